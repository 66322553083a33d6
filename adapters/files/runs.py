"""What live runs leave in the data directory: their state, and their records."""

import contextlib
import datetime
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from planckd.adapters.files.documents import convert, suggest
from planckd.adapters.files.saving import spelled, to_toml, write_atomically
from planckd.core.errors import InputError, OperationError
from planckd.core.procedures.evidence import Evidence
from planckd.core.procedures.replay import Log
from planckd.core.records import Answer, Correction, Note, Quantity, Record
from planckd.core.specimen import Specimen
from planckd.core.steps import BenchFacts
from planckd.core.words import Words, words_of

_ID = re.compile(r"[0-9]{8}-[0-9]{3,12}")
_RECORD = re.compile(rf"({_ID.pattern})(?:-r([0-9]{{1,9}}))?")


class Issue(Struct, kw_only=True, omit_defaults=True):
    """What the lab's file said at the start, and how the newest record was issued."""

    pattern: str | None = None
    last_number: str | None = None
    room: dict[Quantity, str] = {}  # channels
    numbers: list[str] = []
    correction: Correction | None = None


class RunState(Struct, kw_only=True):
    """All that is needed to go on with a run, or to correct it."""

    version: Literal[1] = 1
    id: str
    procedure: str
    plan: str  # as TOML
    facts: BenchFacts  # as they were at the start, so that a replay can't differ
    sources: list[str]
    supplies: list[str] = field(default_factory=list)
    lamp_hours: dict[str, float] = field(default_factory=dict)  # by serial
    hurried_lamp: bool = False  # one was ramped faster than the method allows
    started: str
    finished: str | None = None
    state: Literal["running", "done", "aborted"] = "running"
    reason: str | None = None
    message: str = ""
    message_zh: str = ""
    completed: int = 0  # points
    points: int = 0
    revision: int = 0  # of the newest record
    verdict: str | None = None
    tally: dict[str, int] = field(default_factory=dict)  # of a batch: how many devices have each standing
    simulated: bool = False
    instruments: dict[str, str] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)  # instruments, which must stay as the next two have them
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)  # of every instrument, at the start
    specimens: dict[str, Specimen] = field(default_factory=dict)
    confirmed: list[str] = field(default_factory=list)  # contradictions of the plan that an operator let pass
    channels: list[str] = field(default_factory=list)  # that gave evidence
    answers: list[Answer] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    log: Log = field(default_factory=Log)
    issue: Issue = field(default_factory=Issue)
    evidence: Evidence | None = None
    restored: bool = False  # it was unfinished in a backup that has been restored


class _Open(Struct, kw_only=True):
    """Version 1 is only the sources' names, one a line."""

    version: Literal[2] = 2
    heated: dict[str, Specimen | None]  # by source: its controller, or None if it is left to an operator


class RunStore:
    """`runs/ID.json` is a run's state. `runs/ID.open` lists the sources that it may have left away from safety."""

    def __init__(self, data_dir: Path) -> None:
        self._runs, self.records = data_dir / "runs", data_dir / "records"

    def ids(self) -> list[str]:
        """Oldest first."""
        return self._ids(self._runs, "json")

    def new_id(self, day: datetime.date, taken: Iterable[str] = (), above: int = 0) -> str:
        prefix = f"{day:%Y%m%d}-"
        names = [path.name for folder in (self._runs, self.records) for path in folder.glob(f"{prefix}*")]
        names += [each for each in taken if each.startswith(prefix)]
        numbers = [int(match[0].removeprefix(prefix)) for name in names if (match := _ID.match(name))]
        return f"{prefix}{max([above, *numbers]) + 1:03d}"

    def save(self, run: RunState) -> None:
        write_atomically(self.state_path(run.id), msgspec.json.encode(run, enc_hook=spelled))

    def load(self, run_id: str) -> RunState:
        path = self.state_path(run_id)
        if not _ID.fullmatch(run_id) or not path.exists():
            advice = suggest(run_id, self.ids()[-10:])
            en = f"run_id: {run_id!r:.100} is unknown; {advice}"
            raise InputError(Words(en, f"run_id：没有运行 {run_id!r:.100}；{advice.zh}"))
        try:
            return convert(msgspec.json.decode(path.read_bytes()), RunState)
        except (OSError, ValueError, InputError) as error:
            raise OperationError(
                Words(
                    f"{path.name} is damaged, or from a newer planckd: {error}",
                    f"{path.name} 已损坏，或来自更新版本的 planckd：{words_of(error).zh}",
                )
            ) from None

    def open(self, run_id: str, heated: Mapping[str, Specimen | None]) -> None:
        write_atomically(self._runs / f"{run_id}.open", msgspec.json.encode(_Open(heated=dict(heated))))

    def close(self, run_id: str) -> None:
        with contextlib.suppress(OSError):  # at worst the next start makes its sources safe again
            (self._runs / f"{run_id}.open").unlink()

    def left_open(self) -> dict[str, dict[str, Specimen | None] | None]:
        """Apart from the state, so that sources are made safe even if that can't be read. None: nor can this."""
        return {each: self._heated(self._runs / f"{each}.open") for each in self._ids(self._runs, "open")}

    @staticmethod
    def _heated(path: Path) -> dict[str, Specimen | None] | None:
        try:
            text = path.read_text("utf-8")
            if re.fullmatch(r"[\w\s-]*", text):
                return dict.fromkeys(text.split(), Specimen()) or None  # a power cut may have emptied it
            return msgspec.json.decode(text, type=_Open).heated
        except (OSError, ValueError):
            return None

    def record_path(self, run_id: str, revision: int) -> Path:
        return self.records / (f"{run_id}.toml" if revision == 1 else f"{run_id}-r{revision}.toml")

    def sealed_path(self, run_id: str, revision: int) -> Path:
        """The run's state as it was when it gave that record."""
        return self.record_path(run_id, revision).with_suffix(".run.json")

    def issued_path(self, run_id: str, file: str) -> Path:
        return self.records / f"{run_id}.issued" / Path(file).name

    def state_path(self, run_id: str) -> Path:
        return self._runs / f"{run_id}.json"

    def all_revisions(self) -> list[tuple[str, int]]:
        """Of the records that there are, oldest run first."""
        names = (_RECORD.fullmatch(path.stem) for path in self.records.glob("*.toml"))
        found = [(name[1], int(name[2] or 1)) for name in names if name]
        return sorted(found, key=lambda each: (*map(int, each[0].split("-")), each[1]))

    def revisions(self) -> dict[str, int]:
        """The newest of each run."""
        return dict(self.all_revisions())

    def write_record(self, record: Record) -> None:
        assert record.run is not None
        write_atomically(self.record_path(record.run.id, record.run.revision), to_toml(record).encode())

    @staticmethod
    def _ids(folder: Path, suffix: str) -> list[str]:
        ids = [path.stem for path in folder.glob(f"*.{suffix}") if _ID.fullmatch(path.stem)]
        return sorted(ids, key=lambda each: tuple(map(int, each.split("-"))))
