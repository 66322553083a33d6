"""Who holds what: each run its sources and supplies, with whatever moves them."""

from planckd.adapters.files.runs import RunState
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.bench.bench import Bench
from planckd.daemon.procedures.safety import Safety


def holder_of(state: RunState) -> Words:
    return Words(f"procedure run {state.id}", f"运行 {state.id} ")


class Claims:
    def __init__(self, bench: Bench, safety: Safety) -> None:
        self._bench, self._safety = bench, safety
        self._held: dict[Words, RunState] = {}  # by holder

    def refuse(self, source: str | None = None, *, instrument: str | None = None, but: Words | None = None) -> None:
        """Raises if a run, or the return to safety after one, holds this source or instrument."""
        holders = [(holder, state.sources) for holder, state in self._held.items()]
        holders += [
            (Words("its return to the safe setpoint", "返回安全设定值的操作"), [task.source])
            for task in self._safety.tasks
        ]
        for holder, sources in holders:
            if holder != but and (source in sources or any(instrument in self._moved(each) for each in sources)):
                what = Words(f"source {source}", f"辐射源 {source}") if source in sources else words_of(instrument)
                raise OperationError(Words(f"{what} is in use by {holder}", f"{what.zh} 正被{holder.zh}占用"))

    def check_free(self, sources: list[str], supplies: list[str]) -> None:
        for holder, state in self._held.items():
            if taken := [name for name in supplies if name in state.supplies]:
                raise OperationError(Words(f"{taken[0]} is in use by {holder}", f"{taken[0]} 正被{holder.zh}占用"))
        for source in sources:
            self.refuse(source)
            for instrument in self._moved(source):
                self.refuse(instrument=instrument)
            judge = self._bench.sources.judge(source)
            if judge.aiming and not judge.recentering and judge.rules.uniformity.stage is None:
                en = f"source {source} is in a uniformity run; finish or abort that first"
                raise OperationError(Words(en, f"辐射源 {source} 正在进行五点测量；请先完成或中止"))

    def take(self, state: RunState) -> None:
        bench = self._bench
        self._held[holder_of(state)] = state
        for source in state.sources:
            bench.sources.take(source)
            if source in bench.sources.judges:
                bench.stages.hold(source, holder_of(state))

    def give_back(self, state: RunState) -> None:
        del self._held[holder_of(state)]
        self._bench.stages.release(holder_of(state))
        for source in state.sources:
            self._bench.sources.give_back(source)

    def _moved(self, source: str) -> list[str]:
        rules = self._bench.config.sources.get(source)
        return [name for name in (rules.controller, rules.uniformity.stage) if name] if rules else []
