"""Copies a data directory that a daemon is writing to, so that the copy is one that a crash could have left.

It knows no store by name. Each is a database, or a file that is either replaced whole or only added to.
"""

import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from planckd.adapters.backup import outcome
from planckd.adapters.files import ledger
from planckd.adapters.journal import format as journal
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

OF_THE_BOX = ("lock", "reserve", "lost+found", outcome.FILE_NAME)  # neither backed up nor replaced
_SET_ASIDE = ("damaged-", "replaced-")  # folders whose databases nobody has open, and opening might change
_BESIDE_A_DATABASE = ("-wal", "-shm", "-journal")
_PASSES = 100
Stamps = dict[Path, tuple[int, int, int]]  # inode, size and time


def snapshot(source: Path, target: Path, excluded: Callable[[Path], bool]) -> list[Path]:
    """Gives the databases that proved damaged, which are copied byte for byte.

    Each part points only into those that are copied after it: other databases into the journal, the journal into the
    ledger.
    """

    def scan() -> Stamps:
        return dict(_scan(source, Path(), excluded))

    target.mkdir()
    databases = sorted(filter(_is_database, scan()), key=lambda each: each.name == journal.FILE_NAME)
    damaged = [each for each in databases if not _copy_database(source / each, target / each)]
    copied: Stamps = {}
    for attempt in range(_PASSES):
        found = {name: stamp for name, stamp in scan().items() if not _is_database(name, _BESIDE_A_DATABASE)}
        settled = attempt > 0 and _outline(found) == _outline(copied)
        for name in copied.keys() - found.keys():
            (target / name).unlink(missing_ok=True)
        for name in [name for name, stamp in found.items() if copied.get(name) != stamp]:
            try:
                _copy(source / name, target / name)
            except FileNotFoundError:
                if (source / name).exists():
                    raise
                (target / name).unlink(missing_ok=True)
                del found[name]
                settled = False
        if settled:
            return damaged
        copied = found
    raise OperationError(Words(f"{source} changes too often to be copied", f"{source} 变化过于频繁，无法复制"))


def _outline(stamps: Stamps) -> dict[Path, object]:
    """All but the growth of raw readings and the like, which never ends while a run goes on."""
    return {name: stamp if name.name == ledger.FILE_NAME else stamp[0] for name, stamp in stamps.items()}


def _scan(root: Path, folder: Path, excluded: Callable[[Path], bool]) -> Iterator[tuple[Path, tuple[int, int, int]]]:
    for path in (root / folder).iterdir():
        name = folder / path.name
        if str(name) in OF_THE_BOX or path.suffix == ".part" or excluded(path):
            continue
        if path.is_dir():
            yield from _scan(root, name, excluded)
        elif path.is_file():
            with suppress(FileNotFoundError):
                stat = path.stat()
                yield name, (stat.st_ino, stat.st_size, stat.st_mtime_ns)


def _is_database(name: Path, also: tuple[str, ...] = ()) -> bool:
    return name.suffix in [f".sqlite{each}" for each in ("", *also)] and not name.parts[0].startswith(_SET_ASIDE)


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


def _copy_database(source: Path, target: Path) -> bool:
    """Not with SQLite's backup, which starts again at each commit and so may never end."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True, timeout=60)) as db:
            db.execute("VACUUM INTO ?", (f"{target.absolute().as_uri()}?nolock=1",))  # a share may have no locks
    except journal.FAILURES as error:
        if not journal.is_damage(error):
            en = f"{source} can't be copied: {error}"
            raise OperationError(Words(en, f"无法复制 {source}：{words_of(error).zh}")) from None
        for suffix in ("", "-wal"):
            if os.path.lexists(f"{source}{suffix}"):
                _copy(Path(f"{source}{suffix}"), Path(f"{target}{suffix}"))
        return False
    return True
