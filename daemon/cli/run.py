from pathlib import Path

import click

from planckd.adapters.imports import hidden
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._options import config_path


@click.command(cls=Command, zh="运行守护进程。\n\nSIGTERM 或 Ctrl-C 使其停止，SIGHUP 使其重新加载配置。")
@config_path
@option("--trace", "Log every byte sent and received on the ports.", "在日志中记录各端口收发的每个字节。", is_flag=True)
def run(path: Path, trace: bool) -> None:
    """Run the daemon.

    SIGTERM or Ctrl-C stops it, and SIGHUP reloads the configuration.
    """
    # structlog and shutil would load them, at a cost of 6.5 MiB, for features that the daemon doesn't use.
    with hidden("rich", "greenlet", "colorama", "bz2", "lzma"):
        from planckd.daemon import service
        from planckd.daemon.runtime import logs

    logs.configure(verbose=trace)
    service.serve(path, trace=trace)
