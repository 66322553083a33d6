import json
from contextlib import ExitStack

import msgspec
import pytest

from planckd.daemon.web import board as limits
from planckd.daemon.web.absences import Absences
from planckd.daemon.web.board import Board
from planckd.daemon.web.errors import RequestError

VERDICT = "source/main/verdict"


class Rig:
    def __init__(self):
        self.now = 0
        self.board = Board(lambda: self.now)
        self.board.set_connected(True)
        self.absences = Absences(self.board)

    def hear(self, topic, bench="lab1", retained=False, **payload):
        self.board.take(f"planckd/{bench}/{topic}", json.dumps(payload, indent=1).encode(), retained)

    def event(self, topic):
        line = msgspec.json.encode(self.board.event(("lab1", topic)))
        assert b"\n" not in line
        return json.loads(line)

    def wait(self, seconds, state=None):
        """The notices meanwhile. With `state`, the bench keeps saying it."""
        notices = []
        for _ in range(seconds):
            self.now += 1
            if state:
                self.hear("status", state=state)
            notices += [notice[:2] for notice in self.absences.check(self.now, 120)]
        return notices


@pytest.fixture
def rig():
    return Rig()


def test_only_what_the_page_shows_is_kept(rig):
    for topic in ("audit", "command", "reply", "instrument/a/backfill", f"{VERDICT}/backfill", "source/a/backfill"):
        rig.hear(topic)
    rig.hear("status", bench="a b")
    for payload in (b"[]", b"{", b'{"a": NaN}', b"\xff", b'{"a":' * 30_000):
        rig.board.take("planckd/lab1/status", payload, False)
    assert rig.board.keys() == []
    rig.hear("alert/calibration-due/plate.top", bench="一号")
    assert rig.board.keys() == [("一号", "alert/calibration-due/plate.top")]


def test_a_repeat_neither_replaces_nor_freshens_but_a_will_counts(rig):
    rig.hear("status", state="online", run=1, seq=5)
    rig.now = 7
    rig.hear("status", retained=True, state="online", run=1, seq=4)
    rig.hear("status", state="online", run=1, seq=5)
    assert (rig.event("status")["payload"]["seq"], rig.event("status")["age"]) == (5, 7)
    for run, seq in ((1, 0), (1, 5), (2, 1)):
        rig.hear("status", run=run, seq=seq)
        assert rig.event("status")["payload"] == {"run": run, "seq": seq}


def test_a_slow_browser_is_owed_one_message_a_topic_and_readings_are_thinned(rig):
    with rig.board.stream() as stream:
        for number in range(1000):
            rig.hear(VERDICT, n=number)
            rig.hear("instrument/a/reading", n=number)
        assert list(stream.due) == [("lab1", VERDICT)]
        rig.board.release_readings()
        assert [rig.event(topic)["payload"] for _, topic in stream.due] == [{"n": 999}] * 2


def test_a_deleted_or_oversized_message_leaves_no_old_pass(rig):
    for payload in (b"", b" " * limits.MAX_PAYLOAD + b"{}"):
        rig.hear(VERDICT, verdict="pass")
        with rig.board.stream() as stream:
            rig.board.take(f"planckd/lab1/{VERDICT}", payload, False)
            assert (rig.board.benches, stream.closed) == ({}, True)


def test_the_limits_hold_and_one_bench_leaves_room_for_others(rig):
    for number in range(1100):
        rig.hear(f"source/s{number}/verdict")
        rig.hear(f"source/s{number % 40}/verdict", bench="big", text="x" * 200_000)
    for number in range(300):
        rig.hear("status", bench=f"b{number}")
    benches = rig.board.benches
    assert (len(benches), len(benches["lab1"]), len(benches["big"])) == (200, 1000, 20)
    with ExitStack() as pages:
        for _ in range(limits.MAX_STREAMS):
            pages.enter_context(rig.board.stream())
        with pytest.raises(RequestError, match="open pages"):
            pages.enter_context(rig.board.stream())


def test_a_restart_is_not_told_and_an_absence_is_told_once(rig):
    assert rig.wait(5, "online") + rig.wait(100, "offline") + rig.wait(5, "online") + rig.wait(100, "offline") == []
    assert rig.wait(1000) == [("lab1", "raised")]
    assert rig.wait(500, "online") == [("lab1", "cleared")]


def test_a_bench_that_falls_silent_without_a_will_is_absent(rig):
    assert rig.wait(5, "online") + rig.wait(200) == [("lab1", "raised")]
    rig.hear("status", retained=True, state="online", run=9)
    assert rig.wait(20) == []


def test_a_lost_broker_is_one_notice_and_blames_no_bench(rig):
    rig.wait(5, "online")
    rig.board.set_connected(False)
    assert rig.wait(1000) == [(None, "raised")]
    rig.board.set_connected(True)
    assert rig.wait(100) + rig.wait(200, "online") == [(None, "cleared")]
