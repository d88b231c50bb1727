"""Column generation: the best mixture of policies within the limits, and a proved bound."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jels.decomposition.portfolios.items import Domain, Items, Plan
from jels.decomposition.portfolios.master import Master, MasterSolution
from jels.decomposition.primal_recovery import recover_policies
from jels.decomposition.regions import Policies
from jels.modelling.book import Array

# Items are bundled into this many groups, so that the master's size does not grow with theirs.
_GROUPS = 200
# The penalty on excess starts at twice the stake for a limit's whole size, and rises in steps.
_FIRST_PENALTY, _PENALTY_STEP, _LAST_PENALTY = 2.0, 20.0, 1e7
_MOST_ROUNDS = 300
# A plan may be this far over a limit, relatively, where no plan lies strictly inside.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Problem:
    items: Items
    limits: Array
    #: Whether each limit's use can change continuously. Credit outstanding moves mostly in steps.
    smooth: Array
    units: Array
    #: The plan without limits, and the yearly costs that all decisions control there.
    free: Plan
    stake: float

    def shifted(self, share: float | Array) -> "Problem":
        """The same problem with every smooth limit moved by a share of itself."""
        return dataclasses.replace(self, limits=self.limits * (1 + share * self.smooth))

    @property
    def groups(self) -> int:
        return min(self.items.count, _GROUPS)

    @property
    def group_of(self) -> Array:
        return np.arange(self.items.count) % self.groups

    def master(self, owners: int, capacity: Array) -> Master:
        return Master(owners, capacity, self.units / self.groups, self.stake / self.groups)

    def fits(self, plan: Plan) -> bool:
        return bool(np.all(plan.use.sum(axis=1) <= self.limits * (1 + _ROUNDING)))


class Node:
    """One node of the search: the choices left open, and the plans that pricing has offered."""

    def __init__(
        self, problem: Problem, domain: Domain, plans: Sequence[Plan], prices: Array, bound: float
    ) -> None:
        self._problem, self.domain = problem, domain
        #: The lowest bound so far, and the prices that prove it.
        self.bound, self.prices = bound, prices
        self.plans: list[Plan] = []
        self.mix: MasterSolution | None = None
        self._columns: list[Array] = []
        self._master = problem.master(problem.groups, problem.limits)
        self._offset = float(problem.free.profit.sum())
        for plan in plans:
            self._add(plan)

    def _totals(self, plan: Plan) -> tuple[Array, Array]:
        group = self._problem.group_of
        gain = np.bincount(group, plan.profit - self._problem.free.profit)
        return gain, np.array([np.bincount(group, use) for use in plan.use]).reshape(-1, len(gain))

    def _add(self, plan: Plan) -> None:
        allowed = np.bincount(self._problem.group_of, ~self.domain.allow(plan)) == 0
        gain, use = self._totals(plan)
        self._master.add(np.flatnonzero(allowed), gain[allowed], use[:, allowed])
        self.plans.append(plan)
        self._columns.append(allowed)

    @property
    def exceeds(self) -> bool:
        return self.mix is None or bool(np.any(self.mix.excess > 2e-10 * self._problem.units))

    def rounds(self, precision: float) -> Iterator[Plan]:
        """Price and re-solve until the bound is within `precision` of the master's value."""
        problem, prices = self._problem, self.prices
        usual = problem.stake / problem.units
        penalty = max(_FIRST_PENALTY, 2 * float(np.max(prices / usual)))
        lowest, last = np.inf, None
        for _ in range(_MOST_ROUNDS):
            best = problem.items.best(prices, self.domain)
            if (plan := best.plan) is None:
                self.bound, self.mix = min(self.bound, best.bound + prices @ problem.limits), None
                return
            # Weak duality: no plan within the limits earns more than this, whatever the prices.
            bound = float(best.bound + prices @ problem.limits)
            if bound < lowest:
                lowest, self.prices, self.bound = bound, prices, min(bound, self.bound)
            self._add(plan)
            self._master.set_penalty(penalty * usual)
            self.mix = mix = self._master.solve_lp()
            yield plan

            fined = float(penalty * usual @ mix.excess)
            stalled = last is not None and np.allclose(mix.prices, last, rtol=1e-10, atol=0)
            if stalled or lowest - mix.value - self._offset <= max(precision, 0.01 * fined):
                if not self.exceeds or penalty >= _LAST_PENALTY:
                    return
                penalty *= _PENALTY_STEP
                self._master.set_penalty(penalty * usual)
                self.mix = mix = self._master.solve_lp()
            prices = last = mix.prices

    def weights(self) -> Array:
        """The weight of each plan's policy for each item."""
        assert self.mix is not None
        by_group = np.zeros((len(self.plans), self._problem.groups))
        by_group[np.array(self._columns)] = self.mix.weights
        return by_group[:, self._problem.group_of]

    def stacked(self) -> Plan:
        """All the plans as one, one after another."""
        return self._problem.items.plan(
            Policies.concatenate([plan.policies for plan in self.plans])
        )

    def mixture(self) -> tuple[Plan, Array, Array]:
        """The policies in use, with the item and the weight of each."""
        weights = self.weights()
        parts = [p.policies.take(own > 0) for p, own in zip(self.plans, weights, strict=True)]
        used = self._problem.items.plan(Policies.concatenate(parts))
        return used, np.nonzero(weights > 0)[1], weights[weights > 0]

    def blend(self) -> tuple[Plan, bool]:
        """One policy for each item, and whether some item mixes rows, cases or steps."""
        used, item, weight = self.mixture()
        policies, taken = recover_policies(self._problem.items.pricing, used.policies, item, weight)
        return self._problem.items.plan(policies), not taken.all()

    def integer_plan(self) -> Plan | None:
        """A plan within the limits from the columns as they are: rough, but needs no pricing."""
        problem = self._problem
        master = problem.master(problem.groups, problem.limits)
        master.set_penalty(np.full(len(problem.limits), np.inf))
        for plan, allowed in zip(self.plans, self._columns, strict=True):
            gain, use = self._totals(plan)
            master.add(np.flatnonzero(allowed), gain[allowed], use[:, allowed])
        taken = master.solve_integer(gap=0.01 * problem.stake)
        if taken is None:
            return None
        source, group = (index[taken] for index in np.nonzero(self._columns))
        count = problem.items.count
        at = source[np.argsort(group)][problem.group_of] * count + np.arange(count)
        return problem.items.plan(self.stacked().policies.take(at))
