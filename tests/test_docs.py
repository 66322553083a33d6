import re
from pathlib import Path

import pytest

from planckd.daemon.cli import main
from planckd.daemon.commands.requests import REQUESTS

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("README*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", ["reliability.md", "compatibility.md"])
def test_every_promise_names_a_test_that_exists(page):
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs" / "reference" / page).read_text())
    assert named
    assert [name for file, name in named if f"def {name}(" not in (ROOT / "tests" / file).read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_every_command_is_in_its_table():
    commands = (ROOT / "docs/reference/commands.md").read_text()
    assert main.list_commands(None)
    assert [name for name in main.list_commands(None) if f"`planckd {name}" not in commands] == []


def test_every_mqtt_command_is_in_a_table():
    tables = "".join((ROOT / "docs/reference" / page).read_text() for page in ("mqtt.md", "ledger.md"))
    assert [name for name in REQUESTS if f"\n| `{name}` |" not in tables] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
