"""Why a window fails: a line, a step and a sine are fitted to its readings, and what the best one leaves is noise."""

from cmath import rect
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, count
from math import cos, dist, hypot, isfinite, sin, sqrt, tau
from operator import mul, sub
from typing import NamedTuple

from planckd.core.events import Cause

MIN_FOR_NOISE = 10  # readings
MIN_FOR_CAUSE = 30
_USUAL_RANGE = 3.17  # σ: the mean range of 11 normal samples
_WIDEST_RANGE = 6.0  # σ: passed by about one window in a thousand
_SPIKE = 4.5  # σ from the mean: not noise, but something that happened
_SIGNIFICANT = 30  # the variance that a shape explains, times the readings, over what it leaves
_WHITE = 0.6  # of the variance: with this much between neighbouring readings, they count as noise
_MIN_CYCLES = 1.5  # in the window; fewer can't be told from wandering
#: A sine of that many cycles shares under a fifth of its variance with a line, so none beats a line that explains this.
_STRAIGHT = 0.8
#: The share of the slow variance that a shape may leave. A square wave leaves 19 % to its sine, and a sine as much to
#: a step.
_MISFIT: dict[Cause, float] = {"drifting": 0.2, "step": 0.12, "cycling": 0.25}


class Diagnosis(NamedTuple):
    noise: float | None  # σ of one reading
    cause: Cause | None = None
    period: float | None = None  # of "cycling", in the unit of the times


class _Fit(NamedTuple):
    explained: float  # a sum of squares
    cause: Cause
    curve: list[float]
    period: float | None = None


def noise(values: Sequence[float]) -> float | None:
    """From second differences, which a drift or a slow cycle hardly touches."""
    if len(values) < MIN_FOR_NOISE:
        return None
    steps = list(map(sub, values[1:], values))
    sigma = dist(steps[1:], steps[:-1]) / sqrt(6 * (len(values) - 2))
    return sigma if isfinite(sigma) else None


def diagnose(times: Sequence[float], values: Sequence[float], limit: float) -> Diagnosis:
    """Of a window whose range is over the limit. Times rise, further apart than the pyrometer takes to respond."""
    sigma, n = noise(values), len(values)
    if sigma is None or n < MIN_FOR_CAUSE:
        return Diagnosis(sigma)
    ys = _centered(values)
    total = _squares(ys)
    if not 0 < total < 1e100:
        return Diagnosis(sigma)
    fit = max(line := _line(times, ys), _step(ys))
    # The costly search is spared where only noise is left, or where it can't win.
    if total - fit.explained > 1.25 * n * sigma**2 and line.explained < _STRAIGHT * total:
        fit = max(fit, _sine(times, ys))
    rest = list(map(sub, ys, fit.curve))
    left, white, swing = _squares(rest), noise(rest) or 0.0, max(fit.curve) - min(fit.curve)
    misfit = left - n * white**2 * (1 + 3 / sqrt(n))  # beyond the noise, and the doubt in its estimate
    if n * fit.explained > _SIGNIFICANT * left and swing > min(limit, _USUAL_RANGE * white):
        fits = misfit < _MISFIT[fit.cause] * (fit.explained + misfit) and swing + _WIDEST_RANGE * white > limit
        return Diagnosis(white, fit.cause, fit.period) if fits else Diagnosis(sigma)
    noisy = n * sigma**2 > _WHITE * total and limit < _WIDEST_RANGE * sigma
    return Diagnosis(sigma, "noise" if noisy and max(map(abs, ys)) < _SPIKE * sigma else None)


def _centered(values: Sequence[float]) -> list[float]:
    mean = sum(values) / len(values)
    return [value - mean for value in values]


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return float(sum(map(mul, a, b)))


def _squares(values: Sequence[float]) -> float:
    return (norm := hypot(*values)) * norm


def _line(times: Sequence[float], ys: list[float]) -> _Fit:
    ts = _centered(times)
    slope = (ty := _dot(ts, ys)) / _squares(ts)
    return _Fit(slope * ty, "drifting", [slope * t for t in ts])


def _step(ys: list[float]) -> _Fit:
    """With three readings or more on each side, or a spike at either end would pass for one."""
    n, sums = len(ys), [0.0, *accumulate(ys)]
    explained, k = max(zip(map(mul, map(mul, sums[3:], sums[3:]), _step_weights(n)), count(3)))
    return _Fit(explained, "step", [sums[k] / k] * k + [-sums[k] / (n - k)] * (n - k))


@lru_cache(4)
def _step_weights(n: int) -> list[float]:
    return [n / (k * (n - k)) for k in range(3, n - 2)]


def _sine(times: Sequence[float], ys: list[float]) -> _Fit:
    """At the periodogram's peak, sought in half cycles a window, down to a period of four readings."""
    start, span = times[0], times[-1] - times[0]
    phases = [(t - start) / span * tau for t in times]  # of one cycle a window
    turns = [rect(1.0, phase / 2) for phase in phases]
    terms: list[complex] = list(ys)
    heights, half = [0.0], sqrt(len(ys) * _squares(ys)) / 2  # the height of a sine that holds half the variance
    for _ in range(len(ys) // 2 + 1):
        terms = list(map(mul, terms, turns))
        heights.append(abs(sum(terms)))
        if heights[-2] > max(half, heights[-1]):
            break
    k = max(range(1, len(heights) - 1), key=heights.__getitem__)
    before, peak, after = heights[k - 1 : k + 2]
    cycles = (k + (after - before) / (2 * (2 * peak - before - after) or 1)) / 2  # the top of their parabola
    if cycles < _MIN_CYCLES:
        return _Fit(0.0, "cycling", [])
    phases = [phase * cycles for phase in phases]
    cs, ss = _centered(list(map(cos, phases))), _centered(list(map(sin, phases)))
    cc, sc, sq, cy, sy = _squares(cs), _dot(ss, cs), _squares(ss), _dot(cs, ys), _dot(ss, ys)
    determinant = cc * sq - sc * sc or 1.0
    a, b = (cy * sq - sy * sc) / determinant, (sy * cc - cy * sc) / determinant
    return _Fit(a * cy + b * sy, "cycling", [a * c + b * s for c, s in zip(cs, ss, strict=True)], span / cycles)
