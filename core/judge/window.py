"""The sliding window: a sample per tick, and sums that stand for the readings between ticks."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf

from msgspec import Struct, field

from planckd.core.judge.tally import SlidingTotal, Tally
from planckd.core.limits import DIGITS

BLOCK = 10.0  # seconds; means this short show an oscillation that hides between the samples
SPOTS = 120  # single readings kept of a window, to tell why it fails
MAX_EMPTY_TICKS = 1000  # a longer run of windows without any sample is skipped, so a jump in time costs little
MAX_SPAN = 1e12  # seconds from the first tick; much further, and a float can't tell one tick from the next
_GRAINS = 10.0**DIGITS  # in a second
_GRAIN = 1 / _GRAINS  # of a rounded time


def _rounded(seconds: float) -> float:
    """As `round` to DIGITS, which goes by way of text and takes several times as long."""
    return (seconds * _GRAINS + 0.5) // 1.0 / _GRAINS


class Tick(Struct, array_like=True, gc=False):
    sample: float | None  # None is a gap
    span: Tally  # the polls since the tick before, up to and including this one's instant
    edge: Tally | None  # those at its very instant: all that a window starting here holds of `span`


class Window(Struct, dict=True):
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
    spot_times: list[float] = []
    spots: list[float] = []
    next_spot: float = 0.0

    @property
    def due(self) -> float:
        """When the open tick can wait no longer for a sample."""
        return self.origin + self.open + self.interval / 2

    def add(self, at: float, value: float | None, range_fault: bool) -> Iterator[float] | None:
        """Take a poll. At a tick, it yields the time of each one decided, with the window ending there."""
        x = _rounded(at - self.origin)
        if x >= self.block_end:
            self._end_block(x, self.block_sum, self.block_count)
            self.block_sum, self.block_count = 0.0, 0
        if x >= self.open:
            return self._reach(x, value, range_fault)
        self._take(x, value, range_fault)
        return None

    def _reach(self, x: float, value: float | None, range_fault: bool) -> Iterator[float]:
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
        self._take(x, value, range_fault)
        if x == self.open:
            self.edge = self.edge or Tally()
            self.edge.add(0.0, value, range_fault)
            if value is not None:
                yield self._close(value)

    def _take(self, x: float, value: float | None, range_fault: bool) -> None:
        self.span.add(x - self.open, value, range_fault)
        if value is not None:
            self.block_sum += value
            self.block_count += 1
            if x > self.last_at:
                self.last, self.last_at = value, x
            if x >= self.next_spot:
                self._spot(x, value)

    def add_until_tick(self, times: Sequence[float], values: Sequence[float], start: int) -> int:
        """As `add` for the good polls from `start` that come before the open tick. Gives the index of the next."""
        origin, tick = self.origin, self.origin + self.open
        stop = bisect_left(times, tick - 2 * _GRAIN, start)
        if stop == start:
            return start
        times, values = times[start:stop], values[start:stop]
        self.span.extend(tick, times, values)
        newest = len(times) - 1
        if (x := _rounded(times[newest] - origin)) > self.last_at:
            while newest and _rounded(times[newest - 1] - origin) == x:  # the first of a tie counts
                newest -= 1
            self.last, self.last_at = values[newest], x
        total, count, due = self.block_sum, self.block_count, -inf
        for at, value in zip(times, values, strict=True):
            if at >= due:  # it may end a block, or be a spot
                if (x := _rounded(at - origin)) >= self.block_end:
                    self._end_block(x, total, count)
                    total, count = 0.0, 0
                if x >= self.next_spot:
                    self._spot(x, value)
                due = origin + (self.next_spot if self.next_spot < self.block_end else self.block_end) - _GRAIN
            total += value
            count += 1
        self.block_sum, self.block_count = total, count
        return stop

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
        total = self._spans.total(self.ticks[0].edge)
        total.spoiled |= self.span.spoiled  # a fault seen just after the last tick must not let it pass
        return total

    def full_at(self) -> float | None:
        """The first tick that can end a full window with no gap or range fault, unless this is one already."""
        bad = [
            k + (tick.sample is None) for k, tick in enumerate(self.ticks) if tick.sample is None or tick.span.spoiled
        ]
        ticks = self.size if self.span.spoiled else self.size - len(self.ticks) + max(bad, default=0)
        return self.origin + self.open + (ticks - 1) * self.interval if ticks else None

    @cached_property
    def _spans(self) -> SlidingTotal:
        """Of every tick but the first. It follows from `ticks`, so a snapshot leaves it out."""
        return SlidingTotal(self.interval, (tick.span for tick in self.ticks[1:]))

    @cached_property
    def _spacing(self) -> float:
        return (self.size - 1) * self.interval / SPOTS

    def _earlier_sample(self) -> float | None:
        return self.last if round(self.open - self.last_at, DIGITS) <= self.interval / 2 else None

    def _spot(self, x: float, value: float) -> None:
        self.spot_times.append(x)
        self.spots.append(value)
        spacing = self._spacing
        due, soonest = ((x + _GRAIN) // spacing + 1.0) * spacing, x + 2.0 * _GRAIN
        self.next_spot = (due if due > soonest else soonest) - _GRAIN

    def _close(self, sample: float | None) -> float:
        at = self.origin + self.open
        if self.ticks:
            self._spans.push(self.span)
        self.ticks.append(Tick(sample, self.span, self.edge))
        if len(self.ticks) > self.size:
            del self.ticks[0]
            self._spans.drop_oldest()
            old = bisect_left(self.spot_times, self.open - (self.size - 1) * self.interval - _GRAIN)
            del self.spot_times[:old], self.spots[:old]
        self.gaps = self.gaps + 1 if sample is None else 0
        self.span, self.edge, self.ahead = self.ahead, None, Tally()
        self._open(self.index + 1)
        return at

    def _open(self, index: int) -> None:
        self.index, self.open = index, _rounded(index * self.interval)

    def _skip_to(self, x: float) -> None:
        if self.gaps > self.size and x - self.open > MAX_EMPTY_TICKS * self.interval:
            self._open(int(x / self.interval) - 1)

    def _end_block(self, x: float, total: float, count: int) -> None:
        if count:
            mean, span = total / count, self.span
            if mean < span.block_low:
                span.block_low = mean
            if mean > span.block_high:
                span.block_high = mean
        self.block_end = (x // BLOCK + 1.0) * BLOCK
