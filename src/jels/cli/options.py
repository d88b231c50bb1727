"""The declarations of the options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

#: The suffixes of the files that a figure can be saved to.
PICTURES = (".png", ".svg")

PairFile = Annotated[
    Path | None, typer.Argument(metavar="FILE", help="A pair, in TOML or JSON.", show_default=False)
]
Example = Annotated[
    str | None, typer.Option("--example", metavar="NAME", help="A model's example, for FILE.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeat for more."),
]
Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="exact (a proof), minlp (the Pyomo model, held against the proof), "
        "intervals (the general proof alone), paper or scip.",
    ),
]
Objective = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="joint (both plan together) or retailer (no coordination: each decides for itself).",
    ),
]
Show = Annotated[
    str | None,
    typer.Option(
        metavar="PARTY",
        help="Whose profit to show: joint, retailer or supplier. By default, the objective's.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of the report.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Work in N processes.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address."
    ),
]
