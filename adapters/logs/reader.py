"""A log as a stream of timed temperatures, oldest first, in constant memory."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median

from planckd.adapters.files.documents import under
from planckd.adapters.logs.columns import SEVERAL
from planckd.adapters.logs.delimited import Delimited, read_head
from planckd.adapters.logs.html_table import HtmlTable, is_markup
from planckd.adapters.logs.layout import cell, find_layout, is_datum
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.scan import Block, Scan, listed, no_time
from planckd.adapters.logs.series import choose, data_blocks
from planckd.adapters.logs.table import HEAD_ROWS, Row, Rows, Table, rows_of
from planckd.adapters.logs.times import Clock, choose_clock
from planckd.adapters.logs.units import is_temperature
from planckd.adapters.logs.values import CODES, Values, check_unit, decimal_mark, number
from planckd.adapters.logs.words import quote
from planckd.adapters.logs.workbook import Workbook, is_workbook
from planckd.core.errors import InputError
from planckd.core.maths.conversions import Pt100
from planckd.core.readings import Fault
from planckd.core.words import Words, at_line, printable, words_of


@contextmanager
def open_log(path: Path, options: Options) -> Iterator["Log"]:
    """Any `InputError` raised inside is given the file's name."""
    name = printable(str(path))
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                Words("is not a file; a log from a pipe must be saved first", "不是文件；来自管道的日志须先保存")
            )
        with path.open("rb") as file:
            if file.peek().startswith(b"\x1f\x8b"):
                raise InputError(Words("is compressed; unpack it first", "是压缩文件，请先解压"))
            yield Log(Workbook(file, options) if is_workbook(file) else _text(path, options), options)
    except InputError as error:
        raise error if str(error).startswith(f"{name}: ") else InputError(under(name, error)) from None
    except OSError as error:
        if error.filename != str(path):
            raise
        raise InputError(Words(f"{name}: {error.strerror}", f"{name}：{words_of(error).zh}")) from None


def _text(path: Path, options: Options) -> Table:
    encoding, lines = read_head(path, options)
    if is_markup("".join(lines[:20])):
        return HtmlTable(path, encoding)
    return Delimited(path, encoding, lines, options.separator)


class Log:
    """Times are on one scale for every column and channel of a file."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self._options = table, options
        self._layout = find_layout(list(islice(rows_of(table.blocks()), HEAD_ROWS)))
        self.series = series = choose(self._layout, options, lambda: rows_of(data_blocks(table, self._layout)))
        self._value = series.value.index
        self._data = self._first_rows()
        self._head = [cells for _, cells in self._data]
        self._decimal = options.decimal or self._find_decimal()
        self.column = series.channel_of(self._head[0]) if series.channel else series.value.name
        self.time_columns = [column.name for column in series.time]
        self.unit = self._find_unit()
        self.values = Values(self._decimal, self.unit, options.range, options.convert)
        lines = [line for line, _ in self._data]
        texts, units = (cell(cells, self._value) for cells in self._head), map(series.unit_in, self._head)
        self._first_values = listed(map(self.values.read, texts, units), lines)
        times = listed(self._new_clock().read([series.time_of(cells) for cells in self._head]), lines)
        steps = [b - a for a, b in pairwise(at for at in times if at is not None) if a != b]
        self.newest_first = sum(step < 0 for step in steps) > len(steps) / 2
        self.spacing = median(map(abs, steps)) if steps else None  # seconds between the first rows
        self.scan = self._new_scan()  # the latest

    def blocks(self) -> Iterator[Block]:
        self.scan = self._new_scan()
        return self.scan.blocks(self._cells())

    def entries(self) -> Iterator[tuple[int, float, float | Fault]]:
        return chain.from_iterable(zip(*block, strict=True) for block in self.blocks())

    def _new_scan(self) -> Scan:
        codes = self._codes()
        return Scan(
            table=self.table,
            series=self.series,
            header=self._layout.header,
            first_rows=self._data,
            width=Counter(map(len, self._head)).most_common(1)[0][0],
            newest_first=self.newest_first,
            clock=self._new_clock(),
            values=self.values,
            codes=codes,
            level=next((each for each in self._first_values if isinstance(each, float) and each not in codes), -1e9),
        )

    def _cells(self) -> Iterator[Rows]:
        return self.series.blocks(data_blocks(self.table, self._layout))

    def _rows(self) -> Iterator[Row]:
        return rows_of(self._cells())

    def _first_rows(self) -> list[Row]:
        rows = list(islice(self._rows(), HEAD_ROWS)) if self.series.keys else self._layout.data
        data = [row for row in rows if is_datum(self.series.time_of(row[1]))]
        line, cells = rows[0]
        if not data or (data[0][0] != line and re.match(r"\s*\d", self.series.time_of(cells))):
            raise InputError(at_line(line, no_time(self.series.time_of(cells))))
        return data

    def _find_decimal(self) -> str | None:
        if mark := decimal_mark(cell(cells, self._value) for cells in self._head):
            return mark
        if self.table.separator is None:
            return None  # a workbook's own numbers have points, whatever its text has
        others = decimal_mark(text for cells in self._head[:60] for text in cells[:16])
        own = "".join(cell(cells, self._value) for cells in self._head)
        return others or ("," if self.table.separator == ";" and "," in own else None)

    def _find_unit(self) -> str:
        series, convert = self.series, self._options.convert
        found = (number(cell(cells, self._value), self._decimal or ".") for cells in self._head)
        first, written = next(filter(None, found), (300, None))
        stated = series.unit_of(series.channel_of(self._head[0]))
        beside = next(filter(None, map(series.unit_in, self._head)), None)
        unit = written or beside or self._options.unit or stated or ("ohm" if isinstance(convert, Pt100) else None)
        if unit == SEVERAL or (unit is None and convert):
            raise InputError(
                Words("leaves the column's unit in doubt; give --unit", "无法确定该列的单位，请给出 --unit")
            )
        if unit == "K" and 0 < first < 173 and not self._options.unit:
            en = f"K may mean kelvin or a thermocouple's type, and {first:g} K is very cold; give --unit"
            raise InputError(Words(en, f"K 可能指开尔文或热电偶分度号，而 {first:g} K 极低，请给出 --unit"))
        try:
            check_unit(unit or "C", convert)
        except InputError as error:
            raise InputError(Words(f"{quote(self.column)} {error}", f"{quote(self.column)} 的{error.zh}")) from None
        self.unit_assumed = unit is None and not is_temperature(f"{series.value.name} {self.column}")
        return unit or "C"

    def _new_clock(self) -> Clock:
        time, time_of = self.series.time[-1], self.series.time_of
        name = " ".join([*time.names, *(cell(cells, time.index) for cells in self._layout.units)])
        head = [time_of(self._layout.data[0][1])] * bool(self.series.keys) + [time_of(cells) for cells in self._head]
        clock = choose_clock(name, head, self._options, self._decimal, lambda: (time_of(c) for _, c in self._rows()))
        with suppress(InputError):  # it is named when its row is read
            next(clock.read(head[:1]))
        return clock

    def _codes(self) -> set[float]:
        """--range says what is possible, and so replaces this guess."""
        if self._options.range or self._options.convert:
            return set()
        return {value for value in map(Values(".", self.unit, None, None).read, CODES) if isinstance(value, float)}
