"""`jels sweep`: how the best policy moves with the parameters."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jels.cli.arguments import assignments, read_pair
from jels.cli.options import (
    PICTURES,
    AsJson,
    Example,
    Jobs,
    Method,
    Objective,
    PairFile,
    Scheduler,
    Settings,
    Show,
)
from jels.cli.terminal import print_json, progress_bar, warn

if TYPE_CHECKING:
    import pandas as pd

#: How many points' errors are printed in full. The rest are only counted.
_ERRORS_SHOWN = 5


def sweep(
    file: PairFile = None,
    example: Example = None,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="Values (600,800,1000), a range with its count (600:1000:9) or signed relative "
            "changes (-10%,+10%). Repeat for a grid. Names alone move one at a time.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="PERCENTS", help="The steps one at a time; 10%,20% by default."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The table (.csv, .tsv, .xlsx, .json) or the plot (.png, .svg)."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="A .png or .svg: a tornado chart, curves, or for two parameters a map."),
    ] = None,
    as_json: AsJson = False,
    method: Method = "exact",
    objective: Objective = "joint",
    show: Show = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve again with parameters changed: by default each in turn, by ±10% and ±20%."""
    from jels.cli.executors import workers
    from jels.files.writers import write_table
    from jels.reporting.sweep_report import sweep_report
    from jels.studies.sweeps.planning import plan_sweep

    output, pictures = _checked_outputs(file, output, plot)
    pair = read_pair(file, example, settings)
    names = [name for text in vary or [] if "=" not in text for name in text.split(",")]
    values = assignments([text for text in vary or [] if "=" in text])
    plan = plan_sweep(pair, names, values, by, warn, objective, show)
    with workers(jobs, scheduler) as executor:
        if pictures:
            from jels.plots.figures import sweep_plotter

            draw = sweep_plotter(plan, method, executor)
        with progress_bar("Solving") as progress:
            table = plan.run(method=method, executor=executor, progress=progress)
        if as_json:
            print_json(_records(table))
        else:
            typer.echo(sweep_report(pair, table, plan.party))
        failed = _report_errors(table)
        if output:
            write_table(table, output, [file])
            warn(f"wrote {output}")
        if pictures:
            from jels.plots.style import save

            figure = draw(table)
            for picture in pictures:
                save(figure, picture)
                warn(f"wrote {picture}")
    if failed:
        raise typer.Exit(1)


def _checked_outputs(
    file: Path | None, output: Path | None, plot: Path | None
) -> tuple[Path | None, list[Path]]:
    """The file for the table, if any, and those for the figure. `-o` may name either kind."""
    from jels.files.output import check_output
    from jels.files.writers import SUFFIXES

    pictures = [plot] if plot else []
    if output:
        check_output(output, [file], SUFFIXES + PICTURES)
        if output.suffix.lower() in PICTURES:
            pictures, output = [*pictures, output], None
    for picture in pictures:
        check_output(picture, [file], PICTURES)
    return output, pictures


def _records(table: "pd.DataFrame") -> object:
    """The table as a list of rows for JSON, with None for every blank."""
    return table.astype(object).where(table.notna() & (table != ""), None).to_dict("records")


def _report_errors(table: "pd.DataFrame") -> int:
    """Print the first errors and their count to standard error, and return the count."""
    errors = table["message"][table["status"] == "error"].tolist()
    for message in errors[:_ERRORS_SHOWN]:
        warn(message)
    if errors:
        warn(f"{len(errors):,} of {len(table):,} points could not be solved.")
    return len(errors)
