"""A bench that is only its messages, for what no sound daemon can be made to publish."""

import json
import threading
import time
from datetime import UTC, datetime

from paho.mqtt import client as paho

from support.waiting import wait_for


class StandIn:
    """Its clock is `skew` seconds off. It keeps each command in `commands`, and agrees, adding from `replies`."""

    def __init__(self, broker, name, *, skew=0):
        self.name, self.skew, self.run, self.commands = name, skew, 1, []
        self._seq, self._said, self.replies = 0, {}, {}
        self._subscribed = subscribed = threading.Event()
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(f"planckd/{name}/command")
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_disconnect = lambda *_: subscribed.clear()
        client.reconnect_delay_set(0.05, 0.05)
        client.on_message = self._obey
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        wait_for(subscribed.is_set, what="a subscription")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def time(self, ahead=0):
        return datetime.fromtimestamp(time.time() + self.skew + ahead, UTC).isoformat()

    def say(self, topic, **fields):
        self._seq += 1
        self._said[topic] = json.dumps({"time": self.time(), "run": self.run, "seq": self._seq, **fields})
        self._publish(topic)

    def say_again(self):
        """As a daemon does on each connection: the newest of every topic, unchanged, and a new status."""
        wait_for(self._subscribed.is_set, what="a connection")
        for topic in self._said:
            self._publish(topic)
        self.online()

    def online(self, **fields):
        sources = {"main": {"channel": "ir.temperature", "controller": None}}
        self.say("status", **{"state": "online", "sources": sources, "instruments": ["ir"], **fields})

    def passes(self, valid_for=3600, **fields):
        self.say("source/main/verdict", **{"verdict": "pass", "expires": self.time(valid_for), **fields})

    def _publish(self, topic):
        self.client.publish(f"planckd/{self.name}/{topic}", self._said[topic], qos=1, retain=True).wait_for_publish(30)

    def _obey(self, client, _data, message):
        command = json.loads(message.payload)
        self.commands.append(command)
        reply = {"id": command["id"], "ok": True, "time": self.time(), **self.replies.get(command["command"], {})}
        client.publish(f"planckd/{self.name}/reply", json.dumps(reply))
