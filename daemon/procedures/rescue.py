"""For a daemon that can't start, as on a read-only card: what a crash left hot is made safe before it gives up."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from queue import SimpleQueue
from typing import Any, cast

import structlog

from planckd.adapters.clock import Clock
from planckd.adapters.files.runs import RunStore
from planckd.adapters.journal import directory
from planckd.adapters.journal.writer import Journal
from planckd.adapters.mqtt.ledger import Ledger
from planckd.adapters.mqtt.twins import Box
from planckd.adapters.mqtt.uplink import Uplink
from planckd.core.readings import Reading
from planckd.core.specimen import Specimen
from planckd.core.words import Words
from planckd.daemon import VERSION
from planckd.daemon.bench.supplies import Supplies, ceilings
from planckd.daemon.config import Config
from planckd.daemon.polling.instruments import Instruments
from planckd.daemon.polling.member import InstrumentStatus
from planckd.daemon.procedures.holding import controlled, left_heated
from planckd.daemon.procedures.safety import Safety
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.recorder import Note, Recorder
from planckd.daemon.runtime.threads import Threads
from planckd.daemon.runtime.timeline import Timeline

log = structlog.get_logger()
_TURN = 0.05
_WORKING = Words("It is making the bench safe.", "正在使检定台恢复安全状态。")
_SAFE = Words("It has made the bench safe.", "检定台已恢复安全状态。")


class _NoJournal:
    """As much of a journal as it takes to stamp a message and to know which alerts stand."""

    latest_ns = None

    def __init__(self, run: int) -> None:
        self.run, self.state = run, dict[str, bytes]()
        self.keep = self.state.__setitem__


class _Teller(Recorder):
    def announce(self, notes: Sequence[Note]) -> None:
        """Not retained, since no later daemon would know to clear an alert."""
        for note in notes:
            self.tell(note.topic, note.fields | {"journalled": False})


def rescue(
    config: Config, cause: Words, clock: Clock, *, patience: float, alive: Callable[[], bool], trace: bool
) -> Words | None:
    """Says how it went, if there was anything to do. `alive` is called at each turn, and is false once told to stop."""
    folder = Path(config.bench.data_dir)
    if directory.in_use(folder):
        return None
    heated = _heated(folder, config)
    if not heated and not ceilings(config):
        return None
    log.error("planckd can't start, and first makes the bench safe", cause=cause.en)
    return _Rescue(config, cause, clock, patience, trace).run(heated, patience, alive)


def _heated(folder: Path, config: Config) -> dict[str, Specimen | None]:
    try:
        next((folder / "runs").iterdir(), None)
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError:  # any of them may be hot
        return controlled(config)
    return {source: each for run in left_heated(RunStore(folder), config).values() for source, each in run.items()}


class _Rescue:
    """The pollers, `Safety` and the broker, with nothing that needs the disk. It judges nothing, and obeys nobody."""

    def __init__(self, config: Config, cause: Words, clock: Clock, patience: float, trace: bool) -> None:
        folder = Path(config.bench.data_dir)
        journal = cast(Journal, _NoJournal(directory.last_run(folder) + 1))
        self.config, self.alerts = config, Alerts(journal)
        self._cause = Words(f"planckd can't start: {cause.en}.", f"planckd 无法启动：{cause.zh}。")
        self._box, self._now = Box(folder, journal.run), clock.now
        self._uplink = Uplink(
            config.mqtt,
            config.bench.id,
            ledger=Ledger(),
            read=lambda _position, _count: None,
            will=lambda: self.recorder.will(),
            on_connect=self._tell,
            on_command=lambda _payload, _retained: None,
            box=self._box,
        )
        timeline = Timeline(clock, journal, trusted=config.bench.trust_clock)
        self.recorder: Recorder = _Teller(journal, timeline, self._uplink, clock.now)
        self._inbox: SimpleQueue[Reading | InstrumentStatus] = SimpleQueue()
        self.instruments = Instruments(
            self.alerts, Threads(), self._inbox.put, clock.now, patience=patience, trace=trace, clock=clock
        )
        self.supplies = Supplies(folder, self.instruments, self.recorder, self.alerts)
        self._safety = Safety(self)
        self._outcome = _WORKING
        self._safe: bool | None = None

    def run(self, heated: dict[str, Specimen | None], patience: float, alive: Callable[[], bool]) -> Words:
        safety = self._safety
        self.instruments.configure({name: each for name, each in self.config.instruments.items() if each.control})
        self.supplies.configure(self.config)
        safety.secure(heated)
        began = self._now()
        while (alive() and self._worth_waiting(self._now() - began, patience)) or safety.busy:
            self._turn()
            if safety.tasks and not safety.busy:
                self._conclude(heated)
        self.supplies.stop()
        self._conclude(heated)
        self.instruments.stop()
        deadline = self._now() + self.config.mqtt.timeout
        while self._uplink.starting and self._now() < deadline:
            self._uplink.service()
            time.sleep(_TURN)
        self._uplink.close()
        return self._outcome

    def _worth_waiting(self, waited: float, patience: float) -> bool:
        """An adapter may appear late. A setpoint that is ignored would be written afresh after every restart."""
        tasks = self._safety.tasks
        longest = math.inf if any(task.ignored for task in tasks) else patience
        return waited < longest and bool(tasks or not all(each.done for each in self.supplies.named.values()))

    def _turn(self) -> None:
        while not self._inbox.empty():
            if isinstance(event := self._inbox.get(), Reading):
                self._safety.observe(event)
            else:
                self.instruments.report(event)
        self.supplies.advance(self._now())
        self._safety.advance(self._now())
        with contextlib.suppress(Exception):  # no trouble with the broker may cut a ramp short
            self._uplink.service()
        time.sleep(_TURN)

    def _conclude(self, heated: dict[str, Specimen | None]) -> None:
        unsafe = [source for source, controller in heated.items() if controller is None]
        unsafe += [task.source for task in self._safety.tasks]
        unsafe += [name for name, supply in self.supplies.named.items() if not supply.safe]
        unsafe += self.supplies.ledger.lit.keys() - self.supplies.named.keys()
        names = ", ".join(unsafe)
        hot = Words(f"{names} may still be hot: see to that by hand.", f"{names} 可能仍处于高温，请手动处理。")
        if (outcome := hot if unsafe else _SAFE) != self._outcome:
            self._outcome, self._safe = outcome, not unsafe
            self._tell()

    def _tell(self) -> None:
        status: dict[str, Any] = {"state": "offline", "reason": "not-started", "version": VERSION, **self._box.fields}
        status |= {"safe": self._safe, "alerts": self.alerts.names()}
        self.recorder.tell("status", status | self._cause.then(self._outcome).fields("message"), retain=True)
