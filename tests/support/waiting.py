"""Tests wait on conditions, never for a fixed time."""

import time


def wait_for(condition, timeout=30, what=""):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what or condition}; the last value was {value!r}")
        time.sleep(pause)
        pause = min(pause * 2, 0.1)
    return value
