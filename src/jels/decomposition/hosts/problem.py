"""A host as matrices: a MILP with indicator constraints, some of whose columns are ports.

A *limit* is one side of a row or of a column's bounds. A mask over the limits has the shape
(2, rows + columns), with the lower limits first and the upper ones second.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from jels.modelling.book import Array, Value

#: In place of a column's number: a row that has no indicator, and a port that has no column.
ALWAYS = UNUSED = -1
#: A plan may miss a row by this share of its continuous terms.
_TOLERANCE = 1e-9
#: It may miss it by this share of all its terms too, for rounding error.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Host:
    """Maximise `cost · x + offset`, with `row_low <= matrix · x <= row_high`, `low <= x <= high`.

    The columns under the mask `integer` are integers. Each block's ports must take the values of
    one of its policies if its switch is 1, and be 0 otherwise.
    """

    matrix: Any
    row_low: Array
    row_high: Array
    #: For each row, the binary column that must be 1 for it to apply (its indicator), or ALWAYS.
    indicator: Array
    low: Array
    high: Array
    integer: Array
    cost: Array
    offset: float
    #: For each block, the binary column that says whether it is on.
    switch: Array
    #: By block and by port, its column, or UNUSED where the host does not mention it.
    port: Array
    #: What to add to a solution to get the values of the user's variables.
    origin: Value = 0.0

    @property
    def used(self) -> Array:
        """By block and port, whether it has a column."""
        return np.asarray(self.port != UNUSED)

    @property
    def port_columns(self) -> Array:
        """The columns of all the ports that are used, in the order of `used`."""
        return np.asarray(self.port[self.used])

    def in_force(self, x: Array) -> Array:
        """By row, whether it applies at a point: it has no indicator, or its indicator is 1."""
        return np.asarray((self.indicator == ALWAYS) | (x[self.indicator] > 0.5))

    def at_ports(self, by_column: Array) -> Array:
        """Rearrange an array over the columns by block and port, with 0 for an unused port."""
        return np.where(self.used, by_column[self.port], 0.0)

    def limits(self) -> tuple[Any, Array]:
        """Return the rows and then the bounds as one `matrix`, and their `ends`.

        The limits read `-matrix · x <= ends[0]` and `matrix · x <= ends[1]`.
        """
        matrix = sparse.vstack([self.matrix, sparse.eye_array(len(self.cost))], format="csr")
        return matrix, np.array(
            [-np.append(self.row_low, self.low), np.append(self.row_high, self.high)]
        )

    def no_limits(self) -> Array:
        """Return a mask over the limits that is all False."""
        return np.zeros((2, sum(self.matrix.shape)), dtype=bool)

    def columns_of(self, limits: Array) -> Array:
        """By column, whether it is in any of the limits under a mask."""
        return np.asarray(limits.any(axis=0) @ abs(self.limits()[0]) > 0)

    def violated_limits(self, x: Array, least_size: Array) -> Array:
        """Return a mask of the limits that a point violates, relative to the size of their terms.

        For that size, each column counts as at least its entry in `least_size`.
        """
        matrix, ends = self.limits()
        terms = abs(matrix) @ (
            _TOLERANCE * np.maximum(abs(x), least_size) * ~self.integer + _ROUNDING * abs(x)
        )
        in_force = np.append(self.in_force(x), np.ones(len(x), dtype=bool))
        return np.asarray(in_force & (np.outer([-1, 1], matrix @ x) - ends > terms))

    def with_integers_fixed(self, assignment: Array) -> "Host":
        """Return this host with its integers fixed at their values in `assignment`."""
        low, high = (np.where(self.integer, assignment, end) for end in (self.low, self.high))
        indicator = np.where(self.in_force(assignment), ALWAYS, self.indicator)
        return dataclasses.replace(self, low=low, high=high, indicator=indicator)

    def with_rows(self, rows: Array) -> "Host":
        """Return the feasibility problem that has only these rows, and no objective."""
        matrix = self.matrix[rows]
        mentioned = np.bincount(matrix.indices, minlength=len(self.cost)) > 0
        return dataclasses.replace(
            self,
            matrix=matrix,
            row_low=self.row_low[rows],
            row_high=self.row_high[rows],
            indicator=self.indicator[rows],
            cost=np.zeros(len(self.cost)),
            offset=0.0,
            port=np.where(self.used & mentioned[self.port], self.port, UNUSED),
        )


def largest_in_rows(matrix: Any, weight: Array) -> Array:
    """Return each row's largest absolute entry, with each multiplied by its column's weight."""
    entries, largest = matrix.tocoo(), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, abs(entries.data) * weight[entries.col])
    return largest
