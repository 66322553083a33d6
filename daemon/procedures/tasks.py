"""What `errands` has done in a child process. Each imports what it needs there, so the daemon never holds it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

Fields = dict[str, Any]


def render(record: str, form: Any, lang: Any, raw: bool, devices: list[int]) -> Iterator[Fields]:
    """Devices count from 1, and 0 is all of them in one file."""
    from planckd.adapters.reports import certificates
    from planckd.adapters.reports.documents import file_names
    from planckd.adapters.reports.evaluation import evaluate_text

    evaluation, suffix = evaluate_text(record), f"{'_raw' * raw}_{lang}.{form}"
    names = file_names(certificates.documents(evaluation, lang), suffix)
    for device in devices:
        content = certificates.render(evaluation, form, lang, only=device - 1 if device else None, raw=raw)
        whole = names[0] if len(names) == 1 else f"{names[0].removesuffix(suffix)}_all{suffix}"
        yield {"device": device, "name": names[device - 1] if device else whole, "content": content}


def outcome(record: str) -> Iterator[Fields]:
    from planckd.adapters.files.documents import load_toml
    from planckd.adapters.reports.evaluation import evaluate_data
    from planckd.core.grid import tally

    result = evaluate_data(load_toml(Path(record))).result
    yield {"verdict": result.verdict, "tally": tally(result.standings())}


def index(records: list[tuple[str, list[str]]]) -> Iterator[Fields]:
    """Each is a record's text, with the numbers that it was given."""
    from planckd.daemon.procedures.abstracts import certificates_of

    for text, numbers in records:
        yield {"certificates": certificates_of(text, numbers)}


def verify(record: str, folder: str, head: str) -> Iterator[Fields]:
    from planckd.daemon.procedures import verification

    found = verification.verify(Path(record), Path(folder), [head] if head else [])
    counts = {"verified": not found.differences, "difference_count": len(found.differences)}
    found.differences = found.differences[:50]
    yield msgspec.to_builtins(found) | counts


def trace(sealed: str, digest: str, channel: str | None, ends: list[float | None]) -> Iterator[Fields]:
    from planckd.daemon.procedures.traces import trace_of

    yield trace_of(Path(sealed), digest, channel, *ends)
