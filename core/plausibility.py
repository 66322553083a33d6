"""Whether readings can be believed. One rule queries a typed answer, and holds back a record."""

from collections.abc import Sequence

from msgspec import Struct

from planckd.core.limits import default_max_offset, spread, within
from planckd.core.words import Words

DEVIATIONS = 6  # standard deviations; honest readings don't range further


class Plausible(Struct, frozen=True, kw_only=True):
    """In °C. A test that lacks its figure isn't made."""

    expected: float | None = None
    reach: float | None = None  # from the expected value; default: as for a pyrometer on a source
    span: float | None = None  # the greatest max − min
    #: For readings that give their own s: one may stand this far from the rest, or else `resolution` + 6s.
    apart: float | None = None
    resolution: float = 0

    def doubt(self, values: Sequence[float]) -> Words | None:
        return self.far(values) or self.scattered(values)

    def far(self, values: Sequence[float]) -> Words | None:
        if (expected := self.expected) is None or not values:
            return None
        worst = max(values, key=lambda each: abs(each - expected))
        if within(abs(worst - expected), self.reach or default_max_offset(expected)):
            return None
        return Words(
            f"{worst:.10g} °C is far from the expected {round(expected, 1):g} °C",
            f"{worst:.10g} °C 与预期值 {round(expected, 1):g} °C 相差过大",
        )

    def scattered(self, values: Sequence[float]) -> Words | None:
        if self.span is not None and not within(width := spread(values), self.span):
            return Words(
                f"the readings span {width:g} °C, where repeatability explains {self.span:.3g} °C",
                f"读数极差为 {width:g} °C，而重复性只能解释 {self.span:.3g} °C",
            )
        if self.apart is None or len(values) < 3:
            return None
        from statistics import median, stdev  # with decimal, fractions and random, which an idle daemon needn't hold

        middle = median(values)
        *rest, odd = sorted(values, key=lambda each: abs(each - middle))  # with it, s would explain anything
        if within(abs(odd - middle), max(self.apart, self.resolution + DEVIATIONS * stdev(rest))):
            return None
        return Words(f"{odd:.10g} °C stands apart from the other readings", f"{odd:.10g} °C 明显偏离其余读数")


def slip(key: str, doubt: Words, *, confirmable: bool = True) -> Words:
    """The finding for what a record holds under `key`."""
    advice = Words("Correct it, or measure again.", "请更正或重新测量。")
    if confirmable:
        advice = Words(
            "Correct it, measure again, or mark it with confirmed = true.",
            "请更正、重新测量，或以 confirmed = true 确认。",
        )
    return Words(f"{key}: {doubt.en}.", f"{key}：{doubt.zh}。").then(advice)


def twice(key: str, first: str) -> Words:
    """The finding for a second certified value of one point."""
    return Words(
        f"{key}: is the same point as {first}, and only one value can be certified. Keep the one that counts.",
        f"{key}：与 {first} 为同一测量点，而证书只能给出一个值。请只保留有效的一组。",
    )
