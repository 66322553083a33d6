"""Spreadsheets, and the certificates that a bench can't issue: one at a time, each in a process of its own.

A PDF's libraries would otherwise hold the interpreter while they work, and their memory for ever after.
"""

import asyncio
import sys
from asyncio.subprocess import PIPE
from typing import Any

import msgspec
import structlog

from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.web.errors import RequestError

_PATIENCE = 180
_REFUSED = 3  # an exit status; standard output then holds the cause
log = structlog.get_logger()


class Printer:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def render(self, source: str, form: str, lang: str) -> bytes:
        """`source` is a record; for the form "xlsx", it is the rows of `certificate-list` as JSON."""
        try:
            async with self._turn, asyncio.timeout(_PATIENCE):
                return await _in_child(source, form, lang)
        except TimeoutError:
            en = f"the certificate took longer than {_PATIENCE} s"
            raise RequestError(504, Words(en, f"生成证书超过了 {_PATIENCE} s")) from None


async def _in_child(source: str, form: str, lang: str) -> bytes:
    command = [sys.executable, "-P", "-m", __name__, form, lang]
    child = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=PIPE)
    try:
        output, errors = await child.communicate(source.encode())
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()
    if child.returncode == _REFUSED:
        raise RequestError(422, msgspec.json.decode(output, type=Words))
    if child.returncode:
        log.error("a certificate failed", status=child.returncode, error=errors[-2000:].decode(errors="replace"))
        en = "the certificate couldn't be made; the server's log has the cause"
        raise RequestError(500, Words(en, "无法生成证书；原因见服务器日志"))
    return output


def _main(form: Any, lang: Any) -> None:
    if form == "xlsx":
        from planckd.adapters.reports.ledger_sheet import to_xlsx

        sys.stdout.buffer.write(to_xlsx(sys.stdin.buffer.read(), lang))
        return
    from planckd.adapters.reports.certificates import render_text

    try:
        sys.stdout.buffer.write(render_text(sys.stdin.buffer.read().decode(), form, lang))
    except (InputError, OperationError) as error:
        sys.stdout.buffer.write(msgspec.json.encode(words_of(error)))
        sys.exit(_REFUSED)


if __name__ == "__main__":
    _main(*sys.argv[1:])
