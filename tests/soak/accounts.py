"""Sets what the destinations hold against the truth. No I/O, so that its own tests can make each check fail."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

STALL = 5.0  # seconds without a reading, good or faulty, of an instrument that is polled four times a second


class Message(NamedTuple):
    topic: str  # the live one, even if it came as backfill
    at: float  # steady time
    payload: dict
    time_ns: int = 0  # in the journal
    backfill: bool = False

    @property
    def key(self):
        return self.topic, self.payload["run"], self.payload["seq"]


@dataclass
class Account:
    counts: Counter = field(default_factory=Counter)
    broken: dict = field(default_factory=lambda: defaultdict(list))  # promise: the cases against it


def settle(truth, journal, heard, points, boxes):
    """`points` are InfluxDB's, as (topic, time in ns, fields); a reading's values and its faults are a point each.

    `boxes` are those that published a status as the bench, in the order in which they first did.
    """
    account = Account()
    stored = {message.key: message for message in journal}
    known = {message.key: message for message in heard} | stored
    readings = {key: message for key, message in known.items() if key[0].endswith("/reading")}
    _losses(account, truth, readings, stored)
    _stalls(account, truth, readings, stored)
    _values(account, truth, readings)
    _mqtt(account, journal, stored, heard)
    _influxdb(account, journal, points)
    _passes(account, truth, known)
    _changes(account, known, stored)
    account.broken["daemon died"] += [f"at {life.end:.1f}" for life in truth.lives if life.ended_by == "itself"]
    account.broken["twin spoke"] += boxes[1:]
    account.broken = {promise: cases for promise, cases in account.broken.items() if cases}
    return account


def _losses(account, truth, readings, stored):
    highest = Counter()
    for topic, run, seq in readings:
        highest[topic, run] = max(highest[topic, run], seq)
    for (topic, run), last in highest.items():
        account.counts["taken"] += last
        at, stored_later = None, False
        for seq in range(last, 0, -1):
            if (key := (topic, run, seq)) in readings:
                at = readings[key].at  # one that nobody saw takes its successor's time
            if key in stored:
                account.counts["journal"] += 1
                stored_later = True
            elif not stored_later and (excuse := truth.life(at).excuse(at)):
                account.counts[f"lost to {excuse}"] += 1
            else:
                account.broken["lost"].append(f"{key} at {at:.1f}")


def _stalls(account, truth, readings, stored):
    """Numbers can't show readings that vanished with their process, or were never taken. Times can."""
    times = defaultdict(list)
    for key, message in readings.items():
        if key in stored:
            times[key[0], truth.life(message.at).start].append(message.at)
    for life in truth.lives:
        for topic in {key[0] for key in readings}:
            taken = sorted(times[topic, life.start])
            for a, b in pairwise(taken):
                if b - a > STALL:
                    account.broken["stalled"].append(f"{topic} from {a:.1f} to {b:.1f}")
            last = taken[-1] if taken else life.start + STALL
            if life.end - last > 1.5 and not life.excuse(last + 1):  # a failing poll may take a second
                account.broken["stalled"].append(f"{topic} from {last:.1f} to the stop at {life.end:.1f}")


def _values(account, truth, readings):
    for key, message in readings.items():
        instrument, values = key[0].split("/")[1], message.payload["values"]
        account.counts["values"] += len(values)
        account.counts["faulty"] += bool(message.payload["faults"])
        wrong = {name: value for name, value in values.items() if not truth.gave(instrument, name, message.at, value)}
        if wrong:
            account.broken["wrong"].append(f"{key} at {message.at:.3f}: {wrong}")


def _mqtt(account, journal, stored, heard):
    live = {message.key for message in heard if not message.backfill}
    late = {message.key for message in heard if message.backfill} - live
    for name, keys in (("live", live), ("backfill", late)):
        account.counts[name] = sum(topic.endswith("/reading") for topic, _, _ in keys)
    arrived = live | late
    account.broken["not on MQTT"] += [f"{each.key} at {each.at:.1f}" for each in journal if each.key not in arrived]
    for message in [*journal, *heard]:
        if message.key in stored and message.payload != stored[message.key].payload:
            account.broken["copies differ"].append(f"{message.key} at {message.at:.1f}")


def _influxdb(account, journal, points):
    found = defaultdict(list)
    for topic, time_ns, fields in points:
        found[topic, time_ns].append(fields)
    for message in journal:
        topic, payload = message.topic, message.payload
        if topic.endswith("/reading"):
            expected = [payload[part] for part in ("values", "faults") if payload[part]]
        elif topic.endswith("/verdict") or (topic.startswith("alert/") and not payload.get("updated")):
            expected = [_state(payload)]
        else:
            continue
        there = found.pop((topic, message.time_ns), [])
        if there == expected:
            account.counts["influxdb"] += topic.endswith("/reading")
        else:
            account.broken["not once in InfluxDB"].append(f"{message.key} at {message.at:.1f}: {there}")
    account.broken["not once in InfluxDB"] += [f"{key} is not in the journal" for key in found]


def _passes(account, truth, known):
    for key, message in known.items():
        if message.payload.get("verdict") == "pass":
            _, source, test = key[0].split("/")
            account.counts["passes"] += 1
            if objection := truth.objection(source, test, message.at, message.payload):
                account.broken["false pass"].append(f"{key} at {message.at:.1f}: {objection}")


def _changes(account, known, stored):
    for (topic, run, seq), message in known.items():
        if not (state := _state(message.payload)):
            continue
        before = known.get((topic, run, seq - 1))
        if seq == 1 or (before and _state(before.payload) != state):
            account.counts["changes"] += 1
            if message.key not in stored and message.payload.get("journalled", True):
                account.broken["change not journalled"].append(f"{message.key} at {message.at:.1f}: {state}")


def _state(payload):
    return {key: payload[key] for key in ("verdict", "active") if key in payload}
