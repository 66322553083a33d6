"""Shimaden SR90, SR253 and SRS10A controllers on the maker's own protocol, by public software."""

import re
import struct
from functools import reduce
from operator import xor
from typing import Annotated, Literal

from msgspec import Meta

from planckd.adapters.instruments.driver import Controller, Identity, between
from planckd.adapters.instruments.settings import Baud, Settings
from planckd.adapters.instruments.signs import SLOW, Greeting, Signs
from planckd.adapters.instruments.text import MAX_REPLY
from planckd.adapters.instruments.troubles import OTHER_SETPOINT, unanswered
from planckd.adapters.instruments.units import from_celsius, to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words

TEMPERATURE, REMOTE, SETPOINT = 0x0100, 0x018C, 0x0300  # the setpoint in force follows the temperature
DECIMALS = (0x0707, 0x0113)  # on an SR93; on an SR83 or SR253
_ENDS = {"stx": (b"\x02", b"\x03"), "@": (b"@", b":")}
_REPLY = re.compile(rb"([\dA-F]{2}1[RW])([\dA-F]{2})(?:,((?:[\dA-F]{4})+))?")  # head, code, words
_LIMITS = {0x7FFF: Fault.OVER_RANGE, -0x8000: Fault.UNDER_RANGE}


def frame(body: bytes, start: str = "stx", checksum: str = "add") -> bytes:
    framed = body.join(_ENDS[start])
    check = {"add": b"%02X" % (sum(framed) & 0xFF), "xor": b"%02X" % reduce(xor, framed[1:]), "none": b""}
    return framed + check[checksum] + b"\r"


# To an Optris, its R means "burst".
_GREETING = Greeting(
    "shimaden",
    lambda at: frame(b"%02X1R01000" % at),
    rb"\x02[\dA-F]{2}1R00,[\dA-F]{4}\x03",
    SLOW,
    "E",
    range(1, 256),
    risky=True,
    place=95,
    bytesize=7,
)


class ShimadenSettings(Settings, kw_only=True):
    baud: Baud = 1200
    bytesize: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "E"
    address: Annotated[int, Meta(ge=1, le=255)] = 1
    start: Literal["stx", "@"] = "stx"
    checksum: Literal["add", "xor", "none"] = "add"
    unit: Literal["C", "F"] = "C"  # no register for it is known
    decimals: Literal[0, 1, 2, 3, 4] | None = None

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")

    def bus_address(self) -> int:
        return self.address


class Shimaden(Controller):
    settings_type = ShimadenSettings
    signs = Signs("source", (_GREETING,))
    settings: ShimadenSettings
    _decimals: int = 0
    _decimals_at: tuple[int, ...] = ()

    def identify(self) -> Identity:
        """No register for the model is known, but the families keep their decimal point in different ones."""
        if self.out_of_step():
            self._words_if_any(TEMPERATURE, 10)  # no other reply is this long
        if self.settings.decimals is None:
            self._decimals_at = tuple(at for at in DECIMALS if self._words_if_any(at))
        return Identity("Shimaden", "Shimaden")

    def read(self) -> dict[str, float | Fault]:
        self.units = self.settings.unit
        self._decimals, words = between(self._scale, lambda: self._words(TEMPERATURE, 2) + self._words(SETPOINT))
        temperature, in_force, setpoint = words
        if in_force != setpoint:
            self.warning = OTHER_SETPOINT
        if temperature not in _LIMITS:
            self.note_counts("temperature", temperature / 10**self._decimals, 1 / 10**self._decimals, self.units)
        return {
            "temperature": _LIMITS.get(temperature) or self._celsius(temperature),
            "setpoint": Fault.INSTRUMENT_ERROR if setpoint in _LIMITS else self._celsius(setpoint),
        }

    def _read_setpoint(self) -> float:
        self.units = self.settings.unit
        self._decimals, counts = between(self._scale, lambda: self._words(SETPOINT)[0])
        return self._celsius(counts)

    def _nearest_setpoint(self, value: float) -> float:
        if abs(counts := self._counts(value)) >= 0x7FFF:
            raise OperationError(
                Words(
                    f"{value:g} °C doesn't fit 16 bits with {self._decimals} decimals",
                    f"小数位数为 {self._decimals} 时，{value:g} °C 超出 16 位整数的范围",
                )
            )
        return self._celsius(counts)

    def _write_setpoint(self, value: float) -> None:
        self._exchange(b"W%04X0,0001" % REMOTE, 0)
        self._exchange(b"W%04X0,%04X" % (SETPOINT, self._counts(value) & 0xFFFF), 0)

    def _counts(self, value: float) -> int:
        return round(from_celsius(value, self.settings.unit) * 10.0**self._decimals)

    def _celsius(self, counts: int) -> float:
        return to_celsius(counts / 10**self._decimals, self.settings.unit)

    def _scale(self) -> int:
        if self.settings.decimals is not None:
            return self.settings.decimals
        found = {self._words(at)[0] for at in self._decimals_at}
        if len(found) != 1 or (decimals := found.pop()) not in range(5):
            said = Words(
                "registers 0707 and 0113 don't settle its decimal point; set `decimals` in the configuration",
                "无法由寄存器 0707 和 0113 确定小数位数；请在配置中设置 `decimals`",
            )
            raise FaultError(Fault.REFUSED, said)
        return decimals

    def _words_if_any(self, register: int, count: int = 1) -> tuple[int, ...]:
        try:
            return self._words(register, count)
        except FaultError as error:
            if error.fault is not Fault.REFUSED:
                raise
            return ()

    def _words(self, register: int, count: int = 1) -> tuple[int, ...]:
        return struct.unpack(f">{count}h", self._exchange(b"R%04X%d" % (register, count - 1), count))

    def _exchange(self, command: bytes, count: int) -> bytes:
        """The reply's `count` words. A sound frame of another unit or length is somebody's late reply."""
        keys, name = self.settings, command.decode()
        head = b"%02X1" % keys.address + command[:1]
        deadline, _ = self.send(frame(head + command[1:], keys.start, keys.checksum))
        rest, total, spoiled = b"", 0, False
        while total <= MAX_REPLY and (chunk := self.link.receive(deadline)):
            *lines, rest = (rest + chunk).split(b"\r")
            total += len(chunk)
            for line in lines:
                if not (reply := self._unframe(line + b"\r")):
                    spoiled = True
                elif reply[1] == head and (code := reply[2].decode()) != "00":
                    said = Words(f"it rejects {name} with code {code}", f"仪表拒绝 {name}，代码 {code}")
                    raise FaultError(Fault.REFUSED, said)
                elif reply[1] == head and len(words := reply[3] or b"") == 4 * count:
                    return bytes.fromhex(words.decode())
        if spoiled or total > MAX_REPLY:
            said = Words(
                f"a bad reply to {name}; check the line settings, `start` and `checksum`",
                f"对 {name} 的应答有误；请检查串口参数、`start` 和 `checksum`",
            )
            raise FaultError(Fault.GARBLED, said)
        raise unanswered(name, begun=any(rest))

    def _unframe(self, line: bytes) -> re.Match[bytes] | None:
        keys = self.settings
        start, end = _ENDS[keys.start]
        body = line.rpartition(start)[2].partition(end)[0]
        return _REPLY.fullmatch(body) if line.endswith(frame(body, keys.start, keys.checksum)) else None


DRIVER = Shimaden
