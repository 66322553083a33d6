"""xlsx, through openpyxl's streaming reader. Cells become text, so that they are read as a CSV's would be."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from itertools import islice
from typing import Any, BinaryIO

from planckd.adapters.logs.columns import columns_of, named
from planckd.adapters.logs.layout import find_layout
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.sheet import sheet_rows
from planckd.adapters.logs.table import HEAD_ROWS, MAX_COLUMNS, Row, Rows, blocks_of
from planckd.adapters.logs.words import fold, quote, suggest
from planckd.core.errors import InputError
from planckd.core.words import Words, printable

MAX_ROWS = 1 << 20  # Excel's own limit
MAX_UNPACKED = 2 << 30
MAX_RESIDENT = 64 << 20  # shared strings and styles are loaded whole
MAX_RATIO = 100  # a log packs about 10 to 1


def is_workbook(file: BinaryIO) -> bool:
    if (magic := file.read(4)) == b"\xd0\xcf\x11\xe0":
        en = "is an old .xls or an encrypted workbook; save it as xlsx or CSV"
        raise InputError(Words(en, "是旧式 .xls 或加密的工作簿，请另存为 xlsx 或 CSV"))
    return magic == b"PK\x03\x04"


class Workbook:
    separator: str | None = None
    unended: int | None = None

    def __init__(self, file: BinaryIO, options: Options) -> None:
        import openpyxl

        with _damage_named():
            _check_size(file)
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            self._sheet = _choose(sheets, options)
        self._length: int = self._sheet.max_row or MAX_ROWS
        self._line = 0
        self.description = Words(f"xlsx, sheet {quote(self._sheet.title)}", f"xlsx，工作表 {quote(self._sheet.title)}")

    def progress(self) -> float:
        return min(self._line / self._length, 1)

    def blocks(self) -> Iterator[Rows]:
        return blocks_of(self.rows())

    def rows(self) -> Iterator[Row]:
        for row in _rows(self._sheet):
            self._line = row[0]
            yield row


def _rows(sheet: Any) -> Iterator[Row]:
    values = sheet_rows(sheet)
    line = 0
    while True:
        with _damage_named():
            batch = list(islice(values, 100))
        if not batch:
            return
        for cells in batch:
            line += 1
            if line > MAX_ROWS or any(cell is not None for cell in cells[MAX_COLUMNS:]):
                raise InputError(
                    Words(
                        f"row {line} is past the limit of {MAX_ROWS} rows and {MAX_COLUMNS} columns",
                        f"第 {line} 行超出 {MAX_ROWS} 行、{MAX_COLUMNS} 列的上限",
                    )
                )
            yield line, [_text(cell) for cell in cells[:MAX_COLUMNS]]


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else str(cell)


def _choose(sheets: list[Any], options: Options) -> Any:
    if options.sheet is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(options.sheet):
                return sheet
        wanted, advice = quote(options.sheet), suggest(options.sheet, (sheet.title for sheet in sheets))
        raise InputError(Words(f"has no sheet {wanted}{advice}", f"没有工作表 {wanted}{advice.zh}"))
    fits = [_fit(list(islice(_rows(sheet), HEAD_ROWS)), options.column) for sheet in sheets] if sheets[1:] else [0]
    if len(found := [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit == max(fits)]) > 1 and max(fits):
        titles = ", ".join(quote(sheet.title) for sheet in found[:20])
        en = f"the sheets {titles} could each be meant; choose one with --sheet"
        raise InputError(Words(en, f"工作表 {titles} 都有可能，请用 --sheet 选择其中之一"))
    return found[0]


def _fit(head: list[Row], column: str | None) -> int:
    """A point each for holding something, a table, and the column."""
    fit = int(any(any(cells) for _, cells in head))
    with suppress(InputError):
        columns, fit = columns_of(find_layout(head)), 2
        fit += column is not None and (any(each.names_channels for each in columns) or bool(named(column, columns)))
    return fit


def _check_size(file: BinaryIO) -> None:
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") and part.filename.endswith("workbook.xml") for part in parts):
        raise InputError(
            Words(
                "is an archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV",
                "是压缩包而非 xlsx 工作簿，请先解压，或另存为 xlsx 或 CSV",
            )
        )
    # zipfile never yields more than a part's declared size, so the declarations can be trusted.
    unpacked = sum(part.file_size for part in parts)
    resident = sum(part.file_size for part in parts if not part.filename.startswith(("xl/worksheets/", "xl/media/")))
    packed = sum(part.compress_size for part in parts)
    if unpacked > min(MAX_UNPACKED, max(MAX_RATIO * packed, 10 << 20)) or resident > MAX_RESIDENT:
        raise InputError(
            Words(
                f"unpacks to {unpacked >> 20} MiB; the limits are {MAX_UNPACKED >> 20} MiB, {MAX_RATIO} times its own "
                f"size, and {MAX_RESIDENT >> 20} MiB of shared text. Save it as CSV",
                f"解压后为 {unpacked >> 20} MiB；上限为 {MAX_UNPACKED >> 20} MiB、自身大小的 {MAX_RATIO} 倍，"
                f"共享文本 {MAX_RESIDENT >> 20} MiB。请另存为 CSV",
            )
        )


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which aren't read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zip, zlib, XML or its own checks raise
        cause = printable(str(error)[:200])
        raise InputError(
            Words(f"is a damaged workbook ({cause}); save it again", f"工作簿已损坏（{cause}），请重新保存")
        ) from None
