"""Profit against shipment size, with every other decision at its best for each size."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.decisions import allowed_range, declared
from jels.modelling.evaluation import at_open_boundary
from jels.modelling.pair import Pair
from jels.modelling.parameters import POSITIVE, shown
from jels.modelling.result import Result
from jels.proofs.bilevel.answering import best_for
from jels.proofs.question import Answer, Question
from jels.solvers.methods import solve
from jels.studies.sweeps.effort import effort_for
from jels.studies.sweeps.stretches import Stretch, X, trace

# The sizes shown by default, and how far a change of case can extend them, over the best size.
_SMALLEST, _LARGEST, _FURTHEST = 1 / 3, 2.5, 6.0
_BESIDE = 1e-5
# A smaller step, as a share of the curve's height, is what narrowing a kink leaves.
_LEAST_JUMP = 1e-5
# Where a switch is placed less closely, a slope of this many heights per axis is still no jump.
_STEEPEST = 20


@dataclass(frozen=True)
class Jump:
    """Where two stretches meet. The closed side's profit is the one earned at `size` itself."""

    size: float
    left: Stretch
    right: Stretch
    left_is_closed: bool
    #: On the left and on the right.
    profits: tuple[float, float]


@dataclass(frozen=True)
class SizeProfile:
    best: Result
    stretches: list[Stretch]
    jumps: list[Jump]

    @property
    def unproved(self) -> int:
        return sum(int(stretch.points["_unproved"].sum()) for stretch in self.stretches)


def size_profile(
    pair: Pair,
    sizes: tuple[float, float] | None = None,
    objective: str = "joint",
    party: str = "joint",
) -> SizeProfile:
    """The curve between two sizes; by default, around the optimum and the cases near it."""
    best = solve(pair, "exact", objective=objective)
    size, at_sizes = best.policy["shipment_size"], partial(_at_sizes, pair, objective)
    profit = f"{party}_profit"
    effort = effort_for(pair, moves_parameters=False)
    # Where no size beside the best is allowed, there is no curve to follow.
    is_dotted = at_sizes(size * np.array([1 - _BESIDE, 1 + _BESIDE]))["joint_profit"].isna().all()
    if sizes is None:
        changed = np.array([])
        if best.regime and not is_dotted:
            beyond = np.linspace(_LARGEST / 1.2, _FURTHEST, effort.samples // 4) * size
            cases = at_sizes(beyond)["case"].fillna("").to_numpy()
            changed = beyond[1:][cases[1:] != cases[:-1]]
        sizes = _SMALLEST * size, max(_LARGEST * size, 1.15 * changed.max(initial=0))
    low, high = sizes
    through = np.array([size] if low <= size <= high else [])
    if is_dotted:
        stretches = _in_bands(pair, objective, low, high, 2 * effort.samples)
    else:
        stretches = trace(pair, at_sizes, low, high, through, effort, profit)
    if not stretches:
        raise InputError(f"no shipment size from {low:g} to {high:g} has a best policy")
    jumps = _jumps(stretches, profit, effort.resolution)
    if jumps and (party, objective) != ("joint", "joint"):
        # One party's profit jumps either way, so only the size itself can say whose it is.
        there = at_sizes(np.array([jump.size for jump in jumps]))[profit]
        jumps = [
            replace(jump, left_is_closed=abs(own - jump.profits[0]) < abs(own - jump.profits[1]))
            for jump, own in zip(jumps, there, strict=True)
        ]
    return SizeProfile(best, stretches, jumps)


def read_sizes(given: object) -> tuple[float, float]:
    """`SMALLEST:LARGEST`, or two numbers, as two shipment sizes."""
    parts = given.split(":") if isinstance(given, str) else given
    ends = []
    for end in parts if isinstance(parts, Iterable) else [parts]:
        try:
            ends.append(POSITIVE.read(end))
        except ValueError as reason:
            raise InputError(f"the size {shown(end)} {reason}") from None
    if len(ends) != 2 or ends[1] < ends[0] * 1.001:
        raise InputError(f"sizes = {shown(given)} must be SMALLEST:LARGEST, such as 1000:8000")
    return ends[0], ends[1]


def _jumps(stretches: list[Stretch], profit: str, resolution: float) -> list[Jump]:
    height = np.ptp(np.concatenate([s.points[profit] for s in stretches]))
    meetings = [
        _meeting(a, b, profit) for a, b in pairwise(stretches) if np.isclose(a.end, b.start, atol=0)
    ]
    least = max(_LEAST_JUMP, _STEEPEST * resolution) * height
    return [jump for jump in meetings if np.ptp(jump.profits) > least]


def _meeting(left: Stretch, right: Stretch, profit: str) -> Jump:
    # At a jump it is the better side whose case runs out, so its condition says who owns the size.
    last, first = left.points.iloc[-1], right.points.iloc[0]
    falls = last["joint_profit"] > first["joint_profit"]
    left_is_closed = not last["_at_open_end"] if falls else bool(first["_at_open_end"])
    return Jump(right.start, left, right, left_is_closed, (last[profit], first[profit]))


def _at_sizes(pair: Pair, objective: str, sizes: Array) -> pd.DataFrame:
    """A row for each size, which is blank where the model allows no policy of that size."""
    allowed = np.ones(len(sizes), dtype=bool)
    if "shipment_size" in declared(pair):
        least, most = allowed_range(pair, "shipment_size")
        allowed = (least <= sizes) & (sizes <= most)
    answer = best_for(objective, pair, {"shipment_size": sizes}, rows=len(sizes))
    return _rows(answer)[allowed].reindex(range(len(sizes)))


def _in_bands(pair: Pair, objective: str, low: float, high: float, count: int) -> list[Stretch]:
    """Where only some sizes are allowed, as with whole packs: the best one in each narrow band."""
    edges = np.linspace(low, high, count + 1)
    bands = Question(limits={"shipment_size": (edges[:-1], edges[1:])})
    answer = best_for(objective, pair, {}, bands, rows=count)
    rows = _rows(answer).dropna(subset="joint_profit")
    rows = rows[~np.isclose(rows["shipment_size"], rows["shipment_size"].shift(), atol=0)]
    rows[X] = rows["shipment_size"]
    runs = rows.groupby((rows["case"] != rows["case"].shift()).cumsum())
    return [Stretch(run[X].iloc[0], run[X].iloc[-1], run, is_dotted=True) for _, run in runs]


def _rows(answer: Answer) -> pd.DataFrame:
    rows = np.arange(len(answer.value))
    names, at_open_end = [], np.zeros(len(rows), dtype=bool)
    for name, position in answer.cases.items():
        cases = answer.accounts.disjunctions[name]
        names.append([cases[index].name for index in position])
        for index, case in enumerate(cases):
            for condition in case.when:
                at_open_end |= (position == index) & at_open_boundary(condition)
    columns = {
        "shipments": 1,
        **answer.policy,
        **answer.accounts.figures(),
        "case": [", ".join(row) for row in zip(*names, strict=True)] if names else "",
        "_at_open_end": at_open_end,
        "_unproved": np.isin(rows, list(answer.caveats)),
    }
    return pd.DataFrame(columns, index=rows).drop(list(answer.failures)).reindex(rows)
