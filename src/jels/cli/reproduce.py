"""`jels reproduce`: the papers' printed figures beside recomputed ones."""

import sys
from typing import Annotated

import typer

from jels.cli.options import AsJson
from jels.cli.terminal import print_json, progress_bar, warn


def reproduce(
    model: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL]", help="One paper's model; all four by default."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the papers' published tables, and judge every row."""
    from jels.reporting.reproduction_report import reproduction_report
    from jels.studies import reproduction

    with progress_bar("Reproducing") as advance:
        rows = reproduction.reproduce(model, progress=advance if sys.stderr.isatty() else None)
    if as_json:
        print_json(rows)
    else:
        typer.echo(reproduction_report(rows))
    unexplained = [row for row in rows if row["verdict"] == reproduction.UNEXPLAINED]
    for row in unexplained:
        warn(f"unexplained: {row['model']}, {row['table']}, {row['row']}: {row['reason']}")
    if unexplained:
        raise typer.Exit(1)
