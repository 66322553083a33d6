"""Plays a log to the daemon's judge, and keeps the windows that come back."""

import tempfile
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import msgspec

from planckd.adapters.logs.reader import Entry
from planckd.core.durations import spell
from planckd.core.errors import InputError
from planckd.core.events import Event, Outcome, Stability
from planckd.core.judge import Judge
from planckd.core.readings import Fault, Reading
from planckd.core.rules import SourceRules, StabilityRules, UniformityRules

MAX_SPAN = 100 * 365.25 * 86400  # much further, and a float can no longer tell ticks apart
_BLOCK = 256  # rows judged at a time
_FIGURES = ("value", "limit", "verdict", "reason", "mean", "range", "std", "slope", "oscillating")


class Analysis:
    def __init__(self, rules: StabilityRules, setpoint: float | None) -> None:
        self.rules = rules
        self.rows = 0
        self.duration = 0.0
        self.faults: Counter[Fault] = Counter()
        self.first_fault: int | None = None  # its line
        self.verdicts = {"pass": 0, "fail": 0, "pending": 0}
        self.latest: deque[Stability] = deque(maxlen=12)
        self.worst: Stability | None = None
        self._repeats = 0
        self._size = round(rules.window / rules.interval) + 1
        self._spool = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115 (a month of windows needn't fit in memory)
        source = SourceRules(
            channel="log.value", setpoint=setpoint, stability=rules, uniformity=UniformityRules(required=False)
        )
        self._judge = Judge("log", source, drift=False)

    def run(self, entries: Iterator[Entry]) -> None:
        origin = previous = None
        while block := list(islice(entries, _BLOCK)):
            lines, times, values = zip(*block, strict=True)
            origin = times[0] if origin is None else origin
            if (late := bisect_right(times, origin + MAX_SPAN)) < len(times):
                raise InputError(
                    f"line {lines[late]}: the time is over 100 years after the start; mend or delete the line"
                )
            self.rows += len(block)
            self._repeats += len(times) - len(set(times)) + (times[0] == previous)
            previous = times[-1]
            self._play(lines, [at - origin for at in times], values)
        if origin is None or previous is None:
            raise InputError("has no whole row of data")
        self.duration = round(previous - origin, 6)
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

    def _keep(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Stability) and len(event.samples) == self._size:
                self.verdicts[event.verdict] += 1
                self.latest.append(event)
                if event.verdict != "pending" and (not self.worst or (event.value or 0) > (self.worst.value or 0)):
                    self.worst = event
                elapsed = round(event.at, 6)
                figures = {name: getattr(event, name) for name in _FIGURES}
                row = {"elapsed": int(elapsed) if elapsed.is_integer() else elapsed, **figures}
                self._spool.write(msgspec.json.encode(row) + b"\n")

    def windows(self) -> Iterator[str]:
        """Each as a JSON object."""
        self._spool.seek(0)
        return (line.decode().rstrip() for line in self._spool)

    def outcome(self) -> tuple[Outcome, str | None, str]:
        """The last window's verdict, reason and message."""
        if self.latest:
            last = self.latest[-1]
            return last.verdict, last.reason, last.message
        rules = self.rules
        settling = f" after {spell(rules.settle)} of settling" if rules.settle else ""
        message = f"The log spans {self.duration:g} s, too short for a {spell(rules.window)} window{settling}"
        return "pending", "filling", f"{message}; a shorter one can be set with --window and --interval."

    def notes(self) -> list[str]:
        notes = []
        if self.faults.total() == self.rows:
            notes.append("no row holds a good reading; check --column and --range")
        if self._repeats:
            notes.append(f"{self._repeats} rows repeat the time of the row before; a sample takes the first of each")
        return notes

    def close(self) -> None:
        self._spool.close()
