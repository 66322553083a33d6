"""The drivers, by the names that a configuration uses. Each is imported only when it is named."""

from difflib import get_close_matches
from importlib import import_module

from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.settings import Settings
from planckd.core.errors import InputError

_DRIVERS = {
    "eurotherm": "eurotherm:Eurotherm",
    "fluke-418x": "fluke_418x:Fluke418x",
    "heitronics": "heitronics:Heitronics",
    "modbus": "modbus:Modbus",
}


def driver_names() -> list[str]:
    return sorted(_DRIVERS)


def driver_type(driver: str) -> type[Driver]:
    if driver not in _DRIVERS:
        nearest = get_close_matches(driver.lower(), _DRIVERS, n=1, cutoff=0.5)
        hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
        raise InputError(f"unknown driver {driver!r}; {hint} drivers are {', '.join(driver_names())}")
    module, name = _DRIVERS[driver].split(":")
    found: type[Driver] = getattr(import_module(f"{__name__}.{module}"), name)
    return found


def settings_type(driver: str) -> type[Settings]:
    return driver_type(driver).settings_type
