"""Keeps a courier for each service under `[notify]`, and their bookmarks in the journal."""

import contextlib
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import msgspec
import structlog

from planckd.adapters.journal.entries import Entry
from planckd.adapters.journal.reader import JournalReader
from planckd.adapters.journal.writer import Journal
from planckd.adapters.notify.settings import NotifySettings
from planckd.core.errors import InputError
from planckd.core.words import Words
from planckd.daemon.config import Config
from planckd.daemon.publishing.recorder import Recorder
from planckd.daemon.runtime.threads import Threads

if TYPE_CHECKING:
    from planckd.adapters.notify.courier import Courier
    from planckd.adapters.notify.sender import Service

log = structlog.get_logger()
STATE_KEY = "notify-1"  # the number is the version of the format
_LAST_ATTEMPT = 2.0
Bookmarks = dict[str, msgspec.Raw]  # by service


class Notifications:
    def __init__(self, journal: Journal, recorder: Recorder, threads: Threads, wall: Callable[[], float]) -> None:
        self._journal, self._recorder, self._threads, self._wall = journal, recorder, threads, wall
        self._couriers: dict[str, Courier] = {}
        self._sent = 0
        recorder.before_commit.append(self._keep)
        recorder.after_commit.append(self._wake)
        recorder.unjournalled.append(self._overhear)

    def configure(self, config: Config, patience: float) -> None:
        try:
            services = _services(config.notify)
        except InputError as error:  # the file has changed since it was checked, a moment ago
            log.error("notifications keep their old settings", cause=str(error))
            return
        self._keep()
        stored = msgspec.json.decode(self._journal.state.get(STATE_KEY, b"{}"), type=Bookmarks)
        for key in self._couriers.keys() - services.keys():
            self._couriers.pop(key).stop(deadline=0)
        if config.notify is None:
            if stored:  # or turning it on again would replay all that happened in between
                self._journal.keep(STATE_KEY, b"{}")
            return
        left = [key for key in stored if key not in services]
        for key, service in services.items():
            if courier := self._couriers.get(key):
                courier.service, courier.settings = service, config.notify
                courier.retry()
                continue
            if key not in stored and (old := next((k for k in left if k.startswith(f"{service.scheme}-")), None)):
                left.remove(old)  # a mended address or a new password: what waited for the old URL goes to this one
                stored[key] = stored[old]
            self._start(service, config.notify, stored.get(key), config.bench.id, patience)
        self._keep()

    def stop(self) -> None:
        deadline = time.monotonic() + _LAST_ATTEMPT
        for courier in self._couriers.values():
            courier.stop(deadline)

    def check(self) -> None:
        """Commits soon after a message has gone, so that a crash seldom repeats it."""
        if self._couriers and (sent := sum(courier.sent for courier in self._couriers.values())) != self._sent:
            self._sent = sent
            self._recorder.commit()

    def positions(self) -> list[int]:
        """Up to where each service has been told."""
        return [courier.position for courier in self._couriers.values()]

    def refusal(self) -> Words | None:
        for each in self._couriers.values():
            if cause := each.refusal:
                en = f"Service {each.service.name} refuses a notification: {cause}. Check its address and its rules."
                return Words(en, f"通知服务 {each.service.name} 拒收了一条通知：{cause.zh}。请检查其地址和安全设置。")
        return None

    def waiting(self) -> bool:
        return any(courier.waiting for courier in self._couriers.values())

    def status(self) -> list[dict[str, object]] | None:
        return [
            {
                "service": each.service.name,
                "error": cause.en if (cause := each.error or each.refusal) else None,
                "sent": each.sent,
                "waiting": each.waiting,
                "backlog": self._journal.committed - each.position,
            }
            for each in self._couriers.values()
        ] or None

    def _start(
        self, service: "Service", settings: NotifySettings, stored: msgspec.Raw | None, bench: str, patience: float
    ) -> None:
        from planckd.adapters.notify.courier import Bookmark, Courier

        head = self._journal.position
        bookmark = msgspec.json.decode(stored, type=Bookmark) if stored else Bookmark(position=head)
        if max(bookmark.position, *bookmark.ahead.values(), 0) > head:  # a damaged journal lost its end
            bookmark.position, bookmark.ahead = min(bookmark.position, self._journal.committed), {}
        reader = JournalReader(self._journal.path)
        courier = self._couriers[service.key] = Courier(
            service, settings, bookmark, bench=bench, run=self._journal.run, read=reader.after, wall=self._wall
        )

        def run() -> None:
            with contextlib.closing(reader):
                courier.run()

        self._threads.start(f"notifications {service.name}", run, lambda: courier.progress, patience)

    def _keep(self) -> None:
        if self._couriers:
            bookmarks = {key: msgspec.Raw(courier.saved) for key, courier in self._couriers.items()}
            self._journal.keep(STATE_KEY, msgspec.json.encode(bookmarks))

    def _wake(self) -> None:
        for courier in self._couriers.values():
            courier.wake()

    def _overhear(self, entry: Entry, position: int) -> None:
        for courier in self._couriers.values():
            courier.overhear(entry, position)


def _services(settings: NotifySettings | None) -> dict[str, "Service"]:
    if settings is None:
        return {}
    from planckd.adapters.notify.sender import Sender

    return {service.key: service for service in Sender(settings).services}
