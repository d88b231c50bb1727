"""Pyomo's logical constraints as rows, with a binary for each part of an expression."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr.numvalue import is_potentially_variable

from jels.decomposition.hosts.translation.builder import Writer
from jels.errors import InputError

_COUNTS = logical.ExactlyExpression, logical.AtLeastExpression, logical.AtMostExpression


def truth(writer: Writer, node: Any, column_of: Callable[[Any], int], name: str) -> int:
    """A binary column that is 1 exactly when the expression is true."""

    def at_least(count: float, columns: list[int]) -> int:
        holds, terms = writer.binary(), Counter(columns)
        count = math.ceil(min(max(count, 0), len(columns) + 1))
        writer.row({**terms, holds: -count}, low=0)
        writer.row({**terms, holds: count - len(columns) - 1}, high=count - 1)
        return holds

    def negated(column: int) -> int:
        opposite = writer.binary()
        writer.row({column: 1, opposite: 1}, 1, 1)
        return opposite

    def at_most(count: float, columns: list[int]) -> int:
        return negated(at_least(math.floor(min(count, len(columns))) + 1, columns))

    def exactly(count: float, columns: list[int]) -> int:
        return at_least(2, [at_least(count, columns), at_most(count, columns)])

    def number(node: Any) -> float:
        if (value := pyo.value(node, exception=False)) is None:
            raise InputError(f"`{node}` in the logical constraint {name} has no value")
        return float(value)

    def visit(node: Any) -> int:
        if not is_potentially_variable(node):
            return writer.binary(*[float(bool(number(node)))] * 2)
        if node.is_variable_type() and node.is_logical_type():
            return column_of(node)
        if type(node) in _COUNTS and pyo.is_fixed(node.args[0]):
            counted = (exactly, at_least, at_most)[_COUNTS.index(type(node))]
            return counted(number(node.args[0]), list(map(visit, node.args[1:])))
        rules: dict[type, Callable[[list[int]], int]] = {
            logical.NotExpression: lambda parts: negated(parts[0]),
            logical.AndExpression: lambda parts: at_least(len(parts), parts),
            logical.OrExpression: lambda parts: at_least(1, parts),
            logical.ImplicationExpression: lambda parts: at_least(1, [negated(parts[0]), parts[1]]),
            logical.XorExpression: lambda parts: exactly(1, parts),
            logical.EquivalenceExpression: lambda parts: negated(exactly(1, parts)),
        }
        if type(node) not in rules:
            raise InputError(
                f"solve_host cannot read `{node}` in the logical constraint {name}: "
                "put each relation in a Disjunct, and use its indicator_var"
            )
        return rules[type(node)](list(map(visit, node.args)))

    return visit(node)
