"""What keeps any procedure's result from being certified, wherever in its plan or record it is said."""

import datetime
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Struct

from planckd.core.errors import InputError
from planckd.core.limits import within
from planckd.core.plausibility import slip
from planckd.core.records import Device, Environment, Record, Result
from planckd.core.words import Words

POSSIBLE_ROOM, USUAL_ROOM = (-40, 60), (5, 40)  # °C
_UNDATED = Words("the date, against which due dates are checked", "日期（用于核查标准器有效期）")
_HURRIED = Words(
    "Some windows, waits or ramps were shorter than the method's.", "部分窗口、等待或升降时间短于方法的规定。"
)


class Due(NamedTuple):
    key: str
    name: str
    date: datetime.date

    @property
    def lapsed(self) -> Words:
        return Words(
            f"{self.key}: the standard {self.name} was past its due date, {self.date}.",
            f"{self.key}：标准器 {self.name} 已超过有效期（{self.date}）。",
        )


def dues(table: object, key: str = "") -> Iterator[Due]:
    """Any table with a `due` date is a standard, unless it describes what is being calibrated."""
    if isinstance(table, list | tuple):
        for number, each in enumerate(table, 1):
            if not isinstance(each, float):
                yield from dues(each, f"{key}[{number}]")
    elif isinstance(table, dict):
        for name, each in table.items():
            yield from dues(each, f"{key}.{name}")
    elif isinstance(table, Struct) and not isinstance(table, Device):
        if isinstance(date := getattr(table, "due", None), datetime.date):
            names = (getattr(table, each, None) for each in ("name", "serial", "number", "certificate"))
            yield Due(key, str(next(filter(None, names), key.rpartition(".")[2])), date)
        for name in table.__struct_fields__:
            yield from dues(getattr(table, name), f"{key}.{name}".removeprefix("."))


def overdue(standards: Iterable[Due], on: datetime.date) -> list[Words]:
    """A standard may still be used on its due date."""
    return [each.lapsed for each in standards if each.date < on]


def check_dues(standards: Iterable[Due], today: datetime.date) -> None:
    if lapsed := overdue(standards, today):
        raise InputError(lapsed[0].then(Words("No run may rest on it.", "不得用于测量。")))


def qualify(record: Record, result: Result) -> None:
    """Adds to a procedure's result what holds for every procedure."""
    if (room := record.environment.temperature) is not None:
        unusual = Words(f"{room:g} °C is no room's temperature", f"{room:g} °C 不可能是环境温度")
        if not POSSIBLE_ROOM[0] <= room <= POSSIBLE_ROOM[1]:
            result.withhold("repeat", [slip("environment.temperature", unusual, confirmable=False)])
        elif not USUAL_ROOM[0] <= room <= USUAL_ROOM[1]:
            result.remark(
                warnings=[Words(f"The room was at {room:g} °C; check it.", f"环境温度为 {room:g} °C，请核对。")]
            )
    if noted := _noted_overdue(record):
        result.withhold("inconclusive", noted)
    if record.date is None:
        result.remark(missing=[_UNDATED] if any(dues(record)) else [])
    elif lapsed := overdue(dues(record), record.date):
        result.withhold("inconclusive", lapsed)
    explained = result.shortened and result.deviations
    if (result.shortened or (record.run and record.run.shortened)) and not explained:
        result.remark(deviations=[_HURRIED])


def is_trial(earlier: Record, *, shortened: bool) -> bool:
    """Of a record that a later one rests on. `shortened` is what its own figures show."""
    return shortened or bool(earlier.run and (earlier.run.simulated or earlier.run.shortened))


def from_trial(what: Words) -> Words:
    return Words(f"{what} comes from a simulated or shortened run.", f"{what.zh}来自模拟或缩短了时间的运行。")


def check_earlier(key: str, then: datetime.date, record: Record) -> None:
    if record.date and then > record.date:
        en = f"{key}: {then} is after this record's date, {record.date}"
        raise InputError(Words(en, f"{key}：{then} 晚于本记录的日期 {record.date}"))


def _noted_overdue(record: Record) -> list[Words]:
    """Release 0.1.0 ran on a channel whose certificate was overdue, and said so only in a note."""
    notes = record.run.notes if record.run else []
    return [Words(each.en, each.zh) for each in notes if re.match(r"Certificate .+ was due on .+, before", each.en)]


def looser(name: Words, own: float | None, method: float, unit: str = "°C", *, least: bool = False) -> list[Words]:
    """The deviation, if there is one. The method's figure is the most that it allows, or else the `least`."""
    if own is None or (within(method, own) if least else within(own, method)):
        return []
    used, given = (f"{each:.6g} {unit}".strip() for each in (own, method))
    return [Words(f"{name.en}: {used}, where the method has {given}.", f"{name.zh}：采用 {used}，方法规定为 {given}。")]


def looser_room(own: tuple[float, float], method: tuple[float, float]) -> list[Words]:
    return [
        *looser(Words("Lowest room temperature", "环境温度下限"), own[0], method[0], least=True),
        *looser(Words("Highest room temperature", "环境温度上限"), own[1], method[1]),
    ]


def room_outside(room: Environment, low: float, high: float) -> float | None:
    """A temperature that it reached beyond these limits. One that was logged must have kept to them throughout."""
    reached = (each for each in (room.temperature, *(room.temperature_range or ())) if each is not None)
    return next((t for t in reached if not (within(low, t) and within(t, high))), None)
