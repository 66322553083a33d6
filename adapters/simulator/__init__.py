"""A simulated bench: one thermal model behind the instruments' real bytes, on pseudo-terminals and loopback."""

from planckd.adapters.simulator.bench import Bench
from planckd.adapters.simulator.device import Condition, Device
from planckd.adapters.simulator.eurotherm import Eurotherm
from planckd.adapters.simulator.fluke_418x import Fluke418x
from planckd.adapters.simulator.fluke_1502a import Fluke1502A
from planckd.adapters.simulator.grbl import Grbl
from planckd.adapters.simulator.hart import Hart
from planckd.adapters.simulator.heitronics import Heitronics
from planckd.adapters.simulator.impac import Impac
from planckd.adapters.simulator.keithley_2700 import Keithley2700
from planckd.adapters.simulator.lamp import LampHolder, StripLamp
from planckd.adapters.simulator.lines import Line
from planckd.adapters.simulator.modbus_unit import ModbusUnit, Register, five_sensor_plate
from planckd.adapters.simulator.optris_ct import OptrisCt
from planckd.adapters.simulator.raytek import Raytek
from planckd.adapters.simulator.scpi_supply import ScpiSupply
from planckd.adapters.simulator.thermal import Sensor, Source
from planckd.adapters.simulator.yudian import Yudian
from planckd.adapters.simulator.yudian_aibus import YudianAibus

__all__ = [
    "Bench",
    "Condition",
    "Device",
    "Eurotherm",
    "Fluke418x",
    "Fluke1502A",
    "Grbl",
    "Hart",
    "Heitronics",
    "Impac",
    "Keithley2700",
    "LampHolder",
    "Line",
    "ModbusUnit",
    "OptrisCt",
    "Raytek",
    "Register",
    "ScpiSupply",
    "Sensor",
    "Source",
    "StripLamp",
    "Yudian",
    "YudianAibus",
    "five_sensor_plate",
]
