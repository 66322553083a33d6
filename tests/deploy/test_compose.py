"""The lab server's files. No container runs: `docker` is a stand-in, but Mosquitto and its tools are real."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from paho.mqtt import client as paho

from support import debian
from support.daemon import Listener
from support.servers import HOST, Mosquitto
from support.waiting import wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "server/compose.yaml").read_text())
SERVICES = COMPOSE["services"]
DOCKER = r"""#!/bin/sh
echo "$*" >>"$CALLS"
case "$*" in
*"--entrypoint sh"*) for script; do :; done; exec sh -c "$script" ;;
*"bucket list"*) printf '[\n\t{\n\t\t"id": "0b1",\n\t\t"orgID": "0a1"\n\t}\n]\n' ;;
*"auth create"*) [ -z "$REFUSE" ] && printf '{\n\t"id": "1",\n\t"token": "t%s=="\n}\n' "$(grep -c . "$CALLS")" ;;
esac
"""


class Server:
    def __init__(self, tmp_path):
        shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
        self.folder, self.calls, self.bin = tmp_path / "deploy/server", tmp_path / "calls", tmp_path / "bin"
        self.bin.mkdir()
        (self.bin / "docker").write_text(DOCKER)
        (self.bin / "docker").chmod(0o755)
        (self.bin / "mosquitto_passwd").symlink_to(debian.program("mosquitto", "mosquitto_passwd"))

    def setup(self, *benches, refuse=""):
        more = {"PATH": f"{self.bin}:{os.environ['PATH']}", "CALLS": str(self.calls), "REFUSE": refuse}
        environment = dict(debian.environment("mosquitto") or os.environ) | more
        return subprocess.run([self.folder / "setup.sh", *benches], env=environment, capture_output=True, text=True)

    def secrets(self):
        root = self.folder / "secrets"
        return {str(file.relative_to(root)): file.read_text() for file in root.rglob("*") if file.is_file()}

    def mounts(self, service):
        pairs = (volume.split(":")[:2] for volume in SERVICES[service]["volumes"])
        return {inside: self.folder / outside for outside, inside in pairs if outside.startswith(".")}


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    result = server.setup("lab1", "二号")
    assert result.returncode == 0, result.stderr
    return server


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_private_and_has_its_files(server, name):
    service = SERVICES[name]
    assert re.fullmatch(r"([a-z]+/)?[a-z-]+:\d+\.\d+\.\d+", service["image"])
    assert all(port.startswith("${LISTEN:-127.0.0.1}:") for port in service["ports"])
    assert all(path.exists() for path in server.mounts(name).values())
    assert {each.split(":")[0] for each in service["volumes"] if each[0] != "."} <= set(COMPOSE["volumes"])
    secret = {key: value for key, value in service.get("environment", {}).items() if re.search("PASSWORD|TOKEN", key)}
    assert all(key.endswith("_FILE") for key in secret)
    assert set(secret.values()) == {f"/run/secrets/{each}" for each in service.get("secrets", [])}
    for each in service.get("secrets", []):
        assert (server.folder / COMPOSE["secrets"][each]["file"]).read_text()


def test_grafana_is_pointed_at_the_bucket_and_the_dashboard(server):
    mounts, influxdb = server.mounts("grafana"), SERVICES["influxdb"]["environment"]
    (source,) = yaml.safe_load((mounts["/etc/grafana/provisioning/datasources"] / "influxdb.yaml").read_text())[
        "datasources"
    ]
    assert source["jsonData"]["dbName"] == influxdb["DOCKER_INFLUXDB_INIT_BUCKET"]
    variable = source["secureJsonData"]["httpHeaderValue1"].removeprefix("Token $")
    assert SERVICES["grafana"]["environment"][f"{variable}__FILE"] == "/run/secrets/grafana-token"
    provider = yaml.safe_load((mounts["/etc/grafana/provisioning/dashboards"] / "planckd.yaml").read_text())
    assert (mounts[provider["providers"][0]["options"]["path"]] / "planckd.json").exists()


def test_secrets_are_distinct_private_and_kept(server):
    before = server.secrets()
    del before["broker/passwords"], before["broker/acl"]
    assert len(set(before.values())) == len(before) == 11
    assert (server.folder / "secrets").stat().st_mode & 0o777 == 0o700
    result = server.setup("lab1", "lab3")
    after, calls = server.secrets(), server.calls.read_text()
    assert before.items() <= after.items()
    assert not [each for each in before.values() if each in calls + result.stdout + after["broker/passwords"]]
    assert re.findall(r"auth create --org lab (.*) --json", calls) == [
        "--read-bucket 0b1 --description grafana",
        *(f"--write-bucket 0b1 --description bench {bench}" for bench in ("lab1", "二号", "lab3")),
    ]


def test_a_refused_token_stops_the_script_and_is_made_next_time(server):
    result = server.setup("lab3", refuse="yes")
    assert (result.returncode, result.stderr.splitlines()[-1]) == (1, "Error: got nothing for secrets/tokens/lab3")
    assert server.setup("lab3").returncode == 0
    assert re.fullmatch(r"t\d+==\n", server.secrets()["tokens/lab3"])


@pytest.mark.parametrize("bench", ["operator", "dashboard", "web", "lab 1", "lab/1", "a:b", "lab1\n", "", "--help"])
def test_a_bad_id_changes_nothing(tmp_path, bench):
    server = Server(tmp_path)
    result = server.setup("lab1", bench)
    assert (result.returncode, f"'{bench}'" in result.stderr) == (2, True)
    assert not (server.folder / "secrets").exists()


@pytest.fixture
def broker(server, tmp_path):
    """The server's own configuration, with the container's paths and port changed for this machine's."""
    broker = Mosquitto(tmp_path)
    mounts = server.mounts("mosquitto") | {"/mosquitto/data": broker.folder}
    text = mounts["/mosquitto/config/mosquitto.conf"].read_text()
    text = re.sub("|".join(mounts), lambda match: str(mounts[match[0]]), text)
    text, listeners = re.subn(r"(?m)^listener .*", f"listener {broker.port} {HOST}", text)
    assert listeners == 1
    broker.config_file.write_text(text + ("user root\n" if os.geteuid() == 0 else ""))
    with broker:
        yield broker


def publish(broker, user, password, topic):
    """The broker's last word: on the login if that fails, or else on the message."""
    said = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    client.username_pw_set(user, password)
    client.on_publish = lambda _client, _data, _mid, reason, _: said.append(reason)
    client.on_connect = lambda _client, _data, _flags, reason, _: (
        said.append(reason) if reason.is_failure else client.publish(topic, json.dumps({"by": user}), 1, retain=True)
    )
    client.connect(HOST, broker.port)
    wait_for(lambda: (client.loop(0.05), said)[1])
    client.disconnect()
    return "refused" if said[0].is_failure else "taken"


def test_the_broker_gives_each_login_its_role_and_remembers_state(server, broker):
    secrets = server.secrets()
    for user, topic, expected in [
        ("lab1", "planckd/lab1/status", "taken"),
        ("二号", "planckd/二号/status", "taken"),
        ("二号", "planckd/lab1/status", "refused"),
        ("二号", "planckd/lab1/command", "refused"),
        ("lab1", "planckd/lab1/command", "refused"),
        ("web", "planckd/lab1/command", "taken"),
        ("operator", "planckd/lab1/command", "taken"),
        ("operator", "planckd/lab1/status", "refused"),
        ("dashboard", "planckd/lab1/command", "refused"),
        (None, "planckd/lab1/status", "refused"),
    ]:
        assert publish(broker, user, secrets.get(f"mqtt/{user}"), topic) == expected, (user, topic)
    assert publish(broker, "lab1", "mistyped", "planckd/lab1/status") == "refused"
    broker.stop()
    broker.start()
    with Listener(broker, user="dashboard", password=secrets["mqtt/dashboard"]) as listener:
        assert listener.wait("status") == {"by": "lab1"}


def test_a_bench_is_added_and_another_removed_without_a_restart(server, broker):
    old = server.secrets()
    for folder in ("mqtt", "tokens"):
        (server.folder / "secrets" / folder / "二号").unlink()
    (server.folder / "acl.local").write_text("user lab3\ntopic write weather/#\n")
    assert server.setup("lab3").returncode == 0
    broker.process.send_signal(signal.SIGHUP)
    password = server.secrets()["mqtt/lab3"]
    wait_for(lambda: publish(broker, "lab3", password, "planckd/lab3/status") == "taken")
    assert publish(broker, "lab3", password, "weather/room") == "taken"
    assert publish(broker, "lab1", old["mqtt/lab1"], "planckd/lab1/status") == "taken"
    assert publish(broker, "二号", old["mqtt/二号"], "planckd/二号/status") == "refused"
