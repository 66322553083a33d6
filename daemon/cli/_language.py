"""The language of the command line: `--lang`, else $PLANCKD_LANG, else the locale."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise, takewhile
from typing import Any

from planckd.core.words import Words

_VARIABLES = ("PLANCKD_LANG", "LC_ALL", "LC_MESSAGES", "LANG")
_asked: list[str] = []  # not in click's context, which other threads can't see


@contextmanager
def as_asked_in(arguments: Sequence[str]) -> Iterator[None]:
    """Finds `--lang` before click parses anything, since its own complaints and help need the language."""
    words = [part for word in takewhile("--".__ne__, arguments) for part in word.split("=", 1)]
    _asked[:] = [value for name, value in pairwise(words) if name == "--lang"]
    try:
        yield
    finally:
        _asked.clear()


def language() -> str:
    wish = next(filter(None, (*_asked, *map(os.environ.get, _VARIABLES))), "")
    return "zh" if wish.lower().startswith("zh") else "en"


def say(words: Words) -> str:
    return words.text(language())


def either(payload: Mapping[str, object], key: str = "message") -> str:
    """A field that a bench sends in both languages. An earlier release sends only the English."""
    return str(payload.get(f"{key}_{language()}") or payload.get(key))


def named(table: Mapping[Any, Words], code: object) -> str:
    """In English a code speaks for itself."""
    return table[code].zh if language() == "zh" and str(code) in table else str(code or "")
