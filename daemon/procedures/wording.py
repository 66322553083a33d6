"""The notes that the runner leaves in a record."""

from planckd.adapters.clock import local_time
from planckd.core.codes import ENDINGS
from planckd.core.records import Note
from planckd.core.steps import Point
from planckd.core.words import Words


def crashed(time: str) -> Note:
    en = "Found interrupted, as by a crash or a power cut."
    return Note(time=time, en=en, zh="发现运行曾因程序崩溃或断电而中断。")


def stopped(time: str, point: Point | None, reason: str, why: Words) -> Note:
    at, cause = _at(point), f"（{why.zh}）" if reason in ("fault", "storage") else ""
    return Note(time=time, en=f"Stopped{at.en}: {why}.", zh=f"运行{at.zh}停止：{ENDINGS[reason].zh}{cause}。")


def resumed(time: str, point: Point | None, operator: str | None) -> Note:
    at, by = _at(point), Words(f" by {operator}", f"由 {operator} ") if operator else Words("", "")
    return Note(time=time, en=f"Resumed{at.en}{by.en}.", zh=f"{by.zh}{at.zh}恢复运行。")


def rerouted(time: str, key: str) -> Note:
    en = f"Correcting the answer {key} changed the course of the run."
    return Note(time=time, en=en, zh=f"更正输入 {key} 后，运行步骤随之改变。")


def omitted(time: str, action: str, title: str, point: Point, reason: str, operator: str | None) -> Note:
    at = Words(f" at {point.title}", _at(point).zh)
    by, who = f" by {operator}" if operator else "", _by(operator)
    en, zh = {
        "skip": (f"{title} was skipped{at.en}{by}: {reason}", f"{title} {at.zh}由{who}跳过：{reason}"),
        "withdraw": (f"{title} was withdrawn{at.en}{by}: {reason}", f"{title} {at.zh}由{who}撤出：{reason}"),
        "next": (f"{title} was called back{at.en}{by}.", f"{title} {at.zh}由{who}恢复测量。"),
    }[action]
    return Note(time=time, en=en, zh=zh)


def mismatch(time: str, found: Words, operator: str | None) -> Note:
    en, zh = f"{found.en} {operator or 'An operator'} confirmed this.", f"{found.zh}已由{_by(operator)}确认。"
    return Note(time=time, en=en, zh=zh, event="mismatch")


def rebaselined(time: str, source: str, drift: float | None, operator: str | None) -> Note:
    at = Words(f", at a drift of {drift:+.3g} °C", f"，当时漂移为 {drift:+.3g} °C") if drift else Words("", "")
    en = f"{operator or 'An operator'} reset the baseline of source {source}{at.en}."
    return Note(time=time, en=en, zh=f"辐射源 {source} 的基线已由{_by(operator)}重设{at.zh}。", event="rebaseline")


def _by(operator: str | None) -> str:
    return f" {operator} " if operator else "操作员"


def lines(notes: list[Note], lang: str) -> list[str]:
    return [(f"{local_time(note.time)}: " if note.time else "") + getattr(note, lang) for note in notes]


def _at(point: Point | None) -> Words:
    return Words(f" at point {point.name}", f"在“{point.title.zh}”处") if point else Words("", "")
