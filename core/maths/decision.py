"""Whether a bench is fit to verify an instrument, and whether the instrument conforms (JCGM 106, ILAC-G8)."""

from math import erfc, sqrt
from typing import Literal

from msgspec import Struct

from planckd.core.limits import within
from planckd.core.records import Decision
from planckd.core.uncertainty import Budget, Component, normal, rectangular
from planckd.core.words import Words

Capability = Literal["display", "strict"]
Rule = Literal["simple", "guarded"]

RATIO = 3.0  # the least MPE/U of a capable bench
SOURCE_RATIO = 4.0  # the least MPE/U_s for which half a digit is allowed
RESOLUTIONS = (0.1, 0.2, 1.0)  # °C; those that infrared thermometers usually have

SOURCE = Words("Source's certificate", "标准黑体辐射源")
RESOLUTION = Words("Thermometer's resolution", "被检测温仪分辨力")
REPEATABILITY = Words("Repeatability", "测量重复性")


class Conformity(Struct, frozen=True, kw_only=True):
    capable: bool
    rule: Rule
    acceptance: float  # the largest |error| that passes; negative when none can
    rejection: float  # `simple` fails beyond it, and `guarded` from it
    probability: float  # that the true error lies within the MPE
    verdict: Decision


def default_mpe(t: float) -> float | None:
    """A railway axle thermometer's, which is published only from 30 to 95 °C."""
    return 2.0 if within(30, t) and within(t, 95) else None


def verification_budget(
    source_uncertainty: float, resolution: float, repeatability: float, n: int, *others: Component, gain: float = 1
) -> Budget:
    """Of a thermometer's error, from the source's U (k = 2), and the s of one reading, `n` of which are averaged.

    `gain` is how far the expected reading moves with the source's temperature."""
    return Budget.of(
        normal(SOURCE, source_uncertainty, k=2, sensitivity=-gain),
        rectangular(RESOLUTION, resolution / 2),
        normal(REPEATABILITY, repeatability, k=sqrt(n)),
        *others,
    )


def capable(
    expanded: float,
    mpe: float,
    resolution: float,
    capability: Capability = "display",
    *,
    ratio: float = RATIO,
    source_uncertainty: float = 0,
) -> bool:
    """3U ≤ MPE. `display` also allows an excess under half a digit, which the thermometer couldn't show, but only
    where the display causes it, and not the source: Cai concludes that U_s ≤ MPE/4."""
    allowed = capability == "display" and within(SOURCE_RATIO * source_uncertainty, mpe)
    return within(ratio * expanded, mpe) or (allowed and not within(resolution / 2, ratio * expanded - mpe))


def simple(error: float, mpe: float) -> Decision:
    return "pass" if within(abs(error), mpe) else "fail"


def guarded(error: float, mpe: float, expanded: float) -> Decision:
    """A guard band of U on each side of the MPE."""
    if within(abs(error), mpe - expanded):
        return "pass"
    return "fail" if within(mpe + expanded, abs(error)) else "inconclusive"


def probability_of_conformance(error: float, mpe: float, combined: float) -> float:
    """That the true error is within ±MPE, if it is normal about `error` with the standard deviation `combined`."""
    if not combined:
        return float(within(abs(error), mpe))
    scale = combined * sqrt(2)
    return (erfc((abs(error) - mpe) / scale) - erfc((abs(error) + mpe) / scale)) / 2


def decide(
    error: float,
    mpe: float,
    budget: Budget,
    resolution: float,
    capability: Capability = "display",
    *,
    ratio: float = RATIO,
) -> Conformity:
    source = next((each.value for each in budget.components if each.name == SOURCE), 0)
    fit = capable(budget.expanded, mpe, resolution, capability, ratio=ratio, source_uncertainty=source)
    guard = 0.0 if fit else budget.expanded
    return Conformity(
        capable=fit,
        rule="simple" if fit else "guarded",
        acceptance=mpe - guard,
        rejection=mpe + guard,
        probability=probability_of_conformance(error, mpe, budget.combined),
        verdict=simple(error, mpe) if fit else guarded(error, mpe, guard),
    )
