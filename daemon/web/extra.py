"""Whether the extras `web` and `pdf` are installed, found without importing them."""

from importlib.util import find_spec

INSTALL = "pip install '.[web]' in planckd's source folder"


def installed() -> bool:
    return all(find_spec(name) for name in ("aiohttp", "youplot"))


def makes_pdf() -> bool:
    return find_spec("weasyprint") is not None
