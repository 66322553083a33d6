"""One run, from its start or resumption until it has ended and its sources are safe."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import structlog

from planckd.adapters.clock import rfc3339
from planckd.adapters.files.runs import RunState
from planckd.core.errors import InputError, OperationError
from planckd.core.procedures import answers
from planckd.core.procedures.replay import Question, Script
from planckd.core.readings import Reading
from planckd.core.records import Answer, Correction, Omission
from planckd.core.specimen import Specimen
from planckd.core.steps import Typed
from planckd.core.words import Words, words_of
from planckd.daemon.bench.bench import Bench
from planckd.daemon.bench.prompts import OFF_CENTER
from planckd.daemon.procedures import batch, completion, handlers, record, vouching, wording
from planckd.daemon.procedures.handlers.lamps import COOLING
from planckd.daemon.procedures.handlers.waits import until
from planckd.daemon.procedures.phase import Phase
from planckd.daemon.procedures.plans import Loaded, check_in_date, check_resumable
from planckd.daemon.procedures.progress import Progress, ending, explain, message_of
from planckd.daemon.procedures.safety import Task, is_stale, unseen
from planckd.daemon.procedures.setup import Setup, Shared
from planckd.daemon.procedures.witness import Witness
from planckd.daemon.procedures.work import Prompt, StopError, Waiting, Work

log = structlog.get_logger()
_SAVE_EVERY = 1.0
_SECURING = Waiting(Words("Returning to the safe setpoint.", "正在恢复到安全设定温度。"), math.inf)


class Run:
    def __init__(self, bench: Bench, shared: Shared, state: RunState, loaded: Loaded) -> None:
        self.state, self.loaded = state, loaded
        self.phase = Phase.STORED
        self.hurried = False  # the daemon is stopping, and waits for no verdict
        self.setup = Setup(bench, shared, state, loaded)
        self.script = Script(partial(loaded.procedure.steps, loaded.plan, state.facts), state.log)
        self._bench = bench
        self._store, self._claims, self._safety, _, self._archive, _ = shared
        self._progress = Progress(bench.recorder, bench.sources, state, loaded.procedure.title)
        self._witness: Witness | None = None  # once it is on the bench
        self._work: Work[None] | None = None
        self._waiting: Waiting | None = None
        self._operator: str | None = None  # who gave the last answer

    @property
    def prompt(self) -> Prompt | None:
        prompt = self._waiting.prompt if self._waiting and self.phase.live else None
        return prompt if prompt and not prompt.answered else None

    @property
    def progress(self) -> dict[str, Any] | None:
        return self._progress.latest

    @property
    def _reminder(self) -> Words | None:
        return self.loaded.procedure.on_abort if self.phase.holding and self.state.state != "done" else None

    @property
    def _kept(self) -> bool:
        """Its sources are to stay as they are."""
        return self.state.state == "done" and self.loaded.plan.keep_setpoint

    @property
    def _securing(self) -> Waiting:
        return Waiting((COOLING if self.state.supplies else _SECURING.text).then(self._reminder), math.inf)

    def begin(self, left: Mapping[str, Specimen | None] | None = None) -> None:
        """Takes the sources. What an earlier daemon `left` heated is first made safe, and an operator must agree."""
        state, ask = self.state, left is not None
        state.state, state.reason, state.finished = "running", None, None
        explain(self.state, Words("", ""))
        self._witness = Witness(self.setup, state, self.setup.shared.latest.values())
        if left is None:
            self._take_bench()
        else:
            self.setup.holding.heated = dict(left)
        self._enter(Phase.INTERRUPTED if ask else Phase.MEASURING)
        self._claims.take(state)
        self._work = self._ask_to_resume() if ask else self._measure()

    def observe(self, reading: Reading) -> None:
        self.setup.observe(reading)
        if self._witness:
            self._witness.observe(reading)

    def check_resumable(self, *, identities: bool = True) -> None:
        check_resumable(self.loaded, self.state.facts, self.state.sources, self._bench.config)
        self.setup.holding.check_resumable(identities=identities)
        check_in_date(self.loaded, self.state.sources, self._bench.config, record.local_date(self._time()))

    def rebaselined(self, source: str, operator: str | None, *, long_term: bool) -> None:
        """Before the judge forgets the drift."""
        window, guard = self.setup.judge(source).stability, self.setup.drift
        drift = guard.drift(source, window)
        guard.rebaseline(source, window, long_term=long_term)
        self.state.notes.append(wording.rebaselined(self._time(), source, drift, operator))
        self._guarded(self._save)

    def _take_bench(self) -> None:
        self.setup.holding.take()
        self._save()
        self.setup.holding.open()

    def _secure(self) -> list[Task]:
        if not self.phase.holding:
            return []
        return self._safety.secure({} if self._kept else self.setup.holding.heated, self.state.supplies)

    def revise(self) -> None:
        """After a correction to a run that isn't on the bench."""
        if self.script.step is None:
            self._enter(Phase.REVISING)
            self._work = self._finish()
            return
        if reopened := self.state.state == "done":
            self.state.state, self.state.reason, self.state.verdict, self.state.tally = "aborted", "corrected", None, {}
            en = "A correction has changed the run's course; resume it to take what is missing."
            explain(self.state, Words(en, "更正改变了运行步骤；请继续运行，补测缺少的数据。"))
        self._save()
        if reopened:
            self._progress.publish(self.script, ending(self.state, (), None), ended=True)
        self._enter(Phase.CLOSED)

    def stop(self, reason: str, why: Words) -> None:
        """With the reason "stopped", the next start offers to resume."""
        if not self.phase.live:
            return
        state, point = self.state, self.script.point
        why = Words(why.en.rstrip("."), why.zh.rstrip(".。"))
        state.state, state.reason = "aborted", reason
        explain(self.state, Words(f"The run was stopped: {why}.", f"运行已中止：{why.zh}。"))
        state.notes.append(wording.stopped(self._time(), point, reason, why))
        log.warning("a procedure was stopped", run_id=state.id, reason=reason, why=why.en)
        self._leave()
        self._work = self._wind_down(self._secure())

    def answer(self, value: object, operator: str | None, *, named: bool) -> Any:
        prompt = self.prompt
        if prompt is None:
            raise OperationError(Words("no such prompt is waiting for an answer", "没有这样的提示在等待回答"))
        if prompt.named_only and not named and value != prompt.form["position"]:
            raise InputError(OFF_CENTER)
        prompt.value = prompt.read(value)
        prompt.answered, prompt.operator, self._operator = True, operator, operator
        self.advance()  # so that the answer is on the disk before the reply says that it was taken
        if self.state.reason == "storage":
            raise OperationError(message_of(self.state))
        return prompt.value.values if isinstance(prompt.value, Typed) else prompt.value

    def correct(self, key: str | None, value: object, operator: str | None, reason: str | None) -> dict[str, Any]:
        script, key = self.script, record.answer_key(self.state.answers, self.script.questions, key)
        (clean, confirmed), place = answers.correction(script.questions[key][0], value), script.place
        discarded = len(script.log.discarded)
        script.correct(key, clean, live=self.phase is Phase.MEASURING, confirmed=confirmed)
        self._note_answer(key, clean, operator, reason)
        if self.state.revision:
            self.state.issue.correction = Correction(reason=reason, operator=operator, time=self._time())
        retake = script.point.name if script.point and script.step and script.place != place else None
        dropped = len(script.log.discarded) > discarded
        if retake or dropped:
            self.state.notes.append(wording.rerouted(self._time(), key))
        if self.phase.live:
            if self.phase is Phase.MEASURING and (script.place != place or dropped):
                self._abandon_step()
                self._work = self._measure()
            self._guarded(self._save)
            self.advance()
        return {"run_id": self.state.id, "key": key, "value": clean, "retake": retake}

    def turn(self, action: batch.Action, label: str, operator: str | None, reason: str) -> None:
        """Skips or withdraws a device of a batch, or has it take the next turn."""
        script, state, place, time = self.script, self.state, self.script.place, self._time()
        if self.phase is not Phase.MEASURING or script.point is None or script.step is None:
            raise OperationError(Words(f"run {state.id} isn't measuring", f"运行 {state.id} 不在测量中"))
        grid = batch.so_far(self.loaded, script, state, self._bench.config.bench.id, time)
        row, told = batch.amend(script, grid, action, label, Omission(reason=reason, operator=operator, time=time))
        if told:
            title = f"{row.device.model} ({row.device.serial})"
            state.notes.append(wording.omitted(time, action, title, script.point, reason, operator))
        point = script.point.name
        script.call_again()
        if script.point.name != point:
            self.setup.settled.clear()
        if script.place != place:
            self._abandon_step()
            self._work = self._measure()
        self._guarded(self._save)
        self.advance()
        if state.reason == "storage":
            raise OperationError(message_of(state))

    def advance(self) -> None:
        self._guarded(self._advance)
        self.setup.fresh.clear()

    def _advance(self) -> None:
        if self.phase.live and (error := self._bench.recorder.error):
            raise StopError("storage", error)
        if self.phase is Phase.MEASURING:
            self.setup.watch()
        while (work := self._work) is not None:
            waiting = next(work, None)
            if waiting is None:
                self._work = None if self._work is work else self._work  # it may have named its successor
                continue
            if self.setup.now() > waiting.deadline:
                raise StopError("timeout", Words(f"time ran out at: {waiting.text.en}", f"等待超时：{waiting.text.zh}"))
            if waiting.prompt and not waiting.prompt.id:
                waiting.prompt.id = next(self._bench.sources.prompt_ids)
            self._waiting = waiting
            if self.phase not in (Phase.ENDED, Phase.CLOSED):
                self._progress.publish(self.script, waiting)
            return

    def _guarded(self, action: Callable[[], None]) -> None:
        """Not even a bug in a procedure ends the daemon, or leaves a source hot."""
        try:
            action()
        except Exception as error:
            expected = isinstance(error, InputError | OperationError)
            if not expected:
                log.error("a procedure met a bug", run_id=self.state.id, exc_info=error)
            en = f"it met a bug in planckd ({type(error).__name__}); see the log"
            bug = Words(en, f"遇到 planckd 的内部错误（{type(error).__name__}）；请查看日志")
            why = words_of(error) if expected else bug
            if self.phase.live:
                self.stop(error.reason if isinstance(error, StopError) else "fault", why)
            elif self.phase not in (Phase.ENDED, Phase.CLOSED):
                self.state.state, self.state.reason = "aborted", "fault"
                explain(self.state, Words(f"The run failed: {why}.", f"运行失败：{why.zh}。"))
                self._work = self._wind_down(self._secure())
            else:
                raise

    def _ask_to_resume(self) -> Work[None]:
        tasks = self._secure()
        yield from until(lambda: all(task.done for task in tasks), self._securing)
        self.check_resumable(identities=False)  # a cable can be put back before the answer
        title = self.script.point.title if self.script.point else self.loaded.procedure.title
        text = Words(
            f"Run {self.state.id} was interrupted. Resume it from {title.en}?",
            f"运行 {self.state.id} 曾被中断。是否从“{title.zh}”继续？",
        )
        yield from handlers.confirm(self.setup, text.then(self._reminder), key="resume")
        self.check_resumable()
        self._enter(Phase.MEASURING)
        self.note_resumed(self._operator)
        self._take_bench()
        self._work = self._measure()

    def note_resumed(self, operator: str | None) -> None:
        point = self.script.point if self.script.step else None
        self.state.notes.append(wording.resumed(self._time(), point, operator))

    def _measure(self) -> Work[None]:
        setup, script, state, witness = self.setup, self.script, self.state, self._witness
        assert witness is not None
        state.simulated |= self._bench.config.bench.simulated
        for source in state.sources:
            setup.use(setup.judge(source).rules.channel)
            setup.instruments |= setup.judge(source).instruments
        expected = self.loaded.procedure.expects(setup.plan) if self.loaded.procedure.expects else []
        if script.step is not None:
            yield from setup.holding.roll_call(setup.holding.readers())  # one that is off may be wanted only later
            yield from vouching.agree(setup, state, expected)
        while (step := script.step) is not None:
            point = script.point
            outcome = yield from witness.watch(step, script.place, handlers.handle(step, setup))
            if not isinstance(step, Question):  # an answer is on the disk before its reply
                yield from vouching.vouch(setup, step)
                yield from vouching.agree(setup, state, expected)
            setup.watch()
            if isinstance(step, Question):
                typed = outcome.values if isinstance(outcome, Typed) else outcome
                self._note_answer(script.key(step), typed, self._operator)
            script.give(outcome)
            if script.point != point:
                setup.settled.clear()
            self._save()
        self._work = self._finish()

    def _finish(self) -> Work[None]:
        state, held = self.state, self.phase.holding
        state.finished = state.finished or self._time()
        if held:
            self.setup.count_hours()
        record.retire(state.answers, self.script.questions)
        try:
            if self._witness:
                self._witness.sync()
            completion.seal(self._archive, self.script.record, state, self._bench.config.bench.id)
        except OperationError as error:
            raise StopError("storage", words_of(error)) from None
        self._leave()
        tasks = self._secure()
        self._try_saving()
        yield from completion.evaluate(self.setup, self.loaded.procedure, state, lambda: self.hurried)
        self._work = self._wind_down(tasks)

    def _wind_down(self, tasks: list[Task]) -> Work[None]:
        state, saved, held = self.state, self._try_saving(), self.phase.holding
        yield from until(lambda: not any(task.busy for task in tasks), self._securing)
        if any(is_stale(task, self.setup.now()) for task in tasks):
            tasks = self._secure()
            yield from until(lambda: not any(task.busy for task in tasks), self._securing)
        doubted = unseen(tasks, [] if self._kept else state.sources, state.supplies) if held else []
        safe = False if doubted else True if held and not (self._kept and state.sources) else None
        last_words, self._waiting = ending(state, doubted, self._reminder), None
        self._enter(Phase.ENDED)
        self._progress.publish(self.script, last_words, ended=True, safe=safe)
        if held:
            self._claims.give_back(state)
        retry_at = self.setup.now() + _SAVE_EVERY
        while not saved or not all(task.done for task in tasks):
            yield _SECURING
            if not saved and self.setup.now() >= retry_at:
                saved, retry_at = self._try_saving(), self.setup.now() + _SAVE_EVERY
        if state.reason != "stopped":
            self._store.close(state.id)
        self._enter(Phase.CLOSED)

    def _enter(self, phase: Phase) -> None:
        self.phase = self.phase.to(phase)

    def _leave(self) -> None:
        self._abandon_step()
        if self.phase.live:
            self._enter(Phase.SECURING)
        self.setup.lamp = None

    def _abandon_step(self) -> None:
        for source in self.state.sources if self.phase is Phase.MEASURING else ():
            judge = self.setup.judge(source)
            if judge.aiming and not judge.recentering:
                self.setup.act(
                    source,
                    lambda judge, now: judge.abort_uniformity(
                        now, Words("the procedure left it", "程序不再继续该测量")
                    ),
                )

    def _note_answer(self, key: str, value: object, operator: str | None, reason: str | None = None) -> None:
        for answer in self.state.answers:
            answer.superseded |= answer.key == key
        self.state.answers.append(Answer(key=key, value=value, time=self._time(), operator=operator, reason=reason))

    def _save(self) -> None:
        """The readings behind a step are committed first."""
        script, state = self.script, self.state
        state.completed, state.points = script.completed, script.point.of if script.point else 0
        try:
            if not self._bench.recorder.commit() and state.state == "running":
                raise OperationError(words_of(self._bench.recorder.error))
            if self._witness:
                self._witness.sync()
            self._store.save(state)
        except OperationError as error:
            raise StopError("storage", words_of(error)) from None

    def _try_saving(self) -> bool:
        try:
            self._save()
        except OperationError:
            return False
        return True

    def _time(self) -> str:
        return rfc3339(self._bench.recorder.wall_ns())
