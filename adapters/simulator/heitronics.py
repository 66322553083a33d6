"""A Heitronics KT15 II or KT19 II pyrometer. Error numbers and most reply layouts are unconfirmed."""

import math

from planckd.adapters.simulator.device import Pyrometer, TextDevice, number
from planckd.adapters.simulator.thermal import ROOM, Sensor, Source, from_celsius

_INPUT_BUFFER = 40
_RESPONSE_TIMES = (0.03, 0.1, 0.3, 1, 3, 10)
_BAD_COMMAND = "ERROR 10: BAD COMMAND"
_OUT_OF_RANGE = "ERROR 12: PARAMETER OUT OF RANGE"
_CONDITIONS = {
    "under-range": "ERROR 20: UNDERFLOW",
    "over-range": "ERROR 21: OVERFLOW",
    "sensor-break": "ERROR 22: REF. OVERFLOW",  # a pyrometer has no sensor to break: a fault of its reference
}


class Heitronics(Pyrometer, TextDevice):
    def __init__(
        self,
        source: Source,
        *,
        model: str = "KT19.82",
        serial: str = "SIM002",
        span: tuple[int, int] = (-30, 1000),
        noise: float = 0.005,
        error: float = 0.0,
    ) -> None:
        super().__init__()
        self.model, self.serial, self.span = model, serial, span
        self.sensor = Sensor(source, "center", noise, error)
        self.settings = {"emissivity": 1.0, "response": 1.0, "calibration": 1.0}

    @property
    def emissivity(self) -> float:
        return self.settings["emissivity"]

    @emissivity.setter
    def emissivity(self, value: float) -> None:
        self.settings["emissivity"] = value

    def configuration(self) -> dict[str, object]:
        return {"driver": "heitronics"}

    def unprompted(self) -> bytes:
        return self.answer(b"TEMP")

    def respond(self, request: str) -> str | None:
        if len(request) > _INPUT_BUFFER:
            return _BAD_COMMAND
        keyword, *arguments = request.upper().replace("?", " ?").split() or [""]
        match [keyword[:3], *arguments]:  # only the first three letters count
            case ["INF", "?"]:
                return f"INFO {self.model} DET A SN {self.serial} {self.span[0]:4} {self.span[1]:4} C"
            case ["TEM"]:
                t = self.sensor()
                return self._fault(t) or f"{from_celsius(t, self.unit):7.2f} {self.unit}"
            case ["RAD"]:
                t = self.sensor()
                return self._fault(t) or f"{_counts(t):7}"
            case ["REF"] | ["REF", "?"]:
                return f"REF {from_celsius(ROOM, self.unit):7.2f} {self.unit}"
            case ["AMB", "?"]:
                return f"AMB {from_celsius(ROOM, self.unit):7.2f} {self.unit}"
            case ["EMI", "?"]:
                return f"EMI {self.settings['emissivity']:.3f}"
            case ["RES", "?"]:
                return f"RESP {self.settings['response']:g}"
            case ["CAL", "?"]:
                return f"CAL {self.settings['calibration']:.4f}"
            case ["UNI", "?"]:
                return f"UNIT {self.unit}"
            case ["EMI" | "RES" | "CAL" | "UNI" | "TRI" | "LAS" as command, _, *_]:
                return self._set(command, arguments)
        return _BAD_COMMAND

    def _set(self, command: str, arguments: list[str]) -> str | None:
        """Silent on success."""
        value = number(arguments[-1])
        match [command, *arguments]:
            case ["UNI", letter] if letter in self.units:
                self.unit = next(unit for unit in self.units if unit == letter)
                self.record("unit", letter)
            case ["LAS", "ON" | "OFF" as state]:
                self.record("laser", state == "ON")
            case ["TRI", "OFF"]:
                self.stream_period = None
                self.record("stream", None)
            case ["TRI", "ON", _] if value is not None:
                if value < 5:
                    return _OUT_OF_RANGE
                self.stream_period = value / 1000
                self.record("stream", self.stream_period)
            case ["EMI", _] if value is not None:
                return self._store("emissivity", value, 0.1 <= value <= 1)
            case ["RES", _] if value is not None:
                return self._store("response", value, value in _RESPONSE_TIMES)
            case ["CAL", _] if value is not None:
                return self._store("calibration", value, value > 0)
            case _:
                return "ERROR 11: ILLEGAL PARAMETER"
        return None

    def _store(self, setting: str, value: float, allowed: bool) -> str | None:
        if not allowed:
            return _OUT_OF_RANGE
        self.settings[setting] = value
        self.record(setting, value)
        return None

    def _fault(self, t: float) -> str | None:
        seen = "under-range" if t < self.span[0] else "over-range" if t > self.span[1] else ""
        return _CONDITIONS.get(self.condition or seen)


def _counts(t: float) -> int:
    """Planck's law at 10.6 µm, scaled to a KT15.85 that gave 152074 at 16.24 °C."""
    c2_over_wavelength = 14388 / 10.6
    ratio = math.expm1(c2_over_wavelength / 289.39) / math.expm1(c2_over_wavelength / (t + 273.15))
    return round(152074 * ratio)
