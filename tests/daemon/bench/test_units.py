"""Volts, ohms and humidity never stand in for a temperature."""

import pytest

from planckd.adapters.instruments.settings import Settings
from planckd.core.readings import Fault, Reading
from planckd.daemon.config.units import is_no_temperature, unit_of
from planckd.daemon.polling.conversions import Converter
from support.stepped import SteppedBench

TABLES = """
[instruments.dmm]
driver = "keithley-2700"
port = "/dev/null"
channels = { prt = { channel = 101, function = "ohms" }, emf = { channel = 102 }, tc = { channel = 103 } }
convert.tc = { type = "thermocouple", letter = "S", cold_junction = "dmm.prt" }
[instruments.room]
driver = "fluke-1620a"
port = "/dev/zero"
period = "1s"
[instruments.module]
driver = "modbus"
port = "tcp://127.0.0.1:1"
channels.emf = { register = 0, scale = 0.001, unit = "mV" }
channels.humidity = { register = 1, scale = 0.01, unit = "%RH" }
channels.lamp = { register = 2, scale = 0.001, unit = "mV" }
channels.kelvin = { register = 3, scale = 0.01, unit = "K" }
channels.bare = { register = 4, scale = 0.01, unit = "none" }
convert.lamp = { type = "shunt", ohms = 0.01, unit = "mV" }
[sources.main]
channel = "JUDGED"
stability = { window = "10s", interval = "5s", settle = "0s" }
"""


TEMPERATURES = ["room.temperature", "module.kelvin", "module.bare"]
OTHERS = ["dmm.prt", "dmm.emf", "room.humidity", "module.emf", "module.humidity", "module.lamp"]


@pytest.mark.parametrize("channel", TEMPERATURES + OTHERS)
def test_only_a_temperature_can_pass(tmp_path, monkeypatch, channel):
    bench = SteppedBench(tmp_path, monkeypatch, TABLES.replace("JUDGED", channel))
    bench.step(15)
    last = bench.all("source/main/stability")[-1]
    expected = ("pass", None) if channel in TEMPERATURES else ("pending", "not-a-temperature")
    assert (last["verdict"], last["reason"]) == expected


def test_ohms_are_no_cold_junction(tmp_path, monkeypatch):
    bench, converter = SteppedBench(tmp_path, monkeypatch, TABLES.replace("JUDGED", "dmm.tc")), Converter()
    converter.configure(bench.engine.config.instruments, 0)
    reading = converter.convert(Reading("dmm", 1, {"prt": 109.0, "emf": 0.0, "tc": 0.005}, {}))
    assert reading.faults == {"tc": Fault.COLD_JUNCTION}


@pytest.mark.parametrize(
    ("channels", "unit", "expected"), [([1, 2], None, None), (2, None, None), ({"t1": 101}, 7, "°C")]
)
def test_a_third_partys_keys_may_mean_something_else(channels, unit, expected):
    class Scanner(Settings, kw_only=True):
        channels: object
        unit: object

        def channel_names(self):
            return ("t1",)

    scanner = Scanner(driver="acme", port="/dev/null", channels=channels, unit=unit)
    assert unit_of(scanner, "t1") == expected
    assert not is_no_temperature({"scanner": scanner}, "scanner.t1")
