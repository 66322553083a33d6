"""The procedures, by the names that plans and records use. Each is imported only when it is named."""

from typing import Any

from planckd.adapters.files.documents import suggest
from planckd.adapters.plugins import Plugins
from planckd.core.errors import InputError
from planckd.core.procedure import Procedure
from planckd.core.records import Plan, Record
from planckd.core.words import Words


def _flaw(found: object) -> Words | None:
    if not isinstance(found, Procedure):
        return Words("is not a Procedure", "不是 Procedure")
    for key, base in {"plan": Plan, "record": Record}.items():
        if not (isinstance(kind := getattr(found, key), type) and issubclass(kind, base)):
            return Words(f"needs a subclass of {base.__name__} as its {key}", f"的 {key} 须为 {base.__name__} 的子类")
    for key, base_type in {"title": Words, "template": str | None}.items():
        if not isinstance(getattr(found, key), base_type):
            return Words(f"has a {key} of the wrong type", f"的 {key} 类型不对")
    return None


_PROCEDURES = Plugins[Procedure[Any, Any, Any]](
    Words("procedure", "程序"),
    package="planckd.core.procedures",
    attribute="PROCEDURE",
    group="planckd.procedures",
    flaw=_flaw,
)


def names() -> list[str]:
    """The built-in procedures."""
    return _PROCEDURES.built_in()


def find(name: object) -> Procedure[Any, Any, Any]:
    if isinstance(name, str) and (found := _PROCEDURES.find(name)):
        return found
    problem = Words("is missing", "缺少此项")
    if name is not None:
        problem = Words(f"{name!r:.100} is unknown", f"没有 {name!r:.100} 这个程序")
    advice = suggest(str(name), _PROCEDURES.names())
    raise InputError(Words(f"procedure: {problem}; {advice}", f"procedure：{problem.zh}；{advice.zh}"))
