"""Where things are in a table: the header, the first row of data, and the columns of time and temperature."""

import re
from collections import Counter
from dataclasses import dataclass

from planckd.adapters.logs import stamps
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.table import HEAD_ROWS, Row
from planckd.adapters.logs.values import bare_unit, is_number, unit_named
from planckd.adapters.logs.words import clean, fold, quote, suggest
from planckd.core.errors import InputError

EXPORT = ("time", "instrument", "channel", "value", "fault")
_TIME_NAME = re.compile(
    r"time(?!out)|date|elapsed|epoch|unix|stamp|zeit|datum|时间|時間|时刻|日期|耗时|用时|时长"
    r"|^(?:t|ts|utc|x.?value|s|ms|secs?|seconds?|millis\w*|minutes?|hours?|秒|分钟|小时)(?:$|[(\[/,])"
    r"|^t(?:ms|s|sec|min|h)$"
)
_DATE_NAME = re.compile("date|datum|日期")
_UNIT_SUFFIX = re.compile(r"(?:[(\[][^()\[\]]*[)\]]|[/,]?(?:°|deg)[cfk]|/[cfk])$")
_POSITION = re.compile(r"#([1-9]\d{0,3})")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    value: int
    time: list[int]  # a date's column comes before its time's
    time_name: str  # with what a row of units adds
    data: list[Row]  # the first rows of data
    unit: str | None = None
    unit_column: int | None = None
    export: list[int] | None = None  # in planckd's own export: the instrument, channel and fault columns


def is_datum(cell: str) -> bool:
    return is_number(cell) or stamps.parse(cell) is not None


def cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def matches(wanted: str, cells: list[str]) -> list[int]:
    """The cells that best fit a name: as typed, else whatever the case and spacing, else without their unit."""
    key = fold(wanted)
    folded = [fold(text[:200]) for text in cells]
    return (
        [i for i, text in enumerate(cells) if text.strip() == wanted.strip() != ""]
        or [i for i, text in enumerate(folded) if text == key != ""]
        or [i for i, text in enumerate(folded) if _UNIT_SUFFIX.sub("", text) == key != ""]
    )


def find_layout(head: list[Row], options: Options) -> Layout:
    rows = [(line, cells) for line, cells in head if any(clean(text) for text in cells)]
    if not rows:
        raise InputError("is empty" if len(head) < HEAD_ROWS else f"has nothing in its first {HEAD_ROWS} rows")
    for at, (_, cells) in enumerate(rows):
        if set(EXPORT) <= set(folded := [fold(text) for text in cells]):
            when, instrument, channel, value, fault = map(folded.index, EXPORT)
            return Layout(cells, value, [when], "time", _some(rows[at + 1 :]), "C", None, [instrument, channel, fault])

    at = _header(rows, options.column)
    names = rows[at][1] if at >= 0 else []
    value = _column(options.column, names)
    below = _some([row for row in rows[at + 1 :] if any(map(is_datum, row[1]))])
    if options.time_columns:
        time = [_column(name, names) for name in options.time_columns]
    else:
        time = _time_columns(names, rows[at - 1][1] if at > 0 else [], [cells for _, cells in below[:60]], value)
    if value in time:
        raise InputError(f"{quote(options.column)} is the time column; --column names the temperature")
    data = [row for row in below if is_datum(cell(row[1], time[-1]))]
    if not data:
        raise InputError(f"line {below[0][0]}: can't read {quote(cell(below[0][1], time[-1]))} as a time")

    captions = [cells for line, cells in rows[at + 1 :] if line < below[0][0]]  # such as a row of units
    time_name = " ".join(cell(cells, time[-1]).strip() for cells in (names, *captions)).strip()
    unit = _unit(names, captions, [cells for _, cells in rows[: max(at, 0)]], value)
    beside = [text for _, cells in data if (text := cell(cells, value + 1).strip())]
    has_units = (
        beside and all(map(bare_unit, beside)) and re.search("unit|einheit|单位|^$", fold(cell(names, value + 1)))
    )
    first = next(i for i, row in enumerate(below) if row is data[0] or is_number(cell(row[1], value)))
    if below[first] is not data[0] and re.match(r"\s*\d", cell(below[first][1], time[-1])):
        raise InputError(f"line {below[first][0]}: can't read {quote(cell(below[first][1], time[-1]))} as a time")
    return Layout(names, value, time, time_name, data, unit, value + 1 if has_units else None)


def _some(rows: list[Row]) -> list[Row]:
    if not rows:
        raise InputError("has no rows of data below its header")
    return rows


def _header(rows: list[Row], wanted: str) -> int:
    """The row that names the column. Above it, a title or the export's details may name it too."""

    def has_time(cells: list[str]) -> bool:
        return any(_TIME_NAME.search(fold(text)) for text in cells)

    naming = [at for at, (_, cells) in enumerate(rows) if matches(wanted, cells) and len(cells) > 1]
    if naming:
        return next((at for at in naming if has_time(rows[at][1])), naming[0])
    counts = [sum(map(is_datum, cells[:16])) for _, cells in rows]
    start = next((at for at, count in enumerate(counts) if count >= min(2, max(counts)) > 0), len(rows))
    above = [at for at in range(start) if not counts[at] and sum(map(bool, rows[at][1])) > 1]
    return max((at for at in above if has_time(rows[at][1])), default=max(above, default=0 if start else -1))


def _column(wanted: str, names: list[str]) -> int:
    found = matches(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(f"'#{i + 1}' for {quote(names[i])}" for i in found[:10])
        raise InputError(f"several columns are called {quote(wanted)}; choose by position: {choices}")
    if position := _POSITION.fullmatch(wanted):
        return int(position[1]) - 1
    hint = suggest(wanted, names) or ", nor a header; choose by position, as in --column '#2'"
    raise InputError(f"has no column {quote(wanted)}{hint}")


def _kind(cells: list[str]) -> str | None:
    def kind(text: str) -> str | None:
        stamp = stamps.parse(text)
        if stamp is None or (stamp.seconds is None and is_number(text)):
            return "number" if is_number(text) else None
        return "clock" if not stamp.date else "stamp" if stamp.seconds else "date"

    kinds = Counter(kind(text) for text in cells if text.strip())
    return max(kinds, key=lambda k: (kinds[k], k is not None, k == "stamp"), default=None)


def _time_columns(names: list[str], above: list[str], data: list[list[str]], value: int) -> list[int]:
    columns = {i: [cell(cells, i) for cells in data] for i in range(max(map(len, data))) if i != value}
    kinds = {i: _kind(cells) for i, cells in columns.items()}
    labels = {i: fold(cell(names, i) or cell(above, i)) for i in columns}

    def best(kind: str, named: bool = False) -> list[int]:
        found = [i for i in columns if kinds[i] == kind and (not named or _TIME_NAME.search(labels[i]))]
        # A column that never changes is the start time; of one time per channel, take the channel's own.
        found = [i for i in found if len(set(columns[i])) > 1] or found
        found = [i for i in found if _TIME_NAME.search(labels[i])] or found
        return [value - 1] if value - 1 in found and found[0] < value - 2 else found[:1]

    serial_dates = [i for i in columns if _DATE_NAME.search(labels[i]) and stamps.days(columns[i][0].strip())]
    dates = best("date") or [i for i in serial_dates if kinds[i] == "number"][:1]
    choices = [best("stamp"), best("clock") and dates + best("clock")]
    for i in dates:
        kinds[i] = None
    choices = [found for found in (*choices, best("number", named=True)) if found]
    if not choices:
        sample = ", ".join(quote(text) for text in data[0][:6])
        raise InputError(f"has no column that reads as time (a row is {sample}); name it with --time-column")
    return next((found for found in choices if len(set(columns[found[-1]])) > 1), choices[0])


def _unit(names: list[str], captions: list[list[str]], titles: list[list[str]], value: int) -> str | None:
    name = cell(names, value)
    lettered = any(letter in name and name.replace(letter, before) in names for letter, before in ("FE", "KJ"))
    stated = [None if lettered else unit_named(name)]  # beside "Temp E", "Temp F" is only the next sensor
    stated += [bare_unit(cell(cells, value)) or unit_named(cell(cells, value)) for cells in captions]
    stated += [unit_named(cell(cells, value)) for cells in titles[-1:] if len(cells) >= len(names)]
    if not any(stated):
        lines = (" ".join(cells) for cells in titles)
        stated = [unit_named(line) for line in lines if re.search("unit|einheit|单位|scale", line, re.IGNORECASE)]
        if len(set(filter(None, stated))) > 1:
            return "?"
    return next(filter(None, stated), None)
