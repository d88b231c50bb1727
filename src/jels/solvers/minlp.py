"""Branch and bound over a Pyomo.GDP model's disjuncts and its number of shipments."""

import heapq
import itertools
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression

from jels.modelling.book import Array
from jels.programs.gdp.form import DisjunctiveForm, disjuncts
from jels.programs.gdp.variables import count_variable
from jels.proofs.closed_form.regions import SHIPMENTS
from jels.proofs.closed_form.search import TIE
from jels.solvers.local import solve_locally
from jels.solvers.nlp import Nlp

_WHOLE = 1e-6
# Past this, so many numbers of shipments tie within the engine's precision that nodes are rounded.
_MOST_BRANCHINGS = 100
_MOST_CORNERS = 16


@dataclass(order=True)
class _Node:
    """One disjunct from each disjunction, a range of shipments, and their relaxed optimum."""

    #: The scaled profit, negated, as the engines minimise.
    cost: float
    fewest: int
    combination: int
    most: int = field(compare=False)
    x: Array = field(compare=False)
    #: The engine that found x.
    engine: str = field(compare=False)


class Tree:
    """The search on one block. A node's bound is a local optimum, so the search proves nothing."""

    def __init__(self, block: Any, form: DisjunctiveForm, engine: str) -> None:
        self._block, self._form, self._engine = block, form, engine
        self._count = count_variable(block)
        self._shared = _constraints(block)
        self._subproblems: dict[int, tuple[Nlp, int | None]] = {}
        self._regions = form.ranges.confined(form.shape.regions)
        self._starts = {
            id(v): v.value for v in block.component_data_objects(pyo.Var, descend_into=False)
        }
        self._best: _Node | None = None
        #: Subproblems that the engine could not solve from any start.
        self.failures: list[str] = []
        #: For each engine that took over from the one asked for, how many times it did.
        self.rescues: Counter[str] = Counter()

    @property
    def engine(self) -> str:
        """The engine that found the best policy."""
        return self._engine if self._best is None else self._best.engine

    def search(self, *, thorough: bool) -> dict[str, Any] | None:
        """The best policy found. A thorough search starts each subproblem from every corner."""
        self.failures = []
        queue: list[_Node] = []

        def visit(combination: int, fewest: int, most: int, near: Array | None) -> None:
            node = self._relax(combination, fewest, most, near, thorough)
            if node is not None:
                heapq.heappush(queue, node)

        fewest, most = map(int, self._form.ranges.shipments)
        feasible = np.flatnonzero(self._regions.inhabited())
        for combination in np.intersect1d(self._form.combinations, feasible):
            visit(int(combination), fewest, most, None)
        branchings = 0
        # The less promising side of each branching waits, as by then its ceiling may rule it out.
        waiting: list[_Node] = []
        while queue or waiting:
            if not queue:
                node = waiting.pop()
                if self._may_win(node) and (thorough or self._may_win(self._capped(node))):
                    visit(node.combination, node.fewest, node.most, node.x)
                continue
            node = heapq.heappop(queue)
            if not self._may_win(node):
                continue
            position = self._subproblems[node.combination][1]
            if node.fewest == node.most or position is None:
                self._best = node
                continue
            branchings += 1
            count = float(node.x[position])
            whole = round(count)
            below, above = (node.fewest, whole - 1), (whole + 1, node.most)
            if branchings > _MOST_BRANCHINGS:
                nearer, others = (whole, whole), []
            elif abs(count - whole) <= _WHOLE:
                # Fewer shipments may do as well, and more may if the relaxation is not convex.
                nearer, others = (whole, whole), [below, above] if thorough else [below]
            elif count > whole:
                nearer, others = (node.fewest, whole), [above]
            else:
                nearer, others = (whole, node.most), [below]
            waiting += [replace(node, fewest=a, most=b) for a, b in others if a <= b]
            if abs(count - whole) < 1e-8 * whole and self._allows(node.combination, whole, whole):
                heapq.heappush(queue, replace(node, fewest=whole, most=whole))
            else:
                visit(node.combination, *nearer, node.x)
        if self._best is None:
            return None
        self._subproblems[self._best.combination][0].load(self._best.x)
        self._count.set_value(self._best.fewest)
        return self._form.policy(self._block, self._best.combination)

    def _capped(self, node: _Node) -> _Node:
        """The node with its proved ceiling in place of its parent's relaxed optimum."""
        shape, scales = self._form.shape, self._form.scales
        ceiling = shape.ceiling(node.combination, node.fewest, node.most)
        return replace(node, cost=(scales.joint_profit - ceiling) / scales.stake)

    def _may_win(self, node: _Node) -> bool:
        best = self._best
        if best is None:
            return True
        scales = self._form.scales
        tie = TIE + 1e-14 * abs(scales.joint_profit) / scales.stake
        return node.cost < best.cost + (tie if node.fewest < best.fewest else -tie)

    def _subproblem(self, combination: int) -> tuple[Nlp, int | None]:
        """The model with these disjuncts on and its defined variables substituted out."""
        if combination not in self._subproblems:
            constraints = list(self._shared)
            for name, case in self._form.shape.combinations[combination].items():
                constraints += _constraints(disjuncts(self._block, name)[case])
            definitions, limits = {}, []
            for constraint in constraints:
                left, right = constraint.expr.args[:2]
                if constraint.equality and not pyo.is_constant(left) and left.is_variable_type():
                    definitions[id(left)] = right
                elif constraint.equality and isinstance(left, MonomialTermExpression):
                    factor, port = left.args
                    definitions[id(port)] = right / factor
                else:
                    limits.append(constraint)
            nlp = Nlp(self._block.gain, -1.0, limits, definitions)
            position = next((i for i, v in enumerate(nlp.variables) if v is self._count), None)
            self._subproblems[combination] = nlp, position
        return self._subproblems[combination]

    def _allows(self, combination: int, fewest: int, most: int) -> bool:
        """Propagating the bounds settles feasibility exactly, which a local solver cannot."""
        region = self._regions.take(np.array([combination]))
        region.narrow(SHIPMENTS, fewest, most)
        return bool(region.inhabited()[0])

    def _relax(
        self, combination: int, fewest: int, most: int, near: Array | None, thorough: bool
    ) -> _Node | None:
        if not self._allows(combination, fewest, most):
            return None
        nlp, position = self._subproblem(combination)
        lower, upper = nlp.lower.copy(), nlp.upper.copy()
        if position is not None:
            lower[position] = max(lower[position], fewest)
            upper[position] = min(upper[position], most)
        if near is None:
            near = np.array([self._starts[id(v)] for v in nlp.variables], dtype=float)

        best, message = None, ""
        for start in _starts(near, lower, upper):
            outcome = solve_locally(self._engine, nlp, lower, upper, start)
            if outcome.rescuer is not None:
                self.rescues[outcome.rescuer] += 1
            if outcome.status != "solved":
                message = outcome.message
                continue
            cost = float(nlp.values(outcome.x)[0]) + nlp.constant
            if best is None or cost < best.cost:
                best = _Node(
                    cost, fewest, combination, most, outcome.x, outcome.rescuer or self._engine
                )
            if not thorough:
                break
        if best is None:
            cases = ", ".join(self._form.shape.combinations[combination].values())
            self.failures.append(
                f"{self._engine} failed from every start on the subproblem "
                f"[{cases}; {fewest} to {most} shipments]: {message}"
            )
        return best


def _constraints(block: Any) -> list[Any]:
    return list(block.component_data_objects(pyo.Constraint, active=True, descend_into=False))


def _starts(first: Array, lower: Array, upper: Array) -> Iterator[Array]:
    """The given start, then a point near each corner of the bounds, or a sample of many."""
    yield first
    shares = [
        (0.02, 0.98) if low < high else (0.0,) for low, high in zip(lower, upper, strict=True)
    ]
    corners = list(itertools.product(*shares))
    for corner in random.Random(0).sample(corners, min(len(corners), _MOST_CORNERS)):
        yield lower + np.array(corner) * (upper - lower)
