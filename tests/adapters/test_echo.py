"""What would fool the removal of echoes. Every built-in driver meets them in the contract test."""

import pytest

from planckd.adapters import simulator as sim
from planckd.adapters.instruments import driver_type
from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.ports import FaultError, Link
from planckd.adapters.probe.plan import Options
from planckd.adapters.probe.search import Search
from planckd.core.readings import Fault
from support.drivers import Rig
from support.transcripts import SteppedLink, outcome, rtu, settings, stepped

FLOAT = {"temperature": {"register": 1080, "table": "input", "type": "float32"}}
REQUEST, REPLY = bytes.fromhex("01 04 04 38 00 02 F1 36"), bytes.fromhex("01 04 04 42 A1 00 00 BE 1E")


def later(driver):
    driver.link.time += 10
    return outcome(driver)


@pytest.mark.parametrize("noise", [b"", b"\0", b"\xff"])
def test_an_echo_that_makes_a_sound_frame_with_a_stray_zero(noise):
    assert later(stepped("modbus", lambda _: noise + REQUEST + b"\0" + REPLY, channels=FLOAT)) == 80.5
    assert isinstance(later(stepped("modbus", lambda _: noise + REQUEST + b"\0", channels=FLOAT)), Fault)


@pytest.mark.parametrize(("echo", "answers"), [(True, False), (True, True), (False, True)])
def test_a_reply_that_is_its_request_less_a_byte(echo, answers):
    def answer(sent):
        reply = rtu("04 03 02 B000")
        assert sent.startswith(reply)
        return sent * echo + reply * answers

    unit = stepped("modbus", answer, address=4, channels={"temperature": {"register": 688, "type": "uint16"}})
    assert later(unit) == (0xB000 if answers else Fault.TIMEOUT)


@pytest.mark.parametrize("echo", [False, True])
def test_optris_replies_that_begin_like_their_requests(echo):
    rig = Rig("optris-ct")
    rig.adapter = lambda request: [request] * echo
    rig.device.serial, rig.device.emissivity, rig.truth.value = 0x0E1234, 1.05, -49.5
    assert [rig.poll(), rig.poll()] == [-49.5] * 2
    assert (rig.driver.serial, rig.driver.emissivity) == (str(0x0E1234), 1.05)


class Careless(Driver):
    """A third party's: the first bytes that come, less `skipped`, are tenths of a degree."""

    skipped = 0

    def read(self):
        deadline, heard = self.send(b"\x03\x20")[0], b""
        while len(heard) < self.skipped + 2:
            if not (chunk := self.link.receive(deadline)):
                raise FaultError(Fault.TIMEOUT, "no reply")
            heard += chunk
        return {"temperature": int.from_bytes(heard[self.skipped :][:2]) / 10}


def careless(answer, skipped=0):
    driver = Careless(Settings(driver="careless", port="/dev/ttyTEST"), SteppedLink(answer))
    driver.skipped = skipped
    return driver


def test_a_third_partys_driver_is_spared_the_echo():
    assert later(careless(lambda sent: sent + b"\x01\x00")) == 25.6
    unplugged = careless(lambda sent: sent + b"\0")
    assert [later(unplugged) for _ in range(9)] == [Fault.TIMEOUT] * 9


def test_a_driver_whose_protocol_repeats_the_request_gets_the_copy_but_never_alone():
    reply = b"\x01\x00"
    driver = careless(lambda sent: sent + reply, skipped=2)
    assert [later(driver) for _ in range(6)] == [Fault.TIMEOUT] * 3 + [25.6] * 3
    reply = b"\0\0"
    assert later(driver) is Fault.TIMEOUT


def test_on_a_real_port():
    with sim.Bench() as bench:
        device = bench.add("it", sim.Eurotherm(source := sim.Source(80), noise=0))
        device.line.echo = device.line.stray_zeros = True
        keys = {"encoding": "integer", "timeout": "5s", "control": {"min": 0, "max": 100}}
        unit = driver_type("eurotherm")(settings("eurotherm", device.port, **keys), link := Link(device.port))
        assert unit.poll()[0]["temperature"] == 80
        assert unit.attempt(lambda: unit.set_setpoint(60)) == 60 == source.setpoint
        assert link.echo.present
        link.dispose()


@pytest.mark.parametrize(
    ("protocol", "driver", "baud", "address"), [("impac", "impac", 19200, 0), ("aibus", "yudian-aibus", 9600, 1)]
)
def test_probe_finds_bare_replies_among_echoes_and_zeros(protocol, driver, baud, address):
    with sim.Bench() as bench:
        device = bench.add("it", sim.example(driver, sim.Source(80)))
        device.line.echo = device.line.stray_zeros = True
        found = Search(device.port, Options([baud], [address], [protocol])).run()
    assert [(each.driver, each.stub) for each in found.findings] == [(driver, False)]
