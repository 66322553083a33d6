"""Reads a record, and evaluates it by the procedure that it names."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from planckd.adapters import procedures
from planckd.adapters.files.content import digest, with_dates
from planckd.adapters.files.documents import MAX_BYTES, convert, load_toml, under
from planckd.adapters.files.typed_toml import parse_toml
from planckd.core.errors import InputError
from planckd.core.procedure import Procedure
from planckd.core.procedures.testimony import contradictions
from planckd.core.records import SIMULATED, Record, Result
from planckd.core.words import Words, words_of

VERSION = 1
_DATE_ADVICE = "isn't a date with the year first, such as 2026-03-09"  # not for people


@dataclass(frozen=True)
class Evaluation:
    title: Words
    record: Record
    result: Result
    hash: str
    template: str | None = None  # if the procedure brings its own

    @property
    def simulated(self) -> bool:
        run = self.record.run
        return run is not None and (run.simulated or any(map(SIMULATED.search, run.instruments.values())))

    @property
    def shortened(self) -> bool:
        return self.result.shortened or bool(self.record.run and self.record.run.shortened)

    def as_json(self) -> dict[str, Any]:
        marks = {"hash": self.hash, "simulated": self.simulated, "shortened": self.shortened}
        return {"procedure": self.record.procedure, **msgspec.to_builtins(self.result, enc_hook=float), **marks}


def evaluate_file(path: Path) -> Evaluation:
    data = load_toml(path)
    try:
        return evaluate_data(data)
    except InputError as error:
        raise InputError(under(path, error)) from None


def evaluate_text(text: str) -> Evaluation:
    if len(text) > MAX_BYTES:
        en = f"the record is larger than the limit of {MAX_BYTES:,} bytes"
        raise InputError(Words(en, f"记录超过 {MAX_BYTES:,} 字节的上限"))
    return evaluate_data(parse_toml(text))


def evaluate_data(data: dict[str, Any]) -> Evaluation:
    """`data` is a record as a TOML parser gives it."""
    if type(version := data.get("version")) is int and version > VERSION:
        en = f"version: {version} is newer than this planckd reads (version {VERSION}); upgrade planckd"
        raise InputError(Words(en, f"version：{version} 高于本 planckd 支持的版本 {VERSION}；请升级 planckd"))
    if version is not None and type(version) is not int:
        en = f"version: must be a whole number without quotes, such as {VERSION}"
        raise InputError(Words(en, f"version：须为不带引号的整数，如 {VERSION}"))
    if "bench" in data and "procedure" not in data:
        en = "procedure: is missing; this looks like a daemon's configuration, not a record"
        raise InputError(Words(en, "procedure：缺少此项；这像是 planckd 的配置文件，而不是记录"))
    procedure = procedures.find(data.get("procedure"))
    with finite_arithmetic():
        convert(data, dict)  # bounds the depth
        data = with_dates(data, procedure.record)
        record = _record(data, procedure)
        evaluation = Evaluation(procedure.title, record, procedure.conclude(record), digest(data), procedure.template)
        if contradicted := contradictions(record):
            evaluation.result.withhold("inconclusive", contradicted)
        _check_finite(evaluation.as_json(), "")
    return evaluation


@contextmanager
def finite_arithmetic() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ArithmeticError, ValueError) as error:  # `math` raises ValueError outside a function's domain
        en = f"its numbers give no finite result ({error}); look for a mistyped value"
        zh = f"由其中的数值得不到有限的结果（{words_of(error).zh}）；请检查是否有输错的数值"
        raise InputError(Words(en, zh)) from None


def _record(data: dict[str, Any], procedure: Procedure[Any, Any, Any]) -> Any:
    try:
        return convert(data, procedure.record)
    except InputError as error:
        try:
            convert(data, procedure.plan)
        except InputError:
            en = str(error).replace("Invalid RFC3339 encoded date", _DATE_ADVICE)  # not for people
            raise InputError(Words(en, f"{error.zh}")) from None
        advice = Words(
            "run it with `planckd procedure start`, or add the observations",
            "请用 `planckd procedure start` 运行它，或补入观测数据",
        )
        en = f"is a plan, not a record ({error}); {advice}"
        raise InputError(Words(en, f"这是方案，不是记录（{error.zh}）；{advice.zh}")) from None


def _check_finite(data: object, where: str) -> None:
    if isinstance(data, complex) or (isinstance(data, float) and not math.isfinite(data)):
        en = f"the result's {where.removeprefix('.')} overflows"
        raise OverflowError(Words(en, f"结果中的 {where.removeprefix('.')} 溢出"))
    if isinstance(data, dict):
        for key, value in data.items():
            _check_finite(value, f"{where}.{key}")
    elif isinstance(data, list | tuple):
        for number, value in enumerate(data, 1):
            _check_finite(value, f"{where}[{number}]")
