"""A lamp's DC supply: GW Instek PSW or Keithley 2260B. It writes only what `core.lamps.ramp` decides."""

import math
import re

from planckd.adapters.instruments.driver import Identity, LampSupply
from planckd.adapters.instruments.settings import Baud, Control, Settings
from planckd.adapters.instruments.signs import Signs
from planckd.adapters.instruments.text import SCPI_IDENTITY, await_line, fitting, lines
from planckd.adapters.ports import FaultError
from planckd.core.durations import Duration
from planckd.core.lamps.ramp import Found, Ramp, falls_short
from planckd.core.readings import Fault
from planckd.core.words import Words

_NUMBER = re.compile(r"[-+]?\d{1,4}(?:\.\d{1,9})?(?:[Ee][-+]?\d{1,2})?")
_FLAG = re.compile(r"\+?[01]")
_MEASURED = {"MEAS:CURR?": "current", "MEAS:VOLT?": "voltage"}
_MODELS = ("PSW", "2260B")
_SCPI_INFINITY, _SCPI_NAN = 9.9e37, 9.91e37


class CurrentControl(Control, kw_only=True):
    """In A."""

    min: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min or self.safe or not self.max:
            en = "a lamp is always ramped from and to 0 A; give only max, above zero"
            raise ValueError(Words(en, "灯电流总是从 0 A 升起并降回 0 A；请只给出大于零的 max"))


class ScpiSupplySettings(Settings, kw_only=True):
    baud: Baud = 115200
    timeout: Duration = Duration(0.5)
    control: CurrentControl | None = None
    model: str | None = None  # part of the model's name, for another supply with the same commands

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model is not None and not self.model.strip():
            raise ValueError(Words("model must not be empty", "model 不能为空"))

    def channel_names(self) -> tuple[str, ...]:
        return ("current", "voltage", "set_current", "output")

    def feeds_lamp(self) -> bool:
        return True

    def range_of(self, channel: str) -> tuple[float, float] | None:
        return self.range if channel == "current" else None


class ScpiSupply(LampSupply):
    settings_type = ScpiSupplySettings
    signs = Signs(scpi_model=".*(PSW|2260B).*")
    settings: ScpiSupplySettings
    tripped = False  # as of the last poll
    _last: tuple[float | Fault, float | Fault, float | Fault, float]  # before any `range` is applied

    def identify(self) -> Identity:
        line = await_line(lines(self, "*IDN?", "\n"), SCPI_IDENTITY.fullmatch, stale=_NUMBER.fullmatch)
        match = SCPI_IDENTITY.fullmatch(line)
        models = (self.settings.model,) if self.settings.model else _MODELS
        if not (match and any(model.upper() in match["model"].upper() for model in models)):
            en = f"{line[:60]!r} is not a {' or '.join(models)} supply"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, f"{line[:60]!r} 不是 {' 或 '.join(models)} 电源"))
        self.serial = match["serial"].strip()
        return Identity(match["model"].strip(), line)

    def read(self) -> dict[str, float | Fault]:
        current, voltage, wanted = map(self._number, ("MEAS:CURR?", "MEAS:VOLT?", "SOUR:CURR?"))
        output = float(self._ask("OUTP?", _FLAG))
        self.tripped = bool(int(self._ask("OUTP:PROT:TRIP?", _FLAG)))
        self._last = current, voltage, wanted, output
        if self.tripped:
            self.warning = Words(
                "its protection has tripped; set the current to zero before clearing it",
                "其保护已动作；请先将电流设为零，再解除保护",
            )
        elif output and isinstance(current, float) and isinstance(wanted, float) and falls_short(current, wanted):
            self.warning = Words(
                "the current falls short of the set value: the voltage limit, or an open circuit",
                "电流低于设定值：已达电压上限，或回路开路",
            )
        return {
            "current": current,
            "voltage": voltage,
            "set_current": wanted,
            "output": Fault.INSTRUMENT_ERROR if self.tripped else output,
        }

    def steer(self, ramp: Ramp) -> dict[str, Fault]:
        self._identity_due = -math.inf  # a cable can be moved between any two writes
        _, faults = self.poll()
        self.attempt(lambda: self._steer(ramp))
        return faults

    def _steer(self, ramp: Ramp) -> None:
        if self.settings.control is None:
            en = "it has no `control` in the configuration, so planckd changes no setting"
            raise FaultError(Fault.REFUSED, Words(en, "配置中未给出其 `control`，因此 planckd 不更改任何设置"))
        assert self.identity is not None
        current, voltage, wanted, output = self._last
        setting, measured, limited = _setting(wanted), None if isinstance(current, Fault) else current, False
        if output and measured is not None and falls_short(measured, setting):
            limit = self._number("SOUR:VOLT?")
            limited = isinstance(voltage, float) and isinstance(limit, float) and voltage >= 0.99 * limit - 0.05
        found = Found(self.identity.text, setting, bool(output), measured, self.tripped, limited)
        if write := ramp.decide(self.link.now(), found, self.settings.control.max):
            self.writes += 1
            request = f"SOUR:CURR {write.value:.3f}" if write.what == "current" else f"OUTP {write.value:.0f}"
            self.send(f"{request}\n".encode())
            setting = _setting(self._number("SOUR:CURR?"))
            ramp.heard(self.link.now(), setting)

    def _number(self, query: str) -> float | Fault:
        value = float(text := self._ask(query, _NUMBER))
        if abs(value) < _SCPI_INFINITY:
            if query in _MEASURED:
                self.note_digits(_MEASURED[query], text)
            return value
        if value == _SCPI_NAN:
            return Fault.INSTRUMENT_ERROR
        return Fault.OVER_RANGE if value > 0 else Fault.UNDER_RANGE

    def _ask(self, query: str, reply: re.Pattern[str]) -> str:
        return fitting(lines(self, query, "\n"), query, reply, skip=SCPI_IDENTITY)[0]


def _setting(value: float | Fault) -> float:
    if isinstance(value, Fault) or value < 0:
        raise FaultError(Fault.GARBLED, Words(f"{value} is no set current", f"{value} 不是有效的电流设定值"))
    return round(value, 3)


DRIVER = ScpiSupply
