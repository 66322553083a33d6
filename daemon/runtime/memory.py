"""Keeps glibc from holding on to memory that is free. With another C library these do nothing."""

import ctypes

_M_ARENA_MAX = -8  # mallopt(3)
_libc = ctypes.CDLL(None)


def share_one_heap() -> None:
    """Before any thread starts. Python's threads take turns anyway, and a heap for each keeps free pages of its own."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_ARENA_MAX, 1)


def give_back() -> None:
    """Or the process would stay as large as its worst backlog or flood has made it."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)
