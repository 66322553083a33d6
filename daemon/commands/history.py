"""Answers the `history` command from the journal, in the background so that the engine never waits."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from planckd.adapters.clock import rfc3339
from planckd.adapters.jobs import Jobs
from planckd.adapters.journal.entries import Entry
from planckd.adapters.journal.reader import JournalReader
from planckd.core.errors import OperationError
from planckd.core.words import Words

MAX_ROWS = 20_000  # in a reply, over all its channels: about 1 MB
_TICK_KEYS = ("time", "verdict", "value", "limit", "mean", "setpoint", "drift", "drift_limit", "long_term_drift")
_Series = dict[int, tuple[int, int, float, float, float]]  # by slot: count, sum of times, sum, min and max


class Query(NamedTuple):
    instruments: frozenset[str]
    source: str | None
    start_ns: int
    end_ns: int
    points: int


class _Values(msgspec.Struct):
    values: dict[str, float]


class Historian:
    def __init__(self, path: Path, jobs: Jobs) -> None:
        self._path, self._jobs = path, jobs
        self._closed = False

    def ask(self, query: Query, committed: int, uncommitted: list[Entry]) -> Future[dict[str, Any]]:
        return self._jobs.submit(lambda: self._answer(query, committed, uncommitted))

    def close(self) -> None:
        self._closed = True

    def _answer(self, query: Query, committed: int, uncommitted: list[Entry]) -> dict[str, Any]:
        with closing(JournalReader(self._path)) as reader:
            stored = reader.between(query.start_ns, query.end_ns, up_to=committed)
            recent = (entry for entry in uncommitted if query.start_ns <= entry.time_ns <= query.end_ns)
            return summarise(query, self._politely(chain(stored, recent)))

    def _politely(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        for count, entry in enumerate(entries):
            if count % 500 == 0:
                if self._closed:
                    raise OperationError(Words("planckd is stopping", "planckd 正在停止"))
                time.sleep(0)  # hands the interpreter to the pollers
            yield entry


def _halve(series: _Series) -> _Series:
    merged: _Series = {}
    for slot, (count, times, total, low, high) in series.items():
        other = merged.get(slot // 2, (0, 0, 0.0, low, high))
        merged[slot // 2] = (
            count + other[0],
            times + other[1],
            total + other[2],
            min(low, other[3]),
            max(high, other[4]),
        )
    return merged


def summarise(query: Query, entries: Iterable[Entry]) -> dict[str, Any]:
    """Splits the span into equal slots. Each gives a channel's [time, mean, min, max], and the last stability tick."""
    width = (query.end_ns - query.start_ns) // query.points + 1
    topics = {f"instrument/{name}/reading": name for name in query.instruments}
    decode = msgspec.json.Decoder(_Values).decode
    slots: dict[str, _Series] = defaultdict(dict)
    ticks: dict[int, bytes] = {}
    for entry in entries:
        slot = (entry.time_ns - query.start_ns) // width
        if entry.topic in topics:
            for channel, value in decode(entry.payload).values.items():
                series = slots[f"{topics[entry.topic]}.{channel}"]
                count, times, total, low, high = series.get(slot, (0, 0, 0.0, value, value))
                series[slot] = count + 1, times + entry.time_ns, total + value, min(low, value), max(high, value)
        elif query.source and entry.topic == f"source/{query.source}/stability":
            ticks[slot] = entry.payload
    while sum(map(len, slots.values())) > max(MAX_ROWS, len(slots)):  # raw values, or channels since removed
        slots = {channel: _halve(series) for channel, series in slots.items()}
    payloads = (msgspec.json.decode(ticks[slot]) for slot in sorted(ticks))
    return {
        "from": rfc3339(query.start_ns),
        "until": rfc3339(query.end_ns),
        "series": {
            channel: [
                [rfc3339(times // count), round(total / count, 9), low, high]
                for _, (count, times, total, low, high) in sorted(series.items())
            ]
            for channel, series in slots.items()
        },
        "stability": [{key: payload.get(key) for key in _TICK_KEYS} for payload in payloads],
    }
