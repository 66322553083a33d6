"""An IMPAC pyrometer, by default an IN 5 plus. What it sends under range is unconfirmed."""

import re

from planckd.adapters.simulator.device import Pyrometer, TextDevice
from planckd.adapters.simulator.thermal import Sensor, Source, from_celsius


class Impac(Pyrometer, TextDevice):
    units = ("C", "F")

    def __init__(
        self,
        source: Source,
        *,
        model: int = 70,
        serial: str = "90001",
        address: int = 0,
        span: tuple[int, int] = (-32, 900),
        noise: float = 0.005,
        error: float = 0.0,
    ) -> None:
        super().__init__()
        self.model, self.serial, self.address = model, serial, address
        self.span = self.sub_range = span
        self.sensor = Sensor(source, "center", noise, error)
        self.emissivity = 0.97
        self.status: int | None = None  # a code to send in place of the temperature

    def configuration(self) -> dict[str, object]:
        return {"driver": "impac", "address": self.address, "parity": "N"}  # even if the link is absent at start

    def is_addressed(self, request: bytes) -> bool:
        return request[:2] in (b"%02d" % self.address, b"98", b"99")

    def respond(self, request: str) -> str | None:
        """A syntax error draws silence."""
        match = re.fullmatch(r"\d\d([a-z]{2})(\d{0,8})", request)
        reply = None if not match else self._set(match[1], match[2]) if match[2] else self._query(match[1])
        return None if request.startswith("98") else reply

    def _query(self, command: str) -> str | None:
        return {
            "ms": f"{self._measure():05}",
            "em": f"{round(self.emissivity * 1000):04}",
            "lz": "7" if self.sensor.peak_hold else "0",  # cleared only from outside, or off
            "fh": str(self.units.index(self.unit)),
            "ve": f"{self.model:02}0119",
            "sn": self.serial,
            "mb": self._words(self.span),
            "me": self._words(self.sub_range),
            "fs": "01" if self.condition == "sensor-break" else "00",
        }.get(command)

    def _set(self, command: str, digits: str) -> str:
        match command, len(digits):
            case "em", 4 if 200 <= int(digits) <= 1000:
                self.emissivity = int(digits) / 1000
                self.record("emissivity", self.emissivity)
            case "fh", 1 if digits in "01":
                self.unit = self.units[int(digits)]
                self.record("unit", self.unit)
            case "ms", 3:
                return "\r".join(f"{self._measure():05}" for _ in range(int(digits)))
            case _:
                return "no"
        return "ok"

    def _measure(self) -> int:
        t = self.sensor()
        if self.status or self.condition == "sensor-break":
            return self.status or 77770
        if self.condition == "under-range" or t < self.sub_range[0]:
            return 10 * (round(from_celsius(self.sub_range[0], self.unit)) - 1)
        if self.condition == "over-range" or t > self.span[1]:
            return 88880
        return round(10 * from_celsius(t, self.unit))

    def _words(self, ends: tuple[int, int]) -> str:
        return "".join(f"{round(from_celsius(end, self.unit)) & 0xFFFF:04X}" for end in ends)
