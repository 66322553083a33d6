"""Checks a record against the ledger, the ledger against itself, and the record against its raw readings.

The procedure's steps are run again from the outcomes that the run kept. That must give the record, and the readings
must give each outcome. So any procedure can be verified, with no code of its own.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from planckd.adapters.files import readings
from planckd.adapters.files.content import with_dates
from planckd.adapters.files.documents import convert, load_toml
from planckd.adapters.files.ledger import STATE_KEY, Entry, Head, Ledger
from planckd.adapters.files.plan_files import from_toml
from planckd.adapters.files.runs import RunState, RunStore
from planckd.adapters.files.saving import to_toml
from planckd.adapters.journal.format import FILE_NAME
from planckd.adapters.journal.reader import JournalReader
from planckd.core.errors import InputError, OperationError
from planckd.core.procedures import evidence
from planckd.core.procedures.evidence import Claim, Evidence, Part, Series, Summary, room_value
from planckd.core.procedures.replay import Script, digest
from planckd.core.records import Record
from planckd.core.steps import Point, Steps
from planckd.core.words import Words, words_of
from planckd.daemon import VERSION
from planckd.daemon.procedures import plans, record
from planckd.daemon.procedures.archive import content_hash, read, sha256, unaltered

_ABSENT = "—"


class Verification(Struct, kw_only=True):
    run_id: str | None = None
    revision: int | None = None
    hash: str
    entry: str | None = None  # "sealed" or "adopted"
    newest_revision: int | None = None
    ledger: Head
    readings: int = 0  # that were read
    figures: int = 0  # that were recomputed from them
    differences: list[Words] = field(default_factory=list)
    notes: list[Words] = field(default_factory=list)

    def differ(self, en: str, zh: str) -> None:
        self.differences.append(Words(en, zh))


def verify(path: Path, folder: Path, heads: list[str]) -> Verification:
    """`heads` are hashes that the ledger is known to have had."""
    heads = [*heads, *_journalled_head(folder)]  # first, since a daemon may be adding to both
    data, ledger, store = load_toml(path), Ledger(folder), RunStore(folder)
    found = Verification(hash=content_hash(data), ledger=ledger.head)
    run = data["run"] if isinstance(data.get("run"), dict) else {}
    run_id, revision = found.run_id, found.revision = str(run.get("id", "")) or None, run.get("revision", 1)
    if type(revision) is not int:
        revision = found.revision = 0
    missing = [each for each in heads if not Ledger(folder, Head(hash=each)).holds_known]
    missing += [each.hash for each in ledger.missed_since(run_id or "", revision)]
    _check_chain(found, ledger, missing)
    entry = ledger.entry(run_id or "", revision)
    if entry is None:
        found.differ("The ledger has no sound entry for this record.", "台账中没有该记录的完好条目。")
        return found
    found.entry, found.newest_revision = entry.event, ledger.revisions(entry.run_id)[-1]
    if found.newest_revision > revision:
        newest = found.newest_revision
        found.notes.append(Words(f"It was replaced by revision {newest}.", f"该记录已被第 {newest} 版取代。"))
    if found.hash != entry.hash:
        found.differ(f"The ledger has another hash for it: {entry.hash}.", f"台账中该记录的哈希值不同：{entry.hash}。")
    _check_issued(found, ledger, store, entry)
    if entry.event == "adopted" and not store.sealed_path(entry.run_id, revision).exists():
        en = f"It was adopted at {entry.time}. No readings were kept, and an earlier change wouldn't show."
        found.notes.append(Words(en, f"该记录于 {entry.time} 补录入台账。它没有原始读数，补录之前的改动无法发现。"))
        return found
    try:
        _check_run(found, with_dates(data, Record), entry, store)
    except (InputError, OperationError) as error:
        found.differences.append(words_of(error))
    except Exception as error:  # a procedure's steps may make anything of outcomes that were altered
        found.differ(f"The run can't be replayed: {error!r:.200}.", f"无法重演该运行：{error!r:.200}。")
    return found


def _journalled_head(folder: Path) -> list[str]:
    if not (folder / FILE_NAME).exists():  # a copy may hold only the ledger and the records
        return []
    with closing(JournalReader(folder / FILE_NAME)) as reader:
        known = reader.kept(STATE_KEY)
    return [msgspec.json.decode(known, type=Head).hash] if known else []


def _check_chain(found: Verification, ledger: Ledger, missing: list[str]) -> None:
    for line in ledger.broken:
        found.differ(f"The ledger's chain is broken at line {line}.", f"台账的哈希链在第 {line} 行断开。")
    for head in dict.fromkeys(missing):
        en = f"The ledger once ended in {head:.64}, and has since been rewritten or has lost its tail."
        found.differ(en, f"台账的最新哈希值曾为 {head:.64}，此后台账被改写或丢失了末尾。")


def _check_issued(found: Verification, ledger: Ledger, store: RunStore, entry: Entry) -> None:
    for issue in filter(None, ledger.issues(entry.run_id, entry.revision)):
        for each in issue.files:
            try:
                unaltered(store.issued_path(entry.run_id, each.file), each.sha256)
            except OperationError as error:
                found.differences.append(words_of(error))


def _check_run(found: Verification, data: dict[str, Any], entry: Entry, store: RunStore) -> None:
    path = store.sealed_path(entry.run_id, entry.revision)
    if sha256(kept := read(path)) != entry.run:
        found.differ(f"{path.name} has been altered.", f"{path.name} 已被改动。")
    state = convert(msgspec.json.decode(kept), RunState)
    loaded, claimed = plans.load(state.plan), defaultdict[str, list[tuple[str, Claim]]](list)
    steps = partial(loaded.procedure.steps, loaded.plan, state.facts)
    script = Script(lambda: _claiming(steps(), state, claimed, found), state.log)
    if script.step is not None:
        found.differ("What the run kept doesn't lead to a record.", "运行保存的数据不足以得出记录。")
    else:
        replayed = record.stamped(replace(script.record, date=entry.date), state, entry.bench, entry.revision)
        for key, said, given in _differences(data, from_toml(to_toml(replayed)), "", entry.planckd == VERSION):
            said, given = f"{said!s:.100}", f"{given!s:.100}"
            found.differ(f"{key} is {said}, where the run gives {given}.", f"{key} 为 {said}，而运行得到的是 {given}。")
    parts = state.evidence.parts if state.evidence else []
    for part in parts:
        _check_part(found, store.records, part, state, claimed.pop(part.name, []))
    for name in claimed:
        found.differ(f"The run has lost {name}.", f"该运行缺少 {name}。")


def _claiming(
    steps: Steps[Any], state: RunState, claimed: dict[str, list[tuple[str, Claim]]], found: Verification
) -> Steps[Any]:
    """Passes a procedure's steps on, and collects what their outcomes claim of the readings."""
    kept = state.evidence or Evidence(partial=True)  # a run of release 0.1.0, corrected since
    sources = {name: each.rules for name, each in state.facts.sources.items()}
    outcome, point, index = None, "", 0
    claimed.clear()
    while True:
        try:
            step = steps.send(outcome)
        except StopIteration as end:
            return end.value
        outcome = yield step
        point, index = (step.name, -1) if isinstance(step, Point) else (point, index + 1)
        if not evidence.rests_on_readings(step):
            continue
        where, taken = f"{point}/{type(step).__name__}", state.log.takes[point].steps[index]
        assert taken.digest == digest(step)
        if trace := kept.traces.get(evidence.place(point, index)):
            claimed[trace.part] += [(where, each) for each in evidence.claims(step, taken.outcome, trace, sources)]
        elif kept.partial:
            found.notes.append(
                Words(f"{where} was taken before readings were kept.", f"{where} 测量时尚未保存原始读数。")
            )
        else:
            found.differ(f"{where} has no readings behind it.", f"{where} 没有对应的原始读数。")


def _check_part(
    found: Verification, folder: Path, part: Part, state: RunState, claims: list[tuple[str, Claim]]
) -> None:
    """One pass over the file, which keeps only the readings that some claim is about."""
    series = {claim.channel: Series([], []) for _, claim in claims}
    wanted = defaultdict(list)
    for channel, own in series.items():
        instrument, _, name = channel.partition(".")
        wanted[instrument].append((name, _edges([each for _, each in claims if each.channel == channel]), own))
    room = [(quantity, *channel.partition(".")[::2], Summary()) for quantity, channel in state.issue.room.items()]
    try:
        for batch in readings.read(folder, part):
            found.readings += len(batch)
            for instrument, at, values, _ in batch:
                for name, edges, own in wanted.get(instrument, ()):
                    if bisect_right(edges, at) % 2 and (value := values.get(name)) is not None:
                        own.times.append(at)
                        own.values.append(value)
                for quantity, meter, name, summary in room:
                    if meter == instrument and (value := room_value(quantity, values.get(name))) is not None:
                        summary.add(value)
    except OperationError as error:
        found.differences.append(words_of(error))
    found.figures += len(claims) + len(room)
    failed = [(f"{where}: {each.figure}", each.value) for where, each in claims if not each.holds(series[each.channel])]
    failed += [(f"environment.{each}", _ABSENT) for each, _, _, summary in room if part.room.get(each) != summary]
    for figure, claimed in failed:
        found.differ(f"{figure} ({claimed}) isn't what the readings give.", f"{figure}（{claimed}）与原始读数不符。")


def _edges(claims: list[Claim]) -> list[float]:
    """The starts and ends, in turn, of the stretches of time that they cover."""
    edges: list[float] = []
    for start, end in sorted((each.start - 1, each.end + 1) for each in claims):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [start, end]
    return edges


def _differences(said: Any, given: Any, key: str, whole: bool) -> Iterator[tuple[str, object, object]]:
    """Unless `whole`, the record may lack keys: a later release writes more of them."""
    if isinstance(said, dict) and isinstance(given, dict):
        for name in said | given if whole else said:
            own = f"{key}.{name}".removeprefix(".")
            yield from _differences(said.get(name, _ABSENT), given.get(name, _ABSENT), own, whole)
    elif isinstance(said, list) and isinstance(given, list) and len(said) == len(given):
        for number, pair in enumerate(zip(said, given, strict=True), 1):
            yield from _differences(pair[0], pair[1], f"{key}[{number}]", whole)
    elif said != given and str(said) != str(given):
        yield key, said, given
