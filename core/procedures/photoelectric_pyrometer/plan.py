"""The plan of a live run, and whether a bench can run it."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.lamps.lamp import LiveLamp, check_lamps
from planckd.core.limits import within
from planckd.core.procedures.photoelectric_pyrometer import budgets, method
from planckd.core.procedures.photoelectric_pyrometer.output import Output
from planckd.core.procedures.photoelectric_pyrometer.record import (
    INITIAL,
    MAX_LAMPS,
    MAX_POINTS,
    MAX_REPEATS,
    Characteristics,
    Checks,
    Components,
    Conditions,
    ExtendTo,
    Filter,
    Kind,
    LampPoint,
    Limits,
    Nanometres,
    Previous,
    PyrometerRecord,
    UpperLimit,
    Wavelengths,
)
from planckd.core.procedures.photoelectric_pyrometer.result import check_references
from planckd.core.procedures.photoelectric_pyrometer.setting import (
    Setting,
    check_distinct,
    known,
    required_points,
    setting,
)
from planckd.core.procedures.plan_checks import check_known
from planckd.core.records import Celsius, Device, NonNegative, Plan
from planckd.core.rules import Table
from planckd.core.steps import BenchFacts
from planckd.core.words import Words

COARSEST = 0.1  # °C; a certificate is given to this or finer (7.4.2)
Millimetres = Annotated[float, Meta(gt=0, le=1e6)]
LampNames = Annotated[list[str], Meta(max_length=MAX_LAMPS)]


class PlannedPoint(Table, kw_only=True):
    temperature: LampPoint
    lamp: str | None = None  # default: a vacuum lamp where one is certified
    filter: str | None = None
    wavelength: Nanometres | None = None
    components: Components = field(default_factory=Components)


class Waits(Table, kw_only=True):
    settling: Duration | None = None  # at every point, instead of table 4
    drift: Duration = Duration(60 * method.DRIFT_MINUTES)
    repeatability: Duration = Duration(60 * method.REPEAT_MINUTES)

    def __post_init__(self) -> None:
        if self.drift <= 0:
            raise ValueError(Words("drift must be longer than zero", "drift 须大于零"))
        if max(self.settling or 0, self.drift, self.repeatability) > 6 * 3600:
            en = "none may be over 6h, since the lamp burns meanwhile"
            raise ValueError(Words(en, "各项均不得超过 6h，因为其间灯一直点燃"))


class Measure(Table, kw_only=True):
    """The effects that the run guides an operator through, each between two sizes in mm."""

    size_of_source: tuple[Millimetres, Millimetres] | None = None
    distance_effect: tuple[Millimetres, Millimetres] | None = None

    def __post_init__(self) -> None:
        for key, (smaller, larger) in self.wanted().items():
            if smaller >= larger:
                raise ValueError(Words(f"{key} must be [smaller, larger]", f"{key} 须为 [较小值, 较大值]"))

    def wanted(self) -> dict[str, tuple[float, float]]:
        return {key: sizes for key in self.__struct_fields__ if (sizes := getattr(self, key))}


class PyrometerPlan(Plan, kw_only=True):
    kind: Kind
    device: Device
    settings: str | None = None
    channel: str | None = None  # without one, an operator types the readings
    samples: Annotated[int, Meta(ge=1, le=100)] = 5  # polls averaged into a reading
    wavelength: Nanometres
    wavelength_uncertainty: NonNegative
    output: Output | None = None
    dark: Literal["lamp", "point", "none"] = "lamp"  # how often an output's dark reading is taken
    filters: Annotated[dict[str, Filter], Meta(max_length=MAX_POINTS)] = field(default_factory=dict)
    upper_limit: UpperLimit | None = None
    extend_to: ExtendTo | None = None
    extension_wavelengths: Wavelengths = field(default_factory=list)
    nonlinearity: NonNegative | None = None
    components: dict[str, Components] = field(default_factory=dict)
    previous_1200: Celsius | None = None
    previous: Previous = field(default_factory=Previous)
    checks: Checks = field(default_factory=Checks)
    conditions: Conditions = field(default_factory=Conditions)
    characteristics: Characteristics = field(default_factory=Characteristics)
    measure: Measure = field(default_factory=Measure)
    limits: Limits = field(default_factory=Limits)
    lamps: Annotated[dict[str, LiveLamp], Meta(min_length=1, max_length=MAX_LAMPS)]
    anneal: LampNames  # these two have no default, so that neither is forgotten
    water_cooled: LampNames
    points: Annotated[list[PlannedPoint], Meta(min_length=1, max_length=MAX_POINTS)] | None = None
    with_repeatability: bool = False  # also where the kind doesn't need it
    max_repeats: Annotated[int, Meta(ge=0, le=MAX_REPEATS)] = 2
    waits: Waits = field(default_factory=Waits)

    def blank(self) -> PyrometerRecord:
        """The record, before anything is observed."""
        shared = {key: getattr(self, key) for key in PyrometerRecord.__struct_fields__ if hasattr(self, key)}
        lamps = {name: lamp.certified() for name, lamp in self.lamps.items()}
        shared.update(lamps=lamps, points=[], self_zeroing=self.dark == "none")
        return PyrometerRecord(**shared)


@dataclass(frozen=True)
class Stop:
    """A point of the plan, worked out."""

    number: int
    planned: PlannedPoint
    at: Setting


def route(plan: PyrometerPlan) -> list[Stop]:
    """Lamp by lamp, the vacuum one first, each from its lowest point up."""
    record, stops = plan.blank(), []
    points = plan.points or [PlannedPoint(temperature=t) for t in required_points(record)]
    preferred = sorted(plan.lamps, key=lambda name: plan.lamps[name].type != "vacuum")
    for number, point in enumerate(points, 1):
        certified = (name for name in preferred if point.temperature in plan.lamps[name].temperatures)
        if (lamp := point.lamp if point.lamp is not None else next(certified, None)) is None:
            en = f"lamps: none is certified at {point.temperature:g} °C"
            raise InputError(Words(en, f"lamps：没有灯在 {point.temperature:g} °C 有证书值"))
        stops.append(Stop(number, point, setting(record, point, lamp, f"points[{number}]")))
    return sorted(stops, key=lambda stop: (preferred.index(stop.at.name), stop.at.temperature))


def repeatability_stops(plan: PyrometerPlan, stops: list[Stop]) -> list[Stop]:
    if plan.kind not in INITIAL and not plan.with_repeatability:
        return []
    found = []
    for t in method.REPEATABILITY_POINTS:
        if not (there := [each for each in stops if each.at.temperature == t and each.at.lamp.type == "vacuum"]):
            en = f"points: repeatability needs a point at {t:g} °C on a vacuum lamp"
            raise InputError(Words(en, f"points：重复性需要真空灯的 {t:g} °C 温度点"))
        found.append(there[0])
    return found


def check(plan: PyrometerPlan, bench: BenchFacts) -> list[str]:
    check_lamps(plan.lamps, bench)
    record = plan.blank()
    check_references(record)
    for key in ("anneal", "water_cooled"):
        for name in getattr(plan, key):
            known(key, name, plan.lamps)
    for key in plan.measure.wanted():
        if getattr(plan.characteristics, key):
            en = f"measure.{key}: characteristics.{key} already gives it; leave one out"
            raise InputError(Words(en, f"measure.{key}：characteristics.{key} 已给出此项；请删除其中之一"))
    stops = route(plan)
    check_distinct([each.at for each in stops])
    if missing := [f"{t:g}" for t in required_points(record) if all(each.at.temperature != t for each in stops)]:
        en = f"points: this kind of verification also needs {', '.join(missing)} °C"
        raise InputError(Words(en, f"points：此类检定还需要 {'、'.join(missing)} °C"))
    repeatability_stops(plan, stops)
    for stop in stops:
        _check_stop(plan, record, stop)
    if plan.extend_to and max(each.at.temperature for each in stops) < method.LOWEST_TOP:
        en = "extend_to: needs a graduation at the lamps' top point, which this plan doesn't reach"
        raise InputError(Words(en, "extend_to：需要在灯的最高温度点分度，而本方案未达到该点"))
    if plan.extend_to and plan.nonlinearity is None:
        en = "nonlinearity: is missing; the extension's budget needs it"
        raise InputError(Words(en, "nonlinearity：缺少此项；延伸量程的不确定度评定需要它"))
    if plan.channel is not None:
        _check_channel(plan, plan.channel, bench, shows_temperature=any(each.at.output is None for each in stops))
    return []


def _check_stop(plan: PyrometerPlan, record: PyrometerRecord, stop: Stop) -> None:
    at, lamp = stop.at, plan.lamps[stop.at.name]
    if at.current > lamp.max_current:
        en = f"lamps.{at.name}.max_current: {at.label.en} needs {at.current:.4f} A, which is more"
        raise InputError(Words(en, f"lamps.{at.name}.max_current：{at.label.zh} 需要 {at.current:.4f} A，超过此值"))
    if lamp.uncertainties is None:
        en = f"lamps.{at.name}.uncertainties: is missing; a live run assumes no uncertainty"
        raise InputError(Words(en, f"lamps.{at.name}.uncertainties：缺少此项；实测运行不假定任何不确定度"))
    for key in budgets.NAMES:
        if budgets.stated(record, at.name, stop.planned.components, key) is None:
            en = f"components.{at.name}.{key}: is missing; a live run assumes no uncertainty"
            raise InputError(Words(en, f"components.{at.name}.{key}：缺少此项；实测运行不假定任何不确定度"))
    if at.output and at.output.signal(at.temperature) is None:
        en = f"output: its table doesn't reach {at.label.en}"
        raise InputError(Words(en, f"output：其 table 未覆盖 {at.label.zh}"))


def _check_channel(plan: PyrometerPlan, channel: str, bench: BenchFacts, *, shows_temperature: bool) -> None:
    check_known("channel", channel, bench.channels)
    facts = bench.channels[channel]
    if any(lamp.measured == channel for lamp in plan.lamps.values()):
        raise InputError(Words(f"channel: {channel} is a lamp's current", f"channel：{channel} 是灯电流"))
    if shows_temperature and facts.certified:
        en = f"channel: a certificate already corrects {channel}, so it isn't the pyrometer's indication"
        raise InputError(Words(en, f"channel：{channel} 已按证书修正，不是高温计的示值"))
    if shows_temperature and not within(facts.resolution or 0, COARSEST):
        en = f"channel: {channel} resolves {facts.resolution:g} °C, and a certificate needs {COARSEST} °C"
        raise InputError(Words(en, f"channel：{channel} 的分辨力为 {facts.resolution:g} °C，而证书要求 {COARSEST} °C"))
