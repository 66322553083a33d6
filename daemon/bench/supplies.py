"""The lamp supplies that planckd may drive: their orders, their alerts, and the lamps' hours.

The ramps themselves run on the pollers' threads, and need nothing from here once they have an order.
"""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path

from planckd.adapters.files.lamp_ledger import Burnt, LampLedger, Lit
from planckd.core.errors import OperationError
from planckd.core.events import Alert, said
from planckd.core.judge.alerts import answers_again
from planckd.core.lamps.lamp import LiveLamp
from planckd.core.lamps.ramp import Order, Ramp
from planckd.core.words import Words
from planckd.daemon.config import Config
from planckd.daemon.polling.instruments import Instruments
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.recorder import Note, Recorder

KIND = "lamp-unreachable"
LOST_AFTER = 10.0  # seconds, or ten time-outs
GIVE_UP_AFTER = 120.0  # for which a stop or a reload waits for a lost supply
_FIRST_LOOK = 3.0  # the same, for one that isn't known to be hot
_SAVE_EVERY, _TELL_EVERY = 60.0, 5.0


def ceilings(config: Config) -> dict[str, float]:
    """The supplies that may be driven, each with its greatest current."""
    return {name: each.control.max for name, each in config.instruments.items() if each.control and each.feeds_lamp()}


class Supply:
    def __init__(
        self, name: str, ledger: LampLedger, instruments: Instruments, recorder: Recorder, alerts: Alerts
    ) -> None:
        self.name, self.ramp = name, Ramp()
        self._ledger, self._instruments, self._recorder, self._alerts = ledger, instruments, recorder, alerts
        self._now = recorder.now
        self._inherited = ledger.lit.get(name)  # from an earlier daemon
        self._serial = self._inherited.serial if self._inherited else None
        self._missing: str | None = None  # a supply that was left hot, and in whose place another answered
        self._since = self._now()  # when it last left its rest
        self._counted = 0.0
        self._save_at = self._tell_at = -math.inf
        self._unsaved = False
        self._told: object = None

    @property
    def done(self) -> bool:
        """At zero, and off."""
        return self.ramp.at_rest

    @property
    def safe(self) -> bool:
        return self.done and not self._astray

    @property
    def _astray(self) -> bool:
        """The supply that was left hot is on no port that planckd drives, and no lamp has since been mounted here."""
        if self._missing is None or self._serial is not None:
            return False
        settings, statuses = self._instruments.settings, self._instruments.statuses
        return not any(each.identity == self._missing and settings[name].control for name, each in statuses.items())

    @property
    def hot(self) -> bool:
        """For all that is known."""
        return not self.done and (self.name in self._ledger.lit or self.ramp.status.lit)

    @property
    def silence(self) -> float:
        return 0 if self.done else self._now() - max(self.ramp.status.at, self._since)

    @property
    def lost(self) -> bool:
        settings = self._instruments.settings.get(self.name)
        return self.silence > max(LOST_AFTER, 10 * settings.timeout if settings else 0)

    @property
    def attended(self) -> bool:
        return not self.done and self.silence < (GIVE_UP_AFTER if self.hot else _FIRST_LOOK)

    @property
    def busy(self) -> bool:
        """On its way down: a stop or a reload waits."""
        return self.attended and self.ramp.order is not None and self.ramp.order.current is None

    def heat(self, lamp: LiveLamp, current: float, identity: str) -> None:
        """Raises OperationError, and heats nothing, unless a later daemon can know which lamp this is."""
        ledger = self._ledger
        if self.done:
            self._count()
            ledger.lamps.setdefault(lamp.serial, Burnt(lamp.ramp_rate)).ramp_rate = lamp.ramp_rate
            ledger.lit[self.name] = Lit(lamp.serial, identity, self._wall())
            ledger.save()
            self._serial, self._inherited = lamp.serial, None
        identity = ledger.lit[self.name].identity
        self._give(Order(rate=lamp.ramp_rate, current=current, ceiling=lamp.max_current, identity=identity))

    def switch_off(self, *, at_least: float = 0, rate: float = math.inf) -> None:
        """At the rate of the lamp that is on. Failing that, at the slowest known, or `rate` if that is slower."""
        order = self.ramp.order
        if order and order.current is None and not self.done:
            return
        lit = None if order and self.done else self._ledger.lit.get(self.name)
        rate = self._ledger.lamps[lit.serial].ramp_rate if lit else min(rate, self._ledger.slowest)
        if not lit:
            self._settle()
        self._give(Order(rate=rate, at_least=at_least, identity=lit.identity if lit else None))

    def attach(self) -> None:
        self._instruments.poller(self.name).steer(self.name, self.ramp)

    def advance(self, now: float) -> None:
        status = self.ramp.status
        if self._inherited and status.stranger:  # ports may change places at a boot, so this lamp may be any
            self._missing, self._inherited, self._serial = self._inherited.identity, None, None
            self._give(Order(rate=self._ledger.slowest))
        elif self._inherited and status.order:
            since, wall, self._inherited = self._inherited.counted_until, self._wall(), None
            if status.lit and self._serial and since and wall:  # it burnt on while no daemon ran
                self._ledger.lamps[self._serial].seconds += max(wall - since, 0)
        self._count()
        if self.done:
            self._settle()
            present = self._instruments.statuses.get(self.name)
            if self._missing and present and present.identity == self._missing:
                self._missing = None
                self.switch_off()
        if self._unsaved and now >= self._save_at:
            self._save_at = now + _SAVE_EVERY
            self.save()
        self._tell(now)

    def save(self) -> None:
        if lit := self._ledger.lit.get(self.name):
            lit.counted_until = lit.counted_until if self._inherited else self._wall()
        with contextlib.suppress(OperationError):  # a full disk must not hinder a ramp; it is tried again
            self._ledger.save()
            self._unsaved = False

    def _give(self, order: Order) -> None:
        if self.done:
            self._since = self._now()
        self.ramp.order = order
        self.attach()

    def _count(self) -> None:
        burnt = self.ramp.status.burnt
        if burnt > self._counted and self._serial and self.name in self._ledger.lit:
            self._ledger.lamps[self._serial].seconds += burnt - self._counted
            self._unsaved = True
        self._counted = burnt

    def _settle(self) -> None:
        self._count()
        if self._ledger.lit.pop(self.name, None):
            self._unsaved, self._save_at = True, -math.inf

    def _wall(self) -> float | None:
        return self._recorder.wall_ns() / 1e9 if self._recorder.timeline.synchronised else None

    def _state(self) -> str:
        order, status = self.ramp.order, self.ramp.status
        if order is None or self.done:
            return "off"
        if self.lost or status.order is None:
            return "unknown"
        if order.current is None or status.trouble:
            return "cooling"
        return "holding" if status.order is order and status.arrived else "ramping"

    def _tell(self, now: float) -> None:
        state, order, status, ledger = self._state(), self.ramp.order, self.ramp.status, self._ledger
        told = state, self._serial, self._astray
        if told == self._told and (now < self._tell_at or state == "off" or (state == "unknown" and not self.hot)):
            return
        self._told, self._tell_at = told, now + _TELL_EVERY
        fields = {
            "serial": self._serial,
            "state": state,
            "current": None if state == "unknown" else status.setting,
            "target": (order and order.current) or 0.0,
            "hours": ledger.hours(self._serial) if self._serial else None,
            "lamps": {serial: ledger.hours(serial) for serial in ledger.lamps},
        }
        notes = [Note(f"instrument/{self.name}/lamp", now, fields, state=told)]
        if (self.lost and self.hot) or self._astray:
            why = Words(
                f"The lamp on {self.name} may be hot, and its supply doesn't answer or obey. Don't switch it off.",
                f"{self.name} 上的钨带灯可能仍处于高温，其电源离线或不执行命令。切勿关闭电源。",
            )
            notes += self._alerts.update(Alert(at=now, kind=KIND, id=self.name, active=True, **said(why)))
        elif state != "unknown":
            why = answers_again(self.name)
            notes += self._alerts.update(Alert(at=now, kind=KIND, id=self.name, active=False, **said(why)))
        self._recorder.announce(notes)


class Supplies:
    """Any thread may read `attended` and `hot`, and call `close`."""

    def __init__(self, folder: Path, instruments: Instruments, recorder: Recorder, alerts: Alerts) -> None:
        self.ledger = LampLedger(folder)
        self.named: dict[str, Supply] = {}  # only ever replaced
        self._instruments, self._recorder, self._alerts, self._now = instruments, recorder, alerts, recorder.now
        self._closed = False

    @property
    def busy(self) -> bool:
        return any(each.busy for each in self.named.values())

    @property
    def attended(self) -> list[str]:
        """Those that aren't off, and can still be reached."""
        return [name for name, each in self.named.items() if each.attended]

    @property
    def hot(self) -> list[str]:
        return [name for name, each in self.named.items() if each.hot]

    def configure(self, config: Config) -> None:
        """A supply that comes under control, as all do at a start, is brought to zero from whatever it has."""
        old, peers = self.named, (self.ledger, self._instruments, self._recorder, self._alerts)
        self.named = {name: old.get(name) or Supply(name, *peers) for name in ceilings(config)}
        for name, supply in self.named.items():
            supply.ramp.closed = self._closed
            if name not in old:
                supply.switch_off()
            supply.attach()
        for name in self.ledger.lit.keys() - self.named.keys():
            why = Words(
                f"The lamp on {name} may be hot, and planckd no longer controls that supply. Turn it down slowly.",
                f"{name} 上的钨带灯可能仍处于高温，而 planckd 已不再控制该电源。请缓慢调低电流。",
            )
            alert = Alert(at=self._now(), kind=KIND, id=name, active=True, **said(why))
            if notes := self._alerts.update(alert):
                self._recorder.announce(notes)

    def advance(self, now: float) -> None:
        for supply in self.named.values():
            supply.advance(now)

    def switch_off(self, names: Sequence[str]) -> list[Supply]:
        """One that is at rest is left alone: it may be in use by hand."""
        supplies = [self.named[name] for name in names if name in self.named]
        for supply in supplies:
            if not supply.done:
                supply.switch_off()
        return supplies

    def close(self) -> None:
        """Every lamp goes down for good, with no help from the engine."""
        self._closed = True
        for supply in self.named.values():
            supply.ramp.closed = True
            if (order := supply.ramp.order) and order.current is not None:
                supply.ramp.order = Order(rate=order.rate, identity=order.identity)

    def stop(self) -> None:
        for supply in self.named.values():
            supply.advance(self._now())
            if supply.hot:
                supply.save()
