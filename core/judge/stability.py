"""The stability test of one window, and the verdict that joins it to uniformity."""

from functools import lru_cache

from planckd.core.codes import STABILITY_REASONS, caution
from planckd.core.durations import spell
from planckd.core.events import Outcome, Stability, Uniformity, Verdict, said
from planckd.core.judge.advice import advice
from planckd.core.judge.window import Window
from planckd.core.limits import (
    DIGITS,
    MIN_GOOD_FRACTION,
    contrast,
    default_limit,
    default_max_offset,
    mean,
    spread,
    within,
)
from planckd.core.maths.diagnosis import Diagnosis, diagnose, noise
from planckd.core.rules import StabilityRules
from planckd.core.words import Words

_BOTH = Words("Stability and uniformity both pass.", "稳定度和均匀性均合格。")
_ALONE = Words(
    "Stability passes. Uniformity is not required, so the verdict rests on stability alone.",
    "稳定度合格。不要求均匀性，结论仅依据稳定度。",
)


def limit_at(rules: StabilityRules, t: float) -> float:
    return rules.limit or default_limit(t)


def max_offset_at(rules: StabilityRules, setpoint: float) -> float:
    return rules.max_offset or default_max_offset(setpoint)


def is_off_setpoint(rules: StabilityRules, t: float, setpoint: float | None) -> bool:
    return setpoint is not None and not within(abs(t - setpoint), max_offset_at(rules, setpoint))


def is_steady(window: Stability, rules: StabilityRules) -> bool:
    """Whether the samples are within the limit and near the setpoint, whatever else keeps the window pending."""
    if window.value is None or window.limit is None or window.mean is None:
        return False
    return within(window.value, window.limit) and not is_off_setpoint(rules, window.mean, window.setpoint)


@lru_cache(32)  # a steady source gives the same few figures for hours
def compare(test: Words, value: float, limit: float) -> tuple[Outcome, Words]:
    figures = contrast(value, limit)
    return "pass" if within(value, limit) else "fail", Words(f"{test} is {figures}.", f"{test.zh}为 {figures.zh}。")


def pending(
    rules: StabilityRules, at: float, reason: str, setpoint: float | None, settling_left: float | None = None
) -> Stability:
    """A state between ticks, which has no samples."""
    return Stability(
        at=at,
        verdict="pending",
        reason=reason,
        **said(
            STABILITY_REASONS.get(reason)
            or Words(f"The window starts afresh ({reason}).", f"窗口重新开始（{reason}）。")
        ),
        limit=rules.limit if setpoint is None else limit_at(rules, setpoint),
        setpoint=setpoint,
        window=float(rules.window),
        interval=float(rules.interval),
        settling_left=settling_left,
    )


def assess(
    window: Window, at: float, rules: StabilityRules, setpoint: float | None, resolution: float | None, silent: bool
) -> Stability:
    """The window that ends at its newest tick. `silent` is whether the controller is."""
    samples = [tick.sample for tick in window.ticks]
    good = [sample for sample in samples if sample is not None]
    total = window.total()
    value, level = (spread(good), mean(good)) if good else (None, None)
    t = level if setpoint is None else setpoint
    limit = rules.limit if t is None else limit_at(rules, t)
    good_fraction = total.good / total.polls if total.polls else None

    verdict: Outcome = "pending"
    reason = message = None
    if len(samples) < window.size:
        reason, span = "filling", spell(rules.window)
        message = Words(
            f"The {span} window has {len(samples)} of {window.size} samples.",
            f"{span} 窗口已有 {len(samples)} 个采样点，共需 {window.size} 个。",
        )
    elif total.spoiled:
        reason = "range-fault"
    elif len(good) < len(samples) or value is None or level is None or limit is None:
        reason = "gap"
    elif not within(MIN_GOOD_FRACTION, good_fraction or 0.0):
        reason = "failed-polls"
    elif silent:
        reason = "controller-silent"
    elif resolution is not None and not within(resolution, limit):
        reason = "coarse-resolution"
    elif is_off_setpoint(rules, level, setpoint):
        reason = "off-setpoint"
    else:
        verdict, message = compare(Words("Stability", "稳定度"), value, limit)

    if verdict == "fail" and message and limit:
        found = diagnose(window.spot_times, window.spots, limit)
        message = message.then(advice(found, total.slope))
    else:
        found = Diagnosis(noise(window.spots))

    message = message or STABILITY_REASONS[reason or ""]
    return Stability(
        at=at,
        verdict=verdict,
        reason=reason,
        message=message.en,  # `**said` would make a dict of all these
        message_zh=message.zh,
        value=value,
        limit=limit,
        setpoint=setpoint,
        samples=samples,
        mean=None if level is None else round(level, DIGITS),
        window=float(rules.window),
        interval=float(rules.interval),
        count=total.good,
        good_fraction=good_fraction,
        range=round(total.high - total.low, DIGITS) if total.good else None,
        std=total.std,
        slope=total.slope,
        oscillating=limit is not None and not within(max(total.block_high - total.block_low, 0.0), limit),
        resolution=resolution,
        noise=found.noise and round(found.noise, DIGITS),
        cause=found.cause,
        period=found.period and float(f"{found.period:.3g}"),
    )


def verdict(at: float, stability: Stability, uniformity: Uniformity, required: bool) -> Verdict:
    outcome: Outcome
    reason = ready_in = None
    if stability.verdict == "fail":
        outcome, reason, message = "fail", "unstable", stability.words
    elif required and uniformity.verdict == "fail":
        outcome, reason, message = "fail", "non-uniform", uniformity.words
    elif stability.verdict == "pending":
        outcome, reason, message = "pending", stability.reason or "", stability.words
        ready_in = stability.ready_in and max(0.0, round(stability.at + stability.ready_in - at, 3))
    elif required and uniformity.verdict == "pending":
        outcome, reason, message = "pending", f"uniformity-{uniformity.reason}", uniformity.words
    else:
        outcome, message = "pass", _BOTH if required else _ALONE
        if stability.cautions:
            message = message.then(caution(stability.cautions))
    return Verdict(
        at=at,
        verdict=outcome,
        reason=reason,
        **said(message),
        uniformity_required=required,
        cautions=stability.cautions,
        ready_in=ready_in,
    )
