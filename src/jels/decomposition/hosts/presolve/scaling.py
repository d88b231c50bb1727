"""A host in units that keep the rows and columns that HiGHS sees near 1."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from jels.decomposition.hosts.presolve.magnitudes import typical_objective_term
from jels.decomposition.hosts.problem import Host, largest_in_rows
from jels.modelling.book import Array

# HiGHS's dual tolerance is 1e-7. To keep a cost clear of that, the others may grow by 1e8 at most.
_LEAST_COST, _LEAST_MONEY = 1e-5, 1e-8


class Scaling:
    """A port is `base × switch + unit × its column`, so that a large profit keeps its digits.

    `base` and `unit` are by block and port, and `magnitude` is by column.
    """

    def __init__(self, host: Host, base: Array, unit: Array, magnitude: Array) -> None:
        self.base, self.unit = base, _tidy(unit)
        self.column_unit = size = np.where(host.integer, 1.0, _tidy(magnitude))
        block, port = np.nonzero(host.used)
        shift = base[block, port], (host.port[block, port], host.switch[block])
        self._to_original = sparse.csr_array(shift, (len(size),) * 2) + sparse.diags_array(size)
        matrix = sparse.csr_array(host.matrix @ self._to_original)
        matrix.eliminate_zeros()
        cost = host.cost @ self._to_original
        # A whole variable's factor may be a big-M or a base, which says nothing of the row's size.
        smooth = largest_in_rows(matrix, ~host.integer)
        whole = np.sqrt(largest_in_rows(matrix, host.integer) * _smallest(matrix))
        self.row_unit = _tidy(np.where(smooth > 0, smooth, whole))
        self.money = float(_tidy(np.array(_money(host, cost, size))))
        self.host = dataclasses.replace(
            host,
            matrix=sparse.csr_array(sparse.diags_array(1 / self.row_unit) @ matrix),
            row_low=host.row_low / self.row_unit,
            row_high=host.row_high / self.row_unit,
            low=host.low / size,
            high=host.high / size,
            cost=cost / self.money,
            offset=host.offset / self.money,
        )

    def original(self, x: Array) -> Array:
        return np.asarray(self._to_original @ x)

    def ports(self, row: Array, values: Array) -> Array:
        """The columns' values for some blocks' measures."""
        scaled = (values[:, : self.unit.shape[1]] - self.base[row]) / self.unit[row]
        return np.where(self.host.used[row], scaled, 0.0)


def _money(host: Host, cost: Array, size: Array) -> float:
    """A typical term of the objective, or less if HiGHS would then overlook a small cost."""
    money, is_own = typical_objective_term(host, cost), cost != 0
    is_own[host.port[host.used]] = False
    own = abs(cost[is_own])
    counts = own * ((host.high - host.low) / size)[is_own] > _LEAST_COST * money
    return max(min(money, own[counts].min(initial=np.inf) / _LEAST_COST), _LEAST_MONEY * money)


def _tidy(size: Array) -> Array:
    """The nearest power of 2, which loses no digits."""
    return np.asarray(2.0 ** np.round(np.log2(np.where(size > 0, size, 1.0))))


def _smallest(matrix: Any) -> Array:
    inverse = matrix.copy()
    inverse.data = 1 / inverse.data
    return np.asarray(1 / np.maximum(largest_in_rows(inverse, np.ones(matrix.shape[1])), 1e-300))
