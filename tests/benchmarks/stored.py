"""Work on much data: a day's backlog, a month's journal, a long log."""

import csv
import math
import os
import random
import select
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import msgspec

from benchmarks import programs
from benchmarks.rig import Rig, rss
from planckd.adapters.clock import rfc3339
from planckd.adapters.journal.entries import Entry
from planckd.adapters.journal.format import FILE_NAME, pack
from planckd.adapters.journal.writer import Journal
from support.waiting import wait_for

DAY, HOUR, COMMIT, NS = 86_400, 3600, 5, 10**9
PLANCKD = Path(sys.executable).with_name("planckd")
_noise = random.Random(1)


def _commit(start):
    """The entries of one commit at 1 Hz."""
    entries = []
    for second in range(start, start + COMMIT):
        for unit in programs.UNITS:
            time_ns = second * NS + unit * 300_000
            values = {name: (8000 + _noise.randint(-3, 3)) / 100 for name in "abc"} | {"count": float(second % 32768)}
            payload = {"time": rfc3339(time_ns), "run": 1, "seq": second % DAY, "values": values, "faults": {}}
            entries.append(Entry(f"instrument/u{unit}/reading", time_ns, msgspec.json.encode(payload)))
    return entries


def _fill(data_dir, seconds, real):
    """A journal of which the broker has everything. Commits outside `real` repeat one's bytes, to save minutes."""
    size = COMMIT * len(programs.UNITS)
    head = len(seconds) * size + 1
    with closing(Journal(data_dir, time.monotonic)) as journal:
        journal.position = head - 1
        journal.append(Entry("audit", seconds.stop * NS, b"{}"))
        journal.keep("cursors", msgspec.json.encode({"mqtt": {"live": head}}))
        journal.commit()
    (filler,) = pack(1, _commit(seconds[0]), 0)

    def rows():
        for first, start in zip(range(1, head, size), seconds, strict=True):
            if start in real:
                yield from pack(first, _commit(start), 0)
            else:
                yield first + size - 1, first, start * NS, (start + COMMIT) * NS - 1, 0, filler.entries

    with closing(sqlite3.connect(data_dir / FILE_NAME)) as db, db:
        db.execute("INSERT INTO spans VALUES (1)")
        db.executemany("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?)", rows())


def _last(days):
    end = int(time.time()) // HOUR * HOUR
    return range(end - days * DAY, end, COMMIT)


def backlog(seconds):
    """A day's readings drained into InfluxDB, while polling goes on at 1 Hz."""
    with Rig(influxdb=True) as rig:
        day = _last(1)
        _fill(rig.folder / "data", day, day)
        program = programs.planckd(rig.folder, rig.modbus, rig.broker, 1, influxdb=rig.influxdb)
        newest = f"SELECT a FROM reading WHERE instrument = 'u16' AND time >= {day.stop - 1}s LIMIT 1"
        with rig.running(program) as process:
            began, memory = time.monotonic(), []
            while not rig.influxdb.query(newest):
                time.sleep(0.5)
                memory.append(rss(process.pid))
            took = time.monotonic() - began
        (row,) = rig.influxdb.query(f"SELECT count(*) FROM reading WHERE time < {day.stop}s")
        times = sorted(at for (unit, _), at in rig.modbus.replies().items() if unit == 1)
    late = max(abs(at - times[0] - number) for number, at in enumerate(times))
    values = sum(count for name, count in row.items() if name != "time")
    yield (
        f"{values:,} values in {took:.0f} s; RSS {memory[len(memory) // 4]:.1f} MiB a quarter of the way, and at most "
        f"{max(memory):.1f}; no poll more than {1e3 * late:.0f} ms off its time"
    )


def month(seconds):
    """Start-up and an hour's export, from a journal of 30 days and from one that holds only that hour."""
    days = _last(30)
    hour = range(days[len(days) // 2], days[len(days) // 2] + HOUR, COMMIT)
    span = ["--from", rfc3339(hour.start * NS), "--to", rfc3339(hour.stop * NS - 1)]
    with Rig() as small, Rig() as large:
        starts, exports = {small: [], large: []}, {small: [], large: []}
        for rig, held in (small, hour), (large, days):
            _fill(rig.folder / "data", held, hour)
        for rig in [small, large] * 9:  # by turns, since a machine's speed wanders
            starts[rig].append(_start(rig, programs.planckd(rig.folder, rig.modbus, rig.broker, 1)))
            took, _, lines = _timed("export", "-c", rig.folder / "planckd.toml", *span)
            assert lines == HOUR * 64 + 1
            exports[rig].append(took)
        size = (large.folder / "data" / FILE_NAME).stat().st_size
    for name, times in ("start to first reading", starts), ("an hour's export", exports):
        empty, full = map(statistics.median, times.values())
        yield f"{name}: {empty:.2f} s, and {full:.2f} s with 30 days in {size / 1e6:.0f} MB ({full / empty:.2f} ×)"


def _start(rig, program):
    time.sleep(0.2)
    rig.heard.clear()
    began = time.monotonic()
    with rig.running(program):
        return min(wait_for(lambda: rig.polls(program)).values()) - began


def _timed(*arguments):
    """Seconds, peak MiB, and lines printed."""
    began = time.monotonic()
    with subprocess.Popen([PLANCKD, *arguments], stdout=subprocess.PIPE) as process:
        lines, peak = 0, 0.0
        os.set_blocking(process.stdout.fileno(), False)
        while (chunk := process.stdout.read()) != b"":
            if chunk is None:
                with suppress(TypeError):  # it has just ended
                    peak = max(peak, rss(process.pid))
                select.select([process.stdout], [], [], 0.05)
            else:
                lines += chunk.count(b"\n")
    assert process.returncode == 0
    return time.monotonic() - began, peak, lines


def _steady(second):
    return 80


def _ramps(second):
    """Two hours at each of five setpoints, reached with a lag of 5 min. A third of the windows fail."""
    step, since = divmod(second, 2 * HOUR)
    before, setpoint = (30 + 40 * (each % 5) for each in (step - 1, step))
    return setpoint + (before - setpoint) * math.exp(-since / 300)


def analyze(seconds):
    """A CSV log with ISO times, one row a second."""
    with tempfile.TemporaryDirectory() as folder:
        for rows, level in (100_000, _steady), (1_000_000, _steady), (1_000_000, _ramps):
            log = Path(folder) / "log.csv"
            with log.open("w") as file:
                file.write("time,temperature\n")
                for second in range(1_700_000_000, 1_700_000_000 + rows):
                    value = level(second) + _noise.randint(-3, 3) / 100
                    file.write(f"{rfc3339(second * NS)[:19]},{value:.2f}\n")
            took, peak, _ = _timed("analyze", log, "--column", "temperature", "--json")
            began = time.monotonic()
            with log.open() as file:
                sum(float(row[1]) for row in islice(csv.reader(file), 1, None))
            bare = time.monotonic() - began
            ratio = f"{took / bare:.1f} × a bare csv.reader and float loop"
            yield f"{rows:,} rows, {level.__name__[1:]}: {took:.1f} s, {ratio}, {peak:.0f} MiB"
