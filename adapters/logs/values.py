"""A cell as a temperature in °C, or as a named fault."""

import math
import re
from collections.abc import Iterable

from planckd.adapters.logs.words import clean, quote
from planckd.core.errors import InputError
from planckd.core.readings import Fault

_POSSIBLE = (-273.15, 1e5)  # beyond these lie the codes that loggers write: -9999, 9.9E37
_UNIT = r"(?:°|deg(?:rees?)?\.?)? ?(?P<unit>[CFK])"
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<whole>\d*|\d{1,3}(?P<group>[ ',.])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?P<mark>[.,])(?P<part>\d*))?"
    rf"(?P<power>e[+-]?\d{{1,3}})?(?: ?{_UNIT}| ?°)?",
    re.IGNORECASE,
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]([.,])\d{3}(?![\d.,eE])")  # 1,080: a furnace, or nearly ice
_BARE_UNIT = re.compile(rf"[(\[]?{_UNIT}[)\]]?", re.IGNORECASE)
_NAMED_UNIT = re.compile(
    r"(?:°|deg(?:rees?)?\.?)[ _]?([CFK])(?![a-z])|[(\[] ?([CFK]) ?[)\]]|(?:/| in|, ?) ?([CFK])$"
    r"|(?:temp[a-z]*\d*[ _.-]|temp(?:erature)?|温度 ?|\bt\d*_|units?\W+|单位\W+)([CFK])$"
    r"|(celsius|fahrenheit|kelvin|摄氏|华氏|开尔文)",
    re.IGNORECASE,
)
_FAULT_WORDS = (
    (Fault.OUT_OF_RANGE, re.compile(r"out.?of.?range|^oor$|超量程|超出|超限|^#+$")),
    (Fault.UNDER_RANGE, re.compile(r"under|^-(over|ov|o\.?l|inf)|^<|^(lo|low|l{3,}|udr|uflo)$|下溢|下限|欠")),
    (Fault.OVER_RANGE, re.compile(r"over|^\+?(ovr|ovf|ovl|o\.?l\.?$|inf|∞)|^>|^(hi|high|h{3,}|oflo)$|溢出|上溢|上限")),
    (Fault.SENSOR_BREAK, re.compile(r"open|break|burn|s\.?br|断偶|断线|开路")),
    (Fault.TIMEOUT, re.compile(r"^$|time.?out|超时")),
    (Fault.INSTRUMENT_ERROR, re.compile(r"err|fault|fail|错误|故障")),
)


def unit_named(text: str) -> str | None:
    """The "C", "F" or "K" that a column's name states."""
    if match := _NAMED_UNIT.search(clean(text)[:200]):
        letter = match[match.lastindex or 0][0].upper()
        return {"摄": "C", "华": "F", "开": "K"}.get(letter, letter)
    return None


def bare_unit(text: str) -> str | None:
    match = _BARE_UNIT.fullmatch(clean(text))
    return match["unit"].upper() if match else None


def _match(text: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(clean(text)) if len(text) < 100 else None
    return match if match and (match["whole"] or match["part"]) else None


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
            raise InputError(
                f"the comma in {quote(text)} may mark decimals or thousands; give --decimal comma or point"
            )
        if doubt[1] != (decimal or "."):
            whole, part = whole + part, ""
    return float(f"{match['sign']}{whole}.{part}0{match['power'] or ''}"), match["unit"] and match["unit"].upper()


class Values:
    def __init__(self, decimal: str | None, unit: str, span: tuple[float, float] | None) -> None:
        self._decimal = decimal
        self._unit = unit
        self._low, self._high = span or _POSSIBLE
        self._low, self._high = max(self._low, _POSSIBLE[0]), min(self._high, _POSSIBLE[1])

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
        if unit != "C":
            value = round((value - 32) / 1.8 if unit == "F" else value - 273.15, 9)
        if self._low < value < self._high:
            return value
        return Fault.UNDER_RANGE if value <= self._low else Fault.OVER_RANGE


def fault_named(text: str) -> Fault:
    word = clean(text[:100]).casefold()
    if word in list(Fault):
        return Fault(word)
    return next((fault for fault, pattern in _FAULT_WORDS if pattern.search(word)), Fault.GARBLED)
