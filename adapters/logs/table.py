"""A grid of text cells, whatever file it came from."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, starmap
from typing import Protocol

from planckd.core.errors import InputError
from planckd.core.words import Words

HEAD_ROWS = 500  # the layout is found from these
MAX_COLUMNS = 4096
BLOCK = 500  # rows that are handled at a time; many more would keep the garbage collector busy

Row = tuple[int, list[str]]  # the line number, from 1, and the cells
Rows = tuple[Sequence[int], Sequence[list[str]]]  # the same of some rows, and never of none


class Table(Protocol):
    description: Words
    separator: str | None  # None where cells have fixed places
    unended: int | None  # the line of a last row that has no line end, once a pass has reached it

    def blocks(self) -> Iterator[Rows]:
        """From the top. A pass may start while another is under way."""

    def progress(self) -> float:
        """How far the latest pass has come, from 0 to 1."""


def rows_of(blocks: Iterable[Rows]) -> Iterator[Row]:
    return chain.from_iterable(starmap(zip, blocks))


def blocks_of(rows: Iterator[Row]) -> Iterator[Rows]:
    while block := list(islice(rows, BLOCK)):
        lines, cells = zip(*block, strict=True)
        yield lines, cells


def too_wide(line: int) -> InputError:
    return InputError(Words(f"line {line} has more than {MAX_COLUMNS} columns", f"第 {line} 行超过 {MAX_COLUMNS} 列"))
