"""How each program is set to the load, and how its messages are read."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.units import CHANNELS
from planckd.core.durations import spell
from support import debian
from support.servers import HOST

UNITS = range(1, 17)
MODPOLL = "modpoll==1.6.0"


class Program(NamedTuple):
    command: list
    count_in: object  # (topic, payload) to the unit's count of polls, or None for any other message
    environment: dict | None = None


def unit_of(topic):
    return int(re.search(r"\bu(\d+)", topic)[1])


def planckd(folder, modbus, broker, period, *, influxdb=None, units=16, speed=1, commit=5, bench="bench"):
    """A source is judged on each unit. `speed` shortens every duration alike, to gather a day's writes sooner."""
    folder.mkdir(exist_ok=True)
    text = f'[bench]\nid = "{bench}"\ndata_dir = "data"\ntrust_clock = true\n[mqtt]\nurl = "{broker.url}"\n'
    text += f'[journal]\ncommit_interval = "{spell(commit / speed)}"\n'
    text += f'[influxdb]\nurl = "{influxdb.url}"\n' if influxdb else ""
    for unit in range(1, units + 1):
        text += f'[instruments.u{unit}]\ndriver = "modbus"\nport = "tcp://{HOST}:{modbus.port}"\naddress = {unit}\n'
        text += f'period = "{spell(period / speed)}"\n'
        for register, name in enumerate(CHANNELS):
            scale = 1 if name == "count" else 0.01
            text += f'channels.{name} = {{ register = {register}, type = "int16", scale = {scale} }}\n'
        text += f'[sources.s{unit}]\nchannel = "u{unit}.a"\nsetpoint = 80\nuniformity.required = false\n'
        text += f'stability = {{ window = "{spell(600 / speed)}", interval = "{spell(60 / speed)}", settle = "0s" }}\n'
    (folder / "planckd.toml").write_text(text)
    return Program(
        [Path(sys.executable).with_name("planckd"), "run", "-c", folder / "planckd.toml"],
        lambda topic, payload: json.loads(payload)["values"].get("count") if topic.endswith("/reading") else None,
    )


def bare_loop(folder, modbus, broker, period):
    return Program(
        [sys.executable, Path(__file__).with_name("bare_loop.py"), modbus.port, broker.port, period],
        lambda topic, payload: json.loads(payload)["values"]["count"],
    )


def collectd(folder, modbus, broker, period):
    root = debian.unpacked("collectd-core")
    data = "".join(
        f'<Data "{name}">\nRegisterBase {register}\nRegisterType Int16\nType gauge\nInstance "{name}"\n</Data>\n'
        for register, name in enumerate(CHANNELS)
    )
    collect = "".join(f'Collect "{name}"\n' for name in CHANNELS)
    slaves = "".join(f'<Slave {unit}>\nInstance "u{unit}"\n{collect}</Slave>\n' for unit in UNITS)
    (folder / "collectd.conf").write_text(f"""\
Hostname "bench"
FQDNLookup false
Interval {period}
BaseDir "{folder}"
PluginDir "{root}/usr/lib/collectd"
TypesDB "{root}/usr/share/collectd/types.db"
LoadPlugin modbus
LoadPlugin mqtt
<Plugin modbus>
{data}<Host "bench">
Address "{HOST}"
Port "{modbus.port}"
{slaves}</Host>
</Plugin>
<Plugin mqtt>
<Publish "bench">
Host "{HOST}"
Port {broker.port}
QoS 1
</Publish>
</Plugin>
""")
    return Program(
        [debian.program("collectd-core", "collectd"), "-f", "-C", folder / "collectd.conf"],
        lambda topic, payload: float(payload.rstrip(b"\0").split(b":")[1]) if topic.endswith("count") else None,
        debian.environment("collectd-core", "libmodbus5", "libmosquitto1"),
    )


def modpoll(folder, modbus, broker, period):
    home = debian.CACHE.parent / "modpoll"  # it pins another pymodbus
    if not (home / "bin/modpoll").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", MODPOLL], check=True)
    references = "".join(f"ref,{name},{register},int16,r\n" for register, name in enumerate(CHANNELS))
    devices = "".join(f"device,u{unit},{unit}\npoll,holding_register,0,4,BE_BE\n{references}" for unit in UNITS)
    (folder / "modpoll.csv").write_text(devices)
    options = f"--tcp {HOST} --tcp-port {modbus.port} --mqtt-host {HOST} --mqtt-port {broker.port} --rate {period}"
    options += " --mqtt-version 5.0 --mqtt-qos 1 --interval 0 --daemon --loglevel WARNING"
    return Program(
        [home / "bin/modpoll", "-f", folder / "modpoll.csv", *options.split()],
        lambda topic, payload: json.loads(payload).get("count") if topic.endswith("/data") else None,
    )
