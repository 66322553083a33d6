"""The observations: each is ten matches of one bulb to one lamp at one temperature."""

import datetime
from collections.abc import Hashable, Iterable
from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.core.errors import InputError
from planckd.core.lamps.lamp import Amperes, Lamp
from planckd.core.procedures.optical_pyrometer.method import MATCHES, MONTHS, POINTS, UNCERTAINTIES, Limits, Range, Size
from planckd.core.procedures.optical_pyrometer.wavelength import Optics
from planckd.core.records import Celsius, Device, Months, NonNegative, Record
from planckd.core.rules import Table
from planckd.core.words import Words

MAX_BULBS = 6
MAX_POINTS = MAX_BULBS * len(UNCERTAINTIES) * 2
FILAMENT_CURRENTS = (0.01, 2.0)  # A; outside, the bulb is off, or the figure is in another unit

Name = Annotated[str, Meta(min_length=1, max_length=40)]
Bulbs = Annotated[list[Name], Meta(max_length=MAX_BULBS)]
Ranges = Annotated[list[Range], Meta(min_length=1, max_length=3)]
Filament = Annotated[float, Meta(ge=FILAMENT_CURRENTS[0], le=FILAMENT_CURRENTS[1])]
Top = Annotated[int, Meta(ge=2600, le=3200, multiple_of=100)]
Uncertainties = Annotated[list[tuple[Celsius, Size]], Meta(max_length=len(UNCERTAINTIES))]  # rows of [t, U]


class Observation(Table, kw_only=True):
    bulb: Name
    temperature: Celsius
    lamp: Name
    #: Before and after the first observer, then the second.
    lamp_currents: Annotated[list[Amperes], Meta(min_length=4, max_length=4)]
    filament_currents: Annotated[list[Filament], Meta(min_length=2 * MATCHES, max_length=2 * MATCHES)]
    settled_seconds: NonNegative | None = None


class Graduated(Observation, kw_only=True):
    range: Range

    def __post_init__(self) -> None:
        _check_point(self.range, self.temperature)


class SetAside(Observation, kw_only=True):
    """An observation that was taken again. It is evidence, and enters no result."""

    part: str


class BulbTest(Table, kw_only=True):
    bulb: Name
    hours: NonNegative
    currents: Annotated[list[Annotated[float, Meta(ge=-100, le=100)]], Meta(min_length=1, max_length=1000)]
    before: Annotated[list[Observation], Meta(max_length=3)]
    after: Annotated[list[Observation], Meta(max_length=3)]


class Certified(Table, kw_only=True):
    bulb: Name
    range: Range
    currents: Annotated[list[Filament], Meta(max_length=13)]  # at each hundred, from the bottom of the range

    def __post_init__(self) -> None:
        points = POINTS[self.range]
        if len(self.currents) < len(points) or (self.range != 3 and len(self.currents) > len(points)):
            en = f"currents needs one value for each hundred from {points[0]} to {points[-1]} °C"
            raise ValueError(Words(en, f"currents 须在 {points[0]} 至 {points[-1]} °C 的每个整百度各有一个值"))


class Previous(Table, kw_only=True):
    """The last certificate."""

    number: str | None = None
    date: datetime.date | None = None
    run: str | None = None  # where the values came from a stored record
    trial: bool = False  # that run was simulated or shortened
    graduations: Annotated[list[Certified], Meta(min_length=1, max_length=3 * MAX_BULBS)]

    def __post_init__(self) -> None:
        if len({(each.bulb, each.range) for each in self.graduations}) < len(self.graduations):
            en = "graduations has one range of one bulb twice"
            raise ValueError(Words(en, "graduations 中同一灯泡的同一量程出现了两次"))

    def current(self, bulb: str, span: int, t: float) -> float | None:
        rows = (each for each in self.graduations if (each.bulb, each.range) == (bulb, span))
        return next((each.currents[POINTS[span].index(int(t))] for each in rows), None)


class Checks(Table, kw_only=True):
    appearance: bool | None = None  # items 3, 4, 7 and 8
    optics: bool | None = None  # items 1, 2, 5, 6 and 9
    failed_items: Annotated[list[Annotated[int, Meta(ge=1, le=9)]], Meta(max_length=9)] = field(default_factory=list)
    dark_room: bool | None = None
    hours_in_room: NonNegative | None = None
    annealed: Annotated[list[Name], Meta(max_length=10)] = field(default_factory=list)  # lamps


class Timing(Table, kw_only=True):
    """What a run was set to."""

    first_settle_seconds: NonNegative | None = None
    settle_seconds: NonNegative | None = None
    ramp_down_seconds: NonNegative | None = None
    anneal_seconds: NonNegative | None = None
    ramp_rate: NonNegative | None = None  # A/min, the fastest lamp's


class OpticalRecord(Record, kw_only=True):
    device: Device
    ranges: Ranges = field(default_factory=lambda: [1, 2])
    extend_to: Top | None = None
    observers: tuple[Name, Name] | None = None
    other_sources: bool = False  # it will view sources other than strip lamps
    optics: Optics = field(default_factory=Optics)
    limits: Limits = field(default_factory=Limits)
    uncertainties: Uncertainties = field(default_factory=list)
    interval_months: Months = MONTHS
    checks: Checks = field(default_factory=Checks)
    timing: Timing = field(default_factory=Timing)
    lamps: Annotated[dict[str, Lamp], Meta(max_length=10)] = field(default_factory=dict)
    previous: Previous | None = None
    bulb_test: Literal["passed", "failed"] | None = None  # the lab's word, for bulbs not in `bulb_tests`
    bulb_tests: Annotated[list[BulbTest], Meta(max_length=MAX_BULBS)] = field(default_factory=list)
    graduated_anew: Bulbs = field(default_factory=list)  # bulbs whose points all followed their bulb test
    points: Annotated[list[Graduated], Meta(max_length=MAX_POINTS)] = field(default_factory=list)
    attenuation: Annotated[list[Observation], Meta(max_length=3 * MAX_BULBS)] = field(default_factory=list)
    set_aside: Annotated[list[SetAside], Meta(max_length=10 * MAX_POINTS)] = field(default_factory=list)

    def bulbs(self) -> list[str]:
        tested = (each.bulb for each in self.bulb_tests)
        return list(dict.fromkeys([*(each.bulb for each in [*self.points, *self.attenuation]), *tested]))

    def uncertainty(self, t: float) -> float:
        return dict(self.uncertainties).get(t, UNCERTAINTIES[t])


def _check_point(span: int, t: float) -> None:
    if t not in (points := POINTS[span]):
        en = f"temperature must be a whole hundred from {points[0]} to {points[-1]} °C in range {span}"
        raise ValueError(Words(en, f"量程 {span} 的 temperature 须为 {points[0]} 至 {points[-1]} °C 的整百度"))


def check_unique(key: str, values: Iterable[Hashable]) -> None:
    seen: dict[Hashable, int] = {}
    for number, value in enumerate(values, 1):
        if (first := seen.setdefault(value, number)) != number:
            en = f"{key}[{number}]: repeats {key}[{first}]; keep only the one that counts"
            raise InputError(Words(en, f"{key}[{number}]：与 {key}[{first}] 重复；请只保留有效的一项"))


def check_scope(ranges: Ranges, extend_to: int | None, uncertainties: Uncertainties) -> None:
    """For a plan or a record."""
    check_unique("ranges", ranges)
    check_unique("uncertainties", (t for t, _ in uncertainties))
    if extend_to and 1 not in ranges:
        en = "extend_to: the extension is read off the range I curve, so ranges must include 1"
        raise InputError(Words(en, "extend_to：延伸量程由第一量程的曲线得出，因此 ranges 须包含 1"))
    for number, (t, _) in enumerate(uncertainties, 1):
        if t not in UNCERTAINTIES:
            en = f"uncertainties[{number}]: {t:g} °C is not a whole hundred from 800 to 3200"
            raise InputError(Words(en, f"uncertainties[{number}]：{t:g} °C 不是 800 至 3200 之间的整百度"))
