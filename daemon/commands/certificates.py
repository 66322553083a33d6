"""Queries about finished records: finding certificates, issuing them, and showing what they rest on."""

from collections.abc import Callable
from functools import cache, cached_property, partial

from msgspec.structs import asdict

from planckd.adapters.jobs import Jobs
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.commands import requests
from planckd.daemon.commands.acting import Fields, Later
from planckd.daemon.procedures import errands, tasks
from planckd.daemon.procedures.archive import NO_READINGS
from planckd.daemon.procedures.custody import Custody
from planckd.daemon.procedures.issuer import Edition, Issuer
from planckd.daemon.procedures.listing import VOID


class CertificateQueries:
    def __init__(self, custody: Custody) -> None:
        self._archive, self._indexer, self.issuer = custody.archive, custody.indexer, Issuer(custody.archive)
        self._reading, self._checking = Jobs("certificates", workers=2), Jobs("checks", waiting=4)

    @cached_property
    def _pdf(self) -> Callable[[], list[str]]:
        from planckd.adapters.reports.fonts import PdfLanguages

        return PdfLanguages()

    def certificate_list(self, request: requests.Certificates) -> Later:
        return Later(self._reading.submit(partial(self._list, request)))

    def certificate_formats(self, request: requests.Request) -> Later:
        return Later(self._reading.submit(lambda: {"formats": {"html": ["en", "zh"], "pdf": self._pdf()}}))

    def certificate_issue(self, request: requests.Issue) -> Later:
        def issue(revision: int) -> Fields:
            edition = Edition(request.run_id, revision, request.format, request.lang, request.raw)
            return self.issuer.issue(edition, request.device)

        return self._of_record(self._reading, request, issue)

    def certificate_fetch(self, request: requests.Fetch) -> Later:
        fetch = partial(self.issuer.fetch, request.run_id, file=request.file, offset=request.offset)
        return self._of_record(self._reading, request, fetch)

    def procedure_verify(self, request: requests.OfRecord) -> Later:
        def verify(revision: int) -> Fields:
            record, ledger = self._archive.store.record_path(request.run_id, revision), self._archive.ledger
            return _one(tasks.verify, record=str(record), folder=str(ledger.path.parent), head=ledger.head.hash)

        return self._of_record(self._checking, request, verify)

    def procedure_trace(self, request: requests.Trace) -> Later:
        def trace(revision: int) -> Fields:
            entry = self._archive.original(request.run_id, revision)[1]
            if not entry.run:
                raise InputError(NO_READINGS)
            sealed = str(self._archive.store.sealed_path(request.run_id, revision))
            ends = [None if each is None else each / 1e9 for each in (request.since, request.until)]
            return _one(tasks.trace, sealed=sealed, digest=entry.run, channel=request.channel, ends=ends)

        return self._of_record(self._checking, request, trace)

    def _of_record(self, jobs: Jobs, request: requests.OfRecord, action: Callable[[int], Fields]) -> Later:
        """Only an id that the ledger knows ever becomes part of a path."""

        def work() -> Fields:
            self._archive.ready()
            run, revisions = f"{request.run_id!r:.100}", self._archive.ledger.revisions(request.run_id)
            if not revisions or request.revision not in (None, *revisions):
                raise InputError(Words(f"run_id: {run} has no such record", f"run_id：{run} 没有这样的记录"))
            return action(request.revision or revisions[-1])

        return Later(jobs.submit(work))

    def _list(self, request: requests.Certificates) -> Fields:
        archive, unindexed = self._archive, self._indexer.unindexed()
        narrower = {"text": request.text, "run_id": request.run_id, "due": request.due}
        found = self._indexer.index.rows(request.search, request.count + 1, request.skip, **narrower)

        @cache
        def standing(run_id: str, revision: int) -> Fields:
            newest = max(archive.ledger.revisions(run_id), default=revision)
            fields: Fields = {
                "run_id": run_id,
                "revision": revision,
                "replaced_by": newest if newest > revision else None,
            }
            fields |= {"reopened": True, **VOID} if archive.reopened(run_id) else {"reopened": False}
            try:
                return fields | {"evidence": archive.original(run_id, revision)[1].event}
            except OperationError:
                return fields | {"evidence": "altered", **VOID}

        rows = [asdict(own) | {"device": device} | standing(*record) for record, device, own in found[: request.count]]
        return {"certificates": rows, "more": len(found) > request.count, "unindexed": unindexed[:200]}


def _one(task: errands.Task, **arguments: object) -> Fields:
    (fields,) = errands.results(task, **arguments)
    return dict(fields)
