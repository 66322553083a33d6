"""What a configuration says of its bench, as the `status` message tells it."""

from planckd.daemon.config import Config
from planckd.daemon.config.units import unit_of


def equipment(config: Config) -> dict[str, object]:
    return {
        "instruments": list(config.instruments),
        "units": {
            name: {channel: unit_of(each, channel) for channel in each.published_channels()}
            for name, each in config.instruments.items()
        },
        "controlled": [name for name, each in config.instruments.items() if each.control],
        "sources": {
            name: {"channel": rules.channel, "controller": rules.controller} for name, rules in config.sources.items()
        },
    }
