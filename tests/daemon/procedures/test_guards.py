"""What keeps a run's evidence whole, and its bench its own."""

from contextlib import closing
from functools import partial

import pytest

from planckd.adapters.files.runs import RunStore
from planckd.adapters.journal.reader import JournalReader
from planckd.core.procedure import Procedure
from planckd.core.readings import Reading
from planckd.core.records import Device, Plan, Record, Result
from planckd.core.steps import Confirm, Point, Read, SetSource, Stable
from planckd.core.words import Words
from support.box import full_disk
from support.stepped import TABLES, SteppedBench

WORDS = Words("go on?", "继续？")
RARE_COMMITS = '[journal]\ncommit_interval = "5min"\n'
OTHER = '[instruments.ir2]\ndriver = "heitronics"\nport = "/dev/full"\n[sources.other]\nchannel = "ir2.temperature"\n'
STAGE = '[instruments.xy]\ndriver = "grbl"\nport = "/dev/random"\ntravel = { x = [-250, 0], y = [-100, 0] }\n'
ON_STAGE = 'stage = "xy", center = [{}, -50], radius = 20'


class OnePlan(Plan, kw_only=True):
    source: str


class OneRecord(Record, kw_only=True):
    device: Device
    read: list[float]


def steps(plan, bench):
    channel = bench.sources[plan.source].rules.channel
    yield from Point(name="1", title=WORDS, number=1, of=1)
    yield from SetSource(source=plan.source, value=50)
    yield from Stable(source=plan.source)
    read = yield from Read(channels=(channel,), count=3, spacing=2)
    yield from Confirm(text=WORDS)
    return OneRecord(**plan.heading(), device=Device(model="M", serial="1"), read=read[channel])


ONE = Procedure(
    title=WORDS,
    plan=OnePlan,
    record=OneRecord,
    evaluate=lambda record: Result(verdict="pass"),
    check=lambda plan, bench: [plan.source],
    steps=steps,
)
BENCH = partial(SteppedBench, procedure=ONE)


def start(bench, source="main"):
    return bench.command("procedure-start", plan=f'version = 1\nprocedure = "one"\nsource = "{source}"')


@pytest.mark.parametrize("tables", [TABLES + RARE_COMMITS])
def test_readings_are_on_the_disk_before_the_step_that_rests_on_them(bench, monkeypatch):
    topic, save, counts = "instrument/ir/reading", RunStore.save, []

    def watched(store, state):
        with closing(JournalReader(bench.engine.journal.path)) as reader:
            counts.append((sum(entry.topic == topic for entry in reader.between()), len(bench.all(topic))))
        save(store, state)

    monkeypatch.setattr(RunStore, "save", watched)
    start(bench)
    bench.until(state="waiting")
    stored, taken = zip(*counts, strict=True)
    assert stored == taken
    assert taken[-1] == len(bench.all(topic)) > 0


def test_a_record_left_by_a_crash_is_never_overwritten(bench, monkeypatch):
    class PowerCut(BaseException):
        pass

    def write_and_die(store, record, write=RunStore.write_record):
        write(store, record)
        raise PowerCut

    run_id = start(bench)["run_id"]
    bench.until(state="waiting")
    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "write_record", write_and_die)
        with pytest.raises(PowerCut):
            bench.command("answer")
    first = bench.folder / f"data/records/{run_id}.toml"
    written = first.read_bytes()
    bench.crash()
    bench.boot()
    bench.until(run=2, state="waiting")
    assert bench.command("procedure-resume")["ok"]
    done = bench.until(state="done")
    assert first.read_bytes() == written
    assert (done["revision"], first.with_stem(f"{run_id}-r2").exists()) == (2, True)


@pytest.mark.parametrize("noticed", [False, True])
def test_abort_runs_on_a_full_disk(bench, noticed):
    """Of a five-point run, since a procedure stops by itself once a commit has failed."""
    bench.step(60)
    assert bench.command("uniformity")["ok"]
    bench.until(state="waiting")
    with full_disk():
        if noticed:
            assert "wasn't run" in bench.command("setpoint", value=99)["error"]
        assert bench.command("abort")["ok"]
        assert (bench.progress["state"], bench.progress["journalled"]) == ("aborted", False)
    assert bench.writes == []


@pytest.mark.parametrize(("excursion", "state", "setpoint"), [(0.05, "waiting", 50), (3, "aborted", 30)])
def test_a_source_that_leaves_its_setpoint_stops_the_run(bench, excursion, state, setpoint):
    """The controller still shows the setpoint, and is back at it by the next poll."""
    start(bench)
    bench.until(state="waiting")
    bench.engine.post(Reading("bb", bench.time + 0.5, {"setpoint": 50.0, "temperature": 50 - excursion}, {}))
    bench.step(5)
    assert (bench.progress["state"], bench.setpoint) == (state, setpoint)
    assert ("has left its setpoint" in bench.progress["message"]) == (state == "aborted")


SHARING = {
    "bb": TABLES + OTHER + 'controller = "bb"\n',
    "xy": TABLES.replace('dwell = "3s"', ON_STAGE.format(-100))
    + OTHER
    + f"uniformity = {{ {ON_STAGE.format(-200)} }}\n{STAGE}",
}


@pytest.mark.parametrize(("shared", "tables"), SHARING.items(), ids=["controller", "stage"])
def test_two_runs_cannot_share_a_controller_or_a_stage(bench, shared):
    bench.silent = {"xy"}  # the stepped bench moves no stage
    first = start(bench)["run_id"]
    assert f"{shared} is in use by procedure run {first}" in start(bench, "other").get("error", "")
    assert [each["run_id"] for each in bench.command("procedure-list")["runs"]] == [first]
    assert bench.command("abort")["ok"]
    bench.until(state="aborted")
    assert start(bench, "other")["ok"]
