"""Reads a journal, from any thread or process, whether or not a daemon is writing it."""

import contextlib
import sqlite3
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import structlog

from planckd.adapters.journal import salvage
from planckd.adapters.journal.entries import Batch, Entry
from planckd.adapters.journal.format import (
    FAILURES,
    SLACK_NS,
    Row,
    intact_state,
    is_damage,
    next_row,
    open_read_only,
    unpack,
)
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

log = structlog.get_logger()
_END = 2**63 - 1


class JournalReader:
    """For one thread at a time. Every query is short, so that no reader holds up a checkpoint."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unreadable = 0  # entries in damaged batches, which are skipped
        self.broken = False  # the file's own structure is damaged
        self._db: sqlite3.Connection | None = None
        self._inode = 0
        self._immutable = False

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def check(self) -> None:
        """Raises OperationError unless the file opens as a journal."""
        self._follow_replacement()
        self._query("SELECT last FROM batches LIMIT 0")

    def after(self, position: int, limit: int) -> Batch | None:
        """Consecutive entries that follow `position`: whole batches, until there are `limit`."""
        self._follow_replacement()
        entries: list[Entry] = []
        last = position
        while len(entries) < limit:
            row = self._next(last)
            if row is None or (entries and row.first > last + 1):  # retention left a hole
                break
            with self._reading():
                part = unpack(row) if entries else self._unpack(row)
            if part is None:  # damaged: the next call counts it
                break
            entries += part[max(0, last + 1 - row.first) :]
            last = row.last
        return Batch(last, entries) if last > position else None

    def between(
        self, start_ns: int | None = None, end_ns: int | None = None, *, up_to: int = _END, past_damage: bool = False
    ) -> Iterator[Entry]:
        """Entries timed from `start_ns` up to and including `end_ns`, in the order of their writing.

        Batches past the position `up_to` are left out. With `past_damage`, damaged pages only set `broken`.
        """
        self._follow_replacement()
        start = -_END if start_ns is None else start_ns
        end = _END if end_ns is None else end_ns
        position = 0
        try:
            for row in self._rows_between(start, end, up_to):
                yield from (entry for entry in self._unpack(row) if start <= entry.time_ns <= end)
                position = row.last
        except OperationError:
            if not (past_damage and self.broken and self._db):
                raise
            for row, entries in salvage.batches(self._db, position):
                if row.last <= up_to:
                    yield from (entry for entry in entries if start <= entry.time_ns <= end)

    def kept(self, key: str) -> bytes | None:
        """One of the journal's state keys."""
        return intact_state(self._query("SELECT CAST(key AS BLOB), value, checksum FROM state")).get(key)

    def positions(self, start_ns: int, end_ns: int, *, up_to: int) -> list[tuple[int, int]]:
        """Where the entries of a period lie, as runs of (after, last)."""
        self._follow_replacement()
        runs: list[tuple[int, int]] = []
        for row in self._rows_between(start_ns, end_ns, up_to):
            inside: Sequence[int] = range(row.first, row.last + 1)
            if not start_ns <= row.earliest_ns <= row.latest_ns <= end_ns:
                numbered = enumerate(self._unpack(row), row.first)
                inside = [position for position, entry in numbered if start_ns <= entry.time_ns <= end_ns]
            for position in inside:
                runs.append((runs.pop()[0] if runs and runs[-1][1] == position - 1 else position - 1, position))
        return runs

    def _rows_between(self, start: int, end: int, up_to: int) -> Iterator[Row]:
        head = self._query("SELECT coalesce(max(last), 0) FROM batches WHERE last <= ?", up_to)[0][0]
        firsts = self._query("SELECT first FROM spans WHERE first > 1 AND first <= ?", head)
        for low, high in pairwise([1, *sorted(first for (first,) in firsts), head + 1]):
            position = (low if start == -_END else self._seek(range(low, high), start)) - 1
            while (row := self._next(position)) and row.first < high:
                if row.earliest_ns - SLACK_NS > end:
                    break
                yield row
                position = row.last

    def _seek(self, span: range, time_ns: int) -> int:
        def latest(position: int) -> int:
            row = self._next(position - 1)
            return row.latest_ns if row and row.last < span.stop else _END

        return span.start + bisect_left(span, time_ns, key=latest)

    def _unpack(self, row: Row) -> list[Entry]:
        with self._reading():
            entries = unpack(row)
        if entries is None:
            self.unreadable += row.last - row.first + 1
            log.error("skipped a damaged batch of the journal", first=row.first, last=row.last)
        return entries or []

    def _follow_replacement(self) -> None:
        try:
            inode = self.path.stat().st_ino
        except OSError as error:
            en = f"{self.path} can't be read: {error.strerror}"
            raise OperationError(Words(en, f"无法读取 {self.path}：{words_of(error).zh}")) from None
        if inode != self._inode:
            self.close()
            self._inode, self.broken = inode, False
        elif self._immutable:  # such a connection never sees what is written later
            self.close()

    def _next(self, position: int) -> Row | None:
        with self._reading() as db:
            return next_row(db, position)

    def _query(self, sql: str, *arguments: int) -> list[Any]:
        with self._reading() as db:
            return db.execute(sql, arguments).fetchall()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        try:
            self._db = self._db or self._open()
            yield self._db
        except FAILURES as error:
            self.broken |= is_damage(error)
            en = f"{self.path} can't be read: {error}"
            raise OperationError(Words(en, f"无法读取 {self.path}：{words_of(error).zh}")) from None

    def _open(self) -> sqlite3.Connection:
        self._immutable = False
        try:
            return open_read_only(self.path)
        except sqlite3.OperationalError:
            # Even a reader needs to make SQLite's side files. With no log beside it, the file is whole without them.
            with contextlib.suppress(FileNotFoundError):
                if Path(f"{self.path}-wal").stat().st_size:
                    raise
            self._immutable = True
            return open_read_only(self.path, "immutable=1")
