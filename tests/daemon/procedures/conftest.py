import pytest


@pytest.fixture
def tables():
    """A test may give its own."""


@pytest.fixture
def bench(request, tmp_path, monkeypatch, tables):
    """Of the kind that the test's module names as `BENCH`."""
    bench = request.module.BENCH(tmp_path, monkeypatch, *filter(None, [tables]))
    yield bench
    bench.crash()
