"""A smooth NLP read from Pyomo components, as dense arrays of values and derivatives."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from jels.modelling.book import Array
from jels.solvers.derivatives import differentiate
from jels.solvers.tape import CONSTANT, Affine, Tape, is_constant

#: The relative tolerance on constraint violation.
FEASIBILITY = 1e-8


class SmoothProblem(Protocol):
    """What an engine needs: minimise `values(x)[0]` with `values(x)[1:]` within the row bounds.

    Outside the functions' domain, each method raises ArithmeticError or ValueError.
    """

    row_lower: Array
    row_upper: Array
    #: The magnitude of each row's constant term, which adds to the row's rounding error.
    row_constants: Array

    def values(self, x: Array) -> Array:
        """Return the objective, and then each row's body."""

    def jacobian(self, x: Array) -> Array:
        """Return the gradient of each of `values`, one to a row."""

    def hessian_triangle(self, x: Array, weights: Array) -> Array:
        """Return the lower triangle, row by row, of the Hessian of `weights @ values`."""


def dense_hessian(nlp: SmoothProblem, x: Array, weights: Array) -> Array:
    """Return the Hessian of `weights @ values` as a square matrix."""
    return np.asarray(nlp.hessian_triangle(x, weights)[_triangle_indices(len(x))])


@lru_cache(maxsize=16)
def _triangle_indices(size: int) -> Any:
    """Return, for each cell of a symmetric matrix, its index in the packed lower triangle."""
    rows, columns = np.indices((size, size))
    later = np.maximum(rows, columns)
    return later * (later + 1) // 2 + np.minimum(rows, columns)


class Nlp:
    """Minimise `weight × objective`, without its constant, subject to constraints and bounds.

    This is a `SmoothProblem`. A linear constraint on one variable becomes a bound on it.

    Args:
        objective: A Pyomo expression.
        weight: 1 to minimise it, or -1 to maximise it.
        constraints: Pyomo constraints.
        definitions: By a variable's id, an expression to substitute for it.
        eliminate_fixed: Read a variable with equal bounds as a constant. It then has no multiplier.
    """

    def __init__(
        self,
        objective: Any,
        weight: float,
        constraints: Iterable[Any],
        definitions: Mapping[int, Any] | None = None,
        *,
        eliminate_fixed: bool = True,
    ) -> None:
        tape = Tape(definitions or {}, eliminate_fixed=eliminate_fixed)
        linear_objective = {node: weight * factor for node, factor in tape.read(objective).items()}
        #: The objective's constant term, which `values` leaves out.
        self.constant: float = linear_objective.pop(CONSTANT, 0.0)
        sides = [c.to_bounded_expression(evaluate_bounds=True) for c in constraints]
        read = [
            (tape.read(body), _bound_or_infinity(low, -1), _bound_or_infinity(high, 1))
            for low, body, high in sides
        ]

        self.variables = tape.variables
        self._eliminated = [(variable, variable.lb) for variable in tape.eliminated]
        self.lower = np.array([_bound_or_infinity(variable.lb, -1) for variable in self.variables])
        self.upper = np.array([_bound_or_infinity(variable.ub, 1) for variable in self.variables])
        #: False if a constraint without variables is violated.
        self.consistent = True
        #: By (variable, side), the constraint that became that bound, and its coefficient.
        self._bound_source: dict[tuple[int, int], tuple[int, float]] = {}
        self._constraint_count = len(read)
        self._kept_rows = [
            at for at, row in enumerate(read) if not self._absorb_row(tape, at, *row)
        ]
        rows = [read[at] for at in self._kept_rows]
        self.row_constants = np.array([abs(body.get(CONSTANT, 0.0)) for body, _, _ in rows])
        self.row_lower = np.array([low for _, low, _ in rows])
        self.row_upper = np.array([high for _, _, high in rows])

        outputs = tuple(tape.node(body) for body in (linear_objective, *(row[0] for row in rows)))
        self._derivatives = differentiate(tuple(tape.operations), outputs)
        self._constants = tape.constants
        self.is_linear = not self._derivatives.second
        size = len(self.variables)
        # Where each nonzero derivative goes in the flattened Jacobian, or in the Hessian triangle.
        self._first = np.array([r * size + i for r, i in self._derivatives.first], dtype=int)
        second = np.array(self._derivatives.second, dtype=int).reshape(-1, 3).T
        self._second_output = second[0]
        self._second_cell = second[1] * (second[1] + 1) // 2 + second[2]
        self._cached_point: list[float] | None = None
        self._cached: tuple[list[float], ...] = ()

    def _absorb_row(self, tape: Tape, at: int, body: Affine, low: float, high: float) -> bool:
        """Check a constant row, or turn a singleton row into bounds. Return False for any other."""
        offset = body.get(CONSTANT, 0.0)
        if is_constant(body):
            tolerance = FEASIBILITY * max(abs(offset), 1.0)
            self.consistent &= low - tolerance <= offset <= high + tolerance
            return True
        (node, factor), *others = (term for term in body.items() if term[0] != CONSTANT)
        kind, *arguments = tape.operations[node]
        if others or kind != "input" or factor == 0:
            return False
        least, most = sorted(((low - offset) / factor, (high - offset) / factor))
        for side, bounds, end in ((-1, self.lower, least), (1, self.upper, most)):
            if side * end <= side * bounds[arguments[0]]:
                bounds[arguments[0]] = end
                self._bound_source[arguments[0], side] = at, factor
        return True

    def _evaluate(self, x: Array) -> tuple[list[float], ...]:
        """Return the values and the nonzero derivatives at `x`, cached for the last point."""
        point = x.tolist()
        if point != self._cached_point:
            found = self._derivatives.evaluate(point, self._constants)
            if not math.isfinite(sum(map(sum, found))):
                raise OverflowError("a value or a derivative is not finite")
            self._cached, self._cached_point = found, point
        return self._cached

    def values(self, x: Array) -> Array:
        return np.array(self._evaluate(x)[0])

    def jacobian(self, x: Array) -> Array:
        dense = np.zeros((len(self.row_lower) + 1, len(x)))
        dense.put(self._first, self._evaluate(x)[1])
        return dense

    def hessian_triangle(self, x: Array, weights: Array) -> Array:
        entries = weights[self._second_output] * self._evaluate(x)[2]
        cells = len(x) * (len(x) + 1) // 2
        return np.bincount(self._second_cell, entries, minlength=cells).astype(float)

    def assignment(self, x: Array) -> list[tuple[Any, float]]:
        """Return each Pyomo variable with its value at `x`, the eliminated ones last."""
        return [*zip(self.variables, x.tolist(), strict=True), *self._eliminated]

    def load(self, x: Array) -> None:
        """Write a point into the Pyomo variables."""
        for variable, value in self.assignment(x):
            variable.set_value(value, skip_validation=True)

    def duals(self, multipliers: Array) -> tuple[Array, Array]:
        """Return the reduced costs of the variables and the duals of the original constraints.

        The multiplier of a bound that came from a singleton row is given back to that row.
        """
        size = len(self.variables)
        bounds, constraints = multipliers[:size].copy(), np.zeros(self._constraint_count)
        constraints[self._kept_rows] = multipliers[size:]
        for (position, side), (at, factor) in self._bound_source.items():
            if side * multipliers[position] < 0:
                constraints[at], bounds[position] = multipliers[position] / factor, 0.0
        return bounds, constraints


def _bound_or_infinity(bound: float | None, side: int) -> float:
    return side * math.inf if bound is None else float(bound)
