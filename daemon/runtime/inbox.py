"""A queue whose reader can wait for it and for a socket at once."""

import os
import select
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Inbox(Generic[T]):
    """Any thread may `put`; one waits and takes."""

    def __init__(self) -> None:
        self._items: deque[T] = deque()
        self._asleep = False
        self._bell = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        weakref.finalize(self, os.close, self._bell).atexit = False  # a late thread may still ring it

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: T) -> None:
        self._items.append(item)
        if self._asleep:  # of a round of polls, only the first pays for a system call
            self._asleep = False
            os.eventfd_write(self._bell, 1)

    def wait(self, timeout: float, fd: int | None) -> bool:
        """Until an item comes, or `fd` is readable. False if neither happens in time."""
        poll = select.poll()
        poll.register(self._bell, select.POLLIN)
        if fd is not None:
            poll.register(fd, select.POLLIN)
        self._asleep = True  # before looking, or an item could slip in unannounced
        ready = [] if self._items else poll.poll(timeout * 1000)
        self._asleep = False
        if (self._bell, select.POLLIN) in ready:
            os.eventfd_read(self._bell)
        return bool(ready or self._items)

    def take(self) -> Iterator[T]:
        """What is there now, but not what comes meanwhile."""
        for _ in range(len(self._items)):
            yield self._items.popleft()
