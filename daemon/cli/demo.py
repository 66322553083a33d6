"""`planckd demo`"""

import math
import sys
import time
from pathlib import Path

import click

from planckd.adapters.mqtt.client import BenchClient
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.adapters.notify.sender import Sender
from planckd.adapters.notify.settings import NotifySettings
from planckd.adapters.simulator import Bench, Fluke418x, Heitronics, Source
from planckd.adapters.simulator.bench import toml
from planckd.core.durations import spell
from planckd.core.errors import InputError, OperationError
from planckd.core.words import Words
from planckd.daemon.cli import tell
from planckd.daemon.cli._help import Command, option
from planckd.daemon.cli._language import say
from planckd.daemon.cli._story import Story
from planckd.daemon.demo import broker, year
from planckd.daemon.demo.children import HOST, Children, free_port
from planckd.daemon.demo.interrupts import interrupts
from planckd.daemon.demo.practice import write_day, write_plans
from planckd.daemon.web import extra

BENCH = "demo"
_WINDOW, _BRISK_WINDOW = 3.0, 1.5  # seconds; the whole story takes about ten windows
_BRISK_BELOW = 40
_PATIENCE = 150
_PLANCKD = [sys.executable, "-m", "planckd.daemon"]


@click.command(cls=Command, zh="观看守护进程判定模拟的黑体。无需硬件、MQTT 服务器或配置。")
@option(
    "--seconds",
    "Run for N seconds, wherever the story then is.",
    "运行 N 秒，无论演示进行到哪一步。",
    type=float,
    metavar="N",
)
@option(
    "--keep",
    "Stay after the story, until Ctrl-C. On a terminal this is the default.",
    "演示结束后继续运行，直到按 Ctrl-C。在终端中默认如此。",
    is_flag=True,
)
@option(
    "--notify urls",
    "Send alerts here, as in json://host:8000/hook.",
    "将报警发往此地址，如 json://host:8000/hook。",
    multiple=True,
    metavar="URL",
)
def demo(seconds: float | None, keep: bool, urls: tuple[str, ...]) -> None:
    """Watch the daemon judge a simulated blackbody. Needs no hardware, broker or configuration."""
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(Words("--seconds must be a number above zero", "--seconds 须为大于零的数值"))
    if seconds and keep:
        raise InputError(Words("give --seconds or --keep, not both", "--seconds 和 --keep 只能给出其一"))
    if urls:
        Sender(NotifySettings(urls=urls))  # refuses a bad URL before anything starts
    keep = keep or (not seconds and sys.stdout.isatty())
    began = time.monotonic()
    window = _BRISK_WINDOW if seconds and seconds < _BRISK_BELOW else _WINDOW
    with interrupts() as interrupted, Children() as children, Bench(children.directory) as bench:
        source = Source(25, lag=window / 6, overshoot=0.002)  # stays in the band, so the one alert is the drift
        bench.add("bb", Fluke418x(source))
        pyrometer = bench.add("kt19", Heitronics(source, noise=0.004))
        name, port = broker.start(children)
        url = f"mqtt://{HOST}:{port}"
        configuration = _configure(bench, url, window, urls)
        year.plant(bench.directory / "data", "main", time.time_ns())
        page = _start_page(children, configuration)
        introduction = Words(
            "A simulated Fluke 4180 and Heitronics KT19, read by the real daemon.\n"
            f"The windows are shortened: settling and stability take {window:g} s each, not 1 h and 10 min.\n"
            f"Broker: {url} ({name}), topics planckd/{BENCH}/#. From another terminal:\n",
            "模拟的 Fluke 4180 和 Heitronics KT19，由真实的守护进程读取。\n"
            f"窗口已缩短：等待稳定和稳定度测量各为 {window:g} s，而非 1 h 和 10 min。\n"
            f"MQTT 服务器：{url}（{name}），主题 planckd/{BENCH}/#。可在另一个终端执行：\n",
        )
        click.echo(
            f"{say(introduction)}"
            f"  mosquitto_sub -h {HOST} -p {port} -t 'planckd/{BENCH}/#' -v\n"
            f"  planckd watch -c {configuration}\n"
            f"  planckd trend -c {configuration}\n"  # not for people
        )
        advice = Words(f"For the web page: {extra.INSTALL}\n", f"如需网页：{extra.INSTALL.zh}\n")
        click.secho(say(Words(f"Page: {page}\n", f"网页：{page}\n") if page else advice), bold=True)
        deadline, told = began + (seconds or _PATIENCE), False
        try:
            with BenchClient(MqttSettings(url=url), BENCH) as client:
                client.subscribe("#")
                children.start("daemon", [*_PLANCKD, "run", "-c", str(configuration)])
                story = Story(client.command, pyrometer, window, began)
                while keep or time.monotonic() < deadline:
                    if interrupted():
                        return
                    children.check()
                    bench.check()
                    if message := client.receive(0.1):
                        story.hear(message.topic, message.payload)
                    if seconds:
                        continue
                    if story.visitor:
                        deadline = time.monotonic() + _PATIENCE
                    elif not keep and (story.delivered if urls else story.alerted):
                        break
                    elif keep and story.cleared and not told:
                        told = True
                        click.secho(say(_invitation(page)), bold=True)
        except OperationError:
            time.sleep(0.5)  # a dying child's sockets close before it has an exit status
            children.check()  # its death is the cause, and a lost connection only the symptom
            raise
        if urls and not seconds and story.cleared and not story.delivered:
            en = "the notifications weren't delivered; is the service at that URL running?"
            raise OperationError(Words(en, "通知未送达；该 URL 上的服务是否在运行？"))
        if story.alerted:
            en = "\nThat is the whole story. `planckd simulate` gives you a bench of your own to try."
            tell(Words(en, "\n演示到此结束。可用 `planckd simulate` 建立自己的模拟检定台。"))
        elif seconds:
            en = f"\nStopped after {seconds:g} s, before the drift alert. Leave out --seconds to see it all."
            tell(Words(en, f"\n已在 {seconds:g} s 后停止，漂移报警尚未出现。去掉 --seconds 可看完整演示。"))
        else:
            en = f"no drift alert arrived within {_PATIENCE} s"
            raise OperationError(Words(en, f"{_PATIENCE} s 内未出现漂移报警"))


def _invitation(page: str | None) -> Words:
    offer = Words("The bench stays on", "检定台继续运行")
    if page:
        offer = Words(f"Start a procedure at {page}", f"可在 {page} 开始一个程序")
    en = f"\nThat is the whole story. {offer} (Ctrl-C ends the demo).\n"
    return Words(en, f"\n演示到此结束。{offer.zh}（按 Ctrl-C 退出）。\n")


def _start_page(children: Children, configuration: Path) -> str | None:
    """Its address, or None without the web extra."""
    if not extra.installed():
        return None
    port = free_port()
    children.start("web server", [*_PLANCKD, "web", "-c", str(configuration), "--port", str(port)])
    children.await_port("web server", port)
    return f"http://{HOST}:{port}/"


def _configure(bench: Bench, url: str, window: float, urls: tuple[str, ...]) -> Path:
    write_plans(bench.directory / "plans", ["main"])
    write_day(bench.directory)
    notify = f"\n[notify]\nurls = [{', '.join(map(toml, urls))}]\n" if urls else ""
    instruments = bench.instruments_toml({"bb": {"control": {"min": 25, "max": 120}}}, period="100ms")
    path = bench.directory / "planckd.toml"
    path.write_text(
        f"""\
[bench]
id = "{BENCH}"
simulated = true
data_dir = {toml(str(bench.directory / "data"))}

[mqtt]
url = "{url}"
{notify}
{instruments}
[sources.main]
channel = "kt19.temperature"
controller = "bb"
stability.window = "{spell(window)}"
stability.interval = "{spell(window / 5)}"
stability.settle = "{spell(window)}"
uniformity.dwell = "{spell(window / 3)}"
drift.long_term_limit = {year.LONG_TERM_LIMIT}
""",  # not for people
        encoding="utf-8",
    )
    return path
