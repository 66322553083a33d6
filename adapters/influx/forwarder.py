"""The thread that follows the journal and writes it to InfluxDB."""

import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from planckd.adapters.influx.database import Database
from planckd.adapters.influx.lines import lines_of
from planckd.adapters.influx.refusals import Refusal, comment, deliver, set_aside
from planckd.adapters.influx.settings import InfluxSettings
from planckd.adapters.influx.transport import StallError
from planckd.adapters.journal.entries import Batch, Entry
from planckd.core.errors import OperationError
from planckd.core.words import Words, words_of

FIRST_PAUSE = 0.25  # seconds; it doubles with each failure
LONGEST_PAUSE = 10.0
LONGEST_RETRY_AFTER = 900.0
HEARTBEAT = 1.0
LAST_ATTEMPT = 2.0

FEWEST_ENTRIES, MOST_ENTRIES = 100, 5000  # InfluxData advises 5000 lines a request
BATCH_BYTES = 500_000  # of payloads, which bounds memory when instruments have many channels
ENTRIES_PER_TURN = 250


class Forwarder:
    """`read(after, limit)` gives about `limit` committed entries that follow position `after`, or None.

    Only `run` sets the public attributes, and any thread may read them.
    """

    def __init__(
        self,
        settings: InfluxSettings,
        bench: str,
        *,
        read: Callable[[int, int], Batch | None],
        position: int,
        rejected_file: Path,
    ) -> None:
        self.position = position  # all up to here is acknowledged or set aside
        self.progress = time.monotonic()  # renewed every second, and before each request
        self.cause: Words | None = None  # why delivery is stalled
        self.needs_attention = False  # the stall won't end by itself
        self.rejected = 0  # lines set aside
        self.last_rejection: Words | str | None = None
        self.version: str | None = None
        self._settings = settings
        self._bench = bench
        self._read = read
        self._rejected_file = rejected_file
        self._database: Database | None = None
        self._limit = FEWEST_ENTRIES
        self._pause = FIRST_PAUSE
        self._deadline = math.inf
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._finished = threading.Event()

    @property
    def error(self) -> str | None:
        return self.cause.en if self.cause else None

    def run(self) -> None:
        """Deliver until stopped."""
        self._finished.clear()
        try:
            while True:
                last_attempt = self._stopping.is_set()
                self._woken.clear()
                try:
                    self._catch_up()
                except StallError as stall:
                    self.needs_attention, self.cause = stall.needs_attention, words_of(stall)
                    self._disconnect()  # what comes back may be another version, or want another token
                    self._back_off(max(self._pause, min(stall.retry_after, LONGEST_RETRY_AFTER)))
                    self._pause = min(2 * self._pause, LONGEST_PAUSE)
                else:
                    if not self._stopping.is_set():
                        self._woken.wait(HEARTBEAT)
                if last_attempt:
                    return
        except _OutOfTimeError:
            return
        finally:
            self._disconnect()
            self._finished.set()

    def wake(self) -> None:
        """Say that there are new entries. This doesn't cut a back-off short."""
        self._woken.set()

    def stop(self, grace: float = LAST_ATTEMPT) -> None:
        """Give `run` up to `grace` seconds to deliver what is left, and return.

        A request to a silent server may outlast this call, so `run` belongs in a daemon thread. It reads no more.
        """
        self._deadline = min(self._deadline, time.monotonic() + grace)
        self._stopping.set()
        self._woken.set()
        self._finished.wait(max(0, self._deadline - time.monotonic()))

    def _catch_up(self) -> None:
        database = self._connect()
        while batch := self._next_batch():
            lines, refusals = self._convert(batch.entries)
            if lines:
                refusals += deliver(lines, database.write)
            if refusals:
                self._set_aside(refusals)
            if lines:
                self._recover()
            self.position = batch.last
        self._recover()

    def _recover(self) -> None:
        self.cause, self.needs_attention, self._pause = None, False, FIRST_PAUSE

    def _connect(self) -> Database:
        self._beat()
        if self._database is None:
            self._database = Database(self._settings, self._beat)
            self._database.identify()
            self.version = self._database.version
        return self._database

    def _disconnect(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _next_batch(self) -> Batch | None:
        self._beat()
        try:
            batch = self._read(self.position, self._limit)
        except OperationError as error:
            en = f"can't read the journal: {error}"
            raise StallError(Words(en, f"无法读取数据日志：{words_of(error).zh}")) from None
        if batch and (size := sum(len(entry.payload) for entry in batch.entries)):
            self._limit = max(FEWEST_ENTRIES, min(BATCH_BYTES * len(batch.entries) // size, MOST_ENTRIES))
        return batch

    def _convert(self, entries: list[Entry]) -> tuple[list[str], list[Refusal]]:
        lines, refusals = [], []
        for count, entry in enumerate(entries, 1):
            try:
                lines += lines_of(entry, self._bench)
            except ValueError as error:
                refusals.append(
                    Refusal(
                        Words(f"unreadable entry: {error}", f"无法读取的条目：{words_of(error).zh}"),
                        [comment(repr(entry))],
                    )
                )
            if count % ENTRIES_PER_TURN == 0:
                time.sleep(0)  # Hand over the interpreter, or a poller waits 5 ms for it after every system call.
        return lines, refusals

    def _set_aside(self, refusals: list[Refusal]) -> None:
        try:
            set_aside(refusals, self._rejected_file)
        except OSError as error:
            reason = Words(
                f"can't set refused lines aside in {self._rejected_file}: {error.strerror}",
                f"无法将被拒收的数据另存到 {self._rejected_file}：{words_of(error).zh}",
            )
            raise StallError(reason, needs_attention=True) from None
        self.last_rejection = refusals[-1].reason
        self.rejected += sum(len(refusal.lines) for refusal in refusals)

    def _back_off(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not self._stopping.wait(min(left, HEARTBEAT)):
            self._beat()

    def _beat(self) -> None:
        self.progress = time.monotonic()
        if self.progress > self._deadline:
            raise _OutOfTimeError


class _OutOfTimeError(Exception):
    """`stop` has given up waiting."""
