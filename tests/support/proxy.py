"""A loopback TCP proxy that can go silent, as a network does when a cable is pulled further along."""

import contextlib
import socket
import threading

from support.servers import HOST, free_port


class Proxy:
    """Passes connections from its own `port` to `target_port`. Use it as a context manager.

    A connection that has lost anything stays silent for good, neither closed nor reset: TCP never delivers a stream
    with a hole in it. So after `restore()` a client has to notice by itself, and connect again.
    """

    def __init__(self, target_port):
        self.port = free_port()
        self.dropped = 0  # bytes
        self.held = b""
        self._holding = set()
        self._released = threading.Event()
        self._target = (HOST, target_port)
        self._silent = False
        self._sockets = set()
        self._listener = socket.create_server((HOST, self.port))
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def blackhole(self):
        self._silent = True

    def restore(self):
        self._silent = False

    def hold(self):
        """Delay the present connections, their ends included, until `release()`. New ones pass."""
        self._holding = set(self._sockets)

    def release(self):
        self._released.set()

    def close(self):
        self.release()
        _shut(self._listener)
        self._acceptor.join()
        for end in [self._listener, *self._sockets]:
            _shut(end)
            end.close()

    def _accept(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            try:
                server = socket.create_connection(self._target)
            except OSError:
                client.close()
                continue
            self._sockets |= {client, server}
            lost = threading.Event()
            for ends in ((client, server), (server, client)):
                threading.Thread(target=self._pump, args=(*ends, lost), daemon=True).start()

    def _pump(self, source, sink, lost):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            late = b""
            while data := _receive(source):
                if self._silent or lost.is_set():
                    lost.set()
                    self.dropped += len(data)
                elif source in self._holding:
                    late += data
                    self.held += data
                else:
                    sink.sendall(data)
            if source in self._holding:
                self._released.wait()
                sink.sendall(late)
        if not (self._silent or lost.is_set()):
            _shut(sink)


def _receive(end):
    try:
        return end.recv(65536)
    except OSError:
        return b""


def _shut(end):
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
