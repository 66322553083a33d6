"""What can go wrong in any protocol's exchange, in the same words for every driver."""

from planckd.adapters.ports import FaultError
from planckd.core.readings import Fault
from planckd.core.words import Words

ENDLESS = Words("an endless reply", "应答没有结尾")
BAD_CHECKSUM = Words(
    "a reply with a bad checksum; check the wiring and the line settings", "应答的校验和错误；请检查接线和串口参数"
)
LOOP_BREAK_WARNING = Words("loop break: the temperature doesn't follow the output", "回路断开：温度不随输出变化")
MANUAL_WARNING = Words("in manual mode, so the setpoint has no effect", "处于手动状态，设定值不起作用")
OTHER_SETPOINT = Words(
    "the setpoint in force differs from the stored one, as during a ramp or a program",
    "当前生效的设定值与存储的设定值不同，例如正在斜坡或程序运行",
)


def misfit(line: str, request: str) -> FaultError:
    en = f"{line[:60]!r} is no reply to {request}"
    return FaultError(Fault.GARBLED, Words(en, f"{line[:60]!r} 不是对 {request} 的应答"))


def endless(request: str) -> FaultError:
    return FaultError(Fault.GARBLED, Words(f"an endless reply to {request!r}", f"对 {request!r} 的应答没有结尾"))


def unanswered(request: str, *, begun: bool) -> FaultError:
    if begun:
        return FaultError(Fault.TIMEOUT, Words(f"half a reply to {request}", f"对 {request} 的应答不完整"))
    return FaultError(Fault.TIMEOUT, Words(f"no reply to {request}", f"未收到对 {request} 的应答"))


def silent(unit: int, *, begun: bool = False) -> FaultError:
    if begun:
        return FaultError(Fault.TIMEOUT, Words(f"half a reply from unit {unit}", f"从站 {unit} 的应答不完整"))
    return FaultError(Fault.TIMEOUT, Words(f"no reply from unit {unit}", f"未收到从站 {unit} 的应答"))
