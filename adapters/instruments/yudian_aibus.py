"""Yudian AI controllers on AIBUS. A reply is ten bytes with no header, and its address enters only the sum."""

import struct
from typing import Annotated, Literal

from msgspec import Meta

from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.signs import SLOW, Greeting, Signs
from planckd.adapters.instruments.troubles import BAD_CHECKSUM, ENDLESS, silent
from planckd.adapters.instruments.yudian_family import MODEL, SETPOINT, Live, ModelCode, YudianFamily
from planckd.adapters.ports import FaultError
from planckd.core.durations import Duration
from planckd.core.readings import Fault
from planckd.core.words import Words

READ, WRITE = 0x52, 0x43
MAX_ADDRESS, SIZE, MAX_REPLY, MAX_ZEROS = 80, 10, 1024, 3


def _request(address: int, command: int = READ, parameter: int = MODEL, value: int = 0) -> bytes:
    total = (parameter * 256 + command + value + address) & 0xFFFF
    return struct.pack("<4BhH", 0x80 + address, 0x80 + address, command, parameter, value, total)


# Last of all: to an Optris, its 0x52 means "burst".
GREETING = Greeting("aibus", _request, rb"\A\0{0,2}.{10}\0?\Z", SLOW, "NE", range(81), risky=True, place=99)


class YudianAibusSettings(Settings, kw_only=True):
    timeout: Duration = Duration(0.5)
    address: Annotated[int, Meta(ge=0, le=MAX_ADDRESS)] = 1
    unit: Literal["C", "F"] | None = None  # for a controller without parameter 0x20
    model_code: ModelCode | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bytesize != 8:
            raise ValueError(Words("AIBUS needs bytesize = 8", "AIBUS 要求 bytesize = 8"))

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")

    def bus_address(self) -> int:
        return self.address


class YudianAibus(YudianFamily):
    settings_type = YudianAibusSettings
    signs = Signs("source", (GREETING,))
    settings: YudianAibusSettings
    expects_echo = False

    def _parameter(self, number: int) -> int:
        return self._exchange(READ, number)[1]

    def _measure(self) -> tuple[Live, int]:
        return self._exchange(READ, SETPOINT)

    def _store_setpoint(self, counts: int) -> None:
        self._exchange(WRITE, SETPOINT, counts)

    def _exchange(self, command: int, parameter: int, value: int = 0) -> tuple[Live, int]:
        address = self.settings.address
        deadline, _ = self.send(_request(address, command, parameter, value))
        heard, count = b"", 0
        while chunk := self.link.receive(deadline):
            heard, count = heard + chunk, count + len(chunk)
            if heard[0] == 0 and len(heard) == SIZE:  # a stray zero, and a byte still to come?
                heard += self.link.receive(self.link.now() + self._quiet())
            while start := _frame(heard):
                at, sender = start
                if sender == address:
                    temperature, in_force, _, status, answer = struct.unpack_from("<hhbBh", heard, at)
                    return Live(temperature, in_force, status), answer
                heard = heard[at + SIZE :]  # a neighbour's late reply
            if count > MAX_REPLY:
                raise FaultError(Fault.GARBLED, ENDLESS)
        if len(heard) >= SIZE:
            raise FaultError(Fault.GARBLED, BAD_CHECKSUM)
        raise silent(address, begun=any(heard))

    def _quiet(self) -> float:
        return 0.02 + 22 / self.settings.baud  # a USB adapter may hold bytes for 16 ms


def _frame(heard: bytes) -> tuple[int, int] | None:
    """Where the one frame starts that has only zeros before it, and its sender.

    A search at every offset would sooner or later find a sum that fits by chance."""
    zeros = min(len(heard) - len(heard.lstrip(b"\0")), MAX_ZEROS)
    fits = [(at, sender) for at in range(zeros + 1) if (sender := _sender(heard[at : at + SIZE])) is not None]
    return fits[0] if len(fits) == 1 else None


def _sender(frame: bytes) -> int | None:
    """The address that makes the sum fit. A line held low reads as zeros, which would fit address 0."""
    if len(frame) < SIZE or frame[5] & 0x80 or not any(frame):
        return None
    *words, total = struct.unpack("<5H", frame)
    address: int = (total - sum(words)) & 0xFFFF
    return address if address <= MAX_ADDRESS else None


DRIVER = YudianAibus
