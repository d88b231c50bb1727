"""How the optimum responds to one parameter, and which case wins across two."""

import dataclasses

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import distance_transform_edt, gaussian_filter, zoom

from jels.errors import SolveError
from jels.modelling.book import Array
from jels.modelling.notation import DAYS_PER_YEAR
from jels.modelling.pair import Pair, parameters
from jels.plots import style
from jels.plots.panels import Panels, policy_panels
from jels.reporting.wording import Yardstick, decision_text, setting_text, spaced
from jels.studies.sweeps.case_descriptions import case_words
from jels.studies.sweeps.landscape import MOST_CONTOURS, Axis, CaseMap, Response
from jels.studies.sweeps.planning import shares_note
from jels.studies.sweeps.stretches import Stretch
from jels.studies.tables.results import reported_columns

_NOTHING = "there is nothing to plot: no point in the range has a best policy"
_NO_POLICY = "Invalid, or no best policy"
# More dots than this would hide the curve.
_MOST_DOTS = 60
# Each line of a label needs this share of the map's side clear around it.
_LINE_ROOM = 0.017
# The pixels on a side of a map, and the blur in solved points that takes out a coarse map's steps.
_PIXELS, _BLUR = 385, 0.6


def curve_figure(response: Response, table: pd.DataFrame, method: str) -> Figure:
    """Profit, size and shipments against one parameter, with the table's rows as dots."""
    [axis], stretches = response.axes, response.curve()
    if not stretches:
        raise SolveError(_NOTHING)
    figure = _page(response, 1.4, f"Best policy against {axis.name}")
    points = pd.concat([stretch.points for stretch in stretches])
    cases = case_words(response.pair, points)
    stick = Yardstick.of([response.pair], points, response.party)
    reported = reported_columns(stretches[0].points)
    columns = ["shipment_size", *policy_panels(response.pair), *reported]
    panels = Panels(figure, response.pair, stick, columns, stretches, cases, axis.ends)
    key = panels.mark_switches(_label(panels.bottom.xaxis, response, axis), of_shipments=True)

    if len(table) <= _MOST_DOTS or method != "exact":
        key.append(_draw_rows(panels, axis, table, method))
    key += _shade_gaps(panels, axis, stretches, response.effort.resolution)
    panels.add_key(*key)
    return figure


def map_figure(response: Response, table: pd.DataFrame) -> Figure:
    """The winning case as a colour, and the best number of shipments as borders within it."""
    (across, up), found = response.axes, response.case_map()
    if not found.cases:
        raise SolveError(_NOTHING)
    steps, found = len(found.x) - 1, _smoothed(found)
    coarse = [f"borders to 1/{steps} of a side"] if steps < len(found.x) - 1 else []
    has_cases = list(found.cases) != [""]
    figure = _page(response, 5.6, "Which case wins" if has_cases else "The best policy", *coarse)
    axes = figure.subplots()
    axes.tick_params(labelsize=9)
    _label(axes.xaxis, response, across)
    _label(axes.yaxis, response, up)
    tints = _fill_cases(axes, found, (*across.ends, *up.ends))
    key = _draw_regions(axes, found, lettered=has_cases)
    if not has_cases or response.party != "joint":
        key += _draw_profit(axes, found, Yardstick.of([response.pair], table, response.party))
    if (found.winner < 0).any():
        key.append(Patch(color=style.FAINT, label=_NO_POLICY))
    if not response.held and all(a.ends[0] <= a.own <= a.ends[1] for a in response.axes):
        key += axes.plot(across.own, up.own, "D", c=style.INK, mec="white", clip_on=False, zorder=5)
        key[-1].set_label("The pair as given")
    labels, throughout = style.case_labels(_case_phrases(response.pair, found))
    patches = [Patch(color=tint, label=label) for tint, label in zip(tints, labels, strict=True)]
    style.add_key(figure, patches if has_cases else [], throughout, *key)
    return figure


def _draw_rows(panels: Panels, axis: Axis, table: pd.DataFrame, method: str) -> Artist:
    for column, axes in panels.axes.items():
        y = panels.heights(column, table.reindex(columns=[column]))
        [dots] = axes.plot(axis.points, y, "o", ms=3.5, c=style.INK, clip_on=False, gid="rows")
        # A method that misses the optimum can land outside the curve's range.
        limits = np.append(y, axes.get_ylim())
        axes.set_ylim(np.nanmin(limits), np.nanmax(limits))
    dots.set_label(f"The table's rows, by method {method}")
    return dots


def _shade_gaps(
    panels: Panels, axis: Axis, stretches: list[Stretch], resolution: float
) -> list[Artist]:
    edges = [axis.ends[0], *(end for s in stretches for end in (s.start, s.end)), axis.ends[1]]
    # A narrower gap is a stretch that only one sample fell in.
    least = max(1e-6, 2.5 * resolution) * np.ptp(edges)
    gaps = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > least]
    for gap in gaps:
        for axes in panels.axes.values():
            axes.axvspan(*gap, color=style.FAINT, lw=0, gid="gap")
    return [Patch(color=style.FAINT, label=_NO_POLICY)] if gaps else []


def _fill_cases(
    axes: Axes, found: CaseMap, extent: tuple[float, float, float, float]
) -> list[tuple[float, float, float]]:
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
    phrases = {case: list(words) for case, words in found.cases.items()}
    for case, options in found.options.items():
        for name, value in options.items():
            phrases[case].append(f"{spaced(name)}: {decision_text(pair, name, value)}")
    return phrases


def _page(response: Response, height: float, title: str, *remarks: str) -> Figure:
    known = parameters(type(response.pair))
    held = [f"{name} = {setting_text(known[name], v)}" for name, v in response.held.items()]
    shares = shares_note(response.pair, [*response.held, *(axis.name for axis in response.axes)])
    best = "The optimum" if response.objective == "joint" else "The policy with no coordination"
    subtitle = "; ".join(
        filter(None, [f"{best} at every point, by the exact method", *remarks, *held, shares])
    )
    return style.page(
        height,
        f"{title}: {response.pair.model}",
        f"{subtitle}." + style.unproved_text(response.unproved),
    )


def _label(ruler: Ruler, response: Response, axis: Axis) -> float:
    """Name a parameter's axis. Returns what its numbers are multiplied by to be shown."""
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
    ruler.set_ticks(
        np.clip(ticks[(ticks >= low - slack) & (ticks <= high + slack)] / scale, *axis.ends)
    )
    style.plain_ticks(ruler, scale, signed=axis.is_change)
    ruler.set_label_text(f"{axis.name} ({unit})" if unit else axis.name)
    return scale


def _tint(colour: str) -> tuple[float, float, float]:
    red, green, blue = (0.45 + 0.55 * part for part in to_rgb(colour))
    return red, green, blue


def _smoothed(found: CaseMap) -> CaseMap:
    """A coarse map on finer pixels, each of which takes the label that is commonest near it."""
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


def _draw_profit(axes: Axes, found: CaseMap, stick: Yardstick) -> list[Artist]:
    """Contours of profit, for one party or for a model that has no cases to show."""
    if not np.nanmax(found.profit) > np.nanmin(found.profit):
        return []
    x, y = (np.linspace(ends[0], ends[-1], len(found.profit)) for ends in (found.x, found.y))
    lines = axes.contour(
        x, y, stick.sign * found.profit, 6, colors=style.GREY, linewidths=0.7, linestyles="--"
    )
    axes.clabel(lines, fmt=lambda level: f"{level:,.10g}".replace("-", "−"), fontsize=style.SMALL)
    return [Line2D([], [], ls="--", c=style.GREY, lw=0.7, label=f"{stick.title} (money/year)")]


def _draw_regions(axes: Axes, found: CaseMap, *, lettered: bool) -> list[Artist]:
    """Border and label each region of one case and one number of shipments."""
    counts = np.unique(found.shipments[(found.winner >= 0) & (found.shipments > 0)])
    by_count = len(counts) <= MOST_CONTOURS
    for case in range(len(found.cases)):
        wins = found.winner == case
        _outline(axes, found, wins, style.INK, 0.9)
        letter = style.letter_of(case) if lettered else ""
        labelled = [
            _write_in(
                axes, found, wins & (found.shipments == count), f"{letter}\nn={count:.0f}".strip()
            )
            for count in (counts if by_count else [])
        ]
        if lettered and not any(labelled):
            _write_in(axes, found, wins, letter)
    if not by_count or len(counts) == 1:
        return []
    for count in counts[1:]:
        _outline(axes, found, found.shipments >= count, "white", 1.0)
    label = "White lines: the best number of shipments per run, n, switches"
    return [Line2D([], [], ls="", label=label)]


def _write_in(axes: Axes, found: CaseMap, region: Array, text: str) -> bool:
    """Put a label where a region is widest, if it fits there."""
    depth = np.asarray(distance_transform_edt(np.pad(region, 1)))[1:-1, 1:-1]
    if depth.max() < _LINE_ROOM * len(text.splitlines()) * len(region):
        return False
    deepest = np.argwhere(depth >= depth.max() - 0.5)
    row, column = deepest[len(deepest) // 2]
    axes.text(found.x[column], found.y[row], text, ha="center", va="center", size=style.SMALL)
    return True


def _outline(axes: Axes, found: CaseMap, region: Array, colour: str, width: float) -> None:
    if region.any() and not region.all():
        smooth = gaussian_filter(region * 1.0, 1)  # Takes the pixels' steps out of the line.
        order = 2 if colour == "white" else 2.5
        axes.contour(found.x, found.y, smooth, [0.5], colors=colour, linewidths=width, zorder=order)
