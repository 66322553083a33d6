"""What a live comparison is told, and whether a bench can do it."""

from typing import Annotated

from msgspec import Meta, Struct

from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.procedures.comparison.doubts import twins
from planckd.core.procedures.comparison.record import (
    MAX_POINTS,
    Conditions,
    LaboratoryRecord,
    Location,
    Readings,
    Resolution,
    StandardSource,
    Transfer,
)
from planckd.core.procedures.comparison.result import size_of_source
from planckd.core.procedures.plan_checks import check_known, check_setpoint, check_witness
from planckd.core.records import Device, Plan
from planckd.core.steps import BenchFacts
from planckd.core.words import Words


class PlannedStandard(StandardSource, kw_only=True):
    source: str | None = None  # in the laboratory
    reference_channel: str | None = None  # without it, the reference thermometer is typed in


class PlannedTransfer(Transfer, kw_only=True):
    channel: str


class PlannedPoint(Conditions, kw_only=True):
    # In place of the values under [standard] and [transfer]:
    standard_source: str | None = None
    reference_channel: str | None = None
    transfer_channel: str | None = None
    # On site; without them, they are asked for:
    reference: Readings | None = None
    transfer_on_standard: Readings | None = None


class ComparisonPlan(Plan, kw_only=True):
    location: Location
    source: str
    display_channel: str | None = None  # without it, the source's display is typed in
    resolution: Resolution
    identical_apertures: bool
    device: Device
    standard: PlannedStandard
    transfer: PlannedTransfer
    points: Annotated[list[PlannedPoint], Meta(min_length=1, max_length=MAX_POINTS)]
    laboratory_record: LaboratoryRecord | None = None
    laboratory_serial: str | None = None  # the `device.serial` of the stored record with the standard's readings
    readings: Annotated[int, Meta(ge=1, le=100)] = 3  # at each of the four turns
    spacing: Duration = Duration(10)  # between readings
    pause: Duration = Duration(30)  # at least, after the pyrometer has moved


class Wiring(Struct, frozen=True):
    """What one point uses."""

    transfer: str
    standard: str | None
    reference: str | None


def wiring(plan: ComparisonPlan, point: PlannedPoint) -> Wiring:
    transfer = point.transfer_channel or plan.transfer.channel
    if point.standard_source not in (None, plan.standard.source):  # another cavity has another thermometer
        return Wiring(transfer, point.standard_source, point.reference_channel)
    return Wiring(transfer, plan.standard.source, point.reference_channel or plan.standard.reference_channel)


def instrument(channel: str) -> str:
    return channel.partition(".")[0]


def check(plan: ComparisonPlan, bench: BenchFacts) -> list[str]:
    _check_names(plan, bench)
    for twin in twins(plan.points, plan.transfer):
        raise InputError(twin)
    if plan.location == "laboratory":
        _refuse(
            plan,
            "",
            ("laboratory_record", "laboratory_serial"),
            Words('is for location = "on-site" only', '仅适用于 location = "on-site"'),
        )
    else:
        _refuse(
            plan.standard,
            "standard.",
            ("source", "reference_channel"),
            Words("can't be used on site", "不能用于现场校准"),
        )
    sources = [plan.source]
    for n, point in enumerate(plan.points, 1):
        where, wired = f"points[{n}]", wiring(plan, point)
        _require(
            point,
            where,
            ("reference_uncertainty", "meter_limit", "gradient_limit"),
            Words("a plan states them all", "方案中须全部给出"),
        )
        size_of_source(plan.identical_apertures, plan.transfer.size_of_source_limit, point.size_of_source_limit, where)
        (_check_laboratory if plan.location == "laboratory" else _check_on_site)(plan, point, where)
        _check_reading(plan, point, where, bench)
        for name in filter(None, (plan.source, wired.standard)):
            check_setpoint(f"{where}.setpoint", point.setpoint, name, bench)
            _check_stage(name, wired.transfer, where, bench)
            sources.append(name)
    return list(dict.fromkeys(sources))


def _check_names(plan: ComparisonPlan, bench: BenchFacts) -> None:
    sources = {"source": plan.source, "standard.source": plan.standard.source}
    channels = {
        "display_channel": plan.display_channel,
        "standard.reference_channel": plan.standard.reference_channel,
        "transfer.channel": plan.transfer.channel,
    }
    for n, point in enumerate(plan.points, 1):
        sources[f"points[{n}].standard_source"] = point.standard_source
        channels[f"points[{n}].reference_channel"] = point.reference_channel
        channels[f"points[{n}].transfer_channel"] = point.transfer_channel
    for named, known in ((sources, bench.sources.keys()), (channels, bench.channels.keys())):
        for key, name in named.items():
            if name is not None:
                check_known(key, name, known, but=named.values())
    for key, name in sources.items():
        if key != "source" and name == plan.source:
            en = f"{key}: {name!r} is the source under test, which can't be its own standard"
            raise InputError(Words(en, f"{key}：{name!r} 是被校辐射源，不能作为自身的标准器"))
    roles: dict[str, str] = {}
    for key, name in channels.items():
        role = next(word for word in ("display", "reference", "transfer") if word in key)
        if name is not None and roles.setdefault(name, role) != role:
            en = f"{key}: {name!r} is the {roles[name]} channel already"
            raise InputError(Words(en, f"{key}：{name!r} 已用作 {roles[name]} 通道"))
        if role == "transfer":
            check_witness(key, name, bench)


def _check_laboratory(plan: ComparisonPlan, point: PlannedPoint, where: str) -> None:
    _refuse(
        point,
        f"{where}.",
        ("reference", "transfer_on_standard"),
        Words("is measured in the laboratory; remove it", "此项在实验室内实测，请删除"),
    )
    if wiring(plan, point).standard is None:
        en = "standard.source: is missing; in the laboratory the standard is a source of this bench"
        raise InputError(Words(en, "standard.source：缺少此项；在实验室内，标准器须是本检定台的辐射源"))
    if plan.standard.source is not None and point.standard_source not in (None, plan.standard.source):
        _require(
            point,
            where,
            ("standard_name", "emissivity"),
            Words("this point has a standard of its own", "该温度点使用单独的标准器"),
        )


def _check_on_site(plan: ComparisonPlan, point: PlannedPoint, where: str) -> None:
    _refuse(
        point, f"{where}.", ("standard_source", "reference_channel"), Words("can't be used on site", "不能用于现场校准")
    )
    if plan.transfer.drift_limit is None:
        _require(
            point,
            where,
            ("drift_limit",),
            Words("on site, give it here or under [transfer]", "现场校准时，请在此处或 [transfer] 中给出"),
        )
    if plan.laboratory_serial is not None:
        stored = Words(
            "comes from the stored record that laboratory_serial names; remove one of them",
            "此项取自 laboratory_serial 所指的已存记录；请删除其中之一",
        )
        _refuse(plan, "", ("laboratory_record",), stored)
        _refuse(point, f"{where}.", ("reference", "transfer_on_standard"), stored)
        if point.transfer_name is None:
            _require(
                plan.transfer,
                "transfer",
                ("name",),
                Words("the stored readings must be this same pyrometer's", "已存读数必须来自同一台辐射温度计"),
            )


def _check_reading(plan: ComparisonPlan, point: PlannedPoint, where: str, bench: BenchFacts) -> None:
    wired, rules = wiring(plan, point), bench.sources[plan.source].rules
    if wired.transfer != plan.transfer.channel:
        drift = ("drift_limit",) if plan.location == "on-site" else ()
        own = ("band", "transfer_resolution", "transfer_name", *drift)
        _require(point, where, own, Words("this point has a pyrometer of its own", "该温度点使用单独的辐射温度计"))
    key = f"{where}.transfer_resolution" if point.transfer_resolution else "transfer.resolution"
    for name, channel, stated in (
        (key, wired.transfer, point.transfer_resolution or plan.transfer.resolution),
        ("resolution", plan.display_channel, plan.resolution),
    ):
        if channel and (actual := bench.channels[channel].resolution) and round(stated - actual, 9) < 0:
            en = f"{name}: {stated:g} °C is finer than the {actual:g} °C that {channel} resolves"
            raise InputError(Words(en, f"{name}：{stated:g} °C 小于 {channel} 的实际分辨力 {actual:g} °C"))
    if rules.channel == plan.display_channel or instrument(rules.channel) == rules.controller:
        unseen = ("fluctuation",) if rules.uniformity.channels else ("fluctuation", "uniformity")
        _require(
            point,
            where,
            unseen,
            Words(
                f"source {plan.source!r} is judged by its own controller, which can't measure it",
                f"辐射源 {plan.source!r} 由其自身的控温仪判定，而控温仪不能用来测量它",
            ),
        )


def _check_stage(name: str, transfer: str, where: str, bench: BenchFacts) -> None:
    """A stage can't tell that its pyrometer was turned by hand, and would go on vouching for it."""
    for other in bench.sources.values():
        stage = other.rules.uniformity.stage
        carried = stage is not None and instrument(other.rules.channel) == instrument(transfer)
        if carried and bench.sources[name].rules.uniformity.stage != stage:
            raise InputError(
                Words(
                    f"{where}: {transfer} rides on the stage {stage!r}, which doesn't know where {name!r} is; give "
                    f"sources.{name}.uniformity that stage and a center",
                    f"{where}：{transfer} 装在位移台 {stage!r} 上，但该位移台没有 {name!r} 的位置；"
                    f"请在 sources.{name}.uniformity 中给出该 stage 和 center",
                )
            )


def _require(table: Struct, where: str, keys: tuple[str, ...], why: Words) -> None:
    for key in keys:
        if getattr(table, key) is None:
            raise InputError(Words(f"{where}.{key}: is missing; {why}", f"{where}.{key}：缺少此项；{why.zh}"))


def _refuse(table: Struct, prefix: str, keys: tuple[str, ...], why: Words) -> None:
    for key in keys:
        if getattr(table, key) is not None:
            raise InputError(Words(f"{prefix}{key}: {why}", f"{prefix}{key}：{why.zh}"))
