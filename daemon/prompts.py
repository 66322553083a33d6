"""Asks an operator to aim the pyrometer, in the shape that the `procedure` topic has."""

from typing import Any

from planckd.core.events import Aiming

_STATES = {"aim": "waiting", "move": "running", "dwell": "running", "done": "done", "aborted": "aborted"}
_CHINESE = {"center": "中心", "top": "上部", "bottom": "下部", "left": "左侧", "right": "右侧"}


def aiming_progress(source: str, step: Aiming, prompt_id: str) -> dict[str, Any]:
    prompt = {
        "id": prompt_id,
        "kind": "confirm",
        "position": step.position,
        "text": step.message,
        "text_zh": f"请将辐射温度计瞄准有效辐射区的{_CHINESE[step.position]}，然后确认。",
    }
    return {
        "procedure": "uniformity",
        "source": source,
        "state": _STATES[step.state],
        "step": step.step,
        "steps": step.steps,
        "progress": 1.0 if step.state == "done" else round((step.step - 1) / step.steps, 3),
        "message": step.message,
        "prompt": prompt if step.state == "aim" else None,
    }
