"""A notice in English or Chinese."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from planckd.adapters.notify.digest import Notice
from planckd.adapters.notify.sender import Kind
from planckd.core.codes import alert_kind

_LATE = 60  # seconds
_PHRASES = {
    "raised": ("Alert: {name} ({id})", "报警：{name}（{id}）"),
    "cleared": ("Cleared: {name} ({id})", "已解除：{name}（{id}）"),
    "figures": ("Value {value:.4g} °C; limit {limit:.4g} °C.", "当前值 {value:.4g} °C，限值 {limit:.4g} °C。"),
    "flapping": (
        "This alert is flapping. Its next changes will come as a summary.",
        "该报警反复出现，后续变化将汇总发送。",
    ),
    "summary": (
        "Summary: changes since {since}: {changes}. The last one left it {state}.",
        "汇总：自 {since} 起状态变化 {changes} 次，最终状态为{state}。",
    ),
    "repeated": ("It still stands, and nobody has acknowledged it.", "该报警仍未解除，且无人确认。"),
    "active": ("active", "报警中"),
    "inactive": ("cleared", "已解除"),
    "prompt": ("A procedure is waiting for you", "校准程序等待操作"),
    "done": ("Run finished", "运行已完成"),
    "aborted": ("Run aborted", "运行已中止"),
    "uniformity": ("Uniformity of {source}", "{source} 的温度均匀性"),
    "step": ("{title}, point {step} of {steps}", "{title}，第 {step}/{steps} 点"),
    "time": ("Time: {time}", "时间：{time}"),
    "unsynchronised": ("The bench's clock wasn't synchronised.", "当时设备时钟尚未同步。"),
    "late": ("This message was delayed; things may have changed since.", "本消息延迟送达，情况可能已有变化。"),
    "merged": ("{count} notifications", "{count} 条通知"),
    "test": ("Test message", "测试消息"),
    "test-body": ("Notifications from planckd reach you here.", "planckd 的通知可以送达此处。"),
}


class Message(NamedTuple):
    title: str
    body: str
    kind: Kind


def word(notice: Notice, bench: str, lang: str, now: float) -> Message:
    event = notice.event
    title, lines, kind = (_procedure if notice.what in ("prompt", "run") else _alert)(notice, lang)
    lines.append(_say("time", lang, time=_local(datetime.fromisoformat(event["time"]))))
    if event.get("clock") == "unsynchronised":
        lines.append(_say("unsynchronised", lang))
    if now - notice.at > _LATE:
        lines.append(_say("late", lang))
    return Message(f"[{bench}] {title}", "\n".join(lines), kind)


def merged(messages: Iterable[Message], room: int, lang: str) -> tuple[Message, int]:
    """The first, with as many more as fit in `room` bytes, and how many that makes."""
    taken: list[Message] = []
    for message in messages:
        text = f"{message.title}\n{message.body}\n\n"
        room -= len(text.encode()) + 3 * (text.count("@") + text.count("<"))  # each may gain a zero-width space
        if taken and room < 0:
            break
        taken.append(message)
    if len(taken) == 1:
        return taken[0], 1
    body = "\n\n".join(f"{each.title}\n{each.body}" for each in taken)
    return Message(_say("merged", lang, count=len(taken)), body, "info"), len(taken)


def trial(bench: str, lang: str, text: str | None) -> Message:
    return Message(f"[{bench}] {_say('test', lang)}", text or _say("test-body", lang), "info")


def _alert(notice: Notice, lang: str) -> tuple[str, list[str], Kind]:
    event = notice.event
    kind: Kind = "raised" if event["active"] else "cleared"
    declared = alert_kind(event["kind"], event["id"])
    name = declared.name.text(lang) if declared else event["kind"]
    lines = [_either(event, "message", lang)]
    untranslated = lang == "zh" and lines[0] == event["message"]  # as release 0.1.0 journalled it
    if untranslated and event["value"] is not None and event["limit"] is not None:
        lines.insert(0, _say("figures", lang, value=event["value"], limit=event["limit"]))
    if declared and declared.advice and event["active"]:
        lines.append(declared.advice.text(lang))
    if event.get("repeated"):
        lines.append(_say("repeated", lang))
    if notice.what == "flapping":
        lines.append(_say("flapping", lang))
    elif notice.what == "summary":
        state = _say("active" if event["active"] else "inactive", lang)
        since = _local(datetime.fromtimestamp(notice.since, UTC))
        lines.insert(0, _say("summary", lang, since=since, changes=notice.changes, state=state))
    return _say(kind, lang, name=name, id=event["id"]), lines, kind


def _procedure(notice: Notice, lang: str) -> tuple[str, list[str], Kind]:
    event = notice.event
    if event["run_id"]:
        title = f"{_either(event, 'title', lang)} ({event['run_id']})"
    else:
        title = _say("uniformity", lang, source=event["source"])
    if notice.what == "prompt":
        place = _say("step", lang, title=title, step=event["step"], steps=event["steps"])
        return _say("prompt", lang), [place, _either(event["prompt"], "text", lang)], "info"
    well = event["state"] == "done" and event.get("safe") is not False
    return _say(event["state"], lang), [title, _either(event, "message", lang)], "info" if well else "raised"


def _either(fields: dict[str, Any], key: str, lang: str) -> str:
    return str(fields.get(f"{key}_{lang}") or fields[key])


def _say(key: str, lang: str, **values: object) -> str:
    return _PHRASES[key][lang == "zh"].format(**values)


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S %z}"
