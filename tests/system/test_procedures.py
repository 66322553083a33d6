"""The runner in the real daemon: over MQTT, from the command line, and through a crash and a full disk."""

import tomllib

import pytest

from planckd.adapters.simulator import Bench, Fluke418x, Heitronics, Source
from support import procedures
from support.box import limit_files
from support.daemon import Daemon, Listener, planckd
from support.waiting import wait_for

SAFE = 30
PLAN = """version = 1
procedure = "source-survey"
source = "main"
setpoints = [50, 60]
device = { model = "4180", serial = "A1" }
"""


@pytest.fixture
def listener(mosquitto):
    with Listener(mosquitto) as listener:
        yield listener


@pytest.fixture
def source():
    return Source(40, lag=0.05, overshoot=0.001)


@pytest.fixture
def daemon(tmp_path, mosquitto, listener, source):
    with Bench() as bench:
        bench.add("bb", Fluke418x(source))
        bench.add("kt19", Heitronics(source, noise=0.002))
        control = {"bb": {"control": {"min": 25, "max": 120, "safe": SAFE}}}
        tables = bench.instruments_toml(control, period="40ms", timeout="2s")
        tables += """[sources.main]
channel = "kt19.temperature"
controller = "bb"
stability = { window = "1s", interval = "500ms", settle = "200ms" }
uniformity = { dwell = "400ms" }
"""
        with Daemon(tmp_path, mosquitto.url, tables) as daemon:
            listener.wait("status", state="online")
            yield daemon


def test_after_kill_9_the_source_is_made_safe_and_completed_points_are_kept(daemon, listener, source):
    run_id = procedures.start(listener, PLAN)
    procedures.follow(daemon, listener, run_id, until=lambda progress: progress["step"] == 2 and progress["prompt"])
    assert f"in use by procedure run {run_id}" in listener.command("setpoint", value=99)["error"]
    daemon.kill()
    assert source.setpoint == 60

    since = listener.mark()
    daemon.start()
    asking = listener.wait("source/main/procedure", since, state="waiting", run=2)
    assert (asking["prompt"]["key"], source.setpoint) == ("resume", SAFE)
    path, progress = procedures.follow(daemon, listener, run_id, since=since)
    assert (progress["state"], progress["reason"], source.setpoint) == ("done", None, SAFE)
    assert 50 not in {each["values"].get("setpoint") for each in listener.all("instrument/bb/reading", since)}
    record = tomllib.loads(path.read_text())
    assert [point["setpoint"] for point in record["points"]] == [50, 60]
    assert record["run"]["simulated"]
    assert record["run"]["shortened"]
    assert "crash" in record["run"]["notes"][0]
    assert listener.command("procedure-show", run_id=run_id)["record"] == path.read_text()


def test_sigterm_and_a_full_disk_each_leave_the_source_safe(daemon, listener, source):
    run_id = procedures.start(listener, PLAN)
    wait_for(lambda: source.setpoint == 50)
    assert daemon.stop() == 0
    assert source.setpoint == SAFE

    daemon.start()
    listener.wait("procedure", state="waiting", run=2)
    assert listener.command("procedure-resume", run_id=run_id)["ok"]
    wait_for(lambda: source.setpoint == 50)
    since = listener.mark()
    limit_files(daemon.process.pid, 1)
    ended = listener.wait("procedure", since, state="aborted")
    assert (ended["reason"], ended["safe"], source.setpoint) == ("storage", True, SAFE)
    limit_files(daemon.process.pid, None)
    wait_for(lambda: listener.command("procedure-list")["runs"][0]["reason"] == "storage")
