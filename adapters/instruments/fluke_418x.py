"""Fluke 4180 and 4181 infrared calibrators, by their Technical Guide (rev. 812801-EN)."""

import re

from planckd.adapters.instruments.driver import Controller, Identity, between
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.signs import Signs
from planckd.adapters.instruments.text import SCPI_IDENTITY, ask, ask_identity
from planckd.adapters.instruments.units import from_celsius, to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.durations import Duration
from planckd.core.readings import Fault
from planckd.core.words import Words

_NUMBER = re.compile(r"[-+]?\d{1,4}[.,]\d{1,6}")  # the decimal mark is a setting
_TEMPERATURE = "SOUR:SENS:DATA?"
_UNIT = re.compile("[CF]")
_FLAG = re.compile("[01]")
_ANY_VALUE = re.compile(r"[-+\d.,]+|[CF]")
# A broken sensor shows only as an abnormal number. Setpoints span −15 to 120 °C and 25 to 500 °C, and these ends
# leave room for a cold start, an overshoot and the emissivity compensation.
_PLAUSIBLE = {"4180": (-50.0, 150.0), "4181": (-50.0, 625.0)}


class Fluke418xSettings(Settings, kw_only=True):
    timeout: Duration = Duration(0.5)

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")


class Fluke418x(Controller):
    settings_type = Fluke418xSettings
    signs = Signs("source", scpi_model="418[01]")
    on_standby = True  # it has no manual mode

    def identify(self) -> Identity:
        match = ask_identity(self, "*IDN?", SCPI_IDENTITY, stale=_ANY_VALUE)
        model = match["model"].strip()
        if model not in _PLAUSIBLE:
            en = f"{match[0]!r} is not a Fluke 4180 or 4181"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, f"{match[0]!r} 不是 Fluke 4180 或 4181"))
        self._ranges["temperature"] = self.settings.range or _PLAUSIBLE[model]
        self.serial = match["serial"].strip()
        return Identity(model, match[0])

    def read(self) -> dict[str, float | Fault]:
        temperature, setpoint = self._temperatures(_TEMPERATURE, "SOUR:SPO?")
        if self._ask("SOUR:PROT:TRIP?", _FLAG) == "1":
            self.warning = Words(
                "the cutout has tripped; reset it at the front panel", "超温保护已动作；请在前面板复位"
            )
            return {"temperature": temperature, "setpoint": Fault.INSTRUMENT_ERROR}  # no setpoint is in force
        self.manual = self.read_manual_mode()
        if self.manual:
            self.warning = Words(
                "the output is off, so nothing heats or cools; enable it at the front panel",
                "输出已关闭，既不加热也不制冷；请在前面板开启",
            )
        return {"temperature": temperature, "setpoint": setpoint}

    def read_manual_mode(self) -> bool:
        return self._ask("OUTP:STAT?", _FLAG) == "0"

    def _read_setpoint(self) -> float:
        return self._temperatures("SOUR:SPO?")[0]

    def _nearest_setpoint(self, value: float) -> float:
        unit = self.units or "C"
        return to_celsius(round(from_celsius(value, unit), 2), unit)

    def _write_setpoint(self, value: float) -> None:
        self.send(f"SOUR:SPO {from_celsius(value, self.units or 'C'):.2f}\r".encode())  # never answered

    def _temperatures(self, *queries: str) -> list[float]:
        """Replies follow the display's unit without naming it."""
        unit, replies = between(
            lambda: self._ask("UNIT:TEMP?", _UNIT), lambda: [self._ask(q, _NUMBER) for q in queries]
        )
        self.units = unit
        if queries[0] == _TEMPERATURE:
            self.note_digits("temperature", replies[0], unit)
        return [to_celsius(float(reply.replace(",", ".")), unit) for reply in replies]

    def _ask(self, query: str, reply: re.Pattern[str]) -> str:
        return ask(self, query, reply, skip=SCPI_IDENTITY)[0]


DRIVER = Fluke418x
