"""The judging of a source at each tick of its window: stability, drift, the five fixed channels, and alerts."""

from collections.abc import Iterable

from msgspec.structs import replace

from planckd.core.codes import POSITIONS, REASONS
from planckd.core.events import Event, Stability, Uniformity, said
from planckd.core.judge import stability, uniformity
from planckd.core.judge.aimed_run import ROUTE
from planckd.core.judge.state import Standing
from planckd.core.judge.window import Window
from planckd.core.judge.witness import Mark
from planckd.core.words import Words


def assess(source: Standing, window: Window, times: Iterable[float]) -> list[Event]:
    """`times` comes from the window, which ends at each of them in turn."""
    events: list[Event] = []
    for at in times:
        rules, settling = source.rules, source.settling
        result = stability.assess(window, at, rules.stability, settling.setpoint, source.resolution, settling.silent)
        result = _question(source, result)
        if result.reason == "controller-silent" and stability.is_steady(result, rules.stability):
            settling.vouch(rules.stability, at)
        alerts = []
        if source.live:
            result = replace(result, emissivity=source.witnesses.optics_of(rules.channel).emissivity)
            result = source.baselines.measure(result, rules)
            alerts = source.alerts.tick(result, rules, source.baselines)
        if result.reason == "shifted":
            settling.since = None
            return [*events, *source.begin_again(at, "shifted"), *alerts]
        events.append(source.set_stability(result))
        if source.wiring:
            source.uniformity = _five_points(source, at, first=len(window.ticks) == 1)
            events.append(source.uniformity)
        elif _aimed_while_frozen(source):
            source.uniformity = uniformity.pending(at, "frozen")
            events.append(source.uniformity)
        if source.live:
            events += [source.verdict(at), *alerts]
    return events


def _question(source: Standing, result: Stability) -> Stability:
    """The window, unless its channel is no witness to the source."""
    channel = source.rules.channel
    if result.verdict == "pass" and result.setpoint is not None and result.mean is not None:
        source.witnesses.channels[channel].stand(source.rules.stability, Mark(result.setpoint, result.mean))
    trouble = source.trouble(channel, result.at - result.window, result.at)
    if trouble == "stuck" and result.verdict == "fail":  # one that moves is not stuck, and a fail claims nothing
        return result
    if trouble == "peak-hold" or (trouble and result.reason in (None, "controller-silent")):
        return replace(result, verdict="pending", reason=trouble, **said(REASONS[trouble]), cause=None, period=None)
    if source.restarted and result.reason == "filling":
        reason, why = source.restarted
        return replace(result, reason=reason, **said(why.then(result.words)))
    return result


def _five_points(source: Standing, at: float, *, first: bool) -> Uniformity:
    if first:
        source.points = uniformity.FixedPoints()
        return uniformity.pending(at, "filling")
    rules, setpoint = source.rules.stability, source.settling.setpoint
    result = source.points.close(at, source.rules, setpoint, source.points_resolution)
    if result.verdict == "pending":
        return result
    if setpoint is not None and source.stability.verdict == "pass":
        for position, channel in source.five.items():
            if channel != source.rules.channel:  # which its window has answered for
                source.witnesses.channels[channel].stand(rules, Mark(setpoint, result.points[position]))
    for position, channel in source.five.items():
        if trouble := source.trouble(channel, at - rules.interval, at):
            name = POSITIONS[position]
            which = Words(f"That is the {name} channel, {channel}.", f"涉及{name.zh}通道 {channel}。")
            return replace(result, verdict="pending", reason=trouble, **said(REASONS[trouble].then(which)))
    return result


def _aimed_while_frozen(source: Standing) -> bool:
    """It takes longer to know a channel for frozen than to aim it five times, so a result is withdrawn afterwards."""
    rules, until = source.rules.uniformity, source.uniformity.valid_until
    if until is None:
        return False
    ended = until - rules.valid_for
    return source.trouble(source.rules.channel, ended - len(ROUTE) * rules.dwell, ended) == "frozen"
