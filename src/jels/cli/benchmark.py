"""`jels benchmark`: heuristics against the proved optimum."""

import json
import math
from contextlib import ExitStack
from itertools import count as counting
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jels.cli.benchmark_inputs import DEFAULT_COUNT, DrawOptions, chosen_pairs, load_heuristics
from jels.cli.options import Jobs, Scheduler, Settings
from jels.cli.terminal import progress_bar, warn
from jels.errors import InputError, not_one_of

if TYPE_CHECKING:
    import pandas as pd

    from jels.modelling.pair import Pair

#: How many distinct errors of runs are printed.
_ERRORS_SHOWN = 5
_SUMMARIES = {"markdown": "summary.md", "latex": "summary.tex"}
_FILES = ("runs.csv", "pairs.csv", "profile.png", "record.json")


def benchmark(
    source: Annotated[
        str,
        typer.Argument(
            metavar="MODEL|FILE",
            help="A model to draw pairs of, a pair file to draw around, or a table of pairs.",
        ),
    ],
    heuristics: Annotated[
        list[str],
        typer.Option(
            "--heuristic",
            metavar="FILE.py:NAME",
            help="A function of (problem, seed), or a method such as paper. Repeat for more.",
        ),
    ],
    count: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help=f"Pairs to draw; {DEFAULT_COUNT} by default."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The pairs' seed; 0 by default.")
    ] = None,
    lift_assumptions: Annotated[
        bool, typer.Option("--lift-assumptions", help="Also draw pairs that break assumptions.")
    ] = False,
    settings: Settings = None,
    hard: Annotated[bool, typer.Option("--hard", help="Take the model's hard pairs.")] = False,
    tag: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take the hard pairs with this tag.")
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="Runs on each pair, with seeds from 0.")
    ] = 1,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop a run after this long.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the stake, that an optimal run may lose.")
    ] = 1e-6,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The folder to write; by default a new one here."),
    ] = None,
    format: Annotated[
        str, typer.Option(metavar="NAME", help="Of the summary: markdown or latex.")
    ] = "markdown",
    worst: Annotated[
        int, typer.Option(metavar="N", min=0, help="Pairs to list where each heuristic loses most.")
    ] = 3,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run heuristics against the proved optimum, and write the runs, a summary and a profile."""
    from jels.cli.executors import workers
    from jels.studies.benchmarking import running
    from jels.studies.benchmarking.summary import report_runs

    if format not in _SUMMARIES:
        raise InputError(not_one_of("the format", format, _SUMMARIES))
    draw = DrawOptions(count, seed, lift_assumptions or None, settings or None)
    pairs, origin = chosen_pairs(source, draw, hard, tag)
    folder = output or _new_folder()
    with ExitStack() as undo:
        named, files = load_heuristics(heuristics, undo)
        _prepare_folder(folder, [*_FILES, _SUMMARIES[format]], Path(source), undo)
        with workers(jobs, scheduler) as executor, progress_bar("Running") as progress:
            runs = running.benchmark(
                named,
                pairs,
                seeds=seeds,
                # With a limit, a heuristic that prints or exits does so in another process.
                time_limit=math.inf if time_limit is None else time_limit,
                tolerance=tolerance,
                executor=executor,
                progress=progress,
            )
        runs.attrs |= {"pairs": origin, "heuristics": heuristics, "sha256": files}
        _write_files(
            runs, pairs, folder, {_SUMMARIES[format]: report_runs(runs, format, worst=worst)}
        )
    typer.echo(report_runs(runs, worst=worst), nl=False)
    failed = runs[runs["status"] == "error"]
    for run in failed.drop_duplicates(["heuristic", "message"]).head(_ERRORS_SHOWN).itertuples():
        warn(f"{run.heuristic}, pair {run.instance}, seed {run.seed}: {run.message}")
    warn(f"{len(runs):,} runs, of which {len(failed):,} failed; wrote {folder}.")
    if len(failed) == len(runs):
        raise typer.Exit(1)


def _new_folder() -> Path:
    """The first of `benchmark-1`, `benchmark-2`, ... that does not exist."""
    return next(path for n in counting(1) if not (path := Path(f"benchmark-{n}")).exists())


def _prepare_folder(folder: Path, names: list[str], source: Path, undo: ExitStack) -> None:
    """Make the folder, and check its files can be written. `undo` removes a new, empty one."""
    from jels.files.output import check_output

    if not folder.is_dir():
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        undo.callback(lambda: None if any(folder.iterdir()) else folder.rmdir())
    for name in names:
        check_output(folder / name, [source])


def _write_files(
    runs: "pd.DataFrame", pairs: dict[Any, "Pair"], folder: Path, texts: dict[str, str]
) -> None:
    """Write `_FILES`, and each of `texts` under its file's name."""
    import pandas as pd

    from jels.files.output import atomic_output
    from jels.files.writers import write_table
    from jels.plots.profile import plot_profile
    from jels.plots.style import save

    policies = [json.dumps(policy) if policy else "" for policy in runs["policy"]]
    write_table(runs.assign(policy=policies), folder / "runs.csv")
    rows = [{"instance": label, **pair.to_dict()} for label, pair in pairs.items()]
    write_table(pd.DataFrame(rows), folder / "pairs.csv")
    for name, text in (texts | {"record.json": json.dumps(runs.attrs, indent=2) + "\n"}).items():
        with atomic_output(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
    if runs["proved"].any():
        save(plot_profile(runs), folder / "profile.png")
    else:
        (folder / "profile.png").unlink(missing_ok=True)
        warn("no pair has a proved optimum, so there is no profile")
