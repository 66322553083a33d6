"""Home Assistant's MQTT discovery: the `[homeassistant]` table, and the messages that describe a bench to it."""

import re

from planckd.core.rules import Table


class HomeAssistantSettings(Table, kw_only=True):
    prefix: str = "homeassistant"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w-]{1,64}(/[\w-]{1,64}){0,3}", self.prefix) or self.prefix.split("/")[0] == "planckd":
            raise ValueError('prefix must be a topic outside planckd/, without wildcards, as in "homeassistant"')
