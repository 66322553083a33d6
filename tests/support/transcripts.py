"""Far ends for a link: exact transcripts on a real pty or socket, and scripted replies on a stepped clock."""

import heapq
import itertools
import os
import select
import socket
import struct
import threading
import tty
from contextlib import contextmanager

import msgspec

from planckd.adapters.instruments import driver_type, settings_type
from planckd.adapters.ports import Link
from planckd.core.durations import Duration


def settings(driver, port="/dev/ttyTEST", **keys):
    table = {"driver": driver, "port": port, **keys}
    return msgspec.convert(table, settings_type(driver), dec_hook=lambda _, text: Duration.parse(text))


def rtu(body):
    """A frame with its CRC, worked out here so that it doesn't rest on pymodbus."""
    frame, crc = bytes.fromhex(body) if isinstance(body, str) else body, 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return frame + crc.to_bytes(2, "little")


class Peer:
    """Answers each chunk that arrives with `answer(chunk)`, on a pty (`serial`) or loopback (`socket`, `tcp`)."""

    def __init__(self, answer, scheme="serial"):
        self.answer, self.connections, self._closing, self._listener = answer, [], False, None
        if scheme == "serial":
            self.fd, self._slave = os.openpty()
            tty.setraw(self._slave)
            self.port = os.ttyname(self._slave)
        else:
            self._listener, self.fd = socket.create_server(("127.0.0.1", 0)), None
            self.port = f"{scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while not self._closing:
            for ready in select.select([x for x in (self.fd, self._listener) if x is not None], [], [], 0.01)[0]:
                if ready is self._listener:
                    self.connections.append(self._listener.accept()[0])
                    self.fd = self.connections[-1].fileno()
                    continue
                try:
                    chunk = os.read(ready, 4096)
                    if chunk and (reply := self.answer(chunk)):
                        os.write(ready, reply)
                except OSError:
                    chunk = b""
                if not chunk:
                    self.fd = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        if self._listener is None:
            os.close(self.fd)
            os.close(self._slave)
        for each in filter(None, [self._listener, *self.connections]):
            each.close()


@contextmanager
def transcript(driver, pairs, scheme="serial", **keys):
    """A driver on a real port, which must send exactly these requests, and all of them."""
    left, heard = list(pairs), bytearray()

    def answer(chunk):
        heard.extend(chunk)
        reply = b""
        while left and heard.startswith(left[0][0]):
            del heard[: len(left[0][0])]
            reply += left.pop(0)[1]
        return reply

    with Peer(answer, scheme) as peer:
        link = Link(peer.port)
        try:
            yield driver_type(driver)(settings(driver, peer.port, **{"timeout": "5s", **keys}), link)
        finally:
            link.dispose()
            assert not heard, f"sent {bytes(heard)!r}, but the transcript goes on with {left[:1]}"
    assert not left, f"never sent {left[0][0]!r}"


class SteppedLink(Link):
    """A link on which waiting moves a clock. `answer(request)` gives a reply, None, or (delay, reply)."""

    def __init__(self, answer, port="/dev/ttyTEST"):
        super().__init__(port, now=lambda: self.time)
        self.time, self.answer, self.sent = 1000.0, answer, []
        self._coming, self._order = [], itertools.count()
        self.dispose()  # no real descriptor is needed
        self.openings = 1

    def open(self):
        pass

    def deliver(self, delay, data):
        heapq.heappush(self._coming, (self.time + delay, next(self._order), data))

    def send(self, request, *, gap=0.0):
        unasked = b""
        while self._coming and self._coming[0][0] <= self.time:
            unasked = heapq.heappop(self._coming)[2]
        self.sent.append(request)
        if reply := self.answer(request):
            self.deliver(*(reply if isinstance(reply, tuple) else (0.02, reply)))
        return unasked

    def receive(self, deadline):
        if self._coming and self._coming[0][0] <= deadline:
            at, _, data = heapq.heappop(self._coming)
            self.time = max(self.time, at)
            return data
        self.time = max(self.time, deadline)
        return b""

    def idle(self, seconds):
        self.time += max(seconds, 1e-6)


def stepped(driver, answer, **keys):
    made = settings(driver, **keys)
    return driver_type(driver)(made, SteppedLink(answer, made.port))


class Fluke:
    """The least that a 4180 must do for a test. `replies` is there to be changed."""

    def __init__(self):
        self.replies = {
            "*IDN?": "FLUKE,4180,A79002,1.00",
            "UNIT:TEMP?": "C",
            "SOUR:SENS:DATA?": "24.091",
            "SOUR:SPO?": "50.000",
            "SOUR:PROT:TRIP?": "0",
            "OUTP:STAT?": "1",
        }

    def __call__(self, request):
        reply = b""
        for line in request.decode().split("\r"):
            if line.startswith("SOUR:SPO "):
                self.replies["SOUR:SPO?"] = line.split()[1]
            elif line in self.replies:
                reply += self.replies[line].encode() + b"\r\n"
        return reply


def read_reply(request, word):
    """The RTU reply to a read, in which register n holds word(n)."""
    unit, function, first, count = struct.unpack(">BBHH", request[:6])
    return rtu(struct.pack(f">BBB{count}H", unit, function, 2 * count, *map(word, range(first, first + count))))
