"""Finds a driver or a procedure by name: among planckd's own modules, or else at another package's entry point."""

import pkgutil
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from planckd.core.errors import InputError
from planckd.core.words import Words

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint, EntryPoints

T = TypeVar("T")


class Plugins(Generic[T]):
    """The built-in `some-name` is the `attribute` of the module `some_name` in `package`; others come from `group`.

    `flaw` says what is wrong with whatever an entry point gave, if anything is.
    """

    def __init__(
        self, noun: Words, *, package: str, attribute: str, group: str, flaw: Callable[[object], Words | None]
    ) -> None:
        self._noun, self._package, self._attribute, self._group, self._flaw = noun, package, attribute, group, flaw
        self._found: dict[str, T] = {}

    def find(self, name: str) -> T | None:
        """Imports that one alone. Raises InputError for a package that is broken."""
        if name not in self._found:
            if (found := self._built_in(name) or self._installed(name)) is None:
                return None
            self._found[name] = found
        return self._found[name]

    def built_in(self) -> list[str]:
        """Imports them all."""
        return sorted(name for name in self._modules if self._built_in(name))

    def names(self) -> list[str]:
        return sorted({*self.built_in(), *self._offers().names})

    @cached_property
    def _modules(self) -> dict[str, str]:
        modules = pkgutil.iter_modules(import_module(self._package).__path__)
        return {each.name.replace("_", "-"): f"{self._package}.{each.name}" for each in modules}

    def _built_in(self, name: str) -> T | None:
        return getattr(import_module(self._modules[name]), self._attribute, None) if name in self._modules else None

    def _offers(self) -> "EntryPoints":
        from importlib.metadata import entry_points  # reads every installed package, so only when it must

        return entry_points(group=self._group)

    def _installed(self, name: str) -> Any:
        if not (offers := self._offers().select(name=name)):
            return None
        it = Words(f"{self._noun} {name!r}", f"{self._noun.zh} {name!r}")
        if len({offer.value for offer in offers}) > 1:
            origins = sorted(map(_origin, offers), key=str)
            en, zh = " and ".join(each.en for each in origins), "和".join(each.zh for each in origins)
            raise InputError(Words(f"{it} is both {en}; uninstall one", f"{it.zh} 同时来自{zh}；请卸载其中一个"))
        origin = _origin(offers[name])

        def broken(flaw: Words) -> InputError:
            return InputError(Words(f"{it}, {origin}, {flaw}", f"{it.zh}（{origin.zh}）{flaw.zh}"))

        try:
            found = offers[name].load()
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            raise broken(Words(f"can't be loaded: {cause}", f"无法加载：{cause}")) from error
        if flaw := self._flaw(found):
            raise broken(flaw)
        return found


def _origin(offer: "EntryPoint") -> Words:
    if offer.dist is None:
        return Words(offer.value, offer.value)
    return Words(f"{offer.value} in the package {offer.dist.name}", f"软件包 {offer.dist.name} 中的 {offer.value}")
