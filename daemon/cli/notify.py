from pathlib import Path

import click

from planckd.adapters.notify.sender import Sender
from planckd.adapters.notify.wording import trial
from planckd.core.errors import InputError, OperationError
from planckd.daemon.cli._options import config_path
from planckd.daemon.config import load


@click.command()
@config_path
@click.argument("message", required=False)
def notify(path: Path, message: str | None) -> None:
    """Send a test message to each service under [notify]."""
    config = load(path)
    if config.notify is None:
        raise InputError(f'{path}: has no [notify] table; add one, with urls_file = "notify-urls.txt"')
    title, body, kind = trial(config.bench.id, config.notify.lang, message)
    services, failed = Sender(config.notify).services, 0
    for service in services:
        try:
            service.send(title, body, kind=kind)
        except OperationError as error:
            failed += 1
            click.echo(f"Service {service.name}: failed; {error}")
        else:
            click.echo(f"Service {service.name}: sent")
    if failed:
        raise OperationError(f"{failed} of {len(services)} services didn't take the message")
