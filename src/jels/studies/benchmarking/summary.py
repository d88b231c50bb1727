"""A benchmark's runs as a table for a paper."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from jels.errors import InputError, not_one_of

FORMATS = ("markdown", "latex")
_NEEDED = ("heuristic", "instance", "status", "loss", "loss_share", "evaluations", "seconds")
_LATEX = {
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
    """The runs on pairs with a proved optimum, the only ones whose loss is known."""
    if not isinstance(runs, pd.DataFrame) or not {*_NEEDED, "proved"} <= set(runs):
        raise InputError("expected the table of runs that jels.benchmark returns")
    return runs[runs["proved"].astype(bool)]


def summarise_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each heuristic, over the pairs whose optimum is proved.

    Losses are among the answers given. `evaluations` and `seconds` are medians.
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
    """For each heuristic, its worst run on each of the pairs where it loses most of the stake."""
    proved = proved_runs(runs)
    short = proved[proved["status"] == "feasible"]
    ranked = short.sort_values("loss_share", ascending=False, kind="stable")
    worst = ranked.drop_duplicates(["heuristic", "instance"]).groupby("heuristic").head(count)
    order = {name: at for at, name in enumerate(runs["heuristic"].unique())}
    return worst.sort_values("heuristic", key=lambda names: names.map(order), kind="stable")


def report_runs(runs: pd.DataFrame, format: str = "markdown", *, worst: int = 3) -> str:
    """The summary as text, with each heuristic's `worst` pairs and what is needed to repeat it.

    Args:
        format: `"markdown"`, or `"latex"`, which needs the package booktabs.
    """
    if format not in FORMATS:
        raise InputError(not_one_of("the format", format, FORMATS))
    table, text = (_latex, _escaped) if format == "latex" else (_markdown, str)
    rows = (
        [name, *("-" if pd.isna(row[k]) else show(row[k]) for k, (_, show) in _COLUMNS.items())]
        for name, row in summarise_runs(runs).iterrows()
    )
    header = ["Heuristic", *(title for title, _ in _COLUMNS.values())]
    parts = [table(header, "l" + "r" * len(_COLUMNS), rows), text(_method(runs))]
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


def _method(runs: pd.DataFrame) -> str:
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


def _markdown(header: list[str], sides: str, rows: Iterable[list[Any]]) -> str:
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    ends = [":" if side == "r" else "-" for side in sides]
    cells.insert(1, [end.rjust(width, "-") for end, width in zip(ends, widths, strict=True)])
    padded = (
        (c.rjust(w) if s == "r" else c.ljust(w) for c, w, s in zip(row, widths, sides, strict=True))
        for row in cells
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def _escaped(text: object) -> str:
    return re.sub(r"[\\~^<>|&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), str(text))


def _latex(header: list[str], sides: str, rows: Iterable[list[Any]]) -> str:
    first, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in (header, *rows))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", first, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
