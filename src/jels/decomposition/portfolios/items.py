"""A portfolio's pricing subproblem: each item's best row and policy, at prices on the resources.

A row of the table is a pair, and one block of the `PricingProblem`. Rows that share an item are
rival suppliers, of which a plan takes exactly one.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jels.arrays import argmax_by_group
from jels.decomposition.pricing import PricingProblem, Stack
from jels.decomposition.primal_recovery import fix_discrete_choices, mark_discrete_cycles
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array
from jels.modelling.measures import USAGE
from jels.proofs.reasons import Reason

#: What any portfolio may limit. Space is the shipment size times the row's unit volume.
RESOURCES = ("space", *USAGE)


def port_of(resource: str) -> str:
    """Return the port that a resource's use is in proportion to."""
    return "shipment_size" if resource == "space" else resource


@dataclass(frozen=True)
class Plan:
    """Policies with their profit and use: one for each item in order, unless said otherwise."""

    policies: Policies
    #: By policy.
    profit: Array
    #: By limited resource and policy.
    use: Array


@dataclass(frozen=True)
class Domain:
    """What the branching decisions leave open at a node."""

    #: A mask over the table's rows.
    rows: Array
    #: A region for every row.
    regions: Regions

    def allows(self, plan: Plan) -> Array:
        """By policy, whether it lies in this domain."""
        row = plan.policies.block
        return np.asarray(self.rows[row] & self.regions.take(row).contain(plan.policies))

    def with_regions(self, regions: Regions) -> "Domain":
        """Return a copy in which these regions replace those of their rows."""
        copy = self.regions.take(np.arange(len(self.regions)))
        copy.put(regions.block, regions)
        return dataclasses.replace(self, regions=copy)


@dataclass(frozen=True)
class PricedItems:
    """The solution of the pricing subproblem for every item."""

    #: Each item's best policy. None if some item has no policy.
    plan: Plan | None
    #: An upper bound on the sum over the items, which is -inf if one is proved to have no policy.
    bound: float
    #: The sum of the best policies' stakes.
    stake: float
    #: By row, why it has no best policy, where that leaves its item without one.
    failures: dict[int, Reason]


class Items:
    """A table's rows, grouped into items that are priced together.

    `item` and `volume` give each row's item, numbered from 0, and the space that its unit takes.
    `resources` are those that are limited. `objective` gives the weight of some ports in profit.
    """

    def __init__(
        self,
        stacks: Sequence[Stack],
        item: Array,
        volume: Array,
        resources: Sequence[str],
        objective: Mapping[str, float],
    ) -> None:
        used = [port_of(name) for name in resources]
        ports = list(dict.fromkeys([*objective, *used]))
        self.pricing = PricingProblem(stacks, ports)
        self.item, self.count = item, int(item.max()) + 1
        self._has_marked_cycles = False
        self._objective = np.array([objective.get(name, 0.0) for name in ports])
        #: By resource, the position of its port.
        self._port = np.array([ports.index(name) for name in used], dtype=int)
        #: By resource and row, how much of it a unit of that port uses.
        self._use_per_unit = np.ones((len(resources), len(item)))
        self._use_per_unit[[name == "space" for name in resources]] = volume

    def root_domain(self) -> Domain:
        return Domain(np.ones(len(self.item), dtype=bool), self.pricing.root_regions())

    def domain_fixed_to(self, policies: Policies) -> Domain:
        """Return the domain with only these policies' rows and discrete choices."""
        root = self.root_domain()
        fixed = fix_discrete_choices(self.pricing, root.regions.take(policies.block), policies)
        return Domain(np.isin(root.regions.block, policies.block), root.with_regions(fixed).regions)

    def port_prices(self, row: Array, prices: Array) -> Array:
        """Return what these rows pay for a unit of each port, given the resources' `prices`."""
        paid = np.zeros((len(row), len(self._objective)))
        paid[:, self._port] = (prices[:, None] * self._use_per_unit[:, row]).T
        return paid

    def price(self, prices: Array, domain: Domain, *, profit_counts: bool = True) -> PricedItems:
        """Maximise each item's profit less `prices · use`, or minimise the second term alone."""
        row = np.flatnonzero(domain.rows)
        net = profit_counts * self._objective - self.port_prices(row, prices)
        priced, item = self.pricing.solve(domain.regions.take(row), net), self.item[row]
        if not self._has_marked_cycles:
            mark_discrete_cycles(self.pricing, priced.policies.take(priced.value > -np.inf))
            self._has_marked_cycles = True
        bound = np.full(self.count, -np.inf)
        np.maximum.at(bound, item, priced.bound)
        # An unbounded row wins its item, so that its failure is reported.
        best = argmax_by_group(item, np.where(priced.bound == np.inf, np.inf, priced.value))
        is_complete = np.all(priced.value[best] > -np.inf)
        return PricedItems(
            plan=self.plan(priced.policies.take(best)) if is_complete else None,
            bound=-np.inf if -np.inf in bound else float(bound.sum()),
            stake=float(priced.stake[best].sum()),
            failures={int(row[at]): priced.failures[at] for at in best if at in priced.failures},
        )

    def plan(self, policies: Policies) -> Plan:
        """Work out the policies' profit and their use of each resource."""
        profit = policies.values[:, : len(self._objective)] @ self._objective
        use = policies.values.T[self._port] * self._use_per_unit[:, policies.block]
        return Plan(policies, profit, use)
