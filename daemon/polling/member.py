"""One of the instruments that share a poller: its schedule, its back-off, and what has been said about it."""

import math
from collections.abc import Callable
from typing import TypeVar

import structlog
from msgspec import Struct

from planckd.adapters.instruments.driver import OUTAGES, Driver, LampSupply
from planckd.adapters.ports import FaultError, StoppedError
from planckd.core.codes import FAULTS
from planckd.core.lamps.ramp import Ramp
from planckd.core.readings import Fault, Reading
from planckd.core.words import Words, words_of

BACK_OFF = (0.0, 0.5, 1.0, 2.0, 4.0)  # seconds before the next try, by failures in a row
_STEER_AGAIN = 0.25  # seconds, after a failure

T = TypeVar("T")

log = structlog.get_logger()


class InstrumentStatus(Struct, frozen=True):
    """Emitted at a change, before the reading that it concerns. None is what the protocol can't tell."""

    instrument: str
    at: float
    state: str  # "online" or "offline"
    identity: str | None = None
    units: str | None = None
    error: str | None = None
    skipped: int = 0
    model: str | None = None
    serial: str | None = None
    resolution: dict[str, float] | None = None  # of the channels whose step is known, in their published units
    emissivity: float | None = None
    peak_hold: bool | None = None
    manual: bool | None = None  # a controller in manual mode or standby
    error_zh: str | None = None


Emit = Callable[[Reading | InstrumentStatus], None]


class Member:
    def __init__(self, name: str, driver: Driver, emit: Emit, now: Callable[[], float]) -> None:
        self.name = name
        self.driver = driver
        self.period: float = driver.settings.period
        self.due = now()
        self.skipped = 0
        self.cost = 0.0  # how long its last answered poll took
        self.status: InstrumentStatus | None = None
        self.failures = 0  # tries in a row that ended in an outage
        self.patient_at = -math.inf  # when a try last had its whole time-out
        self._emit, self._now = emit, now
        self._retry_at = self._steer_at = -math.inf
        self._faults: dict[str, Fault] = {}
        self._warning: Words | str | None = None
        self._error: Words | None = None
        self._crashed = False
        self._told: tuple[object, ...] = ()
        self._steps: dict[str, float] = {}

    def resting(self, now: float) -> bool:
        return self.failures > 0 and (now < self._retry_at or self.driver.awaiting_late_reply())

    def poll(self, started: float) -> None:
        """Emit this period's reading. Periods that have passed whole are skipped, never stacked."""
        missed = int((started - self.due) / self.period)
        self.skipped += missed
        self.due += (missed + 1) * self.period
        if self.resting(started):
            self._emit(Reading(self.name, started, {}, dict(self._faults)))
            return
        try:
            values, faults = self.driver.poll()
        except StoppedError:
            raise
        except Exception as error:
            self.fail(error, started)
            self._emit(Reading(self.name, started, {}, dict(self._faults)))
            while self.due + self.period <= self._now():  # a time-out longer than the period: each gets the fault
                self._emit(Reading(self.name, self.due, {}, dict(self._faults)))
                self.due += self.period
            return
        at = self._now()
        self.cost, self.failures, self._crashed = at - started, 0, False
        self._report(at, True, faults, self.driver.warning, self.driver.warning)
        if values or faults:  # otherwise all were already read
            self._emit(Reading(self.name, at, values, faults))

    def steer(self, ramp: Ramp, started: float) -> float:
        """Moves a lamp's current if that is due, whatever the period. Says when to come again."""
        driver = self.driver
        if not isinstance(driver, LampSupply) or driver.settings.control is None:
            return math.inf
        if started >= max(ramp.due, self._steer_at):
            self._steer_at = started + _STEER_AGAIN
            if not self.resting(started):
                driver.timeout = driver.settings.timeout
                try:
                    faults = driver.steer(ramp)
                except StoppedError:
                    raise
                except Exception as error:
                    self.fail(error, started)
                else:
                    self.failures, self._steer_at = 0, -math.inf
                    self._report(self._now(), True, faults, driver.warning, driver.warning)
        return max(ramp.due, self._steer_at)

    def fail(self, error: Exception, at: float) -> None:
        if isinstance(error, FaultError):
            fault, message = error.fault, words_of(error)
        else:
            fault, message = Fault.GARBLED, Words(f"the driver failed: {error!r}", f"驱动程序出错：{error!r}")
            if not self._crashed:
                log.error("driver failed", instrument=self.name, exc_info=error)
            self._crashed = True
        online = fault not in OUTAGES
        self.failures = 0 if online else self.failures + 1
        self._retry_at = at + BACK_OFF[min(self.failures, len(BACK_OFF)) - 1]
        if self.failures == 1 and fault in (Fault.TIMEOUT, Fault.GARBLED):  # one lost reply is not yet an outage
            online = self.status is not None and self.status.state == "online"
        faults = dict.fromkeys(self.driver.settings.channel_names(), fault)
        self._report(at, online, faults, message if fault is Fault.DISCONNECTED else None, message)

    def _report(
        self, at: float, online: bool, faults: dict[str, Fault], warning: Words | str | None, detail: Words | str | None
    ) -> None:
        # Not on a change of `detail` alone: noise is different each time.
        if faults != self._faults or warning != self._warning:
            before, self._faults, self._warning = self._error, dict(faults), warning
            self._error = _describe(faults, detail)
            if self._error is None:
                log.info("fault ended", instrument=self.name, was=before and before.en)
            else:
                log.warning("fault changed" if before else "fault started", instrument=self.name, error=self._error.en)
        driver = self.driver
        told = (
            online,
            self._error,
            driver.identity,
            driver.units,
            driver.serial,
            driver.emissivity,
            driver.peak_hold,
            driver.manual,
        )
        steps = if_a(dict, driver.resolution) or {}
        if told != self._told or steps != self._steps:
            self._told, self._steps = told, dict(steps)
            self._announce(at, online)

    def _announce(self, at: float, online: bool) -> None:
        driver, last, settings = self.driver, self.status, self.driver.settings
        model, identity = driver.identity or (None, None)
        if last and last.identity and identity != last.identity:
            log.warning("identity changed", instrument=self.name, identity=identity, was=last.identity)
        steps = {
            name: settings.stated_resolution(name) or self._steps.get(name) or settings.resolution_of(name)
            for name in settings.channel_names()
        }
        self.status = InstrumentStatus(
            self.name,
            at,
            "online" if online else "offline",
            identity,
            driver.units,
            self._error.en if self._error else None,
            self.skipped,
            error_zh=self._error.zh if self._error else None,
            model=model,
            serial=if_a(str, driver.serial) or None,
            resolution={name: step for name, step in steps.items() if step} or None,
            emissivity=if_a(float, driver.emissivity),
            peak_hold=if_a(bool, driver.peak_hold),
            manual=if_a(bool, driver.manual),
        )
        self._emit(self.status)


def if_a(kind: type[T], told: object) -> T | None:
    """A driver that is older than one of these names may use it for something else."""
    return told if isinstance(told, kind) else None


def _describe(faults: dict[str, Fault], detail: Words | str | None) -> Words | None:
    if not (kinds := sorted(set(faults.values()))):
        return words_of(detail) if detail else None
    what = words_of(detail or ", ".join(faults))
    return Words(f"{', '.join(kinds)}: {what}", f"{'、'.join(FAULTS[kind].zh for kind in kinds)}：{what.zh}")
