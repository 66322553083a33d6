"""The report on an analysed log: its trace, its plateaus, and the Allan deviation of each."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from statistics import median

from markupsafe import Markup

from planckd.adapters.logs import summary
from planckd.adapters.logs.analysis import Analysis
from planckd.adapters.reports.plots import Series, xy_plot
from planckd.adapters.reports.templating import Language, environment
from planckd.core.judge.plateaus import Plateau
from planckd.core.maths.allan import allan_deviation
from planckd.core.words import Words

MAX_PLOTTED = 12  # plateaus
_SLOTS = 600  # of the trace, each with its least and greatest reading
_MAX_READINGS = 20_000  # of a plateau, for its Allan deviation
_Points = list[tuple[float, float]]


def render_log(analyses: Sequence[Analysis], name: str, lang: Language) -> str:
    sections = [
        {
            "facts": summary.facts(each),
            "table": summary.plateau_table(each),
            "trace": _trace(each.readings(), 0, each.duration, each.time(0), lang, 640),
            "details": [_detail(each, plateau, lang) for plateau in each.plateaus[:MAX_PLOTTED]],
            "more": max(len(each.plateaus) - MAX_PLOTTED, 0),
        }
        for each in analyses
    ]
    return environment(lang).get_template("log/report.html.j2").render(name=name, sections=sections, lang=lang)


def allan_curve(readings: _Points) -> _Points:
    """(τ, σ) by octaves, from the longest stretch without a gap."""
    steps = [b[0] - a[0] for a, b in pairwise(readings)]
    if not any(steps):
        return []
    usual = median(step for step in steps if step)
    cuts = [0, *(index + 1 for index, step in enumerate(steps) if step > 1.5 * usual), len(readings)]
    even = readings[slice(*max(pairwise(cuts), key=lambda cut: cut[1] - cut[0]))]
    spacing, values = (even[-1][0] - even[0][0]) / max(len(even) - 1, 1), [value for _, value in even]
    return [(spacing * 2**k, allan_deviation(values, 2**k)) for k in range((len(values) // 4).bit_length())]


def _detail(analysis: Analysis, plateau: Plateau, lang: Language) -> dict[str, object]:
    readings = list(islice(analysis.readings(plateau.start, plateau.end), _MAX_READINGS))
    curve = [(tau, sigma) for tau, sigma in allan_curve(readings) if tau and sigma > 1e-9]
    across, up = Words("Averaging time τ / s", "平均时间 τ / s"), Words("Allan deviation / °C", "阿伦偏差 / °C")
    allan = Series([tau for tau, _ in curve], [sigma for _, sigma in curve], line=True)
    inside = analysis.readings(plateau.start, plateau.end)
    return {
        "mean": summary.figure(plateau.mean),
        "message": plateau.worst.words,
        "trace": _trace(inside, plateau.start, plateau.end, analysis.time(plateau.start), lang, 340),
        "allan": xy_plot(allan, x_label=across.text(lang), y_label=up.text(lang), width=300, height=190, log=True),
    }


def _trace(
    readings: Iterable[tuple[float, float]], start: float, end: float, since: str, lang: str, width: int
) -> Markup:
    slots: dict[int, _Points] = {}
    for reading in readings:
        ends = slots.setdefault(int((reading[0] - start) / (end - start or 1) * _SLOTS), [reading, reading])
        if not ends[0][1] <= reading[1] <= ends[1][1]:
            ends[reading[1] > ends[1][1]] = reading
    points = sorted({point for ends in slots.values() for point in ends})
    seconds, unit = (3600, "h") if end - start > 4 * 3600 else (60, "min")
    usual = max(median(b[0] - a[0] for a, b in pairwise(points)) if points[1:] else math.inf, (end - start) / _SLOTS)
    xs: list[float] = []
    ys: list[float | None] = []
    for index, (at, value) in enumerate(points):
        gap = index > 0 and at - points[index - 1][0] > 4 * usual
        xs += [(at - start) / seconds] * (1 + gap)
        ys += [None, value] if gap else [value]
    across, up = (
        Words(f"Time since {since} / {unit}", f"自 {since} 起的时间 / {unit}"),
        Words("Temperature / °C", "温度 / °C"),
    )
    return xy_plot(
        Series(xs, ys, line=True),
        x_label=across.text(lang),
        y_label=up.text(lang),
        width=width,
        height=230 if width > 400 else 190,
    )
