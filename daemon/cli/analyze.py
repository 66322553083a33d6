"""`planckd analyze`: the stability of a log from other software, by the daemon's own judge."""

import math
import re
import sys
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from planckd.adapters.files.documents import convert, under
from planckd.adapters.logs.analysis import Analysis, Question
from planckd.adapters.logs.options import Options
from planckd.adapters.logs.reader import Log, open_log
from planckd.adapters.logs.scan import Block
from planckd.adapters.logs.stamps import ORDERS
from planckd.adapters.logs.times import SECONDS
from planckd.adapters.logs.units import OHMS, TEMPERATURES, VOLTS
from planckd.core.codes import POSITIONS
from planckd.core.durations import Duration
from planckd.core.errors import InputError
from planckd.core.maths.conversions import Pt100, Thermocouple
from planckd.core.rules import Position, StabilityRules
from planckd.core.words import Words, words_of
from planckd.daemon.cli import printable
from planckd.daemon.cli._analysis import print_json, print_text
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._language import language, say
from planckd.daemon.cli._options import PATH
from planckd.daemon.cli._output import check_target, format_of, write_whole

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_LONG = 2 << 20  # bytes of text that deserve a progress bar


def _choice(names: Any) -> click.Choice:  # type: ignore[type-arg]
    return click.Choice(list(names), case_sensitive=False)


@click.command(cls=Command, zh="判定 CSV、TSV 或 xlsx 日志的稳定度。")
@click.argument("path", metavar="LOG", type=PATH)
@option(
    "--column",
    "A column or channel, or a position such as '#2'. It may be repeated.",
    "列名、通道名或位置（如 '#2'），可重复给出。",
    multiple=True,
    metavar="NAME",
)
@option(
    "--point",
    "One of the five points of uniformity, as in top=CH2.",
    "均匀性五点之一，如 top=CH2。",
    multiple=True,
    metavar="POSITION=NAME",
)
@option(
    "--from",
    "A time of the log's clock, or a duration from its first row.",
    "日志中的时刻，或自第一行起的时长。",
    metavar="T",
)
@option("--to", "Likewise.", "同上。", metavar="T")
@option("--window", "Length of a window.", "窗口长度。", default="10min", show_default=True, metavar="D")
@option("--interval", "Time between samples.", "采样间隔。", default="1min", show_default=True, metavar="D")
@option("--settle", "Time to pass over at the start.", "开头略过的时间。", default="0s", show_default=True, metavar="D")
@option(
    "--frozen-after",
    "One value for this long gives no pass; 0s is never.",
    "数值持续不变达此时长则不判合格；0s 为不检查。",
    default="10min",
    show_default=True,
    metavar="D",
)
@option("--setpoint", "The source's setpoint, °C.", "辐射源的设定值，°C。", type=float, metavar="T")
@option(
    "--limit",
    "In °C. Default: the larger of 0.1 °C and 0.1 % of |t|.",
    "限值，°C。默认取 0.1 °C 与 0.1 % |t| 的较大者。",
    type=float,
    metavar="T",
)
@option(
    "--resolution",
    "The display's step, °C. Default: the finest digit.",
    "分辨力，°C。默认取该列最小的一位。",
    type=float,
    metavar="T",
)
@option(
    "--range",
    "At or past either end (°C) is a fault.",
    "达到或超出任一端（°C）即为故障。",
    type=(float, float),
    metavar="LOW HIGH",
)
@option(
    "--convert",
    "From ohms or volts: pt100, pt1000, or a thermocouple's letter.",
    "由电阻或电压换算：pt100、pt1000 或热电偶分度号。",
    metavar="SENSOR",
)
@option("--cold-junction", "Of the thermocouple, °C.", "热电偶参考端温度，°C。", type=float, metavar="T")
@option(
    "--value-column",
    "The readings, in a log with a row for each channel.",
    "每个通道各占一行时，读数所在的列。",
    metavar="NAME",
)
@option(
    "--time-column",
    "The time: once, twice for a date and a time, or six times.",
    "时间列：给一次，或两次（日期和时间），或六次。",
    multiple=True,
    metavar="NAME",
)
@option("--time-unit", "The unit of a time that is a plain number.", "时间为纯数字时的单位。", type=_choice(SECONDS))
@option("--date-order", "How to read 05/08/2024.", "05/08/2024 的读法。", type=_choice(ORDERS))
@option(
    "--unit",
    "The column's unit, where the log doesn't say.",
    "日志未注明时，该列的单位。",
    type=_choice([*TEMPERATURES, *VOLTS, *OHMS]),
)
@option(
    "--decimal",
    "How to read 1,080 and 1.080.",
    "1,080 和 1.080 的读法。",
    type=_choice(_DECIMALS),
    metavar="[point|comma]",
)
@option("--separator", "What lies between the cells.", "单元格之间的分隔符。", type=_choice(_SEPARATORS))
@option("--encoding", "Such as utf-8, gb18030 or big5.", "编码，如 utf-8、gb18030 或 big5。", metavar="NAME")
@option("--sheet", "The sheet of a workbook.", "工作簿中的工作表。", metavar="NAME")
@option("--report", "Write a report, as .html or .pdf.", "生成报告（.html 或 .pdf）。", type=PATH, metavar="FILE")
@option(
    "--lang", "Of the report. Default: the command line's.", "报告的语言，默认同命令行。", type=_choice(["zh", "en"])
)
@option("--record", "Write the record of a source survey.", "生成辐射源测试记录。", type=PATH, metavar="FILE")
@option("--json", "Print every window, as JSON.", "以 JSON 输出全部窗口。", is_flag=True)
def analyze(path: Path, **given: Any) -> None:
    """Judge the stability of a CSV, TSV or xlsx log."""
    question, options = _question(given), _options(given)
    columns, points = _columns(given["column"], given["point"])
    for target in filter(None, (given["report"], given["record"])):
        check_target(target, path)
    form = given["report"] and format_of(given["report"])
    if given["record"] and len(columns) > 1:
        raise InputError(Words("--record takes one --column", "--record 只能用于一个 --column"))
    with ExitStack() as spools:
        with ExitStack() as files:

            def log(column: str | None) -> Log:
                return files.enter_context(open_log(path, replace(options, column=column)))

            five = {position: log(name) for position, name in points.items()}
            if len({(each.series.value.index, each.column) for each in five.values()}) < len(five):
                raise InputError(
                    Words("--point: the five need five different columns", "--point：五点须为五个不同的列")
                )
            analyses = [spools.enter_context(closing(Analysis(log(each), question, five))) for each in columns]
            long = path.stat().st_size > (_LONG if analyses[0].log.table.separator else _LONG / 10)
            for each in analyses:
                each.run(_with_progress if long and sys.stderr.isatty() else Log.blocks)
        if given["json"]:
            print_json(analyses)
        for count, each in enumerate(() if given["json"] else analyses):
            click.echo("\n" * bool(count), nl=False)
            print_text(each)
        if form:
            _write(given["report"], _report(analyses, path.name, form, given["lang"] or language()))
        if given["record"]:
            _write(given["record"], _record(analyses[0], path.name))


def _question(given: dict[str, Any]) -> Question:
    durations = {}
    for name in ("window", "interval", "settle", "frozen_after"):
        try:
            durations[name] = Duration.parse(given[name])
        except InputError as error:
            raise InputError(under(f"--{name.replace('_', '-')}", error)) from None
    for name in ("limit", "resolution"):
        if given[name] is not None and not 0 < given[name] < math.inf:
            raise InputError(Words(f"--{name} must be a number above zero", f"--{name} 须为大于零的数"))
    if given["setpoint"] is not None and not -273.15 < given["setpoint"] < math.inf:
        raise InputError(Words("--setpoint must be a temperature in °C", "--setpoint 须为以 °C 计的温度"))
    try:
        rules = StabilityRules(**durations, limit=given["limit"])
    except ValueError as error:
        raise InputError(Words(f"--{error}", f"--{words_of(error).zh}")) from None
    return Question(rules, given["setpoint"], given["resolution"], given["from"], given["to"], bool(given["report"]))


def _options(given: dict[str, Any]) -> Options:
    if given["range"] and not given["range"][0] < given["range"][1]:
        raise InputError(Words("--range takes the low end and then the high end", "--range 须先给下限，再给上限"))
    if len(given["time_column"]) not in (0, 1, 2, 6):
        en = "--time-column can be given once; twice, for the date and the time; or six times"
        raise InputError(Words(en, "--time-column 可给一次、两次（日期和时间）或六次"))
    names = ("value_column", "time_unit", "date_order", "encoding", "sheet", "unit", "range")
    return Options(
        time_columns=given["time_column"],
        decimal=_DECIMALS.get(given["decimal"]),
        separator=_SEPARATORS.get(given["separator"]),
        convert=_sensor(given["convert"], given["cold_junction"]),
        **{name: given[name] for name in names},
    )


def _sensor(name: str | None, junction: float | None) -> Pt100 | Thermocouple | None:
    match = re.fullmatch(r"pt ?([1-9]\d{0,3})|(?:type|thermocouple)?[ :=-]?([a-z])", name or "", re.IGNORECASE)
    if name is not None and match is None:
        en = "--convert takes pt100, pt1000, or a thermocouple's letter, such as K"
        raise InputError(Words(en, "--convert 须为 pt100、pt1000 或热电偶分度号（如 K）"))
    if (junction is not None) != bool(match and match[2]):
        en = "--cold-junction goes with a thermocouple in --convert; give 0 for an ice point"
        raise InputError(Words(en, "--cold-junction 须与 --convert 的热电偶一同给出；冰点请给 0"))
    if match and match[2]:
        return convert({"letter": match[2], "cold_junction": junction}, Thermocouple, "--convert")
    return match and Pt100(r0=float(match[1]))


def _columns(columns: tuple[str, ...], pairs: tuple[str, ...]) -> tuple[list[str | None], dict[Position, str]]:
    """The center is judged for stability, unless a column is named; and that is the center, unless one is named."""
    if not pairs:
        return [*columns] or [None], {}
    given = {position.strip().lower(): name for position, _, name in (pair.partition("=") for pair in pairs)}
    names = {"center": columns[0] if columns else ""} | given
    if len(given) < len(pairs) or names.keys() != POSITIONS.keys() or not all(names.values()) or len(columns) > 1:
        listed = ", ".join(POSITIONS)
        raise InputError(
            Words(
                f"--point is needed once for each of {listed}, as in --point top=CH2, with at most one --column",
                f"--point 须对 {listed} 各给一次，如 --point top=CH2，且最多只能有一个 --column",
            )
        )
    return [columns[0] if columns else names["center"]], {position: names[position] for position in POSITIONS}


def _with_progress(log: Log) -> Iterator[Block]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(say(Words("Reading", "正在读取")), total=1)
        for block in log.blocks():
            bar.update(task, completed=log.table.progress())
            yield block


def _report(analyses: list[Analysis], name: str, form: str, lang: str) -> bytes:
    from planckd.adapters.reports.log_report import render_log
    from planckd.adapters.reports.pdf import to_pdf

    html = render_log(analyses, printable(name), "zh" if lang == "zh" else "en")
    return to_pdf([html]) if form == "pdf" else html.encode()


def _record(analysis: Analysis, name: str) -> bytes:
    from planckd.adapters.files.saving import to_toml
    from planckd.adapters.logs.survey import survey_record
    from planckd.core.procedures.source_survey.record import SurveyRecord

    text = to_toml(survey_record(analysis, name))
    convert(tomllib.loads(text), SurveyRecord, "--record")
    return text.encode()


def _write(path: Path, content: bytes) -> None:
    write_whole(path, content)
    click.echo(printable(say(Words(f"Wrote {path}", f"已写入 {path}"))), err=True)
