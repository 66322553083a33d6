"""Files that a command writes: whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of

if TYPE_CHECKING:
    from planckd.adapters.reports.certificates import Format

_FORMATS: dict[str, "Format"] = {".html": "html", ".htm": "html", ".pdf": "pdf"}


def check_target(path: Path, source: Path) -> None:
    if path.exists() and source.exists() and path.samefile(source):
        en = f"{path}: is the log or the record itself; choose another name"
        raise InputError(Words(en, f"{path}：是日志或记录文件本身，请另选文件名"))
    if path.exists() and not path.is_file():
        raise InputError(Words(f"{path}: isn't a file", f"{path}：不是文件"))
    if not path.parent.is_dir():
        raise InputError(
            Words(f"{path}: the folder {path.parent} doesn't exist", f"{path}：文件夹 {path.parent} 不存在")
        )


def format_of(path: Path, asked: "Format | None" = None) -> "Format":
    if (form := _FORMATS.get(path.suffix.lower())) is None or asked not in (None, form):
        en, zh = (f".{asked}",) * 2 if asked else (".html or .pdf", ".html 或 .pdf")
        raise InputError(Words(f"{path}: must end in {en}", f"{path}：扩展名须为 {zh}"))
    return form


def write_whole(path: Path, content: bytes) -> None:
    with writing(path) as file:
        file.write(content)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    target = path.resolve()  # a link stays a link
    draft = target.with_name(f".planckd-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        en = f"{path}: can't be written: {error.strerror}"
        raise OperationError(Words(en, f"{path}：无法写入：{words_of(error).zh}")) from None
    finally:
        if draft.exists():
            draft.unlink()
