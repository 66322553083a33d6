"""A channel's trace over a finished run, from the raw readings that were kept with its record."""

import math
from array import array
from bisect import bisect_left, bisect_right
from pathlib import Path
from typing import Any

import msgspec

from planckd.adapters.clock import rfc3339
from planckd.adapters.files import readings
from planckd.adapters.files.documents import convert, suggest
from planckd.adapters.files.runs import RunState
from planckd.core.errors import InputError
from planckd.core.procedures.evidence import Part
from planckd.core.words import Words
from planckd.daemon.procedures.archive import NO_READINGS, unaltered

_ROWS, _MOST_TAKEN = 600, 2000
_GAP = 5  # times a channel's usual spacing


def trace_of(sealed: Path, digest: str, channel: str | None, start: float | None, end: float | None) -> dict[str, Any]:
    """Raises OperationError unless the readings are those that were sealed. `start` and `end` are Unix times."""
    state = convert(msgspec.json.decode(unaltered(sealed, digest)), RunState)
    if state.evidence is None:
        raise InputError(NO_READINGS)
    judged = [state.facts.sources[each].rules.channel for each in state.sources]
    wanted = channel or next(iter([*judged, *state.channels]), "")
    channels: dict[str, set[str]] = {}
    rows, taken = [], []
    parts = [(part, *_series(sealed.parent, part, wanted, channels)) for part in state.evidence.parts]
    known = sorted(f"{instrument}.{name}" for instrument, names in channels.items() for name in names)
    if channel and channel not in known:
        hint = suggest(channel, known)
        raise InputError(Words(f"channel: the run didn't read it; {hint}", f"channel：该运行未读取此通道；{hint}"))
    filled = [(part, offset, times, values) for part, offset, times, values in parts if times]
    start = min((offset + times[0] for _, offset, times, _ in filled), default=0.0) if start is None else start
    end = max((offset + times[-1] for _, offset, times, _ in filled), default=0.0) if end is None else end
    for part, offset, times, values in filled:
        first, last = bisect_left(times, start - offset - 1e-6), bisect_right(times, end - offset + 1e-6)
        rows += _rows(times[first:last], values[first:last], offset, (end - start) / _ROWS)
        noted = (
            at for each in state.evidence.traces.values() if each.part == part.name for at in each.times.get(wanted, ())
        )
        places = sorted({bisect_left(times, at) for at in noted})
        taken += [(offset + times[each], values[each]) for each in places if first <= each < last]
    return {
        "channel": wanted,
        "channels": known,
        "from": _time(start),
        "until": _time(end),
        "series": [(_time(at), *values) for at, *values in sorted(rows, key=lambda row: row[0])],
        "taken": [(_time(at), value) for at, value in taken[:_MOST_TAKEN]],
    }


def _series(
    folder: Path, part: Part, channel: str, channels: dict[str, set[str]]
) -> tuple[float, "array[float]", "array[float]"]:
    """Unix time less steady time, and the channel's good readings. Adds to `channels` each that it meets."""
    times, values = array("d"), array("d")
    own, _, name = channel.partition(".")
    for batch in readings.read(folder, part):
        for instrument, at, read, _ in batch:
            channels.setdefault(instrument, set()).update(read)
            if instrument == own and (value := read.get(name)) is not None:
                times.append(at)
                values.append(value)
    return readings.offset(folder, part), times, values


def _rows(times: "array[float]", values: "array[float]", offset: float, width: float) -> list[tuple[Any, ...]]:
    """The time, mean, least and greatest of each stretch. A row without values marks a gap, and the end."""
    spacings = sorted(times[each + 1] - times[each] for each in range(0, len(times) - 1, len(times) // 100 + 1))
    gap = max(width, _GAP * spacings[len(spacings) // 2]) if spacings else 0
    rows: list[tuple[Any, ...]] = []
    first = 0
    while first < len(times):
        last = bisect_right(times, times[first] + width, first + 1)
        own = values[first:last]
        middle = offset + (times[first] + times[last - 1]) / 2
        rows.append((middle, round(math.fsum(own) / len(own), 6), min(own), max(own)))
        if last == len(times) or times[last] - times[last - 1] > gap:
            rows.append((offset + times[last - 1], None, None, None))
        first = last
    return rows


def _time(unix: float) -> str:
    return rfc3339(round(unix * 1e9))
