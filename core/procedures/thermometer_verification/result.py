"""From the record to each thermometer's errors and verdict."""

from collections.abc import Iterator, Sequence

from msgspec import Struct, field
from msgspec.structs import asdict

from planckd.core.errors import InputError
from planckd.core.grid import Standing
from planckd.core.maths.decision import RATIO
from planckd.core.procedures.thermometer_verification.doubts import twin
from planckd.core.procedures.thermometer_verification.emissivity import (
    Mismatch,
    assumptions,
    detector_counts,
    mismatch,
    surroundings,
)
from planckd.core.procedures.thermometer_verification.point import PointResult, doubts, evaluate_point, finding
from planckd.core.procedures.thermometer_verification.record import (
    Described,
    Observation,
    Thermometer,
    VerificationRecord,
    check_counts,
    component_values,
)
from planckd.core.procedures.windows import brief
from planckd.core.records import DRAFT, Decision, Device, Result, overall
from planckd.core.rules import keys_of
from planckd.core.validity import looser
from planckd.core.words import Words

_OWN_KEYS = ("resolution", "emissivity_setting", "band", "detector_temperature", "repeatability", "mpe")
_RATIO = Words("Least ratio of the MPE to U", "最大允许误差与 U 之比的下限")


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
    distance: float | None = None  # mm
    deviations: list[Words] = field(default_factory=list)
    missing: list[Words] = field(default_factory=list)
    doubts: list[Words] = field(default_factory=list)  # the findings against the measurement, not the thermometer
    withdrawn: bool = False

    @property
    def standing(self) -> Standing:
        """Withdrawing a thermometer doesn't undo a point that it failed."""
        return "withdrawn" if self.withdrawn and self.verdict != "fail" else self.verdict


class VerificationResult(Result, kw_only=True):
    capability: str
    capability_ratio: float
    thermometers: list[ThermometerResult]
    points: list[PointResult]  # in the record's order

    def standings(self) -> list[str]:
        return [each.standing for each in self.thermometers]

    def withhold(self, verdict: Decision, findings: list[Words]) -> None:
        super().withhold(verdict, findings)
        for each in self.thermometers:
            each.verdict, each.findings = verdict, [*findings, *each.findings]
            each.doubts = [*findings, *each.doubts]
        for point in self.points:
            point.verdict = verdict

    def remark(self, **lines: list[Words]) -> None:
        super().remark(**lines)
        for each in self.thermometers:
            for key, added in lines.items():
                setattr(each, key, [*getattr(each, key), *added])


def evaluate(record: VerificationRecord) -> VerificationResult:
    thermometers = _thermometers(record)
    check_counts(component_values(record.components), len(record.points), "points")
    room, certified = record.environment.temperature, record.certificate_emissivity
    prefixes = {
        label: f"thermometers[{number}]." if record.thermometers else "" for number, label in enumerate(thermometers, 1)
    }
    mismatches = {label: mismatch(each, certified, room, prefixes[label]) for label, each in thermometers.items()}
    points, taken = [], {label: list[tuple[str, Observation]]() for label in thermometers}
    for index, observed in enumerate(record.points):
        where = f"points[{index + 1}]"
        owner = _owner(observed, thermometers, where)
        found, own = mismatches[owner.label], [each.at(index) for each in record.components]
        point = evaluate_point(record, observed, owner, found, where, own)
        point.doubts += twin(observed, taken[owner.label], where)
        if found and (impossible := surroundings(found, owner, prefixes[owner.label])):
            point.doubts.append(impossible)
        point.verdict = "repeat" if point.doubts else point.verdict
        points.append(point)
        taken[owner.label].append((where, observed))

    results, draft = [], record.run is not None and record.run.revision == DRAFT
    for number, (label, each) in enumerate(thermometers.items(), 1):
        if not (taken[label] or each.skipped or each.withdrawn or draft):
            en = f"thermometers[{number}]: no point has thermometer = {label!r}"
            raise InputError(Words(en, f"thermometers[{number}]：没有哪个温度点的 thermometer = {label!r}"))
        pairs = [pair for pair in zip(record.points, points, strict=True) if pair[1].thermometer == label]
        results.append(_thermometer(record, each, mismatches[label], pairs))

    def gathered(key: str) -> list[Words]:
        return list(dict.fromkeys(line for each in results for line in getattr(each, key)))

    return VerificationResult(
        verdict=overall(each.verdict for each in results),
        findings=[line for each in results for line in each.findings],
        warnings=gathered("warnings"),
        assumed=gathered("assumed"),
        deviations=gathered("deviations"),
        missing=gathered("missing"),
        shortened=any(brief(point.stability.seconds) for point in record.points if point.stability),
        capability=record.capability,
        capability_ratio=record.capability_ratio,
        thermometers=results,
        points=points,
    )


def _thermometer(
    record: VerificationRecord, each: Thermometer, found: Mismatch | None, own: list[tuple[Observation, PointResult]]
) -> ThermometerResult:
    deviations = looser(_RATIO, record.capability_ratio, RATIO, "", least=True)
    for observed, point in own:
        if window := observed.stability:
            deviations += window.deviations(point.nominal) + brief(window.seconds)
    distance, uncorrected = each.distance or record.distance, list(_uncorrected(each, record.certificate_emissivity))
    said = {
        Words("the distance from the source", "测量距离"): distance,
        Words("the source's diameter", "辐射源直径"): record.source_diameter,
        Words(
            "the band and the room's temperature, by which the detector's temperature is allowed for",
            "工作波段和环境温度（用于修正探测器温度的影响）",
        ): found or record.certificate_emissivity is None or not detector_counts(each),
    }
    omitted = list(_omitted(each))
    verdicts: list[Decision] = [point.verdict for _, point in own]
    return ThermometerResult(
        id=each.label,
        device=Device(**keys_of(each, Device)),
        resolution=each.resolution,
        emissivity_setting=each.emissivity_setting,
        correction=found,
        distance=distance,
        verdict=overall([*verdicts, "inconclusive"] if omitted else verdicts),
        withdrawn=each.withdrawn is not None,
        findings=[finding(point, each) for _, point in own if point.verdict != "pass"] + omitted,
        doubts=[finding(point, each) for _, point in own if point.verdict == "repeat"] + omitted,
        warnings=[*uncorrected, *(doubt for observed, point in own for doubt in doubts(observed, point, each))],
        assumed=list(assumptions(each, record.correction_limits)) if found else [],
        deviations=list(dict.fromkeys(deviations)),
        missing=[name for name, value in said.items() if not value],
    )


def _omitted(each: Thermometer) -> Iterator[Words]:
    for skip in each.skipped or ():
        name, t, reason = each.title, skip.nominal, skip.reason
        yield Words(f"{name} at {t:g} °C: skipped ({reason})", f"{name}，{t:g} °C 点：已跳过（{reason}）")
    if each.withdrawn:
        reason = each.withdrawn.reason
        yield Words(f"{each.title}: withdrawn ({reason})", f"{each.title}：已撤出（{reason}）")


def check_labels(thermometers: Sequence[Described]) -> None:
    labels = [each.label for each in thermometers]
    for number, label in enumerate(labels, 1):
        if label in labels[: number - 1]:
            en = f"thermometers[{number}].id: two thermometers are called {label!r}; give each its own id"
            raise InputError(Words(en, f"thermometers[{number}].id：有两台温度计都叫 {label!r}；请分别给出不同的 id"))


def _thermometers(record: VerificationRecord) -> dict[str, Thermometer]:
    if record.thermometers:
        for key in ("device", *_OWN_KEYS):
            if getattr(record, key) is not None:
                en = f"{key}: can't stand beside [[thermometers]]; describe each thermometer in its table"
                raise InputError(Words(en, f"{key}：不能与 [[thermometers]] 同时使用；请在各温度计自己的表中填写"))
        check_labels(record.thermometers)
        return {each.label: each for each in record.thermometers}
    if record.device is None:
        en = "device: is missing; give [device] for one thermometer, or [[thermometers]] for several"
        raise InputError(Words(en, "device：缺少此项；一台温度计用 [device]，多台用 [[thermometers]]"))
    if record.resolution is None:
        en = "resolution: is missing; give the thermometer's, in °C"
        raise InputError(Words(en, "resolution：缺少此项；请给出温度计的分辨力，单位为 °C"))
    only = Thermometer(**asdict(record.device), **{key: getattr(record, key) for key in _OWN_KEYS})
    return {only.label: only}


def _owner(point: Observation, thermometers: dict[str, Thermometer], where: str) -> Thermometer:
    if point.thermometer is None and len(thermometers) == 1:
        return next(iter(thermometers.values()))
    if point.thermometer is None or point.thermometer not in thermometers:
        problem = (
            Words("is missing", "缺少此项")
            if point.thermometer is None
            else Words(f"{point.thermometer!r:.100} is unknown", f"{point.thermometer!r:.100} 不存在")
        )
        en = f"{where}.thermometer: {problem}; choose from {', '.join(thermometers)}"
        raise InputError(Words(en, f"{where}.thermometer：{problem.zh}；可选：{'、'.join(thermometers)}"))
    return thermometers[point.thermometer]


def _uncorrected(thermometer: Thermometer, certified: float | None) -> Iterator[Words]:
    if (thermometer.emissivity_setting is None) != (certified is None):
        key = "certificate_emissivity" if certified is None else "emissivity_setting"
        yield Words(
            f"{thermometer.title}: no emissivity correction was made, as {key} is not given",
            f"{thermometer.title}：未给出 {key}，未作发射率修正",
        )
