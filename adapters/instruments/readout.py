"""What thermometer readouts and meters share: SCPI's identity, and replies that must fit a pattern whole."""

import re
from typing import ClassVar

from planckd.adapters.instruments.driver import Driver, Identity
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.text import SCPI_IDENTITY, Lines, await_line, fitting
from planckd.adapters.instruments.troubles import misfit
from planckd.adapters.instruments.units import to_celsius
from planckd.adapters.ports import FaultError, Link
from planckd.core.readings import Fault
from planckd.core.words import Words

NUMBER = r"[-+]?\d{1,7}\.\d{1,9}"
STAMP = r"(?:,\d{1,4}){6}"  # by the instrument's own clock, which may be anything


class Readout(Driver):
    """A subclass names its models in `signs.scpi_model`."""

    terminator: ClassVar[str]
    routine: ClassVar[re.Pattern[str]]  # fits every other reply
    _greeting = "*IDN?"

    def __init__(self, settings: Settings, link: Link) -> None:
        super().__init__(settings, link)
        self._lines = Lines(self, plain=True)

    def identify(self) -> Identity:
        replies = self._lines.ask(self._greeting, self.terminator)
        line = await_line(replies, SCPI_IDENTITY.fullmatch, stale=self.routine.fullmatch)
        match, driver = SCPI_IDENTITY.fullmatch(line), self.settings.driver
        if not (match and re.fullmatch(self.signs.scpi_model or "", model := match["model"].strip().upper())):
            said = Words(f"{line[:60]!r} is not a {driver}", f"{line[:60]!r} 不是 {driver}")
            raise FaultError(Fault.WRONG_INSTRUMENT, said)
        self.serial = serial if (serial := match["serial"].strip()).strip("0") else None  # SCPI gives 0 for none
        return Identity(model, line)

    def _ask(self, request: str, reply: re.Pattern[str], *, after: str | None = None) -> re.Match[str]:
        """`after` is a command to send first, which draws no reply."""
        sent = f"{after}{self.terminator}{request}" if after else request
        return fitting(self._lines.ask(sent, self.terminator), request, reply, skip=SCPI_IDENTITY)

    def _value(self, channel: str, text: str, unit: str = "C") -> float:
        """A number as it was spelled. `unit` is for a temperature; anything else is left as it is."""
        self.note_digits(channel, text, unit)
        return to_celsius(float(text), unit)

    def _stamped(self, query: str, channel: int, reply: re.Pattern[str], switch: str) -> re.Match[str]:
        """A Fluke's reading with its `new` flag, `channel` and unit. It gives them only once it is told to."""
        match = self._ask(f"{query} {channel}", reply)
        if match["new"] is None:
            match = self._ask(f"{query} {channel}", reply, after=switch)
        if match["new"] is None:
            said = Words(f"it names no unit, even after {switch}", f"发送 {switch} 后仍不给出单位")
            raise FaultError(Fault.REFUSED, said)
        if int(match["channel"]) != channel:
            raise misfit(match[0], f"{query} {channel}")
        return match
