"""CSV and TSV: finding the encoding and the separator, and streaming the rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from planckd.adapters.files.encodings import encoding_of
from planckd.adapters.logs.layout import is_datum
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.table import BLOCK, HEAD_ROWS, MAX_COLUMNS, Rows, too_wide
from planckd.adapters.logs.words import fold, quote
from planckd.core.errors import InputError
from planckd.core.words import Words, words_of

MAX_LINE = 65536  # characters
_HEAD_BYTES = 1 << 18
_SEPARATORS = {"\t": Words("tab", "制表符"), ";": Words("semicolon", "分号"), ",": Words("comma", "逗号")}
_SEP_LINE = re.compile(r'"?sep=(.)"?\W*$', re.IGNORECASE)


def read_head(path: Path, options: Options) -> tuple[str, list[str]]:
    """A text file's encoding, and its first lines."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    column = fold(options.column or "")
    encoding = options.encoding or encoding_of(head, None if column.isascii() else lambda text: column in fold(text))
    try:
        with io.TextIOWrapper(io.BytesIO(head), encoding, "replace") as text:
            lines = [line.lstrip("\ufeff") for line in islice(text, HEAD_ROWS)]
    except (LookupError, UnicodeError):
        en = f"can't be read as {quote(encoding)}; try --encoding utf-8 or gb18030"
        raise InputError(Words(en, f"无法按 {quote(encoding)} 读取，请试用 --encoding utf-8 或 gb18030")) from None
    sample = "".join(lines)
    if len(re.findall("[\x01-\x08\x0e-\x19\ufffd]", sample)) > len(sample) / 4 or sample.startswith("%PDF"):
        en = "is not CSV, TSV or xlsx; if it is text, name its encoding with --encoding"
        raise InputError(Words(en, "不是 CSV、TSV 或 xlsx 文件；若是文本，请用 --encoding 指定编码"))
    return encoding, lines


class Delimited:
    def __init__(self, path: Path, encoding: str, lines: list[str], separator: str | None) -> None:
        self._path = path
        self._size = path.stat().st_size
        self._position = 0
        self.unended: int | None = None
        self._encoding = encoding
        self._separator = separator or _separator(lines)
        self.separator: str | None = self._separator
        name = _SEPARATORS.get(self._separator) or words_of(quote(self._separator))
        self.description = Words(f"{encoding}, {name}-separated", f"{encoding}，以{name.zh}分隔")

    def progress(self) -> float:
        return self._position / max(self._size, 1)

    def blocks(self) -> Iterator[Rows]:
        reader = csv.reader(chain.from_iterable(self._lines()), delimiter=self._separator, skipinitialspace=True)
        while True:
            line = reader.line_num + 1
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, BLOCK))
            except csv.Error:
                raise _unclosed(max(self._starts(line, [*rows, []]))) from None
            if not rows:
                return
            lines: Sequence[int] = range(line, reader.line_num + 1)
            if len(lines) > len(rows):
                lines = list(self._starts(line, rows))
            if max(map(len, rows)) > MAX_COLUMNS:
                raise too_wide(next(line for line, cells in zip(lines, rows, strict=True) if len(cells) > MAX_COLUMNS))
            if self.unended == reader.line_num:
                self.unended = lines[-1]
            yield lines, rows

    def _starts(self, line: int, rows: list[list[str]]) -> Iterator[int]:
        """The first line of each row. A quoted cell may run over several, but not over what looks like a row."""
        swallowed_row = re.compile(rf"\n[^\n\d]*\d[^\n]*?{re.escape(self._separator)}")
        for cells in rows:
            if any(map(swallowed_row.search, cells)):
                raise _unclosed(line)
            yield line
            line += 1 + sum(cell.count("\n") for cell in cells)

    def _lines(self) -> Iterator[list[str]]:
        count = 0
        with self._path.open("rb") as raw, io.TextIOWrapper(raw, self._encoding, "replace") as file:
            while text := file.read(MAX_LINE // 4) + file.readline(MAX_LINE + 1):
                text = text if count else text.lstrip("\ufeff") or "\n"
                # No \r is left to be confused with these; `splitlines` would split at a form feed too.
                *lines, last = text.replace("\n", "\n\r").removesuffix("\r").split("\r")
                count, self._position = count + len(lines) + 1, raw.tell()
                yield lines
                if len(last.rstrip("\n")) > MAX_LINE:
                    raise InputError(
                        Words(
                            f"line {count} is longer than {MAX_LINE} characters",
                            f"第 {count} 行超过 {MAX_LINE} 个字符",
                        )
                    )
                if last[-1] != "\n":
                    self.unended = count
                yield [last]


def _unclosed(line: int) -> InputError:
    en = f'line {line} opens a quotation (") that runs over later rows; close it'
    return InputError(Words(en, f'第 {line} 行的引号（"）未闭合，延续到了后面的行，请补全'))


def _separator(lines: list[str]) -> str:
    """The one that frees the most numbers and times. The comma comes last, as it may be the decimal mark."""
    if lines and (declared := _SEP_LINE.match(lines[0])) and declared[1] != '"':
        return declared[1]

    def score(separator: str) -> tuple[int, bool]:
        split = [line for line in lines if separator in line]
        rows = (next(csv.reader([line[:2000].rstrip("\n")], delimiter=separator)) for line in split)
        return sum(is_datum(cell) for row in rows for cell in row[:16]), bool(split)

    return max("\t;|,", key=score)
