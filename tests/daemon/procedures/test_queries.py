"""A verification on the stepped bench: what is queried, and what its record keeps."""

import tomllib
from datetime import datetime

import pytest

from support.stepped import SteppedBench

pytestmark = pytest.mark.slow

PLAN = """
version = 1
procedure = "thermometer-verification"
source = "main"
setpoints = [35]
certificate_emissivity = 1
certificate = { number = "C-1", due = 2026-06-02, table = [[30, 0.0, 0.3], [120, 0.0, 0.4]] }
components = [{ name = "Aim", value = [0.05] }]
source_uniformity = 0.06
thermometers = [{ model = "M", serial = "1", resolution = 0.1, emissivity_setting = 1, repeatability = 0.1 }]
"""
BENCH = SteppedBench


def run(bench, *answers):
    """Gives the kinds of prompt that it met, the verdict, and the record's point."""
    run_id, kinds = bench.command("procedure-start", plan=PLAN)["run_id"], []
    for value in answers:
        prompt = bench.until(state="waiting")["prompt"]
        kinds.append(prompt["kind"])
        assert bench.command("answer", prompt=prompt["id"], value=value)["ok"]
    verdict = bench.until(state="done")["verdict"]
    return kinds, verdict, point_of(bench, run_id)


def point_of(bench, run_id):
    return tomllib.loads(bench.command("procedure-show", run_id=run_id)["record"])["points"][0]


def test_an_honest_answer_meets_no_query_and_its_window_can_be_found_again(bench):
    kinds, verdict, point = run(bench, "35.2 35.3 35.1")
    assert (kinds, verdict, point.get("confirmed", False)) == (["numbers"], "pass", False)
    window = point["stability"]
    assert (window["source"], window["channel"], window["full_range"]) == ("main", "ir.temperature", 0)
    start, end = (datetime.fromisoformat(window[key]) for key in ("start", "end"))
    assert (end - start).total_seconds() == 20
    judged = [each for each in bench.all("source/main/stability") if each["verdict"] == "pass"]
    assert datetime.fromisoformat(judged[0]["time"]) == end


@pytest.mark.parametrize("slipped", ["352 352 352", "35.3 32.5 35.2"])
def test_a_slip_is_queried_and_typed_again(bench, slipped):
    kinds, verdict, point = run(bench, slipped, "否", "35.2 35.3 35.2")
    assert (kinds, verdict, point["readings"]) == (["numbers", "choice", "numbers"], "pass", [35.2, 35.3, 35.2])


@pytest.mark.parametrize("answers", [("352 352 352", "yes"), ("352 352 352 confirmed",), ([352, 352, "352 确认"],)])
def test_a_broken_thermometer_fails_once_confirmed(bench, answers):
    _, verdict, point = run(bench, *answers)
    assert (verdict, point["confirmed"]) == ("fail", True)


def test_a_correction_is_queried_too(bench):
    run(bench, "35.2 35.3 35.1")
    run_id = bench.progress["run_id"]
    refused = bench.command("procedure-correct", run_id=run_id, key="readings-1", value="352 353 351")
    assert '"confirmed" at its end' in refused["error"]
    assert point_of(bench, run_id)["readings"] == [35.2, 35.3, 35.1]
    assert bench.command("procedure-correct", run_id=run_id, key="readings-1", value="352 353 351 confirmed")["ok"]
    assert bench.until(state="done", revision=2)["verdict"] == "fail"


def test_no_run_starts_on_an_overdue_standard(bench):
    reply = bench.command("procedure-start", plan=PLAN.replace("2026-06-02", "2026-05-30"))
    assert "certificate: the standard C-1 was past its due date, 2026-05-30" in reply["error"]
    assert bench.writes == []


@pytest.mark.parametrize("asked_in_time", [False, True])
def test_no_interrupted_run_resumes_on_a_standard_that_has_since_fallen_due(bench, asked_in_time):
    bench.command("procedure-start", plan='answer_timeout = "100h"' + PLAN)
    bench.until(state="waiting")
    bench.crash()
    bench.time += 0 if asked_in_time else 3 * 86400
    bench.heard.clear()
    bench.writes.clear()
    bench.boot()
    if asked_in_time:
        prompt = bench.until(state="waiting")["prompt"]
        bench.time += 3 * 86400
        bench.command("answer", prompt=prompt["id"])
    assert "the standard C-1 was past its due date" in bench.until(state="aborted")["message"]
    assert 35 not in bench.writes
