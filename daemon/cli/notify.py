from pathlib import Path

import click

from planckd.adapters.notify.sender import Sender
from planckd.adapters.notify.wording import trial
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command
from planckd.daemon.cli._options import config_path
from planckd.daemon.config import load


@click.command(cls=Command, zh="向 [notify] 下的每个服务发送测试消息。")
@config_path
@click.argument("message", required=False)
def notify(path: Path, message: str | None) -> None:
    """Send a test message to each service under [notify]."""
    config = load(path)
    if config.notify is None:
        en = f'{path}: has no [notify] table; add one, with urls_file = "notify-urls.txt"'
        raise InputError(Words(en, f'{path}：没有 [notify] 表；请添加，并写入 urls_file = "notify-urls.txt"'))
    title, body, kind = trial(config.bench.id, config.notify.lang, message)
    services, failed = Sender(config.notify).services, 0
    for service in services:
        try:
            service.send(title, body, kind=kind)
        except OperationError as error:
            failed += 1
            en = f"Service {service.name}: failed; {error}"
            tell(Words(en, f"服务 {service.name}：发送失败；{error.zh}"))
        else:
            tell(Words(f"Service {service.name}: sent", f"服务 {service.name}：已发送"))
    if failed:
        en = f"{failed} of {len(services)} services didn't take the message"
        raise OperationError(Words(en, f"{len(services)} 个服务中有 {failed} 个未接收消息"))
