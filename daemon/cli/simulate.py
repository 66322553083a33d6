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
from planckd.core.words import Words, words_of
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command, option
from planckd.daemon.demo.interrupts import interrupts
from planckd.daemon.demo.simulated_bench import set_up

_MAX_LINE = 1000


@click.command(
    cls=Command,
    zh="运行模拟的检定台，并输出其配置。\n\n"
    '运行中可输入命令改变其状态，如 "aim top"、"drift 0.3" 或 "silence kt19"；"help" 列出全部命令。',
)
@option(
    "--dir directory",
    "Keep the links, configuration and data here, not in a temporary directory.",
    "将链接、配置和数据保存在此处，而非临时文件夹。",
    type=click.Path(file_okay=False, path_type=Path),
)
@option(
    "--broker",
    "Goes into the configuration.",
    "写入配置的 MQTT 服务器地址。",
    default="mqtt://127.0.0.1:1883",
    show_default=True,
)
@option(
    "--via",
    "Pseudo-terminals, serial servers on loopback, or those with the Modbus line on Modbus TCP.",
    "伪终端；回环地址上的串口服务器；或串口服务器加 Modbus TCP。",
    type=click.Choice(["pty", "socket", "tcp"]),
    default="pty",
    show_default=True,
)
@option(
    "--all everything",
    "Add every other driver, four sources and a strip lamp.",
    "加入其余所有驱动、四个辐射源和一只钨带灯。",
    is_flag=True,
)
@option(
    "--standard-windows",
    "Configure 1 h of settling and a 10 min window.",
    "配置 1 h 的稳定等待和 10 min 的窗口。",
    is_flag=True,
)
@option("--seed", "Of the sensors' noise.", "传感器噪声的随机种子。", default=0, show_default=True)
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
            en = f"can't set up the bench: {error}"
            raise OperationError(Words(en, f"无法建立模拟的检定台：{words_of(error).zh}")) from None
        click.echo(path.read_text(encoding="utf-8"))
        flag = f"-c {shlex.quote(str(path))}"
        tell(
            Words(
                f"Ready: planckd run {flag}\nPlans to try: planckd procedure list --plans {flag}",
                f"已就绪：planckd run {flag}\n可试用的方案：planckd procedure list --plans {flag}",
            ),
            err=True,
        )
        tell(Words("Type help for commands; Ctrl-C ends.", "输入 help 查看命令；按 Ctrl-C 结束。"), err=True)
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
        en = f"another simulator is using {directory}"
        raise OperationError(Words(en, f"另一个模拟器正在使用 {directory}")) from None


def _listen(bench: Bench, sources: dict[str, Source]) -> None:
    if sys.stdin is None:
        return
    # Unbuffered: a thread that holds a buffered stream's lock can abort the interpreter as it exits.
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as typed:
        while line := typed.readline(_MAX_LINE).decode(errors="replace"):
            if line.strip():
                try:
                    tell(words_of(obey(line, bench, sources)), err=True)
                except (InputError, OSError) as error:
                    tell(Words(f"error: {error}", f"错误：{words_of(error).zh}"), err=True)
