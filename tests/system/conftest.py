import pytest

from planckd.adapters.simulator import Bench
from support.daemon import Listener


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture
def listener(mosquitto):
    with Listener(mosquitto) as listener:
        yield listener
