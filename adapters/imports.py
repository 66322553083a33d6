"""Keeps a library from loading an optional companion that planckd has no use for."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from importlib.machinery import ModuleSpec


class _Hider:
    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._thread = names, threading.get_ident()

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if fullname in self._names and threading.get_ident() == self._thread:
            raise ModuleNotFoundError(name=fullname)
        return None


@contextlib.contextmanager
def hidden(*names: str) -> Iterator[None]:
    """These packages look absent, to this thread alone."""
    hider = _Hider(names)
    sys.meta_path = [hider, *sys.meta_path]  # a new list each time: another thread may be going through the old one
    try:
        yield
    finally:
        sys.meta_path = [finder for finder in sys.meta_path if finder is not hider]
