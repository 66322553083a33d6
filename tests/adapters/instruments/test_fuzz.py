"""Replies that owe nothing to the request. `test_contract` has the ones that are only damaged."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planckd.adapters.ports import FaultError
from planckd.adapters.simulator import Eurotherm, Fluke418x, Heitronics, Source, five_sensor_plate
from planckd.adapters.simulator.modbus import crc
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from support.transcripts import stepped

CONTROL = {"min": 25, "max": 120}
CHANNELS = {"temperature": {"register": 0, "type": "float32", "unit": "F"}, "setpoint": {"register": 3}}
DRIVERS = {
    "fluke-418x": ("fluke-418x", Fluke418x, {"control": CONTROL}),
    "heitronics": ("heitronics", Heitronics, {}),
    "eurotherm": ("eurotherm", Eurotherm, {"control": CONTROL}),
    "eurotherm integers": ("eurotherm", Eurotherm, {"control": CONTROL, "encoding": "integer"}),
    "modbus": ("modbus", five_sensor_plate, {"control": CONTROL, "channels": CHANNELS}),
}
WORDS = ["80.000", "-", "+", ".", ",", " ", "\r", "\n", "C", "F", "1", "9999", "nan", "inf", "e9", "INFO KT", "ERROR "]
LINES = st.lists(st.sampled_from([*WORDS, "OVERFLOW", "FLUKE,4181,1,1"]), max_size=6).map(lambda w: "".join(w).encode())
DATA = st.sampled_from([b"\x7f\xc0\0\0", b"\x7f\x80\0\0", b"\x7f\x7f\xff\xff", b"\xff\x7f\xff\xff", b"\x80\0", b"\0\3"])


@pytest.mark.parametrize("case", DRIVERS)
@settings(max_examples=200)
@given(
    st.dictionaries(st.integers(1, 24), LINES | DATA | st.binary(min_size=1, max_size=20), max_size=6), st.booleans()
)
def test_any_reply_gives_finite_numbers_or_a_named_fault(case, spoiled, framed):
    name, make, keys = DRIVERS[case]
    device = make(Source(80, clock=lambda: 0))

    def answer(request):
        reply = device.answer(request.strip() if hasattr(device, "respond") else request)
        if (noise := spoiled.get(len(driver.link.sent))) is None:
            return reply
        if not framed or hasattr(device, "respond"):
            return noise + b"\r" * framed
        frame = reply[:3] + (noise * 9)[: len(reply) - 5]  # nonsense under a sound checksum
        return frame + crc(frame)

    driver = stepped(name, answer, **keys)
    for _ in range(3):
        try:
            values, faults = driver.poll()
            assert sorted([*values, *faults]) == sorted(driver.settings.channel_names())
            assert all(map(math.isfinite, values.values()))
            assert all(isinstance(fault, Fault) for fault in faults.values())
            assert driver.attempt(lambda: driver.set_setpoint(60)) == pytest.approx(60, abs=0.5)
        except (FaultError, OperationError):
            driver.link.time += 10
