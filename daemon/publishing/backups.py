"""Notices a nightly backup that failed, or didn't happen."""

import math

import msgspec

from planckd.adapters.backup.outcome import Outcome
from planckd.adapters.journal.writer import Journal
from planckd.core.words import Words

STATE_KEY = "backup-1"
PATIENCE = 26 * 3600  # of running, and not of the wall clock, which a lab without a network can't trust
_EVERY = 60


class _Seen(msgspec.Struct):
    backup: str | None = None  # the last that succeeded
    seconds: float = 0  # for which planckd has run since


class Backups:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._seen = msgspec.json.decode(journal.state.get(STATE_KEY, b"{}"), type=_Seen)
        self._looked_at, self._outcome = -math.inf, Outcome()

    def trouble(self, folder: str | None, now: float) -> Words | None:
        if not folder:
            return None
        if (elapsed := now - self._looked_at) >= _EVERY:
            self._looked_at, self._outcome = now, (last := Outcome.load(self._journal.path.parent))
            if last.file and not last.error and (backup := f"{last.time} {last.file}") != self._seen.backup:
                self._seen = _Seen(backup)
            elif elapsed < math.inf:
                self._seen.seconds += elapsed
            self._journal.keep(STATE_KEY, msgspec.json.encode(self._seen))
        if error := self._outcome.error:
            return Words(f"The backup failed: {error}", f"备份失败：{error.zh}")
        if self._seen.seconds > PATIENCE:
            en = f"No backup has been made to {folder} for over a day. Run the installer with --backup."
            return Words(en, f"已超过一天没有备份到 {folder}。请带 --backup 选项运行安装程序。")
        return None
