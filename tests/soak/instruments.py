"""The simulated bench, with every sensor's answers written down as it gives them."""

import math
import random
import time

from planckd.adapters.simulator import Eurotherm, Fluke418x, Heitronics, Impac, Source, five_sensor_plate
from planckd.adapters.simulator.modbus_unit import ModbusUnit, Register
from planckd.adapters.simulator.thermal import POSITIONS
from soak.truth import FROZEN, INTERVAL, LIMIT, WINDOW

TIMEOUT = 0.2
_NOISE = 0.01  # a whole digit, or a sound sensor would often repeat itself for as long as a frozen one may
_TIMES = f'window = "{WINDOW}s", interval = "{INTERVAL}s", settle = "1s", frozen_after = "{FROZEN}s"'
_STABILITY = f"stability = {{ {_TIMES}, limit = {LIMIT} }}"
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
[sources.small]
channel = "in5.temperature"
controller = "small-bb"
{_STABILITY}
uniformity.required = false
"""


class Witnessed:
    """Stands in for a sensor, and writes down its answers."""

    def __init__(self, sensor, samples):
        self.real, self._samples = sensor, samples

    def __call__(self):
        self._samples.append((time.monotonic(), value := self.real()))
        return value

    def __getattr__(self, name):
        return getattr(self.real, name)


def equip(bench, truth, seed):
    """Returns the sources. Four more instruments give a new random value each time, so a shifted reply shows."""
    sources = {"main": Source(80, seed=seed), "cavity": Source(150, seed=seed + 1), "small": Source(60, seed=seed + 2)}
    truth.setpoints = {"bb": [(-math.inf, 80)], "oven": [(-math.inf, 150)], "small-bb": [(-math.inf, 60)]}
    truth.judged = {"main": ("kt19", "temperature"), "cavity": ("plate", "center"), "small": ("in5", "temperature")}
    dice = random.Random(seed)

    def scrambled():
        return dice.uniform(20, 300)

    def unit(address):  # two requests a poll, whose replies look alike
        channels = {"near": Register(0, scrambled, scale=0.01), "far": Register(40, scrambled, scale=0.01)}
        return ModbusUnit(channels, address=address)

    bench.add("bb", Fluke418x(sources["main"]))
    bench.add("kt19", Heitronics(sources["main"], noise=_NOISE))
    oven = bench.add("oven", Eurotherm(sources["cavity"]))
    bench.add("plate", five_sensor_plate(sources["cavity"], address=2, noise=_NOISE), via=oven.line)
    bench.add("probe", unit(3), via=oven.line)
    bench.add("pyro", Heitronics(Source()), via="socket").sensor = scrambled
    bench.add("logger", unit(1), via="tcp")
    # The echo of the request for this register, with a zero after it, is a well-formed reply.
    bench.add("mi3", ModbusUnit({"temperature": Register(1080, scrambled, "float32", "input")}))
    bench.add("small-bb", Fluke418x(sources["small"], serial="SIM003"))
    bench.add("in5", Impac(sources["small"])).sensor.step = 0.1  # as its display
    for name, device in bench.devices.items():
        if isinstance(device, ModbusUnit):
            for channel, register in device.channels.items():
                register.value = Witnessed(register.value, truth.samples[name, channel])
        else:
            device.sensor = Witnessed(device.sensor, truth.samples[name, "temperature"])
    return sources
