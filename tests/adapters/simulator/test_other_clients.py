"""Modbus clients that we didn't write, against the simulator: libmodbus, through mbpoll, and minimalmodbus."""

import re
import subprocess
from contextlib import closing

import minimalmodbus
import pytest
import serial

from planckd.adapters.simulator import Bench, Eurotherm, Source, five_sensor_plate
from support import debian

PLATE = [8000, 8020, 7980, 7990, 8010]  # center, top, bottom, left, right


@pytest.fixture
def oven(request):
    """A Eurotherm at address 1, which shares its line with a plate at address 2."""
    with Bench() as bench:
        oven = bench.add("oven", Eurotherm(Source(150.25), noise=0), request.param)
        bench.add("plate", five_sensor_plate(Source(80, gradient=0.4), address=2, table="input", noise=0), oven.line)
        yield oven


@pytest.mark.parametrize("oven", ["pty", "tcp"], indirect=True)
def test_mbpoll(oven):
    if oven.port.startswith("tcp:"):
        where = ["-m", "tcp", "-p", oven.port.rpartition(":")[2], "127.0.0.1"]
    else:
        where = ["-m", "rtu", "-b", "9600", "-P", "none", oven.port]

    def mbpoll(options, *values):
        command = [debian.program("mbpoll"), "-1", "-0", "-o", "10", *options.split(), *where, *values]
        done = subprocess.run(command, env=debian.environment("mbpoll"), capture_output=True, text=True, timeout=60)
        return done.stderr if done.returncode else [float(n) for n in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", done.stdout)]

    assert mbpoll("-a 2 -t 3 -r 0 -c 5") == PLATE
    assert mbpoll("-a 1 -t 4 -r 1 -c 2") == [15025, 15025]
    assert mbpoll("-a 1 -t 4:float -B -r 32770") == [150.25]
    assert "Illegal data address" in mbpoll("-a 2 -t 3 -r 5")
    assert oven.writes == []
    assert mbpoll("-a 1 -t 4 -r 2", "10050") == []
    assert mbpoll("-a 1 -t 4:float -B -r 32772", "120.5") == []
    assert "Illegal data value" in mbpoll("-a 1 -t 4:float -B -r 32772", "900")
    assert oven.writes == [("setpoint", 100.5), ("setpoint", 120.5)]


# minimalmodbus has no Modbus TCP: on a socket it speaks RTU, as to a serial server.
@pytest.mark.parametrize("oven", ["pty", "socket"], indirect=True)
def test_minimalmodbus(oven):
    with closing(serial.serial_for_url(oven.port, timeout=10)) as port:
        controller, plate = minimalmodbus.Instrument(port, 1), minimalmodbus.Instrument(port, 2)
        assert plate.read_registers(0, 5, functioncode=4) == PLATE
        assert controller.read_register(1, 2, signed=True) == 150.25
        assert controller.read_float(0x8002) == 150.25
        controller.write_register(2, 100.5, 2, functioncode=6)
        controller.write_float(0x8004, 120.5)
        assert oven.writes == [("setpoint", 100.5), ("setpoint", 120.5)]
        port.timeout = 1  # it waits out the time-out for an exception, which is shorter than the reply that it expects
        with pytest.raises(minimalmodbus.IllegalRequestError, match="illegal data address"):
            plate.read_register(5, functioncode=4)
