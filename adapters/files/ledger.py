"""The ledger of records: a file that is only added to, in which each line holds the hash of the line before."""

import datetime
import hashlib
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from planckd.adapters.files.saving import flush_folder, unwritable
from planckd.core.errors import OperationError
from planckd.core.numbering import key_of
from planckd.core.words import Words, words_of

FILE_NAME = "ledger.jsonl"
STATE_KEY = "ledger-1"  # of its head, in the journal
_CHANGED = Words(
    f"{FILE_NAME} was changed while planckd was running; restart planckd, and resume the run",
    f"{FILE_NAME} 在 planckd 运行期间被改动；请重启 planckd，再继续运行",
)


class Head(Struct, frozen=True):
    """The newest entry. Whoever keeps it can tell that nothing up to it has been changed or lost."""

    entries: int = 0
    hash: str = ""


class Issued(Struct, kw_only=True):
    """A document that was made from a record."""

    file: str  # in the run's folder of them
    name: str  # as it is given out
    size: int
    sha256: str


class Entry(Struct, kw_only=True, omit_defaults=True):
    version: Literal[1]
    previous: str = ""
    event: Literal["sealed", "adopted", "issued", "series"]
    time: str
    # Of a record:
    run_id: str = ""
    revision: int = 0
    hash: str = ""  # of its content, as on its certificates
    file: str = ""  # of its bytes
    numbers: list[str] = []
    basis: str = ""  # of what a correction would replay
    # Of one that was sealed:
    run: str = ""  # of the bytes of its `.run.json`, which in turn holds the hashes of its readings
    bench: str = ""
    date: datetime.date | None = None
    planckd: str = ""
    # Of documents that were issued from one:
    files: list[Issued] = []
    # Of a new series:
    series: int = 1
    cause: str = ""  # "lost" or "rewritten", where the daemon began it
    after: Head | None = None  # the head that the ledger should have had


class _Line(Struct):
    hash: str
    entry: msgspec.Raw


class _Place(NamedTuple):
    line: int
    offset: int
    hash: str


_decode_line, _decode_entry = msgspec.json.Decoder(_Line).decode, msgspec.json.Decoder(Entry).decode


def _parsed(text: bytes) -> tuple[str, Entry] | None:
    try:
        line = _decode_line(text)
        return (line.hash, _decode_entry(line.entry)) if hashlib.sha256(line.entry).hexdigest() == line.hash else None
    except ValueError:
        return None


class Ledger:
    """Entries stay on the disk, and are read when they are wanted. Any thread may use it."""

    def __init__(self, folder: Path, known: Head | None = None) -> None:
        """`known` is a head that the ledger once had. Without its `entries`, it may be anywhere."""
        self.path = folder / FILE_NAME
        self.head, self.series = Head(), 1
        self.broken: list[int] = []  # lines that were altered, or after which one was taken out
        self.breaks: dict[int, Head] = {}  # by line that began a series: the head that was missed
        self.holds_known = known is None or not known.hash
        self.numbers: set[str] = set()  # the keys of all that were ever given
        self._places: dict[str, dict[int, _Place]] = {}
        self._issues: dict[tuple[str, int], list[_Place]] = {}
        self._distrusted = 0  # lines up to this one were found rewritten
        self._size, self._lock = 0, threading.Lock()
        self._last = self._tried = b""  # the newest line, and the last that was written or failed to be
        for text in self._lines():
            parsed = _parsed(text)
            if not text.endswith(b"\n") and parsed is None:  # by a power cut, before its record was written
                break
            if parsed is None:
                self.broken.append(self.head.entries + 1)
                self.head = Head(self.head.entries + 1, hashlib.sha256(text).hexdigest())
            else:
                if parsed[1].previous != self.head.hash and self.head.entries not in self.broken:
                    self.broken.append(self.head.entries)
                self._note(*parsed)
            self.holds_known |= known is not None and self.head.hash == known.hash
            self._size, self._last = self._size + len(text), text

    def runs(self) -> dict[str, list[int]]:
        """The revisions of each, in the order of their entries."""
        with self._lock:
            return {run_id: list(places) for run_id, places in self._places.items()}

    def revisions(self, run_id: str) -> list[int]:
        with self._lock:
            return sorted(self._places.get(run_id, ()))

    def stamp(self, run_id: str, revision: int) -> str:
        """The hash of an entry that there is."""
        return self._places[run_id][revision].hash

    def missed_since(self, run_id: str, revision: int) -> list[Head]:
        """The heads that were found missing after a record was entered."""
        place = self._places.get(run_id, {}).get(revision)
        return [head for line, head in self.breaks.items() if place is None or line > place.line]

    def entry(self, run_id: str, revision: int) -> Entry | None:
        """None unless the chain vouches for it."""
        return self._read(self._places.get(run_id, {}).get(revision))

    def issues(self, run_id: str, revision: int) -> list[Entry | None]:
        """Of a record's documents, oldest first. None for one that the chain doesn't vouch for."""
        return [self._read(each) for each in self._issues.get((run_id, revision), ())]

    def _read(self, place: _Place | None) -> Entry | None:
        if place is None or place.line in self.broken or place.line <= self._distrusted:
            return None
        try:
            with self.path.open("rb") as file:
                file.seek(place.offset)
                parsed = _parsed(file.readline())
        except OSError:
            return None
        return parsed[1] if parsed and parsed[0] == place.hash else None

    def append(self, entry: Entry) -> None:
        with self._lock:
            entry = replace(entry, previous=self.head.hash)
            body = msgspec.json.encode(entry)
            digest = hashlib.sha256(body).hexdigest()
            text = msgspec.json.encode(_Line(digest, msgspec.Raw(body))) + b"\n"
            mend = b"\n" if self._last and not self._last.endswith(b"\n") else b""
            try:
                self._write(mend + text)
            except OSError as error:
                raise unwritable(self.path, error) from None
            self._size += len(mend)
            self._note(digest, entry)
            self._size, self._last = self._size + len(text), text

    def _write(self, text: bytes) -> None:
        """Over what a power cut or a failed write has left, but never over a ledger that someone has restored."""
        with self.path.open("a+b") as file:
            file.seek(self._size - len(self._last))
            last, rest = file.read(len(self._last)), file.read()
            if last != self._last or (b"\n" in rest and not self._tried.startswith(rest)):
                raise OperationError(_CHANGED)
            self._tried = text
            file.truncate(self._size)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        flush_folder(self.path.parent)

    def begin_series(self, time: str, cause: str, *, after: Head | None = None, series: int = 0) -> None:
        """For when entries may have been lost: run ids and numbers then name the series, so that none comes twice."""
        series = max(series, self.series + 1)
        self.append(Entry(version=1, event="series", time=time, series=series, cause=cause, after=after))

    def _note(self, digest: str, entry: Entry) -> None:
        self.head = Head(self.head.entries + 1, digest)
        if entry.event == "series":
            self.series = max(self.series, entry.series)
            self.breaks |= {self.head.entries: entry.after} if entry.after else {}
            self._distrusted = self.head.entries if entry.cause == "rewritten" else self._distrusted
            return
        place = _Place(self.head.entries, self._size, digest)
        if entry.event == "issued":
            self._issues.setdefault((entry.run_id, entry.revision), []).append(place)
            return
        self.numbers.update(map(key_of, entry.numbers))
        places = self._places.setdefault(entry.run_id, {})
        places.setdefault(entry.revision, place)  # no later one overrules it

    def _lines(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                yield from file
        except FileNotFoundError:
            return
        except OSError as error:
            why = error.strerror
            raise OperationError(
                Words(f"{self.path} can't be read: {why}", f"无法读取 {self.path}：{words_of(error).zh}")
            ) from None
