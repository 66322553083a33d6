"""Every code that planckd publishes, with its words. The page, notifications and Home Assistant derive from these.

A new code is an entry here, the code that gives it, and its row in the docs. A released code is permanent.
"""

from typing import Literal

from msgspec import Struct

from planckd.core.readings import Fault
from planckd.core.rules import Position
from planckd.core.words import Words

FAULTS = {
    Fault.TIMEOUT: Words("No reply", "应答超时"),
    Fault.GARBLED: Words("Garbled reply", "应答乱码"),
    Fault.DISCONNECTED: Words("Disconnected", "端口不可用"),
    Fault.REFUSED: Words("Request refused", "请求被拒绝"),
    Fault.WRONG_INSTRUMENT: Words("Wrong instrument", "仪器不符"),
    Fault.INSTRUMENT_ERROR: Words("Instrument error", "仪器故障"),
    Fault.OVER_RANGE: Words("Over range", "超上限"),
    Fault.UNDER_RANGE: Words("Under range", "超下限"),
    Fault.OUT_OF_RANGE: Words("Out of range", "超量程"),
    Fault.SENSOR_BREAK: Words("Sensor break", "传感器断路"),
    Fault.COLD_JUNCTION: Words("Cold junction unknown", "参考端温度未知"),
}

#: Of a source's tests, and of a record.
VERDICTS = {
    "pass": Words("pass", "合格"),
    "fail": Words("fail", "不合格"),
    "pending": Words("pending", "待定"),
    "inconclusive": Words("inconclusive", "无法判定"),
    "repeat": Words("to be repeated", "需重测"),
}

POSITIONS: dict[Position, Words] = {
    "center": Words("center", "中心"),
    "top": Words("top", "上部"),
    "bottom": Words("bottom", "下部"),
    "left": Words("left", "左侧"),
    "right": Words("right", "右侧"),
}

#: Why a run ended, if not simply because it was complete.
ENDINGS = {
    "not-evaluated": Words("not evaluated", "无法计算结果"),
    "operator": Words("by an operator", "操作员中止"),
    "timeout": Words("timed out", "等待超时"),
    "fault": Words("fault", "出现故障"),
    "storage": Words("storage failed", "数据无法保存"),
    "reconfigured": Words("reconfigured", "配置已更改"),
    "stopped": Words("planckd was stopped", "planckd 已停止"),
    "restored": Words("a backup was restored", "已从备份恢复"),
    "corrected": Words("a point is needed again", "更正后需要补测"),
}

#: What keeps a pass from being a plain one.
CAUTIONS = {
    "drift": Words("drift", "漂移超限"),
    "oscillating": Words("oscillating", "存在振荡"),
}

#: Why stability is pending.
STABILITY_REASONS = {
    "starting": Words("Judging has just started.", "判定刚刚开始。"),
    "no-reading": Words("Waiting for a good reading of the judged channel.", "正在等待被判定通道的有效读数。"),
    "controller-silent": Words("The controller gives no temperature and setpoint.", "控温仪未返回温度和设定值。"),
    "approaching": Words("The source has not reached its setpoint.", "辐射源尚未达到设定值。"),
    "settling": Words("The source is settling.", "辐射源正在稳定。"),
    "filling": Words("The window is not yet full.", "窗口尚未填满。"),
    "setpoint-changed": Words("The setpoint has changed.", "设定值已改变。"),
    "left-setpoint": Words("The source has left its setpoint.", "辐射源已偏离设定值。"),
    "unwatched": Words(
        "Nothing watched the source for longer than a window, so settling starts again.",
        "监测中断超过一个窗口，重新等待稳定。",
    ),
    "shifted": Words(
        "The temperature has shifted by more than ten limits, so settling starts again.",
        "温度变化超过限值的十倍，重新等待稳定。",
    ),
    "instrument-changed": Words("A different instrument now views the source.", "测量该辐射源的仪器已更换。"),
    "aiming": Words("An aimed uniformity run is in progress.", "正在进行五点测量。"),
    "off-center": Words(
        "The pyrometer may point off center. Aim it at the center and confirm.",
        "辐射温度计可能未瞄准中心。请瞄准中心并确认。",
    ),
    "stage-away": Words(
        "The stage is not at rest at this source's center. The `aim` command takes it there.",
        "位移台未停在该辐射源的中心。可用 `aim` 命令将其移到中心。",
    ),
    "stage-lost": Words(
        "The stage is silent, or its position is unknown. The `aim` command finds it again.",
        "位移台离线或位置未知。可用 `aim` 命令重新定位。",
    ),
    "range-fault": Words(
        "The window holds a reading out of range or a sensor break.", "窗口内有超量程或传感器断路的读数。"
    ),
    "gap": Words("A tick of the window has no good reading near it.", "窗口内有采样时刻缺少有效读数。"),
    "failed-polls": Words("Under 90 % of the window's polls are good.", "窗口内的有效读数不足 90 %。"),
    "coarse-resolution": Words("The channel's resolution is coarser than the limit.", "通道分辨力不足以判定该限值。"),
    "frozen": Words(
        "The reading has not changed at all for too long, so it may be frozen. Check or restart the instrument.",
        "读数长时间完全不变，仪器可能已卡死。请检查或重启仪器。",
    ),
    "stuck": Words(
        "The reading did not follow the change of setpoint. Check the instrument and its aim; if they are sound, "
        "change the setpoint again to show that it follows.",
        "读数未跟随设定值变化。请检查仪器及其瞄准；若均正常，请再次改变设定值以证实读数能够跟随。",
    ),
    "not-a-temperature": Words(
        "The channel is in another unit, such as volts, ohms or per cent; name another, or convert it.",
        "该通道的单位不是温度单位（如 V、Ω 或 %），请改用其他通道或添加换算。",
    ),
    "peak-hold": Words(
        "The pyrometer holds a peak, which hides any fluctuation. Switch its hold off.",
        "辐射温度计处于峰值保持状态，会掩盖温度波动。请关闭保持功能。",
    ),
    "peak-hold-changed": Words("The pyrometer's peak hold was switched off.", "辐射温度计的峰值保持已关闭。"),
    "emissivity-changed": Words("The pyrometer's emissivity was changed.", "辐射温度计的发射率已更改。"),
    "off-setpoint": Words(
        "The pyrometer reads far from the setpoint: a cutout may have tripped, or it views something else.",
        "辐射温度计示值远离设定值：可能是超温保护已动作，或未瞄准辐射源。",
    ),
}

#: Why uniformity is pending.
UNIFORMITY_REASONS = {
    "not-measured": Words("Uniformity has not been measured at this temperature.", "尚未在此温度下测量均匀性。"),
    "aiming": STABILITY_REASONS["aiming"],
    "aborted": Words("The five-point run ended early.", "五点测量已中止。"),
    "void": Words("The five points are void: the center moved.", "两次中心读数不一致，五点测量无效。"),
    "lapsed": Words("The uniformity result has lapsed.", "均匀性结果已过期。"),
    "filling": Words(
        "The five channels have not yet been read for a whole interval.", "五个通道尚未读满一个采样间隔。"
    ),
    "gap": Words("One of the five channels has no good reading.", "五个通道中有通道无有效读数。"),
    "failed-polls": Words("Under 90 % of a point's polls are good.", "某测量点的有效读数不足 90 %。"),
    "range-fault": Words("A point is out of range or has a sensor break.", "某测量点超量程或传感器断路。"),
    **{
        each: STABILITY_REASONS[each]
        for each in ("coarse-resolution", "off-setpoint", "frozen", "stuck", "peak-hold", "not-a-temperature")
    },
}

#: Why a source's verdict isn't a pass.
REASONS = {
    "unstable": Words("Stability is over its limit.", "稳定度超出限值。"),
    "non-uniform": Words("Uniformity is over its limit.", "均匀性超出限值。"),
    **STABILITY_REASONS,
    **{f"uniformity-{reason}": words for reason, words in UNIFORMITY_REASONS.items()},
    # The daemon's own:
    "storage": Words("No pass is given while it can't be recorded.", "数据日志无法写入，暂不判定合格。"),
    "stale": Words("This pass had expired before it could be given.", "该合格结果在发布前已过时。"),
    "reconfigured": Words("The source's configuration has changed.", "辐射源的配置已更改。"),
    "stopped": Words("planckd has stopped.", "planckd 已停止。"),
    # What `status` and `watch` make of a result that they can't believe:
    "unknown": Words("Nothing has been published.", "尚未发布任何结果。"),
    "offline": Words("The bench is offline.", "检定台已离线。"),
    "expired": Words("It has expired.", "数据已过时。"),
}

#: What an alert's id names, which decides who has that alert and when it loses its ground.
About = Literal[
    "source",  # raised by its judge
    "channel",  # a source too, but the alert says nothing once another pyrometer judges it
    "control",  # a source with a controller; raised by the daemon
    "chart",  # a source's control chart
    "instrument",
    "certificate",  # an instrument whose conversions cite one
    "lamp",  # a lamp's supply
    "storage",
    "influxdb",
    "broker",
    "notify",
    "box",  # which then publishes nothing, so it has no place in Home Assistant
]


class AlertKind(Struct, frozen=True):
    about: About
    name: Words  # in a notification's title
    headline: Words  # on the page, which fills in {id}
    advice: Words | None = None


_STORAGE = Words("storage", "数据存储异常")

#: By kind, or by `kind/id` where the id is fixed.
ALERTS = {
    "unstable": AlertKind(
        "channel", Words("unstable", "温度不稳定"), Words("{id} has been unstable", "{id} 温度不稳定")
    ),
    "drift": AlertKind("channel", Words("drift", "温度漂移"), Words("{id} has drifted", "{id} 漂移超限")),
    "long-term-drift": AlertKind(
        "channel", Words("long-term drift", "长期漂移"), Words("{id} has drifted in the long term", "{id} 长期漂移超限")
    ),
    "out-of-control": AlertKind(
        "chart",
        Words("outside control limits", "超出控制限"),
        Words("{id} is outside its control limits", "{id} 超出控制限"),
    ),
    "off-setpoint": AlertKind(
        "source", Words("off setpoint", "偏离设定值"), Words("{id} is off its setpoint", "{id} 偏离设定值")
    ),
    "not-safe": AlertKind(
        "control",
        Words("may still be hot", "辐射源可能仍处于高温"),
        Words("{id} can't be set to its safe setpoint", "{id} 无法设为安全温度"),
        Words("Turn it down by hand.", "请手动调低温度。"),
    ),
    "offline": AlertKind(
        "instrument",
        Words("offline", "仪器离线"),
        Words("{id} doesn't answer", "{id} 离线"),
        Words("Check its power and its cable.", "请检查电源和连接线。"),
    ),
    "calibration-due": AlertKind(
        "certificate",
        Words("calibration due", "校准证书到期"),
        Words("{id} is due for calibration", "{id} 的校准证书即将或已经到期"),
    ),
    "lamp-unreachable": AlertKind(
        "lamp",
        Words("lamp may still be hot", "灯电源失控，灯可能仍处于高温"),
        Words("The lamp on {id} may be hot, and can't be reached", "{id} 上的钨带灯可能仍亮着，且无法控制"),
        Words(
            "Don't switch the supply off. Mend the link, or turn the current down slowly by hand.",
            "切勿关闭电源。请恢复连接，或手动缓慢调低电流。",
        ),
    ),
    "storage/journal": AlertKind("storage", _STORAGE, Words("The journal can't be written", "数据日志无法写入")),
    "storage/damaged": AlertKind("storage", _STORAGE, Words("The journal is damaged", "数据日志已损坏")),
    "storage/ledger": AlertKind("storage", _STORAGE, Words("The ledger of records isn't whole", "记录台账不完整")),
    "storage/dropped": AlertKind("storage", _STORAGE, Words("Undelivered data was dropped", "未送达的数据已被丢弃")),
    "storage/backup": AlertKind("storage", _STORAGE, Words("A backup failed or was missed", "备份失败或未执行")),
    "storage/influxdb": AlertKind("influxdb", _STORAGE, Words("InfluxDB takes no data", "InfluxDB 无法写入")),
    "storage/influxdb-rejected": AlertKind(
        "influxdb", _STORAGE, Words("InfluxDB refused some data", "InfluxDB 拒收了部分数据")
    ),
    "denied/mqtt": AlertKind(
        "broker",
        Words("access denied", "MQTT 访问被拒绝"),
        Words("The broker refuses a topic", "MQTT 服务器拒绝了某个主题"),
    ),
    "denied/notify": AlertKind(
        "notify",
        Words("notification refused", "通知被拒收"),
        Words("A service refuses a notification", "通知服务拒收了某条通知"),
    ),
    "duplicate/bench": AlertKind(
        "box",
        Words("bench id in use", "检定台编号重复"),
        Words("Another box has this bench's id", "另一台设备正在使用该检定台编号"),
        Words(
            "Give this box its own bench.id and restart planckd. If the other box is gone for good, reload planckd.",
            "请为本机另设 bench.id 并重启 planckd。若另一台设备已停用，请重新加载 planckd。",
        ),
    ),
}


def pending_for(reason: str) -> dict[str, str]:
    """The fields that overrule a result's payload."""
    return {"verdict": "pending", "reason": reason, **REASONS[reason].fields("message")}


def caution(cautions: list[str]) -> Words | None:
    """A sentence that names them. One from a later release stands as its code."""
    names = [CAUTIONS.get(each) or Words(each, each) for each in cautions]
    en, zh = ", ".join(name.en for name in names), "、".join(name.zh for name in names)
    return Words(f"Caution: {en}.", f"注意：{zh}。") if names else None


def alerts_about(*subjects: About) -> tuple[str, ...]:
    return tuple(key for key, alert in ALERTS.items() if alert.about in subjects)


def alert_kind(kind: str, subject: str) -> AlertKind | None:
    """None for one that this release doesn't know."""
    return ALERTS.get(f"{kind}/{subject}") or ALERTS.get(kind)


SOURCE_KINDS = alerts_about("channel", "source")
INSTRUMENT_KINDS = alerts_about("instrument", "certificate")
