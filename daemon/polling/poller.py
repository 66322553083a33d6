"""The owner of one port: polls its instruments in turn, and runs their commands in between."""

import heapq
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, TypeVar

from planckd.adapters.files.documents import under
from planckd.adapters.instruments import driver_type
from planckd.adapters.instruments.driver import (
    EXPIRED,
    NOT_FOLLOWING,
    OUTAGES,
    Driver,
    ManualModeError,
    permit_setpoint,
)
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.ports import FaultError, Link, StoppedError
from planckd.core.errors import OperationError
from planckd.core.lamps.ramp import Ramp
from planckd.core.readings import Reading
from planckd.core.specimen import Specimen
from planckd.core.words import Words, words_of
from planckd.daemon.polling import specimens
from planckd.daemon.polling.member import Emit, InstrumentStatus, Member

__all__ = ["InstrumentStatus", "ManualModeError", "Poller", "UnconfirmedError"]

MAX_JOBS = 32
STALE_AFTER = 5.0  # seconds that a job may wait for its turn
SHORTEST_PROBE = 0.05
PATIENCE_INTERVAL = 150  # time-outs between two probes that may cost the neighbours a poll: under 1 % of the time
_STOPPED = Words("its poller has stopped", "对它的读取已停止")
_INTERRUPTED = Words("its poller stopped during the command", "命令执行期间，对它的读取已停止")
_UNCONFIRMED = Words("the command may or may not have taken effect", "无法确定命令是否已生效")

T = TypeVar("T")


class UnconfirmedError(OperationError):
    """A command failed after something was written, so the instrument may have changed."""


class _Job(NamedTuple):
    instrument: str
    settings: Settings
    action: Callable[[Driver], Any]
    future: Future[Any]
    expires: float
    deadline: float  # its sender's


class Poller:
    """`run` is a thread's body, and calls `emit` on that thread. Everything else may be called from any thread."""

    def __init__(
        self,
        port: str,
        instruments: Mapping[str, Settings],
        emit: Emit,
        *,
        now: Callable[[], float] = time.monotonic,
        trace: bool = False,
        link: Link | None = None,
    ) -> None:
        self.port = port
        self.progress = now()
        self._emit, self._now = emit, now
        self._link = link or Link(port, trace=trace)
        self._link.heartbeat = self._beat
        self._lock = threading.Lock()
        self._wanted = dict(instruments)
        self._applied: dict[str, Settings] | None = None
        self._members: dict[str, Member] = {}
        self._queue: list[tuple[float, int, Member]] = []  # a heap, by when each is due; only a poll changes that
        self._jobs: deque[_Job] = deque()
        self._ramps: dict[str, Ramp] = {}  # only ever replaced
        self._accepting = True
        self._forerunner: Poller | None = None
        self._ended = threading.Event()

    @property
    def skipped(self) -> dict[str, int]:
        members = self._members
        return {name: members[name].skipped if name in members else 0 for name in self._wanted}

    def run(self) -> None:
        """Poll until stopped. After an exception it may be run again."""
        self._accepting = not self._link.stopped
        try:
            self._take_over()
            while not self._link.stopped:
                self.turn()
        except StoppedError:
            pass
        finally:
            self._refuse_jobs()
            self._link.close()
            if self._link.stopped:
                self._link.dispose()
                self._ended.set()

    def succeed(self, forerunner: "Poller") -> None:
        """Before `run`: wait for a stopped poller to let go of the same device, and await the replies owed to it."""
        self._forerunner = forerunner

    def stop(self) -> None:
        self._link.stop()
        self._refuse_jobs()

    def configure(self, instruments: Mapping[str, Settings]) -> None:
        """Nothing that is read from now on under settings which this replaces is emitted."""
        old = self._wanted  # an unchanged instrument keeps the very object, by which its member and jobs are known
        self._wanted = {name: old[name] if old.get(name) == each else each for name, each in instruments.items()}
        self._link.wake()

    def submit(self, instrument: str, action: Callable[[Driver], T], *, deadline: float = math.inf) -> Future[T]:
        """Run an action between two polls: soon, or not at all."""
        future: Future[T] = Future()
        with self._lock:
            wanted = self._wanted
            refusal = self._obstacle(instrument, wanted)
            if refusal is None and len(self._jobs) >= MAX_JOBS:
                en = f"{MAX_JOBS} commands are already waiting for its port"
                refusal = Words(en, f"已有 {MAX_JOBS} 条命令在等待其端口")
            if refusal is None:
                stale = self._now() + STALE_AFTER
                self._jobs.append(_Job(instrument, wanted[instrument], action, future, stale, deadline))
        if refusal is None:
            self._link.wake()
        else:
            future.set_exception(OperationError(under(instrument, refusal)))
        return future

    def set_setpoint(
        self,
        instrument: str,
        value: float,
        *,
        deadline: float = math.inf,
        only: Specimen | None = None,
        followed: bool = False,
    ) -> Future[float]:
        """Gives the setpoint as read back, in °C. With `only`, no other instrument is written to.

        `followed`: it is a failure if the controller only stores it, being on standby."""
        try:
            if settings := self._wanted.get(instrument):
                permit_setpoint(settings, value)  # for a prompt answer; the driver has the last word
        except OperationError as error:
            refused: Future[float] = Future()
            refused.set_exception(OperationError(under(instrument, error)))
            return refused

        def write(driver: Driver) -> float:
            if only is not None:
                specimens.require(driver, only)
            found = driver.set_setpoint(value)
            if followed and driver.manual is True:
                raise ManualModeError(NOT_FOLLOWING)
            return found

        return self.submit(instrument, write, deadline=deadline)

    def identify(self, instrument: str) -> Future[Specimen]:
        return self.submit(instrument, specimens.present)

    def steer(self, instrument: str, ramp: Ramp) -> None:
        """From now on this supply follows the ramp's orders. Unlike a job, that outlasts any outage."""
        self._ramps = self._ramps | {instrument: ramp}
        self._link.wake()

    def turn(self) -> None:
        """At most one increment of a ramp, one poll and one job; with none to do, a sleep."""
        if self._applied is not self._wanted:
            self._apply(self._wanted)
        steer_at = math.inf
        for name, ramp in self._ramps.items():
            if name in self._members:
                steer_at = min(steer_at, self._members[name].steer(ramp, self._now()))
        self.progress = now = self._now()
        due, place, member = self._queue[0] if self._queue else (math.inf, 0, None)
        if member is not None and due <= now:
            probing = member.failures and not member.resting(now)
            member.driver.timeout = self._patience(member, now) if probing else member.driver.settings.timeout
            member.poll(now)
            heapq.heapreplace(self._queue, (member.due, place, member))
        elif not self._jobs:
            self._link.idle(max(min(due - now, steer_at - now, 1.0), 0))
        if self._jobs:
            self._next_job()

    def _take_over(self) -> None:
        if forerunner := self._forerunner:
            forerunner._ended.wait(STALE_AFTER)
            self._link.owed |= forerunner._link.owed
            self._forerunner = None

    def _emit_current(self, settings: Settings, event: Reading | InstrumentStatus) -> None:
        if self._wanted.get(event.instrument) is settings:
            self._emit(event)

    def _beat(self) -> None:
        self.progress = self._now()

    def _apply(self, wanted: dict[str, Settings]) -> None:
        members = {}
        for name, settings in wanted.items():
            old = self._members.get(name)
            if old is not None and old.driver.settings is settings:
                members[name] = old
                continue
            if self._link.port.scheme == "serial":
                self._link.set_line(settings.line())
            driver = driver_type(settings.driver)(settings, self._link)
            members[name] = Member(name, driver, partial(self._emit_current, settings), self._now)
            members[name].skipped = old.skipped if old else 0
        if not members:
            self._link.close()
        self._members, self._applied = members, wanted
        self._queue = sorted((member.due, place, member) for place, member in enumerate(members.values()))

    def _patience(self, silent: Member, now: float) -> float:
        """How long to wait for an instrument that has been failing: as long as costs no neighbour a poll."""
        timeout = silent.driver.settings.timeout
        others = [member for member in self._members.values() if member is not silent]
        spare = min((s.due + s.period for s in others), default=math.inf) - now - sum(s.cost for s in others)
        patience = max(0.8 * spare, 1.5 * silent.cost, SHORTEST_PROBE)
        if silent.failures == 1:
            silent.patient_at = now
        if patience >= timeout or now >= silent.patient_at + PATIENCE_INTERVAL * timeout:  # it may just be slow
            silent.patient_at = now
            return timeout
        return patience

    def _obstacle(self, instrument: str, wanted: Mapping[str, Settings]) -> Words | None:
        if not self._accepting or self._link.stopped:
            return _STOPPED
        if instrument not in wanted:
            return Words(f"there is no such instrument on {self.port}", f"{self.port} 上没有该仪器")
        member = self._members.get(instrument)
        if member and member.status and member.status.state == "offline":
            return Words(f"it is offline ({member.status.error})", f"仪器离线（{member.status.error_zh}）")
        return None

    def _next_job(self) -> None:
        with self._lock:
            if not self._jobs or self._applied is not self._wanted:  # a reload may have narrowed `control`
                return
            job = self._jobs[0]
            member = self._members.get(job.instrument)
            if member is not None and member.status is None:  # its first poll is next
                return
            self._jobs.popleft()
        if not job.future.set_running_or_notify_cancel():
            return
        writes = member.driver.writes if member else 0
        try:
            if refusal := self._obstacle(job.instrument, self._wanted):
                raise OperationError(refusal)
            if self._wanted.get(job.instrument) is not job.settings:  # the name may now mean another device
                en = "its configuration has changed, and the command was not run"
                raise OperationError(Words(en, "其配置已更改，命令未执行"))
            if member is None or self._now() > job.expires:
                en = "its port was too busy, and the command was not run"
                raise OperationError(Words(en, "其端口过于繁忙，命令未执行"))
            if self._now() > job.deadline:
                raise OperationError(EXPIRED)
            result = self._run_job(job, member)
        except BaseException as error:
            said = under(job.instrument, _INTERRUPTED if isinstance(error, StoppedError) else error)
            if isinstance(error, ManualModeError):
                failure: Exception = ManualModeError(said)
            elif member and member.driver.writes > writes:
                failure = UnconfirmedError(Words(f"{said}; {_UNCONFIRMED}", f"{said.zh}；{_UNCONFIRMED.zh}"))
            else:
                failure = OperationError(said)
            job.future.set_exception(failure)
            if not isinstance(error, OperationError):
                raise
        else:
            job.future.set_result(result)

    def _run_job(self, job: _Job, member: Member) -> object:
        driver = member.driver
        if driver.awaiting_late_reply():
            en = "it left a request unanswered, and the command was not run; try again"
            raise OperationError(Words(en, "它尚有请求未应答，命令未执行；请重试"))
        driver.timeout, driver.command_deadline = driver.settings.timeout, job.deadline
        try:
            return driver.attempt(lambda: job.action(driver))
        except (OperationError, StoppedError):
            raise
        except Exception as error:
            if not isinstance(error, FaultError) or error.fault in OUTAGES:
                member.fail(error, self._now())
            raise OperationError(words_of(error)) from error

    def _refuse_jobs(self) -> None:
        with self._lock:
            self._accepting = False
            jobs, self._jobs = self._jobs, deque()
        for job in jobs:
            if job.future.set_running_or_notify_cancel():
                job.future.set_exception(OperationError(under(job.instrument, _STOPPED)))
