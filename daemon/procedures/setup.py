"""What one run has set up on the bench, and whether that still holds."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from planckd.adapters.files.runs import RunState, RunStore
from planckd.adapters.jobs import Jobs
from planckd.core.codes import FAULTS
from planckd.core.errors import OperationError
from planckd.core.events import Event, Stability
from planckd.core.judge import Judge
from planckd.core.judge.stage_position import stands_at
from planckd.core.lamps.lamp import RAMP_RATE, LiveLamp
from planckd.core.readings import Reading
from planckd.core.records import SIMULATED, Note
from planckd.core.words import Words
from planckd.daemon.bench.bench import Bench
from planckd.daemon.bench.supplies import Supply
from planckd.daemon.procedures.archive import Archive
from planckd.daemon.procedures.claims import Claims, holder_of
from planckd.daemon.procedures.drift import DriftGuard
from planckd.daemon.procedures.holding import Holding
from planckd.daemon.procedures.lamp import LampWatch
from planckd.daemon.procedures.plans import Loaded, channels_behind
from planckd.daemon.procedures.safety import Safety

_STALE_PERIODS = 3


class Shared(NamedTuple):
    """What the runs of a bench have in common."""

    store: RunStore
    claims: Claims
    safety: Safety
    jobs: Jobs
    archive: Archive
    latest: dict[str, Reading]  # by instrument


class Setup:
    def __init__(self, bench: Bench, shared: Shared, state: RunState, loaded: Loaded) -> None:
        plan, certified = loaded.plan, loaded.procedure.certified
        self.bench, self.shared, self.plan, self.now = bench, shared, plan, bench.now
        self.run_id, self.holder = state.id, holder_of(state)
        self.lamp: LampWatch | None = None  # the one that is known to be mounted, and is on
        self.fresh: list[Reading] = []  # since the last turn
        self.held: dict[str, float] = {}  # by source: the setpoint that it must keep
        self.asked: dict[str, float] = {}  # by source that is held: the value that the procedure named
        self.settled: dict[str, float | None] = {}  # by source that gave a window: when it reached its setpoint
        self.since = dict.fromkeys(state.sources, self.now())  # no window may have begun earlier
        self.facing: dict[str, str] = {}  # by pyrometer that is aimed by hand: its source
        self.staged: dict[str, str] = {}  # by stage that must stand still: its source
        self.lapses = Counter[str]()  # by source: rises while stability doesn't pass
        self.instruments: set[str] = set()  # in use
        self.holding = Holding(bench, shared.store, state, plan)
        self.drift = DriftGuard(lambda source, t: certified(plan, source, t) if certified else None, self.asked)
        self.cited: dict[str, list[float]] = {}  # by channel: when each reading that this step takes was made
        self._state = state
        self._latest: dict[str, Reading] = {}
        self._jogged: Words | None = None

    @property
    def simulated(self) -> bool:
        """Also before the run has used any instrument."""
        identities = (status.identity or "" for status in self.bench.instruments.statuses.values())
        return self._state.simulated or any(map(SIMULATED.search, identities))

    def supply(self, name: str) -> Supply:
        if name not in self._state.supplies or name not in self.bench.supplies.named:
            en = f"the procedure uses the supply {name}, which its plan didn't claim"
            raise OperationError(Words(en, f"程序用到电源 {name}，但方案中未声明"))
        self.instruments.add(name)
        return self.bench.supplies.named[name]

    def supplies(self) -> list[Supply]:
        return [self.supply(name) for name in self._state.supplies]

    def lit(self, lamp: LiveLamp) -> None:
        """Notes for the record that a lamp is used."""
        self._state.hurried_lamp |= lamp.ramp_rate > RAMP_RATE
        self._state.lamp_hours.setdefault(lamp.serial, 0)

    def count_hours(self) -> None:
        self._state.lamp_hours = {serial: self.bench.supplies.ledger.hours(serial) for serial in self._state.lamp_hours}

    def judge(self, source: str) -> Judge:
        if source not in self._state.sources:
            en = f"the procedure uses source {source}, which its plan didn't claim"
            raise OperationError(Words(en, f"程序用到辐射源 {source}，但方案中未声明"))
        return self.bench.sources.judge(source)

    def act(self, source: str, action: Callable[[Judge, float], list[Event]]) -> None:
        judge = self.judge(source)
        self.bench.sources.tell(judge, action(judge, self.now()))

    def use(self, channel: str) -> str:
        """Notes a channel as evidence, and gives its instrument."""
        if not (used := channels_behind(self.bench.config, [channel])):
            raise OperationError(Words(f"the channel {channel} isn't configured", f"未配置通道 {channel}"))
        for each in used:
            self.holding.add([each.partition(".")[0]])
            self.instruments.add(each.partition(".")[0])
            if each not in self._state.channels:
                self._state.channels.append(each)
        return channel.partition(".")[0]

    def window(self, source: str) -> Stability | None:
        """The standing pass or fail, if it is wholly of the source as this run has set it up."""
        judge = self.judge(source)
        window, elsewhere = judge.stability, self.facing.get(judge.rules.channel.partition(".")[0], source) != source
        if window.verdict == "pending" or elsewhere or window.at - window.window < self.since[source]:
            return None
        if self.drift.objection(source, window):
            return None
        current = self.now() <= window.at + 2 * window.interval
        return window if current and window.setpoint == self.held.get(source, window.setpoint) else None

    def stable(self, source: str) -> bool:
        window = self.window(source)
        return window is not None and window.verdict == "pass"

    def value(self, channel: str) -> float:
        """Now, and never the last one known."""
        name, _, own = channel.partition(".")
        settings, reading = self.bench.config.instruments[name], self._latest.get(name)
        if reading is None or self.now() - reading.at > _STALE_PERIODS * settings.period + settings.timeout:
            en = f"{channel} has no fresh reading to go with the answer; answer again in a moment"
            raise OperationError(Words(en, f"{channel} 没有可与该输入对应的最新读数；请稍后重新输入"))
        if own not in reading.values:
            fault = reading.faults.get(own)
            why = FAULTS[fault].zh if fault else "没有读数"
            en = f"{channel} reads {fault}; answer again once it gives a value"
            raise OperationError(Words(en, f"{channel}：{why}；请待其给出数值后重新输入"))
        self.cited[channel] = [reading.at]
        return reading.values[own]

    def observe(self, reading: Reading) -> None:
        if reading.instrument not in self.instruments:
            return
        self._latest[reading.instrument] = reading
        self.fresh.append(reading)
        if self.lamp:
            self.lamp.observe(reading)
        self._count_lapses()
        if (source := self.staged.get(reading.instrument)) and "x" in reading.values:
            rules = self.judge(source).rules.uniformity
            if not stands_at(reading, rules.center, rules.tolerance):
                en = f"the stage {reading.instrument} has left source {source}"
                self._jogged = Words(en, f"位移台 {reading.instrument} 已离开辐射源 {source}")

    def watch(self) -> None:
        """Raises OperationError once the bench is no longer as the run set it up."""
        self._count_lapses()
        self.holding.watch()
        self._state.simulated |= any(map(SIMULATED.search, self._state.instruments.values()))
        if self.lamp:
            self.lamp.check()
        if self._jogged:
            raise OperationError(self._jogged)
        for source in self._state.sources:
            judge = self.judge(source)
            if (held := self.held.get(source)) is not None and judge.setpoint != held:
                en = f"the setpoint of source {source} was changed from {held:g} °C"
                raise OperationError(Words(en, f"辐射源 {source} 的设定值已被更改，不再是 {held:g} °C"))
            if source in self.settled and judge.settling_since != self.settled[source]:
                raise OperationError(Words(f"source {source} has left its setpoint", f"辐射源 {source} 已偏离设定值"))
            for name in judge.instruments:
                alert = self.bench.alerts.active.get(("offline", name))
                if alert and self.now() - max(alert.at, self.since[source]) > judge.rules.stability.window:
                    en = f"{name} has been offline for longer than a stability window"
                    raise OperationError(Words(en, f"{name} 离线已超过一个稳定度窗口"))

    def note(self, text: Words) -> None:
        if (note := Note(en=text.en, zh=text.zh)) not in self._state.notes:
            self._state.notes.append(note)

    def _count_lapses(self) -> None:
        self.lapses.update(source for source in self._state.sources if not self.stable(source))
