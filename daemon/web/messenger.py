"""Words each notice, and tries it on each service until that takes it."""

import asyncio
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import structlog

from planckd.adapters.jobs import Jobs
from planckd.adapters.notify.robots import RefusalError
from planckd.adapters.notify.sender import Sender, Service
from planckd.adapters.notify.settings import NotifySettings
from planckd.adapters.notify.wording import Message, merged
from planckd.core.errors import OperationError
from planckd.core.words import Words
from planckd.daemon.web.absences import Notice

_MAX_WAITING = 500  # for one service; the oldest go first
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 300
_BENCH = {
    "raised": (
        Words("Bench {bench} is offline", "检定台 {bench} 已离线"),
        Words(
            "Missing since {since}. Its verdicts and alerts aren't arriving.", "自 {since} 起离线，收不到其判定和报警。"
        ),
    ),
    "cleared": (
        Words("Bench {bench} is back online", "检定台 {bench} 已恢复在线"),
        Words("It was missing from {since} until {now}.", "离线时间：{since} 至 {now}。"),
    ),
}
_BROKER = {
    "raised": (
        Words("The MQTT broker can't be reached", "无法连接 MQTT 服务器"),
        Words("No bench has been watched since {since}.", "自 {since} 起无法监视任何检定台。"),
    ),
    "cleared": (
        Words("The MQTT broker is back", "MQTT 服务器已恢复"),
        Words("It was missing from {since} until {now}.", "中断时间：{since} 至 {now}。"),
    ),
}
log = structlog.get_logger()


class Messenger:
    def __init__(self) -> None:
        self._lang = "en"
        self._services: dict[str, Service] = {}
        self._queues: dict[str, deque[Message]] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._news = asyncio.Event()  # set, and replaced, at each notice

    def configure(self, settings: NotifySettings | None) -> None:
        """Raises InputError before it changes anything. A service that stays keeps what waits for it."""
        self._services = {each.key: each for each in Sender(settings).services} if settings else {}
        self._queues = {key: self._queues.get(key, deque(maxlen=_MAX_WAITING)) for key in self._services}
        self._lang = settings.lang if settings else "en"
        for key in self._tasks.keys() - self._services.keys():
            self._tasks.pop(key).cancel()

    def tell(self, notice: Notice) -> None:
        now = datetime.now().astimezone()
        times = {"now": now, "since": now - timedelta(seconds=notice.seconds)}
        facts = {key: f"{moment:%Y-%m-%d %H:%M:%S %z}" for key, moment in times.items()}
        wording = (_BENCH if notice.bench else _BROKER)[notice.kind]
        log.info(wording[0].en.format(bench=notice.bench))
        title, body = (words.text(self._lang).format(bench=notice.bench, **facts) for words in wording)
        for key, queue in self._queues.items():
            queue.append(Message(title, body, notice.kind))
            if key not in self._tasks or self._tasks[key].done():
                self._tasks[key] = asyncio.create_task(self._deliver(key))
        self._news.set()
        self._news = asyncio.Event()

    async def _deliver(self, key: str) -> None:
        queue, jobs = self._queues[key], Jobs("notice")
        suspects = 0  # of a merged message that was refused: each goes alone
        while queue:
            await asyncio.sleep(self._services[key].gather)
            message, count = merged(queue, 0 if suspects else self._services[key].room, self._lang)
            notices, suspects = [queue.popleft() for _ in range(count)], max(suspects - 1, 0)
            if not await self._send(key, message, jobs, alone=count == 1):
                queue.extendleft(reversed(notices[max(len(queue) + count - _MAX_WAITING, 0) :]))
                suspects = count

    async def _send(self, key: str, message: Message, jobs: Jobs, *, alone: bool) -> bool:
        """False if its notices must be tried singly. One that is refused alone gives way to a later one."""
        pause = _FIRST_PAUSE
        while True:
            service = self._services[key]
            try:
                send = partial(service.send, message.title, message.body, kind=message.kind)
                await asyncio.wrap_future(jobs.submit(send))
                return True
            except OperationError as error:
                refused = isinstance(error, RefusalError)
                if refused and not alone:
                    return False
                if refused and self._queues[key]:
                    log.error("a refused notification is given up", service=service.name, error=str(error))
                    return True
                if pause == _FIRST_PAUSE:
                    log.warning("a notification is delayed", service=service.name, error=str(error))
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait() if refused else asyncio.Future(), pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            finally:
                await asyncio.sleep(service.gap)
