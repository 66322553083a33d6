"""Whether `planckd[web]` is installed, found without importing it."""

from importlib.util import find_spec

INSTALL = "pip install 'planckd[web]'"


def installed() -> bool:
    return all(find_spec(name) for name in ("aiohttp", "youplot"))
