"""`planckd compare`: surveyed sources side by side, for a laboratory that is choosing one."""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from planckd.adapters.reports.evaluation import evaluate_file
from planckd.core.errors import InputError
from planckd.core.limits import shown
from planckd.core.procedures import catalogue
from planckd.core.procedures.source_survey.record import SurveyRecord
from planckd.core.procedures.source_survey.result import SurveyPoint, SurveyResult
from planckd.core.words import Words, words_of
from planckd.daemon.cli import printable
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._language import say

MAX_RECORDS = 50
COLUMN = 26  # characters that a source needs, in order to stay readable
NONE = "–"
_TERMS = {
    "pass": Words("pass", "合格"),
    "fail": Words("fail", "不合格"),
    "inconclusive": Words("inconclusive", "无法判定"),
    "plate": Words("plate", "面源"),
    "cavity": Words("cavity", "腔源"),
}
_FIT = {"pass": Words("yes", "适用"), "fail": Words("no", "不适用"), "inconclusive": Words("unknown", "无法判定")}
_CATALOGUE = (
    Words("Catalogue model", "目录型号"),
    Words("Range, °C", "工作范围/°C"),
    Words("Type", "结构"),
    Words("Emissivity", "发射率"),
    Words("Resolution, °C", "分辨力/°C"),
    Words("Aperture, mm", "腔口直径/mm"),
)
_PUBLISHED = Words(
    "Catalogue figures are from published papers; check them against the maker's data sheet.",
    "目录数据引自公开发表的论文，请以制造商的技术资料为准。",
)
Cell = Words | str


class Surveyed(msgspec.Struct):
    file: str
    model: str
    serial: str
    date: str | None
    hash: str
    simulated: bool
    shortened: bool
    catalogue: catalogue.Model | None
    result: SurveyResult


@click.command(
    cls=Command, zh="并列比较测试过的辐射源。\n\n每个 RECORD 是一份辐射源测试记录。不给出时，输出辐射源目录。"
)
@click.argument("paths", nargs=-1, type=click.Path(path_type=Path, readable=False), metavar="[RECORD]...")
@option("--json as_json", "Print JSON.", "输出 JSON。", is_flag=True)
def compare(paths: tuple[Path, ...], as_json: bool) -> None:
    """Compare surveyed sources side by side.

    Each RECORD is a source-survey record. With none, print the catalogue of sources.
    """
    if len(paths) > MAX_RECORDS:
        en = f"{len(paths)} records are more than the limit of {MAX_RECORDS}"
        raise InputError(Words(en, f"{len(paths)} 份记录超过了 {MAX_RECORDS} 份的上限"))
    sources = [_load(path) for path in paths]
    if as_json:
        content = {"sources": sources} if sources else {"catalogue": catalogue.MODELS}
        click.echo(msgspec.json.format(msgspec.json.encode(content)))
        return
    console = Console(width=None if sys.stdout.isatty() else 160)
    if not sources:
        console.print(_table([_CATALOGUE, *map(_catalogued, catalogue.MODELS)]))
    abreast = max(1, console.width // COLUMN - 1)
    for start in range(0, len(sources), abreast):
        console.print(_table(list(_rows(sources[start : start + abreast]))))
    for source in sources:
        for note in (*source.result.findings, *source.result.warnings, *map(_assumed, source.result.assumed)):
            click.echo(printable(f"{source.model} {source.serial}: {say(note)}"))
    click.echo(say(_PUBLISHED))


def _load(path: Path) -> Surveyed:
    evaluation = evaluate_file(path)
    record, result = evaluation.record, evaluation.result
    if not isinstance(record, SurveyRecord) or not isinstance(result, SurveyResult):
        en = f'{path}: procedure: is "{record.procedure}", but only "source-survey" can be compared'
        raise InputError(Words(en, f'{path}：procedure：为 "{record.procedure}"，但只能比较 "source-survey"'))
    return Surveyed(
        file=printable(str(path)),
        model=record.device.model,
        serial=record.device.serial,
        date=record.date.isoformat() if record.date else None,
        hash=evaluation.hash,
        simulated=evaluation.simulated,
        shortened=evaluation.shortened,
        catalogue=catalogue.find(record.device.model, record.device.manufacturer),
        result=result,
    )


def _table(rows: Sequence[Sequence[Cell]]) -> Table:
    # As Text, so that nothing in a record is taken for markup.
    head, *body = [[Text(printable(say(words_of(c)))) for c in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in head:
        table.add_column(header, overflow="fold")
    for row in body:
        table.add_row(*row)
    table.add_row()
    return table


def _rows(sources: list[Surveyed]) -> Iterator[Sequence[Cell]]:
    results = [source.result for source in sources]
    yield "", *(source.model for source in sources)
    yield Words("Serial", "出厂编号"), *(source.serial for source in sources)
    yield Words("Date", "测试日期"), *(source.date or NONE for source in sources)
    yield Words("Verdict", "结论"), *(_TERMS[result.verdict or "inconclusive"] for result in results)
    for label, marks in (
        (Words("SIMULATED", "模拟数据"), [source.simulated for source in sources]),
        (Words("SHORTENED WINDOWS", "测量时间已缩短"), [source.shortened for source in sources]),
    ):
        if any(marks):
            yield label, *(Words("yes", "是") if mark else NONE for mark in marks)
    yield Words("Surveyed, °C", "测试范围/°C"), *(_span(result.span) for result in results)
    yield ()
    yield (Words("Stability / uniformity, °C", "稳定度 / 均匀性/°C"),)
    for t in sorted({point.setpoint for result in results for point in result.points}):
        yield f"  {t:g} °C", *(_tests([each for each in result.points if each.setpoint == t]) for result in results)
    yield ()
    yield Words("Largest U_s, °C", "最大 U_s/°C"), *(_uncertainty(result) for result in results)
    yield Words("Fit to verify, at °C", "检定适用性，温度/°C"), *(_span(result.fitness_span) for result in results)
    for step in sorted({each.resolution for result in results for each in result.fitness}):
        yield Words(f"  {step:g} °C thermometers", f"  分辨力 {step:g} °C"), *(_fit(result, step) for result in results)
    yield ()
    for label, *cells in zip(_CATALOGUE, *(_catalogued(source.catalogue) for source in sources), strict=True):
        if any(cell != NONE for cell in cells):
            yield label, *cells


def _catalogued(model: catalogue.Model | None) -> Sequence[Cell]:
    if model is None:
        return Words("not listed", "未收录"), *[NONE] * (len(_CATALOGUE) - 1)
    figures = (f"{figure:g}" if figure else NONE for figure in (model.emissivity, model.resolution, model.aperture))
    return model.name, _span(model.range), _TERMS[model.kind], *figures


def _span(span: tuple[float, float] | None) -> Cell:
    if span is None:
        return NONE
    low, high = span
    return f"{low:g}" if low == high else Words(f"{low:g} to {high:g}", f"{low:g}～{high:g}")


def _tests(points: list[SurveyPoint]) -> Cell:
    def figure(value: float | None, limit: float) -> str:
        return NONE if value is None else f"{shown(value, limit):.10g}"

    lines = [
        (f"{figure(each.stability, each.limit)} / {figure(each.uniformity, each.uniformity_limit)}", each.verdict)
        for each in points
    ]
    return Words(*("\n".join(f"{a}  {_TERMS[b].text(lang)}" for a, b in lines) or NONE for lang in ("en", "zh")))


def _uncertainty(result: SurveyResult) -> Cell:
    largest = max(point.source_uncertainty or 0 for point in result.points)
    return f"{largest:g}" if largest else NONE


def _fit(result: SurveyResult, resolution: float) -> Cell:
    fit = next((each for each in result.fitness if each.resolution == resolution), None)
    if fit is None:
        return NONE
    if fit.reason == "no-uncertainty" and fit.max_source_uncertainty:
        most = math.floor(fit.max_source_uncertainty * 100) / 100  # down, so that the figure shown would do
        return Words(f"if U_s ≤ {most:g} °C", f"需 U_s ≤ {most:g} °C")
    answer = _FIT[fit.verdict]
    return Words(f"{answer.en}: {fit.why.en}", f"{answer.zh}：{fit.why.zh}") if fit.why else answer


def _assumed(component: Words) -> Words:
    return Words(f"Assumed: {component.en}.", f"假定值：{component.zh}。")
