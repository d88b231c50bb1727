"""The commands on one pair: `example`, `solve`, `evaluate` and `export`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from jels.cli.arguments import assignments, port_limits, read_pair
from jels.cli.options import AsJson, Example, Method, Objective, PairFile, Settings
from jels.cli.terminal import print_json, warn
from jels.errors import SolveError

Explained = Annotated[
    bool,
    typer.Option("--explain", help="With --json, add the other figures that the report shows."),
]


def example(
    name: Annotated[
        str | None, typer.Argument(help="The example to print.", show_default=False)
    ] = None,
) -> None:
    """Print a commented TOML file to start from, or list the examples."""
    from jels.cli.own_models import LOADED
    from jels.reporting.examples import example_text_among

    text = example_text_among(name, LOADED)
    # A file goes out as bytes, because TOML is UTF-8 whatever the terminal's encoding.
    typer.echo(text if name is None else text.encode(), nl=False)


def solve(
    file: PairFile = None,
    example: Example = None,
    method: Method = "minlp",
    objective: Objective = "joint",
    settings: Settings = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a decision. Repeat for more."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar='"NAME<=VALUE"',
            help="Limit a decision or a figure, with <=, >= or =. Repeat for more.",
        ),
    ] = None,
    solver: Annotated[
        str | None, typer.Option(help="The MINLP's engine: ipopt (if installed) or slsqp.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Stop the general proof, or SCIP (60 by default), with the best policy so far.",
        ),
    ] = None,
    as_json: AsJson = False,
    explained: Explained = False,
) -> None:
    """Find the policy with the highest joint profit, or the retailer's own best."""
    from jels.reporting.pair_report import solve_report
    from jels.solvers import methods
    from jels.studies.explanation import EXPLAIN_SECONDS, explain

    pair = read_pair(file, example, settings)
    fixed, limits = assignments(fix), port_limits(limit, pair) or None
    result = methods.solve(
        pair,
        method,
        objective=objective,
        fix=fixed,
        limits=limits,
        solver=solver,
        time_limit=time_limit,
    )
    if as_json and not explained:
        print_json(result.to_dict())
        return
    seconds = min(time_limit or EXPLAIN_SECONDS, EXPLAIN_SECONDS)
    explanation = explain(pair, result, fix=fixed, limits=limits, time_limit=seconds)
    if as_json:
        print_json(result.to_dict() | {"explanation": explanation.to_dict()})
        return
    typer.echo(solve_report(pair, result, explanation))


def evaluate(
    file: PairFile = None,
    example: Example = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE ...", help="Today's decisions: shipments=6 shipment_size=2500"
        ),
    ] = None,
    settings: Settings = None,
    objective: Objective = "joint",
    as_json: AsJson = False,
    explained: Explained = False,
) -> None:
    """Show what a policy earns, beside the best one."""
    from jels.modelling import evaluation
    from jels.modelling.result import with_notes
    from jels.reporting.pair_report import evaluation_report
    from jels.solvers import methods
    from jels.studies.comparison import compare
    from jels.studies.explanation import explain

    pair = read_pair(file, example, settings)
    today = evaluation.evaluate(pair, **assignments(policy))
    try:
        comparison = compare(today, methods.solve(pair, "exact", objective=objective))
    except SolveError as cause:
        today, comparison = with_notes(today, str(cause)), None
    if as_json:
        beside = comparison and {k: v for k, v in comparison.to_dict().items() if k != "today"}
        more = {"explanation": explain(pair, today).to_dict()} if explained else {}
        print_json(today.to_dict() | {"comparison": beside} | more)
    else:
        typer.echo(evaluation_report(pair, today, comparison))


def export(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help=".nl or .gms for the MINLP; .lp or .mps for the linear form."
        ),
    ],
    file: PairFile = None,
    example: Example = None,
    settings: Settings = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The linear form's accuracy, in money per year.")
    ] = None,
    minimise: Annotated[
        bool | None,
        typer.Option(
            "--minimise/--maximise",
            help="Minimise minus the profit, as CBC and GLPK need in .mps; or maximise the profit.",
            show_default=False,
        ),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            "--ranges",
            metavar="NAME=LEAST,MOST",
            help="A decision's range, such as shipments=1,40. Repeat for more.",
        ),
    ] = None,
) -> None:
    """Write the model as a file for another solver."""
    from jels.files.output import check_output
    from jels.programs.export import SUFFIXES, write_files

    check_output(output, [file] if file else [], SUFFIXES)
    pair = read_pair(file, example, settings)
    spans = {name: re.split(r"[,|:]|\.\.", ends) for name, ends in assignments(ranges).items()}
    written, cautions = write_files(pair, output, tolerance, minimise, spans)
    for path in written:
        typer.echo(f"wrote {path}")
    if cautions.sense:
        warn(f"warning: {cautions.sense}; add --minimise, or --maximise to keep it")
    if cautions.ranges:
        warn(f"note: {cautions.ranges} (--range)")
