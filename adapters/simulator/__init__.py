"""A simulated bench: one thermal model behind the instruments' real bytes, on pseudo-terminals and loopback."""

from planckd.adapters.simulator.bench import Bench
from planckd.adapters.simulator.device import Condition, Device
from planckd.adapters.simulator.eurotherm import Eurotherm
from planckd.adapters.simulator.fluke_418x import Fluke418x
from planckd.adapters.simulator.heitronics import Heitronics
from planckd.adapters.simulator.lines import Line
from planckd.adapters.simulator.modbus_unit import ModbusUnit, Register, five_sensor_plate
from planckd.adapters.simulator.thermal import Sensor, Source

__all__ = [
    "Bench",
    "Condition",
    "Device",
    "Eurotherm",
    "Fluke418x",
    "Heitronics",
    "Line",
    "ModbusUnit",
    "Register",
    "Sensor",
    "Source",
    "five_sensor_plate",
]
