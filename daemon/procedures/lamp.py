"""The lamp that a run has lit, and whether its current is still what was set."""

from collections.abc import Callable

from planckd.adapters.instruments.settings import Settings
from planckd.core.errors import OperationError
from planckd.core.lamps.lamp import LiveLamp, agrees
from planckd.core.readings import Reading
from planckd.core.words import Words, words_of
from planckd.daemon.bench.supplies import LOST_AFTER, Supply

_MISMATCHES = 2  # readings in a row
_LOST_POLLS = 5


class LampWatch:
    def __init__(self, lamp: LiveLamp, supply: Supply, meter: Settings, now: Callable[[], float]) -> None:
        self.lamp, self.supply, self._now = lamp, supply, now
        self.agreed_from = -1e18  # the newest reading that agreed began no earlier
        self._meter, _, self._channel = lamp.measured.partition(".")
        self._patience = max(LOST_AFTER, _LOST_POLLS * max(meter.period, meter.timeout))
        self._good_at = self._polled_at = now()
        self._mismatches = 0
        self._mismatch: Words | None = None

    def observe(self, reading: Reading) -> None:
        if reading.instrument != self._meter:
            return
        began, self._polled_at = self._polled_at, reading.at
        if (measured := reading.values.get(self._channel)) is None:
            return
        self._good_at, status = reading.at, self.supply.ramp.status
        # The meter may have seen any setting since its poll began, or one that is not yet read back.
        moving = not status.arrived or status.order is not self.supply.ramp.order or status.moved_at >= began
        slack = self.lamp.ramp_rate / 60 * (self._now() - began + 1) if moving else 0
        if agrees(measured, status.setting, slack):
            self._mismatches = 0
            self.agreed_from = self.agreed_from if moving else began
            return
        self._mismatches += 1
        if self._mismatches >= _MISMATCHES:
            self._mismatch = Words(
                f"{self.lamp.measured} reads {measured:.4g} A, where {status.setting:g} A is set",
                f"{self.lamp.measured} 的读数为 {measured:.4g} A，而设定值为 {status.setting:g} A",
            )

    def check(self) -> None:
        if trouble := self.supply.ramp.status.trouble:
            en = f"the supply {self.supply.name} is at fault: {trouble}"
            raise OperationError(Words(en, f"电源 {self.supply.name} 出现故障：{words_of(trouble).zh}"))
        if self.supply.lost:
            en = f"the link to the supply {self.supply.name} is lost"
            raise OperationError(Words(en, f"与电源 {self.supply.name} 的连接已中断"))
        if self._mismatch:
            raise OperationError(self._mismatch)
        if self._now() - self._good_at > self._patience:
            en = f"{self.lamp.measured} has given no lamp current for {self._patience:g} s"
            raise OperationError(Words(en, f"{self.lamp.measured} 已有 {self._patience:g} s 未给出灯电流"))
