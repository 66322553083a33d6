"""Describes the configured bench to Home Assistant, and withdraws what has left the configuration."""

import msgspec

from planckd.adapters.journal.writer import Journal
from planckd.adapters.mqtt.homeassistant import Catalogue
from planckd.adapters.mqtt.uplink import Uplink
from planckd.core.codes import SOURCE_KINDS, alerts_about
from planckd.daemon import VERSION
from planckd.daemon.config import Config
from planckd.daemon.config.conversions import certificates
from planckd.daemon.config.units import unit_of

STATE_KEY = "homeassistant-1"  # the topics that the broker may hold; the number is the version of the format


class Discovery:
    def __init__(self, journal: Journal, uplink: Uplink) -> None:
        self._journal, self._uplink = journal, uplink
        self._topics = msgspec.json.decode(journal.state.get(STATE_KEY, b"[]"), type=list[str])

    def configure(self, config: Config) -> None:
        if messages := dict.fromkeys(self._topics, b"") | describe(config):
            self._uplink.adverts.replace(messages)
            self._keep()

    def check(self) -> None:
        if self._topics:
            self._keep()

    def _keep(self) -> None:
        """A topic is forgotten once the broker has acknowledged its removal."""
        if (topics := list(self._uplink.adverts.messages)) != self._topics:
            self._topics = topics
            self._journal.keep(STATE_KEY, msgspec.json.encode(topics))


def describe(config: Config) -> dict[str, bytes]:
    if config.homeassistant is None:
        return {}
    catalogue = Catalogue(config.homeassistant, config.bench.id, VERSION, simulated=config.bench.simulated)
    for name, each in config.instruments.items():
        for channel in each.published_channels():
            catalogue.channel(name, channel, unit_of(each, channel), max(3 * (each.period + each.timeout), 10))
        catalogue.alerts(name, alerts_about("instrument"))
        if certificates(each):
            catalogue.alerts(name, alerts_about("certificate"))
        if each.feeds_lamp() and each.control:
            catalogue.alerts(name, alerts_about("lamp"))
    for name, rules in config.sources.items():
        catalogue.source(name, rules)
        catalogue.alerts(name, SOURCE_KINDS)
        if rules.controller:
            catalogue.alerts(name, alerts_about("control"))
    keys = alerts_about("storage", "broker") + (alerts_about("influxdb") if config.influxdb else ())
    for key in keys + (alerts_about("notify") if config.notify else ()):
        kind, _, name = key.partition("/")
        catalogue.alerts(name, [kind])
    return catalogue.messages
