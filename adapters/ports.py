"""Links: bytes to and from a serial device or a TCP peer, within deadlines. Protocols live in `instruments`."""

import errno
import os
import select
import socket
import termios
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol
from urllib.parse import urlsplit

import structlog

from planckd.adapters.echo import Echo
from planckd.adapters.jobs import Jobs
from planckd.core.errors import InputError, WordedError
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

if TYPE_CHECKING:
    from planckd.adapters.direction import Direction, Level

REOPEN_INTERVAL = 1.0
CONNECT_TIMEOUT = 3.0
MAX_DRAIN = 0.25  # seconds of unasked bytes before the line is called endless
ECHO_GRACE = 0.1  # seconds for the rest of what begins like an echo, on a line that has had none
PEER_SILENCE = 3.0  # seconds without a byte, over two requests or more, before a connection is replaced
_NO_RTS = Words("it has no RTS line; remove rts_on_send", "该端口没有 RTS 线；请删除 rts_on_send")

log = structlog.get_logger()
_LOST = Words("lost", "连接中断")


class FaultError(WordedError):
    """An exchange with an instrument gave no value. The message says why, for people."""

    def __init__(self, fault: Fault, message: Words | str) -> None:
        super().__init__(message)
        self.fault = fault


class StoppedError(Exception):
    """The link was told to stop while it waited."""


class Line(NamedTuple):
    baud: int = 9600
    bytesize: int = 8
    parity: str = "N"
    stopbits: int = 1

    def __str__(self) -> str:
        return f"{self.baud} {self.bytesize}{self.parity}{self.stopbits}"


class Port(NamedTuple):
    scheme: Literal["serial", "socket", "tcp"]
    location: str  # a path or a host
    number: int = 0

    @classmethod
    def parse(cls, text: str) -> "Port":
        if text.startswith("/") and text.isprintable() and text == text.strip():
            return cls("serial", os.path.normpath(text))
        if "@" in text:  # never quoted back
            raise InputError(Words("port must not hold a user or password", "port 不得含有用户名或密码"))
        with suppress(ValueError):
            url = urlsplit(text)
            bare = url.path in ("", "/") and not (url.query or url.fragment or " " in text)
            if bare and url.hostname and url.hostname.encode("idna") and url.port != 0:
                if url.scheme == "tcp":
                    return cls("tcp", url.hostname, url.port or 502)
                if url.scheme == "socket" and url.port:
                    return cls("socket", url.hostname, url.port)
        raise InputError(
            Words(
                f"port {text!r} is none of: a device's full path (/dev/ttyUSB0), socket://host:port for a serial "
                "server, tcp://host:port for Modbus TCP",
                f"端口 {text!r} 不是以下任何一种：设备的完整路径（/dev/ttyUSB0）、"
                "串口服务器的 socket://host:port、Modbus TCP 的 tcp://host:port",
            )
        )

    def resolved(self) -> tuple[str, int]:
        """Equal for two spellings of one port, as the links lead now."""
        return os.path.realpath(self.location) if self.scheme == "serial" else self.location, self.number

    def is_pseudo_terminal(self) -> bool:
        return self.scheme == "serial" and self.resolved()[0].startswith("/dev/pts/")

    def __str__(self) -> str:
        if self.scheme == "serial":
            return self.location
        host = f"[{self.location}]" if ":" in self.location else self.location
        return f"{self.scheme}://{host}:{self.number}"


class _Device(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class Link:
    """One port, used by one thread. Only `wake` and `stop` may be called from another.

    Any trouble closes the descriptor and raises `disconnected`; `open` then tries the same name again.
    """

    def __init__(self, port: str, *, trace: bool = False, now: Callable[[], float] = time.monotonic) -> None:
        self.port = Port.parse(port)
        self.line = Line()
        self.now = now
        self.heartbeat: Callable[[], None] = lambda: None  # called at least once a second during a wait
        self.openings = 0  # after each, something else may be at the far end
        self.stopped = False
        #: Bus addresses that owe a reply, and until when it is awaited. Kept here so that it outlives a reload.
        self.owed: dict[int | None, float] = {}
        self.echo = Echo()
        self.pause = 0.0  # seconds from the last byte on the line to the next request
        self._rts: Level | None = None
        self._direction: Direction | None = None
        self._sent_at = float("-inf")  # when the last request will have left the wire
        self._trace = trace
        self._device: _Device | None = None
        self._fd = -1
        self._trouble: Words | str = ""
        self._next_opening = self._heard_at = float("-inf")
        self._silences = 0
        self._lookup: Future[list[Any]] | None = None
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self._idle, self._input = select.poll(), select.poll()
        self._idle.register(self._bell, select.POLLIN)
        self._input.register(self._bell, select.POLLIN)

    def set_line(self, line: Line) -> None:
        if line != self.line:
            self.line = line
            self.close()
            self._next_opening = float("-inf")

    def set_rts(self, on_send: "Level | None") -> None:
        if on_send != self._rts:
            self._rts = on_send
            self.close()

    def open(self) -> None:
        """Make sure that the port is open. After trouble, it is left alone for a second."""
        if self._device is not None and self.port.scheme != "serial" and self._peer_left():
            self.close()  # many servers hang up on an idle client, which is no fault
        if self._device is not None:
            return
        if self.now() < self._next_opening:
            raise FaultError(Fault.DISCONNECTED, self._trouble)
        try:
            self._device = self._open_serial() if self.port.scheme == "serial" else self._connect()
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise self._lost(Words("can't open", "无法打开"), error) from error
        self._fd = self._device.fileno()
        self._input.register(self._fd, select.POLLIN)
        self._heard_at, self._silences, self._trouble = self.now(), 0, ""
        self.openings += 1

    def close(self) -> None:
        if self._device is not None:
            self._input.unregister(self._fd)
            with suppress(OSError):
                self._device.close()
            self._device, self._fd, self._direction = None, -1, None
            self.echo.forget()

    def dispose(self) -> None:
        self.close()
        self._bell.close()
        self._bell_push.close()

    def send(self, request: bytes, *, gap: float = 0.0) -> bytes:
        """Send after the `pause`, and `gap` seconds of silence. Gives the last bytes that came unasked."""
        ready = max(self._heard_at, self._sent_at) + self.pause if self.pause else float("-inf")
        unasked, deadline = b"", max(self.now(), ready) + MAX_DRAIN
        while chunk := self._read(max(self._heard_at + gap, ready)):
            if unasked and self.now() > deadline:
                raise FaultError(Fault.GARBLED, Words("the line never falls silent", "线路上的数据一直不停"))
            unasked = self.echo.sift(chunk) or unasked
        if self.port.scheme != "tcp":  # there a reply always begins as its request does
            self.echo.expect(request)
        self._write(request)
        self._sent_at = self.now() + (11 * len(request) / self.line.baud if self.port.scheme == "serial" else 0)
        return unasked

    def receive(self, deadline: float) -> bytes:
        """The next bytes that are no echo, or none if the deadline passes first. The caller limits how many."""
        echo, until = self.echo, deadline
        while chunk := self._read(until):
            if chunk := echo.sift(chunk):
                return chunk
            until = min(deadline, self.now() + ECHO_GRACE) if echo.present is False else deadline
        if chunk := echo.end():
            return chunk
        self._note_silence()
        return b""

    def idle(self, seconds: float) -> None:
        """Sleep, until woken at the latest."""
        if self._idle.poll(seconds * 1000):
            self._bell.recv(4096)

    def wake(self) -> None:
        with suppress(OSError):  # already rung, or disposed of
            self._bell_push.send(b"!")

    def stop(self) -> None:
        self.stopped = True
        self.wake()

    def _wait(self, poll: "select.poll", fd: int, deadline: float) -> bool:
        while not self.stopped:
            left = deadline - self.now()
            for ready, _ in poll.poll(min(left, 1.0) * 1000 if left > 0 else 0):
                if ready == fd:
                    return True
                self._bell.recv(4096)
            if left <= 0:
                return False
            self.heartbeat()
        raise StoppedError

    def _note_silence(self) -> None:
        self._silences += 1
        # A peer that lost power never hangs up, and a name may by now lead to another adapter.
        deaf = self._silences >= 2 and self.now() - self._heard_at >= PEER_SILENCE
        if self._replaced() if self.port.scheme == "serial" else deaf:
            self.close()

    def _write(self, request: bytes) -> None:
        if self._device is None:
            raise FaultError(
                Fault.DISCONNECTED, self._trouble or Words(f"{self.port} was closed", f"{self.port} 已关闭")
            )
        if self._trace:
            log.debug("sent", port=str(self.port), data=repr(request), hex=request.hex(" "))
        try:
            with self._direction.sending() if self._direction else nullcontext():
                if os.write(self._fd, request) < len(request):
                    raise OSError(Words("it takes no more bytes", "端口不再接收数据"))
        except (OSError, termios.error) as error:
            raise self._lost(_LOST, error) from error

    def _read(self, deadline: float) -> bytes:
        if not self._wait(self._input, self._fd, deadline):
            return b""
        try:
            chunk = os.read(self._fd, 4096)
            if not chunk:
                raise OSError(Words("the far end has gone", "对端已断开"))
        except OSError as error:
            raise self._lost(_LOST, error) from error
        self._heard_at, self._silences = self.now(), 0
        if self._trace:
            log.debug("received", port=str(self.port), data=repr(chunk), hex=chunk.hex(" "))
        return chunk

    def _lost(self, verb: Words, error: Exception) -> FaultError:
        self.close()
        self._next_opening = self.now() + REOPEN_INTERVAL
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        reason = (
            Words(os.strerror(code), words_of(OSError(code, os.strerror(code))).zh) if code > 0 else words_of(error)
        )
        if self.port.scheme == "serial":
            hints = {
                errno.EAGAIN: Words("another program is using it", "另一个程序正在使用它"),
                errno.EACCES: Words(
                    "permission denied; is this user in the group `dialout`?",
                    "没有权限；当前用户是否属于 `dialout` 组？",
                ),
                errno.EINVAL: Words(f"it doesn't take {self.line}", f"端口不支持 {self.line}"),
            }
            reason = hints.get(code, reason)
        self._trouble = Words(f"{verb} {self.port}: {reason}", f"{self.port} {verb.zh}：{reason.zh}")
        return FaultError(Fault.DISCONNECTED, self._trouble)

    def _open_serial(self) -> _Device:
        import serial

        # A pseudo-terminal has no parity or 7 bits, and asking for them makes every opening but the first fail.
        line = self.line._replace(parity="N", bytesize=8) if self.port.is_pseudo_terminal() else self.line
        # pyserial sets the line up and locks it; its descriptor is non-blocking, and cheaper to use directly.
        device = serial.Serial(self.port.location, *line, timeout=0, exclusive=True)
        if self._rts:
            from planckd.adapters.direction import Direction

            try:
                self._direction = Direction(device, self._rts)
            except OSError:
                device.close()
                raise OSError(_NO_RTS) from None
        return device

    def _replaced(self) -> bool:
        try:
            return not os.path.samestat(os.stat(self.port.location), os.fstat(self._fd))  # noqa: PTH116
        except OSError:
            return True

    def _addresses(self) -> list[Any]:
        """A name is looked up on a thread of its own, one at a time, since nothing can interrupt a look-up."""
        with suppress(socket.gaierror):
            return socket.getaddrinfo(*self.port[1:], type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
        if self._lookup is None:
            self._lookup = Jobs("look-up").submit(lambda: socket.getaddrinfo(*self.port[1:], type=socket.SOCK_STREAM))
            self._lookup.add_done_callback(lambda _: self.wake())
        deadline = self.now() + CONNECT_TIMEOUT
        while not self._lookup.done():
            if self.stopped:
                raise StoppedError
            if (left := deadline - self.now()) <= 0:  # a later try takes its answer
                raise OSError(Words("the name server doesn't answer", "域名服务器没有应答"))
            self.idle(min(left, 1.0))
            self.heartbeat()
        lookup, self._lookup = self._lookup, None
        return lookup.result()

    def _connect(self) -> _Device:
        code = errno.EHOSTUNREACH
        for family, kind, _, _, address in self._addresses():
            with socket.socket(family, kind) as peer:
                peer.setblocking(False)
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                code = peer.connect_ex(address)
                if code == errno.EINPROGRESS:
                    poll = select.poll()
                    poll.register(peer, select.POLLOUT)
                    poll.register(self._bell, select.POLLIN)
                    answered = self._wait(poll, peer.fileno(), self.now() + CONNECT_TIMEOUT)
                    code = peer.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) if answered else errno.ETIMEDOUT
                if code == 0:
                    return peer.dup()
        raise OSError(code, os.strerror(code))

    def _peer_left(self) -> bool:
        if not isinstance(self._device, socket.socket) or not self._wait(self._input, self._fd, float("-inf")):
            return False
        try:
            return not self._device.recv(1, socket.MSG_PEEK)
        except OSError:
            return True
