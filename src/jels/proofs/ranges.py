"""Finite variable bounds for the Pyomo model of a pair that has the closed form.

*Tight* ranges come from optimality-based bound tightening: a coarse grid of boxes is bounded, and
the ranges cover every box that may come near the optimum. They suit a pair that is solved alone.
*Wide* ranges are fixed multiples of the optimum, for a pair in a host that may push it far away.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Span
from jels.modelling.decisions import allowed_range, declared_decisions, defect_rate_bounds
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.parameters import PERIOD, RATE
from jels.proofs.closed_form.bounding import Boxes, box_grid
from jels.proofs.closed_form.regions import LIMITED, Regions
from jels.proofs.closed_form.shape import Shape
from jels.proofs.intervals.domain import edge_note
from jels.proofs.range_parsing import ordered_ends, parse_ranges

#: Tight ranges keep every policy that gives up less than this share of the stake. A larger share
#: gives the Pyomo model wider bounds, and rules out fewer cases.
NEAR_OPTIMAL_SHARE = 0.05
#: Wide ranges reach this many times below and above the pair's own optimum.
WIDE_BELOW, WIDE_ABOVE = 20, 10
#: The points of the geometric grid of shipments on which tight ranges are screened. A finer grid
#: gives tighter ranges, and has more boxes to bound.
_GRID_POINTS = 24
#: Where near-ties run on without end, a tight range of the cycle stops at this ratio to the best,
#: before its margin is added.
_MAX_CYCLE_RATIO = 1000
#: The same for the lower end of the defect rate.
_MAX_RATE_RATIO = 100
#: The ends of a tight range of the cycle, and the top of a wide range of shipments, are moved out
#: by this factor, so that a good policy does not lie on them.
_MARGIN = 1.25
#: A wide range of shipments reaches at least this far.
_MIN_WIDE_SHIPMENTS = 10
#: A solver's value this close to an end of its range, relatively, is reported as being on it.
_AT_EDGE = 1e-4

AnyRegions = TypeVar("AnyRegions", bound=Regions)


@dataclass(frozen=True)
class Ranges:
    """The lower and upper bound of each decision. `run_time` is shipments × cycle_time."""

    shipments: Span
    cycle_time: Span
    run_time: Span
    defect_rate: Span

    def narrow_regions(self, regions: AnyRegions) -> AnyRegions:
        """A copy of the regions, narrowed to these ranges."""
        copy = regions.take(np.arange(len(regions)))
        for name, (low, high) in vars(self).items():
            copy.narrow(LIMITED.index(name), low, high)
        return copy


def tight_ranges(shape: Shape) -> Ranges:
    """Return ranges that contain the optimum and the policies near it."""
    return tight_ranges_and_cases(shape)[0]


def tight_ranges_and_cases(shape: Shape) -> tuple[Ranges, list[int]]:
    """Return the tight ranges, and the combinations of cases that may come near the optimum.

    Raises SolveError if the pair has no best policy.
    """
    shape.require_optimum()
    best, pieces = shape.best, shape.pieces
    cutoff = best.value[0] - NEAR_OPTIMAL_SHARE * best.stake[0] - 1e-12 * abs(best.value[0])

    # Where shipments cost next to nothing, near-ties run on without end, so the grid stops here.
    last = 2 * best.count[0] + 4
    starts = np.unique(np.ceil(np.geomspace(1, last + 1, _GRID_POINTS) - 1e-9))
    boxes = box_grid(pieces, starts)
    near = boxes.upper_bound()[0] >= cutoff

    shortest, longest = _cycles_above(boxes, cutoff)
    cycle, rate = best.cycle[0], best.rate[0]
    ranges = Ranges(
        shipments=(1, boxes.max_shipments[near].max() + 1),
        cycle_time=(
            np.clip(shortest[near].min(), cycle / _MAX_CYCLE_RATIO, cycle) / _MARGIN,
            np.clip(longest[near].max(), cycle, cycle * _MAX_CYCLE_RATIO) * _MARGIN,
        ),
        run_time=(0.0, math.inf),
        defect_rate=(np.clip(boxes.min_rate[near].min(), rate / _MAX_RATE_RATIO, rate) / 2, 1.0),
    )
    return _clip_to_model(ranges, shape), np.unique(boxes.regions.combination[near]).tolist()


def _cycles_above(boxes: Boxes, cutoff: float) -> tuple[Any, Any]:
    """Return each box's shortest and longest cycle at which the bound may reach the cutoff.

    At each corner these are the roots of the quadratic `c - a/T - b·T = cutoff`.
    """
    low, high, _ = boxes.cycle_range()
    shortest, longest = high, low
    for _, _, c, a, b in boxes.corners():
        slack = np.maximum(c - cutoff, 1e-150)
        root = slack + np.sqrt(np.maximum(slack**2 - 4 * a * b, 0))
        reaches = (a <= 0) | (b <= 0) | (slack**2 >= 4 * a * b)
        first = np.where((a > 0) & (b > 0), 2 * a / root, low)
        last = np.where(b > 0, root / (2 * np.maximum(b, 1e-150)), high)
        shortest = np.where(reaches, np.minimum(shortest, np.maximum(first, low)), shortest)
        longest = np.where(reaches, np.maximum(longest, np.minimum(last, high)), longest)
    return shortest, longest


def wide_ranges(shape: Shape, changes: Mapping[str, Any]) -> Ranges:
    """Return ranges wide enough for a host's limits to push the pair far from its own optimum.

    `changes` is the user's `ranges=`. Those are kept, and the others are derived to suit them.
    """
    given = _read_overrides(changes)
    if {"shipments", "cycle_time"} <= given.keys() and shape.best.outcome[0]:
        return _given_ranges(shape, given)  # Ranges give a best policy to a pair with none.
    shape.require_optimum()
    best = shape.best
    cycle, run = best.cycle[0], best.count[0] * best.cycle[0]
    shortest, longest = given.get("cycle_time", (cycle / WIDE_BELOW, cycle * WIDE_ABOVE))
    # Short cycles are best served by about the same run time, in more shipments.
    min_shipments, max_shipments = given.get(
        "shipments", (1, max(math.ceil(_MARGIN * run / shortest), _MIN_WIDE_SHIPMENTS))
    )
    shortest_run = min(run / WIDE_BELOW, max_shipments * shortest)
    longest_run = max(run * WIDE_ABOVE, min_shipments * longest, 2 * max_shipments * shortest)
    ranges = Ranges(
        shipments=(min_shipments, max_shipments),
        cycle_time=(shortest, longest),
        run_time=given.get("run_time", (shortest_run, longest_run)),
        defect_rate=given.get("defect_rate", (best.rate[0] / WIDE_BELOW, 1.0)),
    )
    return _clip_to_model(ranges, shape)


def override_ranges(ranges: Ranges, shape: Shape, changes: Mapping[str, Any]) -> Ranges:
    """Return the ranges with a user's `ranges=` in place of the derived ones."""
    return _clip_to_model(dataclasses.replace(ranges, **_read_overrides(changes)), shape)


def range_names(changes: Mapping[str, Any]) -> frozenset[str]:
    """Return the names of the ranges that a user's `ranges=` gives."""
    return frozenset(_read_overrides(changes))


def describe_ranges(spans: Mapping[str, Span], names: Iterable[str]) -> str:
    """Return the named ranges as text, such as "shipments 1 to 40, cycle_time 0.01 to 2"."""
    return ", ".join(f"{name} {spans[name][0]:.6g} to {spans[name][1]:.6g}" for name in names)


def measure_ranges(ranges: Ranges, pair: Pair) -> dict[str, Span]:
    """Return the least and most, over the ranges' corners, of each measure that they bound."""
    count, cycle, rate = np.meshgrid(ranges.shipments, ranges.cycle_time, ranges.defect_rate)
    corners = {"shipments": count, "cycle_time": cycle, "defect_rate": rate, "stock_time": cycle}
    figures = (
        corners
        | NumericBook(pair, dict.fromkeys(declared_decisions(pair), False) | corners).figures()
    )
    names = "shipments", "cycle_time", "shipment_size", "deliveries", "investment"
    return {name: (float(np.min(figures[name])), float(np.max(figures[name]))) for name in names}


def _given_ranges(shape: Shape, spans: dict[str, Span]) -> Ranges:
    """Complete a user's ranges of shipments and cycle time, without using an optimum."""
    pair = shape.pair
    initial = float(defect_rate_bounds(pair)[1])
    defaults = {"shipments": (1.0, 1.0), "defect_rate": (initial / 1e3, 1.0)}
    spans = defaults | spans
    longest_run = 2 * spans["shipments"][1] * spans["cycle_time"][1]
    return _clip_to_model(Ranges(**{"run_time": (0.0, longest_run), **spans}), shape)


def _clip_to_model(ranges: Ranges, shape: Shape) -> Ranges:
    """Return the ranges cut down to what the model allows, and to the fixed decisions."""
    lowest, initial = map(float, defect_rate_bounds(shape.pair))
    least, most = ranges.defect_rate
    if least > initial or most < lowest or (most == 0 < initial):
        raise InputError(f"the range of defect_rate must reach into {lowest:g} to {initial:g}")
    spans = vars(ranges) | {"defect_rate": (max(least, lowest), min(most, initial))}
    if "shipments" not in declared_decisions(shape.pair):
        spans["shipments"] = (1, 1)
    spans |= {name: (value, value) for name, value in shape.fix.items() if name in spans}
    integer = {"shipments": (int(spans["shipments"][0]), int(spans["shipments"][1]))}
    return Ranges(**{name: (float(a), float(b)) for name, (a, b) in spans.items()} | integer)


def _read_overrides(changes: Mapping[str, Any]) -> dict[str, Span]:
    """Validate a user's `ranges=`, whose keys are the fields of `Ranges`."""
    if not isinstance(changes, Mapping):
        raise InputError(f"ranges are a mapping such as {{'shipments': (1, 40)}}, not {changes!r}")

    def read_ends(name: str, value: Any) -> Span:
        ends = ordered_ends(PERIOD if name.endswith("time") else RATE, value)
        is_count = name == "shipments"
        if (
            ends is None
            or (is_count and not all(end.is_integer() for end in ends))
            or (ends[0] == 0 and name != "run_time")
        ):
            kind = "whole numbers" if is_count else "numbers"
            raise ValueError(f"must be two {kind} above 0, in order")
        return ends

    names = [field.name for field in dataclasses.fields(Ranges)]
    return parse_ranges(changes, names, "range", read_ends)


def edge_notes(spans: Mapping[str, Span], pair: Pair, policy: Mapping[str, Any]) -> list[str]:
    """Return a note for each decision on an end of its range that the model itself goes past."""
    values = {"run_time": policy["shipments"] * policy["cycle_time"], **policy}
    allowed = {
        name: allowed_range(pair, name) for name in spans if name in declared_decisions(pair)
    }
    return [
        edge_note(name, low, high)
        for name, (low, high) in spans.items()
        if name in values and low < high and name != "stock_time"
        for end in (low, high)
        if end not in allowed.get(name, ()) and math.isclose(values[name], end, rel_tol=_AT_EDGE)
    ]
