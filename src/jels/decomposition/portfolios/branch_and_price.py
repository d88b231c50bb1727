"""Branch and price: from the relaxation to a plan whose gap is proved."""

import dataclasses
import heapq
import itertools
import time
from collections.abc import Callable, Sequence

import numpy as np

from jels.decomposition.branching import split_region
from jels.decomposition.portfolios.column_generation import Node, Problem
from jels.decomposition.portfolios.items import Domain, Plan
from jels.decomposition.primal_recovery import (
    discrete_choice_ids,
    same_discrete_choice,
)
from jels.decomposition.regions import Policies, highest
from jels.modelling.book import Array
from jels.modelling.result import OPTIMAL_GAP, relative_gap

#: Called with the best profit so far, if there is a plan, and the bound.
Report = Callable[[float | None, float], None]
# The integer solve weighs this many of the most promising changes of case, supplier or step.
_ALTERNATIVES = 120
_ROUND_EVERY, _MOST_MENDS = 8, 3
# While the work is small (about 300 rounds of pricing on a small portfolio), the search goes on
# past the gap asked for, to the one that counts as optimal.
_SMALL_WORK, _WORK_PER_ROUND = 60_000, 200


class BranchAndPrice:
    def __init__(
        self, problem: Problem, bound: float, gap: float, deadline: float, report: Report
    ) -> None:
        self._problem, self._gap, self._deadline, self._report = problem, gap, deadline, report
        self.plan: Plan | None = None
        self.profit = -np.inf
        self.bound = bound
        self.prices = np.zeros(len(problem.limits))
        self.root = Node(problem, problem.items.root_domain(), [problem.free], self.prices, bound)
        self._precision = max(min(gap / 20, 1e-8) * abs(bound), 1e-9 * problem.stake)
        self._waiting: list[tuple[float, int, Domain, list[Plan], Array]] = []
        self._closed, self._work = -np.inf, 0
        self._order = itertools.count()

    @property
    def late(self) -> bool:
        return time.monotonic() > self._deadline

    def _good_enough(self, bound: float) -> bool:
        wanted = self._gap if self._work > _SMALL_WORK else min(self._gap, OPTIMAL_GAP)
        return self.plan is not None and relative_gap(bound, self.profit) <= 0.99 * wanted

    def _offer(self, plan: Plan | None) -> None:
        if plan is not None and self._problem.fits(plan) and plan.profit.sum() > self.profit:
            self.plan, self.profit = plan, float(plan.profit.sum())

    def run(self) -> None:
        self._offer(self._problem.free)
        if self.plan is None:
            self._branch()
            self._finish()

    def _branch(self) -> None:
        self._explore(self.root, rounding=True)
        for visit in itertools.count(1):
            self._update_bound()
            if not self._waiting or self._good_enough(self.bound) or self.late:
                return
            negated, _, domain, plans, prices = heapq.heappop(self._waiting)
            node = Node(self._problem, domain, plans, prices, -negated)
            self._explore(node, rounding=self.plan is None or visit % _ROUND_EVERY == 0)

    def _finish(self) -> None:
        """With the plan's discrete choices held, move it strictly inside and price the limits."""
        self.prices = self.root.prices
        if self.plan is None:
            return
        inside = self._held(self.plan, -2e-9, [self.plan], self.prices)
        if inside is not None:
            plan = inside.blend()[0]
            if self._problem.fits(plan) and plan.profit.sum() > self.profit - 10 * self._precision:
                self.plan, self.profit = plan, float(plan.profit.sum())
        # A little above the limits, so that at a kink the price is that of one more unit.
        known = ([self.plan], self.prices) if inside is None else (inside.plans, inside.prices)
        above = self._held(self.plan, 1e-6, *known)
        if above is not None:
            # A limit that moves in steps has no price while they are held, and keeps the root's.
            self.prices = np.where(self._problem.smooth, above.prices, self.prices)

    def _held(
        self, plan: Plan, shift: float | Array, known: list[Plan], prices: Array
    ) -> Node | None:
        if self.late:
            return None
        domain = self._problem.items.only(plan.policies)
        node = Node(self._problem.shifted(shift), domain, known, prices, np.inf)
        cut_short = any(self.late for _ in node.rounds(1e-9 * self._problem.stake))
        return None if cut_short or node.exceeds else node

    def _update_bound(self, *exploring: float) -> None:
        waiting = [-entry[0] for entry in self._waiting[:1]]
        self.bound = max(self._closed, self.profit, *waiting, *exploring)
        self._report(None if self.plan is None else self.profit, self.bound)

    def _converge(self, node: Node, parent: Node) -> bool:
        """Run a node's rounds. False if they were cut short, as time is up or it cannot win."""
        for plan in node.rounds(self._precision):
            self._work += len(plan.profit) + _WORK_PER_ROUND
            self._offer(plan)
            self._update_bound(parent.bound)
            if self.late and not node.exceeds:
                self._offer(node.integer_plan())
            if self.late and self.plan is not None:
                return False
            if node is not self.root and self._good_enough(node.bound) and node is parent:
                return False
            if node.bound < self.profit:
                return False
        return not node.exceeds

    def _explore(self, node: Node, *, rounding: bool) -> None:
        halves: Sequence[Domain] = ()
        if self._converge(node, node):
            blend, fractional = node.blend()
            self._offer(blend)
            if rounding and fractional:
                self._round(node, blend)
            elif not (fractional or self._good_enough(node.bound)):
                self._mend(blend, node)
            exact = not fractional and self.profit >= node.bound - 100 * self._precision
            if not (exact or self._good_enough(node.bound)):
                halves = self._halves(node, blend, fractional=fractional)
        if not halves:
            self._closed = max(self._closed, node.bound)
            return
        used = np.asarray(node.weights().any(axis=1))
        plans = [plan for plan, kept in zip(node.plans, used, strict=True) if kept]
        for domain in halves:
            entry = -node.bound, next(self._order), domain, plans, node.prices
            heapq.heappush(self._waiting, entry)

    def _round(self, node: Node, blend: Plan) -> None:
        """An integer solve picks each item's row, cases and steps; the rest is re-optimised."""
        domain = self._problem.items.only(self._integer_choices(node, blend))
        dive = Node(self._problem, domain, [blend], node.prices, node.bound)
        if self._converge(dive, node):
            self._mend(dive.blend()[0], dive)

    def _mend(self, blend: Plan, node: Node) -> None:
        """Offer a blend. Only in the closed form is it sure to fit, so aim lower if it does not."""
        problem, shift = self._problem, np.zeros(len(node.prices))
        for _ in range(_MOST_MENDS):
            if problem.fits(blend):
                break
            shift -= 2 * np.maximum(blend.use.sum(axis=1) - problem.limits, 0) / problem.units
            if (inside := self._held(blend, shift, [blend, *node.plans], node.prices)) is None:
                break
            blend = inside.blend()[0]
        self._offer(blend)

    def _integer_choices(self, node: Node, blend: Plan) -> Policies:
        problem, plans, pricing = self._problem, node.stacked(), self._problem.items.pricing
        item = np.arange(len(plans.profit)) % problem.items.count
        gain, extra = plans.profit - blend.profit[item], plans.use - blend.use[:, item]
        differs = ~same_discrete_choice(pricing, plans.policies, blend.policies.take(item))
        at = np.flatnonzero(differs & node.domain.allow(plans))
        at = at[np.argsort(node.prices @ extra[:, at] - gain[at], kind="stable")]
        first = np.unique(discrete_choice_ids(pricing, plans.policies.take(at)), return_index=True)[
            1
        ]
        at = at[np.sort(first)[:_ALTERNATIVES]]

        items, owner = np.unique(item[at], return_inverse=True)
        master = problem.master(len(items), problem.limits - blend.use.sum(axis=1))
        # Other items can absorb an excess at about its price, except where nothing is continuous.
        master.set_penalty(np.where(problem.smooth, 1.2 * node.prices, np.inf))
        master.add(owner, gain[at], extra[:, at])
        master.add(
            np.arange(len(items)), np.zeros(len(items)), np.zeros((len(blend.use), len(items)))
        )
        taken = master.solve_integer(gap=self._gap * abs(node.bound) / 4)
        chosen = blend.policies.take(np.arange(problem.items.count))
        if taken is not None:
            at = at[taken[taken < len(at)]]
            chosen.put(item[at], plans.policies.take(at))
        return chosen

    def _halves(self, node: Node, blend: Plan, *, fractional: bool) -> Sequence[Domain]:
        """Split the choices of the item whose mixture lies furthest from one policy."""
        problem, items, domain = self._problem, self._problem.items, node.domain
        used, item, weight = node.mixture()
        first = used.policies.take(highest(item, weight))
        worth = node.prices + 1e-9 * problem.stake / problem.units
        if fractional:
            distance = node.prices @ abs(used.use - blend.use[:, item]) + 1e-9 * problem.stake
            score = (
                weight
                * distance
                * ~same_discrete_choice(items.pricing, used.policies, first.take(item))
            )
        else:
            use = np.array([np.bincount(item, weight * each) for each in used.use])
            miss = abs(np.bincount(item, weight * used.profit) - blend.profit)
            own = item == (miss + worth @ abs(use - blend.use)).argmax()
            score = own * weight * abs(used.policies.values - first.values[item]).any(axis=1)
        if not score.any():
            return ()
        at = score.argmax(keepdims=True)
        one, other = first.take(item[at]), used.policies.take(at)
        if one.block != other.block:
            rows = np.arange(len(items.item))
            rivals = (items.item == item[at]) & (rows != one.block)
            return [
                dataclasses.replace(domain, rows=domain.rows & ~out)
                for out in (rows == one.block, rivals)
            ]
        pricing, region = items.pricing, domain.regions.take(one.block)
        mean = (one.values[0] + other.values[0]) / 2
        halves = split_region(
            pricing, region, one, other, mean, items.port_prices(one.block, worth)[0]
        )
        return [domain.with_regions(halves.take(half)) for half in np.c_[:2]] if halves else ()
