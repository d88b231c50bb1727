"""A host as matrices."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from jels.modelling.book import Array, Value

ALWAYS = UNUSED = -1
# A plan may miss a row by this share of its continuous terms, and by the second of all its terms.
_TOLERANCE, _ROUNDING = 1e-9, 1e-14


@dataclass(frozen=True)
class Host:
    """Maximise `cost · x + offset`. Each block's ports are a policy's, or 0 if its switch is."""

    matrix: Any
    row_low: Array
    row_high: Array
    #: For each row, the binary column that must be 1 for it to apply, or ALWAYS.
    gate: Array
    low: Array
    high: Array
    integer: Array
    cost: Array
    offset: float
    #: The binary column of each block.
    switch: Array
    #: By block and by port, its column, or UNUSED where the host does not mention it.
    port: Array
    #: What to add to a solution to get the values of the user's variables.
    origin: Value = 0.0

    @property
    def used(self) -> Array:
        return np.asarray(self.port != UNUSED)

    def in_force(self, x: Array) -> Array:
        return np.asarray((self.gate == ALWAYS) | (x[self.gate] > 0.5))

    def at_ports(self, by_column: Array) -> Array:
        return np.where(self.used, by_column[self.port], 0.0)

    def limits(self) -> tuple[Any, Array]:
        """The rows and then the bounds, as `-matrix · x <= ends[0]` and `matrix · x <= ends[1]`."""
        matrix = sparse.vstack([self.matrix, sparse.eye_array(len(self.cost))], format="csr")
        return matrix, np.array(
            [-np.append(self.row_low, self.low), np.append(self.row_high, self.high)]
        )

    def no_limits(self) -> Array:
        """A mask over the limits."""
        return np.zeros((2, sum(self.matrix.shape)), dtype=bool)

    def columns_of(self, limits: Array) -> Array:
        """Which columns are in any of some limits."""
        return np.asarray(limits.any(axis=0) @ abs(self.limits()[0]) > 0)

    def violated_limits(self, x: Array, least_size: Array) -> Array:
        """Which limits a point breaks. Each variable's term counts as at least `least_size`."""
        matrix, ends = self.limits()
        terms = abs(matrix) @ (
            _TOLERANCE * np.maximum(abs(x), least_size) * ~self.integer + _ROUNDING * abs(x)
        )
        in_force = np.append(self.in_force(x), np.ones(len(x), dtype=bool))
        return np.asarray(in_force & (np.outer([-1, 1], matrix @ x) - ends > terms))

    def with_integers_fixed(self, assignment: Array) -> "Host":
        """The same with the integers held at their values in `choice`."""
        low, high = (np.where(self.integer, assignment, end) for end in (self.low, self.high))
        gate = np.where(self.in_force(assignment), ALWAYS, self.gate)
        return dataclasses.replace(self, low=low, high=high, gate=gate)

    def with_rows(self, rows: Array) -> "Host":
        """The same with some rows only, and nothing to maximise."""
        matrix = self.matrix[rows]
        mentioned = np.bincount(matrix.indices, minlength=len(self.cost)) > 0
        return dataclasses.replace(
            self,
            matrix=matrix,
            row_low=self.row_low[rows],
            row_high=self.row_high[rows],
            gate=self.gate[rows],
            cost=np.zeros(len(self.cost)),
            offset=0.0,
            port=np.where(self.used & mentioned[self.port], self.port, UNUSED),
        )


def largest_in_rows(matrix: Any, weight: Array) -> Array:
    """Each row's largest absolute entry, once each is multiplied by its column's weight."""
    entries, largest = matrix.tocoo(), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, abs(entries.data) * weight[entries.col])
    return largest
