"""Yudian AI controllers on Modbus, in the standard layout of V9 or the four-word layout of V8.2."""

import struct
from typing import Literal

from planckd.adapters.instruments.driver import Identity
from planckd.adapters.instruments.modbus_client import ModbusUnit, ModbusUnitSettings
from planckd.adapters.instruments.signs import Signs
from planckd.adapters.instruments.yudian_family import MODEL, SETPOINT, Live, ModelCode, YudianFamily
from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault
from planckd.core.words import Words, words_of

LIVE = 0x4A  # in the standard layout: temperature, setpoint in force, status and output


class YudianSettings(ModbusUnitSettings, kw_only=True):
    unit: Literal["C", "F"] | None = None  # for a controller without parameter 0x20
    model_code: ModelCode | None = None

    def channel_names(self) -> tuple[str, ...]:
        return ("temperature", "setpoint")


class Yudian(YudianFamily, ModbusUnit):
    settings_type = YudianSettings
    signs = Signs("source", modbus=lambda _: True)  # `identify` checks the model code
    _four_word = False  # every read then gives the three live words, followed by the parameter

    def identify(self) -> Identity:
        """Both layouts answer a read of four words: one with the model code first, the other with it last."""
        try:
            first, _, _, last = self._words(MODEL, 4)  # in the standard layout no other reply is this long
        except FaultError as error:
            if error.fault is not Fault.REFUSED:
                raise
            en = f"{error}, where a Yudian has its model code"
            zh = f"读取宇电仪表的型号特征字时出错：{words_of(error).zh}"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, zh)) from None
        if self._is_model(first) and self._is_model(last):  # 518.0 °C reads like an AI-518
            self._four_word = self._words(MODEL - 3, 4)[3] != first
        elif self._is_model(first) or self._is_model(last):
            self._four_word = self._is_model(last)
        else:
            codes = Words(
                f"neither {first} (V9 layout) nor {last} (V8.2 layout) is a known Yudian's model code",
                f"{first}（V9 布局）和 {last}（V8.2 布局）都不是已知的宇电型号特征字",
            )
            en = f"{codes}; if one is its code, set `model_code`"
            zh = f"{codes.zh}；若其中之一确是其特征字，请设置 `model_code`"
            raise FaultError(Fault.WRONG_INSTRUMENT, Words(en, zh))
        model, text = super().identify()
        return Identity(model, f"{text}, {'four-word' if self._four_word else 'standard'} layout")

    def read_panel(self) -> None:
        if not self._four_word:  # the word of flags is documented for V9 alone
            super().read_panel()

    def _parameter(self, number: int) -> int:
        return self._words(number, 4 if self._four_word else 1)[-1]

    def _measure(self) -> tuple[Live, int]:
        if self._four_word:
            temperature, in_force, status, setpoint = self._words(SETPOINT, 4)
        else:
            temperature, in_force, status = self._words(LIVE, 3)
            setpoint = self._parameter(SETPOINT)
        return Live(temperature, in_force, status >> 8), setpoint

    def _store_setpoint(self, counts: int) -> None:
        self._write_registers(SETPOINT, struct.pack(">h", counts))

    def _words(self, first: int, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{count}h", self.read_registers(first, count))


DRIVER = Yudian
