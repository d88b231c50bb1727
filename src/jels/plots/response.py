"""Draw the optimum against one swept parameter as curves, or against two as a map of cases."""

import dataclasses

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as PlotAxis
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import distance_transform_edt, gaussian_filter, zoom

from jels.errors import SolveError
from jels.modelling.book import Array
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.units import DAYS_PER_YEAR
from jels.plots import style
from jels.plots.panels import Panels, policy_panels
from jels.reporting.wording import ProfitView, decision_text, setting_text, spaced
from jels.studies.sweeps.case_descriptions import describe_cases
from jels.studies.sweeps.planning import shares_note
from jels.studies.sweeps.response import MAX_CONTOURS, Axis, CaseMap, Response
from jels.studies.sweeps.segments import Segment
from jels.studies.tables.results import reported_columns

_NOTHING_TO_PLOT = "there is nothing to plot: no point in the range has a best policy"
_NO_POLICY = "Invalid, or no best policy"
#: More dots than this would hide the curve.
_MAX_DOTS = 60
#: Each line of a label needs this fraction of the map's side clear around it.
_LINE_CLEARANCE = 0.017
#: The pixels along a map's side, and the width in grid steps of the blur that smooths a coarse map.
_PIXELS, _BLUR = 385, 0.6


def curve_figure(response: Response, table: pd.DataFrame, method: str) -> Figure:
    """Draw the profit and the decisions against one parameter, with the table's rows as dots."""
    [axis], segments = response.axes, response.curve()
    if not segments:
        raise SolveError(_NOTHING_TO_PLOT)
    figure = _new_figure(response, 1.4, f"Best policy against {axis.name}")
    points = pd.concat([segment.points for segment in segments])
    cases = describe_cases(response.pair, points)
    view = ProfitView.of([response.pair], points, response.party)
    reported = reported_columns(segments[0].points)
    columns = ["shipment_size", *policy_panels(response.pair), *reported]
    panels = Panels(figure, response.pair, view, columns, segments, cases, axis.ends)
    legend = panels.mark_breakpoints(
        _label_axis(panels.bottom.xaxis, response, axis), of_decisions=True
    )

    if len(table) <= _MAX_DOTS or method != "exact":
        legend.append(_draw_rows(panels, axis, table, method))
    legend += _shade_gaps(panels, axis, segments, response.sampling.resolution)
    panels.add_legend(*legend)
    return figure


def map_figure(response: Response, table: pd.DataFrame) -> Figure:
    """Draw the optimal case as a colour, and the best number of shipments as borders within it."""
    (across, up), found = response.axes, response.case_map()
    if not found.cases:
        raise SolveError(_NOTHING_TO_PLOT)
    steps, found = len(found.x) - 1, _smoothed(found)
    coarse = [f"borders to 1/{steps} of a side"] if steps < len(found.x) - 1 else []
    has_cases = list(found.cases) != [""]
    figure = _new_figure(
        response, 5.6, "Which case wins" if has_cases else "The best policy", *coarse
    )
    axes = figure.subplots()
    axes.tick_params(labelsize=9)
    _label_axis(axes.xaxis, response, across)
    _label_axis(axes.yaxis, response, up)
    tints = _fill_cases(axes, found, (*across.ends, *up.ends))
    legend = _draw_regions(axes, found, lettered=has_cases)
    if not has_cases or response.party != "joint":
        legend += _draw_profit(axes, found, ProfitView.of([response.pair], table, response.party))
    if (found.winner < 0).any():
        legend.append(Patch(color=style.FAINT, label=_NO_POLICY))
    if not response.fixed and all(a.ends[0] <= a.base_value <= a.ends[1] for a in response.axes):
        legend += axes.plot(
            across.base_value, up.base_value, "D", c=style.INK, mec="white", clip_on=False, zorder=5
        )
        legend[-1].set_label("The pair as given")
    labels, throughout = style.case_labels(_case_phrases(response.pair, found))
    patches = [Patch(color=tint, label=label) for tint, label in zip(tints, labels, strict=True)]
    style.add_legend(figure, patches if has_cases else [], throughout, *legend)
    return figure


def _draw_rows(panels: Panels, axis: Axis, table: pd.DataFrame, method: str) -> Artist:
    """Draw the sweep's own results as dots in every panel, and return their legend entry."""
    for column, axes in panels.axes.items():
        y = panels.heights(column, table.reindex(columns=[column]))
        [dots] = axes.plot(axis.points, y, "o", ms=3.5, c=style.INK, clip_on=False, gid="rows")
        # A method that misses the optimum can land outside the curve's range.
        limits = np.append(y, axes.get_ylim())
        axes.set_ylim(np.nanmin(limits), np.nanmax(limits))
    dots.set_label(f"The table's rows, by method {method}")
    return dots


def _shade_gaps(
    panels: Panels, axis: Axis, segments: list[Segment], resolution: float
) -> list[Artist]:
    """Shade the parts of the axis that have no optimum, and return their legend entry, if any."""
    edges = [axis.ends[0], *(end for s in segments for end in (s.start, s.end)), axis.ends[1]]
    # A narrower gap is only a segment that was dropped because a single sample fell in it.
    least = max(1e-6, 2.5 * resolution) * np.ptp(edges)
    gaps = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > least]
    for gap in gaps:
        for axes in panels.axes.values():
            axes.axvspan(*gap, color=style.FAINT, lw=0, gid="gap")
    return [Patch(color=style.FAINT, label=_NO_POLICY)] if gaps else []


def _fill_cases(
    axes: Axes, found: CaseMap, extent: tuple[float, float, float, float]
) -> list[tuple[float, float, float]]:
    """Colour each pixel of a map by its case, and return the colour of each case."""
    tints = [_tint(style.colour_of(at)) for at in range(len(found.cases))]
    axes.imshow(
        found.winner,
        cmap=ListedColormap([to_rgb(style.FAINT), *tints]),
        vmin=-1.5,
        vmax=len(tints) - 0.5,
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="nearest",
    )
    return tints


def _case_phrases(pair: Pair, found: CaseMap) -> dict[str, list[str]]:
    """Return the phrases for each region of a map: those of its case, then its options."""
    phrases = {case: list(words) for case, words in found.cases.items()}
    for case, options in found.options.items():
        for name, value in options.items():
            phrases[case].append(f"{spaced(name)}: {decision_text(pair, name, value)}")
    return phrases


def _new_figure(response: Response, height: float, title: str, *remarks: str) -> Figure:
    """Return an empty figure whose subtitle says what was solved and what was fixed."""
    known = parameters(type(response.pair))
    fixed = [f"{name} = {setting_text(known[name], v)}" for name, v in response.fixed.items()]
    shares = shares_note(response.pair, [*response.fixed, *(axis.name for axis in response.axes)])
    best = "The optimum" if response.objective == "joint" else "The policy with no coordination"
    subtitle = "; ".join(
        filter(None, [f"{best} at every point, by the exact method", *remarks, *fixed, shares])
    )
    return style.new_figure(
        height,
        f"{title}: {response.pair.model}",
        f"{subtitle}." + style.unproved_text(response.unproved),
    )


def _label_axis(plot_axis: PlotAxis, response: Response, axis: Axis) -> float:
    """Set the label and ticks of a parameter's axis, and return the scale of the numbers shown."""
    parameter = parameters(type(response.pair))[axis.name]
    scale, unit = 1.0, parameter.unit
    if axis.is_change:
        scale, unit = 100.0, "% change in every entry"
    elif parameter.kind.days:
        scale, unit = DAYS_PER_YEAR, "days"
    elif unit in ("share", "per year"):
        scale, unit = 100.0, "%" if unit == "share" else "% a year"
    low, high = (end * scale for end in axis.ends)
    ticks = np.array(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    slack = 1e-9 * (high - low)
    plot_axis.set_ticks(
        np.clip(ticks[(ticks >= low - slack) & (ticks <= high + slack)] / scale, *axis.ends)
    )
    style.plain_ticks(plot_axis, scale, signed=axis.is_change)
    plot_axis.set_label_text(f"{axis.name} ({unit})" if unit else axis.name)
    return scale


def _tint(colour: str) -> tuple[float, float, float]:
    red, green, blue = (0.45 + 0.55 * part for part in to_rgb(colour))
    return red, green, blue


def _smoothed(found: CaseMap) -> CaseMap:
    """Resample a coarse map onto finer pixels, each of which takes the commonest label near it."""
    side = len(found.x)
    if side >= _PIXELS:
        return found

    def finer(labels: Array) -> Array:
        kinds = np.unique(labels)
        near = (gaussian_filter((labels == kind) * 1.0, _BLUR, mode="nearest") for kind in kinds)
        shares = [zoom(share, _PIXELS / side, order=1) for share in near]
        return np.asarray(kinds[np.argmax(shares, axis=0)])

    x, y = (np.linspace(ends[0], ends[-1], _PIXELS) for ends in (found.x, found.y))
    winner, counts = finer(found.winner), finer(np.nan_to_num(found.shipments).clip(max=1000))
    counts = np.where((winner >= 0) & (counts > 0), counts, np.nan)
    return dataclasses.replace(found, x=x, y=y, winner=winner, shipments=counts)


def _draw_profit(axes: Axes, found: CaseMap, view: ProfitView) -> list[Artist]:
    """Draw contours of the profit, unless it is constant, and return their legend entry."""
    if not np.nanmax(found.profit) > np.nanmin(found.profit):
        return []
    x, y = (np.linspace(ends[0], ends[-1], len(found.profit)) for ends in (found.x, found.y))
    lines = axes.contour(
        x, y, view.sign * found.profit, 6, colors=style.GREY, linewidths=0.7, linestyles="--"
    )
    axes.clabel(lines, fmt=lambda level: f"{level:,.10g}".replace("-", "−"), fontsize=style.SMALL)
    return [Line2D([], [], ls="--", c=style.GREY, lw=0.7, label=f"{view.title} (money/year)")]


def _draw_regions(axes: Axes, found: CaseMap, *, lettered: bool) -> list[Artist]:
    """Outline and label each region of one case and one number of shipments.

    Returns the legend entry for the borders between numbers of shipments, if any are drawn.
    """
    counts = np.unique(found.shipments[(found.winner >= 0) & (found.shipments > 0)])
    by_count = len(counts) <= MAX_CONTOURS
    for case in range(len(found.cases)):
        wins = found.winner == case
        _outline(axes, found, wins, style.INK, 0.9)
        letter = style.letter_of(case) if lettered else ""
        labelled = [
            _label_region(
                axes, found, wins & (found.shipments == count), f"{letter}\nn={count:.0f}".strip()
            )
            for count in (counts if by_count else [])
        ]
        if lettered and not any(labelled):
            _label_region(axes, found, wins, letter)
    if not by_count or len(counts) == 1:
        return []
    for count in counts[1:]:
        _outline(axes, found, found.shipments >= count, "white", 1.0)
    label = "White lines: the best number of shipments per run, n, switches"
    return [Line2D([], [], ls="", label=label)]


def _label_region(axes: Axes, found: CaseMap, region: Array, text: str) -> bool:
    """Write a label where a region is widest, if it fits there, and return whether it did."""
    depth = np.asarray(distance_transform_edt(np.pad(region, 1)))[1:-1, 1:-1]
    if depth.max() < _LINE_CLEARANCE * len(text.splitlines()) * len(region):
        return False
    deepest = np.argwhere(depth >= depth.max() - 0.5)
    row, column = deepest[len(deepest) // 2]
    axes.text(found.x[column], found.y[row], text, ha="center", va="center", size=style.SMALL)
    return True


def _outline(axes: Axes, found: CaseMap, region: Array, colour: str, width: float) -> None:
    """Draw the border of the region that a mask of pixels gives."""
    if region.any() and not region.all():
        smooth = gaussian_filter(region * 1.0, 1)  # Smooths the staircase of the pixels.
        order = 2 if colour == "white" else 2.5
        axes.contour(found.x, found.y, smooth, [0.5], colors=colour, linewidths=width, zorder=order)
