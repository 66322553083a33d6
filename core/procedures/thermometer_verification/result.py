"""From the record to each thermometer's errors and verdict."""

from collections.abc import Iterator, Sequence
from statistics import fmean, stdev

from msgspec import Struct
from msgspec.structs import asdict

from planckd.core.decision import Rule, decide, verification_budget
from planckd.core.errors import InputError
from planckd.core.limits import default_limit, default_max_offset, shown, spread, within
from planckd.core.procedures.thermometer_verification.emissivity import Expected, Mismatch, assumptions, mismatch
from planckd.core.procedures.thermometer_verification.record import (
    USUAL_READINGS,
    Described,
    Observation,
    Thermometer,
    VerificationRecord,
    default_mpe,
)
from planckd.core.records import Decision, Device, Result, overall
from planckd.core.uncertainty import Budget
from planckd.core.words import Words

NO_MPE = "is missing; the default of 2 °C holds only from 30 to 95 °C"
_OWN_KEYS = ("resolution", "emissivity_setting", "band", "detector_temperature", "repeatability", "mpe")
_SHORTEST_WINDOW = 540  # s; ten samples, a minute apart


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


class ThermometerResult(Struct, kw_only=True):
    id: str
    device: Device
    resolution: float
    emissivity_setting: float | None
    correction: Mismatch | None
    verdict: Decision
    findings: list[Words]


class VerificationResult(Result, kw_only=True):
    capability: str
    capability_ratio: float
    thermometers: list[ThermometerResult]
    points: list[PointResult]  # in the record's order


def evaluate(record: VerificationRecord) -> VerificationResult:
    thermometers = _thermometers(record)
    room, certified = record.environment.temperature, record.certificate_emissivity
    mismatches = {
        label: mismatch(each, certified, room, f"thermometers[{number}]." if record.thermometers else "")
        for number, (label, each) in enumerate(thermometers.items(), 1)
    }
    points = []
    for number, point in enumerate(record.points, 1):
        owner = _owner(point, thermometers, f"points[{number}]")
        points.append(_point(record, point, owner, mismatches[owner.label], f"points[{number}]"))

    results = []
    for number, (label, each) in enumerate(thermometers.items(), 1):
        own = [point for point in points if point.thermometer == label]
        if not own:
            raise InputError(f"thermometers[{number}]: no point has thermometer = {label!r}")
        results.append(
            ThermometerResult(
                id=label,
                device=Device(**{key: getattr(each, key) for key in Device.__struct_fields__}),
                resolution=each.resolution,
                emissivity_setting=each.emissivity_setting,
                correction=mismatches[label],
                verdict=overall(point.verdict for point in own),
                findings=[_finding(point) for point in own if point.verdict != "pass"],
            )
        )
    corrected = [thermometers[label] for label, found in mismatches.items() if found]
    windows = [point.stability for point in record.points if point.stability]
    return VerificationResult(
        verdict=overall(each.verdict for each in results),
        findings=[finding for each in results for finding in each.findings],
        warnings=[*_overdue(record), *_uncorrected(record, thermometers), *_doubts(record, points, thermometers)],
        assumed=[*assumptions(record.correction_limits), *_detectors(corrected)] if corrected else [],
        shortened=any((len(each.samples) - 1) * each.interval_seconds < _SHORTEST_WINDOW for each in windows),
        capability=record.capability,
        capability_ratio=record.capability_ratio,
        thermometers=results,
        points=points,
    )


def check_labels(thermometers: Sequence[Described]) -> None:
    labels = [each.label for each in thermometers]
    for number, label in enumerate(labels, 1):
        if label in labels[: number - 1]:
            raise InputError(f"thermometers[{number}].id: two thermometers are called {label!r}; give each its own id")


def _thermometers(record: VerificationRecord) -> dict[str, Thermometer]:
    if record.thermometers:
        for key in ("device", *_OWN_KEYS):
            if getattr(record, key) is not None:
                raise InputError(f"{key}: can't stand beside [[thermometers]]; describe each thermometer in its table")
        check_labels(record.thermometers)
        return {each.label: each for each in record.thermometers}
    if record.device is None:
        raise InputError("device: is missing; give [device] for one thermometer, or [[thermometers]] for several")
    if record.resolution is None:
        raise InputError("resolution: is missing; give the thermometer's, in °C")
    only = Thermometer(**asdict(record.device), **{key: getattr(record, key) for key in _OWN_KEYS})
    return {only.label: only}


def _owner(point: Observation, thermometers: dict[str, Thermometer], where: str) -> Thermometer:
    if point.thermometer is None and len(thermometers) == 1:
        return next(iter(thermometers.values()))
    if point.thermometer is None or point.thermometer not in thermometers:
        problem = "is missing" if point.thermometer is None else f"{point.thermometer!r:.100} is unknown"
        raise InputError(f"{where}.thermometer: {problem}; choose from {', '.join(thermometers)}")
    return thermometers[point.thermometer]


def _certified(record: VerificationRecord, point: Observation, where: str) -> tuple[float, float]:
    """The source's correction and U."""
    correction, uncertainty = point.source_correction, point.source_uncertainty
    if record.certificate is None:
        if correction is None or uncertainty is None:
            key = "source_correction" if correction is None else "source_uncertainty"
            raise InputError(f"{where}.{key}: is missing; give it, or the source's [certificate]")
        return correction, uncertainty
    if correction is not None or uncertainty is not None:
        key = "source_uncertainty" if correction is None else "source_correction"
        raise InputError(f"{where}.{key}: [certificate] gives it already; keep one of the two")
    try:
        return record.certificate.at(point.source_reading, point.nominal)
    except ValueError as error:
        raise InputError(f"{where}.source_reading: {error}") from None


def _repeatability(point: Observation, thermometer: Thermometer, where: str) -> float:
    if point.repeats:
        return stdev(point.repeats)
    stated = thermometer.repeatability if point.repeatability is None else point.repeatability
    if stated is None:
        raise InputError(f"{where}.repeatability: is missing; give a standard deviation, or ten readings as repeats")
    return stated


def _point(
    record: VerificationRecord, point: Observation, thermometer: Thermometer, found: Mismatch | None, where: str
) -> PointResult:
    nominal = point.source_reading if point.nominal is None else point.nominal
    if not within(abs(point.source_reading - nominal), default_max_offset(nominal)):
        raise InputError(f"{where}.source_reading: {point.source_reading:g} °C is far from the nominal {nominal:g} °C")
    stated = point.mpe or thermometer.mpe
    if (mpe := stated or default_mpe(nominal)) is None:
        raise InputError(f"{where}.mpe: {NO_MPE}")
    correction, uncertainty = _certified(record, point, where)
    t = point.source_reading + correction
    try:
        expected = found.expected(t, record.correction_limits) if found else Expected(t)
    except ValueError as error:
        raise InputError(f"{where}: the emissivity correction can't be made: {error}") from None

    mean, s = fmean(point.readings), _repeatability(point, thermometer, where)
    budget = verification_budget(
        uncertainty, thermometer.resolution, s, len(point.readings), *expected.components, gain=expected.gain
    )
    deviation = mean - expected.reading
    outcome = decide(deviation, mpe, budget, thermometer.resolution, record.capability, ratio=record.capability_ratio)
    verdict, stability, limit = outcome.verdict, None, None
    if point.stability:
        stability, limit = spread(point.stability.samples), point.stability.limit or default_limit(nominal)
        if not within(stability, limit):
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
    )


def _about(point: PointResult, en: str, zh: str) -> Words:
    return Words(
        f"{point.thermometer} at {point.nominal:g} °C: {en}", f"{point.thermometer}，{point.nominal:g} °C 点：{zh}"
    )


def _finding(point: PointResult) -> Words:
    if point.verdict == "repeat":
        return _about(
            point,
            f"the source varied by {point.stability:g} °C, over its limit of {point.stability_limit:g} °C; repeat",
            f"辐射源稳定度为 {point.stability:g} °C，超过限值 {point.stability_limit:g} °C，应重测",
        )
    error, mpe = f"{shown(point.error, point.mpe):+.10g} °C", f"±{point.mpe:g} °C"
    if point.verdict == "fail":
        return _about(
            point, f"the error of {error} exceeds the MPE of {mpe}", f"示值误差 {error}，超出最大允许误差 {mpe}"
        )
    expanded = f"U = {point.expanded_uncertainty:#.2g} °C"
    return _about(
        point,
        f"the error of {error} lies within {expanded} of the MPE of {mpe}, so conformity can't be decided",
        f"示值误差 {error} 处于待定区（最大允许误差 {mpe}，{expanded}），无法判定是否合格",
    )


def _overdue(record: VerificationRecord) -> Iterator[Words]:
    dues = [(each.name, each.name, each.due) for each in record.standards]
    if certificate := record.certificate:
        number = certificate.number
        dues.append((f"The source's certificate {number}", f"辐射源证书 {number}", certificate.due))
    for en, zh, due in dues:
        if due and record.date and due < record.date:
            yield Words(f"{en} was past its due date, {due}", f"{zh} 已超过有效期（{due}）")
    if not record.date and any(due for _, _, due in dues):
        yield Words("The record has no date, so due dates were not checked", "记录未注明日期，未核查标准器有效期")


def _uncorrected(record: VerificationRecord, thermometers: dict[str, Thermometer]) -> Iterator[Words]:
    for label, each in thermometers.items():
        if (each.emissivity_setting is None) != (record.certificate_emissivity is None):
            key = "emissivity_setting" if each.emissivity_setting is None else "certificate_emissivity"
            yield Words(
                f"{label}: no emissivity correction was made, as {key} is not given",
                f"{label}：未给出 {key}，未作发射率修正",
            )


def _doubts(
    record: VerificationRecord, points: list[PointResult], thermometers: dict[str, Thermometer]
) -> Iterator[Words]:
    for observed, point in zip(record.points, points, strict=True):
        thermometer, count, scatter = thermometers[point.thermometer], len(observed.readings), spread(observed.readings)
        if count < USUAL_READINGS:
            yield _about(point, f"only {count} of the usual three readings", f"仅读数 {count} 次，通常为 3 次")
        if not within(scatter, thermometer.resolution + 6 * _repeatability(observed, thermometer, "")):
            yield _about(
                point,
                f"the readings span {scatter:g} °C, more than the repeatability explains; check them",
                f"读数极差为 {scatter:g} °C，与重复性不符，请核对",
            )


def _detectors(corrected: list[Thermometer]) -> list[Words]:
    return [
        Words(f"{each.label}: the detector is at room temperature", f"{each.label}：探测器温度取环境温度")
        for each in corrected
        if each.detector_temperature is None
    ]
