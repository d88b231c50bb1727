"""`jels batch`: many independent pairs, from a table to a table."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jels.cli import table_options as options
from jels.cli.options import Jobs, Method, Objective, Scheduler, Settings
from jels.cli.terminal import progress_bar, warn

if TYPE_CHECKING:
    import pandas as pd

_ERRORS_SHOWN = 5


@options.with_reading_options
def batch(
    path: options.TablePath,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .csv, .tsv, .xlsx or .json file. Without it, CSV is printed."
        ),
    ] = None,
    model: options.Model = None,
    settings: Settings = None,
    defaults: options.Defaults = None,
    method: Method = "exact",
    objective: Objective = "joint",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    reading: options.ReadingOptions,
) -> None:
    """Solve every row of a table. A bad row is reported, and the others are still solved."""
    from jels.cli.executors import workers
    from jels.files.output import check_output
    from jels.files.writers import SUFFIXES, check_fits, delimited_blocks, write_table
    from jels.reporting import gains
    from jels.reporting.plan import Plan
    from jels.reporting.plan_summary import readable
    from jels.studies.tables.results import beside
    from jels.studies.tables.solving import solve_rows

    inputs = [path, defaults, reading.columns, reading.breaks]
    if output:
        check_output(output, inputs, SUFFIXES)
    with workers(jobs, scheduler) as executor, progress_bar("Solving") as progress:
        table, model, shared = options.read_input(path, model, settings, defaults, reading)
        if output:
            check_fits(table.cells, output)
        results = solve_rows(
            table.values,
            model=model,
            defaults=shared,
            method=method,
            objective=objective,
            executor=executor,
            progress=progress,
            row_numbers=table.row_numbers,
        )
    for position, fault in table.faults.items():
        results.loc[position, "message"] = fault
    report = beside(table.echo(output), results)
    plan = Plan(table, model, shared, results)
    if output:
        write_table(report, output, inputs, lambda: readable(plan, method=method))
    else:
        # As bytes, so that it is UTF-8 in any locale.
        sys.stdout.buffer.writelines(b.encode(errors="replace") for b in delimited_blocks(report))
        sys.stdout.flush()
    failed = _summarise(results, output)
    for line in gains.report(plan):
        warn(line)
    if failed:
        raise typer.Exit(1)


def _summarise(results: "pd.DataFrame", output: Path | None) -> int:
    """Say on standard error how the rows fared. Returns how many failed."""
    errors = results["message"][results["status"] == "error"].tolist()
    for message in errors[:_ERRORS_SHOWN]:
        warn(message)
    parts = [f"Solved {len(results) - len(errors):,} of {len(results):,} rows"]
    if errors:
        parts.append(f"{len(errors):,} failed (see the message column)")
    if unproved := int((results["status"] == "feasible").sum()):
        parts.append(f"{unproved:,} not proved optimal")
    if noted := results["notes"].fillna("").astype(bool).sum():
        parts.append(f"{noted:,} with notes (see the notes column)")
    if output:
        parts.append(f"wrote {output}")
    typer.echo("; ".join(parts) + ".", err=True)
    return len(errors)
