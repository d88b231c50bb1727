"""Upper bounds on a form over boxes of shipments n and defect rates λ.

Tangents and secants replace the nonlinear functions of n and λ by linear overestimators. For any
cycle T the result is linear in n and in λ, so it is highest at a corner of the box. At a corner it
is `c - a/T - b·T`, whose maximum over T has a closed form. The best of the four corners is the
bound. Its error is second-order in the box's size. See `docs/methods.md`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, COUNT, CYCLE, PER_CYCLE, PER_RUN, RUN, Point
from jels.proofs.closed_form.pieces import JOINT, Pieces
from jels.proofs.closed_form.regions import DEFECT_RATE, RUN_TIME, SHIPMENTS, Regions

#: `box_grid` cuts the defect rate into this many bands, each half as high as the last. More bands
#: give a tighter bound at low rates, and more boxes.
_RATE_BANDS = 10


def best_cycle(a: Array, b: Array, low: Array, high: Array) -> Array:
    """Return where `a/T + b·T` is least on [low, high], whatever the signs of a and b."""
    stationary = np.sqrt(np.maximum(a, 0) / np.maximum(b, 1e-150))
    concave_and_falling = (a <= 0) & (b * low * high < a)
    return np.minimum(np.maximum(np.where(concave_and_falling, high, stationary), low), high)


def _max_over_cycle(c: Array, a: Array, b: Array, low: Array, high: Array) -> Array:
    """Return the maximum of `c - a/T - b·T` for T in [low, high]."""
    cycle = best_cycle(a, b, low, high)
    return np.asarray(c - a / cycle - b * cycle)


def best_point(regions: Regions, form: Array, count: Array, rate: Array) -> Point:
    """Maximise a form over the cycle time, for a given n and λ in each region."""
    low, high, feasible = regions.cycle_range(count, count, rate, rate)
    c, a, b = forms.coefficients(form, regions.initial_rate, count, rate)
    cycle = best_cycle(a, b, low, high)
    ordering, holding = a / cycle, b * cycle
    stake = abs(ordering) + abs(holding) + abs(form[COUNT, 0]) * count
    if form.shape[1] > 1:
        # Investment that is too dear to make is not at stake.
        invested = np.clip(forms.improvement(regions.initial_rate, rate), 0, 1)
        stake = stake + abs(form[forms.IMPROVEMENT, 0]) * invested
    return Point(np.where(feasible, c - ordering - holding, -np.inf), cycle, stake)


@dataclass
class Boxes:
    """Branch-and-bound nodes: for each of some regions, a range of n and a range of λ.

    `form` is shaped (terms, basis, boxes), and the ends have an entry for each box. `max_shipments`
    may be infinite.
    """

    regions: Regions
    form: Array
    min_shipments: Array
    max_shipments: Array
    min_rate: Array
    max_rate: Array

    def cycle_range(self) -> tuple[Array, Array, Array]:
        return self.regions.cycle_range(
            self.min_shipments, self.max_shipments, self.min_rate, self.max_rate
        )

    def _overestimators_at_rate_ends(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield λ at each end, with linear overestimators there of the constant, T and nT terms.

        A convex function lies above its tangent and below its secant. So a cost takes the tangent
        at the middle, and a gain takes the secant, which is exact at the ends. The constant
        includes the term in ln(λ₀/λ), which is convex too.
        """
        form, low, high = self.form, self.min_rate, self.max_rate
        if form.shape[1] == 1 or low is high:
            c, cycle, run = (forms.at_rate(form[term], high) for term in (CONSTANT, CYCLE, RUN))
            invested = forms.improvement(self.regions.initial_rate, high)
            yield high, c + form[forms.IMPROVEMENT, 0] * invested, cycle, run
            return
        middle = (low + high) / 2
        values, slopes = np.array(forms.basis(middle)), np.array(forms.basis_slopes(middle))
        invested = forms.improvement(self.regions.initial_rate, middle)
        varying, rewarded = form[: RUN + 1, 1:], form[forms.IMPROVEMENT, 0] > 0
        for end in (high, low):
            line = np.where(varying < 0, values + slopes * (end - middle), forms.basis(end))
            c, cycle, run = form[: RUN + 1, 0] + (varying * line).sum(axis=1)
            tangent = invested - (end - middle) / (middle + (middle == 0))
            if rewarded.any():
                secant = forms.improvement(self.regions.initial_rate, np.where(rewarded, end, high))
                tangent = np.where(rewarded, secant, tangent)
            yield end, c + form[forms.IMPROVEMENT, 0] * tangent, cycle, run

    def corners(self) -> Iterator[tuple[Array, ...]]:
        """Yield (n, λ, c, a, b) at each corner of the overestimator.

        At every policy in a box, some corner's `c - a/T - b·T` is at least the form's value. Where
        1/n is a cost it is replaced by its secant through two neighbouring integers, which is at
        most 1/n at every integer. Where it is a gain it is replaced by its secant through the box's
        ends. A box with no upper end in n drops that cost and uses only its lower end, which is
        valid as long as the other terms do not rise with n.
        """
        form, has_no_end = self.form, np.isinf(self.max_shipments)
        last = np.where(has_no_end, self.min_shipments, self.max_shipments)
        pivot = np.floor((self.min_shipments + last) / 2)
        per_run = np.where(has_no_end, 0.0, form[PER_RUN, 0] / (pivot * (pivot + 1)))
        gain = np.maximum(form[PER_RUN, 0], 0)
        per_run = np.minimum(per_run, 0)
        has_fixed_size = form.shape[1] > 1 and not np.isnan(self.regions.fixed_size).any()
        for rate, constant, cycle, run in self._overestimators_at_rate_ends():
            for count in (self.min_shipments, last):
                c = constant + form[COUNT, 0] * count
                a = -form[PER_CYCLE, 0] - per_run * (2 * pivot + 1 - count) - gain / count
                b = -cycle - run * count
                if has_fixed_size:
                    multiplier = self._fixed_size_multiplier(a, count)
                    c, b = c - multiplier * self.regions.cycle_at_fixed_size(rate), b - multiplier
                yield count, rate, c, a, b

    def _fixed_size_multiplier(self, a: Array, count: Array) -> Array:
        """Return a Lagrange multiplier for T = T(λ), the line that a fixed shipment size implies.

        Any multiple of T - T(λ) may be added to profit. This one makes profit stationary in T at
        the box's middle, so that relaxing the equation adds only a second-order error to the bound.
        """
        middle = (self.min_rate + self.max_rate) / 2
        cycle, run = (forms.at_rate(self.form[term], middle) for term in (CYCLE, RUN))
        return np.asarray(-cycle - run * count - a / self.regions.cycle_at_fixed_size(middle) ** 2)

    def upper_bound(self) -> tuple[Array, Array, Array]:
        """Return each box's upper bound, and the n and λ of the corner that gives it.

        The bound is -inf where no cycle is feasible.
        """
        low, high, feasible = self.cycle_range()
        bound = np.full(len(low), -np.inf)
        argmax_count, argmax_rate = self.min_shipments, self.max_rate
        for count, rate, c, a, b in self.corners():
            peak = _max_over_cycle(c, a, b, low, high)
            higher = peak > bound
            bound = np.maximum(bound, peak)
            argmax_count = np.where(higher, count, argmax_count)
            argmax_rate = np.where(higher, rate, argmax_rate)
        # The corners miss the setup cost on an unbounded range of n. Where shipments are free, they
        # also miss that profit is almost level in n. The second bound sees both.
        by_shipment = self.form[PER_CYCLE, 0]
        by_run = (np.isinf(self.max_shipments) & (by_shipment < 0)) | (by_shipment == 0)
        by_run &= self.form[COUNT, 0] <= 0
        if by_run.any():
            bound = np.where(by_run, np.minimum(bound, self._run_time_bound(low)), bound)
        return np.where(feasible, bound, -np.inf), argmax_count, argmax_rate

    def _run_time_bound(self, shortest: Array) -> Array:
        """Return a second upper bound, in the run time R = nT, given each box's shortest cycle.

        The costs are (a₀n + a₁)/R + (b₀/n + b₁)R. With a₀ >= 0 each part is least at an end of the
        range of n. This keeps the setup cost a₁ even where that range is unbounded.
        """
        form, min_shipments = self.form, self.min_shipments
        low = np.maximum(self.regions.low[RUN_TIME], min_shipments * shortest)
        high = np.maximum(np.minimum(self.regions.high[RUN_TIME], 1e100), low)
        a = -form[PER_CYCLE, 0] * min_shipments - form[PER_RUN, 0]
        peaks = []
        for _, c, cycle, run in self._overestimators_at_rate_ends():
            b = -np.maximum(cycle / min_shipments, cycle / self.max_shipments) - run
            peaks.append(_max_over_cycle(c + form[COUNT, 0] * min_shipments, a, b, low, high))
        return np.asarray(np.max(peaks, axis=0))


def box_grid(pieces: Pieces, starts: Array) -> Boxes:
    """Return a coarse grid of boxes on every piece, with the joint profit as their form.

    Each box has the shipments from one of `starts` to just before the next, and one band of defect
    rates. The bands cover all rates.
    """
    decides_rate = pieces.forms.shape[2] > 1
    shares = np.append(0.5 ** np.arange(_RATE_BANDS), 0) if decides_rate else np.array([1, 0])
    grid = len(pieces), len(starts) - 1, len(shares) - 1
    piece, count_slot, rate_slot = np.indices(grid).reshape(3, -1)
    low, high = pieces.low[:, piece], pieces.high[:, piece]
    box = np.stack(
        [
            np.maximum(starts[count_slot], low[SHIPMENTS]),
            np.minimum(starts[count_slot + 1] - 1, high[SHIPMENTS]),
            np.maximum(shares[rate_slot + 1] * high[DEFECT_RATE], low[DEFECT_RATE]),
            shares[rate_slot] * high[DEFECT_RATE],
        ]
    )
    nonempty = (box[0] <= box[1]) & (box[2] <= box[3])
    piece = piece[nonempty]
    return Boxes(pieces.take(piece), pieces.forms[JOINT][..., piece], *box[:, nonempty])
