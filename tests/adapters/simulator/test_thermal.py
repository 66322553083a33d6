import statistics

import pytest

from planckd.adapters.simulator import Sensor, Source
from planckd.adapters.simulator.thermal import POSITIONS, ROOM


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_a_step_overshoots_by_the_given_fraction_then_settles():
    clock = Clock()
    source = Source(20, lag=10, overshoot=0.05, clock=clock)
    source.setpoint = 120
    trace = [source.block() for clock.now in (tenth / 10 for tenth in range(2000))]
    assert trace[0] == 20
    assert max(trace) == pytest.approx(125, abs=0.001)
    assert trace[-1] == pytest.approx(120, abs=1e-4)


def test_the_trace_does_not_depend_on_how_often_it_is_read():
    clock = Clock()
    often, once = (Source(80, start=23, clock=clock) for _ in range(2))
    trace = [often.block() for clock.now in range(30)]
    assert trace[-1] == pytest.approx(once.block())


def test_drift_moves_the_surface_and_not_the_control_sensor():
    clock = Clock()
    source = Source(80, clock=clock)
    source.drift(0.3, over=10)
    assert [source.surface() for clock.now in (0, 5, 10, 99)] == pytest.approx([80, 80.15, 80.3, 80.3])
    assert source.block() == 80


def test_the_five_points_differ_and_span_the_gradient():
    source = Source(80, gradient=0.4)
    assert [source.surface(at) for at in POSITIONS] == pytest.approx([80, 80.2, 79.8, 79.9, 80.1])
    assert source.surface("wall") == ROOM


def test_without_heating_it_cools_to_the_room():
    clock = Clock()
    source = Source(80, clock=clock)
    source.heating = False
    clock.now = 1000
    assert source.block() == pytest.approx(ROOM)


def test_noise_is_seeded():
    def readings(seed):
        sensor = Sensor(Source(80, seed=seed), noise=0.02, error=0.5)
        return [sensor() for _ in range(1000)]

    assert readings(1) == readings(1) != readings(2)
    assert statistics.stdev(readings(1)) == pytest.approx(0.02, rel=0.1)
    assert statistics.mean(readings(1)) == pytest.approx(80.5, abs=0.003)
