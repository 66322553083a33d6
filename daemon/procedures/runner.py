"""All the runs on a bench, and the commands that start, stop and fetch them."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import msgspec
import structlog

from planckd.adapters.clock import rfc3339
from planckd.adapters.files.index import Search
from planckd.adapters.files.runs import RunState
from planckd.adapters.jobs import Jobs
from planckd.adapters.journal.writer import Journal
from planckd.core.errors import InputError, OperationError
from planckd.core.readings import Reading
from planckd.core.specimen import Specimen
from planckd.core.words import Words
from planckd.daemon.bench.bench import Bench
from planckd.daemon.config import Config
from planckd.daemon.procedures import plans, wording
from planckd.daemon.procedures.claims import Claims
from planckd.daemon.procedures.custody import Custody
from planckd.daemon.procedures.holding import left_heated
from planckd.daemon.procedures.listing import listing
from planckd.daemon.procedures.phase import Phase
from planckd.daemon.procedures.plans import Loaded
from planckd.daemon.procedures.progress import message_of, summary
from planckd.daemon.procedures.record import local_date
from planckd.daemon.procedures.safety import Safety, Task
from planckd.daemon.procedures.setup import Shared

if TYPE_CHECKING:
    from planckd.daemon.procedures.run import Run

log = structlog.get_logger()
Fields = dict[str, Any]


class Procedures:
    """For the engine's thread, but for `listing` and `show`."""

    def __init__(self, bench: Bench, journal: Journal, winding_down: Callable[[], bool]) -> None:
        self.custody = Custody(bench, journal)
        self._archive, self.store = self.custody.archive, self.custody.archive.store
        self.runs: dict[str, Run] = {}
        self._bench, self._winding_down, self._safety = bench, winding_down, Safety(bench)
        self.claims = Claims(bench, self._safety)
        self._shared = Shared(
            self.store, self.claims, self._safety, Jobs("procedure", workers=4), self._archive, self.custody.latest
        )
        self._orphans: dict[str, list[Task]] = {}  # by run that an earlier daemon left, and that is over

    @property
    def busy(self) -> bool:
        """A stop or a reload must wait: something is still being made safe."""
        return self._safety.busy or any(run.phase is Phase.SECURING for run in self.runs.values())

    def recover(self) -> None:
        """At start: what an earlier daemon left open is made safe, and then offered for resuming."""
        self.custody.open()
        for run_id, heated in left_heated(self.store, self._bench.config).items():
            try:
                state = self.store.load(run_id)
                if state.state == "running" or state.reason == "stopped":
                    if state.state == "running":
                        state.notes.append(wording.crashed(self._time()))
                    self._begin(self._run(state), heated)
                    continue
            except Exception as error:
                log.error("an interrupted run can't be resumed", run_id=run_id, cause=str(error))
            self._orphans[run_id] = self._safety.secure(heated)

    def observe(self, reading: Reading) -> None:
        if reading.values:
            self.custody.latest[reading.instrument] = reading
        if self._safety.tasks:
            self._safety.observe(reading)
        for run in self.runs.values():
            if run.phase.live:
                run.observe(reading)

    def advance(self, now: float) -> None:
        self._safety.advance(now)
        for run in list(self.runs.values()):
            run.advance()
            if run.phase is Phase.CLOSED:
                del self.runs[run.state.id]
        self.custody.advance(now)
        for run_id in [each for each, tasks in self._orphans.items() if all(task.done for task in tasks)]:
            self.store.close(run_id)
            del self._orphans[run_id]

    def stop(self) -> None:
        for run in self.runs.values():
            run.hurried = True
            run.stop("stopped", Words("planckd was stopped", "planckd 已停止"))

    def make_way(self, new: Config) -> bool:
        """Stops each run that a reload would change. Says whether the reload must wait."""
        old = self._bench.config
        altered = {name for name, each in old.instruments.items() if each != new.instruments.get(name)}
        stopped = any(supply.busy for name, supply in self._bench.supplies.named.items() if name in altered)
        for run in self.runs.values():
            changed = [name for name in run.state.sources if old.sources.get(name) != new.sources.get(name)]
            changed += altered & {*run.state.held, *run.state.supplies}
            if changed and run.phase.holding:
                names = ", ".join(sorted(changed))
                run.stop("reconfigured", Words(f"a reload changed {names}", f"重新加载配置时更改了 {names}"))
                stopped = True
        return stopped

    # Commands

    def start(self, loaded: Loaded) -> Fields:
        config, started = self._bench.config, self._time()
        facts = plans.facts_of(config)
        sources, supplies = plans.sources_of(loaded, facts), plans.supplies_of(loaded)
        plans.check_in_date(loaded, sources, config, local_date(started))
        self._check_free(sources, supplies)
        state = RunState(
            id=self._archive.new_id(local_date(started)),
            procedure=loaded.plan.procedure,
            plan=loaded.text,
            facts=facts,
            sources=sources,
            supplies=supplies,
            started=started,
            issue=loaded.issue,
        )
        self._begin(self._run(state, loaded))
        return {"run_id": state.id, "sources": sources}

    def resume(self, run_id: str, operator: str | None) -> Fields:
        if run := self.runs.get(run_id):
            if not run.prompt or run.prompt.form.get("key") != "resume" or run.prompt.kind != "confirm":
                how = Words("already running", "已在进行") if run.phase.live else Words("still stopping", "仍在停止中")
                raise OperationError(Words(f"run {run_id} is {how}", f"运行 {run_id} {how.zh}"))
            run.answer(None, operator, named=True)
            return {"run_id": run_id}
        state = self._own(run_id)
        if state.state == "done":
            raise OperationError(Words(f"run {run_id} is complete", f"运行 {run_id} 已完成"))
        run = self._run(state)
        run.check_resumable()
        self._check_free(state.sources, state.supplies)
        run.note_resumed(operator)
        self._begin(run)
        return {"run_id": run_id}

    def correct(self, run_id: str, key: str | None, value: object, operator: str | None, reason: str | None) -> Fields:
        if run := self.runs.get(run_id):
            if not run.phase.live:
                en = f"run {run_id} is just ending; try again in a moment"
                raise OperationError(Words(en, f"运行 {run_id} 即将结束；请稍后重试"))
            return run.correct(key, value, operator, reason)
        state = self._own(run_id)
        if state.state == "done":
            self._archive.check(state)
        run = self._run(state)
        reply = run.correct(key, value, operator, reason)
        run.revise()
        run.advance()
        if run.phase is not Phase.CLOSED:
            self.runs[run_id] = run
        if run.state.reason in ("fault", "storage") and run.script.step is None:
            raise OperationError(message_of(run.state))
        return reply | {"revision": run.state.revision if run.state.state == "done" else None}

    def confirm_safe(self, source: str | None, operator: str) -> Fields:
        """The source is then the operator's: planckd writes no more to it, even after a restart."""
        owed = {task.source for task in self._safety.tasks}
        source = self._safety.confirm(source, operator)
        if source in owed:
            for holding in (run.setup.holding for run in self.runs.values()):
                holding.heated |= {source: None} if source in holding.heated else {}
            for run_id, heated in self.store.left_open().items():
                if heated and source in heated:
                    with contextlib.suppress(OperationError):  # at worst the next start raises the alert again
                        self.store.open(run_id, heated | {source: None})
        return {"source": source}

    def rebaselined(self, source: str, operator: str | None, *, long_term: bool) -> None:
        for run in self.runs.values():
            if run.phase.live and source in run.state.sources:
                run.rebaselined(source, operator, long_term=long_term)

    def find(self, run_id: str | None, source: str | None) -> "Run | None":
        """The run in progress that a command means. None leaves the command to an aimed uniformity run."""
        live = [run for run in self.runs.values() if run.phase.live]
        runs = [run for run in live if run_id in (None, run.state.id) and source in (None, *run.state.sources)]
        if run_id is not None and not runs:
            raise OperationError(Words(f"run {run_id:.100} is not in progress", f"运行 {run_id:.100} 不在进行中"))
        if len(runs) > 1:
            ids = ", ".join(run.state.id for run in runs)
            en = f"run_id: several are in progress; choose from {ids}"
            raise InputError(Words(en, f"run_id：有多个运行在进行；可选：{ids}"))
        return runs[0] if runs else None

    def meant(self, run_id: str | None, source: str | None) -> str:
        """The run named, or else the one in progress, or else the newest."""
        if run_id is not None:
            return run_id
        if run := self.find(None, source):
            return run.state.id
        if source is not None or not (ids := self.store.ids()):
            en = "run_id: is missing, and no run is in progress"
            raise InputError(Words(en, "run_id：缺少此项，且没有正在进行的运行"))
        return ids[-1]

    def listing(self, search: Search, count: int, before: str | None) -> Fields:
        return listing(self.custody, self._summary, search, count, before)

    def show(self, run_id: str, revision: int | None) -> Fields:
        state, record = self.store.load(run_id), None
        if revision is not None and revision > state.revision:
            en = f"revision: run {run_id} has {state.revision}"
            raise InputError(Words(en, f"revision：运行 {run_id} 只有 {state.revision} 个版本"))
        marks: Fields = {}
        if state.state == "done" and revision in (None, state.revision):
            self._archive.check(state)
        if revision or state.state == "done":
            record, entry = self._archive.original(run_id, revision or state.revision)
            marks = {"evidence": entry.event, "numbers": entry.numbers}
            marks |= self.custody.indexer.verdict(run_id, state.revision) if state.state == "done" else {}
        details = {"plan": state.plan, "answers": msgspec.to_builtins(state.answers)}
        details |= {"notes": wording.lines(state.notes, "en"), "notes_zh": wording.lines(state.notes, "zh")}
        return self._summary(state) | details | marks | {"record": record, "observed": msgspec.to_builtins(state.log)}

    def grid(self, run_id: str) -> Callable[[], Fields]:
        """The work, for another thread."""
        from planckd.daemon.procedures import batch

        measuring = run_id in self.runs and self.runs[run_id].phase is Phase.MEASURING
        shown = partial(batch.shown, self.custody, bench=self._bench.config.bench.id, now=self._time())
        return lambda: shown(self.store.load(run_id), measuring=measuring)

    def _own(self, run_id: str) -> RunState:
        """A stored run that this bench may go on with."""
        if (state := self.store.load(run_id)).restored:
            en = f"run {run_id} comes from a backup, and may have been finished since; start a new one"
            raise OperationError(Words(en, f"运行 {run_id} 来自备份，此后可能已经完成；请重新开始一次运行"))
        return state

    def _summary(self, state: RunState) -> Fields:
        run = self.runs.get(state.id)
        if run and run.phase is Phase.INTERRUPTED:  # the disk still has what the last daemon left
            en = "The run was interrupted, and heats nothing until an operator resumes it."
            message = Words(en, "运行曾被中断；在操作员继续运行之前不会加热。")
            return summary(state) | {"state": "running", "reason": "interrupted", **message.fields("message")}
        return summary(state)

    def _check_free(self, sources: list[str], supplies: list[str]) -> None:
        if self._winding_down():
            en = "planckd is stopping or reloading; try again in a moment"
            raise OperationError(Words(en, "planckd 正在停止或重新加载配置；请稍后重试"))
        self.claims.check_free(sources, supplies)

    def _begin(self, run: "Run", left: dict[str, Specimen | None] | None = None) -> None:
        run.begin(left)
        self.runs[run.state.id] = run

    def _run(self, state: RunState, loaded: Loaded | None = None) -> "Run":
        from planckd.daemon.procedures.run import Run  # a bench that only watches never needs it

        return Run(self._bench, self._shared, state, loaded or plans.load(state.plan))

    def _time(self) -> str:
        return rfc3339(self._bench.recorder.wall_ns())
