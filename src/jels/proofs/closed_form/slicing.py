"""Overestimators for whole packs, whole trucks and costs in 1/T², for which T is branched on too.

A *slice* is a node's range of the cycle time T. On it, a plain form `c - a/T - b·T` lies above the
real one: packs are relaxed to a continuous size, trucks to full ones, and the convex costs to their
tangent plane. Branching on T tightens all three. Such models do not decide the defect rate. See
`docs/methods.md`.

The *curved* terms are (g0 + g1·t + g2·t²)/T² + s0·t + (s1·t + s2·t²)/T, in the stock time t.
`Regions.load` is the cycle whose shipment fills one truck, so T takes ceil(T/load) trucks.
"""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.functions import ceil
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, CYCLE, LOADS, PER_CYCLE, PER_SQUARE, Point
from jels.proofs.closed_form.regions import OPEN_STEP, STOCK_TIME, Regions


def _curved_coefficients(form: Array) -> tuple[Value, ...]:
    """Return g0, g1, g2, s0, s1 and s2: the factors of 1/T², t/T², t²/T², t, t/T and t²/T."""
    if len(form) <= forms.SLICED_TERMS:
        return form[PER_SQUARE, 0], 0.0, 0.0, 0.0, 0.0, 0.0
    over_square = PER_SQUARE, forms.STOCK_PER_SQUARE, forms.SHARE_SQUARED
    in_stock_time = forms.STOCK, forms.STOCK_SHARE, forms.STOCK_SQUARED
    return tuple(form[term, 0] for term in (*over_square, *in_stock_time))


def is_sliceable(form: Array) -> Value:
    """Return the pieces on which the terms beyond `c - a/T - b·T` are costs, and convex ones."""
    if len(form) <= forms.TERMS:
        return True
    g0, g1, g2, s0, s1, s2 = _curved_coefficients(form)
    convex = (g0 <= 0) & (g2 <= 0) & (g1 * g1 <= 4 * g0 * g2 * (1 + ROUNDING))
    return (
        (form[LOADS, 0] <= 0) & convex & ((s2 < 0) | (abs(s0) + abs(s1) + abs(s2) + abs(g2) == 0))
    )


def best_stock_time(regions: Regions, form: Array, cycle: Array) -> Array:
    """Return the best stock time for a cycle: the stationary point, clipped to its bounds."""
    _, g1, g2, s0, s1, s2 = _curved_coefficients(form)
    curvature = -2 * (s2 + g2 / cycle)
    free = (s0 * cycle + s1 + g1 / cycle) / np.where(curvature > 0, curvature, 1.0)
    longest = np.minimum(regions.high[STOCK_TIME], cycle)
    return np.asarray(np.minimum(np.maximum(free, regions.low[STOCK_TIME]), longest))


@dataclass
class Slices:
    """Regions that are each narrowed to one slice, with the real form and a range of shipments."""

    regions: Regions
    form: Array
    min_shipments: Array
    max_shipments: Array

    def __post_init__(self) -> None:
        rate = self.regions.initial_rate
        low, high, feasible = self.regions.cycle_range(
            self.min_shipments, self.max_shipments, rate, rate
        )
        self._middle = np.sqrt(low * np.where(feasible, high, low))
        self._loads = ceil(low / self.regions.load), ceil(high / self.regions.load)
        self._has_one_truck_count = self._loads[0] >= self._loads[1]
        self._curved_overestimator = self._overestimate_curved_terms()

    def _curved_terms(self, cycle: Array) -> Array:
        """Evaluate the curved terms at a cycle, with the stock time at its best."""
        g0, g1, g2, s0, s1, s2 = _curved_coefficients(self.form)
        t = best_stock_time(self.regions, self.form, cycle)
        return np.asarray(s0 * t + ((s1 + s2 * t) * t + (g0 + (g1 + g2 * t) * t) / cycle) / cycle)

    def _overestimate_curved_terms(self) -> tuple[Value, Value, Value]:
        """Return the factors of 1, T and 1/T in an overestimator of the curved terms.

        It is exact at the slice's middle. A cycle's (g0 + g1·t + g2·t²)/T is concave, so it lies
        below its tangent plane. The bound on t that is active at the middle is then dualised with
        its multiplier, which leaves a concave quadratic in t to maximise without constraints.
        """
        g0, g1, g2, s0, s1, s2 = _curved_coefficients(self.form)
        regions, middle = self.regions, self._middle
        t = best_stock_time(regions, self.form, middle)
        level, slope = (g0 + (g1 + g2 * t) * t) / middle, (g1 + 2 * g2 * t) / middle
        multiplier = s0 * middle + s1 + slope + 2 * s2 * t
        at_cycle = (multiplier > 0) & (regions.high[STOCK_TIME] > middle)
        end = np.where(multiplier > 0, regions.high[STOCK_TIME], regions.low[STOCK_TIME])
        fixed, share = s1 + slope - multiplier, 1 / np.where(s2 < 0, -4 * s2, 1.0)
        return (
            multiplier * at_cycle - level / middle + 2 * s0 * fixed * share,
            s0 * s0 * share,
            multiplier * np.where(at_cycle, 0.0, end)
            + 2 * level
            - slope * t
            + fixed * fixed * share,
        )

    def overestimator(self) -> Array:
        """Return a plain form that is at least the real one throughout each slice.

        The trucks' cost is exact where a slice has one number of trucks. Elsewhere it is taken as
        if every truck were full, which is never more.
        """
        smooth, by_load = self.form[: forms.TERMS].copy(), self.form[LOADS, 0]
        smooth[PER_CYCLE, 0] += np.where(self._has_one_truck_count, by_load * self._loads[0], 0.0)
        smooth[CONSTANT, 0] += np.where(self._has_one_truck_count, 0.0, by_load / self.regions.load)
        for term, factor in zip(
            (CONSTANT, CYCLE, PER_CYCLE), self._curved_overestimator, strict=True
        ):
            smooth[term, 0] += factor
        return smooth

    def evaluate_near(
        self, relaxation: Array, count: Array, maximum: Point
    ) -> tuple[Point, Array, Array]:
        """Evaluate the real form at a feasible cycle next to the `maximum` of its overestimator.

        `relaxation` is that overestimator. Returns the point, how far it falls below the maximum,
        and where to branch on T. The last is shaped (2, boxes): the end of the lower child and the
        start of the upper one. It is chosen for whichever of packs, trucks and the curved terms
        loses most.
        """
        pack, load, rate = self.regions.pack, self.regions.load, self.regions.initial_rate
        unit, relaxed_cycle = np.where(pack > 0, pack, 1.0), np.maximum(maximum.cycle, 1e-100)
        cycle = np.where(
            pack > 0, np.maximum(np.round(relaxed_cycle / unit), 1) * unit, relaxed_cycle
        )
        _, a, b = forms.coefficients(relaxation, rate, count, rate)
        loads, by_load, curved = ceil(cycle / load), -self.form[LOADS, 0], self._curved_terms(cycle)
        constant, by_cycle, per_cycle = self._curved_overestimator
        over = np.array([constant + 0 * cycle, by_cycle * cycle, per_cycle / cycle, -curved])
        shortfalls = np.array(
            [
                (cycle - relaxed_cycle) * (b - a / (cycle * relaxed_cycle)),
                np.where(self._has_one_truck_count, 0.0, by_load * (loads / cycle - 1 / load)),
                np.maximum(over.sum(axis=0) - ROUNDING * abs(over).sum(axis=0), 0.0),
            ]
        )
        c, a, b = forms.coefficients(self.form, rate, count, rate)
        trucks = by_load * loads / cycle
        value = np.where(
            maximum.value > -np.inf, c - a / cycle - b * cycle - trucks + curved, -np.inf
        )
        stake = abs(a) / cycle + trucks + abs(b * cycle - curved)
        stake = stake + abs(self.form[forms.COUNT, 0]) * count

        full = np.maximum(np.clip(loads, self._loads[0], self._loads[1] - 1), 1) * load
        cuts = [
            (relaxed_cycle, relaxed_cycle),
            (full, full * (1 + 2 * OPEN_STEP)),
            (self._middle,) * 2,
        ]
        cut = np.choose(shortfalls.argmax(axis=0), np.array(cuts))
        return Point(value, cycle, stake), shortfalls.sum(axis=0), cut
