"""msgspec 0.23 crashes the interpreter on a union of a bounded number and a tuple of fixed length."""

import sys
from importlib import import_module
from types import UnionType
from typing import Annotated, Union, get_args, get_origin, get_type_hints

from msgspec import Meta, Struct

from support.records import ROOT


def is_bounded(kind):
    return get_origin(kind) is Annotated and get_args(kind)[0] in (int, float)


def is_fixed_tuple(kind):
    kind = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    named = isinstance(kind, type) and issubclass(kind, tuple)
    return named or (get_origin(kind) is tuple and ... not in get_args(kind))


def holds_the_shape(kind):
    parts = get_args(kind)
    if get_origin(kind) in (Union, UnionType) and any(map(is_bounded, parts)) and any(map(is_fixed_tuple, parts)):
        return True
    return any(map(holds_the_shape, parts))


def crashes(struct):
    """By its annotations alone: `msgspec.inspect` would itself crash."""
    return any(map(holds_the_shape, get_type_hints(struct, include_extras=True).values()))


def test_the_shape_is_recognised():
    class Risky(Struct):
        values: dict[str, list[Annotated[float, Meta(ge=0)] | tuple[float, float] | None]]

    assert crashes(Risky)


def test_no_type_of_ours_has_it():
    for path in (path for folder in ("core", "adapters", "daemon") for path in (ROOT / folder).rglob("[!_]*.py")):
        if "class " in path.read_text(encoding="utf-8"):
            import_module(".".join(["planckd", *path.relative_to(ROOT).with_suffix("").parts]))
    modules = [module for name, module in sys.modules.items() if name.startswith("planckd.")]
    classes = {each for module in modules for each in vars(module).values() if isinstance(each, type)}
    structs = [each for each in classes if issubclass(each, Struct) and each.__module__.startswith("planckd.")]
    assert len(structs) > 100
    assert [each for each in structs if crashes(each)] == []
