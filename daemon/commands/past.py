"""Commands about what has already happened: trends, alerts, and periods that somebody missed."""

from concurrent.futures import Future
from contextlib import closing
from functools import partial

from planckd.adapters.files.documents import suggest
from planckd.adapters.jobs import Jobs
from planckd.adapters.journal.reader import JournalReader
from planckd.adapters.journal.writer import Journal
from planckd.adapters.mqtt.uplink import Uplink
from planckd.adapters.summary import answers
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.bench.bench import Bench
from planckd.daemon.commands import requests
from planckd.daemon.commands.acting import Fields, Later, period_of
from planckd.daemon.publishing.summary import Summary


class Past:
    def __init__(self, bench: Bench, summary: Summary, journal: Journal, uplink: Uplink) -> None:
        self._bench, self._summary, self._journal, self._uplink = bench, summary, journal, uplink
        self._jobs = Jobs("resend", waiting=0)

    def trend(self, request: requests.Query) -> Later:
        judge, now_ns = self._bench.sources.judge(request.source), self._bench.recorder.wall_ns()
        limit = judge.rules.drift.long_term_limit
        return Later(self._summary.ask(partial(answers.trend, source=judge.name, limit=limit, now_ns=now_ns)))

    def hours(self, request: requests.Hours) -> Later:
        source = self._bench.sources.judge(request.source).name
        start_ns, end_ns = period_of(self._bench, request.last, request.until)
        return Later(self._summary.ask(lambda db: answers.hours(db, source, start_ns, end_ns, request.points)))

    def alerts(self, request: requests.PastAlerts) -> Later:
        return Later(self._summary.ask(lambda db: answers.alerts(db, request.source, request.count, request.before)))

    def acknowledge(self, request: requests.Acknowledge) -> Fields:
        alerts, recorder = self._bench.alerts, self._bench.recorder
        names = [name for name in alerts.names() if request.source in (None, name.partition("/")[2])]
        name = request.alert or (names[0] if len(names) == 1 else "")
        if not names:
            raise OperationError(Words("no such alert stands", "没有这样的报警"))
        if name not in names:
            advice, standing = suggest(name, names), "、".join(names)
            raise InputError(Words(f"alert: name one that stands; {advice}", f"alert：请指明报警，现有 {standing}"))
        recorder.announce(alerts.acknowledge(name, str(request.operator).strip(), request.note, recorder))
        return {"alert": name}

    def resend(self, request: requests.Resend) -> Later:
        if request.source is not None:
            raise InputError(Words("source: resend takes the whole bench", "source：resend 针对整个检定台"))
        period = period_of(self._bench, request.last, request.until, within_a_day=True)
        committed = self._journal.committed

        def find() -> list[tuple[int, int]]:
            with closing(JournalReader(self._journal.path)) as reader:
                return reader.positions(*period, up_to=committed)

        def found(job: Future[list[tuple[int, int]]]) -> Fields:
            if not job.result():
                raise OperationError(Words("the journal holds nothing of that period", "数据日志中没有该时段的数据"))
            return {"messages": self._uplink.resend(job.result())}

        return Later(self._jobs.submit(find), found)
