"""Optris CT, CTlaser and CSlaser pyrometers. Replies are bare bytes, with no frame, address or checksum."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from planckd.adapters.instruments.driver import Driver, Identity
from planckd.adapters.instruments.settings import Baud, Settings
from planckd.adapters.instruments.signs import ByHand, Greeting, Signs
from planckd.adapters.instruments.troubles import unanswered
from planckd.adapters.ports import FaultError, Line
from planckd.core.durations import Duration
from planckd.core.readings import Fault
from planckd.core.words import Words

# Both mean the same in every family. Some other reads of a CT are writes on a CSlaser.
_TARGET, _EMISSIVITY, _SERIAL = 0x01, 0x04, 0x0E
_PREFIX = 0xB0
_BURST = b"\xaa\xaa"
_QUIET = 0.02  # seconds of silence that frame a reply; a USB adapter may hold bytes for 16 ms
_ENDS = {0x0000: Fault.UNDER_RANGE, 0xFFFF: Fault.OVER_RANGE}

GREETING = Greeting(
    "optris", lambda _: b"\x01", rb"\A..\Z", (9600, 19200, 38400, 57600, 115200), guard=True, round=1, place=2
)
BUS_GREETING = Greeting(
    "optris",
    lambda at: bytes([_PREFIX + at, 1]),
    GREETING.reply,
    GREETING.bauds,
    "N",
    range(1, 80),
    risky=True,
    round=2,
)
_BY_HAND = ByHand(
    Words(
        "The Optris families give the same codes different meanings, so the model is never guessed, and no other "
        "protocol was tried. Copy the model (ct, ctlaser, cslaser or cslaser-hs) and its range in °C from the label.",
        "Optris 各系列对相同的命令码有不同的定义，因此不猜测型号，也未再尝试其他协议。"
        "请按铭牌填写型号（ct、ctlaser、cslaser 或 cslaser-hs）和量程（°C）。",
    ),
    ('model = "?"', "range = [?, ?]"),
    Words("Something that answers like an Optris pyrometer", "应答类似 Optris 辐射温度计的仪器"),
)


class OptrisCtSettings(Settings, kw_only=True):
    model: Literal["ct", "ctlaser", "cslaser", "cslaser-hs"]
    address: Annotated[int, Meta(ge=1, le=79)] | None = None
    baud: Baud | None = None  # type: ignore[assignment]  # by model, in `line`
    timeout: Duration = Duration(0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.address is not None and not self.model.startswith("ct"):
            en = f"a {self.model} has no RS-485 address; remove address"
            raise ValueError(Words(en, f"{self.model} 没有 RS-485 地址；请删除 address"))
        if self.range is None or not all(map(math.isfinite, self.range)):
            raise ValueError(
                Words(
                    "range is required, since a reading pinned at an end of it looks steady; copy the head's range in "
                    "°C from its label, as in range = [-50, 975]",
                    "必须给出 range，因为停在量程端点的读数看似稳定；请按探头铭牌填写量程（°C），如 range = [-50, 975]",
                )
            )

    def bus_address(self) -> int | None:
        return self.address

    def resolution_of(self, channel: str) -> float | None:
        return self.resolution or (0.01 if self.model == "cslaser-hs" else 0.1)

    def stated_resolution(self, channel: str) -> float | None:
        return self.resolution

    def line(self) -> Line:
        return super().line()._replace(baud=self.baud or (115200 if self.model.startswith("ct") else 9600))


class OptrisCt(Driver):
    settings_type = OptrisCtSettings
    signs = Signs("pyrometer", (GREETING, BUS_GREETING), by_hand=_BY_HAND)
    settings: OptrisCtSettings
    expects_echo = False
    _serial = -1

    def identify(self) -> Identity:
        self._serial = self._ask(_SERIAL, 3)
        self.units, self.serial = "C", str(self._serial)
        return Identity(self.settings.model, f"Optris {self.settings.model} SN {self._serial}")

    def read_panel(self) -> None:
        thousandths = self.ask_optional("emissivity", lambda: self._checked(_EMISSIVITY))
        self.emissivity = thousandths / 1000 if thousandths and thousandths <= 1100 else None

    def read(self) -> dict[str, float | Fault]:
        raw = self._checked(_TARGET)
        if raw in _ENDS:
            return {"temperature": _ENDS[raw]}
        zero, per_degree = (10000, 100) if self.settings.model == "cslaser-hs" else (1000, 10)
        celsius = (raw - zero) / per_degree
        self.note_counts("temperature", celsius, 1 / per_degree)
        return {"temperature": celsius}

    def _checked(self, command: int) -> int:
        """Any two bytes make a number. They count once a known reply has followed them, with nothing between."""
        raw = self._ask(command, 2)
        if self._ask(_SERIAL, 3, follows=True) != self._serial:
            en = "its serial number changed within a poll"
            raise FaultError(Fault.GARBLED, Words(en, "其序列号在一次读取中发生了变化"))
        return raw

    def _ask(self, command: int, length: int, *, follows: bool = False) -> int:
        request = bytes([command] if self.address is None else [_PREFIX + self.address, command])
        echo, unknown = self.link.echo, self.link.echo.present is None
        deadline, unasked = self.send(request, gap=_QUIET, mirrored=True)
        reply = b""
        while len(reply) <= length and (chunk := self.link.receive(deadline)):
            reply += chunk
            if len(reply) == length:
                deadline = self.link.now() + _QUIET
        if unknown and reply and echo.removed and len(echo.removed + reply) == length:  # it began like the request
            reply, echo.present = echo.removed + reply, False
        if len(reply) > length or reply == _BURST or (follows and unasked):
            hint = (
                Words("turn burst mode off", "请关闭连续发送（burst）模式")
                if _BURST in unasked + reply
                else Words("check the line settings and addresses", "请检查串口参数和地址")
            )
            en = f"stray bytes around the reply to {request.hex(' ')}; {hint}"
            raise FaultError(Fault.GARBLED, Words(en, f"对 {request.hex(' ')} 的应答前后有多余的字节；{hint.zh}"))
        if len(reply) < length:
            raise unanswered(request.hex(" "), begun=bool(reply))
        return int.from_bytes(reply, "big")


DRIVER = OptrisCt
