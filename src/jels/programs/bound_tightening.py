"""Feasibility-based bound tightening (FBBT) on sparse linear rows.

In a row Σ aⱼxⱼ <= b, each variable is bounded by what is left of b when every other term is at
its least. Each such bound is widened by its rounding error and never rounded, so no feasible point
is lost. Whether a policy lies on the bound is for the proofs to say, as for any boundary.
"""

from typing import Any, NamedTuple

import numpy as np

from jels.arrays import argmax_by_group
from jels.modelling.book import Array

#: In place of a column's switch, where it has none.
NO_SWITCH = -1
_EPSILON = float(np.finfo(float).eps)


class LinearRows(NamedTuple):
    """The rows `low <= matrix @ x <= high`, with `matrix` in CSR form."""

    matrix: Any
    low: Array
    high: Array


def tightened_bounds(
    rows: LinearRows,
    low: Array,
    high: Array,
    passes: int,
    columns: Array | bool = True,
    *,
    widen: bool = True,
) -> tuple[Array, Array]:
    """The columns' bounds after some passes over all the rows. Only `columns`, a mask, change.

    Bounds that would cross are left as they were: infeasibility is for a solver to report. `widen`
    is as in `implied_bounds`.
    """
    for _ in range(passes):
        lower, upper = implied_bounds(rows, low, high, widen=widen)
        lower, upper = np.maximum(low, lower), np.minimum(high, upper)
        changes = (lower <= upper) & columns
        low, high = np.where(changes, lower, low), np.where(changes, upper, high)
    return low, high


def implied_bounds(
    rows: LinearRows, low: Array, high: Array, switch: Array | None = None, *, widen: bool = True
) -> tuple[Array, Array]:
    """The bounds that single rows imply for each column, given the other columns' bounds.

    A column's own bounds are not applied. `switch` gives for each column a binary column that is
    taken to be 1 while that column is bounded (probing), or `NO_SWITCH`. With `widen=False` no
    allowance is made for rounding error, so a bound of exactly 0 stays 0.
    """
    entries = rows.matrix.tocoo()
    row, column, factor = entries.row, entries.col, entries.data
    own_switch = np.full(len(row), NO_SWITCH) if switch is None else switch[column]
    switch_factor = np.zeros(len(row))
    if (at := np.flatnonzero(own_switch != NO_SWITCH)).size:
        switch_factor[at] = rows.matrix[row[at], own_switch[at]]
    lower, upper = np.full(len(low), -np.inf), np.full(len(low), np.inf)
    # Each side of a row is taken as Σ sign·aⱼxⱼ <= end. The arrays have an entry for each nonzero.
    for sign, end in ((1, rows.high), (-1, -rows.low)):
        signed, when_on = sign * factor, sign * switch_factor
        least_term = signed * np.where(signed > 0, low[column], high[column])
        least_switch = np.minimum(when_on * (low[own_switch] > 0), when_on * (high[own_switch] > 0))
        is_infinite, finite = np.isinf(least_term), np.nan_to_num(least_term, neginf=0)
        largest = argmax_by_group(row, abs(finite))
        others, size = (_sum_of_others(row, terms, largest) for terms in (finite, abs(finite)))
        is_widened = widen & ((size != 0) | (abs(factor) != 1))
        error = _EPSILON * (8 * size + 2 * abs(np.nan_to_num(end, posinf=0))[row]) * is_widened
        bound = (end[row] - when_on - (others - least_switch) + error) / signed
        others_are_finite = np.bincount(row, is_infinite)[row] == is_infinite
        above, below = others_are_finite & (signed > 0), others_are_finite & (signed < 0)
        np.minimum.at(upper, column[above], bound[above])
        np.maximum.at(lower, column[below], bound[below])
    return lower, upper


def _sum_of_others(row: Array, terms: Array, largest: Array) -> Array:
    """For each term, the sum of the other terms in its row.

    Subtracting a row's `largest` term from the total would cancel the digits of the small ones,
    so those are summed afresh.
    """
    others, small = np.bincount(row, terms)[row] - terms, terms.copy()
    small[largest] = 0.0
    others[largest] = np.bincount(row, small)[row[largest]]
    return np.asarray(others)
