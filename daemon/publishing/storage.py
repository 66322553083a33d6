"""Looks after the journal and its destinations: their cursors, retention, and the alerts about them."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
import structlog

from planckd.adapters.imports import hidden
from planckd.adapters.influx.settings import InfluxSettings
from planckd.adapters.journal.entries import Batch
from planckd.adapters.journal.reader import JournalReader
from planckd.adapters.journal.writer import Journal
from planckd.adapters.mqtt.ledger import Ledger
from planckd.adapters.mqtt.uplink import Uplink
from planckd.core.errors import OperationError
from planckd.core.events import Alert, said
from planckd.core.words import Words, words_of
from planckd.daemon.config import Config
from planckd.daemon.publishing.alerts import Alerts
from planckd.daemon.publishing.backups import Backups
from planckd.daemon.publishing.notifications import Notifications
from planckd.daemon.publishing.recorder import Recorder
from planckd.daemon.runtime.threads import Threads

if TYPE_CHECKING:
    from planckd.adapters.influx.forwarder import Forwarder

log = structlog.get_logger()
REJECTED_FILE = "influxdb-rejected.txt"
_INFLUX_PATIENCE = 300  # an outage this long is worth someone's attention
_DENIAL_PATIENCE = 60  # connected for this long without a refusal, an earlier run's denial is over
Condition = tuple[str, bool, Words]  # an alert's `kind/id`, whether it is active, and its message


class Cursors(msgspec.Struct):
    mqtt: Ledger = msgspec.field(default_factory=Ledger)
    influxdb: int = 0

    @classmethod
    def load(cls, journal: Journal) -> "Cursors":
        cursors = msgspec.json.decode(journal.state.get("cursors", b"{}"), type=cls)
        cursors.mqtt.miss(journal.position)
        return cursors


class Storage:
    def __init__(
        self,
        journal: Journal,
        reader: JournalReader,
        cursors: Cursors,
        uplink: Uplink,
        recorder: Recorder,
        alerts: Alerts,
        threads: Threads,
        notifications: Notifications,
    ) -> None:
        self._journal, self._reader, self._cursors, self._uplink = journal, reader, cursors, uplink
        self._recorder, self._alerts, self._threads = recorder, alerts, threads
        self._notifications = notifications
        self._backups = Backups(journal)
        self._influx: InfluxSettings | None = None
        self._forwarder: Forwarder | None = None
        self._readers = [reader]
        self._influx_error: tuple[str, float] | None = None  # and since when
        self._dropped = 0
        self._set_aside: Path | None = None
        self._has_rejected = False
        self._checked = journal.committed  # at the previous check
        self._denial_over_at: float | None = None
        recorder.before_commit.append(self._keep_cursors)
        recorder.after_commit.append(self._wake)

    def configure(self, config: Config, patience: float) -> None:
        self._retention, self._backup_dir = config.journal, config.bench.backup_dir
        if config.influxdb == self._influx:
            return
        if self._forwarder:
            self._forwarder.stop(grace=0)  # verdicts don't wait for a server, and the next forwarder takes the rest
            self._keep_cursors()
        self._influx, self._forwarder, self._influx_error = config.influxdb, None, None
        if config.influxdb:
            with hidden("brotli", "brotlicffi"):  # urllib3 would load it, but InfluxDB never answers in it
                from planckd.adapters.influx.forwarder import Forwarder

            reader = JournalReader(self._journal.path)
            self._readers = [self._reader, reader]
            self._forwarder = forwarder = Forwarder(
                config.influxdb,
                config.bench.id,
                read=partial(self._read_for_influx, reader),
                position=self._cursors.influxdb,
                rejected_file=self._rejected_file,
            )
            patience += 3 * config.influxdb.timeout
            self._threads.start("InfluxDB", forwarder.run, lambda: forwarder.progress, patience)

    def stop(self) -> None:
        if self._forwarder:
            self._forwarder.stop()
            self._keep_cursors()

    def backlogs(self) -> dict[str, int | None]:
        """Messages that each destination is owed, not counting those on their way."""
        return {
            "mqtt": sum(last - after for after, last in self._cursors.mqtt.gaps),
            "influxdb": self._journal.committed - self._forwarder.position if self._forwarder else None,
        }

    def influx_status(self) -> dict[str, object] | None:
        if (forwarder := self._forwarder) is None:
            return None
        return {"version": forwarder.version, "error": forwarder.error, "rejected": forwarder.rejected}

    def tidy(self) -> None:
        """After a commit: replaces a damaged file, and applies retention."""
        self._look_around()
        owed = self._uplink.owed()
        owed += [range(position + 1, self._journal.position + 1) for position in self._notifications.positions()]
        if self._forwarder:
            owed.append(range(self._forwarder.position + 1, self._journal.position + 1))
        try:
            if any(reader.broken for reader in self._readers):
                self._journal.replace()
                for reader in self._readers:
                    reader.broken = False
            dropped = self._journal.prune(self._retention, owed)
        except OperationError:
            return  # commits fail for the same cause, and raise the alert
        if dropped.undelivered:
            self._dropped += dropped.undelivered
            log.error("the journal is full, and dropped messages that were never delivered", count=dropped.undelivered)

    def check(self, now: float) -> None:
        notes = []
        for key, active, message in self._conditions(now):
            kind, _, name = key.partition("/")
            notes += self._alerts.update(Alert(at=now, kind=kind, id=name, active=active, **said(message)))
        self._checked = self._journal.committed
        self._recorder.announce(notes)

    def _conditions(self, now: float) -> Iterator[Condition]:
        if error := self._recorder.error:
            yield "storage/journal", True, Words(f"No pass can be given, as {error}.", f"暂不能判定合格：{error.zh}。")
        else:
            lost = self._journal.lost
            relief = Words("The journal is being written again.", "数据日志已恢复写入。")
            loss = Words(f"{lost} messages never reached it.", f"有 {lost} 条消息未能写入。")
            yield "storage/journal", False, relief.then(loss if lost else None)

        damage = self._damage()
        relief = Words("No damaged journal is left in the data directory.", "数据目录中已没有损坏的数据日志。")
        yield "storage/damaged", damage is not None, damage or relief

        if self._dropped:
            en = "The journal is at journal.max_size, and is dropping undelivered data."
            yield "storage/dropped", True, Words(en, "数据日志已达到 journal.max_size，正在丢弃未送达的数据。")
        told = all(position >= self._checked for position in self._notifications.positions())
        if told and not self._cursors.mqtt.gaps and self._uplink.version and not self._influx_behind():
            count, self._dropped = self._dropped, 0
            en = f"Delivery has caught up. {count or 'Some'} messages were dropped undelivered."
            yield "storage/dropped", False, Words(en, f"积压的数据已送达。有 {count or '若干'} 条消息未送达即被丢弃。")

        trouble = self._backups.trouble(self._backup_dir, now)
        yield "storage/backup", trouble is not None, trouble or Words("No backup is owed.", "已没有未完成的备份。")

        yield from self._influx_conditions(now)

        if self._uplink.box and self._uplink.box.yielded:
            en = "Another box is already this bench. This one goes on measuring, but is off MQTT and InfluxDB."
            zh = "另一台设备已在使用该检定台编号。本机继续测量，但不连接 MQTT，也不写入 InfluxDB。"
            yield "duplicate/bench", True, Words(en, zh)
        else:
            yield "duplicate/bench", False, Words("This box is the bench again.", "本机已恢复使用该检定台编号。")

        if refusal := self._notifications.refusal():
            yield "denied/notify", True, refusal
        elif not self._notifications.waiting():
            yield "denied/notify", False, Words("No refused notification is waiting.", "已没有被拒收而待发的通知。")

        if denied := self._uplink.denied:
            self._denial_over_at = now
            topic, reason = next(iter(denied.items()))
            en = f"The broker refuses {topic} ({reason}); check its access rules and limits."
            zh = f"MQTT 服务器拒绝主题 {topic}（{words_of(reason).zh}），请检查其访问规则和限制。"
            yield "denied/mqtt", True, Words(en, zh)
        elif self._uplink.version:
            self._denial_over_at = self._denial_over_at or now + _DENIAL_PATIENCE
            if now >= self._denial_over_at:
                relief = Words("The broker no longer refuses any topic.", "MQTT 服务器不再拒绝任何主题。")
                yield "denied/mqtt", False, relief

    def _look_around(self) -> None:
        """For files that call for someone's attention until they are moved away."""
        folder = self._journal.path.parent
        with contextlib.suppress(OSError):
            names = sorted(each.name for each in folder.iterdir())
            self._set_aside = next((folder / name for name in names if name.startswith("damaged-")), None)
            self._has_rejected = REJECTED_FILE in names

    def _damage(self) -> Words | None:
        if self._set_aside:
            return Words(
                f"A damaged journal was moved to {self._set_aside}. Export what it holds, then move it elsewhere.",
                f"损坏的数据日志已移至 {self._set_aside}。请导出其中的数据，再将其移走。",
            )
        if any(reader.unreadable for reader in self._readers):
            return Words(
                "Part of the journal is unreadable, and was skipped. The storage may be failing.",
                "数据日志有一部分无法读取，已跳过。存储介质可能即将损坏。",
            )
        return None

    def _influx_conditions(self, now: float) -> Iterator[Condition]:
        forwarder = self._forwarder
        error = forwarder and forwarder.error
        if error != (self._influx_error and self._influx_error[0]):
            if error:
                log.warning("InfluxDB takes no data; the journal keeps everything", cause=error)
            else:
                log.info("InfluxDB takes data again")
        self._influx_error = (error, self._influx_error[1] if self._influx_error else now) if error else None
        if forwarder and self._influx_error:
            if forwarder.needs_attention or now - self._influx_error[1] > _INFLUX_PATIENCE:
                en = f"InfluxDB takes no data, which waits in the journal: {error}"
                yield (
                    "storage/influxdb",
                    True,
                    Words(en, f"InfluxDB 无法写入，数据暂存于数据日志：{words_of(forwarder.cause or error).zh}"),
                )
        elif not self._influx_behind():
            yield "storage/influxdb", False, Words("Nothing waits for InfluxDB.", "已没有等待写入 InfluxDB 的数据。")

        if self._has_rejected:
            why = f" ({forwarder.last_rejection})" if forwarder and forwarder.last_rejection else ""
            en = f"InfluxDB refused some lines{why}. They are in {self._rejected_file}; move it once dealt with."
            zh = f"InfluxDB 拒收了部分数据行{why}。这些行保存在 {self._rejected_file}，处理后请将该文件移走。"
            yield "storage/influxdb-rejected", True, Words(en, zh)
        else:
            relief = Words("No refused lines are left in the data directory.", "数据目录中已没有被拒收的数据行。")
            yield "storage/influxdb-rejected", False, relief

    def _read_for_influx(self, reader: JournalReader, after: int, limit: int) -> Batch | None:
        """On the forwarder's thread."""
        return None if after >= self._journal.committed or self._uplink.may_be_a_twin else reader.after(after, limit)

    def _influx_behind(self) -> bool:
        """A check may follow every commit at once, so the newest commit doesn't count."""
        return self._forwarder is not None and self._forwarder.position < self._checked

    @property
    def _rejected_file(self) -> Path:
        return self._journal.path.with_name(REJECTED_FILE)

    def _keep_cursors(self) -> None:
        if self._forwarder:
            self._cursors.influxdb = self._forwarder.position
        self._journal.keep("cursors", msgspec.json.encode(self._cursors))

    def _wake(self) -> None:
        if self._forwarder:
            self._forwarder.wake()
