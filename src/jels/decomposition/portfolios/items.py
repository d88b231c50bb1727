"""Each item's best row and policy when the shared resources have a price."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jels.decomposition.pricing import Market, Stack
from jels.decomposition.primal_recovery import find_steps, held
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
class Choices:
    """What a branch leaves open: some rows, and a cell of each row's policies."""

    rows: Array
    cells: Regions

    def allow(self, plan: Plan) -> Array:
        row = plan.policies.row
        return np.asarray(self.rows[row] & self.cells.take(row).hold(plan.policies))

    def with_cells(self, cells: Regions) -> "Choices":
        copy = self.cells.take(np.arange(len(self.cells)))
        copy.put(cells.row, cells)
        return dataclasses.replace(self, cells=copy)


@dataclass(frozen=True)
class Best:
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
        self.market = Market(stacks, ports)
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

    def all_choices(self) -> Choices:
        return Choices(np.ones(len(self.item), dtype=bool), self.market.whole())

    def only(self, policies: Policies) -> Choices:
        """The policies of the same rows, cases and stepped decisions as these."""
        every = self.all_choices()
        cells = held(self.market, every.cells.take(policies.row), policies)
        return Choices(np.isin(every.cells.row, policies.row), every.with_cells(cells).cells)

    def port_prices(self, row: Array, prices: Array) -> Array:
        """What each row pays for a unit of each port."""
        paid = np.zeros((len(row), len(self._reward)))
        paid[:, self._port] = (prices[:, None] * self._takes[:, row]).T
        return paid

    def best(self, prices: Array, choices: Choices, *, profit_counts: bool = True) -> Best:
        """The proofs, on profit less the price of what is used."""
        row = np.flatnonzero(choices.rows)
        net = profit_counts * self._reward - self.port_prices(row, prices)
        priced, item = self.market.best(choices.cells.take(row), net), self.item[row]
        if not self._has_steps:
            find_steps(self.market, priced.policies.take(priced.value > -np.inf))
            self._has_steps = True
        bound = np.full(self.count, -np.inf)
        np.maximum.at(bound, item, priced.bound)
        best = highest(item, np.where(priced.bound == np.inf, np.inf, priced.value))
        failures = {int(row[at]): priced.failures[at] for at in best if at in priced.failures}
        found = np.all(priced.value[best] > -np.inf)
        return Best(
            self.plan(priced.policies.take(best)) if found else None,
            -np.inf if -np.inf in bound else float(bound.sum()),
            float(priced.stake[best].sum()),
            failures,
        )

    def plan(self, policies: Policies) -> Plan:
        profit = policies.values[:, : len(self._reward)] @ self._reward
        return Plan(policies, profit, policies.values.T[self._port] * self._takes[:, policies.row])
