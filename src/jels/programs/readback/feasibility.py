"""The user's rows, judged with the ports at the exact values of real policies."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

from jels.programs.readback.rows import Row, Values, span

# Terms that add up to less than this are a solver's noise around 0.
_NOISE = 1e-6


class Ledger:
    """Holds exact values beside the solver's, which it never changes.

    An equality such as `earned == block.joint_profit` limits nothing: it defines `earned`. So that
    variable follows the port, and the rows that use it are judged instead.
    """

    def __init__(self, rows: list[Row], ports: list[Any], free: list[Any]) -> None:
        """`free` lists the host's variables that may follow a port."""
        self._values: dict[int, float] = {}
        #: For a variable that follows, the size of the terms that it is made of.
        self._sizes: dict[int, float] = {}
        self._rows: dict[int, list[Row]] = defaultdict(list)
        for row in rows:
            for variable in row.variables:
                self._rows[id(variable)].append(row)
                if variable.is_integer() and variable.value is not None:
                    self._values[id(variable)] = round(variable.value)
        self._free = set(map(id, free))
        #: For an equality that defines a variable: its turn, the variable and its factor.
        self._defines: dict[Row, tuple[int, Any, float]] = {}
        self._find_definitions(ports)

    def _free_in(self, row: Row) -> list[Any]:
        return [v for v in row.variables if id(v) in self._free] if row.low == row.high else []

    def _find_definitions(self, ports: list[Any]) -> None:
        pending = deque(self.rows_with(ports))
        while pending:
            row = pending.popleft()
            if len(free := self._free_in(row)) == 1:
                for variable, factor in row.linear:
                    if variable is free[0]:
                        self._defines[row] = len(self._defines), variable, factor
                        self._free.remove(id(variable))
                        pending += self._rows[id(variable)]

    def rows_with(self, variables: Iterable[Any]) -> list[Row]:
        return list(dict.fromkeys(row for v in variables for row in self._rows.get(id(v), ())))

    def reached_from(self, variables: Iterable[Any]) -> list[Row]:
        """The rows that hold these variables, or any that follow them."""
        reached = self.rows_with(variables)
        seen = set(reached)
        for row in reached:
            if row in self._defines:
                more = [r for r in self.rows_with([self._defines[row][1]]) if r not in seen]
                seen.update(more)
                reached += more
        return reached

    def enter(self, values: Values, rows: list[Row]) -> None:
        """Set some ports, and let the variables follow that the `rows` they reach define."""
        self._values.update(values)
        for row in sorted(filter(self._defines.get, rows), key=lambda row: self._defines[row][0]):
            _, variable, factor = self._defines[row]
            if (terms := row.terms(self._values)) is not None:
                before = self._values.get(id(variable), variable.value)
                self._values[id(variable)] = before - row.excess(terms) / factor
                self._sizes[id(variable)] = self._size(row, terms, but=variable) / abs(factor)

    def _size(self, row: Row, terms: list[float], but: Any = None) -> float:
        # A whole variable's term is exact, and as a big-M it would hide any breach.
        linear = (
            max(abs(term), abs(factor) * self._sizes.get(id(variable), 0.0))
            for (variable, factor), term in zip(row.linear, terms, strict=False)
            if variable is not but and not variable.is_integer()
        )
        return sum(linear) + sum(map(abs, terms[len(row.linear) :]))

    def imbalance(self, row: Row) -> float:
        """How far a row is off, as a share of its terms; infinite if it is no longer defined."""
        terms = row.terms(self._values)
        if terms is None:
            return 0.0 if row.terms({}) is None else math.inf
        excess = abs(row.excess(terms))
        size = max(self._size(row, terms), excess)
        return excess / size if size > _NOISE else 0.0

    def breach(self, row: Row) -> float:
        """The imbalance, unless it is an equality's whose free variables have room to mend it."""
        off = self.imbalance(row)
        return 0.0 if 0 < off < math.inf and self._has_room(row) else off

    def _has_room(self, row: Row) -> bool:
        free = set(map(id, self._free_in(row)))
        if not free or free.intersection(map(id, row.curved)):
            return bool(free)
        excess, room = row.excess(row.terms(self._values) or []), 0.0
        for variable, factor in row.linear:
            if id(variable) in free:
                end = span(*variable.bounds)[factor * excess < 0]
                room += abs(factor * (end - variable.value))
        return room >= abs(excess)
