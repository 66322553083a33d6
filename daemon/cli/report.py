from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from planckd.core.codes import VERDICTS
from planckd.core.errors import InputError, OperationError
from planckd.core.records import overall
from planckd.core.words import Words, words_of
from planckd.daemon.cli import printable, tell
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._language import language, named, say
from planckd.daemon.cli._options import PATH
from planckd.daemon.cli._output import check_target, format_of, write_whole

if TYPE_CHECKING:
    from planckd.adapters.reports.certificates import Format
    from planckd.adapters.reports.documents import Document, IssueAs
    from planckd.adapters.reports.evaluation import Evaluation
    from planckd.adapters.reports.templating import Language

_SLOW = Words(
    "A library is missing, so this may take many times longer: apt install libharfbuzz-subset0",
    "缺少一个库，耗时可能成倍增加：请执行 apt install libharfbuzz-subset0",
)


@click.command(cls=Command, zh="由记录生成证书；不合格时生成结果通知书。")
@click.argument("record", type=PATH)
@option("-o --output", "An .html or .pdf file.", "输出文件。", type=PATH)
@option("--each folder", "One file for each thermometer.", "每台一个文件。", type=PATH, metavar="DIR")
@option("--format form", "For --each; default: pdf.", "文件格式。", type=click.Choice(["pdf", "html"]))
@option("--raw", "The raw-record sheet: readings, plots and budgets.", "原始记录。", is_flag=True)
@option(
    "--as issue_as",
    "Default: the record's.",
    "证书类别，默认按记录。",
    type=click.Choice(["verification", "calibration"]),
)
@option(
    "--lang",
    "Of the certificate.",
    "证书的语言。",
    type=click.Choice(["zh", "en"], case_sensitive=False),
    default="zh",
    show_default=True,
)
def report(
    *,
    record: Path,
    output: Path | None,
    folder: Path | None,
    form: "Format | None",
    raw: bool,
    issue_as: "IssueAs | None",
    lang: "Language",
) -> None:
    """Turn a record into its certificate, or a notice if it didn't pass."""
    from planckd.adapters.reports.certificates import documents, render, render_each
    from planckd.adapters.reports.evaluation import evaluate_file
    from planckd.adapters.reports.fonts import can_subset

    if output and not folder:
        check_target(output, record)
        form = format_of(output, form)
    elif output or not folder:
        raise InputError(Words("give either -o FILE or --each DIR", "请给出 -o FILE 或 --each DIR 之一"))
    evaluation, form = evaluate_file(record), form or "pdf"
    every = documents(evaluation, "zh" if language() == "zh" else "en", issue_as=issue_as)
    if form == "pdf" and not can_subset():
        tell(_SLOW, err=True)
    if output:
        write_whole(output, render(evaluation, form, lang, raw=raw, issue_as=issue_as))
        _tell(output, every, evaluation)
    elif folder:
        if folder.exists() and not folder.is_dir():
            raise InputError(Words(f"{folder}: isn't a folder", f"{folder}：不是文件夹"))
        files = dict(render_each(evaluation, form, lang, raw=raw, issue_as=issue_as))  # all of them, or none
        _make(folder)
        for name in files:
            check_target(folder / name, record)
        for (name, content), document in zip(files.items(), every, strict=True):
            write_whole(folder / name, content)
            _tell(folder / name, [document], evaluation)


def _tell(path: Path, documents: Sequence["Document"], evaluation: "Evaluation") -> None:
    verdicts = [each.verdict for each in documents if each.verdict]
    notes = [say(Words("verdict: ", "结论：")) + named(VERDICTS, overall(verdicts))] if verdicts else []
    notes += [say(Words("simulated", "模拟数据"))] * evaluation.simulated
    notes += [say(Words("shortened", "测量时间已缩短"))] * evaluation.shortened
    notes += [say(Words("draft", "草稿"))] * any(each.missing for each in documents)
    click.echo(printable(say(Words("Wrote", "已写入")) + f" {path}" + (f" ({'; '.join(notes)})" if notes else "")))
    for each in documents:
        whose = f"{each.device.serial}: " if each.device and len(documents) > 1 else ""
        for line in _cautions(each):
            click.echo(printable(f"  {whose}{say(line)}"), err=True)


def _cautions(document: "Document") -> Iterator[Words]:
    for label, lines in (
        (Words("Did not pass", "未通过"), document.findings),
        (Words("Deviation", "偏离"), document.deviations),
        (Words("Warning", "警告"), document.warnings),
        (Words("Assumed", "假定值"), document.assumed),
    ):
        yield from (Words(f"{label}: {line}", f"{label.zh}：{line.zh}") for line in lines)
    if missing := document.missing:
        en, zh = "; ".join(each.en for each in missing), "、".join(each.zh for each in missing)
        yield Words(f"A draft, since it lacks: {en}", f"草稿，缺少：{zh}")


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        en = f"{folder}: can't be made: {error.strerror}"
        raise OperationError(Words(en, f"{folder}：无法创建：{words_of(error).zh}")) from None
