"""`status` and `watch` believe what the page would."""

import json
from contextlib import closing

import pytest
from click.testing import CliRunner

from planckd.adapters.mqtt.client import Message
from planckd.adapters.mqtt.connection import Connection
from planckd.daemon.cli import _view, main
from planckd.daemon.cli._view import BenchView
from support.daemon import Daemon
from support.stand_in_bench import StandIn

TABLES = '[instruments.ir]\ndriver = "heitronics"\nport = "/dev/null"\n[sources.main]\nchannel = "ir.temperature"\n'


class Watched:
    def __init__(self, year):
        self.now, self.year = 0.0, year
        self.view = BenchView("lab1", lambda: self.now)

    def time(self, second):
        return f"{self.year}-01-01T00:{second // 60:02}:{second % 60:02}Z"

    def hear(self, topic, second, *, retained=False, **fields):
        self.view.take(Message(topic, {"run": 1, "time": self.time(second), **fields}, retained))

    def shown(self):
        summary = self.view.summary([], ["main"])
        verdict = summary["sources"]["main"]["verdict"]
        return summary["state"], verdict.get("reason") or verdict["verdict"]


@pytest.fixture(params=[2001, 2099])
def bench(request):
    bench = Watched(request.param)
    bench.hear("status", 0, retained=True, state="online")
    bench.hear("source/main/verdict", 0, retained=True, verdict="pass", expires=bench.time(120))
    return bench


def test_a_stored_online_counts_only_with_a_sign_of_life_and_silence_ends_it(bench):
    assert bench.shown() == ("offline", "offline")
    bench.hear("instrument/ir/reading", 60)
    assert bench.shown() == ("online", "pass")
    bench.now += 31
    assert bench.shown() == ("offline", "offline")


def test_a_result_expires_by_the_benchs_clock(bench):
    bench.hear("status", 110, state="online")
    assert bench.shown() == ("online", "pass")
    bench.now += 11
    assert bench.shown() == ("online", "expired")


def test_a_clock_that_is_set_back_keeps_no_result_alive(bench):
    bench.now += 121
    bench.hear("status", 1, state="online")
    assert bench.shown() == ("online", "expired")


def status(tmp_path, broker):
    config = Daemon(tmp_path, broker.url, TABLES).config_file
    return json.loads(CliRunner().invoke(main, ["status", "-c", str(config), "--json"], catch_exceptions=False).stdout)


def test_status_of_a_box_that_lost_power_unnoticed(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(_view, "STATUS_EVERY", 0)
    with closing(StandIn(mosquitto, "lab1")) as bench:
        bench.online()
        bench.passes()
    shown = status(tmp_path, mosquitto)
    assert (shown["state"], shown["sources"]["main"]["verdict"]["verdict"]) == ("offline", "pending")


def test_status_on_a_broker_that_sends_no_retained_message_to_a_wildcard(tmp_path, mosquitto, monkeypatch):
    subscribe, watch = Connection.subscribe, Connection.watch

    def exact(topic):
        return "nothing" if {"#", "+"} & set(topic) else topic

    def watching(connection, topics):
        watch(connection, [*map(exact, topics)])
        bench.say("instrument/ir/reading", values={"temperature": 80}, faults={})

    monkeypatch.setattr(Connection, "subscribe", lambda connection, topic: subscribe(connection, exact(topic)))
    monkeypatch.setattr(Connection, "watch", watching)
    with closing(StandIn(mosquitto, "lab1")) as bench:
        bench.online(alerts=["drift/main"])
        bench.passes()
        bench.say("alert/drift/main", active=True, kind="drift")
        shown = status(tmp_path, mosquitto)
    assert (shown["state"], shown["sources"]["main"]["verdict"]["verdict"]) == ("online", "pass")
    assert [alert["kind"] for alert in shown["alerts"]] == ["drift"]
