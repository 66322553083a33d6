"""The judge of one source: readings, commands and time go in, and events come out."""

from collections.abc import Iterable
from math import inf, isfinite

from msgspec.structs import replace

from planckd.core import snapshot, stability, uniformity
from planckd.core.aiming import Aim, AimedRun, recenter
from planckd.core.alerts import OF_THE_CHANNEL, SourceAlerts
from planckd.core.drift import Baselines
from planckd.core.errors import OperationError
from planckd.core.events import Aiming, Alert, Event, Stability, Uniformity, Verdict
from planckd.core.limits import shown
from planckd.core.readings import RANGE_FAULTS, Reading
from planckd.core.rules import Position, SourceRules
from planckd.core.settling import BAND, Settling
from planckd.core.staging import Sight
from planckd.core.window import MAX_SPAN, Window


class Judge:
    """A tick's events carry the tick's time; a pending state between ticks has no samples.

    `drift=False` is for a log, whose ticks stay on one grid: it keeps no baselines, and settling never starts again.
    """

    def __init__(
        self,
        name: str,
        rules: SourceRules,
        *,
        resolution: float | None = None,
        points_resolution: float | None = None,  # the coarsest of five fixed channels
        drift: bool = True,
    ) -> None:
        self.name, self.rules = name, rules
        self._resolution, self._points_resolution, self._live = resolution, points_resolution, drift
        self._instrument, _, self._channel = rules.channel.partition(".")
        self._wiring = uniformity.wiring(rules)
        self._stage = rules.uniformity.stage
        self._sight = Sight(rules.uniformity, rules.stability.interval) if self._stage else None
        self.instruments = frozenset(filter(None, [self._instrument, rules.controller, self._stage, *self._wiring]))

        self._settling = Settling(rules.setpoint, silent=rules.controller is not None)
        self._baselines = Baselines(rules.setpoint)
        self._alerts = SourceAlerts(name)
        self._obsolete: list[str] = []  # restored alerts that the rules no longer support
        self._window: Window | None = None
        self._not_before = -inf  # older readings belong to a window that was given up
        self._points = uniformity.FixedPoints()
        self._aim = Aim(name, staged=self._sight is not None)
        self._stability = stability.pending(rules.stability, inf, "starting", rules.setpoint)
        self._uniformity = uniformity.unmeasured(inf)

    @property
    def setpoint(self) -> float | None:
        return self._settling.setpoint

    @property
    def alerts(self) -> dict[str, Alert]:
        return dict(self._alerts.active)

    @property
    def stability(self) -> Stability:
        return self._stability

    @property
    def uniformity(self) -> Uniformity:
        return self._uniformity

    @property
    def settling_since(self) -> float | None:
        return self._settling.since

    @property
    def stable(self) -> bool:
        return self._stability.verdict == "pass"

    @property
    def measured(self) -> bool:
        """A uniformity result stands, be it a pass or a fail."""
        return self._uniformity.verdict != "pending"

    @property
    def recentering(self) -> bool:
        """A broken run has left the pyrometer off center."""
        return self._aim.recenter is not None

    @property
    def aiming(self) -> Aiming | None:
        return self._aim.step

    @property
    def due(self) -> float:
        """The steady time before which `advance` has nothing to do."""
        return min(
            self._window.due if self._window else self._stability.at + self.rules.stability.interval,
            self._settling.silent_at,
            self._lapse_due(),
            self._aim.run.due if self._aim.run else inf,
            self._sight.silent_at if self._sight else inf,
        )

    # Readings and time

    def start(self, now: float) -> list[Event]:
        self._stability = stability.pending(self.rules.stability, now, "starting", self.setpoint)
        self._uniformity = replace(self._uniformity, at=now)
        required = self.rules.uniformity.required
        verdict = Verdict(
            at=now, verdict="pending", reason="starting", message=self._stability.message, uniformity_required=required
        )
        events: list[Event] = [self._stability, self._uniformity, verdict]
        if self._obsolete:
            events += self._alerts.clear(now, "The source's settings have changed.", *self._obsolete)
            self._obsolete = []
        return [*events, self._aim.recenter] if self._aim.recenter else events

    def observe(self, reading: Reading) -> list[Event]:
        at, instrument = reading.at, reading.instrument
        events = self._expire(at) if at >= self._settling.silent_at or at >= self._lapse_due() else []
        if instrument == self.rules.controller:
            events += self._observe_controller(reading)
        if self._window and at >= self._not_before and instrument in self._wiring:
            spoiled = self._points.add(reading, self._wiring[instrument])
            if spoiled and self._uniformity.verdict != "pending":
                events += self._set_uniformity(spoiled)
        if self._sight:
            events += self._observe_staged(reading, self._sight)
        elif instrument == self._instrument and at >= self._not_before:
            events += self._observe_judged(reading)
        return events if self._window else events + self._heartbeat(at)

    def advance(self, now: float) -> list[Event]:
        if now < self.due:
            return []
        events = self._expire(now) + self._miss_stage(now) + self._step(now)
        if self._window and now - self._window.origin > MAX_SPAN:
            events += self.restart(now, "gap")
        if self._window:
            events += self._ticks(self._window, self._window.advance(now))
        return events if self._window else events + self._heartbeat(now)

    def finish(self) -> list[Event]:
        """At the end of a log: the last tick, if only faults followed it and it still waits for a nearer sample."""
        return self._ticks(self._window, self._window.finish()) if self._window else []

    def _observe_controller(self, reading: Reading) -> list[Event]:
        at, settling, rules = reading.at, self._settling, self.rules.stability
        known = settling.setpoint is not None
        change = settling.observe(reading, rules)
        events: list[Event] = []
        if change == "setpoint-changed":
            # A ramp changes the setpoint at every poll; with nothing left to discard, once an interval is enough.
            said = self._stability.reason == change and self._uniformity.reason == "not-measured"
            events = (
                [] if said and not self._window else self._begin_again(at, change if known else self._waiting_for(at))
            )
            if settling.setpoint != self._baselines.setpoint:
                self._baselines.setpoint, self._baselines.baseline = settling.setpoint, None
                events += self._alerts.clear(at, "The setpoint has changed.")
        elif change == "left-setpoint" and settling.setpoint is not None:
            offset = round(reading.values["temperature"] - settling.setpoint, 6)
            band = round(BAND * stability.limit_at(rules, settling.setpoint), 6)
            message = f"The controller reads {shown(offset, band):+g} °C from its setpoint of {settling.setpoint:g} °C."
            events = self._begin_again(at, change)
            events += self._alerts.set("off-setpoint", True, at, message, offset, band)
        elif change == "controller-silent":
            events = self._controller_silent(at)
        elif change == "unwatched":
            events = self._begin_again(at, change)
        elif change == "reached" and rules.settle:
            events = self._hold(at, self._waiting_for(at))
        elif "off-setpoint" in self._alerts.active and settling.held(rules.interval, at):
            events += self._alerts.clear(at, "The source is back at its setpoint.", "off-setpoint")
        return events

    def _observe_staged(self, reading: Reading, sight: Sight) -> list[Event]:
        at, events = reading.at, self._miss_stage(reading.at)
        sight.turn_to(self.aiming.position if self.aiming else "center")
        if reading.instrument == self._instrument:
            sight.hold(reading)
        elif reading.instrument == self._stage:
            for vouched in sight.observe(reading):
                events += self._observe_judged(vouched) if vouched.at >= self._not_before else []
            events += self._follow_stage(at, sight)
        return events

    def _miss_stage(self, now: float) -> list[Event]:
        if self._sight is None or now < self._sight.silent_at:
            return []
        self._sight.lose()
        return self._follow_stage(now, self._sight)

    def _follow_stage(self, now: float, sight: Sight) -> list[Event]:
        run = self._aim.run
        sight.turn_to(run.step.position if run else "center")
        trouble, said = sight.trouble, self._stability.reason
        if run is None:
            if trouble and (self._window or said != trouble):
                self._drop_window(now)
                return self._hold(now, trouble)
            return self._hold(now, self._resuming(now)) if not trouble and said in ("stage-away", "stage-lost") else []
        if trouble == "stage-lost":
            return self.abort_uniformity(now, "the stage fell silent or lost its position")
        if run.step.state == "move":
            return [] if trouble else [run.aimed(now)]
        return self.abort_uniformity(now, f"the stage left the {run.step.position}") if trouble else []

    def _observe_judged(self, reading: Reading) -> list[Event]:
        at, value = reading.at, reading.values.get(self._channel)
        if value is not None and not isfinite(value):
            value = None
        rules = self.rules.stability
        if self.rules.controller is None:
            if not (self._live and rules.settle):  # the grid starts at the first poll, good or not, and stays
                self._settling.since = at if self._settling.since is None else self._settling.since
            elif value is not None and self._settling.see(rules, at):
                return self._begin_again(at, "unwatched")
        if self._aim.run:
            why = self._aim.run.add(at, value)
            return self.abort_uniformity(at, why) if why else self._step(at)
        if self._window is None:
            if self._aim.recenter or self._settling.left(rules, at) != 0:
                return []
            self._window = Window(at, float(rules.interval), round(rules.window / rules.interval) + 1)
        elif at - self._window.origin > MAX_SPAN:
            return self.restart(at, "gap")
        range_fault = value is None and reading.faults.get(self._channel) in RANGE_FAULTS
        events = self._ticks(self._window, self._window.add(at, value, range_fault))
        if range_fault and self._stability.verdict != "pending":
            events += self._hold(at, "range-fault")
        return events

    def _ticks(self, window: Window, times: Iterable[float]) -> list[Event]:
        events: list[Event] = []
        for at in times:
            rules, setpoint = self.rules, self.setpoint
            result = stability.assess(window, at, rules.stability, setpoint, self._resolution, self._settling.silent)
            if result.reason == "controller-silent" and stability.is_steady(result, rules.stability):
                self._settling.vouch(rules.stability, at)
            if self._live:
                result = self._baselines.measure(result, rules)
            alerts = self._alerts.tick(result, rules)
            if result.reason == "shifted":
                self._settling.since = None
                return [*events, *self._begin_again(at, "shifted"), *alerts]
            self._stability = result
            events.append(result)
            if self._wiring:
                self._uniformity = self._judge_points(at, first=len(window.ticks) == 1)
                events.append(self._uniformity)
            events += [self._verdict(at), *alerts]
        return events

    def _judge_points(self, at: float, *, first: bool) -> Uniformity:
        if first:
            self._points = uniformity.FixedPoints()
            return uniformity.pending(at, "filling", "The five channels have not yet been read for a whole interval.")
        return self._points.close(at, self.rules, self.setpoint, self._points_resolution)

    def _lapse_due(self) -> float:
        return inf if self._uniformity.valid_until is None else self._uniformity.valid_until

    def _expire(self, now: float) -> list[Event]:
        events: list[Event] = []
        if now >= self._settling.silent_at:
            self._settling.fall_silent()
            events += self._controller_silent(now)
        if now >= self._lapse_due():
            events += self._set_uniformity(uniformity.lapsed(now))
        return events

    def _controller_silent(self, now: float) -> list[Event]:
        if self._aim.run:
            return self.abort_uniformity(now, "the controller fell silent")
        return self._hold(now, "controller-silent")

    # Pending states

    def _verdict(self, at: float) -> Verdict:
        return stability.verdict(at, self._stability, self._uniformity, self.rules.uniformity.required)

    def _set_uniformity(self, result: Uniformity) -> list[Event]:
        self._uniformity = result
        return [result, self._verdict(result.at)]

    def _hold(self, now: float, reason: str, result: Uniformity | None = None) -> list[Event]:
        """Stability is pending from now. A `result` replaces the uniformity too."""
        left = self._settling.left(self.rules.stability, now) or None
        self._stability = stability.pending(self.rules.stability, now, reason, self.setpoint, left)
        return [self._stability, *(self._set_uniformity(result) if result else [self._verdict(now)])]

    def _waiting_for(self, now: float) -> str:
        """Why there are no ticks."""
        left = self._settling.left(self.rules.stability, now)
        if self.aiming:
            return "aiming" if self._aim.run else "off-center"
        if self._sight and self._sight.trouble:
            return self._sight.trouble
        if self._settling.silent:
            return "controller-silent"
        if left is None and self.rules.controller is not None:
            return "approaching"
        return "settling" if left else "no-reading"

    def _heartbeat(self, now: float) -> list[Event]:
        due = self._stability.at + self.rules.stability.interval
        if now < due:
            return []
        # Settling often ends between two polls, which is no reason to say that a reading is missing.
        return self._hold(now, self._resuming(now) if self._stability.reason == "settling" else self._waiting_for(now))

    def _drop_window(self, now: float) -> None:
        self._window, self._not_before = None, max(now, self._not_before)
        self._alerts.failing = self._alerts.passing = 0

    def _begin_again(self, now: float, reason: str) -> list[Event]:
        """The source is no longer what was measured: neither test stands."""
        events = self._aim.abort(now, f"The run was aborted ({reason}).") if self._aim.run else []
        self._drop_window(now)
        return self._hold(now, reason, uniformity.unmeasured(now)) + events

    # Commands

    def restart(self, now: float, reason: str) -> list[Event]:
        """Start the window afresh. Settling and an aimed result stand, unless the controller reports a change."""
        if self.rules.controller is not None:
            self._settling.fall_silent()  # what it last said may no longer be true
        if self._aim.run or self._wiring:
            return self._begin_again(now, reason)
        self._drop_window(now)
        return self._hold(now, reason)

    def set_by_hand(self, now: float, setpoint: float | None) -> list[Event]:
        """With no controller: a person has set the source, so it settles afresh."""
        self._settling.setpoint, self._settling.since = setpoint, None
        self._baselines.setpoint, self._baselines.baseline = setpoint, None
        return [*self._begin_again(now, "setpoint-changed"), *self._alerts.clear(now, "The setpoint has changed.")]

    def identify(self, identity: str, now: float) -> list[Event]:
        known = self._baselines.identity
        if identity == known:
            return []
        self._baselines.identify(self.rules.channel, identity)
        if known is None:
            return self._restate(now)
        self._baselines.baseline = None
        if self.rules.controller is None:
            self._settling.since = None
        events = self._begin_again(now, "instrument-changed")
        return [*events, *self._alerts.clear(now, "The instrument has changed.", *OF_THE_CHANNEL)]

    def rebaseline(self, now: float, *, long_term: bool = False) -> list[Event]:
        """Measure drift, and long-term drift too if asked, from the next passing window."""
        self._baselines.renew = True
        self._stability = replace(self._stability, drift=None)
        kinds = ["drift"]
        if long_term:
            self._baselines.forget_long_term(self.rules.channel)
            self._stability = replace(self._stability, long_term_drift=None)
            kinds.append("long-term-drift")
        return [*self._restate(now), *self._alerts.clear(now, "The baseline was reset.", *kinds)]

    def _restate(self, now: float) -> list[Event]:
        """The standing state again, so that a change which no reading shows is saved."""
        self._stability = replace(self._stability, at=now)
        if self._window and now >= self._window.due:  # a tick is overdue, so the last one says nothing of now
            return self._hold(now, "no-reading")
        return [*self._expire(now), self._stability, self._verdict(now)]

    # Aimed uniformity

    def start_uniformity(self, now: float) -> list[Event]:
        if self._wiring:
            raise OperationError(f"Source {self.name} has five fixed channels, so there is nothing to aim.")
        if self.aiming:
            raise OperationError(f"Source {self.name} is already being aimed. {self.aiming.message}")
        if self._stability.verdict != "pass":
            raise OperationError(f"A uniformity run can start only while stability passes. {self._stability.message}")
        self._aim.run = AimedRun(self.rules, now)
        self._drop_window(now)
        measuring = uniformity.pending(now, "aiming", stability.REASONS["aiming"])
        return [*self._hold(now, "aiming", measuring), self._aim.run.step]

    def aimed(self, now: float, position: Position | None = None) -> list[Event]:
        """Naming the position guards against an answer that crosses a time-out and is taken for "center"."""
        step = self._aim.expect(position)
        if self._aim.run and self._aim.run.step.state == "aim" and now >= self._aim.run.due:
            return self._step(now)  # too late: this confirms a point, and must not be taken for the center
        if self._aim.run:
            return [self._aim.run.aimed(now)]
        done = replace(step, at=now, state="done", message="The pyrometer is back on center.")
        self._aim.recenter = None
        self._drop_window(now)
        return [*self._hold(now, self._resuming(now)), done]

    def turn_away(self, now: float) -> list[Event]:
        """A person is about to aim the pyrometer at another source. Nothing is judged until it is back."""
        events = self.abort_uniformity(now, "the pyrometer is needed elsewhere") if self._aim.run else []
        if self._aim.recenter:
            return events
        self._aim.recenter = recenter(now)
        self._drop_window(now)
        return [*events, *self._hold(now, "off-center"), self._aim.recenter]

    def abort_uniformity(self, now: float, why: str) -> list[Event]:
        message = f"The run was aborted: {why.rstrip('.')}."
        events = self._aim.abort(now, message)
        self._drop_window(now)
        return self._hold(now, self._resuming(now), uniformity.pending(now, "aborted", message)) + events

    def _resuming(self, now: float) -> str:
        reason = self._waiting_for(now)
        return "filling" if reason == "no-reading" else reason

    def _step(self, now: float) -> list[Event]:
        run = self._aim.run
        if run is None or now < run.due:
            return []
        if why := run.expire(now):
            return self.abort_uniformity(now, why)
        if not run.complete:
            return [run.step]
        result = run.result(now, self.setpoint, self._resolution)
        self._aim.run = None
        self._drop_window(now)
        end = replace(run.step, at=now, state="aborted" if result.reason else "done", message=result.message)
        return [*self._hold(now, "filling", result), end]

    # Persistence

    def snapshot(self) -> bytes:
        state = snapshot.Snapshot(
            snapshot.FORMAT,
            rules=snapshot.fingerprint(self.rules, self._resolution),
            channel=self.rules.channel,
            controller=self.rules.controller,
            baselines=self._baselines,
            alerts=self._alerts,
            off_center=self._aim.off_center,
            settling=self._settling,
            not_before=self._not_before,
            window=self._window,
            points=self._points,
            uniformity=uniformity.unmeasured(self._aim.run.step.at) if self._aim.run else self._uniformity,
        )
        return snapshot.encode(state)

    def restore(self, data: bytes, now: float, *, resume: bool) -> None:
        """Call before `start`. Raises InputError, changing nothing, if the data is damaged or of another format."""
        state, rules = snapshot.decode(data, self.name), self.rules
        self._obsolete = state.adapt(rules)
        self._baselines = state.baselines
        active = {kind: replace(alert, at=now, id=self.name) for kind, alert in state.alerts.active.items()}
        self._alerts = SourceAlerts(self.name, active, was_near=state.alerts.was_near)
        self._aim.recenter = recenter(now) if state.off_center and not self._sight else None
        if resume and state.rules == snapshot.fingerprint(rules, self._resolution):
            self._settling, self._not_before, self._window = state.settling, state.not_before, state.window
            self._points, self._uniformity = state.points, state.uniformity
            self._alerts.failing, self._alerts.passing = state.alerts.failing, state.alerts.passing
            if now >= self._lapse_due():
                self._uniformity = uniformity.lapsed(now)
        if self._sight:  # nothing vouches for where the stage was during the break
            self._drop_window(now)
