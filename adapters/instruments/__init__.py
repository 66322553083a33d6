"""The drivers, by the names that a configuration uses. Each is imported only when it is named."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module
from inspect import isabstract
from typing import TYPE_CHECKING

from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.settings import Settings
from planckd.core.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_DRIVERS = {
    "ascii": "ascii:Ascii",
    "eurotherm": "eurotherm:Eurotherm",
    "fluke-418x": "fluke_418x:Fluke418x",
    "grbl": "grbl:Grbl",
    "hart": "hart:Hart",
    "heitronics": "heitronics:Heitronics",
    "impac": "impac:Impac",
    "keithley-2700": "keithley_2700:Keithley2700",
    "modbus": "modbus:Modbus",
    "optris-ct": "optris_ct:OptrisCt",
    "raytek": "raytek:Raytek",
    "scpi-supply": "scpi_supply:ScpiSupply",
    "yudian": "yudian:Yudian",
    "yudian-aibus": "yudian_aibus:YudianAibus",
}


def driver_names() -> list[str]:
    """The built-in drivers."""
    return sorted(_DRIVERS)


def driver_type(driver: str) -> type[Driver]:
    if driver not in _DRIVERS:
        return _plugin(driver)
    module, name = _DRIVERS[driver].split(":")
    found: type[Driver] = getattr(import_module(f"{__name__}.{module}"), name)
    return found


def settings_type(driver: str) -> type[Settings]:
    return driver_type(driver).settings_type


@cache
def _plugin(driver: str) -> type[Driver]:
    from importlib.metadata import entry_points  # reads every installed package, so only when it must

    installed = entry_points(group="planckd.drivers")
    offers = installed.select(name=driver)
    if not offers:
        names = sorted({*_DRIVERS, *installed.names})
        nearest = get_close_matches(driver.lower(), names, n=1, cutoff=0.5)
        hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
        raise InputError(f"unknown driver {driver!r}; {hint} drivers are {', '.join(names)}")
    if len({offer.value for offer in offers}) > 1:
        raise InputError(f"driver {driver!r} is both {' and '.join(sorted(map(_origin, offers)))}; uninstall one")
    broken = f"driver {driver!r}, {_origin(offers[driver])},"
    try:
        found = offers[driver].load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{broken} can't be loaded: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise InputError(f"{broken} is not a subclass of Driver")
    if isabstract(found):
        raise InputError(f"{broken} lacks {', '.join(sorted(found.__abstractmethods__))}")
    keys = getattr(found, "settings_type", None)
    if not (isinstance(keys, type) and issubclass(keys, Settings)):
        raise InputError(f"{broken} needs a settings_type: Settings, or a subclass of it")
    return found


def _origin(offer: "EntryPoint") -> str:
    return f"{offer.value} in the package {offer.dist.name}" if offer.dist else offer.value
