"""A private MQTT broker on loopback: Mosquitto where it is installed, else amqtt."""

import shutil
import sys

from planckd.daemon.demo.children import HOST, Children, free_port


def start(children: Children) -> tuple[str, int]:
    """Return the broker's name and port once it listens."""
    port = free_port()
    if mosquitto := shutil.which("mosquitto"):
        configuration = children.directory / "mosquitto.conf"
        configuration.write_text(f"listener {port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n")
        name, command = "Mosquitto", [mosquitto, "-c", str(configuration)]
    else:
        name, command = "amqtt", [sys.executable, "-m", "planckd.daemon.demo.amqtt_broker", f"{HOST}:{port}"]
    children.start("broker", command)
    children.await_port("broker", port)
    return name, port
