"""Only what was shown is certified, in every procedure."""

import datetime
import random
from pathlib import Path

import msgspec
import pytest

from planckd.adapters import procedures
from planckd.adapters.files.documents import convert, load_toml
from planckd.adapters.reports.evaluation import evaluate_file
from planckd.adapters.reports.summary import summary
from planckd.core.errors import InputError
from planckd.core.procedure import Procedure
from planckd.core.records import Plan, Record, Result, Standard
from planckd.core.rules import Table
from planckd.core.validity import check_dues, dues
from planckd.core.words import Words
from support.records import ROOT, edited

CASES = Path(__file__).with_name("cases")
EXAMPLES = {path.stem: load_toml(path) for path in (ROOT / "deploy/records").glob("*.toml")}
EXAMPLES["cavity-emissivity"]["monte_carlo"]["rays"] = 10_000
PROCEDURES = {name: procedures.find(name) for name in EXAMPLES}
VERIFICATION, SURVEY, COMPARISON = "thermometer-verification", "source-survey", "comparison"
CAVITY, PHOTOELECTRIC, OPTICAL = "cavity-emissivity", "photoelectric-pyrometer", "optical-pyrometer"


def conclude(document, changes=None):
    document = edited(EXAMPLES[document] if isinstance(document, str) else document, changes or {})
    procedure = PROCEDURES[document["procedure"]]
    return procedure.conclude(convert(document, procedure.record))


def case(name, changes=None):
    return conclude(load_toml(CASES / f"{name}.toml"), changes)


def said(lines):
    return " ".join(each.en for each in lines)


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_each_example_is_clean(name):
    result = conclude(name)
    assert result.verdict in ("pass", None)
    assert (result.findings, result.deviations, result.missing) == ([], [], [])
    assert result.by_the_method


@pytest.mark.parametrize(
    ("name", "verdict", "finding"),
    [
        ("expired-source", "inconclusive", "certificate: the standard C-1 was past its due date, 2020-01-01"),
        ("comparison-slipped-point", "repeat", "points[1].transfer_on_source: "),
        ("scattered-readings", "repeat", "points[1].readings: the readings span 10 °C"),
        ("optical-swapped-rows", "repeat", "the current falls as the temperature rises (points[4])"),
        ("frozen-survey", "inconclusive", "didn't follow the setpoint"),
    ],
)
def test_what_was_not_shown_is_not_certified(name, verdict, finding):
    result = case(name)
    assert result.verdict == verdict
    assert finding in said(result.findings)
    assert all(each.verdict == verdict for each in getattr(result, "thermometers", ()))


def test_the_slipped_comparison_once_corrected():
    result = case("comparison-slipped-point", {"points.0.transfer_on_source.1": 99.44})
    assert (result.verdict, result.points[0].radiance_temperature) == (None, pytest.approx(99.62))
    assert case("comparison-slipped-point", {"points.0.confirmed": True}).verdict == "repeat"


def test_half_a_digit_is_allowed_only_with_a_good_source():
    (point,) = case("source-0.6-whole-degrees").points
    assert (point.rule, point.verdict) == ("guarded", "inconclusive")
    assert point.acceptance_limit == pytest.approx(1.17, abs=0.005)
    (point,) = case("source-0.6-whole-degrees", {"points.0.source_uncertainty": 0.5}).points
    assert (point.rule, point.verdict) == ("simple", "pass")


def test_widened_limits_are_deviations_and_claim_no_conformity():
    result = case("widened-limits")
    assert (result.verdict, result.by_the_method) == ("pass", False)
    assert [each.en for each in result.deviations] == [
        "Lowest room temperature: 10 °C, where the method has 18 °C.",
        "Highest room temperature: 35 °C, where the method has 22 °C.",
        "Annual stability limit: 10 °C, where the method has 1 °C.",
        "Months to the next verification: 60, where the method has 12.",
    ]
    assert "JJG" not in result.rule.en
    text = summary(evaluate_file(CASES / "widened-limits.toml"))
    assert "Deviation: Annual stability limit" in text
    assert "Not recorded: the previous certificate's date" in text


def test_a_window_that_was_sampled_too_seldom_is_a_deviation():
    result = conclude(VERIFICATION, {"points.2.stability": {"samples": [40.04, 40.05], "interval_seconds": 600}})
    assert said(result.deviations) == "Interval between samples: 600 s, where the method has 60 s."


# Slips

SLIPPED = EXAMPLES | {f"reference-{path.stem}": load_toml(path) for path in ROOT.glob("tests/samples/examples/*.toml")}
READINGS = {"readings", "repeats", "source_reading", "samples", "stability", "uniformity", "five_points", "reference"}
READINGS |= {"transfer_on_standard", "transfer_on_source", "source_display", "moving", "fixed", "previous_1200"}
READINGS |= {"currents", "lamp_currents", "filament_currents", "temperatures", "temperature", "detector_temperature"}
READINGS |= {"nominal", "setpoint"}


def readings(data, path=(), inside=False):
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            # A lone `uniformity` is a stated width, and the `readings` of a survey's thermometers a count.
            figure = key in ("uniformity", "readings") and isinstance(value, int | float)
            yield from readings(value, (*path, str(key)), (inside or key in READINGS) and not figure)
    elif inside and isinstance(data, int | float):
        yield ".".join(path), data


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(SLIPPED))
def test_a_slipped_decimal_point_never_certifies_another_result_or_fails_the_instrument(name):
    record = SLIPPED[name]
    right, found = msgspec.to_builtins(conclude(record), enc_hook=float), list(readings(record))
    assert len(found) > 10
    for path, value in found:
        for factor in (10, 0.1):
            try:
                result = conclude(record, {path: round(value * factor, 9)})
            except InputError:
                continue
            assert result.verdict != "fail" or right["verdict"] == "fail", (path, factor)
            if result.verdict in ("pass", None):
                assert msgspec.to_builtins(result, enc_hook=float) | {"warnings": right["warnings"]} == right, path


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        (VERIFICATION, {"points.0.readings": [410, 420, 410]}, "points[1].readings"),
        (VERIFICATION, {"points.2.repeats.5": 93.8}, "points[3].repeats"),
        (VERIFICATION, {"points.1.nominal": 40, "points.1.source_reading": 40}, "points[2]: is the same point"),
        (VERIFICATION, {"thermometers.0.detector_temperature": 2.3}, "thermometers[1].detector_temperature"),
        (SURVEY, {"points.0.stability.3": 3.512}, "points[1].stability"),
        (SURVEY, {"points.1.uniformity.top": 46.98}, "points[2].uniformity"),
        (SURVEY, {"environment.temperature": 224}, "environment.temperature"),
        (COMPARISON, {"points.0.reference": [10.003, 10.005]}, "points[1].reference"),
        (COMPARISON, {"points.0.repeats.2": 94.91}, "points[1].repeats"),
        (COMPARISON, {"points.1": EXAMPLES[COMPARISON]["points"][0]}, "points[2]: is the same point as points[1]"),
        (CAVITY, {"profile.3.moving.0": 60.029}, "profile[4].moving"),
        (CAVITY, {"profile.0.moving": [560.3, 560.3]}, "an emissivity of 1."),
        (CAVITY, {"bands.1.band": [8, 14]}, "bands[2]: is the same point"),
        (PHOTOELECTRIC, {"previous_1200": 119.992}, "previous_1200"),
        (OPTICAL, {"points.3.filament_currents": [0.3961] * 10, "previous": None, "bulb_test": "passed"}, "points[4]"),
    ],
)
def test_impossible_data_is_repeated_and_named(name, changes, key):
    result = conclude(name, changes)
    assert result.verdict == "repeat"
    assert key in said(result.findings)


@pytest.mark.parametrize("shown", [[410, 420, 410], [36, 41, 46], [410, 41, 41]])
def test_a_broken_thermometer_fails_once_its_readings_are_confirmed(shown):
    assert conclude(VERIFICATION, {"points.0.readings": shown}).verdict == "repeat"
    assert conclude(VERIFICATION, {"points.0.readings": shown, "points.0.confirmed": True}).verdict == "fail"


def test_a_thermometer_a_few_degrees_out_fails_with_no_query():
    assert conclude(VERIFICATION, {"points.0.readings": [47, 47, 48]}).verdict == "fail"


def test_confirmed_scatter_joins_the_budget():
    changes = {"points.3.readings": [119.0, 120.5, 119.7], "points.3.confirmed": True}
    point = conclude(VERIFICATION, changes).points[3]
    assert point.expanded_uncertainty > 2 * 0.75 / 3**0.5
    assert point.rule == "guarded"


def test_a_source_that_truly_swings_fails_once_confirmed():
    assert conclude(SURVEY, {"points.0.stability.3": 44, "points.0.confirmed": True}).verdict == "fail"


def test_a_survey_may_revisit_a_setpoint():
    points = EXAMPLES[SURVEY]["points"]
    assert conclude(SURVEY, {"points": [*points, points[0]]}).verdict == "pass"


@pytest.mark.slow
def test_honest_noise_is_not_doubted():
    noise, doubted = random.Random(1), 0
    for _ in range(200):
        ten = [round(noise.gauss(40.06, 0.15), 1) for _ in range(10)]
        three = [round(noise.gauss(41.1, 0.3)) for _ in range(3)]
        changes = {"points.2.readings": ten[:3], "points.2.repeats": ten, "points.0.readings": three}
        doubted += conclude(VERIFICATION, changes).verdict != "pass"
    assert doubted == 0


# Standards


@pytest.mark.parametrize(
    ("name", "key"),
    [
        (VERIFICATION, "certificate"),
        (VERIFICATION, "standards.0"),
        (SURVEY, "standards.0"),
        (COMPARISON, "standards.0"),
        (CAVITY, "standards.1"),
        (PHOTOELECTRIC, "lamps.G2"),
        (OPTICAL, "lamps.V"),
    ],
)
def test_a_standard_serves_until_its_due_date_by_the_records_own(name, key):
    date = EXAMPLES[name]["date"]
    assert conclude(name, {f"{key}.due": date}).verdict in ("pass", None)
    result = conclude(name, {f"{key}.due": date - datetime.timedelta(days=1)})
    assert result.verdict == "inconclusive"
    assert "past its due date" in said(result.findings)
    assert not getattr(result, "due", None)
    assert not getattr(result, "fit_resolutions", None)


def test_an_overdue_standard_fails_no_thermometer():
    result = conclude(VERIFICATION, {"points.0.readings": [47, 47, 48], "certificate.due": datetime.date(2020, 1, 1)})
    assert {each.verdict for each in (result, *result.thermometers, *result.points)} == {"inconclusive"}


def test_with_no_date_the_verdict_stands_in_a_draft():
    result = conclude(VERIFICATION, {"date": None})
    assert result.verdict == "pass"
    assert "due dates" in said(result.thermometers[1].missing)


def test_a_third_partys_standards_count_too():
    class Gauge(Table):
        serial: str
        due: datetime.date

    class Own(Record, kw_only=True):
        gauges: dict[str, Gauge]

    own = Procedure(
        title=Words("", ""), plan=Plan, record=Own, evaluate=lambda _: Result(verdict="pass"), check=None, steps=None
    )
    gauges = {"a": Gauge("G-1", datetime.date(2026, 1, 1))}
    result = own.conclude(Own(version=1, procedure="own", date=datetime.date(2026, 1, 2), gauges=gauges))
    assert (result.verdict, said(result.findings)[:26]) == ("inconclusive", "gauges.a: the standard G-1")


def test_no_example_or_practice_plan_expires():
    paths = [*(ROOT / "deploy/plans").glob("*.toml"), *(ROOT / "daemon/demo/practice").glob("*.toml")]
    plans = [convert(data, procedures.find(data["procedure"]).plan) for data in map(load_toml, paths)]
    found = list(dues(plans))
    assert len(found) > 5
    check_dues(found, datetime.date.max)


# Deviations and drafts

WINDOW = EXAMPLES[VERIFICATION]["points"][2]["stability"]
SURVEYED = {"samples": EXAMPLES[SURVEY]["points"][0]["stability"]}
COMPARED = {"samples": EXAMPLES[COMPARISON]["points"][0]["samples"]}


@pytest.mark.parametrize(
    ("name", "changes", "deviation"),
    [
        (VERIFICATION, {"capability_ratio": 2}, "ratio of the MPE to U: 2,"),
        (VERIFICATION, {"points.2.stability.limit": 0.3}, "Stability limit at 40 °C: 0.3 °C"),
        (VERIFICATION, {"points.2.stability.interval_seconds": 6}, "Stability window: 1 min"),
        (VERIFICATION, {"points.2.stability": WINDOW | {"drift": 0.15, "cautions": ["drift"]}}, "drift (0.15 °C)"),
        (SURVEY, {"limits": {"uniformity": 0.2}}, "Uniformity limit at 35 °C"),
        (SURVEY, {"settle": "10min"}, "Settling: 10 min, where the method has 60 min"),
        (SURVEY, {"points.0.window": SURVEYED | {"cautions": ["oscillating"]}}, "oscillating"),
        (COMPARISON, {"points.0.windows": [COMPARED | {"cautions": ["drift"]}]}, "drift"),
        (CAVITY, {"stability_limit": 2}, "Stability limit: 2 °C"),
        (CAVITY, {"profile.2.window": COMPARED | {"cautions": ["drift"]}}, "drift"),
        (PHOTOELECTRIC, {"limits": {"hours_in_room": 2}}, "Time in the room: 2 h"),
        (PHOTOELECTRIC, {"points.0.settled": [30, 3]}, "Settling at 800 °C: 3 min"),
        (PHOTOELECTRIC, {"previous.date": datetime.date(2026, 3, 2)}, "over 7 days"),
        (PHOTOELECTRIC, {"previous.date": datetime.date(2021, 3, 9)}, "over 1826 days"),
        (OPTICAL, {"interval_months": 36}, "verification: 36,"),
        (OPTICAL, {"limits": {"change": [4, 3, 4, 6]}}, "last certificate, range I: 3 °C"),
        (OPTICAL, {"limits": {"attenuation_spread": 2.2e-6}}, "2.2 ×10⁻⁶ /K"),
    ],
)
def test_what_is_looser_than_the_method_is_a_deviation(name, changes, deviation):
    result = conclude(name, changes)
    assert result.verdict in ("pass", None)
    assert deviation in said(result.deviations)
    assert not result.by_the_method


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (PHOTOELECTRIC, {"limits": {"stability": 0.8, "room": [19, 21], "months": 6}}),
        (PHOTOELECTRIC, {"previous.date": datetime.date(2025, 9, 9)}),  # a first certificate lasts six months
        (OPTICAL, {"interval_months": 12}),
        (VERIFICATION, {"capability_ratio": 4}),
    ],
)
def test_what_is_stricter_is_none(name, changes):
    assert conclude(name, changes).by_the_method


@pytest.mark.parametrize(
    ("name", "key", "missing"),
    [
        (OPTICAL, "observers", "two observers"),
        (PHOTOELECTRIC, "previous", "previous certificate's date"),
        (PHOTOELECTRIC, "conditions", "emissivity setting"),
        (VERIFICATION, "distance", "distance"),
        (VERIFICATION, "source_diameter", "diameter"),
    ],
)
def test_where_a_record_is_silent_the_verdict_stands_in_a_draft(name, key, missing):
    result = conclude(name, {key: None})
    assert result.verdict == "pass"
    assert missing in said(result.missing)


def test_one_observer_is_not_two():
    assert conclude(OPTICAL, {"observers": ["Observer A", " observer a"]}).verdict == "inconclusive"


@pytest.mark.parametrize("name", [OPTICAL, PHOTOELECTRIC])
def test_a_logged_room_must_keep_to_its_limits_throughout(name):
    assert conclude(name, {"environment.temperature_range": [19, 21.9]}).verdict == "pass"
    assert conclude(name, {"environment.temperature_range": [19, 24]}).verdict == "inconclusive"


# A source's drift, and a verification's budget


def test_a_drift_beyond_the_certified_u_neither_passes_nor_fails():
    for shown in ([39.7, 39.8, 39.7], [42.7, 42.8, 42.7]):
        result = conclude(VERIFICATION, {"points.2.stability.drift": 2.8, "points.2.readings": shown})
        assert [each.verdict for each in result.thermometers] == ["pass", "repeat"]
        assert "drifted by +2.8 °C" in said(result.findings)
    assert conclude(SURVEY, {"points.0.window": SURVEYED | {"drift": -0.31}}).verdict == "inconclusive"


def test_samples_must_be_their_windows():
    with pytest.raises(InputError, match=r"points\[2\].stability: differs"):
        conclude(SURVEY, {"points.1.window": SURVEYED})


def test_uniformity_drift_and_the_labs_own_components_join_the_budget():
    components = [
        {"name": "Size of source", "value": [0.1, 0.2, 0.3, 0.4]},
        {"name": "Aim", "name_zh": "瞄准", "value": 0.1, "distribution": "normal", "k": 2},
    ]
    changes = {"components": components, "points.2.source_uniformity": 0.09, "points.2.stability.drift": -0.06}
    before, after = (conclude(VERIFICATION, each).points[2].budget.combined for each in ({}, changes))
    assert after**2 - before**2 == pytest.approx((0.3**2 + 0.09**2 + 0.06**2) / 3 + 0.05**2)
    with pytest.raises(InputError, match=r"components\[1\].value: .* each of the 4 points"):
        conclude(VERIFICATION, {"components": [{"name": "Aim", "value": [0.1, 0.2]}]})


def test_a_warm_detector_counts_on_a_plate_of_the_same_emissivity():
    """8–14 µm, 0.95 on 0.95, the room at 23 °C and the detector 2 K warmer: computed with SciPy."""
    plate = {"certificate_emissivity": 0.95, "environment.temperature": 23, "thermometers.0.detector_temperature": 25}
    plate |= {"thermometers.1.emissivity_setting": 0.95, "points.0.nominal": 35, "points.0.source_reading": 34.92}
    assert conclude(VERIFICATION, plate).points[0].emissivity_correction == pytest.approx(-0.095, abs=0.001)
    assert "band" in said(conclude(VERIFICATION, plate | {"thermometers.0.band": None}).missing)


def test_a_plug_in_can_still_ask_a_record_what_was_overdue():
    day = datetime.date(2026, 6, 1)
    record = Record(version=1, procedure="p", date=day, standards=[Standard(name="PRT", due=day)])
    lamp = Words("Lamp", "灯"), datetime.date(2026, 5, 31)
    assert said(record.overdue(lamp)) == "Lamp was past its due date, 2026-05-31."
