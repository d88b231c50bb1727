"""Constraints and variable bounds as sums of terms, which can be evaluated at any values.

The terms are kept apart because a feasibility tolerance is a share of their magnitudes.
"""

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
#: What Pyomo raises for an expression that lacks data or is outside its domain.
NO_VALUE = (ArithmeticError, TypeError, ValueError)


@dataclass(eq=False)
class Row:
    """`low <= constant + linear terms + nonlinear terms <= high`. Fixed variables are constants."""

    #: The constraint, or the variable whose bounds these are.
    source: Any
    low: float
    high: float
    #: Each linear term, as its variable and its coefficient.
    linear: list[tuple[Any, float]]
    constant: float = 0.0
    #: Each nonlinear term, as a Pyomo expression.
    nonlinear: list[Any] = field(default_factory=list)
    nonlinear_variables: list[Any] = field(default_factory=list)

    @property
    def name(self) -> str:
        """What a message calls the row."""
        prefix = "limit on " if self.source.is_variable_type() else ""
        return f"{prefix}{self.source.name}"

    @property
    def variables(self) -> list[Any]:
        return [variable for variable, _ in self.linear] + self.nonlinear_variables

    def terms(self, values: Values) -> list[float] | None:
        """The linear and then the nonlinear terms, or None if one cannot be evaluated.

        A variable that is not in `values` takes the value that it has in the model.
        """
        try:
            terms = [factor * values.get(id(v), v.value) for v, factor in self.linear]
            if self.nonlinear:
                # A solver's -1e-9 under a square root stands for 0.
                inside = {
                    id(v): _clipped(v, values.get(id(v), v.value)) for v in self.nonlinear_variables
                }
                terms += [float(pyo.value(replace_expressions(t, inside))) for t in self.nonlinear]
        except NO_VALUE:
            return None
        return terms

    def residual(self, terms: list[float]) -> float:
        """The signed violation: positive above the upper limit, negative below the lower, or 0."""
        total = self.constant + sum(terms)
        return total - min(max(total, self.low), self.high)

    def is_violated(self, share: float) -> bool:
        """Whether the model's own values violate the row by over a share of its terms, or of 1."""
        terms = self.terms({})
        if terms is None:
            return False
        return abs(self.residual(terms)) > share * max(sum(map(abs, terms)), abs(self.constant), 1)


def _clipped(variable: Any, value: float) -> float:
    low, high = numeric_bounds(*variable.bounds)
    return min(max(value, low), high)


def numeric_bounds(low: float | None, high: float | None) -> tuple[float, float]:
    """Pyomo's bounds, with infinities in place of None."""
    return -math.inf if low is None else low, math.inf if high is None else high


def bounds_row(variable: Any, low: float | None, high: float | None) -> Row:
    """A variable's bounds as a row."""
    return Row(variable, *numeric_bounds(low, high), [(variable, 1.0)])


def rows_of(constraints: Iterable[Any]) -> Iterator[Row]:
    """A row for each constraint. One that lacks data is skipped, as no solver can have seen it."""
    for constraint in constraints:
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            parts = generate_standard_repn(body, quadratic=False)
            linear = list(zip(parts.linear_vars, parts.linear_coefs, strict=True))
            row = Row(constraint, *numeric_bounds(low, high), linear, float(parts.constant))
        except NO_VALUE:
            continue
        if (rest := parts.nonlinear_expr) is not None:
            row.nonlinear = list(rest.args) if isinstance(rest, SumExpression) else [rest]
            row.nonlinear_variables = list(identify_variables(rest))
        yield row
