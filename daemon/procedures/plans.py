"""Reads a plan and checks it against a configuration, alike in the daemon and on the command line."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from typing import Any, NamedTuple

import msgspec

from planckd.adapters import procedures
from planckd.adapters.files import plan_files
from planckd.adapters.files.content import with_dates
from planckd.adapters.files.documents import convert
from planckd.adapters.files.runs import Issue
from planckd.adapters.files.saving import to_toml
from planckd.core.errors import OperationError
from planckd.core.lamps.lamp import lamps_in
from planckd.core.maths.conversions import RAW, Certificate
from planckd.core.procedure import Procedure
from planckd.core.records import Device, Plan
from planckd.core.rules import SourceRules
from planckd.core.steps import BenchFacts, ChannelFacts, SourceFacts
from planckd.core.validity import Due, check_dues, dues
from planckd.core.words import Words
from planckd.daemon.bench.supplies import ceilings
from planckd.daemon.config import Config
from planckd.daemon.config.conversions import junctions
from planckd.daemon.procedures import blanks
from planckd.daemon.procedures.particulars import Particulars


class Loaded(NamedTuple):
    text: str
    procedure: Procedure[Any, Any, Any]
    plan: Plan
    issue: Issue


class Today(NamedTuple):
    """Of a run that is about to start, which may keep no placeholder."""

    devices: str | None = None  # a list, as it was pasted
    practice: bool = False  # the bench is simulated


def load(
    text: str,
    overrides: Mapping[str, object] | None = None,
    particulars: Particulars | None = None,
    today: Today | None = None,
) -> Loaded:
    """Imports the procedure, which can take a second: the engine has another thread do this first.

    The loaded text holds all that `particulars` added, so a run keeps a copy of what it rested on.
    """
    data, overrides = plan_files.from_toml(text), overrides or {}
    procedure = procedures.find(overrides.get("procedure", data.get("procedure")))
    convert(data, dict)  # bounds the depth
    written = deepcopy(data)
    for key, value in blanks.fill(data, overrides).items():
        plan_files.override(data, key, value, procedure.plan)
    if today and today.devices is not None:
        blanks.enlist(data, today.devices)
    if today or (particulars and is_open(data)):
        blanks.check_filled(data, practice=not today or today.practice)
    issue = particulars.complete(data, overrides) if particulars else Issue()
    plan = convert(data := with_dates(data, procedure.plan), procedure.plan)
    return Loaded(text if data == written else to_toml(data), procedure, plan, issue)


def is_open(data: dict[str, Any]) -> bool:
    """Whether a plan has blanks in its method, and so can't be checked until they are filled in."""
    return any(key.rpartition(".")[2] not in Device.__struct_fields__ for key, _ in blanks.blanks(data))


def facts_of(config: Config) -> BenchFacts:
    sources = {}
    for name, rules in config.sources.items():
        control = config.instruments[rules.controller].control if rules.controller else None
        sources[name] = SourceFacts(rules, (control.min, control.max) if control else None)
    channels = {
        f"{name}.{channel}": ChannelFacts(
            float(each.period),
            config.resolution_of(f"{name}.{channel}"),
            certified=any(isinstance(step, Certificate) for step in each.steps_of(channel)),
            certificates=_certificates(config, f"{name}.{channel}"),
        )
        for name, each in config.instruments.items()
        for channel in each.channel_names()
    }
    return BenchFacts(sources, channels, ceilings(config))


def _certificates(config: Config, channel: str) -> dict[str, datetime.date]:
    name, _, own = channel.partition(".")
    steps = [step for step in config.instruments[name].steps_of(own) if isinstance(step, Certificate)]
    return {str(step.number): datetime.date.fromordinal(step.due.toordinal()) for step in steps}


def check(loaded: Loaded, config: Config) -> list[str]:
    return sources_of(loaded, facts_of(config))


def sources_of(loaded: Loaded, facts: BenchFacts) -> list[str]:
    """Checks a plan, and gives the sources that its run takes."""
    return list(dict.fromkeys(loaded.procedure.check(loaded.plan, facts)))


def check_in_date(loaded: Loaded, sources: list[str], config: Config, today: datetime.date) -> None:
    """The plan's standards, and the certificates in the configuration that correct its channels."""
    used = channels_behind(config, named_in(loaded.plan, [config.sources[name] for name in sources]))
    converted = [Due(name, number, due) for name in used for number, due in _certificates(config, name).items()]
    check_dues([*dues(loaded.plan), *converted], today)


def named_in(plan: Plan, rules: list[SourceRules]) -> list[str]:
    """All that may be a channel: any text of a plan or of its sources' rules, and their controllers' displays."""
    return [*_texts([plan, rules]), *(f"{each.controller}.temperature" for each in rules if each.controller)]


def channels_behind(config: Config, names: Iterable[str]) -> list[str]:
    """Those of `names` that are channels, with their cold junctions."""
    found = []
    for channel in names:
        name, _, own = channel.partition(".")
        if name in config.instruments and own in config.instruments[name].published_channels():
            found += [channel, *junctions(config.instruments, channel.removesuffix(RAW))]
    return list(dict.fromkeys(found))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, msgspec.Struct):
        yield from _texts(msgspec.structs.astuple(value))
    elif isinstance(value, dict | list | tuple | set | frozenset):
        for each in value.items() if isinstance(value, dict) else value:
            yield from _texts(each)


def check_resumable(loaded: Loaded, facts: BenchFacts, sources: list[str], config: Config) -> None:
    """`facts` are those from which the run began."""
    for source in sources:
        if config.sources.get(source) != facts.sources[source].rules:
            raise OperationError(
                Words(
                    f"sources.{source} has changed since the run began, and one record can't rest on two sets of "
                    "rules; restore that table to resume, or start a new run",
                    f"sources.{source} 在运行开始后已被更改，而一份记录不能依据两套规则；"
                    "请还原该表后继续，或开始新的运行",
                )
            )
    check(loaded, config)


def supplies_of(loaded: Loaded) -> list[str]:
    return list(dict.fromkeys(lamp.supply for lamp in lamps_in(loaded.plan)))
