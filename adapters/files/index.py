"""An index of certificates, to search by. It follows from the records, so a damaged one is simply made again."""

import datetime
import re
import sqlite3
import threading
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from planckd.adapters.files.content import with_dates
from planckd.core.errors import InputError, OperationError
from planckd.core.numbering import key_of
from planckd.core.words import Words, words_of

T = TypeVar("T")
_SCHEMA = """
CREATE TABLE IF NOT EXISTS certificates (
    day INTEGER, count INTEGER, run_id TEXT, revision INTEGER, position INTEGER, stamp TEXT,
    date TEXT, serial TEXT, customer TEXT, number TEXT, standards TEXT, details BLOB,
    model TEXT, due TEXT, conclusive INTEGER,
    PRIMARY KEY (day, count, revision, position)
)"""
_LOOKUPS = (
    "CREATE INDEX IF NOT EXISTS serials ON certificates (serial, model, conclusive, day, count)",
    "CREATE INDEX IF NOT EXISTS stamps ON certificates (stamp, position) WHERE position = 0",
)
# Neither corrected, nor followed by another finding on the same device. A pass that is only a draft is none.
_STANDS = """NOT EXISTS (
    SELECT 1 FROM certificates WHERE (day, count) = (own.day, own.count) AND revision > own.revision
) AND (own.serial = '' OR NOT EXISTS (
    SELECT 1 FROM certificates INDEXED BY serials
    WHERE serial = own.serial AND model = own.model AND conclusive = 1 AND (day, count) > (own.day, own.count)
))"""  # not for people
Test = tuple[str, tuple[Any, ...]]


class Certificate(Struct, kw_only=True):
    number: str | None = None
    date: datetime.date | None = None
    model: str | None = None
    serial: str | None = None
    customer: str | None = None
    verdict: str | None = None
    due: datetime.date | None = None  # its last valid day
    errors: list[tuple[float, float]] = []  # at each temperature, in °C
    procedure: str | None = None
    standards: list[str] = []
    simulated: bool = False
    draft: bool = False  # its document lacks a required item
    deviates: bool = False  # its document lists deviations from the method


class Search(Struct, kw_only=True):
    serial: str | None = None
    customer: str | None = None
    number: str | None = None
    date: str | None = None
    standard: str | None = None


def _order(run_id: str) -> tuple[int, ...]:
    return tuple(map(int, run_id.split("-")))


def _period(text: str, key: str = "date") -> tuple[str, str]:
    """A year, a month or a day, or from one to another, as bounds on ISO dates."""
    bounds = []
    for each in re.split(r"\.\.|~|至", key_of(text)):
        month = re.fullmatch(r"([0-9]{4})(?:[-/.年]([0-9]{1,2})月?|年?)", each)
        bounds.append(
            f"{month[1]}-{month[2] or '':0>2}".removesuffix("-00") if month else with_dates(each, datetime.date)
        )
    form = r"([0-9]{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12][0-9]|3[01]))?)?)?"
    if len(bounds) > 2 or not any(bounds) or not all(re.fullmatch(form, each) for each in bounds):
        example = "2026, 2026-03, 2026-03-09, 2026-03..2026-06"
        en = f"{key}: {text!r:.100} is no year, month, day or range; write one of {example}"
        raise InputError(Words(en, f"{key}：{text!r:.100} 不是年、月、日或日期范围；写法如 {example}"))
    return bounds[0], f"{bounds[-1]}~"  # which sorts after any digit


def _tests(search: Search) -> list[Test]:
    tests: list[Test] = [("1", ())]
    if search.serial is not None:
        tests.append(("serial = ?", (key_of(search.serial),)))
    for key in ("customer", "number"):
        if (text := getattr(search, key)) is not None:
            tests.append((f"instr({key}, ?)", (key_of(text),)))
    if search.standard is not None:
        tests.append(("instr(standards, ?)", (f" {key_of(search.standard)} ",)))
    if search.date is not None:
        tests.append(("date BETWEEN ? AND ?", _period(search.date)))
    return tests


def _where(tests: list[Test]) -> tuple[str, list[Any]]:
    return " AND ".join(f"({test})" for test, _ in tests), [each for _, own in tests for each in own]


class Index:
    """Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / "index-1.sqlite", threading.Lock()

    def stamps(self) -> set[str]:
        """Of the ledger's entries that it holds."""
        return self._use(
            lambda db: {stamp for (stamp,) in db.execute("SELECT stamp FROM certificates WHERE position = 0")}
        )

    def add(self, run_id: str, revision: int, stamp: str, held: list[Certificate], standards: Iterable[str]) -> None:
        place, rested_on = _order(run_id), "".join(f" {key_of(each)} " for each in standards)
        rows = [
            (
                *place,
                run_id,
                revision,
                position,
                stamp,
                each.date and each.date.isoformat(),
                *(key_of(text or "") for text in (each.serial, each.customer, each.number)),
                rested_on,
                msgspec.json.encode(each),
                key_of(each.model or "") + " simulated" * each.simulated,  # which is another device
                each.due.isoformat() if each.due and not each.draft else None,
                each.verdict not in ("inconclusive", "repeat") and not (each.draft and each.verdict == "pass"),
            )
            for position, each in enumerate(held)
        ]
        self._use(lambda db: db.executemany(f"REPLACE INTO certificates VALUES ({', '.join('?' * 15)})", rows))

    def find(self, search: Search, count: int, before: str | None) -> list[str]:
        """The runs of which any revision has such a certificate, newest first."""
        tests = _tests(search)
        if before is not None:
            tests.append(("(day, count) < (?, ?)", _order(before)))
        where, values = _where(tests)
        query = f"SELECT DISTINCT run_id FROM certificates WHERE {where} ORDER BY day DESC, count DESC LIMIT ?"
        return self._use(lambda db: [run_id for (run_id,) in db.execute(query, [*values, count])])

    def rows(
        self, search: Search, count: int, skip: int, *, text: str | None, run_id: str | None, due: str | None
    ) -> list[tuple[tuple[str, int], int, Certificate]]:
        """Each with its run and revision, and its device's place from 1. Newest first, or else as they fall due."""
        tests, order = _tests(search), "day DESC, count DESC, revision DESC, position"  # not for people
        if text is not None:
            keys = ("serial", "customer", "number", "standards", "replace(model, ' simulated', '')")  # not for people
            anywhere = " OR ".join(f"instr({key}, ?)" for key in keys)
            days = ("~", "")
            with suppress(InputError):
                days = _period(text)
            tests.append((f"{anywhere} OR date BETWEEN ? AND ?", (*[key_of(text)] * len(keys), *days)))
        if run_id is not None:
            tests.append(("run_id = ?", (run_id,)))
        if due is not None:
            tests.append((f"due BETWEEN ? AND ? AND {_STANDS}", _period(due, "due")))
            order = f"due, {order}"
        where, values = _where(tests)
        query = f"SELECT run_id, revision, position, details FROM certificates own WHERE {where} ORDER BY {order}"
        rows = self._use(lambda db: db.execute(f"{query} LIMIT ? OFFSET ?", [*values, count, skip]).fetchall())
        return [((run, rev), place + 1, msgspec.json.decode(own, type=Certificate)) for run, rev, place, own in rows]

    def certificates(self, run_id: str, revision: int) -> list[Certificate]:
        query = "SELECT details FROM certificates WHERE (day, count, revision) = (?, ?, ?) ORDER BY position"
        rows = self._use(lambda db: db.execute(query, (*_order(run_id), revision)).fetchall())
        return [msgspec.json.decode(details, type=Certificate) for (details,) in rows]

    def _use(self, action: Callable[[sqlite3.Connection], T]) -> T:
        with self._lock:
            try:
                with closing(sqlite3.connect(self._path)) as db, db:
                    for statement in (_SCHEMA, *_LOOKUPS):
                        db.execute(statement)
                    return action(db)
            except sqlite3.DatabaseError as error:
                if not isinstance(error, sqlite3.OperationalError):  # damaged, and not merely short of room
                    self._path.unlink(missing_ok=True)
                en = f"the index of certificates can't be used ({error}); try again"
                raise OperationError(Words(en, f"证书索引无法使用（{words_of(error).zh}），请重试")) from None
