"""What keeps a comparison's point from being certified, or qualifies it."""

from collections.abc import Iterator, Sequence
from statistics import stdev

from msgspec.structs import astuple

from planckd.core.limits import default_limit, default_max_offset
from planckd.core.maths.radiometry import ends
from planckd.core.plausibility import DEVIATIONS, Plausible, slip, twice
from planckd.core.procedures.comparison.record import ComparisonRecord, Conditions, Observations, Transfer
from planckd.core.procedures.windows import brief
from planckd.core.validity import from_trial, looser
from planckd.core.words import Words

REPEATS = 10
SCATTER = 5  # stability limits, past which one list's readings are likelier mistyped than measured


def twins(points: Sequence[Conditions], transfer: Transfer) -> Iterator[Words]:
    """A setpoint may recur in another band."""
    first: dict[object, int] = {}
    for number, point in enumerate(points, 1):
        if (earlier := first.setdefault((point.setpoint, ends(point.band or transfer.band)), number)) != number:
            yield twice(f"points[{number}]", f"points[{earlier}]")


def slips(record: ComparisonRecord, point: Observations, where: str) -> Iterator[Words]:
    """No word can confirm readings that disagree: their mean would be certified, and its budget lacks their scatter."""
    t, transfer = point.setpoint, point.transfer_resolution or record.transfer.resolution
    wander = max(SCATTER * default_limit(t), point.fluctuation or 0, *(each.range for each in point.windows))
    span = max(wander, DEVIATIONS * stdev(point.repeats))
    rules = {
        "reference": (point.reference, Plausible(span=span)),
        "transfer_on_standard": (point.transfer_on_standard, Plausible(span=transfer + span)),
        "transfer_on_source": (point.transfer_on_source, Plausible(span=transfer + span)),
        "source_display": (point.source_display, Plausible(span=record.resolution + span)),
        "repeats": (point.repeats, Plausible(apart=transfer + wander, resolution=transfer)),
        "five_points": (astuple(point.five_points) if point.five_points else (), Plausible()),
        "samples": (point.samples or (), Plausible()),
    }
    near = Plausible(expected=t, reach=point.max_offset)
    for key, (values, rule) in rules.items():
        if doubt := rule.scattered(values):
            yield slip(f"{where}.{key}", doubt, confirmable=False)
        elif not point.confirmed and (doubt := near.far(values)):
            yield slip(f"{where}.{key}", doubt)


def hurried(point: Observations) -> list[Words]:
    if point.samples is None or point.sample_seconds is None:
        return []
    count = looser(Words("Samples of the fluctuation", "波动度采样次数"), len(point.samples), REPEATS, "", least=True)
    return count + brief((len(point.samples) - 1) * point.sample_seconds)


def deviations(record: ComparisonRecord) -> Iterator[Words]:
    if record.date and record.laboratory_record:
        age, days = (record.date - record.laboratory_record.date).days, record.transfer.drift_days
        if age > days:
            yield Words(
                f"The laboratory record is {age} days old; the transfer pyrometer's drift limit covers {days}.",
                f"实验室记录距本次校准 {age} 天，超过传递用辐射温度计短期稳定性所对应的 {days} 天。",
            )
    for point in record.points:
        t = point.setpoint
        yield from hurried(point)
        yield from looser(
            Words(f"Repeats at {t:g} °C", f"{t:g} °C 点重复性测量次数"), len(point.repeats), REPEATS, "", least=True
        )
        offset = Words(f"Greatest offset from the setpoint at {t:g} °C", f"{t:g} °C 点偏离设定值的限值")
        yield from looser(offset, point.max_offset, default_max_offset(t))
        for window in point.windows:
            yield from window.cautioned(t)
        steady = Words(f"Standard's stability limit at {t:g} °C", f"{t:g} °C 点标准黑体辐射源的稳定度限值")
        for window in point.windows[1:]:  # the source's own fluctuation joins the budget instead
            yield from looser(steady, window.limit, default_limit(t))


def warnings(record: ComparisonRecord) -> Iterator[Words]:
    if record.laboratory_record and record.laboratory_record.trial:
        yield from_trial(Words("The laboratory record", "实验室记录"))
    for point in record.points:
        t = f"{point.setpoint:g} °C"
        if point.confirmed:
            yield Words(
                f"At {t}, readings far from the point were confirmed.", f"{t} 点：偏离校准点较大的示值已经确认。"
            )
        if record.location == "laboratory" and len(point.transfer_on_standard) < 2:
            yield Words(
                f"At {t}, the standard was read once, so drift doesn't cancel.",
                f"{t} 点：标准黑体辐射源仅测量一次，未能消除漂移的影响。",
            )
