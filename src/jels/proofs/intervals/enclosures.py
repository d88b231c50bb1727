"""Interval arithmetic on arrays, rounded outward. Call it under `np.errstate(all="ignore")`.

An enclosure contains the expression's value at every point of its box where it is defined. NumPy
cannot set the rounding mode, so `up` and `down` move each result out by a bound on its error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.functions import SMOOTH, Smooth

EPSILON = float(np.finfo(float).eps)
#: An absolute allowance that exceeds any error by underflow, also in a library's exp or erfc.
TINY = 1e-300
#: `up` starts from no lower than minus this, so that a value that overflowed to -inf gets a finite
#: upper bound.
_HUGE = 1e307


def up(x: Array, error: Value = EPSILON) -> Array:
    """Return a float at or above any number that `x` is within a relative `error` of.

    NaN becomes +inf. Neither overflow nor underflow changes a sign, so a negative result is never
    raised above 0.
    """
    x = np.maximum(x, -_HUGE)
    upper = np.fmin(x + (abs(x) * error + TINY), np.inf)
    return np.where(np.signbit(x) & (upper > 0) & (x == x), -0.0, upper)


def down(x: Array, error: Value = EPSILON) -> Array:
    """The mirror image of `up`: return a float at or below the number."""
    return -up(-x, error)


class Weights(NamedTuple):
    """The coefficients of a sum, shaped (terms + 1, boxes or 1). The last row is the constant."""

    value: Array
    #: A bound on each coefficient's error, with its share of the rounding of the sum. It is 0 only
    #: where a term is absent.
    error: Array


def weighted_sum_range(weights: Weights, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the range of Σ weight × term, for terms' ranges shaped (terms, boxes).

    It leaves out the constant, and the allowance for underflow.
    """
    value, error = weights.value[:-1], weights.error[:-1]
    rising, absent = value >= 0, error == 0
    lowest, highest = np.where(rising, low, high), np.where(rising, high, low)
    least, most = value - error, value + error
    bottom = np.minimum(least * lowest, most * lowest)
    top = np.maximum(least * highest, most * highest)
    if np.any(unsure := (least < 0) & (most > 0)):
        magnitude = (abs(value) + error) * np.maximum(abs(low), abs(high))
        bottom, top = np.where(unsure, -magnitude, bottom), np.where(unsure, magnitude, top)
    if absent.any():
        bottom, top = np.where(absent, 0.0, bottom), np.where(absent, 0.0, top)
    return bottom.sum(axis=0), top.sum(axis=0)


def product_range(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """Return the range of [a, b] × [c, d], before rounding. A product 0 × inf is ignored."""
    ac, ad, bc, bd = a * c, a * d, b * c, b * d
    return np.fmin(np.fmin(ac, ad), np.fmin(bc, bd)), np.fmax(np.fmax(ac, ad), np.fmax(bc, bd))


def power_function(exponent: Value) -> Smooth:
    """Return x**exponent with its derivative and the start of its domain."""
    is_integer = exponent == np.round(exponent)
    return Smooth(
        lambda x: x**exponent,
        lambda x: exponent * np.where(x == 0, x ** (exponent - 1), x**exponent / x),
        least=np.where(is_integer, -np.inf, 0.0),  # type: ignore[arg-type]
    )


class Interval(NamedTuple):
    """An enclosure [low, high] for each box. Each operation returns an enclosure of its result."""

    low: Array
    high: Array
    #: A mask of the boxes in which the expression is defined nowhere.
    undefined: Value = False

    @classmethod
    def total(cls, weights: Weights, terms: Sequence["Interval"], count: int) -> "Interval":
        """Enclose a weighted sum, on `count` boxes."""
        low, high = (np.array([t[end] for t in terms]).reshape(len(terms), count) for end in (0, 1))
        bottom, top = weighted_sum_range(weights, low, high)
        constant, error = weights.value[-1], weights.error[-1]
        undefined: Value = False
        for term, used in zip(terms, weights.error, strict=False):
            if term.undefined is not False:
                undefined = undefined | (term.undefined & (used != 0))
        bottom, top = bottom + (constant - error), top + (constant + error)
        return cls(down(bottom, 0.0), up(top, 0.0), undefined)

    def product(self, other: "Interval") -> "Interval":
        low, high = product_range(self.low, self.high, other.low, other.high)
        # Which way a 0 has underflowed is lost here, unless neither factor can be negative.
        low = np.where((self.low >= 0) & (other.low >= 0), low + 0.0, -(0.0 - low))
        return Interval(down(low), up(high + 0.0), self.undefined | other.undefined)

    def within_domain(self, function: Smooth) -> "Interval":
        """Clip to a function's domain, and mark the boxes that lie wholly outside it."""
        outside = self.high < function.least
        undefined = self.undefined | outside if outside.any() else self.undefined
        low = np.maximum(self.low, function.least)
        return Interval(low + 0.0, np.maximum(self.high, low), undefined)

    def applied(self, name: str) -> "Interval":
        """Enclose a function of `SMOOTH`. Each is monotone, so its extremes are at the ends."""
        function = SMOOTH[name]
        low, high, undefined = self.within_domain(function)
        ends = np.array([low, high])
        values = function.value(ends)
        error = np.max(np.broadcast_to(function.error(ends), ends.shape), axis=0) * EPSILON
        return Interval(down(values.min(axis=0), error), up(values.max(axis=0), error), undefined)

    def power(self, exponent: Value) -> "Interval":
        """Enclose a power whose exponent is data. At 0 it may have a minimum or a pole."""
        low, high, undefined = self.within_domain(power_function(exponent))
        # An end at 0 is approached from inside, which decides the sign of its pole.
        first, last = low**exponent, np.where((high == 0) & (low < 0), -0.0, high) ** exponent
        bottom, top = np.minimum(first, last), np.maximum(first, last)
        if (across := (low < 0) & (high > 0)).any():
            even, pole = exponent % 2 == 0, across & (exponent < 0)
            bottom = np.where(across & even & (exponent > 0), 0.0, bottom)
            bottom, top = (
                np.where(pole & ~np.array(even), -np.inf, bottom),
                np.where(pole, np.inf, top),
            )
        return Interval(down(bottom, 8 * EPSILON), up(top, 8 * EPSILON), undefined)

    def variable_power(self, exponent: "Interval") -> "Interval":
        """Enclose a power whose exponent y depends on a decision, as exp(y·log|x|)."""
        size = Interval(np.maximum(np.maximum(self.low, -self.high), 0.0), self.magnitude)
        low, high, _ = size.applied("log").product(exponent).applied("exp")
        # A negative base has a power, of either sign, where the exponent is an integer.
        signed = (self.low < 0) & (np.floor(exponent.high) >= exponent.low)
        undefined = self.undefined | exponent.undefined | ((self.high < 0) & ~signed)
        return Interval(np.where(signed, -high, low), high, undefined)

    def complement(self) -> "Interval":
        """Return 1 - z for a binary z, which needs no rounding as the ends are 0 or 1."""
        return Interval(1 - self.high, 1 - self.low)

    @property
    def magnitude(self) -> Array:
        return np.asarray(np.maximum(abs(self.low), abs(self.high)))
