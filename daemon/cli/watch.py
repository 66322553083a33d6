import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator

import click

from planckd.adapters.mqtt.client import BenchClient, Message
from planckd.adapters.mqtt.connection import BrokerError
from planckd.core.words import Words, words_of
from planckd.daemon.cli._help import Command
from planckd.daemon.cli._language import say
from planckd.daemon.cli._options import as_client
from planckd.daemon.cli._view import BenchView
from planckd.daemon.config import Config

_REFRESH = 0.25


@click.command(
    cls=Command, zh="实时显示检定台，按 Ctrl-C 结束。\n\n输出到管道或文件时，改为将每条消息输出为一行 JSON。"
)
@as_client
def watch(config: Config) -> None:
    """Show the bench live, until Ctrl-C.

    Into a pipe or a file, it prints each message as a line of JSON instead.
    """
    with contextlib.suppress(KeyboardInterrupt):
        (_show if sys.stdout.isatty() else _stream)(config)


def _listen(config: Config, wanted: Callable[[], list[str]]) -> Iterator[Message | BrokerError | None]:
    """Messages, None while it is quiet, and the error while a broker that was there is away."""
    reached = False
    while True:
        try:
            with BenchClient(config.mqtt, config.bench.id) as client:
                client.watch(wanted())
                reached = True
                while True:
                    yield (message := client.receive(_REFRESH))
                    if message and message.topic == "status":
                        client.watch(wanted())
        except BrokerError as error:
            if not reached:
                raise
            yield error
            time.sleep(1)


def _stream(config: Config) -> None:
    for heard in _listen(config, lambda: ["#"]):
        if isinstance(heard, Message):
            click.echo(json.dumps({"topic": heard.topic, "payload": heard.payload}, ensure_ascii=False))
        elif heard:
            click.echo(say(words_of(heard)), err=True)


def _show(config: Config) -> None:
    from rich.live import Live
    from rich.text import Text

    from planckd.daemon.cli._screen import draw

    view, drawn = BenchView(config.bench.id), 0.0
    with Live(auto_refresh=False) as live:
        for heard in _listen(config, lambda: view.wanted(config.instruments, config.sources)):
            if isinstance(heard, BrokerError):
                view.clear()
                en = f"No connection: {heard}"
                live.update(Text(say(Words(en, f"无法连接：{heard.zh}")), style="bold red"), refresh=True)
                continue
            if heard:
                view.take(heard)
            if time.monotonic() - drawn >= _REFRESH:
                drawn = time.monotonic()
                live.update(draw(view.summary(list(config.instruments), list(config.sources))), refresh=True)
