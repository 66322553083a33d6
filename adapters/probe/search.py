"""One port's search: greet until something answers, then let its driver have a look."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from planckd.adapters.instruments import grbl
from planckd.adapters.ports import FaultError, Line, Link, StoppedError
from planckd.adapters.probe import plan, recognise
from planckd.adapters.probe.plan import Options, Step
from planckd.adapters.probe.recognise import Finding, Place
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

QUIET = 0.03  # seconds without a byte that end a reply
GRBL_BOOT = 2.5  # opening the port resets the board
MAX_HEARD = 1024
_OPTRIS_BURST = re.compile(rb"(?:\xaa\xaa(?:..){1,8}){3}\xaa\xaa", re.DOTALL)


@dataclass
class Outcome:
    port: str
    findings: list[Finding] = field(default_factory=list)
    trouble: Words | str | None = None  # why the search gave nothing, or ended early
    failed: bool = False  # it couldn't be carried through


class Search:
    """`run` in one thread; `stop` from any."""

    def __init__(self, port: str, options: Options, *, trace: bool = False) -> None:
        self._link, self._options = Link(port, trace=trace), options
        self._steps = plan.plan(self._link.port, options)
        self._outcome = Outcome(port)
        self._stranger: Words | None = None  # the first bytes that were no known reply
        self._clean = False  # no stray bytes can be waiting in the instrument's input
        self._littered = False  # with other protocols' bytes, since the last Modbus request
        self.port = port
        self.attempts = sum(len(step.addresses) for step in self._steps)

    def stop(self) -> None:
        self._link.stop()

    def run(self, progress: Callable[[str], None] = lambda _: None) -> Outcome:
        """`progress` is told of each attempt as it begins."""
        outcome = self._outcome
        try:
            self._walk(progress)
        except FaultError as error:
            outcome.trouble, outcome.failed = words_of(error), True
        except StoppedError:
            outcome.trouble, outcome.failed = Words("interrupted", "已中断"), True
        finally:
            self._link.dispose()
        if not (outcome.findings or outcome.trouble):
            outcome.trouble = self._stranger or (
                Words(
                    "no answer. Check the power, the cable (crossed or straight; A and B on RS-485) and that the "
                    "instrument's interface is on; then widen --addresses or name its --baud",
                    "没有应答。请检查电源、连接线（交叉或直通；RS-485 的 A、B 线）以及仪器的通信接口是否已开启；"
                    "然后扩大 --addresses 的范围，或用 --baud 指定波特率",
                )
            )
        return outcome

    def _walk(self, progress: Callable[[str], None]) -> None:
        findings = self._outcome.findings
        for step in self._steps:
            # A port has one line setting, and makes can't share a bus: after a find, only its scan is completed.
            if findings:
                break
            for address in step.addresses:
                if step.greeting.risky and self._stranger and not (findings or self._options.protocols):
                    break
                words = (step.greeting.protocol, step.line, None if address is None else f"address {address}")
                progress(" ".join(str(word) for word in words if word))
                if finding := self._attempt(step, address):
                    findings.append(finding)
        if self._link.port.scheme == "tcp" and len(findings) == len(self._options.addresses) > 2:
            findings[:] = recognise.one_of(findings)

    def _attempt(self, step: Step, address: int | None) -> Finding | None:
        link, greeting = self._link, step.greeting
        if step.line and step.line != link.line:
            link.set_line(step.line)
            self._clean, self._littered = False, True  # what was sent on another setting arrived as noise
        try:
            link.open()
        except FaultError as error:
            if link.openings and "doesn't take" in str(error):  # not every adapter has every setting
                link.set_line(Line(0))  # so that the next attempt isn't made to wait
                return None
            raise
        timeout, link.pause = self._options.timeout, self._options.pause
        place = Place(link, self.port, step.line, address, timeout, link.pause, ascii=greeting is plan.MODBUS_ASCII)
        if greeting.request is None:
            # A server that frames by length, not by silence, takes its first request for the end of our text.
            spoiled, self._clean, self._littered = self._littered, False, False
            try:
                return recognise.modbus(place) or (recognise.modbus(place) if spoiled else None)
            except FaultError as error:
                if error.fault is Fault.DISCONNECTED:
                    raise
                self._note_stranger(words_of(error), step)
                return None
        request = greeting.request(address or 0)
        self._littered = True
        text = request.endswith((b"\r", b"\n"))
        # Stray bytes spoil the first line after them. A bare line end would clear them too, but might complete a
        # command that another program left half sent.
        for _ in range(2 if text and not self._clean else 1):
            heard = self._exchange(step, request)
            if _OPTRIS_BURST.search(heard):
                return recognise.bursting_optris(place)
            if match := greeting.answered_by(heard):
                if not text and not greeting.answered_by(self._exchange(step, request)):
                    break  # a length alone proves little, so it must come twice
                return recognise.by_reply(greeting, place, match[0].decode("latin-1"))
            if grbl.GREETING.answered_by(heard):  # it obeys the ? of any greeting
                return recognise.by_reply(grbl.GREETING, place, "")
        self._clean = text
        if heard:
            self._note_stranger(repr(heard[:40]), step)
        return None

    def _note_stranger(self, what: Words | str, step: Step) -> None:
        advice = (
            Words("check the wiring and the line settings", "请检查接线和串口参数")
            if self._options.protocols or self._link.port.scheme == "tcp"
            else Words(
                "no binary protocol was tried after that. For noise on a Modbus line, add --protocol modbus; a text "
                "protocol may suit the `ascii` driver",
                "此后未再尝试二进制协议。若是 Modbus 线路上的噪声，请加 --protocol modbus；若是文本协议，"
                "可试用 `ascii` 驱动",
            )
        )
        where = Words(f" at {step.line}", f"在 {step.line} 下") if step.line else Words("", "")
        en = f"something answers{where} ({what}), but in no known way; {advice}"
        zh = f"{where.zh}收到了应答（{words_of(what).zh}），但不属于任何已知协议；{advice.zh}"
        self._stranger = self._stranger or Words(en, zh)

    def _exchange(self, step: Step, request: bytes) -> bytes:
        link, heard = self._link, b""
        try:
            link.send(request)
        except FaultError as error:
            if error.fault is Fault.DISCONNECTED:
                raise
            return b"(an endless stream)"
        patience = self._options.timeout
        if step.line:
            patience += 10 * (len(request) + 16) / step.line.baud  # on the wire
            if step.greeting is grbl.GREETING and step.line.baud == 115200:
                patience = max(patience, GRBL_BOOT)
        deadline = link.now() + patience
        while len(heard) < MAX_HEARD:
            whole = step.greeting.answered_by(heard.removeprefix(request)) and not request.startswith(heard)
            if not (chunk := link.receive(link.now() + QUIET if whole else deadline)):
                break
            heard += chunk
        return heard.removeprefix(request)  # some RS-485 adapters hear themselves
