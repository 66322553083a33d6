"""The files that the server gives out. What a bench has issued is fetched from it in parts, and never stored here."""

import asyncio
import base64
import hashlib
import re
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any
from urllib.parse import quote

import msgspec
import structlog
from aiohttp import web
from msgspec import Meta, Struct

from planckd.core.words import Words
from planckd.daemon.web.errors import RequestError
from planckd.daemon.web.guard import Guard
from planckd.daemon.web.link import Link
from planckd.daemon.web.printer import Printer

Fields = dict[str, Any]
_RUN_ID = re.compile(r"[0-9]{8}-[0-9]{3,12}")
_TYPES = {
    "pdf": "application/pdf",
    "html": "text/html; charset=utf-8",
    "toml": "application/toml; charset=utf-8",
    "zip": "application/zip",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_OF_RUN = ("certificate.pdf", "certificate.html", "record.toml")
_ISSUED = re.compile(r"(certificate|raw)-(?:([1-9][0-9]{0,3}|all)\.(pdf|html)|(pdf|html)\.zip)")
_SOUGHT = ("text", "serial", "customer", "number", "date", "standard", "due")
_INERT = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_AT_ONCE, _MAX_FILE, _MAX_ROWS, _PAGE = 5, 32 * 2**20, 100_000, 1000
_PAUSE = 0.2  # seconds between two queries, which leaves half of a bench's allowance to others
_MAKING, _TAKING = 1800, 30  # seconds for a bench to make them all, and for a browser to take one
_NOT_FOUND = Words("not found", "未找到")
log = structlog.get_logger()


class _File(Struct):
    file: str
    name: Annotated[str, Meta(pattern=r"^\w[\w-]{0,200}\.(pdf|html)\Z")]  # anybody on the broker may reply
    size: Annotated[int, Meta(le=_MAX_FILE)]
    sha256: str


class _Issue(Struct):
    revision: int
    replaced_by: int | None
    files: Annotated[list[_File], Meta(min_length=1)] | None

    def name(self, name: str) -> str:
        """The mark can't go in the document, which stays as it was issued."""
        return f"REPLACED_已作废_{name}" if self.replaced_by else name


class Downloads:
    def __init__(self, link: Link, guard: Guard) -> None:
        self._link, self._guard, self._printer = link, guard, Printer()
        self._under_way = 0
        self._next_query = 0.0

    async def of_run(self, request: web.Request) -> web.StreamResponse:
        bench, run, file = (request.match_info[key] for key in ("bench", "run", "file"))
        if file not in _OF_RUN or not _RUN_ID.fullmatch(run):
            raise RequestError(404, _NOT_FOUND)
        lang = _language(request)
        self._guard.spend(request.remote or "", "query")
        reply = await self._link.command(bench, {"command": "procedure-show", "run_id": run})
        if not reply.get("ok"):
            raise RequestError(404, _refusal(reply))
        if not isinstance(record := reply.get("record"), str):
            en = f"run {run} isn't complete, and so has no record"
            raise RequestError(409, Words(en, f"运行 {run} 尚未完成，因此没有记录"))
        stem, _, form = file.partition(".")
        if form == "toml":
            return web.Response(body=record.encode(), headers=_headers(f"{stem}-{run}.toml"))
        with self._turn():
            formats = (await self._link.command(bench, {"command": "certificate-formats"})).get("formats")
            if isinstance(formats, dict) and lang in formats.get(form, ()):
                issue, files = await self._issue(bench, {"run_id": run, "format": form, "lang": lang, "device": 0})
                body = await self._fetch(bench, run, issue, files[0])
            else:  # an older bench, or one without the PDF libraries
                body = await self._printer.render(record, form, lang)
        return web.Response(body=body, headers=_headers(f"{stem}-{run}-{lang}.{form}"))

    async def issued(self, request: web.Request) -> web.StreamResponse:
        bench, run, file = (request.match_info[key] for key in ("bench", "run", "file"))
        if not ((asked := _ISSUED.fullmatch(file)) and _RUN_ID.fullmatch(run)):
            raise RequestError(404, _NOT_FOUND)
        kind, device, form, zipped = asked.groups()
        order = {"run_id": run, "format": form or zipped, "lang": _language(request), "raw": kind == "raw"}
        if device:
            order["device"] = 0 if device == "all" else int(device)
        if (revision := request.query.get("revision")) is not None:
            if not re.fullmatch(r"[1-9][0-9]{0,8}", revision):
                raise RequestError(400, Words("revision: must be a whole number from 1", "revision：须为正整数"))
            order["revision"] = int(revision)
        self._guard.spend(request.remote or "", "query")
        with self._turn():
            issue, files = await self._issue(bench, order)
            if zipped:
                name = issue.name(f"{kind}_{run}_r{issue.revision}_{order['lang']}_{zipped}.zip")
                return await self._zip(request, issue, files, name)
            body = await self._fetch(bench, run, issue, files[0])
        return web.Response(body=body, headers=_headers(issue.name(files[0].name), form))

    async def ledger(self, request: web.Request) -> web.StreamResponse:
        lang, bench = _language(request), request.match_info["bench"]
        search = {key: request.query[key] for key in _SOUGHT if key in request.query}
        self._guard.spend(request.remote or "", "query")
        rows: dict[str, Fields] = {}  # a run that ends meanwhile would repeat some
        with self._turn():
            for skip in range(0, _MAX_ROWS, _PAGE):
                reply = await self._ask(bench, "certificate-list", **search, count=_PAGE, skip=skip)
                if skip == 0:
                    missed = reply.get("unindexed", [])
                rows |= {f"{row['run_id']} {row['revision']} {row['device']}": row for row in reply["certificates"]}
                if not reply["more"]:
                    break
            else:
                en = f"a spreadsheet may hold {_MAX_ROWS:,} certificates; search by date first"
                raise RequestError(413, Words(en, f"一个表格最多容纳 {_MAX_ROWS:,} 份证书，请先按日期查找"))
            sheet = msgspec.json.encode({"certificates": list(rows.values()), "unindexed": missed})
            body = await self._printer.render(sheet.decode(), "xlsx", lang)
        return web.Response(body=body, headers=_headers(f"ledger-{bench}.xlsx"))

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if self._under_way >= _AT_ONCE:
            en = "too many certificates are waiting; try again shortly"
            raise RequestError(429, Words(en, "等待生成的证书过多；请稍后重试"))
        self._under_way += 1
        try:
            yield
        except (KeyError, TypeError, ValueError) as error:
            why = f"{error!r:.100}"
            raise RequestError(
                502, Words(f"the bench's reply can't be read ({why})", f"无法解析检定台的应答（{why}）")
            ) from None
        finally:
            self._under_way -= 1

    async def _ask(self, bench: str, command: str, **fields: object) -> Fields:
        now = time.monotonic()
        turn = max(now, self._next_query)
        self._next_query = turn + _PAUSE
        await asyncio.sleep(turn - now)
        reply = await self._link.command(bench, {"command": command, **fields})
        if not reply.get("ok"):
            raise RequestError(422, _refusal(reply))
        return reply

    async def _issue(self, bench: str, order: Fields) -> tuple[_Issue, list[_File]]:
        deadline = time.monotonic() + _MAKING
        while time.monotonic() < deadline:
            issue = msgspec.convert(await self._ask(bench, "certificate-issue", **order), _Issue)
            if issue.files:
                return issue, issue.files
            order = order | {"revision": issue.revision}
        raise RequestError(
            504, Words(f"the certificates took longer than {_MAKING} s", f"出具证书的时间超过 {_MAKING} s")
        )

    async def _fetch(self, bench: str, run: str, issue: _Issue, file: _File) -> bytes:
        content, which = b"", {"run_id": run, "revision": issue.revision, "file": file.file}
        while len(content) < file.size:
            reply = await self._ask(bench, "certificate-fetch", **which, offset=len(content))
            if not (part := base64.b64decode(reply["content"])):
                break
            content += part
        if hashlib.sha256(content).hexdigest() != file.sha256:
            en = f"{file.name} didn't arrive as it was issued; try again"
            raise RequestError(502, Words(en, f"收到的 {file.name} 与出具时不一致，请重试"))
        return content

    async def _zip(self, request: web.Request, issue: _Issue, files: list[_File], name: str) -> web.StreamResponse:
        """A file at a time, so that memory stays small and the page can show progress."""
        bench, run, sink = request.match_info["bench"], request.match_info["run"], _Sink()
        response = web.StreamResponse(headers=_headers(name) | {"X-Accel-Buffering": "no"})
        try:
            with zipfile.ZipFile(sink, "w") as archive:
                for file in files:
                    archive.writestr(issue.name(file.name), await self._fetch(bench, run, issue, file))
                    await response.prepare(request)
                    async with asyncio.timeout(_TAKING):
                        await response.write(sink.take())
            await response.write(sink.take())
        except Exception as error:
            if not response.prepared:
                raise
            log.warning("a zip broke off", run=run, error=str(error))
            if request.transport:  # too late for a status, and half a zip mustn't pass for a whole one
                request.transport.abort()
        return response


class _Sink:
    """Has no `tell` or `seek`, so a zip is written straight on."""

    def __init__(self) -> None:
        self._written = b""

    def write(self, data: bytes) -> int:
        self._written += data
        return len(data)

    def flush(self) -> None:
        pass

    close = flush

    def take(self) -> bytes:
        written, self._written = self._written, b""
        return written


def _refusal(reply: dict[str, Any]) -> Words:
    return Words(str(reply.get("error")), str(reply.get("error_zh") or reply.get("error")))


def _language(request: web.Request) -> str:
    if (lang := request.query.get("lang", "zh")) not in ("zh", "en"):
        raise RequestError(400, Words("lang: must be zh or en", "lang：须为 zh 或 en"))
    return lang


def _headers(name: str, form: str | None = None) -> dict[str, str]:
    plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    disposition = f'attachment; filename="{plain}"' + f"; filename*=UTF-8''{quote(name, safe='')}" * (plain != name)
    kind = _TYPES[form or name.rpartition(".")[2]]
    return {"Content-Disposition": disposition, "Content-Security-Policy": _INERT, "Content-Type": kind}
