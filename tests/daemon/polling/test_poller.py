import queue
import threading

import pytest
from structlog.testing import capture_logs

from planckd.core.errors import OperationError
from planckd.core.readings import Fault, Reading
from planckd.daemon.polling.poller import InstrumentStatus, Poller
from support.transcripts import Fluke, Peer, SteppedLink, read_reply, settings

CONTROL = {"min": 25, "max": 120}


class Bench:
    """A poller on a stepped clock."""

    def __init__(self, answer, **instruments):
        self.link, self.events = SteppedLink(answer), []
        self.poller = Poller("/dev/ttyTEST", instruments, self.events.append, now=self.link.now, link=self.link)

    def run(self, seconds):
        end = self.link.time + seconds
        while self.link.time < end:
            self.poller.turn()

    def readings(self, name="bb"):
        return [event for event in self.events if isinstance(event, Reading) and event.instrument == name]

    def statuses(self, name="bb"):
        return [event for event in self.events if isinstance(event, InstrumentStatus) and event.instrument == name]


@pytest.fixture
def fluke():
    return Fluke()


@pytest.fixture
def bench(fluke):
    return Bench(fluke, bb=settings("fluke-418x", control=CONTROL))


def unit(address, **keys):
    return settings("modbus", address=address, channels={"t": {"register": 0}}, **keys)


def test_status_comes_first_and_polls_do_not_drift(bench):
    bench.run(1000)
    assert bench.events[0] is bench.statuses()[0]
    assert [(s.state, s.identity, s.units, s.error) for s in bench.statuses()] == [
        ("online", "FLUKE,4180,A79002,1.00", "C", None)
    ]
    assert [int(reading.at) for reading in bench.readings()] == list(range(1000, 2000))
    assert bench.poller.progress >= 1999


def test_overrun_polls_are_skipped_and_counted(bench):
    bench.run(2)
    bench.link.time += 5.5
    bench.run(2)
    assert [int(reading.at) - 1000 for reading in bench.readings()] == [0, 1, 7, 8, 9]
    assert bench.poller.skipped == {"bb": 5}


@pytest.mark.parametrize("period", [0.1, 1])
def test_an_outage_gives_a_fault_each_period_and_two_log_lines(period):
    silent = False
    bench = Bench(lambda sent: not silent and read_reply(sent, lambda _: 5), bb=unit(1, period=f"{period}s"))
    with capture_logs() as logs:
        bench.run(5)
        silent = True
        bench.run(60)
        silent = False
        bench.run(10)
    readings = bench.readings()
    assert len(readings) == pytest.approx((bench.link.time - 1000) / period, abs=1)
    assert [r.at for r in readings] == sorted({r.at for r in readings})
    assert all(r.faults == {"t": Fault.TIMEOUT} and not r.values for r in readings if 1005.2 < r.at < 1065)
    assert [(s.state, s.error) for s in bench.statuses()] == [
        ("online", None),
        ("online", "timeout: no reply from unit 1"),
        ("offline", "timeout: no reply from unit 1"),
        ("online", None),
    ]
    assert [entry["event"] for entry in logs] == ["fault started", "fault ended"]


@pytest.mark.slow
@pytest.mark.parametrize("timeout", ["200ms", "500ms", "1s", "3s"])
@pytest.mark.parametrize(("dead", "resynchronise"), [(1, True), (8, True), (16, True), (8, False)])
def test_a_silent_unit_slows_nobody_and_comes_back(timeout, dead, resynchronise):
    silent = {dead}
    units = {f"u{n}": unit(n, timeout=timeout, resynchronise=resynchronise) for n in range(1, 17)}
    bench = Bench(lambda sent: sent[0] not in silent and read_reply(sent, lambda _: sent[0]), **units)
    bench.run(600)
    for n in set(range(1, 17)) - silent:
        assert sum(reading.values == {"t": n} for reading in bench.readings(f"u{n}")) >= 594
    assert len(bench.readings(f"u{dead}")) >= 594
    silent.clear()
    bench.run(15)
    assert bench.readings(f"u{dead}")[-1].values == {"t": dead}


def test_identity_is_checked_after_an_outage(bench, fluke):
    def swap(identity):
        replies, fluke.replies = fluke.replies, {}
        bench.run(3)
        fluke.replies = replies | {"*IDN?": identity}
        bench.run(10)
        return bench.statuses()[-1]

    bench.run(2)
    assert swap("FLUKE,4180,B1,1.00").identity == "FLUKE,4180,B1,1.00"
    assert swap("FLUKE,4181,B2,1.00").state == "offline"
    assert set(bench.readings()[-1].faults.values()) == {Fault.WRONG_INSTRUMENT}
    assert swap("FLUKE,4180,B1,1.00").state == "online"


def test_a_swap_without_an_outage_is_found_within_a_minute(bench, fluke):
    bench.run(1)
    fluke.replies["*IDN?"] = "FLUKE,4181,B2,1.00"
    bench.run(62)
    assert bench.statuses()[-1].error.startswith("wrong-instrument")


def test_a_drivers_bug_is_a_fault_logged_once():
    bench = Bench(lambda _: 1 / 0, bb=unit(1))
    with capture_logs() as logs:
        bench.run(20)
    assert [r.faults for r in bench.readings()] == [{"t": Fault.GARBLED}] * 20
    assert [entry["event"] for entry in logs] == ["driver failed", "fault started"]


def test_trouble_in_emit_ends_the_thread_and_its_jobs(fluke):
    link = SteppedLink(fluke)
    poller = Poller("/dev/ttyTEST", {"bb": settings("fluke-418x")}, lambda _: 1 / 0, now=link.now, link=link)
    waiting = poller.submit("bb", lambda _: None)
    with pytest.raises(ZeroDivisionError):
        poller.run()
    assert "stopped" in str(waiting.exception(0))


def test_a_reload_keeps_what_is_unchanged():
    bench = Bench(lambda sent: read_reply(sent, lambda _: 5), a=unit(1, period="10s"), b=unit(2), c=unit(3))
    bench.run(3)
    bench.poller.configure({"a": unit(1, period="10s"), "b": unit(2, period="5s"), "d": unit(4, period="5s")})
    bench.run(9)
    times = {name: [int(r.at) - 1000 for r in bench.readings(name)] for name in "abcd"}
    assert times == {"a": [0, 10], "b": [0, 1, 2, 3, 8], "c": [0, 1, 2], "d": [3, 8]}
    assert len(bench.statuses("a")) == 1


def test_a_reload_does_not_forget_a_late_reply():
    replies = iter([(0.51, 1)])

    def answer(sent):
        delay, value = next(replies, (0.02, 2))
        return delay, read_reply(sent, lambda _: value)

    bench = Bench(answer, bb=unit(1))
    bench.poller.turn()
    bench.poller.configure({"bb": unit(1, period="2s")})
    bench.run(10)
    assert {reading.values["t"] for reading in bench.readings() if reading.values} == {2}


def test_setpoints(bench, fluke):
    allowed, too_hot = bench.poller.set_setpoint("bb", 80), bench.poller.set_setpoint("bb", 121)
    sneaked = bench.poller.submit("bb", lambda driver: driver.set_setpoint(121))
    bench.run(2)
    assert allowed.result(0) == 80
    for refused in (too_hot, sneaked):
        with pytest.raises(OperationError, match="bb: 121 °C is outside its control range, 25 to 120"):
            refused.result(0)
    assert fluke.replies["SOUR:SPO?"] == "80.00"


@pytest.mark.parametrize("mishap", ["stale", "cancelled", "reloaded", "stopped"])
def test_a_job_that_missed_its_moment_never_runs(bench, fluke, mishap):
    bench.run(1)
    future = bench.poller.set_setpoint("bb", 80)
    {
        "stale": lambda: bench.link.idle(6),
        "cancelled": future.cancel,
        "reloaded": lambda: bench.poller.configure({"bb": settings("fluke-418x")}),
        "stopped": bench.poller.stop,
    }[mishap]()
    bench.run(2)
    assert future.cancelled() or isinstance(future.exception(0), OperationError)
    assert fluke.replies["SOUR:SPO?"] == "50.000"


def test_jobs_are_refused_at_once_when_offline_unknown_or_flooding(bench, fluke):
    flood = [bench.poller.submit("bb", lambda _: None) for _ in range(33)]
    assert "already waiting" in str(flood[-1].exception(0))
    assert "no such instrument" in str(bench.poller.set_setpoint("other", 80).exception(0))
    fluke.replies.clear()
    bench.run(1)
    assert "offline (timeout" in str(bench.poller.set_setpoint("bb", 80).exception(0))


def test_a_thread_on_a_port_that_appears_later(tmp_path, fluke):
    port, events = str(tmp_path / "tty"), queue.Queue()
    poller = Poller(port, {"bb": settings("fluke-418x", port, timeout="20s", control=CONTROL)}, events.put)
    thread = threading.Thread(target=poller.run, daemon=True)
    thread.start()
    with Peer(fluke) as peer:
        try:
            assert events.get(timeout=30).state == "offline"
            assert set(events.get(timeout=30).faults.values()) == {Fault.DISCONNECTED}
            (tmp_path / "tty").symlink_to(peer.port)
            while not getattr(events.get(timeout=30), "values", None):
                pass
            assert poller.set_setpoint("bb", 80).result(30) == 80
        finally:
            poller.stop()
            thread.join(30)
    assert not thread.is_alive()


def test_a_waiting_command_does_not_follow_a_name_to_new_settings(bench, fluke):
    bench.run(1)
    write = bench.poller.set_setpoint("bb", 60)
    bench.poller.configure({"bb": settings("fluke-418x", control=CONTROL, baud=19200)})
    bench.run(1)
    assert "configuration has changed" in str(write.exception(0))
    assert fluke.replies["SOUR:SPO?"] == "50.000"


def test_settings_changed_and_changed_back_get_a_new_status(bench):
    bench.run(1)
    bench.poller.configure({"bb": settings("fluke-418x")})
    bench.poller.configure({"bb": settings("fluke-418x", control=CONTROL)})
    bench.run(1)
    assert len(bench.statuses()) == 2


@pytest.mark.parametrize("delay", ["in the queue", "in the reads before the write"])
def test_a_setpoint_is_not_written_past_its_deadline(fluke, delay):
    requests, slow = [], []

    def answer(request):
        requests.append(request)
        if slow and b"SOUR:SPO?" in request:
            bench.link.time += 0.2
        return fluke(request)

    bench = Bench(answer, bb=settings("fluke-418x", control=CONTROL))
    bench.poller.turn()
    write = bench.poller.set_setpoint("bb", 60, deadline=bench.link.time + 0.1)
    if delay == "in the queue":
        bench.link.time += 0.2
    else:
        slow.append(True)
    bench.run(2)
    assert "expired" in str(write.exception())
    assert write.exception().zh == "bb：命令已过期，未执行"
    assert "may or may not" not in str(write.exception())
    bench.poller.set_setpoint("bb", 70)
    bench.run(2)
    assert [each.split()[1][:2] for each in requests if each.startswith(b"SOUR:SPO ")] == [b"70"]
