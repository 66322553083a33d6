"""A Keithley 2700 with 20-channel scanner cards. Error numbers and the power-on state are unconfirmed."""

import re
import time
from collections import deque
from collections.abc import Callable, Mapping

from planckd.adapters.simulator.device import TextDevice

FRONT = 0
# By function: its suffix, and the largest value that it shows.
_FUNCTIONS = {"VOLT": ("VDC", 1010.0), "RES": ("OHM", 120e6), "FRES": ("OHM4W", 120e6)}
_LIST = r"\(@(\d{3}(?:, ?\d{3})*)\)"
_NO_ERROR, _CONFLICT = '0,"No error"', '-221,"Settings conflict"'
_OUT_OF_RANGE = '-222,"Parameter data out of range"'  # not for people


class Keithley2700(TextDevice):
    """`inputs` gives V or Ω for each channel, `FRONT` being the front terminals. An unwired one overflows.

    `functions` is for `configuration`, which names the channels `ch101`, … or `front`; the default is "volts".
    """

    units = ()
    _functions: dict[int, str]  # by scanner channel

    def __init__(
        self,
        inputs: Mapping[int, Callable[[], float]],
        functions: Mapping[int, str] | None = None,
        *,
        serial: str = "SIM2700",
        slots: tuple[int, ...] = (1, 2),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self.inputs, self.wired_for = dict(inputs), dict(functions or {})
        self.serial, self.slots, self._clock = serial, slots, clock
        self.front_switch = list(inputs) == [FRONT]  # the INPUTS button, which no command moves
        self.stuck = False  # READ? repeats the last readings
        self.power_cycle()

    def configuration(self) -> dict[str, object]:
        channels = {
            f"ch{n}" if n else "front": {"channel": n or "front", "function": self.wired_for.get(n, "volts")}
            for n in self.inputs
        }
        return {"driver": "keithley-2700", "channels": channels}

    def power_cycle(self) -> None:
        with self._lock:
            self._reset()
            self.errors: deque[str] = deque(maxlen=10)
            self._count, self._started, self._last = 0, self._clock(), ""

    def use_panel(self, *, function: str | None = None, null: float = 0.0) -> None:
        """Somebody takes a few readings by hand, and perhaps leaves another function or a null (REL) behind."""
        with self._lock:
            self._count += 7
            self._null = null
            if function:
                self._function, self._functions = function, dict.fromkeys(self._functions, function)

    def take(self, heard: bytearray) -> bytes | None:
        del heard[: heard.rfind(b"\x03") + 1]  # ^C clears pending work
        return super().take(heard)

    def respond(self, request: str) -> str | None:
        header, _, argument = request.strip().upper().removeprefix(":").partition(" ")
        match header:
            case "*IDN?":
                return f"KEITHLEY INSTRUMENTS INC.,MODEL 2700,{self.serial},A07  /A01"
            case "*OPC?":
                return "1"
            case "SYST:ERR?":
                return self.errors.popleft() if self.errors else _NO_ERROR
            case "SYST:FRSW?":
                return str(int(self.front_switch))
            case "FETCH?" | "FETC?" | "DATA?":
                return self._last or None
            case "READ?":
                if not self.stuck:
                    channels = self._scan if self._scanning else [self._closed]
                    self._last = ",".join(self._reading(channels[i % len(channels)], i) for i in range(self._samples))
                return self._last or None
        if error := self._set(header, argument):
            self.errors.append(error)
        elif header != "*CLS":
            self.record("scan", request)
        return None

    def _reset(self) -> None:
        self._function, self._closed, self._null = "VOLT", FRONT, 0.0
        self._functions = {}
        self._scan: list[int] = []
        self._scanning, self._samples = False, 1
        self._elements = {"READ", "UNIT", "TST", "RNUM"}

    def _set(self, header: str, argument: str) -> str | None:
        listed = re.search(_LIST, argument)
        channels = [int(n) for n in listed[1].split(",")] if listed else []
        if any(n // 100 not in self.slots or not 1 <= n % 100 <= 20 for n in channels):
            return _OUT_OF_RANGE
        match header, argument:
            case "*CLS", "":
                self.errors.clear()
            case "*RST", "":
                self._reset()
            case ("TRAC:CLE", "") | ("INIT:CONT", "OFF") | ("TRIG:COUN", "1") | ("ROUT:SCAN:TSO", "IMM"):
                pass
            case "FORM:ELEM", _:
                self._elements = {word.strip() for word in argument.split(",")}
            case "FUNC", _ if (function := argument.split(",")[0].strip("'\"")) in _FUNCTIONS:
                if function == "FRES" and any(n % 100 > 10 for n in channels):  # the upper ten are sense leads
                    return _OUT_OF_RANGE
                self._functions.update(dict.fromkeys(channels, function))
                self._function = self._function if channels else function
            case "ROUT:CLOS", _ if len(channels) == 1:
                self._closed = channels[0]
            case "SAMP:COUN", _ if re.fullmatch("[1-9][0-9]?", argument):
                self._samples = int(argument)
            case "ROUT:SCAN", _:
                if len(channels) < 2 or any(self._functions.get(n - 10) == "FRES" for n in channels):
                    return _CONFLICT
                self._scan = channels
            case "ROUT:SCAN:LSEL", "INT" | "NONE":
                if argument == "INT" and not self._scan:
                    return _CONFLICT
                self._scanning = argument == "INT"
            case _:
                return '-113,"Undefined header"'
        return None

    def _reading(self, channel: int, place: int) -> str:
        function = self._functions.get(channel, "VOLT") if self._scanning else self._function
        suffix, most = _FUNCTIONS[function]
        wired = self.inputs.get(FRONT if self.front_switch else channel)
        value = wired() - self._null if wired and not self.condition else float("inf")
        self._count += 1
        # Several readings come from the buffer, whose time and count start again each time.
        seconds, count = (0.104 * place, place) if self._samples > 1 else (self._clock() - self._started, self._count)
        units = "UNIT" in self._elements
        elements = {
            "READ": f"{value:+.8E}{suffix * units}" if abs(value) <= most else "+9.9E37",
            "TST": f"{seconds:+.3f}{'SECS' * units}",
            "RNUM": f"{count:+06}{'RDNG#' * units}",
            "CHAN": f"{channel:03}",
        }
        return ",".join(text for name, text in elements.items() if name in self._elements)
