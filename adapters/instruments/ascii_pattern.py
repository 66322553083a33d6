"""Regular expressions from a configuration, matched in bounded time.

`re` can backtrack for years on a short line, and holds the interpreter meanwhile. `regex` has a time limit.
"""

import math
import re
from typing import NamedTuple

import regex

from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

MAX_PATTERN = 300  # characters
MAX_SECONDS = 0.25  # for one line
_ESCAPES = {r"\t": "\t", r"\f": "\f", r"\v": "\v", r"\a": "\a"}
# What would have been part of a number, seen from its two ends. The last two hold even for fields of fixed width.
_CUT_BEFORE, _CUT_AFTER = re.compile(r"(?:\d|\.|\d[eE]\+?)$"), re.compile(r"\d|[eE][-+]?\d|-$")
_ALWAYS_BEFORE, _ALWAYS_AFTER = re.compile(r"- *$|\d\.$"), re.compile(r"\.\d")


class Match(NamedTuple):
    found: regex.Match[str]

    def text(self, group: str) -> str:
        return (self.found.groupdict().get(group) or "").strip()

    def cuts_a_number(self, group: str, *, fixed_width: bool) -> bool:
        """Whether the group left out a sign, digits or an exponent."""
        line, (start, end) = self.found.string, self.found.span(group)
        before, after = line[:start], line[end:]
        if _ALWAYS_BEFORE.search(before) or _ALWAYS_AFTER.match(after):
            return True
        if fixed_width:
            return False
        # A comma between digits is a decimal mark, unless the pattern spells one as a separator.
        comma = "," not in self.found.re.pattern
        if line[start] not in " +-" and (_CUT_BEFORE.search(before) or (comma and re.search(r"\d,$", before))):
            return True
        return line[end - 1] != " " and bool(_CUT_AFTER.match(after) or (comma and re.match(r",\d", after)))


class Pattern:
    """Raises ValueError, naming `key`, for what it can't match."""

    def __init__(self, key: str, text: str) -> None:
        self._key = key
        try:
            if not 1 <= len(text) <= MAX_PATTERN:
                en = f"it must have 1 to {MAX_PATTERN} characters"
                raise ValueError(Words(en, f"须含 1 至 {MAX_PATTERN} 个字符"))
            if wide := next((char for char in text if char > "\xff"), None):
                en = f"{wide!r} is not one byte; spell the bytes sent, as in \\xa1\\xe6"
                raise ValueError(Words(en, f"{wide!r} 不是单字节字符；请按实际发送的字节填写，如 \\xa1\\xe6"))
            if math.prod(int(count) or 1 for count in re.findall(r"\{(\d+)", text)) > 10**6:
                en = "its counted repeats are too long; write + or *"
                raise ValueError(Words(en, "指定次数的重复过长；请改用 + 或 *"))
            self._compiled = regex.compile(text, regex.ASCII)
        except (regex.error, ValueError, OverflowError, RecursionError) as error:
            en = f"{key} is not a usable pattern: {error}"
            raise ValueError(Words(en, f"{key} 不是可用的正则表达式：{words_of(error).zh}")) from None
        self.groups = set(self._compiled.groupindex)
        #: Characters that are spelled out, and so are no noise.
        self.literals = {*text, *(chr(int(code, 16)) for code in re.findall(r"\\x([0-9a-fA-F]{2})", text))}
        self.literals |= {char for escape, char in _ESCAPES.items() if escape in text}

    def fullmatch(self, line: str) -> Match | None:
        try:
            found = self._compiled.fullmatch(line, concurrent=True, timeout=MAX_SECONDS)
        except TimeoutError:
            en = f"{self._key} takes too long on {line[:60]!r}; simplify it"
            raise FaultError(Fault.GARBLED, Words(en, f"{self._key} 匹配 {line[:60]!r} 耗时过长；请简化")) from None
        return Match(found) if found else None
