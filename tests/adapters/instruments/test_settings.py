import msgspec
import pytest

from planckd.adapters.instruments import settings_type
from planckd.adapters.instruments.settings import check_shared_ports, port_key
from planckd.core.errors import InputError
from support.transcripts import settings

CONTROL = {"min": 20, "max": 400}
T = {"register": 0}


def test_an_unknown_driver_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'fluke-418x'"):
        settings_type("Fluke4180")


@pytest.mark.parametrize(
    ("driver", "keys", "message"),
    [
        ("heitronics", {"port": "ttyUSB0"}, "full path"),
        ("heitronics", {"port": "socket://localhost"}, "socket://host:port"),
        ("heitronics", {"port": "socket://localhost:99999"}, "socket://host:port"),
        ("heitronics", {"port": "tcp://localhost"}, "Modbus TCP"),
        ("heitronics", {"period": "9ms"}, "at least 10ms"),
        ("heitronics", {"timeout": "0s"}, "above zero"),
        ("heitronics", {"range": [5, 5]}, "low below high"),
        ("heitronics", {"control": CONTROL}, "remove control"),
        ("fluke-418x", {"control": {"min": 0, "max": float("inf")}}, "finite"),
        ("eurotherm", {"address": 0}, "broadcast"),
        ("eurotherm", {"decimals": 1}, "encoding"),
        ("modbus", {"channels": {}}, "1 to 1000"),
        ("modbus", {"channels": {"time": T}}, "'time'"),
        ("modbus", {"channels": {"a.b": T}}, "letters, digits"),
        ("modbus", {"channels": {"t": T | {"scale": 0}}}, "not zero"),
        ("modbus", {"channels": {"t": T | {"unit": "Farenheit"}}}, "none of C, F, K"),
        ("modbus", {"channels": {"t": T | {"faults": {"40000": "over-range"}}}}, "fault code"),
        ("modbus", {"channels": {"t": {"register": 65535, "type": "int32"}}}, "last register"),
        ("modbus", {"channels": {"temperature": T, "setpoint": T | {"table": "input"}}, "control": CONTROL}, "holding"),
        ("modbus", {"channels": {"temperature": T, "setpoint": T | {"scale": 0.01}}, "control": CONTROL}, "400 doesn"),
    ],
)
def test_refusals(driver, keys, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        settings(driver, **keys)


def test_resolution_falls_back_to_one_count():
    channels = {"a": T | {"scale": 0.01}, "b": T | {"resolution": 0.5}, "c": T | {"type": "float32"}}
    made = settings("modbus", channels=channels)
    assert [made.resolution_of(name) for name in made.channel_names()] == [0.01, 0.5, None]


@pytest.mark.parametrize(
    ("driver", "keys", "message"),
    [
        ("eurotherm", {"address": 2, "baud": 19200}, r"baud \(9600 and 19200\)"),
        ("eurotherm", {"address": 2, "parity": "E"}, "parity"),
        ("eurotherm", {}, "both have address 1"),
        ("heitronics", {}, "heitronics has no bus address"),
    ],
)
def test_clashes(driver, keys, message):
    with pytest.raises(InputError, match=f"instruments.a and instruments.b share /dev/ttyTEST, but .*{message}"):
        check_shared_ports({"a": settings("eurotherm"), "b": settings(driver, **keys)})


def test_a_link_is_followed_only_to_find_clashes(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    linked = settings("eurotherm", f"{tmp_path}/by-id")
    assert port_key(linked) == f"{tmp_path}/by-id"
    check_shared_ports({"a": linked, "b": settings("eurotherm", f"{tmp_path}//by-id", address=2)})
    with pytest.raises(InputError, match="spell it one way"):
        check_shared_ports({"a": linked, "b": settings("eurotherm", f"{tmp_path}/tty", address=2)})


def test_modbus_tcp_defaults_to_502():
    assert port_key(settings("eurotherm", "tcp://LocalHost")) == "tcp://localhost:502"
