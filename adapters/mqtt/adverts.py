"""Retained messages outside the bench's own topics, which describe it to another program."""

from collections import deque


class Adverts:
    """An empty payload withdraws its topic, and is forgotten once the broker has answered."""

    def __init__(self) -> None:
        self.messages: dict[str, bytes] = {}  # by whole topic
        self.unsent: deque[str] = deque()

    def replace(self, messages: dict[str, bytes]) -> None:
        self.messages = messages
        self.repeat()

    def repeat(self) -> None:
        self.unsent = deque(sorted(self.messages, key=lambda topic: bool(self.messages[topic])))  # withdrawals first

    def answered(self, topic: str, payload: bytes) -> None:
        if not payload and self.messages.get(topic) == b"":
            del self.messages[topic]
