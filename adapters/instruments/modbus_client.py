"""Modbus RTU and TCP over a link. The only module that imports pymodbus, whose API changes often.

pymodbus frames the requests and checks the replies. Its clients aren't used: they take a late RTU reply for the next
request's, repeat writes, and time out by the wall clock.
"""

import struct
from collections.abc import Collection
from functools import lru_cache
from itertools import count
from typing import Annotated

from msgspec import Meta
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import register_message as messages

from planckd.adapters.instruments.driver import OUTAGES, Controller
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.ports import FaultError, Link, Port
from planckd.core.durations import Duration
from planckd.core.readings import Fault

HOLDING, INPUT = 3, 4  # the functions that read each table
MAX_REPLY = 1024  # bytes, with the noise and the stale frames before it

_DECODER = DecodePDU(is_server=False)
_RTU, _TCP = FramerRTU(_DECODER), FramerSocket(_DECODER)
_TRANSACTIONS = count()  # shared, so that a reloaded driver doesn't repeat its forerunner's numbers
_EXCEPTIONS = {
    1: (Fault.REFUSED, "illegal function"),
    2: (Fault.REFUSED, "no such register"),
    3: (Fault.REFUSED, "illegal value"),
    4: (Fault.INSTRUMENT_ERROR, "device failure"),
    5: (Fault.TIMEOUT, "still working on it"),
    6: (Fault.REFUSED, "busy"),
    10: (Fault.TIMEOUT, "the gateway has no path to the unit"),
    11: (Fault.TIMEOUT, "the unit doesn't answer the gateway"),
}


class ModbusUnitSettings(Settings, kw_only=True):
    timeout: Duration = Duration(0.5)
    address: Annotated[int, Meta(ge=0, le=255)] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if Port.parse(self.port).scheme != "tcp":
            if self.address == 0:
                raise ValueError("address 0 is the broadcast, which no unit answers; use 1 or above")
            if self.bytesize != 8:
                raise ValueError("Modbus RTU needs bytesize = 8")

    def bus_address(self) -> int:
        return self.address

    def speaks_modbus(self) -> bool:
        return True


class ModbusUnit(Controller):
    """The base of drivers that speak Modbus. Registers travel as bytes, high byte first."""

    def __init__(self, settings: ModbusUnitSettings, link: Link) -> None:
        super().__init__(settings, link)
        self._unit = settings.address
        self._tcp = link.port.scheme == "tcp"
        # RTU frames are 3.5 characters apart, and at least 1.75 ms. A serial server keeps that gap itself.
        self._gap = max(3.5 * 11 / settings.baud, 0.00175) if link.port.scheme == "serial" else 0.0

    def out_of_step(self) -> bool:
        return not self._tcp and super().out_of_step()  # a TCP reply bears its request's number

    def read_registers(self, register: int, length: int = 1, table: int = HOLDING) -> bytes:
        request, head = _read_request(table, register, length)
        return self._exchange(request, head, 2 + 2 * length)[2:]

    def resynchronise(self, register: int, lengths: Collection[int], table: int = HOLDING) -> None:
        """Read a number of registers that is not among the usual `lengths`, so that the reply can't be mistaken."""
        length = next(n for n in count(1) if n not in lengths)
        # A refusal will do, since it comes after every older reply and can't be taken for a value.
        self.knock(min(register, 0x10000 - length), length, table)

    def knock(self, register: int, length: int, table: int) -> None:
        """Read only to hear an answer, be it a refusal."""
        try:
            self.read_registers(register, length, table)
        except FaultError as error:
            if error.fault in OUTAGES:
                raise

    def _write_registers(self, register: int, data: bytes, *, multiple: bool = False) -> None:
        words = struct.unpack(f">{len(data) // 2}H", data)
        single = len(words) == 1 and not multiple
        kind = messages.WriteSingleRegisterRequest if single else messages.WriteMultipleRegistersRequest
        request = _encode(kind(address=register, registers=list(words)))
        self._exchange(request, request[:3], 5)

    def _exchange(self, request: bytes, head: bytes, size: int) -> bytes:
        """The reply that starts with `head` and has `size` bytes."""
        reply = self._over_tcp(request) if self._tcp else self._over_rtu(request, head, size)
        if len(reply) == size and reply.startswith(head):
            return reply
        if len(reply) != 2 or reply[0] != request[0] | 0x80:
            raise FaultError(Fault.GARBLED, "the reply doesn't fit the request")
        fault, meaning = _EXCEPTIONS.get(reply[1], (Fault.REFUSED, "unknown"))
        raise FaultError(fault, f"Modbus exception {reply[1]} ({meaning}) at register {int.from_bytes(request[1:3])}")

    def _over_rtu(self, request: bytes, head: bytes, size: int) -> bytes:
        deadline, _ = self.send(_RTU.encode(request, self._unit, 0), gap=self._gap)
        start, refusal = bytes([self._unit]) + head, bytes([self._unit, request[0] | 0x80])
        heard = b""
        while chunk := self.link.receive(deadline):
            heard += chunk
            if reply := _find_frame(heard, start, size + 3) or _find_frame(heard, refusal, 5):
                return reply
            if len(heard) > MAX_REPLY:
                raise FaultError(Fault.GARBLED, "an endless reply")
        if 0 <= heard.rfind(start) <= len(heard) - size - 3:
            raise FaultError(Fault.GARBLED, "a reply with a bad checksum; check the wiring and the line settings")
        if start in heard or (heard and start.startswith(heard)):
            raise FaultError(Fault.TIMEOUT, f"half a reply from unit {self._unit}")
        if heard and not _is_frame(heard):  # a whole frame is only somebody's late reply
            raise FaultError(Fault.GARBLED, "noise in place of a reply; check the wiring and the line settings")
        raise FaultError(Fault.TIMEOUT, f"no reply from unit {self._unit}")

    def _over_tcp(self, request: bytes) -> bytes:
        transaction = next(_TRANSACTIONS) % 0xFFFF + 1
        deadline, _ = self.send(_TCP.encode(request, self._unit, transaction))
        heard, total = b"", 0
        while chunk := self.link.receive(deadline):
            heard, total = heard + chunk, total + len(chunk)
            while len(heard) >= 9:  # the shortest reply
                if heard[2:5] != b"\0\0\0" or heard[5] < 3 or total > 8 * MAX_REPLY:
                    self.link.close()  # a stream has no other way back to the start of a frame
                    raise FaultError(Fault.GARBLED, "the reply isn't Modbus TCP; a serial server is socket://")
                used, unit, number, reply = _TCP.decode(heard)
                if not used:
                    break
                if number == transaction and unit == self._unit:
                    return reply
                heard = heard[used:]
        if heard:
            self.link.close()
        raise FaultError(Fault.TIMEOUT, f"{'half a' if heard else 'no'} reply from unit {self._unit}")


def _encode(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + _DECODER.encode(message)


@lru_cache(maxsize=4096)
def _read_request(table: int, register: int, length: int) -> tuple[bytes, bytes]:
    kind = messages.ReadHoldingRegistersRequest if table == HOLDING else messages.ReadInputRegistersRequest
    return _encode(kind(address=register, count=length)), bytes([table, 2 * length])


def _is_frame(frame: bytes) -> bool:
    return len(frame) >= 5 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def _find_frame(heard: bytes, start: bytes, size: int) -> bytes | None:
    at = heard.find(start)
    while 0 <= at <= len(heard) - size:
        if _is_frame(heard[at : at + size]):
            return heard[at + 1 : at + size - 2]
        at = heard.find(start, at + 1)
    return None
