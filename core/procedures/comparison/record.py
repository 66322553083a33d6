"""The observations of a comparison. Each `*_limit` is a half-width in °C."""

import datetime
from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.core.maths.radiometry import Band
from planckd.core.procedures.windows import Window
from planckd.core.records import Celsius, Device, NonNegative, Record
from planckd.core.rules import Table

MAX_POINTS = 100
Location = Literal["laboratory", "on-site"]
Readings = Annotated[list[Celsius], Meta(min_length=1, max_length=1000)]
Series = Annotated[list[Celsius], Meta(min_length=2, max_length=3601)]
Resolution = Annotated[float, Meta(gt=0, le=10)]
Emissivity = Annotated[float, Meta(ge=0.5, le=1)]


class StandardSource(Table, kw_only=True):
    emissivity: Emissivity
    name: str | None = None


class Transfer(Table, kw_only=True):
    """The pyrometer that views both sources."""

    band: Band
    resolution: Resolution
    name: str | None = None
    drift_limit: NonNegative | None = None  # counts on site only
    drift_days: Annotated[int, Meta(ge=1, le=3660)] = 92  # for which that limit holds
    size_of_source_limit: NonNegative | None = None


class LaboratoryRecord(Table, kw_only=True):
    """Where the standard's readings for a calibration on site come from."""

    date: datetime.date
    number: str | None = None
    trial: bool = False  # that run was simulated or shortened


class FivePointReadings(Table, kw_only=True):
    center: Celsius
    top: Celsius
    bottom: Celsius
    left: Celsius
    right: Celsius


class Conditions(Table, kw_only=True):
    """What a point of a plan hands on to the record's."""

    setpoint: Celsius  # t_cn
    reference_uncertainty: NonNegative | None = None  # k = 2
    meter_limit: NonNegative | None = None
    gradient_limit: NonNegative | None = None
    uniformity: NonNegative | None = None  # max − min
    fluctuation: NonNegative | None = None  # max − min
    # In place of the values under [standard] and [transfer]:
    standard_name: str | None = None
    emissivity: Emissivity | None = None
    transfer_name: str | None = None
    band: Band | None = None
    transfer_resolution: Resolution | None = None
    drift_limit: NonNegative | None = None
    size_of_source_limit: NonNegative | None = None


class Observations(Conditions, kw_only=True):
    reference: Readings  # t_s
    transfer_on_standard: Readings  # t_sr
    transfer_on_source: Readings  # t_cr
    source_display: Readings  # t_ci
    repeats: Series
    five_points: FivePointReadings | None = None  # in place of `uniformity`
    samples: Series | None = None  # in place of `fluctuation`
    sample_seconds: Annotated[float, Meta(gt=0, le=86_400)] | None = None  # between the samples
    #: From a live run: the source's, which gave `samples`, and then the standard's.
    windows: Annotated[list[Window], Meta(max_length=3)] = field(default_factory=list)
    max_offset: Annotated[float, Meta(gt=0, le=1000)] | None = None  # of any reading from the setpoint
    confirmed: bool = False  # the readings are what was shown, however far from the setpoint


class ComparisonRecord(Record, kw_only=True):
    location: Location
    resolution: Resolution  # of the source's display
    device: Device
    standard: StandardSource
    transfer: Transfer
    points: Annotated[list[Observations], Meta(min_length=1, max_length=MAX_POINTS)]
    identical_apertures: bool | None = None
    laboratory_record: LaboratoryRecord | None = None
