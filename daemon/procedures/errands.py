"""Heavy work on finished records, in a child process that gives way to the polls and ends with its task.

The child reads its arguments as JSON, and writes a line of JSON for each result.
"""

import contextlib
import importlib
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

import msgspec

from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of

PATIENCE = 600  # seconds for each result: a cavity's certificate repeats its Monte Carlo
_NICE = 5  # a third of the daemon's share; at 19 any other busy program would all but stop it
_MEMORY = 2**30  # bytes
Task = Callable[..., Iterator[Any]]


def results(task: Task, **arguments: object) -> Generator[Any, None, None]:
    """What `task` yields. Closing the generator ends the child. Raises OperationError."""
    command = [sys.executable, "-P", "-m", __name__, task.__module__, task.__name__]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    except OSError as error:
        en = f"a process can't be started: {error.strerror}"
        raise OperationError(Words(en, f"无法启动进程：{words_of(error).zh}")) from None
    with child:
        assert child.stdin is not None
        assert child.stdout is not None
        try:
            with contextlib.suppress(BrokenPipeError), child.stdin:  # its status then says why
                child.stdin.write(msgspec.json.encode(arguments))
            for line in child.stdout:
                if not line.endswith(b"\n"):
                    break
                said = msgspec.json.decode(line)
                if "error" in said:
                    raise OperationError(Words(said["error"], said.get("error_zh", said["error"])))
                yield said["result"]
            status = child.wait()
        finally:
            child.kill()
    if status == -signal.SIGALRM:
        raise OperationError(Words(f"it took longer than {PATIENCE} s", f"处理时间超过 {PATIENCE} s"))
    if status:
        en = f"its process ended with status {status}; see the daemon's log"
        raise OperationError(Words(en, f"处理进程以状态 {status} 结束，请查看守护进程的日志"))


def _give_way() -> None:
    """Each may be denied, as by an older systemd unit, and the work is still worth doing."""
    with contextlib.suppress(OSError):
        os.nice(_NICE)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000", "ascii")  # it would inherit the daemon's protection
    with contextlib.suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))


def _main(module: str, name: str) -> None:
    _give_way()
    signal.alarm(PATIENCE)
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's chatter goes to the log

    def say(fields: dict[str, Any]) -> None:
        output.write(msgspec.json.encode(fields) + b"\n")
        output.flush()
        signal.alarm(PATIENCE)

    try:
        for result in getattr(importlib.import_module(module), name)(**msgspec.json.decode(sys.stdin.buffer.read())):
            say({"result": result})
    except (InputError, OperationError) as error:
        say(words_of(error).fields("error"))


if __name__ == "__main__":
    _main(*sys.argv[1:])
