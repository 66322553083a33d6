"""The runs that are on the disk, as `procedure-list` gives them. For any thread."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec

from planckd.adapters.files.index import Search
from planckd.adapters.files.runs import RunState
from planckd.core.errors import InputError, OperationError
from planckd.core.words import words_of
from planckd.daemon.procedures.custody import Custody

Fields = dict[str, Any]
VOID: Fields = {"verdict": None, "due": None}  # of a certificate whose record doesn't stand


def listing(
    custody: Custody, summary: Callable[[RunState], Fields], search: Search, count: int, before: str | None
) -> Fields:
    """A search finds only runs that have a record."""
    archive, store, index, extra = custody.archive, custody.archive.store, custody.indexer.index, {}
    archive.ready()
    if before is not None and not archive.ledger.revisions(before):
        store.load(before)  # which refuses an unknown one
    if search == Search():
        ids = store.ids()
        ids = ids[: ids.index(store.load(before).id) if before else None][::-1]
    else:
        extra = {"unindexed": custody.indexer.unindexed()[:200]}
        ids = index.find(search, count + 1, before)

    def row(run_id: str) -> Fields:
        try:
            fields = summary(store.load(run_id))
        except (InputError, OperationError) as error:
            fields = {"run_id": run_id, "state": "unreadable", **words_of(error).fields("message")}
        if not (revision := fields.get("revision", max(archive.ledger.revisions(run_id), default=0))):
            return fields
        try:
            entry = archive.original(run_id, revision)[1]
        except OperationError as error:
            return fields | {"evidence": "altered", "verdict": None, **words_of(error).fields("message")}
        fields |= {"evidence": entry.event, "numbers": entry.numbers}
        if fields["state"] == "done":
            fields |= custody.indexer.verdict(run_id, revision)
        with suppress(OperationError):  # a full disk mustn't hide the runs
            void = VOID if archive.reopened(run_id) else {}
            fields["certificates"] = [msgspec.to_builtins(each) | void for each in index.certificates(run_id, revision)]
        return fields

    return {"runs": [row(each) for each in ids[:count]], "more": len(ids) > count, **extra}
