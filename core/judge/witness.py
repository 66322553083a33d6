"""Whether a channel's readings are evidence: it must be alive, and must follow the source."""

from collections.abc import Sequence
from math import inf

from msgspec import Struct

from planckd.core.judge.stability import limit_at
from planckd.core.limits import follows, within
from planckd.core.rules import StabilityRules

FINE = 0.01  # °C; on a coarser display, a quiet source may well show one value for hours


class Optics(Struct, frozen=True):
    """What an instrument tells of itself. None is what its protocol can't tell."""

    identity: str | None = None
    steps: dict[str, float] = {}  # of its display, by channel
    emissivity: float | None = None
    peak_hold: bool | None = None


_UNTOLD = Optics()


class Mark(Struct, array_like=True, frozen=True):
    setpoint: float
    level: float  # what the channel read there, while it was steady


def _follows(rules: StabilityRules, old: float, new: float, moved: float) -> bool:
    return follows(new - old, moved, max(limit_at(rules, old), limit_at(rules, new)))


def _far(rules: StabilityRules, old: float, new: float) -> bool:
    return not _follows(rules, old, new, 0.0)


class Witness(Struct):
    """Of one channel."""

    value: float | None = None  # the newest, which it has repeated from `since` to `last`
    since: float = 0.0
    last: float = 0.0
    froze: tuple[float, float] | None = None  # the newest long stretch of one value that has ended
    visited: tuple[float, float] | None = None  # the lowest and highest setpoint at which it gave `value`
    mark: Mark | None = None  # kept through small changes of setpoint, so that they add up
    owed: Mark | None = None  # from which the source has moved, and the channel not yet

    def see(self, at: float, value: float, frozen_after: float) -> None:
        if value != self.value:
            if self.last - self.since >= frozen_after:
                self.froze = self.since, self.last
            self.value, self.since, self.visited = value, at, None
        self.last = at

    def see_all(self, times: Sequence[float], values: Sequence[float], frozen_after: float) -> None:
        """In a time too short to freeze in, only the stretches of one value at its two ends can matter."""
        head, tail = 0, len(values) - 1
        if times[tail] - times[head] < frozen_after:
            while head < tail and values[head] == values[0]:
                head += 1
            while tail > head and values[tail] == values[-1]:
                tail -= 1
            indexes: Sequence[int] = [*range(head + 1), *range(tail, len(values))]
        else:
            indexes = range(len(values))
        for index in indexes:
            self.see(times[index], values[index], frozen_after)

    def lose_clock(self, now: float) -> None:
        self.since, self.last, self.froze = now, now, None

    def forget_setpoints(self) -> None:
        self.visited = self.mark = self.owed = None

    def frozen(self, rules: StabilityRules, start: float, end: float) -> bool:
        """Whether a long stretch of one value reaches into this time."""
        if self.froze and start < self.froze[1] and self.froze[0] < end:
            return True
        return self.since < end and within(rules.frozen_after, max(self.last, end) - self.since)

    def visit(self, setpoint: float) -> None:
        low, high = self.visited or (inf, -inf)
        self.visited = min(low, setpoint), max(high, setpoint)

    def stand(self, rules: StabilityRules, here: Mark) -> None:
        """Take what the channel reads while the source is steady."""
        self.visit(here.setpoint)
        if self.mark and _far(rules, self.mark.setpoint, here.setpoint):
            self.owed, self.mark = self.mark, here
        elif self.mark is None or self.mark.setpoint == here.setpoint:
            self.mark = here
        owed = self.owed
        if (
            owed
            and _far(rules, owed.setpoint, here.setpoint)
            and _follows(rules, owed.setpoint, here.setpoint, here.level - owed.level)
        ):
            self.owed = None

    def stuck(self, rules: StabilityRules) -> bool:
        return self.owed is not None or (self.visited is not None and _far(rules, *self.visited))


class Witnesses(Struct):
    """The channels that judge one source, each spelled "instrument.channel", and their instruments."""

    channels: dict[str, Witness] = {}
    optics: dict[str, Optics] = {}

    def optics_of(self, channel: str) -> Optics:
        return self.optics.get(channel.partition(".")[0], _UNTOLD)

    def step(self, channel: str) -> float | None:
        instrument, _, own = channel.partition(".")
        return self.optics.get(instrument, _UNTOLD).steps.get(own)

    def of(self, instrument: str) -> list[tuple[str, Witness]]:
        """By the instrument's own names for its channels."""
        parts = ((name.partition("."), witness) for name, witness in self.channels.items())
        return [(own, witness) for (owner, _, own), witness in parts if owner == instrument]
