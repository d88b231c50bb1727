"""Integers in the millions and more, such as a loan in whole units of a small currency.

An integer cannot be rescaled, so its factors are too small for HiGHS, which then reports a false
bound. Such a variable is made continuous to bound the host, and rounded to find a plan.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.modelling.book import ROUNDING, Array

# An integer is large if its range and its magnitude are over these, and a scaled factor is small.
_WIDE, _LARGE, _SMALL_FACTOR = 1e5, 1e3, 1e-7
# It is sought within the steps that HiGHS cannot tell apart, kept to this range.
_STEPS = (8, 0.4 * _WIDE)


def with_large_integers_relaxed(host: Host, scaled: Callable[[Host], Blocks]) -> Blocks:
    blocks, wide = scaled(host), host.integer & (host.high - host.low > _WIDE)
    if not np.any(wide & _has_small_factor(blocks)):
        return blocks
    large = wide & (scaled(_relaxed(host, wide)).scaling.column_unit[: len(wide)] > _LARGE)
    # Rescaling one may shrink the factors of others in its rows.
    while np.any(more := large & blocks.original.integer & _has_small_factor(blocks)):
        blocks = scaled(_relaxed(blocks.original, more))
    # A factor that is still small shows that the magnitudes were put too low.
    return scaled(_relaxed(host, wide)) if np.any(large & _has_small_factor(blocks)) else blocks


def _has_small_factor(blocks: Blocks) -> Array:
    entries = blocks.host.matrix.tocoo()
    small = entries.col[abs(entries.data) < _SMALL_FACTOR]
    return np.isin(np.arange(len(blocks.original.cost)), small)


def _relaxed(host: Host, columns: Array) -> Host:
    return dataclasses.replace(host, integer=host.integer & ~columns)


def around_rounded(host: Host, large: Array, x: Array) -> Host:
    """The host with each `large` column measured from its rounded value, and kept near it."""
    origin = np.where(large, np.round(x), 0.0)
    reach = np.where(large, np.clip(np.round(_SMALL_FACTOR * abs(x)), *_STEPS), np.inf)
    taken, error = host.matrix @ origin, ROUNDING * (abs(host.matrix) @ abs(origin))
    return dataclasses.replace(
        host,
        row_low=host.row_low - taken - error,
        row_high=host.row_high - taken + error,
        low=np.maximum(host.low - origin, -reach),
        high=np.minimum(host.high - origin, reach),
        offset=host.offset + host.cost @ origin,
        origin=origin,
    )
