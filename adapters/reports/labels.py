"""What a document calls a run's points and questions. A record has only their keys, such as `35/readings-2`."""

import re

from planckd.core.records import Answer, Record
from planckd.core.words import Words

_T = r"(-?[\d.]+)"
# Each pattern's groups fill its words. A key may be several of them, joined by `-` or `#`.
_POINTS = {
    "checks": Words("conditions and checks", "条件与外观检查"),
    "ramp-down": Words("ramping down", "降电流"),
    "size-of-source": Words("size-of-source effect", "辐射源尺寸效应"),
    "distance-effect": Words("distance effect", "距离效应"),
    r"anneal-([^#]+)": Words("annealing lamp {}", "灯 {} 退火"),
    r"burn-([^#]+)": Words("burning bulb {}", "灯泡 {} 通电"),
    r"range-(\d)-(.+)-(\d+)": Words("range {}, bulb {}, {} °C", "量程 {}，灯泡 {}，{} °C"),
    r"attenuation-(.+)-(\d+)": Words("attenuation, bulb {}, {} °C", "高温减弱值，灯泡 {}，{} °C"),
    r"before-(.+)-(\d+)": Words("before the bulb test, bulb {}, {} °C", "稳定性试验通电前，灯泡 {}，{} °C"),
    r"after-(.+)-(\d+)": Words("after the bulb test, bulb {}, {} °C", "稳定性试验通电后，灯泡 {}，{} °C"),
    rf"repeatability-{_T}": Words("repeatability at {} °C", "{} °C 重复性"),
    r"point(\d+)": Words("point {}", "第 {} 点"),
    r"run(\d+)": Words("run {}", "第 {} 次分度"),
    r"repeat(\d+)": Words("repeat {}", "第 {} 次重测"),
}
_QUESTIONS = {
    "query": Words("confirmation", "确认"),
    r"readings-\d+": Words("thermometer's readings", "测温仪示值"),
    "source": Words("source's reading", "辐射源示值"),
    "display": Words("source's display", "控温仪示值"),
    "reference": Words("reference thermometer", "参考温度计示值"),
    "transfer-on-standard": Words("transfer pyrometer on the standard", "传递用辐射温度计测标准源的示值"),
    "moving": Words("moving thermocouple", "移动热电偶示值"),
    "fixed": Words("fixed thermocouple", "固定热电偶示值"),
    "reading": Words("pyrometer's reading", "高温计示值"),
    "dark-room": Words("dark room", "暗室"),
    "dark": Words("dark output", "零点输出"),
    "hours(?:-in-room)?": Words("time in the room", "恒温放置时间"),
    r"item-(\d+)": Words("check of clause {}", "第 {} 条检查"),
    "needed": Words("whether it is needed", "是否需要"),
    "room": Words("ambient temperature", "环境温度"),
    "humidity": Words("relative humidity", "相对湿度"),
    "emissivity": Words("emissivity setting", "发射率设定值"),
    "appearance": Words("appearance", "外观"),
    "optics": Words("optical system", "光学系统"),
    "insulation": Words("insulation resistance", "绝缘电阻"),
    "previous": Words("previous indication", "上一周期示值"),
    "light": Words("ambient light", "环境光影响"),
}
_TAKE = {r"(\d+)": Words("take {}", "第 {} 次")}
_UNITS = {"cavity-emissivity": "mm"} | dict.fromkeys(
    ("comparison", "photoelectric-pyrometer", "source-survey", "thermometer-verification"), "°C"
)
CHOICES = {"yes": Words("yes", "是"), "no": Words("no", "否")}


def question(record: Record, key: str) -> Words:
    name, _, asked = key.rpartition("/")
    return _joined([*_point(record, name), *_parts(asked, _QUESTIONS)])


def thermometer(key: str) -> int | None:
    """The place, from 0, of the one thermometer that a question was about."""
    found = re.search(r"/(?:query-)?readings-(\d+)", key)
    return int(found[1]) - 1 if found else None


def asked(record: Record, *questions: str) -> bool:
    """Whether its run put any of these questions, at any point."""
    return any(each.key.rpartition("/")[2] in questions for each in answers(record))


def answers(record: Record) -> list[Answer]:
    return record.run.answers if record.run else []


def without_keys(record: Record, said: Words) -> Words:
    en, zh = said.en, said.zh
    for key in sorted({each.key for each in answers(record)}, key=len, reverse=True):
        if "/" in key and key in en + zh:
            label = question(record, key)
            en, zh = en.replace(key, f"“{label}”"), zh.replace(key, f"“{label.zh}”")
    en = re.sub(
        r"(?:(?<=Stopped at )|(?<=Resumed at ))point (\S+?)(?=[:.]?(?: |$))",
        lambda found: _joined(_point(record, found[1])).en,
        en,
    )
    return Words(en, zh)


def _point(record: Record, name: str) -> list[Words]:
    points = getattr(record, "points", ())
    if record.procedure == "comparison" and name.isdecimal() and 0 < int(name) <= len(points):  # they go by number
        name = f"{points[int(name) - 1].setpoint:g}-point{name}"
    if record.procedure in _UNITS and (found := re.match(rf"{_T}(?:-|$)", name)):
        value = f"{found[1]} {_UNITS[record.procedure]}".replace("-", "\N{MINUS SIGN}")
        return [Words(value, value), *_parts(name[found.end() :], _POINTS)]
    return _parts(name, _POINTS)


def _parts(key: str, known: dict[str, Words]) -> list[Words]:
    """What no pattern knows, as in someone else's procedure, is spelt with spaces."""
    parts: list[Words] = []
    while key:
        for pattern, words in (known | _TAKE if parts else known).items():
            if found := re.match(rf"(?:{pattern})(?:[-#]|$)", key):
                parts.append(Words(words.en.format(*found.groups()), words.zh.format(*found.groups())))
                key = key[found.end() :]
                break
        else:
            rest = re.sub(r"(?<=\w)[-_#/]", " ", key)
            return [*parts, Words(rest, rest)]
    return parts


def _joined(parts: list[Words]) -> Words:
    return Words(", ".join(each.en for each in parts), "，".join(each.zh for each in parts))
