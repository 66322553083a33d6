"""The Keithley 2700 multimeter over RS-232, on its scanner cards or its front terminals. Values are V and Ω."""

import re
from typing import Literal

from planckd.adapters.instruments.driver import Driver, Identity
from planckd.adapters.instruments.settings import Settings, check_range
from planckd.adapters.instruments.signs import ByHand, Signs
from planckd.adapters.instruments.text import SCPI_IDENTITY, Lines, await_line, fitting
from planckd.adapters.ports import FaultError, Link
from planckd.core.durations import Duration
from planckd.core.readings import Fault
from planckd.core.rules import Positive, Table
from planckd.core.words import Words

_FUNCTIONS = {"volts": ("VOLT", "VDC"), "ohms": ("RES", "OHM"), "ohms-4w": ("FRES", "OHM4W")}  # and its suffix
_DATA = re.compile(r"[-+]\d\.\d+E[-+]?\d\d[-+., #\w]*")  # readings, with whatever elements
_READING = re.compile(
    r"(?P<value>[-+]\d\.\d{1,9}E[-+]?\d\d)(?P<unit>[A-Z][A-Z4]*)?, ?(?P<time>\+\d+\.\d+)SECS, ?"
    r"\+(?P<count>\d{1,12})RDNG#?(?:, ?(?P<channel>\d{3})(?:INTCHAN)?)?(?:, ?[01]{4}LIMITS)?(?:, ?|$)"
)
_ERROR = re.compile(r'([-+]?\d{1,4}), ?".*"')
_FLAG = re.compile("[01]")
_OVERFLOW = 9.9e37
_READING_BYTES = 80  # at most, and two cards have 80 channels

# `probe` doesn't read it, since that would set up a scan.
_BY_HAND = ByHand(
    Words(
        'Only you know what is wired to the meter. Name each input: its scanner channel, or "front".',
        '只有您知道仪表各输入端接的是什么。请逐一列出：扫描通道号，或 "front"。',
    ),
    ('channels.emf = { channel = ?, function = "volts" }',),
)


class MeterChannel(Table, kw_only=True):
    channel: int | Literal["front"] = "front"
    function: Literal["volts", "ohms", "ohms-4w"] = "volts"
    range: tuple[float, float] | None = None  # of plausible values; the meter itself ranges automatically
    resolution: Positive | None = None

    def __post_init__(self) -> None:
        check_range(self.range)
        if self.channel != "front" and not (self.channel // 100 in (1, 2) and 1 <= self.channel % 100 <= 40):
            en = 'channel must be 101 to 140, 201 to 240, or "front"'
            raise ValueError(Words(en, 'channel 须为 101 至 140、201 至 240 或 "front"'))

    def number(self) -> int:
        """As a reading names it."""
        return 0 if self.channel == "front" else self.channel


class Keithley2700Settings(Settings, kw_only=True):
    channels: dict[str, MeterChannel]
    baud: int = 4800
    timeout: Duration = Duration(5)  # for a whole scan

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers = [channel.number() for channel in self.channels.values()]
        if not numbers:
            en = 'channels must name one, as in channels.emf = { channel = 101, function = "volts" }'
            zh = 'channels 须至少列出一个通道，如 channels.emf = { channel = 101, function = "volts" }'
            raise ValueError(Words(en, zh))
        if 0 in numbers and len(numbers) > 1:
            en = "the front terminals can't be scanned; give each of several channels its `channel`"
            raise ValueError(Words(en, "前面板端子不能扫描；有多个通道时，请为每个通道给出 `channel`"))
        if twice := [number for number in numbers if numbers.count(number) > 1]:
            raise ValueError(Words(f"channel {twice[0]} is named twice", f"通道 {twice[0]} 重复"))
        if not 300 <= self.baud <= 19200:
            raise ValueError(Words("baud must be 300 to 19200", "baud 须为 300 至 19200"))

    def channel_names(self) -> tuple[str, ...]:
        return tuple(self.channels)

    def unit_of(self, channel: str) -> str:
        return "V" if self.channels[channel].function == "volts" else "Ω"

    def range_of(self, channel: str) -> tuple[float, float] | None:
        return self.channels[channel].range or self.range

    def resolution_of(self, channel: str) -> float | None:
        return self.channels[channel].resolution or self.resolution


class Keithley2700(Driver):
    settings_type = Keithley2700Settings
    signs = Signs(scpi_model="MODEL 27(00|01|50)", by_hand=_BY_HAND)

    def __init__(self, settings: Keithley2700Settings, link: Link) -> None:
        super().__init__(settings, link)
        self._channels = dict(sorted(settings.channels.items(), key=lambda item: item[1].number()))
        self._front = any(channel.channel == "front" for channel in self._channels.values())
        self._lines = Lines(self, longest=80 * _READING_BYTES)  # somebody else's scan may be the longest
        self._ready = False
        self._last: re.Match[str] | None = None  # the newest reading of a lone channel

    def identify(self) -> Identity:
        if self.out_of_step():
            self._ready = False
        line = await_line(self._lines.ask("*IDN?"), SCPI_IDENTITY.fullmatch, stale=_is_routine)
        match = SCPI_IDENTITY.fullmatch(line)
        if not (match and match["maker"].startswith("KEITHLEY") and match["model"].strip() == "MODEL 2700"):
            en = f"{line[:60]!r} is not a Keithley 2700"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, f"{line[:60]!r} 不是 Keithley 2700"))
        self.serial = match["serial"].strip()
        return Identity("2700", " ".join(line.split()))

    def read(self) -> dict[str, float | Fault]:
        readings = None
        if self._ready:
            before = self._last
            readings = self._scan()
            # A count that doesn't run on means a restart, or readings taken at the front panel.
            if not readings or (before and int(readings[0]["count"]) != int(before["count"]) + 1):
                self.warning = Words(
                    "it was restarted or used from its front panel, so its scan was set up again",
                    "仪表曾重启或被从前面板操作，已重新设置扫描",
                )
                readings = None
        if readings is None:
            self._ready = False
            if refusal := self._set_up():
                return self._fail(Fault.REFUSED, refusal)
            if not (readings := self._scan()):
                return self._fail(
                    Fault.INSTRUMENT_ERROR,
                    Words("its readings are old, or not those of the scan set up", "读数是旧的，或不属于所设置的扫描"),
                )
            self._ready = True
        if (self._ask("SYST:FRSW?", _FLAG)[0] == "1") != self._front:
            return self._fail(
                Fault.INSTRUMENT_ERROR,
                Words(
                    f"set its INPUTS switch to {'front' if self._front else 'rear'}",
                    f"请将其 INPUTS 开关拨到{'前' if self._front else '后'}面板",
                ),
            )
        found = {}
        for name, reading in zip(self._channels, readings, strict=True):
            found[name] = value = _value(reading)
            if not isinstance(value, Fault):
                self.note_digits(name, reading["value"])
        return found

    def _set_up(self) -> Words | None:
        """Gives the meter's complaint, if any. Asking after each command also paces them."""
        channels = list(self._channels.values())
        # *RST ends any null, scaling or filter left from the front panel.
        commands = ["*CLS", "*RST", "TRAC:CLE", "INIT:CONT OFF", "TRIG:COUN 1", "FORM:ELEM READ,UNIT,TST,RNUM,CHAN"]
        if len(channels) == 1:
            commands.append(f"FUNC '{_FUNCTIONS[channels[0].function][0]}'")
            commands += [] if self._front else [f"ROUT:CLOS (@{channels[0].channel})"]
        else:
            commands += [f"FUNC '{_FUNCTIONS[each.function][0]}',(@{each.channel})" for each in channels]
            listed = ",".join(str(each.channel) for each in channels)
            commands += [f"SAMP:COUN {len(channels)}", f"ROUT:SCAN (@{listed})"]
            commands += ["ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT"]
        for command in commands:
            if int((error := self._ask(f"{command}\rSYST:ERR?", _ERROR))[1]):
                return Words(f"it refuses {command}: {error[0][:80]}", f"仪表拒绝 {command}：{error[0][:80]}")
        self._ask("*OPC?", _FLAG)
        return None

    def _scan(self) -> list[re.Match[str]] | None:
        """Trigger one scan. None if the readings are well formed, but old or of another set-up."""
        line = self._ask("READ?", _DATA)[0]
        readings = list(_READING.finditer(line))
        if sum(len(reading[0]) for reading in readings) != len(line):
            if self._ready:  # perhaps other elements were chosen
                return None
            en = f"{line[:60]!r} is no reading; if this lasts, switch the meter off and on"
            raise FaultError(Fault.GARBLED, Words(en, f"{line[:60]!r} 不是读数；若持续如此，请将仪表断电重启"))
        if len(self._channels) == 1:  # each scan of several starts its time and its count at zero
            before, self._last = self._last, readings[-1]
            if before and before.group("time", "count") == self._last.group("time", "count"):
                return None
        if len(readings) != len(self._channels):
            return None
        for reading, channel in zip(readings, self._channels.values(), strict=True):
            overflow = isinstance(_value(reading), Fault)  # which has no unit
            if reading["channel"] != f"{channel.number():03}":
                return None
            if reading["unit"] != _FUNCTIONS[channel.function][1] and not (overflow and reading["unit"] is None):
                return None
        return readings

    def _ask(self, request: str, reply: re.Pattern[str]) -> re.Match[str]:
        return fitting(self._lines.ask(request), repr(request), reply, skip=SCPI_IDENTITY)

    def _fail(self, fault: Fault, warning: Words) -> dict[str, float | Fault]:
        self.warning = warning
        return dict.fromkeys(self._channels, fault)


def _is_routine(line: str) -> bool:
    return any(reply.fullmatch(line) for reply in (_DATA, _ERROR, _FLAG))


def _value(reading: re.Match[str]) -> float | Fault:
    value = float(reading["value"])
    if abs(value) < _OVERFLOW:
        return value
    return Fault.OVER_RANGE if value > 0 else Fault.UNDER_RANGE


DRIVER = Keithley2700
