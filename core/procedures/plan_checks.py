"""Checks of a plan that several procedures share. Each raises InputError under the plan's `key`."""

from collections.abc import Container, Iterable
from difflib import get_close_matches

from planckd.core.errors import InputError
from planckd.core.steps import BenchFacts
from planckd.core.words import Words


def check_known(key: str, name: str, known: Iterable[str], but: Container[str | None] = ()) -> None:
    """Those in `but` have another part to play, and so are never suggested."""
    if name not in (every := list(known)):
        names = [each for each in every if each not in but]
        nearest = get_close_matches(name[:100], names, n=1)
        listed = ", ".join(names)
        if nearest:
            advice = Words(f"did you mean {nearest[0]!r}?", f"是否应为 {nearest[0]!r}？")
        elif names == every:
            advice = Words(f"the bench has {listed or 'none'}", f"检定台现有：{listed or '无'}")
        else:
            advice = Words(f"the bench has {listed or 'none'} free for this", f"检定台可用于此项的有：{listed or '无'}")
        raise InputError(Words(f"{key}: {name!r:.100} is unknown; {advice}", f"{key}：没有 {name!r:.100}；{advice.zh}"))


def check_setpoint(key: str, t: float, source: str, bench: BenchFacts) -> None:
    facts = bench.sources[source]
    if facts.control and not facts.control[0] <= t <= facts.control[1]:
        low, high = facts.control
        en = f"{key}: {t:g} °C is outside the control range of {source}, {low:g} to {high:g} °C"
        raise InputError(Words(en, f"{key}：{t:g} °C 超出 {source} 的控制范围 {low:g} 至 {high:g} °C"))
    if facts.rules.setpoint not in (None, t):
        en = f"{key}: source {source} is configured with the fixed setpoint {facts.rules.setpoint:g} °C"
        raise InputError(Words(en, f"{key}：辐射源 {source} 配置了固定的设定值 {facts.rules.setpoint:g} °C"))


def check_witness(key: str, channel: str | None, bench: BenchFacts) -> None:
    """A controller holds its own display at the setpoint, so that shows a perfect source, or a perfect thermometer."""
    controllers = (each.rules.controller for each in bench.sources.values())
    if channel in {f"{name}.{own}" for name in controllers if name for own in ("temperature", "setpoint")}:
        en = f"{key}: {channel} is the controller's own display, where this needs a separate thermometer"
        raise InputError(Words(en, f"{key}：{channel} 是控温仪自身的示值，而此处须使用独立的温度计"))
