"""The daemon as a process: signals, systemd's notices, and the watch over its threads."""

import gc
import os
import queue
import signal
import time
from functools import partial
from pathlib import Path

from planckd.adapters.clock import Clock
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon import config
from planckd.daemon.engine import Engine
from planckd.daemon.runtime import memory
from planckd.daemon.runtime.systemd import notify
from planckd.daemon.runtime.threads import Threads

_ENDED = 0  # among the signals: the engine has ended
LAST_WORDS = 10  # seconds
_EXTEND = "EXTEND_TIMEOUT_USEC=90000000"  # said again with each watchdog notice, for as long as a lamp ramps down


def serve(path: Path, *, clock: Clock | None = None, trace: bool = False, patience: float = 30) -> None:
    """Runs until SIGTERM or SIGINT. Raises OperationError once a thread dies, or hangs for `patience` seconds."""
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for each in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(each, lambda number, _frame: signals.put(number))
    memory.share_one_heap()
    threads = Threads()
    loaded, clock = config.load(path), clock or Clock()
    gc.freeze()  # what is loaded stays, and going through it would hold up the pollers at each full collection
    try:
        config.check_files(loaded)
        engine = Engine(loaded, clock, threads, patience=patience, trace=trace)
    except (InputError, OperationError) as error:
        from planckd.daemon.procedures.rescue import rescue

        alive = partial(_hold_on, signals)
        if outcome := rescue(loaded, words_of(error), clock, patience=patience, alive=alive, trace=trace):
            error.args = (Words(f"{error}. {outcome}", f"{words_of(error).zh}。{outcome.zh}"),)
        raise

    def run_engine() -> None:
        try:
            engine.run()
        finally:
            signals.put(_ENDED)

    thread = threads.start("engine", run_engine, lambda: engine.progress, patience)

    ready, stopping, fed_for, waited = False, False, 0.0, 0.0
    while (trouble := threads.trouble(waited)) is None and thread.is_alive():
        if engine.ready and not ready:
            ready = True
            notify("READY=1")
        # Being killed would leave a lamp hot. If a thread stays hung, the lamp is ramped down below.
        if (fed_for := fed_for - waited) <= 0 and ((lamps := engine.bench.supplies.attended) or threads.all_moving()):
            fed_for = _watchdog_period()
            notify("WATCHDOG=1")
            if stopping and lamps:
                notify(_EXTEND)
        waited = min(_watchdog_period(), patience / 10) if ready else 0.02
        try:
            number, waited = signals.get(timeout=waited), 0
        except queue.Empty:
            continue
        if number == _ENDED:
            thread.join()
        elif number == signal.SIGHUP:
            _reload(engine, path)
        else:
            notify("STOPPING=1")
            stopping, fed_for = True, 0
            engine.stop()
    if trouble := trouble or threads.trouble(0):
        engine.stop()
        _ramp_down(engine)
    # Python waits for some threads before it exits, and a hung one may hold the log. SIGALRM waits for nothing.
    signal.alarm(2 * LAST_WORDS)
    if trouble:
        thread.join(min(patience, LAST_WORDS))
        raise OperationError(Words(f"stopping, because {trouble}", f"正在停止，原因：{trouble.zh}"))
    if unwritten := engine.journal.unwritten:
        en = f"{unwritten} messages never reached the disk, as {engine.recorder.error}"
        raise OperationError(Words(en, f"{unwritten} 条消息未能写入磁盘：{words_of(engine.recorder.error).zh}"))
    if hot := engine.bench.supplies.hot:
        en = f"the lamp on {', '.join(hot)} may still be hot; the next start ramps it down"
        raise OperationError(Words(en, f"{', '.join(hot)} 上的灯可能仍处于高温；下次启动时将缓慢降低其电流"))


def _hold_on(signals: "queue.SimpleQueue[int]") -> bool:
    """Keeps systemd waiting. False once a signal has come."""
    notify("WATCHDOG=1")
    notify(_EXTEND)
    return signals.empty()


def _ramp_down(engine: Engine) -> None:
    """Needs only the supplies' own pollers, since any other thread may be the dead one."""
    engine.bench.supplies.close()
    for name in engine.bench.supplies.attended:
        engine.bench.instruments.revive(name)
    while engine.bench.supplies.attended:
        notify("WATCHDOG=1")
        notify(_EXTEND)
        time.sleep(_watchdog_period())
        engine.bench.supplies.close()  # an engine that still runs may have given one more order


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
    except Exception as error:  # as from a third party's driver
        en = f"{path}: loading it failed with {type(error).__name__}"
        engine.post(partial(engine.refuse_reload, InputError(Words(en, f"{path}：加载失败（{type(error).__name__}）"))))
