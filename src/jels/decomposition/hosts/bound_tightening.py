"""Feasibility-based bound tightening on a host's rows.

Each bound is widened by its rounding error and never rounded, so no policy is lost. Whether a
policy is on such a bound is for the proofs to say, by the same rule as for any boundary.
"""

import numpy as np

from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.decomposition.regions import highest
from jels.modelling.book import Array

_PASSES = 6
_EPSILON = float(np.finfo(float).eps)


def column_bounds(host: Host, least: Array, most: Array) -> tuple[Array, Array]:
    """`least` and `most` are what each block's policies can reach, by port."""
    low, high = host.low.copy(), host.high.copy()
    may_be_off, used = host.low[host.switch, None] < 1, host.used
    low[host.port[used]] = np.where(may_be_off, np.minimum(least, 0), least)[used]
    high[host.port[used]] = np.where(may_be_off, np.maximum(most, 0), most)[used]
    return propagated(host, low, high)


def implied_limits(host: Host, least: Array, most: Array) -> tuple[Array, Array]:
    """By block and port, the limits that the rows put on a block that is on.

    A limit that says no more than `least` and `most` is left out.
    """
    low, high = column_bounds(host, least, most)
    switch, used = np.full(len(low), ALWAYS), host.used
    switch[host.port[used]] = np.broadcast_to(host.switch[:, None], used.shape)[used]
    floor, cap = (ends[host.port] for ends in _allowed(host, low, high, switch))
    return np.where(used & (floor > least), floor, -np.inf), np.where(
        used & (cap < most), cap, np.inf
    )


def propagated(host: Host, low: Array, high: Array) -> tuple[Array, Array]:
    for _ in range(_PASSES):
        floor, cap = _allowed(host, low, high, np.full(len(low), ALWAYS))
        floor, cap = np.maximum(low, floor), np.minimum(high, cap)
        # Ends that cross mean an infeasible host, which is for HiGHS to say.
        low, high = np.where(floor <= cap, floor, low), np.where(floor <= cap, cap, high)
    return low, high


def _allowed(host: Host, low: Array, high: Array, switch: Array) -> tuple[Array, Array]:
    """`switch` gives for each column another that is taken to be 1, or ALWAYS for none."""
    entries = host.matrix.tocoo()
    row, column, factor = entries.row, entries.col, entries.data
    own = switch[column]
    on = np.zeros(len(row))
    if (at := np.flatnonzero(own != ALWAYS)).size:
        on[at] = host.matrix[row[at], own[at]]
    floor, cap = np.full(len(low), -np.inf), np.full(len(low), np.inf)
    for sign, end in ((1, host.row_high), (-1, -host.row_low)):
        term = sign * factor * np.where(sign * factor > 0, low[column], high[column])
        switched = np.minimum(sign * on * (low[own] > 0), sign * on * (high[own] > 0))
        endless, finite = np.isinf(term), np.nan_to_num(term, neginf=0)
        count = np.bincount(row, endless)[row]
        largest = highest(row, abs(finite))
        others, size = (_others(row, terms, largest) for terms in (finite, abs(finite)))
        is_exact = (size == 0) & (abs(factor) == 1)
        error = _EPSILON * (8 * size + 2 * abs(np.nan_to_num(end, posinf=0))[row]) * ~is_exact
        limit = (end[row] - sign * on - (others - switched) + error) / (sign * factor)
        applies = (count == endless) & (host.gate[row] == ALWAYS)
        above, below = applies & (sign * factor > 0), applies & (sign * factor < 0)
        np.minimum.at(cap, column[above], limit[above])
        np.maximum.at(floor, column[below], limit[below])
    return floor, cap


def _others(row: Array, terms: Array, largest: Array) -> Array:
    """The sum of the other terms in each term's row. Taking out the largest would lose them."""
    others, small = np.bincount(row, terms)[row] - terms, terms.copy()
    small[largest] = 0.0
    others[largest] = np.bincount(row, small)[row[largest]]
    return np.asarray(others)
