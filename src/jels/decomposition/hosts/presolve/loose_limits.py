"""Leave out the limits that are too far away for a solver's tolerances, such as x <= 1e15.

What is left is a relaxation, so its bounds hold for the host. The limits left out are lazy
constraints: the search checks each plan against them, and starts again with any that it violates.
A row with too large a big-M becomes an indicator constraint.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import sparse

from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array

#: A limit or a big-M is loose if it is this many times the typical magnitude of its row. A lower
#: factor leaves out limits that may bind, and each of those costs a restart.
_LOOSE = 1e5


class RelaxedHost(NamedTuple):
    """A host without its loose limits."""

    host: Host
    #: A mask of its own limits that are known to bind.
    binding: Array
    #: A mask of the original's limits that it lacks.
    left_out: Array


class _BigMRows(NamedTuple):
    """The rows with a loose big-M, each read as `sign × row <= end`."""

    #: By row: whether it is one, its sign, and its end once its big-M terms are at their tightest.
    is_row: Array
    sign: Array
    tightest_end: Array
    #: By entry of the matrix: whether it is a big-M in one, and the bound of its column at which
    #: the row is tightest.
    is_entry: Array
    tightest_value: Array


def without_loose_limits(host: Host, size: Array, binding: Array) -> RelaxedHost:
    """Relax the limits that are loose for the columns' magnitudes `size`, but for `binding` ones.

    Rows and columns keep their positions. Each new indicator adds one of each at the end.
    """
    matrix, ends = host.limits()
    rows = len(host.indicator)
    loose = ~binding & np.isfinite(ends) & (ends > _LOOSE * (abs(matrix) @ size))
    loose[:, np.diff(matrix.indptr) == 0] = False
    ends[loose] = np.inf
    is_stated = np.isfinite(ends[0, :rows]) | np.isfinite(ends[1, :rows])
    relaxed = dataclasses.replace(
        host,
        matrix=_without_entries(host.matrix, ~is_stated[host.matrix.tocoo().row]),
        row_low=-ends[0, :rows],
        row_high=ends[1, :rows],
        low=-ends[0, rows:],
        high=ends[1, rows:],
    )
    big_m = _find_big_m_rows(relaxed, size, ~(binding[0] | binding[1])[:rows])
    if big_m.is_row.any():
        relaxed = _with_indicators(relaxed, big_m)
    loose[:, :rows] |= big_m.is_row & np.isfinite(ends[:, :rows])
    added = np.repeat([rows, binding.shape[1]], big_m.is_row.sum())
    return RelaxedHost(relaxed, np.insert(binding, added, False, axis=1), loose)


def _find_big_m_rows(host: Host, size: Array, eligible: Array) -> _BigMRows:
    """Find the `eligible` rows that are loose unless some integers are all at their tightest."""
    count, entries = host.matrix.shape[0], host.matrix.tocoo()
    row, column = entries.row, entries.col
    sign = np.where(np.isfinite(host.row_high), 1.0, -1.0)
    end = np.where(sign > 0, host.row_high, -host.row_low)
    factor, is_integer = sign[row] * entries.data, host.integer[column]
    tightest = np.where(factor > 0, host.high[column], host.low[column])

    row_size = np.bincount(row, abs(factor) * size[column] * ~is_integer, count)
    row_size = np.where(row_size > 0, row_size, _smallest_by_row(row, abs(factor), count))
    is_big = is_integer & (abs(factor) > _LOOSE * row_size[row]) & np.isfinite(tightest)
    tightest_end = end - np.bincount(row[is_big], factor[is_big] * tightest[is_big], count)
    # One step of any of those integers must be enough to make the row loose.
    step = _smallest_by_row(row[is_big], abs(factor[is_big]), count)
    is_one_sided = np.isfinite(host.row_low) != np.isfinite(host.row_high)
    is_row = eligible & is_one_sided & np.isfinite(step) & (tightest_end > -step / 2)
    return _BigMRows(is_row, sign, tightest_end, is_big & is_row[row], tightest)


def _with_indicators(host: Host, big_m: _BigMRows) -> Host:
    """Drop the big-M terms from those rows, and give each row a new binary as its indicator."""
    (count, width), at = host.matrix.shape, np.flatnonzero(big_m.is_row)
    links, least = _linking_rows(host, big_m)
    matrix, indicator = _without_entries(host.matrix, big_m.is_entry), host.indicator.copy()
    matrix.resize((count, width + len(at)))
    indicator[at] = width + np.arange(len(at))
    row_low = np.where(big_m.is_row & (big_m.sign < 0), -big_m.tightest_end, host.row_low)
    row_high = np.where(big_m.is_row & (big_m.sign > 0), big_m.tightest_end, host.row_high)

    def extended(values: Array, more: Array | float) -> Array:
        return np.append(values, np.full(len(at), more, dtype=values.dtype))

    return dataclasses.replace(
        host,
        matrix=sparse.vstack([matrix, links], format="csr"),
        row_low=extended(row_low, least),
        row_high=extended(row_high, np.inf),
        indicator=extended(indicator, ALWAYS),
        low=extended(host.low, 0),
        high=extended(host.high, 1),
        integer=extended(host.integer, True),
        cost=extended(host.cost, 0),
    )


def _linking_rows(host: Host, big_m: _BigMRows) -> tuple[sparse.csr_array, Array]:
    """Return the rows that force each new binary to 1 when needed, and their lower bounds.

    A binary is at least 1, less each big-M integer's distance from its tightest value, and less 1
    if its row had an indicator already and that is 0.
    """
    entries, width = host.matrix.tocoo(), host.matrix.shape[1]
    at, big = np.flatnonzero(big_m.is_row), big_m.is_entry
    link, row = np.cumsum(big_m.is_row) - 1, entries.row[big]
    nested = at[host.indicator[at] != ALWAYS]
    away = -np.sign(big_m.sign[row] * entries.data[big])
    factors = np.concatenate([np.ones(len(at)), away, -np.ones(len(nested))])
    rows = np.concatenate([link[at], link[row], link[nested]])
    columns = np.concatenate([width + np.arange(len(at)), entries.col[big], host.indicator[nested]])
    constant = np.bincount(link[row], away * big_m.tightest_value[big], len(at))
    links = sparse.csr_array((factors, (rows, columns)), (len(at), width + len(at)))
    return links, (host.indicator[at] == ALWAYS) + constant


def _smallest_by_row(row: Array, values: Array, count: int) -> Array:
    least = np.full(count, np.inf)
    np.minimum.at(least, row, values)
    return least


def _without_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    kept = matrix.copy()
    kept.data[entries] = 0.0
    kept.eliminate_zeros()
    return kept
