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

from planckd.adapters.simulator import Bench, Source
from planckd.adapters.simulator.bench import Transport
from planckd.adapters.simulator.console import obey
from planckd.core.errors import InputError, OperationError
from planckd.daemon.demo.interrupts import interrupts
from planckd.daemon.demo.simulated_bench import set_up

_MAX_LINE = 1000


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
    with interrupts() as interrupted, ExitStack() as stack:
        try:
            if directory:
                _claim(directory, stack)
            bench = stack.enter_context(Bench(directory))
            sources, path = set_up(bench, broker, via, seed, everything=everything, shortened=not standard_windows)
        except OSError as error:
            raise OperationError(f"can't set up the bench: {error}") from None
        click.echo(path.read_text(encoding="utf-8"))
        option = f"-c {shlex.quote(str(path))}"
        click.echo(f"Ready: planckd run {option}\nPlans to try: planckd procedure list --plans {option}", err=True)
        click.echo("Type help for commands; Ctrl-C ends.", err=True)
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
