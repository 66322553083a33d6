"""Typed commands that drive a running bench from the side."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from planckd.adapters.simulator.bench import Bench
from planckd.adapters.simulator.device import Condition, Device, Pyrometer, number
from planckd.adapters.simulator.thermal import AIMS, Sensor, Source
from planckd.core.errors import InputError
from planckd.core.words import Words, words_of

T = TypeVar("T")

HELP = Words(
    """\
aim POSITION [PYROMETER]      center, top, bottom, left, right or wall
drift DEGREES [SOURCE]        shift the surface, unseen by the controller
gradient DEGREES [SOURCE]     top minus bottom
setpoint DEGREES [SOURCE]     as at the front panel
unit C|F|K DEVICE             as at the front panel
manual on|off [SOURCE]        its controller keeps its output, whatever the setpoint
emissivity VALUE [PYROMETER]  as at the front panel
peak-hold on|off [PYROMETER]  as at the front panel
freeze on|off DEVICE          repeat the last value
echo | zeros on|off DEVICE    its adapter hears itself, or adds stray zeros
delay SECONDS DEVICE          answer late
silence | garble | truncate | noise | babble DEVICE
over-range | under-range | sensor-break DEVICE
restore DEVICE                end the faults above
unplug | replug DEVICE        the whole line that it is on
swap DEVICE DEVICE            exchange two cables
writes DEVICE                 the settings written to it""",
    """\
aim 位置 [辐射温度计]          center、top、bottom、left、right 或 wall
drift 度数 [辐射源]            使表面温度偏移，控温仪察觉不到
gradient 度数 [辐射源]         上部减下部的温差
setpoint 度数 [辐射源]         相当于在前面板设置
unit C|F|K 仪器                相当于在前面板设置
manual on|off [辐射源]         控温仪保持输出不变，不跟随设定值
emissivity 数值 [辐射温度计]   相当于在前面板设置
peak-hold on|off [辐射温度计]  相当于在前面板设置
freeze on|off 仪器             重复上一个读数
echo | zeros on|off 仪器       其转换器回显所发的数据，或混入多余的零字节
delay 秒数 仪器                延迟应答
silence | garble | truncate | noise | babble 仪器
over-range | under-range | sensor-break 仪器
restore 仪器                   解除以上故障
unplug | replug 仪器           拔下或插回其所在的整条线路
swap 仪器 仪器                 对调两根连接线
writes 仪器                    曾写入该仪器的设置""",
)

_SWITCH = {"on": True, "off": False}
_CONDITIONS: dict[str, Condition] = {c: c for c in ("over-range", "under-range", "sensor-break")}
_ACTIONS: dict[str, Callable[[Device], None]] = {
    "silence": Device.silence,
    "garble": Device.garble,
    "truncate": Device.truncate,
    "noise": Device.add_noise,
    "babble": Device.babble,
    "restore": Device.restore,
    "unplug": lambda device: device.line.unplug(),
    "replug": lambda device: device.line.replug(),
}


def obey(line: str, bench: Bench, sources: Mapping[str, Source]) -> Words | str:
    """Carry out one command and return the answer. A source or pyrometer left unnamed is the first."""

    def device(name: str) -> Device:
        return _pick("device", bench.devices, [name])

    def pyrometer(names: list[str]) -> Pyrometer:
        return _pick("pyrometer", {k: v for k, v in bench.devices.items() if isinstance(v, Pyrometer)}, names)

    def sensors(name: str) -> list[Sensor]:
        return _pick("thermometer", {k: each for k, v in bench.devices.items() if (each := v.sensors())}, [name])

    match line.lower().split():
        case ["help" | "?"]:
            return HELP
        case ["aim", position, *name] if len(name) < 2:
            pyrometers = {
                key: found
                for key, found in bench.devices.items()
                if isinstance(found, Pyrometer)
                and type(found.sensor) is Sensor  # one on a stage points where the stage takes it
            }
            _pick("pyrometer", pyrometers, name).aim(_pick("position", AIMS, [position]))
        case ["drift", degrees, *name] if len(name) < 2:
            _pick("source", sources, name).drift(_number(degrees, -100, 100))
        case ["gradient", degrees, *name] if len(name) < 2:
            _pick("source", sources, name).gradient = _number(degrees, -100, 100)
        case ["setpoint", degrees, *name] if len(name) < 2:
            _pick("source", sources, name).setpoint = _number(degrees, -100, 3200)
        case ["unit", unit, name]:
            device(name).unit = _pick("unit", {known: known for known in device(name).units}, [unit.upper()])
        case ["manual", state, *name] if len(name) < 2:
            _pick("source", sources, name).manual = _pick("state", _SWITCH, [state])
        case ["emissivity", value, *name] if len(name) < 2:
            pyrometer(name).emissivity = _number(value, 0.1, 1.1)
        case ["peak-hold", state, *name] if len(name) < 2:
            pyrometer(name).sensor.peak_hold = _pick("state", _SWITCH, [state])
        case ["freeze", state, name]:
            for sensor in sensors(name):
                sensor.frozen = _pick("state", _SWITCH, [state])
        case ["echo", state, name]:
            device(name).line.echo = _pick("state", _SWITCH, [state])
        case ["zeros", state, name]:
            device(name).line.stray_zeros = _pick("state", _SWITCH, [state])
        case ["delay", seconds, name]:
            device(name).delay(_number(seconds, 0, 3600))
        case ["swap", first, second]:
            try:
                bench.exchange(device(first), device(second))
            except ValueError as error:
                raise InputError(words_of(error)) from None
        case ["writes", name]:
            return ", ".join(f"{setting} = {value}" for setting, value in device(name).writes) or "none"
        case [verb, name] if verb in _CONDITIONS:
            device(name).condition = _CONDITIONS[verb]
        case [verb, name] if verb in _ACTIONS:
            _ACTIONS[verb](device(name))
        case _:
            en = f"{line.strip()[:60]!r} is not a command; type help"
            raise InputError(Words(en, f"{line.strip()[:60]!r} 不是命令；请输入 help"))
    return "ok"


def _pick(kind: str, known: Mapping[str, T], names: list[str]) -> T:
    name = next(iter(names or known), "")
    if name not in known:
        choices = Words(f"choose from {', '.join(known)}", f"可选：{'、'.join(known)}")
        advice = choices if known else Words("it has none", "没有可选项")
        raise InputError(Words(f"no {kind} {name!r}; {advice}", f"找不到 {name!r}；{advice.zh}"))
    return known[name]


def _number(text: str, low: float, high: float) -> float:
    value = number(text)
    if value is None or not low <= value <= high:
        en = f"{text!r} is not a number from {low} to {high}"
        raise InputError(Words(en, f"{text!r} 不是 {low} 至 {high} 之间的数值"))
    return value
