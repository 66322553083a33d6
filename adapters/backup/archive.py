"""A backup's stored format: a ZIP file whose manifest gives the hash of every other member."""

import hashlib
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import msgspec
from msgspec import Struct

from planckd.adapters.files.documents import under
from planckd.adapters.files.ledger import Head
from planckd.core.errors import InputError
from planckd.core.words import Words, words_of

VERSION = 1
MANIFEST, CONFIGURATION, DATA = "manifest.json", "planckd.toml", "data"
MAX_MANIFEST = 100_000_000  # bytes: most of a million files
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, OSError, ValueError)


class _Versioned(Struct):
    version: int


class Manifest(Struct, kw_only=True):
    version: int = VERSION
    planckd: str
    bench: str
    time: str
    run: int  # of the daemon
    ledger: Head
    files: dict[str, str] = {}  # with their SHA-256


def pack(folder: Path, manifest: Manifest, path: Path) -> None:
    with path.open("wb") as file:
        # The lightest compression: most of it is the journal, which is compressed already.
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for each in sorted(each for each in folder.rglob("*") if each.is_file()):
                name = each.relative_to(folder).as_posix()
                with each.open("rb") as content:
                    manifest.files[name] = hashlib.file_digest(content, "sha256").hexdigest()
                archive.write(each, name)
            archive.writestr(MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
        file.flush()
        os.fsync(file.fileno())


class Backup:
    """Raises InputError for whatever isn't a whole backup."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self._zip = zipfile.ZipFile(path)
        try:
            with self._reading():
                self.manifest = self._manifest()
                self.size = sum(self._zip.getinfo(name).file_size for name in self.manifest.files)
        except InputError:
            self._zip.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._zip.close()

    def check(self) -> None:
        for name, expected in self.manifest.files.items():
            digest = hashlib.sha256()
            with self._reading(), self._zip.open(name) as member:
                while chunk := member.read(1 << 20):
                    digest.update(chunk)
            if digest.hexdigest() != expected:
                raise self._refusal(f"its {name} has been altered", f"其中的 {name} 已被改动")

    def extract(self, name: str, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._zip.open(name) as member, path.open("xb") as file:
            shutil.copyfileobj(member, file)
            file.flush()
            os.fsync(file.fileno())

    def read(self, name: str, most: int) -> bytes:
        with self._reading(), self._zip.open(name) as member:
            data = member.read(most + 1)
        if len(data) > most:
            raise self._refusal(f"its {name} is larger than {most:,} bytes", f"其中的 {name} 超过 {most:,} 字节")
        return data

    def _manifest(self) -> Manifest:
        text = self.read(MANIFEST, MAX_MANIFEST)
        if msgspec.json.decode(text, type=_Versioned).version > VERSION:
            raise self._refusal("was made by a newer planckd; upgrade this one", "由更新版本的 planckd 生成，请先升级")
        manifest = msgspec.json.decode(text, type=Manifest)
        for name in manifest.files:
            if {"", ".", ".."} & set(name.split("/")):
                raise self._refusal(f"{name!r:.100} can't be a file's name", f"{name!r:.100} 不能用作文件名")
        return manifest

    def _refusal(self, en: str, zh: str) -> InputError:
        return InputError(under(self.path, Words(en, zh)))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            raise self._refusal(f"can't be read: {error.strerror}", f"无法读取：{words_of(error).zh}") from None
        except _DAMAGE as error:
            en = f"is damaged, or no backup of planckd's ({error!s:.200})"
            raise self._refusal(en, f"已损坏，或不是 planckd 的备份（{error!s:.200}）") from None
