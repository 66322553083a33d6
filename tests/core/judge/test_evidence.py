"""A reading must be evidence: of a live pyrometer that views the source, finely enough, under one setting."""

import random

import pytest
from msgspec.structs import replace

from planckd.core.codes import POSITIONS
from planckd.core.durations import Duration
from planckd.core.events import Alert, Stability, Uniformity, Verdict
from planckd.core.judge import Judge
from planckd.core.judge.witness import Optics, Witness
from planckd.core.readings import Reading
from planckd.core.rules import DriftRules
from support.judging import AIMED, FIVE, Rig, only, rules


def tell(rig, instrument="ir", step=0.01, **settings):
    steps = dict.fromkeys(["temperature", *POSITIONS], step)
    events = rig.judge.describe(instrument, Optics(steps=steps, **settings), rig.now)
    rig.events += events
    return events


def noisy(t, sigma=0.01, digits=2):
    dice = random.Random(t)
    return lambda _: round(dice.gauss(t, sigma), digits)


def state(rig):
    return rig.last(Verdict).reason or "pass"


def outcomes(events):
    return {event.reason or "pass" for event in only(Verdict, events)}


def go(rig, setpoint, ir, seconds=80):
    rig.run(seconds, setpoint=setpoint, display=setpoint, ir=ir)
    return state(rig)


def test_a_step_that_turns_coarse_withdraws_the_pass_and_no_window_mixes_the_two():
    rig = Rig(rules())
    tell(rig, step=0.1)
    rig.run(70)
    assert (state(rig), rig.last(Stability).resolution) == ("pass", 0.1)
    assert outcomes(tell(rig, step=1)) == {"coarse-resolution"}
    rig.run(70)
    assert (state(rig), rig.last(Stability).resolution) == ("coarse-resolution", 1)
    tell(rig, step=0.1)
    assert "pass" not in outcomes(rig.run(60))
    assert "pass" in outcomes(rig.run(10))


@pytest.mark.parametrize(("told", "reason"), [({"step": 1}, "coarse-resolution"), ({"peak_hold": True}, "peak-hold")])
def test_five_channels_must_be_evidence_too(told, reason):
    rig = Rig(rules(uniformity=FIVE))
    tell(rig, "plate", **told)
    rig.run(70)
    assert state(rig) == f"uniformity-{reason}"


def test_a_channel_with_nothing_new_is_not_a_failed_poll():
    rig = Rig(rules(uniformity=FIVE))
    for _ in range(70):
        rig.run(1)
        for instrument in ("ir", "plate"):
            rig.events += rig.judge.observe(Reading(instrument, rig.now + 0.5, {"other": 1.0}, {}))
    assert (state(rig), rig.last(Stability).good_fraction) == ("pass", 1)


# Frozen


@pytest.mark.parametrize(
    ("step", "after", "expected"),
    [(0.01, 600, "frozen"), (0.001, 600, "frozen"), (0.1, 600, "pass"), (None, 600, "pass"), (0.01, 0, "pass")],
)
def test_ten_minutes_of_one_value(step, after, expected):
    source = rules(window=600, interval=60)
    source.stability.frozen_after = Duration(after)
    rig = Rig(source)
    tell(rig, step=step)
    assert outcomes(rig.run(900)) == {"filling", expected}


def test_a_shortened_window_passes_until_then_and_again_once_it_holds_no_frozen_reading():
    rig = Rig(rules())
    tell(rig)
    assert outcomes(rig.run(600)) == {"filling", "pass"}
    assert outcomes(rig.run(100)) == {"frozen"}
    assert outcomes(rig.run(59, ir=noisy(80))) == {"frozen"}
    assert outcomes(rig.run(700)) == {"pass"}


def test_a_resume_does_not_thaw_it():
    rig = Rig(rules())
    tell(rig)
    rig.run(700)
    rig.reboot(resume=True)
    assert outcomes(rig.run(20)) == {"frozen"}


def test_a_log_is_frozen_as_a_bench_is():
    judge = Judge("log", rules(window=600, interval=60), resolution=0.01, drift=False)
    values = [80.01 if t == 730 else 80.0 for t in range(1500)]
    found = [event.reason for event in only(Stability, judge.replay(range(1500), values))][10:]
    assert found == ["frozen"] * 15  # the ticks at 780 to 1320 s reach back into the first stretch
    values[1000] = values[1010] = 80.01
    judge = Judge("log", rules(window=600, interval=60), resolution=0.01, drift=False)
    assert only(Stability, judge.replay(range(1500), values))[-1].verdict == "pass"


@pytest.mark.parametrize("frozen_after", [2, 5, 12])
def test_seeing_many_readings_at_once_is_seeing_each(frozen_after):
    dice, slow, fast = random.Random(frozen_after), Witness(), Witness()
    for start in range(0, 5000, 10):
        times = range(start, start + dice.randint(1, 10))
        values = dice.choices([80.0, 80.01, 80.02], [dice.choice([1, 5, 50]), 1, 1], k=len(times))
        for at, value in zip(times, values, strict=True):
            slow.see(at, value, frozen_after)
        fast.see_all(times, values, frozen_after)
        assert fast == slow
    assert slow.froze


def test_one_frozen_channel_of_five():
    rig = Rig(rules(uniformity=FIVE))
    tell(rig, "plate")
    for k in range(620):
        rig.run(1, plate=dict.fromkeys(POSITIONS, 80 + k % 2 / 100) | {"left": 80.0})
    assert state(rig) == "uniformity-frozen"
    assert "plate.left" in rig.last(Uniformity).message


def aimed(dwell, value):
    rig = Rig(rules(uniformity=replace(AIMED, dwell=Duration(dwell), valid_for=Duration(9000))))
    tell(rig)
    rig.run(70, ir=noisy(80))
    rig.measure(*[value] * 6)
    return rig


def test_an_aimed_run_of_one_value_gives_no_result():
    assert aimed(30, 80.0).last(Uniformity).reason == "frozen"
    rig = aimed(30, noisy(80))
    rig.run(100)
    rig.run(700, ir=80.0)
    assert rig.last(Uniformity).verdict == "pass"  # it froze only afterwards


def test_a_shortened_run_is_withdrawn_once_its_pyrometer_proves_frozen():
    rig = aimed(5, 80.0)
    assert rig.last(Uniformity).verdict == "pass"
    rig.run(600)
    rig.run(100, ir=noisy(80))
    assert (rig.last(Stability).verdict, state(rig)) == ("pass", "uniformity-frozen")


# Stuck


@pytest.mark.parametrize("reboot", [False, True])
@pytest.mark.parametrize("ir", [490.03, noisy(490.03)])
def test_a_pyrometer_that_does_not_follow_passes_no_further_setpoint(ir, reboot):
    rig = Rig(rules(controller="bb"), 500)
    assert go(rig, 500, ir) == "pass"
    for setpoint in (490, 480, 484, 500):
        rig.do("rebaseline")
        if reboot:
            rig.reboot()
        assert go(rig, setpoint, ir) == "stuck"
    assert go(rig, 480, 480.0) == "pass"


@pytest.mark.parametrize(
    ("setpoint", "ir", "expected"), [(82, 81.0, "pass"), (82, 80.99, "stuck"), (82, 78.0, "stuck"), (81, 80.0, "pass")]
)
def test_it_must_move_half_as_far_across_over_ten_limits(setpoint, ir, expected):
    rig = Rig(rules(controller="bb"))
    go(rig, 80, 80.0)
    assert go(rig, setpoint, ir) == expected


def test_small_changes_add_up():
    rig, ir = Rig(rules(controller="bb")), noisy(80)
    assert [go(rig, setpoint, ir) for setpoint in (80, 80.6, 81.2)] == ["pass", "pass", "stuck"]


@pytest.mark.parametrize(("first", "seconds"), [(500, 20), (100, 80)])
def test_it_shows_though_no_window_passed_at_the_first_setpoint(first, seconds):
    rig = Rig(rules(controller="bb"), first)
    assert go(rig, first, 490.03, seconds) != "pass"
    assert go(rig, 490, 490.03) == "stuck"


@pytest.mark.parametrize(("sigma", "digits"), [(0.012, 2), (0, 1)])
def test_an_honest_pyrometer_passes_every_setpoint(sigma, digits):
    rig = Rig(rules(controller="bb", window=600, interval=60))
    tell(rig, step=10**-digits)
    assert go(rig, 82, noisy(25, sigma, digits), 620) == "off-setpoint"  # it faces the wall
    for setpoint in (80, 82, 82.5, 80):
        assert go(rig, setpoint, noisy(setpoint - 0.4, sigma, digits), 620) == "pass"
        assert rig.last(Verdict).cautions == []


def test_a_later_drift_is_not_taken_for_sticking():
    rig = Rig(rules(controller="bb"))
    assert [go(rig, *each) for each in ((80, 80.0), (82, 82.0), (82, 80.0))] == ["pass"] * 3
    assert rig.last(Verdict).cautions == ["drift"]


def test_one_stuck_channel_of_five():
    rig = Rig(rules(controller="bb", uniformity=FIVE))
    rig.plate["top"] = 82.0
    assert go(rig, 80, 80.0) == "non-uniform"
    rig.plate = dict.fromkeys(POSITIONS, 82.0)
    assert go(rig, 82, 82.0) == "uniformity-stuck"


def test_another_instrument_owes_nothing_and_another_emissivity_frees_nobody():
    rig, ir = Rig(rules(controller="bb")), noisy(82)
    tell(rig, identity="A", emissivity=1.0)
    go(rig, 80, ir), go(rig, 82, ir)
    tell(rig, identity="A", emissivity=0.99)
    assert go(rig, 82, ir) == "stuck"
    tell(rig, identity="B")
    assert go(rig, 82, ir) == "pass"


def test_with_no_controller_a_mistyped_setpoint_is_withdrawn_by_a_rebaseline():
    rig = Rig(rules(setpoint=78))
    rig.run(70)
    rig.reboot(rules(setpoint=80))
    rig.run(70)
    assert state(rig) == "stuck"
    rig.do("rebaseline")
    assert outcomes(rig.run(20)) == {"pass"}


# Emissivity and peak hold


@pytest.mark.parametrize("reboot", [False, True])
def test_a_new_emissivity_restarts_the_window_is_named_and_keeps_the_baselines(reboot):
    rig = Rig(rules(setpoint=80, drift=DriftRules(long_term_limit=1)))
    rig.run(70)
    assert tell(rig, emissivity=1.0) == []  # as at the first start of a release that reads it
    rig.run(10)
    if reboot:
        rig.reboot(resume=True)
    assert outcomes(tell(rig, emissivity=0.95) + rig.run(60, ir=82.8)) == {"emissivity-changed"}
    assert "from 1 to 0.95" in rig.last(Verdict).message
    alerts = only(Alert, rig.run(10))
    assert ["emissivity was 1 at the baseline" in alert.message for alert in alerts] == [True, True]
    window = rig.last(Stability)
    assert (window.emissivity, window.drift, window.long_term_drift, window.cautions) == (0.95, 2.8, 2.8, ["drift"])
    tell(rig, emissivity=1.0)
    rig.run(70, ir=80.0)
    assert (state(rig), rig.last(Stability).long_term_drift, rig.judge.alerts) == ("pass", 0, {})


def test_a_held_peak_gives_no_pass_and_voids_an_aimed_result():
    rig = aimed(5, noisy(80))
    assert outcomes(tell(rig, peak_hold=True) + rig.run(200)) == {"peak-hold"}
    assert outcomes(tell(rig, peak_hold=False) + rig.run(60)) == {"peak-hold-changed"}
    assert outcomes(rig.run(20)) == {"uniformity-not-measured"}


def test_a_held_peak_is_told_without_waiting_for_the_settling():
    rig = Rig(rules(settle=3600))
    tell(rig, peak_hold=True)
    assert outcomes(rig.run(50)) == {"peak-hold"}
