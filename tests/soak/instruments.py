"""The simulated bench, with every sensor's answers written down as it gives them."""

import random
import time

from planckd.adapters.simulator import Eurotherm, Fluke418x, Heitronics, Source, five_sensor_plate
from planckd.adapters.simulator.modbus_unit import ModbusUnit, Register
from planckd.adapters.simulator.thermal import POSITIONS
from soak.truth import INTERVAL, LIMIT, WINDOW

TIMEOUT = 0.2
_STABILITY = f'stability = {{ window = "{WINDOW}s", interval = "{INTERVAL}s", settle = "1s", limit = {LIMIT} }}'
_POINTS = ", ".join(f'{point} = "plate.{point}"' for point in POSITIONS)
SOURCES = f"""
[sources.main]
channel = "kt19.temperature"
controller = "bb"
{_STABILITY}
uniformity.required = false
[sources.cavity]
channel = "plate.center"
controller = "oven"
{_STABILITY}
uniformity.channels = {{ {_POINTS} }}
"""


def equip(bench, truth, seed):
    """Returns the two sources. Three more instruments give a new random value each time, so a shifted reply shows."""
    sources = {"main": Source(80, seed=seed), "cavity": Source(150, seed=seed + 1)}
    truth.setpoints = {"bb": 80, "oven": 150}
    truth.judged = {"main": ("kt19", "temperature"), "cavity": ("plate", "center")}
    dice = random.Random(seed)

    def scrambled():
        return dice.uniform(20, 300)

    def witnessed(instrument, channel, sensor):
        samples = truth.samples[instrument, channel]

        def sample():
            samples.append((time.monotonic(), value := sensor()))
            return value

        return sample

    def unit(address):  # two requests a poll, whose replies look alike
        channels = {"near": Register(0, scrambled, scale=0.01), "far": Register(40, scrambled, scale=0.01)}
        return ModbusUnit(channels, address=address)

    bench.add("bb", Fluke418x(sources["main"]))
    bench.add("kt19", Heitronics(sources["main"]))
    oven = bench.add("oven", Eurotherm(sources["cavity"]))
    bench.add("plate", five_sensor_plate(sources["cavity"], address=2), via=oven.line)
    bench.add("probe", unit(3), via=oven.line)
    bench.add("pyro", Heitronics(Source()), via="socket").sensor = scrambled
    bench.add("logger", unit(1), via="tcp")
    for name, device in bench.devices.items():
        if isinstance(device, ModbusUnit):
            for channel, register in device.channels.items():
                register.value = witnessed(name, channel, register.value)
        else:
            device.sensor = witnessed(name, "temperature", device.sensor)
    return sources
