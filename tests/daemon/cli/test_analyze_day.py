"""A whole day's log: its plateaus, several columns, and the report and record made from it."""

import math
import random
from datetime import UTC, datetime, timedelta

import pytest

from planckd.adapters.reports.evaluation import evaluate_file
from planckd.adapters.reports.log_report import allan_curve
from planckd.core.errors import InputError
from support.analyzing import run

pytestmark = pytest.mark.slow

START = datetime(2026, 3, 17, 9, tzinfo=UTC)
POINTS = [
    word
    for n, name in enumerate(["center", "top", "bottom", "left", "right"], 1)
    for word in ("--point", f"{name}=CH{n}")
]


@pytest.fixture
def day(tmp_path):
    """A source that lags its setpoints, each held for an hour, and then cools. A row every 10 s."""

    def day(setpoints=(30, 60, 90), *, noise=0.008, trouble=lambda t, level: 0, offsets=(0,), cooling=900, lag=150):
        chance, level, lines = random.Random(1), 23.0, []
        for t in range(0, 3600 * len(setpoints) + cooling, 10):
            goal = setpoints[t // 3600] if t < 3600 * len(setpoints) else 23
            level += (goal - level) * 10 / (lag if goal != 23 else 1800)
            values = (f"{level + offset + trouble(t, goal) + chance.gauss(0, noise):.3f}" for offset in offsets)
            lines.append(",".join([f"{START + timedelta(seconds=t):%Y-%m-%d %H:%M:%S}", *values]))
        header = ",".join(["Time", *(f"CH{n + 1} (°C)" for n in range(len(offsets)))])
        (tmp_path / "day.csv").write_text("\n".join([header, *lines, ""]), "utf-8")
        return tmp_path / "day.csv"

    return day


def plateaus(path, *options):
    return [
        (round(each["mean"], 1), each["verdict"], each["cause"]) for each in run(path, "--json", *options)["plateaus"]
    ]


def test_each_plateau_has_its_row_and_the_cooling_has_none(day):
    result = run(day(), "--json")
    assert result["verdict"] == "fail"  # still the last window's
    assert plateaus(day()) == [(30, "pass", None), (60, "pass", None), (90, "pass", None)]
    assert [each["to"] for each in result["plateaus"]] == [f"2026-03-17 {hour}:59:00" for hour in ("09", "10", "11")]
    assert all(0.02 < each["value"] <= 0.1 for each in result["plateaus"])
    text = run(day())
    assert text.endswith("Plateaus: 3 pass.\n")
    assert "Verdict: fail" not in text


@pytest.mark.parametrize("setpoints", [(36, 37, 38), (36, 36.5, 37), (90, 60, 90)])
def test_near_and_repeated_setpoints_are_told_apart(day, setpoints):
    assert plateaus(day(setpoints, cooling=0)) == [(each, "pass", None) for each in setpoints]


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda t: 0.3 * math.sin(math.tau * t / 170), "cycling"),
        (lambda t: random.Random(t).gauss(0, 0.045), "noise"),  # some windows pass by luck
        (lambda t: (t - 5400) / 3000, "drifting"),
        (lambda t: 0.2 * (t > 6000), "step"),
        (lambda t: 3.0 * (t == 6000), None),
    ],
)
def test_a_failing_plateau_is_named_with_its_cause(day, trouble, cause):
    found = plateaus(day(trouble=lambda t, goal: trouble(t) * (goal == 60)))
    assert [(round(mean), *rest) for mean, *rest in found] == [
        (30, "pass", None),
        (60, "fail", cause),
        (90, "pass", None),
    ]


def test_the_first_sample_of_a_steep_departure_fails_no_plateau(day):
    path = day([30], cooling=0, trouble=lambda t, goal: max(t - 2990, 0) ** 2 / 300)
    assert plateaus(path, "--to", "55min") == [(30, "pass", None)]


@pytest.mark.parametrize(
    "trouble", [lambda t: 20.0 * (t == 2400), lambda t: 3.0 * (2000 < t < 2500), lambda t: 3.0 * (t == 3300)]
)
def test_an_excursion_from_which_the_source_returns_fails_its_plateau(day, trouble):
    path = day([60], cooling=0, lag=20, trouble=lambda t, goal: trouble(t))
    assert [verdict for _, verdict, _ in plateaus(path)] == ["fail"]


def test_a_setpoint_that_never_settles_is_not_passed_over_in_silence(day):
    path = day([30, 60], cooling=0, trouble=lambda t, goal: 2 * math.sin(math.tau * t / 900) * (goal == 60))
    assert "2026-03-17 09:59:00 to 2026-03-17 10:59:50 is on no plateau" in run(path)


def test_a_passing_plateau_says_how_much_of_it_could_not_be_judged(day):
    path = day([60], cooling=0, lag=20, trouble=lambda t, goal: 9000 * (t == 2400))
    assert "windows couldn't be judged" in run(path)


def test_a_pause_in_a_ramp_is_no_plateau(tmp_path):
    times = [t for t in range(0, 4800, 5) if not 840 < t < 3600]
    rows = (f"{t},{20 + (min(t, 720) + max(t - 3720, 0)) / 6 + t % 3 / 100:.2f}\n" for t in times)
    (tmp_path / "log.csv").write_text("time s,temp\n" + "".join(rows))
    assert plateaus(tmp_path / "log.csv") == []


def test_a_plateau_at_room_temperature_may_be_a_source_that_is_off(day):
    path = day([23, 30], cooling=0)
    assert [each["near_room"] for each in run(path, "--json")["plateaus"]] == [True, False]
    assert run(path).count("check that the source was on") == 1
    assert "was on" not in run(path, "--setpoint", "23")


def test_a_failure_at_the_end_of_the_log_is_no_departure(day):
    path = day([60], cooling=0, trouble=lambda t, goal: 0.2 * (t > 3300))
    assert [verdict for _, verdict, _ in plateaus(path)] == ["fail"]


@pytest.mark.parametrize(
    "period", [("10:30", "10:55"), ("2026/3/17 10:30", "2026年3月17日 10:55"), ("90min", "115min")]
)
def test_a_period(day, period):
    result = run(day(), "--from", period[0], "--to", period[1], "--json")
    assert (result["rows"], result["verdict"]) == (151, "pass")
    assert [(each["from"][11:], each["to"][11:]) for each in result["plateaus"]] == [("10:30:00", "10:55:00")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "20:00"], "no row between"),
        (["--from", "noon"], "no time of this log"),
        (["--from", "2h", "--to", "1h"], "later than"),
        (POINTS[:-2], "once for each of"),
        ([*POINTS[:-1], "right=#2"], "five different columns"),
    ],
)
def test_refusals(day, options, message):
    with pytest.raises(InputError, match=message):
        run(day([30], offsets=[0] * 5), *options, *["--column", "CH1"] * ("--point" not in options))


def test_of_several_columns_the_worst_speaks_for_the_log(day):
    path = day([30], cooling=0, offsets=(0, 0))
    lines = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([*lines[:-6], lines[-6].rpartition(",")[0] + ",30.500", *lines[-5:], ""]), "utf-8")
    result = run(path, "--column", "CH1", "--column", "CH2", "--json")
    assert [(each["column"], each["verdict"]) for each in [result, *result["columns"]]] == [
        ("CH2 (°C)", "fail"),
        ("CH1 (°C)", "pass"),
        ("CH2 (°C)", "fail"),
    ]


@pytest.mark.parametrize(("top", "verdict"), [(0.04, "pass"), (0.2, "fail")])
def test_uniformity_from_five_columns_reaches_the_record(day, tmp_path, top, verdict):
    path, record = day(offsets=(0, top, -0.02, 0, 0), cooling=0), tmp_path / "survey.toml"
    result = run(path, *POINTS, "--record", record, "--json")
    assert [each["verdict"] for each in (result, *result["plateaus"])] == [verdict] * 4
    assert [each["uniformity"]["value"] for each in result["plateaus"]] == pytest.approx([top + 0.02] * 3, abs=0.02)
    evaluation = evaluate_file(record)
    assert (evaluation.result.verdict, str(evaluation.record.date)) == (verdict, "2026-03-17")
    assert [point.setpoint for point in evaluation.record.points] == [30, 60, 90]


def test_five_channels_of_a_scanner(day):
    path = day([30], offsets=(0, 0.2, 0, 0, 0), cooling=0)
    rows = [line.split(",") for line in path.read_text("utf-8").splitlines()[1:]]
    path.write_text(
        "Time,Channel,Value\n" + "".join(f"{row[0]}.{n},CH{n},{row[n]}\n" for row in rows for n in range(1, 6))
    )
    result = run(path, *POINTS, "--json")
    assert (result["reason"], result["uniformity"]["points"]["top"]) == ("non-uniform", pytest.approx(30.2, abs=0.02))


def test_a_plateau_that_could_not_be_judged_makes_no_record(day, tmp_path):
    with pytest.raises(InputError, match="no plateau could be judged"):
        run(day([30]), "--resolution", 1, "--record", tmp_path / "survey.toml")


@pytest.mark.parametrize(("lang", "words"), [("en", "Allan deviation / °C"), ("zh", "阿伦偏差 / °C")])
def test_the_report(day, tmp_path, lang, words):
    path = day()
    path.write_text(path.read_text("utf-8").replace("CH1", "<b>CH1"), "utf-8")
    run(path, "--report", tmp_path / "report.html", "--lang", lang)
    html = (tmp_path / "report.html").read_text("utf-8")
    assert (html.count("<svg"), html.count(f">{words}<")) == (7, 3)
    assert "2026-03-17 10:59:00" in html
    assert "<b>" not in html


def test_the_allan_curve_of_white_noise_falls_and_skips_a_gap():
    chance = random.Random(1)
    readings = [(t, chance.gauss(80, 0.04) + 5 * (t < 100)) for t in [*range(100), *range(200, 4200, 2)]]
    curve = dict(allan_curve(readings))
    assert (min(curve), max(curve)) == (2, 512)
    assert (curve[2], curve[32]) == pytest.approx((0.04, 0.01), rel=0.15)
