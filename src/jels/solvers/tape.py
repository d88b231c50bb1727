"""Pyomo expressions recorded as a tape: a list of operations for `derivatives.py` to differentiate.

Constants are folded, affine parts are gathered into single sums, and equal subexpressions share a
node.
"""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr import native_types, value

from jels.errors import InputError
from jels.solvers.derivatives import DERIVATIVE_RULES, FUNCTIONS, Operation

#: An affine function of nodes: each node's coefficient, and a constant under the key `CONSTANT`.
Affine = dict[int, float]
CONSTANT = -1


class Tape:
    """Records expressions. `definitions` gives, by a variable's id, what to put in its place."""

    def __init__(self, definitions: Mapping[int, Any], *, eliminate_fixed: bool) -> None:
        self._definitions, self._eliminate_fixed = definitions, eliminate_fixed
        self._seen: dict[int, Affine] = {}
        self._nodes: dict[tuple[Operation, tuple[float, ...]], int] = {}
        self.variables: list[Any] = []
        #: The variables with equal bounds that were read as constants.
        self.eliminated: list[Any] = []
        #: The nodes, each after its arguments.
        self.operations: list[Operation] = []
        #: The constant and then the coefficients of each sum, in the order of the nodes.
        self.constants: list[float] = []

    def read(self, expression: Any) -> Affine:
        """Record an expression. It must stay alive while the tape does, as it is cached by id."""
        if type(expression) in native_types:
            return {CONSTANT: float(expression)}
        if id(expression) not in self._seen:
            self._seen[id(expression)] = self._read_new(expression)
        return self._seen[id(expression)]

    def _read_new(self, expression: Any) -> Affine:
        """Record an expression that is not cached. Raise InputError if it is not supported."""
        if not expression.is_potentially_variable():
            return {CONSTANT: value(expression)}
        if expression.is_variable_type():
            return self._variable(expression)
        if expression.is_named_expression_type():
            return self.read(expression.expr)
        if isinstance(expression, nodes.ExternalFunctionExpression | nodes.Expr_ifExpression):
            raise _unsupported(expression.getname())
        parts = [self.read(part) for part in expression.args]
        if isinstance(expression, nodes.SumExpression):
            total: Affine = {}
            for part in parts:
                for node, factor in part.items():
                    total[node] = total.get(node, 0.0) + factor
            return total
        if isinstance(expression, nodes.NegationExpression):
            return _scaled(parts[0], -1.0)
        if isinstance(expression, nodes.ProductExpression):
            return self._product(*parts)
        if isinstance(expression, nodes.DivisionExpression):
            return self._product(parts[0], self._power(parts[1], -1.0))
        if isinstance(expression, nodes.PowExpression):
            if is_constant(parts[1]):
                return self._power(parts[0], parts[1].get(CONSTANT, 0.0))
            return self._function("exp", self._product(self._function("log", parts[0]), parts[1]))
        name = expression.getname()
        if name == "sqrt":
            return self._power(parts[0], 0.5)
        if name == "log10":
            return _scaled(self._function("log", parts[0]), 1 / math.log(10))
        if name not in DERIVATIVE_RULES:
            raise _unsupported(name)
        return self._function(name, parts[0])

    def _variable(self, variable: Any) -> Affine:
        """Record a variable as its definition, as a constant or as a new input."""
        if id(variable) in self._definitions:
            return self.read(self._definitions[id(variable)])
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"{variable.name} is fixed but has no value; give it one")
            return {CONSTANT: float(variable.value)}
        if self._eliminate_fixed and variable.lb is not None and variable.lb == variable.ub:
            self.eliminated.append(variable)
            return {CONSTANT: float(variable.lb)}
        self.variables.append(variable)
        return {self._node(("input", len(self.variables) - 1)): 1.0}

    def _node(self, operation: Operation, *constants: float) -> int:
        """Return the index of an operation with these constants, adding it if it is new."""
        if (operation, constants) not in self._nodes:
            self._nodes[operation, constants] = len(self.operations)
            self.operations.append(operation)
            self.constants += constants
        return self._nodes[operation, constants]

    def node(self, affine: Affine) -> int:
        """Return the index of a node that equals an affine function."""
        terms = {node: factor for node, factor in affine.items() if node != CONSTANT}
        return self._node(("sum", *terms), affine.get(CONSTANT, 0.0), *terms.values())

    def _factored(self, affine: Affine) -> tuple[int, float]:
        """Return a non-constant affine function as (node, coefficient)."""
        return next(iter(affine.items())) if len(affine) == 1 else (self.node(affine), 1.0)

    def _product(self, left: Affine, right: Affine) -> Affine:
        if is_constant(left):
            return _scaled(right, left.get(CONSTANT, 0.0))
        if is_constant(right):
            return _scaled(left, right.get(CONSTANT, 0.0))
        (first, a), (second, b) = self._factored(left), self._factored(right)
        return {self._node(("product", *sorted((first, second)))): a * b}

    def _power(self, base: Affine, exponent: float) -> Affine:
        if is_constant(base) or exponent == 0:
            return {CONSTANT: math.pow(base.get(CONSTANT, 0.0), exponent)}
        if exponent == 1:
            return base
        node, factor = self._factored(base) if exponent % 1 == 0 else (self.node(base), 1.0)
        return {self._node(("power", node, exponent)): factor**exponent}

    def _function(self, name: str, argument: Affine) -> Affine:
        if is_constant(argument):
            return {CONSTANT: FUNCTIONS[name](argument.get(CONSTANT, 0.0))}
        return {self._node((name, self.node(argument))): 1.0}


def _unsupported(name: str) -> InputError:
    return InputError(f"this solver takes + - × ÷, powers, exp, log and sqrt, not {name}")


def is_constant(affine: Affine) -> bool:
    return len(affine) == (CONSTANT in affine)


def _scaled(affine: Affine, factor: float) -> Affine:
    return {node: factor * old for node, old in affine.items()} if factor else {}
