"""A finding names its key, such as `points[1].readings`, for whoever mends the record. A document says it in words."""

import re
from functools import partial
from typing import Any

from planckd.adapters.reports.templating import Language
from planckd.core.records import Record
from planckd.core.words import Words

# A list's or table's name is filled with the number or name of its entry. What isn't here is spelt with spaces.
_ENTRIES = {
    "points": Words("point {}", "第 {} 点"),
    "profile": Words("position {}", "第 {} 个位置"),
    "bands": Words("band {}", "第 {} 个波段"),
    "standards": Words("standard {}", "第 {} 项标准器"),
    "lamps": Words("lamp {}", "灯 {}"),
}
_NAMES = {
    "answers": Words("typed answers", "人工输入记录"),
    "certificate": Words("source's certificate", "辐射源证书"),
    "certificate_emissivity": Words("the source's certified emissivity", "辐射源证书的发射率"),
    "detector_temperature": Words("detector temperature", "探测器温度"),
    "drift": Words("drift", "漂移"),
    "emissivity_setting": Words("the emissivity setting", "发射率设定值"),
    "five_points": Words("five points", "五点示值"),
    "fixed": Words("fixed thermocouple", "固定热电偶示值"),
    "moving": Words("moving thermocouple", "移动热电偶示值"),
    "previous_1200": Words("previous indication at 1200 °C", "上一周期 1200 °C 示值"),
    "profile": Words("temperature profile", "轴向温度分布"),
    "rays": Words("the number of rays", "光线数"),
    "readings": Words("readings", "示值"),
    "reference": Words("reference thermometer", "参考温度计示值"),
    "repeats": Words("readings for repeatability", "重复性读数"),
    "samples": Words("samples", "采样值"),
    "setpoint": Words("setpoint", "设定温度"),
    "source_display": Words("source's display", "控温仪示值"),
    "temperature": Words("ambient temperature", "环境温度"),
    "transfer_on_source": Words("transfer pyrometer on the source", "传递用辐射温度计测被校源的示值"),
    "transfer_on_standard": Words("transfer pyrometer on the standard", "传递用辐射温度计测标准源的示值"),
}
_PLACES = {"setpoint": "°C", "temperature": "°C", "position": "mm"}  # by which an entry is known
_MARK = Words("mark (?:it|the point) with confirmed = true", "以 confirmed = true 确认")
_CONFIRM = Words("confirm it", "予以确认")


def in_words(record: Record, said: Words) -> Words:
    return Words(_sentence(record, said.en, "en"), _sentence(record, said.zh, "zh"))


def _sentence(record: Record, text: str, lang: Language) -> str:
    tops = "|".join(record.__struct_fields__)
    key = rf"(?<![\w.\-/])(?:{tops})(?:\[\d+\]|\.[\w-]+)*(?![\w-])"
    text = re.sub(_MARK.text(lang), _CONFIRM.text(lang), text)
    text = re.sub(rf" ?[(（]{key}[)）](?=[.。：:；;]|$)", "", text)  # an aside, which the sentence has put in words
    text = re.sub(rf"`?({key})`?", partial(_replaced, record, lang), text)
    return re.sub(r" ?\0(.*?)\0 ?", r"\1", text)


def _replaced(record: Record, lang: Language, found: re.Match[str]) -> str:
    before, after = found.string[: found.start()], found.string[found.end() :]
    if found[1].isalpha() and (before or not after.startswith((":", "："))):  # an ordinary word
        return found[1]
    parts = [each.text(lang) for each in _path(record, found[1], before)]
    if lang == "zh":
        return f"\0{'，'.join(parts)}\0"  # it takes the spaces that stood round the key
    words = ", ".join(parts)
    return words[:1].upper() + words[1:] if not before or before.endswith(". ") else words


def _path(record: Record, key: str, before: str) -> list[Words]:
    """Which entry, unless the sentence has said so `before`, and then what of it."""
    top, *rest = re.findall(r"[\w-]+", key)
    held: Any = getattr(record, top)
    if not rest or not isinstance(held, list | dict):
        return [_name([top, *rest][-1])]
    entry, *rest = rest
    which = _ENTRIES.get(top) or Words(f"{_name(top).en} {{}}", f"{_name(top).zh} {{}}")
    which = Words(which.en.format(entry), which.zh.format(entry))
    if not rest:
        return [which]
    item = (
        held[int(entry) - 1] if isinstance(held, list) and entry.isdecimal() and 0 < int(entry) <= len(held) else None
    )
    places = [f"{at:g} {unit}" for name, unit in _PLACES.items() if isinstance(at := getattr(item, name, None), float)]
    if top == "thermometers" or (places and places[0] in before):  # a document is one thermometer's
        return [_name(rest[-1])]
    return [Words(places[0], places[0]) if places else which, _name(rest[-1])]


def _name(key: str) -> Words:
    spelt = key.replace("_", " ")
    return _NAMES.get(key) or Words(spelt, spelt)
