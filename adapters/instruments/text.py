"""Requests and replies as lines of ASCII, ending in CR, LF or both."""

import re
from collections.abc import Callable, Iterable, Iterator

from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.troubles import endless, misfit, unanswered
from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault
from planckd.core.words import Words

MAX_LINE = 256
MAX_REPLY = 4096  # with the stale lines before it
SCPI_IDENTITY = re.compile(r"(?P<maker>[A-Za-z][^,]*),(?P<model>[^,]+),(?P<serial>[^,]*),[^,]*")  # and the firmware
_END = re.compile(r"[\r\n]")
_PRINTABLE = frozenset(map(chr, range(0x20, 0x7F)))
_FLOW_CONTROL = b"\x11\x13"  # XON and XOFF


class Lines:
    """Reads replies, and remembers half a line from one request to the next.

    Without `ending`, CR or LF ends a line. `also` are the unprintable characters that aren't noise. A `plain`
    instrument sends nothing unprintable, so its XON or XOFF is a 1 or a 3 that lost a bit. Others' are dropped.
    """

    def __init__(
        self,
        driver: Driver,
        *,
        ending: str | None = None,
        longest: int = MAX_LINE,
        also: Iterable[str] = (),
        plain: bool = False,
    ) -> None:
        self._driver, self._longest, self._plain = driver, longest, plain
        self._end = re.compile(re.escape(ending)) if ending else _END
        self._allowed = _PRINTABLE.union(also) if also else _PRINTABLE
        # An adapter's stray zero comes between lines. Within one it is a character that was lost.
        self._between = " \r\n" if "\0" in self._allowed else " \r\n\0"
        self._rest = ""  # of a line that had begun when the last reply was taken

    def ask(self, request: str, terminator: str = "\r") -> Iterator[str]:
        """Send a request, and yield each whole line that isn't blank. Ends only by raising a fault."""
        driver = self._driver
        before, self._rest = "" if driver.out_of_step() else self._rest, ""
        deadline, unasked = driver.send((request + terminator).encode("latin-1"))
        # The rest of a line that began before the request would read as a shorter number.
        begun = self._end.split(before + self._decode(unasked))[-1].strip(self._between[1:])
        torn = begun[-1:] in _PRINTABLE if self._plain else bool(begun)
        count = 0
        while chunk := driver.link.receive(deadline):
            *whole, self._rest = self._end.split(self._rest + self._decode(chunk))
            count += len(chunk)
            for line in whole:
                if torn:
                    torn = False
                elif line := line.lstrip(self._between).rstrip(" \r\n"):
                    if len(line) > self._longest or not self._allowed.issuperset(line):
                        en = f"noise in reply to {request!r}; check the line settings"
                        raise FaultError(Fault.GARBLED, Words(en, f"对 {request!r} 的应答是噪声；请检查串口参数"))
                    yield line
            if len(self._rest) > self._longest or count > self._longest + MAX_REPLY:
                raise endless(request)
        raise unanswered(repr(request), begun=bool(self._rest.strip(self._between)))

    def _decode(self, data: bytes) -> str:
        return (data if self._plain else data.translate(None, _FLOW_CONTROL)).decode("latin-1")


def lines(driver: Driver, request: str, ending: str = "\r") -> Iterator[str]:
    """One request's lines from a plain instrument."""
    return Lines(driver, plain=True).ask(request, ending)


def ask(driver: Driver, request: str, reply: re.Pattern[str], *, skip: re.Pattern[str]) -> re.Match[str]:
    """The reply, which must fit its pattern whole. Lines that fit `skip` are passed over."""
    return fitting(lines(driver, request), request, reply, skip=skip)


def fitting(replies: Iterator[str], request: str, reply: re.Pattern[str], *, skip: re.Pattern[str]) -> re.Match[str]:
    line = next(line for line in replies if not skip.fullmatch(line))
    if match := reply.fullmatch(line):
        return match
    raise misfit(line, request)


def ask_identity(driver: Driver, request: str, reply: re.Pattern[str], *, stale: re.Pattern[str]) -> re.Match[str]:
    """Get in step: replies come in order, so nothing older is on its way once the identity has come.

    `stale` fits the instrument's other replies. Any further line, with no identity after it, is a stranger's.
    """
    line = await_line(lines(driver, request), reply.fullmatch, stale=stale.fullmatch)
    if match := reply.fullmatch(line):
        return match
    en = f"{line[:60]!r} is not how a {driver.settings.driver} answers {request}"
    zh = f"{line[:60]!r} 不是 {driver.settings.driver} 对 {request} 应有的应答"
    raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, zh))


def await_line(replies: Iterator[str], fits: Callable[[str], object], *, stale: Callable[[str], object]) -> str:
    """The line that `fits`. If none comes in time, the last that wasn't `stale`, which the caller must refuse."""
    stranger = None
    try:
        while not fits(line := next(replies)):
            if not stale(line):
                stranger = line
    except FaultError as error:
        if stranger is None or error.fault is not Fault.TIMEOUT:
            raise
        return stranger
    return line
