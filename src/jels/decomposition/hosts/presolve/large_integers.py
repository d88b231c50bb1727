"""Relax and round the integers that count millions, such as a loan in a small currency.

An integer cannot be rescaled, so its coefficients are too small for HiGHS, which then reports a
false bound. Such a variable is made continuous to bound the host. A second search, near its
rounded value, finds the plan.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from jels.decomposition.hosts.presolve.presolved import PresolvedHost
from jels.decomposition.hosts.problem import Host
from jels.modelling.book import ROUNDING, Array

#: Only an integer with a wider range than this may be relaxed.
_WIDE_RANGE = 1e5
#: Its magnitude must be over this too, as relaxing a small integer would weaken the bound.
_LARGE_MAGNITUDE = 1e3
#: It is relaxed only if one of its scaled coefficients is under this, and so within HiGHS's
#: tolerance.
_SMALL_COEFFICIENT = 1e-7
#: The search for a plan covers the steps each way that HiGHS cannot tell apart, and at least these.
_FEWEST_STEPS = 8
#: With more steps each way than this, the range could be wide again.
_MOST_STEPS = 0.4 * _WIDE_RANGE


def with_large_integers_relaxed(
    host: Host, presolve: Callable[[Host], PresolvedHost]
) -> PresolvedHost:
    """Presolve a host, with as few of its integers made continuous as HiGHS needs."""
    found, wide = presolve(host), host.integer & (host.high - host.low > _WIDE_RANGE)
    if not np.any(wide & _has_small_coefficient(found)):
        return found
    magnitude = presolve(_relaxed(host, wide)).scaling.column_unit[: len(wide)]
    large = wide & (magnitude > _LARGE_MAGNITUDE)
    # Rescaling one may shrink the coefficients of others in its rows.
    while np.any(more := large & found.original.integer & _has_small_coefficient(found)):
        found = presolve(_relaxed(found.original, more))
    # A coefficient that is still small shows that the magnitudes were put too low.
    if np.any(large & _has_small_coefficient(found)):
        return presolve(_relaxed(host, wide))
    return found


def _has_small_coefficient(presolved: PresolvedHost) -> Array:
    """By column of the original host."""
    entries = presolved.host.matrix.tocoo()
    small = entries.col[abs(entries.data) < _SMALL_COEFFICIENT]
    return np.isin(np.arange(len(presolved.original.cost)), small)


def _relaxed(host: Host, columns: Array) -> Host:
    return dataclasses.replace(host, integer=host.integer & ~columns)


def near_rounded_values(host: Host, large: Array, x: Array) -> Host:
    """Return the host with each `large` column measured from `round(x)`, and kept near it."""
    origin = np.where(large, np.round(x), 0.0)
    steps = np.clip(np.round(_SMALL_COEFFICIENT * abs(x)), _FEWEST_STEPS, _MOST_STEPS)
    radius = np.where(large, steps, np.inf)
    shift, error = host.matrix @ origin, ROUNDING * (abs(host.matrix) @ abs(origin))
    return dataclasses.replace(
        host,
        row_low=host.row_low - shift - error,
        row_high=host.row_high - shift + error,
        low=np.maximum(host.low - origin, -radius),
        high=np.minimum(host.high - origin, radius),
        offset=host.offset + host.cost @ origin,
        origin=origin,
    )
