"""`plot_profile`: the performance profile of a benchmark's runs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jels.errors import InputError, not_one_of
from jels.modelling.book import Array
from jels.plots.style import FAINT, SMALL, colour_of, new_figure, style_axes
from jels.studies.benchmarking.running import TOLERANCE
from jels.studies.benchmarking.summary import proved_runs

_EFFORTS = {"seconds": "Time", "evaluations": "Evaluations"}
_DASHES = ("-", "--", "-.", ":")


def plot_profile(runs: pd.DataFrame, by: str = "seconds") -> Figure:
    """Plot how close each heuristic comes to the optimum, and how quickly it gets there.

    The left panel shows the percentage of runs within each loss, as a share of the stake. The right
    panel is a performance profile: the percentage of runs that are optimal within each multiple of
    the least effort that any optimal run took on the same pair and seed. A failed run counts in the
    total, but never raises a curve. Pairs with no proved optimum are left out.

    Args:
        runs: The table that `benchmark` returns.
        by: The effort to compare, `"seconds"` or `"evaluations"`.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: `runs` is not such a table, `by` is unknown, or no pair has a proved optimum.
    """
    if by not in _EFFORTS:
        raise InputError(not_one_of("by", by, _EFFORTS))
    if (proved := proved_runs(runs)).empty:
        raise InputError("no pair has a proved optimum, so there is no profile to draw")
    tolerance = runs.attrs.get("tolerance", TOLERANCE)
    effort = proved[by].astype(float).where(proved["status"] == "optimal")
    effort = effort.clip(lower=1 if by == "evaluations" else 1e-9)
    instance = [proved["model"], proved["instance"], proved["seed"]]
    curves = pd.DataFrame(
        {
            "loss": proved["loss_share"].clip(lower=tolerance),
            "ratio": effort / effort.groupby(instance, sort=False).transform("min"),
        }
    ).replace(np.inf, np.nan)
    figure = new_figure(
        4.4,
        "Performance profile",
        f"{len(proved.drop_duplicates(['model', 'instance'])):,} pairs. A run is optimal if it "
        f"loses at most {tolerance:g} of the stake. Higher is better.",
    )
    quality, speed = figure.subplots(1, 2, sharey=True)
    losses = tolerance, 2 * np.fmax(curves["loss"].max(), max(0.05, 10 * tolerance))
    ratios = 1.0, 2 * np.fmax(curves["ratio"].max(), 5)
    lines, names = [], []
    for at, (name, rows) in enumerate(curves.groupby(proved["heuristic"], sort=False)):
        lines.append(_draw_distribution(quality, rows["loss"].to_numpy(), losses, at))
        _draw_distribution(speed, rows["ratio"].to_numpy(), ratios, at)
        names.append(str(name).replace("$", r"\$"))
    quality.set(xlabel="Loss, as a share of the stake", ylabel="Runs that lose no more (%)")
    speed.set(
        xlabel=f"{_EFFORTS[by]}, over the least of an optimal run",
        ylabel="Runs that are optimal by then (%)",
    )
    figure.legend(lines, names, loc="outside lower left", ncols=5, frameon=False, fontsize=SMALL)
    return figure


def _draw_distribution(
    axes: Axes, values: Array, span: tuple[float, float], position: int
) -> Line2D:
    """Draw the cumulative distribution of `values` over `span`. A NaN counts only in the total.

    `position` selects the colour and the dashes.
    """
    reached = np.sort(values[~np.isnan(values)])
    shares = 100 * np.arange(len(reached) + 1) / len(values)
    axes.set(xscale="log", xlim=span, ylim=(-2, 102))
    axes.grid(color=FAINT)
    style_axes(axes)
    return axes.step(
        [span[0], *reached, span[1]],
        [*shares, shares[-1]],
        where="post",
        color=colour_of(position),
        linestyle=_DASHES[position % len(_DASHES)],
    )[0]
