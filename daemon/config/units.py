"""The unit in which each channel is published."""

from collections.abc import Mapping

from planckd.adapters.instruments.settings import Settings
from planckd.adapters.instruments.units import OTHER_UNITS
from planckd.core.maths.conversions import RAW, Pt100, Shunt, Thermocouple

_FIXED_UNITS = {"temperature": "°C", "setpoint": "°C", "x": "mm", "y": "mm"}
_FIXED_UNITS |= {"current": "A", "set_current": "A", "voltage": "V"}
_SPELLINGS = {"C": "°C", "F": "°C", "K": "°C", "ohm": "Ω", "%RH": "%", "none": None}


def unit_of(settings: Settings, channel: str, by_name: Mapping[str, str] = _FIXED_UNITS) -> str | None:
    """As published. None for a flag, and for a third party's channel that says nothing of its unit."""
    read = channel if channel in settings.channel_names() else channel.removesuffix(RAW)
    for step in settings.steps_of(read):
        if isinstance(step, Thermocouple | Shunt | Pt100):
            if read != channel:
                return "Ω" if isinstance(step, Pt100) else step.unit
            return "A" if isinstance(step, Shunt) else "°C"
    if unit := settings.unit_of(read):
        return unit
    specs = getattr(settings, "channels", None)  # a third party's keys may have these names, and any type
    spec = specs.get(read) if isinstance(specs, Mapping) else None
    if spec is None:
        return by_name.get(read)
    from planckd.adapters.instruments.registers import Channel

    stated = (getattr(each, "unit", None) for each in (spec, settings))
    word = next((each for each in stated if each and isinstance(each, str)), "C")
    try:
        word = Channel(register=0, unit=word).standard_unit()
    except ValueError:  # a third party's own unit
        return word
    return _SPELLINGS.get(word, word)


def is_no_temperature(instruments: Mapping[str, Settings], channel: str) -> bool:
    """Known to measure something else. A channel that names no unit, or a third party's own, may be in °C."""
    name, _, own = channel.partition(".")
    unit = unit_of(instruments[name], own, by_name={})  # a third party's `current` may be its current temperature
    return unit == "Ω" or unit in OTHER_UNITS
