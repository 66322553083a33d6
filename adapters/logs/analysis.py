"""Plays a log to the daemon's judge, and keeps the windows that come back."""

import heapq
import math
import tempfile
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import msgspec

from planckd.adapters.logs import period
from planckd.adapters.logs.reader import Log
from planckd.adapters.logs.scan import Block
from planckd.adapters.logs.times import Origin
from planckd.adapters.logs.words import quote
from planckd.core.durations import spell
from planckd.core.errors import InputError
from planckd.core.events import Event, Outcome, Stability, Uniformity
from planckd.core.judge import Judge, plateaus
from planckd.core.judge.plateaus import Judged, Plateau
from planckd.core.limits import within
from planckd.core.readings import Fault, Reading
from planckd.core.rules import FiveChannels, Position, SourceRules, StabilityRules, UniformityRules
from planckd.core.words import Words, at_line

MAX_SPAN = 100 * 365.25 * 86400  # much further, and a float can no longer tell ticks apart
_UNSETTLED = 3  # windows; a shorter time between plateaus is an ordinary change of setpoint
_ROOM = 15, 28  # °C
_BATCH = 32  # windows spooled at a time
_IN_MEMORY = 1 << 20  # bytes; a month of windows needn't fit
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(list[Judged]).decode


@dataclass(frozen=True)
class Question:
    """How a log is to be judged."""

    rules: StabilityRules
    setpoint: float | None = None
    resolution: float | None = None  # default: from the log's digits
    start: str | None = None
    end: str | None = None
    keep_readings: bool = False


class Analysis:
    """Of one column. `points` are the five of a uniformity test. Times are seconds from the first row judged."""

    def __init__(self, log: Log, question: Question, points: Mapping[Position, Log] | None = None) -> None:
        self.log, self.question, self.rules, self.points = log, question, question.rules, points or {}
        self._size = round(self.rules.window / self.rules.interval) + 1
        self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._readings = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self.plateaus: list[Plateau] = []

    def run(self, watch: Callable[[Log], Iterator[Block]] = Log.blocks) -> None:
        """A digit finer than any in the first rows changes what every window can show, so then it starts again."""
        bounds, used = period.bounds(self.log, self.question.start, self.question.end), None
        while used != (used := self._resolutions()):
            self._begin(*used)
            self._judge_all(period.between(watch(self.log), *bounds), bounds)
        stretches = list(plateaus.find(each.stability for each in self.windows()))
        windows, done = self.windows(), 0
        for stretch in stretches:
            if plateau := plateaus.summarise(islice(windows, stretch.start - done, stretch.stop - done)):
                self.plateaus.append(plateau)
            done = stretch.stop

    def _resolutions(self) -> tuple[float | None, float | None]:
        given = self.question.resolution
        coarsest = max(filter(None, (each.values.resolution for each in self.points.values())), default=None)
        return given or self.log.values.resolution, given or coarsest

    def _begin(self, resolution: float | None, of_points: float | None) -> None:
        self.resolution, self.points_resolution = resolution, of_points
        self.rows, self.duration, self._repeats, self._first = 0, 0.0, 0, 0.0
        self.faults: Counter[Fault] = Counter()
        self.first_fault: int | None = None  # its line
        self.verdicts = {"pass": 0, "fail": 0, "pending": 0}
        self.latest: deque[Judged] = deque(maxlen=12)
        self.worst: Stability | None = None
        self._unspooled: list[Judged] = []
        self._batches = array("L")  # their sizes
        for spool in (self._spool, self._readings):
            spool.seek(0)
            spool.truncate()
        five = FiveChannels(**{each: f"{each}.value" for each in self.points}) if self.points else None
        uniformity = UniformityRules(required=bool(five), channels=five, limit=self.rules.limit)
        source = SourceRules(
            channel="log.value", setpoint=self.question.setpoint, stability=self.rules, uniformity=uniformity
        )
        self._judge = Judge("log", source, resolution=resolution, points_resolution=of_points, drift=False)

    def _judge_all(self, blocks: Iterator[Block], bounds: tuple[float, float]) -> None:
        others = heapq.merge(
            *(_named(position, log) for position, log in self.points.items()), key=lambda each: each.at
        )
        others = (each for each in others if bounds[0] <= each.at <= bounds[1])
        waiting, previous = next(others, None), None
        if self.points:  # which take turns with it
            blocks = (each.part(slice(row, row + 1)) for each in blocks for row in range(len(each.lines)))
        for lines, times, values in blocks:
            origin = self._first = times[0] if previous is None else self._first
            if (late := bisect_right(times, origin + MAX_SPAN)) < len(times):
                en = "the time is over 100 years after the start; mend or delete the line"
                raise InputError(at_line(lines[late], Words(en, "时间比起点晚 100 年以上，请修改或删除该行")))
            self.rows += len(lines)
            self._repeats += len(times) - len(set(times)) + (times[0] == previous)
            previous = times[-1]
            while waiting and waiting.at <= previous:  # first, as the judged reading may close a tick
                self._keep(self._judge.observe(msgspec.structs.replace(waiting, at=waiting.at - origin)))
                waiting = next(others, None)
            self._play(lines, [at - origin for at in times], values)
        if previous is None:
            raise InputError(Words("has no whole row of data", "没有完整的数据行"))
        self.duration = round(previous - self._first, 6)
        self._keep(self._judge.finish())

    def _play(self, lines: Sequence[int], times: Sequence[float], values: Sequence[Any]) -> None:
        start = 0
        for index in [index for index, value in enumerate(values) if type(value) is Fault]:
            self._keep(self._judge.replay(times[start:index], values[start:index]))
            self._keep(self._judge.observe(Reading("log", times[index], {}, {"value": values[index]})))
            self.faults[values[index]] += 1
            self.first_fault = self.first_fault or lines[index]
            start = index + 1
        self._keep(self._judge.replay(times[start:], values[start:]))
        if self.question.keep_readings:
            pairs = (pair for pair in zip(times, values, strict=True) if type(pair[1]) is not Fault)
            self._readings.write(array("d", [number for pair in pairs for number in pair]))

    def _keep(self, events: list[Event]) -> None:
        for index, event in enumerate(events):
            if isinstance(event, Stability) and len(event.samples) == self._size:
                judged = Judged(event)
                if self.points:
                    five = (each for each in events[index : index + 2] if isinstance(each, Uniformity))
                    judged.uniformity = next(five, self._judge.uniformity)
                self.verdicts[event.verdict] += 1
                self.latest.append(judged)
                if event.verdict != "pending" and (not self.worst or (event.value or 0) > (self.worst.value or 0)):
                    self.worst = event
                self._unspooled.append(judged)
        if len(self._unspooled) >= _BATCH:
            self._batches.append(self._spool.write(_encode(self._unspooled)))
            self._unspooled.clear()

    def windows(self) -> Iterator[Judged]:
        """One pass at a time."""
        self._spool.seek(0)
        return chain(chain.from_iterable(map(_decode, map(self._spool.read, self._batches))), self._unspooled)

    def readings(self, start: float = 0, end: float = math.inf) -> Iterator[tuple[float, float]]:
        """The good ones, if they were kept. One pass at a time."""
        self._readings.seek(0)
        while block := array("d", self._readings.read(1 << 16)):
            times, values = block[::2], block[1::2]
            inside = slice(bisect_left(times, start), bisect_right(times, end))
            yield from zip(times[inside], values[inside], strict=True)

    def near_room(self, plateau: Plateau) -> bool:
        """A source that is off is steady too, and a log holds no setpoint to tell it by."""
        return self.question.setpoint is None and _ROOM[0] <= plateau.mean <= _ROOM[1]

    @property
    def origin(self) -> Origin | None:
        origin = self.log.scan.clock.origin
        return origin and origin._replace(seconds=origin.seconds + self._first)

    def time(self, at: float) -> str:
        """By the log's clock, or else since the first row."""
        return origin.spell(at) if (origin := self.origin) else elapsed(at)

    def outcome(self) -> tuple[Outcome, str | None, Words]:
        """The last window's verdict, reason and message."""
        if not self.latest:
            window, settle = spell(self.rules.window), spell(self.rules.settle)
            settling = (
                Words(f" after {settle} of settling", f"稳定 {settle} 之后的") if self.rules.settle else Words("", "")
            )
            short = Words(
                f"The log spans {self.duration:g} s, too short for a {window} window{settling}; "
                "a shorter one can be set with --window and --interval.",
                f"日志仅有 {self.duration:g} s，不足{settling.zh}一个 {window} 窗口；"
                "可用 --window 和 --interval 设定更短的窗口。",
            )
            return "pending", "filling", short.then(self._sparse())
        last, points = self.latest[-1].stability, self.latest[-1].uniformity
        verdict, words = (
            plateaus.joint(last, points),
            last.words.then(swing(last)).then(points.words if points else None),
        )
        reason = (
            last.reason
            if points is None or last.verdict == verdict
            else f"uniformity-{points.reason}"
            if points.reason
            else "non-uniform"
        )
        return verdict, reason, words.then(self._sparse() if verdict == "pending" else None).then(self._coarse(last))

    def notes(self) -> list[Words]:
        notes = list(self.log.scan.notes)
        if self.log.unit_assumed:
            name = quote(self.log.column)
            en = f"{name} states no unit that planckd knows, and was taken to be in °C"
            notes.append(Words(en, f"{name} 未注明可识别的单位，已按 °C 处理"))
        if self.faults.total() == self.rows:
            notes.append(
                Words(
                    "no row holds a good reading; check --column and --range",
                    "没有一行是有效读数，请检查 --column 和 --range",
                )
            )
        if self._repeats:
            en = f"{self._repeats} rows repeat the time of the row before; a sample takes the first of each"
            notes.append(Words(en, f"有 {self._repeats} 行的时间与上一行相同，采样时取其中第一行"))
        if (sparse := self._sparse()) and self.outcome()[0] != "pending":
            notes.append(sparse)
        return notes + list(self._unsettled())

    def _unsettled(self) -> Iterator[Words]:
        """A setpoint at which the source never settled has no row, and mustn't go unnoticed."""
        edges = [self.rules.settle, *(at for each in self.plateaus for at in (each.start, each.end)), self.duration]
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            if self.plateaus and end - start > _UNSETTLED * self.rules.window:
                since, until = self.time(start), self.time(end)
                yield Words(f"{since} to {until} is on no plateau", f"{since} 至 {until} 不属于任何恒温段")

    def _sparse(self) -> Words | None:
        spacing = self.log.spacing
        if spacing is None or spacing <= 1.02 * self.rules.interval:
            return None
        interval = float(f"{spacing:.2g}") if spacing < 10 else round(spacing)
        window = interval * max(math.ceil(self.rules.window / interval), 2)
        options = f"--interval {spell(interval)} --window {spell(round(window, 6))}"
        apart = f"{interval / 60:g} min" if interval % 60 == 0 else f"{interval:g} s"
        return Words(
            f"The rows are {apart} apart, which is more than the interval; {options} would fit.",
            f"各行相隔 {apart}，大于采样间隔；可改用 {options}。",
        )

    def _coarse(self, window: Stability) -> Words | None:
        if window.reason != "coarse-resolution" or self.question.resolution:
            return None
        return Words(
            f"The finest digit in the column is {self.resolution:g} °C; if the display is finer, give --resolution.",
            f"该列最小的一位为 {self.resolution:g} °C；若仪器的分辨力更高，请给出 --resolution。",
        )

    def close(self) -> None:
        self._spool.close()
        self._readings.close()


def swing(window: Stability) -> Words | None:
    """A pass rests on the samples alone, so it is said when the readings between them go further."""
    if window.verdict != "pass" or window.range is None or within(window.range, window.limit or math.inf):
        return None
    span = round(window.range, 3)
    return Words(f"But the readings between the samples span {span} °C.", f"但各采样点之间的读数极差为 {span} °C。")


def elapsed(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:06.3f}".rstrip("0").rstrip(".")


def _named(position: str, log: Log) -> Iterator[Reading]:
    for _, at, value in log.entries():
        yield (
            Reading(position, at, {}, {"value": value})
            if isinstance(value, Fault)
            else Reading(position, at, {"value": value}, {})
        )
