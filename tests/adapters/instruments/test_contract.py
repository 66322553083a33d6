"""What holds for every driver. A new one adds its far end to CASES."""

import math
import random
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planckd.adapters.instruments import driver_names
from planckd.adapters.ports import FaultError
from support.transcripts import Fluke, read_reply, stepped


def fluke(request, value):
    device = Fluke()
    device.replies["SOUR:SENS:DATA?"] = f"{value}.000"
    return device(request)


def heitronics(request, value):
    return b"INFO KT19.85 DET A SN 1  -30 1000 C\r" if b"INFO" in request else b"%4d.00 C\r" % value


def eurotherm(request, value):
    high, low = struct.unpack(">HH", struct.pack(">f", value))
    return read_reply(request, lambda n: {0x8002: high, 0x8003: low, 122: 0x2480}.get(n, 0))


def modbus(request, value):
    return read_reply(request, lambda n: value if n == 0 else 7777)


#: The keys, and a far end whose temperature is `value`.
CASES = {
    "fluke-418x": ({"range": [0, 9999]}, fluke),
    "heitronics": ({}, heitronics),
    "eurotherm": ({}, eurotherm),
    "modbus": ({"channels": {"temperature": {"register": 0}, "other": {"register": 9}}}, modbus),
}


def test_every_driver_is_covered():
    assert sorted(CASES) == driver_names()


def polls(name, delay, count=400, **extra):
    """Poll without a pause, with a new temperature each time. Gives what was true and what was read."""
    keys, far_end = CASES[name]
    truth = 0

    def answer(request):
        seconds = delay(driver.link.time, request)
        return None if seconds is None else (seconds, far_end(request, truth))

    driver = stepped(name, answer, timeout="500ms", **keys, **extra)
    seen = []
    while truth < count:
        truth += 1
        try:
            seen.append((truth, driver.poll()[0]["temperature"]))
        except FaultError:
            driver.link.time += 0.05
    return seen


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", CASES)
def test_a_reply_up_to_three_timeouts_late_is_never_taken_even_out_of_order(name, seed):
    chance = random.Random(seed)
    seen = polls(name, lambda *_: chance.uniform(0.5, 1.5) if chance.random() < 0.1 else chance.uniform(0, 0.45), 2000)
    assert len(seen) > 20
    assert [read for _, read in seen] == [truth for truth, _ in seen]


@pytest.mark.parametrize("stall", [1.7, 2.0, 3.5, 5.3, 9.0])
@pytest.mark.parametrize("first", range(8, 14))
@pytest.mark.parametrize("name", CASES)
def test_an_instrument_that_stalls_for_longer_and_then_answers_everything(name, first, stall):
    free, requests = 0.0, 0

    def delay(now, _):
        nonlocal free, requests
        requests += 1
        free = max(free, now) + (stall if requests == first else 0.02)
        return free - now

    seen = polls(name, delay)
    assert seen[-1][0] == 400
    assert [read for _, read in seen] == [truth for truth, _ in seen]


@pytest.mark.parametrize("resynchronise", [True, False])
def test_a_modbus_unit_that_ignores_odd_requests_still_comes_back(resynchronise):
    lost = iter([False, False, True])
    seen = polls("modbus", lambda _, sent: None if next(lost, sent[5] != 1) else 0.02, resynchronise=resynchronise)
    assert 250 < len(seen) < 400
    assert seen[-1] == (400, 400)


@pytest.mark.parametrize("name", [*CASES, "modbus over tcp"])
@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 6), st.integers(0, 12), st.integers(0, 12), st.binary(max_size=12))
def test_a_damaged_reply_gives_finite_numbers_or_a_named_fault(name, which, start, cut, noise):
    keys, far_end = CASES[name.split()[0]]
    tcp = name.endswith("tcp")

    def answer(request):
        reply = request[:5] + b"\5" + far_end(request[6:], 80)[:-2] if tcp else far_end(request, 80)
        return reply[:start] + noise + reply[start + cut :] if len(driver.link.sent) == which + 1 else reply

    driver = stepped(name.split()[0], answer, **keys, **({"port": "tcp://127.0.0.1"} if tcp else {}))
    try:
        values, faults = driver.poll()
    except FaultError:
        return
    assert sorted([*values, *faults]) == sorted(driver.settings.channel_names())
    assert all(map(math.isfinite, values.values()))
    if name in ("modbus", "eurotherm"):  # these have a checksum
        assert values["temperature"] == 80
