"""One pass over a log's rows. They go in blocks, a column at a time, and only odd rows are looked at one by one."""

import math
import pickle
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress, count, starmap
from operator import gt, itemgetter, lt
from typing import Any, NamedTuple, TypeVar

from planckd.adapters.logs.columns import is_called
from planckd.adapters.logs.layout import cell, is_datum
from planckd.adapters.logs.series import Series
from planckd.adapters.logs.table import Row, Rows, Table
from planckd.adapters.logs.time_columns import join_time
from planckd.adapters.logs.times import Clock
from planckd.adapters.logs.units import bare_unit
from planckd.adapters.logs.values import Values, fault_named, is_number
from planckd.adapters.logs.words import clean, fold, quote
from planckd.core.errors import InputError
from planckd.core.readings import Fault
from planckd.core.words import Words, at_line

T = TypeVar("T")
MAX_FOOTER = 20  # rows with a number but no time
_JUMP = 5.0  # °C; a value that could be a maker's code is one if the readings jump to it
_SUMMARY = re.compile(r"\s*(?:total|sum|average|avg|mean|max|min|std|count|合计|总计|平均|最大|最小)", re.IGNORECASE)


class Block(NamedTuple):
    """Some rows, and never none."""

    lines: Sequence[int]
    times: Sequence[float]  # seconds
    values: Sequence[float | Fault]  # °C

    def part(self, rows: slice) -> "Block":
        return Block(self.lines[rows], self.times[rows], self.values[rows])


def listed(results: Iterable[T], lines: Sequence[int]) -> list[T]:
    """A result for each line. An error is given the line at which it arose."""
    done: list[T] = []
    try:
        done.extend(results)
    except InputError as error:
        raise InputError(at_line(lines[len(done)], error)) from None
    return done


@dataclass(kw_only=True)
class Scan:
    table: Table
    series: Series
    header: list[str]
    first_rows: list[Row]  # of the data
    width: int  # of most rows
    newest_first: bool
    clock: Clock
    values: Values
    codes: set[float]  # values that a maker may write for a fault
    level: float  # the latest reading that was no code
    skipped: int = 0  # rows below the header that hold something, but no reading
    notes: list[Words] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._read_value = lru_cache(256)(self.values.read)  # a steady log repeats
        self._labelled = 0 not in self.series.time_places and not _SUMMARY.match(self.first_rows[0][1][0])
        self._footer: list[int] = []  # its lines
        self._last_line, self._last = 0, math.inf if self.newest_first else -math.inf

    def blocks(self, cells: Iterator[Rows]) -> Iterator[Block]:
        """Oldest first."""
        blocks = filter(None, starmap(self._read, self._uncut(cells)))
        return _reversed(blocks) if self.newest_first else blocks

    def _uncut(self, cells: Iterator[Rows]) -> Iterator[Rows]:
        for lines, rows in cells:
            if lines[-1] != self.table.unended:
                yield lines, rows
                continue
            if lines[:-1]:
                yield lines[:-1], rows[:-1]
            if not self._is_cut(lines[-1], rows[-1]):
                yield lines[-1:], rows[-1:]

    def _read(self, lines: Sequence[int], rows: Sequence[list[str]]) -> Block | None:
        texts, *more = (_column(rows, place) for place in self.series.time_places)
        times: list[Any] = listed(self.clock.read(list(map(join_time, texts, *more)) if more else texts), lines)
        if self._labelled:
            for index in _where(map(_SUMMARY.match, _column(rows, 0))):
                times[index] = None
        if self._footer or None in times:
            if not (timed := list(self._timed(zip(lines, rows, times, strict=True)))):
                return None
            lines, rows, times = map(list, zip(*timed, strict=True))
        self._check_order(lines, times)
        return Block(lines, times, self._values(lines, rows))

    def _timed(self, rows: Iterable[tuple[int, list[str], float | None]]) -> Iterator[tuple[int, list[str], float]]:
        for line, cells, at in rows:
            if at is None:
                try:
                    self._footer += self._skip(line, cells)
                except InputError as error:
                    raise InputError(at_line(line, error)) from None
            if len(self._footer) > (MAX_FOOTER if at is None else 0):
                en = "there is a value but no time; mend or delete the line"
                raise InputError(at_line(self._footer[0], Words(en, "有数值但没有时间，请修改或删除该行")))
            if at is not None:
                yield line, cells, at

    def _check_order(self, lines: Sequence[int], times: list[float]) -> None:
        before = [self._last, *times]
        if before != sorted(before, reverse=self.newest_first):
            index = next(_where(map(gt if self.newest_first else lt, times, before)))
            since = lines[index - 1] if index else self._last_line
            raise InputError(at_line(lines[index], _disorder(times[index] - before[index], since)))
        self._last_line, self._last = lines[-1], times[-1]

    def _values(self, lines: Sequence[int], rows: Sequence[list[str]]) -> list[float | Fault]:
        texts = _column(rows, self.series.value.index)
        if set(map(len, rows)) != {min(self.width, len(self.header) or self.width)}:
            for index in _where(not whole for whole in listed(map(self._is_whole, rows), lines)):
                texts[index] = Fault.GARBLED if is_number(texts[index]) else fault_named(texts[index])
        units = [map(self.series.unit_in, rows)] if self.series.units else []
        values = listed(map(self._read_value, texts, *units), lines)
        if self.codes.isdisjoint(values):
            self.level = next((value for value in reversed(values) if type(value) is float), self.level)
            return values
        return [self._unless_code(value) if type(value) is float else value for value in values]

    def _unless_code(self, value: float) -> float | Fault:
        if value in self.codes and abs(value - self.level) > _JUMP:
            return Fault.OVER_RANGE if value > 0 else Fault.UNDER_RANGE
        self.level = value
        return value

    def _is_cut(self, line: int, cells: list[str]) -> bool:
        """Of a last row without a line end: whether it stops in the middle, where 80.12 may have become 8."""
        if not any(map(clean, cells)):
            return False
        end = len(cells) - 1
        if len(cells) >= self.width:
            if end != self.series.value.index and end not in self.series.time_places:
                return False
            lengths = [len(row[end].strip()) for n, row in self.first_rows if n != line and _has_digits(row, end)]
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
        names = self.header or [""] * self.width
        named = max((i + 1 for i, name in enumerate(names) if name.strip()), default=len(names))
        if len(cells) > len(names) and any(map(clean, cells[named:])):
            raise InputError(
                Words(
                    f"there are {len(cells)} cells under {named} names, so the columns can't be told apart; "
                    "name every column, and quote any number that has a decimal comma",
                    f"{named} 个列名之下有 {len(cells)} 个单元格，无法区分各列；请为每列命名，含小数逗号的数值须加引号",
                )
            )
        return len(cells) >= min(self.width, named)

    def _skip(self, line: int, cells: list[str]) -> list[int]:
        """Passes over a row without a time. Gives its line if it holds a number, which only a footer may."""
        if not any(map(clean, cells)):
            return []
        time, place = self.series.time_of(cells), self.series.value.index
        value, name = cell(cells, place), cell(self.header, place)
        if re.search(r"^\s*\d|\d:\d\d", time) and clean(value) and not _SUMMARY.match(cells[0]):
            raise InputError(no_time(time))
        is_header = any(is_called(self.series.time[-1].name, text) for text in cells) and not is_datum(time)
        if (unit := self.series.value.unit) and bare_unit(value) not in (None, unit):
            is_header, name = True, unit
        if is_header and self.header and fold(value) != fold(name):
            en = f"a new header has {quote(value)} where {quote(name)} was; split the log there"
            raise InputError(Words(en, f"新表头把 {quote(name)} 换成了 {quote(value)}，请在此处拆分日志"))
        self.skipped += 1
        if self.skipped <= 3:
            row = quote(" ".join(cells))
            self.notes.append(
                Words(f"line {line} holds no reading, and was left out: {row}", f"第 {line} 行没有读数，已略去：{row}")
            )
        return [line] if is_number(value) and not is_header else []


def _column(rows: Sequence[list[str]], index: int) -> list[str]:
    try:
        return list(map(itemgetter(index), rows))
    except IndexError:
        return [cell(cells, index) for cells in rows]


def _where(flags: Iterable[object]) -> Iterator[int]:
    return compress(count(), flags)


def no_time(text: str) -> Words:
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


def _reversed(blocks: Iterator[Block]) -> Iterator[Block]:
    with tempfile.TemporaryFile() as spool:
        starts = []
        for block in blocks:
            starts.append(spool.tell())
            pickle.dump(block.part(slice(None, None, -1)), spool)
        for start in reversed(starts):
            spool.seek(start)
            yield pickle.load(spool)
