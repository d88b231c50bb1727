"""Columns and regions of many pairs, as arrays with one entry for each.

A column of the decomposition is a policy. A *region* is a set of one pair's policies, which is
what branching splits and what pricing searches. The functions at the end group and match the
entries of such arrays without a Python loop.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jels.modelling.book import Array

#: The share by which a policy that a proof puts on the end of a range may be past it by rounding.
_ROUNDING = 1e-12


@dataclass
class _Entries:
    """Parallel arrays, whose first axis runs over the entries."""

    #: The number of each entry's pair: a block of a host, or a row of a portfolio.
    block: Array

    def __len__(self) -> int:
        return len(self.block)

    def take(self, index: Array) -> Self:
        """Return the entries at some positions, or under a mask."""
        return type(self)(**{name: array[index] for name, array in vars(self).items()})

    def put(self, index: Array, others: Self) -> None:
        """Overwrite the entries at some positions, in place."""
        for name, array in vars(self).items():
            array[index] = vars(others)[name]

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(**{k: np.concatenate([vars(p)[k] for p in parts]) for k in vars(parts[0])})


@dataclass
class Policies(_Entries):
    """Real policies, evaluated exactly: the columns of a master problem."""

    #: By entry and by the pricing problem's measure. A measure that the pair lacks is 0.
    values: Array
    #: By entry, disjunction and case, whether it applies. On a boundary two may.
    cases: Array


@dataclass
class Regions(_Entries):
    """Sets of policies, each with a range of every measure and some cases of each disjunction."""

    #: By entry and measure. The ends belong to the range, and may be infinite.
    low: Array
    high: Array
    #: By entry, disjunction and case, whether it is allowed.
    cases: Array

    def contain(self, policies: Policies) -> Array:
        """By position, whether the region contains the policy."""
        values = policies.values
        slack = _ROUNDING * abs(values)
        within = (values + slack >= self.low) & (values - slack <= self.high)
        in_case = share_cases(self.cases, policies.cases)
        return np.asarray((self.block == policies.block) & within.all(axis=1) & in_case)


def share_cases(one: Array, other: Array) -> Array:
    """By position, whether two masks of cases share a case in every disjunction."""
    return np.asarray(np.all(np.any(one & other, axis=2), axis=1))


def unique_rows(table: Array) -> tuple[Array, Array]:
    """Group the equal rows of a table of floats.

    Returns the position of each group's first row, and the number of each row's group.
    """
    keys = np.ascontiguousarray(table + 0.0).view(f"V{table.shape[1] * 8}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def equal_pairs(left: Array, right: Array) -> tuple[Array, Array]:
    """Return the positions (i, j) of every pair with `left[i] == right[j]`, as two arrays."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    one = np.repeat(np.arange(len(left)), last - first)
    return one, order[first[one] + np.arange(len(one)) - np.searchsorted(one, one)]
