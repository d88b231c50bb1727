"""Branch and price for a portfolio, best bound first.

Column generation solves each node's relaxation, and primal recovery turns its solution into a
plan. If some item is fractional, a small integer programme rounds it, and a dive re-optimises the
continuous decisions. What gap is left is closed by branching on one item's row, case or decision.
"""

import dataclasses
import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jels.arrays import argmax_by_group
from jels.decomposition.branching import split_region
from jels.decomposition.portfolios.column_generation import Node, Problem
from jels.decomposition.portfolios.items import Domain, Plan
from jels.decomposition.primal_recovery import discrete_choice_ids, same_discrete_choice
from jels.decomposition.regions import Policies
from jels.decomposition.stopping import GAP_MARGIN, Report, StoppingRule
from jels.modelling.book import Array
from jels.modelling.result import relative_gap

#: Work counts the items priced, and this much overhead for each round of pricing.
_WORK_PER_ROUND = 200
#: Up to this much work (about 300 rounds on a small portfolio), the search goes on past the gap
#: that was asked for, to the one that counts as optimal.
_CHEAP_WORK = 60_000
#: A node's column generation converges to a precision: the gap asked for, divided by this. A
#: finer precision gives tighter bounds, and takes more rounds.
_PRECISIONS_PER_GAP = 20
#: The precision is never coarser than this share of the bound.
_COARSEST_PRECISION = 1e-8
#: Amounts of money under this share of the stake are not told apart.
_NEGLIGIBLE = 1e-9
#: A node that is not fractional is closed if the incumbent is within this many precisions of it.
_CLOSED_WITHIN = 100
#: Once there is an incumbent, one node in this many is rounded, as each rounding costs a dive.
_ROUND_EVERY = 8
#: Rounding weighs this many changes of row or discrete choice: more give a better, slower MILP.
_MOST_CANDIDATES = 120
#: In rounding, an excess costs this many times its limit's dual. Other items can absorb it at
#: about that dual, but at a rising cost.
_EXCESS_MARKUP = 1.2
#: Rounding may lose the target gap divided by this, which leaves the rest for the dive.
_ROUNDING_GAP_DIVISOR = 4
#: A plan over its limits is sought again this many times, each costing a column generation.
_MOST_REPAIRS = 3
#: Each repair lowers a limit by this many times its excess. More is surer to fit, and loses profit.
_REPAIR_OVERSHOOT = 2
#: The final plan is sought this share inside the limits, so that rounding error cannot exceed them.
_INSIDE = 2e-9
#: That plan is kept if it loses less than this many precisions.
_MOST_LOSS_INSIDE = 10
#: Shadow prices are taken this share above the limits, so that at a kink a price is that of one
#: more unit.
_ABOVE = 1e-6


class _OpenNode(NamedTuple):
    """A node in the queue, which sorts by highest bound and then by age."""

    negated_bound: float
    number: int
    domain: Domain
    plans: list[Plan]
    prices: Array


class BranchAndPrice:
    """The search of a portfolio, which starts from the dual `bound` of its unconstrained plan."""

    def __init__(self, problem: Problem, bound: float, rule: StoppingRule, report: Report) -> None:
        self._problem, self._rule, self._report = problem, rule, report
        self.incumbent: Plan | None = None
        self.incumbent_value, self.dual_bound = -np.inf, bound
        #: By limit, once `run` has ended.
        self.shadow_prices = prices = np.zeros(len(problem.limits))
        self.root = Node(
            problem, problem.items.root_domain(), [problem.unconstrained], prices, bound
        )
        share = min(rule.gap / _PRECISIONS_PER_GAP, _COARSEST_PRECISION)
        self._precision = max(share * abs(bound), _NEGLIGIBLE * problem.stake)
        self._open: list[_OpenNode] = []
        self._numbers = itertools.count()
        #: The highest bound of any node that was closed without branching.
        self._closed_bound = -np.inf
        self._work = 0

    def run(self) -> None:
        """Search until the gap closes or time is up. `incumbent` stays None if no plan is found."""
        self._update_incumbent(self._problem.unconstrained)
        if self.incumbent is None:
            self._search_tree()
            self._polish_and_price()

    def _is_within_gap(self, bound: float) -> bool:
        """Whether the incumbent is within the target gap of a bound."""
        if self.incumbent is None:
            return False
        target = self._rule.target_gap(is_cheap=self._work <= _CHEAP_WORK)
        return bool(relative_gap(bound, self.incumbent_value) <= GAP_MARGIN * target)

    def _update_incumbent(self, plan: Plan | None, *, may_lose: float = 0.0) -> None:
        """Take a plan that is within the limits and beats the incumbent, less `may_lose`."""
        if plan is None or not self._problem.is_feasible(plan):
            return
        if plan.profit.sum() > self.incumbent_value - may_lose:
            self.incumbent, self.incumbent_value = plan, float(plan.profit.sum())

    def _update_bound(self, *in_progress: float) -> None:
        """Recompute and report the dual bound, given that of any node that is being solved."""
        best_open = [-node.negated_bound for node in self._open[:1]]
        self.dual_bound = max(self._closed_bound, self.incumbent_value, *best_open, *in_progress)
        self._report(None if self.incumbent is None else self.incumbent_value, self.dual_bound)

    def _search_tree(self) -> None:
        """Solve the root, and then the open node with the highest bound, until it can stop."""
        self._process(self.root, rounding=True)
        for visit in itertools.count(1):
            self._update_bound()
            if not self._open or self._is_within_gap(self.dual_bound) or self._rule.is_late:
                return
            best = heapq.heappop(self._open)
            node = Node(self._problem, best.domain, best.plans, best.prices, -best.negated_bound)
            self._process(node, rounding=self.incumbent is None or visit % _ROUND_EVERY == 0)

    def _process(self, node: Node, *, rounding: bool) -> None:
        """Solve a node, seek a plan from it, and then either close it or queue its children."""
        children: Sequence[Domain] = ()
        if self._converge(node, node):
            plan, is_fractional = node.recover_plan()
            self._update_incumbent(plan)
            if rounding and is_fractional:
                self._dive(node, plan)
            elif not (is_fractional or self._is_within_gap(node.bound)):
                self._repair(plan, node)
            is_attained = self.incumbent_value >= node.bound - _CLOSED_WITHIN * self._precision
            if (is_fractional or not is_attained) and not self._is_within_gap(node.bound):
                children = self._branch(node, plan, is_fractional=is_fractional)
        if not children:
            self._closed_bound = max(self._closed_bound, node.bound)
            return
        plans = [node.plans[at] for at in np.flatnonzero(node.weights().any(axis=1))]
        for domain in children:
            child = _OpenNode(-node.bound, next(self._numbers), domain, plans, node.prices)
            heapq.heappush(self._open, child)

    def _converge(self, node: Node, tree_node: Node) -> bool:
        """Generate columns at `node`, which is `tree_node` itself or a dive from it.

        Returns whether the master converged within the limits. It stops short if time is up and
        there is an incumbent, or if the node cannot beat the incumbent. A tree node other than the
        root also stops once its bound is within the target gap.
        """
        may_prune = node is tree_node and node is not self.root
        for plan in node.rounds(self._precision):
            self._work += len(plan.profit) + _WORK_PER_ROUND
            self._update_incumbent(plan)
            self._update_bound(tree_node.bound)
            if self._rule.is_late and not node.exceeds_limits:
                self._update_incumbent(node.integer_plan())
            if self._rule.is_late and self.incumbent is not None:
                return False
            if node.bound < self.incumbent_value or (may_prune and self._is_within_gap(node.bound)):
                return False
        return not node.exceeds_limits

    def _dive(self, node: Node, plan: Plan) -> None:
        """Round each item to one row and discrete choice, and re-optimise the rest."""
        domain = self._problem.items.domain_fixed_to(self._round(node, plan))
        dive = Node(self._problem, domain, [plan], node.prices, node.bound)
        if self._converge(dive, node):
            self._repair(dive.recover_plan()[0], dive)

    def _round(self, node: Node, plan: Plan) -> Policies:
        """Return the plan's policies, with the changes that a small integer programme picks.

        The candidates are the node's columns of another row or discrete choice than the plan's,
        best reduced cost first, with one for each such choice.
        """
        problem, columns, pricing = self._problem, node.all_columns(), self._problem.items.pricing
        item = np.arange(len(columns.profit)) % problem.items.count
        gain, extra = columns.profit - plan.profit[item], columns.use - plan.use[:, item]
        differs = ~same_discrete_choice(pricing, columns.policies, plan.policies.take(item))
        at = np.flatnonzero(differs & node.domain.allows(columns))
        at = at[np.argsort(node.prices @ extra[:, at] - gain[at], kind="stable")]
        choice = discrete_choice_ids(pricing, columns.policies.take(at))
        at = at[np.sort(np.unique(choice, return_index=True)[1])[:_MOST_CANDIDATES]]

        items, owner = np.unique(item[at], return_inverse=True)
        count = len(items)
        master = problem.new_master(count, problem.limits - plan.use.sum(axis=1))
        # Other items can absorb an excess, except of a limit whose use is not continuous.
        master.set_penalty(np.where(problem.is_continuous, _EXCESS_MARKUP * node.prices, np.inf))
        master.add(owner, gain[at], extra[:, at])
        # Each item may also stay as it is.
        master.add(np.arange(count), np.zeros(count), np.zeros((len(plan.use), count)))
        picked = master.solve_integer(self._rule.gap * abs(node.bound) / _ROUNDING_GAP_DIVISOR)
        chosen = plan.policies.take(np.arange(problem.items.count))
        if picked is not None:
            at = at[picked[picked < len(at)]]
            chosen.put(item[at], columns.policies.take(at))
        return chosen

    def _repair(self, plan: Plan, node: Node) -> None:
        """Try a recovered plan as the incumbent, aiming under any limit that it exceeds.

        Only in the closed form is an average sure to use no more than the convex combination.
        """
        problem, shift = self._problem, np.zeros(len(node.prices))
        for _ in range(_MOST_REPAIRS):
            if problem.is_feasible(plan):
                break
            excess = np.maximum(plan.use.sum(axis=1) - problem.limits, 0)
            shift -= _REPAIR_OVERSHOOT * excess / problem.units
            inside = self._solve_fixed(plan, shift, [plan, *node.plans], node.prices)
            if inside is None:
                break
            plan = inside.recover_plan()[0]
        self._update_incumbent(plan)

    def _solve_fixed(
        self, plan: Plan, shift: float | Array, known: list[Plan], prices: Array
    ) -> Node | None:
        """Solve with a plan's rows and discrete choices fixed, starting from the `known` plans.

        Each continuous limit is raised by the share `shift`, which may be negative. Returns None
        if time is up or the limits cannot be met.
        """
        if self._rule.is_late:
            return None
        domain = self._problem.items.domain_fixed_to(plan.policies)
        node = Node(self._problem.shifted(shift), domain, known, prices, np.inf)
        cut_short = any(self._rule.is_late for _ in node.rounds(_NEGLIGIBLE * self._problem.stake))
        return None if cut_short or node.exceeds_limits else node

    def _branch(self, node: Node, plan: Plan, *, is_fractional: bool) -> Sequence[Domain]:
        """Return two domains that separate two columns of one item, or none if that cannot be."""
        problem, items, domain = self._problem, self._problem.items, node.domain
        # A limit with no price still counts a little.
        worth = node.prices + _NEGLIGIBLE * problem.stake / problem.units
        columns = self._columns_to_separate(node, plan, worth, is_fractional=is_fractional)
        if columns is None:
            return ()
        one, other = columns
        if one.block != other.block:
            is_own = np.arange(len(items.item)) == one.block
            is_rival = (items.item == items.item[one.block]) & ~is_own
            return [
                dataclasses.replace(domain, rows=domain.rows & ~out) for out in (is_own, is_rival)
            ]
        region, mean = domain.regions.take(one.block), (one.values[0] + other.values[0]) / 2
        scale = items.port_prices(one.block, worth)[0]
        halves = split_region(items.pricing, region, one, other, mean, scale)
        if halves is None:
            return ()
        return [domain.with_regions(halves.take(np.array([half]))) for half in range(2)]

    def _columns_to_separate(
        self, node: Node, plan: Plan, worth: Array, *, is_fractional: bool
    ) -> tuple[Policies, Policies] | None:
        """Find the item whose convex combination lies furthest from its policy in the `plan`.

        Returns its heaviest column and one other. `worth` weights the use of each resource.
        """
        problem, (used, item, weight) = self._problem, node.used_columns()
        heaviest = used.policies.take(argmax_by_group(item, weight)).take(item)
        if is_fractional:
            distance = node.prices @ abs(used.use - plan.use[:, item]) + _NEGLIGIBLE * problem.stake
            differs = ~same_discrete_choice(problem.items.pricing, used.policies, heaviest)
            score = weight * distance * differs
        else:
            use = np.array([np.bincount(item, weight * each) for each in used.use])
            miss = abs(np.bincount(item, weight * used.profit) - plan.profit)
            is_worst = item == (miss + worth @ abs(use - plan.use)).argmax()
            score = is_worst * weight * abs(used.policies.values - heaviest.values).any(axis=1)
        if not score.any():
            return None
        at = score.argmax(keepdims=True)
        return heaviest.take(at), used.policies.take(at)

    def _polish_and_price(self) -> None:
        """Move the incumbent strictly inside the limits, and find their shadow prices.

        Both are done with its rows and discrete choices fixed.
        """
        self.shadow_prices = prices = self.root.prices
        if self.incumbent is None:
            return
        known = [self.incumbent]
        if (inside := self._solve_fixed(self.incumbent, -_INSIDE, known, prices)) is not None:
            may_lose = _MOST_LOSS_INSIDE * self._precision
            self._update_incumbent(inside.recover_plan()[0], may_lose=may_lose)
            known, prices = inside.plans, inside.prices
        if (above := self._solve_fixed(self.incumbent, _ABOVE, known, prices)) is not None:
            # A limit that moves in steps has no price while they are fixed, and keeps the root's.
            is_continuous = self._problem.is_continuous
            self.shadow_prices = np.where(is_continuous, above.prices, self.shadow_prices)
