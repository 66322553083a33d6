"""Moves the stages: along a five-point run, back to a center, or to a source that someone asks for.

Nothing here can make a `pass`: each judge reads the stage's position for itself.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from operator import methodcaller
from typing import TYPE_CHECKING, Any, cast

import structlog

from planckd.adapters.files.documents import under, without
from planckd.adapters.journal.writer import Journal
from planckd.core.durations import spell
from planckd.core.errors import InputError, OperationError
from planckd.core.judge import Judge
from planckd.core.judge.stage_position import stands_at
from planckd.core.readings import Fault, Reading
from planckd.core.rules import Point, UniformityRules
from planckd.core.words import Words, words_of
from planckd.daemon.bench.sources import Sources
from planckd.daemon.config import Config
from planckd.daemon.polling.instruments import Instruments
from planckd.daemon.publishing.recorder import Recorder

if TYPE_CHECKING:
    from planckd.adapters.instruments.grbl import Grbl, GrblSettings

log = structlog.get_logger()
TRIES = 3  # of a request that a stage refuses, and of automatic runs that give no result
_LAST_MOVE = 2.0  # seconds for which a stop waits to hand over the move back


@dataclass
class _Trip:
    goal: Point
    rules: UniformityRules
    began: float
    despite_alarm: bool = False  # or a feed hold: a person has checked the stage
    arrival: Future[None] = field(default_factory=Future)
    busy: bool = False  # a request is with the poller
    sent: bool = False
    homed: bool = False
    refusals: int = 0

    def __post_init__(self) -> None:
        self.arrival.set_running_or_notify_cancel()  # so that no caller can cancel it


@dataclass
class _Stage:
    name: str
    source: str  # at whose center it rests
    trip: _Trip
    holder: Words | str | None = None
    in_run: bool = False


@dataclass
class _Tries:
    setpoint: float | None
    count: int = 0
    at: float = -math.inf


class Stages:
    """For the engine's thread only, on which the futures end too: from a callback, go on by `post`."""

    def __init__(
        self,
        sources: Sources,
        instruments: Instruments,
        recorder: Recorder,
        journal: Journal,
        post: Callable[[Callable[[], None]], None],
    ) -> None:
        self._sources, self._instruments, self._recorder = sources, instruments, recorder
        self._journal, self._post, self._now = journal, post, recorder.now
        self._stages: dict[str, _Stage] = {}
        self._tries: dict[str, _Tries] = {}

    def aim(
        self, source: str | None, *, holder: Words | str | None = None, despite_alarm: bool = False
    ) -> Future[None]:
        """Take the pyrometer to a source's center. The future ends once readings show it there, or with the cause.

        A `holder`, such as "the procedure", keeps the stage from others and from automatic runs until `release`.
        """
        judge, stage = self._claim(source, holder)
        stage.holder = holder
        self._rest_at(stage, judge.name)
        self._set_out(stage, judge.rules.uniformity.center).despite_alarm = despite_alarm
        return stage.trip.arrival

    def hold(self, source: str, holder: Words | str) -> None:
        """Keep the source's stage, if it has one, without moving it. A run in progress gives way."""
        if stage := self._stages.get(self._sources.judge(source).rules.uniformity.stage or ""):
            stage.holder = holder
            if judge := self._running(stage):
                events = judge.abort_uniformity(
                    self._now(), Words(f"{holder} needs the stage", f"{words_of(holder).zh}需要使用位移台")
                )
                self._sources.tell(judge, events)

    def release(self, holder: Words | str) -> None:
        for stage in self._stages.values():
            if stage.holder == holder:
                stage.holder = None

    def declare(self, source: str | None) -> Future[None]:
        """A person says that the pyrometer points at this source's center. This future ends on the poller's thread."""
        judge, stage = self._claim(source, None)
        center = judge.rules.uniformity.center
        self._rest_at(stage, judge.name)
        self._set_out(stage, center).sent = True
        return self._submit(stage, lambda driver: driver.declare(center))

    def start_run(self, source: str | None, *, holder: Words | str | None = None) -> None:
        """Start a five-point run. The stage then follows the judge's steps."""
        judge, stage = self._claim(source, holder)
        events = judge.start_uniformity(self._now())
        self._rest_at(stage, judge.name)
        self._sources.tell(judge, events)

    def desist(self, judge: Judge) -> None:
        """An operator has aborted a run, and wouldn't want it to start again by itself."""
        self._tries[judge.name] = _Tries(judge.setpoint, TRIES, self._now())

    def configure(self, config: Config) -> None:
        sources, old, self._stages = config.sources, self._stages, {}
        for first, rules in sources.items():
            if (name := rules.uniformity.stage) is None or name in self._stages:
                continue
            last = self._journal.state.get(f"stage-1/{name}", b"").decode(errors="replace")
            source = last if last in sources and sources[last].uniformity.stage == name else first
            own = sources[source].uniformity
            stage = old.pop(name) if name in old else _Stage(name, source, _Trip(own.center, own, self._now()))
            self._stages[name], stage.source = stage, source
        for stage in old.values():
            self._end(stage, Words("it is no longer configured", "已从配置中移除"))

    def observe(self, reading: Reading) -> None:
        stage = self._stages.get(reading.instrument)
        if stage is None or stage.trip.busy:
            return
        trip = self._follow(stage)
        lost = reading.faults.get("x") is Fault.INSTRUMENT_ERROR and reading.values.get("moving") != 1
        if trip.arrival.done():
            # A stage that someone has jogged stays put. One that was reset is homed, but not twice in vain.
            in_vain = trip.arrival.exception() is not None and (trip.homed or trip.refusals >= TRIES)
            if not lost or in_vain or not self._may_home(stage):
                return
            trip = self._set_out(stage, trip.goal)
        if trip.sent and stands_at(reading, trip.goal, trip.rules.tolerance):
            trip.arrival.set_result(None)
        elif "x" in reading.values and not trip.sent:
            self._request(stage, lambda driver: driver.move_to(trip.goal, checked=trip.despite_alarm), homing=False)
        elif lost and not trip.homed and self._may_home(stage):
            self._request(stage, lambda driver: driver.home(despite_alarm=trip.despite_alarm), homing=True)

    def advance(self, now: float) -> None:
        for stage in self._stages.values():
            trip = self._follow(stage)
            if not trip.arrival.done() and now > trip.began + trip.rules.aim_timeout:
                en = f"it didn't arrive within {spell(trip.rules.aim_timeout)}"
                self._end(stage, Words(en, f"未在 {spell(trip.rules.aim_timeout)} 内到位"))
            if trip.arrival.done() and stage.holder is None and self._recorder.error is None:
                for judge in self._judges(stage):
                    self._run_if_due(stage, judge, now)

    def stop(self) -> None:
        """Send each stage that is in a run, or on its way, to its center. It needs no daemon to get there."""
        moves = []
        for stage in self._stages.values():
            center = self._sources.judges[stage.source].rules.uniformity.center
            if stage.trip.goal != center or not stage.trip.arrival.done():
                moves.append(self._submit(stage, methodcaller("move_to", center)))
            self._end(stage, None)
        self._stages = {}
        wait(moves, _LAST_MOVE)

    def _run_if_due(self, stage: _Stage, judge: Judge, now: float) -> None:
        rules, tries = judge.rules.uniformity, self._tries.get(judge.name)
        if judge.measured:
            self._tries.pop(judge.name, None)
        elif judge.stable and (rules.required if rules.auto is None else rules.auto) and not self._running(stage):
            if tries is None or tries.setpoint != judge.setpoint or now >= tries.at + rules.valid_for:
                tries = self._tries[judge.name] = _Tries(judge.setpoint)
            if tries.count < TRIES:
                tries.count, tries.at = tries.count + 1, now
                log.info("starting a uniformity run", source=judge.name, attempt=tries.count, of=TRIES)
                self.start_run(judge.name)

    def _judges(self, stage: _Stage) -> list[Judge]:
        return [judge for judge in self._sources.judges.values() if judge.rules.uniformity.stage == stage.name]

    def _running(self, stage: _Stage) -> Judge | None:
        return next((judge for judge in self._judges(stage) if judge.aiming), None)

    def _claim(self, source: str | None, holder: Words | str | None) -> tuple[Judge, _Stage]:
        judge = self._sources.judge(source)
        if (stage := self._stages.get(judge.rules.uniformity.stage or "")) is None:
            raise InputError(Words(f"source {judge.name!r} has no stage", f"辐射源 {judge.name!r} 没有位移台"))
        if running := self._running(stage):
            en = f"the stage {stage.name} is in a uniformity run of source {running.name}"
            raise OperationError(Words(en, f"位移台 {stage.name} 正用于辐射源 {running.name} 的五点测量"))
        if stage.holder not in (None, holder):
            en = f"the stage {stage.name} is in use by {stage.holder}"
            raise OperationError(Words(en, f"位移台 {stage.name} 正被{words_of(stage.holder).zh}占用"))
        self._follow(stage)  # so that the end of a run can't replace the trip that is asked for now
        return judge, stage

    def _rest_at(self, stage: _Stage, source: str) -> None:
        stage.source = source
        self._journal.keep(f"stage-1/{stage.name}", source.encode())

    def _may_home(self, stage: _Stage) -> bool:
        travel = cast("GrblSettings", self._instruments.settings[stage.name]).travel
        return travel is not None and travel.home

    def _follow(self, stage: _Stage) -> _Trip:
        """However a run ends, the goal falls back to the center."""
        judge = self._sources.judges[stage.source]
        goal = judge.rules.uniformity.point(judge.aiming.position if judge.aiming else "center")
        ended, stage.in_run = stage.in_run and not judge.aiming, judge.aiming is not None
        return stage.trip if goal == stage.trip.goal and (judge.measured or not ended) else self._set_out(stage, goal)

    def _set_out(self, stage: _Stage, goal: Point) -> _Trip:
        self._end(stage, None)
        stage.trip = _Trip(goal, self._sources.judges[stage.source].rules.uniformity, self._now())
        return stage.trip

    def _end(self, stage: _Stage, failure: Words | None) -> None:
        if not stage.trip.arrival.done():
            if failure:
                log.error("a stage didn't reach its goal", stage=stage.name, goal=stage.trip.goal, cause=failure.en)
            why = failure or Words("it was sent elsewhere", "已被移往别处")
            stage.trip.arrival.set_exception(OperationError(under(stage.name, why)))

    def _submit(self, stage: _Stage, action: Callable[["Grbl"], None]) -> Future[None]:
        return self._instruments.poller(stage.name).submit(stage.name, cast("Any", action))

    def _request(self, stage: _Stage, action: Callable[["Grbl"], None], *, homing: bool) -> None:
        trip = stage.trip

        def answered(error: BaseException | None) -> None:
            trip.busy = False
            if error is None:
                trip.homed, trip.sent = trip.homed or homing, not homing
                trip.despite_alarm = False  # nobody has seen the next one
                return
            trip.refusals += 1
            if trip.refusals >= TRIES and stage.trip is trip:
                cause = without(stage.name, error)
                self._end(stage, cause)
                if judge := self._running(stage):
                    why = Words(f"the stage didn't move, as {cause}", f"位移台未移动（{cause.zh}）")
                    events = judge.abort_uniformity(self._now(), why)
                    self._sources.tell(judge, events)

        trip.busy = True
        self._submit(stage, action).add_done_callback(lambda job: self._post(lambda: answered(job.exception())))
