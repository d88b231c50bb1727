"""A host's restricted master: an LP in which each block's ports are a combination of columns.

Its rows are the host's rows that are in force, and then for each block a row for each port and a
convexity row::

    port   = Σ weight × the column's port   (give or take two artificial variables)
    switch = Σ weight

The artificial variables are penalised, which keeps the LP feasible and caps its duals.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import TIGHT_LP_OPTIONS, Programme, Solution, sparse_rows
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.regions import Policies
from jels.modelling.book import Array, Value

#: The most that a block's artificial variables may add up to in a feasible solution, in its units.
FEASIBILITY_TOLERANCE = 1e-9
#: The cost of a unit of an artificial variable, at first. It is low so that the first duals are
#: moderate. Each is multiplied by its port's own cost, if that is over 1.
_FIRST_PENALTY = 16.0
#: The penalty once they are bounded, so that even what is allowed is used only where it must be.
_BOUNDED_PENALTY = 1e6
#: A column is in use if its weight, times its largest port if that is over 1, is above this. So a
#: policy far out counts at a weight that would be nothing elsewhere.
_LEAST_WEIGHT = 1e-11
#: A price under this share of its block's largest is rounding error, and is set to 0.
_PRICE_NOISE = 1e-9
#: For that test, the largest price counts as at least this.
_LEAST_PRICE_SCALE = 1e-3


@dataclass(frozen=True)
class MasterSolution:
    """A solution of the restricted master, in the presolved host's units."""

    #: By column of the host.
    x: Array
    #: The objective, net of the penalty on the artificial variables.
    value: float
    is_unbounded: bool
    #: The columns in use, and their weights.
    policies: Policies
    weights: Array
    #: By block and port, what a unit of it is worth: its cost, net of the host rows' duals.
    prices: Array
    #: By block. A column's reduced cost is its `prices · ports` less this.
    convexity_duals: Array
    #: By block, the sum of its artificial variables.
    infeasibility: Array
    #: By row and by column of the host.
    row_duals: Array
    reduced_costs: Array

    @property
    def is_feasible(self) -> bool:
        return bool(self.infeasibility.max(initial=0.0) <= FEASIBILITY_TOLERANCE)


class RestrictedMaster:
    """The LP, to which columns can be added between solves.

    With an `assignment`, the integers are fixed at its values, but for those under the mask
    `free`. The other integers are relaxed, and so is any row whose indicator may be 0.
    """

    def __init__(self, blocks: Blocks, assignment: Array | None, free: Value = False) -> None:
        self._blocks, self._host = blocks, (host := blocks.host)
        low, high = host.low, host.high
        if assignment is not None:
            fixed = host.integer & ~np.array(free)
            low, high = np.where(fixed, assignment, low), np.where(fixed, assignment, high)
        #: The host's rows that are in force, which are the programme's first.
        self.rows = rows = np.flatnonzero(host.in_force(low))
        self.programme = programme = Programme(host.offset)
        programme.set_options(**TIGHT_LP_OPTIONS)
        self._host_columns = programme.add_columns(host.cost, low, high)
        programme.add_rows(host.matrix[rows], host.row_low[rows], host.row_high[rows])

        tied = np.column_stack([host.port, host.switch])
        has_row = np.column_stack([host.used, np.ones(len(tied), dtype=bool)])
        #: By block, the row of each port and then the convexity row.
        self._block_rows = np.zeros(tied.shape, dtype=int)
        self._block_rows[has_row] = programme.add_rows(
            sparse_rows(tied[has_row, None], np.ones((has_row.sum(), 1)), len(low)), 0, 0
        )
        #: The block and the port of each pair of artificial variables.
        self._elastic = np.nonzero(host.used & (high[host.switch, None] > 0))
        elastic = self._block_rows[self._elastic]
        entries = sparse_rows(elastic[:, None], np.ones((len(elastic), 1)), programme.row_count).T
        self._artificials = programme.add_columns(
            np.zeros(2 * len(elastic)), 0, np.inf, sparse.hstack([entries, -entries])
        )
        self._penalty_scale = np.tile(np.maximum(abs(host.cost[host.port[self._elastic]]), 1), 2)
        self._first_weight = programme.column_count
        self._policies: list[Policies] = []
        #: Whether the last solve proved the LP infeasible, artificial variables and all.
        self.is_infeasible = False
        self.set_penalty(_FIRST_PENALTY)

    def set_penalty(self, penalty: float) -> None:
        """Maximise the host's objective, less this penalty on the artificial variables."""
        self._set_costs(self._host.cost, -penalty * self._penalty_scale)

    def start_phase_one(self) -> None:
        """Drop the host's objective, and minimise the sum of the artificial variables."""
        self._set_costs(0.0 * self._host.cost, -1.0)

    def _set_costs(self, own: Array, artificial: Value) -> None:
        self._cost = own
        self.programme.set_costs(self._host_columns, own)
        self.programme.set_costs(self._artificials, artificial)

    def bound_artificials(self, most: float = FEASIBILITY_TOLERANCE / 4) -> None:
        """Maximise the host's objective, with no artificial variable above `most`."""
        self.programme.set_bounds(self._artificials, 0, most)
        self.set_penalty(_BOUNDED_PENALTY)

    def fix_artificials(self) -> None:
        """Fix the artificial variables at their last values, so that no penalty is in the duals."""
        values = self.programme.values()[self._artificials]
        self.programme.set_bounds(self._artificials, values, values)

    def add(self, policies: Policies) -> Array:
        """Add a column for each policy, and return their numbers in the programme."""
        entries = np.column_stack([self._blocks.ports(policies), np.ones(len(policies))])
        matrix = sparse_rows(self._block_rows[policies.block], -entries, self.programme.row_count)
        self._policies.append(policies)
        return self.programme.add_columns(np.zeros(len(policies)), 0, np.inf, matrix.T)

    def solve(self, deadline: float = np.inf) -> MasterSolution | None:
        """Solve the LP. Returns None if it is infeasible, or HiGHS fails or runs out of time."""
        return self.read(self.programme.solve(deadline))

    def read(self, found: Solution) -> MasterSolution | None:
        """Interpret a solution of the programme. If it was solved elsewhere, the duals are 0."""
        host, programme = self._host, self.programme
        self.is_infeasible = found.bound == -np.inf
        if found.x is None:
            return None
        duals, reduced_costs = programme.duals()
        if len(duals) != programme.row_count:
            duals, reduced_costs = np.zeros(programme.row_count), np.zeros(programme.column_count)
        self._policies = [every := Policies.concatenate(self._policies)]
        weights = found.x[self._first_weight :][: len(every)]
        size = np.maximum(abs(self._blocks.ports(every)).max(axis=1, initial=0), 1)
        used = weights * size > _LEAST_WEIGHT
        row_duals = np.zeros(len(host.indicator))
        row_duals[self.rows] = duals[: len(self.rows)]
        prices = host.at_ports(self._cost - row_duals @ host.matrix)
        scale = np.maximum(abs(prices).max(axis=1, initial=0), _LEAST_PRICE_SCALE)
        artificial = abs(found.x[self._artificials]).reshape(2, -1).sum(axis=0)
        return MasterSolution(
            x=found.x[self._host_columns],
            value=found.value,
            is_unbounded=found.bound == np.inf,
            policies=every.take(used),
            weights=weights[used],
            prices=np.where(abs(prices) > _PRICE_NOISE * scale[:, None], prices, 0.0),
            convexity_duals=-duals[self._block_rows[:, -1]],
            infeasibility=np.bincount(self._elastic[0], artificial, len(prices)),
            row_duals=row_duals,
            reduced_costs=reduced_costs[self._host_columns],
        )
