"""The load: Modbus TCP units behind one loopback port, in a process of their own.

Each has four holding registers: three noisy temperatures in hundredths, and a count of its polls, by which a published
value is matched to the moment at which its reply left.
"""

import multiprocessing
import random
import selectors
import socket
import struct
import time
from collections import Counter

from support.servers import HOST, free_port

CHANNELS = ("a", "b", "c", "count")
_REQUEST = struct.Struct(">HHHBBHH")


class Units:
    def __enter__(self):
        self.port = free_port()
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self.port, theirs), daemon=True)
        self._process.start()
        self._pipe.recv()
        return self

    def __exit__(self, *exception):
        self._process.kill()
        self._process.join()

    def replies(self):
        """When each reply since the last call was sent, by (unit, count)."""
        self._pipe.send(None)
        return self._pipe.recv()


def _serve(port, pipe):
    listener = socket.create_server((HOST, port), backlog=64)
    selector = selectors.DefaultSelector()
    selector.register(listener, selectors.EVENT_READ)
    selector.register(pipe, selectors.EVENT_READ)
    noise, counts, sent = random.Random(1), Counter(), {}
    pipe.send(None)
    while True:
        for key, _ in selector.select():
            if key.fileobj is listener:
                client = listener.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(client, selectors.EVENT_READ)
            elif key.fileobj is pipe:
                pipe.recv()
                pipe.send(sent)
                sent = {}
            else:
                client = key.fileobj
                try:
                    number, _, _, unit, function, first, size = _REQUEST.unpack(client.recv(12, socket.MSG_WAITALL))
                    counts[unit] = (counts[unit] + 1) % 32768
                    words = [*(8000 + noise.randint(-3, 3) for _ in range(3)), counts[unit]][first : first + size]
                    reply = struct.pack(f">HHHBBB{size}H", number, 0, 3 + 2 * size, unit, function, 2 * size, *words)
                    sent[unit, counts[unit]] = time.monotonic()
                    client.sendall(reply)
                except (OSError, struct.error):
                    selector.unregister(client)
                    client.close()
