"""Turns a run that has taken its last step into a sealed record, and gives that record's verdict."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from planckd.adapters.files.runs import RunState
from planckd.core.procedure import Procedure
from planckd.core.records import Record
from planckd.core.words import Words, words_of
from planckd.daemon.procedures import errands, record, tasks
from planckd.daemon.procedures.archive import Archive
from planckd.daemon.procedures.errands import results
from planckd.daemon.procedures.progress import explain, message_of
from planckd.daemon.procedures.setup import Setup
from planckd.daemon.procedures.work import Waiting, Work

_EVALUATING = Waiting(Words("Evaluating the record.", "正在计算结果。"), math.inf)


def seal(archive: Archive, made: Record, state: RunState, bench: str) -> None:
    """Raises OperationError, and the run is then not complete."""
    assert state.finished is not None
    revision = archive.next_revision(state)
    archive.number(made, state, bench, made.date or record.local_date(state.finished), revision)
    archive.seal(record.stamped(made, state, bench, revision), state)
    state.state, state.reason, state.revision, state.verdict, state.tally = "done", None, revision, None, {}
    explain(state, Words("The run is complete.", "运行已完成。"))


def evaluate(
    setup: Setup, procedure: Procedure[Any, Any, Any], state: RunState, hurried: Callable[[], bool]
) -> Work[None]:
    """Notes the verdict in `state`, unless it is `hurried` or takes too long."""
    path = setup.shared.store.record_path(state.id, state.revision)
    job, deadline = setup.shared.jobs.submit(partial(outcome_of, procedure, path)), setup.now() + errands.PATIENCE
    while not job.done():
        if setup.now() >= deadline or hurried():
            return
        yield _EVALUATING
    if error := job.exception():
        state.reason, why = "not-evaluated", words_of(error)
        en = f"Its record is stored, but can't be evaluated: {why}"
        explain(state, message_of(state).then(Words(en, f"记录已保存，但无法计算结果：{why.zh}")))
    else:
        state.verdict, state.tally = job.result()


def outcome_of(procedure: Procedure[Any, Any, Any], path: Path) -> tuple[str | None, dict[str, int]]:
    """The verdict and a batch's tally, as `planckd evaluate` gives them. It may be slow."""
    (fields,) = results(tasks.outcome, record=str(path)) if procedure.heavy else tasks.outcome(str(path))
    return fields["verdict"], fields["tally"]
