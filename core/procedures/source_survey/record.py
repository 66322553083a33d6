"""The observations of a survey."""

from typing import Annotated, Literal

from msgspec import Meta, field

from planckd.core.durations import Duration
from planckd.core.maths.decision import RESOLUTIONS, Capability
from planckd.core.procedures.windows import METHOD, Window
from planckd.core.records import Celsius, Device, NonNegative, Record
from planckd.core.rules import MAX_SAMPLES, Table
from planckd.core.words import Words

MAX_POINTS = 30
Amount = Annotated[float, Meta(ge=1e-6, le=1000)]  # °C: a limit, a resolution or an uncertainty


class Positions(Table, kw_only=True):
    center: Celsius
    top: Celsius
    bottom: Celsius
    left: Celsius
    right: Celsius
    center_again: Celsius | None = None  # read last, to show that the source stood still meanwhile


class Limits(Table, kw_only=True):
    """In °C, for every point. Each defaults to the method's, which depends on the setpoint."""

    stability: Amount | None = None
    uniformity: Amount | None = None
    max_offset: Amount | None = None


class Thermometers(Table, kw_only=True):
    """Those that the source is meant to verify."""

    resolutions: Annotated[list[Amount], Meta(min_length=1, max_length=6)] = field(
        default_factory=lambda: list(RESOLUTIONS)
    )
    mpe: Amount | None = None
    repeatability: NonNegative | None = None  # s of one reading
    readings: Annotated[int, Meta(ge=1, le=1000)] = 3
    capability: Capability = "display"

    def __post_init__(self) -> None:
        if len(set(self.resolutions)) < len(self.resolutions):
            raise ValueError(Words("resolutions holds one value twice", "resolutions 中有重复的值"))


class Observed(Table, kw_only=True):
    setpoint: Celsius
    stability: Annotated[list[Celsius | Literal["gap"]], Meta(min_length=2, max_length=MAX_SAMPLES)]
    uniformity: Positions | None = None
    source_uncertainty: Amount | None = None  # U (k = 2) here, from the source's certificate
    mpe: Amount | None = None  # of the thermometers here
    readings_range: NonNegative | None = None  # max − min of all the window's readings, not only the samples
    oscillating: bool = False
    window: Window | None = None  # from a live run
    confirmed: bool = False  # the readings are what was shown, however implausible


class SurveyRecord(Record, kw_only=True):
    device: Device
    points: Annotated[list[Observed], Meta(min_length=1, max_length=MAX_POINTS)]
    resolution: Amount | None = None  # of the pyrometer that viewed the source
    uniformity_resolution: Amount | None = None  # where other thermometers gave the five points
    settle: Duration | None = None
    window: Duration = METHOD.window
    interval: Duration = METHOD.interval
    limits: Limits = field(default_factory=Limits)
    source_uncertainty: Amount | None = None  # for the points that give none
    thermometers: Thermometers = field(default_factory=Thermometers)
