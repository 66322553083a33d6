"""Guides an operator along the axis, from the bottom to the opening."""

import math
from typing import Annotated

from msgspec import Meta, field

from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.procedures.cavity_emissivity.record import (
    MAX_POSITIONS,
    MAX_READINGS,
    STEP,
    Bands,
    Cavity,
    CavityRecord,
    Length,
    MonteCarlo,
    Position,
    ProfileUncertainty,
    check_bands,
    check_spot,
    plausible,
    twins,
)
from planckd.core.procedures.plan_checks import check_known, check_setpoint, check_witness
from planckd.core.procedures.windows import Window
from planckd.core.records import Celsius, Device, Plan
from planckd.core.rules import Table
from planckd.core.steps import AskNumbers, BenchFacts, Confirm, Point, Read, SetSource, Stable, Steps, Wait
from planckd.core.words import Words

_QUESTIONS = {
    "moving": Words("What does the moving thermocouple read?", "移动热电偶的示值是多少？"),
    "fixed": Words("What does the fixed thermocouple read?", "固定热电偶的示值是多少？"),
}


class Thermocouples(Table, kw_only=True):
    moving: str | None = None  # a channel in °C; without one, readings are typed in
    fixed: str | None = None
    wait: Duration = Duration(300)  # after each move
    readings: Annotated[int, Meta(ge=1, le=MAX_READINGS)] = 3
    spacing: Duration = Duration(10)  # between readings, where both come from channels


class CavityPlan(Plan, kw_only=True):
    source: str
    setpoint: Celsius
    device: Device
    cavity: Cavity
    spot: Length
    bands: Bands
    profile_uncertainty: ProfileUncertainty
    step: Length = STEP
    thermocouples: Thermocouples = field(default_factory=Thermocouples)
    monte_carlo: MonteCarlo = field(default_factory=MonteCarlo)

    def positions(self) -> list[float]:
        steps = max(1, math.ceil(round(self.cavity.length / self.step, 6)))
        return [*(round(index * self.step, 6) for index in range(steps)), self.cavity.length]


def check(plan: CavityPlan, bench: BenchFacts) -> list[str]:
    check_known("source", plan.source, bench.sources)
    check_setpoint("setpoint", plan.setpoint, plan.source, bench)
    source, pair = bench.sources[plan.source], plan.thermocouples
    for key, channel in (("moving", pair.moving), ("fixed", pair.fixed)):
        if channel is not None:
            check_known(f"thermocouples.{key}", channel, bench.channels)
    check_witness("thermocouples.moving", pair.moving, bench)
    if pair.moving is not None and pair.moving == pair.fixed:
        en = "thermocouples.moving: is the same channel as fixed"
        raise InputError(Words(en, "thermocouples.moving：与 fixed 是同一通道"))
    if pair.moving == source.rules.channel:
        en = "thermocouples.moving: is the channel that judges the source's stability, so it can't move"
        raise InputError(Words(en, "thermocouples.moving：该通道用于判定辐射源的稳定度，不能移动"))
    if len(plan.positions()) > MAX_POSITIONS:
        en = f"step: gives more than the limit of {MAX_POSITIONS} positions"
        raise InputError(Words(en, f"step：所得位置数超过上限 {MAX_POSITIONS} 个"))
    check_spot(plan.spot, plan.cavity)
    check_bands(plan.bands, plan.setpoint)
    for twin in twins(plan.bands):
        raise InputError(twin)
    return [plan.source]


def steps(plan: CavityPlan, bench: BenchFacts) -> Steps[CavityRecord]:
    pair, positions, profile = plan.thermocouples, plan.positions(), []
    source = bench.sources[plan.source]
    for number, position in enumerate(positions, 1):
        place = f"{position:.10g} mm"
        yield from Point(
            name=f"{position:.10g}",
            title=Words(f"{place} from the bottom", f"距腔底 {place}"),
            number=number,
            of=len(positions),
            seconds=pair.wait + pair.readings * pair.spacing,
        )
        yield from SetSource(source=plan.source, value=plan.setpoint)
        yield from Confirm(text=_move(place) if position else _INSERT)
        if number == 1:  # the thermocouple can't settle before the source has
            yield from Stable(source=plan.source)
        yield from Wait(seconds=pair.wait, text=Words("The moving thermocouple is settling", "等待移动热电偶稳定"))
        window = Window.of((yield from Stable(source=plan.source)))
        read, confirmed = yield from _read(pair, plan.source, plan.setpoint)
        if pair.moving and not plausible(plan.setpoint)["fixed"].far(read["fixed"]):  # a driver makes no slips
            confirmed |= plausible(plan.setpoint)["moving"].far(read["moving"]) is not None
        profile.append(
            Position(position=position, moving=read["moving"], fixed=read["fixed"], window=window, confirmed=confirmed)
        )
    return CavityRecord(
        **plan.heading(),
        device=plan.device,
        cavity=plan.cavity,
        spot=plan.spot,
        bands=plan.bands,
        profile=profile,
        profile_uncertainty=plan.profile_uncertainty,
        step=plan.step,
        stability_limit=source.rules.stability.limit,
        setpoint=plan.setpoint,
        monte_carlo=plan.monte_carlo,
    )


_INSERT = Words(
    "Put the fixed thermocouple in the reference well, and the tip of the moving one at the bottom of the cavity.",
    "将固定热电偶插入标准孔，并将移动热电偶的测量端置于腔底。",
)


def _move(place: str) -> Words:
    return Words(
        f"Draw the moving thermocouple out until its tip is {place} from the bottom.",
        f"向外移动热电偶，使其测量端距腔底 {place}。",
    )


def _read(pair: Thermocouples, source: str, t: float) -> Steps[tuple[dict[str, list[float]], bool]]:
    """With whether an answer was queried, and stood."""
    channels = {role: channel for role, channel in (("moving", pair.moving), ("fixed", pair.fixed)) if channel}
    wired = tuple(channels.values())
    if len(channels) == 2:
        read = yield from Read(channels=wired, count=pair.readings, spacing=pair.spacing, while_stable=source)
        return {role: read[channel] for role, channel in channels.items()}, False
    confirmed = False
    readings: dict[str, list[float]] = {role: [] for role in _QUESTIONS}
    for number in range(1, pair.readings + 1):  # pair by pair, so that the source's wander cancels
        for role in (role for role in _QUESTIONS if role not in channels):
            question, count = _QUESTIONS[role], f"{number}/{pair.readings}"
            typed = yield from AskNumbers(
                key=f"{role}-{number}",
                text=Words(f"{question.en} ({count})", f"{question.zh}（{count}）"),
                low=-273,
                alongside=wired,
                while_stable=source,
                plausible=plausible(t)[role],
            )
            confirmed |= typed.confirmed
            readings[role] += typed.values
            for other, channel in channels.items():
                readings[other].append(typed.alongside[channel])
    return readings, confirmed
