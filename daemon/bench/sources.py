"""The configured sources: feeds each one's judge, and words its events as messages."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import structlog
from msgspec.structs import astuple, replace

from planckd.adapters.clock import rfc3339
from planckd.adapters.files.documents import suggest
from planckd.adapters.instruments.settings import Settings
from planckd.core.codes import REASONS, SOURCE_KINDS
from planckd.core.errors import InputError
from planckd.core.events import Aiming, Alert, Event, Stability, Uniformity, Verdict, said
from planckd.core.judge import Judge
from planckd.core.judge.witness import Optics
from planckd.core.readings import Reading
from planckd.core.words import Words
from planckd.daemon.bench.checkpoints import Checkpoints, instruments_digest
from planckd.daemon.bench.prompts import aiming_progress
from planckd.daemon.config import Config
from planckd.daemon.config.units import is_no_temperature
from planckd.daemon.polling.member import InstrumentStatus
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.recorder import Note, Recorder, fields_of

log = structlog.get_logger()
_TOPICS = {Stability: "stability", Uniformity: "uniformity", Verdict: "verdict"}
_REMOVED = Words("The source is no longer configured.", "该辐射源已从配置中移除。")


def _judge(name: str, config: Config) -> Judge:
    rules = config.sources[name]
    points = astuple(rules.uniformity.channels) if rules.uniformity.channels else ()
    coarsest = max(filter(None, map(config.resolution_of, points)), default=None)
    others = [each for each in (rules.channel, *points) if is_no_temperature(config.instruments, each)]
    step = config.resolution_of(rules.channel)
    return Judge(name, rules, resolution=step, points_resolution=coarsest, not_celsius=others)


class Sources:
    def __init__(self, recorder: Recorder, alerts: Alerts, checkpoints: Checkpoints, run: int) -> None:
        self.judges: dict[str, Judge] = {}
        self.prompts: dict[str, dict[str, Any]] = {}  # the progress of each run that waits for an answer
        self._taken: set[str] = set()  # by a procedure, which asks for their aiming itself
        self._recorder, self._alerts, self._checkpoints, self._now = recorder, alerts, checkpoints, recorder.now
        self.prompt_ids = (f"{run}-{number}" for number in itertools.count(1))
        self._digests: dict[str, bytes] = {}
        self._readers: dict[str, list[Judge]] = {}
        self._settings: dict[str, Settings] = {}
        self._changed_at: dict[str, float] = {}  # by instrument: earlier readings were taken under other settings
        self._unsaved: set[str] = set()
        self._verdicts: dict[str, object] = {}

    def judge(self, name: str | None) -> Judge:
        """With one source, its name may be left out."""
        if name is None and len(self.judges) == 1:
            return next(iter(self.judges.values()))
        if name not in self.judges:
            problem = Words("is missing", "缺少此项")
            if name is not None:
                problem = Words(f"{name[:100]!r} is unknown", f"没有辐射源 {name[:100]!r}")
            advice = suggest(name or "", self.judges)
            raise InputError(Words(f"source: {problem}; {advice}", f"source：{problem.zh}；{advice.zh}"))
        return self.judges[name]

    def configure(self, config: Config) -> list[Note]:
        """A source keeps its window unless its rules, or the settings of an instrument that it reads, have changed."""
        now, notes = self._now(), []
        self._changed_at |= {name: now for name, old in self._settings.items() if config.instruments.get(name) != old}
        self._settings = config.instruments
        for name, judge in list(self.judges.items()):
            if config.sources.get(name) != judge.rules or instruments_digest(judge, config) != self._digests[name]:
                notes += self._dismiss(judge, "reconfigured", None if name in config.sources else _REMOVED)
                del self.judges[name]
        for name in config.sources:
            if name not in self.judges:
                judge = self.judges[name] = _judge(name, config)
                self._digests[name] = instruments_digest(judge, config)
                self._checkpoints.restore(judge, self._digests[name], now)
                notes += self.notes(judge, [*judge.start(now), *judge.alerts.values()])
        self._readers = defaultdict(list)
        for judge in self.judges.values():
            for instrument in judge.instruments:
                self._readers[instrument].append(judge)
        return notes + self._alerts.clear(now, REASONS["reconfigured"], self._orphaned)

    def observe(self, reading: Reading) -> list[Note]:
        if reading.at <= self._changed_at.get(reading.instrument, -math.inf):
            return []
        notes = []
        for judge in self._readers.get(reading.instrument, ()):
            if events := judge.observe(reading):
                notes += self.notes(judge, events)
        return notes

    def advance(self, now: float) -> list[Note]:
        return self.each(lambda judge: judge.advance(now))

    def report(self, status: InstrumentStatus) -> list[Note]:
        now, name, notes = self._now(), status.instrument, []
        told = Optics(status.identity, status.resolution or {}, status.emissivity, status.peak_hold)
        for judge in self._readers.get(name, ()):
            events = []
            if status.state == "online":  # one that has never answered knows nothing of its settings
                events += judge.describe(name, told, now)
                self._unsaved.add(judge.name)
            if status.identity and judge.rules.channel.startswith(f"{name}."):
                events += judge.identify(status.identity, now)
            notes += self.notes(judge, events)
        return notes

    def tell(self, judge: Judge, events: Iterable[Event]) -> None:
        self._recorder.announce(self.notes(judge, events))

    def each(self, action: Callable[[Judge], list[Event]]) -> list[Note]:
        return [note for judge in self.judges.values() for note in self.notes(judge, action(judge))]

    def save(self, *, everything: bool = False) -> None:
        for name in self.judges.keys() & (self.judges if everything else self._unsaved):
            self._checkpoints.save(self.judges[name], self._digests[name], self._now())
        self._unsaved.clear()

    def farewell(self) -> list[Note]:
        return [note for judge in self.judges.values() for note in self._dismiss(judge, "stopped")]

    def notes(self, judge: Judge, events: Iterable[Event]) -> list[Note]:
        notes, ticked = [], False
        for event in events:
            ticked |= isinstance(event, Stability)
            self._unsaved.add(judge.name)
            if isinstance(event, Alert):
                notes += self._alerts.update(event)
            elif isinstance(event, Aiming):
                notes += self._aiming(judge.name, event)
            else:
                notes.append(self._result(judge, event))
        for alert in judge.alerts.values() if ticked else ():
            notes += self._alerts.refresh(alert, self._label)
        return notes

    def progress(
        self, run: str, sources: Iterable[str], progress: dict[str, Any], at: float, state: object = None
    ) -> list[Note]:
        self.prompts.pop(run, None)
        topics = [*(f"source/{source}/procedure" for source in sources), "procedure"]
        notes = [Note(topic, at, progress, state=state) for topic in topics]
        if progress["prompt"]:
            self.prompts[run] = progress
        elif self.prompts:  # the bench's one topic must not hide another source's question
            notes.append(Note("procedure", at, next(iter(self.prompts.values()))))
        return notes

    def take(self, source: str) -> None:
        self._taken.add(source)
        self.prompts.pop(f"source/{source}", None)

    def give_back(self, source: str) -> None:
        self._taken.discard(source)
        if (judge := self.judges.get(source)) is None:
            return
        events: list[Event] = []
        if judge.rules.controller is None and judge.setpoint != judge.rules.setpoint:  # nobody will say when it changes
            events += judge.set_by_hand(self._now(), judge.rules.setpoint)
        if judge.aiming:
            events.append(replace(judge.aiming, at=self._now()))
        if events:
            self.tell(judge, events)

    def _result(self, judge: Judge, event: Stability | Uniformity | Verdict) -> Note:
        fields = fields_of(event, "valid_until")
        state = event.verdict, event.reason, fields.get("cautions")
        if not isinstance(event, Uniformity):
            fields["not_before"] = None if event.ready_in is None else self._label(event.at + event.ready_in)
        expires = event.at + 2 * judge.rules.stability.interval
        if isinstance(event, Uniformity):
            expires = event.valid_until or expires
        elif isinstance(event, Verdict) and self._verdicts.get(judge.name) != state:
            self._verdicts[judge.name] = state
            log.info("verdict", source=judge.name, verdict=event.verdict, reason=event.reason)
        topic = f"source/{judge.name}/{_TOPICS[type(event)]}"
        return Note(topic, event.at, fields, state=state, expires=expires)

    def _label(self, at: float) -> str:
        return rfc3339(self._recorder.timeline.wall_ns(at))

    def _aiming(self, source: str, step: Aiming) -> list[Note]:
        if source in self._taken:
            return []
        return self.progress(
            f"source/{source}", [source], aiming_progress(source, step, next(self.prompt_ids)), step.at
        )

    def _dismiss(self, judge: Judge, reason: str, words: Words | None = None) -> list[Note]:
        now, rules, message = self._now(), judge.rules, said(words or REASONS[reason])
        self._checkpoints.save(judge, self._digests[judge.name], now)
        window, interval = float(rules.stability.window), float(rules.stability.interval)
        common: dict[str, Any] = {"at": now, "verdict": "pending", "reason": reason, **message}
        events: list[Event] = [
            Stability(**common, window=window, interval=interval),
            Uniformity(**common),
            Verdict(**common, uniformity_required=rules.uniformity.required),
        ]
        if step := judge.aiming:
            events.append(replace(step, at=now, state="aborted", **message))
        return self.notes(judge, events)

    def _orphaned(self, alert: Alert) -> bool:
        judge = self.judges.get(alert.id)
        return alert.kind in SOURCE_KINDS and (judge is None or alert.kind not in judge.alerts)
