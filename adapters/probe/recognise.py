"""From an answer to a driver. The driver itself then reads the instrument, and only a reading makes a live table."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

from msgspec.structs import fields

from planckd.adapters.files.documents import convert
from planckd.adapters.instruments import driver_type
from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.modbus_client import HOLDING, INPUT, ModbusUnit
from planckd.adapters.instruments.signs import Greeting
from planckd.adapters.ports import FaultError, Line, Link
from planckd.adapters.probe.plan import SCPI, SIGNS
from planckd.core.durations import spell
from planckd.core.errors import InputError, OperationError
from planckd.core.readings import Fault
from planckd.core.words import Words, joined, words_of

_MI3_NAME = 1020
# After a request for another unit, libmodbus takes whatever comes within 0.5 s for that unit's reply. A Eurotherm may
# take as long to answer.
_RTU_PATIENCE = 0.65
_ASCII_BITS = 440  # of a knock and its reply
_DEAF_PAUSE = 0.15  # some units are deaf for up to 100 ms after a reply


@dataclass(frozen=True)
class Finding:
    driver: str
    keys: Mapping[str, object]
    identity: Words | str
    notes: tuple[Words | str, ...] = ()
    stub: bool = False  # commented out until somebody completes it
    missing: tuple[str, ...] = ()  # the lines to complete

    def summary(self) -> Words:
        said = words_of(self.identity)
        if (address := self.keys.get("address")) is not None:
            said = Words(f"{said} at address {address}", f"{said.zh}，地址 {address}")
        return joined([said, Words("complete its table by hand", "请手动补全其配置")]) if self.stub else said


class Place(NamedTuple):
    """Where something has answered."""

    link: Link
    port: str
    line: Line | None
    address: int | None
    timeout: float
    pause: float = 0.0
    ascii: bool = False  # Modbus's other framing

    def keys(self, driver: str) -> dict[str, object]:
        line: dict[str, object] = {}
        if self.line:
            line = {"baud": self.line.baud, "parity": self.line.parity}
            defaults = {field.name: field.default for field in fields(driver_type(driver).settings_type)}
            line |= {} if self.line.bytesize == defaults["bytesize"] else {"bytesize": self.line.bytesize}
        line |= {"framing": "ascii"} if self.ascii else {}
        line |= {"pause": spell(self.pause)} if self.pause else {}
        return {"port": self.port, **line, **({} if self.address is None else {"address": self.address})}

    def driver(self, name: str, **more: object) -> Driver:
        kind = driver_type(name)
        self.link.owed.clear()  # a greeting that went unanswered is no reason to wait
        return kind(convert({"driver": name, **self.keys(name), **more}, kind.settings_type), self.link)

    def stub(self, driver: str, identity: Words | str, note: Words | str, *missing: str) -> Finding:
        return Finding(driver, self.keys(driver), identity, (note,), stub=True, missing=missing)


def by_reply(greeting: Greeting, place: Place, reply: str) -> Finding:
    if greeting is SCPI:
        return _scpi(place, reply)
    return _known(next(name for name, signs in SIGNS.items() if greeting in signs.greetings), place, reply)


def bursting_optris(place: Place) -> Finding:
    finding = _known("optris-ct", place, "")
    advice = Words(
        "It is in burst mode: turn that off in the maker's software, and check the baud rate there.",
        "它处于连续发送（burst）模式：请在厂家软件中将其关闭，并在那里核对波特率。",
    )
    return replace(finding, notes=(words_of(finding.notes[0]).then(advice),))


def modbus(place: Place) -> Finding | None:
    if not (unit := _knock(place)):
        return None
    if not place.pause and not _knock(place):  # it is deaf after a reply
        place = place._replace(pause=_DEAF_PAUSE)
        unit = _knock(place) or unit
    # Any unit may hold any number in any register, so a model code counts only if the driver can then read it.
    for driver, signs in SIGNS.items():
        if signs.modbus and signs.modbus(partial(_read, unit)) and not (finding := _confirm(driver, place)).stub:
            return finding
    identity: Words | str
    if (name := _read(unit, _MI3_NAME, 4, INPUT)).startswith(b"MI3"):
        identity, note = (
            f"Raytek {name.decode('latin-1').strip(chr(0))}",
            Words("Its channels are in the sample mi3-modbus.toml.", "其通道见示例 mi3-modbus.toml。"),
        )
    else:
        identity = Words("A Modbus unit of unknown make", "厂家未知的 Modbus 从站")
        note = Words(
            "Modbus doesn't say what a register means: take its number (from zero), type and scale from the "
            'manual. If this is a Eurotherm 3200 or another Yudian, try driver = "eurotherm" or "yudian" without '
            "channels.",
            "Modbus 不说明寄存器的含义：请从手册中查得其编号（从零起）、类型和比例系数。"
            '若这是 Eurotherm 3200 或其他宇电仪表，可试用 driver = "eurotherm" 或 "yudian"，不写 channels。',
        )
    return place.stub("modbus", identity, note, 'channels.temperature = { register = ?, type = "?", scale = ? }')


def one_of(findings: list[Finding]) -> list[Finding]:
    """Many Modbus TCP units ignore the address."""
    if len({finding.identity for finding in findings}) > 1:
        return findings
    first = next((finding for finding in findings if finding.keys["address"] == 1), findings[0])
    note = Words(
        "Every address tried gave this answer, so it is taken for one unit. Behind a gateway, copy it for each.",
        "所试的每个地址都给出相同的应答，因此视为同一台仪器。若经网关连接，请为每台仪器各复制一份。",
    )
    return [replace(first, notes=(*first.notes, note))]


def _knock(place: Place) -> ModbusUnit | None:
    """The unit, if it answers."""
    patience = place.timeout
    if place.ascii:
        patience += round(_ASCII_BITS / place.line.baud, 2) if place.line else 0
    elif place.link.port.scheme != "tcp":
        patience = max(patience, _RTU_PATIENCE)
    unit = cast(ModbusUnit, place.driver("eurotherm", timeout=spell(patience)))  # any Modbus driver will knock
    try:
        unit.knock(0, 4, HOLDING)  # four words, since an older Yudian answers no other read
    except FaultError as error:
        if error.fault is Fault.TIMEOUT:
            return None
        raise
    return unit


def _read(unit: ModbusUnit, register: int, length: int = 1, table: int = HOLDING) -> bytes:
    with suppress(FaultError):
        return unit.read_registers(register, length, table)
    return b""


def _scpi(place: Place, identity: str) -> Finding:
    model = identity.split(",")[1].strip().upper()
    for name, signs in SIGNS.items():
        if signs.scpi_model and re.fullmatch(signs.scpi_model, model):
            return _known(name, place, identity)
    sample = (
        Words("The sample fluke-1502a.toml has its other keys.", "其余各键见示例 fluke-1502a.toml。")
        if model == "1502A"
        else Words("Describe its request and reply.", "请描述其请求和应答的格式。")
    )
    return place.stub(
        "ascii", identity, Words(f"It has no driver of its own. {sample}", f"它没有专用驱动。{sample.zh}")
    )


def _known(name: str, place: Place, reply: str) -> Finding:
    if by_hand := SIGNS[name].by_hand:
        return place.stub(name, by_hand.identity or reply, by_hand.note, *by_hand.missing)
    return _confirm(name, place)


def _confirm(name: str, place: Place) -> Finding:
    something = Words(f"Something that answers like a {name}", f"应答类似 {name} 的仪器")
    try:
        slower = place.timeout > place.driver(name).timeout
    except InputError as error:  # such as a rate that the make doesn't have
        return place.stub(
            name, something, Words(f"The driver won't take this: {error}", f"驱动不接受这些设置：{error.zh}")
        )
    more = {"timeout": spell(place.timeout)} if slower else {}
    driver = place.driver(name, **more)
    try:
        values, faults = driver.poll()
    except (FaultError, OperationError) as error:
        identity = driver.identity.text if driver.identity else something
        return place.stub(name, identity, Words(f"It couldn't be read: {error}", f"无法读取：{words_of(error).zh}"))
    reading = [f"{channel} {value:g}" for channel, value in values.items()]
    reading += [f"{channel} {fault}" for channel, fault in faults.items()]
    notes = [Words(f"Read just now: {', '.join(reading)}.", f"刚才的读数：{'、'.join(reading)}。")]
    if driver.units in ("F", "K"):
        notes.append(
            Words(
                f"Its display is in {'°F' if driver.units == 'F' else 'kelvin'}; planckd's readings are in °C.",
                f"其显示单位为 {'°F' if driver.units == 'F' else 'K'}；planckd 的读数以 °C 为单位。",
            )
        )
    if driver.warning:
        notes.append(Words(f"Note: {driver.warning}.", f"注意：{words_of(driver.warning).zh}。"))
    return Finding(name, {**place.keys(name), **more}, driver.identity.text if driver.identity else name, tuple(notes))
