from collections.abc import Iterator
from pathlib import Path

import click

from planckd.adapters.clock import Clock
from planckd.adapters.notify.sender import Sender
from planckd.core.codes import REASONS
from planckd.core.durations import spell
from planckd.core.errors import InputError
from planckd.core.maths.conversions import RAW, Pt100, Shunt, Step, Thermocouple
from planckd.core.rules import SourceRules
from planckd.core.words import Words, joined, words_of
from planckd.daemon.cli import printable
from planckd.daemon.cli._help import Command
from planckd.daemon.cli._language import say
from planckd.daemon.cli._options import PATH, config_path
from planckd.daemon.cli._plans import checked_plan
from planckd.daemon.config import Config, check_files, load
from planckd.daemon.config.units import is_no_temperature
from planckd.daemon.polling.conversions import overdue
from planckd.daemon.procedures.particulars import lab_of

_NOTHING = Words("", "")


@click.command(cls=Command, zh="检查配置和给出的方案，不访问任何端口。")
@config_path
@click.argument("plans", nargs=-1, type=PATH, metavar="[PLAN]...")
def check(path: Path, plans: tuple[Path, ...]) -> None:
    """Validate the configuration and any plans, touching no port."""
    config = load(path)
    check_files(config)
    lines = [Words(f"{path} is valid.", f"{path} 有效。"), *_outputs(config)]
    for name in config.instruments:
        lines += _instrument(config, name)
    for name, rules in config.sources.items():
        lines.append(Words(f"Source {name}: {_describe(rules)}", f"辐射源 {name}：{_describe(rules).zh}"))
        if is_no_temperature(config.instruments, rules.channel):
            lines.append(_warning(REASONS["not-a-temperature"]))
    for plan in plans:
        checked_plan(plan, {}, config)
        lines.append(Words(f"The plan {plan} is valid, and fits this bench.", f"方案 {plan} 有效，适用于本检定台。"))
    try:
        lab_of(config)
    except InputError as error:  # the daemon measures all the same
        lines.append(Words(f"Warning: no run can start. {error}", f"警告：无法开始任何运行。{error.zh}"))
    if not config.instruments:
        en = "No instrument is configured, so nothing will be measured."
        lines.append(Words(en, "未配置仪器，因此不会进行任何测量。"))
    click.echo(printable("\n".join(map(say, lines))))


def _outputs(config: Config) -> Iterator[Words]:
    bench, url, also = config.bench, config.mqtt.url, _NOTHING
    yield Words(f"Bench {bench.id} publishes to {url}.", f"检定台 {bench.id} 向 {url} 发布数据。")
    if config.influxdb:
        also = Words(f" and in InfluxDB at {config.influxdb.url}", f" 和 InfluxDB（{config.influxdb.url}）")
    yield Words(f"It stores its data in {bench.data_dir}{also}.", f"数据保存在 {bench.data_dir}{also.zh}。")
    if config.notify:
        services = ", ".join(service.name for service in Sender(config.notify).services)
        en = f"It notifies these services: {services}. Try them with planckd notify."
        yield Words(en, f"通知将发往：{services}。可用 planckd notify 测试。")
    if config.homeassistant:
        prefix = config.homeassistant.prefix
        yield Words(
            f"It describes itself to Home Assistant under {prefix}/.", f"在 {prefix}/ 下向 Home Assistant 注册。"
        )


def _instrument(config: Config, name: str) -> Iterator[Words]:
    each, control = config.instruments[name], _NOTHING
    if each.control:
        low, high, unit = each.control.min, each.control.max, "A" if each.feeds_lamp() else "°C"
        control = Words(f"; may be set from {low:g} to {high:g} {unit}", f"；可设定范围 {low:g}～{high:g} {unit}")
    period, channels = spell(each.period), ", ".join(each.channel_names())
    yield Words(
        f"Instrument {name}: {each.driver} on {each.port}, every {period} ({channels}){control}",
        f"仪器 {name}：{each.driver}，端口 {each.port}，每 {period} 读取一次（{channels}）{control.zh}",
    )
    for channel in each.convert:
        steps = [_describe_step(step) for step in each.steps_of(channel)]
        en, zh = ", then ".join(step.en for step in steps), "，再".join(step.zh for step in steps)
        if resolution := config.resolution_of(f"{name}.{channel}"):
            en, zh = f"{en}; resolution {resolution:.2g} at worst", f"{zh}；分辨力最差为 {resolution:.2g}"
        yield Words(f"  {channel}: {en}; as read in {channel}{RAW}", f"  {channel}：{zh}；原始值见 {channel}{RAW}")
    yield from map(_warning, filter(None, [*each.doubts(), overdue(each, Clock())]))


def _warning(about: object) -> Words:
    return Words(f"  Warning: {about}", f"  警告：{words_of(about).zh}")


def _describe_step(step: Step) -> Words:
    if isinstance(step, Thermocouple):
        junction = step.cold_junction if isinstance(step.cold_junction, str) else f"{step.cold_junction:g} °C"
        en = f"{step.unit} to °C by a type {step.letter} thermocouple with its cold junction at {junction}"
        return Words(en, f"按 {step.letter} 型热电偶由 {step.unit} 换算为 °C，参考端温度为 {junction}")
    if isinstance(step, Pt100):
        en = f"Ω to °C by a platinum thermometer of {step.r0:.10g} Ω"
        return Words(en, f"按 {step.r0:.10g} Ω 的铂电阻由 Ω 换算为 °C")
    if isinstance(step, Shunt):
        en = f"{step.unit} to A across {step.ohms:.10g} Ω"
        return Words(en, f"按 {step.ohms:.10g} Ω 的分流电阻由 {step.unit} 换算为 A")
    low, high = step.span()
    en = f"corrected from {low:g} to {high:g} by certificate {step.number}, due {step.due}"
    return Words(en, f"在 {low:g}～{high:g} 内按证书 {step.number} 修正，{step.due} 到期")


def _describe(rules: SourceRules) -> Words:
    stability = rules.stability
    window, settle = spell(stability.window), spell(stability.settle)
    en = f"{rules.channel} over {window}, after {settle} of settling"
    parts = [Words(en, f"等待稳定 {settle} 后，以 {window} 的窗口判定 {rules.channel}")]
    if rules.controller:
        parts.append(Words(f"setpoint from {rules.controller}", f"设定值取自 {rules.controller}"))
    elif rules.setpoint is None:
        parts.append(Words("no known setpoint", "设定值未知"))
    else:
        parts.append(Words(f"setpoint {rules.setpoint:g} °C", f"设定值 {rules.setpoint:g} °C"))
    if not rules.uniformity.required:
        parts.append(Words("the verdict rests on stability alone", "结论仅依据稳定度"))
    elif rules.uniformity.channels:
        parts.append(Words("uniformity from five fixed channels", "均匀性取自五个固定通道"))
    elif rules.uniformity.stage:
        en = f"uniformity by the stage {rules.uniformity.stage}"
        parts.append(Words(en, f"均匀性由位移台 {rules.uniformity.stage} 测量"))
    else:
        en = "a pass needs an aimed run (planckd send uniformity)"
        parts.append(Words(en, "须经五点测量（planckd send uniformity）才能判定合格"))
    if rules.channel.partition(".")[0] == rules.controller:
        en = "this is the controller's own display, where the method asks for a pyrometer that views the source"
        parts.append(Words(en, "这是控温仪自身的示值，而方法要求使用瞄准辐射源的辐射温度计"))
    return joined(parts)
