"""The runner, on a stepped clock, with a small procedure of its own."""

import dataclasses
import shutil
import tomllib
from functools import partial
from pathlib import Path

import msgspec
import pytest

from planckd.adapters import procedures
from planckd.adapters.files import runs
from planckd.adapters.files.documents import convert
from planckd.core.errors import OperationError
from planckd.core.procedure import Procedure
from planckd.core.records import Device, Plan, Record, Result
from planckd.core.steps import AskChoice, AskNumbers, FivePoints, Point, Read, SetSource, Stable, View
from planckd.core.words import Words
from planckd.daemon.cli.procedure import _line
from support.stepped import TABLES, SteppedBench

pytestmark = pytest.mark.slow

IR = "ir.temperature"
SAMPLES = Path(__file__).parents[1] / "samples"
PLAN = 'version = 1\nprocedure = "toy"\ndevice = { model = "M", serial = "1" }\n'


class ToyPlan(Plan, kw_only=True):
    device: Device
    five: bool = False


class ToyRecord(Record, kw_only=True):
    device: Device
    look: str
    shown: list[float]
    read: list[list[float]]


def words(text):
    return Words(text, f"中文 {text}")


def steps(plan, _bench):
    """A display that is over 5 °C out is asked for again."""
    yield from Point(name="look", title=words("look"), number=1, of=3)
    look = yield from AskChoice(key="case", text=words("case?"), choices={"yes": words("ok"), "no": words("bad")})
    shown, read = [], []
    for number, t in enumerate((50, 60), 2):
        yield from Point(name=str(t), title=words(str(t)), number=number, of=3, seconds=100)
        yield from SetSource(source="main", value=t)
        yield from Stable(source="main")
        if plan.five:
            yield from FivePoints(source="main")
        read.append((yield from Read(channels=(IR,), count=3, spacing=2, while_stable="main"))[IR])
        typed = yield from AskNumbers(key="shown", text=words("shown?"), alongside=(IR,), while_stable="main")
        if abs(typed.values[0] - t) > 5:
            typed = yield from AskNumbers(key="again", text=words("again?"), while_stable="main")
        shown.append(1 / (1 / typed.values[0]))  # a bug at 0
    return ToyRecord(**plan.heading(), device=plan.device, look=look, shown=shown, read=read)


TOY = Procedure(
    title=words("toy"),
    plan=ToyPlan,
    record=ToyRecord,
    evaluate=lambda record: Result(verdict="pass" if record.look == "yes" else "fail"),
    check=lambda plan, bench: ["main"],
    steps=steps,
)
BENCH = partial(SteppedBench, procedure=TOY)


def start(bench, keys=""):
    reply = bench.command("procedure-start", plan=PLAN + keys)
    answer(bench, "是")
    return reply["run_id"]


def answer(bench, value=None):
    prompt = bench.until(state="waiting")["prompt"]
    reply = bench.command("answer", prompt=prompt["id"], value=value)
    assert reply["ok"], reply
    return prompt


def finish(bench, *values):
    for value in values:
        answer(bench, value)
    return record_of(bench, bench.until(state="done")["run_id"])


def record_of(bench, run_id, **fields):
    return tomllib.loads(bench.command("procedure-show", run_id=run_id, **fields)["record"])


def history(record):
    return [(each["key"], each["value"], each["superseded"]) for each in record["run"]["answers"][1:]]


def test_a_run_gives_its_record_and_ends_safe(bench):
    start(bench, 'operator = "op"\n')
    prompt = bench.until(state="waiting")["prompt"]
    assert {"kind": "numbers", "count": 1, "unit": "°C", "text_zh": "中文 shown?"}.items() <= prompt.items()
    assert 100 < bench.progress["seconds_left"] < 200
    assert bench.progress == bench.all("source/main/procedure")[-1] | {"seq": bench.progress["seq"]}
    assert "not a number" in bench.command("answer", value="fifty")["error"]
    record = finish(bench, "５０，５ ℃", 60)
    assert (record["shown"], record["read"]) == ([50.5, 60], [[50] * 3, [60] * 3])
    assert (bench.writes, bench.progress["verdict"], bench.progress["safe"]) == ([50, 60, 30], "pass", True)
    run = record["run"]
    assert (run["simulated"], run["shortened"], run["instruments"]) == (False, True, {"bb": "bb 1234", "ir": "ir 1234"})
    assert (record["date"].year, record["operator"], run["answers"][0].get("operator")) == (2026, "op", None)
    assert not list(bench.folder.glob("data/runs/*.open"))


def test_a_plan_may_keep_its_setpoint_but_not_after_an_abort(bench):
    start(bench, "keep_setpoint = true\n")
    finish(bench, 50, 60)
    assert (bench.setpoint, bench.progress["safe"]) == (60, None)
    start(bench, "keep_setpoint = true\n")
    bench.command("abort")
    bench.until(state="aborted")
    assert bench.setpoint == 30


def test_a_run_holds_its_source(bench):
    run_id = start(bench)
    for command, fields in (
        ("setpoint", {"value": 80}),
        ("setpoint", {"value": 80, "instrument": "bb"}),
        ("uniformity", {}),
        ("aim", {}),
        ("procedure-start", {"plan": PLAN}),
    ):
        assert f"in use by procedure run {run_id}" in bench.command(command, **fields)["error"]
    finish(bench, 50, 60)
    assert bench.command("setpoint", value=80)["ok"]


def test_a_window_from_before_the_setpoint_was_set_is_not_taken(bench):
    bench.setpoint = 50
    bench.step(60)
    assert bench.engine.bench.sources.judge("main").stable
    start(bench)
    began = bench.time
    bench.until(message=f"Reading {IR}.")
    assert bench.time - began >= 20


def test_readings_are_taken_again_if_the_next_tick_fails(bench):
    start(bench)
    bench.until(message=f"Reading {IR}.")
    bench.error = 1.0
    bench.step(12)
    bench.error = 0.0
    assert finish(bench, 50, 60)["read"][0] == [50] * 3


def test_a_question_is_withdrawn_while_the_source_is_unstable(bench):
    start(bench)
    first = bench.until(state="waiting")["prompt"]["id"]
    bench.error = 1.0
    assert bench.until(state="running")["prompt"] is None
    assert not bench.command("answer", value=50)["ok"]
    bench.error = 0.0
    assert bench.until(state="waiting")["prompt"]["id"] != first
    assert not bench.command("answer", prompt=first, value=50)["ok"]


def test_an_answer_is_never_paired_with_an_old_reading(bench):
    start(bench)
    bench.until(state="waiting")
    bench.silent = {"ir"}
    bench.step()
    assert "reads timeout" in bench.command("answer", value=50)["error"]


@pytest.mark.parametrize(
    ("upset", "reason", "words"),
    [
        (lambda bench: bench.command("abort", operator="op"), "operator", "op asked"),
        (lambda bench: None, "timeout", "shown?"),
        (lambda bench: bench.silent.add("ir"), "fault", "ir has been offline"),
        (lambda bench: setattr(bench, "setpoint", 70.0), "fault", "was changed from 60"),
        (lambda bench: bench.engine.reload(bench.load(TABLES.replace("120", "110"))), "reconfigured", "changed bb"),
    ],
)
def test_every_ending_is_safe_and_can_be_resumed(bench, upset, reason, words):
    run_id = start(bench, 'answer_timeout = "2min"\n')
    answer(bench, 50.5)
    bench.until(state="waiting")
    upset(bench)
    ended = bench.until(state="aborted")
    assert (ended["reason"], bench.setpoint) == (reason, 30)
    assert words in ended["message"]
    (listed,) = bench.command("procedure-list")["runs"]
    assert (listed["state"], listed["completed"], listed["points"]) == ("aborted", 2, 3)

    bench.silent.clear()
    bench.step()
    assert bench.command("procedure-resume", run_id=run_id)["ok"]
    assert finish(bench, 60)["shown"] == [50.5, 60]
    assert bench.writes == [50, 60, 30, 60, 30]


def test_a_source_that_never_settles_times_out(bench):
    start(bench, 'settle_timeout = "1min"\n')
    bench.error = 20.0
    assert "off-setpoint" in bench.until(state="aborted", reason="timeout")["message"]


def test_a_bug_in_a_procedure_refuses_a_correction_or_stops_only_its_run(bench):
    start(bench)
    answer(bench, 0)
    answer(bench, 50)
    assert "ZeroDivisionError" in bench.command("procedure-correct", value=0)["error"]
    answer(bench, 0)
    answer(bench, 0)
    assert "ZeroDivisionError" in bench.until(state="aborted", reason="fault")["message"]
    assert bench.setpoint == 30


def test_a_reload_that_changes_the_rules_forbids_resuming_and_another_changes_nothing(bench):
    start(bench)
    bench.engine.reload(bench.load(TABLES + '[journal]\ncommit_interval = "9s"\n'))
    answer(bench, 50)
    bench.engine.reload(bench.load(TABLES.replace('"20s"', '"25s"')))
    bench.until(state="aborted")
    assert bench.engine.config.sources["main"].stability.window == 25
    assert "sources.main has changed" in bench.command("procedure-resume")["error"]


def test_the_safe_setpoint_is_retried_under_an_alert_even_across_a_crash(bench):
    start(bench)
    bench.until(state="waiting")
    bench.silent = {"bb"}
    bench.command("abort")
    assert bench.until(state="aborted")["safe"] is False
    assert bench.all("alert/not-safe/main")[-1]["active"]
    assert "safe setpoint" in bench.command("procedure-start", plan=PLAN)["error"]
    bench.crash()
    bench.boot()
    bench.step(10)
    bench.silent.clear()
    bench.step(4)
    assert (bench.setpoint, bench.all("alert/not-safe/main")[-1]["active"]) == (30, False)
    assert bench.progress["state"] == "aborted"


def test_after_a_crash_nothing_is_heated_until_an_operator_agrees(bench):
    start(bench, 'answer_timeout = "2min"\n')
    answer(bench, 50)
    bench.until(state="waiting")
    bench.crash()
    bench.boot()
    assert bench.until(run=2, state="waiting")["prompt"]["key"] == "resume"
    (listed,) = bench.command("procedure-list")["runs"]
    assert "waiting  interrupted" in _line(listed)
    assert "abort" in bench.command("answer", value="no")["error"]
    bench.until(state="aborted", reason="timeout")
    assert bench.writes == [50, 60, 30, 30]


def test_a_damaged_run_still_has_its_source_made_safe(bench):
    run_id = start(bench)
    bench.until(state="waiting")
    bench.crash()
    (bench.folder / f"data/runs/{run_id}.json").write_text("{")
    bench.boot()
    bench.step(3)
    assert bench.setpoint == 30
    assert bench.command("procedure-list")["runs"][0]["state"] == "unreadable"


def test_an_answer_that_cant_be_stored_stops_the_run_and_is_stored_later(bench, monkeypatch):
    def full(path, data):
        raise OperationError("No space left on device")

    start(bench)
    bench.until(state="waiting")
    with monkeypatch.context() as patch:
        patch.setattr(runs, "write_atomically", full)
        assert "No space" in bench.command("answer", value=50)["error"]
        bench.until(state="aborted", reason="storage")
    bench.step(3)
    assert bench.command("procedure-resume")["ok"]
    assert finish(bench, 60)["shown"] == [50, 60]


def test_a_correction_replaces_the_value_and_both_stay(bench):
    start(bench)
    answer(bench, 51)
    prompt = bench.until(state="waiting")["prompt"]
    assert bench.command("procedure-correct", value="50.1")["retake"] is None
    assert bench.progress["prompt"] == prompt
    record = finish(bench, 60)
    assert (record["shown"], bench.writes) == ([50.1, 60], [50, 60, 30])
    assert history(record) == [("50/shown", [51], True), ("50/shown", [50.1], False), ("60/shown", [60], False)]


def test_correcting_the_typo_behind_a_repeat_drops_the_repeat(bench):
    start(bench)
    answer(bench, 505)
    assert bench.until(state="waiting")["prompt"]["key"] == "again"
    bench.command("procedure-correct", value=50.5)
    assert (finish(bench, 60)["shown"], bench.writes) == ([50.5, 60], [50, 60, 30])


def test_a_correction_that_changes_an_earlier_points_course_retakes_it(bench):
    start(bench)
    answer(bench, 50)
    bench.until(state="waiting")
    assert bench.command("procedure-correct", key="50/shown", value=58)["retake"] == "50"
    record = finish(bench, 58, 57, 60)
    assert (record["shown"], bench.writes) == ([57, 60], [50, 60, 50, 60, 30])


def test_a_finished_run_is_corrected_in_a_new_revision(bench):
    run_id = start(bench)
    first = finish(bench, 50, 60)
    assert "ambiguous" in bench.command("procedure-correct", key="shown", value=1)["error"]
    assert bench.command("procedure-correct", key="case", value="bad")["revision"] == 2
    bench.until(state="done", revision=2, verdict="fail")
    assert (record_of(bench, run_id)["look"], record_of(bench, run_id, revision=1)) == ("no", first)
    assert bench.writes == [50, 60, 30]

    assert bench.command("procedure-correct", key="50/shown", value=70)["retake"] == "50"
    assert (bench.progress["state"], bench.progress["reason"]) == ("aborted", "corrected")
    assert bench.command("procedure-show")["record"] is None
    assert bench.command("procedure-resume")["ok"]
    assert finish(bench, 50.2)["shown"] == [50.2, 60]
    assert (bench.progress["revision"], bench.writes[3:]) == (3, [50, 30])


def test_a_record_that_a_correction_has_reopened_passes_nothing(bench):
    run_id = start(bench)
    finish(bench, 50, 60)
    assert bench.command("certificate-list")["certificates"][0]["verdict"] == "pass"
    assert bench.command("procedure-correct", key="50/shown", value=70)["retake"] == "50"
    (row,) = bench.command("certificate-list")["certificates"]
    assert (row["verdict"], row["due"], row["reopened"]) == (None, None, True)
    assert bench.command("procedure-list")["runs"][0]["certificates"][0]["verdict"] is None
    assert "resume" in bench.command("certificate-issue", run_id=run_id, format="html").get("error", "")


def test_an_unfinished_run_from_a_backup_takes_no_correction(bench):
    run_id = start(bench)
    answer(bench, 50)
    bench.until(state="waiting")
    bench.command("abort")
    bench.until(state="aborted")
    store = bench.engine.procedures.store
    store.save(msgspec.structs.replace(store.load(run_id), restored=True))
    assert "from a backup" in bench.command("procedure-correct", value=51).get("error", "")


def test_five_points_are_asked_for_by_the_run_and_an_abort_leaves_the_request_to_center(bench):
    run_id = start(bench, "five = true\n")
    assert [answer(bench)["position"] for _ in range(3)] == ["center", "top", "bottom"]
    assert {each["run_id"] for each in bench.all("procedure")} == {run_id}
    bench.command("abort")
    assert bench.until(procedure="uniformity")["prompt"]["position"] == "center"
    bench.command("procedure-resume")
    assert bench.until(state="waiting", run_id=run_id)["prompt"]["position"] == "center"
    assert "off center" in bench.command("answer")["error"]
    assert finish(bench, *[None] * 7, 50, *[None] * 6, 60)["shown"] == [50, 60]


@pytest.mark.parametrize("tables", [TABLES.replace('controller = "bb"', "")])
def test_a_source_without_a_controller_is_set_by_prompt_and_settles_afresh(bench):
    bench.setpoint = 50
    bench.step(60)
    start(bench)
    assert "50 °C" in answer(bench)["text"]
    began = bench.time
    bench.until(message=f"Reading {IR}.")
    assert bench.time - began >= 30
    answer(bench, 50)
    answer(bench)
    bench.until(lambda: "off-setpoint" in bench.progress["message"])  # confirmed, but never turned up
    bench.setpoint = 60
    finish(bench, 60)
    assert "by hand" in bench.progress["message"]
    assert (bench.writes, bench.engine.bench.sources.judge("main").setpoint) == ([], None)


def test_stored_plans_start_by_name_and_names_stay_in_their_folder(bench):
    folder = bench.folder / "plans"
    folder.mkdir()
    (folder / "日检.toml").write_text(PLAN, encoding="gb18030")
    (folder / "bad.toml").write_text(PLAN + "fiv = true")
    (bench.folder / "outside.toml").write_text(PLAN)
    (folder / "link.toml").symlink_to(bench.folder / "outside.toml")
    listed = bench.command("procedure-plans")["plans"]
    assert [(each["name"], each["error"]) for each in listed] == [
        ("bad", "fiv: unknown key; did you mean 'five'?"),
        ("日检", None),
    ]
    for name in ("../outside", str(bench.folder / "outside"), "link", ""):
        assert "is not a plan" in bench.command("procedure-start", name=name)["error"]
    assert "is unknown" in bench.command("procedure-show", run_id="../../outside")["error"]
    assert "no place" in bench.command("procedure-start", name="日检", set={"device.serial.x": 1})["error"]
    assert bench.command("procedure-start", name="日检", set={"device.serial": 'A"\n7'})["ok"]
    assert finish(bench, "yes", 50, 60)["device"]["serial"] == 'A"\n7'


def test_a_stored_run_of_version_1_resumes_and_gives_the_stored_record(bench):
    """The samples are permanent: a later format must still read them."""
    (bench.folder / "data/runs").mkdir()
    shutil.copy(SAMPLES / "run-1.json", bench.folder / "data/runs/20260601-001.json")
    assert bench.command("procedure-resume")["ok"]
    record, sample = finish(bench, 60), tomllib.loads((SAMPLES / "record-1.toml").read_text(encoding="utf-8"))
    assert bench.writes == [60, 30]
    assert convert(record | {"date": sample["date"]}, ToyRecord) == convert(sample, ToyRecord)


CERTIFIED = """port = "/dev/zero"
convert.temperature = { type = "certificate", number = "C-9", due = 2026-01-31, corrections = [[0, 0], [100, 0]] }
"""


@pytest.mark.parametrize("tables", [TABLES.replace('port = "/dev/zero"\n', CERTIFIED)])
def test_no_run_starts_on_a_channel_whose_certificate_is_overdue(bench):
    reply = bench.command("procedure-start", plan=PLAN)
    assert f"{IR}: the standard C-9 was past its due date, 2026-01-31" in reply["error"]
    assert bench.writes == []


IN_DATE = CERTIFIED.replace("2026-01-31", "9999-12-31")


@pytest.mark.parametrize("tables", ["simulated = true\n" + TABLES.replace('port = "/dev/zero"\n', IN_DATE)])
def test_the_record_says_that_the_bench_is_simulated_and_which_certificates_it_rests_on(bench):
    start(bench)
    record = finish(bench, 50, 60)
    assert record["run"]["simulated"]
    assert [(each["name"], each["certificate"], str(each["due"])) for each in record["standards"]] == [
        (IR, "C-9", "9999-12-31")
    ]


@pytest.mark.parametrize("tables", [TABLES + '[sources.other]\nchannel = "bb.temperature"\n'])
def test_a_pyrometer_turned_to_another_source_judges_nothing_and_vouches_for_nothing(bench, monkeypatch):
    def turning(plan, _bench):
        yield from Point(name="1", title=words("1"), number=1, of=1)
        yield from Stable(source="main")
        yield from View(source="other", channel=IR)
        yield from Read(channels=(IR,), while_stable="main")

    both = dataclasses.replace(TOY, steps=turning, check=lambda plan, bench: ["main", "other"])
    monkeypatch.setattr(procedures, "find", lambda name: both)
    bench.command("procedure-start", plan=PLAN)
    answer(bench)
    bench.until(lambda: any("can't read source other" in each["message"] for each in bench.all("procedure")))
    bench.step(60)
    assert bench.all("source/main/stability")[-1]["reason"] == "off-center"
    assert bench.progress["prompt"]["position"] == "center"


@pytest.mark.parametrize("tables", [TABLES.replace("control = { min = 25, max = 120, safe = 30 }", "")])
def test_a_controller_that_is_only_read_must_show_the_setpoint_asked_for(bench):
    bench.setpoint = 50.3
    start(bench)
    answer(bench)
    bench.step(60)
    assert bench.progress["message"] == "Waiting for bb to show 50 °C."
    bench.setpoint = 50
    assert answer(bench, 50)["key"] == "shown"
    assert bench.writes == []
