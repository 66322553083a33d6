"""Limits, and the one way in which a figure is compared with them."""

import math
from collections.abc import Collection

from planckd.core.words import Words

DIGITS = 6  # so that 30.1 − 30.0 meets a limit of 0.1
MIN_GOOD_FRACTION = 0.9
SHIFT = 10  # limits; a change larger than this is one of working point


def default_limit(t: float) -> float:
    """For stability and uniformity at t °C: the larger of 0.1 °C and 0.1 % of |t|."""
    return round(max(0.1, abs(t) / 1000), DIGITS)


def default_max_offset(t: float) -> float:
    """How far a pyrometer may read from a setpoint of t °C and still be taken to view the source."""
    return round(max(5.0, abs(t) / 20), DIGITS)


def within(value: float, limit: float) -> bool:
    """Equality passes."""
    return value <= limit or round(value, DIGITS) <= round(limit, DIGITS)


def follows(setpoint_change: float, reading_change: float, limit: float) -> bool:
    """Across a change of over ten limits, a thermometer that views the source moves at least half as far with it."""
    step = abs(setpoint_change)
    return within(step, SHIFT * limit) or within(step / 2, math.copysign(1, setpoint_change) * reading_change)


def shown(value: float, limit: float) -> float:
    """For a sentence: to a millikelvin, or as much finer as it takes to stay on the same side of the limit."""
    for digits in range(3, DIGITS):
        if within(abs(rounded := round(value, digits)), limit) == within(abs(value), limit):
            return rounded + 0.0  # never −0
    return round(value, DIGITS)


def contrast(value: float, limit: float, sign: str = "") -> Words:
    """Such as "0.113 °C, over the limit of 0.1 °C". The limit is rounded too, where the sentence stays true."""
    inside, figure, bound = within(abs(value), limit), shown(value, limit), round(limit, 3)
    if not bound or within(abs(figure), bound) != inside:
        bound = limit
    side = Words("within", "未超出") if inside else Words("over", "超出")
    return Words(
        f"{figure:{sign}.10g} °C, {side} the limit of {bound:.10g} °C",
        f"{figure:{sign}.10g} °C，{side.zh}限值 {bound:.10g} °C",
    )


def spread(values: Collection[float]) -> float:
    return round(max(values) - min(values), DIGITS)


def mean(values: Collection[float]) -> float:
    total = sum(values)
    return total / len(values) if math.isfinite(total) else sum(value / len(values) for value in values)
