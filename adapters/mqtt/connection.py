"""One connection to a broker, driven by its caller: no thread, no lock and no reconnection of its own.

paho resends its queue after a reconnection, which would put old values on live topics. So a lost connection is
thrown away with its client.
"""

import contextlib
import fcntl
import select
import socket
import ssl
import struct
import termios
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from planckd.adapters.files.secrets import read_secret
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.adapters.tls import client_context
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of

_KEEPALIVE = 15
_IN_FLIGHT = 20  # unless the broker announces fewer; paho holds back the rest
_LARGEST_PACKET = 2**28 - 1
_FRAMING = 10  # bytes of a PUBLISH beside its topic and payload, at most
_BAD_LOGINS = (0x85, 0x86, 0x87)  # client id, password, not authorised
_READS_AT_ONCE = 200  # so that a flood can't hold the caller
_REASONS_ZH = {134: "用户名或密码错误", 135: "没有权限", 136: "服务不可用", 139: "服务器正在关闭", 142: "会话已被接管"}


def _zh(reason: object) -> str:
    """Of the commoner reason codes. Any other keeps its name in the standard."""
    return _REASONS_ZH.get(getattr(reason, "value", 0), str(reason))


class BrokerError(OperationError):
    """The connection couldn't be made, or is gone."""


class SubscriptionError(BrokerError):
    """The broker refused a subscription. The connection is still sound."""


class LoginError(BrokerError):
    """The broker refused the login or the client id."""


class TooLargeError(OperationError):
    """The broker would hang up on this message, so it wasn't sent."""


class _VersionError(BrokerError):
    """The broker said that it doesn't speak this version."""


class _NoAnswerError(BrokerError):
    """The broker hung up or said nothing, as some older ones do to version 5."""


class Will(NamedTuple):
    topic: str
    payload: bytes


class Connection:
    """Only `connect`, `subscribe` and `watch` block, and `pump` for as long as it is told to."""

    def __init__(self, settings: MqttSettings, client_id: str, protocol: MQTTProtocolVersion) -> None:
        self.version = "5" if protocol == paho.MQTTv5 else "3.1.1"
        self.acks: deque[tuple[int, ReasonCode]] = deque()
        self.messages: deque[paho.MQTTMessage] = deque()
        self.heard = time.monotonic()
        self.in_flight, self._max_packet, self._qos = _IN_FLIGHT, _LARGEST_PACKET, 1
        self._settings = settings
        self._answers: list[ReasonCode] = []
        self._farewell = Words("the connection was closed", "连接已关闭")
        self._poll = select.poll()
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.on_connect = self._on_connect
        client.on_subscribe = lambda _client, _data, _mid, reasons, _properties: self._answers.extend(reasons)
        client.on_publish = lambda _client, _data, mid, reason, _properties: self.acks.append((mid, reason))
        client.on_message = _keeping(self.messages)
        client.on_disconnect = self._on_disconnect

    @classmethod
    def connect(
        cls,
        settings: MqttSettings,
        client_id: str,
        *,
        will: Will | None = None,
        max_packet: int | None = None,
        keepalive: int = _KEEPALIVE,
    ) -> "Connection":
        """Version 5, which alone reports a denied publish, or else 3.1.1."""

        def attempt(protocol: MQTTProtocolVersion) -> Connection:
            connection = cls(settings, client_id, protocol)
            try:
                return connection._open(will, max_packet, keepalive)
            except BaseException:
                connection.abort()
                raise

        try:
            return attempt(paho.MQTTv5)
        except _VersionError:
            return attempt(paho.MQTTv311)
        except _NoAnswerError:
            attempt(paho.MQTTv311).close()
        try:  # it may only have been waking from an outage
            return attempt(paho.MQTTv5)
        except (_VersionError, _NoAnswerError):
            return attempt(paho.MQTTv311)

    def subscribe(self, topic: str, qos: int = 1) -> None:
        if self.version == "5":  # a message published as retained is then known as such even when it comes live
            self._client.subscribe(topic, options=SubscribeOptions(qos, retainAsPublished=True))
        else:
            self._client.subscribe(topic, qos)
        if (reason := self._await_answer()).is_failure:
            en = f"{self._settings.url} refused a subscription to {topic}: {reason}"
            raise SubscriptionError(Words(en, f"{self._settings.url} 拒绝订阅 {topic}：{_zh(reason)}"))

    def watch(self, topics: list[str]) -> None:
        """Subscribes at QoS 0, where `retain` marks only what the broker had stored. That may be any amount."""
        early: deque[paho.MQTTMessage] = deque()  # kept apart, as `pump` stops reading once `messages` is full
        self._client.on_message = _keeping(early)
        self._client.subscribe([(topic, 0) for topic in topics])
        reasons = [self._await_answer(), *self._answers]
        self._answers.clear()
        self._client.on_message = _keeping(self.messages)
        self.messages.extend(early)
        if refusal := next((reason for reason in reasons if reason.is_failure), None):
            en = f"{self._settings.url} refused a subscription: {refusal}"
            raise SubscriptionError(Words(en, f"{self._settings.url} 拒绝订阅：{_zh(refusal)}"))

    def fileno(self) -> int:
        """For a caller that waits in an event loop, and then calls `pump`."""
        sock = self._client.socket()
        return -1 if sock is None else sock.fileno()

    @property
    def congested(self) -> bool:
        """The socket has refused bytes, which `pump` offers again."""
        return self._client.want_write()

    @contextlib.contextmanager
    def corked(self) -> Iterator[None]:
        """Each packet costs more than its message did to make, so what is published inside shares one."""
        self._cork(True)
        try:
            yield
        finally:
            self._cork(False)

    def _cork(self, on: bool) -> None:
        sock: Any = self._client.socket()
        if sock is not None:
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def unsent(self) -> int:
        """Bytes that the kernel holds until the other end has them."""
        try:
            return int(struct.unpack("i", fcntl.ioctl(self.fileno(), termios.TIOCOUTQ, bytes(4)))[0])
        except (OSError, ValueError):
            return 0

    def room(self, topic: str) -> int:
        """The longest payload that the broker takes there."""
        return self._max_packet - _FRAMING - len(topic.encode())

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Returns the id under which the acknowledgement will come. A failure shows at the next `pump`."""
        if len(payload) > self.room(topic):
            size, limit = len(payload), self._max_packet
            raise TooLargeError(
                Words(
                    f"a message of {size} bytes doesn't fit the broker's limit of {limit} for a packet",
                    f"消息长 {size} 字节，超出 MQTT 服务器 {limit} 字节的报文上限",
                )
            )
        return self._client.publish(topic, payload, qos=self._qos, retain=retain).mid

    def pump(self, timeout: float = 0, *, ping: bool = True) -> bool:
        """Moves bytes both ways, filling `acks` and `messages`. True when more is waiting.

        Without `ping` the caller watches for silence itself: a ping behind a long message would be answered too late.
        """
        client = self._client
        reads = 0
        try:
            while max(reads, len(self.messages)) < _READS_AT_ONCE and self._readable(0 if reads else timeout):
                client.loop_read()
                reads += 1
            if client.want_write():
                client.loop_write()
            if ping:
                client.loop_misc()
        except Exception as error:  # paho's parsers raise whatever a bad packet happens to cause
            self._farewell = Words(
                f"it sent something that isn't MQTT ({type(error).__name__})",
                f"对方发来的不是 MQTT 数据（{type(error).__name__}）",
            )
            self.abort()
        if reads:
            self.heard = time.monotonic()
        if not self._alive():
            en = f"{self._settings.url}: {self._farewell}"
            raise BrokerError(Words(en, f"{self._settings.url}：{self._farewell.zh}"))
        return max(reads, len(self.messages)) >= _READS_AT_ONCE

    def close(self) -> None:
        """Says goodbye, so that the broker discards the will."""
        if self._alive():
            self._client.disconnect()
        self._release()

    def abort(self) -> None:
        """Resets the connection, so that the kernel doesn't deliver what it holds some minutes from now."""
        sock: Any = self._client.socket()
        if sock is not None:
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._release()

    def _release(self) -> None:
        """Without its callbacks the client is freed at once, rather than piling up for the cycle collector."""
        client = self._client
        client.on_connect = client.on_subscribe = client.on_publish = client.on_message = client.on_disconnect = None
        if (sock := client.socket()) is not None:
            sock.close()

    def _alive(self) -> bool:
        sock = self._client.socket()
        return sock is not None and sock.fileno() >= 0

    def _readable(self, timeout: float) -> bool:
        sock = self._client.socket()
        if isinstance(sock, ssl.SSLSocket) and sock.pending():
            return True
        return self._alive() and bool(self._poll.poll(max(timeout, 0) * 1000))

    def _open(self, will: Will | None, max_packet: int | None, keepalive: int) -> "Connection":
        client, settings = self._client, self._settings
        if settings.username:
            client.username_pw_set(settings.username, settings.password_file and read_secret(settings.password_file))
        if settings.tls:
            client.tls_set_context(tls_context(settings))
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=True)
        properties = None
        if max_packet and self.version == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = max_packet
        client.connect_timeout = settings.timeout
        try:
            # The session is always clean, so the broker keeps no queue of stale commands.
            client.connect(*settings.address, keepalive=keepalive, properties=properties)
            sock: Any = client.socket()
            if sock is None:
                raise ConnectionResetError(Words("the connection was closed", "连接已关闭"))
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._poll.register(sock, select.POLLIN)
        except (OSError, UnicodeError) as error:
            en = f"can't reach the broker at {settings.url}: {error}"
            raise BrokerError(Words(en, f"无法连接 MQTT 服务器 {settings.url}：{words_of(error).zh}")) from None
        reason = self._await_answer()
        if reason.is_failure:
            kind = LoginError if reason.value in _BAD_LOGINS else BrokerError
            kind = _VersionError if reason == "Unsupported protocol version" else kind  # not for people
            raise kind(
                Words(f"{settings.url} refused the connection: {reason}", f"{settings.url} 拒绝连接：{_zh(reason)}")
            )
        return self

    def _await_answer(self) -> ReasonCode:
        deadline = time.monotonic() + self._settings.timeout
        while not self._answers:
            if (left := deadline - time.monotonic()) <= 0:
                self.abort()
                raise _NoAnswerError(Words(f"{self._settings.url} doesn't answer", f"{self._settings.url} 没有应答"))
            try:
                self.pump(left)
            except BrokerError as error:
                if not self._answers:
                    raise _NoAnswerError(words_of(error)) from None
        return self._answers.pop()

    def _on_connect(self, client: paho.Client, _data: object, _flags: object, reason: ReasonCode, limits: Any) -> None:
        self._answers.append(reason)
        self.in_flight = min(getattr(limits, "ReceiveMaximum", 0) or _IN_FLIGHT, _IN_FLIGHT)
        self._max_packet = getattr(limits, "MaximumPacketSize", 0) or _LARGEST_PACKET
        self._qos = min(getattr(limits, "MaximumQoS", 1), 1)
        client._max_inflight_messages = self.in_flight  # paho ignores the limit, and its setter refuses once connected

    def _on_disconnect(self, _client: object, _data: object, flags: Any, reason: ReasonCode, _: object) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = Words(f"the broker disconnected: {reason}", f"MQTT 服务器断开了连接：{_zh(reason)}")


def _keeping(messages: deque[paho.MQTTMessage]) -> Callable[[object, object, paho.MQTTMessage], None]:
    def keep(_client: object, _data: object, message: paho.MQTTMessage) -> None:
        with contextlib.suppress(UnicodeDecodeError):  # paho decodes a topic only when it is read
            if message.topic:
                messages.append(message)

    return keep


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    class Socket(ssl.SSLSocket):
        def do_handshake(self, block: bool = False) -> None:
            self.settimeout(settings.timeout)  # paho would wait a whole keep-alive
            super().do_handshake(block)

    key = "ca_file"
    try:
        context = client_context(settings.ca_file)
        if settings.cert_file:
            key = "cert_file"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        en = f"mqtt.{key}: {getattr(settings, key)} can't be used: {error.strerror}"
        raise InputError(Words(en, f"mqtt.{key}：无法使用 {getattr(settings, key)}：{words_of(error).zh}")) from None
    context.sslsocket_class = Socket
    return context
