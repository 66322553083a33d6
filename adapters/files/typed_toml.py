"""Parses TOML that a person typed. A mistake is shown as its line and the mend, not in the parser's jargon."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from planckd.core.errors import InputError
from planckd.core.words import Words, at_line

MAX_DEPTH = 16
_MAX_SHOWN = 200  # characters of a line
_TOO_DEEP = Words(f"is nested deeper than the limit of {MAX_DEPTH}", f"嵌套超过 {MAX_DEPTH} 层的上限")
_NOT_CODE = re.compile(
    r'"""(?:[^\\]|\\.?)*?(?:"{3,5}|\Z)|\'\'\'.*?(?:\'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*"?|\'[^\'\n]*\'?|#[^\n]*', re.DOTALL
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_WHOLE_NUMBERS = re.compile(r"\[[-+0-9,\s]*+\]")
_SECRET = re.compile(r"password|token|secret|url|://|@", re.IGNORECASE)
_LOOKALIKES = str.maketrans("“”‘’−–—。、【】", "\"\"''---.,[]")  # from a word processor or a Chinese keyboard


def _in_code(pattern: str, mend: str | Callable[[re.Match[str]], str]) -> Callable[[str], str]:
    """A substitution that leaves strings and comments alone."""

    def mended(line: str) -> str:
        edges = [0, *(edge for each in _NOT_CODE.finditer(line) for edge in each.span()), len(line)]
        parts = (line[start:end] for start, end in pairwise(edges))
        return "".join(part if odd % 2 else re.sub(pattern, mend, part) for odd, part in enumerate(parts))

    return mended


_MENDS = (
    (Words("leave out the unit", "去掉单位"), _in_code(r"(?<=\d)\s*(?:℃|°\s*[Cc]?|度|％|%)", "")),
    (Words("leave out the ±", "去掉 ±"), _in_code(r"±\s*|\+/-\s*", "")),
    (
        Words("use plain ASCII signs and digits", "使用半角符号和数字"),
        _in_code(r"[^\x00-\x7f]", lambda found: unicodedata.normalize("NFKC", found[0]).translate(_LOOKALIKES)),
    ),
    (
        Words("write a date as year-month-day", "日期写作 年-月-日"),
        _in_code(
            r"\b(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)(?:日|\b)", lambda found: "{}-{:0>2}-{:0>2}".format(*found.groups())
        ),
    ),
    (
        Words("a name that isn't all ASCII needs quotes", "含中文的名称须加引号"),
        _in_code(r"(?<![\w-])[\w-]*[^\W\x00-\x7f][\w-]*(?=\s*[.=\]])", r'"\g<0>"'),
    ),
    (Words("write decimals with a point", "小数点须用“.”"), _in_code(r"(=\s*[-+]?\d+),(\d)", r"\1.\2")),
    (
        Words("put a digit on both sides of the point", "小数点两侧都须有数字"),
        _in_code(r"(?<=[-+=\s\[,])\.(?=\d)", "0."),
    ),
    (
        Words("write true and false in lower case", "true 和 false 须小写"),
        _in_code(r"(?i)\b(?:true|false)\b", lambda found: found[0].lower()),
    ),
    (
        Words("text and durations need quotes", "文本和时长须加引号"),
        _in_code(r"(=\s*)(?!true\b|false\b)((?:[\d.]+\s*)?(?:[^\W\d]|[/~])[^,}\]=]*?)(?=\s*(?:[,}]|$))", r'\1"\2"'),
    ),
)


def parse_toml(text: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    code = _NOT_CODE.sub(lambda found: re.sub(r"[^\n]", " " if found[0][0] == "#" else "x", found[0]), text)
    if deep := _DEEP_KEY.search(code):  # the parser's memory grows with the square of a key's length
        raise InputError(at_line(code.count("\n", 0, deep.start()) + 1, _TOO_DEEP))
    for numbers in _WHOLE_NUMBERS.finditer(code):
        if problem := _decimal_commas(numbers[0]):
            raise InputError(at_line(code.count("\n", 0, numbers.start()) + 1, problem))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(_explain(text, str(error))) from None


def _decimal_commas(numbers: str) -> Words | None:
    """[39,7, 39,8] is sound TOML, but for four numbers that nobody meant. [30,40, 50,60] is in order, and so meant."""
    groups = re.split(r",\s+", numbers[1:-1].strip().rstrip(","))
    if len(groups) == 1 and _zigzags(groups[0]):
        groups = re.findall("[^,]+,[^,]+", groups[0])
    if len(groups) > 1 and all(re.fullmatch(r"[-+]?\d{1,6}(,\d{1,6})?", each) for each in groups):
        read = [int(number) for each in groups for number in each.split(",")]
        if len(read) > len(groups) and read not in (sorted(read), sorted(read, reverse=True)):
            typed, mend = (f"[{', '.join(each.replace(',', mark) for each in groups)}]"[:_MAX_SHOWN] for mark in ",.")
            return Words(
                f"{typed} reads as {len(read)} whole numbers; write decimals with a point, as in {mend}, "
                "or put a space after every comma",
                f"{typed} 会被读作 {len(read)} 个整数；小数点须用“.”，如 {mend}，或在每个逗号后加空格",
            )
    return None


def _zigzags(text: str) -> bool:
    """As [39,7,39,8] does: every other number is nearly the same, and those between, of one or two digits, are not."""
    if not re.fullmatch(r"([-+]?\d{1,6},\d\d?,)+", text + ","):
        return False
    numbers = list(map(int, text.split(",")))
    wholes, parts = numbers[::2], numbers[1::2]
    return max(wholes) - min(wholes) <= 2 and any(abs(part - wholes[0]) > 5 for part in parts)


def _explain(text: str, error: str) -> Words:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = mended = lines[number - 1].strip()
    advice: list[Words] = []
    for words, mend in _MENDS if len(line) <= _MAX_SHOWN else ():
        if not _parses(mended) and (better := mend(mended)) != mended:
            mended, advice = better, [*advice, words]
    if not advice or not _parses(mended):
        mended, advice = "", [_structure(line, error)]
    en, zh = "; ".join(each.en for each in advice), "；".join(each.zh for each in advice)
    if len(line) <= _MAX_SHOWN and not _SECRET.search(line + _key_above(lines[:number])):
        en += f"\n  it says:  {line}" + f"\n  write:    {mended}" * bool(mended)
        zh += f"\n  原文：{line}" + f"\n  改为：{mended}" * bool(mended)
    return Words(f"line {number} isn't valid TOML: {en}", f"第 {number} 行不符合 TOML 格式：{zh}")


def _structure(line: str, error: str) -> Words:
    if re.search("immutable|overwrite|twice|redefine|[Dd]uplicate", error):
        table, dot, key = line[:_MAX_SHOWN].partition("=")[0].strip().rpartition(".")
        if "immutable" in error and dot and not line.startswith("["):
            inside = f"{table} = {{ …, {key} = … }}"
            en = f"{table} is already written in braces; move this key inside them, as in {inside}"
            return Words(en, f"{table} 已用花括号写出，请把该键移入其中，如 {inside}")
        return Words(
            "this key or table is already given above; keep one of the two", "该键或表已在上文给出，请只保留一处"
        )
    if re.search("Unclosed|Unterminated|Illegal character|end of document", error):
        en = "a quotation mark, bracket or comma is missing here, or in a line above"
        return Words(en, "此行或上文缺少引号、括号或逗号")
    if "\\" in line:
        return Words("put text that holds a backslash in single quotes", "含反斜杠的文本须用单引号")
    return Words("a line is key = value or [table], with text in quotes", "每行应为 键 = 值 或 [表名]，文本须加引号")


def _parses(line: str) -> bool:
    """Alone, or as part of a list that runs over several lines."""
    for text in (line, f"x = [\n{line}\n]", f"{line}\n]", f"x = [\n{line}"):
        try:
            tomllib.loads(text)
        except (ValueError, RecursionError):
            continue
        return True
    return False


def _key_above(lines: list[str]) -> str:
    """A line within a list belongs to an earlier key, and is as secret as that."""
    return next((line.partition("=")[0] for line in reversed(lines) if "=" in line or line.startswith("[")), "")
