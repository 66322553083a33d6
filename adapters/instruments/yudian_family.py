"""What Yudian AI controllers have in common on Modbus and AIBUS, by the maker's protocol note V9.3."""

from abc import abstractmethod
from typing import Annotated, NamedTuple, Protocol, cast

from msgspec import Meta

from planckd.adapters.instruments.driver import Controller, Identity, between
from planckd.adapters.instruments.troubles import OTHER_SETPOINT
from planckd.adapters.instruments.units import from_celsius, to_celsius
from planckd.adapters.ports import FaultError
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words

SETPOINT, DECIMALS, MODEL, RUN_STATE, LOW_LIMIT, HIGH_LIMIT, UNIT = 0x00, 0x0C, 0x15, 0x1B, 0x1E, 0x1F, 0x20
STATE, MANUAL, STOPPED = 0x4D, 1 << 3, 1  # a word of flags and one of them; the `RUN_STATE` of standby
UNKNOWN = 32767  # what a parameter that doesn't exist reads as
OUT_OF_RANGE = 1 << 4
_MODELS = {5160: "516", 5180: "518", 5187: "518P", 5260: "526", 7160: "716", 7190: "719", 8080: "8x8"}
_MODELS |= {5167: "516P", 5267: "526P", 7167: "716P", 7197: "719P", 6080: "8x6", 8090: "8x9"}
_DECIMALS = {0: 0, 1: 1, 2: 2, 3: 3, 128: 1, 129: 2, 130: 3, 131: 4}  # from 128, one more than the display shows
_HALTED = {
    1: Words("control is stopped, so the setpoint has no effect", "控温已停止，设定值不起作用"),
    2: Words("control is on hold", "控温已暂停"),
}

ModelCode = Annotated[int, Meta(ge=256, lt=UNKNOWN)]  # never a valid dPt: see `_scale`


class _Keys(Protocol):
    unit: str | None
    model_code: int | None


class Live(NamedTuple):
    temperature: int
    setpoint: int  # the one in force, which a ramp or a program moves
    status: int


class YudianFamily(Controller):
    _decimals: int = 0
    _by_hand = False

    @abstractmethod
    def _parameter(self, number: int) -> int: ...

    @abstractmethod
    def _measure(self) -> tuple[Live, int]:
        """The live values, all from one reply, and the setpoint parameter."""

    @abstractmethod
    def _store_setpoint(self, counts: int) -> None: ...

    @property
    def _keys(self) -> _Keys:
        return cast(_Keys, self.settings)

    def _is_model(self, code: int) -> bool:
        return code in _MODELS or code == self._keys.model_code

    def identify(self) -> Identity:
        code = self._parameter(MODEL)
        if not self._is_model(code):
            mend = Words(
                "if it is one with firmware V8 or V9, set `model_code`",
                "若确是固件为 V8 或 V9 的宇电仪表，请设置 `model_code`",
            )
            en = f"model code {code} is no known Yudian's; {mend}"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, f"{code} 不是已知的宇电型号特征字；{mend.zh}"))
        return Identity(str(code), f"Yudian AI-{_MODELS[code]}" if code in _MODELS else f"Yudian, model code {code}")

    def read_panel(self) -> None:
        state = self.ask_optional("state", lambda: self._parameter(STATE))  # firmware before V9 lacks the word
        if self.identity and str(state) == self.identity.model:  # as for dPt in `_scale`
            raise FaultError(Fault.GARBLED, Words("its replies lag behind the requests", "应答滞后于请求"))
        self._by_hand = state is not None and state >> 8 != UNKNOWN >> 8 and bool(state & MANUAL)

    def read(self) -> dict[str, float | Fault]:
        (self.units, self._decimals), measured = between(self._scale, self._measure)
        live, setpoint = measured
        run_state = self._parameter(RUN_STATE)
        self.warning, self.manual = _HALTED.get(run_state), self._by_hand or run_state == STOPPED
        if self.warning is None and live.setpoint != setpoint:
            self.warning = OTHER_SETPOINT
        temperature = Fault.OUT_OF_RANGE if live.status & OUT_OF_RANGE else self._celsius(live.temperature)
        if not isinstance(temperature, Fault):
            step = 10.0**-self._decimals
            self.note_counts("temperature", live.temperature * step, step, self.units)
        return {"temperature": temperature, "setpoint": self._celsius(setpoint)}

    def read_manual_mode(self) -> bool:
        self.read_panel()
        self.on_standby = not self._by_hand and self._parameter(RUN_STATE) == STOPPED
        return self._by_hand or self.on_standby

    def _read_setpoint(self) -> float:
        (self.units, self._decimals), counts = between(self._scale, lambda: self._parameter(SETPOINT))
        if isinstance(value := self._celsius(counts), Fault):
            en = f"the setpoint reads as {counts}, which is no temperature"
            raise OperationError(Words(en, f"读到的设定值为 {counts}，不是温度"))
        return value

    def _nearest_setpoint(self, value: float) -> float:
        counts = self._counts(value)
        if isinstance(nearest := self._celsius(counts), Fault):
            en = f"{value:g} °C doesn't fit 16 bits with {self._decimals} decimals; lower dPt"
            raise OperationError(Words(en, f"保留 {self._decimals} 位小数时，16 位无法容纳 {value:g} °C；请减小 dPt"))
        # The controller would clamp the value and heat to its limit, which nobody asked for.
        for parameter, side, sign in ((LOW_LIMIT, "below", -1), (HIGH_LIMIT, "above", 1)):
            limit = self._celsius(self._parameter(parameter))
            if not isinstance(limit, Fault) and sign * (nearest - limit) > 0:
                en = f"{value:g} °C is {side} the controller's own setpoint limit, {limit:g} °C"
                zh = f"{value:g} °C {'高于' if sign > 0 else '低于'}控温仪自身的设定值限值 {limit:g} °C"
                raise OperationError(Words(en, zh))
        return nearest

    def _write_setpoint(self, value: float) -> None:
        self._store_setpoint(self._counts(value))

    def _counts(self, value: float) -> int:
        return round(from_celsius(value, self.units or "C") * 10.0**self._decimals)

    def _celsius(self, counts: int) -> float | Fault:
        if abs(counts) >= UNKNOWN:
            return Fault.INSTRUMENT_ERROR
        return to_celsius(counts / 10**self._decimals, self.units or "C")

    def _scale(self) -> tuple[str, int]:
        # dPt comes first. Where replies don't name their parameter, one that lags behind the greeting is a model
        # code, which is no dPt. That is an outage, so the greeting is repeated.
        if (point := self._parameter(DECIMALS)) not in _DECIMALS:
            en = f"dPt reads as {point}"
            raise FaultError(Fault.REFUSED if point == UNKNOWN else Fault.GARBLED, Words(en, f"读到的 dPt 为 {point}"))
        if self._keys.unit:
            return self._keys.unit, _DECIMALS[point]
        if (code := self._parameter(UNIT)) not in range(4):
            message = Words(
                f"parameter 0x20 reads as {code}, which is no unit; set `unit` in the configuration",
                f"参数 0x20 的值为 {code}，不是有效的单位；请在配置中设置 `unit`",
            )
            raise FaultError(Fault.REFUSED if code == UNKNOWN else Fault.GARBLED, message)
        return "CF"[code % 2], _DECIMALS[point]
