"""Any Modbus instrument, described in the configuration."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from msgspec import Meta

from planckd.adapters.instruments.driver import OUTAGES
from planckd.adapters.instruments.modbus_client import HOLDING, INPUT, ModbusUnit, ModbusUnitSettings
from planckd.adapters.instruments.registers import Channel, Codec
from planckd.adapters.ports import FaultError, Link
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words, joined, words_of

_TABLES = {"holding": HOLDING, "input": INPUT}


class ModbusSettings(ModbusUnitSettings, kw_only=True):
    channels: dict[str, Channel]
    max_gap: Annotated[int, Meta(ge=0, le=123)] = 0  # unused registers that one request may span
    max_registers: Annotated[int, Meta(ge=2, le=125)] = 125
    write_function: Literal[6, 16] = 6  # for a 16-bit setpoint; a wider one always takes 16
    resynchronise: bool = True

    def __post_init__(self) -> None:
        if not 1 <= len(self.channels) <= 1000:
            en = "channels must name 1 to 1000 channels, as in channels.temperature = { register = 0 }"
            raise ValueError(Words(en, "channels 须列出 1 至 1000 个通道，如 channels.temperature = { register = 0 }"))
        super().__post_init__()
        if self.control is not None:
            if "temperature" not in self.channels:
                en = "control needs a `temperature` channel beside `setpoint`"
                raise ValueError(Words(en, "除 `setpoint` 外，control 还需要 `temperature` 通道"))
            if self.channels["setpoint"].table != "holding":
                en = "control needs `setpoint` in the holding table; input registers can't be written"
                raise ValueError(Words(en, "control 要求 `setpoint` 位于保持寄存器；输入寄存器不可写"))
            for end in (self.control.min, self.control.max):
                try:
                    Codec(self.channels["setpoint"]).encode(end)
                except ValueError as error:
                    en = f"control: {error} of `setpoint`; check its type and scale"
                    zh = f"control：`setpoint` 的{words_of(error).zh}；请检查其 type 和 scale"
                    raise ValueError(Words(en, zh)) from None

    def channel_names(self) -> tuple[str, ...]:
        return tuple(self.channels)

    def resolution_of(self, channel: str) -> float | None:
        spec = self.channels[channel]
        one_count = None if spec.type == "float32" else abs(float(Codec(spec).step))
        return spec.resolution or self.resolution or one_count

    def stated_resolution(self, channel: str) -> float | None:
        return self.channels[channel].resolution or self.resolution

    def doubts(self) -> list[Words]:
        return [doubt for name, channel in self.channels.items() if (doubt := channel.doubt(name))]

    def range_of(self, channel: str) -> tuple[float, float] | None:
        return self.channels[channel].range or super().range_of(channel)


@dataclass
class _Block:
    """Neighbouring registers, read in one request."""

    table: int
    register: int
    length: int = 0
    channels: list[tuple[str, slice, Codec]] = field(default_factory=list)


def _blocks(settings: ModbusSettings) -> list[_Block]:
    blocks: list[_Block] = []
    for name, channel in sorted(settings.channels.items(), key=lambda item: (item[1].table, item[1].register)):
        table, end = _TABLES[channel.table], channel.register + channel.length()
        if not (
            blocks
            and blocks[-1].table == table
            and channel.register <= blocks[-1].register + blocks[-1].length + settings.max_gap
            and end - blocks[-1].register <= settings.max_registers
        ):
            blocks.append(_Block(table, channel.register))
        block = blocks[-1]
        block.length = max(block.length, end - block.register)
        place = slice(2 * (channel.register - block.register), 2 * (end - block.register))
        block.channels.append((name, place, Codec(channel)))
    return blocks


class Modbus(ModbusUnit):
    settings_type = ModbusSettings
    settings: ModbusSettings

    def __init__(self, settings: ModbusSettings, link: Link) -> None:
        super().__init__(settings, link)
        self._blocks = _blocks(settings)
        self._ignored = 0
        self.units = ", ".join(sorted({channel.standard_unit() for channel in settings.channels.values()}))

    def identify(self) -> None:
        """Modbus has no identity that every unit gives, so this only gets back in step."""
        # Some units ignore a read that they dislike. One that answers the usual request but not the odd one, twice
        # running, has only the wait for late replies to go by.
        ignored, self._ignored = self._ignored, 0
        if not (self.out_of_step() and self.settings.resynchronise) or ignored == 2:
            return
        lengths = {block.length for block in self._blocks}
        if self.settings.control is not None:
            lengths.add(self.settings.channels["setpoint"].length())
        longest = max(self._blocks, key=lambda block: block.length)  # likeliest to hold the odd length
        self.knock(longest.register, longest.length, longest.table)
        self._ignored = ignored + 1
        self.resynchronise(longest.register, lengths, longest.table)
        self._ignored = 0

    def read(self) -> dict[str, float | Fault]:
        found: dict[str, float | Fault] = {}
        for block in self._blocks:
            try:
                data = self.read_registers(block.register, block.length, block.table)
            except FaultError as error:
                if error.fault in OUTAGES:
                    raise
                doubts = (self.settings.channels[name].doubt(name) for name, _, _ in block.channels)
                self.warning = joined([error, *filter(None, doubts)][:2])
                found.update((name, error.fault) for name, _, _ in block.channels)
            else:
                for name, place, codec in block.channels:
                    found[name] = value = codec.decode(data[place])
                    if name != "setpoint" and not isinstance(value, Fault):
                        self.note_counts(name, value * codec.per_degree, codec.count, codec.unit)
        return found

    def _read_setpoint(self) -> float:
        channel = self.settings.channels["setpoint"]
        return self._number(self.read_registers(channel.register, channel.length()))

    def _nearest_setpoint(self, value: float) -> float:
        return self._number(Codec(self.settings.channels["setpoint"]).encode(value))

    def _write_setpoint(self, value: float) -> None:
        channel = self.settings.channels["setpoint"]
        multiple = self.settings.write_function == 16
        self._write_registers(channel.register, Codec(channel).encode(value), multiple=multiple)

    def _number(self, data: bytes) -> float:
        value = Codec(self.settings.channels["setpoint"]).decode(data)
        if isinstance(value, Fault):
            en = f"the setpoint's raw value {data.hex()} stands for the fault {value}"
            raise OperationError(Words(en, f"设定值的原始值 {data.hex()} 表示故障 {value}"))
        return value


DRIVER = Modbus
