"""Each item's best row and policy when the shared resources have a price."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jels.decomposition.pricing import PricingProblem, Stack
from jels.decomposition.primal_recovery import fix_discrete_choices, mark_discrete_cycles
from jels.decomposition.regions import Policies, Regions, highest
from jels.modelling.book import Array
from jels.modelling.measures import USAGE
from jels.proofs.reasons import Reason

RESOURCES = ("space", *USAGE)


@dataclass(frozen=True)
class Plan:
    """A real policy for every item, with what it earns and its use of each limited resource."""

    policies: Policies
    profit: Array
    use: Array


@dataclass(frozen=True)
class Domain:
    """What a branch leaves open: some rows, and a cell of each row's policies."""

    rows: Array
    regions: Regions

    def allow(self, plan: Plan) -> Array:
        row = plan.policies.block
        return np.asarray(self.rows[row] & self.regions.take(row).contain(plan.policies))

    def with_regions(self, regions: Regions) -> "Domain":
        copy = self.regions.take(np.arange(len(self.regions)))
        copy.put(regions.block, regions)
        return dataclasses.replace(self, regions=copy)


@dataclass(frozen=True)
class PricedItems:
    #: None if some item has no policy.
    plan: Plan | None
    #: On the sum over the items, which is -inf if one has surely no policy.
    bound: float
    stake: float
    #: By row, why it has no best policy, where that leaves its item without one.
    failures: dict[int, Reason]


class Items:
    """A table's rows as rivals for its items. The `objective` gives a price to some ports."""

    def __init__(
        self,
        stacks: Sequence[Stack],
        item: Array,
        volume: Array,
        resources: Sequence[str],
        objective: Mapping[str, float],
    ) -> None:
        used = ["shipment_size" if name == "space" else name for name in resources]
        ports = list(dict.fromkeys([*objective, *used]))
        self.pricing = PricingProblem(stacks, ports)
        self._has_steps = False
        self.item, self.count = item, int(item.max()) + 1
        self._reward = np.array([objective.get(name, 0.0) for name in ports])
        #: By resource, the port that it is made of, and how much of it each row's unit takes.
        self._port = np.array([ports.index(name) for name in used], dtype=int)
        self._takes = (
            np.where(np.equal(resources, "space")[:, None], volume, 1.0)
            if used
            else np.zeros((0, len(item)))
        )

    def root_domain(self) -> Domain:
        return Domain(np.ones(len(self.item), dtype=bool), self.pricing.root_regions())

    def only(self, policies: Policies) -> Domain:
        """The policies of the same rows, cases and stepped decisions as these."""
        every = self.root_domain()
        regions = fix_discrete_choices(self.pricing, every.regions.take(policies.block), policies)
        return Domain(
            np.isin(every.regions.block, policies.block), every.with_regions(regions).regions
        )

    def port_prices(self, row: Array, prices: Array) -> Array:
        """What each row pays for a unit of each port."""
        paid = np.zeros((len(row), len(self._reward)))
        paid[:, self._port] = (prices[:, None] * self._takes[:, row]).T
        return paid

    def best(self, prices: Array, domain: Domain, *, profit_counts: bool = True) -> PricedItems:
        """The proofs, on profit less the price of what is used."""
        row = np.flatnonzero(domain.rows)
        net = profit_counts * self._reward - self.port_prices(row, prices)
        priced, item = self.pricing.solve(domain.regions.take(row), net), self.item[row]
        if not self._has_steps:
            mark_discrete_cycles(self.pricing, priced.policies.take(priced.value > -np.inf))
            self._has_steps = True
        bound = np.full(self.count, -np.inf)
        np.maximum.at(bound, item, priced.bound)
        best = highest(item, np.where(priced.bound == np.inf, np.inf, priced.value))
        failures = {int(row[at]): priced.failures[at] for at in best if at in priced.failures}
        found = np.all(priced.value[best] > -np.inf)
        return PricedItems(
            self.plan(priced.policies.take(best)) if found else None,
            -np.inf if -np.inf in bound else float(bound.sum()),
            float(priced.stake[best].sum()),
            failures,
        )

    def plan(self, policies: Policies) -> Plan:
        profit = policies.values[:, : len(self._reward)] @ self._reward
        return Plan(
            policies, profit, policies.values.T[self._port] * self._takes[:, policies.block]
        )
