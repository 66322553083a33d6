"""Saving a document: as TOML, and so that a power cut leaves the old file or the new."""

import contextlib
import datetime
import os
from pathlib import Path
from typing import Any

import msgspec

from planckd.core.durations import Duration, spell
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of


def spelled(value: object) -> object:
    if isinstance(value, Duration):
        return spell(value)
    if isinstance(value, float):  # numpy's
        return float(value)
    raise TypeError(f"{type(value).__name__} can't be stored")  # not for people


def _without_none(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_none(value) for key, value in data.items() if value is not None}
    return [_without_none(each) for each in data] if isinstance(data, list | tuple) else data


def to_toml(document: object) -> str:
    import tomli_w

    kept = datetime.date, datetime.datetime, datetime.time
    data = msgspec.to_builtins(document, builtin_types=kept, str_keys=True, enc_hook=spelled)
    return tomli_w.dumps(_without_none(data))


def write_atomically(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}.part")
    try:
        if not path.parent.exists():
            path.parent.mkdir()
            flush_folder(path.parent.parent)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        flush_folder(path.parent)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> OperationError:
    en = f"{path.name} can't be written: {error.strerror}"
    return OperationError(Words(en, f"无法写入 {path.name}：{words_of(error).zh}"))


def flush_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
