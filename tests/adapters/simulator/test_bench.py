"""The bench through pyserial and pymodbus, on real pseudo-terminals and sockets."""

import tomllib
from pathlib import Path

import pytest
import serial
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from planckd.adapters.simulator import Bench, Eurotherm, Fluke418x, Heitronics, Source, five_sensor_plate
from planckd.core.errors import OperationError

TEMPERATURE = b"  80.00 C\r"
INFO = b"INFO KT19.82 DET A SN SIM002  -30 1000 C\r"


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture(params=["pty", "socket"])
def kt19(bench, request):
    return bench.add("kt19", Heitronics(Source(80), noise=0), request.param)


@pytest.fixture
def port(kt19):
    with serial.serial_for_url(kt19.port, timeout=10) as port:
        yield port


def ask(port, request):
    port.write(request)
    return port.read_until(b"\r")


def test_aiming(kt19, port):
    assert ask(port, b"TEMP\r") == TEMPERATURE
    kt19.aim("top")
    assert ask(port, b"TEMP\r") == b"  80.02 C\r"


def test_a_silent_device_neither_acts_nor_answers(kt19, port):
    kt19.silence(times=2)
    assert ask(port, b"UNIT F\rINFO ?\rTEMP\r") == TEMPERATURE
    assert kt19.requests == [b"UNIT F", b"INFO ?", b"TEMP"]


def test_a_late_reply_is_overtaken_by_a_neighbour_but_not_by_its_successor(bench, kt19, port):
    bench.add("bb", Fluke418x(Source(80)), kt19.line).terminator = "\r"
    kt19.delay(0.3, times=1)
    port.write(b"INFO ?\rUNIT:TEMP?\r")
    assert [port.read_until(b"\r") for _ in range(2)] == [b"C\r", INFO]


def test_spoiled_replies(kt19, port):
    kt19.garble(times=1)
    assert ask(port, b"TEMP\r") == b"  80.\xb00 C\r"
    kt19.truncate(times=1)
    assert ask(port, b"TEMP\rINFO ?\r") == b"  80." + INFO
    kt19.add_noise(times=1)
    noise, found, _ = ask(port, b"TEMP\r").partition(TEMPERATURE)
    assert noise
    assert found
    assert ask(port, b"TEMP\r") == TEMPERATURE


def test_an_endless_line_ends_when_restored(kt19, port):
    kt19.babble()
    port.write(b"TEMP\r")
    assert port.read(150) == b"8" * 150
    kt19.restore()
    assert ask(port, b"TEMP\r").lstrip(b"8") == TEMPERATURE


def test_streaming(port):
    port.write(b"TRIG ON 10\r")
    assert port.read(3 * len(TEMPERATURE)) == 3 * TEMPERATURE


def test_unplug_and_replug(kt19, port):
    assert ask(port, b"TEMP\r") == TEMPERATURE
    kt19.line.unplug()
    with pytest.raises(serial.SerialException):
        ask(port, b"TEMP\r")
    with pytest.raises(serial.SerialException):
        serial.serial_for_url(kt19.port)
    kt19.line.replug()
    with serial.serial_for_url(kt19.port, timeout=10) as again:
        assert ask(again, b"TEMP\r") == TEMPERATURE


def test_swap(bench, port):
    bench.swap("kt19", Fluke418x(Source(80)))
    assert ask(port, b"TEMP\r*IDN?\r").startswith(b"FLUKE")


@pytest.mark.parametrize("via", ["pty", "socket", "tcp"])
def test_pymodbus_reads_two_units_on_one_line(bench, via):
    source = Source(80)
    plate = bench.add("plate", five_sensor_plate(source, table="input", noise=0), via)
    oven = bench.add("oven", Eurotherm(source, address=2, noise=0), plate.line)
    if via == "pty":
        client = ModbusSerialClient(plate.port, timeout=10)
    else:
        framer = FramerType.RTU if via == "socket" else FramerType.SOCKET
        client = ModbusTcpClient("127.0.0.1", port=int(plate.port.rpartition(":")[2]), framer=framer, timeout=10)
    with client:
        assert client.read_input_registers(0, count=5).registers == [8000, 8002, 7998, 7999, 8001]
        assert client.read_holding_registers(1, device_id=2).registers == [8000]
        assert client.read_holding_registers(0).exception_code == 2
        client.write_registers(2, [9050], device_id=2)
    assert oven.writes == [("setpoint", 90.5)]
    assert len(plate.requests) == 2


def test_configuration_and_cleaning_up():
    descriptors = len(list(Path("/proc/self/fd").iterdir()))
    with Bench() as bench:
        plate = bench.add("plate", five_sensor_plate(Source()))
        bench.add("oven", Eurotherm(Source()), "tcp")
        text = bench.instruments_toml({"plate": {"range": [0, 300]}}, period="100ms")
    table = tomllib.loads(text)["instruments"]["plate"]
    assert (table["port"], table["period"], table["range"]) == (plate.port, "100ms", [0, 300])
    assert table["channels"]["top"] == {"register": 1, "type": "int16", "scale": 0.01}
    assert not bench.directory.exists()
    assert len(list(Path("/proc/self/fd").iterdir())) <= descriptors


def test_a_broken_simulator_does_not_pass_for_a_silent_instrument():
    bench = Bench().__enter__()
    kt19 = bench.add("kt19", Heitronics(Source()))
    kt19.sensor = None
    with serial.Serial(kt19.port) as port:
        port.write(b"TEMP\r")
        bench._thread.join(10)
    with pytest.raises(OperationError, match="simulator failed"):
        bench.__exit__()
