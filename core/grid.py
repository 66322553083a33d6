"""A batch as an operator watches it: a row for each device, and a column for each point."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Literal

from msgspec import Struct, field

from planckd.core.records import Decision, Device, Omission
from planckd.core.words import Words

Standing = Decision | Literal["pending", "withdrawn"]
_COUNTED: dict[str, Words] = {
    "pass": Words("passed", "合格"),
    "fail": Words("failed", "不合格"),
    "inconclusive": Words("inconclusive", "无法判定"),
    "repeat": Words("to be repeated", "需重测"),
    "withdrawn": Words("withdrawn", "已撤出"),
}


class Cell(Struct, kw_only=True, omit_defaults=True):
    """Its figures are rounded as on the certificate."""

    key: str | None = None  # of its answer; None where a driver reads
    readings: list[float] = field(default_factory=list)
    shown: list[str] = field(default_factory=list)  # the readings, to the device's resolution
    error: str | None = None
    uncertainty: str | None = None
    mpe: str | None = None
    verdict: Decision | None = None
    skipped: Omission | None = None


class Row(Struct, kw_only=True):
    label: str
    device: Device
    standing: Standing
    findings: list[Words]
    withdrawn: Omission | None
    cells: list[Cell]


class Column(Struct, kw_only=True):
    point: str
    title: str
    key: str | None = None  # of the source's display, where that is typed
    source_reading: float | None = None


class Grid(Struct, kw_only=True):
    columns: list[Column]
    rows: list[Row]


def tally(standings: Iterable[str]) -> dict[str, int]:
    counts = Counter(standings)
    return {each: counts[each] for each in _COUNTED if counts[each]}


def tally_words(counts: Mapping[str, int]) -> Words:
    """As in "4 passed, 2 failed"."""
    said = [(counts[key], words) for key, words in _COUNTED.items() if key in counts]
    return Words(", ".join(f"{n} {words}" for n, words in said), "，".join(f"{n} 台{words.zh}" for n, words in said))
