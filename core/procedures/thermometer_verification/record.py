"""The observations: each point is one thermometer at one temperature of the source."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated

from msgspec import Meta, field

from planckd.core.errors import InputError
from planckd.core.limits import default_limit, within
from planckd.core.maths.conversions import MAX_POINTS, Corrections, interpolate
from planckd.core.maths.decision import RATIO, Capability
from planckd.core.maths.radiometry import Band
from planckd.core.procedures.windows import Window as Window
from planckd.core.readings import Fault
from planckd.core.records import Celsius, Device, NonNegative, Omission, Record
from planckd.core.rules import Table
from planckd.core.uncertainty import Component, Distribution, normal, rectangular
from planckd.core.words import Words

MAX_THERMOMETERS = 50
MAX_SETPOINTS = 40
MAX_READINGS = 100
REPEATS = 10
USUAL_READINGS = 3

Size = Annotated[float, Meta(ge=1e-6, le=1000)]
Magnitude = Annotated[float, Meta(ge=0, le=1000)]
Millimetres = Annotated[float, Meta(gt=0, le=100_000)]
Correction = Annotated[float, Meta(ge=-1000, le=1000)]
Emissivity = Annotated[float, Meta(ge=0.1, le=1)]
Ambient = Annotated[float, Meta(ge=-50, le=100)]
Ratio = Annotated[float, Meta(ge=1, le=100)]
Name = Annotated[str, Meta(min_length=1, max_length=100)]


class SourceCertificate(Table, kw_only=True):
    number: Name
    due: datetime.date
    #: Rows of [the source's reading, its correction, U at k = 2], in any order.
    table: Annotated[list[tuple[Celsius, Correction, Size]], Meta(min_length=1, max_length=MAX_POINTS)]

    def __post_init__(self) -> None:
        self.table = sorted(self.table)
        for (first, _, _), (second, _, _) in pairwise(self.table):
            if first == second:
                raise ValueError(Words(f"table has two rows at {first:g} °C", f"table 在 {first:g} °C 有两行"))
        Corrections((reading, correction) for reading, correction, _ in self.table)

    @staticmethod
    def slack(nominal: float) -> float:
        """Within five stability limits, a source is at its setpoint."""
        return 5 * default_limit(nominal)

    def at(self, reading: float, nominal: float | None = None) -> tuple[float, float]:
        """The correction and U. A source set to an end of the table wanders either side of it, so a reading just
        outside is looked up at the setpoint."""
        places = [round(reading, 6)]
        if nominal is not None and within(abs(reading - nominal), self.slack(nominal)):
            places.append(nominal)
        for place in places:
            correction = interpolate([(row[0], row[1]) for row in self.table], place)
            uncertainty = interpolate([(row[0], row[2]) for row in self.table], place)
            if not isinstance(correction, Fault) and not isinstance(uncertainty, Fault):
                return correction, uncertainty
        raise ValueError(
            Words(
                f"{reading:g} °C lies outside certificate.table, which covers {self.table[0][0]:g} to "
                f"{self.table[-1][0]:g} °C and is never extrapolated",
                f"{reading:g} °C 超出 certificate.table 的范围 {self.table[0][0]:g} 至 {self.table[-1][0]:g} °C，"
                "该表不作外推",
            )
        )


class CorrectionLimits(Table, kw_only=True):
    """Half-widths of what the emissivity correction rests on."""

    room: Annotated[float, Meta(ge=0, le=50)] | None = None  # °C
    detector: Annotated[float, Meta(ge=0, le=50)] | None = None  # °C
    band: Annotated[float, Meta(ge=0, le=50)] | None = None  # %, of its wavelengths


class Described(Device, kw_only=True):
    """A thermometer among several."""

    id: Name | None = None  # what points and prompts call it; default: the serial
    resolution: Size
    emissivity_setting: Emissivity | None = None
    band: Band | None = None
    detector_temperature: Ambient | None = None
    repeatability: NonNegative | None = None  # a pooled s, for the points that give none
    distance: Millimetres | None = None  # from the source; default: the record's

    @property
    def label(self) -> str:
        return self.id or self.serial

    @property
    def title(self) -> str:
        """What a certificate calls it: the `id` means nothing to its owner."""
        return f"{self.model} ({self.serial})"


class Skip(Omission, kw_only=True):
    nominal: Celsius


class Thermometer(Described, kw_only=True):
    mpe: Size | None = None  # for the points that give none
    # With either of these it can't pass:
    skipped: Annotated[list[Skip], Meta(max_length=MAX_SETPOINTS)] | None = None
    withdrawn: Omission | None = None


class OwnComponent(Table, kw_only=True):
    """A component that the lab adds to the budget, in °C."""

    name: Name
    name_zh: Name | None = None
    #: One for all, or one for each of a record's points or a plan's setpoints.
    value: Magnitude | Annotated[list[Magnitude], Meta(max_length=MAX_THERMOMETERS * MAX_SETPOINTS)]
    distribution: Distribution = "rectangular"  # whose value is a half-width
    k: Annotated[float, Meta(ge=1, le=10)] | None = None  # of a normal one; default: 1

    def __post_init__(self) -> None:
        if self.k is not None and self.distribution != "normal":
            raise ValueError(Words('k is for distribution = "normal"', 'k 仅用于 distribution = "normal"'))

    def value_at(self, index: int) -> float:
        return self.value[index] if isinstance(self.value, list) else self.value

    def at(self, index: int) -> Component:
        name, value = Words(self.name, self.name_zh or self.name), self.value_at(index)
        return normal(name, value, k=self.k or 1) if self.distribution == "normal" else rectangular(name, value)


OwnComponents = Annotated[list[OwnComponent], Meta(max_length=20)]


def check_counts(values: Mapping[str, object], count: int, of: str) -> None:
    """Each is one value for all, or a list with one for each of the `count` under the key `of`."""
    for key, value in values.items():
        if isinstance(value, list) and len(value) != count:
            raise InputError(
                Words(
                    f"{key}: give one number, or one for each of the {count} {of}",
                    f"{key}：请给出一个数值，或为 {of} 的 {count} 项各给出一个",
                )
            )


def component_values(components: list[OwnComponent]) -> dict[str, object]:
    return {f"components[{number}].value": each.value for number, each in enumerate(components, 1)}


class Observation(Table, kw_only=True):
    thermometer: str | None = None
    nominal: Celsius | None = None
    source_reading: Celsius
    source_correction: Correction | None = None  # these two, or else the record's `certificate`
    source_uncertainty: Size | None = None  # k = 2
    readings: Annotated[list[Celsius], Meta(min_length=1, max_length=MAX_READINGS)]
    repeatability: NonNegative | None = None
    repeats: Annotated[list[Celsius], Meta(min_length=REPEATS, max_length=MAX_READINGS)] | None = None
    mpe: Size | None = None
    stability: Window | None = None
    source_uniformity: Magnitude | None = None  # max − min, as measured
    confirmed: bool = False  # the readings are what it showed, however implausible

    def __post_init__(self) -> None:
        if self.repeatability is not None and self.repeats is not None:
            raise ValueError(Words("give repeatability or repeats, not both", "repeatability 与 repeats 只能给出其一"))

    @property
    def setpoint(self) -> float:
        return self.source_reading if self.nominal is None else self.nominal


class VerificationRecord(Record, kw_only=True):
    # One thermometer:
    device: Device | None = None
    resolution: Size | None = None
    emissivity_setting: Emissivity | None = None
    band: Band | None = None
    detector_temperature: Ambient | None = None
    repeatability: NonNegative | None = None
    mpe: Size | None = None
    # Or several, each with those keys:
    thermometers: Annotated[list[Thermometer], Meta(max_length=MAX_THERMOMETERS)] = field(default_factory=list)

    distance: Millimetres | None = None
    source_diameter: Millimetres | None = None
    components: OwnComponents = field(default_factory=list)
    certificate: SourceCertificate | None = None
    certificate_emissivity: Emissivity | None = None
    correction_limits: CorrectionLimits = field(default_factory=CorrectionLimits)
    capability: Capability = "display"
    capability_ratio: Ratio = RATIO
    points: Annotated[list[Observation], Meta(min_length=1, max_length=MAX_THERMOMETERS * MAX_SETPOINTS)]
