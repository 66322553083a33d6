"""A run's raw readings, beside its record: a line of JSON for each poll, after a line that ties the clocks."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from datetime import datetime
from itertools import count
from pathlib import Path

import msgspec

from planckd.adapters.files.saving import flush_folder, unwritable
from planckd.core.errors import OperationError
from planckd.core.procedures.evidence import Part
from planckd.core.readings import Reading
from planckd.core.words import Words, words_of

Line = tuple[str, float, dict[str, float | None], dict[str, str]]
_CHUNK = 65_536
_encoder, _decoder = msgspec.json.Encoder(), msgspec.json.Decoder(Line)


class ReadingsFile:
    """Always a new file. Its hash is kept as it grows, so a run of any length is sealed at once."""

    def __init__(self, folder: Path, run_id: str, at: float, time: str) -> None:
        paths = (folder / f"{run_id}.readings-{number}.jsonl" for number in count(1))
        self.path = next(path for path in paths if not path.exists())
        columns = ["instrument", "at", "values", "faults"]
        head = {"version": 1, "run_id": run_id, "at": at, "time": time, "columns": columns}
        self._waiting = bytearray(_encoder.encode(head) + b"\n")
        self._hash, self._size, self._synced = hashlib.sha256(), 0, 0

    def add(self, reading: Reading) -> None:
        _encoder.encode_into((reading.instrument, reading.at, reading.values, reading.faults), self._waiting, -1)
        self._waiting += b"\n"
        if len(self._waiting) >= _CHUNK:
            with contextlib.suppress(OSError):  # they wait, and `sync` says why
                self._write(sync=False)

    def sync(self) -> Part:
        """All that was added, once it is on the disk."""
        try:
            if self._waiting or self._synced < self._size:
                self._write(sync=True)
                if not self._synced:
                    flush_folder(self.path.parent)
                    flush_folder(self.path.parent.parent)
                self._synced = self._size
        except OSError as error:
            raise unwritable(self.path, error) from None
        return Part(self.path.name, self._size, self._hash.hexdigest())

    def _write(self, *, sync: bool) -> None:
        self.path.parent.mkdir(exist_ok=True)
        with self.path.open("r+b" if self._size else "wb") as file:
            file.seek(self._size)  # over whatever a failed write has left
            file.write(self._waiting)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        self._hash.update(self._waiting)
        self._size += len(self._waiting)
        self._waiting.clear()


def offset(folder: Path, part: Part) -> float:
    """Unix time less `at`, in a file that `read` has found sound."""
    with (folder / Path(part.name).name).open("rb") as file:
        head = msgspec.json.decode(file.readline())
    return datetime.fromisoformat(head["time"]).timestamp() - float(head["at"])


def read(folder: Path, part: Part) -> Iterator[list[Line]]:
    """In batches. At the end, raises OperationError unless they are the readings that `part` describes."""
    digest, left, rest, damaged = hashlib.sha256(), part.size, b"", False
    try:
        with (folder / Path(part.name).name).open("rb") as file:
            digest.update(head := file.readline(min(left, _CHUNK)))
            left -= len(head)
            while left and (chunk := file.read(min(left, 16 * _CHUNK))):
                digest.update(chunk)
                left -= len(chunk)
                lines, _, rest = (rest + chunk).rpartition(b"\n")
                try:
                    yield _decoder.decode_lines(lines)
                except ValueError:
                    damaged = True
    except OSError as error:
        why = error.strerror
        raise OperationError(
            Words(f"{part.name} can't be read: {why}.", f"无法读取 {part.name}：{words_of(error).zh}。")
        ) from None
    if damaged or digest.hexdigest() != part.sha256:
        raise OperationError(Words(f"{part.name} has been altered.", f"{part.name} 已被改动。"))
