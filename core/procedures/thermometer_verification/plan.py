"""What a live verification is told, and whether a bench can do it."""

from typing import Annotated

from msgspec import Meta, field

from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.limits import within
from planckd.core.maths.decision import RATIO, Capability, default_mpe
from planckd.core.procedures.plan_checks import check_known, check_setpoint, check_witness
from planckd.core.procedures.thermometer_verification.emissivity import DEFAULT_LIMITS, mismatch, surroundings
from planckd.core.procedures.thermometer_verification.point import NO_MPE
from planckd.core.procedures.thermometer_verification.record import (
    MAX_READINGS,
    MAX_SETPOINTS,
    MAX_THERMOMETERS,
    REPEATS,
    USUAL_READINGS,
    CorrectionLimits,
    Described,
    Emissivity,
    Magnitude,
    Millimetres,
    OwnComponents,
    Ratio,
    Size,
    SourceCertificate,
    check_counts,
    component_values,
)
from planckd.core.procedures.thermometer_verification.result import check_labels
from planckd.core.records import Celsius, Plan
from planckd.core.steps import BenchFacts
from planckd.core.words import Words, words_of


class Planned(Described, kw_only=True):
    channel: str | None = None  # without one, an operator types the readings
    aim: bool = False  # an operator aims it before it is read, so it takes its turn
    mpe: Size | list[Size] | None = None  # one for all, or one a setpoint

    def mpe_at(self, index: int) -> float | None:
        return self.mpe[index] if isinstance(self.mpe, list) else self.mpe


class VerificationPlan(Plan, kw_only=True):
    source: str
    setpoints: Annotated[list[Celsius], Meta(min_length=1, max_length=MAX_SETPOINTS)]
    reference: str | None = None  # the channel that the certificate corrects; default: the controller's display
    certificate: SourceCertificate
    certificate_emissivity: Emissivity
    correction_limits: CorrectionLimits = field(default_factory=CorrectionLimits)
    thermometers: Annotated[list[Planned], Meta(min_length=1, max_length=MAX_THERMOMETERS)]
    readings: Annotated[int, Meta(ge=1, le=MAX_READINGS)] = USUAL_READINGS
    spacing: Duration = Duration(2)
    distance: Millimetres | None = None
    source_diameter: Millimetres | None = None
    source_uniformity: Magnitude | list[Magnitude] | None = None  # as measured: one for all, or one a setpoint
    components: OwnComponents = field(default_factory=list)
    capability: Capability = "display"
    capability_ratio: Ratio = RATIO


def check(plan: VerificationPlan, bench: BenchFacts) -> list[str]:
    check_known("source", plan.source, bench.sources)
    for number, setpoint in enumerate(plan.setpoints, 1):
        where = f"setpoints[{number}]"
        if setpoint in plan.setpoints[: number - 1]:
            raise InputError(Words(f"{where}: {setpoint:g} °C is listed twice", f"{where}：{setpoint:g} °C 重复"))
        check_setpoint(where, setpoint, plan.source, bench)
        try:
            plan.certificate.at(setpoint)
        except ValueError as error:
            raise InputError(Words(f"{where}: {error}", f"{where}：{words_of(error).zh}")) from None
    if plan.spacing * max(plan.readings, REPEATS) > plan.settle_timeout:
        en = "spacing: is so long that the readings would outlast settle_timeout"
        raise InputError(Words(en, "spacing：间隔过长，读数所需时间将超过 settle_timeout"))
    lists = {"source_uniformity": plan.source_uniformity} | component_values(plan.components)
    check_counts(lists, len(plan.setpoints), "setpoints")
    _check_reference(plan, bench)
    check_labels(plan.thermometers)
    taken = {reference_of(plan, bench): Words("the source's reference", "辐射源的标准器")}
    for number, each in enumerate(plan.thermometers, 1):
        prefix = f"thermometers[{number}]."
        _check_mpe(plan, each, prefix)
        _check_emissivity(plan, each, prefix)
        if each.channel is not None:
            check_known(f"{prefix}channel", each.channel, bench.channels, but={*taken, *_standards(bench)})
            _check_channel(each, each.channel, bench, prefix)
            if each.channel in taken:
                en = f"{prefix}channel: {each.channel} is already {taken[each.channel]}"
                raise InputError(Words(en, f"{prefix}channel：{each.channel} 已用于{taken[each.channel].zh}"))
            check_witness(f"{prefix}channel", each.channel, bench)
            taken[each.channel] = Words(f"thermometers[{number}]'s", f"第 {number} 台温度计")
    return [plan.source]


def reference_of(plan: VerificationPlan, bench: BenchFacts) -> str | None:
    """None for a source whose display only an operator can read."""
    if plan.reference is not None:
        return plan.reference
    controller = bench.sources[plan.source].rules.controller
    return f"{controller}.temperature" if controller else None


def _check_reference(plan: VerificationPlan, bench: BenchFacts) -> None:
    if (channel := reference_of(plan, bench)) is None:
        return
    check_known("reference", channel, bench.channels)
    if bench.channels[channel].certified and any(correction for _, correction, _ in plan.certificate.table):
        raise InputError(
            Words(
                f"reference: {channel} would be corrected twice, since a conversion in the configuration already "
                "applies a certificate to it. Remove that conversion, or make the corrections in certificate.table 0",
                f"reference：配置中的换算已按证书修正 {channel}，这样会修正两次。请删除该换算，"
                "或将 certificate.table 中的修正值改为 0",
            )
        )
    if channel == f"{bench.sources[plan.source].rules.controller}.temperature":
        return
    # A controller's display comes to the setpoint. Another thermometer is off by its correction.
    for number, setpoint in enumerate(plan.setpoints, 1):
        try:
            plan.certificate.at(setpoint - plan.certificate.at(setpoint)[0], setpoint)
        except ValueError as error:
            en = f"setpoints[{number}]: {channel} would be off by its correction, and {error}"
            zh = f"setpoints[{number}]：{channel} 的读数将相差其修正值，而 {words_of(error).zh}"
            raise InputError(Words(en, zh)) from None


def _standards(bench: BenchFacts) -> list[str]:
    """The channels that vouch for some source. None is ever suggested as a thermometer under test."""
    rules = [each.rules for each in bench.sources.values()]
    own = {each.controller for each in rules} | {each.channel.partition(".")[0] for each in rules}
    return [name for name, facts in bench.channels.items() if facts.certified or name.partition(".")[0] in own]


def _check_channel(thermometer: Planned, channel: str, bench: BenchFacts, prefix: str) -> None:
    if bench.channels[channel].certified:
        en = f"{prefix}channel: a certificate conversion corrects {channel}, and would hide its error"
        raise InputError(Words(en, f"{prefix}channel：{channel} 已按证书换算修正，会掩盖其示值误差"))
    step = bench.channels[channel].resolution
    if step and not within(step, thermometer.resolution):
        en = f"{prefix}resolution: {thermometer.resolution:g} °C is finer than {channel}'s {step:g} °C"
        zh = f"{prefix}resolution：{thermometer.resolution:g} °C 小于 {channel} 的实际分辨力 {step:g} °C"
        raise InputError(Words(en, zh))


def _check_mpe(plan: VerificationPlan, thermometer: Planned, prefix: str) -> None:
    check_counts({f"{prefix}mpe": thermometer.mpe}, len(plan.setpoints), "setpoints")
    for setpoint in plan.setpoints:
        if thermometer.mpe is None and default_mpe(setpoint) is None:
            en = f"{prefix}mpe: {NO_MPE}, and the plan goes to {setpoint:g} °C"
            raise InputError(Words(en, f"{prefix}mpe：{NO_MPE.zh}，而方案的温度达到 {setpoint:g} °C"))


def _check_emissivity(plan: VerificationPlan, thermometer: Planned, prefix: str) -> None:
    if thermometer.emissivity_setting is None:
        en = f"{prefix}emissivity_setting: is missing; most hand-held thermometers are fixed at 0.95"
        raise InputError(Words(en, f"{prefix}emissivity_setting：缺少此项；多数手持式温度计固定为 0.95"))
    if not (found := mismatch(thermometer, plan.certificate_emissivity, plan.environment.temperature, prefix)):
        return
    needed = {f"{prefix}detector_temperature": thermometer.detector_temperature}
    needed |= {f"correction_limits.{key}": getattr(plan.correction_limits, key) for key in DEFAULT_LIMITS}
    for key, value in needed.items():
        if value is None and found.setting != found.emissivity:
            en = f"{key}: is missing; the emissivity correction needs it"
            raise InputError(Words(en, f"{key}：缺少此项；发射率修正需要它"))
    if impossible := surroundings(found, thermometer, prefix):
        raise InputError(impossible)
    for number, setpoint in enumerate(plan.setpoints, 1):
        try:
            found.expected(setpoint + plan.certificate.at(setpoint)[0], plan.correction_limits)
        except ValueError as error:
            en = f"setpoints[{number}]: the emissivity correction can't be made: {error}"
            raise InputError(Words(en, f"setpoints[{number}]：无法进行发射率修正：{words_of(error).zh}")) from None
