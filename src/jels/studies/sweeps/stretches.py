"""The optimum along one axis, cut into stretches on which the discrete choices stay the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from jels.modelling.book import Array
from jels.modelling.decisions import declared, own_ports
from jels.modelling.pair import Pair
from jels.studies.sweeps.effort import Effort

#: Result columns for some points on the axis, a row each. A row with no optimum has no profit.
Solver = Callable[[Array], pd.DataFrame]

#: The column of positions on the axis. No decision's name starts with an underscore.
X = "_x"
# A stretch shorter than this share of the axis is a tie between its neighbours.
_SLIVER = 1e-8
# Past this many of anything, one more changes nothing that a picture could show.
_MANY = 100
_BEND = 1e-3


@dataclass(frozen=True)
class Stretch:
    """Its `points` have the result columns and `X`, in order, from just at `start` to `end`."""

    start: float
    end: float
    points: pd.DataFrame
    #: Whether nothing is known between the points.
    is_dotted: bool = False

    @property
    def case(self) -> str:
        return str(self.points["case"].iloc[0])


def trace(
    pair: Pair,
    solve: Solver,
    low: float,
    high: float,
    through: Array,
    effort: Effort,
    profit: str = "joint_profit",
) -> list[Stretch]:
    """The stretches from `low` to `high` that have an optimum, sampled at `through` among others.

    A stretch that begins and ends between two samples, with one case on both sides, is not seen.
    """

    def at(x: Array) -> pd.DataFrame:
        return solve(x).assign(**{X: x})

    samples = at(np.union1d(np.linspace(low, high, effort.samples), through))
    brackets = _locate_breakpoints(pair, at, samples, effort)
    before, after = brackets[X].to_numpy()[::2], brackets[X].to_numpy()[1::2]
    starts, ends = np.append(low, after), np.append(before, high)
    edges = [low, *map(_roundest, before, after), high]
    kept = np.flatnonzero(ends - starts > _SLIVER * (high - low))

    points = pd.concat([samples, brackets]).drop_duplicates(X)

    def cut() -> list[pd.DataFrame]:
        ordered = points.sort_values(X, ignore_index=True)
        return [ordered[ordered[X].between(starts[at], ends[at])] for at in kept]

    for _ in range(effort.bend_rounds):
        tolerance = _BEND * (points[profit].max() - points[profit].min())
        more = np.concatenate([_at_bends(part, profit, tolerance) for part in cut()])
        if not len(more):
            break
        points = pd.concat([points, at(more)])
    stretches = [
        Stretch(edges[at], edges[at + 1], part) for at, part in zip(kept, cut(), strict=True)
    ]
    return [stretch for stretch in stretches if stretch.points["joint_profit"].notna().all()]


def listed_decisions(pair: Pair, results: pd.DataFrame) -> list[str]:
    """The declared decisions with options, but for those whose options move between the rows."""
    decisions = declared(pair)
    return [
        name
        for name in own_ports(pair)
        if decisions[name].is_listed
        and set(results[name].dropna()) <= set(decisions[name].listed(pair))
    ]


def labels(results: pd.DataFrame, steps: Sequence[str]) -> Array:
    """What tells stretches apart: having a policy, its case, and the decisions in `steps`."""
    solved = results["joint_profit"].notna().tolist()
    columns = [solved, results["case"].fillna("").tolist()]
    for name in steps:
        column = results[name]
        if name == "shipments":
            column = column.fillna(0).clip(upper=_MANY).astype(int)
        columns.append(column.tolist())
    return np.array(["/".join(map(str, row)) for row in zip(*columns, strict=True)], dtype=object)


def _locate_breakpoints(
    pair: Pair, at: Solver, samples: pd.DataFrame, effort: Effort
) -> pd.DataFrame:
    listed = listed_decisions(pair, samples)
    whole = [name for name in own_ports(pair) if declared(pair)[name].integer]
    for steps in (["shipments", *listed, *whole], ["shipments", *listed], listed):
        brackets = _switches(samples, steps)
        if len(brackets) <= 2 * effort.switches:
            break
    for _ in range(effort.rounds):
        if brackets.empty:
            break
        brackets = _narrowed(at, brackets, steps, effort.parts)
    return brackets


def _switches(samples: pd.DataFrame, steps: Sequence[str]) -> pd.DataFrame:
    """The two rows around each switch, one pair after another."""
    label = labels(samples, steps)
    before = np.flatnonzero(label[1:] != label[:-1])
    return samples.iloc[np.column_stack([before, before + 1]).ravel()]


def _narrowed(at: Solver, brackets: pd.DataFrame, steps: Sequence[str], parts: int) -> pd.DataFrame:
    ends = brackets[X].to_numpy().reshape(-1, 2)
    probes = at(np.linspace(ends[:, 0], ends[:, 1], parts + 1, axis=1)[:, 1:-1].ravel())
    rows = pd.concat([brackets, probes], ignore_index=True)
    label, kept = labels(rows, steps), []
    inner = np.arange(len(brackets), len(rows)).reshape(len(ends), -1)
    for bracket, between in enumerate(inner):
        seen = {label[2 * bracket]}
        for left, right in pairwise([2 * bracket, *between, 2 * bracket + 1]):
            # Two policies that tie can win by turns, so only a label's first win is a switch.
            if label[right] not in seen:
                seen.add(label[right])
                kept += [left, right]
    return rows.iloc[kept]


def _roundest(low: float, high: float) -> float:
    """The shortest decimal in a bracket, which is the limit itself where the user typed one."""
    middle, reach = (low + high) / 2, 0.51 * (high - low)
    rounded = (0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 18)))
    return next(number for number in rounded if abs(number - middle) <= reach)


def _at_bends(points: pd.DataFrame, column: str, tolerance: float) -> Array:
    """Midpoints of the steps across which a straight line would misdraw the profit."""
    x, profit = points[X].to_numpy(), points[column].to_numpy()
    middles = (x[1:] + x[:-1]) / 2
    if len(x) < 3:
        return np.asarray(middles)
    steps = np.diff(x)
    turn = abs(np.diff(np.diff(profit) / steps))
    bends = np.maximum(np.append(turn, 0), np.append(0, turn)) * steps / 4
    return np.asarray(middles[bends > tolerance])
