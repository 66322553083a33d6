"""The uplink against a real broker: its limits, and a link that is slow or keeps breaking."""

import json
import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from planckd.adapters.journal.entries import Batch, Entry
from planckd.adapters.mqtt import uplink as uplink_module
from planckd.adapters.mqtt.client import BenchClient
from planckd.adapters.mqtt.connection import Connection
from planckd.adapters.mqtt.ledger import Ledger
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.adapters.mqtt.uplink import Uplink
from planckd.core.errors import OperationError
from planckd.daemon.runtime.inbox import Inbox
from support.daemon import Listener
from support.proxy import Proxy
from support.servers import HOST, Mosquitto
from support.waiting import wait_for

TEXT = "".join(random.Random(1).choices('黑体"\\ab\n', k=100_000))


class Rig:
    """Turns an uplink as the engine does. It answers a command with `size` characters of `TEXT`."""

    def __init__(self, port, **settings):
        self.journal, self.connections, self.inbox = [], 0, Inbox()
        self.settings = MqttSettings(url=f"mqtt://{HOST}:{port}", **settings)
        self.uplink = Uplink(
            self.settings,
            "lab1",
            ledger=Ledger(),
            read=lambda after, _: Batch(after + 1, [self.journal[after]]),
            will=lambda: b'{"state": "offline"}',
            on_connect=self._connected,
            on_command=lambda payload, _: self.reply(**json.loads(payload)),
        )

    def _connected(self):
        self.connections += 1

    def reply(self, id, size=0, **_):
        self.uplink.publish(Entry("reply", 0, json.dumps({"id": id, "ok": True, "text": TEXT[:size]}).encode()))

    def say(self, topic, *, retain=False, **fields):
        self.journal.append(Entry(topic, 0, json.dumps({"seq": len(self.journal), **fields}).encode()))
        self.uplink.publish(self.journal[-1], len(self.journal), retain=retain)

    def until(self, condition):
        for _ in range(100_000):
            if condition():
                return
            rest, descriptor = self.uplink.rest()
            self.inbox.wait(min(rest, 0.002), descriptor)
            self.uplink.service()
        pytest.fail("it never came")

    def ask(self, port, **fields):
        def ask():
            with BenchClient(MqttSettings(url=f"mqtt://{HOST}:{port}"), "lab1") as client:
                return client.command("history", wait=20, **fields)

        self.until(lambda: self.uplink.version)
        with ThreadPoolExecutor() as pool:
            self.until((reply := pool.submit(ask)).done)
        return reply.result()


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(uplink_module, "_RETRY", 0)
    monkeypatch.setattr(uplink_module, "_GRACE", 0)


def test_resets_at_any_byte_end_nothing_and_lose_nothing(mosquitto):
    dice = random.Random(1)
    with Proxy(mosquitto.port) as proxy, Listener(mosquitto) as listener:
        proxy.reset_after(lambda: dice.randrange(400))
        rig = Rig(proxy.port)
        for count in range(1, 200):
            with rig.uplink.together():
                rig.say("audit", retain=True)
            rig.until(lambda: proxy.resets >= count or rig.uplink.version)  # noqa: B023
            rig.until(lambda: proxy.resets >= count or not rig.uplink.owed())  # noqa: B023
        proxy.restore()
        rig.until(lambda: not rig.uplink.owed())
        wait_for(
            lambda: {each["seq"] for each in listener.all("audit") + listener.all("audit/backfill")} == {*range(199)}
        )
    assert proxy.resets > 30


def test_a_socket_that_a_publish_found_dead_is_never_waited_on(mosquitto):
    with Proxy(mosquitto.port) as proxy:
        rig = Rig(proxy.port)
        rig.until(lambda: rig.uplink.version)
        proxy.reset_after(lambda: 0)
        for _ in range(25):
            rig.say("audit")
            wait_for(lambda: proxy.resets)
        proxy.restore()
        rig.until(lambda: not rig.uplink.owed())


def test_no_more_is_in_flight_than_the_broker_allows():
    with socket.create_server((HOST, 0)) as server, ThreadPoolExecutor() as pool:
        settings = MqttSettings(url=f"mqtt://{HOST}:{server.getsockname()[1]}", timeout=30)
        connecting = pool.submit(Connection.connect, settings, "x")
        with server.accept()[0] as broker:
            broker.recv(1000)
            broker.sendall(b"\x20\x06\x00\x00\x03\x21\x00\x0a")  # Receive Maximum: 10
            connection = connecting.result()
            for _ in range(30):
                connection.publish("topic", b"x")
            connection.close()
            assert b"".join(iter(lambda: broker.recv(9999), b"")).count(b"topic") == 10


def test_an_oversized_message_is_named_and_skipped_and_blocks_nothing(tmp_path, monkeypatch):
    with Mosquitto(tmp_path, extra="max_packet_size 1000") as broker, Listener(broker) as listener:
        rig = Rig(broker.port)
        rig.say("procedure", retain=True, text="x" * 1000)
        rig.say("audit")
        rig.until(lambda: rig.connections > 1 or not rig.uplink.owed())
        for size in range(900, 1000):
            rig.say("source/main/stability", text="x" * size)
        rig.until(lambda: rig.connections > 1 or not rig.uplink.owed())
        assert rig.connections == 1
        assert set(rig.uplink.denied) == {"procedure", "procedure/backfill", "source/main/stability"}
        assert "limit of 1000" in str(rig.uplink.denied["procedure"])
        listener.wait("audit/backfill")
        listener.wait("source/main/stability", text="x" * 930)
        monkeypatch.setattr("planckd.adapters.mqtt.denials.SKIP_STANDS", 0)
        rig.say("procedure", retain=True)
        rig.until(lambda: "procedure" not in rig.uplink.denied)


def test_a_large_reply_is_split_and_joined_and_a_small_one_is_not(tmp_path):
    with Mosquitto(tmp_path, extra="max_packet_size 2000") as broker, Listener(broker) as listener:
        rig = Rig(broker.port)
        assert rig.ask(broker.port, size=len(TEXT), id="large") == {"id": "large", "ok": True, "text": TEXT}
        assert rig.ask(broker.port, size=9, id="small") == listener.wait("reply", id="small")
        assert (rig.connections, rig.uplink.denied) == (1, {})
        with pytest.raises(OperationError, match="limit of 2000"):
            rig.ask(broker.port, plan="x" * 2000)


@pytest.mark.parametrize("buffer", [None, 4096], ids=["behind a large buffer", "seen to leave"])
def test_a_large_reply_on_a_slow_link_keeps_the_connection(mosquitto, monkeypatch, buffer):
    if buffer:
        monkeypatch.setattr(uplink_module, "_UNSEEN", 0)
    with Proxy(mosquitto.port, buffer=buffer) as proxy, Listener(mosquitto) as listener:
        rig = Rig(proxy.port, timeout=1)
        rig.until(lambda: rig.uplink.version)
        proxy.rate = 150_000
        rig.reply("large", len(TEXT))
        rig.until(lambda: rig.connections > 1 or listener.all("reply"))
        assert (rig.connections, rig.uplink.error) == (1, None)


def test_replies_that_a_link_cannot_carry_are_refused_and_do_not_pile_up(mosquitto):
    with Listener(mosquitto) as listener:
        rig = Rig(mosquitto.port, timeout=30)
        rig.until(lambda: rig.uplink.version)
        for number in range(30):
            rig.reply(number, len(TEXT))
        rig.say("audit")
        rig.until(lambda: len(listener.all("reply")) == 30)
    assert 5 < len(listener.all("reply", ok=False)) < 25
    ahead = listener.heard[: listener.heard.index(("audit", {"seq": 0}, False))]
    assert not [each for each in ahead if each.payload["ok"]]


def test_what_is_resent_reaches_no_live_topic_not_even_an_old_all_clear(mosquitto):
    rig = Rig(mosquitto.port)
    with Listener(mosquitto) as listener:
        rig.until(lambda: rig.uplink.version)
        for active in (True, False, True):
            rig.say("alert/drift/main", active=active)  # not retained by this run, as if by an earlier one
        rig.until(lambda: rig.uplink.ledger.live == 3 and len(listener.heard) == 3)
        assert rig.uplink.resend([(0, 2)]) == 2
        with pytest.raises(OperationError, match="under way"):
            rig.uplink.resend([(0, 1)])
        rig.until(lambda: not rig.uplink.ledger.gaps and listener.all("alert/drift/main/backfill", seq=1))
        assert [each.topic for each in listener.heard[3:]] == ["alert/drift/main/backfill"] * 2
    rig.uplink.close()


def test_a_flood_of_commands_is_run_a_few_at_a_time_and_in_order(mosquitto):
    rig, run = Rig(mosquitto.port), []
    rig.reply = lambda id: run.append(id)
    rig.until(lambda: rig.uplink.version)
    with Listener(mosquitto) as listener:
        for number in range(150):
            listener.publish(json.dumps({"id": number}))
        connection = rig.uplink._connection
        wait_for(lambda: connection.pump(0.01) or len(connection.messages) == 150)
        rig.until(lambda: run)
        assert len(run) <= 10
        rig.until(lambda: len(run) == 150)
    assert run == list(range(150))
