import pytest

from planckd.adapters import simulator as sim
from planckd.adapters.instruments.driver import ManualModeError
from planckd.adapters.ports import FaultError
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from support.cases import Case, quiet, wired
from support.transcripts import transcript

wire = bytes.fromhex
CONTROL = {"min": 20, "max": 600}
READ_PV = wire("04 30 30 31 31 50 56 05")


def pair(mnemonic, value):
    text, check = f"{mnemonic}{value}\x03".encode(), 0
    for byte in text:
        check ^= byte
    return f"\x040011{mnemonic}\x05".encode(), b"\x02" + text + bytes([check])


MODEL, HEALTHY, CELSIUS = pair("II", ">2480"), pair("SO", ">0000"), pair("Q1", "0.")


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ("02 50 56 31 36 2E 34 03 18", 16.4),
        ("02 50 56 2D 35 2E 30 03 03", -5),  # its check byte is ETX
        ("02 50 56 31 30 03 04", 10),  # EOT
        ("02 50 56 31 34 03 00", 14),  # a zero, which is no stray one
    ],
)
def test_a_poll(reply, expected):
    pairs = [MODEL, HEALTHY, CELSIUS, (READ_PV, wire(reply)), pair("SL", "22.0"), CELSIUS, HEALTHY]
    with transcript("eurotherm-bisynch", pairs) as unit:
        assert unit.poll() == ({"temperature": expected, "setpoint": 22}, {})
        assert unit.identity.model == "2480"


def test_the_handbooks_write():
    write = (wire("04 30 30 31 31 02 53 4C 32 32 2E 30 03 02"), wire("06"))
    pairs = [MODEL, pair("SL", "20.0"), HEALTHY, write, pair("SL", "22.0")]
    with transcript("eurotherm-bisynch", pairs, unit="C", control=CONTROL) as unit:
        assert unit.attempt(lambda: unit.set_setpoint(22)) == 22


def test_the_simulator_gives_the_handbooks_reply():
    assert sim.EurothermBisynch(sim.Source(16.4), noise=0).answer(READ_PV) == wire("02 50 56 31 36 2E 34 03 18")


@pytest.mark.parametrize(("before", "after"), [(">0020", ">0000"), (">0000", ">0020")])
def test_a_break_on_either_side_of_the_value_whatever_that_shows(before, after):
    pairs = [MODEL, pair("SO", before), pair("PV", "S.br"), pair("SL", "22.0"), pair("SO", after)]
    with transcript("eurotherm-bisynch", pairs, unit="C") as unit:
        assert unit.poll() == ({"setpoint": 22}, {"temperature": Fault.SENSOR_BREAK})


def test_a_lone_eot_is_no_such_parameter():
    device = sim.EurothermBisynch(sim.Source(80), address=37, noise=0)
    device.missing = {"II", "Q1"}
    with pytest.raises(FaultError, match="set `unit`"):
        wired(device).poll()
    assert wired(device, unit="C").poll() == ({"temperature": 80, "setpoint": 80}, {})
    assert device.requests[0] == b"\x043377II\x05"


def test_a_refused_setpoint_and_manual_mode_are_named():
    unit = wired(device := sim.EurothermBisynch(sim.Source(80)), control=CONTROL)
    with pytest.raises(OperationError, match="outside its own limits"):
        unit.set_setpoint(580)
    device.source.manual = True
    unit.poll()
    assert (unit.manual, unit.resolution) == (True, {"temperature": 0.1})
    with pytest.raises(ManualModeError):
        unit.set_setpoint(100)
    assert device.writes == []


#: For the tests that every driver must pass.
CASES = {"eurotherm-bisynch": Case(quiet(sim.EurothermBisynch), checksum=True)}
