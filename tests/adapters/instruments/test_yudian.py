"""Modbus, and what holds for the whole family. AIBUS framing has a file of its own."""

import pytest

from planckd.adapters import simulator as sim
from planckd.adapters.instruments import driver_type
from planckd.adapters.ports import FaultError, Link
from planckd.adapters.simulator import Bench, Eurotherm, Source
from planckd.adapters.simulator.yudian import Yudian
from planckd.adapters.simulator.yudian_aibus import YudianAibus
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from support.cases import Case, quiet
from support.transcripts import rtu, settings, stepped, transcript

CONTROL = {"min": -40, "max": 600}
KINDS = {"standard": (Yudian, {}), "four-word": (Yudian, {"four_word": True}), "aibus": (YudianAibus, {})}


@pytest.fixture(params=KINDS)
def make(request):
    kind, own = KINDS[request.param]
    return lambda t=80.0, **keys: kind(Source(t, clock=lambda: 0), noise=0, **own, **keys)


def driving(device, **keys):
    return stepped(device.configuration()["driver"], device.answer, control=CONTROL, **keys)


def write(driver, value):
    return driver.attempt(lambda: driver.set_setpoint(value))


def word(parameter, value):
    return rtu(f"01 03 00{parameter:02X} 0001"), rtu(f"01 03 02 {value:04X}")


def test_the_standard_layout_byte_for_byte():
    scale = [word(0x0C, 1), word(0x20, 0)]
    pairs = [
        *[(rtu("01 03 0015 0004"), rtu("01 03 08 1C16 0001 0000 0000")), word(0x15, 7190), word(0x4D, 0)],
        *[*scale, (bytes.fromhex("01 03 00 4A 00 03 24 1D"), rtu("01 03 06 FF83 0320 6010")), word(0, 800), *scale],
        word(0x1B, 0),
        *[*scale, word(0, 800), *scale, word(0x4D, 0), word(0x1B, 0), word(0x1E, 0), word(0x1F, 5000)],
        (bytes.fromhex("01 06 00 00 03 E8 89 74"),) * 2,
        *[*scale, word(0, 1000), *scale],
    ]
    with transcript("yudian", pairs, control=CONTROL) as yudian:
        assert yudian.poll() == ({"temperature": -12.5, "setpoint": 80}, {})
        assert yudian.identity == ("7190", "Yudian AI-719, standard layout")
        assert write(yudian, 100) == 100


def test_the_four_word_layout_byte_for_byte():
    def four(parameter, value):
        return rtu(f"01 03 00{parameter:02X} 0004"), rtu(f"01 03 08 0315 0320 6010 {value:04X}")

    scale = [four(0x0C, 1), four(0x20, 2)]
    measure = (bytes.fromhex("01 03 00 00 00 04 44 09"), four(0, 800)[1])
    with transcript("yudian", [four(0x15, 5180), four(0x15, 5180), *scale, measure, *scale, four(0x1B, 0)]) as yudian:
        assert yudian.poll() == ({"temperature": 78.9, "setpoint": 80}, {})
        assert yudian.identity.text == "Yudian AI-518, four-word layout"


@pytest.mark.parametrize("t", [518.0, 719.0, 808.0])
def test_a_temperature_that_reads_like_a_model_code(make, t):
    device = make(t)
    device.source.setpoint = 30.0
    driver = driving(device)
    assert driver.poll() == ({"temperature": t, "setpoint": 30}, {})
    assert driver.identity.model == "7190"


def test_an_unlisted_four_word_model_at_518_is_not_taken_for_a_standard_one():
    with pytest.raises(FaultError):
        driving(Yudian(Source(518.0), four_word=True, model=7080)).poll()


def test_an_unlisted_model_must_be_named(make):
    with pytest.raises(FaultError, match=r"7080.*model_code") as caught:
        driving(make(model=7080)).poll()
    assert caught.value.fault is Fault.WRONG_INSTRUMENT
    assert driving(make(model=7080), model_code=7080).poll()[0]["temperature"] == 80


def test_another_make():
    with pytest.raises(FaultError) as caught:
        stepped("yudian", Eurotherm(Source()).answer).poll()
    assert caught.value.fault is Fault.WRONG_INSTRUMENT


@pytest.mark.parametrize(("point", "t"), [(0, 23), (1, 23.5), (2, 23.46), (3, 23.456), (128, 23.5), (129, 23.46)])
def test_decimals(make, point, t):
    device = make(23.456, point=point)
    driver = driving(device)
    assert driver.poll()[0]["temperature"] == t
    assert write(driver, -20) == device.source.setpoint == -20


def test_the_unit_switched_at_any_point_of_a_poll(make):
    for at in range(1, 11):
        device = make()
        driver = driving(device)

        def answer(request, device=device, driver=driver, at=at):
            device.unit = "F" if len(driver.link.sent) >= at else "C"
            return device.answer(request)

        driver.link.answer = answer
        assert driver.poll() == ({"temperature": 80, "setpoint": 80}, {})


def test_codes_are_never_numbers(make):
    device = make()
    driver = driving(device)
    device.condition = "sensor-break"
    assert driver.poll() == ({"setpoint": 80}, {"temperature": Fault.OUT_OF_RANGE})
    device.condition, device.parameters.point = None, 3  # 80.000 saturates at 32767
    assert driver.poll() == ({}, dict.fromkeys(["temperature", "setpoint"], Fault.INSTRUMENT_ERROR))
    device.parameters.point, device.parameters.missing = 1, {0x20}
    with pytest.raises(FaultError, match="set `unit`"):
        driver.poll()
    assert driving(device, unit="C").poll()[0]["temperature"] == 80


def test_writes_that_would_not_hold(make):
    device = make(limits=(0, 300))
    driver = driving(device)
    for value in (-1, 300.1):
        with pytest.raises(OperationError, match="own setpoint limit"):
            write(driver, value)
    device.parameters.lock = 192
    with pytest.raises(OperationError, match="reads back as 80"):
        write(driver, 100)
    device.parameters.lock, device.parameters.point = 0, 2
    with pytest.raises(OperationError, match="16 bits"):
        write(driver, 400)
    assert device.writes == []
    device.parameters.point, device.parameters.missing = 1, {0x1F}
    with pytest.raises(OperationError, match="reads back as 300"):
        write(driver, 400)


def test_stopped_control_shows(make):
    device = make()
    device.parameters.write(0x1B, 1)
    driver = driving(device)
    driver.poll()
    assert "stopped" in str(driver.warning)


@pytest.mark.slow
@pytest.mark.parametrize("stall", [1.0, 1.7, 2.3, 4.0, 9.0])
@pytest.mark.parametrize("setpoint", [0.1, 719.0])  # these read like a dPt and like the model code
def test_a_stall_never_shifts_the_replies(make, setpoint, stall):
    for first in range(1, 20):
        device = make(setpoint)
        driver, free = driving(device), [0.0]

        def answer(request, device=device, link=driver.link, free=free, first=first):
            free[0] = max(free[0], link.time) + (stall if len(link.sent) == first else 0.02)
            return free[0] - link.time, device.answer(request)

        driver.link.answer, seen = answer, []
        for step in range(30):
            device.sensor.error = step
            try:
                assert driver.poll() == ({"temperature": pytest.approx(setpoint + step), "setpoint": setpoint}, {})
                seen.append(step)
            except FaultError:
                driver.link.time += 0.55
        assert seen[-1] == 29


def test_two_on_one_real_line(make):
    with Bench() as bench:
        one = bench.add("one", make(80.0))
        two = bench.add("two", make(150.0, address=2), via=one.line)
        link = Link(one.port)
        try:
            for device, t in ((one, 80), (two, 150)):
                made = settings(port=one.port, timeout="5s", control=CONTROL, **device.configuration())
                driver = driver_type(made.driver)(made, link)
                assert driver.poll() == ({"temperature": t, "setpoint": t}, {})
                assert write(driver, t + 5) == write(driver, t + 5) == t + 5
        finally:
            link.dispose()
        assert (one.writes, two.writes) == ([("setpoint", 85)], [("setpoint", 155)])


@pytest.mark.parametrize(
    ("code", "model"), [(5167, "516P"), (5267, "526P"), (7167, "716P"), (7197, "719P"), (6080, "8x6"), (8090, "8x9")]
)
def test_a_model_is_named_by_its_code(code, model):
    unit = stepped("yudian", sim.Yudian(sim.Source(80), model=code, noise=0).answer)
    assert unit.poll()[0]["temperature"] == 80
    assert unit.identity.text.startswith(f"Yudian AI-{model},")


#: For the tests that every driver must pass.
CASES = {
    "yudian": Case(quiet(sim.Yudian), checksum=True),
    "yudian four-word": Case(quiet(sim.Yudian, four_word=True), checksum=True),
}
