"""A host's pairs in the host's own units: their best policies, and all those seen so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

import numpy as np

from jels.decomposition.hosts.bound_tightening import column_bounds, implied_limits
from jels.decomposition.hosts.presolve.loose_limits import without_loose_limits
from jels.decomposition.hosts.presolve.magnitudes import demands_on_ports, magnitudes
from jels.decomposition.hosts.presolve.scaling import Scaling
from jels.decomposition.hosts.problem import Host
from jels.decomposition.pricing import PricingProblem, PricingResult
from jels.decomposition.primal_recovery import mark_discrete_cycles
from jels.decomposition.regions import Policies, Regions, unique_rows
from jels.modelling.book import Array
from jels.proofs.closed_form.regions import LONGEST_CYCLE, SHORTEST_CYCLE
from jels.proofs.reasons import Cause

# Where more of a decision always pays, policies are taken from within a reach of the usual one.
# That only steers the search: no bound rests on it.
FIRST_REACH, LAST_REACH = 32.0, 32.0**4
_OPEN_ENDED = ("shipments", "cycle_time", "defect_rate")
_USUAL = {"shipments": (1, 10), "cycle_time": (0.01, 1), "defect_rate": (1e-6, 1)}
_NEVER_NEGATIVE = ("cycle_time", "deliveries", "shipment_size")
# In units of a port, HiGHS can use nothing larger.
_LARGEST = 1e7
_FIRST_EFFORT = 8000.0
# A pair's own optimum sets its ports' units, unless the host keeps one this many times off it.
_OFF_SCALE = 16.0


@dataclass
class PricedColumns:
    """For each cell, a policy that HiGHS can use, and a bound on all the cell's policies."""

    policies: Policies
    found: Array
    value: Array
    bound: Array
    #: Where a better policy lies out of reach.
    beyond: Array


class Blocks:
    """`host` is the `original` without its loose limits, and scaled. The `binding` ones stay.

    The ports' units are taken from the policies in `centre`, or else from each pair's own optimum.
    """

    def __init__(
        self,
        pricing: PricingProblem,
        original: Host,
        binding: Array,
        deadline: float,
        centre: Policies | None = None,
    ) -> None:
        self.pricing, self.original, self.deadline = pricing, original, deadline
        #: The boxes that the general proof may spend on one question.
        self.node_limit, self.hit_node_limit = _FIRST_EFFORT, False
        self.root_regions = pricing.root_regions()
        count, width = original.port.shape
        self.is_profit = np.array([name.endswith("_profit") for name in pricing.names[:width]])
        self.box_factor = np.full(count, FIRST_REACH)
        self.implied: Regions | None = None
        self.node_limit *= 100
        usual = self._usual()
        self.node_limit /= 100
        mark_discrete_cycles(pricing, usual.policies.take(usual.value > -np.inf))
        #: Why each pair that has no policy at all has none.
        self.faults = {k: why for k, why in usual.failures.items() if usual.bound[k] == -np.inf}

        self._ends = ends = self._port_ranges()
        bounds, limits = column_bounds(original, *ends), implied_limits(original, *ends)
        self._follow(usual, limits, demands_on_ports(original, *bounds, binding))
        if centre is not None:
            moved = centre.values - usual.policies.values[centre.block]
            usual.stake[centre.block] += abs(moved[:, self._joint])
            usual.policies.put(centre.block, centre)
        self._centre = usual.policies.values
        base, unit = self._centre[:, :width] * self.is_profit, self._units(usual, limits, ends)
        # A loose row says nothing of its variables' magnitudes, so they are found again without.
        size = magnitudes(original, np.maximum(unit, abs(base)), *bounds, binding)
        host, binding, self.left_out = without_loose_limits(original, size, binding)
        size = magnitudes(host, unit, *column_bounds(host, *ends), binding)
        self.scaling = Scaling(host, base, unit, size)
        self.host = self.scaling.host
        self._presolved, self.implied = host, self._within(*implied_limits(host, *ends))
        self._last_assignment: tuple[bytes, Regions] | None = None
        self._seen = [usual.policies.take(np.zeros(0, dtype=int))]

    def _port_ranges(self) -> tuple[Array, Array]:
        """By block and port, the least and the most that any policy has."""
        used, (count, width) = self.original.used, self.original.port.shape
        # The floor of a profit is seldom there, and would be slow to seek.
        block, side, port = np.nonzero(used[:, None] & [np.ones(width, bool), ~self.is_profit])
        prices = np.eye(width)[port] * (1 - 2 * side)[:, None]
        extremes = self._ask(self.root_regions.take(block), prices)
        ends = np.full((2, count, width), np.inf)
        extremes.bound[list(extremes.failures)] = np.inf
        ends[1] = np.where(self._is_positive, 0, np.inf)
        ends[side, block, port] = np.where(
            np.isinf(extremes.bound), ends[side, block, port], extremes.bound
        )
        return -ends[1], ends[0]

    def _within(self, least: Array, most: Array) -> Regions:
        """Limits on each block's ports, and none on its other measures."""
        regions, width = self.pricing.root_regions(), least.shape[1]
        regions.low[:], regions.high[:] = -np.inf, np.inf
        regions.low[:, :width], regions.high[:, :width] = least, most
        return regions

    def _follow(self, usual: PricingResult, limits: tuple[Array, Array], demand: Array) -> None:
        """Move each usual policy that is far from where the host will have it."""
        figures, most = usual.policies.values[:, : demand.shape[1]], limits[1]
        least = np.maximum(limits[0], np.where(demand > 0, np.minimum(demand, most), -np.inf))
        below, above = least > _OFF_SCALE * figures, _OFF_SCALE * most < figures
        is_size = (figures > 0) & ~self.is_profit
        below, above = below & is_size, above & is_size & (most > 0)
        at = np.flatnonzero((below | above).any(axis=1))
        wanted = self._within(np.where(below, least, -np.inf), np.where(above, most, np.inf))
        prices = np.eye(len(self.pricing.names))[np.full(len(at), self._joint)]
        moved = self.pricing.solve(
            self.root_regions.take(at),
            prices,
            wanted,
            deadline=self.deadline,
            node_limit=self.node_limit,
        )
        found = moved.value > -np.inf
        found[list(moved.failures)] = False
        usual.policies.put(at[found], moved.policies.take(found))
        usual.stake[at[found]] = moved.stake[found]

    def _units(
        self, usual: PricingResult, limits: tuple[Array, Array], ends: tuple[Array, Array]
    ) -> Array:
        """By block and port, its size at the usual policy. A profit's is the money at stake."""
        figures = self._centre[:, : len(self.is_profit)]
        stake = np.maximum(usual.stake, 1e-9 * abs(self._centre[:, self._joint]))[:, None]
        # A port that is 0 there takes the least of what else is known of it.
        unit = np.where(self._is_money & (abs(figures) < 1e-6 * stake), stake, abs(figures))
        known = abs(np.array([*limits, *ends]))
        other = np.where((known > 0) & (known < _LARGEST), known, np.inf).min(axis=0)
        unit = np.where(unit > 0, unit, np.where(np.isfinite(other), other, 1.0))
        return np.where(self.is_profit, stake, unit)

    def implied_by(self, assignment: Array) -> Regions:
        """The limits that the rows put on each block's ports once the integers are chosen."""
        key = assignment[self.host.integer].tobytes()
        if self._last_assignment is None or self._last_assignment[0] != key:
            limits = implied_limits(self._presolved.with_integers_fixed(assignment), *self._ends)
            self._last_assignment = key, self._within(*limits)
        return self._last_assignment[1]

    @contextmanager
    def pricing_within(self, implied: Regions | None) -> Iterator[None]:
        """Use other implied limits for a while."""
        usual, self.implied = self.implied, implied
        try:
            yield
        finally:
            self.implied = usual

    def unscaled(self, x: Array) -> Array:
        """A point of the scaled host as one of the original."""
        return self.scaling.original(x)[: len(self.original.cost)]

    def violated_limits(self, x: Array) -> Array:
        """Which of the original host's limits a point of the scaled one breaks."""
        host, unit = self.original, self.scaling.column_unit
        # A port that can cross 0 is known only to a share of its unit.
        crossing = host.port[host.used & ~self._is_positive]
        least_size = np.zeros(len(host.cost))
        least_size[crossing] = unit[crossing]
        return host.violated_limits(self.unscaled(x), least_size)

    def is_any_unbounded(self, assignment: Array, rows: Array, prices: Array) -> bool:
        """Whether one of these blocks has no best policy, within the limits a choice implies."""
        with self.pricing_within(self.implied_by(assignment)):
            priced = self._ask(self.root_regions.take(rows), (prices / self.scaling.unit)[rows])
        has_no_best = priced.value[list(priced.failures)] > -np.inf
        return bool(has_no_best.any() or np.any(priced.bound == np.inf))

    @property
    def _is_positive(self) -> Array:
        return np.isin(self.pricing.names[: len(self.is_profit)], _NEVER_NEGATIVE)

    @property
    def _joint(self) -> int:
        return self.pricing.names.index("joint_profit")

    @property
    def _is_money(self) -> Array:
        names = self.pricing.names[: len(self.is_profit)]
        return np.isin(names, ["investment", "credit_outstanding"])

    def _ask(self, regions: Regions, prices: Array) -> PricingResult:
        return self.pricing.solve(
            regions, prices, self.implied, deadline=self.deadline, node_limit=self.node_limit
        )

    def _usual(self) -> PricingResult:
        """Each pair's own optimum, or an ordinary policy where it has none."""
        prices = np.zeros(self.root_regions.low.shape)
        prices[:, self._joint] = 1
        usual = self._ask(self.root_regions, prices)
        endless = np.array([k for k in usual.failures if usual.value[k] > -np.inf], dtype=int)
        self._centre = usual.policies.values.copy()
        for name in set(_USUAL) & set(self.pricing.names):
            at = endless, self.pricing.names.index(name)
            self._centre[at] = np.clip(self._centre[at], *_USUAL[name])
        near = self._ask(self._within_reach(self.root_regions.take(endless)), prices[endless])
        usual.policies.put(endless, near.policies)
        usual.stake[endless] = near.stake
        return usual

    def _within_reach(self, regions: Regions) -> Regions:
        low, high, reach = regions.low.copy(), regions.high.copy(), self.box_factor[regions.block]
        for name in set(_OPEN_ENDED) & set(self.pricing.names):
            at = self.pricing.names.index(name)
            centre = np.clip(self._centre[regions.block, at], low[:, at], high[:, at])
            moves = self.pricing.is_decision[regions.block, at] & (centre > 0)
            low[moves, at] = np.maximum(low[:, at], centre / reach)[moves]
            high[moves, at] = np.minimum(high[:, at], centre * reach)[moves]
        return Regions(regions.block, low, high, regions.cases)

    def diverging_decisions(self, assignment: Array, policies: Policies) -> list[tuple[int, str]]:
        """(position, decision) wherever a policy has followed a reach that was widened twice.

        One that has gone as far as a limit on it, or on a profit, lets it does not count.
        """
        centre, values = self._centre[policies.block], policies.values
        ratio = np.maximum(
            abs(values) / (abs(centre) + 1e-300), abs(centre) / (abs(values) + 1e-300)
        )
        far = (ratio > FIRST_REACH**1.9) & (self.box_factor[policies.block, None] > FIRST_REACH**2)
        if far.any():
            limits = self.implied_by(assignment).take(policies.block)
            is_near = np.isclose(values, [limits.low, limits.high], 1e-6, 0)
            is_on_limit = is_near[0] | is_near[1]
            is_on_profit_limit = is_on_limit[:, np.flatnonzero(self.is_profit)].any(axis=1)
            far[(far & is_on_limit).any(axis=1) | is_on_profit_limit] = False
        return [
            (at, self.pricing.names[measure])
            for measure, at in zip(*(each.tolist() for each in np.nonzero(far.T)), strict=True)
            if self.pricing.names[measure] in _OPEN_ENDED
        ]

    def ports(self, policies: Policies) -> Array:
        return self.scaling.ports(policies.block, policies.values)

    def bounds(self, regions: Regions, prices: Array) -> Array:
        """A ceiling on `prices · ports` in each cell: infinite if none, and -inf if it is empty."""
        return self._offers(regions, prices).bound

    def price(self, regions: Regions, prices: Array) -> PricedColumns:
        priced_columns = self._offers(regions, prices)
        left = np.flatnonzero(priced_columns.beyond)
        while len(left):
            near = self._offers(self._within_reach(regions.take(left)), prices[left])
            priced_columns.policies.put(left, near.policies)
            priced_columns.found[left], priced_columns.value[left] = near.found, near.value
            left = left[
                (near.bound == -np.inf) & (self.box_factor[regions.block[left]] < LAST_REACH)
            ]
            self.box_factor[regions.block[left]] *= FIRST_REACH
        return priced_columns

    def _offers(self, regions: Regions, prices: Array) -> PricedColumns:
        real = prices / self.scaling.unit[regions.block]
        # Where the host does not care, the pair may as well earn.
        free, asked = ~prices.any(axis=1), real.copy()
        asked[free, self._joint] = 1
        priced = self._ask(regions, asked)
        bound = priced.bound - (real * self.scaling.base[regions.block]).sum(axis=1)
        bound[free & (bound > -np.inf)] = 0.0
        largest_finite = np.where(self._is_capped_by_cycle_range(priced), 1.0, _LARGEST)
        bound[bound > largest_finite * abs(prices).max(axis=1, initial=1e-300)] = np.inf
        ports = self.ports(priced.policies)
        found = (priced.value > -np.inf) & (abs(ports).max(axis=1, initial=0) < _LARGEST)
        found[list(priced.failures)] = False
        self.add_to_pool(priced.policies.take(found))
        self.hit_node_limit |= any(
            why.cause is Cause.NODE_LIMIT
            for why in chain(priced.failures.values(), *priced.caveats.values())
        )
        value = np.where(found, (prices * ports).sum(axis=1), -np.inf)
        return PricedColumns(priced.policies, found, value, bound, ~found & (bound > -np.inf))

    def _is_capped_by_cycle_range(self, priced: PricingResult) -> Array:
        """Where an unbounded cell's bound is finite only because proofs search a range of cycles.

        Such a bound is usually past `_LARGEST`, but not if the usual cycle is near that end.
        """
        at_end = np.zeros(len(priced.value), dtype=bool)
        if priced.failures and "cycle_time" in self.pricing.names:
            at, column = list(priced.failures), self.pricing.names.index("cycle_time")
            cycle = priced.policies.values[at, column]
            centre = self._centre[priced.policies.block[at], column]
            at_end[at] = (cycle > LONGEST_CYCLE / 2) & (cycle < 10 * _LARGEST * centre)
            at_end[at] |= (cycle < 2 * SHORTEST_CYCLE) & (centre < 10 * _LARGEST * cycle)
        return at_end

    def raise_node_limit(self) -> bool:
        """Give the general proof more boxes, if it has lacked some."""
        lacked, self.hit_node_limit = self.hit_node_limit and self.node_limit < 1e7, False
        self.node_limit *= 8 if lacked else 1
        return lacked

    def add_to_pool(self, policies: Policies) -> None:
        self._seen.append(policies)

    @property
    def pool(self) -> Policies:
        if len(self._seen) > 1:
            every = Policies.concatenate(self._seen)
            key = np.column_stack([every.block, every.values.astype(np.float32)])
            self._seen = [every.take(unique_rows(key)[0])]
        return self._seen[0]
