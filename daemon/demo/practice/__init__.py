"""Plans that run as they stand on the simulated bench."""

import tomllib
from collections.abc import Container
from importlib.resources import files
from pathlib import Path


def write_plans(folder: Path, sources: Container[str]) -> None:
    """Those that are for one of `sources`. A plan that is there already may have been edited, and so stays."""
    folder.mkdir(exist_ok=True)
    for plan in files(__name__).iterdir():
        if plan.name.endswith(".toml") and not (folder / plan.name).exists():
            text = plan.read_text(encoding="utf-8")
            if tomllib.loads(text)["source"] in sources:
                (folder / plan.name).write_text(text, encoding="utf-8")
