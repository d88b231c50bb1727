"""A column of panels with one x-axis, which draw a curve by segments, coloured by case."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from jels.modelling.book import Array
from jels.modelling.decisions import declared_decisions, defect_rate_bounds
from jels.modelling.pair import Pair
from jels.plots import style
from jels.reporting.wording import ProfitView, decision_text, decision_unit, own_decisions, spaced
from jels.studies.sweeps.segments import Segment, X

_LABELS = {
    "shipment_size": "Size\n(units)",
    "defect_rate": "Defect\nrate (%)",
    "shipments": "Shipments\nper run, n",
}
#: The width of one character of a small label, as a fraction of the axis.
_CHARACTER_WIDTH = 0.0125
_PANEL_HEIGHT = 0.85


def policy_panels(pair: Pair) -> list[str]:
    """Return the decisions that get a panel: all that can vary, except the size and the times."""
    lowest, initial = defect_rate_bounds(pair)
    quality = ["defect_rate"] if lowest < initial else []
    shipments = ["shipments"] if "shipments" in declared_decisions(pair) else []
    return [*quality, *own_decisions(pair), *shipments]


class _ScaledTicks(MaxNLocator):
    """Places ticks that are round after scaling, as when years are shown as days."""

    def __init__(self, scale: float, *, integer: bool) -> None:
        super().__init__(5, steps=[1, 2, 5, 10], integer=integer, min_n_ticks=1)
        self._scale = scale

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        ticks = super().tick_values(vmin * self._scale, vmax * self._scale)
        return [tick / self._scale for tick in ticks]


class Panels:
    """A tall panel of profit or cost, above a short one for each of some result columns.

    The constructor draws the segments between the x-limits `ends`, and makes the figure taller to
    fit. `cases` maps each case to its phrases, and its order sets the colours and letters.
    """

    def __init__(
        self,
        figure: Figure,
        pair: Pair,
        view: ProfitView,
        columns: Sequence[str],
        segments: Sequence[Segment],
        cases: Mapping[str, Sequence[str]],
        ends: tuple[float, float],
    ) -> None:
        self._figure, self._segments, self._cases = figure, segments, cases
        self._pair, self._view = pair, view
        columns = [view.column, *columns]
        #: Whether the model has cases to tell apart.
        self._has_cases = list(cases) != [""]
        self._span = ends[1] - ends[0]
        heights = [3.2, *[1] * (len(columns) - 1)]
        figure.set_figheight(figure.get_figheight() + _PANEL_HEIGHT * sum(heights))
        grid = figure.subplots(len(columns), sharex=True, height_ratios=heights, squeeze=False)
        self.axes: dict[str, Axes] = dict(zip(columns, grid[:, 0], strict=True))
        self.top, self.bottom = self.axes[columns[0]], self.axes[columns[-1]]
        self.top.set_xlim(ends)
        for column, axes in self.axes.items():
            self._draw(column, axes)
        figure.align_ylabels()
        if self._has_cases:
            self._letter_cases()

    def colour(self, segment: Segment) -> str:
        return style.colour_of(list(self._cases).index(segment.case))

    def heights(self, column: str, rows: pd.DataFrame) -> Array:
        """Return the y-coordinates of some rows in a column's panel. A category's is its index."""
        if categories := self._categories(column):
            return np.array([categories.index(v) if pd.notna(v) else np.nan for v in rows[column]])
        sign = self._view.sign if column == self._view.column else 1
        return (sign * rows[column]).to_numpy(dtype=float, na_value=np.nan)

    def _categories(self, column: str) -> list[Any]:
        """Return the values of a decision whose options are words or yes and no, else nothing."""
        decision = declared_decisions(self._pair).get(column)
        options = list(decision.listed(self._pair)) if decision else []
        if not any(isinstance(option, str | bool) for option in options):
            return []
        seen = (word for segment in self._segments for word in segment.points[column])
        return list(dict.fromkeys([*options, *seen]))

    def mark_breakpoints(self, scale: float = 1.0, *, of_decisions: bool) -> list[Artist]:
        """Draw a vertical line at each change of case, and return the lines' legend entries.

        With `of_decisions`, changes of a discrete decision get a line too. Positions are multiplied
        by `scale` in the labels.
        """
        breakpoints = {
            b.start: a.case != b.case
            for a, b in pairwise(self._segments)
            if of_decisions or a.case != b.case
        }
        decisions = [declared_decisions(self._pair)[name] for name in own_decisions(self._pair)]
        only_n = not any(decision.integer or decision.is_listed for decision in decisions)
        minor = "Only n switches" if only_n else "A whole or listed decision switches"
        kinds = {
            True: Line2D([], [], ls=(0, (4, 3)), c=style.GREY, lw=0.8, label="The case switches"),
            False: Line2D([], [], ls=":", c=style.GREY, lw=0.8, label=minor),
        }
        for x, changes_case in breakpoints.items():
            for axes in self.axes.values():
                dashes = (0, (4, 3)) if changes_case else ":"
                axes.axvline(x, ls=dashes, c=style.GREY, lw=0.8, zorder=1, gid="switch")
        self._label_breakpoints(breakpoints, scale)
        return [
            line for changes_case, line in kinds.items() if changes_case in breakpoints.values()
        ]

    def _label_breakpoints(self, breakpoints: Mapping[float, bool], scale: float) -> None:
        """Write the positions of as many breakpoints as fit above the top panel.

        `breakpoints` maps each position to whether the case changes there.
        """
        labels: dict[float, str] = {}
        # Where labels would overlap, prefer a change of case, and then the larger jump in profit.
        profit = self._view.column
        steps = {
            b.start: abs(b.points[profit].iloc[0] - a.points[profit].iloc[-1])
            for a, b in pairwise(self._segments)
        }
        for x in sorted(breakpoints, key=lambda x: (breakpoints[x], steps[x]), reverse=True):
            text = style.number_text(x * scale)
            gaps = {at: (len(text) + len(t) + 2) / 2 * _CHARACTER_WIDTH for at, t in labels.items()}
            if all(abs(x - at) > needed * self._span for at, needed in gaps.items()):
                labels[x] = text
        above = self.top.secondary_xaxis("top")
        above.set_xticks(list(labels), list(labels.values()))
        above.tick_params(labelsize=style.SMALL, colors=style.GREY)
        above.spines["top"].set_visible(False)

    def add_legend(self, *others: Artist) -> None:
        """Add the legend: an entry for each case, then the others."""
        labels, throughout = style.case_labels(self._cases)
        lines = [
            Line2D([], [], c=style.colour_of(at), lw=2.5, label=label)
            for at, label in enumerate(labels)
        ]
        style.add_legend(self._figure, lines if self._has_cases else [], throughout, *others)

    def _draw(self, column: str, axes: Axes) -> None:
        """Draw one result column of every segment, and label its panel."""
        for segment in self._segments:
            x, y = segment.points[X].to_numpy(dtype=float), self.heights(column, segment.points)
            marks = "." if segment.is_dotted else "-"
            axes.plot(x, y, marks, c=self.colour(segment), lw=2, solid_capstyle="butt", gid=column)
        style.style_axes(axes)
        scale, unit = decision_unit(self._pair, column)
        scale = 100 if column == "defect_rate" else scale
        style.plain_ticks(axes.yaxis, scale)
        label = textwrap.fill(f"{spaced(column)} ({unit})" if unit else spaced(column), 12)
        if len(column) > 3:  # A short name is a symbol, and keeps its case: q is not Q.
            label = label[0].upper() + label[1:]
        label = f"{self._view.title} (money/year)" if axes is self.top else label
        axes.set_ylabel(_LABELS.get(column, label), size=10 if axes is self.top else 9)
        axes.grid(axis="y", color=style.FAINT, lw=0.6)
        self._fit_y_axis(column, axes, scale)

    def _fit_y_axis(self, column: str, axes: Axes, scale: float) -> None:
        """Set a panel's y-limits and ticks to suit what it shows."""
        low, high = axes.dataLim.intervaly
        # Rounding errors must not fill the panel where nothing changes.
        decision = declared_decisions(self._pair).get(column)
        integer = decision is not None and decision.integer
        least = 0.6 if integer else 1e-5 * abs(high) + 1e-12
        margin = max((0.06 if axes is self.top else 0.15) * (high - low), least)
        axes.set_ylim(low - margin, high + margin * (2.4 if axes is self.top else 1))
        if categories := self._categories(column):
            texts = [decision_text(self._pair, column, word) for word in categories]
            axes.set_yticks(range(len(categories)), texts)
            axes.set_ylim(-0.5, len(categories) - 0.5)
        elif axes is not self.top and high - low < 1e-9 * abs(high):
            axes.set_yticks([float(f"{high * scale:.5g}") / scale])
            axes.set_ylim(high - 0.01 * abs(high), high + 0.01 * abs(high))
        elif axes is not self.top:
            axes.yaxis.set_major_locator(_ScaledTicks(scale, integer=integer))

    def _letter_cases(self) -> None:
        """Write each case's letter over its part of the curve, so colour is not the only cue."""
        for case, run in groupby(self._segments, key=lambda segment: segment.case):
            parts = list(run)
            start, end = parts[0].start, parts[-1].end
            letter = style.letter_of(list(self._cases).index(case))
            if end - start > (len(letter) + 0.5) * _CHARACTER_WIDTH * self._span:
                self.top.text(
                    float(np.mean([start, end])),
                    0.985,
                    letter,
                    transform=self.top.get_xaxis_transform(),
                    ha="center",
                    va="top",
                    color=self.colour(parts[0]),
                    weight="bold",
                )
