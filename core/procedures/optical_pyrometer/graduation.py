"""From matches to the filament's current at each whole hundred (clauses 17 to 23)."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import floor, log10
from statistics import fmean

from msgspec import Struct

from planckd.core.errors import InputError
from planckd.core.limits import contrast, shown, within
from planckd.core.maths.rounding import fixed
from planckd.core.procedures.optical_pyrometer.curve import Curve
from planckd.core.procedures.optical_pyrometer.method import UNCERTAINTIES, Issue, at, pick, place
from planckd.core.procedures.optical_pyrometer.record import Observation, OpticalRecord
from planckd.core.procedures.optical_pyrometer.wavelength import lamp_correction
from planckd.core.records import Decision, overall
from planckd.core.rules import keys_of
from planckd.core.words import Words

FAR = 50  # °C; a lamp further from its point than this is a slip of the pen


class Setting(Struct):
    """A lamp at one point, as this pyrometer sees it."""

    current: float
    slope: float  # A/°C
    wavelength: float | None  # the pyrometer's, in nm
    correction: float  # °C


class Measured(Struct, kw_only=True):
    bulb: str
    temperature: float
    lamp: str
    lamp_temperature: float
    lamp_drift: float  # A, the larger of the two observers'
    lamp_correction: float
    wavelength: float | None
    mean_current: float
    slope: float | None = None  # of the filament, in A/°C; None where there is no curve
    spread: float | None = None
    spread_limit: float
    verdict: Decision = "inconclusive"


class GraduatedPoint(Measured, kw_only=True):
    range: int
    current: float | None = None
    residual: float | None = None  # °C from the curve
    uncertainty: float
    previous_current: float | None = None
    change: float | None = None  # °C since the last certificate
    change_limit: float

    @property
    def printed(self) -> str | None:
        return None if self.current is None else printed(self.current, self.temperature)


class Graduation(Struct):
    """Of one bulb in one range."""

    points: list[GraduatedPoint]
    curve: Curve | None
    issues: list[Issue]


def printed(current: float, t: float) -> str:
    """Five significant figures up to 2000 °C and four above, trailing zeros included (clause 27)."""
    figures = 5 if t <= 2000 else 4
    return fixed(current, figures - 1 - floor(log10(abs(float(f"{current:.{figures}g}")) or 1)))


def setting(record: OpticalRecord, name: str, span: int, t: float, where: str) -> Setting:
    if (lamp := record.lamps.get(name)) is None:
        en = f"{where}.lamp: {name!r} is not among lamps ({', '.join(record.lamps) or 'there are none'})"
        zh = f"{where}.lamp：{name!r} 不在 lamps 之中（现有：{'、'.join(record.lamps) or '无'}）"
        raise InputError(Words(en, zh))
    index, own, correction = lamp.index(t, f"{where}.temperature"), record.optics.at(span, t), 0.0
    if (slope := lamp.slopes()[index]) <= 0:
        en = f"lamps.{name}.currents: they give no rising di/dt at {t:g} °C; look for a mistyped value"
        raise InputError(Words(en, f"lamps.{name}.currents：在 {t:g} °C 算得的 di/dt 不为正；请检查是否有输错的数值"))
    if record.other_sources:
        if own is None:
            en = f"optics: other_sources needs wavelength_{span}, or that range's transmittance tables"
            raise InputError(Words(en, f"optics：other_sources 需要 wavelength_{span} 或该量程的透射比表"))
        if not within(abs(lamp.wavelength - own), record.limits.wavelength):
            correction = lamp_correction(t, lamp.wavelength, own)
    return Setting(lamp.currents[index] + correction * slope, slope, own, correction)


def measure(record: OpticalRecord, seen: Observation, span: int, spread_limit: float, where: str) -> Measured:
    """What needs no curve."""
    lamp, i = setting(record, seen.lamp, span, seen.temperature, where), seen.lamp_currents
    offset = (fmean(i) - lamp.current) / lamp.slope
    if abs(offset) > FAR:
        raise InputError(
            Words(
                f"{where}.lamp_currents: their mean is {fmean(i):.5g} A, but lamp {seen.lamp} takes "
                f"{lamp.current:.5g} A at {seen.temperature:g} °C",
                f"{where}.lamp_currents：平均值为 {fmean(i):.5g} A，而灯 {seen.lamp} 在 "
                f"{seen.temperature:g} °C 的电流应为 {lamp.current:.5g} A",
            )
        )
    return Measured(
        bulb=seen.bulb,
        temperature=seen.temperature,
        lamp=seen.lamp,
        lamp_temperature=seen.temperature + offset,
        lamp_drift=max(abs(i[1] - i[0]), abs(i[3] - i[2])),
        lamp_correction=lamp.correction,
        wavelength=lamp.wavelength,
        mean_current=fmean(seen.filament_currents),
        spread_limit=spread_limit,
    )


def judge(record: OpticalRecord, point: Measured, seen: Observation, slope: float | None, where: Words) -> list[Issue]:
    """Completes the point with its spread and its verdict."""
    limits, offset, found = record.limits, point.lamp_temperature - point.temperature, []
    if not within(abs(offset), limits.lamp_offset):
        en = f"the lamp was off its point by {contrast(offset, limits.lamp_offset, '+')}"
        zh = f"温度灯偏离整百度 {shown(offset, limits.lamp_offset):+g} °C，超过 ±{limits.lamp_offset:g} °C"
        found.append(at(where, en, zh))
    if not within(point.lamp_drift, limits.lamp_drift):
        drift = f"{round(point.lamp_drift, 6):g} A"
        en = f"the lamp's current changed by {drift} in five matches, over the limit of {limits.lamp_drift:g} A"
        found.append(at(where, en, f"五次观测前后温度灯电流变化 {drift}，超过 {limits.lamp_drift:g} A"))
    if slope is not None:
        point.slope, point.spread = slope, (max(seen.filament_currents) - min(seen.filament_currents)) / slope
        if not within(point.spread, limit := point.spread_limit):
            zh = f"十次观测的分散值为 {shown(point.spread, limit):g} °C，超过 {limit:g} °C"
            found.append(at(where, f"the ten matches spread {contrast(point.spread, limit)}", zh))
    point.verdict = overall(["repeat" if found else "pass", "inconclusive" if slope is None else "pass"])
    return [("repeat", each) for each in found]


def at_hundred(current: float, measured: float, t: float, slope: float) -> float:
    """Formula 2."""
    return current + (t - measured) * slope


def graduate(record: OpticalRecord, span: int, rows: Sequence[tuple[str, Observation]]) -> Graduation:
    """`rows` are one bulb's observations, each with the key to blame."""
    points = []
    for where, seen in rows:
        own = measure(record, seen, span, pick(record.limits.spread, span, seen.temperature), where)
        points.append(
            GraduatedPoint(
                **keys_of(own, Measured),
                range=span,
                uncertainty=record.uncertainty(seen.temperature),
                change_limit=pick(record.limits.change, span, seen.temperature),
            )
        )
    curve = Curve.fit([each.lamp_temperature for each in points], [each.mean_current for each in points])
    issues = []
    for point, (_, seen) in zip(points, rows, strict=True):
        t = point.lamp_temperature
        issues += judge(
            record, point, seen, curve.slope(t) if curve else None, place(seen.bulb, span, seen.temperature)
        )
        if curve:
            point.current = at_hundred(point.mean_current, t, point.temperature, curve.slope(t))
            point.residual = (point.mean_current - curve.current(t)) / curve.slope(t)
    if not issues:  # matches that scatter bend the curve, and cast doubt on their neighbours
        for point, key, en, zh in _impossible(points, [key for key, _ in rows]):
            point.verdict = "repeat"
            issues.append(("repeat", at(place(point.bulb, span, point.temperature), f"{en} ({key})", f"{zh}（{key}）")))
    return Graduation(points, curve, issues)


def _impossible(points: list[GraduatedPoint], keys: list[str]) -> Iterator[tuple[GraduatedPoint, str, str, str]]:
    """Each with its key, and why."""
    rising, fell = sorted(zip(points, keys, strict=True), key=lambda row: row[0].temperature), False
    for cooler, hotter in pairwise(rising):
        if hotter[0].mean_current < cooler[0].mean_current:
            fell = True
            for point, key in (cooler, hotter):
                yield point, key, "the current falls as the temperature rises", "电流随温度升高而减小"
    if fell or not rising:
        return
    point, key = max(rising, key=lambda row: abs(row[0].residual or 0))
    if not within(abs(off := point.residual or 0), max(point.change_limit, UNCERTAINTIES[point.temperature])):
        yield (
            point,
            key,
            f"it lies {off:+.1f} °C off its curve, more than its uncertainty",
            f"偏离拟合曲线 {off:+.1f} °C，超过其不确定度",
        )
