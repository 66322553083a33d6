"""The server's share of a configuration file. The daemon's tables, secrets and data are left alone."""

import ipaddress
from pathlib import Path
from typing import NamedTuple

from msgspec import field
from msgspec.structs import replace

from planckd.adapters.files.documents import convert, load_toml, under, without
from planckd.adapters.files.secrets import read_secret
from planckd.adapters.mqtt.connection import tls_context
from planckd.adapters.mqtt.settings import MqttSettings
from planckd.adapters.notify.settings import NotifySettings
from planckd.core.errors import InputError
from planckd.core.rules import Table
from planckd.core.words import Words
from planckd.daemon import config as daemon
from planckd.daemon.config.web import WebSettings


class _File(Table, kw_only=True):
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    web: WebSettings = field(default_factory=WebSettings)
    notify: NotifySettings | None = None


class WebConfig(NamedTuple):
    mqtt: MqttSettings
    web: WebSettings
    notify: NotifySettings | None  # None where this process sends nothing
    password: str | None


def load(path: Path, host: str | None = None, port: int | None = None) -> WebConfig:
    """`host` and `port` replace the file's. Touches no network."""
    data = load_toml(path)
    others = set(daemon.Config.__struct_fields__) - set(_File.__struct_fields__)
    folder, shared = path.absolute().parent, "bench" in data
    try:
        file = convert({key: table for key, table in data.items() if key not in others}, _File)
        web = daemon.anchor(file.web, folder)
        web = replace(web, host=host or web.host, port=web.port if port is None else port)
        if web.host.lower() == "localhost":  # not left to the resolver
            web.host = "127.0.0.1"
        if not web.password_file and not _is_loopback(web.host):
            en = f"web.password_file: is needed to listen on {web.host}, which others can reach"
            raise InputError(Words(en, f"web.password_file：在他人可访问的 {web.host} 上监听时必须设置"))
        if web.notify_offline and not file.notify:
            en = "web.notify_offline: needs a [notify] table"
            raise InputError(Words(en, "web.notify_offline：需要 [notify] 表"))
        notifies = not shared if web.notify_offline is None else web.notify_offline
        return WebConfig(
            mqtt=_login(daemon.anchor(file.mqtt, folder), web, shared),
            web=web,
            notify=daemon.anchor(file.notify, folder) if file.notify and notifies else None,
            password=_secret("web.password_file", web.password_file),
        )
    except (InputError, ValueError) as error:
        raise InputError(under(path, error)) from None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _login(mqtt: MqttSettings, web: WebSettings, shared: bool) -> MqttSettings:
    """In a file that is `shared` with a daemon, the login under [mqtt] is that daemon's."""
    key = "mqtt.password_file"
    if web.mqtt_username or web.mqtt_cert_file:
        key = "web.mqtt_password_file"
        mqtt = replace(
            mqtt,
            username=web.mqtt_username,
            password_file=web.mqtt_password_file,
            cert_file=web.mqtt_cert_file,
            key_file=web.mqtt_key_file,
        )
    elif shared and (mqtt.username or mqtt.cert_file):
        en = "web.mqtt_username: is missing; the login under [mqtt] is the daemon's, and the page needs an operator's"
        raise InputError(Words(en, "web.mqtt_username：缺少此项；[mqtt] 下的账号属于守护进程，页面需要操作员的账号"))
    _secret(key, mqtt.password_file)
    if mqtt.tls:
        tls_context(mqtt)
    return mqtt


def _secret(key: str, path: str | None) -> str | None:
    try:
        return read_secret(path) if path else None
    except InputError as error:  # the path isn't quoted: the secret itself may have been put there
        why = without(path, error)
        raise InputError(Words(f"{key}: the file {why}", f"{key}：该文件{why.zh}")) from None
