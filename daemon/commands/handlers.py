"""Runs commands. One that changes anything is journalled before it acts, and never runs twice."""

from collections.abc import Callable
from functools import partial

import structlog

from planckd.adapters.journal.writer import Journal
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.bench.bench import Bench
from planckd.daemon.commands import requests
from planckd.daemon.commands.acting import Fields, Later, check_in_time, deadline_of
from planckd.daemon.commands.certificates import CertificateQueries
from planckd.daemon.commands.past import Past
from planckd.daemon.commands.queries import Queries
from planckd.daemon.commands.requests import Request
from planckd.daemon.commands.runs import RunCommands
from planckd.daemon.commands.sources import SourceCommands
from planckd.daemon.procedures.runner import Procedures
from planckd.daemon.runtime.rates import RateLimit

log = structlog.get_logger()
_MAX_ERROR = 500  # characters, since an error may quote the command


class Commands:
    """A handler is a method of one of the groups, named for its command. It returns the reply's fields, or `Later`."""

    def __init__(
        self,
        bench: Bench,
        procedures: Procedures,
        past: Past,
        journal: Journal,
        post: Callable[[Callable[[], None]], None],
    ) -> None:
        self._bench, self._journal, self._post = bench, journal, post
        self._recorder = bench.recorder
        # Rates and pools are kept apart, so that a flood of nonsense or of queries can't lock an operator out.
        self._rate = RateLimit(requests.RATE, requests.BURST, bench.now)
        self._queries = Queries(bench, procedures, journal)
        self._certificates = CertificateQueries(procedures.custody)
        self._groups = (
            SourceCommands(bench, procedures),
            RunCommands(bench, procedures),
            self._queries,
            past,
            self._certificates,
        )
        self._logged = RateLimit(0.1, 20, bench.now)  # the audit trail has them all

    def receive(self, payload: bytes, *, retained: bool) -> None:
        if not payload:  # someone is clearing a retained command
            return
        command_id = None
        try:
            data = requests.read_object(payload)
            command_id = requests.id_of(data)
            if retained:
                en = "a retained command is never run; publish it without the retain flag"
                raise InputError(Words(en, "保留消息中的命令不会执行；发布时请勿设置 retain 标志"))
            request = requests.read_request(data)
            self._admit(request, data)
        except Exception as error:
            if self._rate.take("refused"):
                self._recorder.tell("reply", {"id": command_id, **self._failure(error)})
            return
        self._answer_with(request, partial(self._run, request))

    def close(self) -> None:
        self._queries.historian.close()
        self._certificates.issuer.close()

    def _run(self, request: Request) -> Fields | Later:
        check_in_time(self._bench, deadline_of(self._bench, request))  # again, as the journal may have been slow
        name = request.command.replace("-", "_")
        (handler,) = (getattr(group, name) for group in self._groups if hasattr(group, name))
        outcome: Fields | Later = handler(request)
        return outcome

    def _admit(self, request: Request, data: Fields) -> None:
        check_in_time(self._bench, deadline_of(self._bench, request))
        changes = not isinstance(request, requests.Query)
        if changes and self._journal.has_run(str(request.id)):
            en = "a command with this id has been received before; give each command a new id"
            raise InputError(Words(en, "已收到过相同 id 的命令；请为每条命令使用新的 id"))
        if not self._rate.take(requests.allowance_of(request.command)):
            en = f"more than {requests.RATE} commands a second"
            raise OperationError(Words(en, f"每秒命令超过 {requests.RATE} 条"))
        if not changes:
            return
        if self._recorder.error is None or request.command == "abort":
            self._journal.remember_command(str(request.id))
            self._recorder.audit("command", request=data)
        if self._recorder.error and request.command != "abort":  # stopping is always safe
            en = f"the command wasn't run, as {self._recorder.error}"
            raise OperationError(Words(en, f"命令未执行：{words_of(self._recorder.error).zh}"))

    def _answer_with(self, request: Request, action: Callable[[], Fields | Later]) -> None:
        try:
            fields = action()
        except Exception as error:
            fields = self._failure(error)
        if isinstance(fields, Later):
            finish = partial(self._answer_with, request, partial(fields.finish, fields.work))
            fields.work.add_done_callback(lambda _: self._post(finish))
            return
        reply = {"id": request.id, "ok": True, **fields}
        if not isinstance(request, requests.Query):
            if self._logged.take():
                log.info("command", command=request.command, **{key: reply[key] for key in reply if key != "error_zh"})
            self._recorder.audit("reply", reply=reply)
        self._recorder.tell("reply", reply)

    def _failure(self, error: Exception) -> Fields:
        """Not even a bug lets a command end the daemon."""
        if isinstance(error, InputError | OperationError):
            why = words_of(error)
        else:
            if self._logged.take():
                log.error("a command met a bug", exc_info=error)
            en = f"the command met a bug in planckd ({type(error).__name__}); see its log"
            why = Words(en, f"命令遇到 planckd 的内部错误（{type(error).__name__}）；请查看其日志")
        return {"ok": False} | {key: _shortened(text) for key, text in why.fields("error").items()}


def _shortened(text: str) -> str:
    return text if len(text) <= _MAX_ERROR else f"{text[:200]}…{text[-200:]}"
