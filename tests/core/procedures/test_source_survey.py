import re
from pathlib import Path

import msgspec
import pytest

from planckd.adapters.files.documents import convert, load_toml
from planckd.core.errors import InputError
from planckd.core.events import Stability, Uniformity
from planckd.core.procedures.source_survey import PROCEDURE
from planckd.core.rules import SourceRules
from planckd.core.steps import BenchFacts, ChannelFacts, FivePoints, SetSource, SourceFacts, Stable
from support.records import assert_gives_example, certificate_text

DEPLOY = Path(__file__).parents[3] / "deploy"
HEADING = {"version": 1, "procedure": "source-survey", "device": {"model": "M", "serial": "1"}}
#: Cai's table 2: setpoint, stability, uniformity and verdict.
PUBLISHED = {
    "Isotech 976": [(30, 0.05, 0.04, "pass"), (300, 0.0, 0.6, "fail"), (500, 0.1, 0.7, "fail")],
    "Fluke 4180": [(30, 0.06, 0.06, "pass"), (80, 0.07, 0.06, "pass"), (120, 0.1, 0.1, "pass")],
    "Fluke 4181": [(35, 0.05, 0.1, "pass"), (200, 0.2, 0.4, "fail"), (500, 0.3, 0.7, "fail")],
    "Chang'an HFY-15": [(30, 0.06, 0.06, "pass"), (70, 0.1, 0.07, "pass"), (90, 0.1, 0.1, "pass")],
}


def five(t, span=0.04, **keys):
    return {"center": t + span / 2, "top": t + span, "bottom": t, "left": t + span / 4, "right": t + span / 3, **keys}


def point(t, swing=0.05, span=0.04, **keys):
    return {"setpoint": t, "stability": [t] * 10 + [t + swing], "uniformity": five(t, span), **keys}


def evaluate(*points, **keys):
    """The points given, with sound ones after them to make three."""
    points = [*points, *[point(t) for t in (30, 60, 90)][len(points) :]]
    return PROCEDURE.evaluate(convert({**HEADING, "points": points, **keys}, PROCEDURE.record))


def test_the_example():
    assert_gives_example("source-survey")


def test_the_shipped_record_passes_and_is_fit_for_every_resolution():
    result = PROCEDURE.evaluate(convert(load_toml(DEPLOY / "records/source-survey.toml"), PROCEDURE.record))
    assert (result.verdict, result.fit_resolutions, result.warnings, result.assumed) == ("pass", [0.1, 0.2, 1], [], [])


@pytest.mark.parametrize("rows", PUBLISHED.values(), ids=PUBLISHED)
def test_the_twelve_published_measurements(rows):
    result = evaluate(*(point(*row[:3]) for row in rows))
    assert [(each.setpoint, each.stability, each.uniformity, each.verdict) for each in result.points] == rows
    assert {each.stability_verdict for each in result.points} == {"pass"}
    failed = [f"At {t} °C, uniformity is {span} °C" for t, _, span, verdict in rows if verdict == "fail"]
    assert [finding.en.partition(", over")[0] for finding in result.findings] == failed
    assert (result.verdict, result.shortened) == ("fail" if failed else "pass", False)


def test_a_hair_over_the_limit_fails_and_is_printed_so():
    assert evaluate(point(30, 0.100001)).findings[0].zh == "30 °C 点稳定度为 0.100001 °C，超过限值 0.1 °C。"


def test_ten_samples_are_a_whole_window():
    result = evaluate(point(30, stability=[30.01] * 10))
    assert (result.verdict, result.shortened) == ("pass", False)


@pytest.mark.parametrize(
    ("first", "keys", "reasons"),
    [
        (point(30, stability=[23.01] * 11), {}, ("off-setpoint", None)),
        (point(30, uniformity=five(23)), {}, (None, "off-setpoint")),
        (point(30, stability=[30.01] * 10 + ["gap"]), {}, ("gap", None)),
        (point(30, stability=["gap"] * 11), {}, ("gap", None)),
        (point(30), {"resolution": 0.2}, ("coarse-resolution", "coarse-resolution")),
        (point(30), {"resolution": 0.1, "uniformity_resolution": 1}, (None, "coarse-resolution")),
        (point(30, uniformity=None), {}, (None, "not-measured")),
        (point(30, uniformity=five(30, center_again=29.91)), {}, (None, "void")),
    ],
)
def test_what_keeps_a_live_source_pending_never_passes(first, keys, reasons):
    result = evaluate(first, source_uncertainty=0.3, **keys)
    assert (result.points[0].stability_reason, result.points[0].uniformity_reason) == reasons
    assert (result.verdict, result.fit_resolutions) == ("inconclusive", [])
    assert "points[1]." in result.findings[0].en
    assert msgspec.json.decode(msgspec.json.encode(result))["verdict"] == "inconclusive"


def test_two_centers_are_averaged():
    assert evaluate(point(30, uniformity=five(30, center_again=30.1))).points[0].uniformity == 0.06


def test_an_unstable_point_fails_without_its_five_points():
    result = evaluate(point(30, 0.3, uniformity=None))
    assert (result.verdict, result.points[0].uniformity, result.points[0].uniformity_reason) == (
        "fail",
        None,
        "unstable",
    )


@pytest.mark.parametrize("setpoints", [[30], [30, 90], [30, 90, 30], [30, 30.1, 90]])
def test_fewer_than_three_temperatures_can_fail_but_not_pass(setpoints):
    assert evaluate(points=[point(t) for t in setpoints]).verdict == "inconclusive"
    assert evaluate(points=[point(t, 0.2) for t in setpoints]).verdict == "fail"


def test_a_labs_own_limits_are_used_and_a_wider_one_is_pointed_out():
    result = evaluate(point(30, 0.15), limits={"stability": 0.2, "uniformity": 0.03})
    first = result.points[0]
    assert (first.limit, first.stability_verdict) == (0.2, "pass")
    assert (first.uniformity_limit, first.uniformity_verdict) == (0.03, "fail")
    assert "0.2 °C, where the method has 0.1 °C" in result.deviations[0].en


@pytest.mark.parametrize("keys", [{"settle": "59min"}, {"window": "10s", "interval": "1s"}])
def test_a_hurried_survey_is_marked(keys):
    assert evaluate(**keys).shortened


def test_what_the_samples_may_hide():
    assert "oscillating" in evaluate(point(30, oscillating=True)).deviations[0].en


@pytest.mark.parametrize(
    ("setpoints", "span", "keys", "verdict"),
    [
        ((30, 60, 90), 0, {}, "inconclusive"),
        ((30, 60, 90), 0.04, {"uniformity_resolution": 0.01}, "inconclusive"),  # other thermometers gave the five
        ((30, 60, 90), 0.04, {}, "pass"),
        ((30, 60, 90), 0, {"resolution": 0.1}, "pass"),
        ((1000, 1200, 1400), 0, {}, "pass"),
    ],
)
def test_whole_degrees_show_no_stability_finer_than_a_degree(setpoints, span, keys, verdict):
    result = evaluate(*(point(t, 0, span) for t in setpoints), **keys)
    assert result.verdict == verdict
    if verdict != "pass":
        assert {each.stability_reason for each in result.points} == {"coarse-resolution"}
        assert "whole number" in result.warnings[0].en


@pytest.mark.parametrize(
    ("source_uncertainty", "expanded", "fit", "strictly"),
    [
        (0.6, [0.635, 0.643, 0.856], [0.1, 0.2], [0.1, 0.2]),
        (0.5, [0.542, 0.551, 0.790], [0.1, 0.2, 1], [0.1, 0.2]),
        (0.4, [0.451, 0.462, 0.730], [0.1, 0.2, 1], [0.1, 0.2]),
        (0.3, [0.365, 0.379, 0.681], [0.1, 0.2, 1], [0.1, 0.2]),
    ],
)
def test_the_published_table_of_capability(source_uncertainty, expanded, fit, strictly):
    result = evaluate(source_uncertainty=source_uncertainty)
    assert [each.budget.expanded for each in result.points[0].thermometers] == pytest.approx(expanded, abs=5e-4)
    assert (result.fit_resolutions, result.verdict, len(result.assumed)) == (fit, "pass", 1)
    strict = evaluate(source_uncertainty=source_uncertainty, thermometers={"capability": "strict"})
    assert strict.fit_resolutions == strictly


@pytest.mark.parametrize(("rule", "most"), [("display", [0.633, 0.625, 0.5]), ("strict", [0.633, 0.625, 0.267])])
def test_without_a_certificate_it_says_what_uncertainty_would_do(rule, most):
    fitness = evaluate(thermometers={"capability": rule}).fitness
    assert {(each.verdict, each.reason) for each in fitness} == {("inconclusive", "no-uncertainty")}
    assert [each.max_source_uncertainty for each in fitness] == pytest.approx(most, abs=5e-4)


def test_fitness_needs_both_tests_and_the_worst_point_decides():
    assert {each.reason for each in evaluate(point(30, span=0.2), source_uncertainty=0.1).fitness} == {"survey-failed"}
    assert evaluate(point(30, source_uncertainty=0.6), source_uncertainty=0.3).fit_resolutions == [0.1, 0.2]
    assert evaluate(point(30, source_uncertainty=0.3)).fit_resolutions == []
    assert {each.reason for each in evaluate(thermometers={"repeatability": 2}).fitness} == {"uncertainty"}


def test_no_mpe_is_assumed_above_95():
    hot = [point(t) for t in (100, 200, 300)]
    assert {each.reason for each in evaluate(*hot, source_uncertainty=0.3).fitness} == {"no-mpe"}
    assert evaluate(point(120), source_uncertainty=0.3).fitness_span == (60, 90)
    result = evaluate(*hot, source_uncertainty=0.9, thermometers={"mpe": 4, "repeatability": 0.1})
    assert (result.fit_resolutions, result.fitness_span, result.assumed) == ([0.1, 0.2, 1], (100, 300), [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"points": []}, "points: "),
        ({"points": [point(30, stability=[30] * 9)]}, "points[1].stability: holds 9 samples"),
        ({"points": [point(30), point(60, stability=[60] * 12)]}, "points[2].stability: holds 12 samples"),
        ({"points": [point(30, stability=[30] * 10 + ["30,1"])]}, "points[1].stability[11]: "),
        ({"points": [point(30, stability=[float("nan")] * 11)]}, "points[1].stability[1]: "),
        ({"points": [point(30, uniformity={"center": 30})]}, "points[1].uniformity.top: is missing"),
        ({"points": [{"setpoint": 30}]}, "points[1].stability: is missing"),
        ({"interval": "0s"}, "interval: "),
        ({"window": "90s"}, "window: "),
        ({"source_uncertainty": 0}, "source_uncertainty: "),
        ({"thermometers": {"resolutions": [1, 1]}}, "thermometers: resolutions"),
    ],
)
def test_a_wrong_record_names_the_key(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        evaluate(**keys)


def test_the_certificate_of_a_record_with_holes(tmp_path):
    text = (DEPLOY / "records/source-survey.toml").read_text(encoding="utf-8")
    text = text.replace("35.14", '"gap"').replace("uniformity = { center = 64.95", "# ")
    text = re.sub(r"stability = \[94.*", f"stability = {['gap'] * 11}", text).replace("= 0.4", "= 0.7")
    (tmp_path / "holes.toml").write_text(text, encoding="utf-8")
    shown = certificate_text(tmp_path / "holes.toml")
    assert "35 35.12 0.04 0.1 Inconclusive 0.05 0.1 Pass 65 64.94 0.06 0.1 Pass — 0.1 Inconclusive 95 — —" in shown
    assert "1 0.50 No: the source's uncertainty is too large" in shown


def bench(resolution=None, **rules):
    source = SourceFacts(convert({"channel": "kt.temperature", **rules}, SourceRules), (25, 500))
    return BenchFacts({"main": source}, {"kt.temperature": ChannelFacts(1, resolution)})


def plan(**keys):
    return convert({**HEADING, "source": "main", **keys}, PROCEDURE.plan)


def run(plan, bench, unstable, **window):
    """The record, and the setpoints at which five points were asked for."""
    steps, outcome, measured = PROCEDURE.steps(plan, bench), None, []
    while True:
        try:
            step, outcome = steps.send(outcome), None
        except StopIteration as end:
            return end.value, measured
        if isinstance(step, SetSource):
            t = step.value
        elif isinstance(step, Stable):
            verdict, samples = ("fail", point(t, 0.9)) if t == unstable else ("pass", point(t))
            window |= {"verdict": verdict, "samples": samples["stability"]}
            outcome = Stability(at=0, message="", window=0, interval=0, **window)
        elif isinstance(step, FivePoints):
            measured.append(t)
            outcome = Uniformity(at=0, verdict="pass", message="", points=five(t))


@pytest.mark.parametrize(
    ("uniformity", "expected"),
    [({}, [30, 125]), ({"channels": dict.fromkeys(five(0), "kt.temperature")}, [30, 78, 125])],
)
def test_an_unstable_point_is_a_finding_and_only_fixed_channels_measure_there(uniformity, expected):
    record, measured = run(plan(range=[30, 125]), bench(uniformity=uniformity), unstable=78)
    assert measured == expected
    assert [each.verdict for each in PROCEDURE.evaluate(record).points] == ["pass", "fail", "pass"]


@pytest.mark.parametrize(
    ("configured", "replied", "recorded"), [(None, 0.01, 0.01), (0.1, None, 0.1), (0.1, 0.01, 0.1)]
)
def test_the_record_has_the_resolution_that_the_pyrometers_replies_showed(configured, replied, recorded):
    record, _ = run(plan(range=[30, 90]), bench(configured), None, resolution=replied)
    assert record.resolution == recorded


def test_the_shipped_plan_can_run():
    shipped = convert(load_toml(DEPLOY / "plans/source-survey.toml"), PROCEDURE.plan)
    assert PROCEDURE.check(shipped, bench()) == ["main"]
    assert PROCEDURE.evaluate(run(shipped, bench(), None)[0]).fit_resolutions == [0.1, 0.2, 1]


@pytest.mark.parametrize(
    ("keys", "facts", "message"),
    [
        ({}, {}, "setpoints: is missing"),
        ({"range": [30, 90], "setpoints": [30]}, {}, "range: give"),
        ({"range": [90, 30]}, {}, "range: must go"),
        ({"range": [30, 600]}, {}, "range: 600 °C is outside"),
        ({"setpoints": [30, 30]}, {}, "setpoints[2]: 30 °C is given twice"),
        ({"setpoints": [300, 30]}, {"resolution": 0.2}, "setpoints[2]: a resolution of 0.2"),
        ({"setpoints": [80, 90]}, {"setpoint": 80}, "setpoints[2]: source main is configured with the fixed"),
        ({"range": [30, 90]}, {"controller": "kt"}, "source: kt.temperature is the controller's own"),
        ({"range": [30, 90], "source": "mian"}, {}, "source: 'mian' is unknown"),
        ({"range": [30, 90], "source_uncertainty": [0.3]}, {}, "source_uncertainty: holds 1 values for 3"),
        ({"range": [30, 90], "source_uncertainty": 0.3}, {}, "thermometers.repeatability: is missing"),
    ],
)
def test_a_plan_that_cannot_run_names_the_key(keys, facts, message):
    with pytest.raises(InputError, match=re.escape(message)):
        PROCEDURE.check(plan(**keys), bench(**facts))
