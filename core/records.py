"""What every plan, record and result has in common."""

import calendar
import datetime
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from planckd.core.durations import Duration
from planckd.core.rules import Table, keys_of
from planckd.core.words import Words

Celsius = Annotated[float, Meta(gt=-273.15, le=10_000)]
NonNegative = Annotated[float, Meta(ge=0, le=1e6)]
Months = Annotated[int, Meta(ge=1, le=120)]
Decision = Literal["pass", "fail", "inconclusive", "repeat"]
Humidity = Annotated[float, Meta(ge=0, le=100)]
Quantity = Literal["temperature", "humidity"]
Origin = Literal["measured", "given", "plan"]  # logged through the run; typed for this run; a plan's constant
DRAFT = 0  # the revision of a run's record while it is still being measured
SIMULATED = re.compile(r"(?<![A-Za-z0-9])SIM")  # in an instrument's identity


class Lab(Table, kw_only=True):
    name: str
    address: str | None = None
    accreditation: str | None = None
    contact: str | None = None
    place: str | None = None  # where the work was done
    logo: str | None = None  # a `data:` URI, so that the record needs no other file


class Device(Table, kw_only=True):
    """What is being calibrated."""

    model: str
    serial: str
    name: str | None = None
    manufacturer: str | None = None
    customer: str | None = None
    contact: str | None = None  # the customer's address or telephone
    received: datetime.date | None = None
    appearance: str | None = None  # what the check of its appearance found

    def same_model(self, other: "Device") -> bool:
        """However it is punctuated. Two makers may use one serial number."""
        own, others = ("".join(filter(str.isalnum, each.model.casefold())) for each in (self, other))
        return own == others


class Environment(Table, kw_only=True):
    temperature: Celsius | None = None
    humidity: Humidity | None = None
    temperature_from: Origin | None = None
    humidity_from: Origin | None = None
    temperature_range: tuple[Celsius, Celsius] | None = None  # of a measured one, whose value is the mean
    humidity_range: tuple[Humidity, Humidity] | None = None


class Standard(Table, kw_only=True):
    """A standard that the result is traceable through."""

    id: str | None = None  # in the lab's register
    name: str
    model: str | None = None
    serial: str | None = None
    range: str | None = None
    issuer: str | None = None  # of its certificate
    certificate: str | None = None
    uncertainty: str | None = None  # as its certificate words it
    due: datetime.date | None = None


class Heading(Table, kw_only=True):
    """The keys that a plan hands on to its record unchanged."""

    version: Literal[1]
    procedure: str
    number: str | None = None  # of the certificate
    lab: Lab | None = None
    operator: str | None = None
    reviewer: str | None = None
    approver: str | None = None
    place: str | None = None  # where it isn't the lab's own
    regulation: str | None = None  # that the lab works to, where the procedure names none
    traceability: str | None = None
    valid_months: Months | None = None  # of a verification
    issue_as: Literal["verification", "calibration"] | None = None  # default: as the procedure has it
    environment: Environment = field(default_factory=Environment)
    standards: list[Standard] = field(default_factory=list)
    remarks: str | None = None

    def heading(self) -> dict[str, Any]:
        """For `SomeRecord(**plan.heading(), …)`."""
        return keys_of(self, Heading)

    def devices(self) -> list[Device]:
        """One for each certificate, in their order."""
        device = getattr(self, "device", None)
        several = [each for each in getattr(self, "thermometers", ()) if isinstance(each, Device)] if not device else []
        return [device] if isinstance(device, Device) else several


class Plan(Heading, kw_only=True):
    """What a live run is told. A procedure adds its own keys, such as `device`."""

    answer_timeout: Duration = Duration(3600)
    settle_timeout: Duration = Duration(4 * 3600)  # to reach a setpoint and settle there
    keep_setpoint: bool = False  # a complete run leaves its sources where they are, not at `control.safe`


class Answer(Table, kw_only=True):
    """Something that an operator typed. A correction is a later answer with the same key."""

    key: str
    value: Any
    time: str
    operator: str | None = None
    superseded: bool = False
    reason: str | None = None  # of a correction


class Omission(Table, kw_only=True):
    """Why a device of a batch wasn't measured."""

    reason: str
    operator: str | None = None
    time: str | None = None


class Note(Table, kw_only=True):
    """Something that befell a run, such as an interruption."""

    time: str | None = None
    en: str
    zh: str
    event: str | None = None  # "mismatch" or "rebaseline": an operator let the run go on past a guard


class Setting(Table, kw_only=True):
    """What an instrument told of itself throughout a run."""

    serial: str | None = None
    emissivity: float | None = None
    peak_hold: bool | None = None


class Run(Table, kw_only=True):
    """How a live run went. The runner adds it to the record."""

    id: str
    bench: str
    started: str
    finished: str
    revision: int = 1  # rises with each correction after the run
    simulated: bool = False
    shortened: bool = False  # some window or wait was shorter than the method's
    instruments: dict[str, str] = field(default_factory=dict)  # id: identity
    settings: dict[str, Setting] | None = None  # by id, of those that tell any
    lamp_hours: dict[str, float] | None = None  # by serial: how long each lamp had burnt, in all, by the end
    answers: list[Answer] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


class Correction(Table, kw_only=True):
    """Why a record was issued again."""

    replaces: list[str] = field(default_factory=list)  # the earlier number of each certificate, in their order
    hash: str | None = None  # of the earlier record
    reason: str | None = None
    operator: str | None = None
    time: str | None = None


class Record(Heading, kw_only=True):
    """Raw observations. A procedure adds its own keys, such as `device`."""

    date: datetime.date | None = None
    numbers: list[str] | None = None  # of each certificate, where there are several
    correction: Correction | None = None
    run: Run | None = None

    def certificate_numbers(self) -> list[str]:
        """One for each certificate, or none at all."""
        count = len(self.devices())
        if self.numbers or not self.number:
            return self.numbers or []
        return [f"{self.number}-{index}" for index in range(1, count + 1)] if count > 1 else [self.number]

    def origin(self, quantity: Quantity) -> Origin | None:
        """Of the room's temperature or humidity. One written by hand was given."""
        if getattr(self.environment, quantity) is None:
            return None
        stated: Origin | None = getattr(self.environment, f"{quantity}_from")
        asked = "/room" if quantity == "temperature" else "/humidity"
        typed = self.run is None or any(answer.key.endswith(asked) for answer in self.run.answers)
        return stated or ("given" if typed else "plan")

    def valid_until(self) -> datetime.date | None:
        """By custom, the day before the anniversary."""
        if not (self.date and self.valid_months):
            return None
        return months_after(self.date, self.valid_months) - datetime.timedelta(days=1)

    def overdue(self, *others: tuple[Words, datetime.date | None]) -> list[Words]:
        """A warning for each standard, and each of `others`, that was past its due date on the record's date.

        For plug-ins written against release 0.1.0. Whatever has a `due` date is now checked for them.
        """
        dues = [*((Words(each.name, f"标准器 {each.name}"), each.due) for each in self.standards), *others]
        return [
            Words(f"{name.en} was past its due date, {due}.", f"{name.zh} 已超过有效期（{due}）。")
            for name, due in dues
            if due and self.date and due < self.date
        ]


class Result(Struct, kw_only=True):
    """A procedure adds its own keys: its points, with their budgets, limits and rules."""

    verdict: Decision | None  # None where the result is a value, with nothing to conform to
    findings: list[Words] = field(default_factory=list)  # each item that didn't pass, named
    warnings: list[Words] = field(default_factory=list)
    assumed: list[Words] = field(default_factory=list)  # each default that stood in for a value the record lacks
    shortened: bool = False  # the record shows a window or wait shorter than the method's
    regulation: str | None = None  # that the procedure follows, such as "JJG 1032-2007"
    deviations: list[Words] = field(default_factory=list)  # each limit, condition, wait or interval that is looser
    missing: list[Words] = field(default_factory=list)  # what the method needs and the record doesn't say: a draft

    @property
    def by_the_method(self) -> bool:
        """Otherwise its certificate may claim no conformity to the regulation."""
        return not (self.deviations or self.shortened)

    def standings(self) -> list[str]:
        """Of each device of a batch: its verdict, or "withdrawn"."""
        return []

    def withhold(self, verdict: Decision, findings: list[Words]) -> None:
        """Nothing passes or fails after all. A result with verdicts or a due date of its own extends this."""
        self.verdict, self.findings = verdict, [*findings, *self.findings]

    def remark(self, **lines: list[Words]) -> None:
        """Adds to the `warnings`, `deviations` or `missing` of every certificate."""
        for key, added in lines.items():
            setattr(self, key, [*getattr(self, key), *added])


def overall(decisions: Iterable[Decision]) -> Decision:
    """`fail` outranks `repeat`, then `inconclusive`. Nothing at all is no `pass`."""
    ranks: list[Decision] = ["fail", "repeat", "inconclusive", "pass"]
    return min(decisions, key=ranks.index, default="inconclusive")


def months_after(date: datetime.date, months: int) -> datetime.date:
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))
