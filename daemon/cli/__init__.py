"""The command line. Each command is the function of its name in the module of its name, imported when needed."""

import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Any

import click

from planckd.core import words
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon import VERSION
from planckd.daemon.cli._help import Group, Option
from planckd.daemon.cli._language import as_asked_in, say


class _Commands(Group):
    def main(self, args: Sequence[str] | None = None, *more: Any, **settings: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # a locale may lack ° or Chinese
        with as_asked_in(sys.argv[1:] if args is None else args):
            return super().main(args, *more, **settings)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        known = self.list_commands(ctx)
        if args[0] not in known and not args[0].startswith("-") and not ctx.resilient_parsing:
            from planckd.adapters.files.documents import suggest

            advice = suggest(args[0], known)
            ctx.fail(say(Words(f"{args[0]!r} is not a command; {advice}", f"没有命令 {args[0]!r}；{advice.zh}")))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            if sys.stdout:
                sys.stdout.flush()  # a full disk is an error of this command, not of the interpreter's exit
            return result
        except BrokenPipeError:
            raise  # click ends quietly
        except (InputError, OperationError, OSError) as error:
            _drop_unwritable_output()
            tell(Words(f"Error: {error}", f"错误：{words_of(error).zh}"), err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _drop_unwritable_output() -> None:
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def printable(text: str) -> str:
    """Of any number of lines."""
    return "\n".join(map(words.printable, text.split("\n")))


def tell(message: Words, *, err: bool = False) -> None:
    click.echo(printable(say(message)), err=err)


@click.group(
    cls=_Commands,
    zh="辐射测温检定台的记录与判定程序。",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
@click.version_option(VERSION, prog_name="planckd", cls=Option, zh="显示版本并退出。")
def main() -> None:
    """The recorder and referee of a radiation-thermometry bench."""
