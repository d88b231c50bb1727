"""`jels plot`: profit against shipment size."""

from pathlib import Path
from typing import Annotated

import typer

from jels.cli.arguments import read_pair
from jels.cli.options import PICTURES, Example, Objective, PairFile, Settings, Show
from jels.cli.terminal import warn


def plot(
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png or .svg file.")],
    file: PairFile = None,
    example: Example = None,
    settings: Settings = None,
    sizes: Annotated[
        str | None,
        typer.Option(
            metavar="SMALLEST:LARGEST", help="The sizes to show; by default, around the optimum."
        ),
    ] = None,
    objective: Objective = "joint",
    show: Show = None,
) -> None:
    """Draw profit or cost against shipment size, with its cases, its jumps and the optimum."""
    from jels.files.output import check_output
    from jels.plots.figures import plot_profit
    from jels.plots.style import save
    from jels.solvers.methods import solve

    check_output(output, [file], PICTURES)
    pair = read_pair(file, example, settings)
    figure = plot_profit(pair, sizes=sizes, objective=objective, show=show)
    for note in solve(pair, "exact", objective=objective).notes:
        warn(f"note: {note}")
    save(figure, output)
    typer.echo(f"wrote {output}")
