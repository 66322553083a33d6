"""SIGHUP, sent to the real daemon."""

import signal
from itertools import pairwise

import pytest

from planckd.adapters.simulator import Fluke418x, Heitronics, ModbusUnit, Register, Source
from support.daemon import QUICK, Daemon, Listener
from support.waiting import wait_for


def reload(daemon, listener, tables=None):
    """The audit event that answers it."""
    since = listener.mark()
    if tables is not None:
        daemon.configure(tables)
    daemon.process.send_signal(signal.SIGHUP)
    return wait_for(lambda: [each for each in listener.all("audit", since) if each["event"].startswith("reload")])[0]


def source(name, channel):
    return f'[sources.{name}]\nchannel = "{channel}"\nsetpoint = 80\n{QUICK}\nuniformity.required = false\n'


def unit(name, port, register=0, address=1, timeout="1s"):
    keys = f'port = "{port}"\naddress = {address}\nperiod = "50ms"\ntimeout = "{timeout}"\nresolution = 0.001'
    return f'[instruments.{name}]\ndriver = "modbus"\n{keys}\nchannels.t = {{ register = {register} }}\n'


def two_registers(address=1):
    return ModbusUnit({"low": Register(0, 20), "high": Register(10, 80)}, address=address)


def test_what_is_unchanged_keeps_its_polls_and_its_window(tmp_path, bench, mosquitto, listener):
    kept = bench.add("kept", Heitronics(Source(80), noise=0.003))
    tables = bench.instruments_toml(period="50ms") + source("main", "kept.temperature")
    port = bench.add("new", two_registers()).port
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/verdict", verdict="pass")
        since = listener.mark()
        assert reload(daemon, listener, tables + unit("new", port, 10) + source("more", "new.t"))["event"] == "reloaded"
        listener.wait("source/more/verdict", verdict="pass")
        for _ in range(5):
            reload(daemon, listener)
        listener.wait("source/main/verdict", listener.mark())
    assert {each["verdict"] for each in listener.all("source/main/verdict", since)} == {"pass"}
    assert not any(each["faults"] for each in listener.all("instrument/kept/reading"))
    assert kept.requests.count(b"INFO ?") == 1


def test_a_bad_file_leaves_the_old_one_running(tmp_path, bench, mosquitto, listener):
    bench.add("bb", Fluke418x(Source(80)))
    tables = bench.instruments_toml(period="50ms") + source("main", "bb.temperature")
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        listener.wait("source/main/verdict", verdict="pass")
        since, good = listener.mark(), daemon.config_file.read_text()
        for text, cause in [
            ("", "bench"),
            (good[:-10], "TOML"),
            (good.replace("bb.temperature", "bb.temp"), "unknown channel"),
            (good.replace("setpoint = 80", "setpoint = 1" + "0" * 400), "setpoint"),
            (good.replace('"lab1"', '"lab2"'), "restart"),
            (good.replace("[mqtt]", '[mqtt]\nusername = "a"\npassword_file = "gone"'), "password_file"),
        ]:
            daemon.config_file.write_text(text)
            answer = reload(daemon, listener)
            assert (answer["event"], cause in answer["error"]) == ("reload-refused", True)
        daemon.config_file.unlink()
        assert "can't be read" in reload(daemon, listener)["error"]
        listener.wait("source/main/verdict", listener.mark())
    assert {each["verdict"] for each in listener.all("source/main/verdict", since)} == {"pass"}


@pytest.mark.parametrize("name_of_port", ["the same", "another"])
def test_a_poll_under_the_old_settings_reaches_nobody(tmp_path, bench, mosquitto, listener, name_of_port):
    """The reload falls between a request and its reply, which has the shape of the next one."""
    device = bench.add("plate", two_registers())
    (alias := tmp_path / "by-id").symlink_to(device.port)
    port = device.port if name_of_port == "the same" else alias
    with Daemon(tmp_path, mosquitto.url, unit("plate", device.port, 0, timeout="2s")) as daemon:
        listener.wait("instrument/plate/reading", values={"t": 20})
        device.delay(1.5, times=1)
        wait_for(lambda: device.mishap is None)
        reloaded = reload(daemon, listener, unit("plate", port, 10, timeout="2s") + source("main", "plate.t"))
        stability = listener.wait("source/main/stability", verdict="pass")
    assert set(stability["samples"]) == {80}
    later = [each for each in listener.all("instrument/plate/reading") if each["time"] > reloaded["time"]]
    assert {value for each in later for value in each["values"].values()} == {80}
    assert not listener.all("instrument/plate/reading", faults={"t": "disconnected"})


def test_an_instrument_moves_to_another_port(tmp_path, bench, mosquitto, listener):
    first = bench.add("stays", two_registers())
    left = bench.add("left", ModbusUnit({"t": Register(0, 30)}, address=2), first.line)
    second = bench.add("joined", ModbusUnit({"t": Register(0, 40)}, address=2))
    stays = unit("stays", first.port)
    with Daemon(tmp_path, mosquitto.url, stays + unit("moves", first.port, address=2)) as daemon:
        listener.wait("instrument/moves/reading", values={"t": 30})
        for device, value in [(second, 40), (left, 30), (second, 40)]:
            since = listener.mark()
            reload(daemon, listener, stays + unit("moves", device.port, address=2))
            listener.wait("instrument/moves/status", since, state="online")
            listener.wait("instrument/moves/reading", listener.mark(), values={"t": value})
        assert daemon.stop() == 0
    values = [each["values"]["t"] for each in listener.all("instrument/moves/reading") if each["values"]]
    assert [after for before, after in pairwise(values) if after != before] == [40, 30, 40]
    assert not any(each["faults"] for each in listener.all("instrument/stays/reading"))


def test_what_is_removed_leaves_no_pass_prompt_or_alert(tmp_path, bench, mosquitto, listener):
    drifting = Source(80)
    for name, seen in {"a": Source(80), "b": drifting, "c": Source(80), "dead": Source(80)}.items():
        bench.add(name, Heitronics(seen, noise=0.003))
    bench.devices["dead"].line.unplug()
    tables = bench.instruments_toml(period="50ms") + "".join(source(name, f"{name}.temperature") for name in "abc")
    with Daemon(tmp_path, mosquitto.url, tables) as daemon:
        for name in "abc":
            listener.wait(f"source/{name}/verdict", verdict="pass")
        assert listener.command("uniformity", source="c")["ok"]
        drifting.drift(0.5)
        listener.wait("alert/drift/b", active=True)
        listener.wait("alert/offline/dead", active=True)
        reload(daemon, listener, "")
        assert not listener.command("answer")["ok"]
        with Listener(mosquitto) as newcomer:
            newcomer.command("abort")  # its reply comes after all that is retained
        assert daemon.stop() == 0
    retained = {each.topic: each.payload for each in newcomer.heard if each.retained}
    assert retained.pop("status")["instruments"] == []
    assert {"source/a/verdict", "alert/drift/b", "alert/offline/dead", "instrument/a/status", "procedure"} < {*retained}
    for topic, payload in retained.items():
        assert not payload.get("active"), topic
        assert payload.get("verdict", "pending") == "pending", topic
        assert payload.get("state") in (None, "offline", "aborted"), topic
