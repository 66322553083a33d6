"""A tungsten strip lamp: its certificate, and how a live run may drive it."""

import datetime
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from planckd.core.errors import InputError
from planckd.core.records import Celsius, NonNegative
from planckd.core.rules import Table

Amperes = Annotated[float, Meta(gt=0, le=100)]
RAMP_RATE = 1.0  # A/min, JJG 1032


class Lamp(Table, kw_only=True):
    """A `[lamps.<name>]` table of a record: the certified current at each radiance temperature."""

    type: Literal["vacuum", "gas"]
    wavelength: Annotated[float, Meta(ge=400, le=1000)]  # nm
    temperatures: Annotated[list[Celsius], Meta(min_length=4, max_length=100)]
    currents: list[Amperes]
    uncertainties: list[NonNegative] | None = None  # °C, k = 2
    serial: str | None = None
    certificate: str | None = None
    due: datetime.date | None = None

    def __post_init__(self) -> None:
        for key in ("currents", "uncertainties"):
            if (column := getattr(self, key)) is not None and len(column) != len(self.temperatures):
                raise ValueError(f"{key} needs one value for each of the {len(self.temperatures)} temperatures")
        for key in ("temperatures", "currents"):
            if any(low >= high for low, high in pairwise(getattr(self, key))):
                raise ValueError(f"{key} must rise from each to the next")

    def index(self, t: float, where: str) -> int:
        """A lamp is used only at its certified points. `where` is the key to blame."""
        if t not in self.temperatures:
            certified = ", ".join(f"{each:g}" for each in self.temperatures)
            raise InputError(f"{where}: the lamp isn't certified at {t:g} °C, but at {certified}")
        return self.temperatures.index(t)

    def slopes(self) -> list[float]:
        """dI/dt in A/°C at each point: the central difference, extrapolated linearly to the two ends."""
        t, i = self.temperatures, self.currents
        inner = [(i[n + 1] - i[n - 1]) / (t[n + 1] - t[n - 1]) for n in range(1, len(t) - 1)]
        first = inner[0] - (inner[1] - inner[0]) * (t[1] - t[0]) / (t[2] - t[1])
        last = inner[-1] + (inner[-1] - inner[-2]) * (t[-1] - t[-2]) / (t[-2] - t[-3])
        return [first, *inner, last]


class LiveLamp(Lamp, kw_only=True):
    """A `[lamps.<name>]` table of a plan."""

    serial: str  # its burning hours are counted under this
    max_current: Amperes
    supply: str  # the instrument that drives it
    measured: str  # the channel that gives its current in A, across a shunt
    ramp_rate: Annotated[float, Meta(gt=0, le=6000)] = RAMP_RATE  # A/min; any faster marks the run as shortened

    def certified(self) -> Lamp:
        """For the record."""
        return Lamp(**{key: getattr(self, key) for key in Lamp.__struct_fields__})
