"""What a live run finds out before it lights a lamp."""

from typing import Any

import msgspec
from msgspec.structs import replace

from planckd.core.procedures.photoelectric_pyrometer.method import STABILITY_POINT
from planckd.core.procedures.photoelectric_pyrometer.record import INITIAL, Previous, PyrometerRecord
from planckd.core.procedures.photoelectric_pyrometer.result import evaluate, stability_point
from planckd.core.records import Device
from planckd.core.steps import AskNumbers, PreviousRecord, Steps, ask_number, ask_whether
from planckd.core.validity import is_trial
from planckd.core.words import Words

SAME = 0.05  # °C: a certificate may be printed to 0.1 °C


def prepare(record: PyrometerRecord) -> Steps[None]:
    """Asks for whatever the plan left out, and fills it in."""
    yield from _room(record)
    if record.kind != "in-service":
        yield from _inspect(record)
    if record.kind not in INITIAL:
        yield from _previous(record)


def _room(record: PyrometerRecord) -> Steps[None]:
    # Copies, since the plan's own tables must be the same at each replay.
    room = record.environment = replace(record.environment)
    conditions = record.conditions = replace(record.conditions)
    if room.temperature is None:
        room.temperature = yield from ask_number(
            "room", "What is the room's temperature?", "请输入环境温度。", "°C", -20, 60
        )
    if room.humidity is None:
        room.humidity = yield from ask_number(
            "humidity", "What is the relative humidity?", "请输入相对湿度。", "%", 0, 100
        )
    if conditions.hours_in_room is None:
        en, zh = "For how many hours has the pyrometer stood unpacked in the room?", "高温计已在恒温室内放置多少小时？"
        conditions.hours_in_room = yield from ask_number("hours", en, zh, "h", 0, 1e6)
    if conditions.emissivity is None:
        en = "Set the pyrometer's emissivity to 1, and type what it shows (1 if it has no such setting)."
        zh = "请将高温计的发射率设定为 1，并输入其设定值（无此功能则输入 1）。"
        conditions.emissivity = yield from ask_number("emissivity", en, zh, "", 0.01, 2)
    if conditions.dark_room is None and conditions.ambient_light is None:
        conditions.dark_room = yield from ask_whether(
            "dark-room", "Will the room be dark throughout?", "是否全程在暗室条件下测量？"
        )


def _inspect(record: PyrometerRecord) -> Steps[None]:
    checks = record.checks = replace(record.checks)
    if checks.appearance is None:
        en = "Are the controls, connectors and display sound, and the maker, model, serial number and date marked?"
        zh = "外观是否合格（调节部件、接插件和显示正常，标有制造商、型号、编号和出厂日期）？"
        checks.appearance = yield from ask_whether("appearance", en, zh)
    if checks.optics is None:
        en = "Are the optics clean and firm, with smooth focus, a sighting attenuator, marked filters and a level axis?"
        zh = "光学系统是否合格（无缺陷和松动，调焦平滑，有瞄准减光装置和挡位指示，光轴可调至水平）？"
        checks.optics = yield from ask_whether("optics", en, zh)
    if checks.insulation is None and not checks.safety_voltage:
        text = Words(
            "Unplugged, with its switch on, measure the insulation at 500 V: line to earth, then neutral to earth.",
            "拔下电源插头并接通电源开关，用 500 V 绝缘电阻表依次测量相线对地、中线对地的绝缘电阻。",
        )
        answer = yield from AskNumbers(key="insulation", text=text, count=2, unit="MΩ", low=0, high=1e9)
        checks.insulation = answer.values


def _previous(record: PyrometerRecord) -> Steps[None]:
    stored = yield from PreviousRecord(procedure=record.procedure, serial=record.device.serial, passing=True)
    if stored and (found := certified_1200(stored, record.device)):
        planned, (record.previous_1200, record.previous) = record.previous_1200, found
        if planned is not None and abs(planned - found[0]) > SAME:
            record.previous.overruled = planned
    elif record.previous_1200 is None:
        en, zh = (
            "What indication does the previous certificate give at 1200 °C?",
            "请输入上一周期检定证书中 1200 °C 的示值。",
        )
        record.previous_1200 = yield from ask_number(
            "previous", en, zh, "°C", STABILITY_POINT - 100, STABILITY_POINT + 100
        )


def certified_1200(stored: dict[str, Any], device: Device) -> tuple[float, Previous] | None:
    """The last certificate's indication at 1200 °C, as a stored record that passed has it."""
    try:
        old = msgspec.convert(stored, PyrometerRecord)
    except msgspec.ValidationError:  # edited by hand; the plan or an operator gives the value instead
        return None
    if not old.device.same_model(device):
        return None
    if old.kind == "in-service":  # it gave no certificate, but was compared with one
        return None if old.previous_1200 is None else (old.previous_1200, replace(old.previous, overruled=None))
    result = evaluate(old)
    if (point := stability_point(result.points)) is None:
        return None
    trial = is_trial(old, shortened=result.shortened)
    return point.indication, Previous(
        certificate=old.number, date=old.date, run=old.run.id if old.run else None, trial=trial
    )
