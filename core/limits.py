"""Limits, and the one way in which a figure is compared with them."""

from collections.abc import Collection

DIGITS = 6  # so that 30.1 − 30.0 meets a limit of 0.1
MIN_GOOD_FRACTION = 0.9


def default_limit(t: float) -> float:
    """For stability and uniformity at t °C: the larger of 0.1 °C and 0.1 % of |t|."""
    return round(max(0.1, abs(t) / 1000), DIGITS)


def default_max_offset(t: float) -> float:
    """How far a pyrometer may read from a setpoint of t °C and still be taken to view the source."""
    return round(max(5.0, abs(t) / 20), DIGITS)


def within(value: float, limit: float) -> bool:
    """Equality passes."""
    return round(value, DIGITS) <= round(limit, DIGITS)


def spread(values: Collection[float]) -> float:
    return round(max(values) - min(values), DIGITS)


def mean(values: Collection[float]) -> float:
    return sum(value / len(values) for value in values)
