"""Radiance temperature by comparison, and its budget, after Zhang, Cai and Meng (2020)."""

from math import sqrt
from statistics import stdev

from msgspec import Struct
from msgspec.structs import astuple

from planckd.core.errors import InputError
from planckd.core.limits import mean, spread
from planckd.core.maths.radiometry import Band, emissivity_deficit
from planckd.core.procedures.comparison import doubts
from planckd.core.procedures.comparison.record import ComparisonRecord, Location, Observations
from planckd.core.records import Result
from planckd.core.uncertainty import Budget, Component, normal, rectangular
from planckd.core.validity import check_earlier
from planckd.core.words import Words, words_of

REFERENCE = Words("Reference thermometer", "参考温度计")
METER = Words("Reference thermometer's meter", "参考温度计配套电测仪表")
GRADIENT = Words("Thermometer to cavity bottom", "参考温度计与空腔底的温差")
EMISSIVITY = Words("Standard's emissivity, uncorrected", "标准黑体辐射源有效发射率（未修正）")
TRANSFER_RESOLUTION = Words("Transfer pyrometer's resolution, read twice", "传递用辐射温度计分辨力（两次读数）")
DRIFT = Words("Transfer pyrometer's short-term drift", "传递用辐射温度计短期稳定性")
SIZE_OF_SOURCE = Words("Size-of-source effect", "辐射源尺寸效应")
RESOLUTION = Words("Source's resolution", "被校黑体辐射源分辨力")
REPEATABILITY = Words("Source's repeatability", "被校黑体辐射源重复性")
UNIFORMITY = Words("Source's uniformity", "被校黑体辐射源亮度温度均匀性")
FLUCTUATION = Words("Source's fluctuation", "被校黑体辐射源亮度温度波动度")
_APERTURES = Words(
    "Size-of-source effect: none, as through identical apertures, which the record doesn't state",
    "辐射源尺寸效应：按使用相同光阑忽略不计（记录中未注明光阑是否相同）",
)
_LABORATORY = Words("the date of the laboratory's readings of the standard", "实验室中测量标准黑体辐射源的日期")


class PointResult(Struct, kw_only=True):
    setpoint: float
    band: Band
    radiance_temperature: float  # t_c, when the display shows the setpoint
    correction: float  # to add to the display
    expanded_uncertainty: float
    # Means:
    reference: float
    transfer_on_standard: float
    transfer_on_source: float
    source_display: float
    emissivity: float
    repeatability: float  # s of the repeats
    uniformity: float
    fluctuation: float
    budget: Budget


class ComparisonResult(Result, kw_only=True):
    location: Location
    points: list[PointResult]
    laboratory_date: str | None = None
    laboratory_number: str | None = None


def evaluate(record: ComparisonRecord) -> ComparisonResult:
    earlier = record.laboratory_record
    if earlier and record.location != "on-site":
        en = 'laboratory_record: is for location = "on-site" only'
        raise InputError(Words(en, 'laboratory_record：仅适用于 location = "on-site"'))
    if earlier:
        check_earlier("laboratory_record.date", earlier.date, record)
    assumed: list[Words] = []
    points = [_point(record, each, f"points[{n}]", assumed) for n, each in enumerate(record.points, 1)]
    findings = [
        words for n, each in enumerate(record.points, 1) for words in doubts.slips(record, each, f"points[{n}]")
    ]
    findings += doubts.twins(record.points, record.transfer)
    return ComparisonResult(
        verdict="repeat" if findings else None,
        findings=findings,
        location=record.location,
        points=points,
        laboratory_date=earlier.date.isoformat() if earlier else None,
        laboratory_number=earlier.number if earlier else None,
        assumed=list(dict.fromkeys(assumed)),
        warnings=list(doubts.warnings(record)),
        deviations=list(dict.fromkeys(doubts.deviations(record))),
        missing=[_LABORATORY] if record.location == "on-site" and not earlier else [],
        shortened=any(map(doubts.hurried, record.points)),
    )


def size_of_source(identical: bool | None, common: float | None, own: float | None, where: str) -> float | None:
    """The limit that joins a point's budget, if any."""
    limit = common if own is None else own
    if identical and limit is not None:
        key = "transfer" if own is None else where
        en = f"{key}.size_of_source_limit: contradicts identical_apertures = true; remove one of them"
        raise InputError(Words(en, f"{key}.size_of_source_limit：与 identical_apertures = true 矛盾；请删除其中之一"))
    if identical is False and limit is None:
        en = f"{where}.size_of_source_limit: is missing, and the apertures aren't identical"
        raise InputError(Words(en, f"{where}.size_of_source_limit：缺少此项，且两辐射源的口径不同"))
    return limit


def _point(record: ComparisonRecord, point: Observations, where: str, assumed: list[Words]) -> PointResult:
    def stated(name: Words, value: float | None, published: float) -> float:
        if value is None:
            t = point.setpoint
            assumed.append(Words(f"{name.en} at {t:g} °C: {published:g} °C", f"{t:g} °C 点{name.zh}：{published:g} °C"))
        return published if value is None else value

    transfer = record.transfer
    t_s, t_sr = mean(point.reference), mean(point.transfer_on_standard)
    t_cr, t_ci = mean(point.transfer_on_source), mean(point.source_display)
    t_c = t_s + (t_cr - t_sr) - (t_ci - point.setpoint)
    if t_c <= -273.15:
        raise next(map(InputError, doubts.slips(record, point, where)), None) or InputError(
            Words(
                f"{where}: the readings give {t_c:g} °C, which is below absolute zero",
                f"{where}：由读数算得 {t_c:g} °C，低于绝对零度",
            )
        )
    band, emissivity = point.band or transfer.band, point.emissivity or record.standard.emissivity
    five = astuple(point.five_points) if point.five_points else None
    uniformity = _range(point.uniformity, five, f"{where}.uniformity", "five_points")
    fluctuation = _range(point.fluctuation, point.samples, f"{where}.fluctuation", "samples")
    if (point.samples is None) != (point.sample_seconds is None):
        en = f"{where}.sample_seconds: and samples go together; give both or neither"
        raise InputError(Words(en, f"{where}.sample_seconds：须与 samples 同时给出或同时省略"))
    if point.samples and point.windows:
        point.windows[0].check_samples(point.samples, f"{where}.samples")
    try:
        deficit = emissivity_deficit(t_s, band, emissivity)
    except ValueError as error:
        raise InputError(Words(f"{where}.reference: {error}", f"{where}.reference：{words_of(error).zh}")) from None

    components = [
        normal(REFERENCE, stated(REFERENCE, point.reference_uncertainty, 0.5), k=2),
        rectangular(METER, stated(METER, point.meter_limit, 0.54)),
        rectangular(GRADIENT, stated(GRADIENT, point.gradient_limit, 0.3)),
        rectangular(EMISSIVITY, abs(deficit)),
        rectangular(TRANSFER_RESOLUTION, (point.transfer_resolution or transfer.resolution) / 2, sensitivity=sqrt(2)),
    ]
    if record.location == "on-site":
        drift = transfer.drift_limit if point.drift_limit is None else point.drift_limit
        components.append(rectangular(DRIFT, stated(DRIFT, drift, 0.7)))
    size = size_of_source(record.identical_apertures, transfer.size_of_source_limit, point.size_of_source_limit, where)
    if size is not None:
        components.append(rectangular(SIZE_OF_SOURCE, size))
    elif record.identical_apertures is None:
        assumed.append(_APERTURES)
    s = stdev(point.repeats)
    budget = Budget.of(
        *components,
        _scatter(record.resolution, s, len(point.transfer_on_source)),
        rectangular(UNIFORMITY, uniformity),
        rectangular(FLUCTUATION, fluctuation / 2),
    )
    return PointResult(
        setpoint=point.setpoint,
        band=band,
        radiance_temperature=t_c,
        correction=t_c - point.setpoint,
        expanded_uncertainty=budget.expanded,
        reference=t_s,
        transfer_on_standard=t_sr,
        transfer_on_source=t_cr,
        source_display=t_ci,
        emissivity=emissivity,
        repeatability=s,
        uniformity=uniformity,
        fluctuation=fluctuation,
        budget=budget,
    )


def _range(stated: float | None, readings: list[float] | tuple[float, ...] | None, key: str, other: str) -> float:
    if readings is None:
        if stated is None:
            en = f"{key}: is missing; give it, or the readings as {other}"
            raise InputError(Words(en, f"{key}：缺少此项；请给出此项，或在 {other} 中给出读数"))
        return stated
    if stated is not None:
        raise InputError(Words(f"{key}: give it or {other}, not both", f"{key}：此项与 {other} 只能给出其一"))
    return spread(readings)


def _scatter(resolution: float, s: float, readings: int) -> Component:
    """The larger only. More readings than the method's two earn nothing: so close together, they are correlated."""
    both = rectangular(RESOLUTION, resolution / 2), normal(REPEATABILITY, s, k=sqrt(min(readings, 2)))
    return max(both, key=lambda each: each.value / each.divisor)
