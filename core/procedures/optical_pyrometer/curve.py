"""The filament's current against temperature, i = a + b·t + c·t² (clause 19)."""

from collections.abc import Sequence
from math import sqrt
from statistics import fmean
from typing import Self

from msgspec import Struct

LEAST_SLOPE = 1e-7  # A/°C; a real filament's is some hundreds of times more


class Curve(Struct, frozen=True):
    """i = a + b·x + c·x², with x = t − center."""

    center: float
    a: float
    b: float
    c: float

    @classmethod
    def fit(cls, temperatures: Sequence[float], currents: Sequence[float]) -> Self | None:
        """By least squares. None without three temperatures, or unless the current rises throughout."""
        if len({round(t, -1) for t in temperatures}) < 3:
            return None
        center = fmean(temperatures)
        x = [t - center for t in temperatures]
        # 1, x and q are orthogonal over the points, so each coefficient is a projection.
        square = fmean(each**2 for each in x)
        skew = fmean(each**3 for each in x) / square
        q = [each**2 - skew * each - square for each in x]
        b, c = (sum(p * i for p, i in zip(ps, currents, strict=True)) / sum(p * p for p in ps) for ps in (x, q))
        curve = cls(center, fmean(currents) - c * square, b - c * skew, c)
        return curve if min(map(curve.slope, temperatures)) > LEAST_SLOPE else None

    def current(self, t: float) -> float:
        return self.a + (self.b + self.c * (t - self.center)) * (t - self.center)

    def slope(self, t: float) -> float:
        return self.b + 2 * self.c * (t - self.center)

    def temperature(self, current: float) -> float | None:
        """On the rising branch."""
        discriminant = self.b**2 + 4 * self.c * (current - self.a)
        return self.center + 2 * (current - self.a) / (self.b + sqrt(discriminant)) if discriminant >= 0 else None
