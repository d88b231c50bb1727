"""Whole packs, whole trucks and costs in 1/T², for which the search cuts the cycle's range too.

On a slice of that range, a form `c - a/T - b·T` lies above the real one. Cutting brings it down.
See `docs/methods.md`.
"""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.functions import ceil
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, CYCLE, LOADS, PER_CYCLE, PER_SQUARE, Point
from jels.proofs.closed_form.regions import OPEN_STEP, STOCK_TIME, Regions


def _curved_coefficients(form: Array) -> tuple[Value, ...]:
    """The factors of 1/T², t/T² and t²/T², and those of t, t/T and t²/T."""
    if len(form) <= forms.SLICED_TERMS:
        return form[PER_SQUARE, 0], 0.0, 0.0, 0.0, 0.0, 0.0
    return form[PER_SQUARE, 0], *form[forms.STOCK_TERMS :, 0], *form[forms.STOCK :, 0][:3]


def is_sliceable(form: Array) -> Value:
    """On which pieces the terms beyond `c - a/T - b·T` are costs, and convex ones."""
    if len(form) <= forms.TERMS:
        return True
    g0, g1, g2, s0, s1, s2 = _curved_coefficients(form)
    convex = (g0 <= 0) & (g2 <= 0) & (g1 * g1 <= 4 * g0 * g2 * (1 + ROUNDING))
    return (
        (form[LOADS, 0] <= 0) & convex & ((s2 < 0) | (abs(s0) + abs(s1) + abs(s2) + abs(g2) == 0))
    )


def best_stock_time(regions: Regions, form: Array, cycle: Array) -> Array:
    _, g1, g2, s0, s1, s2 = _curved_coefficients(form)
    curvature = -2 * (s2 + g2 / cycle)
    free = (s0 * cycle + s1 + g1 / cycle) / np.where(curvature > 0, curvature, 1.0)
    longest = np.minimum(regions.high[STOCK_TIME], cycle)
    return np.asarray(np.minimum(np.maximum(free, regions.low[STOCK_TIME]), longest))


@dataclass
class Slices:
    """Regions, each narrowed to one slice, with the real form on it."""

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
        """The terms in 1/T² and in the stock time, with that at its best."""
        g0, g1, g2, s0, s1, s2 = _curved_coefficients(self.form)
        t = best_stock_time(self.regions, self.form, cycle)
        return np.asarray(s0 * t + ((s1 + s2 * t) * t + (g0 + (g1 + g2 * t) * t) / cycle) / cycle)

    def _overestimate_curved_terms(self) -> tuple[Value, Value, Value]:
        """The factors of 1, T and 1/T in a form that tops `_bent`, and meets it at the middle.

        A cycle's (g0 + g1·t + g2·t²)/T is concave, so it lies below its tangent plane. The limit
        that stops the stock time is then priced, which leaves a quadratic to maximise freely.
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
        """A form that tops the real one on each slice. Trucks cost no less than if all are full."""
        smooth, by_load = self.form[: forms.TERMS].copy(), self.form[LOADS, 0]
        smooth[PER_CYCLE, 0] += np.where(self._has_one_truck_count, by_load * self._loads[0], 0.0)
        smooth[CONSTANT, 0] += np.where(self._has_one_truck_count, 0.0, by_load / self.regions.load)
        for term, factor in zip(
            (CONSTANT, CYCLE, PER_CYCLE), self._curved_overestimator, strict=True
        ):
            smooth[term, 0] += factor
        return smooth

    def evaluate_near(self, smooth: Array, count: Array, peak: Point) -> tuple[Point, Array, Array]:
        """The real point beside the smooth form's peak, what it falls short by, and where to cut.

        A cut is the end of one slice and the start of the next.
        """
        pack, load, rate = self.regions.pack, self.regions.load, self.regions.initial_rate
        unit, relaxed_cycle = np.where(pack > 0, pack, 1.0), np.maximum(peak.cycle, 1e-100)
        cycle = np.where(
            pack > 0, np.maximum(np.round(relaxed_cycle / unit), 1) * unit, relaxed_cycle
        )
        _, a, b = forms.coefficients(smooth, rate, count, rate)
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
        value = np.where(peak.value > -np.inf, c - a / cycle - b * cycle - trucks + curved, -np.inf)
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
