"""Commands to a source, its controller and its stage, and answers to prompts."""

from concurrent.futures import Future

from planckd.core.codes import POSITIONS
from planckd.core.errors import InputError, OperationError
from planckd.core.procedures import answers
from planckd.core.words import Words
from planckd.daemon.bench.bench import Bench
from planckd.daemon.bench.prompts import OFF_CENTER
from planckd.daemon.commands.acting import Fields, Later, act, check_instrument, deadline_of
from planckd.daemon.commands.requests import Aim, AnswerRequest, ConfirmSafe, Rebaseline, Request, Setpoint
from planckd.daemon.polling.poller import UnconfirmedError
from planckd.daemon.procedures.runner import Procedures


class SourceCommands:
    def __init__(self, bench: Bench, procedures: Procedures) -> None:
        self._bench, self._procedures = bench, procedures

    def setpoint(self, request: Setpoint) -> Later:
        name = request.instrument
        if name is None:
            judge = self._bench.sources.judge(request.source)
            if (name := judge.rules.controller) is None:
                raise InputError(Words(f"source {judge.name!r} has no controller", f"辐射源 {judge.name!r} 没有控温仪"))
        else:
            check_instrument(self._bench, name, request.source)
        self._procedures.claims.refuse(instrument=name)

        def withdraw(reason: str, unless: float | None = None) -> None:
            """No pass outlives the reply, even by a poll."""
            for judge in self._bench.sources.judges.values():
                if judge.rules.controller == name and (unless is None or judge.setpoint != unless):
                    self._bench.sources.tell(judge, judge.restart(self._bench.now(), reason))

        def written(write: Future[float]) -> Fields:
            if isinstance(write.exception(), UnconfirmedError):
                withdraw("controller-silent")
            withdraw("setpoint-changed", unless=write.result())
            return {"value": write.result()}

        poller, deadline = self._bench.instruments.poller(name), deadline_of(self._bench, request)
        return Later(poller.set_setpoint(name, request.value, deadline=deadline), written)

    def uniformity(self, request: Request) -> Fields:
        judges = self._bench.sources.judges.values()
        rules = self._bench.sources.judge(request.source).rules
        self._procedures.claims.refuse(self._bench.sources.judge(request.source).name)
        if rules.uniformity.stage is not None:
            self._bench.stages.start_run(request.source)
            return {}
        channel = rules.channel
        if sum(judge.rules.channel == channel for judge in judges) > 1:
            en = f"{channel} judges several sources, so it can't be aimed off center for one"
            raise OperationError(Words(en, f"{channel} 用于判定多个辐射源，不能为其中一个而偏离中心"))
        return act(self._bench, request.source, lambda judge, now: judge.start_uniformity(now))

    def aim(self, request: Aim) -> Fields | Later:
        stages = self._bench.stages
        self._procedures.claims.refuse(self._bench.sources.judge(request.source).name)

        def declared(job: Future[None]) -> Fields:
            job.result()
            return {}

        if request.here:
            return Later(stages.declare(request.source), declared)
        stages.aim(request.source, despite_alarm=True)  # homing may take longer than a sender waits
        return {}

    def confirm_safe(self, request: ConfirmSafe) -> Fields:
        return self._procedures.confirm_safe(request.source, str(request.operator).strip())

    def rebaseline(self, request: Rebaseline) -> Fields:
        source = self._bench.sources.judge(request.source).name
        self._procedures.rebaselined(source, request.operator, long_term=request.long_term)
        return act(self._bench, request.source, lambda judge, now: judge.rebaseline(now, long_term=request.long_term))

    def answer(self, request: AnswerRequest) -> Fields:
        prompts = [
            progress
            for progress in self._bench.sources.prompts.values()
            if request.source in (None, *progress.get("sources", [progress["source"]]))
            and request.prompt in (None, progress["prompt"]["id"])
            and request.run_id in (None, progress["run_id"])
        ]
        waiting = [progress["source"] or progress["run_id"] for progress in prompts]
        if not waiting:
            raise OperationError(Words("no such prompt is waiting for an answer", "没有这样的提示在等待回答"))
        if len(waiting) > 1:
            en = f"source: several are waiting; choose from {', '.join(waiting)}"
            raise InputError(Words(en, f"source：有多个提示在等待回答；可选：{'、'.join(waiting)}"))
        if run_id := prompts[0]["run_id"]:
            run = self._procedures.runs[run_id]
            return {"run_id": run_id, "value": run.answer(request.value, request.operator, named=bool(request.prompt))}
        position = prompts[0]["prompt"]["position"]
        if not answers.confirms(request.value, position):
            en = f"value: the prompt asks for {position!r}; confirm that, or send `abort`"
            raise InputError(Words(en, f"value：当前提示要求瞄准{POSITIONS[position].zh}；请确认，或中止测量"))
        if self._bench.sources.judge(waiting[0]).recentering and not (request.prompt or request.value == position):
            # A bare answer may be meant for the point whose wait has just timed out.
            raise InputError(OFF_CENTER)
        return act(self._bench, waiting[0], lambda judge, now: judge.aimed(now, position))
