"""CSV and TSV: finding the encoding and the separator, and streaming the rows."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from planckd.adapters.files.encodings import encoding_of
from planckd.adapters.logs.layout import is_datum
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.table import HEAD_ROWS, MAX_COLUMNS, Row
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
        self.cut = False
        self._encoding = encoding
        self._separator = separator or _separator(lines)
        self.separator: str | None = self._separator
        name = _SEPARATORS.get(self._separator) or words_of(quote(self._separator))
        self.description = Words(f"{encoding}, {name}-separated", f"{encoding}，以{name.zh}分隔")

    def progress(self) -> float:
        return self._position / max(self._size, 1)

    def rows(self) -> Iterator[Row]:
        reader = csv.reader(chain.from_iterable(self._blocks()), delimiter=self._separator, skipinitialspace=True)
        swallowed_row = re.compile(rf"\n[^\n\d]*\d[^\n]*?{re.escape(self._separator)}")
        line = 1
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    raise InputError(
                        Words(f"line {line} has more than {MAX_COLUMNS} columns", f"第 {line} 行超过 {MAX_COLUMNS} 列")
                    )
                if reader.line_num > line and any(swallowed_row.search(cell) for cell in cells):
                    raise csv.Error
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                Words(
                    f'line {line} opens a quotation (") that runs over later rows; close it',
                    f'第 {line} 行的引号（"）未闭合，延续到了后面的行，请补全',
                )
            ) from None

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
                        raise InputError(
                            Words(
                                f"line {count} is longer than {MAX_LINE} characters",
                                f"第 {count} 行超过 {MAX_LINE} 个字符",
                            )
                        )
                    self.cut = last[-1] != "\n"
                    yield [last]
            finally:
                self.cut = False


def _separator(lines: list[str]) -> str:
    """The one that frees the most numbers and times. The comma comes last, as it may be the decimal mark."""
    if lines and (declared := _SEP_LINE.match(lines[0])) and declared[1] != '"':
        return declared[1]

    def score(separator: str) -> tuple[int, bool]:
        split = [line for line in lines if separator in line]
        rows = (next(csv.reader([line[:2000].rstrip("\n")], delimiter=separator)) for line in split)
        return sum(is_datum(cell) for row in rows for cell in row[:16]), bool(split)

    return max("\t;|,", key=score)
