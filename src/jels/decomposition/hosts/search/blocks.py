"""Pricing in the presolved host's units, with a pool of every column found so far.

A block's ports are scaled, so `prices · ports` is in units of the scaled objective. Pricing gives
two things for each region: a proved bound, from which cuts are made, and a column for the master.
Where the best policy is too far out for HiGHS, or there is none, the column comes from a box
around the block's reference policy. The bound never does.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

import numpy as np

from jels.decomposition.hosts.presolve.ports import FIRST_NODE_LIMIT, LARGEST_PORT, joint_profit_at
from jels.decomposition.hosts.presolve.presolved import PresolvedHost
from jels.decomposition.hosts.presolve.reference import BOX_STEP, WIDEST_BOX, within_box
from jels.decomposition.pricing import PricingResult
from jels.decomposition.regions import Policies, Regions, unique_rows
from jels.modelling.book import Array
from jels.proofs.closed_form.regions import LONGEST_CYCLE, SHORTEST_CYCLE
from jels.proofs.reasons import Cause

#: When the search stalls, the general proof's node limit grows by this factor. Each rise tightens
#: the bounds, and slows every later round.
_NODE_LIMIT_STEP = 8
#: The node limit stops growing once it is past this.
_LAST_NODE_LIMIT = 1e7
#: The proofs search a finite range of cycles. If an end of it is within this factor of the
#: reference cycle, an unbounded region's bound may come out under `LARGEST_PORT`.
_NEAR_REFERENCE = 10 * LARGEST_PORT


@dataclass
class PricedColumns:
    """For each region priced, a column that HiGHS can use, and a bound on all its policies."""

    policies: Policies
    #: Whether there is such a column. If not, its policy means nothing and its `value` is -inf.
    found: Array
    #: The column's `prices · ports`.
    value: Array
    #: No policy in the region has more. inf if none was proved, and -inf if the region is empty.
    bound: Array
    #: Whether the region's best policy was of no use, so that any column came from the box.
    is_boxed: Array


class Blocks:
    """The blocks of a presolved host, as the search prices them. The proofs stop at `deadline`."""

    def __init__(self, presolved: PresolvedHost, deadline: float) -> None:
        self.presolved, self.deadline = presolved, deadline
        self.pricing, self.host = presolved.pricing, presolved.host
        self.root_regions = self.pricing.root_regions()
        #: By block, the limits that the host's rows imply, within which it is priced.
        self.implied: Regions | None = presolved.implied
        #: By block, the factor around its reference policy that its box allows.
        self.box_factor = np.full(self.pricing.pair_count, BOX_STEP)
        #: The nodes that the general proof may spend on one region.
        self.node_limit, self._hit_node_limit = FIRST_NODE_LIMIT, False
        self._pool = [presolved.reference.take(np.zeros(0, dtype=int))]

    def ports(self, policies: Policies) -> Array:
        """Return the scaled ports, by policy and port, with 0 for those that are unused."""
        return self.presolved.scaling.ports(policies.block, policies.values)

    def worth(self, policies: Policies, prices: Array) -> Array:
        """Return each policy's `prices · ports`, for prices by block and port."""
        return np.asarray((prices[policies.block] * self.ports(policies)).sum(axis=1))

    @contextmanager
    def pricing_within(self, implied: Regions | None) -> Iterator[None]:
        """Price within other implied limits, or none, inside a `with` statement."""
        usual, self.implied = self.implied, implied
        try:
            yield
        finally:
            self.implied = usual

    def bounds(self, regions: Regions, prices: Array) -> Array:
        """Bound `prices · ports` in each region, as `price` does, but with no need of a column."""
        return self._price_once(regions, prices).bound

    def price(self, regions: Regions, prices: Array) -> PricedColumns:
        """Find a column and a bound in each region. `prices` is by region and port.

        A box that has no policy of its region is widened, and stays so.
        """
        priced, centre = self._price_once(regions, prices), self.presolved.reference.values
        left = np.flatnonzero(priced.is_boxed)
        while len(left):
            boxes = within_box(self.pricing, regions.take(left), centre, self.box_factor)
            boxed = self._price_once(boxes, prices[left])
            priced.policies.put(left, boxed.policies)
            priced.found[left], priced.value[left] = boxed.found, boxed.value
            left = left[boxed.bound == -np.inf]
            left = left[self.widen_boxes(regions.block[left])]
        return priced

    def widen_boxes(self, block: Array) -> Array:
        """Widen these blocks' boxes by a step, and return a mask of those that could grow."""
        can_grow = self.box_factor[block] < WIDEST_BOX
        self.box_factor[block[can_grow]] *= BOX_STEP
        return np.asarray(can_grow)

    def solve_unscaled(self, regions: Regions, prices: Array) -> PricingResult:
        """Call the proofs with prices in the pairs' own units, within the current limits."""
        return self.pricing.solve(
            regions, prices, self.implied, deadline=self.deadline, node_limit=self.node_limit
        )

    def _price_once(self, regions: Regions, prices: Array) -> PricedColumns:
        """Price the regions as they are, scale the answers, and add the columns to the pool."""
        scaling = self.presolved.scaling
        unscaled = prices / scaling.unit[regions.block]
        # At prices of 0 every policy is optimal, so take the best for the pair's joint profit.
        is_unpriced, asked = ~prices.any(axis=1), unscaled.copy()
        asked[is_unpriced, joint_profit_at(self.pricing)] = 1
        priced = self.solve_unscaled(regions, asked)
        bound = priced.bound - (unscaled * scaling.base[regions.block]).sum(axis=1)
        bound[is_unpriced & (bound > -np.inf)] = 0.0
        largest_finite = np.where(self._is_capped_by_cycle_range(priced), 1.0, LARGEST_PORT)
        bound[bound > largest_finite * abs(prices).max(axis=1, initial=1e-300)] = np.inf
        ports = self.ports(priced.policies)
        found = (priced.value > -np.inf) & (abs(ports).max(axis=1, initial=0) < LARGEST_PORT)
        found[list(priced.failures)] = False
        self.add_to_pool(priced.policies.take(found))
        self._hit_node_limit |= any(
            why.cause is Cause.NODE_LIMIT
            for why in chain(priced.failures.values(), *priced.caveats.values())
        )
        value = np.where(found, (prices * ports).sum(axis=1), -np.inf)
        return PricedColumns(priced.policies, found, value, bound, ~found & (bound > -np.inf))

    def _is_capped_by_cycle_range(self, priced: PricingResult) -> Array:
        """By region, whether it is unbounded but for the range of cycles that the proofs search.

        Its bound is then usually past `LARGEST_PORT`, and so counts as infinite anyway. This finds
        the others, whose reference cycle is near that end of the range.
        """
        at_end = np.zeros(len(priced.value), dtype=bool)
        if priced.failures and "cycle_time" in self.pricing.names:
            at, column = list(priced.failures), self.pricing.names.index("cycle_time")
            cycle = priced.policies.values[at, column]
            usual = self.presolved.reference.values[priced.policies.block[at], column]
            at_end[at] = (cycle > LONGEST_CYCLE / 2) & (cycle < _NEAR_REFERENCE * usual)
            at_end[at] |= (cycle < 2 * SHORTEST_CYCLE) & (usual < _NEAR_REFERENCE * cycle)
        return at_end

    def raise_node_limit(self) -> bool:
        """Raise the general proof's node limit if it was hit since the last call, and say so."""
        is_raised = self._hit_node_limit and self.node_limit < _LAST_NODE_LIMIT
        self._hit_node_limit = False
        if is_raised:
            self.node_limit *= _NODE_LIMIT_STEP
        return is_raised

    def add_to_pool(self, policies: Policies) -> None:
        self._pool.append(policies)

    @property
    def pool(self) -> Policies:
        """Every column found so far, without those that repeat another in single precision."""
        if len(self._pool) > 1:
            every = Policies.concatenate(self._pool)
            key = np.column_stack([every.block, every.values.astype(np.float32)])
            self._pool = [every.take(unique_rows(key)[0])]
        return self._pool[0]
