"""Raw readings, the ledger and `verify`, with real procedures on a slightly noisy stepped bench."""

import json
import random
import shutil
import tomllib
from pathlib import Path

import msgspec
import pytest
import tomli_w
from click.testing import CliRunner

from planckd.adapters import procedures
from planckd.adapters.files.ledger import Ledger
from planckd.adapters.files.runs import RunStore
from planckd.adapters.influx.lines import lines_of
from planckd.adapters.journal.entries import Entry
from planckd.adapters.reports.evaluation import evaluate_data, evaluate_file
from planckd.core.steps import PreviousRecord
from planckd.daemon.cli import main
from planckd.daemon.procedures.completion import outcome_of
from planckd.daemon.procedures.handlers.previous import newest
from support.evidence import (
    assert_answers_bind,
    assert_tamper_evident,
    changed,
    copy_of,
    differences,
    numbers_in,
    rebuild_ledger,
)
from support.noisy_bench import CAVITY, COMPARISON, FIXED, SURVEY, TABLES, VERIFICATION, NoisyBench

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).parents[2] / "samples"
BENCH = NoisyBench


def alter(record, old="51.0", new="50.0"):
    text = record.read_text("utf-8")
    assert old in text
    record.write_text(text.replace(old, new, 1), "utf-8")


@pytest.mark.parametrize(
    ("tables", "plan", "driver_read", "typed"),
    [
        (TABLES, VERIFICATION, ("samples", "source_reading", "readings", "full_range"), ()),
        (TABLES, SURVEY, ("samples", "top", "center"), ()),
        (FIXED, SURVEY, ("samples", "left"), ()),
        (TABLES, COMPARISON, ("transfer_on_source", "repeats", "samples"), ("source_display", "reference")),
        (TABLES, CAVITY, ("fixed", "samples"), ()),
    ],
    ids=["verification", "aimed survey", "fixed survey", "comparison", "cavity"],
)
def test_a_changed_number_fails_even_with_the_ledger_rebuilt(bench, plan, driver_read, typed):
    """The two pyrometers' procedures are tried where their runs are."""
    record = bench.run(plan)
    assert_tamper_evident(record, bench.folder, *driver_read)
    assert_answers_bind(record, *typed, *["moving"] * (plan is CAVITY))


def test_every_number_of_a_record_is_bound_to_its_run(bench):
    record = copy_of(bench.run(VERIFICATION), bench.folder / "copy")
    data = tomllib.loads(record.read_text("utf-8"))
    for path in numbers_in(data):
        record.write_text(tomli_w.dumps(changed(data, path)), "utf-8")
        rebuild_ledger(record.parents[1])
        assert differences(record), path


@pytest.mark.parametrize("tables", [FIXED])
@pytest.mark.parametrize("stated", [0.0001, 0.3])
def test_a_verification_counts_the_uniformity_that_was_measured_with_its_window(bench, stated):
    record = bench.run(f"source_uniformity = {stated}\n{VERIFICATION}")
    evaluation = evaluate_file(record)
    measured = evaluation.record.points[0].stability.uniformity
    assert measured in [each["value"] for each in bench.all("source/main/uniformity") if each["value"]]
    (counted,) = (each for each in evaluation.result.points[0].budget.components if "uniformity" in each.name.en)
    assert counted.value == max(measured, stated)
    assert_tamper_evident(record, bench.folder, "uniformity")


@pytest.mark.parametrize("tables", [TABLES, FIXED], ids=["aimed", "fixed"])
@pytest.mark.parametrize("plan", [VERIFICATION, SURVEY], ids=["verification", "survey"])
def test_each_outcome_is_bound_to_the_readings(bench, plan):
    """For whoever changes what the run kept too, so that its replay gives the forged record."""
    record = copy_of(bench.run(plan), bench.folder / "copy")
    kept = record.with_suffix(".run.json")
    state, figures = json.loads(kept.read_text()), {"samples", "points", "alongside", "range", "ir.temperature"}
    paths = [each for each in numbers_in(state) if "outcome" in each and figures & set(each)]
    assert len(paths) >= 10
    for path in paths:
        kept.write_text(json.dumps(changed(state, path, 0.00137)))
        rebuild_ledger(record.parents[1])
        assert "isn't what the readings give" in " ".join(differences(record)), path


def test_readings_outlive_a_crash_and_the_journal(bench):
    bench.begin(VERIFICATION.replace("[50]", "[50, 60]"))
    bench.follow(lambda: bench.progress["step"] == 2)
    bench.crash()
    with next(bench.folder.glob("data/records/*.jsonl")).open("ab") as torn:
        torn.write(b'["ir",12')
    for path in bench.folder.glob("data/journal.sqlite*"):
        path.unlink()
    bench.heard.clear()
    bench.boot()
    bench.until(state="waiting")
    record = bench.finish()
    assert len(list(record.parent.glob("*.jsonl"))) == 2
    assert_tamper_evident(record, bench.folder, "samples")


def test_an_altered_record_is_never_served(bench):
    record, archive = bench.run(VERIFICATION), bench.engine.procedures.custody.archive
    assert bench.command("procedure-show")["evidence"] == "sealed"
    record.write_bytes(b"\xef\xbb\xbf# Looked at.\r\n" + record.read_bytes().replace(b"\n", b"\r\n"))
    assert bench.command("procedure-show")["ok"]
    assert differences(record) == []
    alter(record)
    assert "has been altered" in bench.command("procedure-show")["error"]
    assert "has been altered" in bench.command("procedure-correct", value="50 50 50")["error"]
    (listed,) = bench.command("procedure-list")["runs"]
    assert (listed["evidence"], listed["verdict"]) == ("altered", None)
    found, (note,) = newest(archive, PreviousRecord(procedure="comparison", serial="1"), "", simulated=True)
    assert (found, "isn't the record in the ledger" in note.en) == (None, True)


def test_a_correction_doesnt_launder_an_altered_state(bench):
    record = bench.run(VERIFICATION)
    alter(bench.folder / f"data/runs/{record.stem}.json", "[51.0,", "[50.0,")
    assert "has been altered" in bench.command("procedure-correct", value="50 50 50")["error"]


@pytest.mark.parametrize(
    "edit",
    [{"notes": [{"en": "All was well.", "zh": "一切正常。"}]}, {"sources": []}, {"specimens": {}}, {"channels": []}],
    ids=lambda edit: next(iter(edit)),
)
def test_nothing_that_a_revision_takes_from_the_state_can_be_edited(bench, edit):
    path = bench.folder / f"data/runs/{bench.run(VERIFICATION).stem}.json"
    state = msgspec.json.decode(path.read_bytes(), type=dict[str, msgspec.Raw])
    path.write_bytes(msgspec.json.encode(state))
    assert bench.command("procedure-show")["ok"]
    path.write_bytes(msgspec.json.encode(state | edit))
    assert "has been altered" in bench.command("procedure-correct", value="50 50 50").get("error", "")


def test_the_verdict_that_is_served_is_the_records(bench):
    record = bench.run(VERIFICATION.replace("mpe = 3", "mpe = 0.1"))
    alter(bench.folder / f"data/runs/{record.stem}.json", '"verdict":"fail"', '"verdict":"pass"')
    assert [each["verdict"] for each in bench.command("procedure-list", serial="H-1")["runs"]] == ["fail"]
    assert bench.command("procedure-show")["verdict"] == "fail"


def test_the_head_is_published_and_stored(bench):
    assert bench.all("ledger") == []
    record = bench.run(VERIFICATION)
    (head,) = bench.all("ledger")
    assert (head["entries"], head["hash"]) == (1, Ledger(record.parents[1]).head.hash)
    (line,) = lines_of(Entry("ledger", 1, json.dumps(head).encode()), "lab1")
    assert line.startswith("ledger,bench=lab1")
    assert f'hash="{head["hash"]}"' in line
    copy = copy_of(record, bench.folder / "copy")
    alter(copy, "Hand-held", "Other")
    rebuild_ledger(copy.parents[1])
    assert "has since been rewritten" in differences(copy, [head["hash"]])[0]


def test_a_lost_tail_shows_and_no_id_or_number_comes_twice(bench):
    bench.lab('[lab]\nname = "L"\nnumbers = "JL{count}"')
    first, ledger = bench.run(SURVEY), bench.folder / "data/ledger.jsonl"
    backup, second = ledger.read_bytes(), bench.run(SURVEY)
    ledger.write_bytes(backup)
    for path in bench.folder.glob(f"data/*/{second.stem}*"):
        path.unlink()
    assert "lost its tail" in differences(first)[0]
    bench.restart()
    assert bench.all("alert/storage/ledger")[-1]["active"]
    third = bench.run(SURVEY)
    assert (third.stem, evaluate_file(third).record.number) == ("20260601-1001", "JL1-S2")
    assert (differences(third), "lost its tail" in differences(first)[0]) == ([], True)


@pytest.mark.parametrize("kept", [0, 1])
def test_a_ledger_that_is_put_back_before_the_next_entry_is_sound_again(bench, kept):
    records, ledger = [bench.run(SURVEY), bench.run(SURVEY)], bench.folder / "data/ledger.jsonl"
    whole = ledger.read_bytes()
    ledger.write_bytes(b"".join(whole.splitlines(keepends=True)[:kept]))
    for _ in range(2):
        bench.restart()
        bench.engine.journal.commit()
    assert (Ledger(ledger.parent).series, bench.all("alert/storage/ledger")[-1]["active"]) == (2, True)
    assert ["lost its tail" in each for each in differences(records[1])] == [True, False]
    ledger.write_bytes(whole)
    bench.restart()
    assert not bench.all("alert/storage/ledger")[-1]["active"]
    assert bench.command("procedure-show")["evidence"] == "sealed"
    assert [differences(each) for each in records] == [[], []]


def test_a_run_outlasts_a_ledger_that_is_put_back_without_a_restart(bench):
    bench.run(SURVEY)
    bench.run(SURVEY)
    ledger = bench.folder / "data/ledger.jsonl"
    whole = ledger.read_bytes()
    ledger.write_bytes(whole.splitlines(keepends=True)[0])
    bench.restart()
    ledger.write_bytes(whole)
    bench.begin(SURVEY)
    bench.follow(lambda: bench.progress["state"] in ("done", "aborted"))
    ended = bench.progress
    assert (ended["reason"], "restart planckd" in ended["message"], ledger.read_bytes()) == ("storage", True, whole)
    bench.restart()
    assert bench.command("procedure-resume", run_id=ended["run_id"])["ok"]
    bench.until(lambda: bench.progress["reason"] != "storage")
    assert differences(bench.finish()) == []
    assert ledger.read_bytes().startswith(whole)


@pytest.mark.parametrize("cover", [rebuild_ledger, lambda folder: (folder / "ledger.jsonl").unlink()])
def test_a_restart_doesnt_make_a_forgery_the_original(bench, cover):
    record = bench.run(VERIFICATION)
    alter(record)
    cover(record.parents[1])
    record.with_suffix(".run.json").unlink()
    for _ in range(2):
        bench.restart()
        assert "no sound entry" in bench.command("procedure-show")["error"]


def test_a_damaged_line_costs_one_record_and_a_torn_one_nothing(bench):
    first, second, ledger = bench.run(SURVEY), bench.run(SURVEY), bench.folder / "data/ledger.jsonl"
    ledger.write_bytes(ledger.read_bytes() + b'{"hash":"12')
    bench.restart()
    assert (differences(bench.run(SURVEY)), bench.all("alert/storage/ledger")) == ([], [])
    alter(ledger, '"revision":1', '"revision":2')
    bench.restart()
    assert "broken at line 1" in bench.all("alert/storage/ledger")[-1]["message"]
    assert [bench.command("procedure-show", run_id=each.stem)["ok"] for each in (first, second)] == [False, True]
    assert "broken at line 1" in differences(second)[0]


def test_a_crash_before_the_record_is_written_gives_no_number_twice(bench, monkeypatch):
    class PowerCut(BaseException):
        pass

    def die(*_):
        raise PowerCut

    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "write_record", die)
        with pytest.raises(PowerCut):
            bench.run('number = "A"\n' + SURVEY)
    bench.restart()
    resumed, again = bench.finish(), bench.run('number = "A"\n' + SURVEY)
    assert [evaluate_file(each).record.number for each in (resumed, again)] == ["A-R2", "A-20260601-002"]
    assert differences(resumed) == []


def test_old_records_are_adopted_and_marked(bench):
    bench.crash()
    for name in ("records/20261221-001.toml", "runs/20261221-001.json"):
        (path := bench.folder / "data" / name).parent.mkdir(exist_ok=True)
        shutil.copy(SAMPLES / "data-1" / name, path)
    bench.boot()
    record = bench.folder / "data/records/20261221-001.toml"
    assert bench.command("procedure-show")["evidence"] == "adopted"
    result = CliRunner().invoke(main, ["verify", str(record), "-c", str(bench.folder / "planckd.toml")])
    assert (result.exit_code, "It was adopted" in result.output) == (0, True)
    alter(record, "revision = 1", "revision = 1\nlamp_hours = {}")
    assert "has been altered" in bench.command("procedure-show")["error"]


def test_an_old_run_still_verifies_once_it_is_corrected(bench):
    record, store = bench.run(VERIFICATION), bench.engine.procedures.store
    bench.crash()
    store.save(msgspec.structs.replace(store.load(record.stem), evidence=None))
    for pattern in ("ledger.jsonl", "journal.sqlite*", "records/*.json*"):
        for path in record.parents[1].glob(pattern):
            path.unlink()
    bench.boot()
    assert bench.command("procedure-correct", value="50 50 50")["revision"] == 2
    bench.until(state="done", revision=2)
    assert differences(store.record_path(record.stem, 2)) == []
    assert "no readings were kept" in bench.command("procedure-trace", run_id=record.stem)["error"]


def test_a_replaced_record_is_never_the_previous_one(bench):
    record, archive = bench.run(VERIFICATION), bench.engine.procedures.custody.archive
    assert bench.command("procedure-correct", value="50 50 50")["revision"] == 2
    record.with_stem(f"{record.stem}-r2").unlink()
    found, notes = newest(archive, PreviousRecord(procedure="thermometer-verification", serial=""), "", simulated=True)
    assert (found, [f"{record.stem}-r2.toml can't be read" in each.en for each in notes]) == (None, [True])


def test_the_command_says_what_differs(bench):
    record = bench.run(VERIFICATION)
    arguments = ["verify", str(record), "-c", str(bench.folder / "planckd.toml")]
    assert "figures agree with" in CliRunner().invoke(main, arguments).output
    alter(record, "readings = [\n    51.0", "readings = [\n    50.0")
    result = CliRunner().invoke(main, [*arguments, "--json"])
    found = json.loads(result.output)
    assert (result.exit_code, found["ok"]) == (1, False)
    assert found["differences"][1]["en"] == "points[2].readings[1] is 50.0, where the run gives 51.0."


def test_evaluate_needs_no_bench_to_doubt_a_record(bench):
    data = tomllib.loads(bench.run(VERIFICATION).read_text("utf-8"))
    assert evaluate_data(data).result.verdict == "pass"
    path = bench.folder / "forged.toml"
    path.write_text(tomli_w.dumps(changed(data, ("points", 1, "readings", 0), -1)), "utf-8")
    assert outcome_of(procedures.find(data["procedure"]), path)[0] == "inconclusive"
    for forged in (
        changed(data, ("points", 1, "readings", 0), -1),
        data | {"points": data["points"][:1], "thermometers": data["thermometers"][:1]},
    ):
        result = evaluate_data(forged).result
        assert {result.verdict, *(each.verdict for each in result.thermometers)} == {"inconclusive"}
    assert not evaluate_data(data).simulated
    data["run"]["instruments"]["ir"] = "KT19 SIM"
    assert evaluate_data(data).simulated


def test_the_first_formats_of_the_ledger_and_of_readings_are_read():
    """The sample is permanent."""
    assert differences(SAMPLES / "evidence-1/records/20260601-001.toml") == []


def test_the_first_format_of_the_journalled_head_is_read(bench):
    bench.engine.journal.keep("ledger-1", (SAMPLES / "ledger-head-1.json").read_bytes())
    bench.engine.journal.commit()
    bench.restart()
    assert "no longer leads to entry 2, 1a10993e" in bench.all("alert/storage/ledger")[-1]["message"]


def test_honest_runs_verify_whenever_their_polls_fall(tmp_path, monkeypatch):
    for seed, tables in enumerate((TABLES, FIXED, TABLES, FIXED)):
        (folder := tmp_path / str(seed)).mkdir()
        bench = NoisyBench(folder, monkeypatch, tables)
        bench.noise, bench.lateness = random.Random(seed), 0.95
        assert differences(bench.run(SURVEY)) == []
        bench.crash()
