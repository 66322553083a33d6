"""What the handlers of commands share."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from planckd.adapters.files.documents import suggest
from planckd.adapters.instruments.driver import EXPIRED
from planckd.core.errors import InputError
from planckd.core.events import Event
from planckd.core.judge import Judge
from planckd.core.words import Words
from planckd.daemon.bench.bench import Bench
from planckd.daemon.commands.requests import Abort, Moment, Request

Fields = dict[str, Any]
_DAY = 86_400
_STEP = 0.001  # seconds; a time that is further ahead can't come from rounding


class Later(NamedTuple):
    """Work for another thread. `finish` then gives the reply's fields, on the engine's."""

    work: Future[Any]
    finish: Callable[[Future[Any]], Fields] = Future.result


def steady(bench: Bench, moment: Moment) -> float:
    return (moment - bench.recorder.timeline.offset_ns) / 1e9


def deadline_of(bench: Bench, request: Request) -> float:
    """The steady time after which a command must not act. Take it on receipt, before the wall clock can step."""
    if request.expires is None or isinstance(request, Abort):
        return math.inf
    if request.sent is not None and steady(bench, request.sent) > bench.now() + _STEP:
        return -math.inf  # the clock was set back since, so nobody can tell how old the command is
    return steady(bench, request.expires)


def check_in_time(bench: Bench, deadline: float) -> None:
    if bench.now() > deadline:
        raise InputError(EXPIRED)


def period_of(bench: Bench, last: float, until: Moment | None, *, within_a_day: bool = False) -> tuple[int, int]:
    """Its start and end, in nanoseconds."""
    end_ns = bench.recorder.wall_ns() if until is None else int(until)
    if not 0 <= end_ns < 2**63:
        raise InputError(Words("until: must lie between 1970 and 2262", "until：须在 1970 年至 2262 年之间"))
    if last <= 0:
        raise InputError(Words("last: must be more than zero", "last：须大于零"))
    if within_a_day and last > _DAY:
        en = 'last: must be at most "24h"; ask for earlier days with `until`'
        raise InputError(Words(en, 'last：至多为 "24h"；更早的日期请用 `until` 指定'))
    return max(end_ns - int(last * 1e9), 0), end_ns


def act(bench: Bench, source: str | None, action: Callable[[Judge, float], list[Event]]) -> Fields:
    judge = bench.sources.judge(source)
    bench.sources.tell(judge, action(judge, bench.now()))
    return {}


def check_instrument(bench: Bench, name: str, source: str | None) -> None:
    known = bench.config.instruments
    if source is not None:
        raise InputError(Words("give source or instrument, not both", "source 和 instrument 只能给出其一"))
    if name not in known:
        advice = suggest(name, known)
        en = f"instrument: {name[:100]!r} is unknown; {advice}"
        raise InputError(Words(en, f"instrument：没有仪器 {name[:100]!r}；{advice.zh}"))
