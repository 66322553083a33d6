"""What the index says of a record's certificates. It needs their templates, so only a child process imports it."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgspec

from planckd.adapters import procedures
from planckd.adapters.files.index import Certificate
from planckd.adapters.files.typed_toml import parse_toml
from planckd.adapters.reports.certificates import documents
from planckd.adapters.reports.evaluation import evaluate_data
from planckd.core.records import Record, Result

_NAMES = ("id", "name", "serial", "number", "certificate")


def certificates_of(text: str, numbers: list[str]) -> list[Certificate]:
    data = parse_toml(text)
    several = data.get("thermometers")
    devices = several if isinstance(several, list) and several else [data.get("device")]
    date = data["date"] if type(data.get("date")) is datetime.date else None
    run = data["run"] if isinstance(data.get("run"), dict) else {}
    shared: dict[str, Any] = {
        "date": date,
        "procedure": str(data.get("procedure")),
        "simulated": run.get("simulated") is True,
        "standards": list(dict.fromkeys(_standards(data))),
    }
    held = []
    for index, device in enumerate(devices):
        own = device if isinstance(device, dict) else {}
        named: dict[str, Any] = {key: str(own[key]) for key in ("model", "serial", "customer") if key in own}
        held.append(Certificate(number=next(iter(numbers[index:]), None), **shared, **named))
    with suppress(Exception):  # even a plugin's bug mustn't keep this record, or older ones, from being found
        if not procedures.find(data.get("procedure")).heavy:
            evaluation = evaluate_data(data)
            held = [_concluded(each, index, evaluation.record, evaluation.result) for index, each in enumerate(held)]
            for each, document in zip(held, documents(evaluation), strict=False):
                each.draft, each.deviates = bool(document.missing), not document.by_the_method
    return held


def _concluded(certificate: Certificate, index: int, record: Record, result: Result) -> Certificate:
    several = getattr(result, "thermometers", None)
    own = several[index] if isinstance(several, list) else result
    errors = [
        (t, round(point.error, 6))
        for point in getattr(result, "points", ())
        if getattr(point, "thermometer", None) == getattr(own, "id", None)
        and getattr(point, "error", None) is not None
        and (t := getattr(point, "nominal", getattr(point, "temperature", None))) is not None
    ]
    anniversary = getattr(result, "due", None)
    due = anniversary - datetime.timedelta(days=1) if anniversary else record.valid_until()
    return msgspec.structs.replace(
        certificate, verdict=own.verdict, errors=errors, due=due if own.verdict == "pass" else None
    )


def _standards(data: object, *, listed: bool = False) -> Iterator[str]:
    """Every name of each: of those listed as standards or lamps, and of any other table with a due date."""
    if isinstance(data, list):
        for each in data:
            yield from _standards(each, listed=listed)
    elif isinstance(data, dict):
        if listed or "due" in data:
            yield from (data[key] for key in _NAMES if isinstance(data.get(key), str))
        for key, each in data.items():
            if key not in ("run", "device", "thermometers"):
                yield from _standards(each, listed=listed or key in ("standards", "standard", "lamps"))
