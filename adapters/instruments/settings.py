"""The keys of an `[instruments.<id>]` table that every driver has."""

from typing import Annotated, Literal

from msgspec import Meta

from planckd.core.durations import Duration
from planckd.core.rules import Positive, Table


class Control(Table, kw_only=True):
    """The setpoints that planckd may write."""

    min: float
    max: float
    safe: float | None = None  # where an abort leaves the source; default: min

    def __post_init__(self) -> None:
        if self.min > self.max:
            raise ValueError("min must not be above max")
        if self.safe is not None and not self.min <= self.safe <= self.max:
            raise ValueError("safe must lie between min and max")


class Settings(Table, kw_only=True):
    """A driver subclasses this to add keys and to give its own defaults."""

    driver: str
    port: str
    period: Duration = Duration(1)
    timeout: Duration = Duration(1)
    baud: Annotated[int, Meta(gt=0)] = 9600
    bytesize: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    range: tuple[float, float] | None = None
    resolution: Positive | None = None
    control: Control | None = None

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature",)

    def resolution_of(self, channel: str) -> float | None:
        return self.resolution
