"""The one thread that owns the daemon's state. It feeds readings, commands and time to the judges, and passes on what
comes back. It waits for the disk, but never for a network or a port."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import structlog

from planckd.adapters.clock import Clock
from planckd.adapters.journal.reader import JournalReader
from planckd.adapters.journal.writer import Journal
from planckd.adapters.mqtt.twins import Box
from planckd.adapters.mqtt.uplink import Uplink
from planckd.core.errors import InputError, OperationError
from planckd.core.readings import Reading
from planckd.core.words import Words, words_of
from planckd.daemon import VERSION
from planckd.daemon.bench.bench import Bench
from planckd.daemon.bench.checkpoints import Checkpoints
from planckd.daemon.bench.sources import Sources
from planckd.daemon.bench.stages import Stages
from planckd.daemon.bench.supplies import Supplies
from planckd.daemon.commands.handlers import Commands
from planckd.daemon.commands.past import Past
from planckd.daemon.config import Config
from planckd.daemon.config.changes import changes
from planckd.daemon.polling.instruments import Instruments
from planckd.daemon.polling.poller import InstrumentStatus
from planckd.daemon.procedures.runner import Procedures
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.description import equipment
from planckd.daemon.publishing.discovery import Discovery
from planckd.daemon.publishing.notifications import Notifications
from planckd.daemon.publishing.recorder import Recorder
from planckd.daemon.publishing.storage import Cursors, Storage
from planckd.daemon.publishing.summary import Summary
from planckd.daemon.runtime import memory
from planckd.daemon.runtime.inbox import Inbox
from planckd.daemon.runtime.threads import Threads
from planckd.daemon.runtime.timeline import Timeline

log = structlog.get_logger()
_BRISK_TURN = 0.05
# Seconds in which more of a round of polls can arrive. It trades latency for CPU: see docs/reference/performance.md.
_GATHER = 0.002
_CHECK_EVERY = 0.5
_STATUS_EVERY = 10


class Engine:
    """Other threads may call `post`, read `progress` and `ready`, and close the bench's supplies."""

    def __init__(self, config: Config, clock: Clock, threads: Threads, *, patience: float, trace: bool) -> None:
        self.now = clock.now
        self.progress = self.now()
        self.ready = False
        self._patience = patience
        self._inbox: Inbox[Reading | InstrumentStatus | Callable[[], None]] = Inbox()
        self.post = self._inbox.put
        self._stopping = False
        self._next_config: Config | None = None  # it waits while the runs that it stopped are made safe
        self._lost = 0
        self._alerts_told: list[str] = []
        self._equipment: dict[str, object] = {}
        self._commit_at = self._check_at = self._status_at = self.now()

        self.journal = journal = Journal(Path(config.bench.data_dir), self.now)
        self._reader = JournalReader(journal.path)
        self.timeline = Timeline(clock, journal, trusted=config.bench.trust_clock)
        cursors = Cursors.load(journal)
        self.alerts = Alerts(journal)
        self.box = Box(journal.path.parent, journal.run, yielded=("duplicate", "bench") in self.alerts.active)
        self.uplink: Uplink = Uplink(
            config.mqtt,
            config.bench.id,
            ledger=cursors.mqtt,
            read=self._reader.after,
            will=lambda: self.recorder.will(),
            on_connect=self._tell_status,
            on_command=lambda payload, retained: self.commands.receive(payload, retained=retained),
            box=self.box,
        )
        self.recorder: Recorder = Recorder(journal, self.timeline, self.uplink, self.now)
        self.notifications = Notifications(journal, self.recorder, threads, lambda: self.recorder.wall_ns() / 1e9)
        self.discovery = Discovery(journal, self.uplink)
        self.storage = Storage(
            journal, self._reader, cursors, self.uplink, self.recorder, self.alerts, threads, self.notifications
        )
        instruments = Instruments(
            self.alerts, threads, self.post, self.now, patience=patience, trace=trace, clock=clock
        )
        checkpoints = Checkpoints(journal, self._reader, self.timeline, clock.boot_id())
        sources = Sources(self.recorder, self.alerts, checkpoints, journal.run)
        stages = Stages(sources, instruments, self.recorder, journal, self.post)
        supplies = Supplies(journal.path.parent, instruments, self.recorder, self.alerts)
        self.bench = Bench(config, instruments, sources, stages, supplies, self.recorder, self.alerts, self.now)
        self.procedures = Procedures(self.bench, journal, lambda: self.winding_down)
        self.summary = Summary(journal, self.recorder, self.alerts, config)
        past = Past(self.bench, self.summary, journal, self.uplink)
        self.commands: Commands = Commands(self.bench, self.procedures, past, journal, self.post)
        self.recorder.before_commit.append(sources.save)

    @property
    def config(self) -> Config:
        return self.bench.config

    @property
    def winding_down(self) -> bool:
        return self._stopping or self._next_config is not None

    def run(self) -> None:
        try:
            self._start()
            while not self._stopping:
                self._wait()
                self._turn(self._take())
            self.procedures.stop()
            while self.procedures.busy:  # the turns go on, so polls do, and the watchdog is fed
                self._wait()
                self._turn(self._take())
            self._finish()
        except BaseException:
            with contextlib.suppress(OperationError):  # the first cause is the one to report
                self.journal.commit()  # the readings are sound, whatever else went wrong
            raise
        finally:
            self._reader.close()
            self.journal.close()

    def stop(self) -> None:
        self._stopping = True
        self.post(lambda: None)  # wakes it

    def reload(self, config: Config) -> None:
        for key in ("id", "data_dir"):
            if getattr(config.bench, key) != getattr(self.config.bench, key):
                en = f"bench.{key}: changes only with a restart"
                self.refuse_reload(InputError(Words(en, f"bench.{key}：须重启后才能更改")))
                return
        if self.procedures.make_way(config) or self._next_config:
            self._next_config = config
        else:
            self._apply(config)

    def _apply(self, config: Config) -> None:
        self._next_config, changed = None, changes(self.config, config)
        self.uplink.reconfigure(config.mqtt)
        self.timeline.synchronised |= config.bench.trust_clock
        self._configure(config)
        self.recorder.audit("reloaded", changes=changed)
        log.info("reloaded the configuration")

    def refuse_reload(self, error: InputError) -> None:
        log.error("the configuration wasn't reloaded; the old one goes on", cause=str(error))
        self.recorder.audit("reload-refused", **words_of(error).fields("error"))

    def _start(self) -> None:
        deadline = time.monotonic() + 0.3  # with a healthy broker, the first messages then go out live
        while self.uplink.starting and time.monotonic() < deadline:
            self.uplink.service()
            time.sleep(0.002)
        self.recorder.audit("started", version=VERSION)
        self.recorder.announce(self.alerts.restored(self.now()))
        self._configure(self.config)
        self.procedures.recover()
        self.ready = True
        self._tell_status()
        log.info("started", bench=self.config.bench.id, version=VERSION, run=self.journal.run)

    def _configure(self, config: Config) -> None:
        self.notifications.configure(config, self._patience)  # first, to hear the alerts that the rest raises
        self.discovery.configure(config)
        self.bench.configure(config)
        self.storage.configure(config, self._patience)
        self.summary.configure(config)
        self._equipment = equipment(config)
        self._tell_status()

    def _wait(self) -> None:
        """Sleeps until there is something to do. An idle wake costs as much as several readings."""
        longest = min(self._check_at, self._commit_at) - self.now()
        if self.procedures.runs or self.winding_down:
            longest = min(longest, _BRISK_TURN)
        rest, fd = self.uplink.rest()
        if self._inbox.wait(max(min(longest, rest), 0), fd):
            time.sleep(_GATHER)

    def _take(self) -> float:
        """Handles what is in the inbox. Returns a time up to which nothing is left in it."""
        now = self.now()
        if self._inbox:
            with self.uplink.together():
                for item in self._inbox.take():
                    self._handle(item)
        return now

    def _handle(self, item: Reading | InstrumentStatus | Callable[[], None]) -> None:
        if callable(item):
            item()
        elif item.instrument not in self.config.instruments:
            return  # from a poller that a reload has just stopped
        elif isinstance(item, Reading):
            self.bench.observe(item)
            self.procedures.observe(item)
        else:
            self.bench.report(item)

    def _turn(self, now: float) -> None:
        self.progress = now
        # Readings drive the judges. This only notices their absence, which a waiting procedure wants to hear of soon.
        if (now >= self._check_at or self.procedures.runs) and (notes := self.bench.sources.advance(now)):
            self.recorder.announce(notes)
        self.bench.advance(now)
        self.procedures.advance(now)
        if self._next_config and not self.procedures.busy:
            self._apply(self._next_config)
        if now >= self._commit_at:
            self._commit(now)
        if now >= self._check_at:
            self._check_at = now + _CHECK_EVERY
            self._follow_clock()
            self.storage.check(now)
            self.notifications.check()
            self.discovery.check()
            self.summary.check(now)
            if every := self.config.alerts.repeat:
                self.recorder.announce(self.alerts.repeat(every, self.recorder))
            if self.alerts.names() != self._alerts_told:
                self._status_at = now
        if now >= self._status_at:
            self._tell_status()
        self.uplink.service()

    def _commit(self, now: float) -> None:
        self._commit_at = now + self.config.journal.commit_interval
        if self.journal.lost > self._lost:  # no window may pass on readings that are gone
            self._lost = self.journal.lost
            self.recorder.announce(self.bench.sources.each(lambda judge: judge.restart(now, "storage")))
        self.recorder.commit()
        self.storage.tidy()
        memory.give_back()

    def _follow_clock(self) -> None:
        if step := self.timeline.follow():
            log.warning("the wall clock stepped; polls and windows are unaffected", seconds=round(step, 3))
            # A checkpoint holds the offset by which later readings are replayed.
            self.bench.sources.save(everything=True)
            self.recorder.audit("clock-stepped", seconds=round(step, 6))
            self.recorder.restate_passes()

    def _tell_status(self, state: str = "online") -> None:
        if not self.ready:
            return
        self._status_at = self.now() + _STATUS_EVERY
        self._alerts_told = self.alerts.names()
        status = {
            "state": state,
            "version": VERSION,
            **self.box.fields,
            "simulated": self.config.bench.simulated,
            "alerts": self._alerts_told,
            "clock": "synchronised" if self.timeline.synchronised else "unsynchronised",
            "backlogs": self.storage.backlogs(),
            "journal": {"error": self.recorder.error and str(self.recorder.error), "lost": self.journal.lost},
            "mqtt": {"version": self.uplink.version, "denied": sorted(self.uplink.denied)},
            "influxdb": self.storage.influx_status(),
            "notify": self.notifications.status(),
            "skipped": self.bench.instruments.skipped,
            **self._equipment,
        }
        self.recorder.tell("status", status, retain=True)

    def _finish(self) -> None:
        self.bench.stop()
        self._take()
        self.commands.close()
        self.bench.farewell()
        self.recorder.audit("stopped")
        if self.recorder.error:
            self.journal.make_room()
            self.recorder.commit()
        self.storage.stop()
        self.notifications.stop()
        self._tell_status("offline")
        self.uplink.close()
        self.recorder.commit()  # the cursors
        self.summary.close()
        log.info("stopped")
