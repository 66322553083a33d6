import fcntl
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from planckd.adapters.backup.archive import CONFIGURATION, DATA, Backup, Manifest, pack
from planckd.adapters.backup.outcome import Outcome
from planckd.adapters.backup.redaction import redacted
from planckd.adapters.backup.snapshot import snapshot
from planckd.adapters.clock import rfc3339
from planckd.adapters.files.documents import read_text
from planckd.adapters.files.ledger import Ledger
from planckd.adapters.files.saving import flush_folder
from planckd.adapters.journal.directory import last_run
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon import VERSION
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._options import config_path
from planckd.daemon.config.places import Places


@click.command(cls=Command, zh="将检定台的数据、配置和方案（不含密码）存为一个 ZIP 文件。守护进程运行时也可执行。")
@config_path
@option("-o --output", "Or a folder.", "文件或文件夹。", type=click.Path(path_type=Path), metavar="FILE")
def backup(path: Path, output: Path | None) -> None:
    """Save the bench's data, configuration and plans, without secrets, in one ZIP file. The daemon may be running."""
    places = Places.of(path)
    if not places.data_dir.is_dir():
        folder = places.data_dir
        raise InputError(Words(f"bench.data_dir: there is no folder {folder}", f"bench.data_dir：没有文件夹 {folder}"))
    with alone(places.data_dir):
        if output:
            output = _next_in(output, places.bench.id) if output.is_dir() else output
            _make(places, output)
        elif places.bench.backup_dir:
            output = _nightly(places, Path(places.bench.backup_dir))
        else:
            raise InputError(Words("give -o FILE, or set bench.backup_dir", "请指定 -o 文件，或设置 bench.backup_dir"))
    tell(Words(f"Backed up to {output}.", f"已备份到 {output}。"))


@contextmanager
def alone(data_dir: Path) -> Iterator[None]:
    """Keeps out other backups and restores, but not the daemon."""
    descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OperationError(Words("a backup or a restore is under way", "已有备份或恢复正在进行")) from None
        yield
    finally:
        os.close(descriptor)


def _nightly(places: Places, folder: Path) -> Path:
    outcome = Outcome(time=rfc3339(time.time_ns()))
    try:
        output = _next_in(folder, places.bench.id)
        _make(places, output)
        _prune(places, folder)
        outcome.file = output.name
    except Exception as error:
        outcome.error = words_of(error)
        raise
    finally:
        outcome.save(places.data_dir)
    return output


def _numbered(folder: Path, bench: str) -> list[tuple[int, Path]]:
    """Oldest first. By number, since the clock may be wrong."""
    form = re.compile(rf"planckd-{re.escape(bench)}\.([0-9]+)-[0-9]{{8}}\.zip")
    return sorted((int(match[1]), each) for each in folder.glob("*.zip") if (match := form.fullmatch(each.name)))


def _next_in(folder: Path, bench: str) -> Path:
    last = max((number for number, _ in _numbered(folder, bench)), default=0)
    return folder / f"planckd-{bench}.{last + 1:05}-{time.strftime('%Y%m%d')}.zip"


def _prune(places: Places, folder: Path) -> None:
    """Spares one that holds records which the bench has lost, as on a new card that has yet to be restored."""
    for _, path in _numbered(folder, places.bench.id)[: -places.bench.backups_kept]:
        with suppress(InputError), Backup(path) as old:
            if (
                old.manifest.run <= last_run(places.data_dir)
                and Ledger(places.data_dir, old.manifest.ledger).holds_known
            ):
                path.unlink()


def _make(places: Places, output: Path) -> None:
    _check_output(places, output)
    prefix = f".planckd-{places.bench.id}."
    for left in output.parent.glob(f"{prefix}*.part"):  # by a power cut
        shutil.rmtree(left, ignore_errors=True)
    with tempfile.TemporaryDirectory(".part", prefix, output.parent) as scratch:
        stage, partial, apart = Path(scratch, "stage"), Path(scratch, "backup"), places.apart()
        stage.mkdir()
        _copy_settings(places, stage)
        damaged = snapshot(places.data_dir, stage / DATA, lambda path: path.resolve() in apart)
        made, run, head = rfc3339(time.time_ns()), last_run(places.data_dir), Ledger(stage / DATA).head
        pack(stage, Manifest(planckd=VERSION, bench=places.bench.id, time=made, run=run, ledger=head), partial)
        with Backup(partial) as written:
            written.check()
        partial.replace(output)
    with suppress(OSError):  # which some shares can't do
        flush_folder(output.parent)
    if names := ", ".join(map(str, damaged)):
        en = f"{output} was made, but {names} is damaged, and was copied as it is"
        raise OperationError(Words(en, f"已生成 {output}，但 {names} 已损坏，只能原样复制"))


def _check_output(places: Places, output: Path) -> None:
    if not (folder := output.absolute().parent).is_dir():
        en = f"there is no folder {folder}; is its disk mounted?"
        raise OperationError(Words(en, f"没有文件夹 {folder}，其所在的磁盘是否已挂载？"))
    if folder.resolve().is_relative_to(places.data_dir.resolve()):
        raise InputError(Words("a backup can't be kept in the data directory", "备份不能存放在数据目录中"))
    if output.exists():
        with suppress(InputError), Backup(output) as old:
            if old.manifest.bench == places.bench.id:
                return
        en = f"{output} exists, and is no backup of this bench; choose another name"
        raise InputError(Words(en, f"{output} 已存在，且不是本检定台的备份；请另取文件名"))


def _copy_settings(places: Places, stage: Path) -> None:
    (stage / CONFIGURATION).write_text(redacted(read_text(places.path), places.data), "utf-8")
    private = places.private()
    for name, path in places.settings().items():
        real, content = path.resolve(), path.read_bytes()
        # Operators write to these folders, and a link must not get them a file that only root can read.
        strayed = not name.startswith("files/") and real.parent != path.parent.resolve()
        if strayed or private & {real, *real.parents} or b"PRIVATE KEY-----" in content:
            en = f"{path} is left out, as it may be a secret."
            tell(Words(en, f"{path} 可能含有机密，未备份。"), err=True)
        else:
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_bytes(content)
