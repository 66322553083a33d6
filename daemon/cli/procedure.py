"""`planckd procedure`"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from planckd.adapters import procedures
from planckd.adapters.files.documents import suggest, under
from planckd.adapters.logs import devices as lists
from planckd.adapters.mqtt.client import BenchClient
from planckd.core.codes import ENDINGS, VERDICTS
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.cli import printable, tell
from planckd.daemon.cli._codes import STATES
from planckd.daemon.cli._follow import Follower, ask, spelled
from planckd.daemon.cli._help import Group, option
from planckd.daemon.cli._language import either, language, named, say
from planckd.daemon.cli._options import as_client
from planckd.daemon.cli._plans import checked_plan
from planckd.daemon.config import Config
from planckd.daemon.procedures.plans import Today

_NEGATIVE_NUMBERS = {"ignore_unknown_options": True}
_MARKS = {"draft": Words("draft", "草稿"), "deviates": Words("with deviations", "有偏离")}
_run_option = option("--run run_id", "Where several are in progress.", "有多个运行在进行时，指明其一。", metavar="ID")
_run_argument = click.argument("run_id", metavar="[ID]", required=False)
_operator = option("--operator", "Your name, for the record.", "您的姓名，将写入记录。", envvar="PLANCKD_OPERATOR")
_detach = option(
    "--detach",
    "Print the run's id and return, without following it.",
    "输出运行编号后即返回，不显示进度。",
    is_flag=True,
)
_as_json = option("--json as_json", "Print the daemon's reply.", "输出守护进程的答复。", is_flag=True)


@click.group(cls=Group, zh="在检定台上运行校准程序，并取回其记录。")
def procedure() -> None:
    """Run a calibration procedure on the bench, and fetch its record."""


@procedure.command(zh="开始文件中的方案，显示进度，并从终端接收回答。")
@as_client
@click.argument("plan")
@option(
    "--stored",
    "PLAN names a plan in the daemon's bench.plans_dir.",
    "PLAN 是守护进程 bench.plans_dir 中的方案名。",
    is_flag=True,
)
@option("--set settings", "As in device.serial=A17.", "设定方案中的一项。", multiple=True, metavar="KEY=VALUE")
@option("--devices", "As CSV or xlsx.", "被检器具清单。", type=click.Path(path_type=Path), metavar="FILE")
@option("--sheet", "Of that workbook, where it has several.", "清单所在的工作表。")
@_operator
@_detach
def start(
    config: Config,
    plan: str,
    stored: bool,
    settings: tuple[str, ...],
    devices: Path | None,
    sheet: str | None,
    operator: str | None,
    detach: bool,
) -> None:
    """Start the plan in a file, show its progress, and take answers from the terminal."""
    if any("=" not in each for each in settings):
        en = "--set: write KEY=TEXT, as in device.serial=A17"
        raise InputError(Words(en, "--set：请写作 KEY=TEXT，如 device.serial=A17"))
    overrides = {key.strip(): text for key, _, text in (each.partition("=") for each in settings)}
    listed = _listed(devices, sheet) if devices else None
    fields = (
        {"name": plan}
        if stored
        else {"plan": checked_plan(Path(plan), overrides, config, Today(listed, practice=True))}
    )
    _begin(config, "procedure-start", fields | {"set": overrides, "devices": listed}, operator, detach=detach)


def _listed(path: Path, sheet: str | None) -> str:
    text = lists.text_of(path, sheet)
    try:
        ignored = ", ".join(lists.parse(text).ignored)
    except InputError as error:
        raise InputError(under(path, error)) from None
    if ignored:
        tell(Words(f"These columns are ignored: {ignored}", f"以下各列未使用：{ignored}"), err=True)
    return text


@procedure.command(zh="从中断的温度点继续一次已停止的运行，默认为最近一次。")
@as_client
@_run_argument
@_operator
@_detach
def resume(config: Config, run_id: str | None, operator: str | None, detach: bool) -> None:
    """Go on with a stopped run, by default the newest, from its interrupted point."""
    _begin(config, "procedure-resume", {"run_id": run_id}, operator, detach=detach)


def _begin(config: Config, command: str, fields: dict[str, Any], operator: str | None, *, detach: bool) -> None:
    with _online(config) as client:
        client.subscribe("procedure")
        reply = ask(client, command, operator=operator, **fields)
        click.echo(printable(reply["run_id"]))
        if not detach:
            Follower(client, reply["run_id"], operator).follow(since=reply["time"])


@procedure.command(zh="重新显示运行的进度，并接收回答。")
@as_client
@_run_argument
@_operator
def follow(config: Config, run_id: str | None, operator: str | None) -> None:
    """Show a run's progress again, and take its answers."""
    with _online(config) as client:
        run = ask(client, "procedure-show", run_id=run_id)
        if run["state"] != "running":
            en = f"run {run['run_id']} is not in progress. {run['message']}"
            raise OperationError(Words(en, f"运行 {run['run_id']} 不在进行中。{either(run)}"))
        client.subscribe(f"source/{run['sources'][0]}/procedure" if run["sources"] else "procedure")
        Follower(client, run["run_id"], operator).follow()


@procedure.command(zh="回答正在等待的提示。不给出值即为确认。", context_settings=_NEGATIVE_NUMBERS)
@as_client
@click.argument("words", nargs=-1, metavar="[VALUE]...")
@_run_option
@option("--prompt", "Only if this is still the question.", "仅当仍是此提示时才回答。", metavar="ID")
@_operator
def answer(
    config: Config, words: tuple[str, ...], run_id: str | None, prompt: str | None, operator: str | None
) -> None:
    """Answer the waiting prompt. With no value, confirm it."""
    reply = _once(config, "answer", value=_typed(words), run_id=run_id, prompt=prompt, operator=operator)
    value = spelled(reply.get("value"))
    en = f"Taken as {value}."
    taken = Words("Confirmed.", "已确认。") if reply.get("value") is None else Words(en, f"已记录 {value}。")
    tell(taken)


@procedure.command(zh="更正输错的回答。新旧两个值都保留在记录中。", context_settings=_NEGATIVE_NUMBERS)
@as_client
@click.argument("words", nargs=-1, required=True, metavar="VALUE...")
@option(
    "--key",
    "The answer's key, as `show` lists it. Default: the newest answer.",
    "回答的键，见 `show` 的列表。默认为最近一次回答。",
)
@option(
    "--run run_id",
    "Default: the run in progress, or else the newest.",
    "默认为正在进行的运行，否则为最近一次。",
    metavar="ID",
)
@option("--reason", "Why. A certificate that is issued again prints it.", "更正原因。")
@_operator
def correct(config: Config, words: tuple[str, ...], **fields: str | None) -> None:
    """Replace a mistyped answer. Both stay in the record."""
    reply = _once(config, "procedure-correct", value=_typed(words), **fields)
    en = f"{reply['key']} of run {reply['run_id']} is now {spelled(reply['value'])}."
    lines = [say(Words(en, f"运行 {reply['run_id']} 的该项输入已更正为 {spelled(reply['value'])}。"))]
    if reply["retake"]:
        en = f"This changes the run's course from point {reply['retake']}; a stopped run needs `resume`."
        lines.append(say(Words(en, f"运行步骤自温度点 {reply['retake']} 起随之改变；已停止的运行需用 `resume` 继续。")))
    elif reply.get("revision"):
        en = f"Its record is now at revision {reply['revision']}; fetch it again with `show -o`."
        lines.append(say(Words(en, f"其记录现为第 {reply['revision']} 版；请用 `show -o` 重新取回。")))
    click.echo(printable("\n".join(lines)))


@procedure.command(zh="在此温度点跳过某台温度计、将其撤出或接着测量它。DEVICE 为其出厂编号或 id。")
@as_client
@click.argument("action", type=click.Choice(["skip", "withdraw", "next"]))
@click.argument("device")
@option("--reason", "Why it is skipped or withdrawn.", "跳过或撤出的原因。")
@_run_option
@_operator
def turn(config: Config, **fields: str | None) -> None:
    """Skip a thermometer at this point, withdraw it from the run, or take it next. DEVICE is its serial, or its id."""
    click.echo(printable(_once(config, "procedure-turn", **fields)["run_id"]))


@procedure.command("plan", zh="输出适配本检定台的方案（如 thermometer-verification@main），供填写和保存。")
@as_client
@click.argument("name")
def plan_(config: Config, name: str) -> None:
    """Print a plan that is fitted to the bench, such as thermometer-verification@main, to fill in and keep."""
    texts = {each["name"]: each["text"] for each in _once(config, "procedure-plans").get("fitted", ())}
    if name not in texts:
        advice = suggest(name, texts)
        raise InputError(
            Words(f"{name!r:.100} is no fitted plan; {advice}", f"没有内置方案 {name!r:.100}；{advice.zh}")
        )
    click.echo(texts[name].encode(), nl=False)


@procedure.command(zh="中止运行，并使其辐射源回到安全设定值。之后可以继续。")
@as_client
@_run_argument
@_operator
def abort(config: Config, run_id: str | None, operator: str | None) -> None:
    """Stop a run, and return its sources to their safe setpoints. It can be resumed."""
    with BenchClient(config.mqtt, config.bench.id) as client:
        run_id = ask(client, "abort", run_id=run_id, procedure=True, operator=operator)["run_id"]
    if run_id is None:
        tell(Words("The run that was about to begin is cancelled.", "即将开始的运行已取消。"))
    else:
        tell(
            Words(
                f"Run {run_id} is stopping. `planckd procedure resume {run_id}` goes on with it.",
                f"运行 {run_id} 正在停止。可用 `planckd procedure resume {run_id}` 继续。",
            )
        )


@procedure.command("list", zh="列出各次运行，最近的在前。给出多个条件时，须全部满足。")
@as_client
@option("--plans of_plans", "List the stored plans instead.", "改为列出已保存的方案。", is_flag=True)
@click.option("--count", type=click.IntRange(1, 200), default=20, show_default=True)
@option("--before", "Only runs older than this one.", "只列出早于此次的运行。", metavar="ID")
@option("--serial", "The serial of an instrument.", "出厂编号。")
@option("--customer", "Part of a customer's name.", "委托方。")
@option("--number", "Part of a certificate's number.", "证书编号。")
@option("--date", "A year, month, day or range: 2026-03..2026-06.", "日期。")
@option("--standard", "A standard's id, name, serial or certificate.", "标准器。")
@_as_json
def list_(config: Config, of_plans: bool, count: int, before: str | None, as_json: bool, **search: str | None) -> None:
    """List the runs, newest first. Given several conditions, a run must meet them all."""
    if of_plans:
        reply = _once(config, "procedure-plans")
        entries = [*reply["plans"], *reply.get("fitted", ())]
        lines = [
            f"{each['name']}  {either(each, 'error') if each['error'] else _title(each['procedure'])}"
            for each in entries
        ]
    else:
        reply = _once(config, "procedure-list", count=count, before=before, **search)
        entries = reply["runs"]
        lines = [line for each in entries for line in (_line(each), *_certificates(each))]
        if missed := ", ".join(reply.get("unindexed", [])[:10]):
            en = f"Warning: runs such as {missed} weren't searched. They are still being indexed, or were altered."
            tell(Words(en, f"警告：未搜索 {missed} 等运行，其索引尚未建立，或记录已被改动。"), err=True)
        if reply["more"] and any(search.values()):
            more = f"--before {entries[-1]['run_id']}"
            tell(Words(f"There are more: add {more}.", f"还有更多结果，请加上 {more}。"), err=True)
    if as_json:
        click.echo(json.dumps(entries, ensure_ascii=False))
    else:
        click.echo(printable("\n".join(lines)) or say(Words("There are none.", "没有结果。")), err=not lines)


@procedure.command(zh="输出已完成运行的记录，或未完成运行的进度。默认为正在进行的或最近的一次。")
@as_client
@_run_argument
@option("-o --output", "Save the record here.", "将记录保存到此文件。", type=click.Path(dir_okay=False, path_type=Path))
@option("--revision", "An earlier record of a corrected run.", "经更正的运行的较早版本。", type=click.IntRange(1))
@_as_json
def show(config: Config, run_id: str | None, output: Path | None, revision: int | None, as_json: bool) -> None:
    """Print a complete run's record, or how far another has come. Default: the one in progress, or the newest."""
    run = _once(config, "procedure-show", run_id=run_id, revision=revision)
    if output:
        if run["record"] is None:
            en = f"run {run['run_id']} has no record, as it isn't complete. {run['message']}"
            raise OperationError(Words(en, f"运行 {run['run_id']} 尚未完成，因此没有记录。{either(run)}"))
        output.write_text(run["record"], encoding="utf-8")
    if as_json:
        click.echo(json.dumps(run, ensure_ascii=False))
        return
    superseded = say(Words("  (superseded)", "（已被更正）"))
    notes = run.get(f"notes_{language()}", run["notes"])
    answers = [
        f"  {each['key']} = {spelled(each['value'])}{superseded * each['superseded']}" for each in run["answers"]
    ]
    prints_record = run["record"] is not None and not output
    click.echo(printable("\n".join(filter(None, [_line(run), either(run), *answers, *notes]))), err=prints_record)
    if prints_record:
        click.echo(run["record"].encode(), nl=False)  # TOML is UTF-8, whatever the locale


def _title(name: str) -> str:
    """In English its name serves, as scripts have read it."""
    return procedures.find(name).title.zh if language() == "zh" and name in procedures.names() else name


def _line(run: dict[str, Any]) -> str:
    if "procedure" not in run:
        return f"{run['run_id']}  {either(run)}"
    outcome = named(VERDICTS, run["verdict"]) or named(ENDINGS | STATES, run["reason"])
    if run.get("evidence") == "altered":
        outcome = say(Words("ALTERED", "已被改动"))
    state = named(STATES, "waiting" if run["reason"] == "interrupted" else run["state"])
    sources, points = ",".join(run["sources"]), f"{run['completed']}/{run['points']} {say(Words('points', '点'))}"
    return f"{run['run_id']}  {_title(run['procedure'])}  {sources}  {points}  {state}  {outcome}".rstrip()


def _certificates(run: dict[str, Any]) -> Iterator[str]:
    keys = "number", "date", "model", "serial", "customer"
    for each in run.get("certificates", ()):
        marks = (say(words) for key, words in _MARKS.items() if each.get(key))
        yield "  ".join(["", *filter(None, [*map(each.get, keys), named(VERDICTS, each["verdict"])]), *marks])


def _typed(words: tuple[str, ...]) -> str | None:
    if option := next((word for word in words if word.startswith("--")), None):
        raise click.NoSuchOption(option)
    return " ".join(words) or None


def _once(config: Config, command: str, **fields: object) -> dict[str, Any]:
    with _online(config) as client:
        return ask(client, command, **fields)


@contextmanager
def _online(config: Config) -> Iterator[BenchClient]:
    with BenchClient(config.mqtt, config.bench.id) as client:
        client.require_online()
        yield client
