"""Applies the configured conversions to readings, and watches the due dates of their certificates."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import reduce
from typing import NamedTuple

from planckd.adapters.clock import Clock
from planckd.adapters.instruments.settings import Settings
from planckd.core.events import Alert
from planckd.core.maths import conversions
from planckd.core.maths.conversions import RAW, Step, junction_of
from planckd.core.readings import Fault, Reading
from planckd.core.words import Words
from planckd.daemon.config.conversions import NOTICE, certificates, junctions, resolution_of
from planckd.daemon.config.units import is_no_temperature

_STALE_PERIODS = 3


class _Channel(NamedTuple):
    name: str
    steps: list[Step]
    junction: tuple[str, str] | None  # instrument and channel
    max_age: float


class _Plan(NamedTuple):
    since: float  # a poll that began earlier may have run under other settings
    channels: list[_Channel]  # each after its cold junction


class Converter:
    """`convert` is called on the pollers' threads, and the rest on the engine's. `plans` is only ever replaced."""

    def __init__(self) -> None:
        self.plans: dict[str, _Plan] = {}  # by instrument: those that are converted, or measure a cold junction
        self._settings: Mapping[str, Settings] = {}
        self._latest: dict[str, Reading] = {}

    def suspend(self, instruments: Mapping[str, Settings]) -> None:
        """While the pollers are told of a reload, nobody knows under which settings a reading was taken."""
        changed = {name for name, old in self._settings.items() if instruments.get(name) != old}
        involved = self.plans.keys() | {name for name, each in instruments.items() if each.convert}
        arriving = instruments.keys() - self._settings.keys()
        self.plans = self.plans | dict.fromkeys((changed | arriving) & involved, _Plan(math.inf, []))

    def configure(self, instruments: Mapping[str, Settings], now: float) -> None:
        channels = {name: _channels(instruments, name) for name, each in instruments.items() if each.convert}
        measuring = {channel.junction[0] for each in channels.values() for channel in each if channel.junction}
        kept = {name for name, each in instruments.items() if self._settings.get(name) == each}
        self._latest = {name: each for name, each in self._latest.copy().items() if name in kept}
        self.plans = {
            name: _Plan(-math.inf if name in kept else now, channels.get(name, []))
            for name in channels.keys() | measuring
        }
        self._settings = instruments

    def convert(self, reading: Reading) -> Reading | None:
        """None for a poll that a reload has overtaken."""
        plan = self.plans.get(reading.instrument)
        if plan is None:
            return reading
        if reading.at < plan.since:
            return None
        values, faults = dict(reading.values), dict(reading.faults)
        reading = Reading(reading.instrument, reading.at, values, faults)
        for channel in plan.channels:
            name = channel.name
            if name in faults:
                faults[name + RAW] = faults[name]
                continue
            if name not in values:  # no new sample
                continue
            values[name + RAW] = values[name]
            result = conversions.apply(channel.steps, values[name], self._junction(channel, reading))
            if isinstance(result, Fault):
                faults[name] = result
                del values[name]
            else:
                values[name] = result
        self._latest[reading.instrument] = reading
        return reading

    def resolutions(self, instrument: str, read: Mapping[str, float]) -> dict[str, float]:
        """The steps of an instrument's channels as they are published, from those in which they are read."""
        instruments, found = self._settings, dict(read)
        if settings := instruments.get(instrument):
            for name in read.keys() & settings.convert.keys():
                steps = settings.steps_of(name)
                junction = junction_of(steps)
                coarseness = resolution_of(instruments, junction) if junction else None
                found[name + RAW] = raw = found.pop(name)
                if step := conversions.resolution(steps, raw, settings.range_of(name), coarseness):
                    found[name] = step
        return found

    def _junction(self, channel: _Channel, reading: Reading) -> float | None:
        if channel.junction is None:
            return None
        instrument, name = channel.junction
        latest = reading if instrument == reading.instrument else self._latest.get(instrument)
        return latest.values.get(name) if latest and reading.at - latest.at <= channel.max_age else None


def _channels(instruments: Mapping[str, Settings], name: str) -> list[_Channel]:
    channels = []
    for own in sorted(instruments[name].convert, key=lambda own: len(junctions(instruments, f"{name}.{own}"))):
        steps = instruments[name].steps_of(own)
        if junction := junction_of(steps):
            other, _, theirs = junction.partition(".")
            max_age = _STALE_PERIODS * instruments[other].period + instruments[other].timeout
            usable = not is_no_temperature(instruments, junction)  # or else every reading is a `cold-junction` fault
            channels.append(_Channel(own, steps, (other, theirs) if usable else None, max_age))
        else:
            channels.append(_Channel(own, steps, None, 0))
    return channels


def overdue(settings: Settings, clock: Clock, standing: Alert | None = None, *, trusted: bool = False) -> Words | None:
    """A sentence for each certificate that is past its due date, or near it.

    A box that has lost the time runs behind, so its clock can show that a date has passed but not that it hasn't:
    what the `standing` alert says of a certificate holds until the clock is synchronised."""
    today = datetime.fromtimestamp(clock.wall_ns() // 10**9, UTC).astimezone().date()
    said = standing.message if standing and not (trusted or clock.synchronised()) else ""
    sentences = set()
    for each in certificates(settings):
        number, due = each.number, each.due
        late = Words(f"Certificate {number} was due on {due}.", f"证书 {number} 已于 {due} 到期。")
        soon = Words(f"Certificate {number} is due on {due}.", f"证书 {number} 将于 {due} 到期。")
        if today > due or late.en in said:
            sentences.add(late)
        elif today + NOTICE >= due or soon.en in said:
            sentences.add(soon)
    return reduce(Words.then, sorted(sentences, key=str)) if sentences else None
