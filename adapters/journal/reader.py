"""Reads a journal, from any thread or process, whether or not a daemon is writing it."""

import sqlite3
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import structlog

from planckd.adapters.entries import Batch, Entry
from planckd.adapters.journal.format import SLACK_NS, check_version, is_damage, unpack
from planckd.core.errors import OperationError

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

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def after(self, position: int, limit: int) -> Batch | None:
        """Consecutive entries that follow `position`: whole batches, until there are `limit`."""
        self._follow_replacement()
        entries: list[Entry] = []
        last = position
        while len(entries) < limit:
            rows = self._query("SELECT first, last, entries FROM batches WHERE last > ? ORDER BY last LIMIT 1", last)
            if not rows or (entries and rows[0][0] > last + 1):  # retention left a hole
                break
            first, end, blob = rows[0]
            part = self._unpack(first, end, blob)
            if entries and not part:
                break
            entries += part[max(0, last + 1 - first) :]
            last = end
        return Batch(last, entries) if last > position else None

    def between(self, start_ns: int | None = None, end_ns: int | None = None, *, up_to: int = _END) -> Iterator[Entry]:
        """Entries timed from `start_ns` up to and including `end_ns`, in the order of their writing.

        Batches past the position `up_to` are left out.
        """
        self._follow_replacement()
        start = -_END if start_ns is None else start_ns
        end = _END if end_ns is None else end_ns
        head = self._query("SELECT coalesce(max(last), 0) FROM batches WHERE last <= ?", up_to)[0][0]
        firsts = [first for (first,) in self._query("SELECT first FROM spans WHERE first <= ? ORDER BY first", head)]
        for low, high in pairwise([*firsts, head + 1]):
            position = self._seek(range(low, high), start)
            while rows := self._query(
                "SELECT first, last, earliest_ns, entries FROM batches WHERE last >= ? AND last < ? LIMIT 1",
                position,
                high,
            ):
                first, last, earliest, blob = rows[0]
                if earliest - SLACK_NS > end:
                    break
                yield from (entry for entry in self._unpack(first, last, blob) if start <= entry.time_ns <= end)
                position = last + 1

    def _seek(self, span: range, time_ns: int) -> int:
        def latest(position: int) -> int:
            rows = self._query(
                "SELECT latest_ns FROM batches WHERE last >= ? AND last < ? LIMIT 1", position, span.stop
            )
            return int(rows[0][0]) if rows else _END

        return span.start + bisect_left(span, time_ns, key=latest)

    def _unpack(self, first: int, last: int, blob: bytes) -> list[Entry]:
        entries = unpack(blob)
        if entries is None:
            self.unreadable += last - first + 1
            log.error("skipped a damaged batch of the journal", first=first, last=last)
        return entries or []

    def _follow_replacement(self) -> None:
        try:
            inode = self.path.stat().st_ino
        except OSError as error:
            raise OperationError(f"{self.path} can't be read: {error.strerror}") from None
        if inode != self._inode:
            self.close()
            self._inode, self.broken = inode, False

    def _query(self, sql: str, *arguments: int) -> list[Any]:
        try:
            self._db = self._db or self._open()
            return self._db.execute(sql, arguments).fetchall()
        except sqlite3.Error as error:
            self.broken |= is_damage(error)
            raise OperationError(f"{self.path} can't be read: {error}") from None

    def _open(self) -> sqlite3.Connection:
        try:
            return self._connect("mode=ro")
        except sqlite3.OperationalError:
            # Even a reader needs to make SQLite's side files. With no log beside it, the file is whole without them.
            if Path(f"{self.path}-wal").exists():
                raise
            return self._connect("immutable=1")

    def _connect(self, options: str) -> sqlite3.Connection:
        db = sqlite3.connect(f"{self.path.absolute().as_uri()}?{options}", uri=True, check_same_thread=False)
        try:
            check_version(db.execute("PRAGMA user_version").fetchone()[0], self.path)
            db.execute("PRAGMA cache_size = 32")
        except BaseException:
            db.close()
            raise
        return db
