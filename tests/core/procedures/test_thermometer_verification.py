import json
import re
from math import hypot, sqrt
from pathlib import Path

import msgspec
import pytest
from GTC import exp, log, type_b, ureal

from planckd.adapters.files.documents import convert, load_toml
from planckd.core.errors import InputError
from planckd.core.events import Stability
from planckd.core.procedures.thermometer_verification import PROCEDURE
from planckd.core.rules import SourceRules
from planckd.core.steps import AskNumbers, BenchFacts, ChannelFacts, Read, SourceFacts, Stable, Typed
from support.records import assert_gives_example, certificate_text, edited

DEPLOY = Path(__file__).parents[3] / "deploy"
SEVERAL = load_toml(DEPLOY / "records/thermometer-verification.toml")
PLAN = load_toml(DEPLOY / "plans/thermometer-verification.toml")
POINT = {"source_reading": 90, "source_correction": 0, "source_uncertainty": 0.4, "repeatability": 0.1}
ONE = {
    "version": 1,
    "procedure": "thermometer-verification",
    "resolution": 0.1,
    "device": {"model": "M", "serial": "1"},
    "points": [POINT | {"readings": [92.9, 92.9, 92.9]}],
}
CAVITY = {
    "emissivity_setting": 0.95,
    "certificate_emissivity": 1,
    "band": [8, 14],
    "environment": {"temperature": 20},
}


def evaluate(document, changes=None):
    return PROCEDURE.evaluate(convert(edited(document, changes or {}), PROCEDURE.record))


def test_the_reference_record_gives_its_result():
    assert_gives_example("thermometer-verification")


def test_each_thermometer_has_its_own_document(tmp_path):
    text = (DEPLOY / "records/thermometer-verification.toml").read_text()
    (tmp_path / "r.toml").write_text(text.replace("[119.1, 119.2, 119.0]", "[117.0]"))
    first, second, _ = certificate_text(tmp_path / "r.toml").split("— End —")
    assert "Verification Certificate" in first
    assert "H-5501" in first
    assert not re.search("P-0832|Fail", first)
    assert "Notice of Verification Result" in second
    assert "Fixed pyrometer (P-0832) at 120 °C: the error of −2.76 °C exceeds" in second
    assert "only 1 of the usual three" in second


def test_each_thermometer_has_its_own_verdict():
    assert evaluate(SEVERAL).verdict == "pass"
    result = evaluate(SEVERAL, {"points.3.readings": [117.0, 117.1, 116.9]})
    assert [(each.id, each.verdict) for each in result.thermometers] == [("A", "pass"), ("B", "fail")]
    assert result.verdict == "fail"
    (finding,) = result.findings
    assert finding.en == "Fixed pyrometer (P-0832) at 120 °C: the error of −2.76 °C exceeds the MPE of ±1.5 °C"
    assert (result.warnings, result.assumed, result.shortened) == ([], [], False)


def test_the_certificate_is_interpolated_and_repeats_give_the_repeatability():
    point = evaluate(SEVERAL).points[2]
    assert (point.source_correction, point.error) == pytest.approx((0.06, 119.2 / 3 - 40.06))
    assert point.expanded_uncertainty == pytest.approx(2 * hypot(0.16, 0.1 / sqrt(12), sqrt(0.004 / 3)))


def test_a_source_at_the_end_of_its_certificate_may_wander_but_not_leave():
    at_the_end = {"points.0.nominal": 30, "points.0.source_reading": 29.9}
    assert evaluate(SEVERAL, at_the_end).points[0].source_correction == 0.1
    with pytest.raises(InputError, match="never extrapolated"):
        evaluate(SEVERAL, at_the_end | {"points.0.source_reading": 29.4})


def test_a_perfect_095_thermometer_passes_on_a_cavity_only_when_corrected():
    assert evaluate(ONE).verdict == "fail"
    result = evaluate(ONE, CAVITY)
    assert result.verdict == "pass"
    assert result.points[0].emissivity_correction == pytest.approx(3, abs=0.15)
    assert len(result.assumed) == 4


def test_the_correction_is_the_reference_tables():
    changes = {"certificate_emissivity": 0.997, "detector_temperature": 21, "points.0.source_reading": 100, "mpe": 2}
    assert evaluate(ONE, CAVITY | changes).points[0].expected == pytest.approx(103.041, abs=5e-4)


def test_the_corrections_uncertainty_agrees_with_gtc():
    limits = {"room": 3, "detector": 4, "band": 6}
    changes = {"band": 10, "certificate_emissivity": 0.98, "detector_temperature": 25, "correction_limits": limits}
    result = evaluate(ONE, CAVITY | changes)

    wavelength = ureal(10, type_b.uniform(0.6))

    def signal(t):
        return 1 / (exp(14388 / wavelength / (t + 273.15)) - 1)

    source, room, detector = ureal(90, 0.2), ureal(20, type_b.uniform(3)), ureal(25, type_b.uniform(4))
    received = (0.98 * signal(source) + 0.02 * signal(room) - 0.05 * signal(detector)) / 0.95
    expected = 14388 / wavelength / log(1 + 1 / received) - 273.15
    error = ureal(92.9, 0.1 / sqrt(3)) + ureal(0, type_b.uniform(0.05)) - expected
    assert (result.points[0].error, result.points[0].budget.combined) == pytest.approx((error.x, error.u), rel=1e-6)
    assert result.assumed == []


def test_equal_or_absent_emissivities_correct_nothing():
    equal = evaluate(ONE, CAVITY | {"certificate_emissivity": 0.95})
    assert (equal.points[0].emissivity_correction, equal.warnings, equal.assumed) == (0, [], [])
    half = evaluate(ONE, {"emissivity_setting": 0.95})
    assert half.points[0].emissivity_correction == 0
    assert "certificate_emissivity is not given" in half.warnings[0].en


def test_strict_capability_brings_in_the_guard_band():
    coarse = {"resolution": 1, "points.0.readings": [92, 92, 92]}
    assert evaluate(ONE, coarse).verdict == "pass"
    result = evaluate(ONE, coarse | {"capability": "strict"})
    assert (result.verdict, result.points[0].rule) == ("inconclusive", "guarded")
    assert result.points[0].probability_of_conformance == pytest.approx(0.5)


@pytest.mark.parametrize("readings", [[90, 90, 90], [99, 99, 99]])
def test_an_unsteady_source_decides_nothing(readings):
    result = evaluate(ONE, {"points.0.readings": readings, "points.0.stability": {"samples": [90, 90.11]}})
    assert (result.verdict, result.shortened) == ("repeat", True)
    assert "varied by 0.11 °C" in result.findings[0].en


def test_a_single_reading_is_a_warning():
    (only,) = evaluate(SEVERAL, {"points.0.readings": [41]}).warnings
    assert "only 1 of the usual three" in only.en


@pytest.mark.parametrize(
    ("document", "changes", "key"),
    [
        (ONE, {"device": None}, "device"),
        (ONE, {"resolution": None}, "resolution"),
        (ONE, {"resolution": 0}, "resolution"),
        (ONE, {"points": []}, "points"),
        (ONE, {"points.0.readings": []}, "points[1].readings"),
        (ONE, {"points.0.source_correction": None}, "points[1].source_correction"),
        (ONE, {"points.0.source_uncertainty": None}, "points[1].source_uncertainty"),
        (ONE, {"points.0.repeatability": None}, "points[1].repeatability"),
        (ONE, {"points.0.repeats": [90] * 10}, "points[1]"),
        (ONE, {"points.0.repeatability": None, "points.0.repeats": [90] * 9}, "points[1].repeats"),
        (ONE, {"points.0.source_reading": 95.1}, "points[1].mpe"),
        (ONE, {"points.0.source_reading": 29.9}, "points[1].mpe"),
        (ONE, {"points.0.nominal": 50}, "points[1].source_reading"),
        (ONE | CAVITY, {"band": None}, "band"),
        (ONE | CAVITY, {"band": 660}, "band"),
        (ONE | CAVITY, {"environment": None}, "environment.temperature"),
        (ONE | CAVITY, {"emissivity_setting": 95}, "emissivity_setting"),
        (ONE | CAVITY, {"points.0.source_reading": -200, "mpe": 2}, "points[1]"),
        (SEVERAL, {"resolution": 1}, "resolution"),
        (SEVERAL, {"thermometers.1.id": "A"}, "thermometers[2].id"),
        (SEVERAL, {"thermometers.0.band": None}, "thermometers[1].band"),
        (SEVERAL, {"points": SEVERAL["points"][:2]}, "thermometers[2]"),
        (SEVERAL, {"points.1.thermometer": None}, "points[2].thermometer"),
        (SEVERAL, {"points.1.thermometer": "C"}, "points[2].thermometer"),
        (SEVERAL, {"points.1.source_correction": 0.1}, "points[2].source_correction"),
        (SEVERAL, {"certificate.table.1": [30, 0, 0.3]}, "certificate"),
    ],
)
def test_a_wrong_record_names_the_key(document, changes, key):
    with pytest.raises(InputError, match=f"^{re.escape(key)}:"):
        evaluate(document, changes)


@pytest.mark.parametrize("band", [0.1, 100, [0.1, 100], [8, 14]])
@pytest.mark.parametrize("t", [-273.14, -100, 10_000])
@pytest.mark.parametrize("setting", [0.1, 1])
def test_an_extreme_record_gives_finite_numbers_or_an_error(band, t, setting):
    changes = {"band": band, "points.0.source_reading": t, "emissivity_setting": setting, "certificate_emissivity": 0.5}
    try:
        outcome = json.dumps(msgspec.to_builtins(evaluate(ONE, CAVITY | changes | {"mpe": 2})), allow_nan=False)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(('{"', "points[1]: the emissivity correction"))


def bench(*more, controller="bb"):
    rules = SourceRules(channel="heitronics.temperature", controller=controller)
    channels = {name: ChannelFacts(1, 0.1) for name in ("bb.temperature", "heitronics.temperature", *more)}
    return BenchFacts({"main": SourceFacts(rules, (25, 120))}, channels)


def check(changes, facts):
    return PROCEDURE.check(convert(edited(PLAN, changes), PROCEDURE.plan), facts)


MISMATCHED = {"thermometers.0.emissivity_setting": 1, "thermometers.0.band": [8, 14]}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"source": "mian"}, "source"),
        ({"reference": "bb.temp"}, "reference"),
        ({"setpoints.1": 35}, "setpoints[2]"),
        ({"setpoints.0": 28}, "setpoints[1]"),
        ({"setpoints.2": 125, "certificate.table.2": [150, 0, 0.5]}, "setpoints[3]"),
        ({"spacing": "1h"}, "spacing"),
        ({"thermometers.0.mpe": None}, "thermometers[1].mpe"),
        ({"thermometers.1.mpe": [2, 2]}, "thermometers[2].mpe"),
        ({"thermometers.0.channel": "ghost.temperature"}, "thermometers[1].channel"),
        ({"thermometers.0.channel": "bb.temperature"}, "thermometers[1].channel"),
        ({"thermometers.1.channel": "heitronics.temperature"}, "thermometers[2].channel"),
        ({"thermometers.0.resolution": 0.01}, "thermometers[1].resolution"),
        ({"thermometers.0.emissivity_setting": None}, "thermometers[1].emissivity_setting"),
        (MISMATCHED, "thermometers[1].detector_temperature"),
        (MISMATCHED | {"thermometers.0.detector_temperature": 22}, "correction_limits.room"),
    ],
)
def test_a_wrong_plan_names_the_key(changes, key):
    with pytest.raises(InputError, match=f"^{re.escape(key)}:"):
        check(changes, bench())


@pytest.mark.parametrize("reference", [None, "probe.temperature"])
def test_a_reference_is_not_corrected_twice(reference):
    facts, named = bench("probe.temperature"), {"reference": reference} if reference else {}
    assert check(named, facts) == ["main"]
    facts.channels[reference or "bb.temperature"] = ChannelFacts(1, 0.1, certified=True)
    with pytest.raises(InputError, match="corrected twice"):
        check(named, facts)
    assert check(named | {"certificate.table": [[30, 0, 0.3], [120, 0, 0.5]]}, facts) == ["main"]


@pytest.mark.parametrize("channel", ["bb.temperature", "bb.setpoint"])
def test_the_sources_own_display_is_no_thermometer_under_test(channel):
    changes = {"reference": "probe.temperature", "thermometers.0.channel": channel}
    with pytest.raises(InputError, match=r"^thermometers\[1\].channel: .*controller's own"):
        check(changes, bench("bb.setpoint", "probe.temperature"))


def test_a_corrected_thermometer_is_not_verified():
    facts = bench()
    facts.channels["heitronics.temperature"] = ChannelFacts(1, 0.1, certified=True)
    with pytest.raises(InputError, match=r"^thermometers\[1\].channel: .*hide its error"):
        check({}, facts)


def test_a_reference_that_will_read_off_the_table_is_refused_before_the_run():
    facts, table = bench("probe.temperature"), {"certificate.table": [[35, 0.8, 0.3], [120, 0, 0.5]]}
    assert check(table, facts) == ["main"]
    with pytest.raises(InputError, match=r"^setpoints\[1\]: .*34.2 °C lies outside"):
        check(table | {"reference": "probe.temperature"}, facts)


def test_a_source_with_a_fixed_setpoint_is_not_planned_elsewhere():
    facts = bench()
    facts.sources["main"] = SourceFacts(SourceRules(channel="heitronics.temperature", setpoint=35))
    with pytest.raises(InputError, match=r"^setpoints\[2\]: .*fixed setpoint 35"):
        check({}, facts)


def play(changes, facts):
    """Every thermometer reads 71, and the source 70.1."""
    one_point = {"setpoints": [70], "thermometers.1.mpe": 2}
    steps = PROCEDURE.steps(convert(edited(PLAN, one_point | changes), PROCEDURE.plan), facts)
    asked, outcome = [], None
    while True:
        try:
            step = steps.send(outcome)
        except StopIteration as end:
            return asked, end.value
        asked.append(step)
        match step:
            case Stable():
                outcome = Stability(at=0, verdict="pass", message="", samples=[70] * 11, window=600, interval=60)
            case Read():
                outcome = {name: [70.1 if name == "bb.temperature" else 71] * step.count for name in step.channels}
            case AskNumbers():
                values = [70.1 if step.key == "source" else 71] * step.count
                outcome = Typed(values, dict.fromkeys(step.alongside, 70.1))
            case _:
                outcome = None


@pytest.mark.parametrize(
    ("changes", "controller", "order"),
    [
        ({}, "bb", "Read AskNumbers"),
        ({"thermometers.0.aim": True}, "bb", "Confirm Read AskNumbers"),
        ({}, None, "AskNumbers Read AskNumbers"),
    ],
)
def test_nothing_is_read_unless_the_source_is_stable(changes, controller, order):
    asked, record = play(changes, bench(controller=controller))
    assert [type(step).__name__ for step in asked] == f"Point SetSource Stable {order}".split()
    assert {step.while_stable for step in asked if isinstance(step, Read | AskNumbers)} == {"main"}
    assert [(len(point.readings), len(point.repeats or ())) for point in record.points] == [(3, 10), (3, 0)]
    result = PROCEDURE.evaluate(record)
    assert [point.error for point in result.points] == pytest.approx([71 - 70.1 - 0.0802] * 2)
    assert not result.shortened
