"""The real engine, journal and judges on a stepped clock, with stand-ins for the pollers and the broker."""

import contextlib
import itertools
import json
import time
from concurrent.futures import Future

import msgspec

from planckd.adapters import procedures
from planckd.adapters.clock import Clock
from planckd.core.errors import OperationError
from planckd.core.readings import Fault, Reading
from planckd.daemon import config, engine
from planckd.daemon.polling import instruments
from planckd.daemon.polling.member import InstrumentStatus
from planckd.daemon.polling.specimens import published
from planckd.daemon.procedures import indexer

EPOCH = 1_780_315_200  # 2026-06-01, at noon UTC
TABLES = """
[instruments.bb]
driver = "fluke-418x"
port = "/dev/null"
control = { min = 25, max = 120, safe = 30 }
[instruments.ir]
driver = "heitronics"
port = "/dev/zero"
[sources.main]
channel = "ir.temperature"
controller = "bb"
stability = { window = "20s", interval = "5s", settle = "10s" }
uniformity = { dwell = "3s" }
"""
_ids = itertools.count()


def in_process(task, **arguments):
    """Stands for `errands.results`."""
    yield from (json.loads(msgspec.json.encode(each)) for each in task(**arguments))


class SteppedBench(Clock):
    """One source that is at once at its `setpoint`. The pyrometer adds `error`; instruments in `silent` time out."""

    def __init__(self, folder, monkeypatch, tables=TABLES, procedure=None):
        self.folder, self.time, self.heard = folder, 0.0, []
        self.setpoint, self.error, self.silent, self.writes = 40.0, 0.0, set(), []
        if procedure:
            monkeypatch.setattr(procedures, "find", lambda name: procedure)
        self.stand_in(monkeypatch)
        monkeypatch.setattr(instruments, "Poller", lambda *_, **__: _Poller(self))
        self.boot(tables)

    def stand_in(self, monkeypatch):
        """For the broker, and for the child process that reads records for the index."""
        monkeypatch.setattr(engine, "Uplink", lambda *_, **__: _Uplink(self.heard))
        monkeypatch.setattr(indexer, "results", in_process)

    def now(self):
        return self.time

    def wall_ns(self):
        return round((EPOCH + self.time) * 1e9)

    def start(self, *_):
        """Stands for `Threads`."""

    def load(self, tables):
        self.tables, path = tables, self.folder / "planckd.toml"
        path.write_text(f'[bench]\nid = "lab1"\ndata_dir = "data"\n{tables}', encoding="utf-8")
        return config.load(path)

    def boot(self, tables=None):
        self.engine = engine.Engine(self.load(tables or self.tables), self, self, patience=30, trace=False)
        self.engine._start()
        for name in self.engine.config.instruments:
            self.engine.post(InstrumentStatus(name, self.time, "online", f"{name} 1234"))

    def crash(self):
        self.engine._reader.close()
        self.engine.journal.close()
        self.time += 100

    def restart(self):
        self.crash()
        self.boot()
        self.step()

    def step(self, seconds=1):
        for _ in range(seconds):
            self.time += 1
            for name, settings in self.engine.config.instruments.items():
                values = dict.fromkeys(settings.channel_names(), self.setpoint + (self.error if name == "ir" else 0))
                faults = dict.fromkeys(values, Fault.TIMEOUT) if name in self.silent else {}
                self.engine.post(Reading(name, self.time, {} if faults else values, faults))
            self.turn()

    def turn(self):
        self.engine._turn(self.engine._take())

    def all(self, topic):
        return [payload for each, payload in self.heard if each == topic]

    @property
    def progress(self):
        return (self.all("procedure") or [{}])[-1]

    def until(self, condition=None, limit=600, **fields):
        """Steps until the newest progress has these fields."""
        deadline = time.monotonic() + 30
        for _ in range(limit):
            while self.progress.get("message") == "Evaluating the record." and time.monotonic() < deadline:
                time.sleep(0.001)  # on another thread, and so in real time
                self.turn()
            if fields.items() <= self.progress.items() and (condition is None or condition()):
                return self.progress
            self.step()
        raise AssertionError(f"waited for {fields}; the last progress was {self.progress}")

    def command(self, command, **fields):
        request, deadline = {"id": next(_ids), "command": command, **fields}, time.monotonic() + 30
        self.engine.commands.receive(json.dumps(request).encode(), retained=False)
        while not (replies := [each for each in self.all("reply") if each["id"] == request["id"]]):
            assert time.monotonic() < deadline
            time.sleep(0.001)
            self.engine._take()
        self.turn()
        return replies[0]


class _Uplink:
    version, starting, box, together = "5", False, None, contextlib.nullcontext

    def __init__(self, heard):
        self.heard, self.denied = heard, {}

    def publish(self, entry, position=None, *, retain=False):
        self.heard.append((entry.topic, json.loads(entry.payload)))

    def owed(self):
        return []

    def service(self):
        return False

    def reconfigure(self, settings):
        pass


class _Poller:
    def __init__(self, bench):
        self.bench, self.skipped, self.run = bench, {}, None

    def configure(self, instruments):
        pass

    def identify(self, name):
        future, instruments = Future(), self.bench.engine.bench.instruments
        status = instruments.statuses.get(name) or InstrumentStatus(name, 0, "online", f"{name} 1234")
        future.set_result(published(status, instruments.settings[name]))
        return future

    def set_setpoint(self, name, value, *, deadline=None, only=None, followed=False):
        future = Future()
        if name in self.bench.silent:
            future.set_exception(OperationError(f"{name}: it is offline"))
        else:
            self.bench.setpoint = value
            self.bench.writes.append(value)
            future.set_result(value)
        return future
