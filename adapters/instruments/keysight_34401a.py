"""Keysight (HP, Agilent) 34401A and 34420A meters over RS-232. Values are V and Ω."""

import re
from typing import Literal

from planckd.adapters.instruments.driver import Identity
from planckd.adapters.instruments.inputs import Input, InputSettings
from planckd.adapters.instruments.readout import Readout
from planckd.adapters.instruments.signs import ByHand, Greeting, Signs
from planckd.adapters.ports import FaultError
from planckd.core.durations import Duration
from planckd.core.readings import Fault
from planckd.core.words import Words

_FUNCTIONS = {"volts": ("VOLT:DC", "VOLT"), "ohms": ("RES", "RES"), "ohms-4w": ("FRES", "FRES")}  # set, and reported
_READING = re.compile(r"[-+]\d\.\d{8}E[-+]\d\d")
# The function, range and resolution.
_CONFIGURATION = re.compile(r'"?([A-Z:]{3,12})(?: [-+.\dE]+,(\+?[1-9]\.\d+E[-+]\d\d))?"?')
_OVERLOAD = 9.9e37

# `probe` doesn't read it, since that would set its function.
_BY_HAND = ByHand(
    Words(
        "Only you know what is wired to the meter. Name its function: volts, ohms or ohms-4w.",
        "只有您知道表上接的是什么。请填写其 function：volts、ohms 或 ohms-4w。",
    ),
    ('channels.reference = { function = "?" }',),
)
_GREETING = Greeting(
    "keysight",
    lambda _: b"*IDN?\n",
    rb"[A-Z][ -~]*,344(?:01|20)A,[ -~]*(?=[\r\n])",
    (9600,),
    "E",
    risky=True,
    place=85,
    bytesize=7,
    stopbits=2,
)


class Keysight34401ASettings(InputSettings, kw_only=True):
    channels: dict[str, Input]
    period: Duration = Duration(2)
    timeout: Duration = Duration(3)  # a reading takes some line cycles, and more if the range changes
    bytesize: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "E"
    stopbits: Literal[1, 2] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_inputs(1, *_FUNCTIONS)


class Keysight34401A(Readout):
    settings_type = Keysight34401ASettings
    signs = Signs(greetings=(_GREETING,), scpi_model="344(01|20)A", by_hand=_BY_HAND)
    settings: Keysight34401ASettings
    terminator, routine = "\n", re.compile(f"{_READING.pattern}|{_CONFIGURATION.pattern}")
    _ready = False

    def identify(self) -> Identity:
        self._ready &= self._opening == self.link.openings and not self.out_of_step()
        silent = False
        try:
            return super().identify()
        except FaultError as error:
            silent = error.fault is Fault.TIMEOUT
            raise
        finally:  # in local mode it may answer nothing, but a stranger that answers isn't to be set up
            self._greeting = "SYST:REM\n*IDN?" if silent else "*IDN?"

    def read(self) -> dict[str, float | Fault]:
        ((name, wired),) = self.settings.channels.items()
        command, function = _FUNCTIONS[wired.function]
        if not self._ready:
            self._ask("CONF?", _CONFIGURATION, after=f"SYST:REM\nCONF:{command}")
            self._ready = True
        # A reading names no unit, so the function is asked after each. In remote mode the panel can't change it.
        value = float(self._ask("READ?", _READING)[0])
        found, step = self._ask("CONF?", _CONFIGURATION).groups()
        if found.removesuffix(":DC") != function:
            self._ready = False
            self.warning = Words(f"it measures {found}, not {function}", f"其测量功能是 {found}，而非 {function}")
            return {name: Fault.INSTRUMENT_ERROR}
        if abs(value) >= _OVERLOAD:
            return {name: Fault.OVER_RANGE if value > 0 else Fault.UNDER_RANGE}
        # A reading always has nine digits, whatever they're worth.
        self.resolution = {name: float(step)} if step else {}
        return {name: value}


DRIVER = Keysight34401A
