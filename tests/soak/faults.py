"""The faults. Each begins when called with the rig, its target and dice, and returns what ends it."""

import json
import math
import random
import signal
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from planckd.adapters.simulator import Fluke418x, Heitronics, Source
from soak.instruments import TIMEOUT
from soak.truth import FROZEN, INTERVAL, PANEL, WINDOW, Bar
from support.daemon import Daemon
from support.outages import logged
from support.waiting import wait_for

_YEAR = 8766  # steps of an hour
_NOTICE = 3 * INTERVAL  # the time that the daemon is given to act on what it has read


def _on_the_wire(name, inject):
    def fault(rig, target, dice):
        device = rig.bench.devices[target]
        inject(device, dice)
        return device.restore

    fault.__name__ = name
    return fault


late = _on_the_wire("late", lambda device, dice: device.delay(dice.uniform(1.05, 3) * TIMEOUT, dice.choice([1, 3, 99])))
silent = _on_the_wire("silent", lambda device, _: device.silence())
noise = _on_the_wire("noise", lambda device, dice: device.add_noise(dice.choice([1, 3, None])))
garbled = _on_the_wire("garbled", lambda device, dice: device.garble(dice.choice([1, 3, None])))
half_frame = _on_the_wire("half_frame", lambda device, dice: device.truncate(dice.choice([1, 3, None])))
endless_line = _on_the_wire("endless_line", lambda device, _: device.babble())


def _set(thing, **settings):
    before = {name: getattr(thing, name) for name in settings}
    for name, value in settings.items():
        setattr(thing, name, value)
    return lambda: _set(thing, **before)


def _all(*ends):
    return lambda: [end() for end in ends]


def echo(rig, target, dice):
    return _set(rig.bench.devices[target].line, echo=True, stray_zeros=dice.random() < 0.5)


def stray_zeros(rig, target, _):
    return _set(rig.bench.devices[target].line, stray_zeros=True)


def echo_alone(rig, target, dice):
    return _all(silent(rig, target, dice), _set(rig.bench.devices[target].line, echo=True, stray_zeros=True))


def unplugged(rig, target, _):
    line = rig.bench.devices[target].line
    line.unplug()
    return line.replug


def fahrenheit(rig, target, _):
    return _set(rig.bench.devices[target], unit="F")


def swapped(rig, target, _):
    device = rig.bench.devices[target]
    rig.bench.swap(target, (Fluke418x if isinstance(device, Heitronics) else Heitronics)(Source(55)))
    return lambda: rig.bench.swap(target, device)


def black_hole(rig, target, _):
    rig.proxies[target].blackhole()
    return rig.proxies[target].restore


def resets(rig, target, dice):
    proxy, own = rig.proxies[target], random.Random(dice.random())  # the proxy's threads mustn't draw from the plan
    proxy.reset_after(lambda: own.randrange(own.choice([100, 500, 20_000])))
    return proxy.restore


def stopped(rig, target, _):
    server = getattr(rig, target)
    server.stop()
    return server.start


def frozen(rig, target, _):
    server = getattr(rig, target)
    server.freeze()
    return server.thaw


def twin(rig, *_):
    """It comes while the bench is on the broker, and goes before it could take a silent bench for gone (30 s)."""
    other = Daemon(Path(tempfile.mkdtemp(dir=rig.folder, prefix="twin-")), rig.broker.url, "")
    with rig.box.lock:  # or it might come during a restart, and rightly become the bench
        rig.forget_latest()
        wait_for(lambda: rig.latest("status").get("state") == "online", 60, "the bench on the broker")
        rig.callback(other.start().kill)
        wait_for(lambda: logged(other, "another box") or rig.boxes()[1:], 60, "the second box to look")
    return other.kill


def _move(rig, target, by):
    rig.sources[target].drift(by)
    rig.truth.jumps[target].append(time.monotonic())
    return lambda: _move(rig, target, -by)


def _bar(rig, target, why, tests, grace=_NOTICE, **unless):
    """Must end before its cause does."""
    rig.truth.bars[target].append(bar := Bar(why, tests, time.monotonic() + grace, **unless))
    return lambda: _set(bar, until=time.monotonic())


def jump(rig, target, dice):
    return _move(rig, target, dice.choice([-1, 1]) * dice.uniform(0.15, 0.5))


def drifted(rig, target, dice):
    def cautioned(payload):
        return "drift" in payload["cautions"]

    bar = _bar(rig, target, "the source had drifted", ("stability", "verdict"), WINDOW, unless=cautioned)
    return _all(bar, _move(rig, target, dice.choice([-2.8, 2.8])))


def gradient(rig, target, _):
    bar = _bar(rig, target, "the source was not uniform", ("uniformity", "verdict"))
    return _all(bar, _set(rig.sources[target], gradient=0.25))


def frozen_sensor(rig, target, dice):
    """Uniformity alone may pass: after a gap in the polls it needs only one tick's readings."""
    instrument, judged = rig.truth.judged[target]
    point = dice.choice([judged, "top"])
    tests = ("stability", "verdict") if point == judged else ("verdict",)
    bar = _bar(rig, target, f"its {point} sensor was frozen", tests, FROZEN + _NOTICE)
    return _all(bar, _set(rig.bench.devices[instrument].channels[point].value.real, frozen=True))


def manual(rig, target, _):
    """The source stays as steady as it was, but not at the setpoint that its controller now shows."""
    source, settings = rig.sources[target], rig.truth.setpoints[f"{target}-bb"]

    def turn(by):
        settings.append((time.monotonic(), source.setpoint + by))
        source.setpoint += by

    to_automatic = _set(source, manual=True)
    turn(2)
    bar = _bar(rig, target, "the source was off its setpoint", ("stability", "verdict"))
    return _all(bar, lambda: turn(-2), to_automatic)


def _pyrometer(rig, source):
    return rig.bench.devices[rig.truth.judged[source][0]]


def peak_hold(rig, target, _):
    bar = _bar(rig, target, "the pyrometer held its peak", ("stability", "verdict"), PANEL + _NOTICE)
    return _all(bar, _set(_pyrometer(rig, target).sensor.real, peak_hold=True))


def emissivity(rig, target, _):
    def named(payload):
        return payload["emissivity"] == 0.9

    bar = _bar(rig, target, "the emissivity had changed", ("stability",), PANEL + _NOTICE, unless=named)
    return _all(bar, _set(_pyrometer(rig, target), emissivity=0.9))


def _restart(box, how):
    with box.lock:
        box.stop(how)
        box.start()


def kill_9(rig, *_):
    _restart(rig.box, "kill")


def sigterm(rig, *_):
    _restart(rig.box, "term")


def full(rig, *_):
    return rig.box.fill_disk()


def hour_on(rig, *_):
    rig.box.step_clock(1)


def hour_back(rig, *_):
    rig.box.step_clock(-1)


def years_on(rig, *_):
    rig.box.step_clock(3 * _YEAR)
    return lambda: rig.box.step_clock(-3 * _YEAR)


def _reload(box, tables):
    with box.lock:
        box.daemon.configure(tables)
        box.daemon.process.send_signal(signal.SIGHUP)
        time.sleep(1)  # the daemon reads the file meanwhile
        box.daemon.configure(box.tables)


def good_reload(rig, _, dice):
    table = "[instruments.pyro]\n"
    _reload(rig.box, rig.box.tables.replace(table, f"{table}range = [0, {dice.randint(900, 999)}]\n"))


def bad_reload(rig, _, dice):
    _reload(rig.box, rig.box.tables + dice.choice(["[[[", "colour = 1", '[sources.x]\nchannel = "no.such"']))


def _command(dice, command, **fields):
    return json.dumps({"id": f"{dice.getrandbits(64):x}", "command": command, **fields})


def _setpoint(dice, **fields):
    return _command(dice, "setpoint", source="main", **fields)


def malformed(rig, _, dice):
    for payload in (
        b"",
        dice.randbytes(200),
        "[" * 20_000,
        _setpoint(dice, value=60)[:-1],
        _setpoint(dice, value=60, operator="x" * 200_000),
        _setpoint(dice, value=60, expires="2001-01-01T00:00:00Z"),
        *(_setpoint(dice, value=value) for value in (math.nan, 500, "hot", None, [60], True)),
    ):
        rig.command(payload)


def retained(rig, _, dice):
    rig.command(_setpoint(dice, value=60), retain=True)


def flood(rig, _, dice):
    for _ in range(1000):
        rig.command(_setpoint(dice, value=500))


def queries(rig, _, dice):
    for _ in range(10):
        for command in ("history", "trend", "hours", "alerts"):
            rig.command(_command(dice, command, source="cavity"))
        rig.command(_command(dice, "procedure-list"))


class Lane(NamedTuple):
    """One target's faults follow each other. Those of different lanes overlap."""

    target: str
    faults: tuple
    calm: tuple  # shortest and longest, in seconds
    lasting: tuple = (3, 8)


_WIRE = (late, late, silent, noise, garbled, half_frame, endless_line)
_LINE = (*_WIRE, unplugged, echo, stray_zeros, echo_alone)
_TEXT = (*_LINE, fahrenheit, swapped)
_SERVER = (stopped, frozen, black_hole, resets)
# The judged instruments are left alone for longer, or there would be no `pass` to doubt.
LANES = (
    Lane("bb", _TEXT, (10, 50)),
    Lane("kt19", _TEXT, (10, 50)),
    Lane("oven", (*_LINE, fahrenheit), (15, 60)),
    Lane("plate", _WIRE, (20, 70)),
    Lane("probe", _WIRE, (5, 25)),
    Lane("pyro", _TEXT, (3, 10)),
    Lane("logger", (*_WIRE, unplugged, black_hole), (3, 10)),
    Lane("mi3", _LINE, (3, 10)),
    Lane("main", (jump,), (15, 50)),
    Lane("cavity", (jump, drifted, gradient, frozen_sensor), (15, 40), (12, 16)),
    Lane("small", (manual, peak_hold, emissivity), (20, 40), (18, 24)),
    Lane("broker", (*_SERVER, twin), (5, 30), (3, 20)),
    Lane("influxdb", _SERVER, (5, 30), (3, 20)),
    Lane("daemon", (kill_9, kill_9, sigterm), (3, 30), (0, 0)),
    Lane("disk", (full,), (15, 60), (3, 10)),
    Lane("clock", (hour_on, hour_back, years_on), (5, 30)),
    Lane("configuration", (good_reload, bad_reload), (5, 30), (0, 0)),
    Lane("commands", (malformed, retained, flood, queries), (5, 25), (0, 0)),
)
