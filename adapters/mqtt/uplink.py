"""The daemon's side of MQTT: live messages at once, the newest state retained, and what was missed as backfill.

It runs on the engine's thread and never waits, except that a helper thread makes each connection.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import msgspec
import structlog

from planckd.adapters.journal.entries import Batch, Entry
from planckd.adapters.mqtt.adverts import Adverts
from planckd.adapters.mqtt.connection import BrokerError, Connection, TooLargeError
from planckd.adapters.mqtt.denials import Denials
from planckd.adapters.mqtt.dialler import Dialler
from planckd.adapters.mqtt.ledger import Ledger
from planckd.adapters.mqtt.replies import LARGE, WaitingReplies
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.adapters.mqtt.twins import Box
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

log = structlog.get_logger()
_RETRY = 0.4  # from the start of one attempt to that of the next
_GRACE = 2  # seconds for subscribers to return to a restarted broker, before the backfill
_SOON = 0.02
_MAX_UNACKNOWLEDGED = 5000
_COMMANDS_AT_ONCE = 10  # each may wait for the disk, and readings and verdicts must get their turn between them
_BULK = 4096  # bytes in the kernel. Fewer leave even for a frozen broker, whose own kernel takes them
_UNSEEN = 262_144  # bytes that buffers on the way may hold
_SLOWEST = 8192  # bytes a second that they may leave at


class _Sent(NamedTuple):
    topic: str
    position: int | None
    backfill: bool
    payload: bytes


def backfill_topic(topic: str) -> str:
    return topic.removesuffix("/reading") + "/backfill"


def _clears_an_alert(entry: Entry) -> bool:
    return entry.topic.startswith("alert/") and not msgspec.json.decode(entry.payload)["active"]


class Uplink:
    def __init__(
        self,
        settings: MqttSettings,
        bench: str,
        *,
        ledger: Ledger,
        read: Callable[[int, int], Batch | None],
        will: Callable[[], bytes],
        on_connect: Callable[[], None],
        on_command: Callable[[bytes, bool], None],
        box: Box | None = None,
    ) -> None:
        self.settings = settings
        self.ledger = ledger
        self.error: str | None = None
        self.adverts = Adverts()
        self._replies = WaitingReplies()
        self._denials = Denials()
        self._deaf: Words | str | None = None  # why commands can't be heard
        self.box, self._prefix = box, f"planckd/{bench}/"
        self._read, self._will, self._on_connect, self._on_command = read, will, on_connect, on_command
        self._connection: Connection | None = None
        self._dialler = Dialler(bench, box)
        self._retry_at = 0.0
        self._head = ledger.live
        self._retained: dict[str, bytes] = {}
        self._sent: dict[int, _Sent] = {}
        self._waiting_since = 0.0
        self._unsent = 0
        self._backlog: deque[tuple[int, Entry]] = deque()
        self._fetched = 0
        self._backfill_at = 0.0
        self._unread = False

    @property
    def version(self) -> str | None:
        """Of the protocol, while connected."""
        return self._connection.version if self._connection else None

    @property
    def denied(self) -> dict[str, Words | str]:
        """The topics that the broker refuses, and why."""
        return self._denials.reasons | ({"command": self._deaf} if self._deaf else {})

    @property
    def starting(self) -> bool:
        """The first attempt to connect hasn't ended yet."""
        return self._connection is None and self.error is None

    @property
    def may_be_a_twin(self) -> bool:
        """Then nothing should go out as this bench by another way either. For any thread."""
        return self.starting or (self.box is not None and (self.box.yielded or self.box.doubting))

    def rest(self) -> tuple[float, int | None]:
        """`service` is next due in so many seconds, or once this descriptor is readable."""
        if (connection := self._connection) is None:
            return _SOON if self._dialler.busy else _RETRY, None
        if self._unread or connection.fileno() < 0:  # a publish may have found the connection dead
            return 0, None
        if self._pressed(connection):
            return _SOON, connection.fileno()
        return (_SOON, None) if self._sent else (math.inf, connection.fileno())

    def together(self) -> AbstractContextManager[None]:
        """What is published inside may leave in one packet."""
        return self._connection.corked() if self._connection else nullcontext()

    def owed(self) -> list[range]:
        return self.ledger.owed(self._head)

    def publish(self, entry: Entry, position: int | None = None, *, retain: bool = False) -> None:
        """An entry with no position isn't journalled, and so is never backfilled or restored."""
        if position is not None:
            self._head = position
            if retain:
                self._retained[entry.topic] = entry.payload
        if entry.topic == "reply" and self._connection:
            self._reply(entry.payload, self._connection.room(self._prefix + "reply"))
        else:
            self._send(entry.topic, entry.payload, position, retain=retain)

    def resend(self, runs: list[tuple[int, int]]) -> int:
        """Owes the broker these runs of positions, (after, last), once more. Gives the number of messages."""
        if self.ledger.gaps or self._backlog or any(sent.backfill for sent in self._sent.values()):
            en = "a backfill is still under way; try again once backlogs.mqtt in `status` is 0"
            raise OperationError(Words(en, "仍在补发数据，请等 `status` 中的 backlogs.mqtt 为 0 后再试"))
        live = self.ledger.live  # what follows is on its way
        self.ledger.gaps = [(after, min(last, live)) for after, last in runs if after < live]
        self.ledger.resent, self._fetched = live, 0
        return sum(last - after for after, last in self.ledger.gaps)

    def service(self) -> None:
        """Does whatever is due."""
        now = time.monotonic()
        if self._connection is None:
            self._connect(now)
            return
        # A few acknowledgements are cheaper to collect together, and then don't hold up the round of polls either.
        if self._sent and now < self._waiting_since + _SOON and not self._pressed(self._connection):
            return
        try:
            self._unread = self._pump(self._connection, now)
        except BrokerError as error:
            self._drop(str(error))
            return
        self._retry_denied(now)
        self._send_replies()
        self._advertise()
        self._backfill(now)

    def reconfigure(self, settings: MqttSettings) -> None:
        """The broker that is left sends the will, so nobody there goes on believing what it retains."""
        old, self.settings = self.settings, settings
        self._retry_at = 0.0  # a box that stood aside looks again
        if msgspec.structs.replace(old, timeout=settings.timeout, backfill_rate=settings.backfill_rate) != settings:
            self._dialler.abandon()
            self._drop("the settings changed")  # not for people

    def close(self) -> None:
        """Waits briefly for the last acknowledgements. Without them, the will speaks instead."""
        self._on_command = lambda _payload, _retained: None
        deadline = time.monotonic() + self.settings.timeout
        if connection := self._connection:
            try:
                while self._sent and (now := time.monotonic()) < deadline:
                    self._pump(connection, now, 0.05)
            except BrokerError:
                pass
            (connection.abort if self._sent else connection.close)()
            self._connection = None
        self._dialler.abandon()

    def _pressed(self, connection: Connection) -> bool:
        """Something waits for the broker's next word."""
        full = connection.congested or len(self._sent) >= connection.in_flight
        waiting = self._unread or self.ledger.gaps or self.adverts.unsent or self._replies
        return full or bool(waiting) or connection.fileno() < 0

    def _has_room(self) -> bool:
        """For what can wait. It takes half the places in flight, so that a live message never queues behind it."""
        return self._connection is not None and len(self._sent) < max(self._connection.in_flight // 2, 1)

    def _reply(self, payload: bytes, room: int) -> None:
        if at_once := payload if len(payload) <= min(room, LARGE) else self._replies.admit(payload, room):
            self._send("reply", at_once, None)

    def _send_replies(self) -> None:
        while self._replies and self._has_room() and sum(len(each.payload) for each in self._sent.values()) < LARGE:
            self._send("reply", self._replies.popleft(), None)

    def _send(
        self, topic: str, payload: bytes, position: int | None, *, retain: bool = False, old: bool = False
    ) -> None:
        if self._connection is not None:
            if not self._sent:
                self._waiting_since = time.monotonic()
            whole = topic if topic in self.adverts.messages else self._prefix + topic
            try:
                self._sent[self._connection.publish(whole, payload, retain=retain)] = _Sent(
                    topic, position, old, payload
                )
            except TooLargeError as error:
                if topic not in self._denials.reasons:
                    log.warning("a message is too large for the broker, and is skipped", topic=topic, cause=str(error))
                self._denials.refused(topic, words_of(error), b"", time.monotonic())

    def _pump(self, connection: Connection, now: float, timeout: float = 0) -> bool:
        more = connection.pump(timeout, ping=not self._sent)
        while connection.acks:
            mid, reason = connection.acks.popleft()
            topic, position, backfill, payload = self._sent.pop(mid)
            self.adverts.answered(topic, payload)
            # Resending would be refused too; the entry stays in the journal. A refused withdrawal is given up.
            if reason.is_failure and payload:
                self._denials.refused(topic, str(reason), payload, now)
            else:
                self._denials.taken(topic, now)
            if position is not None and backfill:
                self.ledger.filled(position)
            elif position is not None:
                self.ledger.live = position
        if not self._sent:
            self.ledger.live = self._head  # passes over what was too large
        for _ in range(min(len(connection.messages), _COMMANDS_AT_ONCE)):
            message = connection.messages.popleft()
            if message.topic == self._prefix + "command":  # not every broker sends only what was asked for
                self._on_command(bytes(message.payload), bool(message.retain))
        if self._sent and self._is_silent(connection, now):
            raise BrokerError(Words(f"{self.settings.url} stopped answering", f"{self.settings.url} 不再应答"))
        if len(self._sent) > _MAX_UNACKNOWLEDGED:
            raise BrokerError(Words(f"{self.settings.url} can't keep up", f"{self.settings.url} 来不及接收"))
        return more or bool(connection.messages)

    def _is_silent(self, connection: Connection, now: float) -> bool:
        """Bytes that leave are progress, and a long message has the time to cross buffers that we can't see."""
        if now - max(self._waiting_since, connection.heard) < _SOON:
            return False
        before, self._unsent = self._unsent, connection.unsent()
        if before > max(self._unsent, _BULK):
            self._waiting_since = now
        crossing = min(len(next(iter(self._sent.values())).payload), _UNSEEN) / _SLOWEST
        return now - max(self._waiting_since, connection.heard) > self.settings.timeout + crossing

    def _connect(self, now: float) -> None:
        if not self._dialler.busy and now >= self._retry_at:
            self._retry_at = now + _RETRY
            self._dialler.start(self.settings, self._will())
        if (dialled := self._dialler.outcome()) is None:
            return
        self._connection, trouble, twin = dialled
        if twin:  # until a reload, or it would slip in whenever the other restarts, and take that one's setpoints
            self._retry_at = math.inf
        if self.box and (twin or self._connection):
            self.box.yielded = twin
        if self._connection is None:
            self._drop(str(trouble))
            return
        log.info("connected to the broker", url=self.settings.url, mqtt=self.version)
        self.error, self._deaf = None, trouble
        self.ledger.miss(self._head)
        self._backfill_at = now + _GRACE
        for topic, payload in self._retained.items():  # the broker may have lost them
            self._send(topic, payload, None, retain=True)
        self.adverts.repeat()
        self._on_connect()

    def _drop(self, why: str) -> None:
        if self._connection:
            self._connection.abort()
        if why != self.error:
            log.warning("no connection to the broker; the journal keeps everything", cause=why)
        self._connection, self.error = None, why
        self._sent.clear()
        self._backlog.clear()
        self._replies.clear()
        self._fetched = 0

    def _retry_denied(self, now: float) -> None:
        """Finds out whether the rules were mended, with whatever can be repeated without passing for live."""
        for topic, payload in self._denials.due(now):
            if topic in self._retained:
                self._send(topic, self._retained[topic], None, retain=True)
            elif topic.endswith("/backfill") and payload:
                self._send(topic, payload, None)
            elif topic in self.adverts.messages and topic not in self.adverts.unsent:
                self.adverts.unsent.append(topic)

    def _advertise(self) -> None:
        while self.adverts.unsent and self._has_room():
            if (topic := self.adverts.unsent.popleft()) in self.adverts.messages:
                self._send(topic, self.adverts.messages[topic], None, retain=True)

    def _backfill(self, now: float) -> None:
        if not self.ledger.gaps:
            return
        self._backfill_at = max(self._backfill_at, now - 0.1)
        while self._backfill_at <= now and self._has_room() and (self._backlog or self._fetch(now)):
            position, entry = self._backlog.popleft()
            if position > self.ledger.resent and entry.topic not in self._retained and _clears_an_alert(entry):
                # An earlier run cleared it unheard, and this one has nothing to say: the broker would show it for good.
                self._send(entry.topic, entry.payload, None, retain=True)
            self._send(backfill_topic(entry.topic), entry.payload, position, old=True)
            self._backfill_at += 1 / self.settings.backfill_rate
        if not self._backlog and not any(sent.backfill for sent in self._sent.values()):
            self.ledger.filled(self._fetched)  # passes over what the journal no longer holds

    def _fetch(self, now: float) -> bool:
        gap = next((gap for gap in self.ledger.gaps if gap[1] > self._fetched), None)
        if gap is None:
            return False
        try:
            batch = self._read(max(gap[0], self._fetched), 1)
        except OperationError:
            batch = None
        if batch is None:  # not committed yet
            self._backfill_at = now + 0.2
            return False
        numbered = enumerate(batch.entries, batch.last - len(batch.entries) + 1)
        self._backlog.extend(item for item in numbered if item[0] <= gap[1])
        self._fetched = min(batch.last, gap[1])
        return bool(self._backlog)
