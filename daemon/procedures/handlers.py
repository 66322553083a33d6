"""One handler for each type of step. To add a type, define it in `core.steps` and register its handler here."""

import math
from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any

from planckd.core import answers
from planckd.core.errors import InputError, OperationError
from planckd.core.events import Stability, Uniformity
from planckd.core.limits import within
from planckd.core.steps import (
    AskChoice,
    AskNumbers,
    Confirm,
    FivePoints,
    Read,
    SetSource,
    Stable,
    Step,
    Typed,
    View,
    Wait,
)
from planckd.core.words import Words
from planckd.daemon.procedures.bench import RunBench
from planckd.daemon.procedures.work import Prompt, Waiting, Work, result_of
from planckd.daemon.prompts import POSITIONS_ZH, aiming_words

TRIES = 3  # of a setpoint, and of a five-point run that gives no result
_RETRY_AFTER = 2.0
_PATIENCE, _PATIENT_POLLS = 30.0, 10  # for an instrument to give a good reading: whichever is longer
_SAME_SETPOINT = 0.5  # °C: a controller may show whole degrees


@singledispatch
def handle(step: Step[Any], bench: RunBench) -> Work[Any]:
    raise OperationError(f"this planckd can't do the step {type(step).__name__}")


def confirm(bench: RunBench, text: Words, **form: str) -> Work[Prompt]:
    prompt = _confirmation(**form)
    waiting = Waiting(text, bench.now() + bench.plan.answer_timeout, prompt)
    while not prompt.answered:
        yield waiting
    return prompt


def _confirmation(**form: str) -> Prompt:
    def read(value: object) -> None:
        if not answers.confirms(value) and str(value).strip().lower() != form.get("position"):
            raise InputError(f"value: confirm with {form.get('position', 'yes')!r}, or send `abort`")

    return Prompt("confirm", read, form)


def _until(done: Callable[[], object], waiting: Waiting) -> Work[None]:
    while not done():
        yield waiting


def _sleep(bench: RunBench, seconds: float, text: Words) -> Work[None]:
    end = bench.now() + seconds
    yield from _until(lambda: bench.now() >= end, Waiting(text, math.inf, ends=end))


def _patience(bench: RunBench, instrument: str) -> float:
    settings = bench.engine.config.instruments[instrument]
    return max(_PATIENCE, _PATIENT_POLLS * max(settings.period, settings.timeout))


@handle.register
def _wait(step: Wait, bench: RunBench) -> Work[None]:
    yield from _sleep(bench, step.seconds, step.text)


@handle.register
def _confirm(step: Confirm, bench: RunBench) -> Work[None]:
    yield from confirm(bench, step.text)


@handle.register
def _set_source(step: SetSource, bench: RunBench) -> Work[None]:
    source, value, judge = step.source, float(step.value), bench.judge(step.source)
    controller = judge.rules.controller
    bench.held.pop(source, None)
    bench.settled.pop(source, None)
    setting = Words(f"Setting {source} to {value:g} °C.", f"正在将 {source} 设定为 {value:g} °C。")
    if controller and bench.engine.config.instruments[controller].control:
        value = yield from _write(bench, controller, value, setting)
        tolerance = 1e-6
    else:
        asking = Words(f"Set {source} to {value:g} °C and confirm.", f"请将 {source} 设定为 {value:g} °C，然后确认。")
        yield from confirm(bench, asking)
        tolerance = _SAME_SETPOINT
    if controller is None:
        bench.act(source, lambda judge, now: judge.set_by_hand(now, value))
    else:
        showing = Words(f"Waiting for {controller} to show {value:g} °C.", f"等待 {controller} 显示 {value:g} °C。")
        patience = _patience(bench, controller) if tolerance < _SAME_SETPOINT else bench.plan.answer_timeout
        waiting = Waiting(showing, bench.now() + patience)
        yield from _until(lambda: _shows(bench, controller, judge.setpoint, value, tolerance), waiting)
    assert judge.setpoint is not None
    bench.held[source], bench.since[source] = judge.setpoint, bench.now()


def _shows(bench: RunBench, controller: str, known: float | None, value: float, tolerance: float) -> bool:
    polled = any(each.instrument == controller and each.values.get("setpoint") == known for each in bench.fresh)
    return polled and known is not None and within(abs(known - value), tolerance)


def _write(bench: RunBench, controller: str, value: float, text: Words) -> Work[float]:
    for tries_left in reversed(range(TRIES)):
        write = bench.engine.instruments.poller(controller).set_setpoint(controller, value)
        try:
            return (yield from result_of(write, Waiting(text, bench.now() + _patience(bench, controller))))
        except OperationError:
            if not tries_left:
                raise
        yield from _sleep(bench, _RETRY_AFTER, text)
    raise AssertionError


@handle.register
def _view(step: View, bench: RunBench) -> Work[None]:
    source, judge, pyrometer = step.source, bench.judge(step.source), bench.use(step.channel)
    rules, judges = judge.rules.uniformity, bench.engine.sources.judges.values()
    judged = [each for each in judges if each.rules.channel.startswith(f"{pyrometer}.")]
    if rules.stage and any(each.rules.uniformity.stage == rules.stage for each in judged):
        if bench.staged.get(rules.stage) != source:
            bench.staged.pop(rules.stage, None)
            text = Words(f"The stage is moving to {source}.", f"位移台正在移向 {source}。")
            arrival = bench.engine.stages.aim(source, holder=bench.holder)
            yield from result_of(arrival, Waiting(text, bench.now() + 2 * rules.aim_timeout))
            yield from _sleep(bench, rules.dwell / 10 if rules.pause is None else rules.pause, text)
            bench.staged[rules.stage] = source
        return
    for other in judged:
        bench.engine.procedures.refuse(other.name, but=bench.holder)
    before = bench.facing.get(pyrometer, judged[0].name if len(judged) == 1 else None)
    asking = Words(
        f"Aim {pyrometer} at the center of {source} and confirm.", f"请将 {pyrometer} 瞄准 {source} 的中心，然后确认。"
    )
    yield from confirm(bench, asking)
    bench.facing[pyrometer] = source
    if before != source and judge in judged:  # its window holds another source's readings
        bench.since[source] = bench.now()


def _face(bench: RunBench, source: str) -> Work[None]:
    """Brings the pyrometer that judges a source to its center, if it is known to be elsewhere."""
    judge = bench.judge(source)
    channel = judge.rules.channel
    if judge.rules.uniformity.stage or bench.facing.get(bench.use(channel), source) != source:
        yield from _view(View(source=source, channel=channel), bench)
    if judge.recentering:
        prompt = _confirmation(position="center")
        prompt.named_only = True  # a bare answer may be meant for the point whose wait has just timed out
        waiting = Waiting(aiming_words("center"), bench.now() + bench.plan.answer_timeout, prompt)
        yield from _until(lambda: prompt.answered, waiting)
        bench.act(source, lambda judge, now: judge.aimed(now, "center"))


def _window(bench: RunBench, source: str, deadline: float, *, or_failing: bool = False) -> Work[Stability]:
    yield from _face(bench, source)
    judge = bench.judge(source)
    while (window := bench.window(source)) is None or not (or_failing or window.verdict == "pass"):
        yield _settling(source, judge.stability, deadline)
    return window


def _settling(source: str, state: Stability, deadline: float) -> Waiting:
    ends = state.at + state.settling_left + state.window if state.settling_left else None
    if state.reason == "approaching":
        text = Words(f"{source} is approaching its setpoint.", f"{source} 正在趋近设定温度。")
    elif state.reason == "settling":
        text = Words(f"{source} is settling.", f"{source} 正在恒温。")
    else:
        why = "unstable" if state.verdict == "fail" else state.reason or "filling"
        text = Words(f"Waiting for {source} to be stable ({why}).", f"等待 {source} 的稳定性合格（{why}）。")
    return Waiting(text, deadline, ends=ends)


def _settle_by(bench: RunBench) -> float:
    return bench.now() + bench.plan.settle_timeout


@handle.register
def _stable(step: Stable, bench: RunBench) -> Work[Stability]:
    window = yield from _window(bench, step.source, _settle_by(bench), or_failing=step.or_failing)
    judge = bench.judge(step.source)
    if window.verdict == "pass" and judge.rules.controller:  # until now, an overshoot was no fault
        bench.settled[step.source] = judge.settling_since
    return window


@handle.register
def _five_points(step: FivePoints, bench: RunBench) -> Work[Uniformity]:
    source, judge, deadline = step.source, bench.judge(step.source), _settle_by(bench)
    rules = judge.rules.uniformity
    if rules.channels:
        for position in POSITIONS_ZH:
            bench.use(getattr(rules.channels, position))
        text = Words(f"Reading the five channels of {source}.", f"正在读取 {source} 的五点温度。")
        while True:
            window = yield from _window(bench, source, deadline, or_failing=True)
            if judge.measured and judge.uniformity.at == window.at:
                return judge.uniformity
            yield Waiting(text, deadline)
    for _ in range(TRIES):
        yield from _window(bench, source, deadline)
        if rules.stage:
            del bench.staged[rules.stage]
            bench.engine.stages.start_run(source, holder=bench.holder)
        else:
            bench.act(source, lambda judge, now: judge.start_uniformity(now))
        yield from _follow_aiming(bench, source)
        if judge.measured:
            return judge.uniformity
        bench.note(f"A five-point run of {source} gave no result. {judge.uniformity.message}")
    raise OperationError(f"{TRIES} five-point runs of source {source} gave no result. {judge.uniformity.message}")


def _follow_aiming(bench: RunBench, source: str) -> Work[None]:
    judge = bench.judge(source)
    rules = judge.rules.uniformity
    while (step := judge.aiming) and not judge.recentering:
        prompt = _confirmation(position=step.position) if step.state == "aim" else None
        doing = "正在测量" if step.state == "dwell" else "位移台正在移向"
        text = aiming_words(step.position) if prompt else Words(step.message, f"{doing}{POSITIONS_ZH[step.position]}。")
        patience = min(rules.aim_timeout, bench.plan.answer_timeout) if prompt else rules.aim_timeout + rules.dwell
        waiting = Waiting(text, bench.now() + patience, prompt)
        while judge.aiming is step:
            if prompt and prompt.answered:
                bench.act(source, lambda judge, now: judge.aimed(now))
            else:
                yield waiting


@handle.register
def _read(step: Read, bench: RunBench) -> Work[dict[str, list[float]]]:
    source = step.while_stable
    if source is None:
        return (yield from _readings(bench, step, lambda: False))
    deadline = _settle_by(bench)
    checking = Words(f"Checking that {source} stayed stable.", f"正在确认 {source} 在读数期间保持稳定。")
    while True:
        yield from _window(bench, source, deadline)
        lapsed = partial(lambda before: bench.lapses[source] != before, bench.lapses[source])
        values = yield from _readings(bench, step, lapsed)
        ended = bench.now()  # only the next tick can vouch for the time since the last
        while not lapsed() and bench.judge(source).stability.at < ended:
            yield Waiting(checking, math.inf)  # an overdue tick is a lapse
        if not lapsed():
            return values
        yield Waiting(checking, deadline)


def _readings(bench: RunBench, step: Read, spoiled: Callable[[], bool]) -> Work[dict[str, list[float]]]:
    instruments = {channel: bench.use(channel) for channel in step.channels}
    values: dict[str, list[float]] = {channel: [] for channel in instruments}
    patience = max((_patience(bench, name) for name in instruments.values()), default=0)
    polled: set[str] = set()
    due = began = bench.now()
    for _ in range(step.count):
        row: dict[str, float] = {}
        deadline, names = max(due, bench.now()) + patience, ", ".join(instruments)
        ends = due + (step.count - len(next(iter(values.values()), [])) - 1) * step.spacing
        waiting = Waiting(Words(f"Reading {names}.", f"正在读取 {names}。"), math.inf, ends=ends)
        latest = due
        while len(row) < len(instruments):
            yield waiting
            if spoiled():
                return values
            for reading in bench.fresh:
                # An instrument's first poll may have begun before this step did.
                if reading.instrument in polled and reading.at >= due:
                    got = {f"{reading.instrument}.{own}": value for own, value in reading.values.items()}
                    row |= {channel: got[channel] for channel in instruments if channel in got}
                    latest = max(latest, reading.at)
                    for own in reading.faults:  # side by side: nobody keeps a value while another is faulty
                        if f"{reading.instrument}.{own}" in instruments:
                            row = {}
                elif reading.at > began:
                    polled.add(reading.instrument)
            if bench.now() > deadline:
                raise OperationError(f"no good reading of {names} came within {patience:g} s")
        for channel, value in row.items():
            values[channel].append(value)
        due = latest + step.spacing
    return values


@handle.register
def _ask_choice(step: AskChoice, bench: RunBench) -> Work[str]:
    choices = [{"value": key, "text": label.en, "text_zh": label.zh} for key, label in step.choices.items()]
    prompt = Prompt("choice", partial(answers.choice, step.choices), {"key": step.key, "choices": choices})
    yield from _until(lambda: prompt.answered, Waiting(step.text, bench.now() + bench.plan.answer_timeout, prompt))
    return str(prompt.value)


@handle.register
def _ask_numbers(step: AskNumbers, bench: RunBench) -> Work[Typed]:
    source, deadline = step.while_stable, _settle_by(bench) + bench.plan.answer_timeout
    form = {"key": step.key, "count": step.count, "unit": step.unit, "low": float(step.low), "high": float(step.high)}
    for channel in step.alongside:
        bench.use(channel)

    def read(value: object) -> Typed:
        if source and bench.lapses[source] != lapses:
            raise OperationError(f"source {source} is no longer stable; wait to be asked again")
        return Typed(answers.numbers(step, value), {channel: bench.value(channel) for channel in step.alongside})

    while True:
        if source:
            yield from _window(bench, source, deadline)
        lapses, prompt = bench.lapses[source or ""], Prompt("numbers", read, form)
        waiting = Waiting(step.text, min(deadline, bench.now() + bench.plan.answer_timeout), prompt)
        while not prompt.answered and bench.lapses[source or ""] == lapses:
            yield waiting
        if prompt.answered:
            typed: Typed = prompt.value
            return typed
