"""A private MQTT broker on loopback: Mosquitto where it is installed, else amqtt."""

import shutil
import socket
import sys
import time

from planckd.core.errors import OperationError
from planckd.daemon.demo.children import Children

HOST = "127.0.0.1"
_PATIENCE = 60  # seconds; a first start on a Pi has to compile amqtt


def start(children: Children) -> tuple[str, int]:
    """Return the broker's name and port once it listens."""
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    if mosquitto := shutil.which("mosquitto"):
        configuration = children.directory / "mosquitto.conf"
        configuration.write_text(f"listener {port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n")
        name, command = "Mosquitto", [mosquitto, "-c", str(configuration)]
    else:
        name, command = "amqtt", [sys.executable, "-m", "planckd.daemon.demo.amqtt_broker", f"{HOST}:{port}"]
    children.start("broker", command)
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        children.check()
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                return name, port
        time.sleep(0.05)
    raise OperationError(f"{name} didn't listen on port {port} within {_PATIENCE} s")
