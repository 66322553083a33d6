"""Where a verification was looser than JJG 1032, and what its record leaves unsaid."""

from collections.abc import Iterator

from planckd.core.lamps.lamp import RAMP_RATE
from planckd.core.limits import default_max_offset
from planckd.core.procedures.photoelectric_pyrometer import method
from planckd.core.procedures.photoelectric_pyrometer.record import INITIAL, Limits, PyrometerRecord
from planckd.core.records import months_after
from planckd.core.validity import check_earlier, looser, looser_room
from planckd.core.words import Words

#: Months since the previous certificate. A first one lasts six, and a pyrometer may come in early or late.
ABOUT_A_YEAR = (5, 18)
_GREATEST = {
    "humidity": (Words("Highest humidity", "相对湿度上限"), "%"),
    "ambient_light": (Words("Limit of ambient light's effect", "环境光影响限值"), "°C"),
    "drift": (Words("Limit of the lamp current's drift", "灯电流漂移限值"), "%/min"),
    "lamp_offset": (Words("Limit of the lamp's offset from a point", "钨带灯偏离检定点的限值"), "°C"),
    "agreement_800": (Words("Agreement of the two runs at 800 °C", "800 °C 两次分度之差的限值"), "°C"),
    "agreement_vacuum": (Words("Agreement of the two runs on a vacuum lamp", "真空灯两次分度之差的限值"), "°C"),
    "agreement_gas": (Words("Agreement of the two runs on a gas lamp", "充气灯两次分度之差的限值"), "°C"),
    "repeatability_800": (Words("Repeatability limit at 800 °C", "800 °C 重复性限值"), "°C"),
    "repeatability_1000": (Words("Repeatability limit at 1000 °C", "1000 °C 重复性限值"), "°C"),
    "stability": (Words("Annual stability limit", "年稳定性限值"), "°C"),
    "wavelength_uncertainty": (Words("Limit of the wavelength's uncertainty", "有效波长不确定度的限值"), "nm"),
    "size_of_source": (Words("Limit of the size-of-source effect", "辐射源尺寸效应限值"), ""),
}


def wider(record: PyrometerRecord) -> Iterator[Words]:
    own, given = record.limits, Limits()
    yield from looser_room(own.room, given.room)
    for key, (name, unit) in _GREATEST.items():
        yield from looser(name, getattr(own, key), getattr(given, key), unit)
    suffix = "_initial" if record.kind in INITIAL else ""
    for key, name, unit, least in (
        ("hours_in_room", Words("Time in the room", "恒温放置时间"), "h", True),
        (f"insulation{suffix}", Words("Least insulation resistance", "绝缘电阻下限"), "MΩ", True),
        (f"months{suffix}", Words("Months to the next verification", "检定周期（月）"), "", False),
    ):
        yield from looser(name, getattr(own, key), getattr(given, key), unit, least=least)
    shortest, longest = Words("Shortest wavelength", "有效波长下限"), Words("Longest wavelength", "有效波长上限")
    yield from looser(shortest, own.wavelength[0], given.wavelength[0], "nm", least=True)
    yield from looser(longest, own.wavelength[1], given.wavelength[1], "nm")
    for t, usual in given.uncertainty:
        name = Words(f"Limit of U at {t:g} °C", f"{t:g} °C 扩展不确定度的限值")
        yield from looser(name, method.usual_uncertainty(t, own.uncertainty), usual)
    gross = Words("Greatest plausible error", "示值偏差的合理上限")
    yield from looser(gross, own.gross_error, default_max_offset(method.POINTS[0]))


def hurried(record: PyrometerRecord) -> Iterator[Words]:
    care = record.lamp_care
    yield from looser(Words("Ramp rate", "灯电流升降速率"), care.ramp_rate, RAMP_RATE, "A/min")
    drift = Words("Time over which drift was measured", "灯电流漂移的测量时间")
    yield from looser(drift, care.drift_minutes, method.DRIFT_MINUTES, "min", least=True)
    for each in (*record.points, *record.repeatability):
        if not each.settled:
            continue
        t, series = each.temperature, each in record.repeatability
        needed = method.settling_minutes(record.lamps[each.lamp], t)
        settled = each.settled[0] if series else min(each.settled)
        yield from looser(Words(f"Settling at {t:g} °C", f"{t:g} °C 点稳定时间"), settled, needed, "min", least=True)
        if series:
            name = Words(f"Interval between repeats at {t:g} °C", f"{t:g} °C 重复性测量的间隔")
            yield from looser(name, min(each.settled[1:]), method.REPEAT_MINUTES, "min", least=True)


def not_annual(record: PyrometerRecord) -> Iterator[Words]:
    """A check in service may come at any time within the year."""
    then, now, (least, most) = record.previous.date, record.date, ABOUT_A_YEAR
    if record.kind in INITIAL or then is None or now is None:
        return
    check_earlier("previous.date", then, record)
    if months_after(then, most) < now or (record.kind == "subsequent" and now < months_after(then, least)):
        days = (now - then).days
        yield Words(
            f"Annual stability was judged over {days} days, where the method has about a year.",
            f"年稳定性按 {days} 天的间隔判定，方法规定约为一年。",
        )


def unsaid(record: PyrometerRecord) -> list[Words]:
    conditions, series = record.conditions, (*record.points, *record.repeatability)
    said = {
        Words("the previous certificate's date", "上一周期证书的日期"): record.kind in INITIAL or record.previous.date,
        Words("the time in the room", "恒温放置时间"): conditions.hours_in_room is not None,
        Words("the emissivity setting", "发射率设定值"): conditions.emissivity is not None,
        Words("ambient light", "环境光影响"): conditions.dark_room or conditions.ambient_light is not None,
        Words("settling times", "钨带灯稳定时间"): all(each.settled for each in series),
        Words("the lamp current's drift", "灯电流漂移"): all(each.drifts for each in series),
    }
    return [name for name, there in said.items() if not there]
