"""Follows a run on a terminal: progress and prompts go to standard error, and answers come from standard input."""

import contextlib
import os
import re
import select
import sys
from typing import Any

import click

from planckd.adapters.mqtt.client import BenchClient
from planckd.core.errors import OperationError
from planckd.core.words import words_of
from planckd.daemon.cli import printable
from planckd.daemon.cli._language import either, language, say

Payload = dict[str, Any]
_MAX_LINE = 4096
_TEXTS = {
    "detached": (
        "Detached. Run {0} goes on: `planckd procedure follow {0}` returns to it, and `abort` stops it.",
        "已断开显示。运行 {0} 仍在继续：用 `planckd procedure follow {0}` 返回，用 `abort` 中止。",
    ),
    "offline": ("The daemon is offline. Waiting for it.", "守护进程已离线，正在等待。"),
    "record": (
        "Save the record with `planckd procedure show {0} -o FILE`.",
        "保存记录：`planckd procedure show {0} -o 文件名`。",
    ),
    "left": (" (about {0} min left)", "（约剩 {0} 分钟）"),
    "confirm": ("Press Enter to confirm.", "按回车键确认。"),
    "numbers": ("Type {0}, in {1}.", "请输入 {0} 个数值，单位 {1}。"),
    "taken": (
        "Taken as {0}. To mend it, type `correct` and the right value.",
        "已记录 {0}。如需更正，请输入“更正”和正确的值。",
    ),
    "corrected": ("The last answer is now {0}.", "上一次输入已更正为 {0}。"),
    "unasked": ("Nothing is being asked, so that was ignored.", "当前没有待回答的问题，该输入已忽略。"),
}


def ask(client: BenchClient, command: str, **fields: Any) -> Payload:
    """Leaves out what is None, since an earlier release's daemon refuses a key that it doesn't know."""
    reply = client.command(command, **{key: value for key, value in fields.items() if value is not None})
    if not reply.get("ok"):
        raise OperationError(either(reply, "error"))
    return reply


def spelled(value: object) -> str:
    return " ".join(f"{each:.15g}" for each in value) if isinstance(value, list) else str(value)


def _next_line() -> str | None:
    """None while there is none. A byte at a time, since `select` can't see into a buffer."""
    if sys.stdin is None:
        raise EOFError
    descriptor, line = sys.stdin.fileno(), b""
    if not select.select([descriptor], [], [], 0)[0]:
        return None
    while not line.endswith(b"\n") and (byte := os.read(descriptor, 1)):
        line += byte
        if len(line) > _MAX_LINE:
            raise EOFError
    if not line:
        raise EOFError
    with contextlib.suppress(UnicodeDecodeError):
        return line.decode("utf-8-sig").strip()
    return line.decode("gb18030", "replace").strip()


class Follower:
    def __init__(self, client: BenchClient, run_id: str, operator: str | None) -> None:
        self._client, self._run_id, self._operator, self._chinese = client, run_id, operator, language() == "zh"
        self._prompt: str | None = None
        self._shown: object = None

    def follow(self, since: str = "") -> None:
        """Until the run ends; OperationError if it is aborted. Ctrl-C and the end of input only detach.

        An ending from before the time `since` is the one that the run has been resumed from.
        """
        typing = sys.stdin is not None and sys.stdin.isatty()  # a pipe's lines wait for their prompts
        try:
            while True:
                message = self._client.receive(0.1)
                news = message.payload if message and message.topic != "reply" else {}  # replies to others come too
                outdated = news.get("state") in ("done", "aborted") and news["time"] < since
                if news.get("run_id") == self._run_id and not outdated and self._show(news):
                    return
                if news.get("state") == "offline":
                    self._prompt = self._shown = None
                    self._say(self._text("offline"))
                if (self._prompt or typing) and (line := _next_line()) is not None:
                    self._take(line)
        except (KeyboardInterrupt, EOFError):
            self._say("\n" + self._text("detached", self._run_id))

    def _show(self, progress: Payload) -> bool:
        """Says whether the run is complete."""
        suffix, prompt, point = "_zh" * self._chinese, progress["prompt"], progress["point"]
        message = progress[f"message{suffix}"]
        if progress["state"] == "aborted":
            raise OperationError(f"{message} `planckd procedure resume {self._run_id}`")  # not for people
        if progress["state"] == "done":
            self._say(f"{message}\n{self._text('record', self._run_id)}")
            return True
        if (news := (progress["step"], message, prompt and prompt["id"])) != self._shown:
            self._shown, self._prompt = news, prompt and prompt["id"]
            left = progress["seconds_left"]
            place = f"[{progress['step']}/{progress['steps']}{' ' + point[f'text{suffix}'] if point else ''}]"
            self._say(f"{place} {message}{self._text('left', round(left / 60)) if left and left > 90 else ''}")
            if prompt:
                self._say(f"  {self._form(prompt, suffix)}")
        return False

    def _form(self, prompt: Payload, suffix: str) -> str:
        if prompt["kind"] == "choice":
            return "; ".join(f"{each['value']}: {each[f'text{suffix}']}" for each in prompt["choices"])
        if prompt["kind"] != "numbers":
            return self._text("confirm")
        count = prompt["count"]
        en = "a number" if count == 1 else f"{count} numbers with spaces between"
        wanted = count if self._chinese else en
        return self._text("numbers", wanted, prompt["unit"] or "1")

    def _take(self, line: str) -> None:
        common = {"run_id": self._run_id, "operator": self._operator}
        try:
            if correction := re.fullmatch(r"(?:correct\s|更正)\s*(.+)", line, re.IGNORECASE):
                reply = ask(self._client, "procedure-correct", value=correction[1], **common)
                self._say(self._text("corrected", spelled(reply["value"])))
                return
            if self._prompt is None:
                self._say(self._text("unasked"))
                return
            reply = ask(self._client, "answer", prompt=self._prompt, value=line, **common)
        except OperationError as error:
            self._say(f"  {say(words_of(error))}")
            return
        self._prompt = None
        if reply["value"] is not None:
            self._say("  " + self._text("taken", spelled(reply["value"])))

    def _text(self, name: str, *values: object) -> str:
        return _TEXTS[name][self._chinese].format(*values)

    @staticmethod
    def _say(text: str) -> None:
        click.echo(printable(text), err=True)
