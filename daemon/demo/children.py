"""Child processes and a temporary directory that never outlive this process, however it ends."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

HOST = "127.0.0.1"
_PATIENCE = 60  # seconds; a first start on a Pi has to compile its libraries


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    return port


class Children:
    def __enter__(self) -> Self:
        self.directory = Path(tempfile.mkdtemp(prefix="planckd-demo-"))
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        # The children join the janitor's process group, which also keeps the terminal's Ctrl-C away from them.
        self._janitor = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("janitor.py"), self.directory],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        return self

    def __exit__(self, *_: object) -> None:
        for name in reversed(list(self._running)):
            self.stop(name)
        with self._janitor:
            os.killpg(self._janitor.pid, signal.SIGKILL)
        shutil.rmtree(self.directory, ignore_errors=True)

    def start(self, name: str, command: list[str]) -> None:
        with self._log(name).open("wb") as log:
            try:
                self._running[name] = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    cwd=self.directory,
                    process_group=self._janitor.pid,
                )
            except OSError as error:
                en = f"can't start the {name}, {command[0]}: {error.strerror}"
                raise OperationError(Words(en, f"无法启动 {name}（{command[0]}）：{words_of(error).zh}")) from None

    def await_port(self, name: str, port: int) -> None:
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            self.check()
            with socket.socket() as probe:
                if probe.connect_ex((HOST, port)) == 0:
                    return
            time.sleep(0.05)
        en = f"the {name} didn't listen on port {port} within {_PATIENCE} s"
        raise OperationError(Words(en, f"{name} 未在 {_PATIENCE} s 内监听端口 {port}"))

    def stop(self, name: str) -> None:
        child = self._running.pop(name)
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(5)
        child.kill()
        child.wait()

    def check(self) -> None:
        """Raise, with its last words, if a child has ended."""
        for name, child in self._running.items():
            if (code := child.poll()) is not None:
                how = Words(f"exited with status {code}", f"以状态 {code} 退出")
                if code < 0:
                    how = Words(f"was killed by signal {-code}", f"被信号 {-code} 结束")
                log = self._log(name).read_text(errors="replace").splitlines()[-8:]
                lines = "".join(f"\n  {line}" for line in log)
                tail = Words(f"; its log ends:{lines}", f"；其日志的结尾：{lines}") if log else Words("", "")
                raise OperationError(Words(f"the {name} {how}{tail}", f"{name} {how.zh}{tail.zh}"))

    def _log(self, name: str) -> Path:
        return self.directory / f"{name}.log"
