"""Writing to each version of InfluxDB, and what its answers mean."""

import re
from collections.abc import Callable, Mapping

from planckd.adapters.influx.settings import InfluxSettings
from planckd.adapters.influx.transport import Response, StallError, Transport
from planckd.core.words import Words, words_of

# The status says little: 3 answers 400 when its own disk fails, and a type conflict has come back as 500.
# Nor is all that it can't parse a line: without a login, 1.x is "unable to parse authentication credentials".
_BLAMES_LINES = re.compile(
    r"(unable|failed) to parse ('|points?\b|line)|parsing failed for write|line_number|(type|schema) conflict"
    r"|invalid column type"
    r"|invalid (field|tag) (name|key)|(beyond|outside( of)?( the)?) retention|max-(values-per-tag|series-per-database)",
    re.IGNORECASE,
)
_DROPS_LINES = re.compile(r"partial write.*dropped=[1-9]")  # for a cause that we don't know, unless it is:
_OWN_TROUBLE = re.compile(
    r"\b(wal|disk|space|i/o|input/output|cache|shard|engine|time ?out|read-only)\b", re.IGNORECASE
)
_BLAMES_REQUEST = re.compile(r"\b(org|orgID|organi[sz]ation|bucket|databases?|db|namespace)\b", re.IGNORECASE)


def _blames_lines(answer: Response) -> bool:
    if answer.status in (401, 403):
        return False
    if answer.status == 413 or _BLAMES_LINES.search(answer.reason):
        return True
    return bool(_DROPS_LINES.search(answer.reason)) and not _OWN_TROUBLE.search(answer.reason)


class Database:
    """`before_request` is called ahead of every request, and may raise to call the work off."""

    def __init__(self, settings: InfluxSettings, before_request: Callable[[], None]) -> None:
        self.version: str | None = None
        self._settings = settings
        self._before_request = before_request
        self._transport = Transport(settings)

    def close(self) -> None:
        self._transport.close()

    def identify(self) -> None:
        answer = self._request("GET", "/ping", {})
        if answer.status in (200, 204) and answer.version:
            self.version = answer.version
        elif answer.status in (401, 403, 429) or answer.status >= 500:
            raise self._stall(answer)
        else:
            raise self._impostor(answer)

    def write(self, lines: list[str]) -> Response | None:
        """None if every line is stored, or else the answer that refuses these lines. Raises `StallError` otherwise."""
        body = "\n".join(lines).encode()
        answer = self._post(body)
        if self._is_1x and answer.status == 404 and "database not found" in answer.reason:  # not for people
            self._create()
            answer = self._post(body)
        if answer.status < 400 and answer.status != 204:
            raise self._impostor(answer)
        moves = answer.status == 204 or _blames_lines(answer)
        if answer.version is None and (moves or answer.status in (400, 422)):
            self.identify()  # It didn't say what it is, and its word would move the position or be blamed on InfluxDB.
        if not moves:
            raise self._stall(answer)
        return None if answer.status == 204 else answer

    @property
    def _is_1x(self) -> bool:
        return (self.version or "").removeprefix("v").startswith("1.")

    def _post(self, body: bytes) -> Response:
        settings = self._settings
        if self._is_1x:  # Nanoseconds are the default on every version, and 1.6 spells precisions its own way.
            return self._request("POST", "/write", {"db": settings.bucket, "rp": settings.retention_policy}, body)
        query = {"bucket": settings.bucket, "org": settings.org, "precision": "ns"}
        return self._request("POST", "/api/v2/write", query, body)

    def _create(self) -> None:
        name = self._settings.bucket
        quoted = name.replace("\\", "\\\\").replace('"', '\\"')
        answer = self._request("POST", "/query", {"q": f'CREATE DATABASE "{quoted}"'})
        if answer.status != 200 or '"error"' in answer.reason:  # a statement that fails still gets 200
            en = f"database {name!r} is missing and can't be created ({answer})"
            raise StallError(Words(en, f"数据库 {name!r} 不存在且无法创建（{answer}）"), needs_attention=True)

    def _request(self, method: str, path: str, query: Mapping[str, str | None], body: bytes = b"") -> Response:
        self._before_request()
        return self._transport.request(method, path, query, body)

    def _stall(self, answer: Response) -> StallError:
        # 1.x gives 500 for a missing retention policy, which is no passing trouble.
        passing = answer.status in (408, 429) or (answer.status >= 500 and "retention policy" not in answer.reason)
        if passing or (answer.status in (400, 422) and not _BLAMES_REQUEST.search(answer.reason)):
            advice = Words("", "")
        elif answer.status in (401, 403):
            advice = Words("; check the token or password, and that it may write", "；请检查令牌或密码及其写入权限")
        else:
            advice = Words(
                f"; check {'retention_policy' if self._is_1x else 'org'} and bucket",
                f"；请检查 {'retention_policy' if self._is_1x else 'org'} 和 bucket",
            )
        reason = Words(
            f"{self._settings.url} answered {answer}{advice}",
            f"{self._settings.url} 返回 {answer}{words_of(advice).zh}",
        )
        return StallError(reason, needs_attention=not passing, retry_after=answer.retry_after)

    def _impostor(self, answer: Response) -> StallError:
        reason = Words(
            f"{self._settings.url} doesn't answer as InfluxDB does (HTTP {answer.status}); check url",
            f"{self._settings.url} 的应答不像 InfluxDB（HTTP {answer.status}）；请检查 url",
        )
        return StallError(reason, needs_attention=True)
