"""Ending a foreground command in good order."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def until_interrupted() -> Iterator[None]:
    """A signal leaves the block quietly. Further ones are ignored meanwhile, so that the cleaning up finishes."""

    def interrupt(*_: object) -> None:
        for number in previous:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = {number: signal.getsignal(number) for number in _SIGNALS}
    if previous[signal.SIGHUP] == signal.SIG_IGN:  # under nohup
        del previous[signal.SIGHUP]
    try:
        with suppress(KeyboardInterrupt):
            for number in previous:
                signal.signal(number, interrupt)
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
