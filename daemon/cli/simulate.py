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

from planckd.adapters.simulator import Bench, Eurotherm, Fluke418x, Heitronics, Source, five_sensor_plate
from planckd.adapters.simulator.bench import Transport, toml
from planckd.adapters.simulator.console import obey
from planckd.adapters.simulator.thermal import POSITIONS
from planckd.core.errors import InputError, OperationError
from planckd.daemon.demo.interrupts import interrupts

_MAX_LINE = 1000
_SHORTENED = """\
stability = { window = "20s", interval = "2s", settle = "10s" }  # shortened from 10min, 1min and 1h
"""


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
@click.option("--standard-windows", is_flag=True, help="Configure 1 h of settling and a 10 min window.")
@click.option("--seed", default=0, show_default=True, help="Of the sensors' noise.")
def simulate(directory: Path | None, broker: str, via: Transport, standard_windows: bool, seed: int) -> None:
    """Serve a simulated bench, and print a configuration for it.

    Type commands, such as "aim top", "drift 0.3" or "silence kt19", to change it as it runs; "help" lists them.
    """
    sources = {"main": Source(80, seed=seed, lag=5), "cavity": Source(150, seed=seed + 1, lag=5)}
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
            configuration = _configuration(bench, broker, "" if standard_windows else _SHORTENED)
            path = bench.directory.absolute() / "simulated.toml"
            path.write_text(configuration, encoding="utf-8")
        except OSError as error:
            raise OperationError(f"can't set up the bench: {error}") from None
        click.echo(configuration)
        click.echo(f"Ready: planckd run -c {shlex.quote(str(path))}\nType help for commands; Ctrl-C ends.", err=True)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, reading the terminal would stop the bench
        threading.Thread(target=_listen, args=(bench, sources), name="console", daemon=True).start()
        while not interrupted():
            bench.check()
            time.sleep(0.2)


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
    control = {"bb": {"control": {"min": 25, "max": 120}}, "oven": {"control": {"min": 30, "max": 300}}}
    dwell = 'uniformity = { dwell = "3s" }  # shortened from 30s\n' if stability else ""
    return f"""\
# A simulated bench, written by `planckd simulate`.
[bench]
id = "sim"
data_dir = {toml(str(bench.directory.absolute() / "data"))}

[mqtt]
url = {toml(broker)}

{bench.instruments_toml(control)}
[sources.main]
channel = "kt19.temperature"
controller = "bb"
{stability}{dwell}
[sources.cavity]
channel = "plate.center"
controller = "oven"
{stability}uniformity.channels = {toml({position: f"plate.{position}" for position in POSITIONS})}
"""
