"""`--from` and `--to`: a part of a log, named by the log's own clock."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from planckd.adapters.logs import stamps
from planckd.adapters.logs.reader import Log
from planckd.adapters.logs.scan import Block
from planckd.adapters.logs.times import DAY, Origin
from planckd.adapters.logs.words import clean, quote
from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.words import Words


def bounds(log: Log, start: str | None, end: str | None) -> tuple[float, float]:
    """On the scale of the log's entries."""
    first = next(log.entries(), None) if start or end else None
    if first is None:
        return -math.inf, math.inf
    low = _moment("--from", start, log.scan.clock.origin, first[1], first[1]) if start else -math.inf
    high = _moment("--to", end, log.scan.clock.origin, first[1], max(low, first[1])) if end else math.inf
    if low >= high:
        raise InputError(Words("--to must be later than --from", "--to 须晚于 --from"))
    return low, high


def between(blocks: Iterator[Block], low: float, high: float) -> Iterator[Block]:
    """It reads to the end, so that a faulty file is still refused."""
    if (low, high) == (-math.inf, math.inf):
        return blocks
    parts = (each.part(slice(bisect_left(each.times, low), bisect_right(each.times, high))) for each in blocks)
    inside = (part for part in parts if part.lines)
    if (first := next(inside, None)) is None:
        raise InputError(Words("has no row between --from and --to", "在 --from 与 --to 之间没有数据行"))
    return chain([first], inside)


def _moment(option: str, text: str, origin: Origin | None, first: float, after: float) -> float:
    """A time of day is the first such after `after`, unless that is nearly a day away: then it is just before."""
    with suppress(InputError):
        return first + Duration.parse(clean(text))
    stamp = stamps.parse(text)
    if stamp and origin and not stamp.zone:
        if not stamp.date and stamp.seconds is not None:
            slack = 3600 if option == "--from" else 0
            return after + (stamp.seconds - origin.seconds - after + slack) % DAY - slack
        if origin.day and len(days := set(stamps.days(stamp.date).values())) == 1:
            return (days.pop() - origin.day.toordinal()) * DAY + (stamp.seconds or 0) - origin.seconds
    forms = ['"2h"', *['"10:30"'] * bool(origin), *['"2026-03-17 10:30"'] * bool(origin and origin.day)]
    raise InputError(
        Words(
            f"{option}: {quote(text)} is no time of this log; write it as {' or '.join(forms)} "
            "(a duration counts from the first row)",
            f"{option}：{quote(text)} 不是该日志中的时间，请写作 {' 或 '.join(forms)}（时长从第一行起算）",
        )
    )
