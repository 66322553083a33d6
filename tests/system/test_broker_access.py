import contextlib
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from planckd.adapters.mqtt.client import BenchClient
from planckd.adapters.mqtt.connection import BrokerError, Connection
from planckd.adapters.mqtt.settings import MqttSettings
from support.daemon import Daemon, Listener
from support.servers import Mosquitto, free_port
from support.waiting import wait_for

SECRET = "口令 s3cret"


def test_tls_and_a_password(tmp_path):
    (tmp_path / "password").write_text("wrong\n")
    with (
        Mosquitto(tmp_path, passwords={"lab1": SECRET}, tls=True) as broker,
        Listener(broker, user="lab1", password=SECRET) as listener,
    ):
        login = f'username = "lab1"\npassword_file = "password"\nca_file = "{broker.ca_file}"'
        with Daemon(tmp_path, broker.url, "", mqtt=login) as daemon:
            wait_for(lambda: "Not authorized" in daemon.log_file.read_text())
            (tmp_path / "password").write_bytes(f"\ufeff{SECRET}\r\n".encode())
            assert listener.wait("status", state="online")["mqtt"]["version"] == "5"
            assert json.loads(daemon.cli("status", "--json").stdout)["state"] == "online"
        assert "s3cret" not in daemon.log_file.read_text() + repr(listener.heard)
        with pytest.raises(BrokerError, match="certificate verify failed"):
            BenchClient(MqttSettings(url=broker.url), "lab1").__enter__()


@pytest.mark.parametrize("server", ["refuses", "says nothing"])
def test_a_broker_without_version_5_gets_3_1_1(server):
    """amqtt speaks only 3.1.1. As it comes it never answers version 5; the demo's wrapper refuses it."""
    port = free_port()
    code = f"""
import asyncio
from planckd.daemon.demo import amqtt_broker as demo
if {server == "says nothing"}:
    demo._Broker = demo.Broker
asyncio.run(demo._serve("127.0.0.1:{port}"))
"""

    def connect():
        try:
            return Connection.connect(MqttSettings(url=f"mqtt://127.0.0.1:{port}", timeout=1), "x", max_packet=1000)
        except BrokerError:
            return None

    with subprocess.Popen([sys.executable, "-c", code]) as broker:
        try:
            connection = wait_for(connect, 60)
            assert connection.version == "3.1.1"
            connection.close()
        finally:
            broker.kill()


def heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored


def test_watch_streams_into_a_pipe_until_ctrl_c(tmp_path, mosquitto):
    with Daemon(tmp_path, mosquitto.url, "") as daemon:
        command = [sys.executable, "-m", "planckd.daemon", "watch", "-c", daemon.config_file]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as watch:
            try:
                status = next(line for line in map(json.loads, watch.stdout) if line["topic"] == "status")
                watch.send_signal(signal.SIGINT)
                assert (watch.communicate(timeout=30)[1], watch.returncode) == (b"", 0)
            finally:
                watch.kill()
    assert status["payload"]["state"] == "online"


def test_watch_on_a_terminal_outlasts_the_broker_and_gives_the_cursor_back_at_ctrl_c(tmp_path, mosquitto):
    config = Daemon(tmp_path, mosquitto.url, "").config_file
    command = [sys.executable, "-m", "planckd.daemon", "watch", "-c", config]
    screen, terminal = pty.openpty()
    options = {"stdout": terminal, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, preexec_fn=heed_ctrl_c, **options) as watch, os.fdopen(screen, "rb", 0) as screen:
        os.close(terminal)
        shown = b""
        try:
            for text, then in [(b"lab1", mosquitto.stop), (b"No connection", lambda: watch.send_signal(signal.SIGINT))]:
                while text not in shown:
                    shown += screen.read(4096)
                then()
            with contextlib.suppress(OSError):  # how a terminal ends
                while more := screen.read(4096):
                    shown += more
            assert watch.wait(30) == 0
        finally:
            watch.kill()
    assert b"Traceback" not in shown
    assert b"\x1b[?25h" in shown
