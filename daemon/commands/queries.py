"""Commands that change nothing. Other threads do their work."""

from functools import partial

from planckd.adapters.jobs import Jobs
from planckd.adapters.journal.writer import Journal
from planckd.daemon.bench.bench import Bench
from planckd.daemon.commands import requests
from planckd.daemon.commands.acting import Fields, Later, check_instrument, period_of
from planckd.daemon.commands.history import MAX_ROWS, Historian, Query
from planckd.daemon.commands.requests import History, Request
from planckd.daemon.procedures.runner import Procedures


class Queries:
    def __init__(self, bench: Bench, procedures: Procedures, journal: Journal) -> None:
        self._bench, self._procedures, self._journal = bench, procedures, journal
        self._jobs = Jobs("query", workers=2)
        self.historian = Historian(journal.path, self._jobs)

    def clock(self, request: Request) -> Fields:
        """Every reply has the bench's `time`."""
        return {}

    def history(self, request: History) -> Later:
        if request.instrument is not None:
            check_instrument(self._bench, request.instrument, request.source)
            instruments, source = frozenset([request.instrument]), None
        else:
            judge = self._bench.sources.judge(request.source)
            instruments, source = judge.instruments, judge.name
        period = period_of(self._bench, request.last, request.until, within_a_day=True)
        channels = sum(len(self._bench.config.instruments[name].channel_names()) for name in instruments)
        points = min(request.points, MAX_ROWS // channels)
        query = Query(instruments, source, *period, points)
        return Later(self.historian.ask(query, self._journal.committed, self._journal.uncommitted))

    def procedure_list(self, request: requests.Listing) -> Later:
        job = self._jobs.submit(partial(self._procedures.listing, request.search, request.count, request.before))
        return Later(job)

    def procedure_show(self, request: requests.Show) -> Later:
        procedures = self._procedures
        run_id = procedures.meant(request.run_id, request.source)
        return Later(self._jobs.submit(partial(procedures.show, run_id, request.revision)))

    def procedure_plans(self, request: Request) -> Later:
        from planckd.daemon.procedures import forms

        job = self._jobs.submit(partial(forms.offers, self._bench.config, self._procedures.custody.measure))
        return Later(job)

    def procedure_devices(self, request: requests.Devices) -> Later:
        from planckd.adapters.logs import devices

        return Later(self._jobs.submit(lambda: devices.parse(request.devices)._asdict()))

    def procedure_grid(self, request: requests.GridQuery) -> Later:
        run_id = self._procedures.meant(request.run_id, request.source)
        return Later(self._jobs.submit(self._procedures.grid(run_id)))
