"""Plots as inline SVG. They read in black and white, and every label is escaped."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from markupsafe import Markup

from planckd.core.maths.rounding import fixed, plain
from planckd.core.words import Words

INK, LIMIT, GRID, BAND = "#14345c", "#9c1c1c", "#dddddd", "#e9eff6"
FONTS = "'DejaVu Sans', 'Noto Sans CJK SC', 'WenQuanYi Micro Hei', sans-serif"
MAX_MARKERS = 70  # more would merge into a smear
Points = Sequence[Sequence[float]]
_POSITIONS = {
    "center": (0, 0, Words("center", "中心")),
    "top": (0, -1, Words("top", "上")),
    "bottom": (0, 1, Words("bottom", "下")),
    "left": (-1, 0, Words("left", "左")),
    "right": (1, 0, Words("right", "右")),
}


@dataclass(frozen=True)
class Series:
    x: Sequence[float]
    y: Sequence[float | None]  # None is a gap
    errors: Sequence[float | None] | None = None  # half-lengths of the bars
    label: str = ""
    line: bool = False


class _Axis:
    """Round ticks that span the values, and their place between two pixels."""

    def __init__(self, values: Sequence[float], start: float, end: float, margin: float = 0) -> None:
        low, high = min(values), max(values)
        pad = margin * (high - low) if high - low > 1e-9 * max(abs(high), 1e-9) else abs(high) / 100 or 1
        low, high = low - pad, high + pad
        power = math.floor(math.log10((high - low) / 6))
        step = next(step for factor in (1, 2, 5, 10) if (step := factor * 10.0**power) >= (high - low) / 6)
        first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
        places = max(0, -math.floor(math.log10(step) + 1e-9))
        self.ticks = {n * step: fixed(n * step, places) for n in range(first, last + 1)}
        self._low, self._start, self._scale = first * step, start, (end - start) / ((last - first) * step)

    def __call__(self, value: float) -> float:
        return round(self._start + (value - self._low) * self._scale, 1)


class _LogAxis(_Axis):
    """Whole decades."""

    def __init__(self, values: Sequence[float], start: float, end: float, margin: float = 0) -> None:
        first = math.floor(math.log10(min(values)))
        last = max(math.ceil(math.log10(max(values))), first + 1)
        self.ticks = {10.0**power: fixed(10.0**power, max(-power, 0)) for power in range(first, last + 1)}
        self._low, self._start, self._scale = first, start, (end - start) / (last - first)

    def __call__(self, value: float) -> float:
        return super().__call__(math.log10(value))


def xy_plot(
    *series: Series,
    x_label: str = "",
    y_label: str = "",
    limits: Sequence[Points] = (),
    band: tuple[float, float] | None = None,
    width: int = 640,
    height: int = 230,
    log: bool = False,
) -> Markup:
    """Each of `limits` is a dashed line through (x, y) points. `band` shades the plot between two values of y."""
    xs = [x for each in series for x in each.x] + [x for line in limits for x, _ in line]
    ys = [y + side * (error or 0) for each in series for _, y, error in _rows(each) for side in (-1, 1)]
    if not ys:
        return Markup()
    ys += [y for line in limits for _, y in line] + list(band or ())
    legend = [(n, each.label) for n, each in enumerate(series) if each.label]
    left, right, top, bottom = 66, width - 18, 24 if legend else 8, height - 36
    bars = limits or any(each.errors for each in series)
    axis = _LogAxis if log else _Axis
    x, y = axis(xs, left, right, 0.03 if bars else 0), axis(ys, bottom, top, 0.05)
    parts = []
    if band:
        parts.append(_tag("rect", x=left, y=y(band[1]), width=right - left, height=y(band[0]) - y(band[1]), fill=BAND))
    for value, label in x.ticks.items():
        parts += [_line([(x(value), top), (x(value), bottom)], GRID), _text(x(value), bottom + 14, label)]
    for value, label in y.ticks.items():
        parts += [_line([(left, y(value)), (right, y(value))], GRID), _text(left - 5, y(value) + 3.5, label, "end")]
    parts += [_line([(left, y(edge)), (right, y(edge))], LIMIT, dashed=True) for edge in band or ()]
    for line in limits:
        points = sorted((x(a), y(b)) for a, b in line)
        if len(points) == 1:
            points = [(points[0][0] + side, points[0][1]) for side in (-30, 30)]
        parts.append(_line(points, LIMIT, dashed=True))
    parts.append(_tag("rect", x=left, y=top, width=right - left, height=bottom - top, fill="none", stroke="#555"))
    for n, each in enumerate(series):
        parts += _draw(each, n, x, y)
    for place, (n, label) in enumerate(legend):
        start = left + 6 + place * min(150, (right - left) // len(legend))
        parts += [_marker(n, start, 11), _text(start + 8, 14.5, label, "start")]
    parts.append(_text((left + right) / 2, height - 5, x_label))
    parts.append(_tag("g", _text(0, 0, y_label), transform=f"translate(11 {(top + bottom) / 2}) rotate(-90)"))
    return _svg(parts, width, height, f"{y_label}, {x_label}")


def window_plot(samples: Sequence[object], limit: float | None, interval: float | None = None, *, lang: str) -> Markup:
    """The band is `limit` wide and centred on the samples' range, so they fit it just when max − min passes.

    Where nothing is judged, there is no limit and no band.
    """
    values = [each if isinstance(each, int | float) else None for each in samples]
    if not (good := [value for value in values if value is not None]):
        return Markup()
    middle = (max(good) + min(good)) / 2
    across = Words("Time / min", "时间 / min") if interval else Words("Reading", "读数序号")
    times = [n * interval / 60 if interval else n + 1 for n in range(len(samples))]
    return xy_plot(
        Series(times, values, line=True),
        x_label=across.text(lang),
        y_label=Words("Temperature / °C", "温度 / °C").text(lang),
        band=None if limit is None else (middle - limit / 2, middle + limit / 2),
        width=410,
        height=180,
    )


def five_point_plot(values: Any, places: int = 2, *, lang: str) -> Markup:
    """The aperture as the pyrometer sees it. `values` has the five positions as keys or attributes."""
    read = values if isinstance(values, Mapping) else {name: getattr(values, name) for name in _POSITIONS}
    parts = [_tag("circle", cx=105, cy=90, r=86, fill=BAND, stroke="#555")]
    for name, (dx, dy, words) in _POSITIONS.items():
        x, y, value = 105 + 57 * dx, 90 + 54 * dy, read.get(name)
        label = "—" if value is None else plain(value) if places is None else fixed(value, places)
        parts += [_marker(0, x, y), _text(x, y - 8, words.text(lang)), _text(x, y + 16, label)]
    return _svg(parts, 210, 180, Words("The five points", "五点温度").text(lang))


def _rows(series: Series) -> Iterator[tuple[float, float, float | None]]:
    rows = zip(series.x, series.y, series.errors or [None] * len(series.x), strict=True)
    return ((x, y, error) for x, y, error in rows if y is not None)


def _draw(series: Series, number: int, x: _Axis, y: _Axis) -> Iterator[Markup]:
    if series.line:
        for gap, stretch in groupby(zip(series.x, series.y, strict=True), lambda point: point[1] is None):
            if not gap:
                yield _line([(x(a), y(b)) for a, b in stretch if b is not None], INK)
    for a, b, error in _rows(series):
        if error:
            yield _line([(x(a), y(b - error)), (x(a), y(b + error))], INK)
            yield from (_line([(x(a) - 3, y(end)), (x(a) + 3, y(end))], INK) for end in (b - error, b + error))
        if not series.line or len(series.x) <= MAX_MARKERS:
            yield _marker(number, x(a), y(b))


def _marker(number: int, x: float, y: float) -> Markup:
    fill = "white" if number % 2 else INK
    if number // 2 % 2:
        return _tag("rect", x=x - 2.6, y=y - 2.6, width=5.2, height=5.2, fill=fill, stroke=INK)
    return _tag("circle", cx=x, cy=y, r=2.6, fill=fill, stroke=INK)


def _line(points: Points, colour: str, dashed: bool = False) -> Markup:
    path = " ".join(f"{x:g},{y:g}" for x, y in points)
    return _tag("polyline", points=path, fill="none", stroke=colour, **({"stroke_dasharray": "5 3"} if dashed else {}))


def _text(x: float, y: float, text: str, anchor: str = "middle") -> Markup:
    return _tag("text", text, x=x, y=y, text_anchor=anchor)


def _svg(parts: list[Markup], width: int, height: int, label: str) -> Markup:
    size = {"width": width, "height": height, "viewBox": f"0 0 {width} {height}"}
    return _tag("svg", Markup().join(parts), role="img", aria_label=label, font_size=10, font_family=FONTS, **size)


def _tag(name: str, content: str = "", **attributes: object) -> Markup:
    pairs = (Markup(' {}="{}"').format(key.replace("_", "-"), value) for key, value in attributes.items())
    return Markup("<{0}{1}>{2}</{0}>").format(name, Markup().join(pairs), content)
