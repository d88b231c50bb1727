"""NLP-based branch and bound on one pair's GDP model.

Each node's NLP relaxation is solved to a local optimum only. The model need not be convex, so a
node's bound is heuristic and the search proves nothing: the caller compares its policy with a
proved bound. Objective values are the block's `gain` negated, because the engines minimise.

`BranchAndBound` has the loop, the incumbent and the relaxation solve. Each GDP formulation has a
subclass with its own node selection and branching rule.
"""

import heapq
import itertools
import math
import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression

from jels.modelling.book import Array
from jels.programs.gdp.book import disjuncts
from jels.programs.gdp.general import GeneralForm
from jels.programs.gdp.monomial import MonomialForm
from jels.programs.gdp.monomial_book import shipments_variable
from jels.programs.gdp.term_writer import Ramp
from jels.proofs.closed_form.regions import SHIPMENTS
from jels.proofs.closed_form.search import TIE
from jels.solvers.engines import Controls
from jels.solvers.local import Outcome, solve_locally
from jels.solvers.nlp import Nlp

#: A relaxed value this close to an integer is not branched on as a fraction.
_INTEGRALITY = 1e-6
#: Relatively this close to an integer, a relaxation's solution is kept without a new solve.
_REUSE_INTEGRALITY = 1e-8
#: After this many branchings `MonomialTree` rounds each node instead. By then many numbers of
#: shipments tie within the engine's precision, and more branching would not separate them.
_MAX_BRANCHINGS = 100
#: The most corners of the bounds that one relaxation is restarted from. Each costs a solve.
_MAX_CORNERS = 16
#: Where such a start lies in a variable's range, as a fraction: near each bound, but inside.
_CORNER_FRACTIONS = (0.02, 0.98)
#: `GeneralTree` stops after this many relaxations, or after more than this many failed solves.
#: Its caller can still restart from the proof's policy.
_MAX_RELAXATIONS, _MAX_FAILURES = 60, 2


@dataclass(order=True)
class _Node:
    """A local optimum `x` of the NLP relaxation within `lower` and `upper`."""

    objective: float
    x: Array = field(compare=False)
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)
    #: The engine that found `x`.
    engine: str = field(compare=False)


@dataclass(order=True)
class _ShipmentsNode(_Node):
    """A node with one disjunct from each disjunction, and `fewest` to `most` shipments.

    Nodes sort by objective, then by `fewest`, then by `combination`.
    """

    fewest: int
    combination: int
    most: int = field(compare=False)


AnyNode = TypeVar("AnyNode", bound=_Node)


class BranchAndBound(ABC, Generic[AnyNode]):
    """The part of the search that does not depend on the formulation."""

    def __init__(self, engine: str, deadline: float = math.inf) -> None:
        self._requested_engine = engine
        self._controls = Controls(deadline=deadline)
        self._incumbent: AnyNode | None = None
        #: How many relaxations each other engine took over after the requested one failed.
        self.fallbacks: Counter[str] = Counter()

    @property
    def engine(self) -> str:
        """The engine that found the incumbent."""
        return self._requested_engine if self._incumbent is None else self._incumbent.engine

    def _explore(self) -> None:
        """Prune, accept or branch on each node in turn, until none is left."""
        while (node := self._next_node()) is not None:
            if not self._may_improve(node):
                continue
            if self._is_leaf(node):
                self._incumbent = node
            else:
                self._branch(node)

    def _solve_relaxation(
        self, nlp: Nlp, lower: Array, upper: Array, start: Array
    ) -> tuple[_Node | None, Outcome]:
        """Return the node at a local optimum, or None if none was found, and the outcome."""
        outcome = solve_locally(self._requested_engine, nlp, lower, upper, start, self._controls)
        if outcome.fallback_engine is not None:
            self.fallbacks[outcome.fallback_engine] += 1
        if outcome.status != "solved":
            return None, outcome
        objective = float(nlp.values(outcome.x)[0]) + nlp.constant
        engine = outcome.fallback_engine or self._requested_engine
        return _Node(objective, outcome.x, lower, upper, engine), outcome

    def _may_improve(self, node: AnyNode) -> bool:
        """Whether the node's bound beats the incumbent."""
        return self._incumbent is None or node.objective < self._incumbent.objective

    @abstractmethod
    def _next_node(self) -> AnyNode | None:
        """Select the next open node, with its relaxation solved. None ends the search."""

    @abstractmethod
    def _is_leaf(self, node: AnyNode) -> bool:
        """Whether the node's solution needs no more branching, and can be the incumbent."""

    @abstractmethod
    def _branch(self, node: AnyNode) -> None:
        """Open the node's children."""


class MonomialTree(BranchAndBound[_ShipmentsNode]):
    """The search on the monomial formulation, which branches on the number of shipments.

    Each combination of cases is a root. Solved nodes are taken best bound first. Of a node's
    children only the one nearer to its relaxed optimum is solved at once. The others are deferred
    until no solved node is open, as by then a proved upper bound may prune them unsolved.
    """

    def __init__(self, block: Any, form: MonomialForm, engine: str) -> None:
        super().__init__(engine)
        self._block, self._form = block, form
        self._shipments = shipments_variable(block)
        self._global_constraints = _own_constraints(block)
        self._subproblems: dict[int, tuple[Nlp, int | None]] = {}
        self._regions = form.ranges.narrow_regions(form.shape.regions)
        self._initial_values = {
            id(v): v.value for v in block.component_data_objects(pyo.Var, descend_into=False)
        }
        #: A heap of solved nodes.
        self._open: list[_ShipmentsNode] = []
        #: A stack of unsolved children, each with its parent's solution and objective.
        self._deferred: list[_ShipmentsNode] = []
        self._thorough, self._branchings = False, 0
        #: A note for each relaxation of the last search that failed from every start.
        self.failures: list[str] = []

    def search(self, *, thorough: bool) -> dict[str, Any] | None:
        """Return the best policy found, or None. An earlier search's incumbent is kept.

        A `thorough` search is a multistart: it solves each relaxation from the corners of its
        bounds too, and does not prune by the proved upper bounds.
        """
        self._thorough, self._branchings, self.failures = thorough, 0, []
        fewest, most = map(int, self._form.ranges.shipments)
        feasible = np.flatnonzero(self._regions.may_be_feasible())
        for combination in np.intersect1d(self._form.combinations, feasible):
            self._open_node(int(combination), fewest, most, None)
        self._explore()
        if (best := self._incumbent) is None:
            return None
        self._subproblems[best.combination][0].load(best.x)
        self._shipments.set_value(best.fewest)
        return self._form.policy(self._block, best.combination)

    def _next_node(self) -> _ShipmentsNode | None:
        """Return the best solved node. While there is none, solve or prune deferred ones."""
        while self._deferred and not self._open:
            node = self._deferred.pop()
            if self._may_improve(node) and (
                self._thorough or self._may_improve(self._with_proved_bound(node))
            ):
                self._open_node(node.combination, node.fewest, node.most, node.x)
        return heapq.heappop(self._open) if self._open else None

    def _is_leaf(self, node: _ShipmentsNode) -> bool:
        return node.fewest == node.most or self._subproblems[node.combination][1] is None

    def _branch(self, node: _ShipmentsNode) -> None:
        """Split the range of shipments at the relaxed optimum, and defer the farther side."""
        self._branchings += 1
        relaxed = float(node.x[self._subproblems[node.combination][1]])
        nearest = round(relaxed)
        below, above = (node.fewest, nearest - 1), (nearest + 1, node.most)
        if self._branchings > _MAX_BRANCHINGS:
            nearer, others = (nearest, nearest), []
        elif abs(relaxed - nearest) <= _INTEGRALITY:
            # Fewer shipments may do as well, and more may if the relaxation is not convex.
            nearer, others = (nearest, nearest), [below, above] if self._thorough else [below]
        elif relaxed > nearest:
            nearer, others = (node.fewest, nearest), [above]
        else:
            nearer, others = (nearest, node.most), [below]
        self._deferred += [replace(node, fewest=a, most=b) for a, b in others if a <= b]
        is_integer = abs(relaxed - nearest) < _REUSE_INTEGRALITY * nearest
        if is_integer and self._is_feasible(node.combination, nearest, nearest):
            heapq.heappush(self._open, replace(node, fewest=nearest, most=nearest))
        else:
            self._open_node(node.combination, *nearer, node.x)

    def _with_proved_bound(self, node: _ShipmentsNode) -> _ShipmentsNode:
        """Return a deferred node with the closed form's bound in place of its parent's optimum."""
        scales = self._form.scales
        upper_bound = self._form.shape.upper_bound(node.combination, node.fewest, node.most)
        return replace(node, objective=(scales.joint_profit - upper_bound) / scales.stake)

    def _may_improve(self, node: _ShipmentsNode) -> bool:
        """Whether the node's bound beats the incumbent, or ties with it at fewer shipments."""
        if (best := self._incumbent) is None:
            return True
        scales = self._form.scales
        tie = TIE + 1e-14 * abs(scales.joint_profit) / scales.stake  # Allows for rounding.
        return node.objective < best.objective + (tie if node.fewest < best.fewest else -tie)

    def _subproblem(self, combination: int) -> tuple[Nlp, int | None]:
        """Return the NLP with one combination's disjuncts on, and the index of shipments in it.

        Defined variables are substituted out. The index is None if shipments is not a variable.
        """
        if combination not in self._subproblems:
            constraints = list(self._global_constraints)
            for name, case in self._form.shape.combinations[combination].items():
                constraints += _own_constraints(disjuncts(self._block, name)[case])
            definitions, rows = {}, []
            for constraint in constraints:
                left, right = constraint.expr.args[:2]
                if constraint.equality and not pyo.is_constant(left) and left.is_variable_type():
                    definitions[id(left)] = right
                elif constraint.equality and isinstance(left, MonomialTermExpression):
                    factor, port = left.args
                    definitions[id(port)] = right / factor
                else:
                    rows.append(constraint)
            nlp = Nlp(self._block.gain, -1.0, rows, definitions)
            index = next((i for i, v in enumerate(nlp.variables) if v is self._shipments), None)
            self._subproblems[combination] = nlp, index
        return self._subproblems[combination]

    def _is_feasible(self, combination: int, fewest: int, most: int) -> bool:
        """Decide a node's feasibility exactly by bound propagation, as a local solver cannot."""
        region = self._regions.take(np.array([combination]))
        region.narrow(SHIPMENTS, fewest, most)
        return bool(region.may_be_feasible()[0])

    def _open_node(self, combination: int, fewest: int, most: int, start: Array | None) -> None:
        """Solve a node's relaxation and put it on the heap, unless it is infeasible or fails."""
        if not self._is_feasible(combination, fewest, most):
            return
        nlp, index = self._subproblem(combination)
        lower, upper = nlp.lower.copy(), nlp.upper.copy()
        if index is not None:
            lower[index], upper[index] = max(lower[index], fewest), min(upper[index], most)
        if start is None:
            start = np.array([self._initial_values[id(v)] for v in nlp.variables], dtype=float)

        solved = []
        for point in _multistart_points(start, lower, upper):
            node, outcome = self._solve_relaxation(nlp, lower, upper, point)
            if node is not None:
                solved.append(node)
                if not self._thorough:
                    break
        if solved:
            node = _ShipmentsNode(
                **vars(min(solved)), fewest=fewest, combination=combination, most=most
            )
            heapq.heappush(self._open, node)
        else:
            cases = ", ".join(self._form.shape.combinations[combination].values())
            self.failures.append(
                f"{self._requested_engine} failed from every start on the subproblem "
                f"[{cases}; {fewest} to {most} shipments]: {outcome.message}"
            )


class GeneralTree(BranchAndBound[_Node]):
    """The search on the general formulation, with its cases and options fixed.

    It branches on the most fractional integer variable. Children are solved only when they are
    selected, which is in the order of their parents' bounds.

    Args:
        block: The block that `form` was written to, with its variables at the proof's policy.
        form: The formulation.
        engine: The NLP solver to use.
        cases: The position of the chosen case in each disjunction.
        options: The position of the chosen option of each listed decision.
        deadline: When to stop, on the clock of `time.monotonic`.
        fix_ramps: Keep each `maximum`, `minimum` and `abs` on the side that it starts on.
    """

    def __init__(
        self,
        block: Any,
        form: GeneralForm,
        engine: str,
        cases: Mapping[str, int],
        options: Mapping[str, int],
        deadline: float,
        *,
        fix_ramps: bool,
    ) -> None:
        super().__init__(engine, deadline)
        self._form, self._cases, self._options = form, cases, options
        self._nlp = self._subproblem(block, fix_ramps=fix_ramps)
        variables = self._nlp.variables
        self._is_integer = np.array([variable.is_integer() for variable in variables], dtype=bool)
        self._proofs_point = np.array([variable.value for variable in variables], dtype=float)
        #: A heap of unsolved nodes, as (parent's objective, serial number, lower, upper, start).
        self._open: list[tuple[float, int, Array, Array, Array]] = []
        self._serial = itertools.count()
        self._relaxations = self._failures = 0
        self._target_gain = math.inf

    def _subproblem(self, block: Any, *, fix_ramps: bool) -> Nlp:
        """Return the NLP of the fixed cases and options, with defined variables substituted out."""
        form = self._form
        rules = [
            form.unconditional,
            *(form.by_case[k, form.cases[k][i]] for k, i in self._cases.items()),
        ]
        definitions = {
            id(variable): value for part in rules for variable, value in part.definitions
        }
        for name, binaries in form.binaries.items():
            chosen = self._options[name]
            definitions |= {id(b): float(at == chosen) for at, b in enumerate(binaries)}
        rows = {id(row): row for part in rules for row in part.rows}
        for ramp in form.ramps if fix_ramps else ():
            if id(ramp.rows[0]) in rows:
                rows = {key: row for key, row in rows.items() if key not in map(id, ramp.rows)}
                definitions[id(ramp.variable)], rows[id(ramp.variable)] = _fixed_ramp(ramp)
        return Nlp(block.gain, -1.0, rows.values(), definitions)

    def search(self, target_gain: float) -> dict[str, Any] | None:
        """Search from the middle of the ranges, and stop early at a policy with `target_gain`."""
        self._target_gain = target_gain
        lower, upper = self._nlp.lower, self._nlp.upper
        middle = np.where(lower > 0, np.sqrt(abs(lower * upper)), (lower + upper) / 2)
        self._open = [(-math.inf, next(self._serial), lower, upper, middle)]
        self._explore()
        return self._incumbent_policy()

    def polish_proofs_policy(self) -> dict[str, Any] | None:
        """Return the local optimum next to the proof's policy, with the integers fixed."""
        bounds = self._fix_integers(self._proofs_point, self._nlp.lower, self._nlp.upper)
        self._incumbent, _ = self._solve_relaxation(self._nlp, *bounds, self._proofs_point)
        return self._incumbent_policy()

    def _next_node(self) -> _Node | None:
        """Solve open nodes until one has a local optimum, or a stopping rule applies."""
        while (
            self._open and self._relaxations < _MAX_RELAXATIONS and self._failures <= _MAX_FAILURES
        ):
            bound, _, lower, upper, start = heapq.heappop(self._open)
            best = self._incumbent
            if best and (bound >= best.objective or -best.objective >= self._target_gain):
                break
            node, outcome = self._solve_relaxation(self._nlp, lower, upper, start)
            self._relaxations += 1
            self._failures += outcome.status == "failed"
            if node is not None:
                return node
        return None

    def _is_leaf(self, node: _Node) -> bool:
        is_free = self._is_integer & (node.lower < node.upper)
        return not is_free.any() or bool(self._fractionality(node.x).max() == 0)

    def _branch(self, node: _Node) -> None:
        """Split on the most fractional variable, or fix all integers if they are nearly so."""
        x, fractionality = node.x, self._fractionality(node.x)
        if fractionality.max() <= _INTEGRALITY:
            children = [self._fix_integers(x, node.lower, node.upper)]
        else:
            at = int(fractionality.argmax())
            upper, lower = node.upper.copy(), node.lower.copy()
            upper[at], lower[at] = math.floor(x[at]), math.ceil(x[at])
            down, up = (node.lower, upper), (lower, node.upper)
            children = [down, up] if x[at] % 1 < 0.5 else [up, down]
        for bounds in children:
            heapq.heappush(self._open, (node.objective, next(self._serial), *bounds, x))

    def _fractionality(self, x: Array) -> Array:
        """Return each integer variable's distance from an integer, and 0 for the others."""
        return np.asarray(abs(x - np.round(x)) * self._is_integer)

    def _fix_integers(self, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the bounds with each integer variable fixed at its rounded value in `x`."""
        is_integer, rounded = self._is_integer, np.round(x)
        return np.where(is_integer, rounded, lower), np.where(is_integer, rounded, upper)

    def _incumbent_policy(self) -> dict[str, Any] | None:
        """Load the incumbent into the block's variables, and return its policy."""
        if self._incumbent is None:
            return None
        self._nlp.load(self._incumbent.x)
        return self._form.policy(self._cases, self._options, -self._incumbent.objective)


def _own_constraints(block: Any) -> list[Any]:
    """Return a block's active constraints, without those of its disjuncts."""
    return list(block.component_data_objects(pyo.Constraint, active=True, descend_into=False))


def _multistart_points(first: Array, lower: Array, upper: Array) -> Iterator[Array]:
    """Yield `first`, then a point near each corner of the bounds, or a fixed sample of those."""
    yield first
    fractions = [
        _CORNER_FRACTIONS if low < high else (0.0,) for low, high in zip(lower, upper, strict=True)
    ]
    corners = list(itertools.product(*fractions))
    for corner in random.Random(0).sample(corners, min(len(corners), _MAX_CORNERS)):
        yield lower + np.array(corner) * (upper - lower)


def _fixed_ramp(ramp: Ramp) -> tuple[Any, Any]:
    """Return a ramp's value and the sign constraint on its argument, with its binary fixed."""
    is_positive = bool(ramp.is_positive.value)
    row = pyo.Constraint(expr=ramp.argument >= 0 if is_positive else ramp.argument <= 0)
    row.construct()
    return ramp.argument if is_positive else 0.0, row
