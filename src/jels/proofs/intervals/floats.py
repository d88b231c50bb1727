"""Plain floating-point arithmetic behind the same methods as `Interval` and `Taylor`.

With it, `Program` evaluates its graph at points by the same code that encloses it on boxes.
"""

from collections.abc import Sequence

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.functions import SMOOTH
from jels.proofs.intervals.enclosures import Weights


class Floats:
    """An expression's value at each of some points."""

    def __init__(self, value: Array) -> None:
        self.value = value

    @classmethod
    def total(cls, weights: Weights, terms: Sequence["Floats"], count: int) -> "Floats":
        return cls(weighted_terms(weights, terms, count).sum(axis=0) + weights.value[-1])

    def product(self, other: "Floats") -> "Floats":
        return Floats(self.value * other.value)

    def applied(self, name: str) -> "Floats":
        return Floats(SMOOTH[name].value(self.value))

    def power(self, exponent: Value) -> "Floats":
        return Floats(self.value**exponent)

    def variable_power(self, exponent: "Floats") -> "Floats":
        return Floats(self.value**exponent.value)

    def complement(self) -> "Floats":
        return Floats(1 - self.value)


def weighted_terms(weights: Weights, terms: Sequence[Floats], count: int) -> Array:
    """Return each term times its weight, shaped (terms, points). An absent term gives 0."""
    values = np.array([term.value for term in terms]).reshape(-1, count)
    return np.where(weights.error[:-1] == 0, 0.0, weights.value[:-1] * values)
