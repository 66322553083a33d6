"""The soak's checker must be able to fail: each test spoils a faultless record in one way."""

import math
import random
import time
from types import SimpleNamespace

import pytest

from planckd.adapters.simulator import Bench
from soak import faults, instruments, report, schedule
from soak.accounts import Message, settle
from soak.faults import LANES, kill_9
from soak.truth import Bar, Life, Truth

READING, VERDICT = "instrument/kt19/reading", "source/main/verdict"


class Record:
    """Thirty seconds of readings at 4 Hz, then a stop. The verdict is `pending` at 1 s, and `pass` at 20 s."""

    def __init__(self):
        self.life = Life(0, 30, "term")
        self.truth = Truth(lives=[self.life], judged={"main": ("kt19", "temperature")})
        self.samples = self.truth.samples["kt19", "temperature"]
        self.journal, self.heard, self.points, self.boxes = [], [], [], ["first"]
        for seq in range(1, 120):
            self.samples.append((seq / 4 - 0.001, value := 80 + seq / 10))
            values = {"temperature": value}
            self.add(READING, seq / 4, seq, values, values=values, faults={})
        for seq, (at, verdict) in enumerate([(1, "pending"), (20, "pass")], 1):
            self.add(VERDICT, at, seq, {"verdict": verdict}, verdict=verdict)

    def add(self, topic, at, seq, point, **fields):
        message = Message(topic, at, {"run": 1, "seq": seq, **fields}, round(at * 1e9))
        self.journal.append(message)
        self.heard.append(message)
        self.points.append((topic, message.time_ns, point))

    def unstore(self, topic, start, end=math.inf):
        self.journal = [each for each in self.journal if not (each.topic == topic and start <= each.at <= end)]
        self.points = [each for each in self.points if not (each[0] == topic and start <= each[1] / 1e9 <= end)]

    def settle(self):
        return settle(self.truth, self.journal, self.heard, self.points, self.boxes)

    def broken(self):
        return {promise: len(cases) for promise, cases in self.settle().broken.items()}


@pytest.fixture
def record():
    return Record()


def test_a_faultless_record_is_counted_and_breaks_nothing(record):
    record.heard[0] = record.heard[0]._replace(backfill=True)
    record.heard.append(record.heard[1]._replace(backfill=True))  # MQTT may repeat
    account = record.settle()
    assert account.broken == {}
    everywhere = dict.fromkeys(("taken", "journal", "influxdb", "values"), 119)
    assert +account.counts == {**everywhere, "live": 118, "backfill": 1, "passes": 1, "changes": 2}


def test_a_reading_that_nobody_saw_is_lost(record):
    record.unstore(READING, 10, 10)
    del record.heard[39]
    assert record.broken() == {"lost": 1}


def test_only_a_kill_excuses_the_last_commit_interval(record):
    record.unstore(READING, 29)
    assert record.broken() == {"lost": 4}
    record.life.ended_by = "kill"
    assert (record.broken(), record.settle().counts["lost to kill"]) == ({}, 4)
    record.unstore(READING, 28)
    assert record.broken() == {"lost": 1}


def test_a_kill_excuses_no_hole(record):
    record.life.ended_by = "kill"
    record.unstore(READING, 29, 29)
    assert record.broken() == {"lost": 1}


def test_a_full_disk_excuses_a_loss_only_if_it_lasted_to_the_stop(record):
    record.unstore(READING, 25)
    record.life.full = [[25, math.inf]]
    assert (record.broken(), record.settle().counts["lost to full"]) == ({}, 20)
    record.life.full = [[25, 27]]
    assert record.broken() == {"lost": 20, "stalled": 1}


def test_readings_that_vanish_with_their_process_are_missed(record):
    record.life.end, record.life.ended_by = 34, "kill"
    assert record.broken() == {"stalled": 1}


def test_a_pause_in_polling_is_a_stall(record):
    record.life.end = 36.25
    record.add(READING, 36, 120, {"temperature": "timeout"}, values={}, faults={"temperature": "timeout"})
    assert record.broken() == {"stalled": 1}


@pytest.mark.parametrize(
    "spoil", [lambda t: t - 0.1, lambda t: t * 1.8 + 32, lambda t: 0], ids=["shifted", "°F", "zero"]
)
def test_a_value_that_the_sensor_did_not_just_give_is_wrong(record, spoil):
    values = record.journal[50].payload["values"]
    values["temperature"] = spoil(values["temperature"])
    assert record.broken() == {"wrong": 1}


def test_an_old_value_is_wrong_even_if_it_is_the_last(record):
    when, value = record.samples[-1]
    assert record.truth.gave("kt19", "temperature", when + 0.1, value)
    assert not record.truth.gave("kt19", "temperature", when + 3, value)


def test_each_destination_must_hold_everything(record):
    del record.heard[3], record.points[4]
    record.points += [record.points[5], (READING, 1, {"temperature": 1})]
    record.heard[6] = record.heard[6]._replace(payload=record.heard[6].payload | {"time": "another"})
    assert record.broken() == {"not on MQTT": 1, "not once in InfluxDB": 3, "copies differ": 1}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda record: record.truth.jumps["main"].append(17),
        lambda record: record.truth.bars["main"].append(Bar("uneven", ("verdict",), 13, 25)),
        lambda record: record.life.full.append([15, 22]),
        lambda record: record.samples.__delitem__(slice(60, 72)),
    ],
    ids=["moved", "barred", "unrecorded", "unread"],
)
def test_an_unearned_pass_is_false(record, spoil):
    spoil(record)
    assert record.broken()["false pass"] == 1


@pytest.mark.parametrize(
    ("fault", "source", "test", "after", "said", "honest"),
    [
        (faults.gradient, "cavity", "uniformity", 4, {}, None),
        (faults.frozen_sensor, "cavity", "verdict", 7, {}, None),
        (faults.drifted, "cavity", "verdict", 7, {"cautions": []}, {"cautions": ["drift"]}),
        (faults.manual, "small", "stability", 4, {}, None),
        (faults.peak_hold, "small", "verdict", 14, {}, None),
        (faults.emissivity, "small", "stability", 14, {"emissivity": 0.97}, {"emissivity": 0.9}),
    ],
)
def test_a_fault_bars_a_pass_for_as_long_as_it_lasts(fault, source, test, after, said, honest):
    truth, now = Truth(lives=[Life(0)]), time.monotonic()
    with Bench() as bench:
        rig = SimpleNamespace(truth=truth, bench=bench, sources=instruments.equip(bench, truth, 1))
        truth.samples[truth.judged[source]] += [(now + second, 0) for second in range(-9, 99)]
        end = fault(rig, source, random.Random(1))
        (bar,) = truth.bars[source]
        assert truth.objection(source, test, now, said) is None
        assert truth.objection(source, test, (later := bar.since + 1), said) == bar.why
        assert later - time.monotonic() <= after < next(lane for lane in LANES if lane.target == source).lasting[0]
        assert not honest or truth.objection(source, test, later, honest) is None
        end()
        assert truth.objection(source, test, now + 90, said) is None


def test_a_setpoint_is_wrong_once_it_has_been_changed(record):
    record.truth.setpoints["bb"] = [(-math.inf, 80), (10, 82)]
    right = [[record.truth.gave("bb", "setpoint", at, value) for at in (9, 10.1, 13)] for value in (80, 82)]
    assert right == [[True, True, False], [False, True, True]]


def test_a_second_box_must_not_speak(record):
    record.boxes.append("second")
    assert record.broken() == {"twin spoke": 1}


def test_a_published_change_must_be_in_the_journal_or_say_that_it_is_not(record):
    record.unstore(VERDICT, 20)
    assert record.broken() == {"change not journalled": 1}
    record.heard[-1].payload.update(verdict="fail", journalled=False)
    assert record.broken() == {}


def test_an_exit_and_growth_are_reported(record):
    record.life.ended_by = "itself"
    assert "BROKEN: daemon died (1)" in report.table(record.settle(), (40, 20, 8), (40, 20, 8), 300)
    assert report.growth((40, 20, 8), (41, 21, 8)) == []
    assert report.growth((40, 20, 8), (50, 30, 8)) == ["from 40 to 50 MiB", "from 20 to 30 open files"]


def test_a_seed_fixes_a_plan_with_no_late_restart():
    def plans(seed):
        return [step for lane in LANES for step in schedule.plan(lane, seed, 600)]

    assert plans(1) == plans(1) != plans(2)
    assert max(start for start, _, fault in plans(1) if fault is kill_9) < 240


def test_every_fault_comes_in_the_first_five_minutes_whatever_the_seed():
    sure = [lane for lane in LANES if len(lane.faults) * (lane.calm[1] + lane.lasting[1]) <= 300]
    assert {fault for lane in sure for fault in lane.faults} == {fault for lane in LANES for fault in lane.faults}
