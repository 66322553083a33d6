"""The thread that follows the journal for one service. Each has its own, so a dead service holds up only itself."""

import threading
import time
from collections import deque
from collections.abc import Callable

import msgspec
import structlog

from planckd.adapters.journal.entries import Batch, Entry
from planckd.adapters.notify.digest import Digest, matters
from planckd.adapters.notify.refusals import FIRST_PAUSE, LONGEST_PAUSE, Refusals
from planckd.adapters.notify.robots import RefusalError
from planckd.adapters.notify.sender import Service
from planckd.adapters.notify.settings import NotifySettings
from planckd.adapters.notify.wording import merged, word
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

log = structlog.get_logger()
_HEARTBEAT = 0.5
_ENTRIES_AT_ONCE = 500
_MAX_UNJOURNALLED = 1000


class Bookmark(Digest):
    """All that a courier needs to carry on. It is stored whole, so its cursor and its outbox can't disagree."""

    position: int = 0
    ahead: dict[str, int] = msgspec.field(default_factory=dict)  # by topic: heard of before it was journalled


class Courier:
    """Any thread may read the public attributes, and replace `service` and `settings`."""

    def __init__(
        self,
        service: Service,
        settings: NotifySettings,
        bookmark: Bookmark,
        *,
        bench: str,
        run: int,
        read: Callable[[int, int], Batch | None],
        wall: Callable[[], float],
    ) -> None:
        self.service, self.settings = service, settings
        self.progress = time.monotonic()
        self.error: Words | None = None
        self.sent = 0
        self._mark, self._bench, self._run, self._read, self._wall = bookmark, bench, run, read, wall
        self._unjournalled: deque[tuple[int, Entry]] = deque(maxlen=_MAX_UNJOURNALLED)
        self._pause, self._retry_at = FIRST_PAUSE, 0.0
        self._refusals = Refusals(bookmark.outbox)
        self._gathering_since: float | None = None
        self._next_at = 0.0  # as the service's rate allows
        self._stopping = False
        self._woken, self._finished = threading.Event(), threading.Event()
        self._save()

    @property
    def refusal(self) -> Words | None:
        """Why the service refuses a message that still waits."""
        return self._refusals.cause

    def run(self) -> None:
        try:
            while True:
                last_attempt = self._stopping
                self._woken.clear()
                self.turn()
                if last_attempt:
                    return
                self._woken.wait(_HEARTBEAT)
        except _DismissedError:
            return
        finally:
            self._finished.set()

    def turn(self) -> None:
        self._beat()
        if self.progress >= self._retry_at:
            self._attempt()

    def wake(self) -> None:
        self._woken.set()

    def retry(self) -> None:
        self._pause, self._retry_at = FIRST_PAUSE, 0.0
        self._refusals.retry()

    def overhear(self, entry: Entry, position: int) -> None:
        """An entry that the journal can't take for now."""
        if matters(entry.topic):
            self._unjournalled.append((position, entry))
            self.wake()

    def stop(self, deadline: float) -> None:
        """Lets `run` send what is left until `deadline`, on the monotonic clock."""
        self._stopping = True
        self.wake()
        self._finished.wait(max(0, deadline - time.monotonic()))
        self._finished.set()

    def _attempt(self) -> None:
        try:
            self._catch_up()
        except OperationError as error:
            if words_of(error) != self.error:
                log.warning("notifications wait in the journal", service=self.service.name, cause=str(error))
            self.error, self._retry_at = words_of(error), max(time.monotonic() + self._pause, self._next_at)
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
        else:
            if self.error:
                log.info("notifications go out again", service=self.service.name)
            self.error, self._pause = None, FIRST_PAUSE

    def _catch_up(self) -> None:
        mark = self._mark
        self._deliver()
        now, overheard = self._wall(), len(self._unjournalled)  # first, so that whatever came before is read below
        try:
            while batch := self._read(mark.position, _ENTRIES_AT_ONCE):
                for position, entry in enumerate(batch.entries, batch.last - len(batch.entries) + 1):
                    if matters(entry.topic) and position > mark.ahead.get(entry.topic, 0):
                        mark.observe(entry, self.settings)
                mark.position = batch.last
                mark.ahead = {topic: position for topic, position in mark.ahead.items() if position > batch.last}
                self._deliver()
        except OperationError:
            if mark.outbox or not overheard:  # an unreadable journal must not silence the alert about it
                raise
        for _ in range(overheard):
            position, entry = self._unjournalled.popleft()
            if position > mark.position:
                mark.ahead[entry.topic] = position
                mark.observe(entry, self.settings)
        mark.summarise(now, self.settings)
        mark.remind(now, self._run, self.settings)
        self._deliver()

    def _deliver(self) -> None:
        refusals, service, lang = self._refusals, self.service, self.settings.lang
        refusals.remove([notice for notice in self._mark.outbox if not self.settings.wants(notice.subject)])
        self._save()
        self._beat()
        while (due := refusals.due(time.monotonic())) and self._is_time(service):
            (title, body, kind), count = merged(
                (word(notice, self._bench, lang, self._wall()) for notice in due), service.room, lang
            )
            try:
                service.send(title, body, kind=kind, beat=self._beat)
            except RefusalError as error:
                if words_of(error) != self.refusal:
                    log.warning("a notification was refused", service=service.name, cause=str(error))
                if refusals.refused(due[:count], words_of(error), time.monotonic()):
                    log.error("a refused notification is given up", service=service.name, title=title)
            else:
                refusals.taken(due[:count])
                self._save()
                self.sent += 1
            finally:
                self._next_at = time.monotonic() + service.gap
        if not due:
            self._gathering_since = None
            self._save()
        if refusals.full:  # the rest waits in the journal
            raise OperationError(self.refusal)

    def _is_time(self, service: Service) -> bool:
        now = time.monotonic()
        if self._gathering_since is None:
            self._gathering_since = now
        return now >= self._next_at and (self._stopping or now >= self._gathering_since + service.gather)

    def _save(self) -> None:
        self.saved = msgspec.json.encode(self._mark)
        self.position, self.waiting = self._mark.position, len(self._mark.outbox)

    def _beat(self) -> None:
        self.progress = time.monotonic()
        if self._finished.is_set():
            raise _DismissedError


class _DismissedError(Exception):
    """`stop` has given up waiting."""
