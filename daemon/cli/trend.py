import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from planckd.adapters.clock import local_time
from planckd.adapters.files.documents import suggest
from planckd.adapters.mqtt.client import BenchClient
from planckd.adapters.summary import answers
from planckd.adapters.summary.store import FILE_NAME, opened
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words, words_of
from planckd.daemon.cli import printable
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._language import either, say
from planckd.daemon.cli._options import as_client
from planckd.daemon.config import Config

Fields = dict[str, Any]
_SHOWN = 10  # points of each chart
_ENVELOPE = ("id", "ok", "time", "run", "seq", "clock")


@click.command(cls=Command, zh="按设定值显示辐射源数月来的漂移。")
@as_client
@click.argument("source", required=False)
@option("--json as_json", "Print one JSON object, with every point.", "输出 JSON。", is_flag=True)
def trend(config: Config, source: str | None, as_json: bool) -> None:
    """Show how a source has drifted over months, at each setpoint."""
    name = source or (next(iter(config.sources)) if len(config.sources) == 1 else "")
    if name not in config.sources:
        advice, known = suggest(name, config.sources), "、".join(config.sources)
        raise InputError(Words(f"SOURCE: {name!r} is unknown; {advice}", f"SOURCE：没有辐射源 {name!r}，可选 {known}"))
    answer = _ask(config, name)
    click.echo(json.dumps(answer, ensure_ascii=False) if as_json else printable("\n".join(map(say, _lines(answer)))))


def _ask(config: Config, source: str) -> Fields:
    try:
        with BenchClient(config.mqtt, config.bench.id) as client:
            client.require_online()
            reply = client.command("trend", source=source)
    except OperationError as error:
        if not (path := Path(config.bench.data_dir) / FILE_NAME).is_file():
            raise
        with opened(path) as db:
            answer = answers.trend(db, source, config.sources[source].drift.long_term_limit, time.time_ns())
        return answer | {"filling": False, **words_of(error).fields("behind")}
    if not reply.get("ok"):
        raise OperationError(either(reply, "error"))
    return {key: value for key, value in reply.items() if key not in _ENVELOPE}


def _lines(answer: Fields) -> Iterator[Words]:
    for chart in sorted(answer["series"], key=lambda chart: (not chart["current"], chart["baseline"])):
        yield _heading(answer["source"], chart)
        yield from (Words(f"  {each}", f"  {each.zh}") for each in _findings(chart, answer["long_term_limit"]))
        for point in chart["points"][-_SHOWN:]:
            row = f"    {local_time(point['time'])[:16]}  {point['mean']:9.3f} °C"
            yield Words(f"{row}  outside", f"{row}  超出控制限") if point["outside"] else Words(row, row)
        yield Words("", "")
    if not answer["series"]:
        yield Words("No dated window of this source has passed yet.", "该辐射源尚无日期可靠的合格窗口。")
    if count := answer["undated_hours"]:
        yield Words(
            f"Hours left out, as the clock was wrong or unsynchronised: {count}. See bench.trust_clock.",
            f"有 {count} 小时因时钟错误或未同步而未计入，参见 bench.trust_clock。",
        )
    if answer["more"]:
        yield Words("Charts that ended earlier are left out.", "更早结束的控制图未列出。")
    if answer["filling"]:
        yield Words("The journal is still being read, so more will follow.", "仍在读取数据日志，结果尚不完整。")
    if answer["behind"]:
        cause = either(answer, "behind")
        yield Words(f"The newest hours may be missing: {cause}", f"可能缺少最近的数据：{cause}")


def _heading(source: str, chart: Fields) -> Words:
    at = f"≈{chart['baseline']:.0f}" if chart["setpoint"] is None else f"{chart['setpoint']:g}"
    emissivity = chart["emissivity"] and f"ε {chart['emissivity']:g}"
    parts = [f"{source} {at} °C", chart["identity"], emissivity]
    parts += [chart["simulated"] and Words("SIMULATED", "模拟"), not chart["current"] and Words("ended", "已结束")]
    words = [each if isinstance(each, Words) else Words(each, each) for each in parts if each]
    return Words(" · ".join(each.en for each in words), " · ".join(each.zh for each in words))


def _findings(chart: Fields, limit: float | None) -> Iterator[Words]:
    points, control, drift, reaches = (chart[key] for key in ("points", "control", "drift", "reaches"))
    first, last, count = _date(points[0]["time"]), _date(points[-1]["time"]), len(points)
    yield Words(f"Points: {count}, from {first} to {last}.", f"共 {count} 个点，{first} 至 {last}。")
    if control:
        band, out = f"{control['low']:.3f} … {control['high']:.3f} °C", sum(point["outside"] for point in points)
        yield Words(f"Control limits: {band}. Points outside: {out}.", f"控制限：{band}，超出 {out} 个点。")
    if not drift:
        yield Words("A drift needs three points over a week.", "计算漂移至少需要跨度一周的 3 个点。")
        return
    rate = f"{drift['per_month']:+.4f} ± {drift['uncertainty']:.4f} °C"
    doubt = None if drift["significant"] else Words("It can't be told from zero.", "与零无显著差异。")
    yield Words(f"Drift: {rate} a month (95 %).", f"每月漂移：{rate}（95 %）。").then(doubt)
    if not reaches:
        return
    if reaches["reached"]:
        yield Words(f"It has reached long_term_limit, {limit:g} °C.", f"已达到长期漂移限值 {limit:g} °C。")
    elif reaches["earliest"]:
        soonest, due = _date(reaches["earliest"]), reaches["expected"] and _date(reaches["expected"])
        yield Words(
            f"It may reach long_term_limit, {limit:g} °C, from {soonest}.",
            f"最早可能于 {soonest} 达到长期漂移限值 {limit:g} °C。",
        ).then(Words(f"The line reaches it on {due}.", f"按拟合直线为 {due}。") if due else None)
    else:
        yield Words(
            f"It stays within {limit:g} °C for ten years, if it goes on so.", f"照此十年内不超过 {limit:g} °C。"
        )


def _date(moment: str) -> str:
    return local_time(moment)[:10]
