"""Sends one message to each service. No URL, and nothing that Apprise or a server says, gets into an error."""

import hashlib
import logging
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, Literal

from planckd.adapters.files.documents import read_text
from planckd.adapters.jobs import Jobs
from planckd.adapters.notify import robots
from planckd.adapters.notify.robots import RefusalError
from planckd.adapters.notify.settings import NotifySettings
from planckd.adapters.tls import also_trusting, client_context
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, joined, words_of

Kind = Literal["raised", "cleared", "info"]
MAX_SERVICES = 16
_MAX_TITLE, _MAX_BODY = 200, 2000
_HEADROOM = 150  # bytes, for the title of merged notices
_TYPES = {"raised": "warning", "cleared": "success", "info": "info"}
_MENTION = re.compile(r"@|<(?=[!#])")  # @all, <@id>, <!channel>
_SMTP_STATUS = re.compile(r"(?:\(|was refused: )([45]\d\d),? b['\"]")  # as smtplib, or Apprise, puts it


class Service:
    """One URL."""

    def __init__(self, url: str, number: int, where: Words | str, timeout: float, ca_file: str | None = None) -> None:
        try:
            import apprise
        except ImportError:
            en = "notify: needs Apprise: pip install '.[notify]' in planckd's source folder"
            zh = "notify：需要 Apprise：请在 planckd 的源码目录中执行 pip install '.[notify]'"
            raise InputError(Words(en, zh)) from None
        logging.getLogger("apprise").propagate = False  # it logs URLs
        logging.getLogger("apprise").setLevel(logging.DEBUG)  # each call says how much of that it wants
        asset = apprise.AppriseAsset(service_timeout=0)  # `send` keeps the time, in a thread that can't delay an exit
        asset.app_id = asset.app_desc = "planckd"
        asset.image_url_mask = asset.image_url_logo = ""
        asset.async_mode = False
        try:
            plugin: Any = apprise.Apprise.instantiate(url, asset=asset) if url.isprintable() else None
        except Exception:  # a parser's own error may quote the URL
            plugin = None
        if plugin is None:
            en = f"{where} isn't a URL that Apprise can use{_hint(url)}"
            raise InputError(Words(en, f"{words_of(where).zh} 不是 Apprise 可用的 URL{_hint(url).zh}"))
        plugin.socket_connect_timeout = plugin.socket_read_timeout = float(timeout)
        self.scheme = url.partition(":")[0].lower()
        self.name = f"{number} ({plugin.service_name})"
        self.key = f"{self.scheme}-{hashlib.sha256(url.encode()).hexdigest()[:8]}"
        self._plugin, self._ca_file = plugin, ca_file
        self._robot = plugin.secure_protocol if str(plugin.secure_protocol) in robots.LIMITS else None
        # A chat robot takes few messages, so notices are merged for it: up to `room` bytes, every `gap` seconds.
        self.room = robots.LIMITS[self._robot] - _HEADROOM if self._robot else 0
        self.gap, self.gather = (robots.GAP, robots.GATHER) if self._robot else (0.0, 0.0)
        self._apprise = apprise.Apprise(asset=asset)
        self._apprise.add(plugin)
        # Apprise gives a mail server's answer only among its debugging messages.
        self._log_level = logging.DEBUG if self.scheme.startswith("mailto") else logging.WARNING
        self._limit = 3 * timeout + 5  # Apprise itself pauses between messages, as some services ask
        self._jobs = Jobs("notification")
        self._attempt: Future[OperationError | None] | None = None

    def send(self, title: str, body: str, *, kind: Kind, beat: Callable[[], None] = lambda: None) -> None:
        """Raises OperationError, or its RefusalError. Calls `beat` every second while it waits."""
        if self._attempt and not self._attempt.done():
            raise OperationError(Words("it hasn't finished answering an earlier message", "对方尚未答复完上一条消息"))
        title, body = _as_text(" ".join(title.split()), _MAX_TITLE), _as_text(body, max(_MAX_BODY, self.room))
        self._attempt = attempt = self._jobs.submit(lambda: self._post(title, body, kind))
        deadline = time.monotonic() + self._limit
        while not attempt.done() and time.monotonic() < deadline:
            beat()
            wait([attempt], 1)
        if not attempt.done():
            raise OperationError(Words("it didn't finish answering in time", "对方未及时答复"))
        if trouble := attempt.result():
            raise trouble

    def _post(self, title: str, body: str, kind: Kind) -> OperationError | None:
        try:
            with also_trusting(self._ca_file):
                if self._robot:
                    status = robots.post(self._plugin, self._robot, f"{title}\r\n{body}".strip())
                    return None if status == 200 else _answered(status)
                # Told that this is text, Apprise escapes it for a service that takes HTML or Markdown.
                result = self._apprise.notify(
                    body or title, title, notify_type=_TYPES[kind], body_format="text", log_level=self._log_level
                )
            return None if result else _cause(" ".join(entry.message for entry in result.logs()))
        except OperationError as error:
            return error
        except OSError:
            return _cause("connection error")
        except Exception as error:
            return OperationError(
                Words(f"Apprise failed with {type(error).__name__}", f"Apprise 出错：{type(error).__name__}")
            )


class Sender:
    """Reads and checks the URLs, raising InputError, and contacts nobody until `send`."""

    def __init__(self, settings: NotifySettings) -> None:
        places: dict[str, Words | str] = {}
        for where, url in _urls(settings):
            places.setdefault(url, where)
        if not 1 <= len(places) <= MAX_SERVICES:
            en = f"notify: needs 1 to {MAX_SERVICES} URLs, and has {len(places)}"
            raise InputError(Words(en, f"notify：需要 1 至 {MAX_SERVICES} 个 URL，现有 {len(places)} 个"))
        try:
            if settings.ca_file:
                client_context(settings.ca_file)
        except OSError as error:
            en = f"notify.ca_file: {settings.ca_file} can't be used: {error.strerror}"
            raise InputError(Words(en, f"notify.ca_file：无法使用 {settings.ca_file}：{words_of(error).zh}")) from None
        self.services = [
            Service(url, number, where, settings.timeout, settings.ca_file)
            for number, (url, where) in enumerate(places.items(), 1)
        ]

    def send(self, title: str, body: str, *, kind: Kind) -> None:
        """Tries every service, and then raises OperationError if any failed."""
        failures = []
        for service in self.services:
            try:
                service.send(title, body, kind=kind)
            except OperationError as error:
                failures.append(Words(f"service {service.name}: {error}", f"通知服务 {service.name}：{error.zh}"))
        if failures:
            raise OperationError(joined(failures))


def _urls(settings: NotifySettings) -> Iterator[tuple[Words | str, str]]:
    if path := settings.urls_file:
        try:
            lines = read_text(Path(path)).split("\n")
        except InputError as error:
            # Without the path, in case a URL with its secret was put there.
            en = f"notify.urls_file: the file {str(error).removeprefix(f'{path}: ')}"
            zh = f"notify.urls_file：该文件{words_of(error).zh.removeprefix(f'{path}：')}"
            raise InputError(Words(en, zh)) from None
        for number, line in enumerate(map(str.strip, lines), 1):
            if line and not line.startswith("#"):
                yield Words(f"notify.urls_file: line {number}", f"notify.urls_file：第 {number} 行"), line.strip("\"'")
    for number, url in enumerate(settings.urls, 1):
        yield f"notify.urls[{number}]", url.strip()


def _hint(url: str) -> Words:
    if url.lower().startswith(("http://", "https://")):
        return Words(
            "; a webhook starts with json:// or jsons://, and a DingTalk robot with dingtalk://",
            "；webhook 以 json:// 或 jsons:// 开头，钉钉机器人以 dingtalk:// 开头",
        )
    return Words(
        "; write one a line, as in json://host/path or mailtos://user:password@example.org",
        "；请每行写一个，如 json://host/path 或 mailtos://user:password@example.org",
    )


def _as_text(text: str, limit: int) -> str:
    """A zero-width space keeps a mention from calling anyone."""
    text = "".join(char if char.isprintable() or char == "\n" else " " for char in text[:limit])
    return _MENTION.sub("\\g<0>\u200b", text)


def _answered(status: int) -> OperationError:
    refused = 400 <= status < 500 and status not in (408, 429)
    return (RefusalError if refused else OperationError)(
        Words(f"it answered with HTTP status {status}", f"对方返回 HTTP 状态码 {status}")
    )


def _cause(said: str) -> OperationError:
    if status := re.search(r"error=([1-5]\d\d)\b", said):
        return _answered(int(status[1]))
    if status := _SMTP_STATUS.search(said):
        failure = RefusalError if status[1].startswith("5") else OperationError
        return failure(Words(f"it answered with SMTP status {status[1]}", f"对方返回 SMTP 状态码 {status[1]}"))
    if "connection error" in said.lower():
        return OperationError(Words("the connection or the login failed, or timed out", "连接或登录失败，或已超时"))
    return OperationError(Words("it didn't take the message", "对方未接收该消息"))
