"""Modbus RTU, ASCII and TCP over a link. The only module that imports pymodbus, whose API changes often.

pymodbus frames the requests and checks the replies. Its clients aren't used: they take a late RTU reply for the next
request's, repeat writes, and time out by the wall clock.
"""

import re
import struct
from collections.abc import Collection
from functools import lru_cache
from itertools import count
from typing import Annotated, Literal

from msgspec import Meta
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import register_message as messages

from planckd.adapters.instruments.driver import OUTAGES, Controller
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.troubles import BAD_CHECKSUM, ENDLESS, silent
from planckd.adapters.ports import FaultError, Link, Port
from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

HOLDING, INPUT = 3, 4  # the functions that read each table
MAX_REPLY = 1024  # bytes, with the noise and the stale frames before it

_DECODER = DecodePDU(is_server=False)
_RTU, _ASCII, _TCP = FramerRTU(_DECODER), FramerAscii(_DECODER), FramerSocket(_DECODER)
_ASCII_FRAME = re.compile(rb":((?:[\dA-Fa-f]{2}){4,})\r\n")
_TRANSACTIONS = count()  # shared, so that a reloaded driver doesn't repeat its forerunner's numbers
_WRITE_ONE = 6  # its reply equals its request
_EXCEPTIONS = {
    1: (Fault.REFUSED, Words("illegal function", "非法功能码")),
    2: (Fault.REFUSED, Words("no such register", "寄存器不存在")),
    3: (Fault.REFUSED, Words("illegal value", "非法数值")),
    4: (Fault.INSTRUMENT_ERROR, Words("device failure", "设备故障")),
    5: (Fault.TIMEOUT, Words("still working on it", "仍在处理")),
    6: (Fault.REFUSED, Words("busy", "设备忙")),
    10: (Fault.TIMEOUT, Words("the gateway has no path to the unit", "网关没有通往该从站的路径")),
    11: (Fault.TIMEOUT, Words("the unit doesn't answer the gateway", "从站未应答网关")),
}


class ModbusUnitSettings(Settings, kw_only=True):
    timeout: Duration = Duration(0.5)
    address: Annotated[int, Meta(ge=0, le=255)] = 1
    framing: Literal["rtu", "ascii"] = "rtu"

    def __post_init__(self) -> None:
        super().__post_init__()
        if Port.parse(self.port).scheme != "tcp":
            if self.address == 0:
                en = "address 0 is the broadcast, which no unit answers; use 1 or above"
                raise ValueError(Words(en, "地址 0 是广播地址，没有从站会应答；请使用 1 或更大的地址"))
            if self.bytesize != 8 and self.framing == "rtu":
                raise ValueError(Words("Modbus RTU needs bytesize = 8", "Modbus RTU 要求 bytesize = 8"))
        elif self.framing != "rtu":
            raise InputError(
                Words(
                    "tcp:// has its own framing; Modbus ASCII through a serial server is socket://",
                    "tcp:// 有自己的帧格式；经串口服务器的 Modbus ASCII 应使用 socket://",
                )
            )

    def framing_name(self) -> str:
        return self.framing

    def bus_address(self) -> int:
        return self.address

    def speaks_modbus(self) -> bool:
        return True


class ModbusUnit(Controller):
    """The base of drivers that speak Modbus. Registers travel as bytes, high byte first."""

    expects_echo = False

    def __init__(self, settings: ModbusUnitSettings, link: Link) -> None:
        super().__init__(settings, link)
        self._unit = settings.address
        self._tcp, self.__ascii = link.port.scheme == "tcp", settings.framing == "ascii"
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
        serial = self.__over_ascii if self.__ascii else self._over_rtu
        reply = self._over_tcp(request) if self._tcp else serial(request, head, size)
        if len(reply) == size and reply.startswith(head):
            return reply
        if len(reply) != 2 or reply[0] != request[0] | 0x80:
            raise FaultError(Fault.GARBLED, Words("the reply doesn't fit the request", "应答与请求不符"))
        fault, meaning = _EXCEPTIONS.get(reply[1], (Fault.REFUSED, Words("unknown", "含义未知")))
        en = f"Modbus exception {reply[1]} ({meaning}) at register {int.from_bytes(request[1:3])}"
        zh = f"寄存器 {int.from_bytes(request[1:3])} 返回 Modbus 异常码 {reply[1]}（{words_of(meaning).zh}）"
        raise FaultError(fault, Words(en, zh))

    def _over_rtu(self, request: bytes, head: bytes, size: int) -> bytes:
        sent, mirrored = _RTU.encode(request, self._unit, 0), request[0] == _WRITE_ONE
        deadline, _ = self.send(sent, gap=self._gap, mirrored=mirrored)
        start, refusal = bytes([self._unit]) + head, bytes([self._unit, request[0] | 0x80])
        heard = b""
        while chunk := self.link.receive(deadline):
            heard += chunk
            # After noise, the link can't know an echo. Some make a sound frame with a zero more, or a byte less.
            if not mirrored and sent[:-1] in heard[1:]:
                heard = heard.replace(sent, b"")
                if heard.endswith(sent[:-1]) and len(heard) >= len(sent) and not self.link.echo.present:
                    continue
            if reply := _find_frame(heard, start, size + 3) or _find_frame(heard, refusal, 5):
                return reply
            if len(heard) > MAX_REPLY:
                raise FaultError(Fault.GARBLED, ENDLESS)
        whole = _whole_frame(heard)
        if whole and whole[0] != self._unit:
            raise self.__from_another(whole[0], whole[1:-2], head)
        if 0 <= heard.rfind(start) <= len(heard) - size - 3:
            raise FaultError(Fault.GARBLED, BAD_CHECKSUM)
        if start in heard or (any(heard) and start.startswith(heard.strip(b"\0"))):
            raise silent(self._unit, begun=True)
        if any(heard) and not whole:  # a whole frame is only somebody's late reply
            en = "noise in place of a reply; check the wiring and the line settings"
            raise FaultError(Fault.GARBLED, Words(en, "收到的是噪声而不是应答；请检查接线和串口参数"))
        raise silent(self._unit)

    def __over_ascii(self, request: bytes, head: bytes, size: int) -> bytes:
        sent, mirrored = _ASCII.encode(request, self._unit, 0), request[0] == _WRITE_ONE
        deadline, _ = self.send(sent, mirrored=mirrored)
        heard, total, trouble = b"", 0, silent(self._unit)
        while chunk := self.link.receive(deadline):
            *lines, heard = (heard + chunk).split(b"\n")
            for line in lines:
                match = _ASCII_FRAME.search(line + b"\n")
                frame = bytes.fromhex(match[1].decode()) if match else b""
                if not (frame and FramerAscii.check_LRC(frame[:-1], frame[-1])):
                    trouble = FaultError(Fault.GARBLED, BAD_CHECKSUM)
                elif frame[0] != self._unit:
                    trouble = self.__from_another(frame[0], frame[1:-1], head)
                elif (frame[1:].startswith(head) and len(frame) == size + 2) or frame[1] == request[0] | 0x80:
                    return frame[1:-1]
            if (total := total + len(chunk)) > 2 * MAX_REPLY:
                raise FaultError(Fault.GARBLED, ENDLESS)
        raise silent(self._unit, begun=True) if any(heard) else trouble

    def __from_another(self, unit: int, reply: bytes, head: bytes) -> FaultError:
        """On a shared line, a neighbour that owes a reply is only late."""
        if not self._tcp and (unit in self.link.owed or not (reply.startswith(head) or reply[0] == head[0] | 0x80)):
            return silent(self._unit)
        return FaultError(
            Fault.WRONG_INSTRUMENT,
            Words(
                f"the reply comes from unit {unit}, not {self._unit}; if that is the one meant, set address = {unit}",
                f"应答来自地址 {unit}，而不是 {self._unit}；如确为该仪器，请设置 address = {unit}",
            ),
        )

    def _over_tcp(self, request: bytes) -> bytes:
        transaction = next(_TRANSACTIONS) % 0xFFFF + 1
        deadline, _ = self.send(_TCP.encode(request, self._unit, transaction))
        heard, total = b"", 0
        while chunk := self.link.receive(deadline):
            heard, total = heard + chunk, total + len(chunk)
            while len(heard) >= 9:  # the shortest reply
                if heard[2:5] != b"\0\0\0" or heard[5] < 3 or total > 8 * MAX_REPLY:
                    self.link.close()  # a stream has no other way back to the start of a frame
                    en = "the reply isn't Modbus TCP; a serial server is socket://"
                    raise FaultError(Fault.GARBLED, Words(en, "应答不是 Modbus TCP；串口服务器请使用 socket://"))
                used, unit, number, reply = _TCP.decode(heard)
                if not used:
                    break
                if number == transaction:
                    if unit != self._unit:
                        raise self.__from_another(unit, reply, request)
                    return reply
                heard = heard[used:]
        if heard:
            self.link.close()
        raise silent(self._unit, begun=bool(heard))


def _encode(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + _DECODER.encode(message)


@lru_cache(maxsize=4096)
def _read_request(table: int, register: int, length: int) -> tuple[bytes, bytes]:
    kind = messages.ReadHoldingRegistersRequest if table == HOLDING else messages.ReadInputRegistersRequest
    return _encode(kind(address=register, count=length)), bytes([table, 2 * length])


def _is_frame(frame: bytes) -> bool:
    return len(frame) >= 5 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def _whole_frame(heard: bytes) -> bytes | None:
    """The one frame that this is, with a stray zero at either end or none."""
    frame = heard.removeprefix(b"\0")
    return next((each for each in (frame.removesuffix(b"\0"), frame) if _is_frame(each)), None)


def _find_frame(heard: bytes, start: bytes, size: int) -> bytes | None:
    at = heard.find(start)
    while 0 <= at <= len(heard) - size:
        if _is_frame(heard[at : at + size]):
            return heard[at + 1 : at + size - 2]
        at = heard.find(start, at + 1)
    return None
