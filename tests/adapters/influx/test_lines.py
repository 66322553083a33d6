import pytest

from planckd.adapters.influx.lines import lines_of
from support.influx import entry


def lines(topic, **payload):
    return lines_of(entry(topic, 5, **payload), "lab1")


def test_values_and_faults_are_separate_measurements():
    assert lines("instrument/bb/reading", values={"temperature": 80, "top": -1e-7}, faults={"left": "timeout"}) == [
        "reading,bench=lab1,instrument=bb temperature=80.0,top=-1e-07 5",
        'fault,bench=lab1,instrument=bb left="timeout" 5',
    ]


def test_an_unsynchronised_clock_is_a_tag():
    assert lines("instrument/bb/reading", values={"t": 1.5}, faults={}, clock="unsynchronised") == [
        "reading,bench=lab1,clock=unsynchronised,instrument=bb t=1.5 5"
    ]
    assert lines("source/main/verdict", verdict="pass", reason=None, clock="unsynchronised") == [
        'verdict,bench=lab1,clock=unsynchronised,source=main verdict="pass" 5'
    ]


def test_an_expiry_is_also_a_number():
    assert lines("source/main/verdict", verdict="pass", expires="2026-01-01T00:00:00.250900Z") == [
        'verdict,bench=lab1,source=main verdict="pass",expires="2026-01-01T00:00:00.250900Z",expires_ms=1767225600250 5'
    ]


def test_a_lamp_keeps_its_serial_as_text_and_an_unknown_current_is_left_out():
    lamp = {"serial": 'L "7"', "state": "unknown", "current": None, "hours": 1.5, "lamps": {"A": 2.0}}
    assert lines("instrument/supply/lamp", **lamp) == [
        r'lamp,bench=lab1,instrument=supply serial="L \"7\"",state="unknown",hours=1.5,lamps="{\"A\":2.0}" 5'
    ]


@pytest.mark.parametrize(
    ("kind", "tags"),
    [
        ("drift", "kind=drift,source=x"),
        ("long-term-drift", "kind=long-term-drift,source=x"),
        ("unstable", "kind=unstable,source=x"),
        ("off-setpoint", "kind=off-setpoint,source=x"),
        ("offline", "instrument=x,kind=offline"),
        ("calibration-due", "instrument=x,kind=calibration-due"),
        ("storage", "id=x,kind=storage"),
    ],
)
def test_an_alert_is_tagged_with_what_it_is_about(kind, tags):
    assert lines(f"alert/{kind}/x", kind=kind, id="x", active=True) == [f"alert,bench=lab1,{tags} active=true 5"]


@pytest.mark.parametrize("topic", ["status", "instrument/bb/status", "source/main/aiming", "alert/drift/x/backfill"])
def test_other_topics_are_skipped(topic):
    assert lines(topic, state="online") == []
