"""The cuts of the outer approximation: which are generated, and how they enter the MILP.

There are two kinds:

- A *Lagrangian cut* says `prices · ports <= bound × binary` for one region, whose binary is 1 if
  its block takes a policy there. Pricing proves the bound, so any prices give a valid cut.
- A *no-good cut* excludes one integer assignment, whose own bound the search keeps aside.

A port's *price* is its weight in the pricing subproblem: its cost in the objective, net of the
duals of the host's rows. For more Lagrangian cuts, call `CutPool.add` or `add_around` with other
prices.

**Adding a kind of cut.** `_NoGoodCut` is one to follow.

1. Generate it and keep it in the pool. Do that in `CutPool.add_root_cuts` if the first MILP should
   have it, or in `CutPool.separate` if it depends on an assignment that has just been solved.
2. Write its rows in `CutPool.write_rows`. The host here is scaled (see `presolve/scaling.py`), and
   its columns have the same numbers in the MILP.
3. If it names regions, hand it on to their children in `CutPool.split`.
4. An invalid cut gives a false bound. `tests/decomposition/test_hosts.py` checks the bounds against
   enumeration and SCIP, and `tests/decomposition/planted_hosts.py` against many planted plans.
"""

from dataclasses import dataclass

import numpy as np

from jels.decomposition.hosts.milp.indicators import IndicatorMilp
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.column_generation import Relaxation
from jels.decomposition.regions import Policies, Regions, equal_pairs
from jels.modelling.book import Array

#: More cuts are made these steps each way from the root's prices. Each step prices every region
#: twice for every port, and makes the first MILPs tighter.
_ROOT_STEPS = (0.06, 0.16, 0.4)
#: The same, around the prices of the first assignment.
_FIRST_ASSIGNMENT_STEPS = (0.03,)
#: Column generation has not converged if its gap is this many times the one asked for. It then
#: gets one more set of cuts.
_UNCONVERGED = 10
#: Those are at prices this share of the way back to the objective's own.
_STEP_BACK = 1e-3
#: A price under this share of its cut's largest is set to 0, as HiGHS could not use it.
_LEAST_PRICE = 1e-8
#: Prices that agree to this many decimals give the same cut, and are not priced twice.
_PRICE_DECIMALS = 7
#: A port's bound beyond this is not used as a big-M: a binary within its tolerance of 0 could then
#: carry a port.
_LARGEST_BOUND = 1e4


@dataclass
class _NoGoodCut:
    """Some integer column must leave its value, or some block must leave its region."""

    columns: Array
    values: Array
    #: The regions of `block_count` blocks, and all that those have since been split into.
    regions: Array
    block_count: int

    def write_rows(self, milp: IndicatorMilp, binaries: Array) -> None:
        """Add the cut to the MILP, given the binary columns of its regions."""
        moves = []
        # A new binary for each column that can fall, and for each that can rise, makes it do so.
        for sign, ends in ((1, milp.low), (-1, milp.high)):
            can = self.values != ends[self.columns]
            moves.append(moved := milp.add_columns(can.sum(), binary=True))
            end = sign * self.values[can] - 1
            milp.add_indicator_bounds(self.columns[can], sign, end, moved, 1)
        columns = np.concatenate([*moves, binaries])
        entries = np.append(np.ones(len(columns) - len(binaries)), -np.ones(len(binaries)))
        milp.add_rows(columns[None], entries[None], 1 - self.block_count, np.inf)


class CutPool:
    """The regions that the blocks have been split into, and every cut so far.

    A region is known by its position in `regions`, which never changes.
    """

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._host = blocks, (host := blocks.host)
        self.regions = blocks.pricing.root_regions()
        #: False for a region that has been split, or is proved empty.
        self.is_live = np.ones(len(self.regions), dtype=bool)
        #: By Lagrangian cut: its region, its prices (the largest is ±1) and its bound.
        self._region, self._prices = np.zeros(0, dtype=int), np.zeros((0, host.port.shape[1]))
        self._bound = np.zeros(0)
        self._asked: set[bytes] = set()
        self._no_goods: list[_NoGoodCut] = []
        #: By block and port, its cost in the objective, and the range that any duals can move its
        #: price over.
        self._own_prices = host.at_ports(host.cost)
        self._least_prices = np.where(self._is_limited(from_above=True), -np.inf, self._own_prices)
        self._most_prices = np.where(self._is_limited(from_above=False), np.inf, self._own_prices)
        self._add_along_axes(self.regions.block)

    def _is_limited(self, *, from_above: bool) -> Array:
        """By block and port, whether a row limits it from above, or else from below."""
        host, entries = self._host, self._host.matrix.tocoo()
        is_upper = entries.data > 0 if from_above else entries.data < 0
        end = np.where(is_upper, host.row_high[entries.row], host.row_low[entries.row])
        counts = np.bincount(entries.col, np.isfinite(end), len(host.cost))
        return np.asarray(host.at_ports(counts) > 0)

    @property
    def live(self) -> Array:
        """The numbers of the regions that are in the MILP."""
        return np.flatnonzero(self.is_live)

    @property
    def no_good_count(self) -> int:
        return len(self._no_goods)

    def add_root_cuts(self, prices: Array) -> None:
        """Cut widely around the root's prices, at the objective's own, and with profit unpriced."""
        without_profit = prices * ~self._blocks.presolved.is_profit
        self.add_around(prices, _ROOT_STEPS, self._own_prices, without_profit)

    def separate(self, relaxation: Relaxation, precision: float, *, is_first: bool) -> None:
        """Add the cuts that stop the MILP from overstating an assignment again.

        `relaxation` is that assignment's column generation, which ran to `precision`. `is_first`
        says that it is the first assignment of the search.
        """
        guide, last = relaxation.guide, relaxation.solution
        if guide is None or guide.is_unbounded:
            return
        if last is not None and last is not guide:  # Phase one's duals give feasibility cuts.
            self.add_around(last.prices)
        self.add_around(guide.prices, _FIRST_ASSIGNMENT_STEPS if is_first else ())
        if relaxation.bound > guide.value + _UNCONVERGED * precision:
            # At these prices a pricing subproblem may be just unbounded, and so give no cut. Prices
            # a little nearer the objective's own may give one.
            self.add_around(guide.prices + _STEP_BACK * (self._own_prices - guide.prices))

    def add_around(self, prices: Array, steps: tuple[float, ...] = (), *others: Array) -> None:
        """Cut every live region at `prices`, which are by block and port, and at any `others`.

        Each port's price is also moved each way by each step, as a share of the block's largest
        price. A port's unit is its usual value, so a step of 0.05 moves its best value by about 5%.
        """
        used, size = self._host.used, abs(prices).max(axis=1, keepdims=True)
        sets = [prices]
        for axis in np.eye(used.shape[1])[used.any(axis=0)]:
            for step in (*steps, *np.negative(steps)):
                moved = np.clip(prices + step * size * axis, self._least_prices, self._most_prices)
                sets.append(np.where(axis > 0, moved, prices))
        sets += others
        live = self.live
        by_region = np.concatenate([each[self.regions.block[live]] for each in sets])
        is_priced = np.any(by_region, axis=1)
        self.add(np.tile(live, len(sets))[is_priced], by_region[is_priced])

    def _add_along_axes(self, regions: Array) -> None:
        """Bound each used port from above, and from below unless it is a profit.

        A region with no used port is priced at 0, which finds whether it has any policy at all.
        """
        axes = np.eye(self._prices.shape[1])
        axes = np.vstack([axes, -axes[~self._blocks.presolved.is_profit]])
        used = self._host.used[self.regions.block[regions]]
        at, axis = np.nonzero(used @ abs(axes).T)
        portless = regions[~used.any(axis=1)]
        zeros = np.zeros((len(portless), axes.shape[1]))
        self.add(np.append(regions[at], portless), np.vstack([axes[axis], zeros]))

    def add(self, regions: Array, prices: Array, known_bound: Array | None = None) -> None:
        """Price each region at its row of `prices`, and keep the cut if its bound is finite.

        A region that proves empty stops being live. With a `known_bound` at exactly these prices,
        the lower of the two is kept.
        """
        size = abs(prices).max(axis=1, initial=0.0)
        prices = prices / np.where(size > 0, size, 1.0)[:, None]
        if known_bound is None:  # Any prices give a valid cut, so none need be too small for HiGHS.
            prices[abs(prices) < _LEAST_PRICE] = 0.0
        # The same prices are worth asking again once the proofs may spend more nodes.
        node_limit = np.full(len(regions), self._blocks.node_limit)
        table = np.column_stack([regions, prices.round(_PRICE_DECIMALS) + 0.0, node_limit])
        keys = [key.tobytes() for key in table]
        new = list({key: at for at, key in enumerate(keys) if key not in self._asked}.values())
        self._asked.update(keys)
        regions, prices = regions[new], prices[new]
        bound = self._blocks.bounds(self.regions.take(regions), prices)
        if known_bound is not None:
            bound = np.minimum(bound, known_bound[new])
        self.is_live[regions[bound == -np.inf]] = False
        region, bound = np.append(self._region, regions), np.append(self._bound, bound)
        kept = self.is_live[region] & np.isfinite(bound)
        self._region, self._bound = region[kept], bound[kept]
        self._prices = np.vstack([self._prices, prices])[kept]

    def add_no_good(self, columns: Array, values: Array, regions: Array) -> None:
        """Exclude every assignment in which these columns have these values, in these regions."""
        self._no_goods.append(_NoGoodCut(columns, values, regions, len(regions)))

    def split(self, parents: Array, children: Regions) -> None:
        """Replace regions by their children, which are cut again at their parents' prices.

        `parents` has the number of each child's parent.
        """
        numbers = len(self.regions) + np.arange(len(children))
        self.regions = Regions.concatenate([self.regions, children])
        self.is_live = np.append(self.is_live, np.ones(len(children), dtype=bool))
        self.is_live[parents] = False
        for no_good in self._no_goods:
            no_good.regions = np.append(no_good.regions, numbers[np.isin(parents, no_good.regions)])
        child, cut = equal_pairs(parents, self._region)
        self.add(numbers[child], self._prices[cut], self._bound[cut])
        self._add_along_axes(numbers[self.is_live[numbers]])

    def regions_of(self, policies: Policies) -> Array:
        """For each policy, return a live region that contains it, or -1."""
        live, found = self.live, np.full(len(policies), -1)
        policy, at = equal_pairs(policies.block, self.regions.block[live])
        contains = self.regions.take(live[at]).contain(policies.take(policy))
        found[policy[contains]] = live[at[contains]]
        return found

    def port_bounds(self) -> tuple[Array, Array]:
        """By live region and port, the least and the most that the cuts on it alone allow."""
        ends = np.full((2, len(self.live), self._prices.shape[1]), np.inf)
        is_on_axis = np.count_nonzero(self._prices, axis=1) == 1
        cut, port = np.nonzero(self._prices * is_on_axis[:, None])
        side = (self._prices[cut, port] > 0).astype(int)
        np.minimum.at(ends, (side, self._places()[cut], port), self._bound[cut])
        ends[ends > _LARGEST_BOUND] = np.inf
        return -ends[0], ends[1]

    def _places(self) -> Array:
        """By Lagrangian cut, the position of its region among the live ones."""
        return np.asarray((np.cumsum(self.is_live) - 1)[self._region])

    def write_rows(self, milp: IndicatorMilp, columns: Array) -> None:
        """Add every cut to the MILP.

        `columns` has a row for each live region: the column of each port, and then its binary's.
        """
        entries = np.column_stack([self._prices, -self._bound])
        milp.add_rows(columns[self._places()], entries, -np.inf, 0)
        for no_good in self._no_goods:
            no_good.write_rows(milp, columns[np.isin(self.live, no_good.regions), -1])
