"""Terms, conditions and the whole variables of `ceil` and `maximum`, written to a Pyomo block."""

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
from jels.programs.gdp.terms import LARGEST, Term, as_term

# Where an expression has no finite bounds, as beside a pole, it gets this many times its size.
FURTHEST = 1e6
# Where only whole numbers are compared, a closed boundary would hold policies of the wrong side.
_DISCRETE_MARGIN = 1e-5


@dataclass
class Rules:
    """Constraints as a local solver takes them, with the defined variables substituted out."""

    definitions: list[tuple[Any, Any]] = field(default_factory=list)
    rows: list[Any] = field(default_factory=list)

    def take_in(self, other: "Rules") -> list[tuple[Any, Any]]:
        """Add what is new in other rules, and return the new definitions."""
        known = {id(variable) for variable, _ in self.definitions} | set(map(id, self.rows))
        new = [definition for definition in other.definitions if id(definition[0]) not in known]
        self.definitions += new
        self.rows += [row for row in other.rows if id(row) not in known]
        return new


class Ramp(NamedTuple):
    """`variable` = max(`argument`, 0), by big-M `rows` on the binary `is_positive`."""

    variable: Any
    argument: Any
    is_positive: Any
    rows: list[Any]


def finite_bounds(term: Term, size: float = 0.0) -> tuple[float, float]:
    reach = FURTHEST * (max(abs(np.nan_to_num(term.typical, posinf=0, neginf=0)), size) or 1.0)
    low = term.low if term.low > -max(LARGEST, reach) else min(-reach, term.high - reach)
    return low, term.high if term.high < max(LARGEST, reach) else max(reach, low + reach)


class Writer(GdpBook):
    """Strict conditions hold by the relative `margin`. At 0 the continuous ones are closed."""

    def __init__(self, block: Any, pair: Pair, margin: float) -> None:
        super().__init__(block, pair, margin)
        self.own_functions: set[str] = set()
        #: What holds whatever the cases.
        self.shared = Rules()
        #: The ids of the variables that are not whole, and yet take only some values.
        self.discrete: set[int] = set()
        self.ramps: list[Ramp] = []
        self._steps: dict[tuple[str, str], Term] = {}
        # By the id of a step whose argument may be undefined: what binds only where it is used.
        self._unbound: dict[int, Rules] = {}

    def define(self, name: str, term: Term, size: float = 0.0) -> Any:
        """A new variable that equals a term."""
        variable = self.variable(name, *padded(*finite_bounds(term, size)), term.typical)
        self.add_definition(name, variable == term.expression)
        self.shared.definitions.append((variable, term.expression))
        return variable

    def impose(self, name: str, *conditions: Condition) -> None:
        """Constraints that hold in every case."""
        rules = self.add(name, pyo.ConstraintList())
        for test in map(self.test, conditions):
            if isinstance(test, Term):
                self.shared.rows.append(rules.add(test.expression <= 0))
            elif not test:
                raise InputError(f"no policy meets {name}")

    def step(self, function: str, argument: Term) -> Term:
        key = function, str(argument.expression)
        if key not in self._steps:
            self._steps[key] = self._new_step(function, argument)
        return self._steps[key]

    def _new_step(self, function: str, argument: Term) -> Term:
        name = f"{function}_{len(self._steps) + 1}"
        low, high = finite_bounds(argument)
        is_ceil, margin = function == "ceil", self._margin_for(argument)
        if not is_ceil and (low >= 0 or high <= 0):
            return argument if low >= 0 else as_term(self, 0.0)
        is_discrete, own = self.is_discrete(argument), self.rules_of_steps(argument)
        if not argument.total:
            argument = self.on_copies(name, argument, own)
        if is_ceil:
            step, label, excesses = self._ceil(name, argument, margin)
        else:
            step, label, excesses = self._ramp(name, argument)
        rows = self.add(f"{name}_{label}", pyo.ConstraintList())
        own.rows += [rows.add(excess <= 0) for excess in excesses]
        if not is_ceil:
            binary = self.block.component(f"{name}_is_positive")
            self.ramps.append(Ramp(step.expression, argument.expression, binary, [*rows.values()]))
        if own.definitions:
            self._unbound[id(step.expression)] = own
        else:
            self.shared.rows += own.rows
        if is_discrete:
            self.discrete.add(id(step.expression))
        return step

    def _ceil(self, name: str, argument: Term, margin: float) -> tuple[Term, str, list[Any]]:
        low, high = finite_bounds(argument)
        ends = (int(functions.ceil(low - 1e-12 * abs(low))), math.ceil(high))
        typical = float(functions.ceil(argument.typical))
        whole = Term(self, self.variable(name, *ends, typical, domain=pyo.Integers), *ends, typical)
        above = whole - 1 + margin * max(1, abs(typical)) - argument
        tests = (self.test(Condition(t, 0.0, False)) for t in (argument - whole, above))
        return whole, "rounds_up", [test.expression for test in tests if isinstance(test, Term)]

    def _ramp(self, name: str, argument: Term) -> tuple[Term, str, list[Any]]:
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

    def on_copies(self, name: str, term: Term, rules: Rules) -> Term:
        """The term on copies of its variables, which roam wherever `rules` do not bind."""
        copies = {}
        for original in identify_variables(term.expression):
            copies[id(original)] = copy = self.variable(
                f"{name}_{original.local_name}", original.lb, original.ub, original.value
            )
            rules.definitions.append((copy, original))
        return replace(term, expression=replace_expressions(term.expression, copies))

    def rules_of_steps(self, *terms: Term) -> Rules:
        """What must bind wherever these terms are used."""
        rules = Rules()
        for term in terms if self._unbound else ():
            for variable in identify_variables(term.expression):
                rules.take_in(self._unbound.get(id(variable), Rules()))
        return rules

    def bind_steps(self, *values: Value) -> None:
        """Tie the steps in these values, which every case uses, to their arguments."""
        rules = self.rules_of_steps(*(as_term(self, value) for value in values))
        if rules.definitions:
            ties = self.add("step_ties", pyo.ConstraintList())
            for copy, original in self.shared.take_in(rules):
                ties.add(copy == original)

    def is_discrete(self, term: Term) -> bool:
        variables = identify_variables(term.expression)
        return all(v.is_integer() or id(v) in self.discrete for v in variables)

    def _margin_for(self, excess: Term) -> float:
        return self.margin or (_DISCRETE_MARGIN if self.is_discrete(excess) else 0.0)

    def test(self, condition: Condition) -> Term | bool:
        """A scaled term that is at most 0 where a condition holds, or whether it always does."""
        left, right = (as_term(self, side) for side in condition[:2])
        if left.is_constant and right.is_constant:
            return bool(holds(Condition(left.typical, right.typical, condition.strict)))
        if any(side.is_constant and not side.total for side in (left, right)):
            return left.low < right.high
        excess = left + -right
        if excess.is_constant:
            return bool(holds(Condition(excess.typical, 0.0, condition.strict)))
        if excess.low > 1e-9 * max(abs(left.low), abs(right.high)):
            return False
        sizes = [abs(side.typical) for side in (left, right) if math.isfinite(side.typical)]
        size = max(sizes, default=0.0) or min(excess.high - excess.low, 1.0) or 1.0
        if not condition.strict:
            return excess / size
        if _is_whole(excess.expression):
            return (excess + 1) / size
        limit = next((abs(side.typical) for side in (right, left) if side.is_constant), 0.0)
        return (excess + self._margin_for(excess) * (limit or size)) / size


def _is_whole(expression: Any) -> bool:
    """Whether an expression is a sum of whole multiples of whole variables."""
    parts = generate_standard_repn(expression, quadratic=False)
    return (
        parts.is_linear()
        and all(variable.is_integer() for variable in parts.linear_vars)
        and all(number % 1 == 0 for number in (parts.constant, *parts.linear_coefs))
    )
