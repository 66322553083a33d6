"""Any instrument that answers a line of text with another, described in the configuration."""

import re
from collections.abc import Iterator

from planckd.adapters.instruments.ascii_settings import AsciiSettings, Field
from planckd.adapters.instruments.driver import Controller, Identity
from planckd.adapters.instruments.text import Lines, await_line
from planckd.adapters.instruments.troubles import endless
from planckd.adapters.instruments.units import TO_CELSIUS
from planckd.adapters.ports import FaultError, Link
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

MAX_PASSED_OVER = 64  # lines before a reply, each of which costs matching


class Ascii(Controller):
    settings_type = AsciiSettings
    settings: AsciiSettings

    def __init__(self, settings: AsciiSettings, link: Link) -> None:
        super().__init__(settings, link)
        self._fields = {name: Field(settings, name) for name in settings.channels}
        self._patterns = settings.patterns()
        # A code such as 9999 is one channel's. A word is the whole reply's, and the longest that fits decides.
        self._codes = {n: fault for word, fault in settings.faults.items() if (n := settings.number(word)) is not None}
        words = sorted((word for word in settings.faults if settings.number(word) is None), key=len, reverse=True)
        self._words = [(_whole(word), settings.faults[word]) for word in words]
        requests = [field.request for field in self._fields.values()]
        self._requests = {*requests, *([settings.resynchronise.request] if settings.resynchronise else [])}
        self._written = ""
        self._echoing = False  # the instrument's echo gets here, which it does behind an adapter that echoes too
        if settings.reply_terminator is None and settings.terminator.endswith(("\r", "\n")):
            self.expects_echo = False  # an echo is a line of its own, so no pattern can take it in
        patterns = [*self._patterns.values(), *(field.pattern for field in self._fields.values())]
        spelled = set("".join([*words, *self._requests])).union(*(pattern.literals for pattern in patterns))
        self._lines = Lines(self, ending=settings.reply_terminator, also=spelled)

    def identify(self) -> Identity | None:
        if self.settings.resynchronise is None:
            return None
        replies = self._ask(self.settings.resynchronise.request)
        line = await_line(replies, self._is_identity, stale=self._is_routine)
        if match := self._patterns["resynchronise.reply"].fullmatch(line):
            self.serial = match.text("serial") if "serial" in self._patterns["resynchronise.reply"].groups else None
            return Identity(match.text("model"), line)
        en = f"{line[:60]!r} doesn't fit resynchronise.reply"
        raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, f"{line[:60]!r} 与 resynchronise.reply 不匹配"))

    def read(self) -> dict[str, float | Fault]:
        replies: dict[str, str] = {}
        found = {}
        for name, field in self._fields.items():
            if field.request not in replies:
                replies[field.request] = self._reply(field.request)
            found[name] = self._decode(field, replies[field.request], name)
        return found

    def _read_setpoint(self) -> float:
        field = self._fields["setpoint"]
        value = self._decode(field, self._reply(field.request), "setpoint")
        if isinstance(value, Fault):
            en = f"the setpoint can't be read: {self.warning}"
            raise OperationError(Words(en, f"无法读取设定值：{words_of(self.warning).zh}"))
        return value

    def _nearest_setpoint(self, value: float) -> float:
        return self._spell(value)[1]

    def _write_setpoint(self, value: float) -> None:
        self._written = request = self._spell(value)[0]
        if "write.reply" not in self._patterns:
            self.send((request + self.settings.terminator).encode("latin-1"))
            # It may answer all the same, which would put every later reply one request behind.
            if self.identify() is None:
                self.wait_out()
            return
        line = self._reply(request)
        if self._fault_in(line):
            en = f"it answers {request!r} with {line[:60]!r}"
            raise OperationError(Words(en, f"仪器对 {request!r} 的应答为 {line[:60]!r}"))
        if not self._fits("write.reply", line):
            en = f"{line[:60]!r} doesn't fit write.reply"
            raise FaultError(Fault.GARBLED, Words(en, f"{line[:60]!r} 与 write.reply 不匹配"))

    def _spell(self, value: float) -> tuple[str, float]:
        assert self.settings.write
        assert self.units  # the setpoint has just been read
        return self._fields["setpoint"].spell(self.settings.write.request, value, self.units)

    def _decode(self, field: Field, line: str, name: str) -> float | Fault:
        match = field.pattern.fullmatch(line)
        text = match.text(field.group) if match else line
        raw = self.settings.number(text)
        if fault := self._fault_in(line) or (None if raw is None else self._codes.get(raw)):
            self.warning = Words(
                f"it answers {field.request!r} with a sign of `{fault}`",
                f"仪器对 {field.request!r} 的应答表示故障 `{fault}`",
            )
            return fault
        if match is None:
            en = f"{line[:60]!r} doesn't fit the pattern for {field.request!r}"
            raise FaultError(Fault.GARBLED, Words(en, f"{line[:60]!r} 与 {field.request!r} 的 pattern 不匹配"))
        if raw is None or match.cuts_a_number(field.group, fixed_width=self.settings.fixed_width):
            en = f"the pattern takes {text[:30]!r} from {line[:60]!r}: not the whole number"
            zh = f"pattern 从 {line[:60]!r} 中取出的 {text[:30]!r} 不是完整的数值"
            raise FaultError(Fault.GARBLED, Words(en, zh))
        if (unit := field.unit_in(match)) is None:
            wanted = Words("C, F or K", "C、F 或 K") if field.unit in TO_CELSIUS else field.unit
            self.warning = Words(
                f"its unit is {match.text(field.unit_group or '')[:20]!r}, not {wanted}",
                f"仪器的单位是 {match.text(field.unit_group or '')[:20]!r}，而不是 {words_of(wanted).zh}",
            )
            return Fault.INSTRUMENT_ERROR
        if unit in TO_CELSIUS:
            self.units = unit
        if name != "setpoint":
            self.note_digits(name, text, unit, float(field.scale))
        return field.value(raw, unit)

    def _reply(self, request: str) -> str:
        return next(line for line in self._ask(request) if not self._is_identity(line))

    def _ask(self, request: str) -> Iterator[str]:
        """The lines that are neither echoes nor ignored. Ends only by raising a fault."""
        sent = (*self._requests, self._written * self._echoing) if self.settings.echo else ()
        echoes = {form.strip(" \r\n") for each in sent for form in (each, each + self.settings.terminator)}
        self._echoing = False
        too_long = self.link.now() + self.timeout + 1  # lines that are already here take time to match
        for count, line in enumerate(self._lines.ask(request, self.settings.terminator)):
            if count > MAX_PASSED_OVER or (count and self.link.now() > too_long):
                raise endless(request)
            if line not in echoes and not self._fits("ignore", line):
                yield line
            elif request == self._written:  # its acknowledgement may look just like its echo
                echoes.discard(line)
            elif line in echoes:
                self._echoing = True

    def _fits(self, key: str, line: str) -> bool:
        return key in self._patterns and self._patterns[key].fullmatch(line) is not None

    def _is_reading(self, line: str) -> bool:
        return any(field.pattern.fullmatch(line) for field in self._fields.values())

    def _is_identity(self, line: str) -> bool:
        return self._fits("resynchronise.reply", line) and not self._is_reading(line)

    def _is_routine(self, line: str) -> bool:
        return self._is_reading(line) or self._fault_in(line) is not None or self._fits("write.reply", line)

    def _fault_in(self, line: str) -> Fault | None:
        return next((fault for word, fault in self._words if word.search(line)), None)


def _whole(word: str) -> re.Pattern[str]:
    """OL is not found in VOLT."""
    before, after = "(?<![a-z])" * word[0].isalpha(), "(?![a-z])" * word[-1].isalpha()
    return re.compile(before + re.escape(word) + after, re.IGNORECASE)


DRIVER = Ascii
