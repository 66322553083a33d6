"""Steps that set a source, aim at it, and wait for its verdicts."""

from msgspec.structs import asdict

from planckd.adapters.clock import rfc3339
from planckd.core.codes import POSITIONS, REASONS
from planckd.core.errors import OperationError
from planckd.core.events import Stability, Uniformity
from planckd.core.judge.aimed_run import aim_at
from planckd.core.limits import within
from planckd.core.steps import FivePoints, SetSource, Stable, View, Watched
from planckd.core.words import Words
from planckd.daemon.procedures.handlers.waits import (
    confirm,
    confirmation,
    handle,
    identify,
    patience_with,
    settle_by,
    sleep,
    until,
)
from planckd.daemon.procedures.setup import Setup
from planckd.daemon.procedures.work import Waiting, Work, result_of

TRIES = 3  # of a setpoint, and of a five-point run that gives no result
_RETRY_AFTER = 2.0
_SAME_SETPOINT = 0.006  # °C: what a conversion from °F can lose


@handle.register
def _set_source(step: SetSource, setup: Setup) -> Work[None]:
    source, value, judge = step.source, float(step.value), setup.judge(step.source)
    controller = judge.rules.controller
    if source in setup.held and setup.asked[source] == value:  # any change since would have been a fault
        return
    setup.asked[source] = value
    setup.held.pop(source, None)
    setup.settled.pop(source, None)
    setting = Words(f"Setting {source} to {value:g} °C.", f"正在将 {source} 设定为 {value:g} °C。")
    if controller and setup.bench.config.instruments[controller].control:
        value = yield from _write(setup, controller, value, setting)
        shown, patience = [value], patience_with(setup, controller)
    else:
        asking = Words(f"Set {source} to {value:g} °C and confirm.", f"请将 {source} 设定为 {value:g} °C，然后确认。")
        yield from confirm(setup, asking)
        shown = [round(value, digits) for digits in (0, 1, 2)]  # as fine as the controller can be set
        patience = setup.plan.answer_timeout
    if controller is None:
        setup.act(source, lambda judge, now: judge.set_by_hand(now, value))
    else:
        showing = Words(f"Waiting for {controller} to show {value:g} °C.", f"等待 {controller} 显示 {value:g} °C。")
        waiting = Waiting(showing, setup.now() + patience)
        yield from until(lambda: _shows(setup, controller, judge.setpoint, shown), waiting)
    assert judge.setpoint is not None
    setup.held[source], setup.since[source] = judge.setpoint, setup.now()


def _shows(setup: Setup, controller: str, known: float | None, values: list[float]) -> bool:
    polled = any(each.instrument == controller and each.values.get("setpoint") == known for each in setup.fresh)
    return polled and known is not None and any(within(abs(known - each), _SAME_SETPOINT) for each in values)


def _write(setup: Setup, controller: str, value: float, text: Words) -> Work[float]:
    if not setup.holding.has_met(controller):  # so that a later daemon knows which one was heated
        yield from identify(setup, [controller])
    for tries_left in reversed(range(TRIES)):
        poller = setup.bench.instruments.poller(controller)
        write = poller.set_setpoint(controller, value, only=setup.holding.known(controller))
        try:
            return (yield from result_of(write, Waiting(text, setup.now() + patience_with(setup, controller))))
        except OperationError:
            if not tries_left:
                raise
        yield from sleep(setup, _RETRY_AFTER, text)
    raise AssertionError


@handle.register
def _view(step: View, setup: Setup) -> Work[None]:
    source, judge, pyrometer = step.source, setup.judge(step.source), setup.use(step.channel)
    rules, judges = judge.rules.uniformity, setup.bench.sources.judges.values()
    judged = [each for each in judges if each.rules.channel.startswith(f"{pyrometer}.")]
    if rules.stage and any(each.rules.uniformity.stage == rules.stage for each in judged):
        if setup.staged.get(rules.stage) != source:
            setup.staged.pop(rules.stage, None)
            text = Words(f"The stage is moving to {source}.", f"位移台正在移向 {source}。")
            arrival = setup.bench.stages.aim(source, holder=setup.holder)
            yield from result_of(arrival, Waiting(text, setup.now() + 2 * rules.aim_timeout))
            yield from sleep(setup, rules.effective_pause, text)
            setup.staged[rules.stage] = source
        return
    for other in judged:
        setup.shared.claims.refuse(other.name, but=setup.holder)
    for other in judged:
        if other is not judge and other.rules.uniformity.stage is None:
            setup.bench.sources.tell(other, other.turn_away(setup.now()))
    unsure = len(judged) > 1 and setup.facing.get(pyrometer) != source
    asking = Words(
        f"Aim {pyrometer} at the center of {source} and confirm.", f"请将 {pyrometer} 瞄准 {source} 的中心，然后确认。"
    )
    yield from confirm(setup, asking)
    setup.facing[pyrometer] = source
    if judge in judged and judge.recentering:
        setup.act(source, lambda judge, now: judge.aimed(now, "center"))
    elif judge in judged and unsure:  # its window may hold another source's readings
        setup.since[source] = setup.now()


def _face(setup: Setup, source: str) -> Work[None]:
    """Brings the pyrometer that judges a source to its center, if it is known to be elsewhere."""
    judge = setup.judge(source)
    channel = judge.rules.channel
    if judge.rules.uniformity.stage or setup.facing.get(setup.use(channel), source) != source:
        yield from _view(View(source=source, channel=channel), setup)
    if judge.recentering:
        prompt = confirmation(position="center")
        prompt.named_only = True  # a bare answer may be meant for the point whose wait has just timed out
        waiting = Waiting(aim_at("center"), setup.now() + setup.plan.answer_timeout, prompt)
        yield from until(lambda: prompt.answered, waiting)
        setup.act(source, lambda judge, now: judge.aimed(now, "center"))


def await_window(setup: Setup, source: str, deadline: float, *, or_failing: bool = False) -> Work[Stability]:
    yield from _face(setup, source)
    judge = setup.judge(source)
    while (window := setup.window(source)) is None or not (or_failing or window.verdict == "pass"):
        drifted = setup.drift.objection(source, judge.stability)
        yield Waiting(drifted, deadline) if drifted else _settling(source, judge.stability, deadline)
    return window


def _settling(source: str, state: Stability, deadline: float) -> Waiting:
    ends = state.at + state.settling_left + state.window if state.settling_left else None
    if state.reason == "approaching":
        text = Words(f"{source} is approaching its setpoint.", f"{source} 正在趋近设定温度。")
    elif state.reason == "settling":
        text = Words(f"{source} is settling.", f"{source} 正在稳定。")
    else:
        why = "unstable" if state.verdict == "fail" else state.reason or "filling"
        zh = f"等待 {source} 的稳定度合格。{REASONS[why].zh}"
        text = Words(f"Waiting for {source} to be stable ({why}).", zh)
    return Waiting(text, deadline, ends=ends)


@handle.register
def _stable(step: Stable, setup: Setup) -> Work[Watched]:
    window = yield from await_window(setup, step.source, settle_by(setup), or_failing=step.or_failing)
    judge = setup.judge(step.source)
    if window.verdict == "pass" and judge.rules.controller:  # until now, an overshoot was no fault
        setup.settled[step.source] = judge.settling_since
    start, end = (rfc3339(setup.bench.recorder.timeline.wall_ns(at)) for at in (window.at - window.window, window.at))
    channel, five = judge.rules.channel, judge.uniformity if judge.measured else None
    return Watched(**asdict(window), source=step.source, channel=channel, start=start, end=end, five_points=five)


@handle.register
def _five_points(step: FivePoints, setup: Setup) -> Work[Uniformity]:
    source, judge, deadline = step.source, setup.judge(step.source), settle_by(setup)
    rules = judge.rules.uniformity
    if rules.channels:
        for position in POSITIONS:
            setup.use(getattr(rules.channels, position))
        text = Words(f"Reading the five channels of {source}.", f"正在读取 {source} 的五点温度。")
        while True:
            window = yield from await_window(setup, source, deadline, or_failing=True)
            if judge.measured and judge.uniformity.at == window.at:
                return judge.uniformity
            yield Waiting(text, deadline)
    for _ in range(TRIES):
        yield from await_window(setup, source, deadline)
        if rules.stage:
            del setup.staged[rules.stage]
            setup.bench.stages.start_run(source, holder=setup.holder)
        else:
            setup.act(source, lambda judge, now: judge.start_uniformity(now))
        yield from _follow_aiming(setup, source)
        if judge.measured:
            return judge.uniformity
        en = f"A five-point run of {source} gave no result. {judge.uniformity.message}"
        setup.note(Words(en, f"{source} 的一次五点测量未得到结果。"))
    en = f"{TRIES} five-point runs of source {source} gave no result."
    raise OperationError(Words(en, f"辐射源 {source} 的 {TRIES} 次五点测量均未得到结果。").then(judge.uniformity.words))


def _follow_aiming(setup: Setup, source: str) -> Work[None]:
    judge = setup.judge(source)
    rules = judge.rules.uniformity
    while (step := judge.aiming) and not judge.recentering:
        prompt = confirmation(position=step.position) if step.state == "aim" else None
        patience = min(rules.aim_timeout, setup.plan.answer_timeout) if prompt else rules.aim_timeout + rules.dwell
        waiting = Waiting(step.words, setup.now() + patience, prompt)
        while judge.aiming is step:
            if prompt and prompt.answered:
                setup.act(source, lambda judge, now: judge.aimed(now))
            else:
                yield waiting
