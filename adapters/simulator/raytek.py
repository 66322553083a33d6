"""A Raytek MI3 box, or a Marathon or Endurance pyrometer. The MI3's range marks are unconfirmed."""

import re

from planckd.adapters.simulator.device import Pyrometer, TextDevice, number
from planckd.adapters.simulator.thermal import ROOM, Sensor, Source, from_celsius

_CODES = {"over-range": "EHHH", "under-range": "EUUU", "sensor-break": "EIHH"}
_MI3_MARKS = {"over-range": ">>>>>", "under-range": "<<<<<", "sensor-break": "-----"}
_HEAD_STATUS = {"over-range": 2, "under-range": 2, "sensor-break": 64}


class Raytek(Pyrometer, TextDevice):
    terminator = "\r\n"

    def __init__(
        self,
        source: Source,
        *,
        model: str = "MI3COMM",
        serial: str = "SIM008",
        address: int | None = None,
        head: int | None = None,
        span: tuple[int, int] = (-40, 600),
        noise: float = 0.005,
        error: float = 0.0,
    ) -> None:
        super().__init__()
        self.model, self.serial, self.address, self.head, self.span = model, serial, address, head, span
        self.sensor = Sensor(source, "center", noise, error)
        self.emissivity, self.was_reset = 0.95, True
        self._notice = ""
        self._box = f"{address:03}" if address else ""

    def configuration(self) -> dict[str, object]:
        keys = {"driver": "raytek", "address": self.address, "head": self.head}
        return {key: value for key, value in keys.items() if value}

    def reset(self) -> None:
        """As after a power cut. The notice comes at the worst moment: between a request and its reply."""
        self.was_reset, self._notice = True, "" if self.address else "#XI\r\n"

    def is_addressed(self, request: bytes) -> bool:
        box = request[:3].decode() if request[:3].isdigit() else ""
        return box in (self._box, "000")

    def unprompted(self) -> bytes:
        return f"{self.unit} T{self._query('T')} I{self._query('I')}\r\n".encode()

    def respond(self, request: str) -> str | None:
        value = None
        match = re.fullmatch(r"(?:\d{3})?(?:\?([1-8]?)([A-Z]+)|([1-8]?)([A-Z]+)=(\S+))", request)
        head, command = (match[1] or match[3] or "", match[2] or match[4]) if match else ("", "")
        if match and (command in ("XU", "XV", "XR", "XI", "U", "V") or int(head or 1) == (self.head or 1)):
            value = self._set(command, match[5]) if match[5] else self._query(command)
        if request.startswith("000"):
            return None
        notice, self._notice = self._notice, ""
        return notice + self._box + ("*Syntax Error" if value is None else f"!{head}{command}{value}")

    def _query(self, command: str) -> str | None:
        t, mi3 = self.sensor(), self.model.startswith("MI3")
        trouble = self.condition or ("under-range" if t < self.span[0] else "over-range" if t > self.span[1] else "")
        return {
            "XU": self.model,
            "XV": self.serial,
            "XR": "2.20",
            "XI": str(int(self.was_reset)),
            "XB": self._shown(self.span[0]),
            "XH": self._shown(self.span[1]),
            "U": self.unit,
            "E": f"{self.emissivity:.3f}",
            "CE": f"{self.emissivity:.3f}" if mi3 else None,
            "P": "999.0" if self.sensor.peak_hold else "000.0",
            "F": "000.0",
            "I": self._shown(ROOM),
            "T": (_MI3_MARKS if mi3 else _CODES).get(trouble) or self._shown(t),
            "HEC": f"{_HEAD_STATUS.get(trouble, 0) | (self.unit == 'F'):02X}" if mi3 else None,
        }.get(command)

    def _set(self, command: str, text: str) -> str | None:
        match command, text:
            case "U", _ if text in self.units:
                self.unit = next(unit for unit in self.units if unit == text)
                self.record("unit", text)
            case "E", _ if (value := number(text)) is not None and 0.1 <= value <= 1.1:
                self.emissivity = value
                self.record("emissivity", value)
            case "V", "B" | "P":
                self.stream_period = 0.05 if text == "B" else None
                self.record("stream", self.stream_period)
            case "XI", "0":
                self.was_reset = False
                self.record("reset flag", False)
            case _:
                return None
        return self._query(command) or text

    def _shown(self, t: float) -> str:
        return f"{from_celsius(t, self.unit):06.1f}"
