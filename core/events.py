"""What judging a source yields. `at` is steady time; the other fields are published as they are named."""

from typing import Literal

from msgspec import Struct

from planckd.core.rules import Position

Outcome = Literal["pass", "fail", "pending"]


class Stability(Struct, frozen=True, kw_only=True):
    at: float
    verdict: Outcome
    reason: str | None = None  # a short code, such as "settling"; None when the figures decided
    message: str  # the same as a sentence
    value: float | None = None  # max − min of the samples
    limit: float | None = None
    setpoint: float | None = None
    samples: list[float | None] = []  # oldest first; None is a gap
    mean: float | None = None
    window: float  # seconds
    interval: float
    settling_left: float | None = None
    # Of all the readings in the window, not only the samples:
    count: int = 0
    good_fraction: float | None = None
    range: float | None = None
    std: float | None = None
    slope: float | None = None  # °C/min
    oscillating: bool = False
    # Against the baselines:
    drift: float | None = None
    drift_limit: float | None = None
    long_term_drift: float | None = None


class Uniformity(Struct, frozen=True, kw_only=True):
    at: float
    verdict: Outcome
    reason: str | None = None
    message: str
    value: float | None = None
    limit: float | None = None
    points: dict[Position, float] = {}
    valid_until: float | None = None  # steady time at which an aimed result lapses; published as `expires`


class Verdict(Struct, frozen=True, kw_only=True):
    at: float
    verdict: Outcome
    reason: str | None = None
    message: str
    uniformity_required: bool = True


class Alert(Struct, frozen=True, kw_only=True):
    """A change of state: raised or cleared."""

    at: float
    kind: str
    id: str  # of the source, instrument or destination
    active: bool
    message: str
    value: float | None = None
    limit: float | None = None


class Aiming(Struct, frozen=True, kw_only=True):
    """Progress of an aimed uniformity run. On "aim" a person points the pyrometer, and on "move" a stage."""

    at: float
    state: Literal["aim", "move", "dwell", "done", "aborted"]
    position: Position
    step: int  # from 1
    steps: int
    message: str


Event = Stability | Uniformity | Verdict | Alert | Aiming
