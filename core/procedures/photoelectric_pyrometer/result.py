"""From a record to its result: the items that its kind of verification needs (table 2), and the outcome (7.4)."""

import datetime
from itertools import combinations
from math import hypot

from planckd.core.errors import InputError
from planckd.core.limits import within
from planckd.core.plausibility import twice
from planckd.core.procedures.photoelectric_pyrometer import deviations, graduation, inspection, method
from planckd.core.procedures.photoelectric_pyrometer.findings import Findings
from planckd.core.procedures.photoelectric_pyrometer.graduation import (
    GraduatedPoint,
    Indication,
    Repeatability,
    YearlyStability,
)
from planckd.core.procedures.photoelectric_pyrometer.record import INITIAL, Kind, Limits, PyrometerRecord
from planckd.core.procedures.photoelectric_pyrometer.setting import (
    Setting,
    check_distinct,
    known,
    required_points,
    setting,
)
from planckd.core.records import Decision, Result, months_after, overall
from planckd.core.validity import from_trial
from planckd.core.words import Words


class PyrometerResult(Result, kw_only=True):
    kind: Kind
    checks: inspection.Inspection
    points: list[GraduatedPoint]
    extension: list[Indication]
    repeatability: list[Repeatability]
    stability: YearlyStability | None
    size_of_source: float | None
    distance_effect: float | None
    due_months: int | None
    due: datetime.date | None
    limits: Limits
    rule: Words

    def withhold(self, verdict: Decision, findings: list[Words]) -> None:
        super().withhold(verdict, findings)
        self.due = self.due_months = None


REGULATION = "JJG 1032-2007"
OWN_RULE = Words(
    "Simple acceptance: each figure is compared with its limit before it is rounded, and equality passes. "
    "No limit is set on the error of indication.",
    "采用简单接受：以修约前的数值与限值比较，等于限值为合格。未规定示值误差的限值。",
)
RULE = Words(
    "Simple acceptance, after JJG 1032-2007: each figure is compared with its limit before it is rounded, and "
    "equality passes. The regulation sets no limit on the error of indication.",
    "按 JJG 1032—2007 采用简单接受：以修约前的数值与限值比较，等于限值为合格。规程未规定示值误差的限值。",
)


def evaluate(record: PyrometerRecord) -> PyrometerResult:
    check_references(record)
    findings = Findings()
    inspection.judge_conditions(record, findings)
    valid = not findings.decisions
    checks = inspection.inspect(record, findings)
    measured = len(findings.decisions)

    settings = [setting(record, each, each.lamp, f"points[{n}]") for n, each in enumerate(record.points, 1)]
    check_distinct(settings)
    points = [graduation.graduate(record, *pair, findings) for pair in zip(record.points, settings, strict=True)]
    _check_overlap(points, findings)
    _require(Words("Graduation", "分度"), required_points(record), settings, findings)
    repeatability = _repeatability(record, findings)
    stability = None if record.kind in INITIAL else _stability(record, points, findings)
    extension = _extension(record, points, settings, findings)
    if not valid:  # what was measured in the wrong conditions can't condemn the pyrometer either
        findings.decisions[measured:] = [each for each in findings.decisions[measured:] if each != "fail"]
        judged: list[Repeatability | YearlyStability | None] = [*repeatability, stability]
        for item in judged:
            if item and item.verdict == "fail":
                item.verdict = "inconclusive"

    verdict = overall(["pass", *findings.decisions])
    if record.kind == "in-service" and verdict == "fail":
        findings.add("fail", "Send the pyrometer for verification at once.", "该高温计应随即送检。")
    inspection.note_characteristics(record, [*points, *extension], findings)
    months = record.limits.months_initial if record.kind in INITIAL else record.limits.months
    certified = verdict == "pass" and record.kind != "in-service"
    stated, hurried = record.characteristics, list(deviations.hurried(record))
    departures = list(dict.fromkeys([*deviations.wider(record), *deviations.not_annual(record), *hurried]))
    return PyrometerResult(
        verdict=verdict,
        findings=findings.items,
        warnings=findings.warnings,
        assumed=findings.assumed,
        shortened=bool(hurried),
        regulation=REGULATION,
        deviations=departures,
        missing=deviations.unsaid(record),
        kind=record.kind,
        checks=checks,
        points=points,
        extension=extension,
        repeatability=repeatability,
        stability=stability,
        size_of_source=stated.size_of_source.change if stated.size_of_source else None,
        distance_effect=stated.distance_effect.change if stated.distance_effect else None,
        due_months=months if certified else None,
        due=months_after(record.date, months) if certified and record.date else None,
        limits=record.limits,
        rule=OWN_RULE if departures else RULE,
    )


def check_references(record: PyrometerRecord) -> None:
    for name in record.components:
        known("components", name, record.lamps)
    for key in ("annealed", "water_cooled"):
        for name in getattr(record.lamp_care, key):
            known(f"lamp_care.{key}", name, record.lamps)
    if record.extend_to and record.upper_limit and record.extend_to > record.upper_limit:
        en = f"extend_to: is above the pyrometer's upper_limit, {record.upper_limit:g} °C"
        raise InputError(Words(en, f"extend_to：超过高温计的 upper_limit，即 {record.upper_limit:g} °C"))
    for number, (t, _) in enumerate(record.extension_wavelengths, 1):
        if t not in method.extension_points(method.LOWEST_TOP, record.extend_to or 0):
            en = f"extension_wavelengths[{number}]: {t:g} °C isn't a point of the extension"
            raise InputError(Words(en, f"extension_wavelengths[{number}]：{t:g} °C 不是延伸量程的温度点"))


def stability_point(points: list[GraduatedPoint]) -> GraduatedPoint | None:
    """Of several at 1200 °C, the first."""
    return next((each for each in points if each.temperature == method.STABILITY_POINT), None)


def _check_overlap(points: list[GraduatedPoint], findings: Findings) -> None:
    """Where two lamps reach one point, they may check each other, but must not certify two values."""
    for (first, one), (second, other) in combinations(enumerate(points, 1), 2):
        same = (one.temperature, one.filter) == (other.temperature, other.filter)
        allowed = hypot(one.expanded_uncertainty, other.expanded_uncertainty)
        if same and not within(abs(one.indication - other.indication), allowed):
            words = twice(f"points[{second}]", f"points[{first}]")
            one.verdict = other.verdict = findings.add("repeat", words.en, words.zh)


def _require(item: Words, needed: list[float], settings: list[Setting], findings: Findings) -> None:
    if missing := [f"{t:g}" for t in needed if all(each.temperature != t for each in settings)]:
        en = f"{item.en}: wasn't measured at {', '.join(missing)} °C."
        findings.add("inconclusive", en, f"{item.zh}：缺少 {'、'.join(missing)} °C 的测量数据。")


def _repeatability(record: PyrometerRecord, findings: Findings) -> list[Repeatability]:
    series = record.repeatability
    settings = [setting(record, each, each.lamp, f"repeatability[{n}]") for n, each in enumerate(series, 1)]
    check_distinct(settings)
    found = [graduation.repeatability(*pair, record.limits, findings) for pair in zip(series, settings, strict=True)]
    if record.kind in INITIAL:
        _require(Words("Repeatability", "重复性"), list(method.REPEATABILITY_POINTS), settings, findings)
    return found


def _stability(record: PyrometerRecord, points: list[GraduatedPoint], findings: Findings) -> YearlyStability | None:
    if (previous := record.previous_1200) is None:
        en = "Stability: the previous certificate's indication at 1200 °C (previous_1200) isn't recorded."
        findings.add("inconclusive", en, "年稳定性：未记录上一周期证书的 1200 °C 示值（previous_1200）。")
        return None
    if record.previous.trial:
        findings.warnings.append(from_trial(Words("The previous indication at 1200 °C", "上一周期的 1200 °C 示值")))
    if (planned := record.previous.overruled) is not None:
        findings.warn(
            f"The plan gave {planned:g} °C as the previous indication; the stored record's {previous:.2f} °C was used.",
            f"方案给出的上一周期示值为 {planned:g} °C，实际采用了已存记录中的 {previous:.2f} °C。",
        )
    point = stability_point(points)  # without one, the graduation is already reported as missing
    limits = record.limits
    return graduation.stability(point, previous, limits.stability, findings, limits.gross_error) if point else None


def _extension(
    record: PyrometerRecord, points: list[GraduatedPoint], settings: list[Setting], findings: Findings
) -> list[Indication]:
    """From the highest point; of several filters there, the last."""
    top = max(range(len(points)), key=lambda index: (points[index].temperature, index), default=None)
    if top is None or points[top].temperature < max(method.LOWEST_TOP, *required_points(record)):
        return []
    return graduation.extend(record, points[top], settings[top], findings)
