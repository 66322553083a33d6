import pytest

from planckd.adapters.simulator import Bench, Eurotherm, Fluke418x, Heitronics, Source
from planckd.adapters.simulator.console import obey
from planckd.core.errors import InputError


@pytest.fixture
def bench():
    with Bench() as bench:
        bench.sources = {"main": Source(80), "cavity": Source(150)}
        bench.add("bb", Fluke418x(bench.sources["main"]))
        bench.add("kt19", Heitronics(bench.sources["main"], noise=0))
        bench.add("oven", Eurotherm(bench.sources["cavity"]), "tcp")
        yield bench


def typed(bench, *lines):
    assert [obey(line, bench, bench.sources) for line in lines] == ["ok"] * len(lines)


def test_the_physics(bench):
    typed(bench, "gradient 0.4", " Aim TOP\r\n", "drift 0.3", "unit k kt19", "setpoint 200 cavity")
    assert bench.devices["kt19"].respond("TEMP") == " 353.65 K"
    assert [source.setpoint for source in bench.sources.values()] == [80, 200]


def test_faults(bench):
    bb, kt19, _ = bench.devices.values()
    ports = bb.port, kt19.port
    typed(bench, "silence kt19", "over-range kt19", "swap bb kt19", "unplug bb")
    assert (kt19.mishap, kt19.condition, bb.line.plugged) == ("silent", "over-range", False)
    assert (kt19.port, bb.port) == ports
    typed(bench, "restore kt19", "replug bb")
    assert (kt19.mishap, kt19.condition, bb.line.plugged) == (None, None, True)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("aim up", "no position 'up'; choose from center, top"),
        ("aim top bb", "no pyrometer 'bb'"),
        ("drift nan", "'nan' is not a number"),
        ("silence kt20", "choose from bb, kt19, oven"),
        ("unit K bb", "choose from C, F"),
        ("swap bb oven", "doesn't speak Modbus TCP"),
        ("silence", "type help"),
    ],
)
def test_mistakes_are_named_and_change_nothing(bench, line, complaint):
    with pytest.raises(InputError, match=complaint):
        obey(line, bench, bench.sources)
    assert all(device.line.devices == [device] for device in bench.devices.values())
