"""An XY stage under GRBL 1.1, in machine coordinates and millimetres. No work offset can shift a point."""

import re
from collections.abc import Iterator

from planckd.adapters.instruments.driver import Driver, Identity
from planckd.adapters.instruments.settings import Baud, Settings
from planckd.adapters.instruments.signs import Greeting, Signs
from planckd.adapters.instruments.text import MAX_LINE, MAX_REPLY
from planckd.adapters.instruments.troubles import endless, unanswered
from planckd.adapters.ports import FaultError, Link
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.rules import Point, Table
from planckd.core.words import Words

HOMING_TIME = 120.0  # seconds for which a homing cycle may stay silent
_NUMBER = r"-?\d{1,6}\.\d{1,4}"
_AXES = rf"({_NUMBER}),({_NUMBER})(?:,{_NUMBER})*"
_REPORT = re.compile(rf"<(Idle|Run|Hold|Jog|Alarm|Door|Check|Home|Sleep)(?::\d)?\|([MW])Pos:{_AXES}(\|[^<>]*)?>")
_OFFSET = re.compile(rf"\|WCO:{_AXES}(?:\||$)")
_VERSION = re.compile(r"\[VER:(1\.1[^:]*):(.*)\]")
_OTHER = re.compile(r"ok|error:\d+|\[.*\]|\$\w+=.*|>.*:ok")
_HOLDS = ("Hold", "Door")  # in these it answers `?`, and keeps any line until someone resumes
_AFTER_HOLD = Words(
    "a feed hold stopped it; check the stage, then send `aim`", "位移台曾被暂停（进给保持）；请检查后发送 `aim`"
)

GREETING = Greeting(
    "grbl", lambda _: b"?\r", rb"Grbl \d|<[A-Z][a-z]+(?::\d)?[|,][MW]Pos:", (115200,), guard=True, round=1, place=1
)


class Travel(Table, kw_only=True):
    """Where planckd may take the stage."""

    x: tuple[float, float]
    y: tuple[float, float]
    home: bool = False  # apart, since a homing cycle runs to the switches, wherever they are

    def __post_init__(self) -> None:
        for axis, (low, high) in (("x", self.x), ("y", self.y)):
            if not -1e5 < low < high < 1e5:
                en = f"{axis} must be [low, high] in mm, with low below high"
                raise ValueError(Words(en, f"{axis} 须为 [下限, 上限]，单位为 mm，且下限小于上限"))

    def holds(self, point: Point) -> bool:
        return self.x[0] <= point[0] <= self.x[1] and self.y[0] <= point[1] <= self.y[1]


class GrblSettings(Settings, kw_only=True):
    baud: Baud = 115200
    travel: Travel | None = None

    def channel_names(self) -> tuple[str, ...]:
        return ("x", "y", "moving")

    def range_of(self, channel: str) -> tuple[float, float] | None:
        return None if channel == "moving" else self.range


class Grbl(Driver):
    """GRBL counts steps from wherever it woke, so a stage that may move has no position until `home` or `declare`."""

    settings_type = GrblSettings
    signs = Signs(greetings=(GREETING,))
    settings: GrblSettings

    def __init__(self, settings: Settings, link: Link) -> None:
        super().__init__(settings, link)
        self._origin: Point | None = None  # the machine position that is (0, 0) to planckd
        self._work_offset: Point | None = None
        self._alarm: str | None = None
        self._halted = False  # after a limit alarm it answers nothing until it is reset
        self._held = False  # at the last report
        self._was_held = False  # since a person last checked the stage
        self._homing_until: float | None = None
        self._heard = b""

    def identify(self) -> Identity | None:
        self._halted &= self._opening == self.link.openings
        if self._halted:
            return self.identity
        unbroken = self._opening == self.link.openings and not self.out_of_step()
        if not unbroken:  # a reset may have gone unheard
            self._forget()
            self._heard = b""
        elif self._homing_until is not None:
            return self.identity
        if self._held:
            self._report()
        if not self._held and (identity := self._describe()):
            return identity
        if unbroken:
            return self.identity
        en = "it is moving or held, and won't say what it is"
        raise FaultError(Fault.REFUSED, Words(en, "位移台正在移动或处于进给保持，不报告其型号"))

    def _describe(self) -> Identity | None:
        """It tells nothing while it moves or is held."""
        version, inches = None, None
        for line in self._order("$I\n"):
            if line == "error:8":
                return None
            version = _VERSION.fullmatch(line) or version
            if version and line == "ok":
                break
        else:
            return None
        for line in self._order("$$\n"):
            inches = {"$13=0": False, "$13=1": True}.get(line, inches)
            if (line == "ok" and inches is not None) or line.startswith("error"):
                break
        else:
            return None
        if inches is None:
            en = "its settings don't say whether it reports inches ($13)"
            raise FaultError(Fault.GARBLED, Words(en, "其设置中未说明是否以英寸报告位置（$13）"))
        self.units = "in" if inches else "mm"
        return Identity("Grbl", f"Grbl {version[1]} {version[2]}".strip())

    def read(self) -> dict[str, float | Fault]:
        unknown: dict[str, float | Fault] = dict.fromkeys(("x", "y", "moving"), Fault.INSTRUMENT_ERROR)
        if self._homing():
            self.warning = Words("it is homing", "位移台正在回零")
            return unknown | {"moving": 1.0}
        state, position = self._report()
        if state not in ("Idle", "Run", "Jog", "Hold", "Home"):  # in Check, the position is make-believe
            self.warning = Words(f"it reports {self._alarm or state}", f"位移台报告 {self._alarm or state}")
            return unknown
        if self._was_held and self.settings.travel:
            self.warning = _AFTER_HOLD
        moving = float(state != "Idle")
        origin = self._origin if self.settings.travel else (0.0, 0.0)
        if position is None or origin is None:
            lost = (
                Words("its position is unknown", "位移台位置未知")
                if position
                else Words("it hasn't yet reported its work offset", "位移台尚未报告工件坐标偏移")
            )
            self.warning = self.warning or lost
            return unknown | {"moving": moving}
        return {"x": round(position[0] - origin[0], 4), "y": round(position[1] - origin[1], 4), "moving": moving}

    def move_to(self, point: Point, *, checked: bool = False) -> None:
        """Returns once the move is queued; only readings tell of its end. `checked`: a person asks for it."""
        travel = self._travel()
        if not travel.holds(point):
            en = f"({point[0]:g}, {point[1]:g}) is outside its travel"
            raise OperationError(Words(en, f"({point[0]:g}, {point[1]:g}) 超出其行程"))
        state = "Home" if self._homing() else self._report()[0]
        if self._origin is None:
            raise OperationError(Words("its position is unknown", "位移台位置未知"))
        if state not in ("Idle", "Run"):  # behind a hold, the move would start whenever someone resumes
            raise OperationError(Words(f"it reports {state}", f"位移台报告 {state}"))
        self._go_on(checked)
        self.writes += 1
        # LF alone: CR LF is two lines, and earns a second `ok`.
        request = f"G21 G90 G53 G0 X{point[0] + self._origin[0]:.3f} Y{point[1] + self._origin[1]:.3f}\n"
        reply = next((line for line in self._order(request) if line.startswith(("ok", "error", "ALARM"))), None)
        if reply is None:
            raise OperationError(Words("it reports Hold", "其状态为 Hold（进给保持）"))
        if reply != "ok":
            raise OperationError(Words(f"it answers the move with {reply}", f"位移台对移动指令的应答为 {reply}"))

    def home(self, *, despite_alarm: bool = False) -> None:
        """Starts a homing cycle. After an alarm or a feed hold, that takes a person's word."""
        if not self._travel().home:
            raise OperationError(Words("its `travel` doesn't allow homing", "其 `travel` 不允许回零"))
        if self._homing():
            return
        if self._alarm:
            if not despite_alarm:
                en = f"it reported {self._alarm}; check the stage, then send `aim`"
                raise OperationError(Words(en, f"位移台曾报告 {self._alarm}；请检查位移台，然后发送 `aim`"))
            self.writes += 1
            next(line for line in self._ask("\x18") if "Grbl " in line)  # a limit alarm ends only by a reset
            self._alarm = None
        if (state := self._report()[0]) not in ("Idle", "Alarm"):
            raise OperationError(Words(f"it reports {state}", f"位移台报告 {state}"))
        self._go_on(despite_alarm)
        self.writes += 1
        self._forget()
        self._tell("$H\n")
        self._homing_until = self.link.now() + HOMING_TIME

    def declare(self, point: Point) -> None:
        """Takes a person's word that a stage without switches now stands at `point`. Writes nothing."""
        if self._travel().home:
            raise OperationError(Words("it finds its position by homing", "该位移台通过回零确定位置"))
        state, position = self._report()
        if state != "Idle" or position is None:
            raise OperationError(
                Words("it hasn't yet reported its work offset", "位移台尚未报告工件坐标偏移")
                if state == "Idle"
                else Words(f"it reports {state}", f"位移台报告 {state}")
            )
        self._origin, self._alarm = (position[0] - point[0], position[1] - point[1]), None
        self._was_held = False

    def _go_on(self, checked: bool) -> None:
        """Whoever pressed the button may have a hand in the way, even once the hold has ended."""
        if self._was_held and not checked:
            raise OperationError(_AFTER_HOLD)
        self._was_held = False

    def _travel(self) -> Travel:
        if self.settings.travel is None:
            en = "it has no `travel` in the configuration, so planckd never moves it"
            raise OperationError(Words(en, "配置中未给出其 `travel`，因此 planckd 不会移动它"))
        return self.settings.travel

    def _forget(self) -> None:
        self._origin = self._work_offset = self._homing_until = None

    def _homing(self) -> bool:
        """GRBL answers nothing while it seeks a switch, so this only listens."""
        if self._homing_until is not None:
            self._tell("")
        if self._homing_until is not None and self.link.now() > self._homing_until:
            raise FaultError(Fault.TIMEOUT, Words("the homing cycle never ended", "回零一直未结束"))
        return self._homing_until is not None

    def _report(self) -> tuple[str, Point | None]:
        if self._halted:
            self._tell("")  # someone may have reset it
        replies, report = self._ask("?"), None
        while report is None:
            if self._halted:
                return "Alarm", None
            report = _REPORT.fullmatch(next(replies))
        self._held = report[1] in _HOLDS
        self._was_held |= self._held
        scale = 25.4 if self.units == "in" else 1.0
        if report[1] == "Alarm":
            self._origin = None
        if offset := _OFFSET.search(report[5] or ""):
            self._work_offset = float(offset[1]) * scale, float(offset[2]) * scale
        shift = self._work_offset if report[2] == "W" else (0.0, 0.0)
        return report[1], shift and (float(report[3]) * scale + shift[0], float(report[4]) * scale + shift[1])

    def _tell(self, request: str) -> float:
        """What came unasked is no reply, but may tell of a reset or an alarm. Gives the deadline."""
        deadline, unasked = self.send(request.encode("ascii"))
        self._take(unasked)
        return deadline

    def _order(self, line: str) -> Iterator[str]:
        """The replies to a line. They end, with no fault, if a hold is what keeps them back."""
        try:
            yield from self._ask(line)
        except FaultError as error:
            if error.fault is not Fault.TIMEOUT or self._report()[0] not in _HOLDS:
                raise

    def _ask(self, request: str) -> Iterator[str]:
        deadline, count = self._tell(request), 0
        torn = any(self._heard)  # a line that began before the request
        while chunk := self.link.receive(deadline):
            for line in self._take(chunk):
                if not torn:
                    yield line
                torn = False
            if (count := count + len(chunk)) > MAX_REPLY:
                raise endless(request.strip())
        raise unanswered(repr(request.strip()), begun=any(self._heard))

    def _take(self, chunk: bytes) -> list[str]:
        *whole, self._heard = (self._heard + chunk).split(b"\n")
        lines = [line for each in whole if (line := each.lstrip(b"\0").decode("latin-1").strip("\r"))]
        for line in lines:
            if line.startswith("ALARM:") and line[6:].isdecimal():
                self._forget()
                self._alarm, self._halted = line, line in ("ALARM:1", "ALARM:2")
            elif "Grbl " in line and line.endswith("for help]"):  # a board may babble as it wakes
                self._forget()
                self._halted = False
            elif not (line.isascii() and line.isprintable() and (_OTHER.fullmatch(line) or _REPORT.fullmatch(line))):
                en = f"{line[:60]!r} is nothing that GRBL 1.1 says"
                raise FaultError(Fault.GARBLED, Words(en, f"{line[:60]!r} 不是 GRBL 1.1 的应答"))
            elif self._homing_until is not None and line.startswith(("ok", "error")):
                self._homing_until = None
                if line == "ok":
                    self._origin = (0.0, 0.0)
                else:
                    self._alarm = f"{line} to $H"
        if len(self._heard) > MAX_LINE:
            raise FaultError(Fault.GARBLED, Words("an endless line", "收到的一行没有结尾"))
        return lines


DRIVER = Grbl
