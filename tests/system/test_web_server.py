"""`planckd web` as a process, between a real broker and plain HTTP."""

import base64
import json
import os
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import closing

import pytest
from paho.mqtt import publish

from planckd.adapters.simulator import Bench, Fluke418x, Source, five_sensor_plate
from support.daemon import Daemon, planckd
from support.servers import HOST, Mosquitto
from support.waiting import wait_for
from support.web import Web, until
from support.webhook import Webhook

ONLINE = {"state": "online", "run": 1, "seq": 1}
PLAN = """
version = 1
procedure = "source-survey"
source = "main"
setpoints = [80]
device = { model = "<script>alert(1)</script>", serial = "A1" }
"""


def retain(broker, messages, **options):
    packets = [(f"planckd/{topic}", json.dumps(payload), 1, True) for topic, payload in messages.items()]
    publish.multiple(packets, HOST, broker.port, **options)


def login(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    """In front of a real daemon."""
    folder = tmp_path_factory.mktemp("web")
    with Mosquitto(folder) as broker, Bench() as bench:
        source = Source(80, lag=0.1)
        bench.add("bb", Fluke418x(source))
        bench.add("plate", five_sensor_plate(source))
        five = ", ".join(f'{point} = "plate.{point}"' for point in ("center", "top", "bottom", "left", "right"))
        tables = bench.instruments_toml({"bb": {"control": {"min": 25, "max": 120}}}, period="50ms")
        tables += f"""
[sources.main]
channel = "plate.center"
controller = "bb"
stability = {{ window = "1s", interval = "500ms", settle = "500ms" }}
uniformity = {{ channels = {{ {five} }} }}
"""
        with Daemon(folder, broker.url, tables), Web(folder, broker.url, table='allowed_hosts = ["Lab.test"]') as web:
            with web.events() as stream:
                until(stream, topic="status")
                until(stream, topic="instrument/plate/reading")
            yield web


def test_a_page_gets_the_state_then_live_messages_and_history(web):
    with web.events() as stream:
        hello = {"type": "hello", "now": 0, "broker": True, "commands": True, "pdf": True}
        assert "en" in (first := next(stream)).pop("pdf_languages")
        assert first | {"now": 0} == hello
        known = {event["topic"]: event for event in iter(lambda: next(stream), {"type": "synced"})}
        assert known["status"]["payload"]["state"] == "online"
        reading = until(stream, bench="lab1", topic="instrument/plate/reading")
    assert reading["payload"]["values"]["center"] == pytest.approx(80, abs=0.1)
    assert web.command("history", source="main", last="1min").json["series"]["plate.center"]
    refused = web.command("setpoint", source="main", value=500)
    assert (refused.status, refused.json["ok"]) == (200, False)


def test_a_run_ends_in_downloads_that_run_no_script(web):
    with web.events() as stream:
        reply = web.command("procedure-start", plan=PLAN).json
        assert reply["ok"], reply
        while (progress := until(stream, topic="procedure")["payload"])["state"] not in ("done", "aborted"):
            pass
    assert progress["state"] == "done", progress
    run = f"/api/benches/lab1/runs/{reply['run_id']}"
    assert tomllib.loads(web.request(f"{run}/record.toml").body.decode())["device"]["serial"] == "A1"
    page = web.request(f"{run}/certificate.html?lang=en")
    assert b"&lt;script&gt;" in page.body
    assert b"<script" not in page.body
    assert page.headers["Content-Security-Policy"].startswith("sandbox; default-src 'none'")
    assert page.headers["Content-Disposition"] == f'attachment; filename="certificate-{reply["run_id"]}-en.html"'
    assert web.request(f"{run}/certificate.pdf?lang=en").body.startswith(b"%PDF")
    assert web.request(f"{run}/certificate.html?lang=fr").status == 400


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.test"}, 421),
        ({"Host": "lab.test:81", "Origin": "https://lab.test:81", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_only_the_page_itself_can_send_commands(web, headers, status):
    answer = web.command("procedure-plans", headers=headers)
    assert (answer.status, answer.json["ok"]) == (status, status == 200)
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]
    assert answer.headers["X-Content-Type-Options"] == "nosniff"


def test_bad_requests_are_refused_in_words(web):
    for bench in ("nobody", "%23", "%2B", "lab1%2Fsource", "lab1%00"):
        assert web.command("abort", bench=bench).status == 404
    for path in ("20260101-001/record.toml", "x%0D%0AA:b/record.toml", "20260101-001/other"):
        assert web.request(f"/api/benches/lab1/runs/{path}").status == 404
    assert web.request("/static/%2E%2E/settings.py").status == 404
    assert "65536 bytes" in web.command("procedure-start", plan="x" * 70_000).json["error"]
    for body in ("[]", "{", '{"a":' + "[" * 60_000, b"\xff"):
        answer = web.request("/api/benches/lab1/command", body, {"Content-Type": "application/json"})
        assert (answer.status, answer.json["ok"]) == (400, False)


def test_passwords_and_read_only_reload_and_systemd_is_told(tmp_path, mosquitto):
    (tmp_path / "password").write_text("first 密码\n")
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as systemd:
        systemd.bind(f"\0planckd-web-{os.getpid()}")
        systemd.settimeout(30)
        environment = os.environ | {"NOTIFY_SOCKET": f"@planckd-web-{os.getpid()}"}
        with Web(tmp_path, mosquitto.url, table='password_file = "password"', environment=environment) as web:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            assert web.request("/").headers["WWW-Authenticate"].startswith("Basic")
            with web.events(login("first 密码")) as stream:
                until(stream, type="synced")
                (tmp_path / "password").write_text("second")
                web.configure('password_file = "password"\nread_only = true')
                web.process.send_signal(signal.SIGHUP)
                list(stream)  # it ends
            assert web.request("/api/events", headers=login("first 密码")).status == 401
            assert web.command("abort", headers=login("second")).status == 403
            web.configure('password_file = "missing"')
            web.process.send_signal(signal.SIGHUP)
            wait_for(lambda: "reload refused" in web.log_file.read_text())
            assert web.request("/api/events").status == 401
            with web.events(login("second")) as stream:
                assert next(stream)["commands"] is False
                assert web.stop() == 0


def test_many_retained_topics_and_a_stalled_browser(tmp_path, mosquitto):
    retain(mosquitto, {f"b{bench}/source/s{n}/verdict": {} for bench in range(3) for n in range(150)})
    with Web(tmp_path, mosquitto.url) as web, web.events() as stalled, web.events() as stream:
        assert len({(e["bench"], e["topic"]) for e in (until(stream, type="message") for _ in range(450))}) == 450
        for number in range(8):  # 32 MB, far more than a socket holds
            retain(mosquitto, {f"big/source/s{n}/verdict": {"n": number, "x": "x" * 200_000} for n in range(20)})
            assert until(stream, topic="source/s19/verdict", bench="big")["payload"]["n"] == number
        assert next(stalled)["type"] == "hello"
        assert web.stop() == 0


def test_a_login_that_may_only_read_is_told_so(tmp_path):
    acl = "user bench\ntopic planckd/#\nuser wall\ntopic read planckd/#"
    (tmp_path / "secret").write_text("w")
    with Mosquitto(tmp_path, passwords={"bench": "b", "wall": "w"}, acl=acl) as broker:
        retain(broker, {"lab1/status": ONLINE}, auth={"username": "bench", "password": "b"})
        with Web(tmp_path, broker.url, table='mqtt_username = "wall"\nmqtt_password_file = "secret"') as web:
            with web.events() as stream:
                until(stream, topic="status")
            assert "operator's login" in web.command("abort").json["error"]


def test_it_outlasts_the_broker_and_tells_of_absences(tmp_path, mosquitto):
    with (
        Webhook() as hook,
        Web(tmp_path, mosquitto.url, table=f'offline_after = "1s"\n[notify]\nurls = ["{hook.url}"]') as web,
        web.events() as stream,
    ):
        hook.refusal = lambda _: None if hook.refused else (500, b"")  # only the first try
        retain(mosquitto, {"lab1/status": {"state": "offline", "run": 1, "seq": 0}})
        hook.wait("Bench lab1 is offline")
        assert "is offline" in web.command("abort").json["error"]
        mosquitto.kill()
        until(stream, type="broker", connected=False)
        assert web.command("abort").status == 503
        hook.wait("The MQTT broker can't be reached")
        mosquitto.start()
        until(stream, type="broker", connected=True)
        retain(mosquitto, {"lab1/status": ONLINE})
        assert until(stream, topic="status")["payload"] == ONLINE
        hook.wait("Bench lab1 is back online")
        assert "isn't listening" in web.command("abort").json["error"]
        assert len(hook.all("Bench lab1 is offline")) == 1
        assert hook.all("The MQTT broker is back")


def test_a_taken_port_and_a_missing_extra_are_named(tmp_path, web):
    taken = planckd("web", "-c", web.config_file)
    assert (taken.returncode, "Address already in use" in taken.stderr) == (1, True)
    code = "import sys; sys.modules['aiohttp'] = None; from planckd.daemon.cli import main; main(['web'])"
    plain = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (plain.returncode, ".[web]" in plain.stderr) == (1, True)
