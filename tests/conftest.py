import pytest
from hypothesis import HealthCheck, settings

from support.servers import InfluxDB, Mosquitto

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile("planckd", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("planckd")


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path) as server:
        yield server
