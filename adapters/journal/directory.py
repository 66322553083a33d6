"""The data directory: one daemon at a time, a run number that always rises, and room to start on a full disk."""

import contextlib
import fcntl
import os
from pathlib import Path

from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

_RESERVE_BYTES = 256 * 1024


def in_use(path: Path) -> bool:
    """By another daemon. Like `last_run`, it writes nothing."""
    try:
        with (path / "lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def last_run(path: Path) -> int:
    try:
        return int((path / "lock").read_bytes())
    except (OSError, ValueError):
        return 0


class DataDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(path / "lock", os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            en = f"bench.data_dir {path} can't be written: {error.strerror}"
            raise OperationError(Words(en, f"无法写入 bench.data_dir {path}：{words_of(error).zh}")) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            en = f"another planckd is using {path}; stop it, or use another data_dir"
            zh = f"另一个 planckd 正在使用 {path}；请将其停止，或改用其他 data_dir"
            raise OperationError(Words(en, zh)) from None

    def close(self) -> None:
        os.close(self._lock)

    def next_run(self, previous: int) -> int:
        """Kept here as well as in the journal, so that it rises even when the journal is lost."""
        text = os.pread(self._lock, 20, 0).strip()
        run = max(previous, int(text) if text.isdigit() else 0) + 1
        with contextlib.suppress(OSError):
            os.pwrite(self._lock, b"%-19d\n" % run, 0)
            os.fsync(self._lock)
        return run

    def release_reserve(self) -> None:
        """SQLite needs a little room merely to open the journal."""
        with contextlib.suppress(OSError):
            (self.path / "reserve").unlink()

    def take_reserve(self) -> None:
        with contextlib.suppress(OSError):
            (self.path / "reserve").write_bytes(bytes(_RESERVE_BYTES))

    def move_aside(self, name: str) -> Path:
        """Moves a database and its side files to a new folder, under their own names so that they still open."""
        number = 1
        while (folder := self.path / f"damaged-{number}").exists():
            number += 1
        folder.mkdir()
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(FileNotFoundError):
                (self.path / (name + suffix)).rename(folder / (name + suffix))
        return folder / name
