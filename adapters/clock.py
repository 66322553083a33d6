"""Steady time, by which everything is scheduled and judged, and wall time, which is only a label."""

import ctypes
import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)


class Clock:
    """The machine's clocks. Subclass it to run the daemon on others."""

    now = staticmethod(time.monotonic)

    def wall_ns(self) -> int:
        return time.time_ns()

    def synchronised(self) -> bool:
        """Whether any time service has set the kernel's clock."""
        query = ctypes.create_string_buffer(512)  # a zeroed `struct timex` reads, and sets nothing
        return _adjtimex is not None and 0 <= _adjtimex(query) < _TIME_ERROR

    def boot_id(self) -> str | None:
        """Steady times are comparable only under one boot id."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return None


@lru_cache(maxsize=8)
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def rfc3339(time_ns: int) -> str:
    seconds, nanoseconds = divmod(time_ns, 1_000_000_000)
    return f"{_second(seconds)}.{nanoseconds // 1000:06d}Z"


def to_ns(moment: datetime) -> int:
    """A time with no zone is local."""
    return ((moment if moment.tzinfo else moment.astimezone()) - _EPOCH) // timedelta(microseconds=1) * 1000


def local_time(text: str) -> str:
    """A run's time for people: to the second, in this computer's zone. Any other text stays as it is."""
    try:
        moment = datetime.fromisoformat(text)
        return f"{moment.astimezone():%Y-%m-%d %H:%M:%S %z}" if moment.tzinfo else text
    except (ValueError, OverflowError):
        return text
