from pathlib import Path

import click

from planckd.core.errors import OperationError
from planckd.core.words import Words
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._options import config_path
from planckd.daemon.web import extra


@click.command(
    cls=Command,
    zh="提供网页，显示 MQTT 服务器上的所有检定台。\n\nSIGTERM 或 Ctrl-C 使其停止，SIGHUP 使其重新加载配置。",
)
@config_path
@option(
    "--host",
    "Listen here. Any address but loopback needs web.password_file.",
    "在此地址监听。回环地址以外的地址需要 web.password_file。",
    metavar="ADDRESS",
)
@option(
    "--port",
    "Listen on this port; 0 takes a free one.",
    "在此端口监听；0 表示任选空闲端口。",
    type=click.IntRange(0, 65535),
    metavar="PORT",
)
def web(path: Path, host: str | None, port: int | None) -> None:
    """Serve the page that shows every bench on the broker.

    SIGTERM or Ctrl-C stops it, and SIGHUP reloads the configuration.
    """
    if not extra.installed():
        en = f"the page needs the web extra: {extra.INSTALL}"
        raise OperationError(Words(en, f"网页需要 web 可选组件：{extra.INSTALL.zh}"))
    from planckd.daemon.runtime import logs
    from planckd.daemon.web import server

    logs.configure()
    server.serve(path, host, port)
