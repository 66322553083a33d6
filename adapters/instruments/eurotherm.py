"""Eurotherm 2200, 2400 and 3200 controllers, by the Series 2000 Communications Handbook (HA026230)."""

import math
import struct
from typing import Literal

from planckd.adapters.instruments.driver import Identity, between
from planckd.adapters.instruments.modbus_client import ModbusUnit, ModbusUnitSettings
from planckd.adapters.instruments.registers import shortest
from planckd.adapters.instruments.signs import Signs
from planckd.adapters.instruments.troubles import LOOP_BREAK_WARNING, MANUAL_WARNING
from planckd.adapters.instruments.units import Unit, from_celsius, to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.durations import Duration
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words, joined

PROCESS_VALUE, SETPOINT, STATUS, MODEL, UNIT, DECIMALS, WHOLE_UNITS = 1, 2, 75, 122, 516, 525, 12550
MODE, STANDBY = 199, 1  # only ever read: writing it can halt control, or erase the calibration
FLOATS = 0x8000  # each parameter is also a float32 at this address plus twice its own
MANUAL, SENSOR_BREAK, LOOP_BREAK, OUT_OF_RANGE = 1 << 4, 1 << 5, 1 << 6, 1 << 10


class EurothermSettings(ModbusUnitSettings, kw_only=True):
    timeout: Duration = Duration(1)  # a block read may take 500 ms before its reply starts (§3.22)
    encoding: Literal["float", "integer"] = "float"
    unit: Unit | None = None  # for a controller that doesn't give its unit at 516
    decimals: Literal[0, 1, 2] | None = None  # of integers, for one that doesn't give them at 525 and 12550

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.decimals is not None and self.encoding == "float":
            en = 'decimals applies only with encoding = "integer"'
            raise ValueError(Words(en, 'decimals 仅适用于 encoding = "integer"'))

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")


class Eurotherm(ModbusUnit):
    settings_type = EurothermSettings
    signs = Signs("source", modbus=lambda read: int.from_bytes(read(MODEL)) >> 8 in (0x22, 0x24))
    settings: EurothermSettings
    _standby = False

    def identify(self) -> Identity:
        if self.out_of_step():
            self.resynchronise(PROCESS_VALUE, lengths=(1, 2, 4))
        try:
            model = f"{self._word(MODEL):04X}"
        except FaultError as error:
            if error.fault is not Fault.REFUSED:
                raise
            model = "unknown"  # the register is unconfirmed on the 3200
        return Identity(model, f"Eurotherm, model code {model}")

    def read_panel(self) -> None:
        self._standby = self.ask_optional("mode", lambda: self._word(MODE)) == STANDBY  # unconfirmed on the 3200

    def read(self) -> dict[str, float | Fault]:
        # The value during a sensor break is unspecified, and a break may begin or end between two requests.
        status = self._word(STATUS)
        temperature, setpoint = self._temperatures(PROCESS_VALUE, 2)
        status |= self._word(STATUS)
        self.manual = self._standby or bool(status & MANUAL)
        if status & LOOP_BREAK:
            self.warning = LOOP_BREAK_WARNING
        elif status & MANUAL:
            self.warning = MANUAL_WARNING
        if status & SENSOR_BREAK:
            temperature = Fault.SENSOR_BREAK
        elif status & OUT_OF_RANGE:
            temperature = Fault.OUT_OF_RANGE
        elif not isinstance(temperature, Fault):
            unit, step = self.units or "C", None if self._decimals is None else 10.0**-self._decimals
            self.note_counts("temperature", from_celsius(temperature, unit), step, unit)
        return {"temperature": temperature, "setpoint": setpoint}

    def read_manual_mode(self) -> bool:
        self.read_panel()
        by_hand = bool(self._word(STATUS) & MANUAL)
        self.on_standby = self._standby and not by_hand
        return self._standby or by_hand

    def _read_setpoint(self) -> float:
        (value,) = self._temperatures(SETPOINT, 1)
        if isinstance(value, Fault):
            raise OperationError(Words(f"the setpoint reads as {value}", f"读到的设定值为 {value}"))
        return value

    def _nearest_setpoint(self, value: float) -> float:
        unit = self.units or "C"
        return to_celsius(round(from_celsius(value, unit), 2 if self._decimals is None else self._decimals), unit)

    def _write_setpoint(self, value: float) -> None:
        shown = from_celsius(value, self.units or "C")
        if self._decimals is None:
            self._write_registers(FLOATS + 2 * SETPOINT, struct.pack(">f", shown))
        elif abs(raw := round(shown * 10**self._decimals)) < 0x7FFF:
            self._write_registers(SETPOINT, struct.pack(">h", raw))
        else:
            en = f'{value:g} °C doesn\'t fit an integer register; use encoding = "float"'
            raise OperationError(Words(en, f'整数寄存器无法容纳 {value:g} °C；请使用 encoding = "float"'))

    def _temperatures(self, first: int, count: int) -> list[float | Fault]:
        floats = self.settings.encoding == "float"
        place = (FLOATS + 2 * first, 2 * count) if floats else (first, count)
        scale, data = between(self._scale, lambda: self.read_registers(*place))
        self.units, self._decimals = unit, decimals = scale
        if decimals is None:
            singles = struct.unpack(f">{count}f", data)
            return [to_celsius(shortest(x), unit) if math.isfinite(x) else Fault.INSTRUMENT_ERROR for x in singles]
        # A value that 16 bits can't hold can only show as one of their ends.
        words = struct.unpack(f">{count}h", data)
        return [to_celsius(x / 10**decimals, unit) if abs(x) < 0x7FFF else Fault.OUT_OF_RANGE for x in words]

    def _scale(self) -> tuple[str, int | None]:
        """The unit and the decimals, of which floats have none."""
        unit = self.settings.unit or "CFK"[self._choice(UNIT, "unit")]
        if self.settings.encoding == "float" or self.settings.decimals is not None:
            return unit, self.settings.decimals
        return unit, 0 if self._choice(WHOLE_UNITS, "decimals") else self._choice(DECIMALS, "decimals")

    def _choice(self, register: int, key: str) -> int:
        mend = Words(f"set `{key}` in the configuration", f"请在配置中设置 `{key}`")
        try:
            code = self._word(register)
        except FaultError as error:
            raise FaultError(error.fault, joined([error, mend])) if error.fault is Fault.REFUSED else error from None
        if code > 2:
            en = f"register {register} holds {code}, which is no {key}; {mend}"
            zh = f"寄存器 {register} 的值为 {code}，不是有效的 {key}；{mend.zh}"
            raise FaultError(Fault.INSTRUMENT_ERROR, Words(en, zh))
        return code

    def _word(self, register: int) -> int:
        return int.from_bytes(self.read_registers(register))


DRIVER = Eurotherm
