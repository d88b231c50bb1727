"""The outer approximation: a MILP whose optimum is a dual bound on the host.

It has the host's own rows and columns. Each block is a disjunction of its regions, in the hull
formulation: a region has a binary and a copy of each port, and the block's switch and ports are
their sums. In place of its policies, a region has the cuts of `cuts.py`, which all of them meet.
The MILP is built afresh for each solve.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import Programme, Solution, mip_limits
from jels.decomposition.hosts.bound_tightening import tighten_host_bounds
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.milp.components import (
    linking_columns,
    linking_rows,
    solve_by_component,
)
from jels.decomposition.hosts.milp.indicators import (
    NO_SWITCH,
    IndicatorMilp,
    IndicatorRows,
    IndicatorSolver,
)
from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.decomposition.hosts.search.cuts import CutPool
from jels.decomposition.hosts.search.plans import Plan
from jels.modelling.book import Array

#: The nodes of a MILP that only starts the search off, where a good answer soon is enough.
_FEW_NODES = 200


@dataclass(frozen=True)
class Assignment:
    """A solution of the MILP: the host's integers, and a region for each block that is on."""

    #: By column of the host. Only the integers' values matter.
    x: Array
    #: The numbers of the regions in the cut pool.
    regions: Array
    #: The MILP's objective, which may overstate what any plan with this assignment earns.
    value: float


class OuterApproximation:
    """Builds the MILP from a host and the cuts so far, and solves it whole or in components."""

    def __init__(self, host: Host, cuts: CutPool, solver: CheckedMilpSolver) -> None:
        self._host, self._cuts, self._solver = host, cuts, solver
        self._indicator_solver = IndicatorSolver(solver)

    def solve(
        self, cutoff: float, deadline: float, start: Plan | None, **options: float
    ) -> tuple[Assignment | None, float]:
        """Return the best assignment found, if any, and a dual bound.

        The bound holds for the plans above `cutoff` that no no-good cut excludes. HiGHS gets the
        `options`, and starts from the plan `start` while there are no such cuts.
        """
        milp, binaries = self._build()
        known = None
        if start is not None and not self._cuts.no_good_count:
            x = np.append(start.x, np.zeros(milp.width - len(start.x)))
            x[binaries[np.isin(self._cuts.live, self._cuts.regions_of(start.policies))]] = 1
            known = np.flatnonzero(milp.integer), x[milp.integer]
        found = self._indicator_solver.solve(milp, cutoff, deadline, known, **options)
        if found.x is None:
            return None, found.bound
        return self._assignment(milp, binaries, found.x), found.bound

    def solve_with_fixed(self, columns: Array, values: Array, deadline: float) -> Assignment | None:
        """Seek a good assignment in which some of the host's columns have these values."""
        milp, binaries = self._build()
        milp.low[columns] = milp.high[columns] = values
        # Its bound is not one on the host, so it gets a solver of its own.
        solver = IndicatorSolver(CheckedMilpSolver())
        found = solver.solve(milp, -np.inf, deadline, None, mip_max_nodes=_FEW_NODES)
        return None if found.x is None else self._assignment(milp, binaries, found.x)

    def solve_linking(self, gap: float, deadline: float) -> Solution:
        """Solve the relaxation in which only the linking columns are integers."""
        model = self._build()[0].big_m_form()[0]
        model = model._replace(integer=_padded(linking_columns(self._host), len(model.cost)))
        return self._solver.solve(model, deadline, None, **mip_limits(gap, _FEW_NODES))

    def solve_components(
        self, fixed: Array | None, gap: float, deadline: float
    ) -> tuple[Assignment | None, float]:
        """Solve each component alone, with the linking rows relaxed at their LP duals.

        The linking columns are fixed at their values in `fixed`, and then the bound holds only
        there. Without it, their rows are relaxed too, and the bound holds for every plan that is
        not excluded. The assignment may violate the relaxed rows.
        """
        host, (milp, binaries) = self._host, self._build()
        (model, left_out), linking = milp.big_m_form(), np.flatnonzero(linking_columns(host))
        relaxed = _padded(linking_rows(host)[host.indicator == ALWAYS], len(model.row_low))
        if fixed is None:
            relaxed |= abs(model.matrix[:, linking]).sum(axis=1) > 0
        else:
            model.low[linking] = model.high[linking] = np.round(fixed[linking])
        duals = np.zeros(len(relaxed))
        if relaxed.any():
            lp = Programme.from_matrices(model._replace(integer=np.zeros_like(model.integer)))
            if not np.isfinite(lp.solve(deadline).bound):
                return None, np.inf
            duals = lp.duals()[0]
        found = solve_by_component(self._solver, model, duals, relaxed, gap, deadline)
        if found.x is None or left_out.most_violated(found.x) is not None:
            return None, found.bound
        return self._assignment(milp, binaries, found.x), found.bound

    def _assignment(self, milp: IndicatorMilp, binaries: Array, x: Array) -> Assignment:
        x = np.where(milp.integer, np.round(x) + 0.0, x)
        regions = self._cuts.live[x[binaries] > 0.5]
        return Assignment(x[: len(self._host.cost)], regions, float(milp.cost @ x + milp.offset))

    def _build(self) -> tuple[IndicatorMilp, Array]:
        """Return the MILP, and the binary column of each live region."""
        host, cuts = self._host, self._cuts
        block, (least, most) = cuts.regions.block[cuts.live], cuts.port_bounds()
        milp = _host_milp(host, block, least, most)
        columns = _add_disjunctions(milp, host, block)
        _switch_ports(milp, host, block, columns, least, most)
        cuts.write_rows(milp, columns)
        return milp, columns[:, -1]


def _host_milp(host: Host, block: Array, least: Array, most: Array) -> IndicatorMilp:
    """Start a MILP with the host's own columns and rows.

    `block` is by live region, and `least` and `most` bound its ports, which gives the big-Ms.
    """
    used, low, high = host.used[block], host.low.copy(), host.high.copy()
    low[host.port_columns] = high[host.port_columns] = 0.0
    np.minimum.at(low, host.port[block][used], least[used])
    np.maximum.at(high, host.port[block][used], most[used])
    always = host.indicator == ALWAYS
    if not always.all():
        low, high = tighten_host_bounds(host, low, high)
    milp = IndicatorMilp(
        offset=host.offset,
        cost=host.cost,
        low=host.low.copy(),
        high=host.high.copy(),
        integer=host.integer,
        implied_low=low,
        implied_high=high,
        switch=np.full(len(low), NO_SWITCH),
        rows=[(host.matrix[always], host.row_low[always], host.row_high[always])],
    )
    for sign, end in ((1, host.row_high), (-1, -host.row_low)):
        at = np.flatnonzero(~always & np.isfinite(end))
        rows = IndicatorRows(sign * host.matrix[at], end[at], host.indicator[at], np.ones(len(at)))
        milp.indicators.append(rows)
    return milp


def _add_disjunctions(milp: IndicatorMilp, host: Host, block: Array) -> Array:
    """Make each block's ports and switch the sums of its regions' copies of them.

    Returns a row for each live region: the column of each port, and then its binary's. A block of
    one region uses the host's own columns, and a block of none is forced off.
    """
    count = np.bincount(block, minlength=len(host.switch))
    totals = np.column_stack([host.port, host.switch])
    exists = np.column_stack([host.used, np.ones(len(count), dtype=bool)])
    columns, is_copy = totals[block], exists[block] & (count[block, None] > 1)
    columns[is_copy[:, -1], -1] = milp.add_columns(is_copy[:, -1].sum(), binary=True)
    columns[:, :-1][is_copy[:, :-1]] = milp.add_columns(is_copy[:, :-1].sum(), binary=False)
    # Each row `total - Σ copies = 0` is built under the number of its total's column.
    summed = totals[exists & (count[:, None] != 1)]
    entries = np.append(np.ones(len(summed)), -np.ones(is_copy.sum()))
    places = np.append(summed, totals[block][is_copy]), np.append(summed, columns[is_copy])
    milp.rows.append((sparse.csr_array((entries, places), (milp.width, milp.width))[summed], 0, 0))
    return columns


def _switch_ports(
    milp: IndicatorMilp, host: Host, block: Array, columns: Array, least: Array, most: Array
) -> None:
    """Make each region's ports 0 while its binary is, and record the bounds of their copies.

    A cut on the port alone does that already. A side that has none needs an indicator constraint.
    """
    used, ports = host.used[block], columns[:, :-1]
    binary = np.broadcast_to(columns[:, -1:], used.shape)
    milp.switch[ports[used]] = binary[used]
    for end, sign in ((most, 1), (least, -1)):
        unbounded = used & np.isinf(end)
        milp.add_indicator_bounds(ports[unbounded], sign, 0.0, binary[unbounded], 0)
    is_copy = ports != host.port[block]
    milp.implied_low[ports[is_copy]] = np.minimum(least, 0)[is_copy]
    milp.implied_high[ports[is_copy]] = np.maximum(most, 0)[is_copy]


def _padded(mask: Array, count: int) -> Array:
    return np.pad(mask, (0, count - len(mask)))
