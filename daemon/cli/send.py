import json
import math
import sys
from typing import Any, get_type_hints

import click
import msgspec

from planckd.adapters.files.documents import suggest
from planckd.adapters.mqtt.client import BenchClient
from planckd.core.errors import InputError, OperationError
from planckd.core.procedures import answers
from planckd.core.steps import AskNumbers
from planckd.core.words import Words
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command
from planckd.daemon.cli._language import either
from planckd.daemon.cli._options import as_client
from planckd.daemon.commands import requests
from planckd.daemon.config import Config

_SETPOINT = AskNumbers(key="value", text=Words("Setpoint", "设定值"), unit="°C", low=-math.inf, high=math.inf)


_EXAMPLES = """\b
planckd send setpoint main 80
planckd send uniformity main
planckd send answer main top
planckd send abort main
planckd send confirm-safe main operator=NAME
planckd send aim main
planckd send rebaseline main long_term=true
planckd send history main last=10min
"""  # not for people


# A setpoint may be negative, and so look like an option.
@click.command(
    cls=Command,
    zh="向守护进程发送命令，并输出其答复。",
    context_settings={"ignore_unknown_options": True},
    epilog=_EXAMPLES,
)
@as_client
@click.argument("command")
@click.argument("words", nargs=-1, metavar="[SOURCE] [VALUE] [KEY=VALUE]...")
def send(config: Config, command: str, words: tuple[str, ...]) -> None:
    """Send a command to the daemon and print its reply."""
    fields = _fields(command, words, config)
    requests.read_request({"id": "-", **fields})
    with BenchClient(config.mqtt, config.bench.id) as client:
        if fields["command"] != "abort":
            client.require_online()
        reply = client.command(fields.pop("command"), **fields)
    click.echo(json.dumps(reply, ensure_ascii=False))
    if not reply.get("ok"):
        raise OperationError(either(reply, "error"))
    if command == "uniformity" and sys.stderr.isatty():
        tell(
            Words(
                "Aim at the center, then `planckd send answer center`. `planckd watch` shows each step.",
                "请瞄准中心，然后执行 `planckd send answer center`。`planckd watch` 会显示每一步。",
            ),
            err=True,
        )


def _fields(command: str, words: tuple[str, ...], config: Config) -> dict[str, Any]:
    if command.lstrip().startswith("{") and not words:
        return requests.read_object(command.encode(errors="replace"))
    fields: dict[str, Any] = {"command": command}
    kind = requests.REQUESTS.get(command, requests.Request)
    types = get_type_hints(kind)
    for word in words:
        key, equals, text = word.partition("=")
        if not equals and word.startswith("--"):
            raise click.NoSuchOption(word)
        if not equals:
            is_source = word in config.sources or "value" not in types or (len(words) > 1 and word == words[0])
            key, text = "source" if is_source and "source" not in fields else "value", word
        key = key.lstrip("-").replace("-", "_")
        if key in fields:
            en = f"{key} is given twice; write KEY=VALUE to say what {word!r} is"
            raise InputError(Words(en, f"{key} 给出了两次；请用 KEY=VALUE 的形式说明 {word!r} 是哪一项"))
        fields[key] = text
        if types.get(key) not in (str, str | None) and key != "id":
            fields[key] = answers.numbers(_SETPOINT, text)[0] if types.get(key) is float else _json_or_text(text)
    # A source that was left hot may since have been removed.
    if (source := fields.get("source")) is not None and source not in config.sources and command != "confirm-safe":
        advice = suggest(source, config.sources)
        en = f"source: {source!r} is unknown; {advice}"
        raise InputError(Words(en, f"source：没有辐射源 {source!r}；{advice.zh}"))
    return fields


def _json_or_text(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (ValueError, RecursionError):
        return text
