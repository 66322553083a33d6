"""An aimed uniformity run: one pyrometer, pointed at each position in turn."""

from msgspec.structs import replace

from planckd.core.codes import POSITIONS
from planckd.core.durations import spell
from planckd.core.errors import OperationError
from planckd.core.events import Aiming, Event, Uniformity, said
from planckd.core.judge import uniformity
from planckd.core.judge.tally import Tally
from planckd.core.limits import contrast, mean, spread, within
from planckd.core.rules import Position, SourceRules
from planckd.core.words import Words

ROUTE: tuple[Position, ...] = (*POSITIONS, "center")
MIN_READINGS = 2  # in a dwell


def aim_at(position: Position) -> Words:
    name = POSITIONS[position]
    return Words(
        f"Aim the pyrometer at the {name} and confirm.", f"请将辐射温度计瞄准有效辐射区的{name.zh}，然后确认。"
    )


def _last_step(at: float, message: Words) -> Aiming:
    return Aiming(at=at, state="aim", position="center", step=len(ROUTE), steps=len(ROUTE), **said(message))


def recenter(at: float) -> Aiming:
    """The request that stands, without a time-out, after a run that ended off center."""
    en = "Aim the pyrometer back at the center and confirm. Nothing is judged until then."
    return _last_step(at, Words(en, "请将辐射温度计重新瞄准中心并确认。在此之前不作判定。"))


class AimedRun:
    def __init__(self, rules: SourceRules, now: float) -> None:
        self._rules = rules
        self._means: list[float] = []
        self._tally = Tally()
        self.left_center = now  # when the first dwell ended
        self.step: Aiming
        self.due: float  # the end of the dwell, or of the wait to be aimed
        self._ask(now)

    @property
    def centered(self) -> bool:
        """Whether the pyrometer surely points at the center. Once asked elsewhere, it may have been moved."""
        return self.step.step == 1 or (self.step.position == "center" and self.step.state == "dwell")

    @property
    def complete(self) -> bool:
        return len(self._means) == len(ROUTE)

    @property
    def _place(self) -> Words:
        return POSITIONS[self.step.position]

    def aimed(self, now: float) -> Aiming:
        if self.step.state == "dwell":
            en = f"The {self._place} is being measured; wait to be asked for the next point."
            raise OperationError(Words(en, f"正在测量{self._place.zh}，请等待下一点的提示。"))
        dwell = self._rules.uniformity.dwell
        message = Words(
            f"Measuring the {self._place} for {spell(dwell)}. Keep the pyrometer still.",
            f"正在测量{self._place.zh}，需时 {spell(dwell)}。请勿移动辐射温度计。",
        )
        self.step = replace(self.step, at=now, state="dwell", **said(message))
        self.due, self._tally = now + dwell, Tally()
        return self.step

    def add(self, at: float, value: float | None) -> Words | None:
        """Take a poll of the judged channel. Says why, if it voids the run."""
        if self.step.state == "dwell" and self.step.at < at <= self.due:
            if value is None:
                return Words(f"a poll failed at the {self._place}", f"测量{self._place.zh}时有一次读数失败")
            self._tally.add(0.0, value, False)
        return None

    def expire(self, now: float) -> Words | None:
        """End the step that is due. Says why, if that voids the run."""
        place, patience = self._place, spell(self._rules.uniformity.aim_timeout)
        if self.step.state == "aim":
            return Words(f"nobody aimed at the {place} within {patience}", f"{patience} 内无人瞄准{place.zh}")
        if self.step.state == "move":
            return Words(
                f"the stage didn't reach the {place} within {patience}", f"位移台未在 {patience} 内到达{place.zh}"
            )
        if self._tally.good < MIN_READINGS:
            en = f"the dwell at the {place} held fewer than {MIN_READINGS} readings"
            return Words(en, f"在{place.zh}停留期间的读数少于 {MIN_READINGS} 个")
        self._means.append(self._tally.mean)
        if len(self._means) == 1:
            self.left_center = now
        if not self.complete:
            self._ask(now)
        return None

    def result(self, now: float, setpoint: float | None, resolution: float | None) -> Uniformity:
        centers = (self._means[0], self._means[-1])
        points = dict(zip(ROUTE, self._means, strict=True))
        points["center"] = mean(centers)
        result = uniformity.assess(points, now, self._rules, setpoint, resolution)
        if not within(spread(centers), result.limit or 0.0):
            moved = contrast(spread(centers), result.limit or 0.0)
            message = Words(
                f"The run is void: the center moved by {moved}.", f"五点测量无效：两次中心读数相差 {moved.zh}。"
            )
            return replace(result, verdict="pending", reason="void", **said(message), value=None)
        if result.verdict == "pending":
            return result
        return replace(result, valid_until=now + self._rules.uniformity.valid_for)

    def _ask(self, now: float) -> None:
        position = ROUTE[len(self._means)]
        self.step = replace(_last_step(now, aim_at(position)), position=position, step=len(self._means) + 1)
        if self._rules.uniformity.stage is not None:
            message = Words(f"The stage is moving to the {self._place}.", f"位移台正在移向{self._place.zh}。")
            self.step = replace(self.step, state="move", **said(message))
        self.due = now + self._rules.uniformity.aim_timeout


class Aim:
    """Where a source's pyrometer points: at the center, along a run, or wherever a broken run left it."""

    def __init__(self, source: str, *, staged: bool = False) -> None:
        self._source, self._staged = source, staged
        self.run: AimedRun | None = None
        self.recenter: Aiming | None = None

    @property
    def step(self) -> Aiming | None:
        """Of the run in progress, or the request to return to center after one."""
        return self.run.step if self.run else self.recenter

    @property
    def off_center(self) -> bool:
        return not self.run.centered if self.run else self.recenter is not None

    def expect(self, position: Position | None) -> Aiming:
        """The step that a confirmation answers."""
        if (step := self.step) is None or self._staged:
            raise OperationError(
                Words(f"Source {self._source} is not waiting to be aimed.", f"辐射源 {self._source} 并未等待瞄准。")
            )
        if position is not None and position != step.position:
            en = f"Source {self._source} is not waiting for the {position}."
            zh = f"辐射源 {self._source} 等待瞄准的不是{POSITIONS[position].zh}。"
            raise OperationError(Words(en, zh).then(step.words))
        return step

    def abort(self, now: float, message: Words) -> list[Event]:
        run, self.run = self.run, None
        if run is None:
            en = f"Source {self._source} has no uniformity run in progress."
            refusal = Words(en, f"辐射源 {self._source} 没有正在进行的五点测量。")
            raise OperationError(refusal.then(self.recenter.words if self.recenter else None))
        aborted = replace(run.step, at=now, state="aborted", **said(message))
        if run.centered or self._staged:  # a stage returns by itself, and its readings show when
            return [aborted]
        self.recenter = recenter(now)
        return [aborted, self.recenter]
