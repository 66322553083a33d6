"""The templates' environment: how values print, and the filters and functions that they may use."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Literal

import jinja2
from markupsafe import Markup

from planckd.adapters.clock import local_time
from planckd.adapters.reports import plots
from planckd.adapters.reports.documents import Certificate
from planckd.adapters.reports.labels import asked
from planckd.adapters.reports.required import traced
from planckd.core.codes import CAUTIONS
from planckd.core.durations import spell
from planckd.core.maths import rounding
from planckd.core.records import Standard
from planckd.core.words import Words

Language = Literal["zh", "en"]
TEMPLATES = Path(__file__).with_name("templates")
BLANK = "—"


@cache
def environment(lang: Language) -> jinja2.Environment:
    show = partial(_show, lang)
    env = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=jinja2.pass_context(lambda _, value: show(value)),  # at run time, so that constants count too
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.do"],
    )
    figures: dict[str, Callable[..., str]] = {
        "u": rounding.uncertainty,
        "match": rounding.matched,
        "fixed": rounding.fixed,
        "plain": rounding.plain,
        "significant": rounding.significant,
        "against": rounding.against,
        "alike": _alike,
        "duration": lambda seconds: re.sub(r"(?<=\d)(?=[a-z])", "\u00a0", spell(seconds)),
    }
    env.filters |= {name: _or_blank(function) for name, function in figures.items()}
    env.filters |= {"text": show, "time": local_time, "css": _css_string}
    env.globals |= {
        "lang": lang,
        "t": lambda en, zh: zh if lang == "zh" else en,
        "Certificate": Certificate,
        "Standard": Standard,
        "CAUTIONS": CAUTIONS,
        "traced": traced,
        "asked": asked,
        "Series": plots.Series,
        "xy_plot": plots.xy_plot,
        "window_plot": partial(plots.window_plot, lang=lang),
        "five_point_plot": partial(plots.five_point_plot, lang=lang),
    }
    env.globals["m"] = env.get_template("macros.html.j2").module
    return env


def _or_blank(function: Callable[..., str]) -> Callable[..., str]:
    return lambda value, *args, **options: BLANK if value is None else function(value, *args, **options)


def _alike(readings: Sequence[float | None]) -> str:
    """With the zeros that a display showed and a number forgets: 99.40 beside 99.41."""
    places = max((len(rounding.plain(each).partition(".")[2]) for each in readings if each is not None), default=0)
    return ", ".join(BLANK if each is None else rounding.fixed(each, places) for each in readings)


def _show(lang: Language, value: object) -> object:
    """How `{{ value }}` prints."""
    match value:
        case None:
            return BLANK
        case Markup():
            return value
        case Words():
            return _show(lang, value.text(lang))
        case bool():
            return _show(lang, Words("yes", "是") if value else Words("no", "否"))
        case float() | int():
            return rounding.plain(value)
        case list() | tuple():
            return ", ".join(str(_show(lang, each)) for each in value)
        case datetime.date():
            return f"{value.year} 年 {value.month} 月 {value.day} 日" if lang == "zh" else value.isoformat()
        case str():  # control and direction characters could hide or reorder what is printed
            return "".join(c for c in value if c in "\n\t" or unicodedata.category(c) not in ("Cc", "Cf"))
    return value


def _css_string(text: str) -> Markup:
    escaped = (char if char.isalnum() or char in " .,:-" else f"\\{ord(char):06x} " for char in " ".join(text.split()))
    return Markup('"' + "".join(escaped) + '"')
