"""Estimate the typical magnitude of each of a host's variables, to choose its scaling from.

A limit says only how large a variable may be, and it may be 1e30. So the evidence is what forces
a variable from 0, the ports in its rows, and the amount at which it matters to the objective.
Limits can only lower the estimate. An array of magnitudes has 0 where nothing is known.
"""

import numpy as np

from jels.decomposition.hosts.problem import Host, largest_in_rows
from jels.modelling.book import Array

#: The longest chain of rows along which a magnitude is passed on. Each pass reads the whole matrix.
_PASSES = 6
#: The quantile of the objective's terms that is typical. A low one keeps most terms clear of
#: HiGHS's tolerances, while the smallest of all may be a mere tie-break.
_TYPICAL_QUANTILE = 0.25


def magnitudes(host: Host, port_unit: Array, low: Array, high: Array, binding: Array) -> Array:
    """Return a positive magnitude for each column: the geometric mean of the evidence on it.

    `port_unit` is by block and port. `low` and `high` are the columns' bounds that the rows imply,
    and `binding` is a mask of the limits that are known to bind.
    """
    from_ports = np.zeros(len(host.cost))
    from_ports[host.port_columns] = port_unit[host.used]
    least, most = abs(np.clip(0, low, high)), np.maximum(-low, high)

    def within_bounds(size: Array) -> Array:
        size = np.maximum(np.where(most > 0, np.minimum(size, most), size), least)
        return np.where(from_ports > 0, from_ports, size)

    forced, limit = _from_limits(host, binding)
    evidence = [_spread(host, from_ports), forced]
    size = within_bounds(_geometric_mean(evidence))
    term = typical_objective_term(host, host.cost * np.where(host.integer, 1.0, size), default=0.0)
    from_cost = np.divide(term, abs(host.cost), out=np.zeros(len(size)), where=host.cost != 0)
    size = _spread(host, within_bounds(_geometric_mean([*evidence, from_cost * ~host.integer])))
    size = within_bounds(_geometric_mean([size, limit * ((size == 0) | (limit < size))]))
    size = np.where(size > 0, size, 1.0)
    return np.where(host.integer, np.maximum(size, 1.0), size)


def typical_objective_term(host: Host, terms: Array, default: float = 1.0) -> float:
    """Return a small one of the objective's `terms`, which are by column.

    It is taken from the ports if possible, as the host's own terms may be penalties.
    """
    for some in (terms[host.port_columns], terms[~host.integer], terms):
        if some.any():
            return float(np.quantile(abs(some[some != 0]), _TYPICAL_QUANTILE, method="lower"))
    return default


def demands_on_ports(host: Host, low: Array, high: Array, binding: Array) -> Array:
    """By block and port, estimate how large the host's rows drive it, as a flow drives a volume.

    The arguments are as for `magnitudes`. The estimate is 0 where nothing drives the port.
    """
    is_port = np.zeros(len(host.cost), dtype=bool)
    is_port[host.port_columns] = True
    own = np.minimum(_from_limits(host, binding)[0], np.maximum(-low, high))
    own = _spread(host, own * ~is_port, ~is_port) * ~host.integer
    demand = np.zeros(len(own))
    matrix, ends = host.limits()
    entries = matrix.tocoo()
    for sign, end, binds in zip((-1, 1), ends, binding, strict=True):
        # In `sign × row <= end`, a term above 0 drives up each port whose factor is below 0.
        drive = largest_in_rows(matrix.multiply(sign * matrix > 0), own)
        drive = np.where(np.isfinite(end), np.maximum(drive, -end), 0.0)
        drive = np.where(binds, abs(end), drive)
        driven = is_port[entries.col] & ((sign * entries.data < 0) | binds[entries.row])
        row = entries.row[driven]
        shared = drive[row] / np.bincount(row)[row] / abs(entries.data[driven])
        np.maximum.at(demand, entries.col[driven], shared)
    return host.at_ports(demand)


def _from_limits(host: Host, binding: Array) -> tuple[Array, Array]:
    """By column, return two magnitudes that the limits suggest, each 0 where there is none.

    The first is the least value at which the column alone would meet a row that 0 violates. The
    second is the least at which it alone would reach a limit. Each integer is taken within a step
    of 0, at its worst for the row and then at its best.
    """
    matrix, ends = host.limits()
    entries = matrix.tocoo()
    row, column, count = entries.row, entries.col, matrix.shape[0]
    nearest = np.clip(0, host.low, host.high)
    steps = np.clip([nearest - 1, nearest + 1], host.low, host.high) * host.integer
    forced, limit = np.full((2, len(host.cost)), np.inf)
    for sign, end, binds in zip((-1, 1), ends, binding, strict=True):
        terms = sign * entries.data * steps[:, column]
        tightest, loosest = (end - np.bincount(row, t, count) for t in (terms.max(0), terms.min(0)))
        # A bound such as x >= 1e-6 forces a variable from 0, but says nothing of its size.
        need = np.where(np.arange(count) < len(host.indicator), -tightest, 0.0)
        need = np.where(binds, abs(loosest), need)
        for found, amount in ((forced, need), (limit, np.where(tightest > 0, tightest, loosest))):
            at = amount[row] > 0
            np.minimum.at(found, column[at], amount[row[at]] / abs(entries.data[at]))
    forced[host.integer & ~host.columns_of(binding)] = np.inf
    return np.nan_to_num(forced, posinf=0.0), np.nan_to_num(limit, posinf=0.0)


def _spread(host: Host, size: Array, among: Array | bool = True) -> Array:
    """Give each column of unknown size the size at which it matches one of its rows' largest term.

    Only the columns `among` a mask get one. An integer passes none on, as its coefficient may be a
    big-M.
    """
    entries = host.matrix.tocoo()
    for _ in range(_PASSES):
        row_size = largest_in_rows(host.matrix, size * ~host.integer)[entries.row]
        new = ((size == 0) & among)[entries.col] & (row_size > 0)
        if not new.any():
            break
        least = np.full(len(size), np.inf)
        np.minimum.at(least, entries.col[new], (row_size / abs(entries.data))[new])
        size = np.where(np.isfinite(least), least, size)
    return size


def _geometric_mean(sizes: list[Array]) -> Array:
    """By column, return the geometric mean of the sizes that are known, or 0 if none is."""
    known = np.array(sizes) > 0
    logs = np.log(np.where(known, sizes, 1.0)).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.asarray(np.exp(logs) * known.any(axis=0))
