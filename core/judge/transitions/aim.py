"""What it does to a source's verdict when a person or a stage points the pyrometer elsewhere."""

from msgspec.structs import replace

from planckd.core.codes import POSITIONS
from planckd.core.errors import OperationError
from planckd.core.events import Event, said
from planckd.core.judge import uniformity
from planckd.core.judge.aimed_run import AimedRun, recenter
from planckd.core.judge.stage_position import Sight
from planckd.core.judge.state import Standing
from planckd.core.rules import Position, UniformityRules
from planckd.core.words import Words


def start_run(source: Standing, now: float) -> list[Event]:
    if source.wiring:
        en = f"Source {source.name} has five fixed channels, so there is nothing to aim."
        raise OperationError(Words(en, f"辐射源 {source.name} 使用五个固定通道，无需瞄准。"))
    if source.aim.step:
        refusal = Words(f"Source {source.name} is already being aimed.", f"辐射源 {source.name} 已在瞄准过程中。")
        raise OperationError(refusal.then(source.aim.step.words))
    if source.stability.verdict != "pass":
        refusal = Words("A uniformity run can start only while stability passes.", "稳定度合格时才能开始五点测量。")
        raise OperationError(refusal.then(source.stability.words))
    source.aim.run = run = AimedRun(source.rules, now)
    return [*source.give_up_window(now, "aiming", uniformity.pending(now, "aiming")), run.step]


def confirm(source: Standing, now: float, position: Position | None) -> list[Event]:
    step, run = source.aim.expect(position), source.aim.run
    if run and step.state == "aim" and now >= run.due:
        return advance_run(source, now)  # too late: this confirms a point, and must not be taken for the center
    if run:
        return [run.aimed(now)]
    source.aim.recenter = None
    done = replace(
        step, at=now, state="done", **said(Words("The pyrometer is back on center.", "辐射温度计已回到中心。"))
    )
    return [*source.give_up_window(now, source.resuming(now)), done]


def advance_run(source: Standing, now: float) -> list[Event]:
    run = source.aim.run
    if run is None or now < run.due:
        return []
    if why := run.expire(now):
        return abort_run(source, now, why)
    if not run.complete:
        return [run.step]
    result = run.result(now, source.settling.setpoint, source.resolution)
    if _never_moved(source, run):
        result = uniformity.pending(now, "frozen")
    source.aim.run = None
    end = replace(run.step, at=now, state="aborted" if result.reason else "done", **said(result.words))
    return [*source.give_up_window(now, "filling", result), end]


def _never_moved(source: Standing, run: AimedRun) -> bool:
    """One value at all five positions, each for the method's dwell. A shortened run may well give that."""
    channel, whole = source.rules.channel, source.rules.uniformity.dwell >= UniformityRules().dwell
    return whole and source.can_freeze(channel) and source.witnesses.channels[channel].since <= run.left_center


def abort_run(source: Standing, now: float, why: Words) -> list[Event]:
    message = Words(f"The run was aborted: {why.en.rstrip('.')}.", f"五点测量已中止：{why.zh.rstrip('。.')}。")
    aborted = source.aim.abort(now, message)
    return source.give_up_window(now, source.resuming(now), uniformity.pending(now, "aborted", message)) + aborted


def turn_away(source: Standing, now: float) -> list[Event]:
    why = Words("the pyrometer is needed elsewhere", "辐射温度计需用于别处")
    events = abort_run(source, now, why) if source.aim.run else []
    if source.aim.recenter:
        return events
    source.aim.recenter = request = recenter(now)
    return [*events, *source.give_up_window(now, "off-center"), request]


def miss_stage(source: Standing, now: float) -> list[Event]:
    """Stop trusting a stage whose poll is overdue."""
    if source.sight is None or now < source.sight.silent_at:
        return []
    source.sight.lose()
    return follow_stage(source, now, source.sight)


def follow_stage(source: Standing, now: float, sight: Sight) -> list[Event]:
    """The stage's arrival confirms a point. Its leaving ends the window, or the run."""
    run = source.aim.run
    sight.turn_to(run.step.position if run else "center")
    trouble, told = sight.trouble, source.stability.reason
    if run is None:
        if trouble:
            return source.give_up_window(now, trouble) if source.window or told != trouble else []
        return source.hold(now, source.resuming(now)) if told in ("stage-away", "stage-lost") else []
    if trouble == "stage-lost":
        return abort_run(source, now, Words("the stage fell silent or lost its position", "位移台离线或位置丢失"))
    if run.step.state == "move":
        return [] if trouble else [run.aimed(now)]
    place = POSITIONS[run.step.position]
    return abort_run(source, now, Words(f"the stage left the {place}", f"位移台离开了{place.zh}")) if trouble else []
