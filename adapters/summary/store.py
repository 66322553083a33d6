"""The summary's stored format. A change here needs a new VERSION and a migration."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from planckd.adapters.journal.format import FAILURES
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

FILE_NAME = "summary.sqlite"
VERSION = 1
HOUR = 3600
_SCHEMA = f"""
BEGIN;
CREATE TABLE series (             -- hours that may be compared with each other
    id INTEGER PRIMARY KEY,
    source TEXT NOT NULL,
    setpoint REAL,
    baseline REAL,                -- the long-term one; NULL for windows that weren't judged against any
    identity TEXT,
    emissivity REAL,
    resolution REAL,
    simulated INTEGER NOT NULL
);
CREATE INDEX series_of_a_source ON series (source, setpoint);
CREATE TABLE spells (             -- hours that one clock labelled
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    began INTEGER NOT NULL,       -- an `hour`
    shift INTEGER NOT NULL,       -- hours by which that clock proved wrong
    dated INTEGER NOT NULL        -- it was synchronised, then or later
);
CREATE TABLE hours (
    series INTEGER NOT NULL,
    spell INTEGER NOT NULL,
    hour INTEGER NOT NULL,        -- since 1970, once the spell's shift is added
    windows INTEGER NOT NULL,
    total REAL NOT NULL,          -- of their means
    low REAL NOT NULL,            -- of their samples
    high REAL NOT NULL,
    passes INTEGER NOT NULL,
    passing_total REAL NOT NULL,
    stability REAL,               -- the worst that was judged
    uniformity REAL,
    PRIMARY KEY (series, spell, hour)
) WITHOUT ROWID;
CREATE TABLE alerts (
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    raised TEXT NOT NULL,         -- the payload, as published
    cleared TEXT,                 -- a time
    acknowledged TEXT             -- JSON
);
CREATE INDEX standing_alerts ON alerts (kind, id) WHERE cleared IS NULL;
CREATE TABLE progress (state TEXT NOT NULL);  -- one row of JSON: how far the journal has been read
PRAGMA user_version = {VERSION};
COMMIT;
"""  # not for people


@contextmanager
def opened(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction. A writer moves a damaged file aside, so that the next starts afresh from the journal."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode={'rwc' if write else 'rw'}", uri=True)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                en = f"{path} was written by a newer planckd (format {version}). It is untouched: upgrade planckd"
                raise OperationError(Words(en, f"{path} 由更新版本的 planckd 写入（格式 {version}），请升级 planckd"))
            if write and not version:
                db.executescript(_SCHEMA)
            with db:
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield db
    except FAILURES as error:
        if write and getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            with suppress(OSError):
                path.rename(path.with_name(f"damaged-{time.time_ns()}-{FILE_NAME}"))
        raise OperationError(
            Words(f"{path} can't be used: {error}", f"无法使用 {path}：{words_of(error).zh}")
        ) from None
