"""A thermocouple with a certificate, through the real daemon and broker."""

import signal

import pytest

from planckd.adapters.simulator import Bench, ModbusUnit, Register
from support.daemon import QUICK, Daemon, Listener

TABLES = """[instruments.meter]
driver = "modbus"
port = "{port}"
address = 1
period = "50ms"
channels.tc = {{ register = 0, type = "int32", scale = 1e-5 }}
convert.tc = [
  {{ type = "thermocouple", letter = "S", unit = "mV", cold_junction = 0 }},
  {{ type = "certificate", number = "A1", due = {due}, corrections = [[400, 0.5], [{top}, 0.5]] }},
]
[sources.main]
channel = "meter.tc"
setpoint = 962
uniformity.required = false
"""
READING, ALERT = "instrument/meter/reading", "alert/calibration-due/meter"


def test_a_converted_channel_is_published_judged_and_watched(tmp_path, mosquitto):
    with Bench() as bench, Listener(mosquitto) as listener:
        port = bench.add("meter", ModbusUnit({"tc": Register(0, 9.14838, type="int32", scale=1e-5)})).port
        with Daemon(tmp_path, mosquitto.url, TABLES.format(port=port, due="2001-01-01", top=1100) + QUICK) as daemon:
            values = listener.wait(READING, faults={})["values"]
            assert values == {"tc": pytest.approx(962.28, abs=0.001), "tc_raw": 9.14838}
            assert listener.wait("instrument/meter/status")["channels"] == ["tc", "tc_raw"]
            assert "A1 was due on 2001-01-01" in listener.wait(ALERT, active=True)["message"]
            listener.wait("source/main/verdict", verdict="pass")

            since = listener.mark()
            daemon.configure(TABLES.format(port=port, due='"2999年1月1日"', top=900) + QUICK)
            daemon.process.send_signal(signal.SIGHUP)
            listener.wait(ALERT, since, active=False)
            listener.wait("source/main/verdict", since, reason="reconfigured")
            listener.wait(READING, since, values={"tc_raw": 9.14838}, faults={"tc": "over-range"})
            assert daemon.stop() == 0
            assert ",meter,tc_raw,9.14838," in daemon.cli("export").stdout
