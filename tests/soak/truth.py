"""What really happened, as recorded outside the daemon. Times are steady seconds."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter

COMMIT, WINDOW, INTERVAL, LIMIT, FROZEN = 1.0, 6.0, 1.0, 0.1, 3.0  # the daemon's configuration
PANEL = 10.0  # between its looks at a front panel's settings
SLACK = 0.75  # for a poll in flight, the commit's own flush, and a busy machine
ROUNDING = 0.006  # °C: the coarsest display shows hundredths
FRESH = 0.15  # under the time-out, so a sample this young can't be a late reply's
OLDEST = 2.0  # a sample can't be this much older than the poll that fetched it

_time = itemgetter(0)


@dataclass
class Life:
    """One process of the daemon."""

    start: float
    end: float = math.inf
    ended_by: str | None = None  # "kill", "term" or "itself"
    full: list = field(default_factory=list)  # [from, until] for each spell of a full disk

    def excuse(self, at):
        """Why a reading taken at `at` may be missing from the journal, if it may."""
        if self.ended_by == "kill" and at >= self.end - COMMIT - SLACK:
            return "kill"
        since = math.inf  # from when no commit can have worked, up to the end
        for start, until in reversed(self.full):
            if until >= min(since, self.end) - COMMIT - SLACK:
                since = start
        return "full" if at >= since - COMMIT - SLACK else None


@dataclass
class Bar:
    """A spell in which some of a source's tests may not pass."""

    why: str
    tests: tuple
    since: float  # once the daemon has had time to notice
    until: float = math.inf
    unless: Callable = lambda payload: False  # the `pass` says what it must


@dataclass
class Truth:
    samples: dict = field(default_factory=lambda: defaultdict(list))  # (instrument, channel): [(time, °C)]
    setpoints: dict = field(default_factory=dict)  # instrument: [(since, °C)]
    judged: dict = field(default_factory=dict)  # source: (instrument, channel)
    jumps: dict = field(default_factory=lambda: defaultdict(list))  # source: when its surface jumped past the limit
    bars: dict = field(default_factory=lambda: defaultdict(list))  # by source
    lives: list = field(default_factory=list)

    def life(self, at):
        return self.lives[max(0, bisect_right(self.lives, at, key=lambda life: life.start) - 1)]

    def gave(self, instrument, channel, at, value):
        """Whether `value` is the sensor's answer to the last request before `at`. An earlier answer won't do."""
        if channel == "setpoint":
            settings = self.setpoints[instrument]
            shown = (settings[bisect_right(settings, when, key=_time) - 1][1] for when in (at, at - OLDEST))
            return any(abs(value - true) <= ROUNDING for true in shown)
        samples = self.samples[instrument, channel]
        last = bisect_right(samples, at + 0.001, key=_time)
        # A reading's label may be some milliseconds late, and so follow the first request of the next poll.
        ages = zip(reversed(samples[max(0, last - 2) : last]), (OLDEST, FRESH), strict=False)
        return any(abs(value - true) <= ROUNDING and at - when <= oldest for (when, true), oldest in ages)

    def objection(self, source, test, at, payload):
        """Why no `pass` may be given at `at`, if none may. The window's edges get the benefit of the doubt."""
        start, end = at - WINDOW + INTERVAL, at - 2 * INTERVAL
        if any(since + COMMIT + SLACK < at < until for since, until in self.life(at).full):
            return "the disk was full"
        for bar in self.bars[source]:
            if test in bar.tests and bar.since < at < bar.until and not bar.unless(payload):
                return bar.why
        if test == "uniformity":
            return None
        if any(start < jump < end for jump in self.jumps[source]):
            return "the source moved within the window"
        samples = self.samples[self.judged[source]]
        first, last = (bisect_right(samples, edge, key=_time) for edge in (at - WINDOW, at))
        times = [at - WINDOW, *map(_time, samples[first:last]), at]
        if any(b - a > 2.5 * INTERVAL for a, b in pairwise(times)):
            return "the source went unread for part of the window"
        return None
