"""The MILP that bounds the host: each block is a choice of cells, each cell a set of cuts."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import Programme, Solution, sparse_rows
from jels.decomposition.hosts.bound_tightening import propagated
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.milp.components import (
    linking_columns,
    linking_rows,
    solve_by_component,
)
from jels.decomposition.hosts.milp.indicators import (
    IndicatorMilp,
    IndicatorRows,
    IndicatorSolver,
    broken,
)
from jels.decomposition.hosts.problem import ALWAYS
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.regions import Policies, Regions, equal_pairs
from jels.modelling.book import Array

_LEAST_PRICE = 1e-8


@dataclass(frozen=True)
class Assignment:
    """Values for the host's whole variables, and a cell for each block that is on."""

    x: Array
    regions: Array
    value: float


@dataclass
class _Excluded:
    """A choice that is settled. Some column must differ, or some block must leave its cell."""

    columns: Array
    values: Array
    regions: Array
    blocks: int


class OuterApproximation:
    """A cut says `prices · ports <= bound × on`, and holds for every policy of its cell."""

    def __init__(self, blocks: Blocks, solver: CheckedMilpSolver) -> None:
        self._blocks, self._host = blocks, blocks.host
        self.regions = blocks.pricing.root_regions()
        #: False for a cell that has been split, or holds no policy.
        self.alive = np.ones(len(self.regions), dtype=bool)
        width = self._host.port.shape[1]
        self._cell, self._prices = np.zeros(0, dtype=int), np.zeros((0, width))
        self._bound = np.zeros(0)
        self._asked: set[bytes] = set()
        self._excluded: list[_Excluded] = []
        self._solver = IndicatorSolver(solver)
        entries = self._host.matrix.tocoo()
        capped, floored = (
            np.isfinite(end)[entries.row] for end in (self._host.row_high, self._host.row_low)
        )
        #: By block and port, whether a row can charge for more of it, and whether one can pay.
        self._charged, self._paid = (
            self._host.at_ports(
                np.bincount(entries.col, np.where(rising, capped, floored), len(self._host.cost))
            )
            > 0
            for rising in (entries.data > 0, entries.data < 0)
        )
        self._cut_along_axes(self.regions.block)

    def _cut_along_axes(self, regions: Array) -> None:
        """Both ends of each port, and whether the cell holds any policy at all."""
        axes = np.eye(self._prices.shape[1])
        axes = np.vstack([axes, -axes[~self._blocks.is_profit]])
        at, axis = np.nonzero(self._host.used[self.regions.block[regions]] @ abs(axes).T)
        bare = regions[~self._host.used[self.regions.block[regions]].any(axis=1)]
        self.cut(np.append(regions[at], bare), np.vstack([axes[axis], 0 * axes[0 * bare]]))

    def cut_around(self, prices: Array, steps: tuple[float, ...]) -> None:
        """Cut every cell at prices by block, and at each step from them in one port's price."""
        host, is_profit = self._host, self._blocks.is_profit
        own = host.at_ports(host.cost)
        least, most = np.where(self._charged, -np.inf, own), np.where(self._paid, np.inf, own)
        # A port's unit is its usual value, so a step of 0.05 moves its best value by about 5%.
        size = abs(prices).max(axis=1, keepdims=True)
        sets = [prices]
        for axis in np.eye(len(is_profit))[host.used.any(axis=0)] if steps else ():
            for step in (*steps, *np.negative(steps)):
                moved = np.clip(prices + step * size * axis, least, most)
                sets.append(np.where(axis > 0, moved, prices))
        if len(steps) > 1:
            sets += [own, prices * ~is_profit]
        regions = np.flatnonzero(self.alive)
        by_cell = np.concatenate([each[self.regions.block[regions]] for each in sets])
        priced = np.any(by_cell, axis=1)
        self.cut(np.tile(regions, len(sets))[priced], by_cell[priced])

    def cut(self, regions: Array, prices: Array, known: Array | None = None) -> None:
        size = abs(prices).max(axis=1, initial=0.0)
        prices = prices / np.where(size > 0, size, 1.0)[:, None]
        if known is None:  # Any prices give a true cut, so none need be too small for HiGHS.
            prices[abs(prices) < _LEAST_PRICE] = 0.0
        keys = [
            key.tobytes()
            for key in np.column_stack(
                [regions, prices.round(7) + 0.0, 0 * regions + self._blocks.node_limit]
            )
        ]
        new = list({key: at for at, key in enumerate(keys) if key not in self._asked}.values())
        self._asked.update(keys)
        regions, prices = regions[new], prices[new]
        bound = self._blocks.bounds(self.regions.take(regions), prices)
        bound = bound if known is None else np.minimum(bound, known[new])
        self.alive[regions[bound == -np.inf]] = False
        region, bound = np.append(self._cell, regions), np.append(self._bound, bound)
        kept = self.alive[region] & np.isfinite(bound)
        self._cell, self._bound = region[kept], bound[kept]
        self._prices = np.vstack([self._prices, prices])[kept]

    def split(self, parents: Array, parts: Regions) -> None:
        """Replace cells by parts, which are cut at the same prices. Each part names its parent."""
        children = len(self.regions) + np.arange(len(parts))
        self.regions = Regions.concatenate([self.regions, parts])
        self.alive = np.append(self.alive, np.ones(len(parts), dtype=bool))
        self.alive[parents] = False
        for settled in self._excluded:
            settled.regions = np.append(
                settled.regions, children[np.isin(parents, settled.regions)]
            )
        child, cut = equal_pairs(parents, self._cell)
        self.cut(children[child], self._prices[cut], self._bound[cut])
        self._cut_along_axes(children[self.alive[children]])

    def exclude(self, assignment: Assignment, columns: Array, regions: Array) -> None:
        self._excluded.append(_Excluded(columns, assignment.x[columns], regions, len(regions)))

    def holding(self, policies: Policies) -> Array:
        """For each policy a cell that holds it, or -1."""
        regions, found = np.flatnonzero(self.alive), np.full(len(policies), -1)
        policy, at = equal_pairs(policies.block, self.regions.block[regions])
        holds = self.regions.take(regions[at]).contain(policies.take(policy))
        found[policy[holds]] = regions[at[holds]]
        return found

    def solve(
        self,
        floor: float,
        deadline: float,
        start: tuple[Array, Policies] | None,
        **options: float,
    ) -> tuple[Assignment | None, float]:
        """The best choice found, and a bound on the plans above `floor` that are not excluded."""
        regions = np.flatnonzero(self.alive)
        milp, on = self._milp(regions)
        known = None
        if start is not None and not self._excluded:
            x = np.append(start[0], np.zeros(milp.width - len(start[0])))
            x[on[np.isin(regions, self.holding(start[1]))]] = 1
            known = np.flatnonzero(milp.integer), x[milp.integer]
        self._solver.options = options
        found = self._solver.solve(milp, floor, deadline, known)
        if found.x is None:
            return None, found.bound
        return self._choice(milp, on, found.x), found.bound

    def solve_with_fixed(self, columns: Array, values: Array, deadline: float) -> Assignment | None:
        """A good choice among those that give some of the host's columns these values."""
        milp, on = self._milp(np.flatnonzero(self.alive))
        milp.low, milp.high = milp.low.copy(), milp.high.copy()
        milp.low[columns] = milp.high[columns] = values
        found = IndicatorSolver(CheckedMilpSolver(), {"mip_max_nodes": 200}).solve(
            milp, -np.inf, deadline, None
        )
        return None if found.x is None else self._choice(milp, on, found.x)

    def _choice(self, milp: IndicatorMilp, on: Array, x: Array) -> Assignment:
        x = np.where(milp.integer, np.round(x) + 0.0, x)
        regions = np.flatnonzero(self.alive)[x[on] > 0.5]
        return Assignment(x[: len(self._host.cost)], regions, float(milp.cost @ x + milp.offset))

    def solve_linking(self, gap: float, deadline: float) -> Solution:
        """With only those variables whole that join the host's parts."""
        model = self._milp(np.flatnonzero(self.alive))[0].arrays()[0]
        joins = _padded(linking_columns(self._host), len(model.cost))
        limits = {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_max_nodes": 200}
        model = model._replace(integer=joins)
        return self._solver.milp_solver.solve(model, deadline, None, **limits)

    def solve_components(
        self, held: Array | None, gap: float, deadline: float
    ) -> tuple[Assignment | None, float]:
        """Each part alone, with the variables that join them `held`, or else their rows priced.

        The second bounds every plan that is not excluded, but its choice may break those rows.
        """
        host = self._host
        milp, on = self._milp(np.flatnonzero(self.alive))
        (model, left_out), joins = milp.arrays(), np.flatnonzero(linking_columns(host))
        priced = _padded(linking_rows(host)[host.gate == ALWAYS], len(model.row_low))
        if held is None:
            priced |= abs(model.matrix[:, joins]).sum(axis=1) > 0
        else:
            model.low[joins] = model.high[joins] = np.round(held[joins])
        duals = np.zeros(len(priced))
        if priced.any():
            relaxed = Programme.from_matrices(model._replace(integer=np.zeros_like(model.integer)))
            if not np.isfinite(relaxed.solve(deadline).bound):
                return None, np.inf
            duals = relaxed.duals()[0]
        found = solve_by_component(self._solver.milp_solver, model, duals, priced, gap, deadline)
        if found.x is None or broken(left_out, found.x) is not None:
            return None, found.bound
        return self._choice(milp, on, found.x), found.bound

    def _milp(self, regions: Array) -> tuple[IndicatorMilp, Array]:
        """With the binary column of each cell."""
        host, row = self._host, self.regions.block[regions]
        count, used = np.bincount(row, minlength=len(host.switch)), host.used[row]
        place = np.cumsum(self.alive) - 1
        least, most = self._ends(len(regions), place)
        floor, cap = host.low.copy(), host.high.copy()
        floor[host.port[host.used]] = cap[host.port[host.used]] = 0.0
        np.minimum.at(floor, host.port[row][used], least[used])
        np.maximum.at(cap, host.port[row][used], most[used])
        gated = host.gate != ALWAYS
        ends = propagated(host, floor, cap) if gated.any() else (floor, cap)
        milp = IndicatorMilp(
            host.offset,
            host.cost,
            host.low,
            host.high,
            host.integer,
            *ends,
            np.full(len(floor), -1),
        )
        milp.rows.append((host.matrix[~gated], host.row_low[~gated], host.row_high[~gated]))
        for sign, end in ((1, host.row_high), (-1, -host.row_low)):
            at = np.flatnonzero(gated & np.isfinite(end))
            rows = IndicatorRows(sign * host.matrix[at], end[at], host.gate[at], np.ones(len(at)))
            milp.conditions.append(rows)

        # A block of one cell uses the host's own columns. Others are the sums of their cells'.
        totals = np.column_stack([host.port, host.switch])
        has = np.column_stack([host.used, np.ones(len(count), dtype=bool)])
        column, own = totals[row], has[row] & (count[row, None] > 1)
        column[own[:, -1], -1] = milp.add_columns(own[:, -1].sum(), binary=True)
        column[:, :-1][own[:, :-1]] = milp.add_columns(own[:, :-1].sum(), binary=False)
        summed = totals[has & (count[:, None] != 1)]
        entries = np.append(np.ones(len(summed)), -np.ones(own.sum()))
        places = np.append(summed, totals[row][own]), np.append(summed, column[own])
        milp.rows.append((sparse.csr_array((entries, places), (milp.width,) * 2)[summed], 0, 0))

        cuts = np.column_stack([self._prices, -self._bound])
        milp.rows.append((sparse_rows(column[place[self._cell]], cuts, milp.width), -np.inf, 0))
        ports, on = column[:, :-1], np.broadcast_to(column[:, -1:], used.shape)
        milp.owner[ports[used]] = on[used]
        for extreme, sign in ((most, 1), (least, -1)):
            endless = used & np.isinf(extreme)
            milp.require(ports[endless], sign, 0.0, on[endless], 0)
        milp.floor[ports[own[:, :-1]]] = np.minimum(least, 0)[own[:, :-1]]
        milp.cap[ports[own[:, :-1]]] = np.maximum(most, 0)[own[:, :-1]]
        for settled in self._excluded:
            _exclude(milp, settled, column[np.isin(regions, settled.regions), -1])
        return milp, column[:, -1]

    def _ends(self, regions: int, place: Array) -> tuple[Array, Array]:
        """By cell and port, the least and the most that its cuts along the axes allow."""
        ends = np.full((2, regions, self._prices.shape[1]), np.inf)
        cut, port = np.nonzero(
            self._prices * (np.count_nonzero(self._prices, axis=1) == 1)[:, None]
        )
        side = (self._prices[cut, port] > 0).astype(int)
        np.minimum.at(ends, (side, place[self._cell[cut]], port), self._bound[cut])
        # An end too far out would let a binary within its tolerance of 0 carry a port.
        return tuple(np.where(ends > 1e4, np.inf, ends) * np.reshape([-1, 1], (2, 1, 1)))


def _padded(flags: Array, count: int) -> Array:
    return np.pad(flags, (0, count - len(flags)))


def _exclude(milp: IndicatorMilp, settled: _Excluded, on: Array) -> None:
    moves = []
    for sign, ends in ((1, milp.low), (-1, milp.high)):
        may = settled.values != ends[settled.columns]
        moves.append(moved := milp.add_columns(may.sum(), binary=True))
        milp.require(settled.columns[may], sign, sign * settled.values[may] - 1, moved, 1)
    columns = np.concatenate([*moves, on])
    entries = np.append(np.ones(len(columns) - len(on)), -np.ones(len(on)))
    milp.rows.append(
        (sparse_rows(columns[None], entries[None], milp.width), 1 - settled.blocks, np.inf)
    )
