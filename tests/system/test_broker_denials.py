"""A broker whose access rules refuse some of the daemon's topics."""

import signal

from support.daemon import Daemon, Listener
from support.outages import READING, await_journal, journalled, logged, small_bench
from support.servers import Mosquitto
from support.waiting import wait_for

DENIED = "alert/denied/mqtt"


def mend(broker):
    (broker.folder / "acl").write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)


def test_a_denial_is_noticed_and_stands_through_reconnections_and_restarts(tmp_path):
    with (
        Mosquitto(tmp_path, acl=f"topic readwrite #\ntopic deny planckd/lab1/{READING}") as broker,
        small_bench() as (_, tables),
        Daemon(tmp_path, broker.url, tables.partition("[sources")[0].replace("50ms", "1s")) as daemon,
    ):
        assert READING in await_journal(daemon, DENIED, active=True)["message"]
        broker.stop()
        broker.start()
        wait_for(lambda: logged(daemon, "connected to the broker") == 2)
        await_journal(daemon, READING, seq=journalled(daemon, READING)[-1]["seq"] + 2)
        daemon.stop()
        daemon.start()
        await_journal(daemon, READING, run=2, seq=2)
        assert all(each["active"] for each in journalled(daemon, DENIED))
        mend(broker)
        await_journal(daemon, DENIED, active=False)


def test_denied_backfill_and_retained_topics_are_noticed_and_tried_again(tmp_path):
    topics = ["instrument/kt19/backfill", "instrument/kt19/status"]
    acl = "\n".join(["topic readwrite #", *(f"topic deny planckd/lab1/{topic}" for topic in topics)])
    with Mosquitto(tmp_path, acl=acl) as broker, small_bench() as (_, tables):
        broker.stop()
        with Daemon(tmp_path, broker.url, tables) as daemon:
            wait_for(lambda: journalled(daemon, READING))
            broker.start()
            with Listener(broker) as listener:
                listener.wait(DENIED, active=True)

                def reported():
                    daemon.process.send_signal(signal.SIGHUP)  # which sends a status
                    return any(each["mqtt"]["denied"] == topics for each in listener.all("status", state="online"))

                wait_for(reported)
                mend(broker)
                listener.wait(DENIED, active=False)
                assert listener.wait("instrument/kt19/status")["state"] == "online"
