"""What is published of a run, in the shape that an aimed uniformity run has."""

import math
from collections.abc import Sequence
from typing import Any

from planckd.adapters.clock import rfc3339
from planckd.adapters.files.runs import RunState
from planckd.core.codes import ENDINGS, VERDICTS
from planckd.core.grid import tally_words
from planckd.core.procedures.replay import Script
from planckd.core.words import Words
from planckd.daemon.bench.sources import Sources
from planckd.daemon.procedures.work import Waiting
from planckd.daemon.publishing.recorder import Recorder

_REPEAT_EVERY = 30  # seconds, for the time left


def message_of(state: RunState) -> Words:
    """An earlier release stored only the English, so its Chinese can give only the kind of ending."""
    if state.message_zh or not state.message:
        return Words(state.message, state.message_zh)
    why = f"：{ENDINGS[state.reason].zh}" if state.reason in ENDINGS else ""
    return Words(state.message, f"运行{'已完成' if state.state == 'done' else '已中止'}{why}。")


def explain(state: RunState, message: Words) -> None:
    state.message, state.message_zh = message.en, message.zh


def ending(state: RunState, unsafe: Sequence[str], reminder: Words | None) -> Waiting:
    en, zh = state.message, message_of(state).zh
    if state.state == "done" and state.verdict:
        en, zh = f"{en} Verdict: {state.verdict}.", f"{zh}结论：{VERDICTS[state.verdict].zh}。"
        if sum(state.tally.values()) > 1:
            counted = tally_words(state.tally)
            en, zh = f"{en} {counted}.", f"{zh}{counted.zh}。"
    if names := ", ".join(unsafe):
        en, zh = (
            f"{en} planckd can't turn down {names}: see to that by hand.",
            f"{zh}planckd 无法调低 {names}，请手动处理。",
        )
    return Waiting(Words(en, zh).then(reminder), math.inf)


def summary(state: RunState) -> dict[str, Any]:
    keys = "procedure", "sources", "started", "finished", "state", "reason", "message", "completed", "points"
    return {"run_id": state.id, "message_zh": message_of(state).zh} | {
        key: getattr(state, key) for key in (*keys, "revision", "verdict", "tally")
    }


class Progress:
    def __init__(self, recorder: Recorder, sources: Sources, state: RunState, title: Words) -> None:
        self.latest: dict[str, Any] | None = None
        self._recorder, self._sources, self._state, self._title = recorder, sources, state, title
        self._said: object = None
        self._repeat_at = -math.inf
        self._point: tuple[str, float] | None = None  # and when it began

    def publish(self, script: Script, waiting: Waiting, *, ended: bool = False, safe: bool | None = None) -> None:
        """`safe` is given on leaving the bench. A change is committed first; a repeat only updates the time left."""
        state, point, prompt = self._state, script.point, waiting.prompt
        now, said = (
            self._recorder.now(),
            (waiting.text, prompt and prompt.id, point and point.name, len(state.answers), len(state.notes), ended),
        )
        if said == self._said and now < self._repeat_at:
            return
        self._said, self._repeat_at = said, now + _REPEAT_EVERY
        if point and (self._point is None or self._point[0] != point.name):
            self._point = point.name, now
        step, steps = (point.number, max(point.of, point.number)) if point else (1, 1)
        self.latest = {
            "procedure": state.procedure,
            "run_id": state.id,
            "title": self._title.en,
            "title_zh": self._title.zh,
            "source": next(iter(state.sources), None),
            "sources": state.sources,
            "state": state.state if ended else "waiting" if prompt else "running",
            "reason": state.reason,
            "step": step,
            "steps": steps,
            "point": point and {"name": point.name, "text": point.title.en, "text_zh": point.title.zh},
            "progress": 1.0 if state.state == "done" else round((step - 1) / steps, 3),
            "seconds_left": self._left(script, waiting, now) if state.state == "running" else None,
            "message": waiting.text.en,
            "message_zh": waiting.text.zh,
            "prompt": self._prompt(waiting),
            "last_answer": next(({"key": each.key, "value": each.value} for each in reversed(state.answers)), None),
            "revision": state.revision,
            "verdict": state.verdict,
            "tally": state.tally,
            "grid": bool(point and point.so_far),
            "safe": safe,
        }
        self._recorder.announce(self._sources.progress(state.id, state.sources, self.latest, now, said))

    def _prompt(self, waiting: Waiting) -> dict[str, Any] | None:
        if (prompt := waiting.prompt) is None:
            return None
        expires = rfc3339(self._recorder.timeline.wall_ns(waiting.deadline))
        common = {"id": prompt.id, "kind": prompt.kind, "text": waiting.text.en, "text_zh": waiting.text.zh}
        return common | prompt.form | {"expires": expires}

    def _left(self, script: Script, waiting: Waiting, now: float) -> int | None:
        """An estimate, which supposes that the points to come are like this one."""
        point = script.point
        if point is None or self._point is None or not (point.seconds or waiting.ends):
            return None
        here = max(self._point[1] + point.seconds, waiting.ends or now, now) - now
        return round(here + max(point.of - point.number, 0) * point.seconds)
