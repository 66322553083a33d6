"""From a survey's record to its result."""

from collections.abc import Iterator
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from planckd.core.durations import spell
from planckd.core.errors import InputError
from planckd.core.judge.settling import BAND
from planckd.core.limits import DIGITS, default_limit, default_max_offset, mean, within
from planckd.core.maths.decision import Capability, default_mpe
from planckd.core.procedures.source_survey import point as judge
from planckd.core.procedures.source_survey.fitness import ASSUMED, REASONS, Capacity, Fitness, capacity, fitness
from planckd.core.procedures.source_survey.record import Observed, SurveyRecord
from planckd.core.procedures.windows import METHOD, caution
from planckd.core.records import Decision, Result, overall
from planckd.core.rules import Position, StabilityRules
from planckd.core.validity import looser
from planckd.core.words import Words, words_of

WHOLE = 3  # points: low, middle and high
_WHOLE_DEGREES = Words(
    "Every reading is a whole number, so the resolution is taken to be 1 °C. If it is finer, state `resolution`.",
    "所有读数均为整数，故分辨力按 1 °C 计。如实际分辨力更高，请注明分辨力（resolution）。",
)


class SurveyPoint(Struct, frozen=True, kw_only=True):
    setpoint: float
    stability: float | None
    uniformity: float | None
    limit: float  # of stability
    uniformity_limit: float
    max_offset: float
    verdict: Decision
    stability_verdict: Decision
    stability_reason: str | None
    uniformity_verdict: Decision
    uniformity_reason: str | None
    mean: float | None
    samples: list[float | None]  # None is a gap
    positions: dict[Position, float]
    source_uncertainty: float | None
    mpe: float | None
    thermometers: list[Capacity]  # by resolution; empty without an MPE


class SurveyResult(Result, kw_only=True):
    points: list[SurveyPoint]
    span: tuple[float, float]  # the verdict says nothing of the source beyond it
    fitness: list[Fitness]
    fit_resolutions: list[float]
    fitness_span: tuple[float, float] | None  # of the points that have an MPE
    capability: Capability

    def withhold(self, verdict: Decision, findings: list[Words]) -> None:
        super().withhold(verdict, findings)
        self.fit_resolutions = []
        undecided = {"verdict": "inconclusive", "reason": "survey-inconclusive", "why": REASONS["survey-inconclusive"]}
        self.fitness = [replace(each, **undecided) for each in self.fitness]


def evaluate(record: SurveyRecord) -> SurveyResult:
    _check(record)
    findings: list[Words] = []
    points = []
    for number, observed in enumerate(record.points, 1):
        stability = judge.overruled(judge.stability(observed, record), judge.STABILITY, number - 1, record)
        uniformity = judge.uniformity(observed, record, unstable=stability.verdict == "fail")
        uniformity = judge.overruled(uniformity, judge.UNIFORMITY, number - 1, record)
        for test, judged in ((judge.STABILITY, stability), (judge.UNIFORMITY, uniformity)):
            if finding := judged.finding(test, observed.setpoint, f"points[{number}].{test.en}"):
                findings.append(finding)
        points.append(_point(observed, record, stability, uniformity))

    verdicts = [point.verdict for point in points]
    setpoints = sorted(point.setpoint for point in points)
    if (count := distinct(setpoints)) < WHOLE:
        verdicts.append("inconclusive")
        findings.append(
            Words(
                f"A whole survey has a low, a middle and a high setpoint; this has {count} (points).",
                f"完整的测试应包含下、中、上 3 个温度点，本记录只有 {count} 个（points）。",
            )
        )
    verdict = overall(verdicts)

    rated = sorted((point for point in points if point.thermometers), key=lambda point: point.setpoint)
    fit = [
        fitness(resolution, verdict, [point.thermometers[index] for point in rated])
        for index, resolution in enumerate(record.thermometers.resolutions)
    ]
    return SurveyResult(
        verdict=verdict,
        findings=findings,
        warnings=[_WHOLE_DEGREES] if judge.resolution(record) != record.resolution else [],
        assumed=[ASSUMED] if rated and record.thermometers.repeatability is None else [],
        shortened=bool(_hurried(record)),
        deviations=list(dict.fromkeys(_deviations(record))),
        points=points,
        span=(setpoints[0], setpoints[-1]),
        fitness=fit,
        fit_resolutions=[each.resolution for each in fit if each.verdict == "pass"],
        fitness_span=(rated[0].setpoint, rated[-1].setpoint) if rated else None,
        capability=record.thermometers.capability,
    )


def distinct(setpoints: list[float]) -> int:
    """How many temperatures these are. Setpoints within the settling band of each other are one."""
    return 1 + sum(not within(high - low, BAND * default_limit(high)) for low, high in pairwise(sorted(setpoints)))


def _check(record: SurveyRecord) -> None:
    try:
        StabilityRules(window=record.window, interval=record.interval)
    except ValueError as error:
        en = f"{'interval' if record.interval <= 0 else 'window'}: {error}"
        zh = f"{'interval' if record.interval <= 0 else 'window'}：{words_of(error).zh}"
        raise InputError(Words(en, zh)) from None
    full = round(record.window / record.interval) + 1
    # The method's "one a minute for 10 min" is read by some as 10 samples, and by others as 11.
    counts = [full - 1, full] if full > 10 else [full]
    for number, point in enumerate(record.points, 1):
        if point.window:
            point.window.check_samples(point.stability, f"points[{number}].stability")
        if len(point.stability) not in counts:
            raise InputError(
                Words(
                    f"points[{number}].stability: holds {len(point.stability)} samples, but one every "
                    f"{spell(record.interval)} for {spell(record.window)} makes {' or '.join(map(str, counts))}; "
                    'write "gap" for one that was missed, or state the `window` and `interval` that were used',
                    f"points[{number}].stability：有 {len(point.stability)} 个样本，而每 "
                    f"{spell(record.interval)} 一个、历时 {spell(record.window)} 应有 "
                    f'{" 或 ".join(map(str, counts))} 个；漏测的请写 "gap"，或给出实际使用的 `window` 和 `interval`',
                )
            )


def _point(observed: Observed, record: SurveyRecord, stability: judge.Judged, uniformity: judge.Judged) -> SurveyPoint:
    good, thermometers = judge.samples(observed), record.thermometers
    uncertainty = observed.source_uncertainty or record.source_uncertainty
    mpe = observed.mpe or thermometers.mpe or default_mpe(observed.setpoint)
    return SurveyPoint(
        setpoint=observed.setpoint,
        stability=stability.value,
        uniformity=uniformity.value,
        limit=stability.limit,
        uniformity_limit=uniformity.limit,
        max_offset=judge.max_offset(observed, record),
        verdict=overall([stability.verdict, uniformity.verdict]),
        stability_verdict=stability.verdict,
        stability_reason=stability.reason,
        uniformity_verdict=uniformity.verdict,
        uniformity_reason=uniformity.reason,
        mean=round(mean(good), DIGITS) if good else None,
        samples=[None if isinstance(sample, str) else sample for sample in observed.stability],
        positions=judge.positions(observed),
        source_uncertainty=uncertainty,
        mpe=mpe,
        thermometers=[capacity(each, uncertainty, mpe, thermometers) for each in thermometers.resolutions if mpe],
    )


def _hurried(record: SurveyRecord) -> list[Words]:
    settle = None if record.settle is None else record.settle / 60
    return [
        *looser(Words("Settling", "稳定时间"), settle, METHOD.settle / 60, "min", least=True),
        *looser(Words("Stability window", "稳定度窗口"), record.window / 60, METHOD.window / 60, "min", least=True),
        *looser(Words("Interval between samples", "采样间隔"), float(record.interval), METHOD.interval, "s"),
    ]


def _deviations(record: SurveyRecord) -> Iterator[Words]:
    yield from _hurried(record)
    limits = record.limits
    for point in record.points:
        t, limit = point.setpoint, default_limit(point.setpoint)
        for en, zh, own, method in (
            ("Stability limit", "稳定度限值", limits.stability, limit),
            ("Uniformity limit", "均匀性限值", limits.uniformity, limit),
            ("Greatest offset from the setpoint", "偏离设定值的限值", limits.max_offset, default_max_offset(t)),
        ):
            yield from looser(Words(f"{en} at {t:g} °C", f"{t:g} °C 点{zh}"), own, method)
        if point.window:
            yield from point.window.cautioned(t)
        elif point.oscillating:
            yield caution("oscillating", t, point.readings_range)
