"""The configuration file: loading it, and checking that its parts fit together."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct, field

from planckd.adapters.files.documents import convert, load_toml, suggest, under, without
from planckd.adapters.influx.settings import InfluxSettings
from planckd.adapters.instruments import settings_type
from planckd.adapters.instruments.settings import Settings, check_shared_ports
from planckd.adapters.journal.retention import JournalSettings
from planckd.adapters.mqtt.homeassistant import HomeAssistantSettings
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.adapters.notify.settings import NotifySettings
from planckd.core.durations import spell
from planckd.core.errors import InputError
from planckd.core.maths.conversions import RAW
from planckd.core.rules import SourceRules, Table
from planckd.core.words import Words
from planckd.daemon.config.alerts import AlertSettings
from planckd.daemon.config.conversions import link_junctions, resolution_of
from planckd.daemon.config.stages import check_stages
from planckd.daemon.config.web import WebSettings

T = TypeVar("T", bound=Struct)
_ID = re.compile(r"[\w-]{1,64}")


class BenchSettings(Table, kw_only=True):
    id: str
    data_dir: str = "/var/lib/planckd"
    trust_clock: bool = False  # for a box with a battery clock and no time service
    simulated: bool = False  # marks every record and certificate
    plans_dir: str = "plans"
    lab_file: str = "lab/lab.toml"  # in a folder of its own, which operators may write to
    backup_dir: str | None = None  # where a backup is expected every night
    backups_kept: Annotated[int, Meta(ge=1)] = 14


class _File(Table, kw_only=True):
    """An instrument's keys depend on its driver, so its table is read in a second step."""

    bench: BenchSettings
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    influxdb: InfluxSettings | None = None
    journal: JournalSettings = field(default_factory=JournalSettings)
    instruments: dict[str, dict[str, Any]] = field(default_factory=dict)
    sources: dict[str, SourceRules] = field(default_factory=dict)
    notify: NotifySettings | None = None
    homeassistant: HomeAssistantSettings | None = None
    web: WebSettings | None = None
    alerts: AlertSettings = field(default_factory=AlertSettings)


class Config(Struct, kw_only=True):
    bench: BenchSettings
    mqtt: MqttSettings
    influxdb: InfluxSettings | None
    journal: JournalSettings
    instruments: dict[str, Settings]
    sources: dict[str, SourceRules]
    notify: NotifySettings | None = None
    homeassistant: HomeAssistantSettings | None = None
    web: WebSettings | None = None
    alerts: AlertSettings = field(default_factory=AlertSettings)

    def resolution_of(self, channel: str) -> float | None:
        """After any conversion, so that it can be compared with a limit."""
        return resolution_of(self.instruments, channel)


def load(path: Path) -> Config:
    """Touches no port and no network. Relative paths start at the file's own folder."""
    data = load_toml(path)
    try:
        file = convert(data, _File)
        folder = path.absolute().parent
        config = Config(
            bench=anchor(file.bench, folder),
            mqtt=anchor(file.mqtt, folder),
            influxdb=file.influxdb and anchor(file.influxdb, folder),
            journal=file.journal,
            instruments={name: anchor(_instrument(name, table), folder) for name, table in file.instruments.items()},
            sources=file.sources,
            notify=file.notify and anchor(file.notify, folder),
            homeassistant=file.homeassistant,
            alerts=file.alerts,
            web=file.web and anchor(file.web, folder),
        )
        _check(config)
        config.instruments = link_junctions(config.instruments)
    except InputError as error:
        raise InputError(under(path, error)) from None
    return config


def check_files(config: Config) -> None:
    """That the secrets and certificates can be read. Only the daemon needs them all."""
    from planckd.adapters.files.secrets import read_secret
    from planckd.adapters.mqtt.connection import tls_context

    for name, table in (("mqtt", config.mqtt), ("influxdb", config.influxdb)):
        for key in ("password_file", "token_file"):
            if path := getattr(table, key, None):
                try:
                    read_secret(path)
                except InputError as error:  # the path isn't quoted: the secret itself may have been put there
                    why = without(path, error)
                    raise InputError(under(f"{name}.{key}", Words(f"the file {why}", f"该文件{why.zh}"))) from None
    if config.influxdb and config.influxdb.ca_file and not Path(config.influxdb.ca_file).is_file():
        en = f"influxdb.ca_file: there is no file {config.influxdb.ca_file}"
        raise InputError(Words(en, f"influxdb.ca_file：没有文件 {config.influxdb.ca_file}"))
    if config.mqtt.tls:
        tls_context(config.mqtt)
    if config.notify:
        from planckd.adapters.notify.sender import Sender

        Sender(config.notify)


def _instrument(name: str, table: dict[str, Any]) -> Settings:
    where = f"instruments.{name}"
    if not isinstance(table.get("driver"), str):
        en = f'{where}.driver: is missing; name one, as in driver = "modbus"'
        raise InputError(Words(en, f'{where}.driver：缺少此项；请指定驱动，如 driver = "modbus"'))
    try:
        kind = settings_type(table["driver"])
    except InputError as error:
        raise InputError(under(f"{where}.driver", error)) from None
    return convert(table, kind, where)


def anchor(table: T, folder: Path) -> T:
    keys = [key for key in table.__struct_fields__ if key.endswith(("_file", "_dir")) and getattr(table, key)]
    if bad := [key for key in keys if not getattr(table, key).isprintable()]:
        raise InputError(Words(f"{bad[0]}: a path can't hold control characters", f"{bad[0]}：路径不能含有控制字符"))
    paths = {key: os.path.expanduser(getattr(table, key)) for key in keys}  # noqa: PTH111 (it leaves an unknown ~name)
    return msgspec.structs.replace(table, **{key: str(folder / path) for key, path in paths.items()})


def _check(config: Config) -> None:
    for where, names in (
        ("bench.id", [config.bench.id]),
        ("instruments", config.instruments),
        ("sources", config.sources),
    ):
        for name in names:
            if not _ID.fullmatch(name):
                en = f"{where}: {name!r} can't be an id; use up to 64 letters, digits, - and _"
                raise InputError(Words(en, f"{where}：{name!r} 不能用作 id；请使用至多 64 个字母、数字、- 和 _"))
    check_shared_ports(config.instruments)
    for name, rules in config.sources.items():
        _check_source(config, f"sources.{name}", rules)
    check_stages(config.instruments, config.sources)


def _check_source(config: Config, where: str, rules: SourceRules) -> None:
    channels = {
        f"{name}.{channel}": name for name, each in config.instruments.items() for channel in each.channel_names()
    }
    used = {"channel": rules.channel}
    if rules.uniformity.channels:
        points = msgspec.structs.asdict(rules.uniformity.channels)
        if len(set(points.values())) < len(points):
            en = f"{where}.uniformity.channels: the five positions need five different channels"
            raise InputError(Words(en, f"{where}.uniformity.channels：五个位置须使用五个不同的通道"))
        used |= {f"uniformity.channels.{position}": channel for position, channel in points.items()}
    for key, channel in used.items():
        if channel not in channels and (converted := channel.removesuffix(RAW)) in channels:
            en = f"{where}.{key}: a raw value can't be judged against a limit in °C; use {converted!r}"
            raise InputError(Words(en, f"{where}.{key}：原始值不能按以 °C 为单位的限值判定；请使用 {converted!r}"))
        if channel not in channels:
            advice = suggest(channel, channels)
            en = f"{where}.{key}: unknown channel {channel!r}; {advice}"
            raise InputError(Words(en, f"{where}.{key}：未知的通道 {channel!r}；{advice.zh}"))
        if channel.endswith(".setpoint"):
            en = f"{where}.{key}: a setpoint isn't a measurement, and would always look stable"
            raise InputError(Words(en, f"{where}.{key}：设定值不是测量值，看起来总是稳定的"))
    polled = {channels[channel] for channel in used.values()}

    if (controller := rules.controller) is not None:
        if controller not in config.instruments:
            advice = suggest(controller, config.instruments)
            en = f"{where}.controller: unknown instrument {controller!r}; {advice}"
            raise InputError(Words(en, f"{where}.controller：未知的仪器 {controller!r}；{advice.zh}"))
        if not {"temperature", "setpoint"} <= set(config.instruments[controller].channel_names()):
            en = f"{where}.controller: {controller!r} needs `temperature` and `setpoint` channels"
            raise InputError(Words(en, f"{where}.controller：{controller!r} 须有 `temperature` 和 `setpoint` 通道"))
        polled.add(controller)

    for name in sorted(polled):
        if (period := config.instruments[name].period) > rules.stability.interval:
            raise InputError(
                Words(
                    f"{where}.stability.interval: {spell(rules.stability.interval)} is shorter than the period of "
                    f"{name!r} ({spell(period)}), so samples would be missing; poll it faster",
                    f"{where}.stability.interval：{spell(rules.stability.interval)} 短于 "
                    f"{name!r} 的读取周期（{spell(period)}），会缺少样本；请加快读取",
                )
            )
