"""What a live run is told, and whether this bench can do it."""

from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.lamps.lamp import LiveLamp, check_lamps
from planckd.core.lamps.steps import ANNEAL
from planckd.core.limits import within
from planckd.core.procedures.optical_pyrometer import method
from planckd.core.procedures.optical_pyrometer.graduation import setting
from planckd.core.procedures.optical_pyrometer.method import POINTS, Limits
from planckd.core.procedures.optical_pyrometer.record import (
    MAX_BULBS,
    Bulbs,
    Name,
    OpticalRecord,
    Previous,
    Ranges,
    Timing,
    Top,
    Uncertainties,
    check_scope,
    check_unique,
)
from planckd.core.procedures.optical_pyrometer.wavelength import Optics
from planckd.core.procedures.plan_checks import check_known
from planckd.core.records import Device, Months, Plan
from planckd.core.steps import BenchFacts
from planckd.core.words import Words

HANDED_ON = ("device", "ranges", "extend_to", "observers", "other_sources", "optics", "limits", "uncertainties")


class OpticalPlan(Plan, kw_only=True):
    device: Device
    filament: str  # the channel that gives its current in A
    observers: tuple[Name, Name]
    lamps: Annotated[dict[Name, LiveLamp], Meta(min_length=1, max_length=10)]
    optics: Optics
    bulbs: Annotated[list[Name], Meta(min_length=2, max_length=MAX_BULBS)] = field(default_factory=lambda: ["A", "B"])
    new_bulbs: Bulbs = field(default_factory=list)  # they take the bulb test first, whatever is known of them
    ranges: Ranges = field(default_factory=lambda: [1, 2])
    extend_to: Top | None = None
    attenuation_from: Literal[1800, 2200] = 1800
    other_sources: bool = False
    previous: Previous | None = None  # unless a stored record gives it
    limits: Limits = field(default_factory=Limits)
    uncertainties: Uncertainties = field(default_factory=list)
    interval_months: Months = 24
    repeats: Annotated[int, Meta(ge=0, le=5)] = 2  # how often one point may be taken again
    first_settle: Duration = Duration(method.FIRST_SETTLE)
    settle: Duration = Duration(method.SETTLE)
    ramp_down: Duration = Duration(method.RAMP_DOWN)
    anneal: Duration = Duration(ANNEAL)
    burn: Duration = Duration(method.BURN)

    def attenuation_points(self) -> Sequence[int]:
        return range(self.attenuation_from, self.attenuation_from + 201, 100) if self.extend_to else ()

    def lamp_for(self, t: int, among: Sequence[int]) -> str:
        """Of the lamps certified at t, the one that has most of the series; then a vacuum lamp; then the first."""
        able = {name: lamp for name, lamp in self.lamps.items() if t in lamp.temperatures}
        if not able:
            en = f"lamps: none is certified at {t} °C, which the run needs"
            raise InputError(Words(en, f"lamps：本次运行需要 {t} °C，但没有灯在该温度有证书值"))
        return max(able, key=lambda name: (len({*among} & {*able[name].temperatures}), able[name].type == "vacuum"))

    def uses(self) -> list[tuple[str, int, int]]:
        """Each lamp, range and temperature that the run may come to."""
        series: list[tuple[int, Sequence[int]]] = [(span, POINTS[span]) for span in self.ranges]
        series += [(1, method.BULB_TEST_POINTS), (3, self.attenuation_points())]
        return [(self.lamp_for(t, points), span, t) for span, points in series for t in points]

    def blank(self) -> OpticalRecord:
        """The record before anything is observed."""
        used = {name: self.lamps[name] for name, _, _ in self.uses()}
        return OpticalRecord(
            **self.heading(),
            **{key: getattr(self, key) for key in HANDED_ON},
            interval_months=self.interval_months,
            lamps={name: lamp.certified() for name, lamp in used.items()},
            timing=Timing(
                first_settle_seconds=float(self.first_settle),
                settle_seconds=float(self.settle),
                ramp_down_seconds=float(self.ramp_down),
                ramp_rate=max(lamp.ramp_rate for lamp in used.values()),
            ),
        )


def check(plan: OpticalPlan, bench: BenchFacts) -> list[str]:
    check_scope(plan.ranges, plan.extend_to, plan.uncertainties)
    check_lamps(plan.lamps, bench)
    check_unique("bulbs", plan.bulbs)
    if plan.observers[0].strip().casefold() == plan.observers[1].strip().casefold():
        raise InputError(Words("observers: must be two different people", "observers：须为两名不同的观测者"))
    for number, name in enumerate(plan.new_bulbs, 1):
        if name not in plan.bulbs:
            en = f"new_bulbs[{number}]: {name!r} is not among bulbs ({', '.join(plan.bulbs)})"
            raise InputError(Words(en, f"new_bulbs[{number}]：{name!r} 不在 bulbs（{'、'.join(plan.bulbs)}）之中"))
    check_known("filament", plan.filament, bench.channels)
    if any(lamp.measured == plan.filament for lamp in plan.lamps.values()):
        en = f"filament: {plan.filament} already gives a lamp's current"
        raise InputError(Words(en, f"filament：{plan.filament} 已用于测量灯电流"))
    room, (low, high) = plan.environment.temperature, plan.limits.room
    if room is None or not (within(low, room) and within(room, high)):
        en = f"environment.temperature: must be given, and be from {low:g} to {high:g} °C"
        raise InputError(Words(en, f"environment.temperature：必须给出，且须在 {low:g} 至 {high:g} °C 之间"))
    for span in sorted({*plan.ranges, *([3] if plan.extend_to else [])}):
        if plan.optics.at(span, POINTS[span][0]) is None:
            en = f"optics: the certificate needs wavelength_{span}, or that range's transmittance tables"
            raise InputError(Words(en, f"optics：证书需要 wavelength_{span} 或该量程的透射比表"))
    record = plan.blank()
    for name, span, t in plan.uses():
        current, most = setting(record, name, span, t, "lamps").current, plan.lamps[name].max_current
        if current > most:
            en = f"lamps.{name}.max_current: {t} °C needs {current:.5g} A, which is over {most:g} A"
            raise InputError(Words(en, f"lamps.{name}.max_current：{t} °C 需要 {current:.5g} A，超过 {most:g} A"))
    return []
