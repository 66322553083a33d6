"""From a record to its result."""

import datetime

from msgspec import Struct

from planckd.core.errors import InputError
from planckd.core.limits import within
from planckd.core.procedures.optical_pyrometer.attenuation import Attenuation, Extended, attenuate, extend
from planckd.core.procedures.optical_pyrometer.conditions import conditions, hurried, unrecorded, wider
from planckd.core.procedures.optical_pyrometer.curve import Curve
from planckd.core.procedures.optical_pyrometer.graduation import GraduatedPoint, graduate
from planckd.core.procedures.optical_pyrometer.method import (
    NUMERALS,
    POINTS,
    REGULATION,
    Issue,
    Limits,
    at,
    of_bulb,
    place,
)
from planckd.core.procedures.optical_pyrometer.record import OpticalRecord, check_scope, check_unique
from planckd.core.procedures.optical_pyrometer.stability import Bulb, assess
from planckd.core.records import Decision, Result, months_after, overall
from planckd.core.validity import from_trial
from planckd.core.words import Words


class Span(Struct, kw_only=True):
    """A range that the certificate covers."""

    range: int
    numeral: str
    low: int
    high: int
    wavelength: float | None  # nm, at the middle


class Fitted(Struct):
    bulb: str
    range: int
    curve: Curve


class OpticalResult(Result, kw_only=True):
    ranges: list[Span]
    points: list[GraduatedPoint]
    curves: list[Fitted]
    bulbs: list[Bulb]
    attenuation: Attenuation | None
    extension: list[Extended]
    limits: Limits
    due: datetime.date | None

    def withhold(self, verdict: Decision, findings: list[Words]) -> None:
        super().withhold(verdict, findings)
        self.due = None


def evaluate(record: OpticalRecord) -> OpticalResult:
    _check(record)
    points, curves, incomplete = _graduate(record)
    issues, bulbs = conditions(record), []
    if len(record.bulbs()) < 2:
        issues.append(("inconclusive", Words("Two bulbs must be graduated.", "须对两个灯泡进行分度。")))
    issues += incomplete
    for name in record.bulbs():
        bulb, found = assess(record, name, [each for each in points if each.bulb == name])
        bulbs.append(bulb)
        issues += found
    attenuation, extension = None, []
    if record.extend_to or record.attenuation:
        first = {each.bulb: each.curve for each in curves if each.range == 1}
        attenuation, found = attenuate(record, first)
        issues += found
        extension = extend(record, first, attenuation.value) if attenuation.value else []
    verdict, spans = overall(["pass", *(decision for decision, _ in issues)]), _spans(record)
    return OpticalResult(
        verdict=verdict,
        findings=[words for _, words in issues],
        warnings=_warnings(record, spans, points, bulbs, extension),
        shortened=any(hurried(record)),
        regulation=REGULATION,
        deviations=[*wider(record), *hurried(record)],
        missing=unrecorded(record),
        ranges=spans,
        points=points,
        curves=curves,
        bulbs=bulbs,
        attenuation=attenuation,
        extension=extension,
        limits=record.limits,
        due=months_after(record.date, record.interval_months) if record.date and verdict == "pass" else None,
    )


def _check(record: OpticalRecord) -> None:
    check_scope(record.ranges, record.extend_to, record.uncertainties)
    check_unique("points", ((each.bulb, each.range, each.temperature) for each in record.points))
    check_unique("bulb_tests", (each.bulb for each in record.bulb_tests))
    for number, each in enumerate(record.points, 1):
        if each.range not in record.ranges:
            en = f"points[{number}].range: {each.range} is not among ranges, {record.ranges}"
            raise InputError(Words(en, f"points[{number}].range：{each.range} 不在 ranges（{record.ranges}）之中"))
    for number, name in enumerate(record.graduated_anew, 1):
        if name not in record.bulbs():
            en = f"graduated_anew[{number}]: no point is of bulb {name!r}"
            raise InputError(Words(en, f"graduated_anew[{number}]：没有灯泡 {name!r} 的温度点"))


def _graduate(record: OpticalRecord) -> tuple[list[GraduatedPoint], list[Fitted], list[Issue]]:
    """The points come in the record's order."""
    points, curves, issues = dict[int, GraduatedPoint](), [], list[Issue]()
    for bulb in record.bulbs():
        for span in sorted(record.ranges):
            own = {n: each for n, each in enumerate(record.points, 1) if (each.bulb, each.range) == (bulb, span)}
            found = graduate(record, span, [(f"points[{n}]", each) for n, each in own.items()])
            points.update(zip(own, found.points, strict=True))
            issues += found.issues
            en, zh = f"range {NUMERALS[span]}", f"量程 {NUMERALS[span]} "
            taken = {each.temperature for each in own.values()}
            if missing := ", ".join(str(t) for t in POINTS[span] if t not in taken):
                issues.append(("inconclusive", of_bulb(bulb, f"{en} lacks {missing} °C", f"{zh}缺少 {missing} °C")))
            elif not found.curve:
                words = of_bulb(bulb, f"in {en}, the current doesn't rise throughout", f"{zh}的电流未随温度单调上升")
                issues.append(("inconclusive", words))
            if found.curve:
                curves.append(Fitted(bulb, span, found.curve))
    return [points[n] for n in sorted(points)], curves, issues


def _spans(record: OpticalRecord) -> list[Span]:
    ends: dict[int, tuple[int, int]] = {span: (POINTS[span][0], POINTS[span][-1]) for span in sorted(record.ranges)}
    if record.extend_to:
        ends[3] = (2000 if 3 in ends else 2600, record.extend_to)
    return [
        Span(
            range=span, numeral=NUMERALS[span], low=low, high=high, wavelength=record.optics.at(span, (low + high) / 2)
        )
        for span, (low, high) in ends.items()
    ]


def _warnings(
    record: OpticalRecord, spans: list[Span], points: list[GraduatedPoint], bulbs: list[Bulb], extension: list[Extended]
) -> list[Words]:
    found = []
    if record.previous and record.previous.trial:
        found.append(from_trial(Words("The last certificate", "上次证书")))
    if unknown := ", ".join(each.numeral for each in spans if each.wavelength is None):
        found.append(
            Words(f"No effective wavelength is recorded for range {unknown}.", f"未记录量程 {unknown} 的有效波长。")
        )
    for each in points:
        if each.residual is not None and not within(abs(each.residual), each.change_limit):
            en, zh = f"it lies {each.residual:+.1f} °C off its curve", f"偏离拟合曲线 {each.residual:+.1f} °C"
            found.append(at(place(each.bulb, each.range, each.temperature), en, zh))
    for bulb in bulbs:
        new = {NUMERALS[each.range] for each in points if each.bulb == bulb.name and each.previous_current is None}
        if bulb.compared and (listed := ", ".join(sorted(new))):
            found.append(of_bulb(bulb.name, f"the last certificate has no range {listed}", f"上次证书无量程 {listed}"))
        if bulb.outside and bulb.graduated_anew:
            en = "it was graduated anew after the bulb test; the last certificate's currents no longer hold"
            found.append(of_bulb(bulb.name, en, "经稳定性试验后已重新分度，上次证书的电流值不再适用"))
    if beyond := [each.temperature for each in extension if not within(each.apparent_temperature, POINTS[1][-1])]:
        en = f"From {min(beyond):g} °C, the extension reads the range I curve above 1400 °C."
        found.append(Words(en, f"{min(beyond):g} °C 及以上的计算值由量程 I 曲线外推至 1400 °C 以上得到。"))
    return found
