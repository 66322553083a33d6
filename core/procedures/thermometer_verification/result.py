"""From the record to each thermometer's errors and verdict."""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import asdict

from planckd.core.errors import InputError
from planckd.core.procedures.thermometer_verification.emissivity import Mismatch, assumptions, mismatch
from planckd.core.procedures.thermometer_verification.point import PointResult, doubts, evaluate_point, finding
from planckd.core.procedures.thermometer_verification.record import (
    Described,
    Observation,
    Thermometer,
    VerificationRecord,
)
from planckd.core.records import Decision, Device, Result, overall
from planckd.core.words import Words

_OWN_KEYS = ("resolution", "emissivity_setting", "band", "detector_temperature", "repeatability", "mpe")
_SHORTEST_WINDOW = 540  # s; ten samples, a minute apart


class ThermometerResult(Struct, kw_only=True):
    id: str
    device: Device
    resolution: float
    emissivity_setting: float | None
    correction: Mismatch | None
    verdict: Decision
    findings: list[Words]
    warnings: list[Words]  # with those that all the thermometers share
    assumed: list[Words]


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
        points.append(evaluate_point(record, point, owner, mismatches[owner.label], f"points[{number}]"))

    results, overdue = [], list(_overdue(record))
    for number, (label, each) in enumerate(thermometers.items(), 1):
        own = [pair for pair in zip(record.points, points, strict=True) if pair[1].thermometer == label]
        if not own:
            raise InputError(f"thermometers[{number}]: no point has thermometer = {label!r}")
        doubted = [doubt for observed, point in own for doubt in doubts(observed, point, each)]
        results.append(
            ThermometerResult(
                id=label,
                device=Device(**{key: getattr(each, key) for key in Device.__struct_fields__}),
                resolution=each.resolution,
                emissivity_setting=each.emissivity_setting,
                correction=mismatches[label],
                verdict=overall(point.verdict for _, point in own),
                findings=[finding(point, each) for _, point in own if point.verdict != "pass"],
                warnings=[*overdue, *_uncorrected(each, certified), *doubted],
                assumed=list(assumptions(each, record.correction_limits)) if mismatches[label] else [],
            )
        )
    windows = [point.stability for point in record.points if point.stability]
    return VerificationResult(
        verdict=overall(each.verdict for each in results),
        findings=[line for each in results for line in each.findings],
        warnings=list(dict.fromkeys(line for each in results for line in each.warnings)),
        assumed=list(dict.fromkeys(line for each in results for line in each.assumed)),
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


def _overdue(record: VerificationRecord) -> Iterator[Words]:
    certificates = [
        (Words(f"The source's certificate {each.number}", f"辐射源证书 {each.number}"), each.due)
        for each in filter(None, [record.certificate])
    ]
    yield from record.overdue(*certificates)
    if not record.date and (certificates or any(each.due for each in record.standards)):
        yield Words("The record has no date, so due dates were not checked", "记录未注明日期，未核查标准器有效期")


def _uncorrected(thermometer: Thermometer, certified: float | None) -> Iterator[Words]:
    if (thermometer.emissivity_setting is None) != (certified is None):
        key = "certificate_emissivity" if certified is None else "emissivity_setting"
        yield Words(
            f"{thermometer.title}: no emissivity correction was made, as {key} is not given",
            f"{thermometer.title}：未给出 {key}，未作发射率修正",
        )
