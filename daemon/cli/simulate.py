"""`planckd simulate`"""

import fcntl
import os
import shlex
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from planckd.adapters import simulator
from planckd.adapters.simulator import Bench, Eurotherm, Fluke418x, Heitronics, Source, five_sensor_plate
from planckd.adapters.simulator.bench import Transport, toml
from planckd.adapters.simulator.console import obey
from planckd.adapters.simulator.thermal import POSITIONS
from planckd.core.errors import InputError, OperationError
from planckd.daemon.cli._lamp_bench import SETTINGS, add_lamp, write_lamp_plans
from planckd.daemon.demo.interrupts import interrupts
from planckd.daemon.demo.practice import write_plans

_MAX_LINE = 1000
_LAG = 2  # s; the overshoot must die within the shortened settling, or a sound source fails its first window
_SHORTENED = """\
stability = { window = "20s", interval = "2s", settle = "10s" }  # shortened from 10min, 1min and 1h
"""
_STAGED_CENTER = (-100.0, -75.0)
_EXTRA: dict[str, dict[str, object]] = {
    "bb": {"control": {"min": 25, "max": 120}},
    "oven": {"control": {"min": 30, "max": 300}},
    "hart": {"control": {"min": 50, "max": 500}},
    "yudian": {"control": {"min": 30, "max": 500}},
    "aibus": {"control": {"min": 30, "max": 500}},
    "xy": {"period": "250ms", "travel": {"x": [-200, -5], "y": [-150, -5], "home": True}},
}
#: With --all: each further source's pyrometer and controller.
_PAIRS = {"flat": ("optris", "hart"), "furnace": ("raytek", "yudian"), "tube": ("impac", "aibus")}


@click.command()
@click.option(
    "--dir",
    "directory",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the links, configuration and data here, not in a temporary directory.",
)
@click.option("--broker", default="mqtt://127.0.0.1:1883", show_default=True, help="Goes into the configuration.")
@click.option(
    "--via",
    type=click.Choice(["pty", "socket", "tcp"]),
    default="pty",
    show_default=True,
    help="Pseudo-terminals, serial servers on loopback, or those with the Modbus line on Modbus TCP.",
)
@click.option("--all", "everything", is_flag=True, help="Add every other driver, four sources and a strip lamp.")
@click.option("--standard-windows", is_flag=True, help="Configure 1 h of settling and a 10 min window.")
@click.option("--seed", default=0, show_default=True, help="Of the sensors' noise.")
def simulate(
    directory: Path | None, broker: str, via: Transport, everything: bool, standard_windows: bool, seed: int
) -> None:
    """Serve a simulated bench, and print a configuration for it.

    Type commands, such as "aim top", "drift 0.3" or "silence kt19", to change it as it runs; "help" lists them.
    """
    sources = {"main": Source(80, seed=seed, lag=_LAG), "cavity": Source(150, seed=seed + 1, lag=_LAG)}
    with interrupts() as interrupted, ExitStack() as stack:
        try:
            if directory:
                _claim(directory, stack)
            bench = stack.enter_context(Bench(directory))
            serial: Transport = "pty" if via == "pty" else "socket"
            bench.add("bb", Fluke418x(sources["main"]), serial)
            bench.add("kt19", Heitronics(sources["main"]), serial)
            oven = bench.add("oven", Eurotherm(sources["cavity"]), via)
            bench.add("plate", five_sensor_plate(sources["cavity"], address=2), oven.line)
            stability = "" if standard_windows else _SHORTENED
            further = _add_the_rest(bench, sources, serial, seed, stability) if everything else ""
            configuration = _configuration(bench, broker, stability) + further
            path = bench.directory.absolute() / "simulated.toml"
            path.write_text(configuration, encoding="utf-8")
            write_plans(bench.directory / "plans", sources)
            if everything:
                write_lamp_plans(bench.directory / "plans")
        except OSError as error:
            raise OperationError(f"can't set up the bench: {error}") from None
        click.echo(configuration)
        option = f"-c {shlex.quote(str(path))}"
        click.echo(f"Ready: planckd run {option}\nPlans to try: planckd procedure list --plans {option}", err=True)
        click.echo("Type help for commands; Ctrl-C ends.", err=True)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, reading the terminal would stop the bench
        threading.Thread(target=_listen, args=(bench, sources), name="console", daemon=True).start()
        while not interrupted():
            bench.check()
            time.sleep(0.2)


def _add_the_rest(bench: Bench, sources: dict[str, Source], via: Transport, seed: int, stability: str) -> str:
    """Gives the tables of the sources that it adds."""
    for name, setpoint in {"flat": 200, "furnace": 300, "tube": 400, "staged": 100}.items():
        sources[name] = Source(setpoint, seed=seed + len(sources), lag=_LAG)
    bench.add("hart", simulator.Hart(sources["flat"]), via)
    bench.add("optris", simulator.OptrisCt(sources["flat"]), via)
    bench.add("yudian", simulator.Yudian(sources["furnace"]), via)
    bench.add("raytek", simulator.Raytek(sources["furnace"]), via)
    bench.add("aibus", simulator.YudianAibus(sources["tube"]), via)
    bench.add("impac", simulator.Impac(sources["tube"]), via)
    kt15 = bench.add("kt15", Heitronics(sources["staged"], model="KT15.82", serial="SIM015"), via)
    bench.add("xy", simulator.Grbl(homing=True), via).carry(kt15, {_STAGED_CENTER: sources["staged"]})
    bench.add("readout", simulator.Fluke1502A(sources["cavity"]), via)
    supply = bench.add("supply", simulator.ScpiSupply(), via)
    supply.settings.update(current=12.5, voltage=10.0)
    supply.output = True
    inputs = {101: lambda: 0.01 * supply.true_current(), 102: supply.true_voltage}  # a 10 mΩ shunt, and the lamp
    bench.add("meter", simulator.Keithley2700(inputs), via)
    add_lamp(bench, via)

    dwell = 'uniformity.dwell = "3s"  # shortened from 30s\n' if stability else ""
    tables = [
        f'\n[sources.{name}]\nchannel = "{pyrometer}.temperature"\ncontroller = "{controller}"\n{stability}{dwell}'
        for name, (pyrometer, controller) in _PAIRS.items()
    ]
    return f"""{"".join(tables)}
[sources.staged]
channel = "kt15.temperature"
setpoint = {sources["staged"].setpoint}
{stability}{dwell}uniformity.stage = "xy"
uniformity.center = {toml(_STAGED_CENTER)}
uniformity.radius = 20
"""


def _claim(directory: Path, stack: ExitStack) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(directory, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OperationError(f"another simulator is using {directory}") from None


def _listen(bench: Bench, sources: dict[str, Source]) -> None:
    if sys.stdin is None:
        return
    # Unbuffered: a thread that holds a buffered stream's lock can abort the interpreter as it exits.
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as typed:
        while line := typed.readline(_MAX_LINE).decode(errors="replace"):
            if line.strip():
                try:
                    click.echo(obey(line, bench, sources), err=True)
                except (InputError, OSError) as error:
                    click.echo(f"error: {error}", err=True)


def _configuration(bench: Bench, broker: str, stability: str) -> str:
    dwell = 'uniformity = { dwell = "3s" }  # shortened from 30s\n' if stability else ""
    return f"""\
# A simulated bench, written by `planckd simulate`.
[bench]
id = "sim"
simulated = true
data_dir = {toml(str(bench.directory.absolute() / "data"))}
plans_dir = {toml(str(bench.directory.absolute() / "plans"))}

[mqtt]
url = {toml(broker)}

{bench.instruments_toml(_EXTRA | SETTINGS)}
[sources.main]
channel = "kt19.temperature"
controller = "bb"
{stability}{dwell}
[sources.cavity]
channel = "plate.center"
controller = "oven"
{stability}uniformity.channels = {toml({position: f"plate.{position}" for position in POSITIONS})}
"""
