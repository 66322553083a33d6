"""Runs a program on the load, and watches it from outside."""

import re
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from paho.mqtt import client as paho

from benchmarks.programs import unit_of
from benchmarks.units import CHANNELS, Units
from support import debian
from support.servers import HOST, InfluxDB, Mosquitto
from support.waiting import wait_for


class Figures(NamedTuple):
    cpu_percent: float
    cpu_per_value: float  # µs
    rss: float  # MiB
    polls: float  # made and heard, as a fraction of those due
    latency: float  # ms, the median
    written: float  # bytes a second


def cpu_seconds(pid):
    return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3): all its threads, to the nanosecond


def proc(pid, file, key):
    return int(re.search(rf"^{key}:\s*(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)[1])


def rss(pid):
    return proc(pid, "status", "VmRSS") / 1024


class Rig:
    """A new broker, load and subscriber. Its folder is on the checkout's disk, since /tmp may be in memory."""

    def __init__(self, *, influxdb=False):
        self.heard, self.influxdb = [], influxdb

    def __enter__(self):
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=debian.CACHE.parent)))
            self.modbus = stack.enter_context(Units())
            self.broker = stack.enter_context(Mosquitto(self.folder))
            self.influxdb = stack.enter_context(InfluxDB(self.folder)) if self.influxdb else None
            client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), []
            client.on_message = lambda _, __, each: self.heard.append((time.monotonic(), each.topic, each.payload))
            client.on_subscribe = lambda *_: subscribed.append(True)
            client.connect(HOST, self.broker.port)
            client.subscribe("#")
            client.loop_start()
            stack.callback(client.loop_stop)
            stack.callback(client.disconnect)
            wait_for(lambda: subscribed)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._stack.close()

    @contextmanager
    def running(self, program):
        with (self.folder / "log").open("ab") as log:
            process = subprocess.Popen([*map(str, program.command)], env=program.environment, stdout=log, stderr=log)
        try:
            yield process
            assert process.poll() is None, (self.folder / "log").read_text()[-2000:]
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()

    def polls(self, program):
        """When each poll was heard of, by (unit, count)."""
        counted = ((at, topic, program.count_in(topic, payload)) for at, topic, payload in list(self.heard))
        return {(unit_of(topic), count): at for at, topic, count in counted if count is not None}

    def measure(self, program, period, seconds, units=16):
        with self.running(program) as process:
            wait_for(lambda: self.heard, what="a first message")
            time.sleep(4)
            # Start between two rounds of polls, so that the span holds a whole number of them.
            began = (
                min(at for at in self.modbus.replies().values() if at > time.monotonic() - 1.5 * period) + period / 2
            )
            began += (time.monotonic() - began) // period * period + period
            time.sleep(began - time.monotonic())
            cpu, written = cpu_seconds(process.pid), proc(process.pid, "io", "write_bytes")
            time.sleep(began + seconds - time.monotonic())
            cpu, written = cpu_seconds(process.pid) - cpu, proc(process.pid, "io", "write_bytes") - written
            memory = rss(process.pid)
            time.sleep(1)
        replies, heard = self.modbus.replies(), self.polls(program)
        delays = [heard[key] - at for key, at in replies.items() if key in heard and began <= at < began + seconds]
        return Figures(
            100 * cpu / seconds,
            1e6 * cpu / (len(delays) * len(CHANNELS)),
            memory,
            len(delays) / (units * seconds / period),
            1e3 * statistics.median(delays),
            written / seconds,
        )
