"""A survey on the bench."""

from typing import Annotated

from msgspec import Meta, field
from msgspec.structs import astuple

from planckd.core.errors import InputError
from planckd.core.limits import DIGITS, default_limit, within
from planckd.core.procedures.plan_checks import check_known, check_setpoint, check_witness
from planckd.core.procedures.source_survey.point import strays
from planckd.core.procedures.source_survey.record import (
    MAX_POINTS,
    Amount,
    Limits,
    Observed,
    Positions,
    SurveyRecord,
    Thermometers,
)
from planckd.core.procedures.source_survey.result import WHOLE, distinct
from planckd.core.procedures.windows import Window
from planckd.core.records import Celsius, Device, Plan
from planckd.core.rules import SourceRules
from planckd.core.steps import BenchFacts, FivePoints, Point, SetSource, Stable, Steps
from planckd.core.words import Words


class SurveyPlan(Plan, kw_only=True):
    device: Device
    source: str
    setpoints: Annotated[list[Celsius], Meta(min_length=1, max_length=MAX_POINTS)] | None = None
    range: tuple[Celsius, Celsius] | None = None
    source_uncertainty: Amount | Annotated[list[Amount], Meta(max_length=MAX_POINTS)] | None = None
    thermometers: Thermometers = field(default_factory=Thermometers)

    def temperatures(self) -> list[float]:
        if self.setpoints and self.range:
            en = "range: give setpoints or range, not both"
            raise InputError(Words(en, "range：setpoints 与 range 只能给出其一"))
        if self.setpoints:
            return self.setpoints
        if self.range is None:
            en = "setpoints: is missing; give them, as in [30, 80, 120], or a range, as in [30, 120]"
            zh = "setpoints：缺少此项；请给出各设定值，如 [30, 80, 120]，或给出 range，如 [30, 120]"
            raise InputError(Words(en, zh))
        low, high = self.range
        middle = (low + high) / 2
        points = [low, float(round(middle)) if high - low >= 10 else round(middle, DIGITS), high]
        if low >= high or distinct(points) < WHOLE:
            en = "range: must go from low to high, and be wide enough for three different setpoints"
            raise InputError(Words(en, "range：须由低到高，且足以容纳三个不同的设定值"))
        return points

    def uncertainties(self) -> list[float | None]:
        given, count = self.source_uncertainty, len(self.temperatures())
        if not isinstance(given, list):
            return [given] * count
        if len(given) != count:
            en = f"source_uncertainty: holds {len(given)} values for {count} setpoints"
            raise InputError(Words(en, f"source_uncertainty：有 {len(given)} 个值，而设定值有 {count} 个"))
        return [*given]


def check(plan: SurveyPlan, bench: BenchFacts) -> list[str]:
    check_known("source", plan.source, bench.sources)
    if any(plan.uncertainties()) and plan.thermometers.repeatability is None:
        en = "thermometers.repeatability: is missing; with source_uncertainty, a plan must state it"
        zh = "thermometers.repeatability：缺少此项；给出 source_uncertainty 时，方案须同时给出此项"
        raise InputError(Words(en, zh))
    rules, setpoints = bench.sources[plan.source].rules, plan.temperatures()
    check_witness("source", rules.channel, bench)
    for number, t in enumerate(setpoints, 1):
        key = "range" if plan.range else f"setpoints[{number}]"
        if t in setpoints[: number - 1]:
            raise InputError(Words(f"{key}: {t:g} °C is given twice", f"{key}：{t:g} °C 重复"))
        check_setpoint(key, t, plan.source, bench)
        for resolution, own in zip(
            _resolutions(rules, bench), (rules.stability.limit, rules.uniformity.limit), strict=True
        ):
            if resolution and not within(resolution, limit := own or default_limit(t)):
                en = f"{key}: a resolution of {resolution:g} °C is too coarse for the limit of {limit:g} °C at {t:g} °C"
                zh = f"{key}：分辨力 {resolution:g} °C 不足以判定 {t:g} °C 下 {limit:g} °C 的限值"
                raise InputError(Words(en, zh))
    return [plan.source]


def steps(plan: SurveyPlan, bench: BenchFacts) -> Steps[SurveyRecord]:
    source, rules, setpoints = plan.source, bench.sources[plan.source].rules, plan.temperatures()
    fixed = rules.uniformity.channels is not None
    seconds = rules.stability.settle + rules.stability.window + (0 if fixed else 6 * rules.uniformity.dwell)
    points, replied = [], []
    for number, (t, uncertainty) in enumerate(zip(setpoints, plan.uncertainties(), strict=True), 1):
        name = f"{t:.15g}"
        yield from Point(
            name=name, title=Words(f"{name} °C", f"{name} °C"), number=number, of=len(setpoints), seconds=seconds
        )
        yield from SetSource(source=source, value=t)
        window = yield from Stable(source=source, or_failing=True)
        replied.append(window.resolution)
        positions = None
        # Points read one after another on an unsteady source would show its swings, and not its gradient.
        if fixed or window.verdict == "pass":
            five = yield from FivePoints(source=source)
            positions = Positions(**{str(position): value for position, value in five.points.items()})
        points.append(
            point := Observed(
                setpoint=t,
                stability=["gap" if sample is None else sample for sample in window.samples],
                uniformity=positions,
                source_uncertainty=uncertainty,
                readings_range=window.range,
                oscillating=window.oscillating,
                window=Window.of(window),
            )
        )
        point.confirmed = any(strays(point, rules.stability.max_offset).values())  # a driver makes no slips
    resolution, uniformity_resolution = _resolutions(rules, bench)
    return SurveyRecord(
        **plan.heading(),
        device=plan.device,
        points=points,
        # A display may lose a digit when hot, and each window was already held to its own step.
        resolution=resolution or min(filter(None, replied), default=None),
        uniformity_resolution=uniformity_resolution if fixed else None,
        settle=rules.stability.settle,
        window=rules.stability.window,
        interval=rules.stability.interval,
        limits=Limits(
            stability=rules.stability.limit, uniformity=rules.uniformity.limit, max_offset=rules.stability.max_offset
        ),
        thermometers=plan.thermometers,
    )


def _resolutions(rules: SourceRules, bench: BenchFacts) -> tuple[float | None, float | None]:
    """The coarsest that is configured, for stability and for uniformity."""

    def coarsest(*channels: str) -> float | None:
        known = [bench.channels[name].resolution for name in channels if name in bench.channels]
        return max(filter(None, known), default=None)

    five = rules.uniformity.channels
    return coarsest(rules.channel), coarsest(*(astuple(five) if five else [rules.channel]))
