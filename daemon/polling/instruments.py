"""The configured instruments: a poller for each port, and what is published of their health."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping

from msgspec.structs import replace

from planckd.adapters.clock import Clock
from planckd.adapters.instruments.settings import Settings, port_key
from planckd.adapters.ports import Port
from planckd.core.codes import INSTRUMENT_KINDS, REASONS
from planckd.core.events import Alert, said
from planckd.core.judge.alerts import OfflineWatch
from planckd.core.readings import Reading
from planckd.core.words import Words
from planckd.daemon.config.conversions import DUE, certificates, of_register
from planckd.daemon.polling.conversions import Converter, overdue
from planckd.daemon.polling.poller import InstrumentStatus, Poller
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.recorder import Note, fields_of
from planckd.daemon.runtime.threads import Threads

_DATES_EVERY = 60
_IN_DATE = Words("No certificate of this instrument is due within 30 days.", "该仪器没有 30 天内到期的证书。")


class Instruments:
    def __init__(
        self,
        alerts: Alerts,
        threads: Threads,
        emit: Callable[[Reading | InstrumentStatus], None],
        now: Callable[[], float],
        *,
        patience: float,
        trace: bool,
        clock: Clock | None = None,  # for due dates
    ) -> None:
        self.settings: Mapping[str, Settings] = {}
        self.statuses: dict[str, InstrumentStatus] = {}
        self._alerts, self._threads, self._emit, self._now = alerts, threads, emit, now
        self._patience, self._trace = patience, trace
        self._ports: dict[str, tuple[Poller, threading.Thread]] = {}
        self._retired: dict[tuple[str, int], Poller] = {}  # by device, whatever it was called
        self._watches: dict[str, OfflineWatch] = {}
        self.trust_clock = False
        self._converter, self._clock = Converter(), clock or Clock()
        self._dates_at: dict[str, float] = {}  # by instrument with a certificate: when to look at the calendar again

    def poller(self, instrument: str) -> Poller:
        return self._ports[port_key(self.settings[instrument])][0]

    @property
    def skipped(self) -> dict[str, int]:
        counts = {name: count for poller, _ in self._ports.values() for name, count in poller.skipped.items()}
        return {name: counts.get(name, 0) for name in self.settings}

    def configure(self, settings: Mapping[str, Settings]) -> list[Note]:
        """Starts, changes and stops pollers. An unchanged instrument misses no poll."""
        now, gone = self._now(), self.settings.keys() - settings.keys()
        self.statuses = {
            name: each for name, each in self.statuses.items() if settings.get(name) == self.settings[name]
        }
        self.settings = settings
        self._watches = {
            name: self._watches.get(name) or OfflineWatch(name, active=("offline", name) in self._alerts.active)
            for name in settings
        }
        ports: dict[str, dict[str, Settings]] = defaultdict(dict)
        for name, each in settings.items():
            ports[port_key(each)][name] = each
        self._converter.suspend(settings)
        for port in self._ports.keys() - ports.keys():
            poller = self._retired[Port.parse(port).resolved()] = self._ports.pop(port)[0]
            poller.configure({})
            poller.stop()
        for port, (poller, _) in self._ports.items():
            poller.configure(ports[port])
        self._converter.configure(settings, self._now())
        for port, sharing in ports.items():
            if port not in self._ports:
                self._start(port, sharing)
        why = Words("The instrument is no longer configured.", "该仪器已从配置中移除。")
        notes = self._alerts.clear(
            now, why, lambda alert: alert.kind in INSTRUMENT_KINDS and not (alert.id in settings or of_register(alert))
        )
        self._dates_at = {name: now for name, each in settings.items() if certificates(each)}
        for name in settings:
            notes += self._check_dates(name, now)
        return [*(_offline(name, now, why) for name in gone), *notes]

    def observe(self, reading: Reading) -> list[Note]:
        alert = self._watches[reading.instrument].observe(reading)
        notes = self._alerts.update(alert) if alert else []
        if self._dates_at and reading.at >= self._dates_at.get(reading.instrument, math.inf):
            self._dates_at[reading.instrument] = reading.at + _DATES_EVERY
            notes += self._check_dates(reading.instrument, reading.at)
        return notes

    def report(self, status: InstrumentStatus) -> list[Note]:
        name, settings = status.instrument, self.settings[status.instrument]
        self.statuses[name] = status
        fields = fields_of(status, "instrument") | {
            "driver": settings.driver,
            "channels": settings.published_channels(),
        }
        # This waits for no commit: a noisy line can change it at every poll.
        return [Note(f"instrument/{name}/status", status.at, fields, state=status.identity or "")]

    def stop(self) -> None:
        """Waits a moment for the polls in progress, so that their readings aren't lost."""
        for poller, _ in self._ports.values():
            poller.stop()
        deadline = time.monotonic() + 3
        for _, thread in self._ports.values():
            thread.join(max(deadline - time.monotonic(), 0))

    def revive(self, instrument: str) -> None:
        """Runs its poller again if that has died. For the main thread, when a lamp must still be ramped down."""
        port = port_key(self.settings[instrument])
        poller, thread = self._ports[port]
        if not thread.is_alive():
            self._run(port, poller)

    def farewell(self) -> list[Note]:
        return [_offline(name, self._now(), REASONS["stopped"]) for name in self.settings]

    def _check_dates(self, name: str, now: float) -> list[Note]:
        standing = self._alerts.active.get((DUE, name))
        message = overdue(self.settings[name], self._clock, standing, trusted=self.trust_clock)
        if (message and message.en) == (standing and standing.message):
            return []
        if standing and message:  # it stays raised, but now for other certificates
            del self._alerts.active[DUE, name]
        return self._alerts.update(Alert(at=now, kind=DUE, id=name, active=bool(message), **said(message or _IN_DATE)))

    def _pass_on(self, event: Reading | InstrumentStatus) -> None:
        """On a poller's thread, so that the engine sees only converted readings."""
        if event.instrument not in self._converter.plans:
            self._emit(event)
        elif isinstance(event, InstrumentStatus):
            steps = self._converter.resolutions(event.instrument, event.resolution or {})
            self._emit(replace(event, resolution=steps or None))
        elif reading := self._converter.convert(event):
            self._emit(reading)

    def _start(self, port: str, sharing: Mapping[str, Settings]) -> None:
        poller = Poller(port, sharing, self._pass_on, now=self._now, trace=self._trace)
        if forerunner := self._retired.pop(Port.parse(port).resolved(), None):
            poller.succeed(forerunner)
        self._run(port, poller)

    def _run(self, port: str, poller: Poller) -> None:
        sharing = {name: each for name, each in self.settings.items() if port_key(each) == port}
        patience = self._patience + 10 * max(each.timeout for each in sharing.values())
        self._ports[port] = (
            poller,
            self._threads.start(f"poller of {port}", poller.run, lambda: poller.progress, patience),
        )


def _offline(name: str, now: float, why: Words) -> Note:
    status = {"state": "offline", "identity": None, "units": None, **why.fields("error")}
    return Note(f"instrument/{name}/status", now, status)
