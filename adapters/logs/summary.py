"""What is said of an analysed log, alike on a terminal and in a report."""

from collections import Counter

from planckd.adapters.logs.analysis import Analysis, elapsed, swing
from planckd.adapters.logs.units import shown
from planckd.adapters.logs.words import quote
from planckd.core import limits
from planckd.core.codes import REASONS, VERDICTS
from planckd.core.durations import spell
from planckd.core.judge.plateaus import Plateau
from planckd.core.words import Words, printable, words_of

_CAUSES = {
    "noise": Words("the thermometer's noise", "温度计噪声"),
    "cycling": Words("cycling", "周期性波动"),
    "drifting": Words("drifting", "持续漂移"),
    "step": Words("a step", "阶跃"),
}
_NEAR_ROOM = Words("Near room temperature: check that the source was on.", "接近室温，请确认辐射源当时已开启。")
_NOTHING = Words("", "")


def facts(analysis: Analysis) -> list[tuple[Words, Words]]:
    """How the file was read, as labelled lines."""
    log, rules = analysis.log, analysis.rules
    order = Words(", newest first", "，由新到旧") if log.newest_first else _NOTHING
    converted = _NOTHING if log.unit == "C" else Words(", converted to °C", "，已换算为 °C")
    step = (
        Words(f"; resolution {analysis.resolution:g} °C", f"；分辨力 {analysis.resolution:g} °C")
        if analysis.resolution
        else _NOTHING
    )
    column, unit, times = quote(log.column), printable(shown(log.unit)), " + ".join(map(quote, log.time_columns))
    span, line, clock = elapsed(analysis.duration), analysis.first_fault, log.scan.clock.description
    kinds = ", ".join(f"{count} {fault}" for fault, count in analysis.faults.most_common())
    first = Words(f": {kinds}; the first on line {line}", f"：{kinds}；首个在第 {line} 行") if kinds else _NOTHING
    counts, window, interval = tally(analysis.verdicts), spell(rules.window), spell(rules.interval)
    lines = [
        (Words("Log", "日志"), Words(f"{log.table.description}{order}", f"{log.table.description.zh}{order.zh}")),
        (
            Words("Column", "列"),
            Words(f"{column}, in {unit}{converted}{step}", f"{column}，单位 {unit}{converted.zh}{step.zh}"),
        ),
        (
            Words("Time", "时间"),
            Words(f"{times}, {clock}", f"{times}，{clock.zh}"),
        ),
        (Words("Rows", "行数"), Words(f"{analysis.rows}, over {span}", f"{analysis.rows}，历时 {span}")),
        (Words("Faults", "故障"), Words(f"{analysis.faults.total()}{first}", f"{analysis.faults.total()}{first.zh}")),
        (
            Words("Windows", "窗口"),
            Words(
                f"{counts} ({window} long, a sample every {interval})",
                f"{counts.zh}（窗口 {window}，每 {interval} 采样一次）",
            ),
        ),
    ]
    if analysis.points:
        five = ", ".join(f"{position} {quote(each.column)}" for position, each in analysis.points.items())
        lines.insert(2, (Words("Points", "五点"), words_of(five)))
    if worst := analysis.worst:
        value, at = f"{limits.shown(worst.value or 0.0, worst.limit or 0.0):g} °C", elapsed(worst.at)
        lines.append(
            (Words("Worst", "最差"), Words(f"{value}, in the window ending at {at}", f"{value}，窗口结束于 {at}"))
        )
    return lines + [(Words("Note", "说明"), note) for note in analysis.notes()]


def tally(verdicts: dict[str, int]) -> Words:
    counts = [(count, verdict) for verdict, count in verdicts.items() if count]
    en = ", ".join(f"{count} {verdict}" for count, verdict in counts)
    return Words(en or "none", "，".join(f"{VERDICTS[verdict].zh} {count} 个" for count, verdict in counts) or "无")


def plateau_table(analysis: Analysis) -> list[list[Words]]:
    """With its heading."""
    five = [Words("Uniformity", "均匀性")] * bool(analysis.points)
    heading = [
        Words("From", "起"),
        Words("To", "止"),
        Words("Mean °C", "平均值 °C"),
        Words("Stability", "稳定度"),
        *five,
    ]
    rows = [[*heading, Words("Limit", "限值"), Words("Verdict", "结论"), _NOTHING]]
    for each in analysis.plateaus:
        figures = [each.mean, each.worst.value, *([each.uniformity.value] if each.uniformity else []), each.worst.limit]
        cells = [analysis.time(each.start), analysis.time(each.end), *map(figure, figures)]
        said = remark(each)
        if each.verdict == "pass" and analysis.near_room(each):
            said = _NEAR_ROOM.then(said if said.en else None)
        rows.append([*map(words_of, cells), verdict_words(each.verdict), said])
    return rows


def overall(analysis: Analysis) -> Words:
    return tally(Counter(each.verdict for each in analysis.plateaus))


def remark(plateau: Plateau) -> Words:
    worst, five, total = plateau.worst, plateau.uniformity, sum(plateau.verdicts.values())
    if worst.verdict == "fail":
        share = Words(
            f"{plateau.verdicts['fail']} of {total} windows fail",
            f"{total} 个窗口中有 {plateau.verdicts['fail']} 个不合格",
        )
        cause = _CAUSES.get(plateau.cause or "")
        period = f" ({worst.period:g} s)" if worst.period and plateau.cause == "cycling" else ""
        return Words(f"{share}: {cause}{period}", f"{share.zh}：{cause.zh}{period}") if cause else share
    if five and five.verdict != "pass" and (five.verdict == "fail" or worst.verdict == "pass"):
        return five.words
    if worst.reason:
        return REASONS[worst.reason]
    if pending := plateau.verdicts["pending"]:
        en = f"{pending} of {total} windows couldn't be judged."
        return Words(en, f"{total} 个窗口中有 {pending} 个无法判定。").then(swing(worst))
    return swing(worst) or _NOTHING


def verdict_words(verdict: str) -> Words:
    return Words(verdict, VERDICTS[verdict].zh)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
