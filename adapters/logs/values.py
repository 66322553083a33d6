"""A cell as a temperature in °C, or as a named fault."""

import math
import re
from collections.abc import Iterable

from planckd.adapters.logs.units import OHMS, TEMPERATURES, VOLTS, bare_unit, shown
from planckd.adapters.logs.words import clean, quote
from planckd.core.errors import InputError
from planckd.core.maths import conversions
from planckd.core.maths.conversions import Pt100, Thermocouple
from planckd.core.readings import Fault
from planckd.core.words import Words, printable

_POSSIBLE = (-273.15, 5000.0)  # beyond these lie the codes that loggers write: -9999, 32767, 99999, 9.9E37
_TYPE_K = ("1372", "-200", "-270")  # the ends of its table, where an open one may rest
#: Codes that could be temperatures too: a full display, and the ends of 16 bits.
CODES = ("999", "999.9", "999.99", "888.8", "3276.7", "327.67", "655.35", "-99.9", "-99.99", "-127", "-199.9", *_TYPE_K)
_FINEST = 1e-12
_SIZES = {"F": 1 / 1.8, **VOLTS, **OHMS}
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<whole>\d*|\d{1,3}(?P<group>[ ',.])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?P<mark>[.,])(?P<part>\d*))?"
    r"(?P<power>e[+-]?\d{1,3})?(?: ?°| ?(?P<unit>[^\d\s.,+-].{0,17}))?",
    re.IGNORECASE,
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]([.,])\d{3}(?![\d.,eE])")  # 1,080: a furnace, or nearly ice
_FAULT_WORDS = (
    (Fault.OUT_OF_RANGE, re.compile(r"out.?of.?range|^oor$|超量程|超出|超限|^#+$")),
    (Fault.UNDER_RANGE, re.compile(r"under|^-(over|ov|o\.?l|inf)|^<|^(lo|low|l{3,}|udr|uflo)$|下溢|下限|欠")),
    (Fault.OVER_RANGE, re.compile(r"over|^\+?(ovr|ovf|ovl|o\.?l\.?$|inf|∞)|^>|^(hi|high|h{3,}|oflo)$|溢出|上溢|上限")),
    (Fault.SENSOR_BREAK, re.compile(r"open|break|burn|s\.?br|断偶|断线|开路")),
    (Fault.TIMEOUT, re.compile(r"^$|time.?out|超时")),
    (Fault.INSTRUMENT_ERROR, re.compile(r"err|fault|fail|错误|故障")),
)


def _match(text: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(clean(text)) if len(text) < 100 else None
    return (
        match
        if match and (match["whole"] or match["part"]) and (not match["unit"] or bare_unit(match["unit"]))
        else None
    )


def is_number(text: str) -> bool:
    return _match(text) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of these cells show beyond doubt."""
    marks = [m["mark"] for cell in cells if (m := _match(cell)) and m["part"] and not _EITHER_WAY.match(m[0])]
    return max(".,", key=marks.count) if marks else None


def number(text: str, decimal: str | None) -> tuple[float, str | None] | None:
    """A number and the unit written after it, or None. `decimal` decides only where the cell itself doesn't."""
    match = _match(text)
    if match is None or (match["group"] and match["group"] == match["mark"]):
        return None
    whole, part = re.sub(r"\D", "", match["whole"]), match["part"] or ""
    if doubt := _EITHER_WAY.match(match[0]):
        if decimal is None and doubt[1] == ",":
            en = f"the comma in {quote(text)} may mark decimals or thousands; give --decimal comma or point"
            raise InputError(
                Words(en, f"{quote(text)} 中的逗号可能是小数点或千位分隔符，请给出 --decimal comma 或 point")
            )
        if doubt[1] != (decimal or "."):
            whole, part = whole + part, ""
    return float(f"{match['sign']}{whole}.{part}0{match['power'] or ''}"), match["unit"] and bare_unit(match["unit"])


def last_digit(text: str, decimal: str | None) -> float:
    """What one count in a number's last place is worth."""
    if (match := _match(text)) is None:
        return math.inf
    doubt = _EITHER_WAY.match(match[0])
    places = 0 if doubt and doubt[1] != (decimal or ".") else len(match["part"] or "")
    return min(max(float(f"1e{int((match['power'] or 'e0')[1:]) - places}"), _FINEST), 1.0)


def check_unit(unit: str, convert: Thermocouple | Pt100 | None) -> None:
    if unit in (TEMPERATURES if convert is None else OHMS if isinstance(convert, Pt100) else VOLTS):
        return
    name = printable(shown(unit)[:30])
    if convert:
        raise InputError(
            Words(f"is in {name}, which this --convert doesn't take", f"单位为 {name}，不适用于所给的 --convert")
        )
    mend = "--convert pt100" if unit in OHMS else "--convert K --cold-junction 23" if unit in VOLTS else None
    advice = Words(f"convert it, as in {mend}", f"请换算，如 {mend}") if mend else Words("choose another", "请另选一列")
    raise InputError(
        Words(f"is in {name}, and so isn't a temperature; {advice}", f"单位为 {name}，不是温度；{advice.zh}")
    )


class Values:
    def __init__(
        self, decimal: str | None, unit: str, span: tuple[float, float] | None, convert: Thermocouple | Pt100 | None
    ) -> None:
        self._decimal, self._unit, self._convert = decimal, unit, convert
        low, high = span or _POSSIBLE
        self._low, self._high = max(low, _POSSIBLE[0]), min(high, _POSSIBLE[1])
        self._finest: dict[str, float] = {}  # by unit: the last digit of the good readings so far
        self._places = -1
        self._ends = math.inf, -math.inf  # of what was converted

    @property
    def resolution(self) -> float | None:
        """In °C, from the finest digit so far: a spreadsheet writes 80.00 as 80."""
        if not self._finest:
            return None
        step = min(digit * _SIZES.get(unit, 1.0) for unit, digit in self._finest.items())
        if self._convert:
            step = conversions.resolution([self._convert], step, (self._ends[0] - step, self._ends[1] + step)) or step
        return float(f"{step:.3g}")

    def read(self, text: str, unit: str | None = None) -> float | Fault:
        try:
            value = float(text.replace(".", "x").replace(",", ".") if self._decimal == "," else text)
        except ValueError:
            value = math.nan
        if value != value or "_" in text:  # float() reads 1_0 as 10
            found = number(text, self._decimal)
            if found is None:
                return fault_named(text)
            value, unit = found[0], found[1] or unit
        unit = unit or self._unit
        if unit != "C" or self._convert:
            converted = self._celsius(value, unit)
            if isinstance(converted, Fault):
                return converted
            value = converted
        if not self._low < value < self._high:
            return Fault.UNDER_RANGE if value <= self._low else Fault.OVER_RANGE
        part = text.rpartition(self._decimal or ".")[2]
        if len(part) != self._places or len(part) == len(text) or not part.isdigit() or unit not in self._finest:
            digit = last_digit(text, self._decimal)
            self._finest[unit] = min(digit, self._finest.get(unit, math.inf))
            self._places = len(part) if part.isdigit() and digit == 10 ** -len(part) else self._places
        return value

    def _celsius(self, value: float, unit: str) -> float | Fault:
        try:
            check_unit(unit, self._convert)
        except InputError as error:
            raise InputError(Words(f"the reading {error}", f"该读数{error.zh}")) from None
        if self._convert is None:
            return round((value - 32) / 1.8 if unit == "F" else value - 273.15, 9)
        value *= _SIZES[unit]
        result = conversions.apply([self._convert], value)
        if not isinstance(result, Fault):
            self._ends = min(self._ends[0], value), max(self._ends[1], value)
        return result


def fault_named(text: str) -> Fault:
    word = clean(text[:100]).casefold()
    if word in list(Fault):
        return Fault(word)
    return next((fault for fault, pattern in _FAULT_WORDS if pattern.search(word)), Fault.GARBLED)
