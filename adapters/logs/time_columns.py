"""Which columns hold the time."""

import re

from planckd.adapters.logs import stamps
from planckd.adapters.logs.columns import Column
from planckd.adapters.logs.layout import TIME_NAME
from planckd.adapters.logs.words import quote
from planckd.core.errors import InputError
from planckd.core.words import Words

_DATE_NAME = re.compile("date|datum|日期")
_SIX = re.compile(r"(?:(?:19|20)\d\d-\d\d?-\d\d?|\d\d?-\d\d?-(?:19|20)\d\d) [012]?\d:[0-5]?\d:[0-5]?\d(?:[.,]\d+)?")


def join_time(*cells: str) -> str:
    """From one column, a date and a time, or six."""
    *dates, time = cells
    if not dates:
        return time
    if len(cells) == 6:
        return "{}-{}-{} {}:{}:{}".format(*(text.strip() for text in (*dates, time))) if time else ""
    day = dates[0].strip()
    if ":" in day and (stamp := stamps.parse(day)):  # a spreadsheet gives a date its midnight
        day = stamp.date
    return f"{day} {time.strip()}" if time else ""


def six_columns(columns: list[Column]) -> list[int]:
    rows = [list(cells) for cells in zip(*(column.cells[:20] for column in columns[:32]), strict=True)]
    for first in range(min(len(columns), 32) - 5):
        if sum(bool(_SIX.fullmatch(join_time(*cells[first : first + 6]))) for cells in rows) > len(rows) / 2:
            return list(range(first, first + 6))
    return []


def find_time(columns: list[Column], value: int) -> list[int]:
    others = [column for column in columns if column.index != value]

    def best(kind: str, among: list[Column]) -> list[int]:
        found = [each for each in among if each.kind == kind]
        # A column that never changes is the start time; of one time per channel, take the channel's own.
        found = [each for each in found if len(set(each.cells)) > 1] or found
        places = [each.index for each in [each for each in found if TIME_NAME.search(each.label)] or found]
        return [value - 1] if value - 1 in places and places[0] < value - 2 else places[:1]

    serial = [each for each in others if _DATE_NAME.search(each.label) and stamps.days(each.cells[0].strip())]
    dates = best("date", others) or [each.index for each in serial if each.kind == "number"][:1]
    counts = [each for each in others if TIME_NAME.search(each.label) and each.index not in dates]
    clock = best("clock", others)
    every = best("stamp", others), clock and dates + clock, six_columns(columns), best("number", counts)
    if not (choices := [found for found in every if found]):
        row = ", ".join(quote(each.cells[0]) for each in columns[:6])
        raise InputError(
            Words(
                f"has no column that reads as time (a row is {row}); name it with --time-column",
                f"没有可读作时间的列（其中一行为 {row}），请用 --time-column 指定",
            )
        )
    return next((found for found in choices if any(len(set(columns[i].cells)) > 1 for i in found)), choices[0])
