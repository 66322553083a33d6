"""The server's one connection to the broker: it feeds the board, carries commands, and outlasts any outage."""

import asyncio
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec
import structlog

from planckd.adapters.jobs import Jobs
from planckd.adapters.mqtt.connection import Connection, TooLargeError
from planckd.adapters.mqtt.expiry import dated
from planckd.adapters.mqtt.replies import Joiner
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.commands.requests import MAX_BYTES, allowance_of
from planckd.daemon.web.board import Board
from planckd.daemon.web.errors import RequestError

_TOPICS = ["status", "procedure", "reply", "source/+/+", "alert/+/+"]
_TOPICS += [f"instrument/+/{leaf}" for leaf in ("reading", "status", "lamp")]  # and so no backfill
_MAX_PACKET = 16 * 2**20
_MAX_WAITING = 50  # for one bench
_KEEPALIVE = 5  # so a frozen broker shows within 10 s
_RETRY = 1
_PATIENCE = 30  # a day's history takes a Pi some time
_UNKNOWN = Words("the command may or may not have run", "无法确定命令是否已执行")
log = structlog.get_logger()


@dataclass
class _Waiting:
    bench: str
    mid: int
    reply: asyncio.Future[dict[str, Any]]
    joiner: Joiner = field(default_factory=Joiner)

    def fail(self, status: int, message: Words) -> None:
        if not self.reply.done():
            self.reply.set_exception(RequestError(status, message))


class Link:
    def __init__(self, settings: MqttSettings, board: Board) -> None:
        self.settings = settings  # may be replaced; the connection follows
        self.error: str | None = None
        self._board, self._dials = board, Jobs("dial")
        self._connection: Connection | None = None
        self._waiting: dict[str, _Waiting] = {}
        self._wake = asyncio.Event()

    async def run(self) -> None:
        while True:
            settings = self.settings
            try:
                dialling = self._dials.submit(partial(_connect, settings))
                await self._serve(await asyncio.wrap_future(dialling), settings)
            except (OperationError, InputError) as error:
                if str(error) != self.error:
                    log.warning("no broker", error=str(error))
                self.error = str(error)
                await asyncio.sleep(_RETRY)

    async def command(self, bench: str, request: dict[str, Any]) -> dict[str, Any]:
        """The daemon's reply, `ok` or not. Nothing is queued: a command goes now or never."""
        now = asyncio.get_running_loop().time
        deadline = now() + _PATIENCE
        if allowance_of(request.get("command")) == "change":
            request = dated(request, await self._ask(bench, {"command": "clock"}, deadline), deadline - now())
        return await self._ask(bench, request, deadline)

    async def _ask(self, bench: str, request: dict[str, Any], deadline: float) -> dict[str, Any]:
        if self._connection is None:
            raise RequestError(503, Words("the broker can't be reached", "无法连接 MQTT 服务器"))
        if (status := self._board.benches.get(bench, {}).get("status")) is None:  # so the id is fit for a topic
            raise RequestError(404, Words("the broker knows no such bench", "MQTT 服务器上没有该检定台"))
        if not status.online:
            raise RequestError(503, Words(f"bench {bench!r} is offline", f"检定台 {bench!r} 已离线"))
        crowded = sum(each.bench == bench for each in self._waiting.values()) >= _MAX_WAITING
        if crowded and request.get("command") != "abort":
            en = f"too many commands are waiting for bench {bench!r}"
            raise RequestError(429, Words(en, f"等待检定台 {bench!r} 执行的命令过多"))
        name = uuid.uuid4().hex
        if len(payload := msgspec.json.encode(request | {"id": name})) > MAX_BYTES:
            en = f"a command may be at most {MAX_BYTES} bytes long"
            raise RequestError(413, Words(en, f"命令不得超过 {MAX_BYTES} 字节"))
        try:
            mid = self._connection.publish(f"planckd/{bench}/command", payload)
        except TooLargeError as error:
            raise RequestError(413, words_of(error)) from None
        self._waiting[name] = waiting = _Waiting(bench, mid, asyncio.get_running_loop().create_future())
        self._wake.set()
        try:
            async with asyncio.timeout_at(deadline):
                return await waiting.reply
        except TimeoutError:
            en = f"no reply from bench {bench!r} in {_PATIENCE} s; {_UNKNOWN}"
            raise RequestError(504, Words(en, f"检定台 {bench!r} 在 {_PATIENCE} s 内没有答复；{_UNKNOWN.zh}")) from None
        finally:
            del self._waiting[name]

    async def _serve(self, connection: Connection, settings: MqttSettings) -> None:
        loop, descriptor = asyncio.get_running_loop(), connection.fileno()
        log.info("connected to the broker", url=settings.url, version=connection.version)
        self._connection, self.error = connection, None
        self._board.set_connected(True)
        try:
            while settings == self.settings:
                more = connection.pump()
                self._deliver(connection)
                self._wake.clear()
                # Watched only while waiting: `pump` may close the socket, and its number then be a browser's.
                loop.add_reader(descriptor, self._wake.set)
                try:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(0 if more else 0.25):
                            await self._wake.wait()
                finally:
                    loop.remove_reader(descriptor)
        finally:
            self._connection = None
            connection.abort()  # a command still in the kernel's buffer must not arrive minutes late
            self._board.set_connected(False)
            for waiting in self._waiting.values():
                en = f"the connection to the broker ended; {_UNKNOWN}"
                waiting.fail(503, Words(en, f"与 MQTT 服务器的连接已中断；{_UNKNOWN.zh}"))

    def _deliver(self, connection: Connection) -> None:
        while connection.acks:
            mid, reason = connection.acks.popleft()
            for waiting in self._waiting.values():
                if waiting.mid == mid and reason.is_failure:
                    waiting.fail(
                        403,
                        Words(
                            f"the broker refused the command: {reason}; the page needs an operator's login",
                            f"MQTT 服务器拒绝了该命令（原因码 {reason.value}）；页面需要操作员的账号",
                        ),
                    )
                elif waiting.mid == mid and reason == "No matching subscribers":  # not for people
                    en = f"bench {waiting.bench!r} isn't listening"
                    waiting.fail(503, Words(en, f"检定台 {waiting.bench!r} 未在接收命令"))
        while connection.messages:
            message = connection.messages.popleft()
            if message.topic.count("/") == 2 and message.topic.endswith("/reply"):
                self._reply(message.topic.split("/")[1], bytes(message.payload))
            else:
                self._board.take(message.topic, bytes(message.payload), bool(message.retain))

    def _reply(self, bench: str, payload: bytes) -> None:
        """Replies to other clients come too, and may be large, so only ours are parsed."""
        for name, waiting in self._waiting.items():
            if waiting.bench == bench and not waiting.reply.done() and name.encode() in payload:
                with suppress(ValueError, RecursionError):
                    message = msgspec.json.decode(payload, type=dict[str, Any])
                    if message.get("id") == name and (reply := waiting.joiner.take(message)):
                        waiting.reply.set_result(reply)


def _connect(settings: MqttSettings) -> Connection:
    name = f"planckd-web-{uuid.uuid4().hex[:11]}"
    connection = Connection.connect(settings, name, max_packet=_MAX_PACKET, keepalive=_KEEPALIVE)
    try:
        connection.watch([f"planckd/+/{topic}" for topic in _TOPICS])
    except BaseException:
        connection.abort()
        raise
    return connection
