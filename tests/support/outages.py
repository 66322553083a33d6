"""A small bench, and the ways in which a destination goes away."""

import contextlib
import json

from planckd.adapters.journal.reader import JournalReader
from planckd.adapters.simulator import Bench, Heitronics, Source
from planckd.core.errors import OperationError
from support.daemon import QUICK
from support.proxy import Proxy
from support.waiting import wait_for

KINDS = ["down at start", "stopped", "frozen", "dropping"]
READING, VERDICT, DRIFT = "instrument/kt19/reading", "source/main/verdict", "alert/drift/main"


@contextlib.contextmanager
def small_bench():
    """Yields a source that passes, and its configuration."""
    with Bench() as bench:
        source = Source(80, lag=0.1)
        bench.add("kt19", Heitronics(source, noise=0.003))
        rules = f'[sources.main]\nchannel = "kt19.temperature"\n{QUICK}\nuniformity.required = false\n'
        yield source, bench.instruments_toml(period="50ms") + rules


class Outage:
    """The daemon reaches `server` at `url`."""

    def __init__(self, kind, server):
        self.url, self._proxy = server.url, None
        self.begin, self.end = (server.freeze, server.thaw) if kind == "frozen" else (server.stop, server.start)
        if kind == "dropping":
            self._proxy = proxy = Proxy(server.port)
            self.url = server.url.replace(f":{server.port}", f":{proxy.port}")
            self.begin, self.end = proxy.blackhole, proxy.restore

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self._proxy:
            self._proxy.close()


def journalled(daemon, topic=None):
    """What is committed, as (topic, payload), or the payloads of one topic. Quicker than `export`."""
    with contextlib.closing(JournalReader(daemon.data_dir / "journal.sqlite")) as reader:
        try:
            batch = reader.after(0, 10**9)
        except OperationError:  # not made yet
            batch = None
    entries = [(entry.topic, json.loads(entry.payload)) for entry in batch.entries] if batch else []
    return [payload for name, payload in entries if name == topic] if topic else entries


def await_journal(daemon, topic, **fields):
    """Waits until the topic's newest message has these fields."""

    def newest():
        return [each for each in journalled(daemon, topic)[-1:] if fields.items() <= each.items()]

    return wait_for(newest, 60, f"{topic} {fields} in the journal")[0]


def logged(daemon, text):
    return daemon.log_file.read_text().count(text)
