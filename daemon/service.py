"""The daemon as a process: signals, systemd's notices, and the watch over its threads."""

import contextlib
import os
import queue
import signal
import socket
from functools import partial
from pathlib import Path

from planckd.adapters.clock import Clock
from planckd.core.errors import InputError, OperationError
from planckd.daemon import config
from planckd.daemon.engine import Engine
from planckd.daemon.threads import Threads

_WATCH_EVERY = 0.1


def serve(path: Path, *, clock: Clock | None = None, trace: bool = False, patience: float = 30) -> None:
    """Runs until SIGTERM or SIGINT. Raises OperationError once a thread dies, or hangs for `patience` seconds."""
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _frame: signals.put(number))
    threads = Threads()
    engine = Engine(_load(path), clock or Clock(), threads, patience=patience, trace=trace)
    thread = threads.start("engine", engine.run, lambda: engine.progress, patience)

    ready, fed_for = False, 0.0
    while (trouble := threads.trouble(_WATCH_EVERY)) is None and thread.is_alive():
        if engine.ready and not ready:
            ready = True
            notify("READY=1")
        if (fed_for := fed_for - _WATCH_EVERY) <= 0 and threads.all_moving():
            fed_for = _watchdog_period()
            notify("WATCHDOG=1")
        with contextlib.suppress(queue.Empty):
            if signals.get(timeout=_WATCH_EVERY) == signal.SIGHUP:
                _reload(engine, path)
            else:
                notify("STOPPING=1")
                engine.stop()
    if trouble := trouble or threads.trouble(0):
        engine.stop()
        thread.join(min(patience, 10))
        raise OperationError(f"stopping, because {trouble}")


def notify(state: str) -> None:
    """sd_notify(3). Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


def _watchdog_period() -> float:
    return min(int(os.environ.get("WATCHDOG_USEC", 4_000_000)) / 4e6, 1)


def _load(path: Path) -> config.Config:
    loaded = config.load(path)
    config.check_files(loaded)
    return loaded


def _reload(engine: Engine, path: Path) -> None:
    try:
        engine.post(partial(engine.reload, _load(path)))
    except InputError as error:
        engine.post(partial(engine.refuse_reload, error))
