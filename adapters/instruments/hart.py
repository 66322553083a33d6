"""Fluke (Hart Scientific) 9132 and 9133 infrared calibrators. Reply forms are from the manuals of sister models.

Only `*ver`, `t`, `s` and `s=` with a number are ever sent: `r=`, `al=` and others overwrite the calibration.
"""

import re

from planckd.adapters.instruments.driver import Controller, Identity
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.signs import SLOW, Greeting, Signs
from planckd.adapters.instruments.text import ask_identity, await_line, lines
from planckd.adapters.instruments.troubles import misfit
from planckd.adapters.instruments.units import from_celsius, to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault
from planckd.core.words import Words

_IDENTITY = re.compile(r"ver\. *(\d{4}[\w-]*) *, *(\S+)", re.IGNORECASE)
_VALUE = re.compile(r"(t|set): *([-+]?\d{1,4}\.\d{1,4}) *([CF])", re.IGNORECASE)
_ROUTINE = re.compile(rf"\*ver|t|s|s=[-\d.]+|{_VALUE.pattern}|{_IDENTITY.pattern}", re.IGNORECASE)  # echoes first
# No flag for a broken sensor is known. These ends leave room for a cold start and an overshoot.
_PLAUSIBLE = {"9132": (-50.0, 625.0), "9133": (-50.0, 190.0)}
_ANY_SISTER = (-200.0, 1300.0)

_GREETING = Greeting("hart", lambda _: b"*ver\r", rb"(?i)ver\. *\d{4}", SLOW, round=1, place=20)


class HartSettings(Settings, kw_only=True):
    baud: int = 2400

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 300 <= self.baud <= 9600:
            raise ValueError(Words("baud must be 300 to 9600 for hart", "hart 的 baud 须为 300 至 9600"))

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")


class Hart(Controller):
    settings_type = HartSettings
    signs = Signs("source", (_GREETING,), scpi_model="913[23]")

    def identify(self) -> Identity:
        model, firmware = ask_identity(self, "*ver", _IDENTITY, stale=_ROUTINE).groups()
        if model.startswith("1"):  # the 1502A and its kin answer `*ver` and `t` alike
            en = f"a Hart {model} is a thermometer, not a source"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, f"Hart {model} 是温度计，不是辐射源"))
        self._ranges["temperature"] = self.settings.range or _PLAUSIBLE.get(model[:4], _ANY_SISTER)
        return Identity(model, f"Hart {model}, firmware {firmware}")

    def read(self) -> dict[str, float | Fault]:
        # An auto-printed line may stand in for the reply to `t`, being as fresh. The true reply then comes before the
        # setpoint's, and is passed over there. So `s` must be last.
        return {"temperature": self._ask("t", "t"), "setpoint": self._read_setpoint()}

    def _read_setpoint(self) -> float:
        return self._ask("s", "set")

    def _nearest_setpoint(self, value: float) -> float:
        unit = self.units or "C"
        return to_celsius(round(from_celsius(value, unit), 1), unit)

    def _write_setpoint(self, value: float) -> None:
        self.send(f"s={from_celsius(value, self.units or 'C'):z.1f}\r".encode())  # at most echoed

    def _ask(self, request: str, label: str) -> float:
        """An odd line may be the tail of an auto-printed one, so it counts only if no reply follows."""

        def labelled(line: str) -> re.Match[str] | None:
            match = _VALUE.fullmatch(line)
            return match if match and match[1].lower() == label else None

        line = await_line(lines(self, request), labelled, stale=_ROUTINE.fullmatch)
        if not (match := labelled(line)):
            raise misfit(line, request)
        self.units = match[3].upper()
        if label == "t":
            self.note_digits("temperature", match[2], self.units)
        return to_celsius(float(match[2]), self.units)


DRIVER = Hart
