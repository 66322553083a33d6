"""An Optris CT, CTlaser or CSlaser pyrometer. What it sends out of range is unconfirmed."""

from functools import reduce
from operator import xor

from planckd.adapters.simulator.device import Device, Pyrometer
from planckd.adapters.simulator.thermal import ROOM, Sensor, Source

#: Each write's setting and length. The families give 0x81 and 0x90 different meanings.
_BOTH = {0x84: ("emissivity", 2), 0x85: ("transmission", 2)}
_CT_WRITES = {**_BOTH, 0x86: ("averaging", 2), 0x90: ("address", 1), 0xA5: ("laser", 1)}
_CS_WRITES = {**_BOTH, 0x81: ("output", 2), 0x90: ("laser", 1)}
_BURST = 0x52


class OptrisCt(Pyrometer, Device):
    units = ("C",)

    def __init__(
        self,
        source: Source,
        *,
        model: str = "ct",
        address: int | None = None,
        serial: int = 9000001,
        span: tuple[int, int] | None = None,
        noise: float = 0.005,
        error: float = 0.0,
    ) -> None:
        super().__init__()
        self.model, self.address, self.serial = model, address, serial
        self.span = span or ((-20, 150) if model == "cslaser-hs" else (-50, 975))
        self.sensor = Sensor(source, "center", noise, error)
        self.settings = {"emissivity": 970, "transmission": 1000, "averaging": 2, "laser": 0}
        self._ct = model.startswith("ct")
        self._writable = _CT_WRITES if self._ct else _CS_WRITES

    @property
    def emissivity(self) -> float:
        return self.settings["emissivity"] / 1000

    @emissivity.setter
    def emissivity(self, value: float) -> None:
        self.settings["emissivity"] = round(1000 * value)

    def configuration(self) -> dict[str, object]:
        keys: dict[str, object] = {"driver": "optris-ct", "model": self.model, "range": list(self.span)}
        return keys if self.address is None else {**keys, "address": self.address}

    def take(self, heard: bytearray) -> bytes | None:
        start = int(self._prefixed(heard))
        if len(heard) <= start:
            return None
        end = start + 1
        if heard[start] in self._writable:
            end += self._writable[heard[start]][1] + self._ct  # only a CT takes a checksum
        elif heard[start] == _BURST and self._ct:
            end += 1
        if len(heard) < end:
            return None
        request = bytes(heard[:end])
        del heard[:end]
        return request

    def is_addressed(self, request: bytes) -> bool:
        """Without an address it is an RS-232 or USB unit, which answers any prefix."""
        return self.address is None or request[0] in (0xB0, 0xB0 + self.address)

    def answer(self, request: bytes) -> bytes:
        body = request[self._prefixed(request) :]
        reply = self._write(body) if len(body) > 1 else self._read(body[0])
        return b"" if request[0] == 0xB0 else reply  # a broadcast

    def unprompted(self) -> bytes:
        return b"\xaa\xaa" + self._target()

    def garbled(self, reply: bytes) -> bytes:
        """One byte too many, since nothing in this protocol shows a wrong bit."""
        return b"\xff" + reply

    def _prefixed(self, request: bytes | bytearray) -> bool:
        return self._ct and bool(request) and request[0] >= 0xB0

    def _read(self, command: int) -> bytes:
        match command, self._ct:
            case (0x01, _) | (0x81, True) | (0x03, False):
                return self._target()
            case (0x02, _) | (0x03, True):
                return self._word(ROOM)
            case (0x04, _) | (0x05, _) | (0x06, True):
                return self.settings[self._writable[command | 0x80][0]].to_bytes(2, "big")
            case 0x0E, _:
                return self.serial.to_bytes(3, "big")
            case 0x0F, _:
                return (2040).to_bytes(2, "big")
            case (0x25, True) | (0x10, False):
                return bytes([self.settings["laser"]])
        return b""

    def _write(self, body: bytes) -> bytes:
        if body[0] == _BURST:
            self.stream_period = 0.01 if body[1] else None
            self.record("stream", self.stream_period)
            return b""
        if self._ct and reduce(xor, body):
            return b""
        setting, length = self._writable[body[0]]
        data = body[1 : 1 + length]
        self.settings[setting] = value = int.from_bytes(data, "big")
        if setting == "address" and self.address is not None:
            self.address = value
        self.record(setting, value / 1000 if body[0] in _BOTH else value)
        return data

    def _target(self) -> bytes:
        low, high = self.span
        pinned = {"under-range": low, "over-range": high, "sensor-break": high}
        return self._word(pinned[self.condition] if self.condition else min(max(self.sensor(), low), high))

    def _word(self, t: float) -> bytes:
        raw = round(t * 100 + 10000 if self.model == "cslaser-hs" else t * 10 + 1000)
        return min(max(raw, 0), 0xFFFF).to_bytes(2, "big")
