import datetime
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import msgspec
import pytest

from planckd.adapters import procedures
from planckd.adapters.reports import plots
from planckd.adapters.reports.certificates import documents, fill, render
from planckd.adapters.reports.evaluation import evaluate_file
from planckd.adapters.reports.summary import summary
from planckd.adapters.reports.templating import environment
from planckd.core.records import Answer, Environment, Note, Result, Run
from planckd.core.uncertainty import Budget, normal, rectangular
from planckd.core.words import Words
from support.records import ROOT, visible

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).with_name("survey.toml")
RECORDS = sorted((ROOT / "deploy/records").glob("*.toml"))


def page(body="", lang="en", result=None, **changes):
    """The base template, extended by `body`, for the sample record with these changes."""
    evaluation = evaluate_file(SAMPLE)
    record = msgspec.structs.replace(evaluation.record, **changes)
    template = environment(lang).from_string('{% extends "base.html.j2" %}' + body)
    return fill(template, replace(evaluation, record=record, result=result or Result(verdict="pass")), "html").decode()


def test_every_procedure_has_an_example_record():
    assert set(procedures.names()) <= {path.stem for path in RECORDS}


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_example_is_printed_whole_in_each_language(record):
    evaluation = evaluate_file(record)
    result = evaluation.result
    assert evaluation.hash in summary(evaluation)
    assert [each.missing for each in documents(evaluation) if each.missing] == []
    for lang, raw in product(("en", "zh"), (False, True)):
        html = render(evaluation, "html", lang, raw=raw).decode()
        text = visible(html)
        assert evaluation.hash in text
        assert not re.search(r"\b(None|nan|inf|True|False)\b|Words\(|&\w+;", text)
        for words in evaluation.title, *result.assumed:
            assert " ".join(getattr(words, lang).split()) in text
        assert not re.search(r"\b(src|href)=|url\(|@import|<script", html)
        assert ("<svg" in html or "<caption" in html) == raw  # plots, budgets and readings


@pytest.mark.parametrize(
    ("kind", "verdict", "english", "chinese"),
    [
        ("calibration", None, "Calibration Certificate", "校准证书"),
        ("calibration", "fail", "Notice of Calibration Result", "校准结果通知书"),
        ("test", "pass", "Test Certificate", "测试证书"),
        ("verification", "pass", "Verification Certificate", "检定证书"),
        ("verification", "fail", "Notice of Verification Result", "检定结果通知书"),
        ("verification", "inconclusive", "Notice of Undecided Result", "结果待定通知书"),
        ("verification", "repeat", "Notice of Undecided Result", "结果待定通知书"),
    ],
)
def test_the_title_follows_the_verdict(kind, verdict, english, chinese):
    for lang, title in ("en", english), ("zh", chinese):
        assert f"<h1>{title}</h1>" in page(f'{{% set kind = "{kind}" %}}', lang, Result(verdict=verdict))


def test_no_template_can_make_a_failure_look_like_a_pass():
    result = Result(verdict="fail", findings=[Words("Too warm", "过热")], shortened=True)
    assert "Own title" not in page("{% block title %}Own title{% endblock %}", result=result)
    text = visible(page("{% block cover %}Own cover{% endblock %}", result=result))
    assert "SHORTENED WINDOWS Own cover Conclusion: Fail Items that did not pass: Too warm" in text


def test_each_device_has_its_own_certificate():
    body = """{% set certificates = [Certificate(device=record.device, verdict="fail", item="one"),
        Certificate(device=record.device, verdict="pass", item="two")] %}
        {% block results %}item {{ item }}{% endblock %}"""
    first, second = map(visible, (f"<body>{each}" for each in page(body).split("<article")[1:]))
    assert re.search("Notice number T-7-1 .* Conclusion: Fail .* item one", first)
    assert re.search("Certificate number T-7-2 .* Conclusion: Pass .* item two", second)


def test_a_standard_is_overdue_from_the_day_after():
    assert "overdue" not in visible(page())
    late = visible(page(date=datetime.date(2026, 3, 10)))
    assert re.search("Undecided .* Reasons: .* Pyrometer was past its due date, 2026-03-09.* Date of issue", late)
    assert "2026-03-09 overdue" in late


OWN_VERDICT = '{% set certificates = [Certificate(device=record.device, verdict="pass")] %}'
NOTE = Note(en="Certificate A1 of ref.t was due on 2020-01-01, before this run.", zh="")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"environment": Environment(temperature=230)}, "230 °C is no room's temperature"),
        ({"run": Run(id="r", bench="b", started="t0", finished="t1", notes=[NOTE])}, "A1 of ref.t was due"),
        ({"date": datetime.date(2026, 3, 10)}, "Pyrometer was past its due date"),
    ],
)
def test_a_templates_own_verdict_yields_to_what_holds_for_every_procedure(changes, reason):
    assert "Conclusion: Pass" in visible(page(OWN_VERDICT))
    assert re.search(f"Undecided .* Reasons: .*{reason}.* Date of issue", visible(page(OWN_VERDICT, **changes)))


def test_a_standard_that_only_the_template_names_must_be_in_date_too():
    body = '{% set more_standards = [Standard(name="Bath", due=record.date.replace(day=DAY))] %}'
    assert "Conclusion: Pass" in visible(page(body.replace("DAY", "9")))
    assert re.search("Undecided .* Bath was past its due date, 2026-03-08", visible(page(body.replace("DAY", "8"))))


def test_what_is_not_recorded_is_not_invented():
    text = visible(page(date=None, number=None))
    for label in "Laboratory", "Certificate number", "Date of calibration", "Ambient temperature":
        assert f"{label} not recorded" in text
    assert "due dates were not checked" in text
    assert not re.search("SIMULATED|SHORTENED", text)


def test_both_answers_of_a_correction_are_shown():
    answers = [Answer(key="a", value=320, time="t1", superseded=True), Answer(key="untouched", value=1, time="t2")]
    run = Run(id="r", bench="b", started="t0", finished="t4", answers=[*answers, Answer(key="a", value=32, time="t3")])
    assert "a 320 t1 — superseded a 32 t3 — used The results" in visible(page(run=run))


def test_a_budget_is_a_table():
    class Measured(Result):
        budget: Budget

    budget = Budget.of(normal(Words("Source", "源"), 0.6, k=2), rectangular(Words("Display", "显示"), 0.5))
    text = visible(
        page("{% block budgets %}{{ m.budget(result.budget) }}{% endblock %}", result=Measured(budget, verdict=None))
    )
    assert "Source 0.6 °C normal 2 1 0.30 51.9 % Display 0.5 °C rectangular √3 1 0.29 48.1 %" in text
    assert "uc 0.42 Expanded uncertainty U (k = 2) 0.83" in text


def test_hostile_text_stays_text():
    hostile = '</style></title><script>"; } {{ 7*7 }} <!--'
    html = page(
        number=hostile + "\u202e", remarks=hostile, result=Result(verdict="pass", warnings=[Words(hostile, "")])
    )
    assert (html.count("<script"), html.count("</style>"), html.count("<!--")) == (0, 1, 0)
    assert "\u202e" not in html
    assert visible(html).count(hostile) == 3


def heights(svg):
    """Of the band's edges, and of the samples."""
    tree = ElementTree.fromstring(str(svg))
    band = tree.find(f"rect[@fill='{plots.BAND}']")
    top = float(band.get("y"))
    return top, top + float(band.get("height")), [float(each.get("cy")) for each in tree.iter("circle")]


@pytest.mark.parametrize(("last", "fits"), [(30.0, True), (30.1, True), (30.12, False)])
def test_samples_fit_the_band_just_when_they_pass(last, fits):
    top, bottom, samples = heights(plots.window_plot([30.0, 30.0, last], 0.1, 60, lang="en"))
    assert len(samples) == 3
    assert all(top - 0.1 <= y <= bottom + 0.1 for y in samples) == fits


def test_a_missed_sample_leaves_a_gap_in_its_place():
    tree = ElementTree.fromstring(str(plots.window_plot([30.0, 30.1, None, 30.0, 30.1], 0.1, 60, lang="en")))
    a, b, c, _ = (float(each.get("cx")) for each in tree.iter("circle"))
    assert c - b == pytest.approx(2 * (b - a), abs=0.3)
    assert len(tree.findall(f"polyline[@stroke='{plots.INK}']")) == 2


def test_the_five_points_are_where_the_pyrometer_saw_them():
    svg = plots.five_point_plot({"center": 1, "top": 2, "bottom": 3, "left": 4, "right": 5}, 0, lang="en")
    at = {each.text: (float(each.get("x")), float(each.get("y"))) for each in ElementTree.fromstring(svg).iter("text")}
    assert at["2"][1] < at["1"][1] < at["3"][1]
    assert at["4"][0] < at["1"][0] < at["5"][0]


def test_one_point_can_be_plotted_and_labels_stay_text():
    svg = plots.xy_plot(plots.Series([0], [0], [0.5], label="<b>"), x_label='"<x>', limits=[[(0, 2)]])
    assert {"<b>", '"<x>', "2.0"} <= {each.text for each in ElementTree.fromstring(str(svg)).iter("text")}
