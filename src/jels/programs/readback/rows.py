"""A constraint or a pair of bounds as a sum of terms, to be judged at any values."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

#: Values that stand in for the variables' own, by each variable's `id`.
Values = Mapping[int, float]

_NO_VALUE = (ArithmeticError, TypeError, ValueError)


@dataclass(eq=False)
class Row:
    """`low <= constant + linear terms + nonlinear terms <= high`, with fixed variables put in."""

    #: The constraint, or the variable whose bounds these are.
    source: Any
    low: float
    high: float
    linear: list[tuple[Any, float]]
    constant: float = 0.0
    nonlinear: list[Any] = field(default_factory=list)
    #: The variables of the nonlinear terms.
    curved: list[Any] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{'limit on ' * self.source.is_variable_type()}{self.source.name}"

    @property
    def variables(self) -> list[Any]:
        return [variable for variable, _ in self.linear] + self.curved

    def terms(self, values: Values) -> list[float] | None:
        """Each term but the constant, or None if one has no value."""
        try:
            terms = [factor * values.get(id(v), v.value) for v, factor in self.linear]
            if self.nonlinear:
                # A solver's -1e-9 under a square root stands for 0.
                inside = {id(v): _in_bounds(v, values.get(id(v), v.value)) for v in self.curved}
                terms += [float(pyo.value(replace_expressions(t, inside))) for t in self.nonlinear]
        except _NO_VALUE:
            return None
        return terms

    def excess(self, terms: list[float]) -> float:
        """How far the terms put the row above its upper limit or, negated, below its lower."""
        total = self.constant + sum(terms)
        return total - min(max(total, self.low), self.high)

    def is_broken(self, share: float) -> bool:
        """Whether the variables' own values miss it by more than a share of its terms, or of 1."""
        terms = self.terms({})
        if terms is None:
            return False
        return abs(self.excess(terms)) > share * max(sum(map(abs, terms)), abs(self.constant), 1)


def _in_bounds(variable: Any, value: float) -> float:
    low, high = span(*variable.bounds)
    return min(max(value, low), high)


def span(low: float | None, high: float | None) -> tuple[float, float]:
    """Pyomo's bounds as numbers."""
    return -math.inf if low is None else low, math.inf if high is None else high


def bounds_row(variable: Any, low: float | None, high: float | None) -> Row:
    return Row(variable, *span(low, high), [(variable, 1.0)])


def rows_of(constraints: Iterable[Any]) -> Iterator[Row]:
    """A row for each constraint, unless it lacks data, when no solver can have seen it."""
    for constraint in constraints:
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            parts = generate_standard_repn(body, quadratic=False)
            linear = list(zip(parts.linear_vars, parts.linear_coefs, strict=True))
            row = Row(constraint, *span(low, high), linear, float(parts.constant))
        except _NO_VALUE:
            continue
        if (rest := parts.nonlinear_expr) is not None:
            row.nonlinear = list(rest.args) if isinstance(rest, SumExpression) else [rest]
            row.curved = list(identify_variables(rest))
        yield row
