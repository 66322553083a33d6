"""Regular expressions from a configuration, matched in bounded time.

`re` can backtrack for years on a short line, and holds the interpreter meanwhile. So it only parses here, and the
matcher visits each pair of step and position at most once.
"""

import re
import warnings
from importlib import import_module
from typing import Any, NamedTuple

MAX_PATTERN = 300  # characters
MAX_STEPS = 500  # with counted repeats written out

_parser = import_module("re._parser")  # the standard library has no public name for it
_BYTES = frozenset(map(chr, range(256)))
_CLASSES = {
    f"CATEGORY_{name}": frozenset(filter(re.compile(text, re.ASCII).match, _BYTES))
    for word, letter in (("DIGIT", "d"), ("SPACE", "s"), ("WORD", "w"))
    for name, text in ((word, f"\\{letter}"), (f"NOT_{word}", f"\\{letter.upper()}"))
}
# What would have been part of a number, seen from its two ends.
_CUT_BEFORE = re.compile(r"(?:\d|\d,|\.|\d[eE]\+?)$")
_CUT_AFTER = re.compile(r"\d|,\d|[eE][-+]?\d|-$")
_ALWAYS_BEFORE, _ALWAYS_AFTER = re.compile(r"- *$|\d\.$"), re.compile(r"\.\d")


class Match(NamedTuple):
    line: str
    spans: dict[str, tuple[int, int]]
    loose: int  # a bit for each character that a wildcard or a repeat of no fixed length took

    def text(self, group: str) -> str:
        start, end = self.spans.get(group, (0, 0))
        return self.line[start:end].strip()

    def cuts_a_number(self, group: str) -> bool:
        """Whether the group left out a sign, digits or an exponent. Fields of fixed width may touch."""
        start, end = self.spans[group]
        inside, before, after = self.line[start:end], self.line[:start], self.line[end:]
        if _ALWAYS_BEFORE.search(before) or _ALWAYS_AFTER.match(after):
            return True
        if inside[0] not in " +-" and _CUT_BEFORE.search(before) and self.loose >> (start - 1) & 1:
            return True
        return bool(inside[-1] != " " and _CUT_AFTER.match(after) and self.loose >> end & 1)


class Pattern:
    """Raises ValueError, naming `key`, for what it can't match."""

    def __init__(self, key: str, text: str) -> None:
        self.literals: set[str] = set()  # characters spelled out, which are therefore no noise
        self._steps: list[tuple[str, Any, Any]] = []
        try:
            if not 1 <= len(text) <= MAX_PATTERN:
                raise ValueError(f"it must have 1 to {MAX_PATTERN} characters")
            with warnings.catch_warnings(action="ignore"):
                tree = _parser.parse(text)
            if tree.state.flags & ~(re.UNICODE | re.ASCII | re.IGNORECASE):
                raise ValueError("the only flag is (?i)")
            self._any_case = bool(tree.state.flags & re.IGNORECASE)
            self.groups: dict[str, int] = dict(tree.state.groupdict)
            self._add(tree, loose=False)
        except (re.error, ValueError, OverflowError, RecursionError) as error:
            raise ValueError(f"{key} is not a usable pattern: {error}") from None

    def fullmatch(self, line: str) -> Match | None:
        steps, seen = self._steps, set()
        choices: list[tuple[int, int, dict[int, int], int]] = [(0, 0, {}, 0)]
        while choices:
            step, at, marks, loose = choices.pop()
            while step < len(steps) and (step, at) not in seen:
                seen.add((step, at))
                kind, first, second = steps[step]
                step += 1
                if kind == "take":
                    if at == len(line) or line[at] not in first:
                        break
                    loose |= second << at
                    at += 1
                elif kind == "either":
                    choices.append((second, at, marks, loose))
                    step = first
                elif kind == "go":
                    step = first
                elif kind == "mark":
                    marks = {**marks, first: at}
                elif at != (len(line) if kind == "end" else 0):
                    break
            else:
                if step == len(steps) and at == len(line):
                    return Match(line, {k: (marks[n], marks[-n]) for k, n in self.groups.items() if n in marks}, loose)
        return None

    def _emit(self, kind: str, first: Any = None, second: Any = None) -> int:
        if len(self._steps) >= MAX_STEPS:
            raise ValueError(f"it has over {MAX_STEPS} steps; write + or * for a long counted repeat")
        self._steps.append((kind, first, second))
        return len(self._steps) - 1

    def _add(self, tree: Any, *, loose: bool) -> None:
        steps = self._steps
        for op, argument in tree:
            match str(op), argument:
                case "ANY", _:
                    self._emit("take", _BYTES - {"\n"}, True)
                case "LITERAL", _:
                    self._emit("take", self._set([(op, argument)]), loose)
                case "NOT_LITERAL", _:
                    self._emit("take", _BYTES - self._set([("LITERAL", argument)]), loose)
                case "IN", _:
                    self._emit("take", self._set(argument), loose)
                case "AT", _ if "BOUNDARY" not in str(argument):
                    self._emit("end" if "END" in str(argument) else "start")
                case "SUBPATTERN", (None, 0, 0, inner):
                    self._add(inner, loose=loose)
                case "SUBPATTERN", (number, 0, 0, inner):
                    self._emit("mark", number)
                    self._add(inner, loose=loose)
                    self._emit("mark", -number)
                case "BRANCH", (_, [*others, last]):
                    exits = []
                    for branch in others:
                        fork = self._emit("either")
                        self._add(branch, loose=loose)
                        exits.append(self._emit("go"))
                        steps[fork] = ("either", fork + 1, len(steps))
                    self._add(last, loose=loose)
                    for each in exits:
                        steps[each] = ("go", len(steps), None)
                case "MAX_REPEAT" | "MIN_REPEAT" as kind, (least, most, inner):
                    self._repeat(inner, least, most, greedy=kind == "MAX_REPEAT", loose=loose or least != most)
                case _:
                    raise ValueError("back-references, look-around, \\b, local flags and atomic groups aren't allowed")

    def _repeat(self, inner: Any, least: int, most: int, *, greedy: bool, loose: bool) -> None:
        if most > 1 and inner.getwidth()[0] == 0:
            raise ValueError("it repeats something that may be empty")
        endless, forks = most == _parser.MAXREPEAT, []
        for _ in range(least):
            self._add(inner, loose=loose)
        for _ in range(1 if endless else most - least):
            forks.append(self._emit("either"))
            self._add(inner, loose=loose)
        if endless:
            self._emit("go", forks[0])
        out = len(self._steps)
        for fork in forks:
            self._steps[fork] = ("either", fork + 1, out) if greedy else ("either", out, fork + 1)

    def _set(self, items: Any) -> frozenset[str]:
        found: set[str] = set()
        negated = str(items[0][0]) == "NEGATE"
        for op, argument in items[negated:]:
            if str(op) == "CATEGORY":
                found |= _CLASSES[str(argument)]
                continue
            low, high = argument if str(op) == "RANGE" else (argument, argument)
            if high > 0xFF:
                raise ValueError(f"{chr(high)!r} is not one byte; spell the bytes sent, as in \\xa1\\xe6")
            found.update(map(chr, range(low, high + 1)))
            if low == high and not negated:
                self.literals.add(chr(low))
        if self._any_case:
            found |= {each.swapcase() for each in found if each.isascii()}
        return _BYTES - found if negated else frozenset(found)
