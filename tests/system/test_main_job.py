"""The real daemon, between simulated instruments and real servers."""

import csv
import io
import json
from itertools import pairwise

import pytest

from planckd.adapters.simulator import Eurotherm, Fluke418x, Heitronics, Source, five_sensor_plate
from support.daemon import QUICK, Daemon, time_ns
from support.waiting import wait_for

POINTS = ("center", "top", "bottom", "left", "right")


def aimed_bench(bench, extra=""):
    source = Source(80, lag=0.1, gradient=0.04)
    bench.add("bb", Fluke418x(source))
    bench.add("kt19", Heitronics(source, noise=0.003))
    tables = bench.instruments_toml({"bb": {"control": {"min": 25, "max": 120}}}, period="50ms")
    return source, tables + f'[sources.main]\nchannel = "kt19.temperature"\ncontroller = "bb"\n{QUICK}\n{extra}\n'


def test_readings_verdicts_and_alerts_reach_mqtt_and_influxdb(tmp_path, bench, mosquitto, influxdb, listener):
    source = Source(150, lag=0.1, gradient=0.04)
    oven = bench.add("oven", Eurotherm(source))
    bench.add("plate", five_sensor_plate(source), via="tcp")
    bench.add("kt19", Heitronics(source, noise=0.003), via="socket")
    channels = ", ".join(f'{point} = "plate.{point}"' for point in POINTS)
    tables = f"""{bench.instruments_toml(period="50ms")}
[sources.main]
channel = "kt19.temperature"
controller = "oven"
{QUICK}
uniformity.channels = {{ {channels} }}
[influxdb]
url = "{influxdb.url}"
"""
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/verdict", verdict="pass")
        stability = listener.wait("source/main/stability", verdict="pass")
        assert (stability["limit"], stability["setpoint"], len(stability["samples"])) == (0.15, 150, 5)
        assert stability["value"] == pytest.approx(max(stability["samples"]) - min(stability["samples"]))
        assert listener.wait("source/main/uniformity", verdict="pass")["value"] == pytest.approx(0.04, abs=0.02)

        source.drift(0.5)
        listener.wait("source/main/verdict", verdict="fail")
        assert listener.wait("alert/drift/main", active=True)["value"] > 0.15
        source.drift(-0.5)
        listener.wait("alert/drift/main", active=False)
        bench.devices["kt19"].condition = "over-range"
        listener.wait("instrument/kt19/reading", values={}, faults={"temperature": "over-range"})
        listener.wait("source/main/verdict", reason="range-fault")
        assert daemon.stop() == 0
        listener.wait("status", state="offline")
    assert oven.writes == []

    verdicts = listener.all("source/main/verdict")
    assert (verdicts[0]["verdict"], verdicts[-1]["verdict"]) == ("pending", "pending")
    for topic in {each.topic for each in listener.heard}:
        assert all(b["seq"] == a["seq"] + 1 for a, b in pairwise(listener.all(topic))), topic

    def stored(query, key):
        return {row["time"]: row[key] for row in influxdb.query(query)}

    readings = listener.all("instrument/kt19/reading")
    assert stored("SELECT temperature FROM reading WHERE bench = 'lab1' AND instrument = 'kt19'", "temperature") == {
        time_ns(each): each["values"]["temperature"] for each in readings if each["values"]
    }
    assert stored("SELECT temperature FROM fault WHERE instrument = 'kt19'", "temperature") == {
        time_ns(each): each["faults"]["temperature"] for each in readings if each["faults"]
    }
    assert stored("SELECT * FROM verdict WHERE source = 'main'", "verdict") == {
        time_ns(each): each["verdict"] for each in verdicts
    }
    for test in ("stability", "uniformity"):
        assert stored(f"SELECT value FROM {test}", "value") == {
            time_ns(each): each["value"] for each in listener.all(f"source/main/{test}") if each["value"] is not None
        }
    assert list(stored("SELECT * FROM alert WHERE kind = 'drift'", "active").values()) == [True, False]
    assert [line["event"] for line in daemon.logs()].count("fault started") == 1


def test_an_operator_is_prompted_through_the_five_points(tmp_path, bench, mosquitto, listener):
    _, tables = aimed_bench(bench, 'uniformity.dwell = "400ms"')
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/verdict", reason="uniformity-not-measured")
        assert daemon.cli("send", "uniformity", "main").returncode == 0
        asked = []
        for step in range(1, 7):
            prompt = listener.wait("procedure", state="waiting", step=step)["prompt"]
            if asked:
                assert not listener.command("answer", prompt=asked[-1]["id"])["ok"]
            asked.append(prompt)
            bench.devices["kt19"].aim(prompt["position"])
            assert listener.command("answer", prompt=prompt["id"])["ok"]
        assert [prompt["position"] for prompt in asked] == [*POINTS, "center"]
        points = listener.wait("source/main/uniformity", verdict="pass")["points"]
        assert points["top"] - points["bottom"] == pytest.approx(0.04, abs=0.015)
        listener.wait("source/main/verdict", verdict="pass")

        state = json.loads(daemon.cli("status", "--json").stdout)
        assert (state["state"], state["sources"]["main"]["verdict"]["verdict"]) == ("online", "pass")
        assert state["instruments"]["bb"]["reading"]["values"]["setpoint"] == 80
        assert "pass" in daemon.cli("status").stdout

        daemon.kill()  # the retained verdict still says pass, and must not be believed
        listener.wait("status", state="offline")
        assert json.loads(daemon.cli("status", "--json").stdout)["sources"]["main"]["verdict"]["verdict"] == "pending"
        assert "pass" not in daemon.cli("status").stdout
        unheard = daemon.cli("send", "rebaseline")
        assert (unheard.returncode, "planckd run" in unheard.stderr) == (1, True)


def test_after_a_broken_run_only_an_explicit_answer_confirms_the_center(tmp_path, bench, mosquitto, listener):
    _, tables = aimed_bench(bench, 'uniformity.dwell = "400ms"')
    with Daemon(tmp_path, mosquitto.url, tables):
        listener.wait("source/main/stability", verdict="pass")
        assert listener.command("uniformity")["ok"]
        assert listener.command("answer")["ok"]
        listener.wait("procedure", state="waiting", step=2)
        assert listener.command("abort")["ok"]
        assert [listener.command("answer", value=value)["ok"] for value in (None, "top", "center")] == [
            False,
            False,
            True,
        ]


def test_a_setpoint_is_bounded_read_back_and_journalled(tmp_path, bench, mosquitto, listener):
    _, tables = aimed_bench(bench, "uniformity.required = false")
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/verdict", verdict="pass")
        for value in ("121", "-5"):
            refused = daemon.cli("send", "setpoint", "main", value)
            assert (refused.returncode, "120" in refused.stderr) == (1, True)
        assert daemon.cli("send", "setpoint", "main", "hot").returncode == 2
        assert bench.devices["bb"].writes == []

        since = listener.mark()
        assert listener.command("setpoint", source="main", value=60, id="once")["value"] == 60
        assert listener.all("source/main/verdict", since)[-1]["verdict"] == "pending"
        assert not listener.command("setpoint", source="main", value=70, id="once")["ok"]
        assert len(bench.devices["bb"].writes) == 1
        listener.wait("source/main/stability", since, verdict="pass", setpoint=60)
        daemon.kill()
    audit = [payload for topic, payload in daemon.events() if topic == "audit"]
    assert {"id": "once", "command": "setpoint", "source": "main", "value": 60} in [e.get("request") for e in audit]
    assert {"id": "once", "ok": True, "value": 60} in [each.get("reply") for each in audit]


def test_baselines_and_alerts_survive_a_restart(tmp_path, bench, mosquitto, listener):
    source, tables = aimed_bench(bench, "uniformity.required = false")
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/verdict", verdict="pass")
        daemon.kill()
        source.drift(0.3)
        daemon.start()
        assert listener.wait("alert/drift/main", active=True)["run"] == 2
        daemon.stop()
        daemon.start()
        listener.wait("alert/drift/main", active=True, run=3, restored=True)
        listener.wait("status", state="online", run=3)
        assert listener.command("rebaseline")["ok"]
        listener.wait("alert/drift/main", active=False, run=3)


def test_unstable_off_setpoint_and_offline_are_raised_and_cleared(tmp_path, bench, mosquitto, listener):
    source, tables = aimed_bench(bench, "uniformity.required = false")
    other = bench.add("other", Heitronics(source))
    other.silence()
    with Daemon(tmp_path, mosquitto.url, tables + f'[instruments.other]\ndriver = "heitronics"\nport = "{other.port}"'):
        listener.wait("source/main/verdict", verdict="pass")
        source.drift(0.6)
        listener.wait("alert/unstable/main", active=True)
        listener.wait("alert/unstable/main", active=False)
        listener.wait("alert/offline/other", active=True)
        other.restore()
        source.heating = False
        listener.wait("alert/off-setpoint/main", active=True)
        source.heating = True
        listener.wait("alert/off-setpoint/main", active=False)
        listener.wait("alert/offline/other", active=False)


def test_without_influxdb_the_journal_is_the_store(tmp_path, bench, mosquitto, listener):
    _, tables = aimed_bench(bench)
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/stability", verdict="pass")
        assert wait_for(lambda: len(daemon.cli("export").stdout.splitlines()) > 20)
        history = listener.command("history", source="main", last="1min", points=60)
        assert set(history["series"]) == {"kt19.temperature", "bb.temperature", "bb.setpoint"}
        assert all(low <= mean <= high for _, mean, low, high in history["series"]["kt19.temperature"])
        assert history["stability"][-1]["verdict"] == "pass"
        daemon.stop()
        listener.wait("status", state="offline")

    def exported(*options):
        rows = csv.DictReader(io.StringIO(daemon.cli("export", *options).stdout))
        assert rows.fieldnames == ["time", "instrument", "channel", "value", "fault"]
        return [(row["time"], float(row["value"])) for row in rows if row["instrument"] == "kt19"]

    heard = [(each["time"], each["values"]["temperature"]) for each in listener.all("instrument/kt19/reading")]
    assert exported() == heard
    assert exported("--from", heard[5][0], "--to", heard[9][0]) == heard[5:10]
