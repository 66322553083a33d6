"""CSV and TSV: finding the encoding and the separator, and streaming the rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from planckd.adapters.logs.layout import is_datum
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.table import HEAD_ROWS, MAX_COLUMNS, Row
from planckd.adapters.logs.words import fold, quote
from planckd.core.errors import InputError

MAX_LINE = 65536  # characters
_HEAD_BYTES = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has short runs of accented letters and a few signs; Chinese read as cp1252 has neither habit.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[^\x00-\x7f\x80\x91-\x97\x99\xa0\xa9\xae\xb0-\xb3\xb5\xb7\xba\xc0-\xff]")
_SEP_LINE = re.compile(r'"?sep=(.)"?\W*$', re.IGNORECASE)


class Delimited:
    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        self._size = path.stat().st_size
        self._position = 0
        self.cut = False
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        self._encoding = options.encoding or _encoding(head, options.column)
        try:
            with io.TextIOWrapper(io.BytesIO(head), self._encoding, "replace") as text:
                lines = [line.lstrip("\ufeff") for line in islice(text, HEAD_ROWS)]
        except (LookupError, UnicodeError):
            raise InputError(f"can't be read as {quote(self._encoding)}; try --encoding utf-8 or gb18030") from None
        sample = "".join(lines)
        if len(re.findall("[\x01-\x08\x0e-\x19\ufffd]", sample)) > len(sample) / 4 or sample.startswith("%PDF"):
            raise InputError("is not CSV, TSV or xlsx; if it is text, name its encoding with --encoding")
        self._separator = options.separator or _separator(lines)
        self.separator: str | None = self._separator
        name = {"\t": "tab", ";": "semicolon", ",": "comma"}.get(self._separator, quote(self._separator))
        self.description = f"{self._encoding}, {name}-separated"

    def progress(self) -> float:
        return self._position / max(self._size, 1)

    def rows(self) -> Iterator[Row]:
        reader = csv.reader(chain.from_iterable(self._blocks()), delimiter=self._separator, skipinitialspace=True)
        swallowed_row = re.compile(rf"\n[^\n\d]*\d[^\n]*?{re.escape(self._separator)}")
        line = 1
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    raise InputError(f"line {line} has more than {MAX_COLUMNS} columns")
                if reader.line_num > line and any(swallowed_row.search(cell) for cell in cells):
                    raise csv.Error
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(f'line {line} opens a quotation (") that runs over later rows; close it') from None

    def _blocks(self) -> Iterator[list[str]]:
        """Of lines. A last line without an end comes alone, so that `cut` holds for it only."""
        count = 0
        with self._path.open("rb") as raw, io.TextIOWrapper(raw, self._encoding, "replace") as file:
            try:
                while text := file.read(MAX_LINE // 4) + file.readline(MAX_LINE + 1):
                    *lines, last = io.StringIO(text if count else text.lstrip("\ufeff") or "\n")
                    count, self._position, self.cut = count + len(lines) + 1, raw.tell(), False
                    yield lines
                    if len(last.rstrip("\n")) > MAX_LINE:
                        raise InputError(f"line {count} is longer than {MAX_LINE} characters")
                    self.cut = last[-1] != "\n"
                    yield [last]
            finally:
                self.cut = False


def _encoding(head: bytes, column: str) -> str:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if abs(even - odd) > len(head[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    readings = {}
    for name in ("utf-8", "gb18030", "cp1252"):
        with suppress(UnicodeError):
            readings[name] = codecs.getincrementaldecoder(name)().decode(head)
    if "utf-8" in readings:
        return "utf-8"
    if not column.isascii():
        for name in ("utf-8", "gb18030", "cp1252"):  # a stray byte further down shouldn't hide the header
            if fold(column) in fold(head.decode(name, "replace")):
                return name
    if "°".encode() in head[:4096] and re.search("°[CF]", head[:4096].decode(errors="replace")):
        return "utf-8"
    return "gb18030" if _NOT_WESTERN.search(head) and "gb18030" in readings else "cp1252"


def _separator(lines: list[str]) -> str:
    """The one that frees the most numbers and times. The comma comes last, as it may be the decimal mark."""
    if lines and (declared := _SEP_LINE.match(lines[0])) and declared[1] != '"':
        return declared[1]

    def score(separator: str) -> tuple[int, bool]:
        split = [line for line in lines if separator in line]
        rows = (next(csv.reader([line[:2000].rstrip("\n")], delimiter=separator)) for line in split)
        return sum(is_datum(cell) for row in rows for cell in row[:16]), bool(split)

    return max("\t;|,", key=score)
