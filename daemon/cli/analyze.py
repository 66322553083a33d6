"""`planckd analyze`: the stability of a log from other software, by the daemon's own judge."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from planckd.adapters.logs.analysis import Analysis
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.reader import Entry, Log, open_log
from planckd.adapters.logs.stamps import ORDERS
from planckd.adapters.logs.times import SECONDS
from planckd.adapters.logs.words import quote
from planckd.core.durations import Duration, spell
from planckd.core.errors import InputError
from planckd.core.limits import shown
from planckd.core.rules import StabilityRules

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_LONG = 2 << 20  # bytes of text that deserve a progress bar


def _choice(names: Any) -> click.Choice:  # type: ignore[type-arg]
    return click.Choice(list(names), case_sensitive=False)


@click.command()
@click.argument("path", metavar="LOG", type=click.Path(path_type=Path))
@click.option("--column", required=True, metavar="NAME", help="The temperature: a name, or a position such as '#2'.")
@click.option("--window", default="10min", show_default=True, metavar="D", help="Length of a window.")
@click.option("--interval", default="1min", show_default=True, metavar="D", help="Time between samples.")
@click.option("--settle", default="0s", show_default=True, metavar="D", help="Time to pass over at the start.")
@click.option("--setpoint", type=float, metavar="T", help="The source's setpoint, °C.")
@click.option("--limit", type=float, metavar="T", help="In °C.  [default: the larger of 0.1 °C and 0.1 % of |t|]")
@click.option("--range", "span", type=(float, float), metavar="LOW HIGH", help="At or past either end (°C) is a fault.")
@click.option("--time-column", multiple=True, metavar="NAME", help="The time. Give it twice for a date and a time.")
@click.option("--time-unit", type=_choice(SECONDS), help="The unit of a time that is a plain number.")
@click.option("--date-order", type=_choice(ORDERS), help="How to read 05/08/2024.")
@click.option("--unit", type=_choice("CFK"), help="The temperatures' unit, where the log doesn't say.")
@click.option("--decimal", type=_choice(_DECIMALS), metavar="[point|comma]", help="How to read 1,080 and 1.080.")
@click.option("--separator", type=_choice(_SEPARATORS), help="What lies between the cells.")
@click.option("--encoding", metavar="NAME", help="Such as utf-8, gb18030 or big5.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--json", "as_json", is_flag=True, help="Print every window, as JSON.")
def analyze(path: Path, as_json: bool, **given: Any) -> None:
    """Judge the stability of a CSV, TSV or xlsx log."""
    rules, options = _rules(given), _options(given)
    with closing(Analysis(rules, given["setpoint"])) as analysis:
        with open_log(path, options) as log:
            long = path.stat().st_size > (_LONG if log.table.separator else _LONG / 10)
            analysis.run(_with_progress(log) if long and sys.stderr.isatty() else log.entries())
        (_print_json if as_json else _print_text)(log, analysis)


def _rules(given: dict[str, Any]) -> StabilityRules:
    durations = {}
    for name in ("window", "interval", "settle"):
        try:
            durations[name] = Duration.parse(given[name])
        except InputError as error:
            raise InputError(f"--{name}: {error}") from None
    if given["limit"] is not None and not 0 < given["limit"] < math.inf:
        raise InputError("--limit must be a number above zero")
    if given["setpoint"] is not None and not -273.15 < given["setpoint"] < math.inf:
        raise InputError("--setpoint must be a temperature in °C")
    try:
        return StabilityRules(**durations, limit=given["limit"])
    except ValueError as error:
        raise InputError(f"--{error}") from None


def _options(given: dict[str, Any]) -> Options:
    if given["span"] and not given["span"][0] < given["span"][1]:
        raise InputError("--range takes the low end and then the high end")
    if len(given["time_column"]) > 2:
        raise InputError("--time-column can be given once, or twice: the date and then the time")
    return Options(
        time_columns=given["time_column"],
        decimal=_DECIMALS.get(given["decimal"]),
        separator=_SEPARATORS.get(given["separator"]),
        range=given["span"],
        **{name: given[name] for name in ("column", "time_unit", "date_order", "encoding", "sheet", "unit")},
    )


def _with_progress(log: Log) -> Iterator[Entry]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=1)
        for count, entry in enumerate(log.entries()):
            if not count & 4095:
                bar.update(task, completed=log.table.progress())
            yield entry


def _print_json(log: Log, analysis: Analysis) -> None:
    verdict, reason, message = analysis.outcome()
    summary = {
        "rows": analysis.rows,
        "verdict": verdict,
        "reason": reason,
        "message": message,
        "faults": analysis.faults.total(),
        "fault_kinds": analysis.faults,
        "duration": analysis.duration,
        "window": analysis.rules.window,
        "interval": analysis.rules.interval,
        "verdicts": analysis.verdicts,
        "column": log.column,
        "time_columns": log.time_columns,
        "unit": log.unit,
        "skipped": log.skipped,
        "notes": [*log.notes, *analysis.notes()],
    }
    sys.stdout.write(json.dumps(summary)[:-1] + ', "windows": [')
    for count, window in enumerate(analysis.windows()):
        sys.stdout.write(f"{',' if count else ''}\n{window}")
    sys.stdout.write("]}\n")


def _print_text(log: Log, analysis: Analysis) -> None:
    say, rules = click.echo, analysis.rules
    unit = {"C": "°C", "F": "°F, converted to °C", "K": "K, converted to °C"}[log.unit]
    kinds = ", ".join(f"{count} {fault}" for fault, count in analysis.faults.most_common())
    say(f"Log      {log.table.description}{', newest first' if log.newest_first else ''}")
    say(f"Column   {quote(log.column)}, in {unit}")
    say(f"Time     {' + '.join(map(quote, log.time_columns))}, {log.time_format}")
    say(f"Rows     {analysis.rows}, over {_clock(analysis.duration)}")
    say(
        f"Faults   {analysis.faults.total()}"
        + (f": {kinds}; the first on line {analysis.first_fault}" if kinds else "")
    )
    counts = ", ".join(f"{count} {verdict}" for verdict, count in analysis.verdicts.items() if count) or "none"
    say(f"Windows  {counts} ({spell(rules.window)} long, a sample every {spell(rules.interval)})")
    if worst := analysis.worst:
        say(
            f"Worst    {shown(worst.value or 0.0, worst.limit or 0.0):g} °C, in the window ending at {_clock(worst.at)}"
        )
    for note in (*log.notes, *analysis.notes()):
        say(f"Note     {note}")
    if analysis.latest:
        say(f"\n{'Ends at':>10}  {'Mean °C':>10}  {'Stability':>9}  {'Limit':>8}  Verdict")
        if earlier := sum(analysis.verdicts.values()) - len(analysis.latest):
            say(f"{'…':>10}  {earlier} earlier; --json lists them all")
    for w in analysis.latest:
        mean, value, limit = ("-" if x is None else f"{x:.3f}" for x in (w.mean, w.value, w.limit))
        say(
            f"{_clock(w.at):>10}  {mean:>10}  {value:>9}  {limit:>8}  {w.verdict}"
            + (f" ({w.reason})" if w.reason else "")
        )
    verdict, _, message = analysis.outcome()
    colour = {"pass": "green", "fail": "red", "pending": "yellow"}[verdict]
    say(f"\nVerdict: {click.style(verdict, fg=colour, bold=True)}. {message}")


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:06.3f}".rstrip("0").rstrip(".")
