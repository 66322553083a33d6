"""`planckd web` as a process: listening, signals, systemd's notices and the regular work."""

import asyncio
import itertools
import os
import signal
import time
from pathlib import Path

import structlog
from aiohttp import web

from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.runtime.systemd import notify
from planckd.daemon.web import config
from planckd.daemon.web.absences import Absences
from planckd.daemon.web.board import Board
from planckd.daemon.web.guard import Guard
from planckd.daemon.web.link import Link
from planckd.daemon.web.messenger import Messenger
from planckd.daemon.web.routes import Routes

_TICK = 0.5  # seconds between two readings of an instrument, and between watchdog notices
_TICKS_A_PING = 10
log = structlog.get_logger()


def serve(path: Path, host: str | None = None, port: int | None = None) -> None:
    """Runs until SIGTERM or SIGINT."""
    asyncio.run(_Server(path, host, port).run())


class _Server:
    def __init__(self, path: Path, host: str | None, port: int | None) -> None:
        self._path = path
        self._config = config.load(path, host, port)
        self._messenger = Messenger()
        self._messenger.configure(self._config.notify)
        self._board = Board()
        self._link = Link(self._config.mqtt, self._board)
        self._guard = Guard(self._config)

    async def run(self) -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        loop.add_signal_handler(signal.SIGINT, stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reload)
        runner = web.AppRunner(
            Routes(self._board, self._link, self._guard).application(),
            access_log=None,
            handler_cancellation=True,  # a closed page frees its stream, and ends its certificate
            shutdown_timeout=0.5,
            keepalive_timeout=75,
            auto_decompress=False,
        )
        await runner.setup()
        try:
            await self._listen(runner)
            notify("READY=1")
            tasks = [asyncio.create_task(job) for job in (self._link.run(), self._tick(), _wait(stop))]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()  # a job that died ends the process, for systemd to start again
        finally:
            notify("STOPPING=1")
            self._board.close_streams()
            await runner.cleanup()

    async def _listen(self, runner: web.AppRunner) -> None:
        host, port = self._config.web.host, self._config.web.port
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", None) or 0) > 0 else error
            en = f"can't listen on {host}, port {port}: {cause}"
            raise OperationError(Words(en, f"无法在 {host} 的端口 {port} 上监听：{words_of(cause).zh}")) from None
        name = os.uname().nodename if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        print(f"http://{name}:{runner.addresses[0][1]}/", flush=True)

    async def _tick(self) -> None:
        absences = Absences(self._board)
        for count in itertools.count(1):
            notify("WATCHDOG=1")
            await asyncio.sleep(_TICK)
            self._board.release_readings()
            if count % _TICKS_A_PING == 0:
                self._board.announce("ping")
            for notice in absences.check(time.monotonic(), self._config.web.offline_after):
                self._messenger.tell(notice)

    def _reload(self) -> None:
        try:
            # Checked against the address in use, so that a reload can't take an open port's password away.
            new = config.load(self._path, self._config.web.host, self._config.web.port)
            self._messenger.configure(new.notify)
        except InputError as error:
            log.error("reload refused", error=str(error))
            return
        self._config, self._link.settings = new, new.mqtt
        self._guard.configure(new)
        self._board.close_streams()
        log.info("reloaded")


async def _wait(event: asyncio.Event) -> None:
    await event.wait()
