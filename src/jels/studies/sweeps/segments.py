"""Trace the optimum along one axis, and split it at the breakpoints of its discrete choices.

The axis is sampled evenly. Two neighbouring samples whose cases or discrete decisions differ
bracket a breakpoint, and each bracket is narrowed by repeated subdivision. More samples are then
added where the profit bends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from jels.modelling.book import Array
from jels.modelling.decisions import declared_decisions, own_ports
from jels.modelling.pair import Pair
from jels.studies.sweeps.sampling import Sampling

#: Maps positions on the axis to result columns, one row each. With no optimum, the profit is NaN.
Solver = Callable[[Array], pd.DataFrame]

#: The column of positions on the axis. No decision's name starts with an underscore.
X = "_x"
#: A segment shorter than this fraction of the axis is only a tie between its neighbours.
_MIN_LENGTH = 1e-8
#: Above this many shipments, one more changes nothing visible, so it is not a breakpoint.
_MAX_DISTINCT_SHIPMENTS = 100
#: How far a straight line between samples may miss the profit, as a fraction of the profit's
#: range. A smaller value gives a smoother curve, for more solves.
_BEND_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Segment:
    """An interval of the axis on which the optimal case and the tracked decisions are constant."""

    start: float
    end: float
    #: The result columns and `X`, sorted by `X`. At a breakpoint, the outermost point lies on
    #: this segment's side of it.
    points: pd.DataFrame
    #: Whether nothing is known between the points, so that they are drawn as dots.
    is_dotted: bool = False

    @property
    def case(self) -> str:
        return str(self.points["case"].iloc[0])


def trace_segments(
    pair: Pair,
    solve: Solver,
    low: float,
    high: float,
    through: Array,
    sampling: Sampling,
    profit: str = "joint_profit",
) -> list[Segment]:
    """Return the segments between `low` and `high`, leaving out those that have no optimum.

    `through` holds positions to sample besides the even ones. `profit` names the column whose bends
    get more samples. A segment is missed if it lies between two samples that have the same case and
    decisions.
    """

    def at(x: Array) -> pd.DataFrame:
        return solve(x).assign(**{X: x})

    samples = at(np.union1d(np.linspace(low, high, sampling.samples), through))
    brackets = _locate_breakpoints(pair, at, samples, sampling)
    before, after = brackets[X].to_numpy()[::2], brackets[X].to_numpy()[1::2]
    starts, ends = np.append(low, after), np.append(before, high)
    edges = [low, *map(_shortest_decimal, before, after), high]
    kept = np.flatnonzero(ends - starts > _MIN_LENGTH * (high - low))

    points = pd.concat([samples, brackets]).drop_duplicates(X)

    def cut() -> list[pd.DataFrame]:
        ordered = points.sort_values(X, ignore_index=True)
        return [ordered[ordered[X].between(starts[at], ends[at])] for at in kept]

    for _ in range(sampling.bend_rounds):
        tolerance = _BEND_TOLERANCE * (points[profit].max() - points[profit].min())
        more = np.concatenate([_midpoints_at_bends(part, profit, tolerance) for part in cut()])
        if not len(more):
            break
        points = pd.concat([points, at(more)])
    segments = [
        Segment(edges[at], edges[at + 1], part) for at, part in zip(kept, cut(), strict=True)
    ]
    return [segment for segment in segments if segment.points["joint_profit"].notna().all()]


def listed_decisions(pair: Pair, results: pd.DataFrame) -> list[str]:
    """Return the model's own decisions that choose from a list of options.

    One is left out if `results` holds a value that is not among this pair's options, which means
    that the options move with the parameters.
    """
    decisions = declared_decisions(pair)
    return [
        name
        for name in own_ports(pair)
        if decisions[name].is_listed
        and set(results[name].dropna()) <= set(decisions[name].listed(pair))
    ]


def discrete_labels(results: pd.DataFrame, discrete: Sequence[str]) -> Array:
    """Return a string for each row, which differs between rows of different segments.

    It encodes whether the row has a policy, its case, and the decisions named in `discrete`.
    """
    solved = results["joint_profit"].notna().tolist()
    columns = [solved, results["case"].fillna("").tolist()]
    for name in discrete:
        column = results[name]
        if name == "shipments":
            column = column.fillna(0).clip(upper=_MAX_DISTINCT_SHIPMENTS).astype(int)
        columns.append(column.tolist())
    return np.array(["/".join(map(str, row)) for row in zip(*columns, strict=True)], dtype=object)


def _locate_breakpoints(
    pair: Pair, at: Solver, samples: pd.DataFrame, sampling: Sampling
) -> pd.DataFrame:
    """Return a narrow bracket around each breakpoint, in the layout of `_find_brackets`."""
    listed = listed_decisions(pair, samples)
    integers = [name for name in own_ports(pair) if declared_decisions(pair)[name].integer]
    # Track as many of the discrete decisions as give few enough breakpoints.
    for discrete in (["shipments", *listed, *integers], ["shipments", *listed], listed):
        brackets = _find_brackets(samples, discrete)
        if len(brackets) <= 2 * sampling.max_breakpoints:
            break
    for _ in range(sampling.rounds):
        if brackets.empty:
            break
        brackets = _narrow_brackets(at, brackets, discrete, sampling.parts)
    return brackets


def _find_brackets(samples: pd.DataFrame, discrete: Sequence[str]) -> pd.DataFrame:
    """Return the samples on either side of each breakpoint: rows 2i and 2i + 1 are bracket i."""
    label = discrete_labels(samples, discrete)
    before = np.flatnonzero(label[1:] != label[:-1])
    return samples.iloc[np.column_stack([before, before + 1]).ravel()]


def _narrow_brackets(
    at: Solver, brackets: pd.DataFrame, discrete: Sequence[str], parts: int
) -> pd.DataFrame:
    """Divide each bracket into equal parts, and return the parts that hold a breakpoint."""
    ends = brackets[X].to_numpy().reshape(-1, 2)
    probes = at(np.linspace(ends[:, 0], ends[:, 1], parts + 1, axis=1)[:, 1:-1].ravel())
    rows = pd.concat([brackets, probes], ignore_index=True)
    label, kept = discrete_labels(rows, discrete), []
    inner = np.arange(len(brackets), len(rows)).reshape(len(ends), -1)
    for bracket, between in enumerate(inner):
        seen = {label[2 * bracket]}
        for left, right in pairwise([2 * bracket, *between, 2 * bracket + 1]):
            # Two tied policies can win by turns, so only a label's first win is a breakpoint.
            if label[right] not in seen:
                seen.add(label[right])
                kept += [left, right]
    return rows.iloc[kept]


def _shortest_decimal(low: float, high: float) -> float:
    """Return the shortest decimal in a bracket, so that a threshold comes back as it was typed."""
    middle, radius = (low + high) / 2, 0.51 * (high - low)
    rounded = (0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 18)))
    return next(number for number in rounded if abs(number - middle) <= radius)


def _midpoints_at_bends(points: pd.DataFrame, column: str, tolerance: float) -> Array:
    """Return the midpoints of the steps on which a straight line would miss the profit.

    The error is estimated from the change of slope at each end of a step, and compared with
    `tolerance`. With fewer than three points there is no estimate, so every midpoint is returned.
    """
    x, profit = points[X].to_numpy(), points[column].to_numpy()
    middles = (x[1:] + x[:-1]) / 2
    if len(x) < 3:
        return np.asarray(middles)
    steps = np.diff(x)
    turn = abs(np.diff(np.diff(profit) / steps))
    bends = np.maximum(np.append(turn, 0), np.append(0, turn)) * steps / 4
    return np.asarray(middles[bends > tolerance])
