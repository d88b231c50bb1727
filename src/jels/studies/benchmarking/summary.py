"""Summarise a benchmark's runs by heuristic, as a DataFrame or as Markdown or LaTeX tables."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from jels.errors import InputError, not_one_of

FORMATS = ("markdown", "latex")
_REQUIRED = ("heuristic", "instance", "status", "loss", "loss_share", "evaluations", "seconds")
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _percent(share: float) -> str:
    if 0 < share < 1e-6:
        return "<0.0001%"
    return f"{share:,.0%}" if share >= 1 else f"{100 * share:.3g}%"


#: The title and the formatter of each column of the summary.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "runs": ("Runs", "{:,.0f}".format),
    "optimal": ("Optimal", "{:,.0f}".format),
    "failed": ("Failed", "{:,.0f}".format),
    "median_loss": ("Median loss", "{:z,.2f}".format),
    "worst_loss": ("Worst loss", "{:z,.2f}".format),
    "median_loss_share": ("Median of stake", _percent),
    "worst_loss_share": ("Worst of stake", _percent),
    "evaluations": ("Evaluations", "{:,.0f}".format),
    "seconds": ("ms", lambda seconds: f"{1000 * seconds:,.1f}"),
}


def proved_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs on pairs with a proved optimum, the only ones whose loss is known."""
    if not isinstance(runs, pd.DataFrame) or not {*_REQUIRED, "proved"} <= set(runs):
        raise InputError("expected the table of runs that jels.benchmark returns")
    return runs[runs["proved"].astype(bool)]


def summarise_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Summarise a benchmark by heuristic, over the pairs whose optimum is proved.

    Args:
        runs: The table that `benchmark` returns.

    Returns:
        A DataFrame indexed by heuristic, with these columns.

        - `runs`, `optimal` and `failed`, which count runs.
        - `median_loss` and `worst_loss`, in money per year, over the runs that did not fail.
        - `median_loss_share` and `worst_loss_share`, the same as fractions of the stake.
        - `evaluations` and `seconds`, which are medians.

    Raises:
        InputError: `runs` is not such a table.
    """
    proved = proved_runs(runs)
    counted = proved.assign(
        optimal=proved["status"] == "optimal",
        failed=proved["status"] == "error",
        evaluations=proved["evaluations"].astype(float),
    )
    return counted.groupby("heuristic", sort=False).agg(
        runs=("status", "size"),
        optimal=("optimal", "sum"),
        failed=("failed", "sum"),
        median_loss=("loss", "median"),
        worst_loss=("loss", "max"),
        median_loss_share=("loss_share", "median"),
        worst_loss_share=("loss_share", "max"),
        evaluations=("evaluations", "median"),
        seconds=("seconds", "median"),
    )


def worst_runs(runs: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return each heuristic's worst run on each of its `count` worst pairs, by `loss_share`.

    Runs that are optimal or failed are left out.
    """
    proved = proved_runs(runs)
    short = proved[proved["status"] == "feasible"]
    ranked = short.sort_values("loss_share", ascending=False, kind="stable")
    worst = ranked.drop_duplicates(["heuristic", "instance"]).groupby("heuristic").head(count)
    order = {name: at for at, name in enumerate(runs["heuristic"].unique())}
    return worst.sort_values("heuristic", key=lambda names: names.map(order), kind="stable")


def report_runs(runs: pd.DataFrame, format: str = "markdown", *, worst: int = 3) -> str:
    """Format a benchmark's summary as text for a paper.

    Args:
        runs: The table that `benchmark` returns.
        format: `"markdown"`, or `"latex"`, which needs the package booktabs.
        worst: How many of each heuristic's worst pairs to list.

    Returns:
        The table of :func:`summarise_runs`, a note with the seeds, limits and versions that are
        needed to repeat the runs, and a table of the pairs on which each heuristic loses most.

    Raises:
        InputError: `runs` is not such a table, or the format is unknown.
    """
    if format not in FORMATS:
        raise InputError(not_one_of("the format", format, FORMATS))
    table, text = (_latex, _escaped) if format == "latex" else (_markdown, str)
    rows = (
        [name, *("-" if pd.isna(row[k]) else show(row[k]) for k, (_, show) in _COLUMNS.items())]
        for name, row in summarise_runs(runs).iterrows()
    )
    header = ["Heuristic", *(title for title, _ in _COLUMNS.values())]
    parts = [table(header, "l" + "r" * len(_COLUMNS), rows), text(_method_note(runs))]
    if len(found := worst_runs(runs, worst)):
        rows = (
            [*labels, f"{loss:,.2f}", _percent(share), missed]
            for *labels, loss, share, missed in found[
                ["heuristic", "instance", "seed", "loss", "loss_share", "missed"]
            ].itertuples(index=False)
        )
        header = ["Heuristic", "Worst pairs", "Seed", "Loss", "Of stake", "The optimum has"]
        parts.append(table(header, "llrrrl", rows))
    return "\n\n".join(parts) + "\n"


def _method_note(runs: pd.DataFrame) -> str:
    """Return the note below the summary: its units, and the settings that the runs recorded."""
    known, lines = runs.attrs, ["Losses are money a year. Evaluations and times are medians."]
    if "tolerance" in known:
        lines.append(f"An optimal run loses at most {known['tolerance']:g} of the stake.")
    if unproved := runs.loc[~runs["proved"].astype(bool), "instance"].nunique():
        total = runs["instance"].nunique()
        lines.append(f"Left out, with no proved optimum: {unproved} of {total} pairs.")
    if "pairs" in known:
        lines.append(f"Pairs: {known['pairs']}.")
    lines.append(f"Seeds: {', '.join(map(str, runs['seed'].unique()))}.")
    if known.get("time_limit"):
        lines.append(f"Time limit: {known['time_limit']:g} s.")
    if versions := known.get("versions"):
        lines.append(f"Versions: {', '.join(map(' '.join, versions.items()))}.")
    return "\n".join(lines)


def _markdown(header: list[str], alignments: str, rows: Iterable[list[Any]]) -> str:
    """Format a Markdown table. `alignments` has an `l` or an `r` for each column."""
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    ends = [":" if side == "r" else "-" for side in alignments]
    cells.insert(1, [end.rjust(width, "-") for end, width in zip(ends, widths, strict=True)])
    pads = [str.rjust if side == "r" else str.ljust for side in alignments]
    lines = []
    for row in cells:
        padded = (pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        lines.append(f"| {' | '.join(padded)} |")
    return "\n".join(lines)


def _escaped(text: object) -> str:
    return re.sub(r"[\\~^<>|&%$#_{}]", lambda m: _LATEX_ESCAPES.get(m[0], "\\" + m[0]), str(text))


def _latex(header: list[str], alignments: str, rows: Iterable[list[Any]]) -> str:
    """Format a booktabs table. `alignments` has an `l` or an `r` for each column."""
    first, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in (header, *rows))
    lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule", first, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
