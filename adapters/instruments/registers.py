"""One channel in Modbus registers: its keys, and the way from its bytes to a number and back."""

import math
import re
import struct
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.adapters.instruments.settings import check_range
from planckd.adapters.instruments.units import OTHER_UNITS, TO_CELSIUS
from planckd.core.readings import Fault
from planckd.core.rules import Positive, Table
from planckd.core.words import Words

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
_FLOAT32 = struct.Struct(">f")
_DEGREES = re.compile(r"(?:°|deg ?)?([cfk])|(c)elsius|(f)ahrenheit|(k)elvin", re.IGNORECASE)


class Channel(Table, kw_only=True):
    register: Annotated[int, Meta(ge=0, le=0xFFFF)]  # zero-based, as on the wire
    table: Literal["holding", "input"] = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    scale: float = 1.0
    offset: float = 0.0
    unit: str = "C"  # of raw × scale + offset
    range: tuple[float, float] | None = None
    resolution: Positive | None = None
    faults: dict[str, Fault] = field(default_factory=dict)  # by raw value, or by bit pattern in hex

    def __post_init__(self) -> None:
        if self.register + self.length() > 0x10000:
            en = f"a {self.type} doesn't fit at the last register"
            raise ValueError(Words(en, f"最后一个寄存器容纳不下 {self.type}"))
        if not (1e-30 <= abs(self.scale) <= 1e30 and abs(self.offset) <= 1e30):
            en = "scale and offset must be finite (within 1e±30), and scale not zero"
            raise ValueError(Words(en, "scale 和 offset 须为有限值（1e±30 以内），且 scale 不为零"))
        check_range(self.range)
        Codec(self)  # refuses a bad unit or fault code

    def length(self) -> int:
        return 1 if self.type.endswith("16") else 2

    def doubt(self, name: str) -> Words | None:
        """Many manuals number holding registers from 40001, and input registers from 30001."""
        table = {3: "input", 4: "holding"}.get(self.register // 10000)
        meant = self.register % 10000 - 1
        if table is None or meant < 0 or (table, self.table) == ("holding", "input"):
            return None
        if table != self.table and meant >= 2000:  # as likely a true address: a Eurotherm's floats start at 32768
            return None
        mend = f'register = {meant}, table = "{table}"'
        return Words(
            f"channels.{name}: register = {self.register} is sent as it stands; "
            f"if the manual counts from {self.register - meant}, write {mend}",
            f"channels.{name}：register = {self.register} 将原样发送；"
            f"如果说明书从 {self.register - meant} 起编号，应写 {mend}",
        )

    def standard_unit(self) -> str:
        if match := _DEGREES.fullmatch(self.unit.replace("℃", "C").replace("℉", "F")):
            return match[match.lastindex or 1].upper()
        if self.unit not in OTHER_UNITS:
            en = f"unit {self.unit!r} is none of C, F, K, {', '.join(OTHER_UNITS)}"
            raise ValueError(Words(en, f"单位 {self.unit!r} 不是 C、F、K、{'、'.join(OTHER_UNITS)} 之一"))
        return self.unit


class Codec:
    """Scales in exact fractions and rounds once, so that 2345 × 0.01 is 23.45."""

    def __init__(self, channel: Channel) -> None:
        factor, shift = TO_CELSIUS.get(channel.standard_unit(), TO_CELSIUS["C"])
        self.step = Fraction(repr(channel.scale)) * factor
        self.unit, self.per_degree = channel.standard_unit(), float(1 / factor)  # the instrument's own degrees in 1 °C
        self.count = None if channel.type == "float32" else abs(channel.scale)
        self._zero = Fraction(repr(channel.offset)) * factor + shift
        self._divisor = self.step.denominator * self._zero.denominator
        self._times, self._plus = int(self.step * self._divisor), int(self._zero * self._divisor)
        self._plain = self.step == 1 and self._zero == 0
        self._float = channel.type == "float32"
        # BADC and DCBA put each word's low byte first; CDAB and DCBA put the low word first.
        endian = "<" if channel.order in ("BADC", "DCBA") else ">"
        self._swap = channel.order in ("BADC", "CDAB") and channel.length() == 2
        self._struct = struct.Struct(endian + _FORMATS[channel.type])
        self._faults = {self._fault_code(code, endian): fault for code, fault in channel.faults.items()}

    def decode(self, data: bytes) -> float | Fault:
        if data in self._faults:
            return self._faults[data]
        (raw,) = self._struct.unpack(data[2:] + data[:2] if self._swap else data)
        if not self._float:
            return float((raw * self._times + self._plus) / self._divisor)
        if not math.isfinite(raw):
            return Fault.INSTRUMENT_ERROR if math.isnan(raw) else Fault.OUT_OF_RANGE
        if self._plain:
            return shortest(raw)
        above, below = Decimal(repr(shortest(raw))).as_integer_ratio()
        return (above * self._times + below * self._plus) / (below * self._divisor)

    def encode(self, value: float) -> bytes:
        """The nearest raw value. Raises ValueError if the type can't hold it."""
        raw = (Fraction(repr(value)) - self._zero) / self.step
        try:
            return self._words(self._struct.pack(float(raw) if self._float else round(raw)))
        except (struct.error, OverflowError):
            raise ValueError(Words(f"{value:g} doesn't fit the register", f"寄存器无法容纳 {value:g}")) from None

    def _words(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self._swap else data

    def _fault_code(self, code: str, endian: str) -> bytes:
        try:
            if code.lower().startswith("0x"):
                return self._words(int(code, 16).to_bytes(self._struct.size, "big" if endian == ">" else "little"))
            return self._words(self._struct.pack(float(code) if self._float else int(code)))
        except (ValueError, OverflowError, struct.error):
            en = f"fault code {code!r} is not a raw value of this type, such as 32767 or 0x7FFF"
            raise ValueError(Words(en, f"故障码 {code!r} 不是该类型的原始值；原始值形如 32767 或 0x7FFF")) from None


def shortest(single: float) -> float:
    """The shortest decimal that stands for a float32: 23.1, not 23.100000381469727."""
    bits = _FLOAT32.pack(single)
    for form in ("%.6g", "%.7g", "%.8g"):  # any decimal of up to six digits survives the round trip
        if _FLOAT32.pack(value := float(form % single)) == bits:
            return value
    return float(f"{single:.9g}")
