"""Scale a host by powers of 2, so that the rows, columns and costs that HiGHS sees are near 1."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from jels.decomposition.hosts.presolve.magnitudes import typical_objective_term
from jels.decomposition.hosts.problem import Host, largest_in_rows
from jels.modelling.book import Array

#: A scaled cost is kept above this, which is clear of HiGHS's dual tolerance of 1e-7.
_LEAST_COST = 1e-5
#: For that, the objective's unit may fall to this share of a typical term, as the other costs grow.
_LEAST_UNIT = 1e-8


class Scaling:
    """The scaled `host`, and the units that it is in.

    A port is `base × switch + unit × its column`, so that a large profit keeps its digits. `base`
    and `unit` are by block and port, and `magnitude` is by column. An integer keeps the unit 1.
    """

    def __init__(self, host: Host, base: Array, unit: Array, magnitude: Array) -> None:
        self.base, self.unit = base, _power_of_two(unit)
        self.column_unit = size = np.where(host.integer, 1.0, _power_of_two(magnitude))
        block, port = np.nonzero(host.used)
        shift = base[block, port], (host.port[block, port], host.switch[block])
        self._to_original = sparse.csr_array(shift, (len(size),) * 2) + sparse.diags_array(size)
        matrix = sparse.csr_array(host.matrix @ self._to_original)
        matrix.eliminate_zeros()
        cost = host.cost @ self._to_original
        # An integer's coefficient may be a big-M or a base, which says nothing of the row's size.
        continuous = largest_in_rows(matrix, ~host.integer)
        integer = np.sqrt(largest_in_rows(matrix, host.integer) * _smallest_in_rows(matrix))
        self.row_unit = _power_of_two(np.where(continuous > 0, continuous, integer))
        #: The objective's unit.
        self.money = float(_power_of_two(np.array(_objective_unit(host, cost, size))))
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

    def unscaled(self, x: Array) -> Array:
        """Map a point of the scaled host back to the units that it was given in."""
        return np.asarray(self._to_original @ x)

    def ports(self, block: Array, values: Array) -> Array:
        """Return the scaled ports of some blocks' policies, given their `values` by measure."""
        scaled = (values[:, : self.unit.shape[1]] - self.base[block]) / self.unit[block]
        return np.where(self.host.used[block], scaled, 0.0)


def _objective_unit(host: Host, cost: Array, size: Array) -> float:
    """Return a typical term of the objective, or less if HiGHS would then miss a small cost."""
    money, is_own = typical_objective_term(host, cost), cost != 0
    is_own[host.port_columns] = False
    own = abs(cost[is_own])
    # A cost matters only if its variable's range lets it add up to something.
    matters = own * ((host.high - host.low) / size)[is_own] > _LEAST_COST * money
    return max(min(money, own[matters].min(initial=np.inf) / _LEAST_COST), _LEAST_UNIT * money)


def _power_of_two(size: Array) -> Array:
    """Round to the nearest power of 2, as scaling by that loses no digits. A size of 0 gives 1."""
    return np.asarray(2.0 ** np.round(np.log2(np.where(size > 0, size, 1.0))))


def _smallest_in_rows(matrix: Any) -> Array:
    """Return each row's smallest absolute entry."""
    inverse = matrix.copy()
    inverse.data = 1 / inverse.data
    return np.asarray(1 / np.maximum(largest_in_rows(inverse, np.ones(matrix.shape[1])), 1e-300))
