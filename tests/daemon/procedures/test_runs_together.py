"""Runs among other runs, earlier records and changing instruments."""

import subprocess
import sys

import pytest

from planckd.adapters import procedures
from planckd.adapters.files.documents import load_toml
from planckd.adapters.reports.evaluation import evaluate_file
from planckd.core.errors import OperationError
from planckd.core.procedure import Procedure
from planckd.core.records import Device, Plan, Record, Result
from planckd.core.steps import Point, PreviousRecord, SetSource, Stable, ask_number
from planckd.core.words import Words
from planckd.daemon.polling.member import InstrumentStatus
from planckd.daemon.procedures.completion import outcome_of
from support.records import ROOT
from support.stepped import TABLES, SteppedBench

WORDS = Words("hold", "恒温")
OTHER = """
[instruments.ir2]
driver = "heitronics"
port = "/dev/full"
[sources.other]
channel = "ir2.temperature"
stability = { window = "20s", interval = "5s", settle = "10s" }
"""


class HoldPlan(Plan, kw_only=True):
    source: str


class HoldRecord(Record, kw_only=True):
    device: Device
    previous: str | None = None
    shown: list[float]


def steps(plan, _bench):
    shown = []
    for number in (1, 2):
        yield from Point(name=str(number), title=WORDS, number=number, of=2)
        yield from SetSource(source=plan.source, value=50)
        yield from Stable(source=plan.source)
        shown.append((yield from ask_number("shown", "shown?", "示值？", "°C", 0, 100)))
    previous = yield from PreviousRecord(procedure="hold", serial=plan.source)
    device = Device(model="M", serial=plan.source)
    return HoldRecord(**plan.heading(), device=device, shown=shown, previous=previous and previous["run"]["id"])


HOLD = Procedure(
    title=WORDS,
    plan=HoldPlan,
    record=HoldRecord,
    evaluate=lambda record: Result(verdict="pass"),
    check=lambda plan, bench: [plan.source],
    steps=steps,
)


class Bench(SteppedBench):
    def begin(self, source="main"):
        return self.command("procedure-start", plan=f'version = 1\nprocedure = "hold"\nsource = "{source}"')["run_id"]

    def of(self, source):
        return self.all(f"source/{source}/procedure")[-1]

    def answer(self, value=None, source="main"):
        self.until(lambda: self.of(source)["prompt"])
        assert self.command("answer", source=source, value=value)["ok"]

    def finish(self, run_id, *values, source="main"):
        for value in values:
            self.answer(value, source)
        self.until(lambda: self.of(source)["state"] == "done", limit=20_000)
        return load_toml(self.folder / f"data/records/{run_id}.toml")

    def exchange(self, identity):
        self.engine.post(InstrumentStatus("ir", self.time, "online", identity))
        self.step()


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(procedures, "find", lambda name: HOLD)
    bench = Bench(tmp_path, monkeypatch, TABLES + OTHER)
    yield bench
    bench.crash()


def test_two_runs_keep_their_own_answers_and_one_outlives_the_other(bench):
    first, second = bench.begin(), bench.begin("other")
    bench.answer(source="other")
    bench.until(lambda: bench.of("main")["prompt"] and bench.of("other")["prompt"])
    for command in ("abort", "answer"):
        assert not bench.command(command)["ok"]
    bench.answer(49, "other")
    bench.answer(51)
    assert bench.command("abort", run_id=second)["ok"]
    assert bench.finish(first, 52)["shown"] == [51, 52]
    assert (bench.of("other")["state"], bench.of("other")["run_id"]) == ("aborted", second)
    assert bench.command("procedure-resume", run_id=second)["ok"]
    bench.setpoint = 50
    assert bench.finish(second, None, 48, source="other")["shown"] == [49, 48]


def test_a_source_that_is_held_at_the_value_is_not_set_again(bench):
    run_id = bench.begin()
    bench.answer(50)
    assert bench.progress["prompt"]["key"] == "shown"  # of the second point, with no new window
    bench.finish(run_id, 50)
    assert bench.writes == [50, 30]


def test_an_exchanged_instrument_stops_the_run_and_bars_resuming_until_it_is_back(bench):
    run_id = bench.begin()
    bench.answer(50)
    bench.exchange("ir 5678")
    assert "ir was ir 1234, and is now ir 5678" in bench.until(state="aborted", reason="fault")["message"]
    assert bench.setpoint == 30
    assert "ir 原为 ir 1234，现为 ir 5678" in bench.command("procedure-resume")["error_zh"]
    bench.exchange("ir 1234")
    assert bench.command("procedure-resume")["ok"]
    assert bench.finish(run_id, 50)["run"]["instruments"]["ir"] == "ir 1234"


def test_a_simulated_record_serves_only_a_simulated_run(bench):
    def run(identity):
        bench.exchange(identity)
        record = bench.finish(bench.begin(), 50, 50)
        return record["run"]["id"], record.get("previous")

    (real, _), (simulated, _) = run("ir 1234"), run("ir SIM1")
    assert (run("ir SIM1")[1], run("ir 1234")[1]) == (simulated, real)


def test_the_reason_for_waiting_is_given_in_chinese(bench):
    bench.error = 20
    bench.begin()
    assert "示值远离设定值" in bench.until(lambda: "off-setpoint" in bench.progress["message"])["message_zh"]


def test_a_cavity_is_evaluated_without_numpy_in_this_process(tmp_path):
    code = """
import sys
from pathlib import Path
from planckd.adapters.procedures import find
from planckd.daemon.procedures.completion import outcome_of
print(outcome_of(find("cavity-emissivity"), Path(sys.argv[1]))[0], "numpy" in sys.modules)
"""
    path = ROOT / "deploy/records/cavity-emissivity.toml"
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert printed == f"{evaluate_file(path).result.verdict} False\n"
    (tmp_path / "r.toml").write_text("wrong = 1\n" + path.read_text(encoding="utf-8"), encoding="utf-8")
    with pytest.raises(OperationError, match="wrong: unknown key"):
        outcome_of(procedures.find("cavity-emissivity"), tmp_path / "r.toml")
