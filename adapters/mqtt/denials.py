"""The topics that the broker's access rules refuse, until it takes them again."""

from collections.abc import Iterator
from typing import NamedTuple

RETRY_EVERY = 5.0
FORGET_AFTER = 3600.0


class _Denial(NamedTuple):
    reason: str
    at: float
    payload: bytes


class Denials:
    """They outlast a connection, since the rules do."""

    def __init__(self) -> None:
        self._denials: dict[str, _Denial] = {}
        self._retry_at = 0.0

    @property
    def reasons(self) -> dict[str, str]:
        return {topic: denial.reason for topic, denial in self._denials.items()}

    def refused(self, topic: str, reason: str, payload: bytes, now: float) -> None:
        self._denials[topic] = _Denial(reason, now, payload)

    def taken(self, topic: str) -> None:
        self._denials.pop(topic, None)

    def due(self, now: float) -> Iterator[tuple[str, bytes]]:
        """Every so often, each topic with the payload last refused. One that has long been unused is forgotten."""
        if now >= self._retry_at:
            self._retry_at = now + RETRY_EVERY
            self._denials = {topic: each for topic, each in self._denials.items() if now - each.at < FORGET_AFTER}
            yield from [(topic, denial.payload) for topic, denial in self._denials.items()]
