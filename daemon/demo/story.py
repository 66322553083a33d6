"""Plays the operator over MQTT, and tells what comes back. Every figure and verdict shown is the daemon's."""

import time
from collections.abc import Callable
from typing import Any

import click

from planckd.adapters.simulator import Heitronics

SETPOINT = 80.0
_DRIFT = 0.3
_COLORS = {"pass": "green", "fail": "red", "pending": "yellow", "raised": "red", "cleared": "green"}

Payload = dict[str, Any]


class Story:
    def __init__(self, command: Callable[..., Payload], pyrometer: Heitronics, window: float, began: float) -> None:
        self.alerted = False  # the drift alert has arrived, which ends the story
        self._command, self._pyrometer, self._window, self._began = command, pyrometer, window, began
        self._heating = self._aiming = self._aimed = self._drifting = False
        self._told: dict[str, object] = {}
        self._newest: dict[str, tuple[int, int]] = {}
        self._next_reading = 0.0

    def hear(self, topic: str, payload: Payload) -> None:
        if self._is_repeat(topic, payload):
            return
        match topic.split("/"):
            case ["status"] if self._changed(topic, payload["state"]):
                self._say("daemon", payload["state"])
            case ["instrument", name, "reading"]:
                self._reading(name, payload)
            case ["source", _, "stability" | "uniformity" | "verdict" as test]:
                self._judged(test, payload)
            case ["procedure"]:
                self._procedure(payload)
            case ["alert", kind, _] if payload["active"] != self._told.get(topic, False):
                self._told[topic] = payload["active"]
                self._say("alert", f"{kind}: {payload['message']}", "raised" if payload["active"] else "cleared")
                self.alerted |= kind == "drift" and payload["active"]

    def _reading(self, name: str, payload: Payload) -> None:
        t = payload["values"].get("temperature")
        if name == "bb" and t is not None and not self._heating:
            self._say("operator", f"sets the source to {SETPOINT:g} °C")
            self._heating = self._send("setpoint", value=SETPOINT)
        elif name == "kt19" and not self._aiming and time.monotonic() >= self._next_reading:
            self._next_reading = time.monotonic() + self._window / (0.2 if self.alerted else 2)
            self._say("pyrometer", payload["faults"].get("temperature") if t is None else f"{t:.2f} °C")

    def _judged(self, test: str, payload: Payload) -> None:
        verdict = payload["verdict"]
        # The other two only repeat the reasons for which stability is pending.
        if self._changed(test, (verdict, payload.get("reason") if test == "stability" else None)):
            points = ", ".join(f"{position} {t:.2f}" for position, t in (payload.get("points") or {}).items())
            self._say(test, payload["message"] + (f" ({points})" if points else ""), verdict)
        if verdict != "pass":
            return
        if test == "stability" and payload["setpoint"] == SETPOINT and not (self._aiming or self._aimed):
            self._say("operator", "starts the five-point test")
            self._aiming = self._send("uniformity")
        elif test == "verdict" and not self._drifting:
            self._drifting = True
            self._say("simulator", f"lets the surface creep up by {_DRIFT} °C, unseen by its controller")
            # 0.075 °C a window: too slow for the stability test to notice, which is why drift is watched.
            self._pyrometer.sensor.source.drift(_DRIFT, over=4 * self._window)

    def _procedure(self, payload: Payload) -> None:
        if prompt := payload.get("prompt"):
            if self._changed("prompt", prompt["id"]):
                self._say("prompt", f"{payload['step']}/{payload['steps']} {prompt['text']}")
                self._pyrometer.aim(prompt["position"])
                self._send("answer", prompt=prompt["id"])
        elif payload.get("state") in ("done", "aborted"):
            self._aiming, self._aimed = False, payload["state"] == "done"
            if not self._aimed:  # it is tried again when stability next passes
                self._pyrometer.aim("center")
                self._say("procedure", payload["message"])

    def _send(self, name: str, **fields: object) -> bool:
        reply = self._command(name, source="main", **fields)
        if not reply["ok"]:
            self._say("daemon", f"refused {name}: {reply['error']}")
        return bool(reply["ok"])

    def _is_repeat(self, topic: str, payload: Payload) -> bool:
        """amqtt sends the retained messages again whenever anybody connects."""
        if "seq" not in payload:
            return False
        number = payload["run"], payload["seq"]
        if number <= self._newest.get(topic, (-1, -1)):
            return True
        self._newest[topic] = number
        return False

    def _changed(self, subject: str, state: object) -> bool:
        before, self._told[subject] = self._told.get(subject), state
        return state != before

    def _say(self, who: str, text: str, outcome: str | None = None) -> None:
        if outcome:
            text = f"{click.style(outcome, fg=_COLORS[outcome], bold=True)}: {text}"
        click.secho(f"{time.monotonic() - self._began:5.1f} s  {who:<10}  {text}", dim=who == "pyrometer" or None)
