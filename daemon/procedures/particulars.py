"""Who, where and with what: completes a plan from the lab's file, the room, and whoever starts the run."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import msgspec
from msgspec.structs import replace

from planckd.adapters.files import lab as lab_file
from planckd.adapters.files.documents import suggest, under
from planckd.adapters.files.lab import LabFile, OwnLab
from planckd.adapters.files.runs import Issue, RunState
from planckd.core.errors import InputError
from planckd.core.records import Environment, Lab, Quantity
from planckd.core.words import Words
from planckd.daemon.config import Config

Measure = Callable[[Quantity, str], float | None]  # a channel of the room, now
_DEFAULTS = ("reviewer", "approver", "traceability", "valid_months")


class UnregisteredError(InputError):
    """A plan names a standard that the register lacks."""


@dataclass(frozen=True)
class Particulars:
    file: LabFile
    operator: str | None = None  # who starts the run
    stored: bool = False  # the plan is the bench's, and not of that person's making
    measure: Measure = lambda quantity, channel: None

    def complete(self, data: dict[str, Any], given: Collection[str]) -> Issue:
        """Changes a plan's `data`, in which the keys `given` were set for this run. A misshapen key is left as it is,
        to be refused by its name."""
        own = self.file.lab or OwnLab(name="")
        if "operator" not in given and (self.operator or self.stored):
            data.pop("operator", None)
            data |= {"operator": self.operator} if self.operator else {}
        if self.file.lab and isinstance(lab := data.get("lab", {}), dict) and lab.get("name", own.name) == own.name:
            data["lab"] = _stated(own, Lab.__struct_fields__) | lab
            data |= _stated(own, _DEFAULTS) | data
        if isinstance(standards := data.get("standards"), list):
            data["standards"] = [self._standard(each, number) for number, each in enumerate(standards, 1)]
        room = {quantity: channel for quantity, channel in own.room.items() if f"environment.{quantity}" not in given}
        if isinstance(environment := data.get("environment", {}), dict):
            for quantity in get_args(Quantity):
                for key in (f"{quantity}_from", f"{quantity}_range"):  # only a run can say
                    environment.pop(key, None)
                if quantity in room and (value := self.measure(quantity, room[quantity])) is not None:
                    environment |= {quantity: value, f"{quantity}_from": "measured"}
                elif quantity in environment:
                    environment[f"{quantity}_from"] = "given" if f"environment.{quantity}" in given else "plan"
            data |= {"environment": environment} if environment else {}
        return Issue(pattern=own.numbers, last_number=own.last_number, room=room)

    def _standard(self, entry: object, number: int) -> object:
        name = entry["id"] if isinstance(entry, dict) and list(entry) == ["id"] else entry
        if not isinstance(name, str):
            return entry
        if (standard := self.file.standards.get(name)) is None:
            advice = suggest(name, self.file.standards)
            en, zh = (
                f"{name!r:.100} is not in the lab's register; {advice}",
                f"标准器台账中没有 {name!r:.100}；{advice.zh}",
            )
            raise UnregisteredError(under(f"standards[{number}]", Words(en, zh)))
        return _stated(standard, standard.__struct_fields__)


def _stated(table: msgspec.Struct, keys: Collection[str]) -> dict[str, Any]:
    return {key: getattr(table, key) for key in keys if getattr(table, key) is not None}


def lab_of(config: Config) -> LabFile:
    """Read afresh each time, so that an edit needs no reload."""
    path = Path(config.bench.lab_file)
    file = lab_file.load(path)
    if file.lab and file.lab.logo:
        from planckd.adapters.reports import logo

        if problem := logo.problem(file.lab.logo):
            raise InputError(under(path, under("lab.logo", problem)))
    channels = [f"{name}.{own}" for name, each in config.instruments.items() for own in each.channel_names()]
    for quantity, channel in file.lab.room.items() if file.lab else ():
        if channel not in channels:
            advice = suggest(channel, channels)
            problem = Words(f"unknown channel {channel!r:.100}; {advice}", f"未知的通道 {channel!r:.100}；{advice.zh}")
            raise InputError(under(path, under(f"lab.room.{quantity}", problem)))
    return file


def room_of(environment: Environment, state: RunState) -> Environment:
    """With the mean and range of what was logged, unless an operator gave the value."""
    for quantity in state.issue.room:
        parts = state.evidence.parts if state.evidence else []
        logged = [part.room[quantity] for part in parts if quantity in part.room and part.room[quantity].count]
        typed = getattr(environment, quantity) is not None and getattr(environment, f"{quantity}_from") is None
        if logged and not typed:
            mean = sum(each.total for each in logged) / sum(each.count for each in logged)
            extent = round(min(each.low for each in logged), 2), round(max(each.high for each in logged), 2)
            measured = {quantity: round(mean, 2), f"{quantity}_from": "measured", f"{quantity}_range": extent}
            environment = replace(environment, **measured)
    return environment
