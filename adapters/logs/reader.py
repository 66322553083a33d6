"""A log as a stream of timed temperatures, oldest first, in constant memory."""

import pickle
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path
from statistics import median

from planckd.adapters.files.documents import under
from planckd.adapters.logs.columns import SEVERAL, is_called
from planckd.adapters.logs.delimited import Delimited, read_head
from planckd.adapters.logs.html_table import HtmlTable, is_markup
from planckd.adapters.logs.layout import cell, find_layout, is_datum
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.series import choose, data_rows
from planckd.adapters.logs.table import HEAD_ROWS, Row, Table
from planckd.adapters.logs.time_columns import time_text
from planckd.adapters.logs.times import Clock, choose_clock
from planckd.adapters.logs.units import bare_unit, is_temperature, unit_named
from planckd.adapters.logs.values import CODES, Values, check_unit, decimal_mark, fault_named, is_number, number
from planckd.adapters.logs.words import at_line, clean, fold, printable, quote
from planckd.adapters.logs.workbook import Workbook
from planckd.core.errors import InputError
from planckd.core.maths.conversions import Pt100
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

Entry = tuple[int, float, float | Fault]  # the line, seconds, and °C or a fault
_JUMP = 5.0  # °C; a value that could be a maker's code is one if the readings jump to it
MAX_FOOTER = 20  # rows with a number but no time
_SUMMARY = re.compile(r"\s*(?:total|sum|average|avg|mean|max|min|std|count|合计|总计|平均|最大|最小)", re.IGNORECASE)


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
            magic = file.read(4)
            if magic == b"\xd0\xcf\x11\xe0":
                en = "is an old .xls or an encrypted workbook; save it as xlsx or CSV"
                raise InputError(Words(en, "是旧式 .xls 或加密的工作簿，请另存为 xlsx 或 CSV"))
            if magic.startswith(b"\x1f\x8b"):
                raise InputError(Words("is compressed; unpack it first", "是压缩文件，请先解压"))
            yield Log(Workbook(file, options) if magic == b"PK\x03\x04" else _text(path, options), options)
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
        self._layout = find_layout(list(islice(table.rows(), HEAD_ROWS)))
        self.series = series = choose(self._layout, options, lambda: data_rows(table, self._layout))
        self._value, self._times = series.value.index, [column.index for column in series.time]
        self._data = self._first_rows()
        self._head = [cells for _, cells in self._data]
        self._width = Counter(map(len, self._head)).most_common(1)[0][0]
        self._decimal = options.decimal or self._find_decimal()
        self.column = series.channel_of(self._head[0]) if series.channel else series.value.name
        self.time_columns = [column.name for column in series.time]
        self.unit = self._find_unit()
        self.values = Values(self._decimal, self.unit, options.range, options.convert)
        self._first_values = [self._read_head(line, cells) for line, cells in self._data]
        self.clock = self._new_clock()
        steps = [b - a for a, b in pairwise(self._first_times()) if a != b]
        self.newest_first = sum(step < 0 for step in steps) > len(steps) / 2
        self.spacing = median(map(abs, steps)) if steps else None  # seconds between the first rows
        self.skipped = 0  # rows below the header that hold something, but no reading
        self.notes: list[Words] = []

    def entries(self) -> Iterator[Entry]:
        """Each pass starts the counts and notes afresh."""
        self.clock, self.skipped, self.notes = self._new_clock(), 0, []
        entries = self._read()
        return _reversed(entries) if self.newest_first else entries

    def _rows(self) -> Iterator[Row]:
        return self.series.rows(data_rows(self.table, self._layout))

    def _time(self, cells: list[str]) -> str:
        return time_text(cells, self._times)

    def _first_rows(self) -> list[Row]:
        rows = list(islice(self._rows(), HEAD_ROWS)) if self.series.keys else self._layout.data
        data = [row for row in rows if is_datum(self._time(row[1]))]
        line, cells = rows[0]
        if not data or (data[0][0] != line and re.match(r"\s*\d", self._time(cells))):
            raise InputError(at_line(line, _no_time(self._time(cells))))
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
        beside = next(filter(None, map(self._unit_in, self._head)), None)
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

    def _unit_in(self, cells: list[str]) -> str | None:
        return _unit_of(cell(cells, self.series.units.index)) if self.series.units else None

    def _read_head(self, line: int, cells: list[str]) -> float | Fault:
        try:
            return self.values.read(cell(cells, self._value), self._unit_in(cells))
        except InputError as error:
            raise InputError(at_line(line, error)) from None

    def _new_clock(self) -> Clock:
        first, time = self._time(self._layout.data[0][1]), self._times[-1]
        name = " ".join([*self.series.time[-1].names, *(cell(cells, time) for cells in self._layout.units)])
        head = [first] * bool(self.series.keys) + [self._time(cells) for cells in self._head]
        clock = choose_clock(name, head, self._options, self._decimal, lambda: (self._time(c) for _, c in self._rows()))
        with suppress(InputError):  # it is named when its row is read
            clock.read(head[0])
        return clock

    def _first_times(self) -> Iterator[float]:
        for line, cells in self._data:
            try:
                if (at := self.clock.read(self._time(cells))) is not None:
                    yield at
            except InputError as error:
                raise InputError(at_line(line, error)) from None

    def _codes(self) -> set[float | Fault]:
        """--range says what is possible, and so replaces this guess."""
        if self._options.range or self._options.convert:
            return set()
        return {
            value for code in CODES if not isinstance(value := Values(".", self.unit, None, None).read(code), Fault)
        }

    def _read(self) -> Iterator[Entry]:
        table, value, width = self.table, self._value, self._width
        read_time, read_value = self.clock.read, lru_cache(256)(self.values.read)  # a steady log repeats
        time = self._times[0] if len(self._times) == 1 else None
        usual = width if max(value, *self._times) < width <= (len(self._layout.header) or width) else -1
        labelled = 0 not in self._times and not _SUMMARY.match(self._head[0][0])
        sign, units, codes = -1 if self.newest_first else 1, self.series.units, self._codes()
        level = next((each for each in self._first_values if isinstance(each, float) and each not in codes), -1e9)
        footer: list[int] = []
        last, last_line = -sign * float("inf"), 0
        for line, cells in self._rows():
            try:
                odd = len(cells) != usual or table.cut
                if odd and self._is_cut(line, cells):
                    continue
                at = read_time(self._time(cells) if odd or time is None else cells[time])
                if at is None or (labelled and _SUMMARY.match(cells[0])):
                    footer += self._skip(line, cells)
                    if len(footer) <= MAX_FOOTER:
                        continue
                if footer or at is None:
                    line = footer[0]
                    en = "there is a value but no time; mend or delete the line"
                    raise InputError(Words(en, "有数值但没有时间，请修改或删除该行"))
                if (at - last) * sign < 0:
                    raise InputError(_disorder(at - last, last_line))
                last, last_line = at, line
                if odd and not self._is_whole(cells):
                    yield line, at, fault_named(text) if not is_number(text := cell(cells, value)) else Fault.GARBLED
                    continue
                text = cell(cells, value) if odd else cells[value]
                reading = read_value(text, self._unit_in(cells)) if units else read_value(text)
                if type(reading) is float:
                    if reading in codes and abs(reading - level) > _JUMP:
                        reading = Fault.OVER_RANGE if reading > 0 else Fault.UNDER_RANGE
                    else:
                        level = reading
                yield line, at, reading
            except InputError as error:
                raise InputError(at_line(line, error)) from None

    def _is_cut(self, line: int, cells: list[str]) -> bool:
        """Whether the file ends in mid-row, where 80.12 may have become 8."""
        if not self.table.cut or not any(map(clean, cells)):
            return False
        end = len(cells) - 1
        if len(cells) >= self._width:
            if end != self._value and end not in self._times:
                return False
            lengths = [len(row[end].strip()) for n, row in self._data if n != line and _has_digits(row, end)]
            if len(cells[end].strip()) >= min(lengths, default=0):
                if len(cells[end].strip()) < max(lengths, default=0):
                    en = f"line {line} has no line end; {quote(cells[end])} was taken to be whole"
                    self.notes.append(Words(en, f"第 {line} 行没有行尾，{quote(cells[end])} 按完整数值处理"))
                return False
        self.skipped += 1
        self.notes.append(Words(f"line {line} looks cut short, and was left out", f"第 {line} 行似被截断，已略去"))
        return True

    def _is_whole(self, cells: list[str]) -> bool:
        """Whether the cells can be trusted to lie under their names."""
        if self.table.separator is None:
            return True
        names = self._layout.header or [""] * self._width
        named = max((i + 1 for i, name in enumerate(names) if name.strip()), default=len(names))
        if len(cells) > len(names) and any(map(clean, cells[named:])):
            raise InputError(
                Words(
                    f"there are {len(cells)} cells under {named} names, so the columns can't be told apart; "
                    "name every column, and quote any number that has a decimal comma",
                    f"{named} 个列名之下有 {len(cells)} 个单元格，无法区分各列；请为每列命名，含小数逗号的数值须加引号",
                )
            )
        return len(cells) >= min(self._width, named)

    def _skip(self, line: int, cells: list[str]) -> list[int]:
        """Passes over a row without a time. Gives its line if it holds a number, which only a footer may."""
        header = self._layout.header
        if not any(map(clean, cells)):
            return []
        time, value, name = self._time(cells), cell(cells, self._value), cell(header, self._value)
        if re.search(r"^\s*\d|\d:\d\d", time) and clean(value) and not _SUMMARY.match(cells[0]):
            raise InputError(_no_time(time))
        is_header = any(is_called(self.time_columns[-1], text) for text in cells) and not is_datum(time)
        if (unit := self.series.value.unit) and bare_unit(value) not in (None, unit):
            is_header, name = True, unit
        if is_header and header and fold(value) != fold(name):
            en = f"a new header has {quote(value)} where {quote(name)} was; split the log there"
            raise InputError(Words(en, f"新表头把 {quote(name)} 换成了 {quote(value)}，请在此处拆分日志"))
        self.skipped += 1
        if self.skipped <= 3:
            row = quote(" ".join(cells))
            self.notes.append(
                Words(f"line {line} holds no reading, and was left out: {row}", f"第 {line} 行没有读数，已略去：{row}")
            )
        return [line] if is_number(value) and not is_header else []


@lru_cache(64)
def _unit_of(text: str) -> str | None:
    """In a column of units, any word is one."""
    return bare_unit(text) or unit_named(text) or clean(text).strip("-") or None


def _no_time(text: str) -> Words:
    return Words(f"can't read {quote(text)} as a time", f"无法把 {quote(text)} 读作时间")


def _disorder(step: float, since: int) -> Words:
    way = Words("back", "倒退") if step < 0 else Words("forward", "前跳")
    return Words(
        f"time steps {way} by {abs(step):g} s from line {since}; sort the rows, "
        "or split the log where its clock was changed",
        f"时间比第 {since} 行{way.zh}了 {abs(step):g} s，请将各行排序，或在调整时钟处拆分日志",
    )


def _has_digits(cells: list[str], index: int) -> bool:
    return any(c.isdigit() for c in cell(cells, index))


def _reversed(entries: Iterator[Entry]) -> Iterator[Entry]:
    with tempfile.TemporaryFile() as spool:
        starts = []
        while block := list(islice(entries, 10_000)):
            starts.append(spool.tell())
            pickle.dump(block, spool)
        for start in reversed(starts):
            spool.seek(start)
            yield from reversed(pickle.load(spool))
