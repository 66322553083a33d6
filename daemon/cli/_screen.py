"""Draws a bench's summary for `status` and `watch`."""

import math
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from planckd.daemon.cli import printable

_STYLES = {"pass": "bold green", "online": "green", "fail": "bold red", "offline": "bold red", "pending": "yellow"}


def draw(summary: dict[str, Any]) -> RenderableType:
    """The most urgent first, since a short terminal cuts off the end."""
    parts: list[RenderableType] = [_heading(summary)]
    for name, source in summary["sources"].items():
        parts += _progress(name, source["procedure"] or {})
    for run in summary["runs_without_source"]:
        parts += _progress(f"{run.get('procedure')} {run.get('run_id')}", run)
    for alert in summary["alerts"]:
        parts.append(_text(f"ALERT {alert.get('kind')} {alert.get('id')}: {alert.get('message')}", "bold red"))
    if summary["sources"]:
        parts.append(_sources(summary["sources"]))
    return Group(*parts, _instruments(summary))


def _progress(subject: str, procedure: dict[str, Any]) -> list[Text]:
    """`subject` is the source, or for a run without one, its name."""
    step = f"{subject}, step {procedure.get('step')} of {procedure.get('steps')}"
    if prompt := procedure.get("prompt"):
        # Naming the position keeps a late answer from confirming the next question.
        answer = f"planckd send answer {subject} {prompt.get('position') or ''}".rstrip()
        if run_id := procedure.get("run_id"):
            answer = f"planckd procedure follow {run_id}"
        return [_text(f"{step}: {prompt.get('text')}", "bold cyan"), _text(f"  {answer}", "cyan")]
    return [_text(f"{step}: {procedure.get('message')}", "cyan")] if procedure.get("state") == "running" else []


def _text(value: object, style: str | None = None) -> Text:
    """Never markup: much of this comes from instruments and the broker."""
    text = "" if value is None else printable(str(value))
    return Text(text, style=style or _STYLES.get(text, ""))


def _table(*headers: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for header in headers:
        table.add_column("\n" + header, overflow="fold")
    return table


def _heading(summary: dict[str, Any]) -> Text:
    heading = Text.assemble(_text(f"Bench {summary['bench']} is ", "bold"), _text(summary["state"]))
    if summary["state"] == "online":
        status = summary["status"]
        remarks = [f"planckd {status.get('version')}", f"clock {status.get('clock')}"]
        remarks += [f"{count} waiting for {name}" for name, count in status.get("backlogs", {}).items() if count]
        heading.append(_text(f"  ({', '.join(remarks)})", "dim"))
    return heading


def _instruments(summary: dict[str, Any]) -> Table:
    table = _table("Instrument", "State", "Reading", "Identity or error")
    for name, instrument in summary["instruments"].items():
        status, reading = instrument["status"] or {}, instrument["reading"] or {}
        if summary["state"] != "online":
            status, reading = {"state": "unknown", "identity": status.get("identity")}, {}
        channels = {**reading.get("values", {}), **reading.get("faults", {})}
        shown = "\n".join(f"{channel} {value}" for channel, value in channels.items())
        table.add_row(*map(_text, (name, status.get("state"), shown, status.get("error") or status.get("identity"))))
    return table


def _sources(sources: dict[str, Any]) -> Table:
    table = _table("Source", "Test", "Verdict", "Why")
    for name, source in sources.items():
        for test in ("verdict", "stability", "uniformity"):
            result = source[test]
            label = (name, "overall") if test == "verdict" else ("", test)
            table.add_row(*map(_text, (*label, result.get("verdict"), _detail(result))))
    return table


def _detail(result: dict[str, Any]) -> str:
    detail = str(result.get("message"))
    if not result.get("stale"):
        if left := result.get("settling_left"):
            detail += f" {math.ceil(left / 60)} min to go." if left > 90 else f" {math.ceil(left)} s to go."
        if result.get("drift") is not None:
            detail += f" Drift {result['drift']:+.3f} °C."
    return detail
