"""Which thermometers a source is fit to verify: it must pass both tests, and leave the bench capable."""

from collections.abc import Sequence
from math import sqrt

from msgspec import Struct

from planckd.core.limits import DIGITS, within
from planckd.core.maths.decision import capable, verification_budget
from planckd.core.procedures.source_survey.record import Thermometers
from planckd.core.records import Decision
from planckd.core.uncertainty import Budget
from planckd.core.words import Words

EXAMPLE_REPEATABILITY = 0.1  # s/√n
ASSUMED = Words("The thermometers' repeatability, s/√n = 0.1 °C", "被检测温仪的测量重复性，s/√n = 0.1 °C")
REASONS = {
    "survey-failed": Words("the source fails a test", "稳定度或均匀性不合格"),
    "uncertainty": Words("the source's uncertainty is too large", "辐射源的扩展不确定度过大"),
    "survey-inconclusive": Words("the survey is inconclusive", "测试结果无法判定"),
    "no-mpe": Words("no MPE is given at these setpoints", "未给出各温度点的最大允许误差"),
    "no-uncertainty": Words("the source's uncertainty isn't given", "未给出辐射源的扩展不确定度"),
}


class Capacity(Struct, frozen=True, kw_only=True):
    """The uncertainty's side of the matter, for one resolution at one setpoint."""

    resolution: float
    max_source_uncertainty: float | None  # None where even a perfect source wouldn't do
    budget: Budget | None  # None without the source's uncertainty
    capable: bool | None


class Fitness(Struct, frozen=True, kw_only=True):
    resolution: float
    verdict: Decision
    reason: str | None  # a key of REASONS
    why: Words | None
    max_source_uncertainty: float | None  # the least of the points'


def capacity(resolution: float, source_uncertainty: float | None, mpe: float, thermometers: Thermometers) -> Capacity:
    n, s = thermometers.readings, thermometers.repeatability
    repeatability = EXAMPLE_REPEATABILITY * sqrt(n) if s is None else s

    def budget(uncertainty: float) -> Budget:
        return verification_budget(uncertainty, resolution, repeatability, n)

    def suffices(uncertainty: float) -> bool:
        expanded = budget(uncertainty).expanded
        return capable(expanded, mpe, resolution, thermometers.capability, source_uncertainty=uncertainty)

    if not suffices(0):
        found = None if source_uncertainty is None else budget(source_uncertainty)
        return Capacity(resolution=resolution, max_source_uncertainty=None, budget=found, capable=False)
    low, high = 0.0, mpe + resolution  # bisected, so that the rule is stated in `capable` alone
    while not within(high - low, 0):
        middle = (low + high) / 2
        low, high = (middle, high) if suffices(middle) else (low, middle)
    return Capacity(
        resolution=resolution,
        max_source_uncertainty=round(low, DIGITS - 1),
        budget=None if source_uncertainty is None else budget(source_uncertainty),
        capable=None if source_uncertainty is None else suffices(source_uncertainty),
    )


def fitness(resolution: float, survey: Decision, capacities: Sequence[Capacity]) -> Fitness:
    """`capacities` are this resolution's, at each point that has an MPE."""
    checks: list[tuple[str | None, Decision, bool]] = [
        ("survey-failed", "fail", survey == "fail"),
        ("uncertainty", "fail", any(each.capable is False for each in capacities)),
        ("survey-inconclusive", "inconclusive", survey != "pass"),
        ("no-mpe", "inconclusive", not capacities),
        ("no-uncertainty", "inconclusive", any(each.capable is None for each in capacities)),
        (None, "pass", True),
    ]
    reason, verdict, _ = next(check for check in checks if check[2])
    return Fitness(
        resolution=resolution,
        verdict=verdict,
        reason=reason,
        why=REASONS[reason] if reason else None,
        max_source_uncertainty=min((each.max_source_uncertainty or 0 for each in capacities), default=0) or None,
    )
