"""The judge of one source: readings, commands and time go in, and events come out."""

from collections.abc import Collection, Sequence
from math import inf, isfinite

from msgspec.structs import replace

from planckd.core.codes import REASONS, alerts_about
from planckd.core.events import Aiming, Alert, Event, Stability, Uniformity
from planckd.core.judge import snapshot, stability, uniformity
from planckd.core.judge.stage_position import Sight
from planckd.core.judge.state import Standing
from planckd.core.judge.transitions import aim, controller, optics, ticks
from planckd.core.judge.window import MAX_SPAN, Window
from planckd.core.judge.witness import Optics, Witness
from planckd.core.readings import RANGE_FAULTS, Reading
from planckd.core.rules import Position, SourceRules
from planckd.core.words import Words, words_of


class Judge:
    """A tick's events carry the tick's time; a pending state between ticks has no samples.

    `drift=False` is for a log, whose ticks stay on one grid: it keeps no baselines, its ticks give no alert or
    joint verdict, and settling never starts again.
    """

    def __init__(
        self,
        name: str,
        rules: SourceRules,
        *,
        resolution: float | None = None,
        points_resolution: float | None = None,  # the coarsest of five fixed channels
        not_celsius: Collection[str] = (),  # channels that are known to measure something else
        drift: bool = True,
    ) -> None:
        self.name, self.rules = name, rules
        self._source = source = Standing(name, rules, resolution, points_resolution, live=drift)
        source.not_celsius = not_celsius
        self._instrument, _, self._channel = rules.channel.partition(".")
        self._stage = rules.uniformity.stage
        self._resettles = drift and bool(rules.stability.settle)  # after the pyrometer has gone long unheard
        self._obsolete: list[str] = []  # restored alerts that the rules no longer support
        self.instruments = frozenset(filter(None, [self._instrument, rules.controller, self._stage, *source.wiring]))
        self._witnesses = self._find_witnesses()

    def _find_witnesses(self) -> dict[str, list[tuple[str, Witness]]]:
        return {name: self._source.witnesses.of(name) for name in self.instruments}

    @property
    def setpoint(self) -> float | None:
        return self._source.settling.setpoint

    @property
    def alerts(self) -> dict[str, Alert]:
        return dict(self._source.alerts.active)

    @property
    def stability(self) -> Stability:
        return self._source.stability

    @property
    def uniformity(self) -> Uniformity:
        return self._source.uniformity

    @property
    def settling_since(self) -> float | None:
        return self._source.settling.since

    @property
    def stable(self) -> bool:
        return self._source.stability.verdict == "pass"

    @property
    def measured(self) -> bool:
        """A uniformity result stands, be it a pass or a fail."""
        return self._source.uniformity.verdict != "pending"

    @property
    def recentering(self) -> bool:
        """A broken run has left the pyrometer off center."""
        return self._source.aim.recenter is not None

    @property
    def aiming(self) -> Aiming | None:
        return self._source.aim.step

    @property
    def due(self) -> float:
        """The steady time before which `advance` has nothing to do."""
        source = self._source
        return min(
            source.window.due if source.window else source.stability.at + self.rules.stability.interval,
            source.settling.silent_at,
            source.lapses_at,
            source.aim.run.due if source.aim.run else inf,
            source.sight.silent_at if source.sight else inf,
        )

    # Readings and time

    def start(self, now: float) -> list[Event]:
        source, required = self._source, self.rules.uniformity.required
        source.set_stability(stability.pending(self.rules.stability, now, "starting", self.setpoint))
        source.uniformity = replace(source.uniformity, at=now)
        verdict = replace(
            stability.verdict(now, source.stability, source.uniformity, False), uniformity_required=required
        )
        events: list[Event] = [source.stability, source.uniformity, verdict]
        if self._obsolete:
            events += source.alerts.clear(now, REASONS["reconfigured"], *self._obsolete)
            self._obsolete = []
        return [*events, source.aim.recenter] if source.aim.recenter else events

    def observe(self, reading: Reading) -> list[Event]:
        source, at, instrument = self._source, reading.at, reading.instrument
        may_expire = at >= source.settling.silent_at or source.uniformity.valid_until is not None
        events = self._expire(at) if may_expire else []
        for channel, witness in self._witnesses.get(instrument, ()):
            if (value := reading.values.get(channel)) is not None:
                witness.see(at, value, self.rules.stability.frozen_after)
        if instrument == self.rules.controller:
            events += controller.observe(source, reading)
        if instrument in source.wiring and source.window and at >= source.not_before:
            spoiled = source.points.add(reading, source.wiring[instrument])
            if spoiled and self.measured:
                events += source.set_uniformity(spoiled)
        if source.sight:
            events += self._observe_staged(reading, source.sight)
        elif instrument == self._instrument:
            events += self._observe_judged(reading)
        return events if source.window else events + source.heartbeat(at)

    def advance(self, now: float) -> list[Event]:
        if now < self.due:
            return []
        source = self._source
        events = self._expire(now) + aim.miss_stage(source, now) + aim.advance_run(source, now)
        if source.window and now - source.window.origin > MAX_SPAN:
            events += source.restart(now, "gap")
        if source.window:
            events += ticks.assess(source, source.window, source.window.advance(now))
        return events if source.window else events + source.heartbeat(now)

    def replay(self, times: Sequence[float], values: Sequence[float]) -> list[Event]:
        """Of a log: as `observe` for each of some good readings, but those between two ticks go in at once."""
        source, done = self._source, 0
        witness = source.witnesses.channels[self.rules.channel] if source.can_freeze(self.rules.channel) else None
        events: list[Event] = []
        while done < len(times):
            events += self.observe(Reading(self._instrument, times[done], {self._channel: values[done]}, {}))
            start = done + 1
            done = source.window.add_until_tick(times, values, start) if source.window else start
            if witness and done > start:
                witness.see_all(times[start:done], values[start:done], self.rules.stability.frozen_after)
        return events

    def finish(self) -> list[Event]:
        """At the end of a log: the last tick, if only faults followed it and it still waits for a nearer sample."""
        window = self._source.window
        return ticks.assess(self._source, window, window.finish()) if window else []

    def _observe_staged(self, reading: Reading, sight: Sight) -> list[Event]:
        events = aim.miss_stage(self._source, reading.at)
        sight.turn_to(self.aiming.position if self.aiming else "center")
        if reading.instrument == self._instrument:
            sight.hold(reading)
        elif reading.instrument == self._stage:
            for vouched in sight.observe(reading):
                events += self._observe_judged(vouched)
            events += aim.follow_stage(self._source, reading.at, sight)
        return events

    def _observe_judged(self, reading: Reading) -> list[Event]:
        source, at, value = self._source, reading.at, reading.values.get(self._channel)
        if at < source.not_before or (value is None and self._channel not in reading.faults):  # or nothing new
            return []
        if value is not None and not isfinite(value):
            value = None
        if self.rules.controller is None:
            if self._resettles:
                if value is not None and source.settling.see(self.rules.stability, at):
                    return source.begin_again(at, "unwatched")
            elif source.settling.since is None:  # the grid starts at the first poll, good or not, and stays
                source.settling.since = at
        if source.aim.run:
            why = source.aim.run.add(at, value)
            return aim.abort_run(source, at, why) if why else aim.advance_run(source, at)
        window = source.window
        if window is None:
            rules = self.rules.stability
            if source.aim.recenter or source.settling.left(rules, at) != 0:
                return []
            source.window = window = Window(at, float(rules.interval), round(rules.window / rules.interval) + 1)
        elif at - window.origin > MAX_SPAN:
            return source.restart(at, "gap")
        range_fault = value is None and reading.faults.get(self._channel) in RANGE_FAULTS
        decided = window.add(at, value, range_fault)
        events = ticks.assess(source, window, decided) if decided else []
        if range_fault and source.stability.verdict != "pending":
            events += source.hold(at, "range-fault")
        return events

    def _expire(self, now: float) -> list[Event]:
        source = self._source
        events: list[Event] = []
        if now >= source.settling.silent_at:
            source.settling.fall_silent()
            events += controller.fell_silent(source, now)
        if now >= source.lapses_at:
            events += source.set_uniformity(uniformity.lapsed(now))
        return events

    # Commands

    def restart(self, now: float, reason: str) -> list[Event]:
        """Start the window afresh. Settling and an aimed result stand, unless the controller reports a change."""
        return self._source.restart(now, reason)

    def set_by_hand(self, now: float, setpoint: float | None) -> list[Event]:
        """With no controller: a person has set the source, so it settles afresh."""
        source = self._source
        source.settling.setpoint, source.settling.since = setpoint, None
        source.baselines.move_to(setpoint)
        source.alerts.was_near = False
        return [*source.begin_again(now, "setpoint-changed"), *source.alerts.clear(now, REASONS["setpoint-changed"])]

    def identify(self, identity: str, now: float) -> list[Event]:
        source = self._source
        known = source.baselines.identity
        if identity == known:
            return []
        source.baselines.identify(self.rules.channel, identity)
        if known is None:
            return self._restate(now)
        source.baselines.baseline = None
        if self.rules.controller is None:
            source.settling.since = None
        events = source.begin_again(now, "instrument-changed")
        return [*events, *source.alerts.clear(now, REASONS["instrument-changed"], *alerts_about("channel"))]

    def describe(self, instrument: str, told: Optics, now: float) -> list[Event]:
        """Take what an instrument tells of itself, before the readings that it concerns."""
        return optics.describe(self._source, instrument, told, now)

    def rebaseline(self, now: float, *, long_term: bool = False) -> list[Event]:
        """Measure drift, and long-term drift too if asked, from the next passing window."""
        source = self._source
        source.baselines.renew = True
        source.stability = replace(source.stability, drift=None)
        kinds = ["drift"]
        if long_term:
            source.baselines.forget_long_term(self.rules.channel)
            source.stability = replace(source.stability, long_term_drift=None)
            kinds.append("long-term-drift")
        if self.rules.controller is None:  # only a person's word says that the setpoint changed, and may be withdrawn
            for witness in source.witnesses.channels.values():
                witness.forget_setpoints()
        cleared = source.alerts.clear(now, Words("The baseline was reset.", "基线已重设。"), *kinds)
        return [*self._restate(now), *cleared]

    def _restate(self, now: float) -> list[Event]:
        """The standing state again, so that a change which no reading shows is saved."""
        source = self._source
        source.set_stability(replace(source.stability, at=now))
        if source.window and now >= source.window.due:  # a tick is overdue, so the last one says nothing of now
            return source.hold(now, "no-reading")
        return [*self._expire(now), source.stability, source.verdict(now)]

    def start_uniformity(self, now: float) -> list[Event]:
        return aim.start_run(self._source, now)

    def aimed(self, now: float, position: Position | None = None) -> list[Event]:
        """Naming the position guards against an answer that crosses a time-out and is taken for "center"."""
        return aim.confirm(self._source, now, position)

    def turn_away(self, now: float) -> list[Event]:
        """A person is about to aim the pyrometer at another source. Nothing is judged until it is back."""
        return aim.turn_away(self._source, now)

    def abort_uniformity(self, now: float, why: Words | str) -> list[Event]:
        return aim.abort_run(self._source, now, words_of(why))

    def snapshot(self) -> bytes:
        return snapshot.take(self._source)

    def restore(self, data: bytes, now: float, *, resume: bool) -> None:
        """Call before `start`. Raises InputError, changing nothing, if the data is damaged or of another format."""
        self._obsolete = snapshot.restore(self._source, data, now, resume=resume)
        self._witnesses = self._find_witnesses()
