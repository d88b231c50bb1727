"""Draw a tornado chart: the change in profit or cost as each parameter moves alone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jels.plots import style
from jels.reporting.wording import ProfitView, change_text
from jels.studies.sweeps.planning import OneAtATime, base_profit, profit_changes, shares_note

_ROW_HEIGHT, _BAR = 0.25, 0.42
#: Prices and demand dwarf the rest, so bars this many times shorter start a panel of their own.
_SCALE_RATIO, _MAX_PANELS = 20, 3
_LEGEND_COLUMNS = 8


def tornado_figure(plan: OneAtATime, table: pd.DataFrame, method: str) -> Figure:
    """Draw the table of a one-at-a-time sweep, with the largest effects on top."""
    pair, view = plan.pair, ProfitView.of([plan.pair], table, plan.party)
    gains, base = view.sign * profit_changes(table, plan.party), base_profit(table, plan.party)
    has_shares = any(shares_note(pair, [name]) for name in gains.index)
    # A parameter that is 0 has no bar because it never moved, not because it does not matter.
    gains = gains.rename(lambda name: name if np.any(getattr(pair, name)) else f"{name} (stays 0)")
    groups = _group_by_scale(gains)
    subtitle = _subtitle(plan, view, base, method)
    subtitle += " Each panel has its own scale." if len(groups) > 1 else ""
    subtitle += " Shares that add up to 1 make room for each other." if has_shares else ""
    legend_rows = 1 + (gains.shape[1] - 1) // _LEGEND_COLUMNS
    height = 1.5 + 0.2 * legend_rows + 0.3 * len(groups) + _ROW_HEIGHT * max(len(gains), 3)
    figure = style.new_figure(height, f"What moves {view.words}: {pair.model}", subtitle)
    ratios = [len(group) + 0.2 for group in groups]
    panels = figure.subplots(len(groups), height_ratios=ratios, squeeze=False)[:, 0]
    for axes, group in zip(panels, groups, strict=True):
        legend = _draw_bars(axes, group)
        _write_amounts(axes, group, headed=axes is panels[0])
    panels[-1].set_xlabel(f"Change in {view.words} (money/year)")
    figure.legend(
        handles=[legend[step] for step in sorted(legend)],
        title="Change in the parameter",
        loc="outside lower center",
        ncols=min(len(legend), _LEGEND_COLUMNS),
        frameon=False,
        fontsize=style.SMALL,
        title_fontsize=style.SMALL,
    )
    return figure


def _subtitle(plan: OneAtATime, view: ProfitView, base: float, method: str) -> str:
    """Say how the points were solved, and give `base`, the profit of the unchanged pair."""
    subtitle = f"One parameter at a time, each solved afresh by method {method}"
    subtitle += "." if plan.objective == "joint" else ", with no coordination."
    if view == ProfitView() and not np.isnan(base):
        subtitle += f" The pair as given earns {view.text(base)} a year."
    elif not np.isnan(base):
        subtitle += f" As given, it is {view.text(base)} a year."
    return subtitle


def _group_by_scale(gains: pd.DataFrame) -> list[pd.DataFrame]:
    """Split the sorted rows into panels, with a new one where the bars become much shorter."""
    longest = gains.abs().max(axis=1).fillna(0).to_numpy()
    starts = [0]
    for row in range(1, len(gains)):
        dwarfed = 0.005 < _SCALE_RATIO * longest[row:].max() < longest[starts[-1]]
        if dwarfed and len(starts) < _MAX_PANELS:
            starts.append(row)
    return [gains.iloc[a:b] for a, b in zip(starts, [*starts[1:], len(gains)], strict=True)]


def _draw_bars(axes: Axes, gains: pd.DataFrame) -> dict[float, Patch]:
    """Draw each parameter's bars, and return the legend entry of each relative change.

    The bars of smaller changes are darker and thinner, and lie over those of larger ones.
    """
    rows, changes, legend = np.arange(len(gains)), gains.columns.to_numpy(dtype=float), {}
    # A fall and a rise get a bar each, as both can move profit the same way.
    for side, offset, hue in ((changes < 0, -_BAR / 2, 1), (changes >= 0, _BAR / 2, 0)):
        steps = sorted(changes[side], key=abs, reverse=True)
        for depth, step in enumerate(steps):
            strength = 0.25 + 0.75 * (depth + 1) / len(steps)
            colour = tuple(1 - strength * (1 - np.array(to_rgb(style.PALETTE[hue]))))
            height = _BAR * (1 - 0.45 * depth / max(len(steps) - 1, 1))
            axes.barh(rows + offset, gains[step].fillna(0), height, color=colour, gid=f"{step:+g}")
            legend[step] = Patch(color=colour, label=_step_text(step))
    axes.set_yticks(rows, gains.index)
    axes.set_ylim(len(gains) - 0.4, -0.6)
    extent = max(1.05 * float(np.nan_to_num(abs(gains.to_numpy())).max()), 0.01)
    axes.set_xlim(-extent, extent)
    axes.axvline(0, c=style.INK, lw=0.8)
    axes.grid(axis="x", color=style.FAINT, lw=0.6)
    axes.locator_params(axis="x", nbins=6, min_n_ticks=3)
    style.style_axes(axes)
    style.plain_ticks(axes.xaxis, signed=True)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return legend


def _write_amounts(axes: Axes, gains: pd.DataFrame, *, headed: bool) -> None:
    """Write the amounts for the lowest and the highest change in two columns at the right."""

    def write(text: str, y: float, column: int, weight: str = "normal", lift: int = 0) -> None:
        place, shift = axes.get_yaxis_transform(), (62 * column, lift)
        axes.annotate(text, (1, y), shift, place, "offset points", annotation_clip=False).set(
            ha="right", va="center", size=style.SMALL, weight=weight
        )

    for column, step in enumerate(dict.fromkeys([gains.columns[0], gains.columns[-1]]), 1):
        if headed:
            write(_step_text(float(step)), -0.6, column, "bold", lift=6)
        for row, gain in enumerate(gains[step]):
            text = f"{gain:+z,.{0 if abs(gain) >= 100 else 2}f}".replace("-", "−")
            text = "0" if text == "+0.00" else text
            write("no result" if np.isnan(gain) else text, row, column)


def _step_text(change: float) -> str:
    return change_text(change).replace("-", "−")
