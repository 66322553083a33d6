"""`planckd demo` and `planckd simulate` as a user runs them."""

import os
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import serial

from planckd.adapters.mqtt.client import BenchClient
from planckd.adapters.mqtt.settings import MqttSettings
from support import debian, web
from support.servers import Mosquitto
from support.waiting import wait_for
from support.webhook import Webhook

PLANCKD = [sys.executable, "-m", "planckd.daemon"]


def processes(folder):
    """The command lines, by process id, of whatever works in or below `folder`."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink().is_relative_to(folder):
                found[int(process.name)] = (process / "cmdline").read_text().replace("\0", " ")
    return found


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "run").mkdir()
    return tmp_path / "run"


@contextmanager
def started(folder, *arguments, environment=None, stdin=subprocess.DEVNULL, launcher=PLANCKD):
    """With nothing on the PATH unless asked, so that the demo's broker is amqtt."""
    environment = {**os.environ, "TMPDIR": str(folder), "PATH": str(folder), **(environment or {})}
    pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*launcher, *arguments], cwd=folder, env=environment, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    seen = ""
    for line in process.stdout:
        seen += line
        if text in line:
            return seen
    raise AssertionError(f"no {text!r} in:\n{seen}")


def leftovers(folder):
    return [*processes(folder).values(), *folder.iterdir()]


def test_the_whole_story_with_no_broker_installed(folder):
    with started(folder, "demo") as demo:
        told = demo.stdout.read()
        assert demo.wait() == 0, told
    aims = [rf"prompt +\d/6 [^\n]*{position}" for position in ("center", "top", "bottom", "left", "right", "center")]
    plot = ["shortened", r"mqtt://127.0.0.1:\d+ \(amqtt\)", "stability +pending", "stability +pass", *aims]
    assert re.search(".*".join([*plot, "verdict +pass", "alert +raised: drift"]), told, re.DOTALL), told
    points = {name: float(t) for name, t in re.findall(r"(top|bottom) (\d+\.\d\d)[,)]", told)}
    assert points["top"] - points["bottom"] == pytest.approx(0.04, abs=0.021)  # the simulator's gradient
    assert leftovers(folder) == []


def page_port(told):
    return int(re.search(r"Page: http://127.0.0.1:(\d+)/", told)[1])


def test_a_bad_notification_url_is_refused_at_once(folder):
    with started(folder, "demo", "--notify", "nonsense") as demo:
        assert "isn't a URL" in demo.stdout.read()
        assert demo.wait() == 2


def test_on_a_terminal_a_webhook_gets_the_alert_and_a_visitor_a_certificate(folder):
    brisk = "from planckd.daemon.cli import _story as story, demo, main; import sys; "
    brisk += "demo._WINDOW, story._STANDS, sys.stdout.isatty = 1.5, 0, lambda: True; main()"
    with (
        Webhook() as hook,
        started(folder, "demo", "--notify", hook.url, launcher=[sys.executable, "-c", brisk]) as demo,
    ):
        port = page_port(read_until(demo, "Ctrl-C ends"))
        hook.wait(count=2)
        assert ["drift" in title.lower() for title in {each["title"] for each in hook.messages}] == [True, True]

        def command(name, /, **fields):
            reply = web.send(port, "demo", {"command": name, **fields}).json
            assert reply["ok"], reply
            return reply

        assert command("history", source="main")["series"]["kt19.temperature"]
        aims = {}
        with web.events(port) as stream:
            run_id = command("procedure-start", name="source-survey", set={"setpoints": [80]})["run_id"]
            runs = (event["payload"] for event in stream if event.get("topic") == "procedure")
            for progress in (each for each in runs if each["run_id"]):
                if progress["state"] in ("done", "aborted"):
                    break
                if (prompt := progress["prompt"]) and prompt["id"] not in aims:
                    aims[prompt["id"]] = prompt["position"]
                    command("answer", prompt=prompt["id"])  # refused, had the story answered it
        assert (progress["state"], progress["reason"]) == ("done", None), progress
        assert list(aims.values()) == ["center", "top", "bottom", "left", "right", "center"]
        run = f"/api/benches/demo/runs/{run_id}"
        five = tomllib.loads(web.request(port, f"{run}/record.toml").body.decode())["points"][0]["uniformity"]
        assert five["top"] - five["bottom"] == pytest.approx(0.04, abs=0.015)
        assert b"SIM001" in web.request(port, f"{run}/certificate.html").body
        demo.terminate()
        assert demo.wait() == 0


def test_seconds_cuts_it_short(folder):
    with started(folder, "demo", "--seconds", "2") as demo:
        told = demo.stdout.read()
        assert demo.wait() == 0, told
    assert "before the drift alert" in told
    assert leftovers(folder) == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_others_can_listen_on_mosquitto_and_a_signal_leaves_nothing_behind(folder, number):
    path = str(Path(debian.program("mosquitto", "mosquitto")).parent)
    with started(folder, "demo", "--keep", environment={**debian.environment("mosquitto"), "PATH": path}) as demo:
        url = re.search(r"(mqtt://\S+) \(Mosquitto\)", read_until(demo, "pyrometer"))[1]
        with BenchClient(MqttSettings(url=url), "demo") as client:
            client.subscribe("instrument/kt19/reading")
            assert 20 < client.receive(30).payload["values"]["temperature"] < 90
        assert len(processes(folder)) == 5  # with the broker, the daemon, the web server and the janitor
        demo.send_signal(number)
        assert demo.wait() == (-number if number == signal.SIGKILL else 0)
    wait_for(lambda: not leftovers(folder), 30, "the demo's processes and files to go")


@pytest.mark.parametrize(("child", "command"), [("daemon", " run -c "), ("broker", "amqtt_broker")])
def test_a_dead_child_is_named(folder, child, command):
    with started(folder, "demo") as demo:
        read_until(demo, "operator")
        read_until(demo, "pyrometer")  # so no command is waiting out its time-out
        (pid,) = (pid for pid, line in processes(folder).items() if command in line)
        os.kill(pid, signal.SIGKILL)
        told = demo.stdout.read()
        assert demo.wait() == 1
    assert f"the {child} was killed by signal 9" in told
    assert "Traceback" not in told
    assert leftovers(folder) == []


def simulated(simulator):
    return Path(read_until(simulator, "Ready: ").rpartition(" -c ")[2].strip())


def test_simulate_obeys_its_input_and_outlives_it(folder):
    with started(folder, "simulate", stdin=subprocess.PIPE) as simulator:
        configuration = tomllib.loads(simulated(simulator).read_text())
        simulator.stdin.write("nonsense\nunit K kt19\n")
        simulator.stdin.close()
        assert "'nonsense' is not a command" in read_until(simulator, "ok\n")
        with serial.Serial(configuration["instruments"]["kt19"]["port"], timeout=30) as port:
            port.write(b"UNIT ?\r")
            assert port.read_until(b"\r") == b"UNIT K\r"
        simulator.terminate()
        assert simulator.wait() == 0
    assert leftovers(folder) == []


def test_two_simulators_cannot_share_a_directory(folder):
    with started(folder, "simulate", "--dir", "bench") as first:
        simulated(first)
        with started(folder, "simulate", "--dir", "bench") as second:
            assert "another simulator" in second.stdout.read()
            assert second.wait() == 1
        assert (folder / "bench/kt19").exists()


@pytest.mark.parametrize("via", ["pty", "tcp"])
def test_the_daemon_reads_every_instrument_from_the_printed_configuration(tmp_path, folder, via):
    temperatures = {}
    with (
        Mosquitto(tmp_path) as broker,
        BenchClient(MqttSettings(url=broker.url), "sim") as client,
        started(folder, "simulate", "--broker", broker.url, "--via", via) as simulator,
        started(folder, "run", "-c", simulated(simulator)),
    ):
        client.subscribe("instrument/+/reading")

        def all_read():
            if (message := client.receive(1)) and not message.payload["faults"]:
                values = message.payload["values"]
                temperatures[message.topic.split("/")[1]] = values.get("temperature", values.get("center"))
            return len(temperatures) == 4

        wait_for(all_read, 60, "a good reading from each instrument")
    assert temperatures == pytest.approx({"bb": 80, "kt19": 80, "oven": 150, "plate": 150}, abs=0.05)
