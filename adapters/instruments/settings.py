"""The keys of an `[instruments.<id>]` table that every driver has, and the rules for sharing a port."""

import math
import re
from collections.abc import Mapping
from itertools import combinations
from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.adapters.files.documents import suggest
from planckd.adapters.ports import Line, Port
from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.maths.conversions import RAW, Step, check_steps
from planckd.core.rules import Positive, Table
from planckd.core.words import Words, words_of

Baud = Annotated[int, Meta(gt=0, le=4_000_000)]


class Control(Table, kw_only=True):
    """The setpoints that planckd may write."""

    min: float
    max: float
    safe: float | None = None  # where an abort leaves the source; default: min

    def __post_init__(self) -> None:
        if not (math.isfinite(self.min) and math.isfinite(self.max)):
            raise ValueError(Words("min and max must be finite", "min 和 max 须为有限值"))
        if self.min > self.max:
            raise ValueError(Words("min must not be above max", "min 不得大于 max"))
        if self.safe is not None and not self.min <= self.safe <= self.max:
            raise ValueError(Words("safe must lie between min and max", "safe 须在 min 与 max 之间"))


class Settings(Table, kw_only=True):
    """A driver subclasses this to add keys and to give its own defaults."""

    driver: str
    port: str
    period: Duration = Duration(1)
    timeout: Duration = Duration(1)
    baud: Baud = 9600
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    pause: Duration = Duration(0)  # from the last byte on the line to the next request
    rts_on_send: Literal["high", "low"] | None = None  # for an RS-485 adapter whose direction follows RTS
    range: tuple[float, float] | None = None  # like `resolution`, in the unit that is read, before any conversion
    resolution: Positive | None = None
    control: Control | None = None
    convert: dict[str, Step | list[Step]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if Port.parse(self.port).scheme == "tcp" and not self.speaks_modbus():
            en = f"tcp:// is Modbus TCP, which {self.driver} doesn't speak; a serial server is socket://"
            zh = f"tcp:// 表示 Modbus TCP，{self.driver} 不支持该协议；串口服务器请使用 socket://"
            raise ValueError(Words(en, zh))
        if self.period < 0.01:
            raise ValueError(Words("period must be at least 10ms", "period 至少须为 10ms"))
        if not 0 < self.timeout <= 60:
            raise ValueError(Words("timeout must be above zero and at most 1min", "timeout 须大于零且不超过 1min"))
        if not 0 <= self.pause <= 2:
            raise InputError(Words("pause must be from 0 to 2s", "pause 必须在 0 到 2s 之间"))
        if self.rts_on_send and Port.parse(self.port).scheme != "serial":
            raise InputError(
                Words("rts_on_send needs a serial device; remove it", "rts_on_send 只适用于本机串口；请删除")
            )
        check_range(self.range)
        for name in self.channel_names():
            if not re.fullmatch(r"[\w-]{1,64}", name):
                en = f"channel name {name!r} must be 1 to 64 letters, digits, - and _"
                raise ValueError(Words(en, f"通道名 {name!r} 须由 1 至 64 个字母、数字、- 或 _ 组成"))
            if name == "time":
                en = "a channel can't be named 'time', which InfluxDB keeps for itself"
                raise ValueError(Words(en, "通道不能命名为 'time'，这是 InfluxDB 的保留名称"))
        if self.control is not None and "setpoint" not in self.channel_names() and not self.feeds_lamp():
            en = f"control needs a `setpoint` channel, and this {self.driver} has none; remove control"
            raise ValueError(Words(en, f"control 需要 `setpoint` 通道，而此 {self.driver} 没有；请删除 control"))
        for name in self.convert:
            try:
                self._check_conversion(name)
            except ValueError as error:
                en = f"convert.{name if name.isprintable() else repr(name):.100}: {error}"
                zh = f"convert.{name if name.isprintable() else repr(name):.100}：{words_of(error).zh}"
                raise ValueError(Words(en, zh)) from None

    def _check_conversion(self, name: str) -> None:
        if name not in self.channel_names():
            en = f"unknown channel; {suggest(name, self.channel_names())}"
            raise ValueError(Words(en, f"未知的通道；{suggest(name, self.channel_names()).zh}"))
        if name == "setpoint":
            en = "a setpoint can't be converted, since it is written as it is read"
            raise ValueError(Words(en, "设定值不能换算，因为它按读到的形式写入"))
        if name + RAW in self.channel_names():
            en = f"its raw value is stored as {name + RAW!r}, which is already a channel; rename that"
            raise ValueError(Words(en, f"其原始值以 {name + RAW!r} 为名保存，但已有同名通道；请将后者改名"))
        if len(name + RAW) > 64:
            en = f"the name must leave room for {RAW!r} within 64 characters"
            raise ValueError(Words(en, f"名称加上 {RAW!r} 后不得超过 64 个字符"))
        check_steps(self.steps_of(name))

    def steps_of(self, channel: str) -> list[Step]:
        steps = self.convert.get(channel, [])
        return steps if isinstance(steps, list) else [steps]

    def published_channels(self) -> tuple[str, ...]:
        """Those that the driver reads, and the raw values of the converted ones."""
        return (*self.channel_names(), *(name + RAW for name in self.convert))

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature",)

    def resolution_of(self, channel: str) -> float | None:
        return self.resolution

    def stated_resolution(self, channel: str) -> float | None:
        """The user's word, which outranks the wire. Overridden where `resolution_of` may be the protocol's own."""
        return self.resolution_of(channel)

    def doubts(self) -> list[Words]:
        """What is valid, but probably not meant."""
        return []

    def unit_of(self, channel: str) -> str | None:
        """As read, before any conversion. None leaves it to the channel's name or its `unit` key."""
        return None

    def range_of(self, channel: str) -> tuple[float, float] | None:
        """A setpoint is not a measurement, and may well lie at an end of the range."""
        return None if channel == "setpoint" else self.range

    def bus_address(self) -> int | None:
        """None for an instrument that needs the port to itself."""
        return None

    def feeds_lamp(self) -> bool:
        """Then `control` is in A, and the driver is a `LampSupply`."""
        return False

    def speaks_modbus(self) -> bool:
        return False

    def framing_name(self) -> str:
        """Of Modbus on a serial line."""
        return "rtu"

    def line(self) -> Line:
        return Line(self.baud, self.bytesize, self.parity, self.stopbits)


def check_range(ends: tuple[float, float] | None) -> None:
    if ends is not None and not ends[0] < ends[1]:
        en = "range must be [low, high], with low below high"
        raise ValueError(Words(en, "range 须为 [下限, 上限]，且下限小于上限"))


def port_key(settings: Settings) -> str:
    """The port in its standard spelling. Symbolic links stay, since one may lead elsewhere after a replug."""
    return str(Port.parse(settings.port))


def check_shared_ports(instruments: Mapping[str, Settings]) -> None:
    """Refuse instruments that name one port but can't share it."""
    sharing: dict[tuple[str, int], list[str]] = {}
    for name, settings in instruments.items():
        sharing.setdefault(Port.parse(settings.port).resolved(), []).append(name)
    for names in sharing.values():
        for first, second in combinations(names, 2):
            if clash := _clash(instruments[first], instruments[second]):
                port = instruments[first].port
                en = f"instruments.{first} and instruments.{second} share {port}, but {clash}"
                raise InputError(Words(en, f"instruments.{first} 与 instruments.{second} 共用 {port}，但{clash.zh}"))


def _clash(first: Settings, second: Settings) -> Words | None:
    ours, theirs = ((*each.line(), each.rts_on_send, each.framing_name()) for each in (first, second))
    for key, one, other in zip((*Line._fields, "rts_on_send", "framing"), ours, theirs, strict=True):
        if one != other and Port.parse(first.port).scheme != "tcp":
            return Words(
                f"differ in {key} ({one} and {other}); one port has one line setting",
                f"两者的 {key} 不同（{one} 和 {other}）；一个端口只能有一组串口参数",
            )
    for settings in (first, second):
        if settings.bus_address() is None:
            return Words(
                f"{settings.driver} has no bus address; give it a port of its own",
                f"驱动 {settings.driver} 没有总线地址；请为它单独分配端口",
            )
    if first.driver != second.driver and not (first.speaks_modbus() and second.speaks_modbus()):
        return Words(
            f"{first.driver} and {second.driver} speak different protocols; give each its own port",
            f"驱动 {first.driver} 与 {second.driver} 的协议不同；请分别使用各自的端口",
        )
    if first.bus_address() == second.bus_address():
        return Words(
            f"both have address {first.bus_address()}; give each its own",
            f"两者的地址都是 {first.bus_address()}；请分别设置不同的地址",
        )
    if port_key(first) != port_key(second):
        return Words(
            f"the second calls it {second.port}; spell it one way", f"后者将端口写作 {second.port}；请统一写法"
        )
    return None
