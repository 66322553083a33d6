"""Somebody moves the decimal point at the front panel just as a setpoint is written."""

import pytest

from planckd.adapters.simulator import Eurotherm, Source, Yudian, YudianAibus
from support.transcripts import stepped


@pytest.mark.parametrize(("decimals", "mistaken"), [(0, 400), (2, 4)])
@pytest.mark.parametrize("kind", [Yudian, YudianAibus, Eurotherm])
def test_a_setpoint_taken_with_the_wrong_decimals_is_mended(kind, decimals, mistaken):
    device = Eurotherm(Source(25), decimals=1) if kind is Eurotherm else kind(Source(25), point=1)
    keys = device.configuration() | ({"encoding": "integer"} if kind is Eurotherm else {})

    def answer(request):
        if driver.writes and kind is Eurotherm:
            device.parameters[525] = decimals
        elif driver.writes:
            device.parameters.point = decimals
        return b"".join(data for _, data in device.exchange(bytearray(request)))

    driver = stepped(keys.pop("driver"), answer, control={"min": 20, "max": 100}, **keys)
    assert driver.set_setpoint(40) == 40
    assert device.writes == [("setpoint", mistaken), ("setpoint", 40)]
