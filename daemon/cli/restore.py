import itertools
import os
import shutil
from contextlib import closing, suppress
from pathlib import Path

import click

from planckd.adapters.backup.archive import CONFIGURATION, DATA, Backup
from planckd.adapters.backup.redaction import LEFT_OUT, redacted
from planckd.adapters.backup.snapshot import OF_THE_BOX
from planckd.adapters.files import ledger
from planckd.adapters.files.documents import MAX_BYTES, load_toml, read_text
from planckd.adapters.files.saving import flush_folder
from planckd.adapters.files.typed_toml import parse_toml
from planckd.adapters.journal.directory import DataDirectory, in_use
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._options import config_path
from planckd.daemon.cli.backup import alone
from planckd.daemon.config.places import Places
from planckd.daemon.procedures import series

_STAGE = ".restoring.part"


@click.command(cls=Command, zh="恢复备份，并启用新的运行编号和证书编号序列。请先停止守护进程。")
@click.argument("file", type=click.Path(path_type=Path))
@config_path
@option("--check", "Only check that the backup is whole.", "只检查备份。", is_flag=True)
@option("--replace", "Set aside whatever is in the way.", "移开已有内容，不删除。", is_flag=True)
@option("--data-only", "Keep this machine's settings and plans.", "只恢复数据。", is_flag=True)
def restore(file: Path, path: Path, check: bool, replace: bool, data_only: bool) -> None:
    """Put a backup back, and begin a new series of run ids and certificate numbers. Stop the daemon first."""
    with Backup(file) as backup:
        backup.check()
        bench, made, count = backup.manifest.bench, backup.manifest.time, len(backup.manifest.files)
        en = f"The backup is whole: {count:,} files of bench {bench}, from {made}."
        tell(Words(en, f"备份完好：检定台 {bench} 的 {count:,} 个文件，备份于 {made}。"))
        if check:
            return
        text = backup.read(CONFIGURATION, MAX_BYTES).decode(errors="replace")
        places = Places.of(path) if data_only else Places(path, parse_toml(text))
        _require_stopped(places)
        settings = {} if data_only else _changed_settings(backup, places, text)
        places.data_dir.mkdir(parents=True, exist_ok=True)
        in_the_way = [*_data_of(places, file), *(each for each in settings.values() if os.path.lexists(each))]
        if in_the_way and not replace:
            names = "".join(f"\n  {each}" for each in in_the_way)
            en = f"nothing was restored, as these are in the way; --replace sets them aside:{names}"
            raise OperationError(Words(en, f"未作恢复，因为以下内容已存在；加 --replace 可将其移开：{names}"))
        with alone(places.data_dir), closing(DataDirectory(places.data_dir)) as directory:
            _put_back(backup, places, settings, directory)
    tell(
        Words(
            "At its next start planckd sets each source that it controls to its safe setpoint, and ramps lamps down.",
            "planckd 下次启动时，会将其控制的各辐射源设为安全温度，并缓慢关闭钨带灯。",
        )
    )
    missing = [str(each) for each in places.secrets.values() if not each.exists()]
    if names := ", ".join(missing + [f"{path} ({LEFT_OUT})"] * (LEFT_OUT in str(load_toml(path)))):
        tell(
            Words(
                f"A backup holds no secrets. Before that, put them in: {names}", f"备份不含机密，启动前请补上：{names}"
            )
        )


def _require_stopped(places: Places) -> None:
    folders = [places.data_dir]
    with suppress(InputError):
        folders.append(Places.of(places.path).data_dir)
    for folder in filter(in_use, folders):
        en = f"planckd is running on {folder}; stop it first: sudo systemctl stop planckd"
        raise OperationError(Words(en, f"planckd 正在使用 {folder}，请先停止：sudo systemctl stop planckd"))


def _changed_settings(backup: Backup, places: Places, configuration: str) -> dict[str, Path]:
    """A configuration that differs only by its secrets stays."""
    names = [name for name in backup.manifest.files if not name.startswith(f"{DATA}/")]
    changed = {name: places.place_of(name) for name in names}
    for name, path in list(changed.items()):
        with suppress(InputError, OSError):
            if name == CONFIGURATION:
                same = redacted(read_text(path), load_toml(path)) == configuration
            else:
                same = backup.read(name, path.stat().st_size) == path.read_bytes()
            if same:
                del changed[name]
    return changed


def _data_of(places: Places, file: Path) -> list[Path]:
    """What the data directory holds, but for what must stay where it is."""
    staying = places.apart() | {file.resolve()}
    return sorted(
        each
        for each in places.data_dir.iterdir()
        if each.name not in (*OF_THE_BOX, _STAGE) and not any(other.is_relative_to(each.resolve()) for other in staying)
    )


def _put_back(backup: Backup, places: Places, settings: dict[str, Path], directory: DataDirectory) -> None:
    """Everything is made ready beside what is there, which is then changed by renaming alone."""
    folder, stage = places.data_dir, places.data_dir / _STAGE
    shutil.rmtree(stage, ignore_errors=True)
    if backup.size > shutil.disk_usage(folder).free:
        size = f"{backup.size / 1e6:,.0f} MB"
        raise OperationError(Words(f"{folder} has no room for {size}", f"{folder} 的剩余空间不足 {size}"))
    partial = {name: path.with_name(f".{path.name}.part") for name, path in settings.items()}
    try:
        stage.mkdir()
        for name in backup.manifest.files:
            if name in settings:
                partial[name].unlink(missing_ok=True)
                backup.extract(name, partial[name])
            elif name.startswith(f"{DATA}/"):
                backup.extract(name, stage / name.removeprefix(f"{DATA}/"))
        number = series.begin(stage, folder, places.data.get("sources", ()))
        directory.next_run(max(backup.manifest.run, number * series.RUNS_IN_A_SERIES))
        for each in (folder / "lock", *stage.rglob("*")):
            _own_as(folder, each)
        label = _free_label([*folder.iterdir(), *stage.iterdir()], list(settings.values()))
        _swap(stage, _data_of(places, backup.path), folder / label)
        for name, path in settings.items():
            if os.path.lexists(path):
                with suppress(FileNotFoundError):
                    _own_as(path, partial[name])
                    shutil.copymode(path, partial[name])
                _tell_aside(path.rename(f"{path}.{label}"))
            partial[name].rename(path)
            flush_folder(path.parent)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for each in partial.values():
            with suppress(OSError):
                each.unlink()
    en = f"Restored to {folder}, as series {number}: new certificate numbers end in -S{number}."
    tell(Words(en, f"已恢复到 {folder}，系列号为 {number}：新的证书编号以 -S{number} 结尾。"))


def _own_as(model: Path, path: Path) -> None:
    """Root restores what the daemon's user must write to."""
    if os.geteuid() == 0:
        os.chown(path, model.stat().st_uid, model.stat().st_gid)


def _free_label(data: list[Path], settings: list[Path]) -> str:
    labels, taken = (f"replaced-{number}" for number in itertools.count(1)), {each.name for each in data}
    return next(
        label for label in labels if label not in taken and not any(Path(f"{p}.{label}").exists() for p in settings)
    )


def _swap(stage: Path, old: list[Path], aside: Path) -> None:
    """The ledger leaves last and comes first, so that a restore which is cut short all but never leaves none."""
    folder = aside.parent
    if old:
        aside.mkdir()
        _own_as(folder, aside)
        for each in sorted(old, key=lambda each: each.name == ledger.FILE_NAME):
            each.rename(aside / each.name)
    for each in sorted(stage.iterdir(), key=lambda each: each.name != ledger.FILE_NAME):
        if each.name not in OF_THE_BOX:
            _merge(each, folder / each.name)
    flush_folder(folder)
    if old:
        _tell_aside(aside)


def _merge(new: Path, place: Path) -> None:
    """A folder is still there if it holds a setting as well."""
    if not place.exists():
        new.rename(place)
    elif new.is_dir():
        for each in list(new.iterdir()):
            _merge(each, place / each.name)


def _tell_aside(path: Path) -> None:
    tell(Words(f"What was there is kept as {path}.", f"原有内容已保留为 {path}。"))
