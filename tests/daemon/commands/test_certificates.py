"""Issuing and finding certificates, with real procedures on a stepped bench and real child processes."""

import base64
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from planckd.adapters.files.runs import RunStore
from planckd.daemon.procedures import errands, issuer
from planckd.daemon.procedures.archive import Archive
from support.evidence import differences
from support.noisy_bench import ROOM, VERIFICATION, WHOLE, NoisyBench
from support.stepped import in_process
from support.waiting import wait_for

pytestmark = pytest.mark.slow

RUN = "20260601-001"
PLAN = "valid_months = 12\n" + VERIFICATION


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Its errands are done in this process, and counted."""
    bench = NoisyBench(tmp_path, monkeypatch)
    bench.errands = []

    def results(task, **arguments):
        bench.errands.append(arguments.get("devices"))
        return in_process(task, **arguments)

    monkeypatch.setattr(errands, "results", results)
    bench.record = bench.run('number = "JL"\n' + PLAN)
    yield bench
    bench.crash()


def ask(bench, command, **fields):
    bench.time += 0.2  # within the rate
    return bench.command(command, **fields)


def issue(bench, **fields):
    def settled():
        reply = ask(bench, "certificate-issue", **{"run_id": RUN, "format": "html", "lang": "en", **fields})
        return reply if reply.get("files") or not reply["ok"] else None

    return wait_for(settled, what="an issue")


def fetch(bench, file, **fields):
    content = b""
    while len(content) < file["size"]:
        reply = ask(bench, "certificate-fetch", run_id=RUN, file=file["file"], offset=len(content), **fields)
        content += base64.b64decode(reply["content"])
    assert hashlib.sha256(content).hexdigest() == file["sha256"]
    return content.decode()


def listed(bench, **search):
    while (reply := ask(bench, "certificate-list", **search))["unindexed"]:
        bench.step()
    return reply["certificates"]


def numbers(bench, **search):
    return [each["number"] for each in listed(bench, **search)]


def correct(bench, run_id=RUN):
    assert bench.command("procedure-correct", run_id=run_id, value="50 50 50", reason="抄错")["revision"] == 2
    bench.until(state="done", revision=2)


def test_each_certificate_is_made_once_and_fetched_in_parts(bench, monkeypatch):
    monkeypatch.setattr(issuer, "PART", 4000)
    (second,) = issue(bench, device=2)["files"]
    text = fetch(bench, second)
    assert (second["name"], "H-1" in text, "P-1" in text) == ("JL-2_H-1_en.html", True, False)
    assert second["size"] > issuer.PART
    bench.restart()
    both = issue(bench)
    assert (both["made"], both["of"], both["files"][1]) == (2, 2, second)
    assert issue(bench)["files"] == both["files"]
    assert bench.errands == [[2], [1]]
    assert differences(bench.record) == []


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(path.read_bytes() + b" "), Path.unlink])
def test_an_altered_or_lost_certificate_is_neither_served_nor_made_again(bench, harm):
    (file,) = issue(bench, device=1)["files"]
    harm(bench.record.with_suffix(".issued") / file["file"])
    for reply in (issue(bench), ask(bench, "certificate-fetch", run_id=RUN, file=file["file"])):
        assert file["file"] in reply["error"]
    assert bench.errands.count([1]) == 1
    verified = ask(bench, "procedure-verify", run_id=RUN)
    assert (verified["verified"], file["file"] in verified["differences"][0]["zh"]) == (False, True)


def test_a_certificate_whose_entry_was_damaged_is_not_made_again(bench):
    issue(bench, device=1)
    ledger = bench.record.parents[1] / "ledger.jsonl"
    ledger.write_bytes(ledger.read_bytes().replace(b'"size":', b'"size":1'))
    assert "no sound entry" in issue(bench, device=1)["error"]
    bench.restart()
    assert "no sound entry" in issue(bench, device=1)["error"]
    assert bench.errands == [[1]]


def test_a_file_that_a_crash_left_without_an_entry_is_not_served(bench):
    (folder := bench.record.with_suffix(".issued")).mkdir()
    (folder / "r1-certificate-1-en.html").write_text("stray")
    assert not ask(bench, "certificate-fetch", run_id=RUN, file="r1-certificate-1-en.html")["ok"]
    assert "P-1" in fetch(bench, issue(bench, device=1)["files"][0])


def test_an_altered_record_gives_no_certificate_and_is_marked_in_the_list(bench):
    assert [each["evidence"] for each in listed(bench)] == ["sealed"] * 2
    bench.record.write_text(bench.record.read_text("utf-8").replace("mpe = 3", "mpe = 30"), "utf-8")
    assert "altered" in issue(bench)["error"]
    assert {(each["evidence"], each["verdict"]) for each in listed(bench)} == {("altered", None)}


def test_a_correction_gives_a_new_issue_and_the_old_one_stays_as_replaced(bench):
    (old,) = issue(bench, device=2)["files"]
    correct(bench)
    new, kept = issue(bench, device=2), issue(bench, device=2, revision=1)
    assert (new["replaced_by"], kept["replaced_by"], kept["files"]) == (None, 2, [old])
    assert "JL-2-R2" in fetch(bench, new["files"][0])
    assert "JL-2-R2" not in fetch(bench, old, revision=1)
    assert "was replaced before" in issue(bench, device=1, revision=1)["error"]
    assert issue(bench, device=1, revision=1, raw=True)["files"][0]["name"] == "JL-1_P-1_raw_en.html"
    assert [(each["number"], each["replaced_by"]) for each in listed(bench, serial="h-1")] == [
        ("JL-2-R2", None),
        ("JL-2", 2),
    ]


def test_a_failure_is_told_and_then_tried_again(bench):
    (blocker := bench.record.with_suffix(".issued")).write_text("")
    assert "can't be written" in issue(bench)["error"]
    blocker.unlink()
    assert issue(bench)["made"] == 2


def test_only_what_the_ledger_knows_can_be_asked_for(bench):
    for wrong in ({"run_id": "../ledger"}, {"revision": 2}, {"device": 3}, {"format": "exe"}):
        assert not issue(bench, **wrong)["ok"]
    assert "hasn't been issued" in ask(bench, "certificate-fetch", run_id=RUN, file=f"../{RUN}.toml")["error"]
    assert bench.errands == []


def test_one_word_finds_certificates(bench):
    assert numbers(bench, text="华东") == numbers(bench, text="ｐ-1") == numbers(bench, text="jl-1") == ["JL-1"]
    assert numbers(bench, text="2026年6月") == numbers(bench, text="rd-1") == ["JL-1", "JL-2"]
    assert numbers(bench, text="%") == numbers(bench, text="2025") == []
    assert numbers(bench, text="hand-held") == ["JL-2"]
    assert numbers(bench, count=1, skip=1) == ["JL-2"]
    correct(bench)
    assert numbers(bench, run_id=RUN) == ["JL-1-R2", "JL-2-R2", "JL-1", "JL-2"]


def test_only_a_thermometers_latest_certificate_falls_due_and_a_draft_is_none(bench):
    assert numbers(bench, due="2027-05") == []
    run_id = bench.run('number = "K"\n' + WHOLE, set=ROOM).stem
    bench.run('number = "DRAFT"\n' + PLAN)
    assert numbers(bench, due="2027-05") == ["K-1", "K-2"]
    assert numbers(bench, due="..2027-05-30") == []
    correct(bench, run_id)
    bench.run('number = "L"\n' + WHOLE.replace("H-1", "H-2"), set=ROOM)
    assert numbers(bench, due="2027-05") == ["L-1", "L-2", "K-2-R2"]


def test_the_list_and_the_grid_call_a_draft_what_its_document_does(bench):
    bench.run('number = "K"\n' + WHOLE.replace('customer = "C"', ""), set=ROOM)
    rows = listed(bench, number="K")
    run = {"run_id": rows[0]["run_id"]}
    files = issue(bench, **run)["files"]
    folder = bench.record.with_name(f"{run['run_id']}.issued")
    marked = ["DRAFT" in (folder / each["file"]).read_text(encoding="utf-8") for each in files]
    assert [each["draft"] for each in rows] == marked == [False, True]
    grid = ask(bench, "procedure-grid", **run)["rows"]
    assert [(each["draft"], each["deviates"]) for each in grid] == [(False, True), (True, True)]  # by its short window


def test_the_daemon_holds_no_template_for_its_index(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "samples/evidence-1", tmp_path, dirs_exist_ok=True)
    code = f"""
import pathlib, sys, planckd.daemon.service
from planckd.daemon.procedures import archive, indexer
folder = pathlib.Path(sys.argv[1])
own = indexer.Indexer(archive.Archive(archive.RunStore(folder), folder, None, str), folder)
own._catch_up()
print({{each.draft for each in own.index.certificates("{RUN}", 1)}})
print([each for each in sys.modules if "jinja2" in each or ".reports" in each or "adapters.logs" in each])
"""
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True) == "{True}\n[]\n"


def test_a_trace_is_the_kept_readings_unless_they_were_altered(bench):
    (path,) = bench.record.parent.glob("*.jsonl")
    lines = [json.loads(each) for each in path.read_text().splitlines()[1:]]
    read = [values["temperature"] for name, _, values, _ in lines if name == "ir"]
    trace = ask(bench, "procedure-trace", run_id=RUN, channel="ir.temperature")
    assert [mean for _, mean, _, _ in trace["series"] if mean is not None] == read
    assert trace["from"].startswith("2026-06-01")
    assert len(trace["taken"]) >= 3
    assert {value for _, value in trace["taken"]} <= set(read)
    later = ask(bench, "procedure-trace", run_id=RUN, channel="ir.temperature", since=trace["series"][-4][0])
    assert later["series"][-3:] == trace["series"][-3:]
    assert len(later["series"]) <= 4
    path.write_bytes(path.read_bytes().replace(b'"temperature":', b'"temperature":1', 1))
    assert "has been altered" in ask(bench, "procedure-trace", run_id=RUN)["error"]


def test_the_first_format_of_an_issue_is_read(tmp_path):
    """The sample is permanent."""
    for sample in ("evidence-1", "issued-1"):
        shutil.copytree(Path(__file__).parents[2] / "samples" / sample, tmp_path, dirs_exist_ok=True)
    kept = issuer.Issuer(Archive(RunStore(tmp_path), tmp_path, None, str))
    (file,) = kept.issue(issuer.Edition(RUN, 1, "html", "zh", raw=False), 1)["files"]
    assert file["name"] == "JL2026-0001_P-1_zh.html"
    assert b"JL2026-0001" in kept.fetch(RUN, 1, file["file"], 0)["content"]
    assert differences(tmp_path / f"records/{RUN}.toml") == []
