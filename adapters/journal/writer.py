"""Writes the journal. Entries and state gather in memory, and a commit makes all of them durable or none."""

import contextlib
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec
import structlog

from planckd.adapters.entries import Entry
from planckd.adapters.journal import retention
from planckd.adapters.journal.directory import DataDirectory
from planckd.adapters.journal.format import FILE_NAME, SCHEMA, Row, check_version, is_damage, pack
from planckd.core.errors import OperationError

log = structlog.get_logger()
#: Compressed entries that wait in memory while the disk refuses them. Past this the oldest are lost, and counted.
MAX_WAITING_BYTES = 8_000_000
_COMMAND_IDS = 100_000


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
        self._directory = DataDirectory(data_dir)
        try:
            self._start()
        except BaseException:
            self._directory.close()
            raise
        self.run = self._head.run = self._directory.next_run(self._head.run)
        self.position = self._head.position  # of the last entry appended
        self._now = now
        self._odometer_zero = now() - self._head.odometer

    @property
    def committed(self) -> int:
        return self._head.position

    @property
    def latest_ns(self) -> int | None:
        """The time of the newest batch."""
        return self._head.latest_ns

    @property
    def uncommitted(self) -> list[Entry]:
        return list(self._open)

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
        try:
            found = self._db.execute("SELECT 1 FROM commands WHERE id = ?", (command_id,)).fetchone()
        except sqlite3.Error as error:
            raise OperationError(f"the journal can't be read: {error}") from None
        return found is not None or command_id in self._commands

    def commit(self, entries: Sequence[Entry] = ()) -> None:
        """Raises OperationError on failure. What was appended then waits for the next commit, but `entries` don't."""
        first = self.position - len(self._open) + 1
        odometer = self._now() - self._odometer_zero
        rows = [*self._waiting, *pack(first, [*self._open, *entries], odometer)]
        head = _Head(self.run, self.position + len(entries), self.latest_ns, odometer)
        try:
            try:
                if not self.path.exists():  # deleted under us, or a replacement failed half way
                    self._db.close()
                    self._connect()
                    self._changed = set(self.state)
                self._write(rows, head)
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                self.replace()
                self._write(rows, head)
        except (sqlite3.Error, OperationError) as error:
            self._waiting += pack(first, self._open, odometer)
            self._open = []
            self._shed()
            raise OperationError(f"the journal can't be written: {error}") from None
        self._head, self.position = head, head.position
        self._waiting, self._open, self._commands, self._changed = [], [], [], set()

    def prune(self, settings: retention.JournalSettings, owed: Sequence[range]) -> retention.Dropped:
        try:
            with self._db:
                return retention.prune(self._db, settings, self._head.odometer, owed)
        except sqlite3.Error as error:
            raise OperationError(f"the journal can't be pruned: {error}") from None

    def replace(self) -> None:
        """Moves a damaged file aside and carries on in a new one, with the state that is in memory."""
        self._changed = set(self.state)
        try:
            log.error("the journal is damaged, and was moved aside", to=str(self._directory.move_aside(FILE_NAME)))
            self._db.close()  # after the move: a close in place would merge and delete the log
            self._connect()
        except (sqlite3.Error, OSError) as error:
            raise OperationError(f"a damaged journal can't be replaced: {error}") from None

    def close(self) -> None:
        self._db.close()
        self._directory.close()

    def _start(self) -> None:
        try:
            self._refuse_newer()
            self._directory.release_reserve()
            try:
                self._connect()
                self.state = dict(self._db.execute("SELECT key, value FROM state"))
                if "head" in self.state:
                    self._head = msgspec.json.decode(self.state["head"], type=_Head)
                self._db.execute("SELECT * FROM batches, spans ORDER BY last DESC LIMIT 1").fetchone()
            except (sqlite3.Error, msgspec.DecodeError) as error:
                if isinstance(error, sqlite3.Error) and not is_damage(error):
                    raise
                self.replace()
        except (sqlite3.Error, OSError) as error:
            raise OperationError(f"{self.path} can't be opened: {error}") from None
        self._directory.take_reserve()

    def _refuse_newer(self) -> None:
        """From the file's header, since even opening a database can change it."""
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            header = file.read(64)
            if header.startswith(b"SQLite format 3\0"):
                check_version(int.from_bytes(header[60:]), self.path)
        if Path(f"{self.path}-wal").exists():  # the version may still be in the log
            uri = f"{self.path.absolute().as_uri()}?mode=ro"
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
                check_version(db.execute("PRAGMA user_version").fetchone()[0], self.path)

    def _connect(self) -> None:
        self._db = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = 64")
        if self._db.execute("PRAGMA user_version").fetchone()[0] == 0:
            self._db.executescript(SCHEMA)

    def _write(self, rows: Sequence[Row], head: _Head) -> None:
        with self._db as db:
            # A commit that failed in its flush may have landed all the same.
            db.execute("DELETE FROM batches WHERE last > ?", (self.committed,))
            spans = db.execute("SELECT count(*) FROM (SELECT 1 FROM spans LIMIT 1)").fetchone()[0]
            for row in rows:
                if not spans or head.latest_ns is None or row.latest_ns < head.latest_ns:
                    spans = db.execute("INSERT OR REPLACE INTO spans VALUES (?)", (row.first,)).rowcount
                head.latest_ns = row.latest_ns
            db.executemany("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?)", rows)
            self.keep("head", msgspec.json.encode(head))
            db.executemany(
                "INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value",
                [(key, self.state[key]) for key in self._changed],
            )
            for command_id in self._commands:
                newest = db.execute("INSERT OR REPLACE INTO commands VALUES (?)", (command_id,)).lastrowid or 0
                db.execute("DELETE FROM commands WHERE rowid <= ?", (newest - _COMMAND_IDS,))

    def _shed(self) -> None:
        excess = sum(len(row.entries) for row in self._waiting) - MAX_WAITING_BYTES
        while excess > 0:
            row = self._waiting.pop(0)
            excess -= len(row.entries)
            self.lost += row.last - row.first + 1
