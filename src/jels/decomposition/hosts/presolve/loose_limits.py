"""Relaxing the limits that are too far away for a solver's tolerances, such as x <= 1e15.

What is left is a relaxation, so its bounds hold for the host. The search checks each plan against
the limits left out, and starts again with any that it breaks, as it would with lazy constraints.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import sparse

from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array

# A limit is loose if it is this many times the typical magnitude of its row.
_LOOSE = 1e5


class Presolved(NamedTuple):
    host: Host
    #: Which of its own limits are known to bind.
    binding: Array
    #: Which of the original's limits it lacks.
    left_out: Array


def without_loose_limits(host: Host, size: Array, binding: Array) -> Presolved:
    """`size` is each column's magnitude. The limits that are known to be `binding` stay.

    Rows and columns keep their positions. A loose big-M becomes a row that a binary switches on.
    """
    matrix, ends = host.limits()
    rows = len(host.gate)
    loose = ~binding & np.isfinite(ends) & (ends > _LOOSE * (abs(matrix) @ size))
    loose[:, np.diff(matrix.indptr) == 0] = False
    ends[loose] = np.inf
    is_stated = np.isfinite(ends[0, :rows]) | np.isfinite(ends[1, :rows])
    relaxed = dataclasses.replace(
        host,
        matrix=_without(host.matrix, ~is_stated[host.matrix.tocoo().row]),
        row_low=-ends[0, :rows],
        row_high=ends[1, :rows],
        low=-ends[0, rows:],
        high=ends[1, rows:],
    )
    relaxed, gated = _with_indicators(relaxed, size, ~(binding[0] | binding[1])[:rows])
    loose[:, :rows] |= gated & np.isfinite(ends[:, :rows])
    # Each new binary comes with one new row.
    added = np.repeat([rows, binding.shape[1]], gated.sum())
    return Presolved(relaxed, np.insert(binding, added, False, axis=1), loose)


def _with_indicators(host: Host, size: Array, eligible: Array) -> tuple[Host, Array]:
    """Restate each big-M row that is loose unless its integers are all at their tightest."""
    count, width = host.matrix.shape
    entries = host.matrix.tocoo()
    row, column = entries.row, entries.col
    sign = np.where(np.isfinite(host.row_high), 1.0, -1.0)
    end = np.where(sign > 0, host.row_high, -host.row_low)
    factor, whole = sign[row] * entries.data, host.integer[column]
    tight = np.where(factor > 0, host.high[column], host.low[column])

    mass = np.bincount(row, abs(factor) * size[column] * ~whole, count)
    mass = np.where(mass > 0, mass, _smallest(row, abs(factor), count))
    big = whole & (abs(factor) > _LOOSE * mass[row]) & np.isfinite(tight)
    tightest = end - np.bincount(row[big], factor[big] * tight[big], count)
    step = _smallest(row[big], abs(factor[big]), count)
    one_sided = np.isfinite(host.row_low) != np.isfinite(host.row_high)
    gated = eligible & one_sided & np.isfinite(step) & (tightest > -step / 2)
    if not gated.any():
        return host, gated
    big &= gated[row]

    # Its binary is at least 1 less each integer's distance from its tightest value, and less 1
    # if the row's own gate is 0.
    at = np.flatnonzero(gated)
    link, binary = np.cumsum(gated) - 1, width + np.arange(len(at))
    inner = at[host.gate[at] != ALWAYS]
    away = -np.sign(factor[big])
    links = sparse.csr_array(
        (
            np.concatenate([np.ones(len(at)), away, -np.ones(len(inner))]),
            (
                np.concatenate([link[at], link[row[big]], link[inner]]),
                np.concatenate([binary, column[big], host.gate[inner]]),
            ),
        ),
        (len(at), width + len(at)),
    )
    least = (host.gate[at] == ALWAYS) + np.bincount(link[row[big]], away * tight[big], len(at))
    matrix, gate = _without(host.matrix, big), host.gate.copy()
    matrix.resize((count, width + len(at)))
    gate[at] = binary

    def extended(values: Array, more: Array | float) -> Array:
        return np.append(values, np.full(len(at), more, dtype=values.dtype))

    restated = dataclasses.replace(
        host,
        matrix=sparse.vstack([matrix, links], format="csr"),
        row_low=extended(np.where(gated & (sign < 0), -tightest, host.row_low), least),
        row_high=extended(np.where(gated & (sign > 0), tightest, host.row_high), np.inf),
        gate=extended(gate, ALWAYS),
        low=extended(host.low, 0),
        high=extended(host.high, 1),
        integer=extended(host.integer, True),
        cost=extended(host.cost, 0),
    )
    return restated, gated


def _smallest(row: Array, values: Array, count: int) -> Array:
    least = np.full(count, np.inf)
    np.minimum.at(least, row, values)
    return least


def _without(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    kept = matrix.copy()
    kept.data[entries] = 0.0
    kept.eliminate_zeros()
    return kept
