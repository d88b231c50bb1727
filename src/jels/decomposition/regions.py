"""Policies of many pairs, and sets of them, as arrays with one entry for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jels.modelling.book import Array

# A policy that a proof puts on the end of a range may be past it by rounding.
_ROUNDING = 1e-12


@dataclass
class _Entries:
    #: The pair that each entry belongs to.
    block: Array

    def __len__(self) -> int:
        return len(self.block)

    def take(self, index: Array) -> Self:
        return type(self)(**{name: array[index] for name, array in vars(self).items()})

    def put(self, index: Array, others: Self) -> None:
        for name, array in vars(self).items():
            array[index] = vars(others)[name]

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(**{k: np.concatenate([vars(p)[k] for p in parts]) for k in vars(parts[0])})


@dataclass
class Policies(_Entries):
    """Real policies, evaluated exactly."""

    #: By entry and by the market's measure. A measure that the pair lacks is 0.
    values: Array
    #: By entry, disjunction and case, whether it applies. On a boundary two may.
    cases: Array


@dataclass
class Regions(_Entries):
    """Sets of policies: a range of each measure, and some cases of each disjunction."""

    low: Array
    high: Array
    cases: Array

    def contain(self, policies: Policies) -> Array:
        """Whether each cell holds the policy in the same position."""
        values = policies.values
        room = _ROUNDING * abs(values)
        within = (values + room >= self.low) & (values - room <= self.high)
        in_case = share_cases(self.cases, policies.cases)
        return np.asarray((self.block == policies.block) & within.all(axis=1) & in_case)


def share_cases(one: Array, other: Array) -> Array:
    """Whether two entries have a case in common in every disjunction."""
    return np.asarray(np.all(np.any(one & other, axis=2), axis=1))


def unique_rows(table: Array) -> tuple[Array, Array]:
    """The position of the first of each set of equal rows, and the number of each row's set."""
    keys = np.ascontiguousarray(table + 0.0).view(f"V{table.shape[1] * 8}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def equal_pairs(left: Array, right: Array) -> tuple[Array, Array]:
    """The positions of every pairing of equal entries, one from each array."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    one = np.repeat(np.arange(len(left)), last - first)
    return one, order[first[one] + np.arange(len(one)) - np.searchsorted(one, one)]


def highest(owner: Array, key: Array, count: int = 1) -> Array:
    """The positions of each owner's `count` highest keys, in the owners' order."""
    order = np.lexsort((-key, owner))
    ranked = owner[order]
    return np.asarray(order[np.arange(len(owner)) - np.searchsorted(ranked, ranked) < count])
