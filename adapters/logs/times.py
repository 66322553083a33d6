"""A time column as seconds on one scale, whose origin doesn't matter."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import chain, pairwise, repeat
from statistics import median
from typing import NamedTuple, Protocol

from planckd.adapters.logs import stamps
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.values import decimal_mark, number
from planckd.adapters.logs.words import clean, quote
from planckd.core.errors import InputError
from planckd.core.words import Words

HOUR, DAY = 3600, 86400
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY)}
_UNIT_WORDS = {
    "ns": "ns|nanos(?:econds?)?",
    "us": "us|μs|micros(?:econds?)?|微秒",
    "ms": "ms|msecs?|millis(?:econds?)?|毫秒",
    "s": "s|secs?|seconds?|sekunden|秒",
    "min": "mins?|minutes?|minuten|分钟?",
    "h": "h|hrs?|hours?|stunden|小时",
    "d": "d|days?|天",
}
_ELAPSED = re.compile(r"elapsed|relative|duration|runtime|uptime|经过|相对|运行|耗时|用时|时长", re.IGNORECASE)
_HHMMSS = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")
_MINUTES = re.compile(r":([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)(?![\d:.,])")


class Origin(NamedTuple):
    """What the log's own clock showed at zero seconds."""

    seconds: float  # since a midnight
    day: date | None = None  # unless the log has no dates, or ambiguous ones

    def date_at(self, at: float) -> date | None:
        return self.day and self.day + timedelta(round(self.seconds + at) // DAY)

    def spell(self, at: float) -> str:
        days, rest = divmod(round(self.seconds + at), DAY)
        time = f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
        return f"{self.date_at(at)} {time}" if self.day else f"{time} (+{days} d)" if days else time


class Clock(Protocol):
    description: Words

    @property
    def origin(self) -> Origin | None:
        """None for elapsed time. It is known once a row has been read."""

    def read(self, texts: Sequence[str]) -> Iterator[float | None]:
        """Seconds, or None where a text is no time. Rows must be given in the file's order."""


def unit_named(name: str) -> str | None:
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", clean(name)).lower()
    return next((u for u, words in _UNIT_WORDS.items() if re.search(rf"(?<![a-z'])(?:{words})(?![a-z])", name)), None)


def choose_clock(
    name: str, head: list[str], options: Options, decimal: str | None, every: Callable[[], Iterable[str]]
) -> Clock:
    """`head` is the column's first cells; `every` gives them all, for when the order of a date's fields matters."""
    found = [stamp for text in head if (stamp := stamps.parse(text)) and stamp.seconds is not None]
    if len(found) * 2 < len(head):
        unit = options.time_unit or unit_named(name)
        if unit or _ELAPSED.search(name) or not all(_HHMMSS.fullmatch(text.strip()) for text in head):
            return Count(name, head, unit, options.decimal or decimal_mark(head) or decimal)
        return Calendar(options, every, compact=True)
    if all(stamp.second is None and (stamp.seconds or 0) < HOUR for stamp in found):  # a spreadsheet's 59:59.7
        return Calendar(options, every, cycle=HOUR)
    if any(stamp.date or not stamp.short for stamp in found):
        return Calendar(options, every)
    unit = options.time_unit or ("s" if "mm:ss" in name.lower() else "min" if "h:mm" in name.lower() else None)
    if unit is None and (_ELAPSED.search(name) or (found[0].seconds or 0) < 3600 or (found[-1].seconds or 0) > DAY):
        raise InputError(
            Words(
                f"a time like {quote(head[-1])} may be minutes:seconds or hours:minutes; give --time-unit s or min",
                f"{quote(head[-1])} 这样的时间可能是 分:秒 或 时:分，请给出 --time-unit s 或 min",
            )
        )
    return Calendar(options, every, minutes_first=unit == "s")


class Count:
    """A plain number: elapsed time, an epoch, or a spreadsheet's serial day."""

    def __init__(self, name: str, head: list[str], unit: str | None, decimal: str | None) -> None:
        self._decimal = decimal
        numbers = [value for text in head if (value := self._number(text)) is not None]
        if not numbers:
            raise InputError(
                Words(
                    f"can't read {quote(head[0])} as a time; choose the column with --time-column",
                    f"无法把 {quote(head[0])} 读作时间，请用 --time-column 指定时间列",
                )
            )
        unit = unit or _unit_by_size(name, numbers)
        self._first, self._scale = numbers[0], SECONDS[unit]
        self._digits = 3 if unit in ("min", "h", "d") else 6  # a second is no round number of these
        self.description = Words(f"a count of {'days' if unit == 'd' else unit}", f"以 {unit} 计的数值")
        self.origin: Origin | None = None
        if unit == "d" and 20000 < numbers[0] < 80000:  # a spreadsheet's serial day
            self.origin = Origin(numbers[0] * DAY, date(1899, 12, 30))
        elif 1e8 < (epoch := numbers[0] * self._scale) < 1e10:
            offset = datetime.fromtimestamp(epoch, UTC).astimezone().utcoffset() or timedelta()
            self.origin = Origin(epoch + offset.total_seconds(), date(1970, 1, 1))

    def _number(self, text: str) -> float | None:
        try:
            value = float(text.replace(".", "x").replace(",", ".") if self._decimal == "," else text)
        except ValueError:
            found = number(text, self._decimal)
            value = found[0] if found and not found[1] else math.nan
        return value if abs(value) < 1e20 else None

    def read(self, texts: Sequence[str]) -> Iterator[float | None]:
        for value in map(self._number, texts):
            yield None if value is None else round((value - self._first) * self._scale, self._digits)


def _unit_by_size(name: str, numbers: list[float]) -> str:
    first = numbers[0]
    for unit, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 1e8)):  # any epoch after 1973
        if first >= least:
            return unit
    step = median([abs(b - a) for a, b in pairwise(numbers) if a != b] or [1])
    serial = 20000 < first < 80000 and not _ELAPSED.search(name)
    if serial and step < 0.009:
        return "d"
    if step < 0.005 or step >= 100 or (serial and (step < 0.5 or re.search("date|日期", name, re.IGNORECASE))):
        raise InputError(
            Words(
                f"{quote(name)} rises by {step:g} a row and names no unit; give --time-unit ms, s, min, h or d",
                f"{quote(name)} 每行增加 {step:g}，且未注明单位，请给出 --time-unit ms、s、min、h 或 d",
            )
        )
    return "s"


class Calendar:
    """Dates with times of day, or times of day alone, which run on over midnight."""

    def __init__(
        self,
        options: Options,
        every: Callable[[], Iterable[str]],
        *,
        minutes_first: bool = False,
        compact: bool = False,
        cycle: int = DAY,
    ) -> None:
        self._elapsed, self._cycle = minutes_first or cycle == HOUR, cycle
        self.description = Words("minutes:seconds", "分:秒") if self._elapsed else Words("clock time", "时钟时间")
        self._minutes_first, self._compact = minutes_first, compact
        self._dates = _Dates(options.date_order, every)
        self._date = ""
        self._zone: str | None = None
        self._midnight = 0.0
        self._last: float | None = None
        # Rows in one hour differ only in their minutes and seconds, which spares parsing nearly all of them.
        self._prefix, self._past_the_hour = "", _PastTheHour("")
        self._hour = self._zero = 0.0  # seconds since midnight; and that midnight on the log's scale

    @property
    def origin(self) -> Origin | None:
        return None if self._elapsed else Origin(stamps.offset(self._zone or "") or 0, self._dates.first)

    def read(self, texts: Sequence[str]) -> Iterator[float | None]:
        return chain.from_iterable(self._hours(texts))

    def _hours(self, texts: Sequence[str]) -> Iterator[Sequence[float | None]]:
        while texts:
            times: Sequence[float | None] = self._in_this_hour(texts) or [self._parse(texts[0])]
            yield times
            texts = texts[len(times) :]

    def _in_this_hour(self, texts: Sequence[str]) -> list[float]:
        """The times of the first texts, for as long as they stay in the hour."""
        past: list[float] = []
        if self._prefix:
            with suppress(KeyError):
                past.extend(map(self._past_the_hour.__getitem__, map(str.removeprefix, texts, repeat(self._prefix))))
        if past:
            self._last = self._hour + past[-1]
        hour = self._zero + self._hour
        return [hour + seconds for seconds in past]

    def _parse(self, text: str) -> float | None:
        stamp = stamps.parse(_HHMMSS.sub(r"\1:\2:\3", text) if self._compact else text)
        if stamp and stamp.seconds is None and (self._last is None or not 3600 < self._last < DAY - 3600):
            stamp = stamp._replace(seconds=0.0)  # some software leaves out a time of 00:00:00
        if stamp is None or stamp.seconds is None:
            return None
        seconds = stamp.seconds / 60 if self._minutes_first and stamp.short else stamp.seconds
        if stamp.date:
            if stamp.date != self._date:
                self._date, self._midnight = stamp.date, self._dates.day(stamp.date) * DAY
        elif self._last is not None:
            cycle = self._cycle
            if seconds < self._last - cycle / 2:
                self._midnight += cycle
                self._date = ""
            elif seconds - self._last > cycle - min(HOUR, cycle / 6) and seconds < cycle:  # newest first, or disorder
                self._midnight -= cycle
                self._date = ""
        self._last, self._zero, self._prefix = seconds, self._midnight - self._offset(stamp.zone), ""
        field = _MINUTES.search(text)
        if not field or stamp.second != float(field[2].replace(",", ".")) or seconds // 60 % 60 != int(field[1]):
            return self._zero + seconds
        self._prefix, self._hour = text[: field.start()], seconds // HOUR * HOUR
        if (suffix := text[field.end() :]) != self._past_the_hour.suffix:
            self._past_the_hour = _PastTheHour(suffix)
        return self._in_this_hour([text])[0]  # to the last bit as a row that repeats it, or time would step back

    def _offset(self, zone: str) -> int:
        if self._zone is None:
            self._zone = zone
        east = stamps.offset(zone) if zone else None
        if zone != self._zone and (east is None or stamps.offset(self._zone) is None):
            raise InputError(
                Words(
                    f"the time zone changes from {quote(self._zone or 'none')} to {quote(zone or 'none')}; "
                    "give every row an offset, such as +08:00",
                    f"时区由 {quote(self._zone or '无')} 变为 {quote(zone or '无')}，请为每行注明时差，如 +08:00",
                )
            )
        return east or 0


class _PastTheHour(dict[str, float]):
    """Seconds, by a text of minutes and seconds with this suffix. Any other raises KeyError."""

    def __init__(self, suffix: str) -> None:
        self.suffix = suffix

    def __missing__(self, text: str) -> float:
        found = _MINUTES.match(text)
        if not found or text[found.end() :] != self.suffix:
            raise KeyError(text)
        seconds = int(found[1]) * 60 + float(found[2].replace(",", "."))
        if len(self) < HOUR:
            self[text] = seconds
        return seconds


class _Dates:
    """Days since the first date. Every order of fields is kept in play for as long as all agree."""

    def __init__(self, order: str | None, every: Callable[[], Iterable[str]]) -> None:
        self._orders = [order] if order else list(stamps.ORDERS)
        self._every = every
        self._dotted = False  # nobody dots a month-first date
        self._first: dict[str, int] = {}
        self._last: dict[str, int] = {}

    @property
    def first(self) -> date | None:
        orders = ["dmy"] if self._dotted and "dmy" in self._orders else self._orders
        ordinals = {self._first[order] for order in orders if order in self._first}
        return date.fromordinal(ordinals.pop()) if len(ordinals) == 1 else None

    def day(self, text: str) -> int:
        days, self._dotted = stamps.days(text), bool(re.fullmatch(r"\d+\.\d+\.\d{4}", text))
        self._first, self._last = self._first or days, self._last or days
        if not (orders := [order for order in self._orders if order in days]):
            raise InputError(
                Words(
                    f"{quote(text)} is no date in the order {' or '.join(self._orders)}; see --date-order",
                    f"{quote(text)} 不是 {' 或 '.join(self._orders)} 顺序的日期，请参见 --date-order",
                )
            )
        # 13/08/24 then 14/08/24 is the next day, not the same day of the next year.
        self._orders = [order for order in orders if abs(days[order] - self._last[order]) < 300] or orders
        self._last = days
        if len(self._spans(days)) > 1:
            self._look_ahead()
            if "dmy" in self._orders and self._dotted:
                self._orders = ["dmy"]
        if len(spans := self._spans(days)) > 1:
            choices = ", ".join(f"{days[order] - self._first[order]} as {order}" for order in self._orders)
            raise InputError(
                Words(
                    f"{quote(text)} is ambiguous: the days since the first row are {choices}; "
                    f"give --date-order {' or '.join(self._orders)}",
                    f"无法确定 {quote(text)} 中年、月、日的顺序，请给出 --date-order {' 或 '.join(self._orders)}",
                )
            )
        return spans.pop()

    def _spans(self, days: dict[str, int]) -> set[int]:
        return {days[order] - self._first[order] for order in self._orders}

    def _look_ahead(self) -> None:
        """A later day past the 12th settles it."""
        known = "\n"
        for text in self._every():
            if not text.startswith(known) and (stamp := stamps.parse(text)) and stamp.date:
                known = stamp.date + " "
                self._orders = [order for order in self._orders if order in stamps.days(stamp.date)] or self._orders
                if len(self._orders) == 1:
                    return
