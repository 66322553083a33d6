"""On site, the standard's readings can come from the record that was stored in the laboratory."""

from typing import Any, NamedTuple

import msgspec

from planckd.core.maths.radiometry import ends
from planckd.core.procedures.comparison.doubts import hurried
from planckd.core.procedures.comparison.plan import ComparisonPlan
from planckd.core.procedures.comparison.record import ComparisonRecord, Conditions, LaboratoryRecord, Observations
from planckd.core.steps import Confirm, PreviousRecord, Steps
from planckd.core.validity import is_trial
from planckd.core.words import Words


class Stored(NamedTuple):
    origin: LaboratoryRecord
    points: list[Observations]  # one for each of the plan's


def look_up(plan: ComparisonPlan, serial: str) -> Steps[Stored | None]:
    """For every point or for none, since the certificate names one laboratory record."""
    found = _match(plan, (yield PreviousRecord(procedure=plan.procedure, serial=serial, passing=True)))
    if isinstance(found, Stored):
        return found
    yield from Confirm(
        text=Words(
            f"The laboratory's readings can't be taken from a stored comparison of {serial}: {found.en}. "
            "Confirm to type them in, or abort.",
            f"无法从 {serial} 的已存比较记录中取得实验室数据：{found.zh}。确认后手动输入，或中止运行。",
        )
    )
    return None


def _match(plan: ComparisonPlan, data: dict[str, Any] | None) -> Stored | Words:
    if data is None:
        return Words("there is none", "没有该记录")
    try:
        record = msgspec.convert(data, ComparisonRecord)
    except msgspec.ValidationError:
        return Words("it can't be read", "该记录无法读取")
    origin = record.laboratory_record  # an earlier visit hands on the readings, and their age with them
    if record.location == "laboratory" and record.date:
        origin = LaboratoryRecord(
            date=record.date,
            number=record.number or (record.run.id if record.run else None),
            trial=is_trial(record, shortened=any(map(hurried, record.points))),
        )
    if origin is None:
        return Words("it doesn't say when the standard was read", "该记录未注明测量标准黑体辐射源的日期")
    known = {_identity(record, each): each for each in record.points}
    for each in plan.points:
        if _identity(plan, each) not in known:
            return Words(
                f"it has no point at {each.setpoint:g} °C with this pyrometer, band and standard",
                f"该记录中没有辐射温度计、波段和标准黑体辐射源均相同的 {each.setpoint:g} °C 点",
            )
    return Stored(origin, [known[_identity(plan, each)] for each in plan.points])


def _identity(whole: ComparisonPlan | ComparisonRecord, point: Conditions) -> tuple[object, ...]:
    """The pyrometer's error cancels only if all of this is the same."""
    transfer, standard = whole.transfer, whole.standard
    return (
        point.setpoint,
        point.transfer_name or transfer.name,
        ends(point.band or transfer.band),
        point.standard_name or standard.name,
        point.emissivity or standard.emissivity,
    )
