"""Profit as a function of the shipment size, with all other decisions optimised at each size."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.evaluation import at_open_boundary
from jels.modelling.pair import Pair
from jels.modelling.parameters import POSITIVE, short_repr
from jels.modelling.result import Result
from jels.proofs.bilevel.proof import best_for
from jels.proofs.question import Answer, Question
from jels.solvers.methods import solve
from jels.studies.sweeps.sampling import choose_sampling
from jels.studies.sweeps.segments import Segment, X, trace_segments

#: As multiples of the best size: the default range, and how far to look for a change of case.
_SMALLEST, _LARGEST, _FURTHEST = 1 / 3, 2.5, 6.0
#: The search for a change of case starts this factor below `_LARGEST`, and the range extends to
#: this factor beyond the last one found, so that no change lies at the very edge of the plot.
_LOOK_BACK, _MARGIN = 1.2, 1.15
#: The relative step to each side of the best size. If both are infeasible, sizes count as discrete.
_PROBE_STEP = 1e-5
#: The least ratio of the largest size to the smallest that a user may ask for.
_MIN_RATIO = 1.001
#: A step below this fraction of the curve's height is what bracketing a kink leaves, not a jump.
_MIN_JUMP = 1e-5
#: Across a wide bracket, a slope of up to this many heights per axis length is not a jump either.
_MAX_SLOPE = 20


@dataclass(frozen=True)
class Jump:
    """A discontinuity of the profit, at the size where two segments meet."""

    size: float
    left: Segment
    right: Segment
    #: Whether `size` itself belongs to the left segment, and so earns its profit.
    left_is_closed: bool
    #: The limits of the profit from the left and from the right.
    profits: tuple[float, float]


@dataclass(frozen=True)
class SizeProfile:
    """The profit curve, its discontinuities, and the best policy over all sizes."""

    best: Result
    segments: list[Segment]
    jumps: list[Jump]

    @property
    def unproved(self) -> int:
        """The number of points on the curve that are not proved optimal."""
        return sum(int(segment.points["_unproved"].sum()) for segment in self.segments)


def size_profile(
    pair: Pair,
    sizes: tuple[float, float] | None = None,
    objective: str = "joint",
    party: str = "joint",
) -> SizeProfile:
    """Trace `party`'s profit between two sizes, by default around the optimum and nearby cases."""
    best = solve(pair, "exact", objective=objective)
    size, at_sizes = best.policy["shipment_size"], partial(_solve_at_sizes, pair, objective)
    profit = f"{party}_profit"
    sampling = choose_sampling(pair, moves_parameters=False)
    # If no size next to the best is feasible, as with packs, there is no curve to trace.
    neighbours = at_sizes(size * np.array([1 - _PROBE_STEP, 1 + _PROBE_STEP]))
    is_dotted = neighbours["joint_profit"].isna().all()
    if sizes is None:
        changed = np.array([])
        if best.regime and not is_dotted:
            beyond = np.linspace(_LARGEST / _LOOK_BACK, _FURTHEST, sampling.samples // 4) * size
            cases = at_sizes(beyond)["case"].fillna("").to_numpy()
            changed = beyond[1:][cases[1:] != cases[:-1]]
        sizes = _SMALLEST * size, max(_LARGEST * size, _MARGIN * changed.max(initial=0))
    low, high = sizes
    through = np.array([size] if low <= size <= high else [])
    if is_dotted:
        segments = _solve_in_bands(pair, objective, low, high, 2 * sampling.samples)
    else:
        segments = trace_segments(pair, at_sizes, low, high, through, sampling, profit)
    if not segments:
        raise InputError(f"no shipment size from {low:g} to {high:g} has a best policy")
    jumps = _jumps(segments, profit, sampling.resolution)
    if jumps and (party, objective) != ("joint", "joint"):
        # One party's profit can jump either way, so solve at the size to find the closed side.
        at_jumps = at_sizes(np.array([jump.size for jump in jumps]))[profit]
        jumps = [
            replace(jump, left_is_closed=abs(own - jump.profits[0]) < abs(own - jump.profits[1]))
            for jump, own in zip(jumps, at_jumps, strict=True)
        ]
    return SizeProfile(best, segments, jumps)


def read_sizes(given: object) -> tuple[float, float]:
    """Read a range of shipment sizes, given as `SMALLEST:LARGEST` or as two numbers."""
    parts = given.split(":") if isinstance(given, str) else given
    ends = []
    for end in parts if isinstance(parts, Iterable) else [parts]:
        try:
            ends.append(POSITIVE.read(end))
        except ValueError as reason:
            raise InputError(f"the size {short_repr(end)} {reason}") from None
    if len(ends) != 2 or ends[1] < ends[0] * _MIN_RATIO:
        raise InputError(f"sizes = {short_repr(given)} must be SMALLEST:LARGEST, such as 1000:8000")
    return ends[0], ends[1]


def _jumps(segments: list[Segment], profit: str, resolution: float) -> list[Jump]:
    """Return the junctions of adjacent segments at which the column `profit` is discontinuous."""
    height = np.ptp(np.concatenate([s.points[profit] for s in segments]))
    junctions = [
        _junction(a, b, profit) for a, b in pairwise(segments) if np.isclose(a.end, b.start, atol=0)
    ]
    least = max(_MIN_JUMP, _MAX_SLOPE * resolution) * height
    return [jump for jump in junctions if np.ptp(jump.profits) > least]


def _junction(left: Segment, right: Segment, profit: str) -> Jump:
    """Describe where two segments meet, with the closed side as the joint profit implies it."""
    # At a jump, the better side ends because its case no longer applies. So that side is closed
    # unless the condition that ends it is strict.
    last, first = left.points.iloc[-1], right.points.iloc[0]
    falls = last["joint_profit"] > first["joint_profit"]
    left_is_closed = not last["_at_open_end"] if falls else bool(first["_at_open_end"])
    return Jump(right.start, left, right, left_is_closed, (last[profit], first[profit]))


def _solve_at_sizes(pair: Pair, objective: str, sizes: Array) -> pd.DataFrame:
    """Return a row of results for each fixed size, blank where there is no best policy."""
    allowed = np.ones(len(sizes), dtype=bool)
    if "shipment_size" in declared_decisions(pair):
        least, most = allowed_range(pair, "shipment_size")
        allowed = (least <= sizes) & (sizes <= most)
    answer = best_for(objective, pair, {"shipment_size": sizes}, rows=len(sizes))
    return _result_rows(answer)[allowed].reindex(range(len(sizes)))


def _solve_in_bands(
    pair: Pair, objective: str, low: float, high: float, count: int
) -> list[Segment]:
    """Return the best policy in each of `count` narrow bands of sizes, as dotted segments.

    This is for a model that allows only some sizes, such as multiples of a pack, which evenly
    spaced samples would miss.
    """
    edges = np.linspace(low, high, count + 1)
    bands = Question(limits={"shipment_size": (edges[:-1], edges[1:])})
    answer = best_for(objective, pair, {}, bands, rows=count)
    rows = _result_rows(answer).dropna(subset="joint_profit")
    rows = rows[~np.isclose(rows["shipment_size"], rows["shipment_size"].shift(), atol=0)]
    rows[X] = rows["shipment_size"]
    runs = rows.groupby((rows["case"] != rows["case"].shift()).cumsum())
    return [Segment(run[X].iloc[0], run[X].iloc[-1], run, is_dotted=True) for _, run in runs]


def _result_rows(answer: Answer) -> pd.DataFrame:
    """Convert a proof's answer to result columns, with a blank row for each failure.

    `_at_open_end` marks a policy just inside a strict inequality, and `_unproved` one with a
    caveat.
    """
    rows = np.arange(len(answer.value))
    names, at_open_end = [], np.zeros(len(rows), dtype=bool)
    for name, position in answer.cases.items():
        cases = answer.book.disjunctions[name]
        names.append([cases[index].name for index in position])
        for index, case in enumerate(cases):
            for condition in case.when:
                at_open_end |= (position == index) & at_open_boundary(condition)
    columns = {
        "shipments": 1,
        **answer.policy,
        **answer.book.figures(),
        "case": [", ".join(row) for row in zip(*names, strict=True)] if names else "",
        "_at_open_end": at_open_end,
        "_unproved": np.isin(rows, list(answer.caveats)),
    }
    return pd.DataFrame(columns, index=rows).drop(list(answer.failures)).reindex(rows)
