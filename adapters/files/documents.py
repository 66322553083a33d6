"""Reads TOML as people save it, and turns it into typed tables, naming the key of whatever is wrong."""

import math
import re
import types
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from planckd.adapters.files.encodings import encoding_of
from planckd.adapters.files.type_errors import plainly
from planckd.adapters.files.typed_toml import MAX_DEPTH as MAX_DEPTH
from planckd.adapters.files.typed_toml import parse_toml
from planckd.core.errors import InputError
from planckd.core.words import Words, words_of

T = TypeVar("T")
MAX_BYTES = 1_000_000


def read_text(path: Path) -> str:
    """The text of a small file in UTF-8, UTF-16, GB18030 or Windows-1252, with any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        en = f"{path}: can't be read: {error.strerror}"
        raise InputError(Words(en, f"{path}：无法读取：{words_of(error).zh}")) from None
    if len(data) > MAX_BYTES:
        en = f"{path}: is larger than the limit of {MAX_BYTES:,} bytes"
        raise InputError(Words(en, f"{path}：超过 {MAX_BYTES:,} 字节的上限"))
    encoding = encoding_of(data)
    try:
        return re.sub(r"\r\n?", "\n", data.decode(encoding).removeprefix("\ufeff"))
    except UnicodeDecodeError as error:
        line = len(re.split(r"\r\n?|\n", data[: error.start].decode(encoding, "replace")))
        en = f"line {line} isn't text in the file's encoding, {encoding}; save it as UTF-8"
        raise InputError(under(path, Words(en, f"第 {line} 行不符合文件的编码 {encoding}，请另存为 UTF-8"))) from None


def load_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(under(path, error)) from None


def suggest(word: str, known: Iterable[str]) -> Words:
    """The end of a sentence about an unknown name: the nearest match, or else the choices."""
    names = list(dict.fromkeys(known))
    if name := nearest(word, names):
        return Words(f"did you mean {name!r}?", f"是否应为 {name!r}？")
    if not names:
        return Words("there is none", "没有可选项")
    return Words(f"choose from {', '.join(names)}", f"可选：{'、'.join(names)}")


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    from difflib import get_close_matches

    names = {name.lower(): name for name in known}
    return next((names[each] for each in get_close_matches(word.lower()[:100], names, 1, likeness)), None)


def under(where: object, problem: object) -> Words:
    """A problem, given as `Words` or an error, under its file or key."""
    words = words_of(problem)
    return Words(f"{where}: {words.en}", f"{where}：{words.zh}") if where else words


def without(where: object, problem: object) -> Words:
    """The reverse of `under`."""
    words = words_of(problem)
    return Words(words.en.removeprefix(f"{where}: "), words.zh.removeprefix(f"{where}："))


def convert(data: object, kind: type[T], where: str = "") -> T:
    """`data` as a `kind`. `where` is its dotted key. A type with a `parse` method is read by that."""
    _check_plain(data, where, 0)
    try:
        return msgspec.convert(data, kind, dec_hook=_parse)
    except msgspec.ValidationError:
        raise InputError(_explain(data, kind, where)) from None


def _parse(kind: Any, value: object) -> object:
    return kind.parse(value)


def _check_plain(data: object, where: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        en = f"{where}: is nested deeper than the limit of {MAX_DEPTH}"
        raise InputError(Words(en, f"{where}：嵌套超过 {MAX_DEPTH} 层的上限"))
    if isinstance(data, float) and not math.isfinite(data):
        raise InputError(Words(f"{where}: must be a finite number", f"{where}：须为有限的数值"))
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            _check_plain(value, _join(where, key), depth + 1)


def _join(where: str, key: str | int) -> str:
    if isinstance(key, int):
        return f"{where}[{key + 1}]"  # people count tables from one
    shown = key if re.fullmatch(r"[\w-]{1,100}", key) else repr(key[:100])
    return f"{where}.{shown}" if where else shown


def _explain(data: object, kind: Any, where: str) -> Words | None:
    """What is wrong at the deepest key that fails, or None when nothing is. msgspec alone omits a dict's keys."""
    try:
        msgspec.convert(data, kind, dec_hook=_parse)
    except msgspec.ValidationError as error:
        problem = plainly(error)
    else:
        return None
    options = list(_options(kind))
    if isinstance(data, dict) and (tagged := {_tag(option): option for option in options if _tag(option) is not None}):
        key = next(iter(tagged.values())).__struct_config__.tag_field
        options = [option for tag, option in tagged.items() if data.get(key) == tag]
        if key not in data and len(tagged) == 1:  # msgspec asks for the tag only where there is a choice
            options = list(tagged.values())
        elif not options:
            choices = suggest("", map(str, tagged))
            missing = Words(f"is missing; {choices}", f"缺少此项；{choices.zh}")
            return under(_join(where, key), _not_among(data[key], tagged) if key in data else missing)
    for option in options:
        if inner := next(filter(None, _problems(data, option, where)), None):
            return inner
        if typing.get_origin(option) is typing.Literal:
            problem = _not_among(data, typing.get_args(option))
    return under(where, problem)


def _not_among(value: object, choices: Iterable[object]) -> Words:
    spelled = {str(each): each for each in choices}
    if (twin := spelled.get(str(value))) is not None:
        if isinstance(twin, str):
            return Words(f'write "{twin}", in quotes', f'请写作 "{twin}"，带引号')
        return Words(f"write {twin}, without quotes", f"请写作 {twin}，不带引号")
    advice = suggest(str(value), spelled)
    return Words(f"can't be {value!r:.100}; {advice}", f"不能为 {value!r:.100}；{advice.zh}")


def _tag(kind: Any) -> str | int | None:
    tag: str | int | None = kind.__struct_config__.tag if hasattr(kind, "__struct_config__") else None
    return tag


def _options(kind: Any) -> Iterator[Any]:
    origin = typing.get_origin(kind)
    if origin is typing.Annotated:
        yield from _options(typing.get_args(kind)[0])
    elif origin in (typing.Union, types.UnionType):
        for member in typing.get_args(kind):
            yield from _options(member)
    else:
        yield kind


def _problems(data: object, kind: Any, where: str) -> Iterator[Words | None]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if isinstance(data, dict) and origin is None and isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
        for key, value in data.items():
            if key in fields:
                yield _explain(value, fields[key].type, _join(where, key))
            elif kind.__struct_config__.forbid_unknown_fields and key != kind.__struct_config__.tag_field:
                advice = suggest(key, fields)
                yield under(_join(where, key), Words(f"unknown key; {advice}", f"未知的键；{advice.zh}"))
        missing = (key for key in fields if fields[key].required and key not in data)
        yield from (under(_join(where, key), Words("is missing", "缺少此项")) for key in missing)
    elif isinstance(data, dict) and origin is dict:
        yield from (_explain(value, arguments[1], _join(where, key)) for key, value in data.items())
    elif isinstance(data, list) and origin is tuple and ... not in arguments:
        if len(data) != len(arguments):
            en = f"expected a list of {len(arguments)} values, got {len(data)}"
            yield under(where, Words(en, f"应为含 {len(arguments)} 个值的列表，实际有 {len(data)} 个"))
        for index, (value, member) in enumerate(zip(data, arguments, strict=False)):
            yield _explain(value, member, _join(where, index))
    elif isinstance(data, list) and origin in (list, tuple, set, frozenset, Sequence):
        yield from (_explain(value, arguments[0], _join(where, index)) for index, value in enumerate(data))
