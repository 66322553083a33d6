import datetime
from collections import defaultdict
from math import hypot, sqrt
from pathlib import Path

import msgspec
import pytest

from planckd.adapters.files.documents import convert, load_toml
from planckd.core import steps
from planckd.core.errors import InputError
from planckd.core.events import Stability, Uniformity
from planckd.core.procedures.comparison import PROCEDURE
from planckd.core.procedures.comparison import result as names
from planckd.core.rules import SourceRules, UniformityRules
from support.records import assert_gives_example, certificate_text

DEPLOY = Path(__file__).parents[3] / "deploy"
APRIL = datetime.date(2026, 4, 12)


def changed(document, changes):
    """`point__x` is a key of the first point, and None removes a key."""
    for path, value in changes.items():
        *parents, key = path.split("__")
        table = document
        for parent in parents:
            table = table["points"][0] if parent == "point" else table[parent]
        table[key] = value
        if value is None:
            del table[key]
    return document


def paper(**changes):
    """The budget of Zhang §3, with readings of our own."""
    point = {
        "setpoint": 800,
        "reference": [799.6, 799.8],
        "transfer_on_standard": [801.0, 801.4],
        "transfer_on_source": [800.8, 801.0],
        "source_display": [799.9, 799.9],
        "repeats": [800.9, 800.8, 800.9, 800.8, 800.9, 800.9, 800.9, 801.0, 801.0, 800.9],
        "reference_uncertainty": 0.5,
        "meter_limit": 0.54,
        "gradient_limit": 0.3,
        "uniformity": 1.0,
        "fluctuation": 0.5,
    }
    record = {
        "version": 1,
        "procedure": "comparison",
        "location": "laboratory",
        "resolution": 0.1,
        "identical_apertures": True,
        "device": {"model": "HW112", "serial": "1"},
        "standard": {"emissivity": 0.9996},
        "transfer": {"band": [8, 14], "resolution": 0.1, "drift_limit": 0.7},
        "points": [point],
    }
    return PROCEDURE.evaluate(convert(changed(record, changes), PROCEDURE.record))


def parts(result, point=0):
    return {each.name: each.contribution for each in result.points[point].budget.components}


def test_the_example_gives_its_result():
    assert_gives_example("comparison")


def test_the_model_gives_a_value_and_no_verdict():
    result = paper()
    assert result.points[0].radiance_temperature == pytest.approx(799.7 + (800.9 - 801.2) - (799.9 - 800))
    assert result.points[0].correction == pytest.approx(-0.5)
    assert (result.verdict, result.assumed, result.warnings, result.shortened) == (None, [], [], False)


@pytest.mark.parametrize(
    ("location", "drift", "combined", "expanded"), [("laboratory", [], 0.75, 1.5), ("on-site", [0.404], 0.85, 1.7)]
)
def test_the_published_budgets(location, drift, combined, expanded):
    result = paper(location=location)
    table = [0.250, 0.312, 0.173, 0.132, 0.041, *drift, 0.047, 0.577, 0.144]
    assert list(parts(result).values()) == pytest.approx(table, abs=5e-4)
    assert round(result.points[0].budget.combined, 2) == combined
    assert round(result.points[0].expanded_uncertainty, 1) == expanded


def test_the_printed_sum_does_not_give_the_printed_result():
    kept = [part for name, part in parts(paper()).items() if name != names.UNIFORMITY]
    assert hypot(*kept, 0.1 / sqrt(12)) == pytest.approx(0.483, abs=0.001)


def test_the_meters_specification_gives_more_than_the_printed_limit():
    limit = 30e-6 * (7345 + 200_000) / 10.87  # a type S thermocouple gives 7345 µV at 800 °C
    assert round(limit, 2) == 0.57
    assert round(paper(point__meter_limit=limit).points[0].expanded_uncertainty, 1) == 1.5


@pytest.mark.parametrize(
    ("band", "deficit"), [([8, 14], 0.23), (1.6, 0.05), (3.9, 0.12), (8, 0.21), (10, 0.23), (12, 0.25)]
)
def test_the_emissivity_table_by_a_points_own_band(band, deficit):
    assert round(parts(paper(point__band=band))[names.EMISSIVITY] * sqrt(3), 2) == deficit


def test_a_standard_colder_than_the_room_has_a_positive_limit():
    assert paper(point__reference=[-40]).points[0].budget.components[3].value > 0


def test_only_the_larger_of_resolution_and_repeatability_counts():
    steady = parts(paper(point__repeats=[800.9] * 10))
    assert steady[names.RESOLUTION] == pytest.approx(0.029, abs=5e-4)
    assert names.REPEATABILITY not in steady
    assert names.RESOLUTION not in parts(paper())
    for count, expected in ((1, 0.0667), (6, 0.0471)):
        found = parts(paper(point__transfer_on_source=[800.9] * count))[names.REPEATABILITY]
        assert found == pytest.approx(expected, abs=1e-4)


def test_size_of_source_joins_when_the_apertures_differ():
    unlike = {"identical_apertures": False, "transfer__size_of_source_limit": 0.6}
    assert parts(paper(**unlike))[names.SIZE_OF_SOURCE] == pytest.approx(0.6 / sqrt(3))
    assert parts(paper(**unlike, point__size_of_source_limit=0))[names.SIZE_OF_SOURCE] == 0


def test_every_default_is_listed():
    keys = ["point__reference_uncertainty", "point__meter_limit", "point__gradient_limit", "transfer__drift_limit"]
    result = paper(location="on-site", **dict.fromkeys([*keys, "identical_apertures"]))
    assert len(result.assumed) == 5
    assert result.points == paper(location="on-site").points


def test_the_laboratory_record_is_named_and_ages():
    def on(days):
        earlier = {"date": APRIL, "number": "L-7"}
        return paper(location="on-site", laboratory_record=earlier, date=APRIL + datetime.timedelta(days))

    assert (on(92).laboratory_date, on(92).laboratory_number, on(92).deviations) == ("2026-04-12", "L-7", [])
    assert "93 days old" in on(93).deviations[0].en
    with pytest.raises(InputError, match=r"^laboratory_record\.date"):
        on(-1)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"point__reference": [799.6, 779.8]}, "findings", "span 19.8"),
        ({"point__source_display": [80, 80]}, "findings", "80 °C is far from the expected 800"),
        ({"point__source_display": [750, 750], "point__confirmed": True}, "warnings", "were confirmed"),
        ({"point__repeats": [800.9, 800.8]}, "deviations", "2, where the method has 10"),
        ({"point__transfer_on_standard": [801]}, "warnings", "read once"),
    ],
)
def test_doubtful_records_say_so(changes, kind, words):
    (warning,) = getattr(paper(**changes), kind)
    assert words in warning.en


@pytest.mark.parametrize(("count", "seconds", "shortened"), [(10, 60, False), (9, 120, True), (11, 1, True)])
def test_a_short_window_is_marked(count, seconds, shortened):
    result = paper(point__fluctuation=None, point__samples=[800] * count, point__sample_seconds=seconds)
    assert result.shortened is shortened


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        *(
            ({f"point__{key}": None}, f"points[1].{key}")
            for key in ("reference", "transfer_on_standard", "source_display", "repeats", "uniformity", "fluctuation")
        ),
        ({"point__transfer_on_source": []}, "points[1].transfer_on_source"),
        ({"point__repeats": [800]}, "points[1].repeats"),
        ({"point__meter_limit": -1}, "points[1].meter_limit"),
        ({"point__samples": [1, 2]}, "points[1].fluctuation"),
        ({"point__sample_seconds": 60}, "points[1].sample_seconds"),
        ({"point__source_display": [8000]}, "points[1].source_display"),
        ({"point__reference": [-272.5], "point__emissivity": 1}, "points[1].reference"),
        ({"points": []}, "points"),
        ({"location": "site"}, "location"),
        ({"transfer__band": 3900}, "transfer.band"),
        ({"standard__emissivity": 99.96}, "standard.emissivity"),
        ({"identical_apertures": False}, "points[1].size_of_source_limit"),
        ({"transfer__size_of_source_limit": 0.1}, "transfer.size_of_source_limit"),
        ({"laboratory_record": {"date": APRIL}}, "laboratory_record"),
    ],
)
def test_a_wrong_record_names_the_key(changes, key):
    with pytest.raises(InputError) as error:
        paper(**changes)
    assert str(error.value).startswith(f"{key}: ")


def test_the_shipped_record_is_complete():
    result = PROCEDURE.evaluate(convert(load_toml(DEPLOY / "records/comparison.toml"), PROCEDURE.record))
    assert [each.radiance_temperature for each in result.points] == pytest.approx([99.63, 149.57])
    assert (result.points[0].uniformity, result.points[0].fluctuation) == (0.09, 0.05)
    assert (result.assumed, result.warnings, result.shortened) == ([], [], False)


def test_the_certificate_names_each_points_band_and_pyrometer():
    text = certificate_text(DEPLOY / "records/comparison.toml")
    assert "100 8–14 99.63 −0.37 0.15 150 3.9 149.57 −0.43 0.23" in text
    assert "Transfer pyrometer (150 °C, 3.9 µm) TRT2" in text


def plan(**changes):
    return convert(changed(load_toml(DEPLOY / "plans/comparison.toml"), changes), PROCEDURE.plan)


def bench(main="heitronics.temperature", standard="prt.temperature"):
    sources = {
        name: steps.SourceFacts(SourceRules(channel=channel, controller=controller), (25, 120))
        for name, channel, controller in (("main", main, "fluke-418x"), ("heat-pipe", standard, "pipe"))
    }
    channels = {
        f"{name}.temperature": steps.ChannelFacts(1, 0.01) for name in ("fluke-418x", "prt", "heitronics", "trt2")
    }
    return steps.BenchFacts(sources, channels)


def rehearse(plan, bench, drift=0.0, stored=None):
    """On a bench whose source is 0.4 °C too warm, and whose pyrometer is 1.5 °C off and drifts by `drift` a second."""
    run, outcome, now, views = PROCEDURE.steps(plan, bench), None, 0.0, []
    viewed, arrived, setpoints = None, 0.0, {}
    while True:
        try:
            step, outcome = run.send(outcome), None
        except StopIteration as end:
            return PROCEDURE.evaluate(msgspec.json.decode(msgspec.json.encode(end.value), type=PROCEDURE.record)), views
        match step:
            case steps.SetSource(source=name, value=t):
                setpoints[name] = t
            case steps.View(source=viewed):
                arrived = now = now + 20
                views.append(viewed)
            case steps.PreviousRecord():
                outcome = stored
            case steps.Confirm(text=text):
                views.append(text.en)
            case steps.Wait(seconds=seconds):
                now += seconds
            case steps.Stable(source=name):
                assert name == viewed
                if bench.sources[name].rules.channel == plan.transfer.channel:
                    assert now - arrived > 600, "the window still holds readings of the other source"
                outcome = Stability(at=now, verdict="pass", message="", window=600, interval=60, samples=[1, 1.03] * 5)
            case steps.FivePoints():
                now += 200
                points = {"center": 1, "top": 1.2, "bottom": 1, "left": 1, "right": 1}
                outcome = Uniformity(at=now, verdict="fail", message="", points=points)
            case steps.AskNumbers(key=key):
                now += 15
                outcome = steps.Typed([setpoints["main"] if key.endswith(("-1", "-2")) else 50], {})
            case steps.Read():
                assert step.while_stable == viewed
                outcome = defaultdict(list)
                for _ in range(step.count):
                    now += step.spacing
                    for channel in step.channels:
                        error = 1.5 + drift * now + 0.4 * (viewed == "main") if channel.startswith("heitronics") else 0
                        outcome[channel].append(setpoints[viewed] + error)


@pytest.mark.parametrize("typed", [{}, {"display_channel": None, "standard__reference_channel": None}])
@pytest.mark.parametrize("standard", ["prt.temperature", "heitronics.temperature"])
def test_the_pyrometers_error_and_linear_drift_cancel(standard, typed):
    facts = bench(standard=standard)
    assert PROCEDURE.check(plan(**typed), facts) == ["main", "heat-pipe"]
    result, views = rehearse(plan(**typed), facts, drift=1e-3)
    assert [each.correction for each in result.points] == pytest.approx([0.4, 0.4], abs=1e-9)
    assert views == ["main", "heat-pipe", "main", "heat-pipe"] * 2
    assert [(each.uniformity, each.fluctuation) for each in result.points] == [(0.2, 0.03), (0.09, 0.05)]
    assert result.assumed == []


def test_a_point_may_have_another_pyrometer_and_standard():
    own = {"transfer_channel": "trt2.temperature", "transfer_name": "TRT2", "band": 3.9, "transfer_resolution": 0.1}
    own |= {"standard_source": "bath", "standard_name": "Water bath", "emissivity": 0.9993}
    given, facts = plan(**{f"point__{key}": value for key, value in own.items()}), bench()
    facts.sources["bath"] = facts.sources["heat-pipe"]
    assert PROCEDURE.check(given, facts) == ["main", "bath", "heat-pipe"]
    result, views = rehearse(given, facts)
    assert [(each.band, each.emissivity) for each in result.points] == [(3.9, 0.9993), ((8, 14), 0.9996)]
    assert [each.correction for each in result.points] == pytest.approx([0, 0.4])  # only the heitronics sees the offset
    assert [name for name in views if name != "main"] == ["bath", "bath", "heat-pipe", "heat-pipe"]


ON_SITE = {"location": "on-site", "standard__source": None, "standard__reference_channel": None}


def test_on_site_the_standard_comes_from_the_plan_or_is_asked_for():
    given = plan(**ON_SITE, transfer__drift_limit=0.2, point__reference=[60.1], point__transfer_on_standard=[61.6])
    assert PROCEDURE.check(given, bench()) == ["main"]
    result, views = rehearse(given, bench())
    assert result.points[0].correction == pytest.approx(0.4)
    assert (result.points[1].reference, result.points[1].transfer_on_standard) == (50, 50)
    assert views == ["main", "main"]
    assert parts(result)[names.DRIFT] == pytest.approx(0.2 / sqrt(3))


FROM_STORED = ON_SITE | {"laboratory_serial": "LAB-1", "transfer__drift_limit": 0.2}


def laboratory_record(**changes):
    given, record = plan(), load_toml(DEPLOY / "records/comparison.toml")
    record["standard"] = {"name": given.standard.name, "emissivity": given.standard.emissivity}
    record["transfer"] = {"name": given.transfer.name, "band": [8, 14], "resolution": 0.01}
    common = {"transfer_on_source": [1], "source_display": [1], "repeats": [1, 1]}
    record["points"] = [
        common | {"setpoint": t, "reference": [t], "transfer_on_standard": [t + 1.5]} for t in (100, 60)
    ]
    return changed(record, {"location": "laboratory", "date": APRIL, "number": "BB-1"} | changes)


@pytest.mark.parametrize(
    "changes",
    [{}, {"location": "on-site", "date": "2026-05-01", "laboratory_record": {"date": APRIL, "number": "BB-1"}}],
)
def test_on_site_the_standard_comes_from_the_stored_record(changes):
    assert PROCEDURE.check(plan(**FROM_STORED), bench()) == ["main"]
    result, views = rehearse(plan(**FROM_STORED), bench(), stored=laboratory_record(**changes))
    assert [each.correction for each in result.points] == pytest.approx([0.4, 0.4])
    assert (result.laboratory_date, result.laboratory_number, views) == ("2026-04-12", "BB-1", ["main", "main"])


HURRIED = {"id": "1", "bench": "b", "started": "", "finished": "", "shortened": True}


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, False),
        ({"run": HURRIED}, True),
        ({"point__samples": [100, 100], "point__sample_seconds": 1}, True),
        ({"location": "on-site", "laboratory_record": {"date": APRIL, "trial": True}}, True),
    ],
)
def test_readings_from_a_shortened_comparison_are_marked_wherever_they_go(changes, warned):
    result, _ = rehearse(plan(**FROM_STORED), bench(), stored=laboratory_record(**changes))
    assert any("shortened run" in each.en for each in result.warnings) == warned


def test_a_wider_limit_is_a_deviation_for_the_standard_whose_fluctuation_joins_no_budget():
    usual, wide = ({"samples": [800, 800.1] * 6, "limit": limit} for limit in (0.8, 5))
    assert paper(point__windows=[wide, usual, usual]).deviations == []
    (deviation,) = paper(point__windows=[usual, wide, wide]).deviations
    assert deviation.en == "Standard's stability limit at 800 °C: 5 °C, where the method has 0.8 °C."


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        (None, "there is none"),
        ({"transfer__name": "Another"}, "no point at 60 °C"),
        ({"transfer__band": 3.9}, "no point at 60 °C"),
        ({"point__setpoint": 101}, "no point at 100 °C"),
        ({"location": "on-site"}, "doesn't say when"),
    ],
)
def test_a_stored_record_that_does_not_fit_is_not_used(changes, why):
    result, views = rehearse(plan(**FROM_STORED), bench(), stored=changes and laboratory_record(**changes))
    assert why in views[0]
    assert ([each.reference for each in result.points], result.laboratory_date) == ([50, 50], None)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"source": "mian"}, "source"),
        ({"standard__source": "main"}, "standard.source"),
        ({"standard__source": None}, "standard.source"),
        ({"transfer__channel": "heitronics"}, "transfer.channel"),
        ({"standard__reference_channel": "heitronics.temperature"}, "transfer.channel"),
        ({"display_channel": None, "transfer__channel": "fluke-418x.temperature"}, "transfer.channel"),
        ({"transfer__resolution": 0.001}, "transfer.resolution"),
        ({"identical_apertures": None}, "identical_apertures"),
        ({"identical_apertures": False}, "points[1].size_of_source_limit"),
        ({"point__meter_limit": None}, "points[1].meter_limit"),
        ({"point__setpoint": 121}, "points[1].setpoint"),
        ({"point__reference": [60]}, "points[1].reference"),
        ({"point__transfer_channel": "trt2.temperature"}, "points[1].band"),
        ({"location": "on-site"}, "standard.source"),
        (ON_SITE, "points[1].drift_limit"),
    ],
)
def test_a_plan_that_cannot_run_names_the_key(changes, key):
    with pytest.raises(InputError) as error:
        PROCEDURE.check(plan(**changes), bench())
    assert str(error.value).startswith(f"{key}: ")


def test_a_carried_pyrometer_must_reach_both_sources():
    facts = bench()
    facts.sources["main"].rules.uniformity = UniformityRules(stage="xy", radius=20)
    with pytest.raises(InputError, match=r"give sources\.heat-pipe\.uniformity that stage"):
        PROCEDURE.check(plan(), facts)


def test_a_display_cannot_measure_its_own_source():
    with pytest.raises(InputError, match=r"points\[1\]\.fluctuation: .* its own controller"):
        PROCEDURE.check(plan(), bench(main="fluke-418x.temperature"))
