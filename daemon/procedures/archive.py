"""Finished records: numbers and seals each one, adopts those from before the ledger, and gives out none that was
altered."""

import datetime
import hashlib
import tomllib
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import msgspec
import structlog
from msgspec.structs import replace

from planckd.adapters.files.content import digest, with_dates
from planckd.adapters.files.documents import convert, load_toml
from planckd.adapters.files.ledger import Entry, Head, Issued, Ledger
from planckd.adapters.files.runs import RunState, RunStore
from planckd.adapters.files.saving import spelled, to_toml, write_atomically
from planckd.adapters.jobs import Jobs
from planckd.core import numbering
from planckd.core.errors import InputError, OperationError
from planckd.core.records import Correction, Record
from planckd.core.words import Words, words_of
from planckd.daemon import VERSION

log = structlog.get_logger()
NO_READINGS = Words("no readings were kept with this record", "该记录没有保存原始读数")
_BASIS = (  # all that a revision takes from its run's state
    *("plan", "facts", "started", "finished", "simulated", "instruments", "answers", "log", "evidence", "issue"),
    *("sources", "channels", "specimens", "notes", "lamp_hours", "hurried_lamp"),
)


class _Standing(msgspec.Struct):
    state: str


class AlteredError(OperationError):
    """A record, or the state of its run, isn't what the ledger says."""


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def unaltered(path: Path, digest: str) -> bytes:
    if sha256(data := read(path)) != digest:
        raise _altered(path)
    return data


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        en = f"{path.name} can't be read: {error.strerror}"
        raise OperationError(Words(en, f"无法读取 {path.name}：{words_of(error).zh}")) from None


def content_hash(data: dict[str, Any]) -> str:
    """As on a certificate, where the only dates are those that planckd wrote."""
    convert(data, dict)  # bounds the depth
    return digest(with_dates(data, Record))


def _basis(state: bytes) -> str:
    data = msgspec.json.decode(state, type=dict[str, msgspec.Raw])
    return sha256(b"\n".join(data.get(key, b"") for key in _BASIS))


class Archive:
    """Any thread may read from it. Only the engine's seals, and only the issuer's enters documents."""

    def __init__(self, store: RunStore, folder: Path, known: Head | None, time: Callable[[], str]) -> None:
        self.store, self.ledger, self._time = store, Ledger(folder, known), time
        self.missed = None if self.ledger.holds_known else known  # the head that the ledger no longer leads to
        self._unmarked = None if self.missed in self.ledger.breaks.values() else self.missed
        self._adoption: Future[None] | None = None

    def open(self) -> None:
        """A ledger that has lost entries adopts nothing, or removing it would make any record an original."""
        try:
            self._mark()
        except OperationError as error:  # it is tried again before anything is sealed
            log.error("the ledger can't begin a new series", cause=str(error))
        if not (self.missed or self.ledger.breaks or self.ledger.broken):
            entered = self.ledger.runs()
            sealed = {path.name[:-9].partition("-r")[0] for path in self.store.records.glob("*.run.json")}
            strays = [each for each in self.store.all_revisions() if each[0] not in entered and each[0] not in sealed]
            if strays:
                self._adoption = Jobs("adoption").submit(lambda: self._adopt(strays))

    @property
    def settled(self) -> bool:
        """Whether the ledger's head may take the place of the one that was known. A new series alone doesn't, so
        that the lost ledger can still be put back."""
        unbroken = self._unmarked is None and self.ledger.head.entries not in self.ledger.breaks
        return unbroken and (self._adoption is None or self._adoption.done())

    def ready(self) -> None:
        """Waits for adoption, which reads each old record once."""
        if self._adoption:
            self._adoption.exception()

    def next_revision(self, state: RunState) -> int:
        """Past any that a crash left, since a record is never overwritten nor entered twice."""
        self.ready()
        revision = max([state.revision, *self.ledger.revisions(state.id)]) + 1
        while self.store.record_path(state.id, revision).exists():
            revision += 1
        return revision

    def new_id(self, day: datetime.date) -> str:
        self._mark()
        return self.store.new_id(day, self.ledger.runs(), above=(self.ledger.series - 1) * 1000)

    def number(self, record: Record, state: RunState, bench: str, date: datetime.date, revision: int) -> None:
        """Notes in `state` the numbers of a record's certificates, and what they replace."""
        self._mark()
        issue, ledger = state.issue, self.ledger
        earlier = [entry for each in ledger.revisions(state.id) if (entry := ledger.entry(state.id, each))]
        mark = f"-S{ledger.series}" * (ledger.series > 1)
        if earlier:
            issue.correction = replace(
                issue.correction or Correction(), replaces=earlier[-1].numbers, hash=earlier[-1].hash
            )
            numbers = [f"{each}-R{revision}{mark}" for each in earlier[0].numbers]
        else:
            numbers = [each + mark for each in record.certificate_numbers()]
        if issue.pattern and not earlier and (not numbers or self._any_given(numbers)):
            used = ledger.numbers | {numbering.key_of(issue.last_number or "")}
            many = len(record.devices()) or 1
            numbers = numbering.following(issue.pattern + mark, date, bench, used, many)
        while self._any_given(numbers):
            numbers = [f"{each}-{state.id}" for each in numbers]
        issue.numbers = numbers

    def seal(self, record: Record, state: RunState) -> None:
        """The entry comes before the record, so that no number is on the disk without being in the ledger."""
        assert record.run is not None
        text, run = to_toml(record), msgspec.json.encode(state, enc_hook=spelled)
        write_atomically(self.store.sealed_path(state.id, record.run.revision), run)
        entry = Entry(
            version=1,
            event="sealed",
            time=self._time(),
            run_id=state.id,
            revision=record.run.revision,
            hash=content_hash(tomllib.loads(text)),
            file=sha256(text.encode()),
            numbers=state.issue.numbers,
            basis=_basis(run),
            run=sha256(run),
            bench=record.run.bench,
            date=record.date,
            planckd=VERSION,
        )
        self.ledger.append(entry)
        self.store.write_record(record)

    def original(self, run_id: str, revision: int) -> tuple[str, Entry]:
        """A record's text. Raises AlteredError unless it is the one that was entered."""
        self.ready()
        path, entry = self.store.record_path(run_id, revision), self.ledger.entry(run_id, revision)
        data = read(path)
        if entry is None:
            raise unentered(path)
        try:
            if sha256(data) == entry.file or content_hash(tomllib.loads(data.decode("utf-8-sig"))) == entry.hash:
                return data.decode("utf-8-sig"), entry
        except (ValueError, RecursionError, InputError):
            pass
        raise _altered(path)

    def check(self, state: RunState) -> Entry:
        """That a complete run's newest record is the original, and its state the one that gave it."""
        entry, path = self.original(state.id, state.revision)[1], self.store.state_path(state.id)
        if entry.basis and _basis(path.read_bytes()) != entry.basis:
            raise _altered(path)
        return entry

    def newest(self) -> dict[str, int]:
        """Each run's last revision, oldest run first. The ledger knows of one whose file has gone."""
        found = self.store.revisions()
        found |= {run_id: max(found.get(run_id, 0), *entered) for run_id, entered in self.ledger.runs().items()}
        return dict(sorted(found.items(), key=lambda each: [*map(int, each[0].split("-"))]))

    def reopened(self, run_id: str) -> bool:
        """Its records no longer stand, as after a correction that needs more readings. One with no state stands."""
        try:
            return msgspec.json.decode(self.store.state_path(run_id).read_bytes(), type=_Standing).state != "done"
        except (OSError, ValueError):
            return False

    def issued(self, run_id: str, revision: int) -> dict[str, Issued]:
        """A record's documents, by file."""
        found: dict[str, Issued] = {}
        for entry in self.ledger.issues(run_id, revision):
            if entry is None:
                raise unentered(self.store.issued_path(run_id, "any").parent)
            found = {each.file: each for each in entry.files} | found  # no later one overrules it
        return found

    def enter_issued(self, run_id: str, revision: int, files: list[Issued]) -> None:
        self._mark()
        self.ledger.append(
            Entry(
                version=1,
                event="issued",
                time=self._time(),
                run_id=run_id,
                revision=revision,
                files=files,
                planckd=VERSION,
            )
        )

    def _any_given(self, numbers: list[str]) -> bool:
        return any(numbering.key_of(each) in self.ledger.numbers for each in numbers)

    def _mark(self) -> None:
        if self._unmarked:
            cause = "lost" if self.ledger.head.entries < self._unmarked.entries else "rewritten"
            self.ledger.begin_series(self._time(), cause, after=self._unmarked)
            self._unmarked = None

    def _adopt(self, strays: list[tuple[str, int]]) -> None:
        for run_id, revision in strays:
            path, state = self.store.record_path(run_id, revision), self.store.state_path(run_id)
            try:
                data = load_toml(path)
                entry = Entry(version=1, event="adopted", time=self._time(), run_id=run_id, revision=revision)
                entry.hash, entry.file, entry.numbers = content_hash(data), sha256(path.read_bytes()), _numbers(data)
                entry.basis = _basis(state.read_bytes()) if state.exists() else ""
                self.ledger.append(entry)
            except (InputError, OperationError, OSError, ValueError) as error:
                log.error("a record can't be adopted", record=path.name, cause=str(error))


def _numbers(data: dict[str, Any]) -> list[str]:
    """As `Record.certificate_numbers` gives them, without loading the procedure."""
    number, several = data.get("number"), data.get("thermometers")
    if isinstance(numbers := data.get("numbers"), list):
        return [str(each) for each in numbers]
    if number and isinstance(several, list) and len(several) > 1:
        return [f"{number}-{index}" for index in range(1, len(several) + 1)]
    return [str(number)] if number else []


def unentered(path: Path) -> AlteredError:
    en = f"{path.name} has no sound entry in the ledger, so it can't be taken as the original"
    return AlteredError(Words(en, f"{path.name} 在台账中没有完好的条目，不能视为原件"))


def _altered(path: Path) -> AlteredError:
    return AlteredError(
        Words(
            f"{path.name} has been altered since it was entered in the ledger; restore it from a backup",
            f"{path.name} 记入台账后已被改动，请从备份恢复",
        )
    )
