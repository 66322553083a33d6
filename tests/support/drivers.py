"""A simulated far end for every driver, so that one test can run over them all."""

import tomllib
from collections.abc import Callable
from typing import NamedTuple

from planckd.adapters import simulator as sim
from planckd.adapters.instruments import driver_type
from planckd.adapters.ports import FaultError
from planckd.adapters.simulator.bench import toml
from planckd.adapters.simulator.device import number
from planckd.adapters.simulator.thermal import from_celsius, to_celsius
from support.transcripts import SteppedLink, settings

CONTROL = {"min": 50, "max": 110}


class Truth(sim.Source):
    """Every instrument shows `value`, as its temperature, voltage, current or position. No setpoint moves it."""

    def __init__(self, value=80.0):
        super().__init__(70.0, gradient=0, clock=lambda: 0.0)
        self.value = value

    def block(self):
        return self.value


class Case(NamedTuple):
    make: Callable[[Truth], sim.Device]
    keys: dict = {}  # noqa: RUF012 -- over the simulator's own configuration
    channel: str = "temperature"
    via: str = "pty"
    checksum: bool = False


class RegisterSource(sim.ModbusUnit):
    """A generic Modbus controller."""

    def __init__(self, truth, unit="C"):
        temperature = sim.Register(0, truth.block, type="float32", unit=unit)
        super().__init__({"temperature": temperature}, holding={9: round(from_celsius(truth.setpoint, unit) * 100)})
        self.truth, self.shown_in = truth, unit

    def configuration(self):
        setpoint = {"register": 9, "type": "uint16", "scale": 0.01, "unit": self.shown_in}
        keys = super().configuration()
        return keys | {"channels": keys["channels"] | {"setpoint": setpoint}}

    def write(self, function, start, words):
        super().write(function, start, words)
        self.truth.setpoint = to_celsius(self.holding[9] / 100, self.shown_in)


class TextSource(sim.Fluke1502A):
    """A made-up source for `ascii` to set: a readout that also has a setpoint."""

    def __init__(self, truth):
        super().__init__(truth, noise=0)

    def configuration(self):
        setpoint = {"request": "S", "pattern": r"s: (?P<value>\d+\.\d\d) (?P<unit>[CFK])"}
        own = {"channels": {"temperature": {}, "setpoint": setpoint}, "write": {"request": "S={value:.2f}"}}
        return super().configuration() | own

    def respond(self, request):
        source = self.sensor.source
        if request == "S":
            return f"s: {from_celsius(source.setpoint, self.unit):.2f} {self.unit}"
        if request.startswith("S=") and (value := number(request[2:])) is not None:
            source.setpoint = to_celsius(value, self.unit)
            self.record("setpoint", source.setpoint)
        return super().respond(request)


def quiet(kind, **options):
    return lambda truth: kind(truth, noise=0, **options)


class Stage(sim.Grbl):
    def __init__(self, truth):
        super().__init__()
        self.truth = truth

    def answer(self, request):
        self._position = (self.truth.value, 0.0)
        return super().answer(request)


def supply(truth):
    device = sim.ScpiSupply(rating=(30, 200))
    device.true_current = truth.block
    return device


def meter(truth):
    return sim.Keithley2700({101: truth.block, 102: lambda: 109.7}, {102: "ohms"})


#: By the driver's name, and then a variant's.
CASES = {
    "ascii": Case(quiet(sim.Fluke1502A), via="socket"),
    "ascii source": Case(TextSource),
    "eurotherm": Case(quiet(sim.Eurotherm), checksum=True),
    "eurotherm integers": Case(quiet(sim.Eurotherm, decimals=1), {"encoding": "integer"}, checksum=True),
    "eurotherm over tcp": Case(quiet(sim.Eurotherm), via="tcp"),
    "fluke-418x": Case(quiet(sim.Fluke418x)),
    "grbl": Case(Stage, channel="x"),
    "hart": Case(quiet(sim.Hart)),
    "heitronics": Case(quiet(sim.Heitronics), via="socket"),
    "impac": Case(quiet(sim.Impac)),
    "keithley-2700": Case(meter, channel="ch101"),
    "modbus": Case(RegisterSource, via="socket", checksum=True),
    "modbus in F over tcp": Case(lambda truth: RegisterSource(truth, "F"), via="tcp"),
    "modbus in K": Case(lambda truth: RegisterSource(truth, "K"), checksum=True),
    "optris-ct": Case(quiet(sim.OptrisCt)),
    "raytek": Case(quiet(sim.Raytek)),
    "scpi-supply": Case(supply, channel="current", via="socket"),
    "yudian": Case(quiet(sim.Yudian), checksum=True),
    "yudian four-word": Case(quiet(sim.Yudian, four_word=True), checksum=True),
    "yudian-aibus": Case(quiet(sim.YudianAibus), checksum=True),
}


def settings_for(name, device, port, **keys):
    """Through TOML, as a user's configuration comes."""
    table = tomllib.loads("".join(f"{key} = {toml(value)}\n" for key, value in device.configuration().items()))
    return settings(**table | {"port": port, **CASES[name].keys, **keys})


def controllers():
    return [name for name in CASES if "setpoint" in Rig(name).driver.settings.channel_names()]


class Rig:
    """A driver and its simulator on a stepped clock. `wire(reply)` gives what arrives: see SteppedLink."""

    def __init__(self, name, wire=lambda reply: reply, **keys):
        self.case, self.truth, self.wire, self._heard = CASES[name], Truth(), wire, bytearray()
        self.device = self.case.make(self.truth)
        self.device.tcp = self.case.via == "tcp"
        port = "tcp://127.0.0.1" if self.device.tcp else "/dev/ttyTEST"
        made = settings_for(name, self.device, port, **{"timeout": "500ms", **keys})
        self.link = SteppedLink(self._answer, port)
        self.driver = driver_type(made.driver)(made, self.link)

    def _answer(self, request):
        self._heard += request
        reply = b"".join(data for _, data in self.device.exchange(self._heard))
        return self.wire(reply) if reply else None

    def poll(self):
        """The main channel's number or fault."""
        try:
            values, faults = self.driver.poll()
        except FaultError as error:
            return error.fault
        assert sorted([*values, *faults]) == sorted(self.driver.settings.channel_names())
        return (values | faults)[self.case.channel]

    def poll_later(self):
        """Once no reply is awaited any more."""
        self.link.time += 10
        return self.poll()

    def set_setpoint(self, value):
        return self.driver.attempt(lambda: self.driver.set_setpoint(value))

    def settings_changed(self):
        """A meter can't be read without setting up its scan."""
        return [write for write in self.device.writes if write[0] != "scan"]
