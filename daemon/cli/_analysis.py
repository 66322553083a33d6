"""What `planckd analyze` prints."""

import json
import sys
from collections.abc import Sequence
from itertools import islice
from typing import Any

import click
import msgspec
from rich.cells import cell_len

from planckd.adapters.logs import summary
from planckd.adapters.logs.analysis import Analysis, elapsed
from planckd.core.events import Uniformity
from planckd.core.judge.plateaus import Judged, Plateau
from planckd.core.words import Words
from planckd.daemon.cli._language import say

_FIGURES = (
    "value",
    "limit",
    "verdict",
    "reason",
    "mean",
    "range",
    "std",
    "slope",
    "oscillating",
    "cautions",
    "noise",
    "cause",
    "period",
)
_COLOURS = {"fail": "red", "pending": "yellow", "pass": "green"}  # the worst first


def print_json(analyses: Sequence[Analysis]) -> None:
    """With several columns, the top level is the worst one's, so that no script takes a failure for a pass."""
    _write(min(analyses, key=lambda each: list(_COLOURS).index(each.outcome()[0])))
    if len(analyses) > 1:
        for count, each in enumerate(analyses):
            sys.stdout.write(",\n" if count else ', "columns": [\n')
            _write(each)
            sys.stdout.write("}")
        sys.stdout.write("]")
    sys.stdout.write("}\n")


def _write(analysis: Analysis) -> None:
    """An object, left open."""
    log, (verdict, reason, message) = analysis.log, analysis.outcome()
    fields = {
        "rows": analysis.rows,
        "verdict": verdict,
        "reason": reason,
        **message.fields("message"),
        "faults": analysis.faults.total(),
        "fault_kinds": analysis.faults,
        "duration": analysis.duration,
        "window": analysis.rules.window,
        "interval": analysis.rules.interval,
        "verdicts": analysis.verdicts,
        "column": log.column,
        "time_columns": log.time_columns,
        "unit": log.unit,
        "resolution": analysis.resolution,
        "skipped": log.scan.skipped,
        "notes": [note.en for note in analysis.notes()],
        **_uniformity(analysis.latest[-1].uniformity if analysis.latest else None),
        "plateaus": [_plateau(analysis, each) for each in analysis.plateaus],
    }
    sys.stdout.write(json.dumps(fields)[:-1] + ', "windows": [')
    rows = (f"{',' if count else ''}\n{_window(each)}" for count, each in enumerate(analysis.windows()))
    while text := "".join(islice(rows, 100)):  # the output may be unbuffered
        sys.stdout.write(text)
    sys.stdout.write("]")


def _window(judged: Judged) -> str:
    at, figures = round(judged.stability.at, 6), {name: getattr(judged.stability, name) for name in _FIGURES}
    row = {"elapsed": int(at) if at.is_integer() else at, **figures, **_uniformity(judged.uniformity)}
    return msgspec.json.encode(row).decode()


def _plateau(analysis: Analysis, plateau: Plateau) -> dict[str, Any]:
    return {
        "start": round(plateau.start, 6),
        "end": round(plateau.end, 6),
        "from": analysis.time(plateau.start),
        "to": analysis.time(plateau.end),
        "near_room": analysis.near_room(plateau),
        **{name: getattr(plateau, name) for name in ("mean", "verdict", "verdicts", "cause")},
        **{name: getattr(plateau.worst, name) for name in ("value", "limit", "reason", "range", "cautions", "noise")},
        **_uniformity(plateau.uniformity),
    }


def _uniformity(result: Uniformity | None) -> dict[str, Any]:
    names = ("value", "limit", "verdict", "reason", "points")
    return {"uniformity": {name: getattr(result, name) for name in names}} if result else {}


def print_text(analysis: Analysis) -> None:
    for label, text in summary.facts(analysis):
        click.echo(f"{_padded(say(label), 9)}{say(text)}")
    verdict, _, message = analysis.outcome()
    found, last = analysis.plateaus, analysis.latest[-1].stability if analysis.latest else None
    one_plateau = not found or (len(found) == 1 and last and found[0].end == last.at and found[0].verdict == verdict)
    if one_plateau and last:
        _print_windows(analysis)
    if found:
        rows = [[say(cell) for cell in row] for row in summary.plateau_table(analysis)]
        widths = [max(map(cell_len, column)) + 2 for column in zip(*rows, strict=True)]
        click.echo("".join("\n" + "".join(map(_padded, row, widths)).rstrip() for row in rows))
    colour = "yellow" if verdict == "pass" and last and last.cautions else _COLOURS[verdict]
    word = click.style(say(summary.verdict_words(verdict)), fg=colour, bold=True)
    if one_plateau:
        click.echo(say(Words(f"\nVerdict: {word}. {message}", f"\n结论：{word}。{message.zh}")))
    else:
        counts = summary.overall(analysis)
        click.echo(say(Words(f"\nLast window: {word}. {message}", f"\n最后一个窗口：{word}。{message.zh}")))
        click.secho(say(Words(f"Plateaus: {counts}.", f"恒温段：{counts.zh}。")), bold=True)


def _print_windows(analysis: Analysis) -> None:
    names = (
        Words("Ends at", "结束于"),
        Words("Mean °C", "平均值 °C"),
        Words("Stability", "稳定度"),
        Words("Limit", "限值"),
    )
    click.echo("\n" + _row([say(name) for name in names], say(Words("Verdict", "结论"))))
    if earlier := sum(analysis.verdicts.values()) - len(analysis.latest):
        click.echo(
            _row(
                ["…"],
                say(Words(f"{earlier} earlier; --json lists them all", f"此前还有 {earlier} 个，--json 可全部列出")),
            )
        )
    for window in (each.stability for each in analysis.latest):
        why = ", ".join(filter(None, [window.reason, window.cause, *window.cautions]))
        cells = [elapsed(window.at), *map(summary.figure, (window.mean, window.value, window.limit))]
        click.echo(_row(cells, say(summary.verdict_words(window.verdict)) + (f" ({why})" if why else "")))


def _row(cells: list[str], rest: str) -> str:
    return (
        "".join(
            " " * (width - cell_len(text)) + text + "  " for text, width in zip(cells, (10, 10, 9, 8), strict=False)
        )
        + rest
    )


def _padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))
