"""`jels batch`: many independent pairs, from a table to a table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jels.cli import table_options as options
from jels.cli.options import Jobs, Method, Objective, Scheduler, Settings
from jels.cli.terminal import progress_bar, warn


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
    from jels.files.writers import SUFFIXES, check_fits, delimited_blocks
    from jels.reporting.plan_file import write_solved_table
    from jels.reporting.solved_table import SolvedTable
    from jels.reporting.table_report import table_report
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
    solved = SolvedTable(table, model, shared, results, method)
    if output:
        write_solved_table(solved, output, inputs=inputs)
    else:
        # As bytes, so that it is UTF-8 in any locale.
        blocks = delimited_blocks(solved.result_table())
        sys.stdout.buffer.writelines(block.encode(errors="replace") for block in blocks)
        sys.stdout.flush()
    warn(table_report(solved, output))
    if (results["status"] == "error").any():
        raise typer.Exit(1)
