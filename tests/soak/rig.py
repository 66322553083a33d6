"""Everything that a soak runs, and the reading of what each destination holds afterwards."""

import json
from contextlib import ExitStack, closing

from paho.mqtt import client as paho

from planckd.adapters.journal.reader import JournalReader
from planckd.adapters.simulator import Bench
from soak import instruments
from soak.accounts import Message
from soak.box import Box
from soak.truth import Truth
from support.daemon import BENCH, time_ns
from support.proxy import Proxy
from support.servers import HOST, InfluxDB, Mosquitto
from support.waiting import wait_for

PREFIX = f"planckd/{BENCH}/"


class Rig(ExitStack):
    def assemble(self, folder, seed, seconds):
        enter = self.enter_context
        self.folder, self.truth = folder, Truth()
        self.bench = enter(Bench(folder / "bench"))
        self.sources = instruments.equip(self.bench, self.truth, seed)
        # The broker keeps the subscriber's session over a stop, so that whatever is missing is the daemon's fault.
        self.broker = enter(Mosquitto(folder, extra=f"persistence true\npersistence_location {folder}/"))
        self.influxdb = enter(InfluxDB(folder))
        logger_port = int(self.bench.devices["logger"].port.rpartition(":")[2])
        ports = {"broker": self.broker.port, "influxdb": self.influxdb.port, "logger": logger_port}
        self.proxies = {name: enter(Proxy(port)) for name, port in ports.items()}
        via = {name: f"{HOST}:{proxy.port}" for name, proxy in self.proxies.items()}
        extra = {"bb": {"control": {"min": 25, "max": 120}}, "logger": {"port": f"tcp://{via['logger']}"}}
        tables = self.bench.instruments_toml(extra, period="250ms", timeout=f"{instruments.TIMEOUT}s")
        tables += f'{instruments.SOURCES}[influxdb]\nurl = "http://{via["influxdb"]}"\ntimeout = "3s"\n'
        self._subscribe()
        self.box = enter(Box(folder, f"mqtt://{via['broker']}", tables, self.truth, seconds))

    def command(self, payload, *, retain=False):
        self._client.publish(PREFIX + "command", payload, retain=retain)

    def latest(self, topic):
        return json.loads(self._latest.get(PREFIX + topic, "{}"))

    def forget_latest(self):
        self._latest.clear()

    def boxes(self):
        statuses = (json.loads(data) for topic, data in list(self._heard) if topic == PREFIX + "status")
        return list(dict.fromkeys(status["box"] for status in statuses if "box" in status))

    def heard(self):
        messages = []
        for full_topic, data in self._heard:
            topic, payload = full_topic.removeprefix(PREFIX), json.loads(data)
            backfill, topic = topic.endswith("/backfill"), topic.removesuffix("/backfill")
            if topic.startswith("instrument/") and topic.count("/") == 1:
                topic += "/reading"
            if topic != "status":
                messages.append(Message(topic, self.box.steady(time_ns(payload)), payload, backfill=backfill))
        return messages

    def journal(self):
        with closing(JournalReader(self.box.daemon.data_dir / "journal.sqlite")) as reader:
            return [
                Message(entry.topic, self.box.steady(entry.time_ns), json.loads(entry.payload), entry.time_ns)
                for entry in reader.between()
            ]

    def points(self):
        points = []
        for row in self.influxdb.query("SELECT * FROM reading; SELECT * FROM fault"):
            topic, at, _ = f"instrument/{row.pop('instrument')}/reading", row.pop("time"), row.pop("bench")
            points.append((topic, at, {key: value for key, value in row.items() if value is not None}))
        for row in self.influxdb.query("SELECT * FROM verdict"):
            points.append((f"source/{row['source']}/verdict", row["time"], {"verdict": row["verdict"]}))
        for row in self.influxdb.query("SELECT * FROM alert"):
            subject = row.get("source") or row.get("instrument") or row["id"]
            points.append((f"alert/{row['kind']}/{subject}", row["time"], {"active": row["active"]}))
        return points

    def _subscribe(self):
        self._heard, self._latest, subscribed = [], {}, []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, "soak", clean_session=False)
        client.on_message = self._hear
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.reconnect_delay_set(1, 1)
        client.connect(HOST, self.broker.port, keepalive=600)
        client.subscribe(
            [(PREFIX + topic, 1) for topic in ("instrument/#", "source/#", "alert/#", "audit/#", "status")]
        )
        client.subscribe(PREFIX + "procedure/#", 1)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        wait_for(lambda: len(subscribed) == 2, what="the subscriptions")

    def _hear(self, _client, _data, message):
        self._heard.append((message.topic, message.payload))
        self._latest[message.topic] = message.payload
