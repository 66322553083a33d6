"""The plateaus of a log: the stretches in which a source was held at one temperature, and a verdict for each."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from msgspec import Struct

from planckd.core.events import Outcome, Stability, Uniformity
from planckd.core.limits import DIGITS, SHIFT

_LEVEL = 6  # limits; a source that moves further within a window is on its way somewhere
_APART = 3  # limits; two passing stretches this far apart, with a failure between them, are two plateaus
_AWAY = 3  # windows' lengths; a source that is back sooner, having settled nowhere else, was only disturbed


class Judged(Struct, array_like=True):
    """A full window."""

    stability: Stability
    uniformity: Uniformity | None = None


class Plateau(Struct, kw_only=True):
    start: float  # of its first window
    end: float
    mean: float
    verdicts: dict[str, int]  # of its windows
    worst: Stability  # of the windows that gave the plateau its stability verdict
    uniformity: Uniformity | None  # likewise
    cause: str | None  # the commonest among the failing windows

    @property
    def verdict(self) -> Outcome:
        return joint(self.worst, self.uniformity)


def joint(stability: Stability, uniformity: Uniformity | None) -> Outcome:
    verdicts = {stability.verdict, uniformity.verdict if uniformity else "pass"}
    return "fail" if "fail" in verdicts else "pending" if "pending" in verdicts else "pass"


@dataclass
class _Stretch:
    """Windows are counted from the log's first."""

    size: int
    arrived: bool  # from another temperature
    first: int  # that is level
    last: int
    mean: float
    left: bool = False  # since `last`
    first_still: int | None = None  # that no trend explains
    first_pass: int | None = None
    first_still_pass: int | None = None
    last_pass: int = 0
    passed_at: float = 0  # °C
    passes: int = 0
    early_fails: int = 0  # still ones, before the first pass

    def add(self, index: int, window: Stability, mean: float, *, still: bool) -> None:
        self.last, self.mean, self.left = index, mean, False
        if still and self.first_still is None:
            self.first_still = index
        if window.verdict == "pass":
            self.first_pass = index if self.first_pass is None else self.first_pass
            if still and self.first_still_pass is None:
                self.first_still_pass = index
            self.last_pass, self.passed_at, self.passes = index, mean, self.passes + 1
        elif window.verdict == "fail" and still and self.first_pass is None:
            self.early_fails += 1

    def is_back(self, window: Stability, limit: float) -> bool:
        """Then what went before was a disturbance, and no departure."""
        ends = window.samples[-2:]
        return self.passes > 0 and all(each is not None and abs(each - self.passed_at) <= limit for each in ends)

    def bounds(self) -> range:
        """Less the arrival and the departure. A lucky pass doesn't excuse the failures before it."""
        first = self.first if self.first_still is None else self.first_still
        reach = min(self.size - 1, (self.last - first) // 2)  # one sample is in this many further windows
        start, end = first + reach * self.arrived, self.last - reach * self.left
        if self.first_pass is None:
            return range(start, end + 1)
        settled = self.early_fails <= self.passes + self.size * self.arrived
        if self.left and self.last - self.last_pass < self.size:
            end = self.last_pass
        arrival = self.first_pass if self.first_still_pass is None else self.first_still_pass
        return range(arrival if settled else min(start, self.first_pass), max(end, self.last_pass) + 1)


def find(windows: Iterable[Stability]) -> Iterator[range]:
    """The windows of each plateau, in constant memory."""
    here: _Stretch | None = None
    elsewhere = False
    for index, window in enumerate(windows):
        mean, value, limit = window.mean, window.value, window.limit
        if mean is None or value is None or limit is None:
            continue
        trend = abs(window.slope or 0) * window.window / 60
        level = window.cause in ("noise", "cycling") or (trend <= _LEVEL * limit and value <= SHIFT * limit)
        settled = level or window.verdict == "pass"
        if here and not settled and here.is_back(window, limit):
            here.add(index, window, here.mean, still=False)
            continue
        if here and abs(mean - here.mean) > SHIFT * limit and (settled or index - here.last > _AWAY * here.size):
            yield here.bounds()
            here = None
        elif (
            here
            and window.verdict == "pass"
            and here.passes
            and index > here.last_pass + 1
            and abs(mean - here.passed_at) > _APART * limit
        ):
            here.last, here.left = here.last_pass, True
            yield here.bounds()
            here = None
        if settled:
            here = here or _Stretch(len(window.samples), elsewhere, index, index, mean)
            here.add(index, window, mean, still=trend <= value / 2)
        elif here:
            here.left = True
        elsewhere |= not level
    if here:
        yield here.bounds()


def summarise(windows: Iterable[Judged]) -> Plateau | None:
    """One failing window fails the plateau. It is pending if more windows are pending than pass. A pause is none."""
    verdicts, five, causes = Counter[str](), Counter[str](), Counter[str | None]()
    worst: dict[str, Stability] = {}
    worst_five: dict[str, Uniformity] = {}
    start = end = total = count = 0.0
    for each in windows:
        window, points = each.stability, each.uniformity
        start, end = start if verdicts else window.at - window.window, window.at
        verdicts[window.verdict] += 1
        causes[window.cause] += window.verdict == "fail"
        if window.mean is not None:
            total, count = total + window.mean, count + 1
        worst[window.verdict] = max(worst.get(window.verdict, window), window, key=_size)
        if points:
            five[points.verdict] += 1
            worst_five[points.verdict] = max(worst_five.get(points.verdict, points), points, key=_size)
    if not count:
        return None
    return Plateau(
        start=start,
        end=end,
        mean=round(total / count, DIGITS),
        verdicts={verdict: verdicts[verdict] for verdict in ("pass", "fail", "pending")},
        worst=worst[_outcome(verdicts)],
        uniformity=worst_five[_outcome(five)] if five else None,
        cause=next((cause for cause, times in causes.most_common() if cause and 3 * times >= verdicts["fail"]), None),
    )


def _size(result: Stability | Uniformity) -> float:
    return result.value or 0.0


def _outcome(verdicts: Counter[str]) -> Outcome:
    return "fail" if verdicts["fail"] else "pass" if verdicts["pass"] >= verdicts["pending"] else "pending"
