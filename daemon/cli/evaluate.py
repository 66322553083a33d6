import json
from pathlib import Path

import click

from planckd.daemon.cli import printable


@click.command()
@click.argument("record", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the whole result, unrounded.")
def evaluate(record: Path, as_json: bool) -> None:
    """Turn a record of observations into its result."""
    from planckd.adapters.reports.evaluation import evaluate_file
    from planckd.adapters.reports.summary import summary

    evaluation = evaluate_file(record)
    click.echo(json.dumps(evaluation.as_json(), indent=2) if as_json else printable(summary(evaluation)))
