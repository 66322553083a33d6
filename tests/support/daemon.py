"""The real daemon as a child process, and an independent subscriber that keeps everything it hears."""

import json
import subprocess
import sys
import threading
import uuid
from datetime import datetime
from typing import NamedTuple

from paho.mqtt import client as paho

from planckd.adapters.clock import to_ns
from support.waiting import wait_for

BENCH = "lab1"
#: Windows of two seconds, for instruments polled every 50 ms.
QUICK = 'stability = { window = "2s", interval = "500ms", settle = "500ms" }'


def planckd(*arguments, **options):
    command = [sys.executable, "-m", "planckd.daemon", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=90, **options)


def time_ns(payload):
    return to_ns(datetime.fromisoformat(payload["time"]))


class Daemon:
    """`tables` is the rest of the configuration. `launcher` replaces `python -m planckd.daemon run -c`."""

    def __init__(self, folder, broker_url, tables, *, mqtt="", journal='commit_interval = "500ms"', launcher=None):
        self.config_file = folder / "planckd.toml"
        self.data_dir = folder / "data"
        self.log_file = folder / "daemon.log"
        self.head = f'[bench]\nid = "{BENCH}"\ndata_dir = "data"\n[mqtt]\nurl = "{broker_url}"\n{mqtt}\n'
        self.head += f"[journal]\n{journal}\n"
        self.launcher = launcher or [sys.executable, "-m", "planckd.daemon", "run", "-c"]
        self.process = None
        self.configure(tables)

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.kill()
        print(self.log_file.read_text()[-6000:])  # pytest shows it on failure

    def configure(self, tables):
        self.config_file.write_text(self.head + tables, encoding="utf-8")

    def start(self, **options):
        with self.log_file.open("ab") as log:
            command = [*self.launcher, self.config_file]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log, **options)
        return self

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def cli(self, command, *arguments):
        return planckd(command, "-c", self.config_file, *arguments)

    def logs(self):
        lines = self.log_file.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def events(self):
        """What `export --events` finds in the journal, as (topic, payload)."""
        lines = map(json.loads, self.cli("export", "--events").stdout.splitlines())
        return [(line["topic"], line["payload"]) for line in lines]


class Heard(NamedTuple):
    topic: str
    payload: dict
    retained: bool


class Listener:
    """Plain paho, sharing no code with the daemon's client. It reconnects by itself."""

    def __init__(self, broker, *, user=None, password=None, bench=BENCH):
        self.heard = []
        self.prefix = f"planckd/{bench}/"
        self.subscribed = threading.Event()
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(self.prefix + "#", qos=1)
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_message = self._hear
        client.reconnect_delay_set(0.05, 0.05)
        if user:
            client.username_pw_set(user, password)
        if broker.ca_file:
            client.tls_set(str(broker.ca_file))
        client.connect_async("127.0.0.1", broker.port)

    def __enter__(self):
        self.client.loop_start()
        wait_for(self.subscribed.is_set, what="a subscription")
        return self

    def __exit__(self, *exception):
        self.client.disconnect()
        self.client.loop_stop()

    def mark(self):
        """For `since`: only what is heard from now on."""
        return len(self.heard)

    def all(self, topic, since=0, **fields):
        payloads = [each.payload for each in self.heard[since:] if each.topic == topic]
        return [payload for payload in payloads if all(payload.get(key) == value for key, value in fields.items())]

    def wait(self, topic, since=0, timeout=60, **fields):
        """The first payload on `topic` that has these fields."""
        return wait_for(lambda: self.all(topic, since, **fields), timeout, f"{topic} {fields}")[0]

    def publish(self, payload, **options):
        self.client.publish(self.prefix + "command", payload, **{"qos": 1, **options})

    def command(self, command, **fields):
        request, since = {"id": uuid.uuid4().hex, "command": command, **fields}, self.mark()
        self.publish(json.dumps(request))
        return self.wait("reply", since, id=request["id"])

    def _hear(self, _client, _data, message):
        topic = message.topic.removeprefix(self.prefix)
        if topic != "command":
            self.heard.append(Heard(topic, json.loads(message.payload), bool(message.retain)))
