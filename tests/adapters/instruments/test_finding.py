"""Built-in drivers are found by their modules' names."""

import subprocess
import sys

import pytest

from planckd.adapters.instruments import driver_names, driver_type
from planckd.adapters.transcripts import settings
from planckd.core.errors import InputError
from planckd.daemon.config.units import unit_of


@pytest.mark.parametrize("name", ["text", "yudian-family", "fluke_418x", "..ports", ""])
def test_another_module_is_no_driver(name):
    with pytest.raises(InputError, match="unknown driver"):
        driver_type(name)


def test_the_daemon_imports_only_the_drivers_that_it_uses():
    code = (
        "import sys, planckd.daemon.cli.run, planckd.daemon.service;"
        "from planckd.adapters.instruments import driver_type;"
        "driver_type('hart'); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    used = [name for name in driver_names() if f"planckd.adapters.instruments.{name.replace('-', '_')}" in loaded]
    assert used == ["hart"]


def test_a_driver_gives_home_assistant_its_own_units():
    meter = settings("keithley-2700", channels={"emf": {"channel": 101}, "prt": {"channel": 102, "function": "ohms"}})
    assert [unit_of(meter, channel) for channel in ("emf", "prt")] == ["V", "Ω"]
