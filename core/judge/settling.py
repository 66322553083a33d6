"""Whether the source is at its setpoint, since when, and whether its controller still says so."""

from math import inf
from typing import Literal

from msgspec import Struct

from planckd.core.judge.stability import is_off_setpoint, limit_at
from planckd.core.limits import DIGITS, within
from planckd.core.readings import RANGE_FAULTS, Reading
from planckd.core.rules import StabilityRules

BAND = 5  # limits either side of the setpoint
SILENT_POLLS = 3
SILENT_INTERVALS = 1.5  # so that a controller polled once an interval is never late
SILENT_SECONDS = 10.0

Change = Literal["setpoint-changed", "left-setpoint", "controller-silent", "reached", "unwatched"]


def _patience(rules: StabilityRules) -> float:
    return max(SILENT_INTERVALS * rules.interval, SILENT_SECONDS)


class Settling(Struct):
    setpoint: float | None = None
    since: float | None = None  # when the setpoint was reached; with no controller, the first reading
    silent: bool = False
    silent_at: float = inf  # when the controller will count as silent, unless it answers first
    heard: float = -inf  # its last good poll, or the last time that the pyrometer stood in for it
    failed: int = 0  # its polls, in a row
    reached: float | None = None  # when the band was first entered at this setpoint
    arrived: bool = False  # it has since held the band for a window, so that leaving is no overshoot

    def left(self, rules: StabilityRules, now: float) -> float | None:
        """Seconds of settling to come, if it has begun."""
        return None if self.since is None else max(0.0, round(self.since + rules.settle - now, DIGITS))

    def held(self, seconds: float, now: float) -> bool:
        """Whether the controller has shown the setpoint for so long, and still does."""
        return not self.failed and self.since is not None and within(seconds, now - self.since)

    def astray(self, rules: StabilityRules, temperature: float, now: float) -> bool:
        """Whether it is out of the band, and neither on its way nor in an ordinary overshoot."""
        if self.since is not None or self.reached is None or self.setpoint is None:
            return False
        overdue = now - self.reached > max(rules.settle, rules.window)
        return self.arrived or overdue or is_off_setpoint(rules, temperature, self.setpoint)

    def fall_silent(self) -> None:
        self.silent, self.silent_at = True, inf

    def unwatched(self, rules: StabilityRules, now: float) -> bool:
        """Whether the source has gone unseen for so long that it may have been away and back."""
        unseen = now - self.heard
        return unseen > rules.window and unseen > _patience(rules) and self.since is not None

    def vouch(self, rules: StabilityRules, now: float) -> None:
        """The pyrometer shows a steady source while the controller is silent. That mends no earlier lapse."""
        if not self.unwatched(rules, now):
            self.heard = max(self.heard, now)

    def see(self, rules: StabilityRules, now: float) -> bool:
        """With no controller, take a good reading of the pyrometer. Says whether settling has to start again."""
        again, self.heard = self.unwatched(rules, now), now
        if again or self.since is None:
            self.since = now
        return again

    def observe(self, reading: Reading, rules: StabilityRules) -> Change | None:
        """Take a poll of the controller, and say what it changed."""
        setpoint, temperature = reading.values.get("setpoint"), reading.values.get("temperature")
        change: Change | None = None
        if setpoint is not None and setpoint != self.setpoint:
            self.setpoint, self.since, change = setpoint, None, "setpoint-changed"
            self.reached, self.arrived = None, False
        inside = False
        if temperature is not None and self.setpoint is not None:  # the last one known, if this poll lost it
            inside = within(abs(temperature - self.setpoint), BAND * limit_at(rules, self.setpoint))
            if not inside and self.since is not None:
                self.reached = self.since if self.reached is None else self.reached
                self.arrived |= within(rules.window, reading.at - self.since)
                self.since, change = None, "left-setpoint"
        if setpoint is None or temperature is None:
            self.failed += 1
            if not self.silent and (self.failed >= SILENT_POLLS or reading.faults.get("temperature") in RANGE_FAULTS):
                self.fall_silent()
                return change or "controller-silent"
            return change
        unwatched = self.unwatched(rules, reading.at)
        self.silent, self.failed, self.heard, self.silent_at = False, 0, reading.at, reading.at + _patience(rules)
        if unwatched:
            self.since = reading.at
            return "unwatched"
        if inside and self.since is None:
            self.since = reading.at
            return change or "reached"
        return change
