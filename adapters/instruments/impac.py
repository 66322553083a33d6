"""IMPAC (LumaSense, Advanced Energy) pyrometers, by the Universal Pyrometer Protocol. Replies are bare digits."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from planckd.adapters.instruments.driver import Driver, Identity, between
from planckd.adapters.instruments.settings import Baud, Settings
from planckd.adapters.instruments.signs import Greeting, Signs
from planckd.adapters.instruments.text import MAX_LINE, ask_identity
from planckd.adapters.instruments.troubles import misfit, unanswered
from planckd.adapters.instruments.units import to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.durations import Duration
from planckd.core.readings import Fault
from planckd.core.words import Words

_VERSION = re.compile(r"(\d\d)(\d\d)(\d\d)")  # no other reply has six characters
_STALE = re.compile(r"[-\dA-Fa-f]{1,8}|no")
_REPLIES = {
    "sn": rb"[\dA-Fa-f]{4,5}",
    "em": rb"[01]\d{3}|\d\d",
    "lz": rb"\d",
    "fh": rb"[01]",
    "ms": rb"[-\d]\d{4}",
    "me": rb"[\dA-Fa-f]{8}",
    "mb": rb"[\dA-Fa-f]{8}",
}
_OVER_RANGE = 88880
_FIRST_CODE = 70000  # unlisted ones too: as a temperature, this would be 7000 °C or 3871 °C
_CODES = {
    74440: Words("its head is too cold", "探头温度过低"),
    75550: Words("its head is too hot", "探头温度过高"),
    77770: Words("it is too hot, warming up or not ready", "仪器过热、正在预热或尚未就绪"),
    80000: Words("its aiming light is on", "瞄准灯已打开"),
}

_GREETING = Greeting(
    "impac", lambda at: b"%02dms\r" % at, rb"(?:\A|\r)\0*[-\d]\d{4}\r", parities="E", addresses=range(98), place=10
)


class ImpacSettings(Settings, kw_only=True):
    address: Annotated[int, Meta(ge=0, le=97)] = 0
    baud: Baud = 19200
    parity: Literal["N", "E", "O"] = "E"
    timeout: Duration = Duration(0.5)
    pause: Duration = Duration(0.0015)  # on RS-485 it takes this long to let go of the bus

    def bus_address(self) -> int:
        return self.address


class Impac(Driver):
    settings_type = ImpacSettings
    signs = Signs("pyrometer", (_GREETING,))
    _midway = False  # through a series of requests, between which the line must be silent
    expects_echo = False

    def identify(self) -> Identity:
        code, month, year = ask_identity(self, f"{self.address:02}ve", _VERSION, stale=_STALE).groups()
        self._midway = True
        self.serial = serial = self._ask("sn")
        return Identity(code, f"IMPAC type {code}, firmware {month}/{year}" + (f", SN {serial}" if serial else ""))

    def read_panel(self) -> None:
        self._midway = False
        digits = self.ask_optional("em", lambda: self._ask("em"))  # thousandths; or hundredths, with 00 for 1
        self.emissivity = (int(digits) / 1000 if len(digits) == 4 else int(digits) / 100 or 1.0) if digits else None
        clear_time = self.ask_optional("lz", lambda: self._ask("lz"))  # of the maximum-value store; 0 is off
        self.peak_hold = None if clear_time is None else clear_time != "0"

    def read(self) -> dict[str, float | Fault]:
        self._midway = False
        self.units, numbers = between(self._unit, lambda: (int(self._require("ms")), self._range_start()))
        tenths, start = numbers
        if tenths == _OVER_RANGE:
            return {"temperature": Fault.OVER_RANGE}
        if tenths >= _FIRST_CODE:
            meaning = _CODES.get(tenths) or Words("an unknown status code", "未知的状态码")
            self.warning = Words(f"it reports {tenths}: {meaning}", f"仪器报告 {tenths}：{meaning.zh}")
            return {"temperature": Fault.INSTRUMENT_ERROR}
        if tenths <= 10 * start:  # there is no code for this: it sends an ordinary, perfectly steady number
            return {"temperature": Fault.UNDER_RANGE}
        self.note_counts("temperature", tenths / 10, 0.1, self.units)
        return {"temperature": to_celsius(tenths / 10, self.units)}

    def _unit(self) -> str:
        return "CF"[int(self._require("fh"))]

    def _range_start(self) -> int:
        """Of the sub-range, which lies within the basic range and can be changed at any time."""
        ends = self._ask("me") or self._require("mb")
        return int.from_bytes(bytes.fromhex(ends[:4]), "big", signed=True)

    def _require(self, command: str) -> str:
        if value := self._ask(command):
            return value
        raise FaultError(Fault.REFUSED, Words(f"it rejects {command}", f"仪器拒绝 {command}"))

    def _ask(self, command: str) -> str | None:
        """The value, or None for "no". A reply has no address, so of two replies neither can be believed."""
        request = f"{self.address:02}{command}"
        deadline, unasked = self.send(f"{request}\r".encode())
        if self._midway and any(unasked):
            en = f"stray bytes before {request}; check the addresses on this line"
            raise FaultError(Fault.GARBLED, Words(en, f"发送 {request} 之前收到多余的字节；请检查该线路上的地址"))
        self._midway, reply = True, b""
        while b"\r" not in reply and len(reply) <= MAX_LINE:
            if not (chunk := self.link.receive(deadline)):
                raise unanswered(request, begun=any(reply))
            reply += chunk
        reply = reply.strip(b"\0")  # an adapter's; every reply has a fixed width, so none stands for a digit
        if not re.fullmatch(b"(?:%s|no)\r" % _REPLIES[command], reply):
            raise misfit(reply.decode("latin-1"), request)
        return None if reply == b"no\r" else reply[:-1].decode()


DRIVER = Impac
