"""The feasibility check: the user's rows, evaluated with the ports at real policies' exact values.

A solver satisfies the rows with its own values of the ports, which are only near those of a real
policy. So the exact values are put in their place, and each row's violation is measured.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from jels.programs.readback.rows import Row, Values, numeric_bounds

#: Terms that add up to less than this are a solver's noise around 0, and violate nothing.
_NOISE = 1e-6


class _Definition(NamedTuple):
    """An equality that gives one of the host's variables its value."""

    #: Its place in the order of substitution, which comes after the definitions that it uses.
    order: int
    variable: Any
    factor: float


class FeasibilityCheck:
    """Evaluates rows at exact values that it keeps beside the solver's, which it never changes.

    An equality such as `earned == block.joint_profit` restricts nothing: it defines `earned`. Such
    a variable is recomputed from the ports, and the rows that use it are checked instead.

    Args:
        rows: The user's constraints and variable bounds.
        ports: The ports of all the blocks.
        free: The host's continuous variables, which an equality may define.
    """

    def __init__(self, rows: list[Row], ports: list[Any], free: list[Any]) -> None:
        #: The exact values, by each variable's `id`. Integers are rounded.
        self._values: dict[int, float] = {}
        #: For a defined variable, the size of the terms that it is made of.
        self._sizes: dict[int, float] = {}
        self._rows: dict[int, list[Row]] = defaultdict(list)
        for row in rows:
            for variable in row.variables:
                self._rows[id(variable)].append(row)
                if variable.is_integer() and variable.value is not None:
                    self._values[id(variable)] = round(variable.value)
        self._free = set(map(id, free))
        self._definitions: dict[Row, _Definition] = {}
        self._find_definitions(ports)

    def _free_in(self, row: Row) -> list[Any]:
        """The variables of an equality that no row defines yet. An inequality has none."""
        return [v for v in row.variables if id(v) in self._free] if row.low == row.high else []

    def _find_definitions(self, ports: list[Any]) -> None:
        """Search outward from the ports for equalities with one free variable, in a linear term."""
        pending = deque(self.rows_with(ports))
        while pending:
            row = pending.popleft()
            if len(free := self._free_in(row)) == 1:
                for variable, factor in row.linear:
                    if variable is free[0]:
                        order = len(self._definitions)
                        self._definitions[row] = _Definition(order, variable, factor)
                        self._free.remove(id(variable))
                        pending += self._rows[id(variable)]

    def rows_with(self, variables: Iterable[Any]) -> list[Row]:
        """The rows in which any of these variables appears, each once."""
        return list(dict.fromkeys(row for v in variables for row in self._rows.get(id(v), ())))

    def rows_depending_on(self, variables: Iterable[Any]) -> list[Row]:
        """The rows that hold these variables, or any variable that is defined from them."""
        reached = self.rows_with(variables)
        seen = set(reached)
        for row in reached:
            if definition := self._definitions.get(row):
                more = [r for r in self.rows_with([definition.variable]) if r not in seen]
                seen.update(more)
                reached += more
        return reached

    def set_ports(self, values: Values, rows: list[Row]) -> None:
        """Give some ports exact values, and recompute the variables that these `rows` define."""
        self._values.update(values)
        defining = filter(self._definitions.get, rows)
        for row in sorted(defining, key=lambda row: self._definitions[row].order):
            _, variable, factor = self._definitions[row]
            if (terms := row.terms(self._values)) is not None:
                before = self._values.get(id(variable), variable.value)
                self._values[id(variable)] = before - row.residual(terms) / factor
                self._sizes[id(variable)] = self._size(row, terms, without=variable) / abs(factor)

    def _size(self, row: Row, terms: list[float], without: Any = None) -> float:
        """The total magnitude of a row's continuous terms, which tolerances are a share of."""
        # An integer variable's term is exact, and as a big-M it would hide any violation.
        linear = (
            max(abs(term), abs(factor) * self._sizes.get(id(variable), 0.0))
            for (variable, factor), term in zip(row.linear, terms, strict=False)
            if variable is not without and not variable.is_integer()
        )
        return sum(linear) + sum(map(abs, terms[len(row.linear) :]))

    def relative_residual(self, row: Row) -> float:
        """How far a row is from holding, as a share of its terms.

        It is infinite if the row has a value at the solver's point, but none at the exact one.
        """
        terms = row.terms(self._values)
        if terms is None:
            return 0.0 if row.terms({}) is None else math.inf
        residual = abs(row.residual(terms))
        size = max(self._size(row, terms), residual)
        return residual / size if size > _NOISE else 0.0

    def violation(self, row: Row) -> float:
        """The relative residual, or 0 for an equality whose free variables could absorb it."""
        residual = self.relative_residual(row)
        return 0.0 if 0 < residual < math.inf and self._can_absorb(row) else residual

    def _can_absorb(self, row: Row) -> bool:
        """Whether an equality's free variables can restore it within their bounds.

        One in a nonlinear term is assumed to be able to.
        """
        free = set(map(id, self._free_in(row)))
        if not free or free.intersection(map(id, row.nonlinear_variables)):
            return bool(free)
        residual, slack = row.residual(row.terms(self._values) or []), 0.0
        for variable, factor in row.linear:
            if id(variable) in free:
                low, high = numeric_bounds(*variable.bounds)
                end = high if factor * residual < 0 else low
                slack += abs(factor * (end - variable.value))
        return slack >= abs(residual)
