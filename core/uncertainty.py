"""One uncertainty budget, after the GUM (JCGM 100), for uncorrelated inputs."""

from math import hypot, sqrt
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import replace

from planckd.core.words import Words

Distribution = Literal["normal", "rectangular"]


class Component(Struct, frozen=True, kw_only=True):
    name: Words
    value: float  # as it was stated: an expanded uncertainty, a half-width, a standard deviation
    unit: str = "°C"
    distribution: Distribution
    divisor: float
    sensitivity: float = 1.0
    contribution: float = 0.0  # |sensitivity| × value / divisor; a budget fills in this and the share
    share: float = 0.0  # of the combined variance


def normal(name: Words, value: float, *, k: float = 1, sensitivity: float = 1, unit: str = "°C") -> Component:
    """`k` is a certificate's coverage factor, or √n for the mean of n readings."""
    return Component(name=name, value=value, unit=unit, distribution="normal", divisor=k, sensitivity=sensitivity)


def rectangular(name: Words, half_width: float, *, sensitivity: float = 1, unit: str = "°C") -> Component:
    """A display's resolution r has the half-width r/2."""
    return Component(
        name=name, value=half_width, unit=unit, distribution="rectangular", divisor=sqrt(3), sensitivity=sensitivity
    )


class Budget(Struct, frozen=True):
    components: list[Component]
    combined: float
    k: float
    expanded: float

    @classmethod
    def of(cls, *components: Component, k: float = 2) -> Self:
        contributions = [abs(each.sensitivity * each.value / each.divisor) for each in components]
        combined = hypot(*contributions)
        filled = [
            replace(each, contribution=part, share=(part / combined) ** 2 if combined else 0.0)
            for each, part in zip(components, contributions, strict=True)
        ]
        return cls(filled, combined, k, k * combined)
