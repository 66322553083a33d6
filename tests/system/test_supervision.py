"""Threads die and hang, and systemd is told only the truth."""

import os
import signal
import socket
import tempfile
import time

import pytest

from support.box import READING, box, journalled, order
from support.waiting import wait_for


@pytest.mark.parametrize("part", ["engine", "poller", "InfluxDB"])
@pytest.mark.parametrize("fate", ["die", "hang"])
def test_a_dead_or_hung_thread_ends_the_process(tmp_path, bench, mosquitto, listener, part, fate):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        influx = f'[influxdb]\nurl = "http://127.0.0.1:{closed.getsockname()[1]}"\ntimeout = "500ms"'
        daemon = box(tmp_path, bench, mosquitto, tables=influx if part == "InfluxDB" else "")
        daemon.config_file.write_text(daemon.config_file.read_text().replace("period =", 'timeout = "200ms"\nperiod ='))
        order(daemon, patience=2 if fate == "hang" else 30)
        with daemon:
            listener.wait(READING, seq=3)
            order(daemon, **{fate: part})
            assert daemon.process.wait(60) == 1
            listener.wait("status", state="offline")
    assert f"stopping, because the {part}" in daemon.log_file.read_text()
    if (part, fate) != ("engine", "hang"):
        assert [each for topic, each in journalled(daemon) if topic == READING] == listener.all(READING)


def test_a_thread_that_never_ends_cannot_keep_the_process(tmp_path, bench, mosquitto, listener):
    daemon = box(tmp_path, bench, mosquitto)
    order(daemon, straggler=True)
    with daemon:
        listener.wait(READING)
        assert daemon.stop() == -signal.SIGALRM


def test_systemd_is_fed_only_while_every_part_moves(tmp_path, bench, mosquitto, listener):
    notices = []

    def drain():
        count = len(notices)
        try:
            while True:
                notices.append(systemd.recv(100).decode())
        except BlockingIOError:
            return notices[count:]

    def silent_for_a_while():
        drain()
        time.sleep(1)
        return not drain()

    daemon = box(tmp_path, bench, mosquitto)
    daemon.config_file.write_text(daemon.config_file.read_text().replace("period =", 'timeout = "200ms"\nperiod ='))
    order(daemon, patience=6)
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        systemd.setblocking(False)
        daemon.start(env=os.environ | {"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "800000"})
        try:
            wait_for(lambda: "READY=1" in drain())
            wait_for(lambda: "WATCHDOG=1" in drain())
            order(daemon, hang="poller")
            wait_for(silent_for_a_while)
            order(daemon)
            wait_for(lambda: "WATCHDOG=1" in drain())  # so it was alive, and held its tongue
            assert daemon.stop() == 0
        finally:
            daemon.kill()
        drain()
    assert (notices.count("READY=1"), notices.count("STOPPING=1")) == (1, 1)
