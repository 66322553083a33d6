"""The real `planckd web` as a child process, and a plain HTTP client for it."""

import http.client
import json
import subprocess
import sys
from contextlib import closing, contextmanager
from typing import NamedTuple

from support.servers import HOST, free_port


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Web:
    """`table` is more lines for [web], which other tables may follow. It keeps its port when started again."""

    def __init__(self, folder, broker_url, *, table="", environment=None):
        self.config_file, self.log_file = folder / "web.toml", folder / "web.log"
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}/"
        self.head = f'[mqtt]\nurl = "{broker_url}"\n[web]\nport = {self.port}\n'
        self.environment = environment
        self.configure(table)

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.kill()
        print(self.log_file.read_text()[-6000:])  # pytest shows it on failure

    def configure(self, table):
        self.config_file.write_text(self.head + table, encoding="utf-8")

    def start(self):
        command = [sys.executable, "-m", "planckd.daemon", "web", "-c", self.config_file]
        with self.log_file.open("ab") as log:
            pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": log}
            self.process = subprocess.Popen(command, env=self.environment, text=True, **pipes)
        with self.process.stdout as printed:
            assert self.url in printed.readline(), self.log_file.read_text()
        return self

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def request(self, path, body=None, headers=None):
        return request(self.port, path, body, headers)

    def command(self, command, bench="lab1", headers=None, **fields):
        return send(self.port, bench, {"command": command, **fields}, headers)

    def events(self, headers=None):
        return events(self.port, headers)


def request(port, path, body=None, headers=None):
    with closing(http.client.HTTPConnection(HOST, port, timeout=90)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())


def send(port, bench, command, headers=None):
    headers = {"Content-Type": "application/json", **(headers or {})}
    return request(port, f"/api/benches/{bench}/command", json.dumps(command), headers)


@contextmanager
def events(port, headers=None):
    """Yields an iterator over the stream's events."""
    with closing(http.client.HTTPConnection(HOST, port, timeout=60)) as connection:
        connection.request("GET", "/api/events", headers=headers or {})
        with connection.getresponse() as response:
            assert response.status == 200, response.read()
            yield (json.loads(line[5:]) for line in response if line.startswith(b"data:"))


def until(stream, **fields):
    """The next event that has these fields."""
    return next(event for event in stream if fields.items() <= event.items())
