"""The configuration's refusals and the guard. Nothing here opens a socket."""

import base64
import socket

import pytest

from planckd.core.errors import InputError
from planckd.daemon.web import config
from planckd.daemon.web.errors import RequestError
from planckd.daemon.web.guard import Guard

PI = """
[bench]
id = "lab1"
[mqtt]
username = "lab1"
password_file = "unreadable"
[influxdb]
token_file = "unreadable"
[notify]
urls_file = "unreadable"
[instruments.bb]
driver = "not-installed-here"
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "secret").write_text("right\n")

    def load(text, **options):
        (tmp_path / "planckd.toml").write_text(text)
        return config.load(tmp_path / "planckd.toml", **options)

    return load


def status(guard, host="localhost", password=None, address="a"):
    headers = {"Host": host}
    if password is not None:
        headers["Authorization"] = "Basic " + base64.b64encode(f":{password}".encode()).decode()
    try:
        guard.admit("GET", "/", headers, address)
    except RequestError as error:
        return error.status
    return 200


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "pi.local", "0", "127.0.0.1.example.org"])
def test_another_address_needs_a_password(load, host):
    with pytest.raises(InputError, match="password_file: is needed"):
        load("", host=host)
    with pytest.raises(InputError, match="password_file: is needed"):
        load(f'[web]\nhost = "{host}"')
    assert load('[web]\npassword_file = "secret"', host=host).password == "right"


def test_loopback_is_the_default(load):
    assert load("").web.host == load("", host="localhost").web.host == "127.0.0.1"


def test_the_daemons_file_serves_without_the_daemons_secrets(load, tmp_path):
    with pytest.raises(InputError, match="mqtt_username: is missing"):
        load(PI)
    loaded = load(PI + '[web]\nmqtt_username = "web"\nmqtt_password_file = "secret"')
    assert (loaded.mqtt.username, loaded.mqtt.password_file, loaded.notify) == ("web", str(tmp_path / "secret"), None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[wbe]", "did you mean 'web'"),
        ('[web]\nhost = ""', "host must be"),
        ('[web]\nallowed_hosts = ["http://lab:80"]', "bare name"),
        ('[web]\npassword_file = "absent"', "password_file: the file can't be read"),
        ("[web]\nnotify_offline = true", "needs a .notify. table"),
        ('[web]\nmqtt_cert_file = "secret"', "mqtts://"),
    ],
)
def test_mistakes_are_named(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_own_names_and_addresses_are_served_and_no_others(load, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Pi4")
    guard = Guard(load(""))
    assert {status(guard, host) for host in ("pi4", "PI4.local.:8080", "192.0.2.7:80", "[fe80::1]:8080")} == {200}
    assert {status(guard, host) for host in ("", "pi4.local.x", "127.0.0.1.x", "x@pi4", "pi4:1@x", "pi4\n")} == {421}


def test_wrong_passwords_are_throttled(load):
    now = [0]
    guard = Guard(load('[web]\npassword_file = "secret"'), lambda: now[0])
    assert {status(guard) for _ in range(20)} == {401}  # a browser's first try carries none, and isn't a guess
    assert [status(guard, password="wrong") for _ in range(11)] == [401] * 10 + [429]
    assert (status(guard, password="right"), status(guard, password="right", address="wall")) == (429, 200)
    assert [status(guard, password="", address=str(n)) for n in range(51)] == [401] * 50 + [429]
    assert status(guard, password="right", address="wall") == 200
    now[0] = 7
    assert status(guard, password="right") == 200


def test_a_flood_of_queries_leaves_room_for_an_abort(load):
    guard = Guard(load(""), lambda: 0)
    for _ in range(100):
        guard.spend("a", "query")
    with pytest.raises(RequestError, match="too many"):
        guard.spend("a", "query")
    guard.spend("a", "command")
