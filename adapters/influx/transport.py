"""HTTP requests through influxdb-client, whose high-level `write_api` can't write to 1.x before 1.8."""

import base64
import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz
from importlib import import_module
from typing import Any

import msgspec
import urllib3.exceptions

from planckd.adapters.files.secrets import read_secret
from planckd.adapters.imports import hidden
from planckd.adapters.influx.settings import InfluxSettings
from planckd.adapters.tls import client_context
from planckd.core.durations import spell
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of

MAX_ANSWER = 65536  # bytes read of an answer
MAX_REASON = 400  # characters kept of the server's explanation


class StallError(Exception):
    """Nothing can be delivered now. With `needs_attention`, waiting alone won't mend it."""

    def __init__(self, reason: Words | str, *, needs_attention: bool = False, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.needs_attention = needs_attention
        self.retry_after = retry_after


class Response(msgspec.Struct, frozen=True):
    status: int
    reason: str  # the server's own words, on one line and without our secrets
    version: str | None  # if the answer says that it comes from InfluxDB
    retry_after: float

    def __str__(self) -> str:
        return f"HTTP {self.status}: {self.reason}" if self.reason else f"HTTP {self.status}"


class Transport:
    """Reads the credentials when it is made, so a new one takes up a mended file."""

    def __init__(self, settings: InfluxSettings) -> None:
        self._settings = settings
        self._headers = {"Content-Type": "text/plain; charset=utf-8"}
        self._secrets: list[str] = []
        try:
            self._authorise()
        except (InputError, OperationError) as error:
            raise StallError(words_of(error), needs_attention=True) from None
        try:
            tls = client_context(settings.ca_file) if settings.url.lower().startswith("https") else None
        except OSError as error:
            en = f"TLS with {settings.url} failed: {error}"
            zh = f"与 {settings.url} 的 TLS 连接失败：{words_of(error).zh}"
            raise StallError(Words(en, zh), needs_attention=True) from None
        with hidden("numpy"):  # only `Point` uses it, at a cost of 11 MiB
            library: Any = import_module("influxdb_client")
        self._refusal = library.rest.ApiException
        self._client = library.InfluxDBClient(
            settings.url.rstrip("/"), timeout=settings.timeout * 1000, ssl_ca_cert=settings.ca_file, ssl_context=tls
        )

    def close(self) -> None:
        self._client.api_client.rest_client.pool_manager.clear()
        self._client.close()

    def request(self, method: str, path: str, query: Mapping[str, str | None], body: bytes = b"") -> Response:
        """Any answer is returned, whatever its status. No answer is a `StallError`."""
        url = self._settings.url
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=[(key, value) for key, value in query.items() if value is not None],
                header_params=dict(self._headers),
                body=body,
                urlopen_kw={"redirect": False},  # it would take the data and the token somewhere else
                _preload_content=False,
                _return_http_data_only=True,
            )
            content = response.read(MAX_ANSWER)
            if len(content) == MAX_ANSWER:
                response.close()
            response.release_conn()
        except self._refusal as error:
            if not error.status:  # how the library reports a failure of TLS
                reason = self._tidy(error.reason)
                en = f"TLS with {url} failed: {reason}"
                zh = f"与 {url} 的 TLS 连接失败：{reason}"
                raise StallError(Words(en, zh), needs_attention="EOF" not in reason) from None
            return self._answer(error.status, error.headers, error.body or b"")
        except urllib3.exceptions.NewConnectionError as error:  # which urllib3 counts among its time-outs
            en = f"can't connect to {url}: {getattr(error.__cause__, 'strerror', error)}"
            raise StallError(Words(en, f"无法连接 {url}：{words_of(error.__cause__ or error).zh}")) from None
        except urllib3.exceptions.TimeoutError:
            en = f"{url} didn't answer within {spell(self._settings.timeout)}"
            raise StallError(Words(en, f"{url} 在 {spell(self._settings.timeout)} 内没有应答")) from None
        except Exception as error:  # whatever a peer provokes in the libraries is only a failed request
            en = f"the connection to {url} failed: {self._tidy(str(error))}"
            raise StallError(Words(en, f"与 {url} 的连接出错：{self._tidy(str(error))}")) from None
        return self._answer(response.status, response.headers, content)

    def _authorise(self) -> None:
        settings = self._settings
        if settings.token_file is not None:
            token = read_secret(settings.token_file)
            if not (token.isascii() and token.isprintable()):  # or the HTTP library's complaint would quote it
                en = f"{settings.token_file} must hold only the token, on one line"
                raise InputError(Words(en, f"{settings.token_file} 中只能有令牌本身，且只占一行"))
            self._secrets = [token]
            self._headers["Authorization"] = f"Token {token}"
        elif settings.password_file is not None:
            password = read_secret(settings.password_file)
            basic = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
            self._secrets = [basic, password]
            self._headers["Authorization"] = f"Basic {basic}"

    def _answer(self, status: int, headers: Mapping[str, str], content: bytes) -> Response:
        document = _document(content)
        version = headers.get("X-Influxdb-Version") or headers.get("X-Influxdb-Build")  # Cloud has no version
        if version is None and "revision" in document:  # the ping of InfluxDB 3, which hasn't always had the header
            version = document.get("version")
        reason = document.get("message") or document.get("error") or content.decode(errors="replace")
        if "data" in document:  # InfluxDB 3 names the faulty lines here
            reason = f"{reason}: {msgspec.json.encode(document['data']).decode()}"
        version = self._tidy(str(version)) if version else None
        return Response(status, self._tidy(str(reason)), version, _delay(headers.get("Retry-After", "")))

    def _tidy(self, text: str) -> str:
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        text = "".join(filter(str.isprintable, " ".join(text.split())))
        half = MAX_REASON // 2  # the cause comes last, after a quoted line of any length
        return text if len(text) <= MAX_REASON else f"{text[:half]} … {text[-half:]}"


def _document(content: bytes) -> dict[str, Any]:
    try:
        return msgspec.json.decode(content, type=dict[str, Any])
    except (ValueError, RecursionError):
        return {}


def _delay(retry_after: str) -> float:
    """The header holds seconds or a date (RFC 9110, 10.2.3)."""
    try:
        date = parsedate_tz(retry_after)
        return max(0, mktime_tz(date) - time.time() if date else float(int(retry_after)))
    except (ValueError, OverflowError):
        return 0
