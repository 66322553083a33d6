"""The five-point uniformity test, and its measurement by five fixed channels."""

from collections.abc import Mapping
from math import isfinite

from msgspec import Struct
from msgspec.structs import asdict, replace

from planckd.core.codes import POSITIONS, UNIFORMITY_REASONS
from planckd.core.events import Uniformity, said
from planckd.core.judge.stability import compare, is_off_setpoint
from planckd.core.judge.tally import Tally
from planckd.core.limits import DIGITS, MIN_GOOD_FRACTION, default_limit, mean, spread, within
from planckd.core.readings import RANGE_FAULTS, Reading
from planckd.core.rules import Position, SourceRules
from planckd.core.words import Words

Wiring = dict[str, list[tuple[Position, str]]]  # by instrument: each position that it reads, and on which channel


def pending(at: float, reason: str, message: Words | None = None) -> Uniformity:
    """A `message` says more than the reason's own words."""
    return Uniformity(at=at, verdict="pending", reason=reason, **said(message or UNIFORMITY_REASONS[reason]))


def unmeasured(at: float) -> Uniformity:
    return pending(at, "not-measured")


def lapsed(at: float) -> Uniformity:
    return pending(at, "lapsed")


def assess(
    points: Mapping[Position, float], at: float, rules: SourceRules, setpoint: float | None, resolution: float | None
) -> Uniformity:
    value = spread(points.values())
    limit = rules.uniformity.limit or default_limit(mean(points.values()) if setpoint is None else setpoint)
    verdict, message = compare(Words("Uniformity", "均匀性"), value, limit)
    rounded = {position: round(points[position], DIGITS) for position in POSITIONS}
    result = Uniformity(at=at, verdict=verdict, **said(message), value=value, limit=limit, points=rounded)
    if resolution is not None and not within(resolution, limit):
        reason = "coarse-resolution"
    elif is_off_setpoint(rules.stability, points["center"], setpoint):
        reason = "off-setpoint"
    else:
        return result
    return replace(result, verdict="pending", reason=reason, **said(UNIFORMITY_REASONS[reason]))


def wiring(rules: SourceRules) -> Wiring:
    wired: Wiring = {}
    if rules.uniformity.channels is not None:
        names = asdict(rules.uniformity.channels)
        for position in POSITIONS:
            instrument, _, channel = names[position].partition(".")
            wired.setdefault(instrument, []).append((position, channel))
    return wired


class FixedPoints(Struct):
    """The five channels' polls since the last tick."""

    tallies: dict[Position, Tally] = {}

    def add(self, reading: Reading, channels: list[tuple[Position, str]]) -> Uniformity | None:
        """Take a poll. A range fault gives the result that replaces the standing one."""
        spoiled = None
        for position, channel in channels:
            if channel not in reading.values and channel not in reading.faults:  # it had nothing new
                continue
            range_fault = reading.faults.get(channel) in RANGE_FAULTS
            if position not in self.tallies:
                self.tallies[position] = Tally()
            self.tallies[position].add(0.0, reading.values.get(channel), range_fault)
            if range_fault:
                spoiled = _spoiled(reading.at, position)
        return spoiled

    def close(self, at: float, rules: SourceRules, setpoint: float | None, resolution: float | None) -> Uniformity:
        tallies, self.tallies = self.tallies, {}
        for position, name in POSITIONS.items():
            tally = tallies.get(position, Tally())
            if tally.spoiled:
                return _spoiled(at, position)
            if not tally.good or not isfinite(tally.mean):
                en = f"The {name} channel has no good reading since the last tick."
                return pending(at, "gap", Words(en, f"{name.zh}通道自上次采样以来没有有效读数。"))
            if not within(MIN_GOOD_FRACTION, tally.good / tally.polls):
                en = f"Under 90 % of the {name} channel's polls are good."
                return pending(at, "failed-polls", Words(en, f"{name.zh}通道的有效读数不足 90 %。"))
        return assess({position: tally.mean for position, tally in tallies.items()}, at, rules, setpoint, resolution)


def _spoiled(at: float, position: Position) -> Uniformity:
    en = f"The {position} channel was out of range or had a sensor break."
    return pending(at, "range-fault", Words(en, f"{POSITIONS[position].zh}通道超量程或传感器断路。"))
