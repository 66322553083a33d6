"""Eurotherm 2200 and 2400 controllers on EI-Bisynch, by the Series 2000 Communications Handbook (HA026230 ch. 4, 5)."""

import re
from functools import reduce
from operator import xor
from typing import Annotated, Literal

from msgspec import Meta

from planckd.adapters.instruments.driver import Controller, Identity, between
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.signs import SLOW, Greeting, Signs
from planckd.adapters.instruments.text import MAX_REPLY
from planckd.adapters.instruments.troubles import LOOP_BREAK_WARNING, MANUAL_WARNING, unanswered
from planckd.adapters.instruments.units import Unit, from_celsius, to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words

STX, ETX, EOT, ENQ, ACK, NAK = b"\x02", b"\x03", b"\x04", b"\x05", b"\x06", b"\x15"
MANUAL, SENSOR_BREAK, LOOP_BREAK, OUT_OF_RANGE = 1 << 4, 1 << 5, 1 << 6, 1 << 10
_BLOCK = re.compile(rb"\x02([ -~]{2,40})\x03.", re.DOTALL)  # the check byte may be any, EOT and ETX included
_NUMBER = re.compile(r"[-+]?\d{1,5}(?:\.(\d{0,4}))?")
_WHOLE = re.compile(r">([\dA-Fa-f]{1,4})|(\d{1,5})\.?")
_QUIET = 0.1  # seconds after a lone byte, which may yet be the start of an echo or the end of a late reply
_CAUSES = {
    1: Words("it has no such parameter", "没有该参数"),
    2: Words("the parameter is read-only", "该参数为只读"),
    7: Words("the message was spoiled", "报文有误"),
    8: Words("the value is outside its own limits", "数值超出其自身的限值"),
}


def _call(address: int) -> bytes:
    return EOT + b"%d%d%d%d" % (address // 10, address // 10, address % 10, address % 10)


def _block(text: bytes) -> bytes:
    return STX + text + ETX + bytes([reduce(xor, text + ETX)])


_GREETING = Greeting(
    "bisynch",
    lambda at: _call(at) + b"PV" + ENQ,
    rb"\x02PV[ -~]+\x03.",
    SLOW,
    "E",
    range(1, 100),
    risky=True,
    place=90,
    bytesize=7,
)


class EurothermBisynchSettings(Settings, kw_only=True):
    bytesize: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "E"
    address: Annotated[int, Meta(ge=1, le=99)] = 1
    unit: Unit | None = None  # for a controller that doesn't give its unit as Q1

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")

    def bus_address(self) -> int:
        return self.address


class EurothermBisynch(Controller):
    settings_type = EurothermBisynchSettings
    signs = Signs("source", (_GREETING,))
    settings: EurothermBisynchSettings

    def identify(self) -> Identity:
        model = (self._parameter("II") or "unknown").removeprefix(">")
        return Identity(model, f"Eurotherm, model code {model}")

    def read(self) -> dict[str, float | Fault]:
        # The value during a sensor break is unspecified, and a break may begin or end between two requests.
        status = self._whole("SO")
        self.units, values = between(self._unit, lambda: (self._require("PV"), self._number("SL")))
        shown, setpoint = values
        status |= self._whole("SO")
        self.manual = bool(status & MANUAL)
        if status & (LOOP_BREAK | MANUAL):
            self.warning = LOOP_BREAK_WARNING if status & LOOP_BREAK else MANUAL_WARNING
        temperature: float | Fault
        if status & (SENSOR_BREAK | OUT_OF_RANGE):
            temperature = Fault.SENSOR_BREAK if status & SENSOR_BREAK else Fault.OUT_OF_RANGE
        else:
            temperature = to_celsius(float(_fit("PV", shown, _NUMBER)[0]), self.units)
            self.note_digits("temperature", shown, self.units)
        return {"temperature": temperature, "setpoint": to_celsius(float(setpoint[0]), self.units)}

    def read_manual_mode(self) -> bool:
        return bool(self._whole("SO") & MANUAL)

    def _read_setpoint(self) -> float:
        self.units, shown = between(self._unit, lambda: self._number("SL"))
        self._decimals = len(shown[1] or "")
        return to_celsius(float(shown[0]), self.units)

    def _nearest_setpoint(self, value: float) -> float:
        return to_celsius(float(self._spell(value)), self.units or "C")

    def _write_setpoint(self, value: float) -> None:
        if self._exchange("SL", _block(f"SL{self._spell(value)}".encode()), (ACK, NAK)) == NAK:
            code = self._whole("EE")
            cause = _CAUSES.get(code, Words(f"error {code}", f"错误 {code}"))
            raise OperationError(Words(f"it refuses the setpoint: {cause}", f"控温仪拒绝该设定值：{cause.zh}"))

    def _spell(self, value: float) -> str:
        return f"{from_celsius(value, self.units or 'C'):z.{self._decimals}f}"

    def _unit(self) -> str:
        if self.settings.unit:
            return self.settings.unit
        text = self._parameter("Q1")
        if text is None or (code := _integer("Q1", text)) > 2:
            said = Words("Q1 gives no unit; set `unit` in the configuration", "Q1 未给出单位；请在配置中设置 `unit`")
            raise FaultError(Fault.REFUSED, said)
        return "CFK"[code]

    def _number(self, mnemonic: str) -> re.Match[str]:
        return _fit(mnemonic, self._require(mnemonic), _NUMBER)

    def _whole(self, mnemonic: str) -> int:
        return _integer(mnemonic, self._require(mnemonic))

    def _require(self, mnemonic: str) -> str:
        if (text := self._parameter(mnemonic)) is None:
            raise FaultError(Fault.REFUSED, Words(f"it has no parameter {mnemonic}", f"没有参数 {mnemonic}"))
        return text

    def _parameter(self, mnemonic: str) -> str | None:
        reply = self._exchange(mnemonic, mnemonic.encode() + ENQ, (EOT,))
        return None if reply == EOT else reply[2:].decode().strip()

    def _exchange(self, mnemonic: str, request: bytes, lone: tuple[bytes, ...]) -> bytes:
        """One of the `lone` bytes, or for a read the text of its block. A block of another parameter is a late one."""
        deadline, _ = self.send(_call(self.settings.address) + request)
        wanted, heard, total = mnemonic.encode() if EOT in lone else STX, b"", 0
        while chunk := self.link.receive(self.link.now() + _QUIET if heard.strip(b"\0") in lone else deadline):
            heard, total = heard + chunk, total + len(chunk)
            while (block := _BLOCK.search(heard)) and block[0] == _block(block[1]):
                if block[1].startswith(wanted):
                    return block[1]
                heard = heard[block.end() :]
            if total > MAX_REPLY:
                break
        if (rest := heard.strip(b"\0")) in lone:
            return rest
        if re.fullmatch(rb"(?:\x02[ -~]*\x03?)?", rest):
            raise unanswered(mnemonic, begun=bool(rest))
        said = Words(
            f"a bad reply to {mnemonic}; check the wiring and the line settings",
            f"对 {mnemonic} 的应答有误；请检查接线和串口参数",
        )
        raise FaultError(Fault.GARBLED, said)


def _integer(mnemonic: str, text: str) -> int:
    hexadecimal, decimal = _fit(mnemonic, text, _WHOLE).groups()
    return int(hexadecimal, 16) if hexadecimal else int(decimal)


def _fit(mnemonic: str, text: str, pattern: re.Pattern[str]) -> re.Match[str]:
    if match := pattern.fullmatch(text):
        return match
    raise FaultError(Fault.GARBLED, Words(f"{text!r} is no value of {mnemonic}", f"{text!r} 不是 {mnemonic} 的有效值"))


DRIVER = EurothermBisynch
