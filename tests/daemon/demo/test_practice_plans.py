"""Every plan that `planckd simulate` writes runs as it stands, and outlasts a crash."""

import re

import pytest

from planckd.adapters.reports.evaluation import evaluate_file
from planckd.daemon.demo.practice import write_plans
from support.records import certificate_text
from support.stepped import TABLES, SteppedBench

pytestmark = pytest.mark.slow

BENCH = TABLES.replace("instruments.ir]", "instruments.kt19]\nresolution = 0.01").replace('"ir.', '"kt19.')
PLANS = {"source-survey": 3, "thermometer-verification": 2, "comparison": 1, "cavity-emissivity": 4}


def operate(bench, until):
    while not until(progress := bench.until(lambda: until(bench.progress) or bench.progress["prompt"])):
        prompt = progress["prompt"]
        value = [bench.setpoint] * prompt["count"] if prompt["kind"] == "numbers" else None
        bench.step()
        reply = bench.command("answer", prompt=prompt["id"], value=value)
        assert reply["ok"], reply
        bench.step()
    return progress


@pytest.mark.parametrize(("name", "points"), PLANS.items())
def test_a_run_resumes_from_its_last_point_after_a_crash(tmp_path, monkeypatch, name, points):
    write_plans(tmp_path / "plans", ["main"])
    bench = SteppedBench(tmp_path, monkeypatch, BENCH)
    bench.step(3)
    run_id = bench.command("procedure-start", name=name)["run_id"]
    operate(bench, lambda progress: progress["step"] == points)
    bench.step(3)
    bench.crash()
    bench.heard.clear()
    bench.writes.clear()
    bench.boot()
    bench.step(60)
    assert bench.writes == [30]  # the safe setpoint, and nothing more until somebody agrees
    assert bench.command("procedure-resume", run_id=run_id)["ok"]
    bench.until(state="running")
    ended = operate(bench, lambda progress: progress["state"] in ("done", "aborted"))
    assert (ended["state"], ended["reason"]) == ("done", None), ended["message"]
    assert len(set(bench.writes) - {30}) == 1  # no earlier point was taken again

    record = tmp_path / "data" / "records" / f"{run_id}.toml"
    evaluation = evaluate_file(record)
    assert evaluation.result.verdict in ("pass", None)
    assert evaluation.record.run.notes
    assert "SHORTENED" in certificate_text(record)


def test_only_plans_for_the_benchs_sources_are_written_and_edits_stay(tmp_path):
    (tmp_path / "comparison.toml").write_text("mine")
    write_plans(tmp_path, ["main"])
    assert {path.stem for path in tmp_path.iterdir()} == set(PLANS)
    assert (tmp_path / "comparison.toml").read_text() == "mine"


def test_a_comparison_on_site_takes_the_standards_readings_from_a_stored_record(tmp_path, monkeypatch):
    write_plans(tmp_path / "plans", ["main"])
    plan = (tmp_path / "plans" / "comparison.toml").read_text(encoding="utf-8")
    first = 'laboratory_record = { date = 2026-05-20, number = "BB-1" }\n' + plan
    second = 'laboratory_serial = "SIM001"\n' + re.sub(r"(?m)^(reference|transfer_on_standard) = .*\n", "", plan)
    bench = SteppedBench(tmp_path, monkeypatch, BENCH)
    for text in first, second:
        bench.step(3)
        run_id = bench.command("procedure-start", plan=text)["run_id"]
        bench.until(run_id=run_id)
        operate(bench, lambda progress: progress["state"] in ("done", "aborted"))
    result = evaluate_file(tmp_path / "data" / "records" / f"{run_id}.toml").result
    assert (result.laboratory_date, result.laboratory_number) == ("2026-05-20", "BB-1")
    assert (result.points[0].reference, result.points[0].transfer_on_standard) == (80.02, 79.9)
