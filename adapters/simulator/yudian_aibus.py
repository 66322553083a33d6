"""A Yudian AI controller on AIBUS."""

import struct

from planckd.adapters.simulator.device import Device
from planckd.adapters.simulator.thermal import Source
from planckd.adapters.simulator.yudian_family import Parameters


class YudianAibus(Device):
    units = ("C", "F")

    def __init__(
        self,
        source: Source,
        *,
        address: int = 1,
        model: int = 7190,
        point: int = 1,
        limits: tuple[float, float] = (-50.0, 1200.0),
        noise: float = 0.002,
    ) -> None:
        super().__init__()
        self.source, self.address = source, address
        self.parameters = Parameters(self, source, model, point, limits, noise)
        self.sensor = self.parameters.sensor

    def configuration(self) -> dict[str, object]:
        return {"driver": "yudian-aibus", "address": self.address}

    def take(self, heard: bytearray) -> bytes | None:
        while len(heard) >= 8:
            code, again, command, parameter, value, total = struct.unpack_from("<4B2H", heard)
            framed = code == again and code >= 0x80 and command in b"RC"
            if framed and total == (parameter * 256 + command + value + code - 0x80) % 65536:
                request = bytes(heard[:8])
                del heard[:8]
                return request
            del heard[0]
        return None

    def is_addressed(self, request: bytes) -> bool:
        return request[0] == 0x80 + self.address

    def answer(self, request: bytes) -> bytes:
        command, parameter, value = struct.unpack_from("<BBh", request, 2)
        held = self.parameters.write(parameter, value) if command == ord("C") else self.parameters.read(parameter)
        words = [*self.parameters.live(), held]
        return struct.pack("<4hH", *words, (sum(words) + self.address) % 65536)
