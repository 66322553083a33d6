"""When alerts are raised and cleared. The two thresholds of each differ, so that none chatters."""

from msgspec import Struct

from planckd.core.codes import FAULTS
from planckd.core.events import Alert, Stability, said
from planckd.core.judge.drift import Baselines
from planckd.core.judge.stability import max_offset_at
from planckd.core.limits import contrast, shown, within
from planckd.core.readings import RANGE_FAULTS, Reading
from planckd.core.rules import SourceRules
from planckd.core.words import Words

FAILED_POLLS = 3
FAILING_TICKS = 3
PASSING_TICKS = 10
CLEAR_BELOW = 0.8  # of the limit
_TITLES = {
    "drift": Words("Drift", "漂移"),
    "long-term-drift": Words("Long-term drift", "长期漂移"),
    "off-setpoint": Words("The offset from the setpoint", "与设定值的偏差"),
}


def answers_again(instrument: str) -> Words:
    return Words(f"{instrument} answers again.", f"{instrument} 已恢复在线。")


def _rescaled(then: float | None, now: float | None) -> Words | None:
    if then is None or now is None or then == now:
        return None
    return Words(
        f"The pyrometer's emissivity was {then:g} at the baseline, and is now {now:g}.",
        f"建立基线时辐射温度计的发射率为 {then:g}，现为 {now:g}。",
    )


class OfflineWatch:
    """The `offline` alert of one instrument. One that reports a range fault is answering, so it is online."""

    def __init__(self, instrument: str, *, active: bool = False, after: float = 10) -> None:
        self.instrument = instrument
        self.active = active
        self._after = after
        self._failed = 0
        self._since = 0.0

    def observe(self, reading: Reading) -> Alert | None:
        if reading.values or not reading.faults or not RANGE_FAULTS.isdisjoint(reading.faults.values()):
            self._failed = 0
            return self._change(reading.at, answers_again(self.instrument)) if self.active else None
        if not self._failed:
            self._since = reading.at
        self._failed += 1
        if self.active or self._failed < FAILED_POLLS or not within(self._after, reading.at - self._since):
            return None
        faults = sorted(set(reading.faults.values()))
        en = f"{self.instrument} has failed {self._failed} polls in a row ({', '.join(faults)})."
        zh = f"{self.instrument} 连续 {self._failed} 次读取失败（{'、'.join(FAULTS[each].zh for each in faults)}）。"
        return self._change(reading.at, Words(en, zh))

    def _change(self, at: float, message: Words) -> Alert:
        self.active = not self.active
        return Alert(at=at, kind="offline", id=self.instrument, active=self.active, **said(message))


class SourceAlerts(Struct):
    """The alerts of one source. Each method returns only those that it raised or cleared; the rest take its figures."""

    source: str
    active: dict[str, Alert] = {}
    failing: int = 0  # ticks in a row
    passing: int = 0
    was_near: bool = False  # a window has been judged at a setpoint that no controller watches

    def set(
        self, kind: str, active: bool, at: float, message: Words, value: float | None = None, limit: float | None = None
    ) -> list[Alert]:
        stood = kind in self.active
        if not (active or stood):
            return []
        alert = Alert(at=at, kind=kind, id=self.source, active=active, **said(message), value=value, limit=limit)
        if active:
            self.active[kind] = alert
        else:
            del self.active[kind]
        return [] if active == stood else [alert]

    def clear(self, at: float, message: Words, *kinds: str) -> list[Alert]:
        """Those named, or else all."""
        return [alert for kind in kinds or list(self.active) for alert in self.set(kind, False, at, message)]

    def tick(self, window: Stability, rules: SourceRules, baselines: Baselines) -> list[Alert]:
        self.failing = self.failing + 1 if window.verdict == "fail" else 0
        self.passing = self.passing + 1 if window.verdict == "pass" else 0
        alerts = []
        if window.verdict != "pending":
            unstable = self.passing < PASSING_TICKS if "unstable" in self.active else self.failing >= FAILING_TICKS
            alerts += self.set("unstable", unstable, window.at, window.words, window.value, window.limit)
        cause = _rescaled(baselines.emissivity, window.emissivity)
        alerts += self._threshold("drift", window.at, window.drift, window.drift_limit, cause)
        cause = _rescaled(baselines.long_term_emissivity, window.emissivity)
        long_term = window.long_term_drift, rules.drift.long_term_limit, cause
        alerts += self._threshold("long-term-drift", window.at, *long_term)
        if rules.setpoint is not None and window.setpoint is not None and window.mean is not None:
            self.was_near |= window.verdict != "pending"
            if self.was_near and (window.verdict != "pending" or window.reason == "off-setpoint"):
                offset = round(window.mean - window.setpoint, 6), max_offset_at(rules.stability, window.setpoint)
                alerts += self._threshold("off-setpoint", window.at, *offset)
        return alerts

    def _threshold(
        self, kind: str, at: float, value: float | None, limit: float | None, cause: Words | None = None
    ) -> list[Alert]:
        if value is None or limit is None:
            return []
        title = _TITLES[kind]
        stands = kind in self.active
        if not within(abs(value), limit) or (stands and within(CLEAR_BELOW * limit, abs(value))):
            figures = contrast(value, limit, "+")
            message = Words(f"{title} is {figures}.", f"{title.zh}为 {figures.zh}。").then(cause)
            return self.set(kind, True, at, message, value, limit)
        if stands:
            figure = f"{shown(value, limit):+g} °C"
            message = Words(f"{title} is back to {figure}.", f"{title.zh}已回到 {figure}。")
            return self.set(kind, False, at, message, value, limit)
        return []
