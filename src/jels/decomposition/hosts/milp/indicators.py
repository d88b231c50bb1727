"""A MILP with indicator constraints, whose variables may have no bounds.

An indicator constraint is stated with a big-M where the bounds give one that is small enough. The
others are left out at first. If the solution then violates one, the problem is split in two by a
box of artificial bounds. Inside the box, every row has a big-M. The solutions that leave the box
are searched by branching on the indicators, which nearly always ends at once.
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

NO_SWITCH = -1
#: The artificial bound, in a column's units. A wider box is likelier to hold the optimum, and
#: gives larger big-Ms.
_BOX = 128.0
#: A row that needs a larger big-M is left out: a binary within its tolerance could switch it off.
_LARGEST_M = 1e5
#: A row that was left out is violated if it is exceeded by more than this.
_VIOLATION = 1e-6
#: The MILPs that branching on the indicators may solve. Nodes left open still count in the bound.
_MOST_NODES = 400


@dataclass
class IndicatorRows:
    """`matrix · x <= end`, in each row whose `binary` column has the value `when`."""

    matrix: Any
    end: Array
    binary: Array
    when: Array

    def take(self, index: Array) -> "IndicatorRows":
        return IndicatorRows(*(part[index] for part in vars(self).values()))

    def big_m(self, low: Array, high: Array) -> Array:
        """By row, the most by which it can be exceeded within these bounds on the columns."""
        entries = self.matrix.tocoo()
        most = entries.data * np.where(entries.data > 0, high[entries.col], low[entries.col])
        return np.asarray(np.bincount(entries.row, most, len(self.end)) - self.end)

    def most_violated(self, x: Array) -> int | None:
        """Return the binary column of the row that `x` violates most, or None if it meets all."""
        excess = (self.matrix @ x - self.end) * (abs(x[self.binary] - self.when) < 0.5)
        return int(self.binary[excess.argmax()]) if excess.max(initial=0.0) > _VIOLATION else None


@dataclass
class IndicatorMilp:
    """A MILP under construction, which maximises `cost · x + offset`."""

    offset: float
    cost: Array
    low: Array
    high: Array
    integer: Array
    #: By column, bounds that the rows imply. They give the big-Ms, and are not passed to HiGHS.
    implied_low: Array
    implied_high: Array
    #: By column, a binary that must be 1 for it to be other than 0, or NO_SWITCH.
    switch: Array
    #: Each is a matrix with its rows' lower and upper bounds. It may lack the later columns.
    rows: list[tuple[Any, Value, Value]] = field(default_factory=list)
    indicators: list[IndicatorRows] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.cost)

    def add_columns(self, count: int, *, binary: bool) -> Array:
        """Add binary or free columns with no cost, and return their numbers."""
        low, high = (0.0, 1.0) if binary else (-np.inf, np.inf)
        more = {"cost": 0.0, "low": low, "high": high, "implied_low": low, "implied_high": high}
        for name, value in (more | {"integer": binary, "switch": NO_SWITCH}).items():
            setattr(self, name, np.append(getattr(self, name), np.full(count, value)))
        return np.arange(self.width - count, self.width)

    def add_rows(self, columns: Array, entries: Array, low: Value, high: Value) -> None:
        """Add rows between `low` and `high`. Row i has `entries[i, k]` in `columns[i, k]`."""
        self.rows.append((sparse_rows(columns, entries, self.width), low, high))

    def add_indicator_bounds(
        self, columns: Array, sign: Value, end: Value, binary: Array, when: int
    ) -> None:
        """Require `sign × column <= end` of each column, whenever its binary equals `when`."""
        ones = np.ones(len(columns))
        matrix = sparse_rows(columns[:, None], (sign * ones)[:, None], self.width)
        self.indicators.append(IndicatorRows(matrix, end * ones, binary, when * ones))

    def copy(self) -> "IndicatorMilp":
        """Return a copy whose bounds can be changed, and to which rows and columns can be added."""
        low, high = self.low.copy(), self.high.copy()
        return dataclasses.replace(
            self, low=low, high=high, rows=[*self.rows], indicators=[*self.indicators]
        )

    def _all_indicators(self) -> IndicatorRows:
        matrices, *rest = zip(*(vars(part).values() for part in self.indicators), strict=True)
        matrix = sparse.vstack([_widened(part, self.width) for part in matrices], format="csr")
        return IndicatorRows(matrix, *map(np.concatenate, rest))

    def big_m_form(self, *, any_size: bool = False) -> tuple[MatrixForm, IndicatorRows]:
        """Return the MILP with big-M rows, and the indicator rows that had to be left out.

        With `any_size`, no big-M counts as too large.
        """
        every = self._all_indicators()
        low, high = np.maximum(self.implied_low, self.low), np.minimum(self.implied_high, self.high)
        is_fixed = self.low[every.binary] == self.high[every.binary]
        may_apply = ~is_fixed | (self.low[every.binary] == every.when)
        big_m = np.where(is_fixed, 0.0, np.maximum(every.big_m(low, high), 0))
        is_stated = may_apply & ((big_m <= _LARGEST_M) | any_size)
        stated, big_m = every.take(is_stated), big_m[is_stated]
        factors = big_m * (2 * stated.when - 1)
        terms = sparse_rows(stated.binary[:, None], factors[:, None], self.width)
        rows = [*self.rows, (stated.matrix + terms, -np.inf, stated.end + big_m * stated.when)]
        matrix = sparse.vstack([_widened(part[0], self.width) for part in rows], format="csr")
        row_low, row_high = (
            np.concatenate([np.broadcast_to(part[end], part[0].shape[0]) for part in rows]) + 0.0
            for end in (1, 2)
        )
        columns = self.low.copy(), self.high.copy(), self.cost, self.integer
        left_out = every.take(may_apply & ~is_stated)
        return MatrixForm(matrix, row_low, row_high, *columns, self.offset), left_out


def _widened(matrix: Any, width: int) -> Any:
    parts = matrix.data, matrix.indices, matrix.indptr
    return sparse.csr_array(parts, (matrix.shape[0], width))


class IndicatorSolver:
    """Solves `IndicatorMilp`s. Once leaving rows out has failed, it goes straight to the box."""

    def __init__(self, solver: CheckedMilpSolver) -> None:
        self._solver, self._needs_box = solver, False

    def solve(
        self,
        milp: IndicatorMilp,
        cutoff: float,
        deadline: float,
        start: tuple[Array, Array] | None,
        **options: Any,
    ) -> Solution:
        """Solve the MILP. The bound holds for every solution that is worth more than `cutoff`."""
        model, left_out = milp.big_m_form()
        relaxed_bound = np.inf
        if not self._needs_box:
            relaxed = self._solver.solve(model, deadline, start, **options)
            if relaxed.x is None or left_out.most_violated(relaxed.x) is None:
                return relaxed
            self._needs_box, relaxed_bound = True, relaxed.bound
        inside, outside = _split_by_box(milp, left_out)
        model = inside.big_m_form(any_size=True)[0]
        within = self._solver.solve(model, deadline, start, **options)
        beyond = self._branch(outside, max(cutoff, within.bound), deadline, options)
        best = beyond if beyond.x is not None and beyond.value > within.value else within
        x = None if best.x is None else best.x[: milp.width]
        return Solution(x, best.value, min(max(within.bound, beyond.bound), relaxed_bound))

    def _branch(
        self, milp: IndicatorMilp, cutoff: float, deadline: float, options: dict[str, Any]
    ) -> Solution:
        """Branch depth first on violated indicators, among solutions worth `cutoff` or more."""
        if cutoff > -np.inf:
            milp.rows.append((sparse.csr_array(milp.cost[None]), cutoff - milp.offset, np.inf))
        open_nodes, closed_bound = [(np.inf, milp)], cutoff
        best = Solution(None, -np.inf, -np.inf)
        for _ in range(_MOST_NODES):
            if not open_nodes or time.monotonic() > deadline or closed_bound == np.inf:
                break
            parent_bound, node = open_nodes.pop()
            if parent_bound <= closed_bound:
                continue
            model, left_out = node.big_m_form()
            found = self._solver.solve(model, deadline, None, **options)
            bound = min(found.bound, parent_bound)
            binary = None if found.x is None else left_out.most_violated(found.x)
            if binary is None:
                closed_bound = max(closed_bound, bound)
                best = found if found.x is not None and found.value > best.value else best
                continue
            for value in (0, 1):
                child = node.copy()
                child.low[binary] = child.high[binary] = value
                open_nodes.append((bound, child))
        bounds = [closed_bound, *(bound for bound, _ in open_nodes)]
        return Solution(best.x, best.value, max(bounds))


def _split_by_box(
    milp: IndicatorMilp, left_out: IndicatorRows
) -> tuple[IndicatorMilp, IndicatorMilp]:
    """Return the MILP inside a box that gives the rows `left_out` big-Ms, and the MILP outside it.

    Each side of the box reads `sign × column <= end`.
    """
    entries = left_out.matrix.tocoo()
    column, sign = np.unique([entries.col, np.where(entries.data > 0, 1, -1)], axis=1)
    is_far = np.where(sign > 0, milp.implied_high[column], -milp.implied_low[column]) > _BOX
    column, sign = column[is_far], sign[is_far]
    # The box is measured from a column's other bound, where that keeps it away from 0.
    other = np.where(sign > 0, milp.implied_low[column], -milp.implied_high[column])
    end = _BOX + np.maximum(other, 0)

    inside = milp.copy()
    np.minimum.at(inside.high, column[sign > 0], end[sign > 0])
    np.maximum.at(inside.low, column[sign < 0], -end[sign < 0])

    # A binary picks one side that is crossed, and the switch of that side's column must be on.
    outside = milp.copy()
    crosses = outside.add_columns(len(column), binary=True)
    outside.add_indicator_bounds(column, -sign, -end, crosses, 1)
    outside.add_rows(crosses[None], np.ones((1, len(column))), 1, 1)
    pairs = np.column_stack([crosses, milp.switch[column]])[milp.switch[column] != NO_SWITCH]
    outside.add_rows(pairs, np.tile([1.0, -1], (len(pairs), 1)), -np.inf, 0)
    return inside, outside
