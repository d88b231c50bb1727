"""First-order Taylor models on boxes: a linear part, and a rigorous remainder interval.

With each variable scaled to δ in [-1, 1], an expression lies within
`centre + slope·δ + [under, over]`. The remainder shrinks with the square of the box's size. For a
convex cost it lies on one side only, so that the linear part is itself the overestimator. Each
model also carries a plain interval, and the two tighten each other. Call it under
`np.errstate(all="ignore")`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.functions import SMOOTH, Smooth
from jels.proofs.intervals.enclosures import (
    EPSILON,
    TINY,
    Interval,
    Weights,
    power_function,
    product_range,
    weighted_sum_range,
)

#: The cap on centres and branching scores, so that only a remainder can be infinite.
_LARGE = 1e140


class Taylor(NamedTuple):
    """A Taylor model of one expression on each box, with the boxes along the last axis."""

    centre: Array
    #: The coefficients of δ, shaped (variables, boxes).
    slope: Array
    #: The ends of the remainder, which includes all rounding error.
    under: Array
    over: Array
    #: A bound on |slope·δ|.
    linear_radius: Array
    #: An estimate of each variable's share of the remainder's width, shaped like `slope`. It only
    #: guides branching.
    branch_score: Array
    #: An interval enclosure of the expression.
    range: Interval

    @classmethod
    def variables(cls, low: Array, high: Array) -> list["Taylor"]:
        """Return the model of each variable, on boxes shaped (variables, boxes)."""
        middle, radius = middle_and_radius(low, high)
        zero, found = np.zeros(low.shape), []
        for at in range(len(low)):
            slope = zero.copy()
            slope[at] = radius[at]
            ends = Interval(low[at], high[at])
            found.append(cls(middle[at], slope, zero[0], zero[0], radius[at], zero, ends))
        return found

    @classmethod
    def total(cls, weights: Weights, terms: Sequence["Taylor"], shape: tuple[int, int]) -> "Taylor":
        """Return the model of a weighted sum. `shape` is (variables, boxes)."""
        centres, unders, overs, radii = (
            np.array([term[part] for term in terms]).reshape(-1, shape[1]) for part in (0, 2, 3, 4)
        )
        slope, branch_score = np.zeros((2, *shape))
        for term, factor, size in zip(terms, weights.value, abs(weights.value), strict=False):
            slope += factor * term.slope
            branch_score += size * term.branch_score
        centre = (weights.value[:-1] * centres).sum(axis=0) + weights.value[-1]
        under, over = weighted_sum_range(weights, unders, overs)
        error = (weights.error[:-1] * (abs(centres) + radii)).sum(axis=0) + weights.error[-1]
        ends = Interval.total(weights, [term.range for term in terms], shape[1])
        return _tightened_model(
            centre, slope, under - error, over + error, branch_score, ends, branch_score, keep=True
        )

    def product(self, other: "Taylor") -> "Taylor":
        """Return the model of a product.

        With centres a and b, xy = ab + a(y - b) + b(x - a) + (x - a)(y - b). The last term goes
        into the remainder, with each centre times the other factor's remainder.
        """
        a, b = self.centre, other.centre
        low, high = product_range(*self._deviation(), *other._deviation())
        for factor, model in ((a, other), (b, self)):
            first, second = factor * model.under, factor * model.over
            low, high = low + np.minimum(first, second), high + np.maximum(first, second)
        own, others = self._max_deviation, other._max_deviation
        error = 8 * EPSILON * (abs(a) + own) * (abs(b) + others)
        spreads = self._variable_shares, other._variable_shares
        # A factor without bounds should be split itself, so its size is capped below its own score.
        across = spreads[0] * np.minimum(others, 1e70) + spreads[1] * np.minimum(own, 1e70)
        branch_score = (
            np.maximum(abs(a), 1e-30) * other.branch_score
            + np.maximum(abs(b), 1e-30) * self.branch_score
        )
        branch_score += across
        slope = a * other.slope + b * self.slope
        ends = self.range.product(other.range)
        return _tightened_model(
            a * b, slope, low - error, high + error, branch_score, ends, branch_score
        )

    def applied(self, name: str) -> "Taylor":
        return self._compose(SMOOTH[name], self.range.applied(name))

    def power(self, exponent: Value) -> "Taylor":
        return self._compose(power_function(exponent), self.range.power(exponent))

    def variable_power(self, exponent: "Taylor") -> "Taylor":
        """Return the model of x**y as exp(y·log x). Where x may be <= 0, it is only a range."""
        found = self.applied("log").product(exponent).applied("exp")
        if (positive := self.range.low > 0).all():
            return found
        over = np.where(positive, found.over, np.nan)
        ends = self.range.variable_power(exponent.range)
        share = self._variable_shares / (self._max_deviation + TINY) + exponent._variable_shares / (
            exponent._max_deviation + TINY
        )
        return _tightened_model(
            found.centre, found.slope, found.under, over, found.branch_score, ends, share
        )

    def complement(self) -> "Taylor":
        return self._replace(
            centre=1 - self.centre, slope=-self.slope, range=self.range.complement()
        )

    def _compose(self, function: Smooth, ends: Interval) -> "Taylor":
        """Return the model of `function` of this expression, whose range is `ends`.

        The linear part is the tangent at the centre. The function less its tangent has its extremes
        at an end of the argument's range, or where the two slopes are equal. For a `Smooth`
        function or a power, that can only be at the centre or at its negative. So four values bound
        the remainder.
        """
        low, high, _ = self.range.within_domain(function)
        point = np.minimum(np.maximum(self.centre, low), high)
        places = np.array([point, low, high, np.minimum(np.maximum(-point, low), high)])
        values, slope = function.value(places), function.slope(point)
        steps = slope * (places - point)
        residuals = values - values[0] - steps
        places_error = np.max(np.broadcast_to(function.error(places), places.shape), axis=0)
        shift = self.centre - point
        error = (4 * EPSILON * places_error + 4 * EPSILON) * (
            abs(values).max(axis=0)
            + abs(steps).max(axis=0)
            + abs(slope) * (self._max_deviation + abs(shift))
        ) + TINY * (high - low)
        first, second = slope * (self.under + shift), slope * (self.over + shift)
        under, over = residuals.min(axis=0), residuals.max(axis=0)
        spread = self._variable_shares
        branch_score = abs(slope) * self.branch_score + spread * (
            (over - under) / (spread.sum(axis=0) + TINY)
        )
        # Across a pole the values at those places say nothing.
        error = np.where(np.isfinite(ends.high - ends.low), error, np.inf)
        under, over = under + np.minimum(first, second), over + np.maximum(first, second)
        return _tightened_model(
            values[0], slope * self.slope, under - error, over + error, branch_score, ends, spread
        )

    @property
    def _max_deviation(self) -> Array:
        """A bound on the expression's distance from `centre`."""
        return np.asarray(self.linear_radius + np.maximum(abs(self.under), abs(self.over)))

    @property
    def _variable_shares(self) -> Array:
        """An estimate of each variable's share of that distance."""
        return np.asarray(abs(self.slope) + self.branch_score)

    def _deviation(self) -> tuple[Array, Array]:
        """Return the range of the expression less its centre."""
        return self.range.low - self.centre, self.range.high - self.centre


def middle_and_radius(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the middle and a radius, rounded up, so that middle + radius·δ covers [low, high]."""
    middle = low / 2 + high / 2
    return middle, np.maximum(high - middle, middle - low) * (1 + 2 * EPSILON)


def _tightened_model(
    centre: Array,
    slope: Array,
    under: Array,
    over: Array,
    branch_score: Array,
    ends: Interval,
    share: Array,
    *,
    keep: bool = False,
) -> Taylor:
    """Assemble a Taylor model, and tighten the range `ends` by it.

    Where the remainder is wider than the range, the linear part is dropped and the range becomes
    the remainder. Its width is then divided among the variables in proportion to `share`. A sum may
    `keep` a wide remainder, as the side of it that matters can still be narrow.
    """
    linear_radius = abs(slope).sum(axis=0) * (1 + len(slope) * EPSILON)
    under, over = under - TINY, over + TINY
    size = abs(centre) + linear_radius
    useful = (size < _LARGE) & (over >= under if keep else over - under <= ends.high - ends.low)
    useful &= keep | (over - under < _LARGE)
    if not useful.all():
        # A product passes its own score as the share, and that may have overflowed.
        share = _cap_scores(share)
        width = np.fmin(ends.high - ends.low, _LARGE)
        branch_score = np.where(useful, branch_score, share * (width / (share.sum(axis=0) + TINY)))
        inside = np.fmin(np.fmax(centre, ends.low), ends.high)
        centre = np.where(useful, centre, np.clip(inside, -_LARGE, _LARGE))
        slope, linear_radius = np.where(useful, slope, 0.0), np.where(useful, linear_radius, 0.0)
        bottom, top = ends.low - centre, ends.high - centre
        under = np.where(useful, under, bottom - abs(bottom) * EPSILON)
        over = np.where(useful, over, top + abs(top) * EPSILON)
        size = abs(centre) + linear_radius
    size = 4 * EPSILON * size
    low = centre - linear_radius + under - (size + 4 * EPSILON * abs(under))
    high = centre + linear_radius + over + (size + 4 * EPSILON * abs(over))
    ends = Interval(np.fmax(ends.low, low), np.fmin(ends.high, high), ends.undefined)
    return Taylor(centre, slope, under, over, linear_radius, _cap_scores(branch_score), ends)


def _cap_scores(branch_score: Array) -> Array:
    """Scale each box's scores down to at most `_LARGE`, in proportion.

    Clipping would make them tie, and then only the first variable would ever be split.
    """
    if branch_score.max(initial=0.0) <= _LARGE:
        return branch_score
    branch_score = np.fmin(branch_score, 1e300)
    return np.asarray(branch_score * (_LARGE / branch_score.max(axis=0, initial=_LARGE)))
