"""Which encoding a text file has, from its first bytes."""

import codecs
import re
from collections.abc import Callable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CANDIDATES = ("utf-8", "gb18030", "cp1252")
# Western text has short runs of accented letters and a few signs; Chinese read as cp1252 has neither habit.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[^\x00-\x7f\x80\x91-\x97\x99\xa0\xa9\xae\xb0-\xb3\xb5\xb7\xba\xc0-\xff]")
_HANZI = re.compile(rb"(?<![a-z\x80-\xff])[\xb0-\xf7][\xa1-\xfe](?![a-z\x80-\xff])")  # one alone, as a surname


def encoding_of(head: bytes, expected: Callable[[str], bool] | None = None) -> str:
    """`expected` says whether a decoding holds what the caller is looking for."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if abs(even - odd) > len(head[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _may_be("utf-8", head):
        return "utf-8"
    for name in _CANDIDATES:  # a stray byte further down shouldn't hide a header
        if expected and expected(head.decode(name, "replace")):
            return name
    if re.search("°[CF]|[\u4e00-\u9fff]{3}", head[:4096].decode(errors="replace")):  # UTF-8, but for a stray byte
        return "utf-8"
    likely = _may_be("gb18030", head) and (_NOT_WESTERN.search(head) or _HANZI.search(head))
    return "gb18030" if likely or re.search(rb"[\xa1-\xfe]{4}", head) else "cp1252"


def _may_be(encoding: str, head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeError:
        return False
    return True
