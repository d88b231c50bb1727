"""Column generation at one node of a portfolio's search, with a Lagrangian dual bound.

Each round prices every item, which gives a plan that ignores the limits. Items are bundled into
groups, and the plan adds one column to the master for each group. The master's profits are
measured from those of the unconstrained plan, which keeps their digits.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jels.decomposition.portfolios.items import Domain, Items, Plan
from jels.decomposition.portfolios.master import Master, MasterSolution
from jels.decomposition.primal_recovery import recover_policies
from jels.decomposition.regions import Policies
from jels.modelling.book import Array

#: Items are bundled into this many groups, so that the master's size does not grow with theirs.
#: With more, the master can combine the same plans more freely, and each LP is larger.
_GROUPS = 200
#: The penalty for exceeding a limit by its whole size, in stakes. A low one keeps the first duals
#: moderate, but only one above the true duals makes the master keep to the limits.
_FIRST_PENALTY = 2.0
#: The factor by which the penalty rises, each time the master converges with a limit exceeded.
_PENALTY_STEP = 20.0
#: The penalty at which a node that still exceeds a limit is given up.
_LAST_PENALTY = 1e7
#: The penalty starts at least this many times above the duals that a node inherits.
_PENALTY_OVER_DUALS = 2
#: While a limit is exceeded, the gap need close only to this share of the penalty paid before the
#: penalty rises. Closing it further would spend rounds on a master that is about to change.
_SHARE_OF_PENALTY = 0.01
#: A guard against tailing off. A node that reaches it keeps the valid bound that it has.
_MOST_ROUNDS = 300
#: Duals that change by less than this share have stalled, and would price the same columns again.
_STALLED = 1e-10
#: An excess under this share of a limit's unit is within the LP's tolerance.
_NO_EXCESS = 2e-10
#: A plan may be this far over a limit, relatively, where no plan lies strictly inside.
_FEASIBILITY_TOLERANCE = 1e-9
#: The gap of `Node.integer_plan`, in stakes. It runs when time is up, so speed matters most.
_ROUGH_GAP = 0.01


@dataclass(frozen=True)
class Problem:
    """Maximise the items' total profit, with their total use of each resource within its limit."""

    items: Items
    limits: Array
    #: By limit, whether its use can change continuously. Credit outstanding moves mostly in steps.
    is_continuous: Array
    #: By limit, a positive size to scale it by.
    units: Array
    #: The best plan without limits, and the yearly costs that all the decisions control there.
    unconstrained: Plan
    stake: float

    def shifted(self, share: float | Array) -> "Problem":
        """Return the same problem with every continuous limit raised by a share of itself."""
        return dataclasses.replace(self, limits=self.limits * (1 + share * self.is_continuous))

    @property
    def group_count(self) -> int:
        return min(self.items.count, _GROUPS)

    @property
    def group_of(self) -> Array:
        """By item, the number of its group."""
        return np.arange(self.items.count) % self.group_count

    def new_master(self, owners: int, capacity: Array) -> Master:
        """Return a master with no columns, scaled so that a group's figures are near 1."""
        groups = self.group_count
        return Master(owners, capacity, self.units / groups, self.stake / groups)

    def is_feasible(self, plan: Plan) -> bool:
        return bool(np.all(plan.use.sum(axis=1) <= self.limits * (1 + _FEASIBILITY_TOLERANCE)))


class Node:
    """A node of the search: its domain, its restricted master and its dual bound.

    It starts from the columns of some `plans`, and from its parent's `prices` and `bound`.
    """

    def __init__(
        self, problem: Problem, domain: Domain, plans: Sequence[Plan], prices: Array, bound: float
    ) -> None:
        self._problem, self.domain = problem, domain
        #: The lowest dual bound so far, and the prices of the lowest that was found at this node.
        self.bound, self.prices = bound, prices
        #: The plans that the master's columns come from.
        self.plans: list[Plan] = []
        #: The master's last solution. None before the first, or if some item has no policy.
        self.solution: MasterSolution | None = None
        #: By plan and group, whether the master has that column: the domain must allow it.
        self._has_column: list[Array] = []
        self._master = problem.new_master(problem.group_count, problem.limits)
        self._offset = float(problem.unconstrained.profit.sum())
        for plan in plans:
            self._add(plan)

    def _add(self, plan: Plan) -> None:
        allowed = np.bincount(self._problem.group_of, ~self.domain.allows(plan)) == 0
        self._add_columns(self._master, plan, allowed)
        self.plans.append(plan)
        self._has_column.append(allowed)

    def _add_columns(self, master: Master, plan: Plan, groups: Array) -> None:
        """Give a master a column for each group under the mask `groups`: its totals in the plan."""
        group = self._problem.group_of
        gain = np.bincount(group, plan.profit - self._problem.unconstrained.profit)
        use = np.array([np.bincount(group, use) for use in plan.use]).reshape(-1, len(gain))
        master.add(np.flatnonzero(groups), gain[groups], use[:, groups])

    @property
    def exceeds_limits(self) -> bool:
        """Whether the master has no solution within the limits so far."""
        if self.solution is None:
            return True
        return bool(np.any(self.solution.excess > _NO_EXCESS * self._problem.units))

    def rounds(self, precision: float) -> Iterator[Plan]:
        """Generate columns until the dual bound is within `precision` of the master's value.

        Yields each round's priced plan once the master is solved, so the caller can stop early.
        """
        problem, prices = self._problem, self.prices
        unit_price = problem.stake / problem.units
        penalty = max(_FIRST_PENALTY, _PENALTY_OVER_DUALS * float(np.max(prices / unit_price)))
        lowest, last = np.inf, None
        for _ in range(_MOST_ROUNDS):
            priced = problem.items.price(prices, self.domain)
            # Weak duality: no plan within the limits earns more than this, whatever the prices.
            bound = float(priced.bound + prices @ problem.limits)
            if priced.plan is None:
                self.bound, self.solution = min(self.bound, bound), None
                return
            if bound < lowest:
                lowest, self.prices, self.bound = bound, prices, min(bound, self.bound)
            self._add(priced.plan)
            solution = self._solve_master(penalty * unit_price)
            yield priced.plan

            paid = float(penalty * unit_price @ solution.excess)
            gap = lowest - solution.value - self._offset
            stalled = last is not None and np.allclose(solution.prices, last, _STALLED, atol=0)
            if stalled or gap <= max(precision, _SHARE_OF_PENALTY * paid):
                if not self.exceeds_limits or penalty >= _LAST_PENALTY:
                    return
                penalty *= _PENALTY_STEP
                solution = self._solve_master(penalty * unit_price)
            prices = last = solution.prices

    def _solve_master(self, penalties: Array) -> MasterSolution:
        self._master.set_penalty(penalties)
        self.solution = self._master.solve_lp()
        return self.solution

    def weights(self) -> Array:
        """By plan and item, the weight of that policy in the master's solution."""
        assert self.solution is not None
        by_group = np.zeros((len(self.plans), self._problem.group_count))
        by_group[np.array(self._has_column)] = self.solution.weights
        return by_group[:, self._problem.group_of]

    def all_columns(self) -> Plan:
        """Return the policies of all the plans, one plan after another."""
        policies = Policies.concatenate([plan.policies for plan in self.plans])
        return self._problem.items.plan(policies)

    def used_columns(self) -> tuple[Plan, Array, Array]:
        """Return the policies with a positive weight, and the item and the weight of each."""
        weights = self.weights()
        parts = [p.policies.take(own > 0) for p, own in zip(self.plans, weights, strict=True)]
        used = self._problem.items.plan(Policies.concatenate(parts))
        return used, np.nonzero(weights > 0)[1], weights[weights > 0]

    def recover_plan(self) -> tuple[Plan, bool]:
        """Average each item's columns into one policy, and say whether any item is fractional.

        An item is fractional if it combines different rows or discrete choices.
        """
        items, (used, item, weight) = self._problem.items, self.used_columns()
        policies, averaged = recover_policies(items.pricing, used.policies, item, weight)
        return items.plan(policies), not averaged.all()

    def integer_plan(self) -> Plan | None:
        """Pick one column for each group, within the limits. It is rough, but needs no pricing."""
        problem = self._problem
        master = problem.new_master(problem.group_count, problem.limits)
        master.set_penalty(np.full(len(problem.limits), np.inf))
        for plan, groups in zip(self.plans, self._has_column, strict=True):
            self._add_columns(master, plan, groups)
        picked = master.solve_integer(_ROUGH_GAP * problem.stake)
        if picked is None:
            return None
        source, group = (index[picked] for index in np.nonzero(self._has_column))
        count = problem.items.count
        at = source[np.argsort(group)][problem.group_of] * count + np.arange(count)
        return problem.items.plan(self.all_columns().policies.take(at))
