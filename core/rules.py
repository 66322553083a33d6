"""What a lab sets for a source: the `[sources.<id>]` table. Channels are spelled "instrument.channel"."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from planckd.core.durations import Duration, spell
from planckd.core.words import Words

Positive = Annotated[float, Meta(gt=0)]
Position = Literal["center", "top", "bottom", "left", "right"]
Point = tuple[float, float]  # a stage's x and y, in mm
MAX_SAMPLES = 3601
STAGE_KEYS = ("stage", "center", "radius", "tolerance", "pause", "auto")
_DIRECTIONS = {"center": (0, 0), "top": (0, 1), "bottom": (0, -1), "left": (-1, 0), "right": (1, 0)}


class Table(Struct, kw_only=True, forbid_unknown_fields=True):
    """A table of a document. A `ValueError` from `__post_init__` is reported under the table's name."""


def keys_of(table: Struct, base: type[Struct]) -> dict[str, Any]:
    """Those of its keys that `base` has, to make one of that type or of another that extends it."""
    return {key: getattr(table, key) for key in base.__struct_fields__}


class StabilityRules(Table, kw_only=True):
    window: Duration = Duration(600)
    interval: Duration = Duration(60)
    settle: Duration = Duration(3600)
    limit: Positive | None = None  # default: the larger of 0.1 °C and 0.1 % of |t|
    max_offset: Positive | None = None  # default: the larger of 5 °C and 5 % of |t|
    frozen_after: Duration = Duration(600)  # of one value on a fine display; 0 is never

    def __post_init__(self) -> None:
        if self.interval <= 0:
            raise ValueError(Words("interval must be longer than zero", "interval 须大于零"))
        ticks = round(self.window / self.interval, 6)
        if not ticks.is_integer() or not 1 <= ticks < MAX_SAMPLES:
            raise ValueError(
                Words(
                    f"window ({spell(self.window)}) must be a whole number of intervals ({spell(self.interval)}), "
                    f"from 1 to {MAX_SAMPLES - 1}",
                    f"window（{spell(self.window)}）须为 interval（{spell(self.interval)}）的 1 至 "
                    f"{MAX_SAMPLES - 1} 的整数倍",
                )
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
    stage: str | None = None  # an instrument that carries the pyrometer, and so does the aiming
    center: Point = (0.0, 0.0)
    radius: Positive | None = None
    tolerance: Positive = 0.1  # mm from a point, within which the stage is there
    pause: Duration | None = None  # after arriving, for the pyrometer to respond; default: a tenth of the dwell
    auto: bool | None = None  # whether runs start by themselves; default: `required`

    def __post_init__(self) -> None:
        for key in ("dwell", "aim_timeout", "valid_for"):
            if getattr(self, key) <= 0:
                raise ValueError(Words(f"{key} must be longer than zero", f"{key} 须大于零"))
        if self.stage is None:
            if (self.center, self.radius, self.tolerance, self.pause, self.auto) != ((0, 0), None, 0.1, None, None):
                en = "center, radius, tolerance, pause and auto need a stage"
                raise ValueError(Words(en, "center、radius、tolerance、pause 和 auto 须与 stage 同用"))
        elif self.channels is not None:
            raise ValueError(Words("give stage or channels, not both", "stage 与 channels 只能给出其一"))
        elif self.radius is None:
            en = "a stage needs a radius: the mm from the center to each of the other four points"
            raise ValueError(Words(en, "使用位移台时须给出 radius，即中心到其余四点的距离，单位为 mm"))
        elif self.radius < 4 * self.tolerance:
            en = "radius must be at least four times the tolerance, or the points can't be told apart"
            raise ValueError(Words(en, "radius 至少须为 tolerance 的四倍，否则无法区分各点"))
        elif self.effective_pause >= self.aim_timeout:
            raise ValueError(Words("pause must be shorter than aim_timeout", "pause 须短于 aim_timeout"))

    @property
    def effective_pause(self) -> float:
        return self.dwell / 10 if self.pause is None else self.pause

    def point(self, position: Position) -> Point:
        (right, up), radius = _DIRECTIONS[position], self.radius or 0.0
        return round(self.center[0] + right * radius, 6), round(self.center[1] + up * radius, 6)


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
            raise ValueError(Words("give controller or setpoint, not both", "controller 与 setpoint 只能给出其一"))
