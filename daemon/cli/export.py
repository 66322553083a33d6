import csv
import io
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

import click
import msgspec

from planckd.adapters.clock import to_ns
from planckd.adapters.journal.entries import Entry
from planckd.adapters.journal.format import FILE_NAME
from planckd.adapters.journal.reader import JournalReader
from planckd.core.durations import Duration
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._options import PATH, config_path
from planckd.daemon.cli._output import check_target, writing
from planckd.daemon.config import load
from planckd.daemon.runtime import logs


class _Reading(msgspec.Struct):
    time: str
    values: dict[str, float]
    faults: dict[str, str]
    clock: str | None = None


@click.command(cls=Command, zh="以 CSV 输出数据日志中的读数，守护进程是否运行均可。")
@config_path
@option(
    "--from start",
    'A time such as "2026-03-01 08:30", or "2h" for two hours ago.',
    '时间，如 "2026-03-01 08:30"，或以 "2h" 表示两小时前。',
    metavar="T",
)
@option(
    "--to end",
    "Likewise. A time with no zone is local, and a date alone is its start.",
    "同上。不带时区的时间为本地时间，只写日期表示当日零时。",
    metavar="T",
)
@option(
    "--events",
    "Verdicts, alerts and commands instead, one JSON object a line.",
    "改为输出结论、报警和命令，每行一个 JSON 对象。",
    is_flag=True,
)
@option("--journal", "Read this journal instead.", "改为读取此数据日志。", type=PATH, metavar="FILE")
@option(
    "-o --output",
    "Write to this file instead, for Excel.",
    "改为写入此文件，供 Excel 打开。",
    type=PATH,
    metavar="FILE",
)
@option(
    "--excel",
    "Print for Excel: marked as UTF-8, in local time.",
    "按 Excel 的格式输出：带 UTF-8 标记，使用本地时间。",
    is_flag=True,
)
def export(
    path: Path, start: str | None, end: str | None, events: bool, journal: Path | None, output: Path | None, excel: bool
) -> None:
    """Print the journal's readings as CSV, whether or not the daemon runs."""
    logs.configure()
    start_ns, end_ns = _moment("--from", start), _moment("--to", end)
    if start_ns is not None and end_ns is not None and start_ns > end_ns:
        raise InputError(Words("--from is later than --to", "--from 晚于 --to"))
    with closing(JournalReader(journal or Path(load(path).bench.data_dir) / FILE_NAME)) as reader:
        reader.check()  # a journal that can't be read is refused before any header is printed
        entries = reader.between(start_ns, end_ns, past_damage=True)
        with _stream(output, reader.path, excel=excel) as stream:
            if events:
                _write_events(entries, stream)
            else:
                _write_readings(entries, stream, excel=excel or output is not None)
        if reader.broken:
            en = f"part of {reader.path} is damaged, and was left out; the rest was exported"
            raise OperationError(Words(en, f"{reader.path} 有一部分已损坏，已略去；其余部分已导出"))
        if reader.unreadable:
            en = f"{reader.unreadable} messages in {reader.path} are damaged, and were left out"
            raise OperationError(Words(en, f"{reader.path} 中有 {reader.unreadable} 条消息已损坏，已略去"))


@contextmanager
def _stream(output: Path | None, journal: Path, *, excel: bool) -> Iterator[TextIO]:
    if output is None:
        if excel and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
        return
    if output.suffix.lower() in (".xls", ".xlsx"):
        raise InputError(
            Words(f"{output}: must end in .csv, which Excel opens", f"{output}：扩展名须为 .csv，Excel 可直接打开")
        )
    check_target(output, journal)
    with writing(output) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        yield text
        text.detach()


def _moment(option: str, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        return to_ns(datetime.fromisoformat(text.strip().replace("/", "-"))) + (999 if option == "--to" else 0)
    except (ValueError, OverflowError):
        pass
    try:
        return time.time_ns() - int(Duration.parse(text) * 1e9)
    except InputError:
        raise InputError(
            Words(
                f'{option}: {text!r} is not a time; write "2026-03-01 08:30", or "2h" for two hours ago',
                f'{option}：{text!r} 不是时间；请写作 "2026-03-01 08:30"，或以 "2h" 表示两小时前',
            )
        ) from None


def _write_readings(entries: Iterable[Entry], stream: TextIO, *, excel: bool) -> None:
    """Without a byte-order mark, Chinese Excel takes a file for GBK. It reads no zone, and shows a time with a
    fraction as 59:59.7."""
    decode = msgspec.json.Decoder(_Reading).decode
    unsynchronised = 0
    stream.write("\ufeff" * excel)
    writer = csv.writer(stream, lineterminator="\r\n" if excel else "\n")
    writer.writerow(("time", "instrument", "channel", "value", "fault"))
    for entry in entries:
        if entry.topic.endswith("/reading"):
            reading = decode(entry.payload)
            if excel:
                reading.time = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry.time_ns // 10**9))
            unsynchronised += reading.clock is not None
            writer.writerows(_rows(_as_text(entry.topic.split("/")[1]), reading))
    if unsynchronised:
        en = f"{unsynchronised} polls were made before the clock was synchronised; their times may be wrong."
        tell(Words(en, f"有 {unsynchronised} 次读取发生在时钟同步之前，其时间可能有误。"), err=True)


def _rows(instrument: str, reading: _Reading) -> Iterator[tuple[object, ...]]:
    for channel, value in reading.values.items():
        yield reading.time, instrument, _as_text(channel), value, ""
    for channel, fault in reading.faults.items():
        yield reading.time, instrument, _as_text(channel), "", fault


def _as_text(name: str) -> str:
    """A spreadsheet would take a name that starts with a minus for a formula."""
    return "'" + name if name.startswith("-") else name


def _write_events(entries: Iterable[Entry], stream: TextIO) -> None:
    for entry in entries:
        if not entry.topic.endswith("/reading"):
            event = {"topic": entry.topic, "payload": msgspec.Raw(entry.payload)}
            stream.write(msgspec.json.encode(event).decode() + "\n")
