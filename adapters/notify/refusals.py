"""Which of an outbox's notices go next, so that one which a service refuses holds up no other. No I/O."""

from dataclasses import dataclass

from planckd.adapters.notify.digest import Notice
from planckd.core.words import Words

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 300.0  # seconds; it doubles with each failure
GIVE_UP_AFTER = 3600.0
MAX_REFUSED = 200


@dataclass
class _Refused:
    since: float
    tried: float
    taken_before: int  # messages that the service had taken by then


def _about(notice: Notice) -> tuple[object, ...]:
    return tuple(notice.event.get(key) for key in ("kind", "id", "run_id", "source"))


class Refusals:
    """A refused notice stays in the outbox, since a wrong token is refused in just the same way as a wrong message.

    Notices are known by identity, so after a restart each is simply tried again.
    """

    def __init__(self, outbox: list[Notice]) -> None:
        self.cause: Words | None = None  # while any is refused
        self._outbox = outbox
        self._refused: dict[int, _Refused] = {}
        self._suspects: set[int] = set()  # of a merged message that was refused
        self._taken = 0
        self.retry()

    def retry(self) -> None:
        self._pause, self._retry_at = FIRST_PAUSE, 0.0

    @property
    def full(self) -> bool:
        return len(self._refused) >= MAX_REFUSED

    def due(self, now: float) -> list[Notice]:
        """The notices that may go now, as one message or from the first on."""
        if untried := [notice for notice in self._outbox if id(notice) not in self._refused]:
            return untried[:1] if id(untried[0]) in self._suspects else untried
        if now < self._retry_at or not self._outbox:
            return []
        oldest = {_about(notice): notice for notice in reversed(self._outbox)}
        return [min(reversed(oldest.values()), key=lambda notice: self._refused[id(notice)].tried)]

    def taken(self, notices: list[Notice]) -> None:
        """What was refused earlier about the same thing is outdated now, and would mislead."""
        self._taken += 1
        if id(notices[0]) in self._refused:
            self.retry()
        last = next(index for index, notice in enumerate(self._outbox) if notice is notices[-1])
        told = set(map(_about, notices))
        outdated = [each for each in self._outbox[:last] if id(each) in self._refused and _about(each) in told]
        self.remove(notices + outdated)

    def refused(self, notices: list[Notice], cause: Words, now: float) -> bool:
        """True if it is given up: the service has long refused it while taking others."""
        if len(notices) > 1:
            self._suspects.update(map(id, notices))
            return False
        refused = self._refused.setdefault(id(notices[0]), _Refused(now, now, self._taken))
        self.cause, refused.tried = cause, now
        self._retry_at, self._pause = now + self._pause, min(2 * self._pause, LONGEST_PAUSE)
        hopeless = self._taken > refused.taken_before and (now - refused.since >= GIVE_UP_AFTER or self.full)
        if hopeless:
            self.remove(notices)
        return hopeless

    def remove(self, notices: list[Notice]) -> None:
        gone = set(map(id, notices))
        self._outbox[:] = [notice for notice in self._outbox if id(notice) not in gone]
        self._suspects -= gone
        self._refused = {key: each for key, each in self._refused.items() if key not in gone}
        if not self._refused:
            self.cause = None
            self.retry()
