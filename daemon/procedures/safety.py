"""Leaves the bench safe once a run has ended, however it ended. Safe means seen to be safe."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from typing import Protocol

from planckd.core.errors import OperationError
from planckd.core.events import Alert, said
from planckd.core.readings import Reading
from planckd.core.specimen import Specimen
from planckd.core.words import Words, words_of
from planckd.daemon.bench.supplies import Supplies, Supply
from planckd.daemon.config import Config
from planckd.daemon.polling.instruments import Instruments
from planckd.daemon.polling.poller import UnconfirmedError
from planckd.daemon.polling.specimens import published
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.recorder import Recorder

KIND = "not-safe"
RETRY_AFTER = 1.0
TRIES = 3  # before the alert; the tries go on after it
_LOOK_AGAIN_AFTER = 5.0  # seconds
LONGEST_PAUSE = 3600.0  # between two writes that don't take: each may cost a cycle of the controller's EEPROM


class Equipment(Protocol):
    """As much of a bench as it takes to make it safe."""

    config: Config
    instruments: Instruments
    supplies: Supplies
    recorder: Recorder
    alerts: Alerts


class SafeSetpoint:
    """Writes a source's `control.safe` to the controller that was heated, until that holds it in automatic mode.

    A stop or a reload waits while it is `busy`.
    """

    def __init__(self, bench: Equipment, source: str, heated: Specimen) -> None:
        self.source = source
        self.done = False
        self.seen_at: float | None = None  # None for one that is `done` on an operator's word
        self.ignored = 0  # writes that didn't take
        self._bench, self._heated = bench, heated
        self._write: Future[float] | None = None
        self._failures, self._retry_at = 0, -math.inf
        self._target: tuple[str, float] | None = None
        self._shown: float | None = None

    @property
    def busy(self) -> bool:
        return not self.done and self._failures < TRIES

    def observe(self, reading: Reading) -> None:
        """A pause ends when somebody sets the safe value on the panel."""
        if self._target and reading.instrument == self._target[0] and "setpoint" in reading.values:
            before, self._shown = self._shown, reading.values["setpoint"]
            if self._shown == self._target[1] != before:
                self._retry_at = min(self._retry_at, reading.at + RETRY_AFTER)

    def advance(self, now: float) -> None:
        if self.done or now < self._retry_at:
            return
        if self._write is None:
            self._target = target = self._find()
            if target is None:
                self._failures = max(self._failures, TRIES - 1)
                self._fail(now, Words("planckd no longer controls it", "planckd 已不再控制该辐射源"))
            else:
                poller = self._bench.instruments.poller(target[0])
                self._write = poller.set_setpoint(*target, only=self._heated, followed=True)
        elif self._write.done():
            write, self._write = self._write, None
            if (error := write.exception()) is None:
                self.done, self.seen_at = True, now
                en = f"Source {self.source} is at its safe setpoint of {write.result():g} °C."
                zh = f"辐射源 {self.source} 已设为安全温度 {write.result():g} °C。"
                _alert(self._bench, self.source, now, False, Words(en, zh))
                return
            self._fail(now, words_of(error))
            self.ignored += isinstance(error, UnconfirmedError)
            if isinstance(error, UnconfirmedError) and self.ignored >= TRIES:
                self._retry_at = now + min(RETRY_AFTER * 4 ** min(self.ignored - TRIES + 1, 10), LONGEST_PAUSE)

    def _find(self) -> tuple[str, float] | None:
        """The source's controller, unless the heated one now answers under another name that planckd may write to."""
        config, own = self._bench.config, safe_setpoint(self._bench.config, self.source)
        statuses = self._bench.instruments.statuses if self._heated.serial else {}
        found = [
            name
            for name, status in statuses.items()
            if status.state == "online" and self._heated.is_same(published(status, config.instruments[name]))
        ]
        if own and len(found) == 1 and config.instruments[found[0]].control:
            return found[0], own[1]
        return own

    def _fail(self, now: float, why: Words) -> None:
        self._failures, self._retry_at = self._failures + 1, now + RETRY_AFTER
        if self._failures == TRIES:
            en = f"Source {self.source} may still be hot: its safe setpoint failed ({why.en})."
            zh = f"辐射源 {self.source} 可能仍处于高温：未能设为安全温度（{why.zh}）。"
            _alert(self._bench, self.source, now, True, Words(en, zh))


def _alert(bench: Equipment, source: str, now: float, active: bool, message: Words) -> None:
    if notes := bench.alerts.update(Alert(at=now, kind=KIND, id=source, active=active, **said(message))):
        bench.recorder.announce(notes)


def safe_setpoint(config: Config, source: str) -> tuple[str, float] | None:
    """The controller and the value, if planckd may write one."""
    rules = config.sources.get(source)
    if rules is None or rules.controller is None or not (control := config.instruments[rules.controller].control):
        return None
    return rules.controller, control.min if control.safe is None else control.safe


Task = SafeSetpoint | Supply


def is_stale(task: Task, now: float) -> bool:
    """It was seen to be safe, but too long ago: a lamp or an evaluation can take many minutes."""
    return isinstance(task, SafeSetpoint) and task.seen_at is not None and task.seen_at < now - _LOOK_AGAIN_AFTER


def unseen(tasks: Sequence[Task], sources: Iterable[str], supplies: Iterable[str]) -> list[str]:
    """Those that no task has seen to be safe."""
    cooled = {task.source for task in tasks if isinstance(task, SafeSetpoint) and task.seen_at is not None}
    off = {task.name for task in tasks if isinstance(task, Supply) and task.safe}
    return [each for each in sources if each not in cooled] + [each for each in supplies if each not in off]


class Safety:
    """All that must still be made safe. It outlives the run that asked, so that a failure can be retried for ever."""

    def __init__(self, bench: Equipment) -> None:
        self._bench = bench
        self.tasks: list[SafeSetpoint] = []

    @property
    def busy(self) -> bool:
        return any(task.busy for task in self.tasks) or self._bench.supplies.busy

    def secure(self, heated: Mapping[str, Specimen | None], supplies: Sequence[str] = ()) -> list[Task]:
        """`heated` gives each source's controller, or None for one that is left to an operator."""
        pending = {task.source for task in self.tasks}
        self.tasks += [
            SafeSetpoint(self._bench, source, controller)
            for source, controller in heated.items()
            if controller is not None and source not in pending
        ]
        return [*(task for task in self.tasks if task.source in heated), *self._bench.supplies.switch_off(supplies)]

    def confirm(self, source: str | None, operator: str) -> str:
        """An operator has seen to it. Gives the source, which needn't be named if only one is in doubt."""
        doubted = [name for kind, name in self._bench.alerts.active if kind == KIND]
        if len(meant := [name for name in doubted if source in (None, name)]) != 1:
            names = ", ".join(doubted)
            en = f"source: name one that has the alert not-safe; there are: {names or 'none'}"
            raise OperationError(Words(en, f"source：请指定带有 not-safe 报警的辐射源；现有：{names or '无'}"))
        (source,) = meant
        for task in self.tasks:
            task.done |= task.source == source
        self.tasks = [task for task in self.tasks if not task.done]
        en, zh = f"{operator} has confirmed that source {source} is safe.", f"{operator} 已确认辐射源 {source} 安全。"
        _alert(self._bench, source, self._bench.recorder.now(), False, Words(en, zh))
        return source

    def observe(self, reading: Reading) -> None:
        for task in self.tasks:
            task.observe(reading)

    def advance(self, now: float) -> None:
        for task in self.tasks:
            task.advance(now)
        self.tasks = [task for task in self.tasks if not task.done]
