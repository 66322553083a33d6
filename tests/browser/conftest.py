from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from planckd.adapters.simulator import Bench, Fluke418x, Heitronics, Source
from support.browser import Tab, chromium
from support.daemon import Daemon, Listener
from support.records import pdf_environment
from support.stand_in_bench import StandIn
from support.web import Web

SOURCE = """[sources.main]
channel = "kt19.temperature"
controller = "bb"
uniformity.dwell = "500ms"
"""


# Playwright holds an event loop in this thread while it is open, which would break later tests that run their own.
@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def web(tmp_path, mosquitto):
    with Web(tmp_path, mosquitto.url, environment=pdf_environment()) as web:
        yield web


@pytest.fixture
def open_tab(browser, web):
    """Every test ends by checking that nothing went wrong in its tabs."""
    tabs = []

    def open_tab(*size, **options):
        tabs.append(Tab(browser, web.url, *size, **options))
        return tabs[-1]

    yield open_tab
    errors = [error for tab in tabs for error in tab.errors]
    for tab in tabs:
        tab.context.close()
    assert errors == []


@pytest.fixture
def stand_in(mosquitto, web):
    with ExitStack() as stack:
        yield lambda name="lab1", **options: stack.enter_context(closing(StandIn(mosquitto, name, **options)))


@pytest.fixture
def start_lab(tmp_path, mosquitto):
    """The real daemon, on a simulated source at 80 °C."""
    with ExitStack() as stack:

        def start_lab(stability):
            source, bench = Source(80, start=80, lag=0.05, overshoot=0.001), stack.enter_context(Bench())
            bench.add("bb", Fluke418x(source))
            pyrometer = bench.add("kt19", Heitronics(source, noise=0.008))
            tables = bench.instruments_toml({"bb": {"control": {"min": 25, "max": 120}}}, period="50ms", timeout="2s")
            listener = stack.enter_context(Listener(mosquitto))
            daemon = stack.enter_context(Daemon(tmp_path, mosquitto.url, f"{tables}{SOURCE}stability = {stability}\n"))
            return SimpleNamespace(source=source, pyrometer=pyrometer, listener=listener, daemon=daemon)

        yield start_lab
