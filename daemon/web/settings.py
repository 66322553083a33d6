"""The `[web]` table. The daemon imports this to check its file, so it stays light."""

from typing import Annotated

from msgspec import Meta

from planckd.core.durations import Duration
from planckd.core.rules import Table


class WebSettings(Table, kw_only=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8080  # 0 takes a free one
    password_file: str | None = None  # what a browser must give
    allowed_hosts: tuple[str, ...] = ()
    read_only: bool = False
    mqtt_username: str | None = None  # an operator's login to the broker, in place of the daemon's
    mqtt_password_file: str | None = None
    notify_offline: bool = True
    offline_after: Duration = Duration(120)
