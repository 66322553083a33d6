"""The journal's stored format. A change here needs a new VERSION and a migration."""

import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec

from planckd.adapters.entries import Entry
from planckd.core.errors import OperationError

FILE_NAME = "journal.sqlite"
VERSION = 1
#: Entries are in time order to within this much, except where the wall clock was set back.
SLACK_NS = 60 * 10**9
_MAX_ENTRIES = 1000

# There is no index on time, as each index dirties a page of the SD card at every commit. Instead `latest_ns` never
# falls within a span, so a time is found by bisecting each span.
SCHEMA = f"""
BEGIN;
CREATE TABLE batches (
    last INTEGER PRIMARY KEY,     -- position of the last entry
    first INTEGER NOT NULL,
    earliest_ns INTEGER NOT NULL,
    latest_ns INTEGER NOT NULL,
    odometer REAL NOT NULL,       -- seconds that planckd had run with this journal
    entries BLOB NOT NULL         -- zlib of a MessagePack list of [topic, time_ns, payload]
);
CREATE TABLE spans (first INTEGER PRIMARY KEY);
CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE commands (id TEXT NOT NULL UNIQUE);
PRAGMA user_version = {VERSION};
COMMIT;
"""

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Entry]).decode


class Row(NamedTuple):
    last: int
    first: int
    earliest_ns: int
    latest_ns: int
    odometer: float
    entries: bytes


def pack(first: int, entries: Sequence[Entry], odometer: float) -> Iterator[Row]:
    """Rows for entries whose positions start at `first`. No row reaches across a step back in time."""
    start = 0
    for end in range(1, len(entries) + 1):
        goes_on = end < len(entries) and entries[end].time_ns > entries[end - 1].time_ns - SLACK_NS
        if goes_on and end - start < _MAX_ENTRIES:
            continue
        part = entries[start:end]
        times = [entry.time_ns for entry in part]
        yield Row(first + end - 1, first + start, min(times), max(times), odometer, zlib.compress(_encode(part), 1))
        start = end


def unpack(blob: bytes) -> list[Entry] | None:
    """None when the bytes are damaged, which zlib's checksum shows."""
    try:
        return _decode(zlib.decompress(blob))
    except (zlib.error, msgspec.DecodeError, TypeError):
        return None


def check_version(version: int, path: object) -> None:
    if version > VERSION:
        raise OperationError(
            f"{path} was written by a newer planckd (format {version}; this one reads up to {VERSION}). "
            "It is untouched: upgrade planckd, or use another data_dir"
        )


def is_damage(error: sqlite3.Error) -> bool:
    """Damage to the file, as against a full or failing disk."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
