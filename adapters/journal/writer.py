"""Writes the journal. Entries and state gather in memory, and a commit makes all of them durable or none."""

import contextlib
import sqlite3
from collections.abc import Callable, Sequence
from copy import copy
from pathlib import Path
from typing import TypeVar

import msgspec
import structlog

from planckd.adapters.journal import retention
from planckd.adapters.journal.directory import DataDirectory
from planckd.adapters.journal.entries import Entry
from planckd.adapters.journal.format import (
    FAILURES,
    FILE_NAME,
    SCHEMA,
    SLACK_NS,
    DamageError,
    Row,
    check_version,
    checksum,
    intact_state,
    is_damage,
    next_row,
    pack,
)
from planckd.adapters.journal.salvage import Remains
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

log = structlog.get_logger()
#: Compressed entries that wait in memory while the disk refuses them. Past this the oldest are lost, and counted.
MAX_WAITING_BYTES = 8_000_000
# A commit rewrites each page that it touches whole, so small pages spare the SD card. Only a new file takes the size.
_PRAGMAS = "PRAGMA page_size = 1024; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -256"
_COMMAND_IDS = 100_000
T = TypeVar("T")
_READ, _WRITTEN, _PRUNED = Words("read", "读取"), Words("written", "写入"), Words("pruned", "清理")


class _Head(msgspec.Struct, array_like=True):
    run: int = 0
    position: int = 0
    latest_ns: int | None = None
    odometer: float = 0.0


class Journal:
    """For one thread at a time."""

    def __init__(self, data_dir: Path, now: Callable[[], float]) -> None:
        self.path = data_dir / FILE_NAME
        self.state: dict[str, bytes] = {}  # change it through `keep`
        self.lost = 0  # entries that never reached the disk
        self._changed: set[str] = set()
        self._commands: list[str] = []
        self._waiting: list[Row] = []
        self._open: list[Entry] = []
        self._head = _Head()
        self._failing = False
        self._db: sqlite3.Connection | None = None  # None while the disk is too full to open it
        self._directory = DataDirectory(data_dir)
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        self.run = self._head.run = self._directory.next_run(self._head.run)
        self.position = self._head.position  # of the last entry appended
        self._now = now
        self._odometer_zero = now() - self._head.odometer
        if self._changed:  # salvaged
            with contextlib.suppress(OperationError):
                self.commit()

    @property
    def committed(self) -> int:
        return self._head.position

    @property
    def latest_ns(self) -> int | None:
        """The latest time stored since the wall clock last went back."""
        return self._head.latest_ns

    @property
    def uncommitted(self) -> list[Entry]:
        return list(self._open)

    @property
    def unwritten(self) -> int:
        """How many entries are only in memory."""
        return len(self._open) + sum(row.last - row.first + 1 for row in self._waiting)

    def append(self, entry: Entry) -> int:
        self._open.append(entry)
        self.position += 1
        return self.position

    def keep(self, key: str, value: bytes) -> None:
        if self.state.get(key) != value:
            self.state[key] = value
            self._changed.add(key)

    def remember_command(self, command_id: str) -> None:
        self._commands.append(command_id)

    def has_run(self, command_id: str) -> bool:
        def stored(db: sqlite3.Connection) -> bool:
            return db.execute("SELECT 1 FROM commands WHERE id = ?", (command_id,)).fetchone() is not None

        # With no connection nothing can be journalled, and so only an abort can run.
        return (self._db is not None and self._attempt(_READ, stored)) or command_id in self._commands

    def commit(self, entries: Sequence[Entry] = ()) -> None:
        """Raises OperationError on failure. What was appended then waits for the next commit, but `entries` don't."""
        first = self.position - len(self._open) + 1
        odometer = self._now() - self._odometer_zero
        rows = list(pack(first, [*self._open, *entries], odometer))
        head = _Head(self.run, self.position + len(entries), self.latest_ns, odometer)
        try:
            self._head = self._attempt(_WRITTEN, lambda db: self._write(db, [*self._waiting, *rows], copy(head)))
        except OperationError:
            self._waiting += pack(first, self._open, odometer)
            self._open = []
            self._shed()
            self._failing = True
            raise
        if self._failing:  # the reserve may have found no room at start
            self._failing = False
            self._directory.take_reserve()
        self.position = head.position
        self._waiting, self._open, self._commands, self._changed = [], [], [], set()

    def prune(self, settings: retention.JournalSettings, owed: Sequence[range]) -> retention.Dropped:
        dropped = self._attempt(_PRUNED, lambda db: retention.prune(db, settings, self._head.odometer, owed))
        if self._waiting:  # salvaged
            with contextlib.suppress(OperationError):
                self.commit()
        return dropped

    def replace(self) -> None:
        """Moves a damaged file aside and carries on in a new one, with the state and the newest entries."""
        try:
            self._set_aside()
        except OSError as error:
            en = f"a damaged journal can't be replaced: {error}"
            raise OperationError(Words(en, f"无法替换已损坏的数据日志：{words_of(error).zh}")) from None
        self.commit()

    def make_room(self) -> None:
        """For the last commit before a stop."""
        self._failing = False
        self._directory.release_reserve()

    def close(self) -> None:
        self._disconnect()
        self._directory.close()

    def _attempt(self, verb: Words, action: Callable[[sqlite3.Connection], T]) -> T:
        """Runs one transaction, in a new file if this one proves damaged."""
        try:
            try:
                with self._connection() as db:
                    return action(db)
            except FAILURES as error:
                if not is_damage(error):
                    raise
            self._set_aside()
            with self._connection() as db:
                return action(db)
        except (*FAILURES, OSError) as error:
            en = f"the journal can't be {verb}: {error}"
            raise OperationError(Words(en, f"数据日志无法{verb.zh}：{words_of(error).zh}")) from None

    def _set_aside(self, *, starting: bool = False) -> None:
        moved = self._directory.move_aside(FILE_NAME)
        self._disconnect()  # after the move: a close in place would merge and delete the log
        with contextlib.closing(Remains(moved)) as remains:
            if starting:
                self._adopt(remains.state())
            known = not starting or "head" in self.state
            rows = remains.newest_batches(self.committed if known else None, MAX_WAITING_BYTES // 2)
            self._commands = [*remains.command_ids(), *self._commands]
        if not known:
            self.state.pop("cursors", None)  # they might point past the end, and so skip new entries
            if rows:
                self._head = _Head(0, rows[-1].last, rows[-1].latest_ns, rows[-1].odometer)
        last = min(self.committed, self._waiting[0].first - 1) if self._waiting else self.committed
        self._waiting[:0] = [row for row in rows if row.last <= last]
        self._changed = set(self.state)
        salvaged = sum(row.last - row.first + 1 for row in rows)
        log.error("the journal is damaged, and was moved aside", to=str(moved), messages_salvaged=salvaged)

    def _start(self) -> None:
        try:
            self._refuse_newer()
            self._directory.release_reserve()
            try:
                self._load()
            except FAILURES as error:
                if not is_damage(error):
                    raise
                self._set_aside(starting=True)
        except (sqlite3.Error, OSError) as error:
            en = f"{self.path} can't be opened: {error}"
            raise OperationError(Words(en, f"无法打开 {self.path}：{words_of(error).zh}")) from None
        self._directory.take_reserve()

    def _load(self) -> None:
        if not _size(self.path) and _size(Path(f"{self.path}-wal")):  # SQLite would delete the log
            raise DamageError(Words("only the log is left", "只剩下预写日志"))
        if _header(self.path)[18:19] > b"\2":  # SQLite would open it, but never write
            raise DamageError(Words("the header is damaged", "文件头已损坏"))
        try:
            db = self._connection()
        except sqlite3.Error as error:
            if is_damage(error):
                raise
        else:
            self._read_state(db)
            return
        if _size(self.path):  # The disk is full. Locked for one user, SQLite needs no room to read.
            with contextlib.closing(sqlite3.connect(self.path, timeout=1)) as db:
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
                if db.execute("PRAGMA user_version").fetchone()[0]:
                    self._read_state(db)

    def _read_state(self, db: sqlite3.Connection) -> None:
        rows = db.execute("SELECT CAST(key AS BLOB), value, checksum FROM state").fetchall()
        self._adopt(intact_state(rows))
        db.execute("SELECT max(first) FROM spans").fetchall()
        if len(self.state) < len(rows) or (rows and "head" not in self.state) or next_row(db, self.committed):
            raise DamageError(Words("the state is damaged", "状态数据已损坏"))

    def _adopt(self, state: dict[str, bytes]) -> None:
        self.state = state
        self._head = msgspec.json.decode(state.get("head", b"[]"), type=_Head)

    def _refuse_newer(self) -> None:
        """From the file's header, since even opening a database can change it."""
        if (header := _header(self.path)).startswith(b"SQLite format 3\0"):
            check_version(int.from_bytes(header[60:]), self.path)
        if Path(f"{self.path}-wal").exists():  # the version may still be in the log
            uri = f"{self.path.absolute().as_uri()}?mode=ro"
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
                check_version(db.execute("PRAGMA user_version").fetchone()[0], self.path)

    def _connection(self) -> sqlite3.Connection:
        if not self.path.exists():  # new, moved aside, or deleted under us
            self._disconnect()
            self._changed = set(self.state)
        if self._db is None:
            self._db = db = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
            db.text_factory = bytes
            try:
                db.executescript(_PRAGMAS)
                if db.execute("PRAGMA user_version").fetchone()[0] == 0:
                    db.executescript(SCHEMA)
            except sqlite3.Error as error:
                if not is_damage(error):  # a damaged file is closed once it has been moved
                    self._disconnect()
                raise
        return self._db

    def _disconnect(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def _write(self, db: sqlite3.Connection, rows: Sequence[Row], head: _Head) -> _Head:
        # A commit that failed in its flush may have landed all the same.
        db.execute("DELETE FROM batches WHERE last > ?", (self.committed,))
        db.execute("DELETE FROM spans WHERE first > ?", (self.committed,))
        for row in rows:
            if head.latest_ns is None or row.earliest_ns < head.latest_ns - SLACK_NS:
                db.execute("INSERT OR REPLACE INTO spans VALUES (?)", (row.first,))
                head.latest_ns = row.latest_ns
            head.latest_ns = max(head.latest_ns, row.latest_ns)
            db.execute(
                "INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?, ?, ?)", row._replace(latest_ns=head.latest_ns)
            )
        self.keep("head", msgspec.json.encode(head))
        db.executemany(
            "INSERT INTO state VALUES (?, ?, ?) "
            "ON CONFLICT (key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value",
            [(key, checksum(key.encode(), self.state[key]), self.state[key]) for key in self._changed],
        )
        for command_id in self._commands:
            newest = db.execute("INSERT OR REPLACE INTO commands VALUES (?)", (command_id,)).lastrowid or 0
            db.execute("DELETE FROM commands WHERE rowid <= ?", (newest - _COMMAND_IDS,))
        return head

    def _shed(self) -> None:
        excess = sum(len(row.entries) for row in self._waiting) - MAX_WAITING_BYTES
        while excess > 0:
            row = self._waiting.pop(0)
            excess -= len(row.entries)
            self.lost += row.last - row.first + 1


def _header(path: Path) -> bytes:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return file.read(64)
    return b""


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
