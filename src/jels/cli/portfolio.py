"""`jels portfolio`: many pairs under shared limits."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jels.cli import table_options as options
from jels.cli.arguments import assignments
from jels.cli.options import AsJson, Objective, Settings
from jels.cli.terminal import print_json, status_line, warn
from jels.errors import InputError


@options.with_reading_options
def portfolio(
    path: options.TablePath,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE ...",
            help="space, deliveries, investment, credit_outstanding, or a reported figure.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The plan, as .csv, .tsv, .xlsx or .json.")
    ] = None,
    objective: Objective = "joint",
    model: options.Model = None,
    settings: Settings = None,
    defaults: options.Defaults = None,
    gap: Annotated[float, typer.Option(help="Stop at this proved relative gap.")] = 1e-5,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then return the best plan so far.")
    ] = 120.0,
    as_json: AsJson = False,
    *,
    reading: options.ReadingOptions,
) -> None:
    """Plan many pairs under shared limits, choosing among rival suppliers."""
    from jels.files.output import check_output
    from jels.files.writers import SUFFIXES, check_fits
    from jels.reporting.gains import gain_lines
    from jels.reporting.plan_file import write_solved_table
    from jels.reporting.portfolio_report import portfolio_report
    from jels.reporting.solved_table import SolvedTable
    from jels.reporting.wording import money
    from jels.studies.portfolios.planning import plan_rows

    inputs = [path, defaults, reading.columns, reading.breaks]
    if output:
        check_output(output, inputs, SUFFIXES)
    table, model, shared = options.read_input(path, model, settings, defaults, reading)
    if table.faults:
        raise InputError(*table.faults.values())
    if output:
        check_fits(table.cells, output)
    with status_line() as show:

        def progress(profit: float | None, bound: float) -> None:
            best = "no plan yet" if profit is None else f"best plan {money(profit)}"
            show(f"Planning: {best}, upper bound {money(bound)}")

        found = plan_rows(
            table.values,
            assignments(limit),
            model,
            shared,
            gap,
            time_limit,
            progress,
            table.row_numbers,
            objective=objective,
            total_loss=True,
        )
    solved = SolvedTable(table, model, shared, found.plan)
    if output:
        write_solved_table(solved, output, found, inputs)
        warn(f"wrote {output}")
    if as_json:
        print_json(replace(found, plan=solved.result_table("plan.json")).to_dict())
        if lines := gain_lines(solved):
            warn("\n".join(["", *lines]))
    else:
        typer.echo(portfolio_report(found, solved, with_orders=output is None))
