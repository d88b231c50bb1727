"""Writing terms to a Pyomo block: definitions, conditions and non-smooth functions.

A *step* is a non-smooth function that needs an integer variable: `ceil`, or the *ramp* max(x, 0),
from which `maximum`, `minimum` and `abs` are made. A step's argument may be undefined outside the
case that uses it. It is then written on copies of its variables, and *links* set each copy equal to
its original only where the step is used.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from jels.errors import InputError
from jels.modelling import functions
from jels.modelling.book import Condition, Value, holds
from jels.modelling.pair import Pair
from jels.programs.gdp.book import GdpBook, padded
from jels.programs.gdp.terms import HUGE, Term, as_term

#: An expression with no finite bound, as beside a pole, gets this many times its typical size.
#: A smaller bound may cut policies off, and a larger one weakens each big-M.
FALLBACK_BOUND = 1e6
#: The margin of a strict condition on discrete values, in a book whose own margin is 0. A closed
#: boundary would there let in real policies from the wrong side.
_DISCRETE_MARGIN = 1e-5
#: A condition is ruled out only if its bounds violate it by this relative amount.
_CERTAIN_VIOLATION = 1e-9


@dataclass
class ConstraintSet:
    """Constraints as a local solver takes them, with definitions apart, to be substituted out."""

    #: Each defined variable, with the expression that it equals.
    definitions: list[tuple[Any, Any]] = field(default_factory=list)
    rows: list[Any] = field(default_factory=list)

    def merge(self, other: "ConstraintSet") -> list[tuple[Any, Any]]:
        """Add whatever is new in another set, and return the new definitions."""
        known = {id(variable) for variable, _ in self.definitions} | set(map(id, self.rows))
        new = [definition for definition in other.definitions if id(definition[0]) not in known]
        self.definitions += new
        self.rows += [row for row in other.rows if id(row) not in known]
        return new


class Ramp(NamedTuple):
    """`variable` = max(`argument`, 0), stated by big-M `rows` on the binary `is_positive`."""

    variable: Any
    argument: Any
    is_positive: Any
    rows: list[Any]


def finite_bounds(term: Term, size: float = 0.0) -> tuple[float, float]:
    """Return a term's bounds, with any infinite or huge one replaced by a fallback.

    The fallback is `FALLBACK_BOUND` times the term's typical magnitude, or times `size` if that is
    larger.
    """
    fallback = FALLBACK_BOUND * (
        max(abs(np.nan_to_num(term.typical, posinf=0, neginf=0)), size) or 1.0
    )
    low = term.low if term.low > -max(HUGE, fallback) else min(-fallback, term.high - fallback)
    return low, term.high if term.high < max(HUGE, fallback) else max(fallback, low + fallback)


class TermWriter(GdpBook):
    """The part of the general formulation's book that does not involve disjunctions."""

    def __init__(self, block: Any, pair: Pair, margin: float) -> None:
        super().__init__(block, pair, margin)
        self.special_functions: set[str] = set()
        #: The constraints that hold whichever cases are chosen.
        self.unconditional = ConstraintSet()
        #: The ids of the variables that are not integers, but take only discrete values.
        self.discrete_ids: set[int] = set()
        self.ramps: list[Ramp] = []
        #: By function and argument, so that a repeated step gets no second variable.
        self._steps: dict[tuple[str, str], Term] = {}
        #: By the id of a step whose argument may be undefined: what applies only where it is used.
        self._links: dict[int, ConstraintSet] = {}

    def define(self, name: str, term: Term, size: float = 0.0) -> Any:
        """Add and return a variable that equals a term. `size` is as in `finite_bounds`."""
        variable = self.variable(name, *padded(*finite_bounds(term, size)), term.typical)
        self.add_definition(name, variable == term.expression)
        self.unconditional.definitions.append((variable, term.expression))
        return variable

    def add_constraints(self, name: str, *conditions: Condition) -> None:
        """Add constraints that hold in every case. Raise InputError if one can never hold."""
        rules = self.add(name, pyo.ConstraintList())
        for excess in map(self.excess, conditions):
            if isinstance(excess, Term):
                self.unconditional.rows.append(rules.add(excess.expression <= 0))
            elif not excess:
                raise InputError(f"no policy meets {name}")

    def step(self, function: str, argument: Term) -> Term:
        """Return `ceil` or `ramp` of a term, adding its variables and rows on first use."""
        key = function, str(argument.expression)
        if key not in self._steps:
            self._steps[key] = self._new_step(function, argument)
        return self._steps[key]

    def _new_step(self, function: str, argument: Term) -> Term:
        """Write a step to the block. A ramp whose argument has one sign needs no variable."""
        name = f"{function}_{len(self._steps) + 1}"
        low, high = finite_bounds(argument)
        is_ceil, margin = function == "ceil", self._margin_for(argument)
        if not is_ceil and (low >= 0 or high <= 0):
            return argument if low >= 0 else as_term(self, 0.0)
        is_discrete, links = self.is_discrete(argument), self.step_links(argument)
        if not argument.well_defined:
            argument = self.on_copies(name, argument, links)
        if is_ceil:
            step, label, excesses = self._ceil(name, argument, margin)
        else:
            step, label, excesses = self._ramp(name, argument)
        rows = self.add(f"{name}_{label}", pyo.ConstraintList())
        links.rows += [rows.add(excess <= 0) for excess in excesses]
        if not is_ceil:
            binary = self.block.component(f"{name}_is_positive")
            self.ramps.append(Ramp(step.expression, argument.expression, binary, [*rows.values()]))
        if links.definitions:
            self._links[id(step.expression)] = links
        else:
            self.unconditional.rows += links.rows
        if is_discrete:
            self.discrete_ids.add(id(step.expression))
        return step

    def _ceil(self, name: str, argument: Term, margin: float) -> tuple[Term, str, list[Any]]:
        """Return an integer variable, a label for its rows, and expressions that must be <= 0.

        They state k - 1 < argument <= k, where the strict side holds by `margin`.
        """
        low, high = finite_bounds(argument)
        ends = (int(functions.ceil(low - 1e-12 * abs(low))), math.ceil(high))
        typical = float(functions.ceil(argument.typical))
        integer = Term(
            self, self.variable(name, *ends, typical, domain=pyo.Integers), *ends, typical
        )
        above = integer - 1 + margin * max(1, abs(typical)) - argument
        excesses = (self.excess(Condition(t, 0.0, False)) for t in (argument - integer, above))
        rows = [excess.expression for excess in excesses if isinstance(excess, Term)]
        return integer, "rounds_up", rows

    def _ramp(self, name: str, argument: Term) -> tuple[Term, str, list[Any]]:
        """Return a variable for max(argument, 0), a label, and big-M expressions to keep <= 0."""
        (low, high), inner = finite_bounds(argument), argument.expression
        typical = max(argument.typical, 0.0)
        variable = self.variable(name, 0.0, high, typical)
        positive = self.variable(f"{name}_is_positive", 0, 1, int(typical > 0), domain=pyo.Binary)
        excesses = (
            inner - variable,
            variable - high * positive,
            variable - inner + low * (1 - positive),
        )
        # Scaled by the whole range, a row's tolerance could exceed the value itself.
        unit = float(np.fmax(abs(argument.typical), min(high, -low)))
        scaled = [excess / min(unit, high - low) for excess in excesses]
        return Term(self, variable, 0.0, high, typical), "rules", scaled

    def on_copies(self, name: str, term: Term, rules: ConstraintSet) -> Term:
        """Return the term rewritten on copies of its variables, and add the links to `rules`.

        The copies are free within their bounds wherever those links do not apply.
        """
        copies = {}
        for original in identify_variables(term.expression):
            copies[id(original)] = copy = self.variable(
                f"{name}_{original.local_name}", original.lb, original.ub, original.value
            )
            rules.definitions.append((copy, original))
        return replace(term, expression=replace_expressions(term.expression, copies))

    def step_links(self, *terms: Term) -> ConstraintSet:
        """Return the links and rows that must apply wherever these terms are used."""
        rules = ConstraintSet()
        for term in terms if self._links else ():
            for variable in identify_variables(term.expression):
                rules.merge(self._links.get(id(variable), ConstraintSet()))
        return rules

    def link_steps(self, *values: Value) -> None:
        """Add the links of the steps in these values, which every case uses."""
        rules = self.step_links(*(as_term(self, value) for value in values))
        if rules.definitions:
            ties = self.add("step_ties", pyo.ConstraintList())
            for copy, original in self.unconditional.merge(rules):
                ties.add(copy == original)

    def is_discrete(self, term: Term) -> bool:
        """Whether every variable in the term is an integer or takes only discrete values."""
        variables = identify_variables(term.expression)
        return all(v.is_integer() or id(v) in self.discrete_ids for v in variables)

    def _margin_for(self, excess: Term) -> float:
        return self.margin or (_DISCRETE_MARGIN if self.is_discrete(excess) else 0.0)

    def excess(self, condition: Condition) -> Term | bool:
        """Return a scaled term that is at most 0 where a condition holds.

        Return a bool instead if the condition does not depend on the variables, or if their bounds
        rule it out.
        """
        left, right = (as_term(self, side) for side in condition[:2])
        if left.is_constant and right.is_constant:
            return bool(holds(Condition(left.typical, right.typical, condition.strict)))
        if any(side.is_constant and not side.well_defined for side in (left, right)):
            return left.low < right.high
        excess = left + -right
        if excess.is_constant:
            return bool(holds(Condition(excess.typical, 0.0, condition.strict)))
        if excess.low > _CERTAIN_VIOLATION * max(abs(left.low), abs(right.high)):
            return False
        sizes = [abs(side.typical) for side in (left, right) if math.isfinite(side.typical)]
        size = max(sizes, default=0.0) or min(excess.high - excess.low, 1.0) or 1.0
        if not condition.strict:
            return excess / size
        if _is_integer_valued(excess.expression):
            return (excess + 1) / size
        limit = next((abs(side.typical) for side in (right, left) if side.is_constant), 0.0)
        return (excess + self._margin_for(excess) * (limit or size)) / size


def _is_integer_valued(expression: Any) -> bool:
    """Whether an expression is linear in integer variables, with integer coefficients."""
    parts = generate_standard_repn(expression, quadratic=False)
    return (
        parts.is_linear()
        and all(variable.is_integer() for variable in parts.linear_vars)
        and all(number % 1 == 0 for number in (parts.constant, *parts.linear_coefs))
    )
