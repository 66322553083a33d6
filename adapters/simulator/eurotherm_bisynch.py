"""A Eurotherm 2400 controller on EI-Bisynch."""

import re
from functools import reduce
from operator import xor

from planckd.adapters.simulator.device import Device, number
from planckd.adapters.simulator.thermal import Sensor, Source, from_celsius, to_celsius

_REQUEST = re.compile(rb"\x04\d{4}(?:[ -~]{2}\x05|\x02[ -~]{2,40}\x03.)", re.DOTALL)
_EOT, _ACK, _NAK = b"\x04", b"\x06", b"\x15"
_NO_MNEMONIC, _READ_ONLY, _BAD_MESSAGE, _LIMIT = 1, 2, 7, 8


class EurothermBisynch(Device):
    def __init__(
        self,
        source: Source,
        *,
        address: int = 1,
        decimals: int = 1,
        limits: tuple[float, float] = (0.0, 550.0),
        noise: float = 0.002,
    ) -> None:
        super().__init__()
        self.source, self.address, self.decimals, self.limits = source, address, decimals, limits
        self.sensor = Sensor(source, None, noise)
        self.missing: set[str] = set()  # mnemonics that this model lacks
        self._error = 0

    def configuration(self) -> dict[str, object]:
        return {"driver": "eurotherm-bisynch", "address": self.address}

    def take(self, heard: bytearray) -> bytes | None:
        if not (found := _REQUEST.search(bytes(heard))):
            return None
        del heard[: found.end()]
        return found[0]

    def is_addressed(self, request: bytes) -> bool:
        return request[1:5].decode() == "".join(2 * digit for digit in f"{self.address:02}")

    def answer(self, request: bytes) -> bytes:
        if request[5] == 2:
            sound = reduce(xor, request[6:]) == 0
            self._error = self._write(request[6:8].decode(), request[8:-2].decode()) if sound else _BAD_MESSAGE
            return _NAK if self._error else _ACK
        if (value := self._read(request[5:7].decode())) is None:
            return _EOT
        text = request[5:7] + value.encode() + b"\x03"
        return b"\x02" + text + bytes([reduce(xor, text)])

    def _read(self, mnemonic: str) -> str | None:
        if mnemonic in self.missing:
            return None
        if mnemonic in ("PV", "SL", "SP"):  # PV stays plausible whatever the sensor's condition: only SO tells
            t = self.sensor() if mnemonic == "PV" else self.source.setpoint
            return f"{from_celsius(t, self.unit):.{self.decimals}f}"
        status = self.source.manual << 4 | {None: 0, "sensor-break": 1 << 5}.get(self.condition, 1 << 10)
        words = {"SO": f">{status:04X}", "II": ">2480", "EE": f">{self._error:04X}"}
        return (words | {"Q1": f"{self.units.index(self.unit)}."}).get(mnemonic)

    def _write(self, mnemonic: str, text: str) -> int:
        if mnemonic != "SL":
            return _NO_MNEMONIC if self._read(mnemonic) is None else _READ_ONLY
        if (shown := number(text)) is None:
            return _BAD_MESSAGE
        if not self.limits[0] <= (t := round(to_celsius(shown, self.unit), 4)) <= self.limits[1]:
            return _LIMIT
        self.source.setpoint = t
        self.record("setpoint", t)
        return 0
