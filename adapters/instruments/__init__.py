"""The drivers, by the names that a configuration uses. Each is imported only when it is named.

The driver `some-name` is the module `some_name` here, which defines `DRIVER`.
"""

from inspect import isabstract

from planckd.adapters.files.documents import nearest
from planckd.adapters.instruments.driver import Driver
from planckd.adapters.instruments.settings import Settings
from planckd.adapters.plugins import Plugins
from planckd.core.errors import InputError
from planckd.core.words import Words


def _flaw(found: object) -> Words | None:
    if not (isinstance(found, type) and issubclass(found, Driver)):
        return Words("is not a subclass of Driver", "不是 Driver 的子类")
    if isabstract(found):
        methods = ", ".join(sorted(found.__abstractmethods__))
        return Words(f"lacks {methods}", f"缺少 {methods}")
    keys = getattr(found, "settings_type", None)
    if not (isinstance(keys, type) and issubclass(keys, Settings)):
        return Words("needs a settings_type: Settings, or a subclass of it", "需要 settings_type：Settings 或其子类")
    return None


_DRIVERS = Plugins[type[Driver]](
    Words("driver", "驱动"), package=__name__, attribute="DRIVER", group="planckd.drivers", flaw=_flaw
)


def driver_names() -> list[str]:
    """The built-in drivers. This imports them all."""
    return _DRIVERS.built_in()


def driver_type(driver: str) -> type[Driver]:
    if found := _DRIVERS.find(driver):
        return found
    names = _DRIVERS.names()
    hint = Words("the", "")
    if name := nearest(driver, names, 0.5):
        hint = Words(f"did you mean {name!r}? The", f"是否应为 {name!r}？")
    raise InputError(
        Words(
            f"unknown driver {driver!r}; {hint} drivers are {', '.join(names)}",
            f"没有 {driver!r} 这个驱动；{hint.zh}现有驱动：{'、'.join(names)}",
        )
    )


def settings_type(driver: str) -> type[Settings]:
    return driver_type(driver).settings_type
