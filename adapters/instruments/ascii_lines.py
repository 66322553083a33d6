"""Lines of text whose length, ending or bytes go beyond what `text` allows.

Unlike `text.lines`, this drops XON and XOFF, and remembers half a line from one request to the next.
"""

import re
from collections.abc import Iterable, Iterator

from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.text import MAX_LINE, MAX_REPLY
from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault

_PRINTABLE = frozenset(map(chr, range(0x20, 0x7F)))
_FLOW_CONTROL = b"\x11\x13"  # XON and XOFF


class Lines:
    """Without `ending`, CR or LF ends a line. `also` are the unprintable characters that aren't noise."""

    def __init__(self, driver: Driver, *, ending: str | None = None, longest: int = MAX_LINE, also: Iterable[str] = ()):
        self._driver, self._longest = driver, longest
        self._end = re.compile(re.escape(ending) if ending else "[\r\n]")
        self._allowed = _PRINTABLE.union(also)
        self._rest = ""  # of a line that had begun when the last reply was taken

    def ask(self, request: str, terminator: str = "\r") -> Iterator[str]:
        """Send a request, and yield each whole line that isn't blank. Ends only by raising a fault."""
        driver = self._driver
        before, self._rest = "" if driver.out_of_step() else self._rest, ""
        deadline, unasked = driver.send((request + terminator).encode("latin-1"))
        # The rest of a line that began before the request would read as a shorter number.
        torn = bool(self._end.split(before + _decode(unasked))[-1].strip("\r\n"))
        count = 0
        while chunk := driver.link.receive(deadline):
            *whole, self._rest = self._end.split(self._rest + _decode(chunk))
            count += len(chunk)
            for line in whole:
                if torn:
                    torn = False
                elif line := line.strip(" \r\n"):
                    if len(line) > self._longest or not self._allowed.issuperset(line):
                        raise FaultError(Fault.GARBLED, f"noise in reply to {request!r}; check the line settings")
                    yield line
            if len(self._rest) > self._longest or count > self._longest + MAX_REPLY:
                raise FaultError(Fault.GARBLED, f"an endless reply to {request!r}")
        raise FaultError(Fault.TIMEOUT, f"{'half a' if self._rest.strip() else 'no'} reply to {request!r}")


def _decode(data: bytes) -> str:
    return data.translate(None, _FLOW_CONTROL).decode("latin-1")
