"""The sliding window: a sample per tick, and sums that stand for the readings between ticks."""

from collections.abc import Iterator
from math import inf, isfinite, sqrt

from msgspec import Struct, field

from planckd.core.limits import DIGITS

BLOCK = 10.0  # seconds; means this short show an oscillation that hides between the samples
MAX_EMPTY_TICKS = 1000  # a longer run of windows without any sample is skipped, so a jump in time costs little
MAX_SPAN = 1e12  # seconds from the first tick; much further, and a float can't tell one tick from the next


class Tally(Struct, array_like=True, gc=False):
    """Sums over some polls. v is a value less the first, and t the time from the tick, which keeps them precise."""

    polls: int = 0
    good: int = 0
    spoiled: bool = False  # by a range fault
    first: float = 0.0
    low: float = inf
    high: float = -inf
    v: float = 0.0
    vv: float = 0.0
    t: float = 0.0
    tt: float = 0.0
    tv: float = 0.0
    block_low: float = inf
    block_high: float = -inf

    def add(self, t: float, value: float | None, range_fault: bool) -> None:
        self.polls += 1
        if value is None:
            self.spoiled |= range_fault
            return
        if not self.good:
            self.first = value
        if value < self.low:
            self.low = value
        if value > self.high:
            self.high = value
        v = value - self.first
        self.good += 1
        self.v += v
        self.vv += v * v
        self.t += t
        self.tt += t * t
        self.tv += t * v

    def merge(self, other: "Tally", dt: float) -> None:
        """Take in a tally whose tick is `dt` after this one's."""
        self.polls += other.polls
        self.spoiled |= other.spoiled
        self.block_low, self.block_high = min(self.block_low, other.block_low), max(self.block_high, other.block_high)
        if not (n := other.good):
            return
        if not self.good:
            self.first = other.first
        dv = other.first - self.first
        self.good += n
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.v += other.v + n * dv
        self.vv += other.vv + dv * (2 * other.v + n * dv)
        self.t += other.t + n * dt
        self.tt += other.tt + dt * (2 * other.t + n * dt)
        self.tv += other.tv + dt * other.v + dv * other.t + n * dt * dv

    @property
    def mean(self) -> float:
        return self.first + self.v / self.good

    @property
    def std(self) -> float | None:
        if self.good < 2:
            return None
        variance = (self.vv - self.v * self.v / self.good) / (self.good - 1)
        return sqrt(max(variance, 0.0)) if isfinite(variance) else None

    @property
    def slope(self) -> float | None:
        """Of the least-squares line, in °C/min."""
        if self.good < 2 or (sxx := self.tt - self.t * self.t / self.good) < 1e-9:
            return None
        slope = 60 * (self.tv - self.t * self.v / self.good) / sxx
        return slope if isfinite(slope) else None


class Tick(Struct, array_like=True, gc=False):
    sample: float | None  # None is a gap
    span: Tally  # the polls since the tick before, up to and including this one's instant
    edge: Tally | None  # those at its very instant: all that a window starting here holds of `span`


class Window(Struct):
    """Times inside are seconds from `origin`, rounded, so that a tie is a tie."""

    origin: float
    interval: float
    size: int  # ticks in a full window
    ticks: list[Tick] = []
    index: int = 0  # of the open tick, the first without a sample yet
    open: float = 0.0  # its time
    span: Tally = field(default_factory=Tally)
    edge: Tally | None = None
    ahead: Tally = field(default_factory=Tally)  # faults after the open tick, while a nearer sample may yet come
    last: float | None = None  # the newest good value
    last_at: float = -inf
    gaps: int = 0  # in a row, up to the newest tick
    block_end: float = BLOCK
    block_sum: float = 0.0
    block_count: int = 0

    @property
    def due(self) -> float:
        """When the open tick can wait no longer for a sample."""
        return self.origin + self.open + self.interval / 2

    def add(self, at: float, value: float | None, range_fault: bool) -> Iterator[float]:
        """Take a poll. Yields the time of each tick that it decides, with the window ending at that tick."""
        x = round(at - self.origin, DIGITS)
        if x >= self.block_end:
            self._end_block(x)
        while x > self.open:
            after = round(x - self.open, DIGITS)
            near = after <= self.interval / 2
            nearest = near and after < round(self.open - self.last_at, DIGITS)
            if near and value is None:
                self.ahead.add(after - self.interval, None, range_fault)
                if not nearest:
                    yield self._close(self._earlier_sample())
                return
            yield self._close(value if nearest else self._earlier_sample())
            self._skip_to(x)
        self.span.add(x - self.open, value, range_fault)
        if value is not None:
            self.block_sum += value
            self.block_count += 1
            if x > self.last_at:
                self.last, self.last_at = value, x
        if x == self.open:
            self.edge = self.edge or Tally()
            self.edge.add(0.0, value, range_fault)
            if value is not None:
                yield self._close(value)

    def advance(self, now: float) -> Iterator[float]:
        while now >= self.due and now - self.origin >= self.open:
            yield self._close(self._earlier_sample())
            self._skip_to(now - self.origin)

    def finish(self) -> Iterator[float]:
        """No poll will follow: decide the tick that only faults have reached."""
        if self.edge is not None or self.ahead.polls:
            yield self._close(self._earlier_sample())

    def total(self) -> Tally:
        """Of every poll from the first tick to the last."""
        total = Tally(spoiled=self.span.spoiled)  # a fault seen just after the last tick must not let it pass
        if edge := self.ticks[0].edge:
            total.merge(edge, 0.0)
        for k in range(1, len(self.ticks)):
            if (span := self.ticks[k].span).polls:
                total.merge(span, k * self.interval)
        return total

    def _earlier_sample(self) -> float | None:
        return self.last if round(self.open - self.last_at, DIGITS) <= self.interval / 2 else None

    def _close(self, sample: float | None) -> float:
        at = self.origin + self.open
        self.ticks.append(Tick(sample, self.span, self.edge))
        del self.ticks[: -self.size]
        self.gaps = self.gaps + 1 if sample is None else 0
        self.span, self.edge, self.ahead = self.ahead, None, Tally()
        self._open(self.index + 1)
        return at

    def _open(self, index: int) -> None:
        self.index, self.open = index, round(index * self.interval, DIGITS)

    def _skip_to(self, x: float) -> None:
        if self.gaps > self.size and x - self.open > MAX_EMPTY_TICKS * self.interval:
            self._open(int(x / self.interval) - 1)

    def _end_block(self, x: float) -> None:
        if self.block_count:
            mean, span = self.block_sum / self.block_count, self.span
            span.block_low, span.block_high = min(span.block_low, mean), max(span.block_high, mean)
        self.block_end, self.block_sum, self.block_count = (x // BLOCK + 1) * BLOCK, 0.0, 0
