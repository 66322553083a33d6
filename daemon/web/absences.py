"""Notices that a whole bench, or the broker, has gone: what a daemon can't report about itself."""

from typing import Literal, NamedTuple

from planckd.daemon.web.board import Board

SILENCE = 35  # seconds; a bench sends its status every 10


class Notice(NamedTuple):
    bench: str | None  # None for the broker
    kind: Literal["raised", "cleared"]
    seconds: float  # of absence


class Absences:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._since: dict[str | None, float] = {}
        self._told: set[str | None] = set()

    def check(self, now: float, grace: float) -> list[Notice]:
        """An absence is told once it has lasted `grace` seconds, and a return only if the absence was."""
        board = self._board
        present: dict[str | None, bool] = {None: board.connected}
        if board.connected:  # without it nothing is known of the benches, and each gets its whole grace afterwards
            for bench, topics in board.benches.items():
                if status := topics.get("status"):
                    # A stored `online` is no sign of life: a broker that restarts sends no will.
                    present[bench] = status.online and not status.retained and now - status.at < SILENCE
            self._told &= present.keys()
        self._since = {who: since for who, since in self._since.items() if who in present or who in self._told}
        notices = []
        for who, here in present.items():
            lasted = now - self._since.setdefault(who, now)
            if here:
                del self._since[who]
                if who in self._told:
                    self._told.remove(who)
                    notices.append(Notice(who, "cleared", lasted))
            elif who not in self._told and lasted >= max(grace, self._least(who)):
                self._told.add(who)
                notices.append(Notice(who, "raised", lasted))
        return notices

    def _least(self, who: str | None) -> float:
        """A bench that claims to be online has the time to prove it, however short the grace."""
        return SILENCE if who and self._board.benches[who]["status"].online else 0
