"""Sums that stand for any number of polls, and a total of them that slides."""

from collections.abc import Iterable, Sequence
from math import inf, isfinite, sqrt

from msgspec import Struct
from msgspec.structs import replace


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

    def extend(self, tick: float, times: Sequence[float], values: Sequence[float]) -> None:
        """As `add` for each of some good polls."""
        if not self.good:
            self.first = values[0]
        first, low, high = self.first, self.low, self.high
        sv, svv, st, stt, stv = self.v, self.vv, self.t, self.tt, self.tv
        for at, value in zip(times, values, strict=True):
            if value < low:
                low = value
            if value > high:
                high = value
            t = at - tick
            v = value - first
            sv += v
            svv += v * v
            st += t
            stt += t * t
            stv += t * v
        self.polls, self.good, self.low, self.high = self.polls + len(values), self.good + len(values), low, high
        self.v, self.vv, self.t, self.tt, self.tv = sv, svv, st, stt, stv

    def merge(self, other: "Tally", dt: float) -> None:
        """Take in a tally whose tick is `dt` after this one's."""
        self.polls += other.polls
        self.spoiled |= other.spoiled
        if other.block_low < self.block_low:
            self.block_low = other.block_low
        if other.block_high > self.block_high:
            self.block_high = other.block_high
        if not other.good:
            return
        if not self.good:
            self.first = other.first
        n, dv = float(other.good), other.first - self.first  # a float times a float is the interpreter's fast case
        self.good += other.good
        if other.low < self.low:
            self.low = other.low
        if other.high > self.high:
            self.high = other.high
        self.v += other.v + n * dv
        self.vv += other.vv + dv * (2.0 * other.v + n * dv)
        self.t += other.t + n * dt
        self.tt += other.tt + dt * (2.0 * other.t + n * dt)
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


class SlidingTotal:
    """Of consecutive ticks' tallies, at a cost per tick that doesn't grow with their number.

    Nothing is ever subtracted, which would lose precision and can't undo a maximum. Instead the older ones are kept as
    totals from each to the boundary, and summed afresh from the newer ones when they run out.
    """

    def __init__(self, interval: float, spans: Iterable[Tally]) -> None:
        self._interval = interval
        self._older: list[Tally] = []  # the longest total last; times count from the newest of their ticks
        self._newer: list[Tally] = []
        self._newer_total = Tally()
        for span in spans:
            self.push(span)

    def push(self, span: Tally) -> None:
        self._newer.append(span)
        self._newer_total.merge(span, len(self._newer) * self._interval)

    def drop_oldest(self) -> None:
        if not self._older:
            total = Tally()
            for back, span in enumerate(reversed(self._newer)):
                total.merge(span, -back * self._interval)
                self._older.append(replace(total))
            self._newer, self._newer_total = [], Tally()
        self._older.pop()

    def total(self, edge: Tally | None) -> Tally:
        """`edge` belongs to the tick before the oldest."""
        total = replace(self._older[-1]) if self._older else Tally()
        total.merge(self._newer_total, 0.0)
        if edge:
            total.merge(edge, -len(self._older) * self._interval)
        return total
