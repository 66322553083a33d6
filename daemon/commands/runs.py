"""Commands that start, correct and stop runs."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from planckd.adapters.jobs import Jobs
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.bench.bench import Bench
from planckd.daemon.commands import requests
from planckd.daemon.commands.acting import Fields, Later, act, check_in_time, deadline_of, steady
from planckd.daemon.commands.requests import Abort, OfRun, Request
from planckd.daemon.procedures import plans
from planckd.daemon.procedures.particulars import Particulars, lab_of
from planckd.daemon.procedures.runner import Procedures

_ABORTS_KEPT = 1000
_CANCELLED = Words("an `abort` was sent after this command, so it wasn't run", "该命令之后已发出 `abort`，因此未执行")


class _Heard(NamedTuple):
    number: int
    at: float
    abort: Abort


def _named(text: str | None) -> str | None:
    return (text or "").strip() or None


class RunCommands:
    def __init__(self, bench: Bench, procedures: Procedures) -> None:
        self._bench, self._procedures = bench, procedures
        self._loads = Jobs("plan")
        self._aborts: deque[_Heard] = deque(maxlen=_ABORTS_KEPT)
        self._abort_count = 0
        self._beginning: list[str | None] = []  # for each command that waits for its plan: the run to resume, or None

    def procedure_start(self, request: requests.Start) -> Later:
        config = self._bench.config

        def load() -> plans.Loaded:
            from planckd.daemon.procedures import forms

            text = forms.text_of(config, request.name or "") if request.plan is None else request.plan
            file, measure = lab_of(config), self._procedures.custody.measure
            particulars = Particulars(file, _named(request.operator), request.plan is None, measure)
            return plans.load(text, request.set, particulars, plans.Today(request.devices, config.bench.simulated))

        def sources(job: Future[plans.Loaded]) -> list[str]:
            return plans.check(job.result(), self._bench.config)

        start = self._unless_aborted(request, None, sources, lambda job: self._procedures.start(job.result()))
        return self._once_loaded(request, load, start, beginning=[None])

    def procedure_resume(self, request: OfRun) -> Later:
        procedures = self._procedures
        run_id = procedures.meant(request.run_id, request.source)
        resume = self._unless_aborted(
            request,
            run_id,
            lambda _: procedures.store.load(run_id).sources,
            lambda _: procedures.resume(run_id, request.operator),
        )
        return self._once_loaded(request, partial(self._import, run_id), resume, beginning=[run_id])

    def procedure_correct(self, request: requests.Correct) -> Fields | Later:
        procedures = self._procedures
        correct = partial(
            procedures.correct,
            key=request.key,
            value=request.value,
            operator=_named(request.operator),
            reason=_named(request.reason),
        )
        if (run_id := procedures.meant(request.run_id, request.source)) in procedures.runs:
            return correct(run_id)  # at once, so that "the newest answer" can't become the next one
        return self._once_loaded(request, partial(self._import, run_id), lambda _: correct(run_id), beginning=[])

    def procedure_turn(self, request: requests.Turn) -> Fields:
        if (run := self._procedures.find(request.run_id, request.source)) is None:
            raise OperationError(Words("no run is in progress", "没有正在进行的运行"))
        run.turn(request.action, request.device, _named(request.operator), _named(request.reason) or "")
        return {"run_id": run.state.id}

    def abort(self, request: Abort) -> Fields:
        if request.source is not None:
            self._bench.sources.judge(request.source)  # a mistyped name must not look like success
        self._abort_count += 1
        self._aborts.append(_Heard(self._abort_count, self._bench.now(), request))
        try:
            return self._stop(request)
        except (InputError, OperationError):
            if self._is_ambiguous(request) or not any(request.run_id in (None, each) for each in self._beginning):
                raise
            return {"run_id": request.run_id}

    def _stop(self, request: Abort) -> Fields:
        if run := self._procedures.find(request.run_id, request.source):
            if not (request.run_id or request.source or request.procedure) and self._aimed_apart(run.state.sources):
                en = "source: a procedure and a uniformity run are both in progress; name one"
                raise InputError(Words(en, "source：程序和五点测量都在进行；请指明其一"))
            en = f"{request.operator or 'an operator'} asked"
            run.stop("operator", Words(en, f"操作员{request.operator or ''}要求中止"))
            return {"run_id": run.state.id}
        if request.procedure:
            raise OperationError(Words("no run is in progress", "没有正在进行的运行"))
        why = Words("an operator asked", "操作员要求中止")
        act(self._bench, request.source, lambda judge, now: judge.abort_uniformity(now, why))
        self._bench.stages.desist(self._bench.sources.judge(request.source))
        return {}

    def _is_ambiguous(self, request: Abort) -> bool:
        """It names nothing, and something goes on that it may have meant."""
        running = any(run.phase.live for run in self._procedures.runs.values())
        return not (request.run_id or request.source) and (running or (not request.procedure and self._aimed_apart([])))

    def _aimed_apart(self, sources: list[str]) -> bool:
        return any(judge.aiming for name, judge in self._bench.sources.judges.items() if name not in sources)

    def _import(self, run_id: str) -> None:
        self._procedures.custody.archive.ready()
        plans.load(self._procedures.store.load(run_id).plan)

    def _once_loaded(
        self,
        request: Request,
        load: Callable[[], object],
        action: Callable[[Future[Any]], Fields],
        *,
        beginning: list[str | None],
    ) -> Later:
        """Importing a procedure can take seconds, in which a command may expire."""
        deadline, work = deadline_of(self._bench, request), self._loads.submit(load)
        self._beginning += beginning

        def finish(job: Future[Any]) -> Fields:
            for each in beginning:
                self._beginning.remove(each)
            check_in_time(self._bench, deadline)
            return action(job)

        return Later(work, finish)

    def _unless_aborted(
        self,
        request: Request,
        run_id: str | None,
        sources: Callable[[Future[Any]], list[str]],
        begin: Callable[[Future[Any]], Fields],
    ) -> Callable[[Future[Any]], Fields]:
        """An abort counts if it arrives after the command, or after the time that the command gives as `sent`."""
        count, sent = self._abort_count, None if request.sent is None else steady(self._bench, request.sent)

        def finish(job: Future[Any]) -> Fields:
            for number, at, abort in self._aborts:
                later = number > count or (sent is not None and at > sent)
                if later and abort.run_id in (None, run_id) and (abort.source is None or abort.source in sources(job)):
                    raise OperationError(_CANCELLED)
            return begin(job)

        return finish
