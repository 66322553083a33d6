"""The wall clock steps under a running daemon."""

import time
from itertools import pairwise

import pytest

from support.box import READING, VERDICT, box, journalled, order
from support.daemon import time_ns
from support.waiting import wait_for

HOUR, YEARS = 3600, 5 * 365 * 86400


def test_steps_disturb_no_poll_or_window_and_overwrite_no_point(tmp_path, bench, mosquitto, influxdb, listener):
    rules = 'window = "2s", interval = "2s", settle = "0s"'
    with box(tmp_path, bench, mosquitto, stability=rules, tables=f'[influxdb]\nurl = "{influxdb.url}"') as daemon:
        listener.wait(VERDICT, verdict="pass")
        passing, previous = listener.mark(), 0
        for offset in (HOUR, 0, -HOUR, YEARS):
            since = listener.mark()
            order(daemon, offset=offset)
            step = listener.wait("audit", since, event="clock-stepped")
            assert step["seconds"] == pytest.approx(offset - previous, abs=0.1)
            previous = offset
            listener.wait(READING, listener.mark())
            # The standing pass is said again at once, with an expiry that holds on the new clock.
            after = [each.payload for each in listener.heard[since:] if each.topic != "status"]
            restated = after[after.index(step) + 1]
            assert restated["verdict"] == "pass"
            assert 0 < time_ns({"time": restated["expires"]}) - time_ns(step) <= 4e9
        listener.wait(VERDICT, listener.mark(), verdict="pass")
        assert {each["verdict"] for each in listener.all(VERDICT, passing)} == {"pass"}
        daemon.stop()
        listener.wait("status", state="offline")

    readings = listener.all(READING)
    gaps = [(time_ns(b) - time_ns(a)) / 1e9 for a, b in pairwise(readings)]
    assert [round(gap / HOUR) for gap in gaps if not 0 < gap < 60] == [1, -1, -1, YEARS // HOUR + 1]
    assert [each for topic, each in journalled(daemon) if topic == READING] == readings
    rows = influxdb.query("SELECT temperature FROM reading WHERE time < now() + 520w")
    assert {row["time"] // 1000 * 1000: row["temperature"] for row in rows} == {
        time_ns(each): each["values"]["temperature"] for each in readings if each["values"]
    }
    assert {row["time"] % 1000 for row in rows} == {0, 1, 2}  # each pass over the same times has its own nanosecond


def test_data_is_marked_until_the_clock_is_set(tmp_path, bench, mosquitto, listener):
    daemon = box(tmp_path, bench, mosquitto, journal='commit_interval = "200ms"\nmax_age = "1h"')
    order(daemon, offset=-YEARS, synchronised=False)
    with daemon:
        assert listener.wait(VERDICT, verdict="pass")["clock"] == "unsynchronised"
        listener.wait("status", clock="unsynchronised")
        order(daemon)
        wait_for(lambda: len(listener.all(READING, clock=None)) > 20)
        daemon.stop()
        listener.wait("status", state="offline", clock="synchronised")
    wrong = [each for each in listener.all(READING) if time_ns(each) < time.time_ns() - HOUR * 1e9]
    assert all(each["clock"] == "unsynchronised" for each in wrong)
    exported = daemon.cli("export")
    assert wrong[0]["time"] in exported.stdout  # five years of wall time are not an hour of age
    assert f"{len(listener.all(READING, clock='unsynchronised'))} polls were made before" in exported.stderr


def test_a_clock_that_is_behind_at_start_hides_no_reading(tmp_path, bench, mosquitto, listener):
    with box(tmp_path, bench, mosquitto) as daemon:
        listener.wait(READING, seq=5)
        daemon.stop()
        order(daemon, offset=-HOUR)
        daemon.start()
        listener.wait(READING, run=2, seq=5)
        daemon.stop()
    for run in (1, 2):
        moment = listener.wait(READING, run=run, seq=3)["time"]
        rows = daemon.cli("export", "--from", moment, "--to", moment).stdout.splitlines()[1:]
        assert {row.split(",")[0] for row in rows} == {moment}
