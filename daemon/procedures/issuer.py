"""Issues a record's documents: has each made once, keeps it beside the record, and gives out none that was altered."""

import base64
import threading
import tomllib
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import asdict

from planckd.adapters.files.ledger import Issued
from planckd.adapters.files.saving import write_atomically
from planckd.adapters.jobs import Jobs
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.procedures import errands, tasks
from planckd.daemon.procedures.archive import Archive, sha256, unaltered, unentered

PART = 131_072  # bytes
_STOPPING = Words("planckd is stopping or reloading; try again in a moment", "planckd 正在停止或重新加载，请稍后再试")


class Edition(NamedTuple):
    """A record's certificates, or its raw-record sheets, in one format and language."""

    run_id: str
    revision: int
    format: str
    lang: str
    raw: bool

    def file(self, device: int) -> str:
        return f"r{self.revision}-{'raw' if self.raw else 'certificate'}-{device or 'all'}-{self.lang}.{self.format}"


class Issuer:
    """For any thread but the engine's, since it reads the disk. One child works at a time."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._jobs = archive, Jobs("issue", waiting=4)
        self._making: dict[Edition, tuple[Future[None], list[Issued]]] = {}
        self._lock, self._closed = threading.Lock(), False

    def issue(self, edition: Edition, device: int | None) -> dict[str, Any]:
        """Says how far they are, and is asked again until it has `files`. `device` None is each one's file."""
        record, wanted = self._wanted(edition, device)
        kept = self._archive.issued(edition.run_id, edition.revision)
        if not (missing := [each for each in wanted if edition.file(each) not in kept]):
            files = [kept[edition.file(each)] for each in wanted]
            for each in files:
                unaltered(self._path(edition, each.file), each.sha256)
            return self._heading(edition) | {"made": len(files), "of": len(files), "files": list(map(asdict, files))}
        if self._heading(edition)["replaced_by"] and not edition.raw:
            en = "this record was replaced before that certificate was issued; take the newest revision's"
            raise InputError(Words(en, "该记录在出具此证书之前已被取代，请下载最新版的证书"))
        if self._archive.reopened(edition.run_id) and not edition.raw:
            en = "this run is no longer complete, as after a correction; resume it, and take its new certificate"
            raise InputError(Words(en, "该运行已不处于完成状态（如经过更正）；请继续运行，再下载新的证书"))
        with self._lock:
            self._making = {key: own for key, own in self._making.items() if not own[0].done() or own[0].exception()}
            if edition not in self._making:
                made: list[Issued] = []
                self._making[edition] = self._jobs.submit(partial(self._make, edition, record, missing, made)), made
            job, made = self._making[edition]
            if job.done():
                del self._making[edition]
                job.result()  # a failure is told once, and the next request tries again
        ready = kept.keys() | {each.file for each in made}
        count = sum(edition.file(each) in ready for each in wanted)
        return self._heading(edition) | {"made": count, "of": len(wanted), "files": None}

    def fetch(self, run_id: str, revision: int, file: str, offset: int) -> dict[str, Any]:
        self._archive.original(run_id, revision)
        if (issued := self._archive.issued(run_id, revision).get(file)) is None:
            raise InputError(Words(f"file: {file!r:.100} hasn't been issued", f"file：{file!r:.100} 尚未出具"))
        content = unaltered(self._archive.store.issued_path(run_id, file), issued.sha256)
        return asdict(issued) | {"offset": offset, "content": content[offset : offset + PART]}

    def close(self) -> None:
        """After a reload the ledger has another writer."""
        with self._lock:
            self._closed = True

    def _wanted(self, edition: Edition, device: int | None) -> tuple[str, list[int]]:
        record, entry = self._archive.original(edition.run_id, edition.revision)
        count = len(entry.numbers) or len(tomllib.loads(record).get("thermometers", ())) or 1
        if device and device > count:
            raise InputError(Words(f"device: the record has {count}", f"device：该记录只有 {count} 台器具"))
        return record, [0] if count == 1 else [*range(1, count + 1)] if device is None else [device]

    def _heading(self, edition: Edition) -> dict[str, Any]:
        newest = self._archive.ledger.revisions(edition.run_id)[-1]
        return {"revision": edition.revision, "replaced_by": newest if newest > edition.revision else None}

    def _path(self, edition: Edition, file: str) -> Path:
        return self._archive.store.issued_path(edition.run_id, file)

    def _make(self, edition: Edition, record: str, devices: list[int], made: list[Issued]) -> None:
        """The files come before their entry. One that a crash leaves without an entry was never given out."""
        run_id, revision, form, lang, raw = edition
        kept, ledger = self._archive.issued(run_id, revision), self._archive.ledger
        if self._closed or not (devices := [each for each in devices if edition.file(each) not in kept]):
            return
        if ledger.broken or ledger.missed_since(run_id, revision):  # then it may have been
            for path in filter(Path.exists, (self._path(edition, edition.file(each)) for each in devices)):
                raise unentered(path)
        results = errands.results(tasks.render, record=record, form=form, lang=lang, raw=raw, devices=devices)
        try:
            with closing(results):
                for result in results:
                    file, content = edition.file(result["device"]), base64.b64decode(result["content"])
                    with self._lock:
                        if self._closed:
                            raise OperationError(_STOPPING)
                        write_atomically(self._path(edition, file), content)
                    made.append(Issued(file=file, name=result["name"], size=len(content), sha256=sha256(content)))
        finally:
            with self._lock:
                if made and not self._closed:
                    self._archive.enter_issued(run_id, revision, made)
