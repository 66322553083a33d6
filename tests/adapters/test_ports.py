import os
import socket
import threading
import time

import pytest
from structlog.testing import capture_logs

from planckd.adapters.ports import FaultError, Line, Link, StoppedError
from planckd.core.readings import Fault
from support.transcripts import Peer


class Clock:
    ahead = 0.0

    def __call__(self):
        return time.monotonic() + self.ahead


@pytest.fixture
def link_to():
    links = []

    def make(port, **keys):
        links.append(Link(str(port), now=Clock(), **keys))
        return links[-1]

    yield make
    for link in links:
        link.dispose()


def echo(link):
    link.open()
    link.send(b"x")
    return link.receive(link.now() + 10)


@pytest.mark.parametrize("scheme", ["serial", "socket"])
def test_bytes_go_both_ways_and_are_traced(link_to, scheme):
    with Peer(bytes.upper, scheme) as peer, capture_logs() as logs:
        assert echo(link_to(peer.port, trace=True)) == b"X"
    assert [(entry["event"], entry["hex"]) for entry in logs] == [("sent", "78"), ("received", "58")]


def test_a_serial_port_is_held_exclusively(link_to):
    with Peer(bytes.upper) as peer:
        link_to(peer.port).open()
        with pytest.raises(FaultError, match="another program"):
            link_to(peer.port).open()


def test_absent_then_plugged_unplugged_and_back(link_to, tmp_path):
    name = tmp_path / "by-id"
    link = link_to(name)
    descriptors = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    with pytest.raises(FaultError, match="No such file"):
        link.open()
    for _ in range(2):
        with Peer(bytes.upper) as peer:
            name.symlink_to(peer.port)
            link.now.ahead += 1
            assert echo(link) == b"X"
        name.unlink()
        with pytest.raises(FaultError) as caught:
            echo(link)
        assert caught.value.fault is Fault.DISCONNECTED
        assert len(os.listdir("/proc/self/fd")) <= descriptors  # noqa: PTH208
    assert link.openings == 2


def test_reopening_waits_a_second(tmp_path):
    now = 0.0
    link = Link(str(tmp_path / "tty"), now=lambda: now)
    with pytest.raises(FaultError):
        link.open()
    with Peer(bytes.upper) as peer:
        (tmp_path / "tty").symlink_to(peer.port)
        with pytest.raises(FaultError, match="No such file"):
            link.open()
        now = 1.0
        link.open()
        link.dispose()
    assert link.openings == 1


def test_a_name_that_now_leads_elsewhere_is_followed(link_to, tmp_path):
    name = tmp_path / "by-id"
    with Peer(lambda _: None) as old, Peer(bytes.upper) as new:
        name.symlink_to(old.port)
        link = link_to(name)
        link.open()
        name.unlink()
        name.symlink_to(new.port)
        assert link.receive(link.now()) == b""
        assert echo(link) == b"X"


def test_a_silent_peer_gets_a_new_connection(link_to):
    with Peer(bytes.upper, "socket") as peer:
        link = link_to(peer.port)
        echo(link)
        link.now.ahead += 3
        assert link.receive(link.now()) + link.receive(link.now()) == b""
        assert echo(link) == b"X"
        assert len(peer.connections) == 2


def test_a_peer_that_hangs_up_when_idle_is_no_fault(link_to):
    with Peer(bytes.upper, "socket") as peer:
        link = link_to(peer.port)
        echo(link)
        peer.connections[0].shutdown(socket.SHUT_WR)
        while link.openings == 1:
            link.open()
        assert echo(link) == b"X"


def test_a_refused_connection(link_to):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(FaultError, match="Connection refused"):
            link_to(f"tcp://127.0.0.1:{unused.getsockname()[1]}").open()


def test_new_line_settings_reopen_the_port(link_to):
    with Peer(bytes.upper) as peer:
        link = link_to(peer.port)
        link.open()
        link.set_line(Line(baud=19200))
        assert echo(link) == b"X"
        assert link.openings == 2


def test_a_long_wait_beats_and_can_be_stopped(link_to):
    with Peer(bytes.upper) as peer:
        link = link_to(peer.port)
        link.open()
        link.heartbeat = link.stop
        with pytest.raises(StoppedError):
            link.receive(link.now() + 3600)


def test_a_stalled_look_up_can_be_stopped_and_its_answer_is_used_later(link_to, monkeypatch):
    answered, look_up = threading.Event(), socket.getaddrinfo

    def stalling(host, port, **options):
        if "flags" in options:
            return look_up(host, port, **options)
        answered.wait()
        return look_up("127.0.0.1", port, **options)

    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setattr(socket, "getaddrinfo", stalling)
        stopped, patient = (link_to(f"socket://localhost:{server.getsockname()[1]}") for _ in range(2))
        stopped.heartbeat = stopped.stop
        with pytest.raises(StoppedError):
            stopped.open()
        patient.heartbeat = lambda: setattr(patient.now, "ahead", 10)
        with pytest.raises(FaultError, match="name server"):
            patient.open()
        answered.set()
        patient.now.ahead = 20
        patient.heartbeat = lambda: None
        patient.open()
        assert patient.openings == 1
