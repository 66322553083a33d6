"""The runner's codes in Chinese, and the notes that it leaves in a record."""

from planckd.adapters.clock import local_time
from planckd.core.records import Note
from planckd.core.steps import Point
from planckd.core.words import Words

ENDINGS_ZH = {
    "operator": "操作员中止",
    "timeout": "等待超时",
    "fault": "出现故障",
    "storage": "数据无法保存",
    "reconfigured": "配置已更改",
    "stopped": "planckd 已停止",
    "corrected": "更正后需要补测",
}
#: Why a source isn't stable yet.
PENDING_ZH = {
    "unstable": "波动超出限值",
    "starting": "刚开始判定",
    "no-reading": "尚无有效读数",
    "controller-silent": "控温仪无响应",
    "approaching": "尚未达到设定温度",
    "settling": "正在恒温",
    "filling": "测量时长未满",
    "setpoint-changed": "设定温度已改变",
    "left-setpoint": "已偏离设定温度",
    "unwatched": "监测曾中断，重新恒温",
    "shifted": "温度突变，重新恒温",
    "instrument-changed": "仪器已更换",
    "aiming": "正在测量均匀性",
    "off-center": "可能未瞄准中心",
    "stage-away": "位移台不在中心位置",
    "stage-lost": "位移台无响应或位置未知",
    "range-fault": "读数超量程或传感器断线",
    "gap": "读数有缺失",
    "failed-polls": "有效读数不足 90 %",
    "coarse-resolution": "分辨力不足",
    "off-setpoint": "读数远离设定温度",
}


def crashed(time: str) -> Note:
    return Note(
        time=time, en="Found interrupted, as by a crash or a power cut.", zh="发现运行曾因程序崩溃或断电而中断。"
    )


def stopped(time: str, point: Point | None, reason: str, why: str) -> Note:
    """Only a fault's cause, which can be anything, stays in English."""
    at, cause = _at(point), f"（{why}）" if reason in ("fault", "storage") else ""
    return Note(time=time, en=f"Stopped{at.en}: {why}.", zh=f"运行{at.zh}停止：{ENDINGS_ZH[reason]}{cause}。")


def resumed(time: str, point: Point | None, operator: str | None) -> Note:
    at, by = _at(point), Words(f" by {operator}", f"由 {operator} ") if operator else Words("", "")
    return Note(time=time, en=f"Resumed{at.en}{by.en}.", zh=f"{by.zh}{at.zh}恢复运行。")


def rerouted(time: str, key: str) -> Note:
    return Note(
        time=time, en=f"Correcting {key} changed the course of the run.", zh=f"更正 {key} 后，运行步骤随之改变。"
    )


def lines(notes: list[Note], lang: str) -> list[str]:
    return [(f"{local_time(note.time)}: " if note.time else "") + getattr(note, lang) for note in notes]


def _at(point: Point | None) -> Words:
    return Words(f" at point {point.name}", f"在“{point.title.zh}”处") if point else Words("", "")
