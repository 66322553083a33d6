"""Requests and replies as lines of ASCII, ending in CR, LF or both."""

import re
from collections.abc import Callable, Iterator

from planckd.adapters.instruments.driver import Driver
from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault

MAX_LINE = 256
MAX_REPLY = 4096  # with the stale lines before it
_END = re.compile(rb"[\r\n]")


def lines(driver: Driver, request: str, ending: str = "\r") -> Iterator[str]:
    """Send a request, and yield each whole line that isn't blank. Ends only by raising a fault."""
    deadline, unasked = driver.send((request + ending).encode("ascii"))
    # The rest of a line that began before the request would read as a shorter number.
    torn = bool(unasked) and 0x20 <= unasked[-1] < 0x7F
    rest, count = b"", 0
    while chunk := driver.link.receive(deadline):
        *whole, rest = _END.split(rest + chunk)
        count += len(chunk)
        for line in whole:
            if torn:
                torn = False
            elif line := line.strip(b" "):
                text = line.decode("latin-1")
                if len(line) > MAX_LINE or not (text.isascii() and text.isprintable()):
                    raise FaultError(Fault.GARBLED, f"noise in reply to {request}; check the line settings")
                yield text
        if len(rest) > MAX_LINE or count > MAX_REPLY:
            raise FaultError(Fault.GARBLED, f"an endless reply to {request}")
    raise FaultError(Fault.TIMEOUT, f"{'half a' if rest else 'no'} reply to {request}")


def ask(driver: Driver, request: str, reply: re.Pattern[str], *, skip: re.Pattern[str]) -> re.Match[str]:
    """The reply, which must fit its pattern whole. Lines that fit `skip` are passed over."""
    line = next(line for line in lines(driver, request) if not skip.fullmatch(line))
    if match := reply.fullmatch(line):
        return match
    raise FaultError(Fault.GARBLED, f"{line[:60]!r} is no reply to {request}")


def ask_identity(driver: Driver, request: str, reply: re.Pattern[str], *, stale: re.Pattern[str]) -> re.Match[str]:
    """Get in step: replies come in order, so nothing older is on its way once the identity has come.

    `stale` fits the instrument's other replies. Any further line, with no identity after it, is a stranger's.
    """
    line = await_line(lines(driver, request), reply.fullmatch, stale=stale.fullmatch)
    if match := reply.fullmatch(line):
        return match
    raise FaultError(Fault.WRONG_INSTRUMENT, f"{line[:60]!r} is not how a {driver.settings.driver} answers {request}")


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
