"""The one series that is to be judged: a column, or in a log with a row for each channel, some of its rows."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from planckd.adapters.logs.columns import SEVERAL, Column, columns_of, is_called, named
from planckd.adapters.logs.layout import Layout, cell
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.table import Row, Rows, Table, blocks_of, rows_of
from planckd.adapters.logs.time_columns import find_time, join_time, six_columns
from planckd.adapters.logs.units import TEMPERATURES, bare_unit, is_temperature, shown, unit_named
from planckd.adapters.logs.values import fault_named, number
from planckd.adapters.logs.words import clean, quote, suggest
from planckd.core.errors import InputError
from planckd.core.maths.conversions import RAW
from planckd.core.words import Words, printable

EXPORT = {"time", "instrument", "channel", "value", "fault"}
_EXPORTED = {"x": "mm", "y": "mm", "set_current": "A"}
_MAX_CHANNELS, _MAX_LISTED = 10_000, 60
_VALUE = re.compile(r"value|reading|temp|wert|读数|数值|温度")
_SURROUNDINGS = re.compile(
    r"ambient|room|cjc?\b|junction|internal|umgebung|raum|环境|室温|冷端",  # not for people
    re.IGNORECASE,
)


@dataclass
class Series:
    value: Column
    time: list[Column]
    units: Column | None  # with each row's
    keys: list[Column] = field(default_factory=list)  # that name a row's channel
    channel: str | None = None  # as asked for; without it, the log may hold only one
    fault: Column | None = None  # in planckd's own export

    def channel_of(self, cells: list[str]) -> str:
        return ".".join(cell(cells, key.index).strip() for key in self.keys)

    @cached_property
    def time_places(self) -> list[int]:
        return [column.index for column in self.time]

    def time_of(self, cells: list[str]) -> str:
        return join_time(*(cell(cells, place) for place in self.time_places))

    def unit_in(self, cells: list[str]) -> str | None:
        return _unit_in(cell(cells, self.units.index)) if self.units else None

    def unit_of(self, channel: str) -> str | None:
        """As the names state it."""
        if self.fault is None:
            return unit_named(channel) or self.value.unit
        own = channel.partition(".")[2]
        return SEVERAL if own.endswith(RAW) else _EXPORTED.get(own) or unit_named(own.replace("_", " "))

    def blocks(self, every: Iterator[Rows]) -> Iterator[Rows]:
        return blocks_of(self._one_channel(rows_of(every))) if self.keys else every

    def _one_channel(self, rows: Iterator[Row]) -> Iterator[Row]:
        fits: dict[str, bool] = {}
        header, value = ".".join(key.name for key in self.keys), self.value.index
        for line, cells in rows:
            name = self.channel_of(cells)
            if name == header or not name.strip(".") or len(cells) < len(self.keys) + 2:
                yield from [] if any(text[:1].isdigit() for text in cells) else [(line, cells)]  # a header, or a remark
                continue
            if (fit := fits.get(name)) is None:
                if len(fits) >= _MAX_CHANNELS:
                    raise InputError(Words(f"has over {_MAX_CHANNELS} channels", f"通道数超过 {_MAX_CHANNELS}"))
                fit = fits[name] = self._fits(name, cells)
                if fit and sum(fits.values()) > 1:
                    more = {self.channel_of(cells) for _, (_, cells) in zip(range(500), rows, strict=False)}
                    raise _mixed(
                        [*(each for each in fits if fits[each]), *(() if self.channel else sorted(more - {""}))]
                    )
            if fit:
                if self.fault and value < len(cells):  # an export writes whole degrees as 80.0
                    fault = cell(cells, self.fault.index)
                    cells[value] = fault_named(fault) if fault else cells[value].removesuffix(".0")
                yield line, cells
        if not any(fits.values()):
            wanted, advice = quote(self.channel or ""), suggest(self.channel or "", sorted(fits))
            raise InputError(Words(f"has no channel {wanted}{advice}", f"没有通道 {wanted}{advice.zh}"))

    def _fits(self, name: str, cells: list[str]) -> bool:
        if self.channel is None or self.fault:
            return self.channel in (None, name)
        return any(is_called(self.channel, each) for each in (name, *(cell(cells, key.index) for key in self.keys)))


@lru_cache(64)
def _unit_in(text: str) -> str | None:
    """In a column of units, any word is one."""
    return bare_unit(text) or unit_named(text) or clean(text).strip("-") or None


def data_blocks(table: Table, layout: Layout) -> Iterator[Rows]:
    for lines, rows in table.blocks():
        if (first := bisect_left(lines, layout.data[0][0])) < len(lines):
            yield lines[first:], rows[first:]


def choose(layout: Layout, options: Options, rows: Callable[[], Iterator[Row]]) -> Series:
    """`rows` are read only to describe the columns, when none was named."""
    columns, wanted = columns_of(layout), options.column
    given = [_column(name, columns) for name in options.time_columns]
    timed = {each.index for each in given} or set(six_columns(columns))
    keys = [each for each in columns if each.index not in timed and each.names_channels]
    stamp = next((each for each in columns if each.kind in ("stamp", "clock")), None)
    keys = keys or [each for each in columns if stamp and each.is_identity and each.labels_rows_of(stamp)]
    measured = [each for each in columns if each.index not in timed and each not in keys and each.is_measured]
    if not measured:  # whole degrees may take turns too
        keys, measured = [each for each in keys if not each.whole], [each for each in keys if each.whole]

    def series(value: Column, channel: str | None = None) -> Series:
        time = given or [columns[index] for index in find_time(columns, value.index)]
        if value in time or value.kind not in ("number", None):
            en = f"{quote(value.name)} is the time column; --column names the temperature"
            raise InputError(Words(en, f"{quote(value.name)} 是时间列，--column 应指定温度列"))
        if value.counts_rows:
            en = f"{quote(value.name)} only numbers the rows; --column names the temperature"
            raise InputError(Words(en, f"{quote(value.name)} 只是行号，--column 应指定温度列"))
        return Series(value, time, _units_of(value, columns, measured), keys, channel)

    by_label = {each.label: each for each in columns}
    if by_label.keys() >= EXPORT:
        keys = [by_label["instrument"], by_label["channel"]]
        every = [Series(by_label["value"], [by_label["time"]], None, keys, wanted, by_label["fault"])]
    elif wanted is not None and (column := named(wanted, columns)):
        if column in keys:
            raise _mixed(column.cells)
        keys = [each for each in keys if not each.names_steps]
        return series(column)
    elif keys:
        values = [each for each in measured if _VALUE.search(each.label)]
        values = [_column(options.value_column, columns)] if options.value_column else values or measured
        if len(values) != 1:
            names = ", ".join(quote(each.name) for each in values)
            en = f"has a row for each channel; name the column of readings with --value-column: {names}"
            raise InputError(Words(en, f"每个通道各占一行，请用 --value-column 指定读数所在的列：{names}"))
        every = [series(values[0], wanted)]
    elif wanted is not None:
        raise _unknown(wanted, columns)
    else:
        every = [series(each) for each in measured]
    return every[0] if wanted is not None else _only_temperature(every, options, rows)


def _units_of(value: Column, columns: list[Column], measured: list[Column]) -> Column | None:
    """Units follow their readings, unless the first of them comes before any reading."""
    units = [each for each in columns if each.holds_units]
    if is_temperature(value.name):  # then a "Unit" with no known unit in it names the instrument
        units = [each for each in units if each.index == value.index + 1 or any(map(bare_unit, set(each.cells)))]
    if units and value.unit is None and all(each.index > units[0].index for each in measured):
        return next((each for each in reversed(units) if each.index < value.index), None)
    after = [each for each in units if each.index == value.index + 1]
    return next(iter(after or (units if len(measured) == 1 else [])), None)


def _only_temperature(every: list[Series], options: Options, rows: Callable[[], Iterator[Row]]) -> Series:
    def may_serve(unit: str | None) -> bool:
        return unit in (None, SEVERAL) or (unit in TEMPERATURES) != bool(options.convert)

    def is_source(series: Series, channel: str = "") -> bool:
        return not _SURROUNDINGS.search(channel or " ".join(series.value.names))

    wide = [each for each in every if not each.keys and not each.units and may_serve(each.value.unit)]
    if len(every) == 1 and not every[0].keys:
        return every[0]
    if len(wide) == 1 and is_source(wide[0]) and not any(each.units for each in every):
        return wide[0]
    spans = _spans(every, options.decimal, rows())
    fit = [key for key, (unit, _, _) in spans.items() if may_serve(unit)]
    if len(fit) == 1 and (len(spans) == 1 or is_source(every[fit[0][0]], fit[0][1])):
        found, channel = every[fit[0][0]], fit[0][1]
        found.channel = channel or None
        return found
    lines = ""
    for (place, channel), (unit, low, high) in list(spans.items())[:_MAX_LISTED]:
        column = every[place].value
        name = quote(channel) if channel else f"'#{column.index + 1}'  {quote(' '.join(column.names))}"
        span = f"{low:g} … {high:g} {printable(shown(unit or ''))}" if low <= high else "-"
        lines += f"\n  {name}  {span}".rstrip()
    if not lines:
        raise InputError(Words("has no column of readings", "没有读数列"))
    raise InputError(Words(f"choose what to judge with --column:{lines}", f"请用 --column 选择要判定的列：{lines}"))


def _spans(
    every: list[Series], decimal: str | None, rows: Iterator[Row]
) -> dict[tuple[int, str], tuple[str | None, float, float]]:
    """By series and channel: its unit, and its least and greatest number."""
    spans: dict[tuple[int, str], tuple[str | None, float, float]] = {}
    for _, cells in rows:
        for place, series in enumerate(every):
            found, key = number(cell(cells, series.value.index), decimal or "."), (place, series.channel_of(cells))
            if key not in spans and len(spans) < _MAX_CHANNELS and (found or not series.keys):
                beside = series.units and cell(cells, series.units.index).strip()
                unit = (beside and (bare_unit(beside) or beside)) or series.unit_of(key[1])
                spans[key] = (found and found[1]) or unit, math.inf, -math.inf
            if found and key in spans:
                unit, low, high = spans[key]
                spans[key] = unit, min(low, found[0]), max(high, found[0])
    return spans


def _column(wanted: str, columns: list[Column]) -> Column:
    if (column := named(wanted, columns)) is None:
        raise _unknown(wanted, columns)
    return column


def _unknown(wanted: str, columns: list[Column]) -> InputError:
    names = [name for column in columns for name in column.names]
    headless = Words(
        ", nor a header; choose by position, as in --column '#2'", "，也没有表头；请按位置选择，如 --column '#2'"
    )
    advice = suggest(wanted, names) if names else headless
    return InputError(Words(f"has no column {quote(wanted)}{advice}", f"没有 {quote(wanted)} 列{advice.zh}"))


def _mixed(channels: list[str]) -> InputError:
    names = ", ".join(map(quote, list(dict.fromkeys(channels))[:_MAX_LISTED]))
    en = f"has a row for each channel; choose one with --column: {names}"
    return InputError(Words(en, f"每个通道各占一行，请用 --column 选择其中之一：{names}"))
