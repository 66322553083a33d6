"""The step that looks up an instrument's last record."""

from functools import partial
from typing import Any

from planckd.adapters import procedures
from planckd.adapters.files.documents import load_toml
from planckd.core.errors import InputError, OperationError
from planckd.core.steps import PreviousRecord
from planckd.core.words import Words
from planckd.daemon.procedures.archive import AlteredError, Archive
from planckd.daemon.procedures.completion import outcome_of
from planckd.daemon.procedures.handlers.waits import handle
from planckd.daemon.procedures.setup import Setup
from planckd.daemon.procedures.work import Waiting, Work, result_of

_SEARCH_WITHIN = 600
Data = dict[str, Any]


@handle.register
def _previous_record(step: PreviousRecord, setup: Setup) -> Work[Data | None]:
    job = setup.shared.jobs.submit(partial(newest, setup.shared.archive, step, setup.run_id, simulated=setup.simulated))
    text = Words("Looking for the previous record.", "正在查找上次的记录。")
    found, notes = yield from result_of(job, Waiting(text, setup.now() + _SEARCH_WITHIN))
    for note in notes:
        setup.note(note)
    return found


def newest(archive: Archive, step: PreviousRecord, but: str, *, simulated: bool) -> tuple[Data | None, list[Words]]:
    """With a note on each record that might have been the one. A simulated record never serves a real run."""
    store, notes = archive.store, list[Words]()
    for run_id, revision in reversed(archive.newest().items()):
        if run_id == but or archive.reopened(run_id):
            continue
        path = store.record_path(run_id, revision)
        try:
            data = load_toml(path)
            archive.original(run_id, revision)  # first, since its serial may be what was altered
            serial = str(data.get("device", {}).get("serial", "")).strip().casefold()
            if (data.get("procedure"), serial) != (step.procedure, step.serial.strip().casefold()):
                continue
            if data.get("run", {}).get("simulated") and not simulated:
                continue
            if not step.passing or outcome_of(procedures.find(step.procedure), path)[0] in ("pass", None):
                return data, notes
        except AlteredError:
            en = f"{path.name} isn't the record in the ledger, and was passed over as a previous record."
            notes.append(Words(en, f"{path.name} 与台账不符，未用作上次的记录。"))
        except (InputError, OperationError, AttributeError):
            en = f"{path.name} can't be read or evaluated, and was passed over as a previous record."
            notes.append(Words(en, f"{path.name} 无法读取或计算，未用作上次的记录。"))
    return None, notes
