"""A Modbus unit with any map of registers, such as a plate of contact sensors."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from planckd.adapters.simulator.modbus import BAD_ADDRESS, DEVICE_FAILURE, ModbusDevice, ModbusError
from planckd.adapters.simulator.thermal import POSITIONS, Sensor, Source, Unit, from_celsius

Table = Literal["holding", "input"]
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


@dataclass
class Register:
    """One quantity, named as a channel of the `modbus` driver is: value = raw × scale + offset, in `unit`."""

    register: int
    value: float | Callable[[], float]  # °C; a `Sensor` will do
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int16"
    table: Table = "holding"
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    scale: float = 1.0
    offset: float = 0.0
    unit: Unit = "C"

    @property
    def addresses(self) -> range:
        return range(self.register, self.register + struct.calcsize(_FORMATS[self.type]) // 2)

    def words(self, rail: float | None = None) -> tuple[int, ...]:
        """The registers' contents. An integer saturates, as a transmitter's does."""
        value = rail if rail is not None else self.value() if callable(self.value) else self.value
        raw = (from_celsius(value, self.unit) - self.offset) / self.scale
        if self.type != "float32":
            span = 1 << 16 * len(self.addresses)
            low = 0 if self.type.startswith("u") else -span // 2
            raw = round(min(max(raw, low), low + span - 1))
        data = struct.pack(_FORMATS[self.type], raw)
        order = self.order if len(data) == 4 else "AB" if self.order in ("ABCD", "CDAB") else "BA"
        return struct.unpack(f">{len(data) // 2}H", bytes(data["ABCD".index(letter)] for letter in order))

    def configuration(self) -> dict[str, object]:
        plain = Register(0, 0)
        keys = [key for key in ("table", "order", "scale", "offset", "unit") if vars(self)[key] != vars(plain)[key]]
        return {key: vars(self)[key] for key in ("register", "type", *keys)}


class ModbusUnit(ModbusDevice):
    """Refuses to read an address that holds nothing. Only the words in `holding` can be written."""

    units = ("C",)  # nothing on the wire would tell of a change; give a `Register` its unit

    def __init__(self, channels: dict[str, Register], *, address: int = 1, holding: dict[int, int] | None = None):
        super().__init__(address)
        self.channels = channels
        self.holding = holding or {}

    def configuration(self) -> dict[str, object]:
        channels = {name: channel.configuration() for name, channel in self.channels.items()}
        return {"driver": "modbus", "address": self.address, "channels": channels}

    def read(self, function: int, start: int, count: int) -> list[int]:
        if self.condition == "sensor-break":
            raise ModbusError(DEVICE_FAILURE)
        rail = {"over-range": float("inf"), "under-range": float("-inf"), None: None}[self.condition]
        table = "holding" if function == 3 else "input"
        words = dict(self.holding) if table == "holding" else {}
        for channel in self.channels.values():
            if channel.table == table and start < channel.addresses.stop and channel.register < start + count:
                words.update(zip(channel.addresses, channel.words(rail), strict=True))
        try:
            return [words[address] for address in range(start, start + count)]
        except KeyError:
            raise ModbusError(BAD_ADDRESS) from None

    def write(self, function: int, start: int, words: list[int]) -> None:
        if any(address not in self.holding for address in range(start, start + len(words))):
            raise ModbusError(BAD_ADDRESS)
        for address, word in enumerate(words, start):
            self.holding[address] = word
            self.record(f"register {address}", word)


def five_sensor_plate(
    source: Source, *, address: int = 1, table: Table = "holding", noise: float = 0.003
) -> ModbusUnit:
    """Center, top, bottom, left and right in registers 0 to 4, in hundredths of a degree (so up to 327.67 °C)."""
    channels = {
        position: Register(register, Sensor(source, position, noise), table=table, scale=0.01)
        for register, position in enumerate(POSITIONS)
    }
    return ModbusUnit(channels, address=address)
