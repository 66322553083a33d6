"""A result as text for a terminal. It follows the result's own structure, and so knows no procedure."""

import textwrap
from collections.abc import Iterator
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from planckd.adapters.reports.evaluation import Evaluation
from planckd.adapters.reports.result_names import CODES_ZH, NAMES_ZH
from planckd.core.codes import VERDICTS
from planckd.core.maths import rounding
from planckd.core.records import Result
from planckd.core.uncertainty import Budget
from planckd.core.words import Words, words_of

MAX_LISTED = 12
_TYPED = ("serial", "model", "name", "id")  # by a person, and so no codes
_SIMULATED = Words("SIMULATED: the instruments were not real.", "模拟数据：所用的不是真实仪器。")
_SHORTENED = Words(
    "SHORTENED: some windows or waits were shorter than the method's.", "时间已缩短：部分窗口或等待时间短于方法的规定。"
)
_NO_VERDICT = Words("none; the result is a value, with no limit to meet", "无；结果是一个量值，没有须满足的限值")


def summary(evaluation: Evaluation, lang: str = "en") -> str:
    record, result = evaluation.record, evaluation.result
    device = getattr(record, "device", None)
    title = evaluation.title
    if device:
        en = f"{title}: {device.model}, serial {device.serial}"
        title = Words(en, f"{title.zh}：{device.model}，编号 {device.serial}")
    lines: list[Words | str] = [title, ""]
    lines += _table({key: value for key, value in asdict(result).items() if key not in Result.__struct_fields__}, lang)
    lines.append("")
    for label, each in (
        (Words("Assumed", "假定"), result.assumed),
        (Words("Not recorded", "未记录"), result.missing),
        (Words("Warning", "注意"), result.warnings),
        (Words("Deviation", "偏离"), result.deviations),
        (Words("Did not pass", "未通过"), result.findings),
    ):
        lines += [Words(f"{label}: {words}", f"{label.zh}：{words.zh}") for words in each]
    lines += [_SIMULATED] * evaluation.simulated
    lines += [_SHORTENED] * evaluation.shortened
    lines.append(Words(f"Record SHA-256: {evaluation.hash}", f"记录的 SHA-256：{evaluation.hash}"))
    verdict = Words(result.verdict, VERDICTS[result.verdict].zh) if result.verdict else _NO_VERDICT
    lines.append(Words(f"Verdict: {verdict}", f"结论：{verdict.zh}"))
    return "\n".join(words_of(line).text(lang) for line in lines)


def _table(table: dict[Any, Any], lang: str) -> Iterator[str]:
    """Its plain values as a paragraph, then whatever it holds, indented."""
    present = {key: value for key, value in table.items() if value is not None and value != [] and value != {}}
    if lang == "zh":
        present = dict(_in_chinese(str(key), value, table) for key, value in present.items())
    plain = {key: text for key, value in present.items() if (text := _plain(value, lang)) is not None}
    pairs = ", ".join(f"{key} {text}".replace(" ", "\0") for key, text in plain.items())  # wrapped between pairs
    wrapped = textwrap.wrap(pairs, 70 if lang == "zh" else 110, break_long_words=False, break_on_hyphens=False)
    yield from (line.replace("\0", " ") for line in wrapped)
    for key, value in present.items():
        if key not in plain:
            yield from _nested(str(key), value, lang)


def _in_chinese(key: str, value: Any, table: dict[Any, Any]) -> tuple[str, Any]:
    """A plug-in's field keeps its key."""
    if key == "stability" and ("due_months" in table or "months" in table):  # a pyrometer's, not a source's
        return "年稳定性", value
    return NAMES_ZH.get(key, key), CODES_ZH.get(value, value) if isinstance(value, str) and key not in _TYPED else value


def _nested(name: str, value: Any, lang: str) -> Iterator[str]:
    if isinstance(value, Words):
        yield f"{name}: {value.text(lang)}"
    elif isinstance(value, Budget):
        largest = max(value.components, key=lambda each: each.share, default=None)
        share = Words("", "")
        if largest:
            en = f"; {largest.share:.0%} of the variance is from: {largest.name}"
            share = Words(en, f"；方差的 {largest.share:.0%} 来自：{largest.name.zh}")
        yield f"{name}: U = {rounding.uncertainty(value.expanded)} (k = {value.k:g}){share.text(lang)}"
    elif isinstance(value, list | tuple):
        for number, each in enumerate(value, 1):
            yield from _nested(f"{name}[{number}]", each, lang)
    elif isinstance(value, Struct | dict):
        yield f"{name}:"
        yield from (f"  {line}" for line in _table(asdict(value) if isinstance(value, Struct) else value, lang))
    else:
        yield f"{name}: {value}"


def _plain(value: object, lang: str) -> str | None:
    if isinstance(value, Struct | dict):
        return None
    if isinstance(value, list | tuple):
        texts = [_plain(each, lang) for each in value]
        if None in texts:
            return None
        if len(texts) > MAX_LISTED:
            return Words(f"({len(texts)} values)", f"（{len(texts)} 个值）").text(lang)
        return f"[{', '.join(map(str, texts))}]"
    if isinstance(value, bool):
        return (Words("yes", "是") if value else Words("no", "否")).text(lang)
    if isinstance(value, float):
        return f"{round(value, 12) + 0.0:.7g}"  # without the noise of subtraction, or −0
    return str(value)
