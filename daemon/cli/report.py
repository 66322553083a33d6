import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from planckd.core.errors import InputError, OperationError
from planckd.daemon.cli import printable

if TYPE_CHECKING:
    from planckd.adapters.reports.certificates import Format, Language

_FORMATS: dict[str, "Format"] = {".html": "html", ".htm": "html", ".pdf": "pdf"}


@click.command()
@click.argument("record", type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="An .html or .pdf file.")
@click.option("--lang", type=click.Choice(["zh", "en"], case_sensitive=False), default="zh", show_default=True)
def report(record: Path, output: Path, lang: "Language") -> None:
    """Turn a record into its certificate, or a notice if it didn't pass."""
    from planckd.adapters.reports.certificates import render
    from planckd.adapters.reports.evaluation import evaluate_file

    if output.exists() and record.exists() and output.samefile(record):
        raise InputError(f"{output}: is the record itself; choose another name for the certificate")
    if (form := _FORMATS.get(output.suffix.lower())) is None:
        raise InputError(f"{output}: must end in .html or .pdf")
    if output.exists() and not output.is_file():
        raise InputError(f"{output}: isn't a file")
    if not output.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} doesn't exist")
    evaluation = evaluate_file(record)
    _write_whole(output, render(evaluation, form, lang))
    verdict = evaluation.result.verdict
    notes = [f"verdict: {verdict}"] * bool(verdict)
    notes += ["simulated"] * evaluation.simulated + ["shortened"] * evaluation.shortened
    click.echo(printable(f"Wrote {output}" + (f" ({'; '.join(notes)})" if notes else "")))


def _write_whole(path: Path, content: bytes) -> None:
    target = path.resolve()  # a link stays a link
    draft = target.with_name(f".planckd-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OperationError(f"{path}: can't be written: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
