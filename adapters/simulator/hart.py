"""A Hart 9132 or 9133 infrared calibrator, in the supposed factory state: echo, linefeed and auto-print on."""

from planckd.adapters.simulator.device import TextDevice, number
from planckd.adapters.simulator.thermal import Sensor, Source, from_celsius, to_celsius

_SPANS = {"9132": (50.0, 500.0), "9133": (-30.0, 150.0)}
_CONSTANTS = ("r", "al", "de", "be")  # of the sensor's calibration, behind no password
_CONDITIONS = {"over-range": 1000.0, "under-range": -273.0, "sensor-break": -273.0}


class Hart(TextDevice):
    units = ("C", "F")

    def __init__(
        self,
        source: Source,
        *,
        model: str = "9132",
        echo: bool = True,
        linefeed: bool = True,
        auto_print: float = 1.0,
        noise: float = 0.003,
    ) -> None:
        super().__init__()
        self.source, self.model, self.echo, self.linefeed = source, model, echo, linefeed
        self.sensor = Sensor(source, None, noise)
        self.stream_period = auto_print or None
        self.scan, self.scan_rate = False, 10.0
        self.low_limit, self.high_limit = _SPANS[model]

    def configuration(self) -> dict[str, object]:
        return {"driver": "hart"}

    def unprompted(self) -> bytes:
        return self._line(self._temperature())

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1")
        echo = self._line(text) if self.echo else b""
        reply = self.respond(text)
        return echo + (self._line(reply) if reply else b"")

    def respond(self, request: str) -> str | None:
        typed = ""
        for character in request.lower().replace(" ", ""):
            typed = typed[:-1] if character == "\b" else typed + character
        name, writing, value = typed.partition("=")
        name = next((word[0] for word in ("temperature", "setpoint", "units") if name == word), name)
        if writing:
            self._set(name, value)
            return None
        if name == "t":
            return self._temperature()
        return {
            "*ver": f"ver.{self.model},SIM1.00",
            "s": f"set: {from_celsius(self.source.setpoint, self.unit):.2f} {self.unit}",
            "u": f"u: {self.unit}",
            "sc": f"scan:{'ON' if self.scan else 'OFF'}",
            "sr": f"srat:{self.scan_rate:.1f}{self.unit}/min",
            "po": f"po: {self.source.power():.1f}",
            "hl": f"hl:{from_celsius(self.high_limit, self.unit):.0f}",
            "sa": f"sa: {self.stream_period or 0:g}",
        }.get(name)

    def _set(self, name: str, text: str) -> None:
        """A bad command or value is ignored."""
        value = number(text)
        t = None if value is None else round(to_celsius(value, self.unit), 4)
        match name, text:
            case "s", _ if t is not None and self.low_limit <= t <= self.high_limit:
                self.source.setpoint = t
                self.record("setpoint", t)
            case "hl", _ if t is not None and self.low_limit <= t <= _SPANS[self.model][1]:
                self.high_limit = t
                self.record("high limit", t)
            case "u", "c" | "f":
                self.unit = "C" if text == "c" else "F"
                self.record("unit", self.unit)
            case "du", "h" | "half" | "f" | "full":
                self.echo = text[0] == "f"
                self.record("echo", self.echo)
            case "lf", "on" | "of" | "off":
                self.linefeed = text == "on"
                self.record("linefeed", self.linefeed)
            case "sc", "on" | "of" | "off":
                self.scan = text == "on"
                self.record("scan", self.scan)
            case "sr", _ if value is not None and value > 0:
                self.scan_rate = value
                self.record("scan rate", value)
            case "sa", _ if value is not None and value >= 0 and value.is_integer():
                self.stream_period = value or None
                self.record("stream", self.stream_period)
            case _ if name in _CONSTANTS and value is not None:
                self.record(f"calibration {name}", value)

    def _temperature(self) -> str:
        t = _CONDITIONS[self.condition] if self.condition else self.sensor()
        return f"t: {from_celsius(t, self.unit):.1f} {self.unit}"

    def _line(self, text: str) -> bytes:
        return text.encode("latin-1") + (b"\r\n" if self.linefeed else b"\r")
