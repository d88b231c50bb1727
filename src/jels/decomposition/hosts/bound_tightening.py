"""The bounds that a host's rows imply for its columns and for its blocks' ports.

This applies the feasibility-based bound tightening of `programs/bound_tightening.py` to a `Host`.
Indicator rows are left out, as they need not hold.
"""

import numpy as np

from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array
from jels.programs.bound_tightening import NO_SWITCH, LinearRows, implied_bounds, tightened_bounds

#: The longest chain of rows along which a bound is passed on. Each pass reads the whole matrix.
_PASSES = 6


def column_bounds(host: Host, least: Array, most: Array) -> tuple[Array, Array]:
    """Each column's tightened bounds, given the `least` and `most` of each port, by block and port.

    Those are what the block's policies can give. A block that may be off can also give 0.
    """
    low, high = host.low.copy(), host.high.copy()
    may_be_off, used = host.low[host.switch, None] < 1, host.used
    low[host.port[used]] = np.where(may_be_off, np.minimum(least, 0), least)[used]
    high[host.port[used]] = np.where(may_be_off, np.maximum(most, 0), most)[used]
    return tighten_host_bounds(host, low, high)


def implied_limits(host: Host, least: Array, most: Array) -> tuple[Array, Array]:
    """By block and port, the lower and upper limits that the rows put on a block while it is on.

    A limit that is no tighter than `least` or `most` is given as infinite.
    """
    low, high = column_bounds(host, least, most)
    switch, used = np.full(len(low), NO_SWITCH), host.used
    switch[host.port[used]] = np.broadcast_to(host.switch[:, None], used.shape)[used]
    lower, upper = (ends[host.port] for ends in implied_bounds(_rows(host), low, high, switch))
    return (
        np.where(used & (lower > least), lower, -np.inf),
        np.where(used & (upper < most), upper, np.inf),
    )


def tighten_host_bounds(host: Host, low: Array, high: Array) -> tuple[Array, Array]:
    """The columns' bounds `low` and `high`, tightened by the host's rows."""
    return tightened_bounds(_rows(host), low, high, _PASSES)


def _rows(host: Host) -> LinearRows:
    """The host's rows, with no limits on those that an indicator switches."""
    always = host.indicator == ALWAYS
    low, high = np.where(always, host.row_low, -np.inf), np.where(always, host.row_high, np.inf)
    return LinearRows(host.matrix, low, high)
