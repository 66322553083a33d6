"""Keeps the index of certificates abreast of the ledger. A child process reads the records."""

from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from planckd.adapters.files.index import Certificate, Index
from planckd.adapters.files.ledger import Entry
from planckd.adapters.jobs import Jobs
from planckd.core.errors import OperationError
from planckd.core.records import overall
from planckd.daemon.procedures import tasks
from planckd.daemon.procedures.archive import Archive
from planckd.daemon.procedures.errands import results

_PATIENCE = 8.0  # seconds for which a search waits, before it says what it lacks
_AT_ONCE = 50  # records for each child


class Indexer:
    def __init__(self, archive: Archive, folder: Path) -> None:
        self.index, self._archive, self._jobs = Index(folder), archive, Jobs("index", waiting=1)
        self._job: Future[None] | None = None

    def follow(self) -> None:
        if self._job is None or self._job.done() or self._job.running():  # or else one is still to begin
            self._job = self._jobs.submit(self._catch_up)

    def unindexed(self) -> list[str]:
        """The runs that a search would miss, once it has waited a little."""
        self._archive.ready()
        if not self._behind():
            return []
        self.follow()
        wait(filter(None, [self._job]), _PATIENCE)
        return list(dict.fromkeys(run_id for run_id, _ in self._behind()))

    def awaited(self, run_id: str, revision: int) -> list[Certificate]:
        """A record's certificates, once it has waited a little; none if the index can't tell."""
        try:
            if not self.index.certificates(run_id, revision):
                self.unindexed()
            return self.index.certificates(run_id, revision)
        except OperationError:
            return []

    def verdict(self, run_id: str, revision: int) -> dict[str, str]:
        """The record's own, if it is known, to stand in for that of the run's state, which no hash covers."""
        try:
            verdicts: list[Any] = [each.verdict for each in self.index.certificates(run_id, revision) if each.verdict]
        except OperationError:
            return {}
        return {"verdict": overall(verdicts)} if verdicts else {}

    def _behind(self) -> list[tuple[str, int]]:
        ledger, stamps = self._archive.ledger, self.index.stamps()
        entered = ((run_id, each) for run_id, revisions in ledger.runs().items() for each in revisions)
        return [each for each in entered if ledger.stamp(*each) not in stamps]

    def _catch_up(self) -> None:
        originals = self._originals()
        while some := list(islice(originals, _AT_ONCE)):
            records = [(text, entry.numbers) for text, entry in some]
            for (_, entry), fields in zip(some, results(tasks.index, records=records), strict=True):
                held, place = msgspec.convert(fields["certificates"], list[Certificate]), (entry.run_id, entry.revision)
                self.index.add(*place, self._archive.ledger.stamp(*place), held, held[0].standards)

    def _originals(self) -> Iterator[tuple[str, Entry]]:
        """Of the records that the index lacks, newest first."""
        for run_id, revision in reversed(self._behind()):
            with suppress(OperationError):
                yield self._archive.original(run_id, revision)
