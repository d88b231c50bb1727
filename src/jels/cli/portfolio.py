"""`jels portfolio`: many pairs under shared limits."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jels.cli import table_options as options
from jels.cli.arguments import assignments
from jels.cli.options import AsJson, Objective, Settings
from jels.cli.terminal import print_json, status_line, warn
from jels.errors import InputError

if TYPE_CHECKING:
    from jels.reporting.plan import Plan
    from jels.studies.portfolios.planning import Portfolio

_ROWS_SHOWN = 20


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
    from jels.files.writers import SUFFIXES, check_fits, write_table
    from jels.reporting import gains
    from jels.reporting.plan import Plan
    from jels.reporting.plan_summary import readable
    from jels.reporting.wording import money
    from jels.studies.portfolios.planning import plan_rows
    from jels.studies.tables.results import beside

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
    for_people = Plan(table, model, shared, found.plan)
    if output:
        report = beside(table.echo(output), found.plan)
        write_table(report, output, inputs, lambda: readable(for_people, found))
        warn(f"wrote {output}")
    if as_json:
        plan = beside(table.echo(Path("plan.json")), found.plan)
        print_json(replace(found, plan=plan).to_dict())
    else:
        typer.echo(_report(found, for_people, with_rows=output is None))
    if lines := gains.report(for_people):
        typer.echo("\n".join(["", *lines]), err=as_json)


def _grouping(plan: "Plan", chosen: int) -> str:
    header = next((c.header for c in plan.table.columns if c.name == "item"), None)
    if header is None:
        return "No column is `item`, so no rows are rivals and each is planned."
    if lost := len(plan.results) - chosen:
        rows = f"{lost:,} of {len(plan.results):,} rows lost as rivals"
        return f"Rows with the same {header!r} are rivals, and one of them is bought: {rows}."
    return f"No two rows have the same {header!r}, so none are rivals."


def _report(found: "Portfolio", for_people: "Plan", *, with_rows: bool) -> str:
    from jels.modelling.notation import DAYS_PER_YEAR
    from jels.reporting.pair_report import bullets, table
    from jels.reporting.wording import Yardstick, money, quantity, size_text

    plan, names = found.plan, for_people.labels
    chosen = plan.assign(row=range(len(plan)))[plan["chosen"]]
    is_cost = bool(for_people.terms["is_cost"][plan["chosen"]].all())
    stick = Yardstick(found.objective, is_cost, for_people.has_supplier)
    alone = " with no coordination" * (found.objective == "retailer")
    beats = "cost less than" if is_cost else "top"
    limits = [["Resource", "used", "limit", "shadow price"]]
    for name, used in found.usage.items():
        capped = name in found.limits
        price = quantity(found.shadow_prices[name]) if capped else "-"
        limits.append([name, money(used), money(found.limits[name]) if capped else "-", price])
    lines = [
        f"Plan for {len(chosen):,} item{'s' * (len(chosen) > 1)}{alone}: "
        + stick.yearly(getattr(found, stick.column)),
        f"No plan can {beats} {stick.text(found.upper_bound)} "
        f"(gap {found.gap:.0e}, {found.status}).",
        _grouping(for_people, len(chosen)),
        "",
        *table(limits),
    ]
    if with_rows:
        runs = ["shipments"] * (stick.has_supplier or bool((plan["shipments"] > 1).any()))
        heads = ["ship", "every (days)", *["shipments a run"] * len(runs), stick.words]
        rows = [["Row", *names, *heads]]
        rows += [
            [
                str(for_people.table.row_numbers[row["row"]]),
                *(" ".join(own[row["row"]].split()) for own in names.values()),
                size_text(row["shipment_size"], row["notes"]),
                f"{row['cycle_time'] * DAYS_PER_YEAR:,.1f}",
                *(str(row[name]) for name in runs),
                stick.text(row[stick.column]),
            ]
            for row in chosen.head(_ROWS_SHOWN).to_dict("records")
        ]
        lines += ["", *table(rows, left=1 + len(names))]
        if len(chosen) > _ROWS_SHOWN:
            lines.append(
                f"and {len(chosen) - _ROWS_SHOWN:,} more: write the whole plan with -o FILE"
            )
    return "\n".join([*lines, *bullets("Notes", found.notes)])
