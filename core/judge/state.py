"""All that a judge knows of its source, and the ways in which the standing verdict becomes pending."""

from collections.abc import Collection
from math import inf

from msgspec.structs import replace

from planckd.core.codes import REASONS
from planckd.core.events import Event, Stability, Uniformity, Verdict, said
from planckd.core.judge import stability, uniformity
from planckd.core.judge.aimed_run import Aim
from planckd.core.judge.alerts import SourceAlerts
from planckd.core.judge.drift import Baselines
from planckd.core.judge.settling import Settling
from planckd.core.judge.stage_position import Sight
from planckd.core.judge.window import Window
from planckd.core.judge.witness import FINE, Witness, Witnesses
from planckd.core.limits import within
from planckd.core.rules import SourceRules
from planckd.core.words import Words, words_of


class Standing:
    """Private to one `Judge`, which lends it to `transitions` and `snapshot`."""

    def __init__(
        self, name: str, rules: SourceRules, resolution: float | None, points_resolution: float | None, *, live: bool
    ) -> None:
        self.name, self.rules, self.live = name, rules, live
        self.configured_step, self._points_step = resolution, points_resolution  # until an instrument tells its own
        self.wiring = uniformity.wiring(rules)
        self.five = {place: f"{name}.{own}" for name, wired in self.wiring.items() for place, own in wired}
        self.witnesses = Witnesses({channel: Witness() for channel in (rules.channel, *self.five.values())})
        self.not_celsius: Collection[str] = ()  # channels
        self.restarted: tuple[str, Words] | None = None  # a reason that is given until the window has filled
        self.sight = Sight(rules.uniformity, rules.stability.interval) if rules.uniformity.stage else None
        self.aim = Aim(name, staged=self.sight is not None)
        self.settling = Settling(rules.setpoint, silent=rules.controller is not None)
        self.baselines = Baselines(rules.setpoint)
        self.alerts = SourceAlerts(name)
        self.window: Window | None = None
        self.not_before = -inf  # older readings belong to a window that was given up
        self.points = uniformity.FixedPoints()
        self.stability = stability.pending(rules.stability, inf, "starting", rules.setpoint)
        self.uniformity = uniformity.unmeasured(inf)

    @property
    def lapses_at(self) -> float:
        return inf if self.uniformity.valid_until is None else self.uniformity.valid_until

    @property
    def resolution(self) -> float | None:
        return self._step(self.rules.channel)

    @property
    def points_resolution(self) -> float | None:
        return max(filter(None, map(self._step, self.five.values())), default=None)

    def _step(self, channel: str) -> float | None:
        configured = self.configured_step if channel == self.rules.channel else self._points_step
        return self.witnesses.step(channel) or configured

    def can_freeze(self, channel: str) -> bool:
        step = self._step(channel)
        return bool(self.rules.stability.frozen_after) and step is not None and within(step, FINE)

    def trouble(self, channel: str, start: float, end: float) -> str | None:
        """Why the channel's readings of this time are no evidence."""
        witness, rules = self.witnesses.channels[channel], self.rules.stability
        if channel in self.not_celsius:
            return "not-a-temperature"
        if self.witnesses.optics_of(channel).peak_hold:
            return "peak-hold"
        if self.can_freeze(channel) and witness.frozen(rules, start, end):
            return "frozen"
        return "stuck" if witness.stuck(rules) else None

    def set_stability(self, result: Stability) -> Stability:
        """Adds what the window alone can't tell."""
        cautions, ready_in = [], None
        if result.verdict == "pending":
            ready_in = self._ready_in(result.at) if self.live else None
        elif self.alerts.active.keys() & {"drift", "long-term-drift"}:
            cautions.append("drift")
        if result.verdict == "pass" and result.oscillating:  # any fail by drift or a step would count as one too
            cautions.append("oscillating")
        emissivity = self.witnesses.optics_of(self.rules.channel).emissivity
        self.stability = replace(
            result, cautions=cautions, ready_in=ready_in, resolution=self.resolution, emissivity=emissivity
        )
        return self.stability

    def _ready_in(self, now: float) -> float | None:
        rules = self.rules.stability
        if self.window:
            full_at = self.window.full_at()
            return None if full_at is None else max(0.0, round(full_at - now, 3))
        left = self.settling.left(rules, now)
        return round((rules.settle if left is None else left) + rules.window, 3)

    def verdict(self, at: float) -> Verdict:
        return stability.verdict(at, self.stability, self.uniformity, self.rules.uniformity.required)

    def set_uniformity(self, result: Uniformity) -> list[Event]:
        self.uniformity = result
        return [result, self.verdict(result.at)]

    def hold(
        self, now: float, reason: str, result: Uniformity | None = None, message: Words | None = None
    ) -> list[Event]:
        """Stability is pending from now. A `result` replaces the uniformity too, and a `message` the reason's words."""
        left = self.settling.left(self.rules.stability, now) or None
        state = stability.pending(self.rules.stability, now, reason, self.settling.setpoint, left)
        self.set_stability(replace(state, **said(message)) if message else state)
        return [self.stability, *(self.set_uniformity(result) if result else [self.verdict(now)])]

    def drop_window(self, now: float) -> None:
        self.window, self.not_before, self.restarted = None, max(now, self.not_before), None
        self.alerts.failing = self.alerts.passing = 0

    def give_up_window(self, now: float, reason: str, result: Uniformity | None = None) -> list[Event]:
        self.drop_window(now)
        return self.hold(now, reason, result)

    def begin_again(self, now: float, reason: str, message: Words | None = None) -> list[Event]:
        """The source is no longer what was measured: neither test stands."""
        why = Words(f"The run was aborted ({reason}).", f"五点测量已中止：{words_of(REASONS.get(reason, reason)).zh}")
        aborted = self.aim.abort(now, why) if self.aim.run else []
        self.drop_window(now)
        return self.hold(now, reason, uniformity.unmeasured(now), message) + aborted

    def restart(self, now: float, reason: str) -> list[Event]:
        if self.rules.controller is not None:
            self.settling.fall_silent()  # what it last said may no longer be true
        if self.aim.run or self.wiring:
            return self.begin_again(now, reason)
        return self.give_up_window(now, reason)

    def waiting_for(self, now: float) -> str:
        """Why there are no ticks."""
        if self.aim.step:
            return "aiming" if self.aim.run else "off-center"
        if self.sight and self.sight.trouble:
            return self.sight.trouble
        if self.settling.silent:
            return "controller-silent"
        if self.witnesses.optics_of(self.rules.channel).peak_hold:  # better said now than after an hour of settling
            return "peak-hold"
        left = self.settling.left(self.rules.stability, now)
        if left is None and self.rules.controller is not None:
            return "approaching"
        return "settling" if left else "no-reading"

    def resuming(self, now: float) -> str:
        """As `waiting_for`, at a moment when no reading can be overdue yet."""
        reason = self.waiting_for(now)
        return "filling" if reason == "no-reading" else reason

    def heartbeat(self, now: float) -> list[Event]:
        """With no window to tick, say once an interval why not."""
        if now < self.stability.at + self.rules.stability.interval:
            return []
        # Settling often ends between two polls, which is no reason to say that a reading is missing.
        return self.hold(now, self.resuming(now) if self.stability.reason == "settling" else self.waiting_for(now))
