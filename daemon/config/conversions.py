"""That the cold junctions of the conversions can serve, and what a conversion makes of a resolution."""

import hashlib
from collections.abc import Mapping
from datetime import timedelta

from msgspec.structs import asdict, replace

from planckd.adapters.files.documents import suggest
from planckd.adapters.instruments.settings import Settings
from planckd.core.errors import InputError
from planckd.core.events import Alert
from planckd.core.maths import conversions
from planckd.core.maths.conversions import Certificate, Shunt, Step, Thermocouple, junction_of
from planckd.core.words import Words

DUE = "calibration-due"
NOTICE = timedelta(days=30)  # by which it comes before a due date
MAX_CHAIN = 8  # thermocouples, each the cold junction of the next


class _Compensated(Thermocouple, kw_only=True, tag="thermocouple"):
    """Carries a digest of the instruments behind its cold junction, so that it changes when one of them does."""

    basis: str


def junctions(instruments: Mapping[str, Settings], channel: str) -> list[str]:
    """The channel's cold junction, then that one's, and so on. Refuses any that can't serve."""
    chain = [channel]
    while (junction := _junction(instruments, chain[-1])) is not None:
        name, _, own = chain[-1].partition(".")
        where = f"instruments.{name}.convert.{own}: cold_junction"
        other, _, theirs = junction.partition(".")
        if other not in instruments or theirs not in instruments[other].channel_names():
            known = [f"{each}.{one}" for each in instruments for one in instruments[each].channel_names()]
            raise InputError(
                Words(
                    f'{where} must be a number without quotes or an "instrument.channel", and {junction[:100]!r} is '
                    f"neither; {suggest(junction, known)}",
                    f"{where} 须为不带引号的数值或“仪器.通道”，而 {junction[:100]!r} 两者都不是；"
                    f"{suggest(junction, known).zh}",
                )
            )
        if theirs == "setpoint" or any(isinstance(step, Shunt) for step in instruments[other].steps_of(theirs)):
            en = f"{where} {junction!r} isn't a measured temperature"
            raise InputError(Words(en, f"{where} {junction!r} 不是实测温度"))
        if junction in chain:
            en = f"{where} goes round in a circle: {' needs '.join([*chain, junction])}"
            raise InputError(Words(en, f"{where} 循环引用：{' → '.join([*chain, junction])}"))
        if len(chain) > MAX_CHAIN:
            en = f"{where} makes a chain longer than the limit of {MAX_CHAIN}"
            raise InputError(Words(en, f"{where} 的引用链超过 {MAX_CHAIN} 级的上限"))
        chain.append(junction)
    return chain[1:]


def _junction(instruments: Mapping[str, Settings], channel: str) -> str | None:
    name, _, own = channel.partition(".")
    return junction_of(instruments[name].steps_of(own))


def link_junctions(instruments: Mapping[str, Settings]) -> dict[str, Settings]:
    """Checks the cold junctions. A window restarts when its instrument's settings change, so these are made to
    depend on the settings of their cold junctions."""

    def linked(name: str, channel: str, step: Step) -> Step:
        if junction_of([step]) is None:
            return step
        behind = [instruments[each.partition(".")[0]] for each in junctions(instruments, f"{name}.{channel}")]
        return _Compensated(**asdict(step), basis=hashlib.sha256(repr(behind).encode()).hexdigest()[:16])

    return {
        name: replace(each, convert={own: [linked(name, own, s) for s in each.steps_of(own)] for own in each.convert})
        for name, each in instruments.items()
    }


def resolution_of(instruments: Mapping[str, Settings], channel: str) -> float | None:
    """In the unit in which the channel is published."""
    name, _, own = channel.partition(".")
    settings = instruments[name]
    raw, steps = settings.resolution_of(own), settings.steps_of(own)
    if not steps:
        return raw
    junction = junction_of(steps)
    coarseness = resolution_of(instruments, junction) if junction else None
    return conversions.resolution(steps, raw, settings.range_of(own), coarseness)


def certificates(settings: Settings) -> list[Certificate]:
    return [step for own in settings.convert for step in settings.steps_of(own) if isinstance(step, Certificate)]


def of_register(alert: Alert) -> bool:
    """Whether it is about the lab's register of standards. No instrument's id has a dot."""
    return alert.kind == DUE and "." in alert.id
