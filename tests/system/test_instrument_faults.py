"""The real daemon among instruments that misbehave, many at once. Each channel has a planted value of its own."""

import itertools
import signal
import sys
from pathlib import Path

from planckd.adapters.simulator import Eurotherm, Fluke418x, Heitronics, ModbusUnit, Register, Source
from support.daemon import Daemon, time_ns
from support.proxy import Proxy
from support.waiting import wait_for

PLANTED = {
    "fluke": {"temperature": 85, "setpoint": 80},
    "heitronics": {"temperature": 85},
    "eurotherm": {"temperature": 85, "setpoint": 80},
    "modbus": {"temperature": 85, "b": 22, "c": 33},  # three requests whose replies have one shape
}
LATE = 65  # the temperature in a reply that comes late


def add(bench, name, via="pty"):
    """The name begins with the kind."""

    def temperature():
        return LATE if device.mishap == "late" else 85

    if (kind := name.split("-")[0]) == "modbus":
        device = ModbusUnit({"temperature": Register(0, temperature), "b": Register(10, 22), "c": Register(20, 33)})
    else:
        device = {"fluke": Fluke418x, "heitronics": Heitronics, "eurotherm": Eurotherm}[kind](Source(80))
        device.sensor = temperature
    return bench.add(name, device, via)


def planted(name):
    return PLANTED[name.split("-")[0]]


def await_good(listener, names):
    since = listener.mark()
    for name in names:
        listener.wait(f"instrument/{name}/reading", since, values=planted(name))


def await_fault(listener, name, fault, since=0):
    listener.wait(f"instrument/{name}/reading", since, values={}, faults=dict.fromkeys(planted(name), fault))


def assert_none_wrong(listener, names):
    for name in names:
        for reading in listener.all(f"instrument/{name}/reading"):
            assert reading["values"].items() <= planted(name).items(), name
            assert sorted([*reading["values"], *reading["faults"]]) == sorted(planted(name))


def test_a_late_reply_is_never_taken_for_a_later_one(tmp_path, bench, mosquitto, listener):
    def lag_now_and_then(device):
        answer, count, delays = device.answer, itertools.count(1), itertools.cycle([0.22, 0.3, 0.45, 0.6])

        def lagging(request):
            if next(count) % 23 == 0:  # a prime, so that it falls on different queries
                device.delay(next(delays), times=1)
            return answer(request)

        device.answer = lagging

    for kind, via in [*itertools.product(PLANTED, ["pty", "socket"]), ("modbus", "tcp")]:
        lag_now_and_then(add(bench, f"{kind}-{via}", via))
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="20ms", timeout="200ms")):
        wait_for(lambda: all(len(device.requests) > 8 * 23 for device in bench.devices.values()), 120)
        await_good(listener, bench.devices)
    for name in bench.devices:
        steps = list(itertools.pairwise(listener.all(f"instrument/{name}/reading")))
        assert any(before["faults"] and after["values"] for before, after in steps), name
        for before, reading in steps:
            # A daemon that was itself held up may find a late reply in time, but never once it has given it up.
            allowed = [{}, planted(name)] + ([] if before["faults"] else [planted(name) | {"temperature": LATE}])
            assert reading["values"] in allowed, name


def test_a_silent_unit_on_a_shared_line_slows_nobody(tmp_path, bench, mosquitto, listener):
    via = "pty"
    for address in range(1, 17):
        via = bench.add(f"u{address}", ModbusUnit({"t": Register(0, address)}, address=address), via).line
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="1s")):
        listener.wait("instrument/u16/reading", values={"t": 16})
        since = listener.mark()
        bench.devices["u7"].silence()
        listener.wait("alert/offline/u7", active=True)
        wait_for(lambda: len(listener.all("instrument/u7/reading", since, faults={"t": "timeout"})) >= 12)
        bench.devices["u7"].restore()
        restored = listener.mark()
        listener.wait("alert/offline/u7", active=False)
    assert len(listener.all("instrument/u7/reading", restored, values={})) < 15  # periods of 1 s
    made = due = 0
    for address in set(range(1, 17)) - {7}:
        readings = listener.all(f"instrument/u{address}/reading", since)
        made += sum(each["values"] == {"t": address} for each in readings)
        due += max(round((time_ns(readings[-1]) - time_ns(readings[0])) / 1e9), len(readings))
        assert not listener.all(f"alert/offline/u{address}")
    assert made >= 0.99 * due > 150


def test_noise_half_frames_and_endless_lines(tmp_path, bench, mosquitto, listener):
    mishaps = {"garble": "garbled", "truncate": "timeout", "babble": "garbled", "add_noise": "garbled"}
    for kind, mishap in itertools.product(PLANTED, mishaps):
        add(bench, f"{kind}-{mishap}")
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="100ms")) as daemon:
        await_good(listener, bench.devices)
        since = listener.mark()
        for name, device in bench.devices.items():
            getattr(device, name.split("-")[1])()
        framed = ["eurotherm-add_noise", "modbus-add_noise"]  # a checksum finds the frame behind the noise
        for name in bench.devices.keys() - framed:
            await_fault(listener, name, mishaps[name.split("-")[1]], since)
            listener.wait(f"instrument/{name}/status", since, state="offline")
        await_good(listener, framed)
        for device in bench.devices.values():
            device.restore()
        await_good(listener, bench.devices)
        assert daemon.stop() == 0
    assert_none_wrong(listener, bench.devices)
    assert sum(line["event"].startswith("fault") for line in daemon.logs()) < 6 * len(bench.devices)


def test_ports_absent_at_start_then_unplugged_and_back(tmp_path, bench, mosquitto, listener):
    def terminals():
        return sorted(str(fd.resolve()) for fd in descriptors.iterdir() if "/pts/" in str(fd.resolve()))

    for name, via in [*zip(PLANTED, itertools.repeat("pty")), ("fluke-far", "socket"), ("modbus-far", "tcp")]:
        add(bench, name, via).line.unplug()
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="100ms")) as daemon:
        descriptors, since = Path(f"/proc/{daemon.process.pid}/fd"), 0
        for _ in range(2):
            for name in bench.devices:
                await_fault(listener, name, "disconnected", since)
                listener.wait(f"instrument/{name}/status", since, state="offline")
            assert wait_for(lambda: listing(terminals) == [])  # a held descriptor would cost the adapter its name
            for device in bench.devices.values():
                device.line.replug()
            await_good(listener, bench.devices)
            assert wait_for(lambda: len(listing(terminals) or []) == len(PLANTED))
            since = listener.mark()
            for device in bench.devices.values():
                device.line.unplug()
    assert_none_wrong(listener, bench.devices)


def listing(descriptors):
    try:
        return descriptors()
    except OSError:  # one was closed meanwhile
        return None


def test_a_tcp_peer_gone_silent_gets_a_new_connection(tmp_path, bench, mosquitto, listener):
    modbus, fluke = (
        int(add(bench, *each).port.rpartition(":")[2]) for each in [("modbus", "tcp"), ("fluke", "socket")]
    )
    with Proxy(modbus) as first, Proxy(fluke) as second:
        ports = {"modbus": f"tcp://127.0.0.1:{first.port}", "fluke": f"socket://127.0.0.1:{second.port}"}
        tables = bench.instruments_toml({name: {"port": port} for name, port in ports.items()}, period="100ms")
        with Daemon(tmp_path, mosquitto.url, tables):
            await_good(listener, ports)
            since = listener.mark()
            first.blackhole()
            second.blackhole()
            for name, proxy in zip(ports, (first, second), strict=True):
                await_fault(listener, name, "timeout", since)
                proxy.restore()  # the old connection stays dead
            await_good(listener, ports)
    assert_none_wrong(listener, ports)


def test_a_switch_to_fahrenheit_changes_no_reading(tmp_path, bench, mosquitto, listener):
    def switch_now_and_then(device):
        answer, count = device.answer, itertools.count(1)

        def switching(request):
            if next(count) % 13 == 0:  # between any two queries of a poll, in turn
                device.unit = "F" if device.unit == "C" else "C"
            return answer(request)

        device.answer = switching

    for name in ("fluke", "heitronics", "eurotherm"):
        switch_now_and_then(add(bench, name))
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="20ms")):
        for name in bench.devices:
            wait_for(lambda name=name: len(listener.all(f"instrument/{name}/status", units="F")) >= 4)
    assert_none_wrong(listener, bench.devices)


def test_a_different_instrument_gives_no_reading(tmp_path, bench, mosquitto, listener):
    owners = {name: add(bench, name) for name in ("fluke-make", "fluke-model", "heitronics-model", "heitronics-make")}
    strangers = {
        "fluke-make": (Heitronics(Source(40)), "wrong-instrument"),
        "fluke-model": (Fluke418x(Source(40), model="4181"), "wrong-instrument"),
        "heitronics-model": (Heitronics(Source(40), model="KT15.85"), "wrong-instrument"),
        "heitronics-make": (Fluke418x(Source(40)), "timeout"),  # a Fluke ignores what it doesn't know
    }
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="100ms")):
        await_good(listener, owners)
        for device in owners.values():
            device.silence()  # while the cable is out
        for name, (stranger, _) in strangers.items():
            await_fault(listener, name, "timeout")
            bench.swap(name, stranger)
        for name, (stranger, fault) in strangers.items():
            wait_for(lambda stranger=stranger: stranger.requests)
            await_fault(listener, name, fault, listener.mark())
            owners[name].restore()
            bench.swap(name, owners[name])
        await_good(listener, owners)
    assert_none_wrong(listener, owners)
    assert [stranger.writes for stranger, _ in strangers.values()] == [[]] * 4


def test_a_broken_sensor_is_never_a_temperature(tmp_path, bench, mosquitto, listener):
    faults = {"fluke": "over-range", "heitronics": "instrument-error", "eurotherm": "sensor-break"}
    for name, device in zip(faults, (Fluke418x, Heitronics, Eurotherm), strict=True):
        bench.add(name, device(Source(80))).condition = "sensor-break"
    with Daemon(tmp_path, mosquitto.url, bench.instruments_toml(period="100ms")):
        for name, fault in faults.items():
            listener.wait(f"instrument/{name}/reading", faults={"temperature": fault})
            assert not any("temperature" in each["values"] for each in listener.all(f"instrument/{name}/reading"))


STALLED_NAME_SERVER = """
import socket, sys, threading
from pathlib import Path
from planckd.daemon.service import serve

look_up = socket.getaddrinfo

def stalling(host, *arguments, **options):
    if host == "localhost" and not options.get("flags", 0) & socket.AI_NUMERICHOST:
        print("looking up", file=sys.stderr)
        threading.Event().wait()
    return look_up(host, *arguments, **options)

socket.getaddrinfo = stalling
serve(Path(sys.argv[1]), patience=5)
"""


def test_a_stalled_name_server_is_a_fault_and_not_a_hang(tmp_path, bench, mosquitto, listener):
    port = add(bench, "modbus", "tcp").port.replace("127.0.0.1", "localhost")
    tables = bench.instruments_toml({"modbus": {"port": port}}, timeout="50ms")
    with Daemon(tmp_path, mosquitto.url, tables, launcher=[sys.executable, "-c", STALLED_NAME_SERVER]) as daemon:
        assert "name server" in listener.wait("instrument/modbus/status", state="offline")["error"]
        listener.wait("instrument/modbus/reading", seq=8, values={})  # periods of 1 s: well past the patience
        daemon.process.send_signal(signal.SIGTERM)
        assert daemon.process.wait(60) == 0
    assert daemon.log_file.read_text().count("looking up") == 1
