"""A Yudian AI controller on Modbus: firmware V9, or with `four_word` the layout of V8.2."""

from planckd.adapters.simulator.modbus import BAD_FUNCTION, BAD_VALUE, ModbusDevice, ModbusError
from planckd.adapters.simulator.thermal import Source
from planckd.adapters.simulator.yudian_family import Parameters


class Yudian(ModbusDevice):
    units = ("C", "F")
    block_size = 20

    def __init__(
        self,
        source: Source,
        *,
        address: int = 1,
        model: int = 7190,
        point: int = 1,
        four_word: bool = False,
        limits: tuple[float, float] = (-50.0, 1200.0),
        noise: float = 0.002,
    ) -> None:
        super().__init__(address)
        self.source, self.four_word = source, four_word
        self.parameters = Parameters(self, source, model, point, limits, noise)
        self.sensor = self.parameters.sensor

    def configuration(self) -> dict[str, object]:
        return {"driver": "yudian", "address": self.address}

    def read(self, function: int, start: int, count: int) -> list[int]:
        if not self.four_word:
            return [self.parameters.read(number) & 0xFFFF for number in range(start, start + count)]
        if count != 4:
            raise ModbusError(BAD_VALUE)
        return [word & 0xFFFF for word in (*self.parameters.live(), self.parameters.read(start))]

    def write(self, function: int, start: int, words: list[int]) -> None:
        self.parameters.write(start, words[0] - 0x10000 * (words[0] >> 15))

    def _serve(self, pdu: bytes) -> bytes:
        if pdu[0] not in (3, 6):
            raise ModbusError(BAD_FUNCTION)
        reply = super()._serve(pdu)
        if pdu[0] == 6:  # no plain echo: it gives the value as clamped
            return reply[:3] + self.parameters.read(int.from_bytes(pdu[1:3])).to_bytes(2, signed=True)
        return reply
