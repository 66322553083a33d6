"""A plan describes the method. What changes each day is left blank, as "?", and is filled in at the start."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from planckd.adapters.files.documents import under, without
from planckd.core.errors import InputError
from planckd.core.procedures import answers
from planckd.core.records import Device
from planckd.core.steps import AskNumbers
from planckd.core.words import Words

Data = dict[str, Any]
BLANK = "?"
_MADE_UP = re.compile(r"(example|to-be-typed|todo|tbd|示例|待填)(\b|写).*|x{3,}", re.IGNORECASE)
_OWN = ("serial", "id", "customer", "contact", "received", "appearance")  # of one device, and not of its model


def is_blank(value: object) -> bool:
    """`["?"]` stands for a list, and `[["?", "?"]]` for a table of two columns."""
    return bool(value) and all(map(is_blank, value)) if isinstance(value, list) else value in (BLANK, "？")


def blanks(data: object, key: str = "") -> Iterator[tuple[str, Any]]:
    if is_blank(data):
        yield key, data
    elif isinstance(data, dict):
        for name, each in data.items():
            yield from blanks(each, f"{key}.{name}".removeprefix("."))
    elif isinstance(data, list):
        for number, each in enumerate(data, 1):
            yield from blanks(each, f"{key}[{number}]")


def fill(data: Data, given: Mapping[str, object]) -> Data:
    """What to set: a blank's text takes the blank's shape. An empty text removes its key from `data`."""
    shapes, settings = dict(blanks(data)), dict(given)
    for key, text in given.items():
        if key not in shapes or not isinstance(text, str):
            continue
        if not text.strip():
            *path, last = (int(n) - 1 if n else name for name, n in re.findall(r"([^.\[\]]+)|\[(\d+)\]", key))
            if isinstance(last, str):
                table: Any = data
                for part in path:
                    table = table[part]
                del table[last], settings[key]
        elif isinstance(shapes[key], list) and "[" not in text:
            settings[key] = _shaped(key, text, shapes[key][0])
    return settings


def _shaped(key: str, text: str, item: object) -> list[Any]:
    text = unicodedata.normalize("NFKC", text).strip()
    if key == "standards":
        return re.findall(r"[\w-]+", text)
    if not isinstance(item, list):
        if re.search(r"\d,\d", text) and re.search(r"\d\s+-?\d", text):
            en = f"{key}: a comma may part two numbers, or be a decimal mark; write as in 35.5 70"
            raise InputError(Words(en, f"{key}：逗号可能是分隔符，也可能是小数点；请写成 35.5 70 的形式"))
        return [_numbers(key, word, 1)[0] for word in re.findall(r"[^\s,;、]+", text.replace("°C", " "))]
    lines = [line for line in re.split(r"[\n;]", text) if line.strip()]
    headed = not re.match(r"\s*[-+−]?[\d.]", lines[0]) if lines else False
    return [_numbers(f"{key}[{number}]", line, len(item)) for number, line in enumerate(lines[headed:], 1)]


def _numbers(key: str, text: str, count: int) -> list[float]:
    try:
        return answers.numbers(AskNumbers(key=key, text=Words("", ""), count=count, low=-1e9, high=1e9), text)
    except InputError as error:
        raise InputError(under(key, without("value", error))) from None


def is_batch(data: Data) -> bool:
    return isinstance(data.get("thermometers"), list)


def enlist(data: Data, text: str) -> None:
    """Puts a pasted list's devices in the place of the plan's."""
    from planckd.adapters.logs.devices import parse

    try:
        rows = parse(text).devices
    except InputError as error:
        raise InputError(under("devices", error)) from None
    if is_batch(data):
        planned = [each for each in data["thermometers"] if isinstance(each, dict)]
        serials = [row["serial"] for row in rows]
        data["thermometers"] = [
            _pattern(row, planned, index if len(rows) == len(planned) else None)
            | row
            | ({"id": f"{row['serial']} ({index + 1})"} if serials.count(row["serial"]) > 1 else {})
            for index, row in enumerate(rows)
        ]
    elif len(rows) == 1 and isinstance(own := data.get("device", {}), dict):
        data["device"] = own | {key: value for key, value in rows[0].items() if key in Device.__struct_fields__}
    else:
        raise InputError(Words("devices: this procedure takes one device", "devices：该程序每次只测一台器具"))


def _is_placeholder(serial: object) -> bool:
    return is_blank(serial) or bool(_MADE_UP.fullmatch(str(serial)))


def _pattern(row: Data, planned: list[Data], place: int | None) -> Data:
    """The plan's thermometer that says how a listed one is measured. Another model's MPE is never borrowed."""
    from planckd.adapters.logs.words import fold

    def same(each: Data, key: str) -> bool:
        return key not in row or fold(str(each.get(key))) == fold(row[key])

    alike = [each for each in planned if same(each, "model")]
    if itself := [each for each in alike if same(each, "serial")]:
        return itself[0]
    patterns = [each for each in alike if _is_placeholder(each.get("serial"))]
    patterns += [each for each in planned if is_blank(each.get("model"))]
    if "model" in row:
        others = [each for each in alike if "channel" not in each]
    else:
        others = [planned[place]] if place is not None else []
        if len(patterns) > 1 and not any(is_blank(each.get("model")) for each in patterns):
            return next((each for each in others if each in patterns), {})
        patterns.sort(key=lambda each: not is_blank(each.get("model")))
    if patterns:
        return patterns[0]
    return {key: value for key, value in others[0].items() if key not in _OWN} if others else {}


def check_filled(data: Data, *, practice: bool) -> None:
    """An example's made-up serial number will do for `practice`."""
    keys = [key for key, _ in blanks(data)]
    devices = {"device": data.get("device")}
    devices |= {f"thermometers[{n}]": each for n, each in enumerate(data["thermometers"] if is_batch(data) else (), 1)}
    for key, each in devices.items():
        if not practice and isinstance(each, dict) and _is_placeholder(each.get("serial")):
            keys.append(f"{key}.serial")
    if keys := list(dict.fromkeys(keys)):
        named = ", ".join(keys[:8]) + ", …" * (len(keys) > 8)
        raise InputError(
            Words(
                f"{named}: only a placeholder so far; fill it in on the page, or with --devices or --set",
                f"{named}：目前只是占位内容；请在网页上填写，或用 --devices、--set 给出",
            )
        )
