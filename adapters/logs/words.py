"""Text from a file: made comparable, and made safe to print."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from planckd.core.words import Words, printable

_INVISIBLE = re.compile("[\x00\x1a\u200b-\u200f\ufeff]")  # a power cut leaves NULs; joined files leave marks
_SPACING = re.compile(r"[\s_]+")


def clean(text: str) -> str:
    """Full-width forms, odd spaces and the minus sign as their ASCII equals."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).replace("−", "-")
    return _INVISIBLE.sub("", text).strip()


def fold(name: str) -> str:
    """The same for names that differ only in case, spacing or width."""
    return _SPACING.sub("", clean(name)).casefold().lstrip("#")


def quote(text: str) -> str:
    text = text.strip()
    return f'"{printable(text[:60])}{"…" if len(text) > 60 else ""}"'


def suggest(wanted: str, names: Iterable[str]) -> Words:
    """The end of a message about a name that isn't there."""
    known = {fold(name): name for name in names if name.strip()}
    near = [key for key in known if fold(wanted) in key] or difflib.get_close_matches(fold(wanted), known, 1, 0.6)
    listed = ", ".join(quote(name) for name in list(known.values())[:20]) + (", …" if len(known) > 20 else "")
    best = quote(known[near[0]]) if near else None
    guess = Words(f"; did you mean {best}?", f"；是否应为 {best}？") if best else Words(".", "。")
    return guess.then(Words(f"There are: {listed}", f"现有：{listed}") if known else None)
