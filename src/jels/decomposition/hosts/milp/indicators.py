"""A MILP with rows that a binary switches on, whose variables may have no bounds.

Such a row has no big-M. It is left out at first. If that matters, the solutions are taken in two
parts: those within a fence, which gives every big-M, and those that cross it. The second part is
searched by branching on the rows left out, and nearly always ends at once.
"""

import dataclasses
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from jels.decomposition.highs import MatrixForm, Solution, sparse_rows
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.modelling.book import Array, Value

_FENCE, _LARGEST_M = 128.0, 1e5
_BROKEN = 1e-6
_MOST_NODES = 400


@dataclass
class IndicatorRows:
    """`matrix · x <= end` in each row whose `binary` column has the value `when`."""

    matrix: Any
    end: Array
    binary: Array
    when: Array

    def take(self, index: Array) -> "IndicatorRows":
        return IndicatorRows(*(part[index] for part in vars(self).values()))

    def big_m(self, low: Array, high: Array) -> Array:
        entries = self.matrix.tocoo()
        most = entries.data * np.where(entries.data > 0, high[entries.col], low[entries.col])
        return np.asarray(np.bincount(entries.row, most, len(self.end)) - self.end)


@dataclass
class IndicatorMilp:
    offset: float
    cost: Array
    low: Array
    high: Array
    integer: Array
    #: Bounds that the rows imply, and for each column a binary that is 1 unless it is 0, or -1.
    floor: Array
    cap: Array
    owner: Array
    rows: list[tuple[Any, Value, Value]] = field(default_factory=list)
    conditions: list[IndicatorRows] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.cost)

    def add_columns(self, count: int, *, binary: bool) -> Array:
        low, high = (0.0, 1.0) if binary else (-np.inf, np.inf)
        more = {"cost": 0.0, "low": low, "high": high, "floor": low, "cap": high}
        for name, value in (more | {"integer": binary, "owner": -1}).items():
            setattr(self, name, np.append(getattr(self, name), np.full(count, value)))
        return np.arange(self.width - count, self.width)

    def require(self, columns: Array, sign: Value, end: Value, binary: Array, when: int) -> None:
        """`sign × column <= end` whenever its binary has the value `when`."""
        ones = np.ones(len(columns))
        matrix = sparse_rows(columns[:, None], (sign * ones)[:, None], self.width)
        self.conditions.append(IndicatorRows(matrix, end * ones, binary, when * ones))

    def copy(self) -> "IndicatorMilp":
        return dataclasses.replace(self, rows=[*self.rows], conditions=[*self.conditions])

    def all_conditions(self) -> IndicatorRows:
        matrices, *rest = zip(*(vars(part).values() for part in self.conditions), strict=True)
        matrix = sparse.vstack([_widened(part, self.width) for part in matrices], format="csr")
        return IndicatorRows(matrix, *map(np.concatenate, rest))

    def arrays(self, *, fenced: bool = False) -> tuple[MatrixForm, IndicatorRows]:
        """With the conditional rows that it has to leave out."""
        every = self.all_conditions()
        room = every.big_m(np.maximum(self.floor, self.low), np.minimum(self.cap, self.high))
        decided = self.low[every.binary] == self.high[every.binary]
        applies = ~decided | (self.low[every.binary] == every.when)
        room = np.where(decided, 0.0, np.maximum(room, 0))
        stated = applies & ((room <= _LARGEST_M) | fenced)
        some, room = every.take(stated), room[stated]
        gates = sparse_rows(some.binary[:, None], (room * (2 * some.when - 1))[:, None], self.width)
        rows = [*self.rows, (some.matrix + gates, -np.inf, some.end + room * some.when)]
        matrix = sparse.vstack([_widened(part[0], self.width) for part in rows], format="csr")
        row_low, row_high = (
            np.concatenate([np.broadcast_to(part[end], part[0].shape[0]) for part in rows]) + 0.0
            for end in (1, 2)
        )
        columns = self.low.copy(), self.high.copy(), self.cost, self.integer
        return MatrixForm(matrix, row_low, row_high, *columns, self.offset), every.take(
            applies & ~stated
        )


def _widened(matrix: Any, width: int) -> Any:
    parts = matrix.data, matrix.indices, matrix.indptr
    return sparse.csr_array(parts, (matrix.shape[0], width))


@dataclass
class IndicatorSolver:
    """Remembers whether leaving rows out has ever mattered."""

    milp_solver: CheckedMilpSolver
    options: dict[str, Any] = field(default_factory=dict)
    needs_fence: bool = False

    def solve(
        self, milp: IndicatorMilp, floor: float, deadline: float, start: tuple[Array, Array] | None
    ) -> Solution:
        """The bound holds for every solution worth more than `floor`."""
        found, left_out = self._run(milp, deadline, start, wanted=not self.needs_fence)
        if not self.needs_fence and (found.x is None or broken(left_out, found.x) is None):
            return found
        self.needs_fence = True
        entries = left_out.matrix.tocoo()
        upper = entries.data > 0
        sides = np.unique([entries.col, np.where(upper, 1, -1)], axis=1)
        column, sign = sides[
            :, np.where(sides[1] > 0, milp.cap[sides[0]], -milp.floor[sides[0]]) > _FENCE
        ]
        # A variable whose other end is past the fence takes its fence along.
        fence = _FENCE + np.maximum(np.where(sign > 0, milp.floor[column], -milp.cap[column]), 0)

        inside = dataclasses.replace(milp, low=milp.low.copy(), high=milp.high.copy())
        np.minimum.at(inside.high, column[sign > 0], fence[sign > 0])
        np.maximum.at(inside.low, column[sign < 0], -fence[sign < 0])
        within = self._run(inside, deadline, start, fenced=True)[0]

        outside = milp.copy()
        crosses = outside.add_columns(len(column), binary=True)
        outside.require(column, -sign, -fence, crosses, 1)
        outside.rows.append(
            (sparse_rows(crosses[None], np.ones((1, len(column))), outside.width), 1, 1)
        )
        owned = milp.owner[column] >= 0
        pairs = np.column_stack([crosses, milp.owner[column]])[owned]
        outside.rows.append(
            (sparse_rows(pairs, np.tile([1.0, -1], (len(pairs), 1)), outside.width), -np.inf, 0)
        )
        beyond = self._branch(outside, max(floor, within.bound), deadline)
        best = beyond if beyond.x is not None and beyond.value > within.value else within
        x = None if best.x is None else best.x[: milp.width]
        return Solution(x, best.value, min(max(within.bound, beyond.bound), found.bound))

    def _run(
        self,
        milp: IndicatorMilp,
        deadline: float,
        start: tuple[Array, Array] | None = None,
        *,
        fenced: bool = False,
        wanted: bool = True,
    ) -> tuple[Solution, IndicatorRows]:
        model, left_out = milp.arrays(fenced=fenced)
        if not wanted:
            return Solution(None, -np.inf, np.inf), left_out
        return self.milp_solver.solve(model, deadline, start, **self.options), left_out

    def _branch(self, milp: IndicatorMilp, floor: float, deadline: float) -> Solution:
        """Depth first, until a solution worth more than the floor keeps every row."""
        if floor > -np.inf:
            milp.rows.append((sparse.csr_array(milp.cost[None]), floor - milp.offset, np.inf))
        waiting, closed = [(np.inf, milp)], floor
        best = Solution(None, -np.inf, -np.inf)
        for _ in range(_MOST_NODES):
            if not waiting or time.monotonic() > deadline or closed == np.inf:
                break
            above, node = waiting.pop()
            if above <= closed:
                continue
            found, left_out = self._run(node, deadline)
            bound = min(found.bound, above)
            binary = None if found.x is None else broken(left_out, found.x)
            if binary is None:
                closed = max(closed, bound)
                best = found if found.x is not None and found.value > best.value else best
                continue
            for value in (0, 1):
                child = dataclasses.replace(node, low=node.low.copy(), high=node.high.copy())
                child.low[binary] = child.high[binary] = value
                waiting.append((bound, child))
        return Solution(best.x, best.value, max([closed, *(above for above, _ in waiting)]))


def broken(rows: IndicatorRows, x: Array) -> int | None:
    """The binary of the row that a solution breaks most, if it breaks any."""
    excess = (rows.matrix @ x - rows.end) * (abs(x[rows.binary] - rows.when) < 0.5)
    return int(rows.binary[excess.argmax()]) if excess.max(initial=0.0) > _BROKEN else None
