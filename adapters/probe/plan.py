"""What is sent to an unknown instrument, and in which order. docs/commissioning.md gives the reasons in full.

Every byte reaches every kind of instrument, so a greeting must be harmless in all of their languages. The plain ones
hold no byte from 0x80 up (Optris settings, GRBL overrides), no Q or R (Optris burst), no !, ~ or 0x18 (GRBL), and no =.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planckd.adapters.ports import Line, Port

# 9600 leads since a receiver at 115200 hears it as zeros. 115200 follows, so that a GRBL or an Optris at its factory
# rate is known before the rates between, which it would hear as bytes from 0x80 up.
BAUDS = (9600, 115200, 19200, 38400, 2400, 4800, 57600, 1200)
ADDRESSES = tuple(range(9))


@dataclass(frozen=True)
class Greeting:
    protocol: str
    request: Callable[[int], bytes] | None  # by address; None: Modbus, which its driver frames
    reply: bytes = b""  # a pattern
    bauds: Collection[int] = BAUDS
    parities: str = "N"
    addresses: Collection[int] = ()  # empty: not a bus
    risky: bool = False  # holds bytes that another kind of instrument would obey

    def answered_by(self, heard: bytes) -> re.Match[bytes] | None:
        return re.search(self.reply, heard, re.DOTALL)


def _aibus_read(address: int) -> bytes:
    model = 0x15
    return bytes([0x80 + address] * 2 + [0x52, model, 0, 0]) + (model * 256 + 0x52 + address).to_bytes(2, "little")


_OPTRIS_BAUDS = (9600, 19200, 38400, 57600, 115200)
_SLOW = (1200, 2400, 4800, 9600, 19200)
_FIELD = rb"[ -+\--~]"  # printable, but no comma
_IDENTITY = rb"(?<![ -~])[A-Za-z]%b*,%b+,%b*,%b*(?=[\r\n])" % ((_FIELD,) * 4)  # a whole line: GRBL's has commas too
_IMPAC = rb"(?:\A|\r)[-\d]\d{4}\r"
_RAYTEK = rb"(?<![?\w])(?:\d{3})?!?XU=?[ -~]+[\r\n]"

SCPI = Greeting("scpi", lambda _: b"*IDN?\r\n", _IDENTITY)
GRBL = Greeting("grbl", lambda _: b"?\r", rb"Grbl \d|<[A-Z][a-z]+(?::\d)?[|,][MW]Pos:", (115200,))
OPTRIS = Greeting("optris", lambda _: b"\x01", rb"\A..\Z", _OPTRIS_BAUDS)
HEITRONICS = Greeting("heitronics", lambda _: b"INFO ?\r", rb"INFO +[A-Za-z]")
HART = Greeting("hart", lambda _: b"*ver\r", rb"(?i)ver\. *\d{4}", _SLOW)
RAYTEK = Greeting("raytek", lambda _: b"?XU\r", _RAYTEK)
IMPAC = Greeting("impac", lambda address: b"%02dms\r" % address, _IMPAC, parities="E", addresses=range(98))
RAYTEK_BUS = Greeting("raytek", lambda address: b"%03d?XU\r" % address, _RAYTEK, addresses=range(1, 33))
OPTRIS_BUS = Greeting(
    "optris", lambda address: bytes([0xB0 + address, 1]), OPTRIS.reply, _OPTRIS_BAUDS, "N", range(1, 80), risky=True
)
MODBUS = Greeting("modbus", None, parities="NE", addresses=range(1, 256), risky=True)
AIBUS = Greeting("aibus", _aibus_read, rb"\A.{10}\Z", _SLOW, "NE", range(81), risky=True)

#: A round is tried at every rate before the next begins. AIBUS is last: to an Optris, its 0x52 means "burst".
ROUNDS = (
    (SCPI, GRBL, OPTRIS, HEITRONICS, HART, RAYTEK),
    (OPTRIS_BUS,),
    (IMPAC, RAYTEK_BUS, MODBUS, AIBUS),
)
PROTOCOLS = sorted({greeting.protocol for greetings in ROUNDS for greeting in greetings})
#: These find the instruments that others' bytes could upset, so they are tried whichever protocols are asked for.
GUARDS = (SCPI, GRBL, OPTRIS)


class Options(NamedTuple):
    bauds: Sequence[int] = ()  # empty: the rates that each protocol is known to have
    addresses: Sequence[int] = ADDRESSES
    protocols: Collection[str] = ()  # empty: all
    timeout: float = 0.3


class Step(NamedTuple):
    greeting: Greeting
    line: Line | None  # None over a network, where the far end sets the line
    addresses: Sequence[int | None]


def plan(port: Port, options: Options) -> list[Step]:
    if port.scheme == "tcp":
        return [Step(MODBUS, None, options.addresses)]
    steps: list[Step] = []
    bauds = sorted(options.bauds or BAUDS, key=lambda baud: (*BAUDS, baud).index(baud))
    for greetings in ROUNDS:
        for baud in bauds:
            for greeting in greetings:
                if options.protocols and greeting.protocol not in options.protocols and greeting not in GUARDS:
                    continue
                addresses = [each for each in options.addresses if each in greeting.addresses]
                if (options.bauds or baud in greeting.bauds) and (addresses or not greeting.addresses):
                    more = (Step(greeting, line, addresses or [None]) for line in _lines(port, baud, greeting))
                    steps += (step for step in more if step not in steps)
    return steps


def _lines(port: Port, baud: int, greeting: Greeting) -> Iterator[Line | None]:
    if port.scheme != "serial":
        yield None
    elif port.is_pseudo_terminal():
        yield Line(baud)  # a pseudo-terminal has no parity to try
    else:
        yield from (Line(baud, parity=parity) for parity in greeting.parities)
