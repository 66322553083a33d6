"""One thermometer at one temperature: its error, budget and verdict, and what there is to say about them."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean, stdev

from msgspec import Struct, field

from planckd.core.errors import InputError
from planckd.core.limits import default_limit, default_max_offset, within
from planckd.core.maths import rounding
from planckd.core.maths.decision import Rule, decide, default_mpe, verification_budget
from planckd.core.procedures.thermometer_verification.doubts import plausible, slips
from planckd.core.procedures.thermometer_verification.emissivity import Expected, Mismatch
from planckd.core.procedures.thermometer_verification.record import (
    USUAL_READINGS,
    Observation,
    Thermometer,
    VerificationRecord,
)
from planckd.core.records import Decision
from planckd.core.uncertainty import Budget, Component, rectangular
from planckd.core.words import Words, words_of

NO_MPE = Words(
    "is missing; the default of 2 °C holds only from 30 to 95 °C", "缺少此项；默认值 2 °C 只适用于 30 至 95 °C"
)
UNIFORMITY = Words("Source's uniformity", "辐射源均匀性")
DRIFT = Words("Source's drift", "辐射源漂移")


class PointResult(Struct, kw_only=True):
    thermometer: str
    nominal: float
    source_reading: float
    source_correction: float
    source_temperature: float
    emissivity_correction: float
    expected: float  # what a perfect thermometer would read
    mean: float
    error: float
    expanded_uncertainty: float
    budget: Budget
    mpe: float
    default_mpe: bool
    capable: bool
    rule: Rule
    acceptance_limit: float
    rejection_limit: float
    probability_of_conformance: float
    stability: float | None
    stability_limit: float | None
    verdict: Decision
    confirmed: bool = False
    doubts: list[Words] = field(default_factory=list)  # why it must be repeated


def _certified(record: VerificationRecord, point: Observation, where: str) -> tuple[float, float]:
    """The source's correction and U."""
    correction, uncertainty = point.source_correction, point.source_uncertainty
    if record.certificate is None:
        if correction is None or uncertainty is None:
            key = "source_correction" if correction is None else "source_uncertainty"
            en = f"{where}.{key}: is missing; give it, or the source's [certificate]"
            raise InputError(Words(en, f"{where}.{key}：缺少此项；请给出此项，或给出辐射源的 [certificate]"))
        return correction, uncertainty
    if correction is not None or uncertainty is not None:
        key = "source_uncertainty" if correction is None else "source_correction"
        en = f"{where}.{key}: [certificate] gives it already; keep one of the two"
        raise InputError(Words(en, f"{where}.{key}：[certificate] 已给出此项；请只保留其一"))
    try:
        return record.certificate.at(point.source_reading, point.nominal)
    except ValueError as error:
        en = f"{where}.source_reading: {error}"
        raise InputError(Words(en, f"{where}.source_reading：{words_of(error).zh}")) from None


def _repeatability(point: Observation, thermometer: Thermometer, where: str) -> float:
    if point.repeats:
        return stdev(point.repeats)
    stated = thermometer.repeatability if point.repeatability is None else point.repeatability
    if stated is None:
        en = f"{where}.repeatability: is missing; give a standard deviation, or ten readings as repeats"
        raise InputError(Words(en, f"{where}.repeatability：缺少此项；请给出标准偏差，或在 repeats 中给出十个读数"))
    return stated


def _measured(point: Observation) -> Iterator[Component]:
    """Each is a half-width, as in a comparison: the spot may lie anywhere, and the drift is left uncorrected."""
    figures = (point.source_uniformity, point.stability.uniformity if point.stability else None)
    if known := [each for each in figures if each is not None]:
        yield rectangular(UNIFORMITY, max(known))
    if point.stability and point.stability.drift:
        yield rectangular(DRIFT, abs(point.stability.drift))


def _unsteady(point: Observation, uncertainty: float, where: str) -> Iterator[Words]:
    if point.stability and (drifted := point.stability.drifted(uncertainty)):
        yield Words(f"{where}.stability.drift: {drifted.en}.", f"{where}.stability.drift：{drifted.zh}。")


def evaluate_point(
    record: VerificationRecord,
    point: Observation,
    thermometer: Thermometer,
    found: Mismatch | None,
    where: str,
    own: Sequence[Component] = (),
) -> PointResult:
    nominal = point.setpoint
    if not within(abs(point.source_reading - nominal), default_max_offset(nominal)):
        en = f"{where}.source_reading: {point.source_reading:g} °C is far from the nominal {nominal:g} °C"
        zh = f"{where}.source_reading：{point.source_reading:g} °C 与标称值 {nominal:g} °C 相差过大"
        raise InputError(Words(en, zh))
    stated = point.mpe or thermometer.mpe
    if (mpe := stated or default_mpe(nominal)) is None:
        raise InputError(Words(f"{where}.mpe: {NO_MPE}", f"{where}.mpe：{NO_MPE.zh}"))
    correction, uncertainty = _certified(record, point, where)
    t = point.source_reading + correction
    try:
        expected = found.expected(t, record.correction_limits) if found else Expected(t)
    except ValueError as error:
        en = f"{where}: the emissivity correction can't be made: {error}"
        raise InputError(Words(en, f"{where}：无法进行发射率修正：{words_of(error).zh}")) from None

    mean, s, resolution = fmean(point.readings), _repeatability(point, thermometer, where), thermometer.resolution
    others = [*expected.components, *_measured(point), *own]

    def budget_with(s: float) -> Budget:
        return verification_budget(uncertainty, resolution, s, len(point.readings), *others, gain=expected.gain)

    readings, repeats = (plausible(expected.reading, mpe, resolution, each) for each in (s, None))
    erratic = readings.scattered(point.readings) or (point.repeats and repeats.scattered(point.repeats))
    budget = budget_with(max(s, stdev(point.readings)) if readings.scattered(point.readings) else s)
    deviation = mean - expected.reading
    outcome = decide(deviation, mpe, budget, resolution, record.capability, ratio=record.capability_ratio)
    verdict, stability, limit = outcome.verdict, None, None
    worst = max(abs(each - expected.reading) for each in point.readings)
    if erratic and not within(worst, mpe + budget_with(0).expanded):
        verdict = "fail"  # its own scatter must not be what shields it
    doubts = [*slips(point, readings, repeats, where), *_unsteady(point, uncertainty, where)]
    if point.stability:
        stability, limit = point.stability.range, point.stability.limit or default_limit(nominal)
    if doubts or not within(stability or 0, limit or 0):
        verdict = "repeat"  # an unsteady source can neither pass a thermometer nor fail it
    return PointResult(
        thermometer=thermometer.label,
        nominal=nominal,
        source_reading=point.source_reading,
        source_correction=correction,
        source_temperature=t,
        emissivity_correction=expected.reading - t,
        expected=expected.reading,
        mean=mean,
        error=deviation,
        expanded_uncertainty=budget.expanded,
        budget=budget,
        mpe=mpe,
        default_mpe=stated is None,
        capable=outcome.capable,
        rule=outcome.rule,
        acceptance_limit=outcome.acceptance,
        rejection_limit=outcome.rejection,
        probability_of_conformance=outcome.probability,
        stability=stability,
        stability_limit=limit,
        verdict=verdict,
        confirmed=point.confirmed,
        doubts=doubts,
    )


def _about(thermometer: Thermometer, point: PointResult, en: str, zh: str) -> Words:
    name, t = thermometer.title, point.nominal
    return Words(f"{name} at {t:g} °C: {en}", f"{name}，{t:g} °C 点：{zh}")


def finding(point: PointResult, thermometer: Thermometer) -> Words:
    about = partial(_about, thermometer, point)
    if point.doubts:
        return about(" ".join(each.en for each in point.doubts), "".join(each.zh for each in point.doubts))
    if point.verdict == "repeat" and point.stability and point.stability_limit:
        varied, limit = rounding.against(point.stability, point.stability_limit, 2), point.stability_limit
        return about(
            f"the source varied by {varied} °C, over its limit of {limit:g} °C; repeat",
            f"辐射源稳定度为 {varied} °C，超过限值 {limit:g} °C，应重测",
        )
    u = rounding.uncertainty(point.expanded_uncertainty)
    places = len(u.partition(".")[2])
    error, mpe = f"{rounding.against(point.error, point.mpe, places, sign=True)} °C", f"±{point.mpe:g} °C"
    if point.verdict == "fail" and within(abs(point.error), point.mpe):
        return about(
            f"its readings are erratic, and single ones exceed the MPE of {mpe}",
            f"示值跳动，单次示值超出最大允许误差 {mpe}",
        )
    if point.verdict == "fail":
        return about(f"the error of {error} exceeds the MPE of {mpe}", f"示值误差 {error}，超出最大允许误差 {mpe}")
    return about(
        f"the error of {error} lies within U = {u} °C of the MPE of {mpe}, so conformity can't be decided",
        f"示值误差 {error} 处于待定区（最大允许误差 {mpe}，U = {u} °C），无法判定是否合格",
    )


def doubts(observed: Observation, point: PointResult, thermometer: Thermometer) -> Iterator[Words]:
    if (count := len(observed.readings)) < USUAL_READINGS:
        yield _about(thermometer, point, f"only {count} of the usual three readings", f"仅读数 {count} 次，通常为 3 次")
    if observed.confirmed:
        yield _about(thermometer, point, "the readings were confirmed as shown", "示值已经确认")
