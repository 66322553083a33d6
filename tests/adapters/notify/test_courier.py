"""Refusals and bursts. The chat robots are a mock on loopback, and no other host can be looked up."""

import json
import socket
from types import SimpleNamespace

import pytest
from apprise.plugins.dingtalk import NotifyDingTalk
from apprise.plugins.wecombot import NotifyWeComBot

from planckd.adapters.notify import courier as courier_module
from planckd.adapters.notify.courier import Bookmark, Courier
from planckd.adapters.notify.sender import Sender
from planckd.adapters.notify.settings import NotifySettings
from planckd.core.errors import OperationError
from support.influx import START, Journal, entry
from support.webhook import Webhook

ROBOTS = ["dingtalk://SEC0123@abcdef0123", "wecombot://0123-abcd"]


@pytest.fixture(autouse=True)
def hook(monkeypatch):
    look_up = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        assert host == "127.0.0.1"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")
    with Webhook() as hook:
        hook.body = b'{"errcode": 0, "errmsg": "ok"}'
        for plugin in (NotifyDingTalk, NotifyWeComBot):
            monkeypatch.setattr(plugin, "notify_url", f"http://127.0.0.1:{hook.port}/")
        yield hook


class Stepped:
    """A courier on a stepped clock."""

    def __init__(self, url, monkeypatch):
        self.time, self.journal, settings = 1000.0, Journal(), NotifySettings(urls=(url,), lang="zh", flap_window=0)
        monkeypatch.setattr(courier_module, "time", SimpleNamespace(monotonic=lambda: self.time))
        (service,) = Sender(settings).services
        self.courier = Courier(
            service, settings, Bookmark(), bench="lab1", run=1, read=self.journal.read, wall=lambda: START / 1e9
        )

    def alert(self, name, active=True):
        fields = {
            "kind": "offline",
            "id": name,
            "active": active,
            "message": "无应答。" * 9,
            "value": None,
            "limit": None,
        }
        self.journal.append(entry(f"alert/offline/{name}", **fields))

    def run(self, seconds, step=1):
        for _ in range(int(seconds / step)):
            self.time += step
            self.courier.turn()


def errcode(code):
    return 200, json.dumps({"errcode": code, "errmsg": "no"}).encode()


@pytest.mark.parametrize("url", ROBOTS)
@pytest.mark.parametrize(
    ("answer", "said"), [(errcode(310000), "310000"), (errcode(93000), "93000"), ((200, b"<html>"), "as the robot")]
)
def test_a_robots_refusal_is_a_failure(hook, url, answer, said):
    sender = Sender(NotifySettings(urls=(url,)))
    sender.send("标题", "正文", kind="info")
    assert hook.messages[0]["text"]["content"].split() == ["标题", "正文"]
    hook.refusal = lambda _: answer
    with pytest.raises(OperationError, match=said):
        sender.send("t", "b", kind="info")


@pytest.mark.parametrize("url", ROBOTS)
def test_a_burst_is_one_message_and_a_storm_keeps_within_the_rate(hook, url, monkeypatch):
    bench = Stepped(url, monkeypatch)
    for number in range(4):
        bench.alert(f"unit{number}")
        bench.run(0.25, 0.25)
    bench.run(5)
    assert [json.dumps(each).count("unit") for each in hook.messages] == [4]
    for number in range(4, 124):
        bench.alert(f"unit{number}")
        bench.run(0.5, 0.5)
    assert len(hook.messages) < 20
    for number in range(124, 200):
        bench.alert(f"unit{number}")
    bench.run(150)
    texts = [each["text"]["content"] for each in hook.messages]
    assert [number for number in range(200) if "".join(texts).count(f"（unit{number}）") != 1] == []
    assert max(len(text.encode()) for text in texts) <= (2048 if "wecom" in url else 20_000)


@pytest.mark.parametrize("url", [*ROBOTS, None])
def test_one_refused_notice_holds_up_no_other_and_is_given_up_in_the_end(hook, url, monkeypatch):
    hook.refusal = lambda message: "poison" in str(message) and (errcode(310000) if url else (400, b"no"))
    bench = Stepped(url or hook.url, monkeypatch)
    for name in ("first", "poison", "third"):
        bench.alert(name)
    bench.run(30)
    bench.alert("fourth")
    bench.run(10)
    assert [name for name in ("first", "third", "fourth") if str(hook.messages).count(name) != 1] == []
    assert bench.courier.refusal
    bench.run(4000, 100)
    assert (bench.courier.refusal, bench.courier.waiting) == (None, 0)


def test_a_service_that_refuses_everything_loses_nothing(hook, monkeypatch):
    hook.status, bench = 401, Stepped(hook.url, monkeypatch)
    bench.alert("bb")
    bench.alert("bb", active=False)
    bench.run(8000, 200)
    assert bench.courier.refusal
    hook.status = 200
    bench.run(400, 200)
    assert ([each["type"] for each in hook.messages], bench.courier.refusal) == (["warning", "success"], None)


def test_a_refused_raise_never_follows_its_clearing(hook, monkeypatch):
    hook.status, bench = 400, Stepped(hook.url, monkeypatch)
    bench.alert("bb")
    bench.run(20)
    hook.status = 200
    bench.alert("bb", active=False)
    bench.run(1)
    bench.run(1000, 100)
    assert hook.messages[-1]["type"] == "success"
    assert bench.courier.waiting == 0


def test_a_robot_that_asks_for_a_pause_has_refused_nothing(hook, monkeypatch):
    hook.refusal, bench = lambda _: errcode(45009), Stepped(ROBOTS[1], monkeypatch)
    bench.alert("bb")
    bench.run(60)
    assert (bench.courier.refusal, "45009" in str(bench.courier.error), len(hook.refused) < 10) == (None, True, True)
    hook.refusal = lambda _: None
    bench.run(100)
    assert len(hook.messages) == 1
