"""Real Mosquitto and InfluxDB processes on loopback, which a test can stop, restart and freeze."""

import getpass
import json
import os
import signal
import socket
import subprocess
import tempfile
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

from support import debian
from support.waiting import wait_for

HOST = "127.0.0.1"
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def _reserved_ports(block=50):
    """Ports below Linux's ephemeral range, in blocks that this process holds against other test processes."""
    claims = []
    for first in range(20000, 32000, block):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0planckd-test-ports-{first}")  # an abstract name, which goes when its process does
        except OSError:
            claim.close()
            continue
        claims.append(claim)
        yield from range(first, first + block)


_ports = _reserved_ports()


def free_port():
    """A loopback port that no other test, and no outgoing connection, will take even while nothing listens on it."""
    for port in _ports:
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        return port
    raise RuntimeError("no free port is left")


def self_signed(folder):
    """Make a certificate for loopback, which is its own authority. Returns its file and its key's."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost"
    names = ["-addext", f"subjectAltName=DNS:localhost,IP:{HOST}"]
    subprocess.run([*request.split(), *names, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return certificate, key


class Server:
    """A process with a folder of its own. It keeps its port and its files when stopped and started again."""

    def __init__(self, tmp_path, package, program):
        Path(tmp_path).mkdir(parents=True, exist_ok=True)
        self.folder = Path(tempfile.mkdtemp(dir=tmp_path, prefix=f"{package}-"))
        self.config_file = self.folder / "server.conf"
        self.log_file = self.folder / "server.log"
        self.port = free_port()
        self.process = None
        self._environment = debian.environment(package)
        self._program = debian.program(package, program)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    def start(self):
        """Returns once the server answers."""
        if self.process is not None:
            return
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self._command(), env=self._environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        try:
            wait_for(lambda: self.process.poll() is not None or self._ready(), 60, f"{self._program} to start")
            assert self.process.poll() is None, f"{self._program} exited:\n{self.log_file.read_text()}"
        except BaseException:
            self.kill()
            raise

    def stop(self):
        """Shut down in good order."""
        if self.process is not None:
            self.process.terminate()
            self.thaw()
            try:
                self.process.wait(20)
            finally:
                self.kill()

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None

    def freeze(self):
        """Connections stay open and new ones are accepted, but nothing answers."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOWAIT)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def _command(self):
        raise NotImplementedError

    def _ready(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Mosquitto(Server):
    """Forgets retained messages when stopped. `acl` is an ACL file's text, and `extra` more lines of configuration."""

    def __init__(self, tmp_path, *, passwords=None, acl=None, tls=False, extra=""):
        super().__init__(tmp_path, "mosquitto", "mosquitto")
        self.url = f"{'mqtts' if tls else 'mqtt'}://{HOST}:{self.port}"
        self.ca_file = None
        lines = [
            "max_queued_messages 1000000",  # with the default, 1000, even a connected subscriber loses part of a burst
            f"allow_anonymous {'false' if passwords else 'true'}",
            "set_tcp_nodelay true",
            f"listener {self.port} {HOST}",
        ]
        if os.geteuid() == 0:
            lines.append(f"user {getpass.getuser()}")  # or it changes to a user who can't read the test's folder
        if passwords:
            lines.append(f"password_file {self._password_file(passwords)}")
        if acl is not None:
            (self.folder / "acl").write_text(acl + "\n")
            lines.append(f"acl_file {self.folder / 'acl'}")
        if tls:
            self.ca_file, key = self_signed(self.folder)
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        self.config_file.write_text("\n".join([*lines, extra, ""]))

    def _password_file(self, passwords):
        file = self.folder / "passwords"
        file.touch(0o600)
        for user, password in passwords.items():
            command = [debian.program("mosquitto", "mosquitto_passwd"), "-b", file, user, password]
            subprocess.run(command, env=self._environment, check=True, capture_output=True)
        return file

    def _command(self):
        return [self._program, "-c", self.config_file]


class InfluxDB(Server):
    """Debian's 1.x, with no database at first. `http` is more lines for the configuration's [http] table."""

    def __init__(self, tmp_path, *, http=""):
        super().__init__(tmp_path, "influxdb", "influxd")
        self.url = f"http://{HOST}:{self.port}"
        self.config_file.write_text(f"""\
reporting-enabled = false
bind-address = "{HOST}:{free_port()}"
[meta]
dir = "{self.folder}/meta"
[data]
dir = "{self.folder}/data"
wal-dir = "{self.folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "{HOST}:{self.port}"
log-enabled = false
{http}
""")

    def query(self, q, db="planckd"):
        """Rows as dictionaries, `time` in integer nanoseconds. A database that doesn't exist yet has no rows."""
        form = urllib.parse.urlencode({"q": q, "db": db, "epoch": "ns"}).encode()
        try:
            with _direct.open(f"{self.url}/query", form, timeout=60) as response:
                results = json.load(response)["results"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{q}: {error.read().decode()}") from None
        rows = []
        for result in results:
            if "error" in result and not result["error"].startswith("database not found"):
                raise AssertionError(f"{q}: {result['error']}")
            for series in result.get("series", []):
                tags = series.get("tags", {})
                rows += [dict(zip(series["columns"], row, strict=True)) | tags for row in series.get("values", [])]
        return rows

    def _command(self):
        return [self._program, "run", "-config", self.config_file]

    def _ready(self):
        try:
            with _direct.open(f"{self.url}/ping", timeout=5):
                return True
        except OSError:
            return False
