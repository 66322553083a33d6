"""What a lab sets for a source: the `[sources.<id>]` table. Channels are spelled "instrument.channel"."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from planckd.core.durations import Duration, spell

Positive = Annotated[float, Meta(gt=0)]
Position = Literal["center", "top", "bottom", "left", "right"]
MAX_SAMPLES = 3601


class Table(Struct, kw_only=True, forbid_unknown_fields=True):
    """A table of a document. A `ValueError` from `__post_init__` is reported under the table's name."""


class StabilityRules(Table, kw_only=True):
    window: Duration = Duration(600)
    interval: Duration = Duration(60)
    settle: Duration = Duration(3600)
    limit: Positive | None = None  # default: the larger of 0.1 °C and 0.1 % of |t|
    max_offset: Positive | None = None  # default: the larger of 5 °C and 5 % of |t|

    def __post_init__(self) -> None:
        if self.interval <= 0:
            raise ValueError("interval must be longer than zero")
        ticks = round(self.window / self.interval, 6)
        if not ticks.is_integer() or not 1 <= ticks < MAX_SAMPLES:
            raise ValueError(
                f"window ({spell(self.window)}) must be a whole number of intervals ({spell(self.interval)}), "
                f"from 1 to {MAX_SAMPLES - 1}"
            )


class FiveChannels(Table, kw_only=True):
    center: str
    top: str
    bottom: str
    left: str
    right: str


class UniformityRules(Table, kw_only=True):
    required: bool = True
    channels: FiveChannels | None = None  # without them, a run is aimed point by point
    limit: Positive | None = None
    dwell: Duration = Duration(30)
    aim_timeout: Duration = Duration(600)  # how long one point waits to be aimed at
    valid_for: Duration = Duration(86400)

    def __post_init__(self) -> None:
        for key in ("dwell", "aim_timeout", "valid_for"):
            if getattr(self, key) <= 0:
                raise ValueError(f"{key} must be longer than zero")


class DriftRules(Table, kw_only=True):
    limit: Positive | None = None  # default: the stability limit
    long_term_limit: Positive | None = None


class SourceRules(Table, kw_only=True):
    channel: str
    controller: str | None = None  # an instrument with `temperature` and `setpoint` channels
    setpoint: float | None = None
    stability: StabilityRules = field(default_factory=StabilityRules)
    uniformity: UniformityRules = field(default_factory=UniformityRules)
    drift: DriftRules = field(default_factory=DriftRules)

    def __post_init__(self) -> None:
        if self.controller is not None and self.setpoint is not None:
            raise ValueError("give controller or setpoint, not both")
