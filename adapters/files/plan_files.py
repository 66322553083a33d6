"""Plans as text: those stored in a folder, and the keys that an operator sets at the start."""

import datetime
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import msgspec

from planckd.adapters.files.content import with_dates
from planckd.adapters.files.documents import read_text, suggest, under
from planckd.adapters.files.typed_toml import parse_toml
from planckd.core.errors import InputError
from planckd.core.words import Words, words_of

_PLAN_NAME = re.compile(r"\w[\w .()-]{0,99}")


def from_toml(text: str) -> dict[str, Any]:
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(under("plan", error)) from None


def override(data: dict[str, Any], key: str, value: object, kind: Any = Any) -> None:
    """Sets a key such as `device.serial` or `thermometers[2].serial`, counting from 1. A text becomes the number,
    date or list that a `kind` of plan has there."""
    if not re.fullmatch(r"[\w-]+(\.[\w-]+|\[[1-9][0-9]{0,3}\]){0,8}", key):
        en = f"set: {key!r:.100} is not a key; write it as in device.serial or thermometers[1].serial"
        zh = f"set：{key!r:.100} 不是键名；请按 device.serial 或 thermometers[1].serial 的形式填写"
        raise InputError(Words(en, zh))
    *path, last = [int(index) - 1 if index else name for name, index in re.findall(r"([\w-]+)|\[(\d+)\]", key)]
    table: Any = data
    try:
        for part in path:
            table = table.setdefault(part, {}) if isinstance(part, str) else table[part]
        if isinstance(last, int) != isinstance(table, list):
            raise TypeError
        table[last] = _typed(value, _kinds_at(kind, [*path, last])) if isinstance(value, str) else value
    except (AttributeError, LookupError, TypeError) as error:
        cause = (
            Words(f"; it lists only {len(table)}", f"；其中只列出 {len(table)} 项")
            if isinstance(error, IndexError) and isinstance(table, list)
            else ""
        )
        en = f"set: the plan has no place for {key:.100}{cause}"
        raise InputError(Words(en, f"set：方案中没有 {key:.100} 这一项{words_of(cause).zh}")) from None


def _kinds_at(kind: Any, path: list[Any]) -> list[msgspec.inspect.Type]:
    types = msgspec.inspect

    def at(info: types.Type, path: list[Any]) -> list[types.Type]:
        match info, path:
            case types.Metadata(), _:
                return at(info.type, path)
            case types.UnionType(), _:
                return [each for member in info.types for each in at(member, path)]
            case _, []:
                return [info]
            case types.StructType(), [name, *rest]:
                return [each for field in info.fields if field.encode_name == name for each in at(field.type, rest)]
            case types.DictType(), [_, *rest]:
                return at(info.value_type, rest)
            case types.ListType(), [_, *rest]:
                return at(info.item_type, rest)
            case types.TupleType(), [int(index), *rest] if index < len(info.item_types):
                return at(info.item_types[index], rest)
        return []

    return at(types.type_info(kind), path)


def _typed(text: str, kinds: list[msgspec.inspect.Type]) -> object:
    """A serial of 0017 stays a text. So does whatever can't be read, which its key then refuses."""
    types = msgspec.inspect
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    if not kinds or any(isinstance(each, types.StrType | types.CustomType | types.AnyType) for each in kinds):
        return text
    if any(isinstance(each, types.DateType) for each in kinds):
        return with_dates(plain, datetime.date)
    if re.fullmatch(r"-?\d+,\d\d?", plain):
        plain = plain.replace(",", ".")
    try:
        return parse_toml(f"value = {text if '[' in text or '{' in text else plain}")["value"]
    except InputError:
        return text


def plan_names(folder: Path) -> list[str]:
    return [path.stem for path in sorted(folder.glob("*.toml")) if _is_plan(folder, path.stem)]


def _is_plan(folder: Path, name: str) -> bool:
    """Only a file that really lies in the folder: a link may not lead out of it."""
    path = folder / f"{name}.toml"
    exists = bool(_PLAN_NAME.fullmatch(name)) and os.path.isfile(path)  # noqa: PTH113 - `is_file` raises on a long name
    return exists and path.resolve().parent == folder.resolve()


def plan_text(folder: Path, name: str) -> str:
    if not _is_plan(folder, name := name.removesuffix(".toml")):
        en = f"name: {name!r:.100} is not a plan in bench.plans_dir; {suggest(name, plan_names(folder))}"
        zh = f"name：bench.plans_dir 中没有方案 {name!r:.100}；{suggest(name, plan_names(folder)).zh}"
        raise InputError(Words(en, zh))
    return read_text(folder / f"{name}.toml")
