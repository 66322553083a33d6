"""A batch's grid, and who may be left out of it. The grid is the record's own result, for as much as there is."""

from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from planckd.adapters.files.documents import suggest
from planckd.adapters.files.runs import RunState
from planckd.adapters.reports.evaluation import evaluate_text
from planckd.core.errors import InputError, OperationError
from planckd.core.grid import Grid, Row, tally, tally_words
from planckd.core.procedures.replay import Script
from planckd.core.records import DRAFT, Omission, Record, Result
from planckd.core.words import Words
from planckd.daemon.procedures import plans, record
from planckd.daemon.procedures.custody import Custody
from planckd.daemon.procedures.plans import Loaded

Action = Literal["skip", "withdraw", "next"]
_NO_BATCH = Words("this run has no grid: its procedure takes one device", "该运行没有表格：其程序每次只测一台器具")
_NOBODY = Words("nothing would be left to record; abort the run instead", "这样将没有任何可记录的数据，请改为中止运行")


def shown(custody: Custody, state: RunState, bench: str, now: str, *, measuring: bool) -> dict[str, Any]:
    """For any thread, with a `state` of its own. Unless it is `measuring`, an unfinished point will be taken again."""
    loaded, certificates = plans.load(state.plan), []
    if state.state == "done":
        custody.archive.check(state)
        text, entry = custody.archive.original(state.id, state.revision)
        lay_out, evaluation = _layout(loaded), evaluate_text(text)
        found, numbers = lay_out(evaluation.record, evaluation.result), entry.numbers
        certificates = custody.indexer.awaited(state.id, state.revision)
    else:
        live = next((name for name, take in state.log.takes.items() if measuring and not take.complete), "")
        script = Script(partial(loaded.procedure.steps, loaded.plan, state.facts), state.log, live=live)
        found, numbers = so_far(loaded, script, state, bench, now), []
    counts, grid = tally(row.standing for row in found.rows), msgspec.to_builtins(found)
    for row, own in zip_longest(grid["rows"], certificates[: len(found.rows)]):
        row |= {"draft": own and own.draft, "deviates": own and own.deviates}
    return {"run_id": state.id, "numbers": numbers, "tally": counts, **tally_words(counts).fields("summary"), **grid}


def so_far(loaded: Loaded, script: Script, state: RunState, bench: str, now: str) -> Grid:
    if script.point is None or script.point.so_far is None:
        raise OperationError(_NO_BATCH)
    draft = record.stamped(script.point.so_far(), replace(state, finished=now), bench, DRAFT)
    found, roster = _layout(loaded)(draft, loaded.procedure.conclude(draft)), state.log.roster
    for row in found.rows:  # the steps hear of these only at their next roll
        if (withdrawn := roster.withdrawn.get(row.label)) and not row.withdrawn:
            row.withdrawn, row.standing = withdrawn, "fail" if row.standing == "fail" else "withdrawn"
        for column, cell in zip(found.columns, row.cells, strict=True):
            cell.skipped = None if cell.verdict else cell.skipped or roster.skipped.get(column.point, {}).get(row.label)
    return found


def _layout(loaded: Loaded) -> Callable[[Record, Result], Grid]:
    if loaded.procedure.grid is None:
        raise OperationError(_NO_BATCH)
    return partial(loaded.procedure.grid, loaded.plan)


def amend(script: Script, grid: Grid, action: Action, label: str, omission: Omission) -> tuple[Row, bool]:
    """Changes the roster, or refuses. Gives the device's row, and whether the record must tell of the change."""
    assert script.point is not None
    roster, point, rows = script.log.roster, script.point.name, {row.label: row for row in grid.rows}
    if (row := rows.get(label)) is None:
        advice = suggest(label, rows)
        raise InputError(
            Words(f"device: {label!r:.100} is unknown; {advice}", f"device：没有 {label!r:.100}；{advice.zh}")
        )
    if row.withdrawn:
        raise OperationError(Words(f"{label} has been withdrawn", f"{label} 已撤出"))
    here = [column.point for column in grid.columns].index(point)
    if action != "withdraw" and row.cells[here].verdict:
        raise OperationError(Words(f"{label} has already been read at this point", f"{label} 在此点已有读数"))
    if action == "next":
        if row.cells[here].key is None and label not in script.due:
            raise OperationError(
                Words(f"the turn of {label} has passed at this point", f"{label} 在此点的测量已经结束")
            )
        roster.first[point] = label
        return row, roster.skipped.get(point, {}).pop(label, None) is not None
    others = [each for each in grid.rows if each is not row and not (each.withdrawn or each.cells[here].skipped)]
    if not (others or any(cell.verdict for each in grid.rows for cell in each.cells)):
        raise OperationError(_NOBODY)
    (roster.withdrawn if action == "withdraw" else roster.skipped.setdefault(point, {}))[label] = omission
    return row, True
