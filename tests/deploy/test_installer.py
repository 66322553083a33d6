"""The installer's parts, on a scratch folder. Its `main`, which changes the machine, is never called here."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from planckd.adapters.files.lamp_ledger import Burnt, LampLedger, Lit
from planckd.daemon import config
from planckd.daemon.cli import main
from planckd.daemon.web import config as web
from support import debian
from support.daemon import Listener
from support.installer import SCRIPT, program, shell_in
from support.servers import Mosquitto


@pytest.fixture
def shell(tmp_path):
    return shell_in(tmp_path)


def test_shellcheck_finds_nothing():
    found = shutil.which("shellcheck")
    command, env = (found, None) if found else (debian.program("shellcheck"), debian.environment("shellcheck"))
    done = subprocess.run([command, SCRIPT], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--purge"], "goes with --uninstall"),
        (["--uninstall", "--influxdb"], "takes only"),
        (["--bench"], "needs a value"),
        (["--bench", "--influxdb"], "needs a value"),
        (["--bench", 'a"b'], "letters, digits"),
        (["--bench=a/#"], "letters, digits"),
        (["--bench", "operator"], "is a role"),
        (["--web", "yes"], "lan or loopback"),
        (["--unistall"], "is unknown"),
        (["--backup", "usb"], "whole path"),
        (["--backup", '/mnt/a"b'], "can't hold"),
        (["--mirror", "mirror.example"], "address of a package index"),
        (["--uninstall", "--add", "x"], "takes only"),
    ],
)
def test_bad_options(shell, arguments, words):
    done = shell('parse "$@"', *arguments)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_good_options(shell):
    words = ["--bench=黑体-1", "--web", "lan", "--operator", "a", "--operator=b"]
    assert shell('parse "$@"; echo "$bench $web ${operators[*]} [$mqtt]"', *words).stdout == "黑体-1 lan a b []\n"


def secrets(shell, folder):
    shell('for name in bench "${ROLES[@]}"; do make_secret $name "$(id -u):$(id -g)" 600; done').check_returncode()
    return {file.name: file.read_text().strip() for file in (folder / "etc/secrets").iterdir()}


def test_secrets_differ_and_are_kept(shell, tmp_path):
    first = secrets(shell, tmp_path)
    assert (len(set(first.values())), set(map(len, first.values()))) == (4, {24})
    assert secrets(shell, tmp_path) == first


def test_the_starter_suits_the_daemon_and_the_page(shell, tmp_path):
    secrets(shell, tmp_path)
    path = tmp_path / "etc/planckd.toml"
    path.write_text(shell("starter 黑体1").stdout, "utf-8")
    daemon, page = config.load(path), web.load(path)
    config.check_files(daemon)
    assert (daemon.bench.id, daemon.mqtt.username, daemon.instruments) == ("黑体1", "黑体1", {})
    assert (page.web.host, page.mqtt.username) == ("127.0.0.1", "web")


@pytest.mark.parametrize("keep", ["", "keep"])
@pytest.mark.parametrize(
    "table", ["", "[web]\n", '[web]\n# host = "x"\nport = 1\n', '[ web ] # 页面\r\n  host="old"\r\nhost_x = 1\r\n']
)
def test_setting_a_key_leaves_the_rest(shell, tmp_path, table, keep):
    text = f'# mine\n[a]\nhost = "a"\n{table}[z]\nhost = "z"'
    (tmp_path / "file").write_bytes(text.encode())
    shell('set_key file web host \'"new"\' "$1"', keep).check_returncode()
    expected, edited = tomllib.loads(text), (tmp_path / "file").read_text("utf-8")
    expected.setdefault("web", {})["host"] = "old" if keep and "old" in table else "new"
    assert (tomllib.loads(edited), edited.count("#")) == (expected, text.count("#"))


def test_the_broker_takes_the_generated_logins_and_keeps_the_admins(shell, tmp_path):
    passwords = secrets(shell, tmp_path)
    stale = Mosquitto(tmp_path, passwords={"mine": "kept", "operator": "outdated"})
    shutil.copy(stale.folder / "passwords", tmp_path / "mosquitto/planckd.passwords")
    (tmp_path / "mosquitto/planckd.acl.local").write_text("user mine\ntopic read planckd/#\n")
    env = debian.environment("mosquitto")
    env["PATH"] += f"{os.pathsep}{Path(debian.program('mosquitto', 'mosquitto_passwd')).parent}"
    hashed = shell("render_passwords lab1 etc/secrets/bench", env=env).stdout
    assert not [each for each in passwords.values() if each in hashed]

    acl = shell("starter lab1 >file; release=$1; render_acl file", sys.prefix).stdout
    broker = Mosquitto(tmp_path, passwords={"replaced": "below"}, acl=acl)
    (broker.folder / "passwords").write_text(hashed)
    with (
        broker,
        Listener(broker, user="mine", password="kept") as mine,
        Listener(broker, user="operator", password=passwords["operator"]) as operator,
        Listener(broker, user="lab1", password=passwords["bench"]) as bench,
    ):
        bench.client.publish("planckd/lab1/status", '{"state": "online"}')
        assert mine.wait("status") == operator.wait("status") == {"state": "online"}


@pytest.mark.parametrize(
    ("file", "line", "foreign"),
    [
        ("conf.d/README", "text", False),
        ("conf.d/lab.conf", "listener 1883", True),
        ("mosquitto.conf", "allow_anonymous true", True),
        ("conf.d/planckd.conf", "listener 1883", False),
    ],
)
def test_somebody_elses_broker_is_recognised(shell, tmp_path, file, line, foreign):
    stock = (debian.unpacked("mosquitto") / "etc/mosquitto/mosquitto.conf").read_text()
    (tmp_path / "mosquitto/mosquitto.conf").write_text(stock.replace("/etc", str(tmp_path)))
    with (tmp_path / "mosquitto" / file).open("a") as added:
        added.write(line + "\n")
    assert shell("foreign_broker").returncode == (0 if foreign else 1)


def light_a_lamp(folder):
    ledger = LampLedger(folder)
    ledger.lamps["L1"], ledger.lit["supply"] = Burnt(1), Lit("L1", "a supply")
    ledger.save()


def test_an_idle_bench_may_be_stopped(shell, tmp_path):
    LampLedger(tmp_path / "data").save()
    assert (shell("require_idle").returncode, shell("busy").stdout) == (0, "")


def test_a_hot_lamp_is_interrupted_only_on_request_and_aloud(shell, tmp_path):
    light_a_lamp(tmp_path / "data")
    refused, forced = shell("require_idle"), shell("parse --interrupt; require_idle")
    assert (refused.returncode, "the lamp on supply may be hot" in refused.stderr) == (1, True)
    assert (forced.returncode, "the lamp on supply may be hot" in forced.stdout) == (0, True)


def test_a_lamp_is_found_in_another_data_dir(shell, tmp_path):
    (tmp_path / "etc/planckd.toml").write_text('[bench]\nid = "a"\ndata_dir = "../work"\n')
    program(tmp_path / "opt/current/bin/python", f'exec "{sys.executable}" "$@"')
    light_a_lamp(tmp_path / "work")
    assert shell("busy").stdout == "the lamp on supply may be hot\n"


def test_runs_and_an_unreadable_ledger_count_as_busy(shell, tmp_path):
    (tmp_path / "data/lamps.json").write_text("{")
    (tmp_path / "data/runs").mkdir()
    (tmp_path / "data/runs/R1.open").touch()
    sources = {
        "a": {"procedure": {"state": "waiting"}},
        "b": {"procedure": {"state": "done"}},
        "c": {"procedure": None},
    }
    program(tmp_path / "planckd", f"echo '{json.dumps({'sources': sources})}'")
    ledger, *others = shell("busy").stdout.splitlines()
    assert ledger.endswith("so a lamp may be hot")
    assert others == ["the run R1 hasn't ended", "a procedure is running on a"]


@pytest.mark.parametrize(("typed", "status"), [("delete\n", 0), ("y\n", 1), ("", 1)])
def test_a_purge_needs_its_word(shell, typed, status):
    assert shell("confirm_purge", typed=typed).returncode == status


@pytest.mark.parametrize(
    ("words", "login"),
    [
        ("status", "operator"),
        ("procedure list -c etc/planckd.toml", "operator"),
        ("send abort -c other.toml", ""),
        ("send abort --config=other.toml", ""),
        ("watch -cother.toml", ""),
        ("status --username me", ""),
        ("--lang zh status", "operator"),
        ("--lang=zh status", "operator"),
        ("notify status", ""),
    ],
)
def test_the_operators_login_goes_only_to_this_machines_broker(shell, tmp_path, words, login):
    (tmp_path / "etc/secrets/operator").write_text("secret")
    program(tmp_path / "opt/current/bin/planckd", 'echo "$PLANCKD_USERNAME:$*"')
    assert shell(f"wrapper >planckd; sh planckd {words}").stdout == f"{login}:{words}\n"


def test_every_command_that_logs_in_to_the_broker_gets_the_operators_login(shell, tmp_path):
    def logs_in(command):
        own = any("--username" in each.opts for each in command.params)
        return own or any(map(logs_in, getattr(command, "commands", {}).values()))

    (tmp_path / "etc/secrets/operator").write_text("secret")
    program(tmp_path / "opt/current/bin/planckd", '[ -z "$PLANCKD_USERNAME" ] || echo "$1"')
    names = main.list_commands(None)
    given = shell(f"wrapper >planckd; for each in {' '.join(names)}; do sh planckd $each; done").stdout.split()
    assert given == [name for name in names if logs_in(main.get_command(None, name))]


def test_somebody_who_is_no_operator_is_told_the_mend(shell):
    done = shell("wrapper >planckd; sh planckd status")
    assert (done.returncode, "planckd-operators" in done.stderr) == (1, True)
