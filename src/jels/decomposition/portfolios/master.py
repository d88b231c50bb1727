"""A portfolio's restricted master problem: one convexity row for each owner, and the limits.

An owner is an item or a group of items, and a column is one way to plan it. The rows are the
shared limits followed by the convexity rows. The columns are an artificial variable for each
limit, followed by those that were added. No bound rests on this programme: it only gives prices
and weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import TIGHT_LP_OPTIONS, Programme, mip_limits, sparse_rows
from jels.errors import SolveError
from jels.modelling.book import Array

#: The nodes of an integer solve: more may give a better plan, and take longer. A limit on nodes,
#: unlike one on time, gives the same plan on every run.
_MOST_NODES = 200


@dataclass(frozen=True)
class MasterSolution:
    """An optimum of the master's LP, in money and in the resources' own units."""

    #: The objective, net of the penalty on any excess.
    value: float
    #: By column, in the order in which they were added.
    weights: Array
    #: By limit, how far it is exceeded.
    excess: Array
    #: By limit, its dual, which is 0 or more.
    prices: Array


class Master:
    """Maximise profit over convex combinations of each owner's columns, within the `capacity`.

    A limit may be exceeded at a penalty, which keeps the master feasible and caps its duals.
    HiGHS sees profit divided by `money`, and each resource divided by its entry in `units`.
    """

    def __init__(self, owners: int, capacity: Array, units: Array, money: float) -> None:
        self._limit_count, self._units, self._money = len(capacity), units, money
        self._programme = programme = Programme(
            refusal="HiGHS refuses the master problem: its figures differ too much in size"
        )
        # 1e-6 restores HiGHS's own default, which `Programme` tightens.
        programme.set_options(**TIGHT_LP_OPTIONS, mip_feasibility_tolerance=1e-6)
        low = np.append(np.full(len(capacity), -np.inf), np.ones(owners))
        high = np.append(capacity / units, np.ones(owners))
        programme.add_rows(sparse.csr_array((len(low), 0)), low, high)
        self._artificials = programme.add_columns(
            np.zeros(len(capacity)), 0, np.inf, -sparse.eye_array(len(low), len(capacity))
        )

    def add(self, owner: Array, profit: Array, use: Array) -> None:
        """Add a column for each entry of `owner`. `use` is by resource and column."""
        limits = np.tile(np.arange(self._limit_count), (len(owner), 1))
        rows = np.column_stack([limits, self._limit_count + owner])
        entries = np.column_stack([use.T / self._units, np.ones(len(owner))])
        matrix = sparse_rows(rows, entries, self._programme.row_count).T
        self._programme.add_columns(profit / self._money, 0, np.inf, matrix)

    def set_penalty(self, penalties: Array) -> None:
        """Set the cost of a unit of excess on each limit. An infinite one forbids any."""
        is_hard = np.isinf(penalties)
        costs = np.where(is_hard, 0.0, -penalties * self._units / self._money)
        self._programme.set_costs(self._artificials, costs)
        self._programme.set_bounds(self._artificials, 0, np.where(is_hard, 0.0, np.inf))

    def solve_lp(self) -> MasterSolution:
        """Solve the LP from its last basis. Raises `SolveError` if HiGHS cannot."""
        programme, count = self._programme, self._limit_count
        found = programme.solve_unchecked()
        if found.x is None:
            raise SolveError(f"HiGHS could not solve the master problem: {programme.status}")
        return MasterSolution(
            value=found.value * self._money,
            weights=np.maximum(found.x[count:], 0),
            excess=np.maximum(found.x[:count], 0) * self._units,
            prices=np.maximum(programme.duals()[0][:count], 0) * self._money / self._units,
        )

    def solve_integer(self, gap: float) -> Array | None:
        """Pick one column for each owner, to a `gap` in money, and return their positions.

        Returns None if no solution is found. The master stays an integer programme afterwards.
        """
        programme, count = self._programme, self._limit_count
        programme.make_integer(np.arange(count, programme.column_count))
        limits = mip_limits(gap / self._money, _MOST_NODES)
        programme.set_options(**limits, mip_feasibility_tolerance=1e-9)
        x = programme.solve_unchecked().x
        return None if x is None else np.flatnonzero(x[count:] > 0.5)
