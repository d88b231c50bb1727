"""Linearising Pyomo's logical constraints by a Tseitin encoding: a binary for each subexpression.

Every connective is a cardinality constraint or the negation of one. For instance, AND is "at least
all of these" and OR is "at least one".
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr.numvalue import is_potentially_variable

from jels.decomposition.hosts.translation.builder import MatrixBuilder
from jels.errors import InputError


class LogicLineariser:
    """Adds the binary columns and the rows for one logical constraint.

    Args:
        builder: Where the columns and rows go.
        column_of: Gives the binary column of a BooleanVar.
        name: The constraint's name, for an error.
    """

    def __init__(self, builder: MatrixBuilder, column_of: Callable[[Any], int], name: str) -> None:
        self._builder, self._column_of, self._name = builder, column_of, name
        self._cardinalities: dict[type, Callable[[float, list[int]], int]] = {
            logical.ExactlyExpression: self._exactly,
            logical.AtLeastExpression: self._at_least,
            logical.AtMostExpression: self._at_most,
        }
        self._connectives: dict[type, Callable[[list[int]], int]] = {
            logical.NotExpression: lambda xs: self._not(xs[0]),
            logical.AndExpression: lambda xs: self._at_least(len(xs), xs),
            logical.OrExpression: lambda xs: self._at_least(1, xs),
            logical.ImplicationExpression: lambda xs: self._at_least(1, [self._not(xs[0]), xs[1]]),
            logical.XorExpression: lambda xs: self._exactly(1, xs),
            logical.EquivalenceExpression: lambda xs: self._not(self._exactly(1, xs)),
        }

    def column_for(self, node: Any) -> int:
        """A binary column that is 1 exactly when the expression is true."""
        if not is_potentially_variable(node):
            value = float(bool(self._constant(node)))
            return self._builder.binary(value, value)
        if node.is_variable_type() and node.is_logical_type():
            return self._column_of(node)
        if type(node) in self._cardinalities and pyo.is_fixed(node.args[0]):
            count = self._constant(node.args[0])
            return self._cardinalities[type(node)](count, list(map(self.column_for, node.args[1:])))
        if type(node) not in self._connectives:
            raise InputError(
                f"solve_host cannot read `{node}` in the logical constraint {self._name}: "
                "put each relation in a Disjunct, and use its indicator_var"
            )
        return self._connectives[type(node)](list(map(self.column_for, node.args)))

    def _at_least(self, count: float, columns: list[int]) -> int:
        """A binary that is 1 exactly when `count` or more of the columns are: two big-M rows."""
        holds, terms = self._builder.binary(), Counter(columns)
        count = math.ceil(min(max(count, 0), len(columns) + 1))
        self._builder.row({**terms, holds: -count}, low=0)
        self._builder.row({**terms, holds: count - len(columns) - 1}, high=count - 1)
        return holds

    def _not(self, column: int) -> int:
        opposite = self._builder.binary()
        self._builder.row({column: 1, opposite: 1}, 1, 1)
        return opposite

    def _at_most(self, count: float, columns: list[int]) -> int:
        return self._not(self._at_least(math.floor(min(count, len(columns))) + 1, columns))

    def _exactly(self, count: float, columns: list[int]) -> int:
        return self._at_least(2, [self._at_least(count, columns), self._at_most(count, columns)])

    def _constant(self, node: Any) -> float:
        if (value := pyo.value(node, exception=False)) is None:
            raise InputError(f"`{node}` in the logical constraint {self._name} has no value")
        return float(value)
