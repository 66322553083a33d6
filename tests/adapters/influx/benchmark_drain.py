"""Drain a day's backlog into a real InfluxDB 1.x, from a journal that is made up as it is read.

PYTHONPATH=tests .venv/bin/python tests/adapters/influx/benchmark_drain.py [CHANNELS_PER_INSTRUMENT]
"""

import sys
import tempfile
import time
from pathlib import Path

from planckd.adapters.entries import Batch, Entry
from support.influx import SECOND, START, entry, forwarding
from support.servers import InfluxDB

BENCH_CHANNELS = 64
SECONDS = 86400


class Day:
    def __init__(self, channels):
        self.topics = [f"instrument/unit{n}/reading" for n in range(BENCH_CHANNELS // channels)]
        self.size = SECONDS * len(self.topics)
        values = ({f"t{c}": round(80 + (n + c) * 0.013, 3) for c in range(channels)} for n in range(97))
        self.payloads = [entry("", values=poll, faults={}).payload for poll in values]

    def read(self, after, limit):
        last, units = min(after + limit, self.size), len(self.topics)
        entries = [
            Entry(self.topics[n % units], START + n // units * SECOND, self.payloads[n % 97])
            for n in range(after, last)
        ]
        return Batch(last, entries) if entries else None


def rss():
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def main(channels=4):
    day, memory, delays = Day(channels), [], []
    with tempfile.TemporaryDirectory() as folder, InfluxDB(folder) as influxdb:
        before, started, cpu = rss(), time.monotonic(), time.process_time()
        with forwarding(day, Path(folder), url=influxdb.url) as forwarder:
            while forwarder.position < day.size:
                due = time.monotonic() + 0.02
                time.sleep(0.02)
                delays.append(time.monotonic() - due)
                memory.append(rss())
        print(f"{time.monotonic() - started:.1f} s, of which {time.process_time() - cpu:.1f} s of CPU here")
        [counts] = influxdb.query("SELECT count(*) FROM reading")
    print(f"{sum(counts.values()) - counts['time']} of {BENCH_CHANNELS * SECONDS} values stored")
    print(f"RSS {before:.1f} MiB before, {memory[len(memory) // 4]:.1f} a quarter through, {max(memory):.1f} at most")
    print(f"another thread woke at most {sorted(delays)[len(delays) * 99 // 100] * 1000:.1f} ms late, 99 times in 100")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
