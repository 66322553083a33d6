"""What was found, as a commented configuration. It never holds `control`, so running it changes no setting."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from textwrap import wrap

from planckd.adapters.files.documents import under
from planckd.adapters.probe.plan import SIGNS
from planckd.adapters.probe.recognise import Finding
from planckd.adapters.probe.search import Outcome
from planckd.core.words import Words, words_of

_WRITTEN = Words(
    "Written by `planckd probe`. Compare each reading below with the instrument's display.",
    "由 `planckd probe` 生成。请将以下各读数与仪器的显示核对。",
)
_HARMLESS = Words(
    "No instrument has `control`, so planckd changes no setting until you add it.",
    "各仪器均未配置 `control`；在您添加之前，planckd 不会更改任何设置。",
)
_PAIRED = Words(
    "One source and one pyrometer were found. This takes it that the one views the other.",
    "找到一台辐射源和一台辐射温度计。此处假定该温度计瞄准的就是该辐射源。",
)
_UNPAIRED = Words(
    "To have a source judged, name the pyrometer that views it, and its controller or setpoint:",
    "如需判定辐射源，请指定瞄准它的辐射温度计，以及它的控温仪或设定值：",
)


def starter(outcomes: Sequence[Outcome], *, bench: str, data_dir: str, mqtt: str, lang: str = "en") -> str:
    named = _named(finding for outcome in outcomes for finding in outcome.findings)
    parts = [
        [*_comment(_WRITTEN, lang), *_comment(_HARMLESS, lang)],
        ["[bench]", f"id = {_toml(bench)}", f"data_dir = {_toml(data_dir)}"],
        ["[mqtt]", f"url = {_toml(mqtt)}"],
        *(list(_instrument(name, finding, lang)) for name, finding in named.items()),
        *(_comment(under(outcome.port, outcome.trouble), lang) for outcome in outcomes if outcome.trouble),
        _source(named, lang),
    ]
    return "\n\n".join("\n".join(part) for part in parts if part) + "\n"


def _named(findings: Iterable[Finding]) -> dict[str, Finding]:
    """By driver, never by anything that an instrument said."""
    named, seen = {}, Counter[str]()
    for finding in findings:
        seen[finding.driver] += 1
        named[finding.driver + (f"-{seen[finding.driver]}" if seen[finding.driver] > 1 else "")] = finding
    return named


def _instrument(name: str, finding: Finding, lang: str) -> Iterator[str]:
    for note in (finding.identity, *finding.notes):
        yield from _comment(note, lang)
    keys = {"driver": finding.driver, **finding.keys}
    lines = [f"[instruments.{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    yield from (f"# {line}" for line in (*lines, *finding.missing)) if finding.stub else lines


def _source(named: dict[str, Finding], lang: str) -> list[str]:
    sources = [name for name, finding in named.items() if SIGNS[finding.driver].role == "source"]
    pyrometers = [name for name, finding in named.items() if SIGNS[finding.driver].role == "pyrometer"]
    if not pyrometers:
        return []
    lines = ["[sources.main]", f'channel = "{pyrometers[0]}.temperature"']
    lines.append(f'controller = "{sources[0]}"' if sources else "setpoint = 80")
    if len(sources) == len(pyrometers) == 1 and not (named[sources[0]].stub or named[pyrometers[0]].stub):
        return _comment(_PAIRED, lang) + lines
    return _comment(_UNPAIRED, lang) + [f"# {line}" for line in lines]


def _comment(said: Words | str, lang: str) -> list[str]:
    """No character of an instrument's text may end the comment, or be one that TOML forbids."""
    text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in words_of(said).text(lang))
    return [f"# {line}" for line in wrap(text, 118, break_long_words=False, break_on_hyphens=False)]


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
