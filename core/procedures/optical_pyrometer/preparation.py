"""What comes before any lamp is lit: the last certificate, the checks, and annealing."""

import msgspec

from planckd.core.errors import InputError
from planckd.core.lamps.steps import anneal_by_hand
from planckd.core.procedures.optical_pyrometer.method import ITEMS, POINTS
from planckd.core.procedures.optical_pyrometer.plan import OpticalPlan
from planckd.core.procedures.optical_pyrometer.record import Certified, Checks, OpticalRecord, Previous
from planckd.core.procedures.optical_pyrometer.result import evaluate
from planckd.core.steps import PreviousRecord, Steps, ask_number, ask_whether
from planckd.core.validity import is_trial


def last_certificate(plan: OpticalPlan) -> Steps[Previous | None]:
    stored = yield from PreviousRecord(procedure=plan.procedure, serial=plan.device.serial, passing=True)
    try:
        old = msgspec.convert(stored, OpticalRecord | None)
        return (certified(old) if old and old.device.same_model(plan.device) else None) or plan.previous
    except (InputError, msgspec.ValidationError):
        return plan.previous


def certified(record: OpticalRecord) -> Previous | None:
    """What a record's certificate gave, if it had one."""
    if (result := evaluate(record)).verdict != "pass":
        return None
    currents = {(each.bulb, each.range, each.temperature): each.current or 0 for each in result.points}
    return Previous(
        number=record.number,
        date=record.date,
        run=record.run.id if record.run else None,
        trial=is_trial(record, shortened=result.shortened),
        graduations=[
            Certified(bulb=bulb, range=span, currents=[round(currents[bulb, span, t], 8) for t in POINTS[span]])
            for bulb in record.bulbs()
            for span in record.ranges
        ],
    )


def inspect() -> Steps[Checks]:
    dark = yield from ask_whether("dark-room", "Is the room dark?", "是否为暗室？")
    en, zh = "For how many hours has the pyrometer been in the room?", "高温计已在恒温室内放置多少小时？"
    hours = yield from ask_number("hours-in-room", en, zh, "h", 0, 100_000)
    failed = []
    for number, (_, item) in ITEMS.items():
        en, zh = f"Item {number}: is it so that {item.en}?", f"第 {number} 条：{item.zh}。是否符合？"
        if not (yield from ask_whether(f"item-{number}", en, zh)):
            failed.append(number)
    groups = {ITEMS[number][0] for number in failed}
    return Checks(
        appearance="appearance" not in groups,
        optics="optics" not in groups,
        failed_items=failed,
        dark_room=dark,
        hours_in_room=hours,
    )


def anneal(plan: OpticalPlan, name: str) -> Steps[bool]:
    """On AC, and so by hand. True if the lamp needed it."""
    en = f"Has lamp {name} been transported or stored since it was last annealed?"
    if not (yield from ask_whether("needed", en, f"温度灯 {name} 自上次退火后是否经过运输或长期存放？")):
        return False
    yield from anneal_by_hand(name, plan.lamps[name], float(plan.anneal))
    return True
