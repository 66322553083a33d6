"""Every driver has a sample that works, and a page that the manual leads to."""

import re
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from planckd.adapters.instruments import driver_names
from planckd.daemon.cli.check import check
from support import models

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("sample", sorted(ROOT.glob("deploy/instruments/*.toml")), ids=lambda path: path.stem)
def test_check_accepts_the_sample(sample):
    result = CliRunner().invoke(check, ["-c", str(sample)], catch_exceptions=False)
    assert (result.exit_code, result.output.splitlines()[0]) == (0, f"{sample} is valid.")


@pytest.mark.parametrize("name", driver_names())
def test_a_driver_has_a_sample_a_page_and_a_row_in_the_table_of_models(name):
    sample = tomllib.loads((ROOT / f"deploy/instruments/{name}.toml").read_text(encoding="utf-8"))
    assert name in [table["driver"] for table in sample["instruments"].values()]
    assert f"| [`{name}`](drivers/{name}.md)" in (ROOT / "docs/reference/instruments.md").read_text(encoding="utf-8")
    assert "evidence" in (ROOT / f"docs/reference/drivers/{name}.md").read_text(encoding="utf-8").lower()


def test_no_sample_or_page_configures_a_port_whose_name_changes_at_a_reboot():
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("deploy/**/*.toml")]
    unstable = re.compile(r'port = "/dev/tty(USB|ACM)')
    assert [file.name for file in files if unstable.search(file.read_text(encoding="utf-8"))] == []


def test_the_table_of_models_follows_the_pages():
    assert models.PAGE.read_text(encoding="utf-8") == models.up_to_date(), "run python tests/support/models.py"
