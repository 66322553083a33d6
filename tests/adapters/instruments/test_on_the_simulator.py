"""Each driver on a running poller, through every fault that the simulator can inject, on real ports."""

import queue
import threading
import tomllib

import pytest

from planckd.adapters import simulator
from planckd.core.errors import OperationError
from planckd.core.readings import Reading
from planckd.daemon.poller import Poller
from support.transcripts import settings

CASES = [
    (simulator.Fluke418x, "pty"),
    (simulator.Heitronics, "socket"),
    (simulator.Eurotherm, "pty"),
    (simulator.Eurotherm, "tcp"),
    (simulator.five_sensor_plate, "socket"),
]


@pytest.mark.parametrize(("make", "via"), CASES)
def test_faults_are_named_and_pass(make, via):
    events = queue.Queue()

    def next_reading(*, faulty):
        while True:
            if isinstance(reading := events.get(timeout=30), Reading):
                assert all(abs(value - 80) < 0.2 for value in reading.values.values())
                if bool(reading.faults) == faulty:
                    return

    with simulator.Bench() as bench:
        device = bench.add("it", make(simulator.Source(80.0)), via)
        keys = tomllib.loads(bench.instruments_toml(period="50ms", timeout="150ms"))["instruments"]["it"]
        if controls := make in (simulator.Fluke418x, simulator.Eurotherm):
            keys["control"] = {"min": 30, "max": 100}
        poller = Poller(device.port, {"it": settings(**keys)}, events.put)
        thread = threading.Thread(target=poller.run, daemon=True)
        thread.start()
        try:
            next_reading(faulty=False)
            for inject in (device.silence, device.garble, device.truncate, device.babble, lambda: device.delay(0.3)):
                inject()
                next_reading(faulty=True)
                device.restore()
                next_reading(faulty=False)
            device.line.unplug()
            next_reading(faulty=True)
            device.line.replug()
            next_reading(faulty=False)
            assert device.writes == []
            # On a busy machine a reply may miss so short a time-out: the setpoint is then asked for again.
            while controls and isinstance((future := poller.set_setpoint("it", 80.1)).exception(30), OperationError):
                next_reading(faulty=False)
            assert not controls or (future.result(), len(device.writes)) == (80.1, 1)
        finally:
            poller.stop()
            thread.join(30)
