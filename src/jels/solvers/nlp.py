"""A smooth nonlinear programme read from Pyomo components, in the arrays that engines take."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from jels.modelling.book import Array
from jels.solvers.derivatives import differentiate
from jels.solvers.tape import CONSTANT, Affine, Tape, is_constant

FEASIBILITY = 1e-8


class Programme(Protocol):
    """What an engine needs. Outside its domain, each method raises an arithmetic or value error."""

    row_lower: Array
    row_upper: Array
    #: The size of the constant in each row, whose rounding the row inherits.
    row_constants: Array

    def values(self, x: Array) -> Array: ...
    def slopes(self, x: Array) -> Array: ...
    def curvature(self, x: Array, weights: Array) -> Array: ...


def hessian(nlp: Programme, x: Array, weights: Array) -> Array:
    """`curvature` as a square matrix."""
    return np.asarray(nlp.curvature(x, weights)[_cells(len(x))])


@lru_cache(maxsize=16)
def _cells(size: int) -> Any:
    rows, columns = np.indices((size, size))
    later = np.maximum(rows, columns)
    return later * (later + 1) // 2 + np.minimum(rows, columns)


class Nlp:
    """Minimise `weight × objective`, less its constant, subject to constraints and bounds.

    A linear constraint on one variable becomes a bound on it. A variable whose bounds leave one
    value is read as a constant, unless `pin` is off.
    """

    def __init__(
        self,
        objective: Any,
        weight: float,
        constraints: Iterable[Any],
        definitions: Mapping[int, Any] | None = None,
        *,
        pin: bool = True,
    ) -> None:
        tape = Tape(definitions or {}, pin=pin)
        goal = {node: weight * factor for node, factor in tape.read(objective).items()}
        self.constant: float = goal.pop(CONSTANT, 0.0)
        sides = [c.to_bounded_expression(evaluate_bounds=True) for c in constraints]
        read = [(tape.read(body), _end(low, -1), _end(high, 1)) for low, body, high in sides]

        self.variables = tape.variables
        self._pinned = [(variable, variable.lb) for variable in tape.pinned]
        self.lower = np.array([_end(variable.lb, -1) for variable in self.variables])
        self.upper = np.array([_end(variable.ub, 1) for variable in self.variables])
        #: False if a constraint that holds no variable is broken.
        self.consistent = True
        #: For (variable, side), the constraint that gives that bound and its coefficient.
        self._bounding: dict[tuple[int, int], tuple[int, float]] = {}
        self._constraint_count = len(read)
        self._kept = [at for at, row in enumerate(read) if not self._absorb(tape, at, *row)]
        rows = [read[at] for at in self._kept]
        self.row_constants = np.array([abs(body.get(CONSTANT, 0.0)) for body, _, _ in rows])
        self.row_lower = np.array([low for _, low, _ in rows])
        self.row_upper = np.array([high for _, _, high in rows])

        outputs = tuple(tape.node(body) for body in (goal, *(row[0] for row in rows)))
        self._derivatives = differentiate(tuple(tape.operations), outputs)
        self._constants = tape.constants
        self.is_linear = not self._derivatives.second
        size = len(self.variables)
        self._first = np.array([r * size + i for r, i in self._derivatives.first], dtype=int)
        second = np.array(self._derivatives.second, dtype=int).reshape(-1, 3).T
        self._second_output = second[0]
        self._second_cell = second[1] * (second[1] + 1) // 2 + second[2]
        self._at: list[float] | None = None
        self._found: tuple[list[float], ...] = ()

    def _absorb(self, tape: Tape, at: int, body: Affine, low: float, high: float) -> bool:
        offset = body.get(CONSTANT, 0.0)
        if is_constant(body):
            room = FEASIBILITY * max(abs(offset), 1.0)
            self.consistent &= low - room <= offset <= high + room
            return True
        (node, factor), *others = (term for term in body.items() if term[0] != CONSTANT)
        kind, *arguments = tape.operations[node]
        if others or kind != "input" or factor == 0:
            return False
        least, most = sorted(((low - offset) / factor, (high - offset) / factor))
        for side, bounds, end in ((-1, self.lower, least), (1, self.upper, most)):
            if side * end <= side * bounds[arguments[0]]:
                bounds[arguments[0]] = end
                self._bounding[arguments[0], side] = at, factor
        return True

    def _evaluate(self, x: Array) -> tuple[list[float], ...]:
        point = x.tolist()
        if point != self._at:
            found = self._derivatives.evaluate(point, self._constants)
            if not math.isfinite(sum(map(sum, found))):
                raise OverflowError("a value or a derivative is not finite")
            self._found, self._at = found, point
        return self._found

    def values(self, x: Array) -> Array:
        """The objective, then each constraint's body."""
        return np.array(self._evaluate(x)[0])

    def slopes(self, x: Array) -> Array:
        """The gradient of each of `values`, in rows."""
        dense = np.zeros((len(self.row_lower) + 1, len(x)))
        dense.put(self._first, self._evaluate(x)[1])
        return dense

    def curvature(self, x: Array, weights: Array) -> Array:
        """The lower triangle, by rows, of the Hessian of `weights @ values`."""
        entries = weights[self._second_output] * self._evaluate(x)[2]
        cells = len(x) * (len(x) + 1) // 2
        return np.bincount(self._second_cell, entries, minlength=cells).astype(float)

    def assignment(self, x: Array) -> list[tuple[Any, float]]:
        """Each Pyomo variable with its value at a point."""
        return [*zip(self.variables, x.tolist(), strict=True), *self._pinned]

    def load(self, x: Array) -> None:
        """Write a point into the Pyomo variables."""
        for variable, value in self.assignment(x):
            variable.set_value(value, skip_validation=True)

    def duals(self, prices: Array) -> tuple[Array, Array]:
        """An optimum's prices, as those of the variables' own bounds and of the constraints."""
        size = len(self.variables)
        bounds, constraints = prices[:size].copy(), np.zeros(self._constraint_count)
        constraints[self._kept] = prices[size:]
        for (position, side), (at, factor) in self._bounding.items():
            if side * prices[position] < 0:
                constraints[at], bounds[position] = prices[position] / factor, 0.0
        return bounds, constraints


def _end(bound: float | None, side: int) -> float:
    return side * math.inf if bound is None else float(bound)
