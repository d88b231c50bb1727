"""Breakpoints for the linear form, placed so that proved error bounds add up to the tolerance.

The tolerance is shared out among the sources of error, and each axis is refined until its bound is
within its share. T is the cycle time, n the number of shipments, nT the run time and λ the defect
rate. `docs/other-solvers.md` lists the bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Array, Span
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, CYCLE, IMPROVEMENT, PER_CYCLE, PER_RUN, RUN
from jels.proofs.closed_form.pieces import JOINT, SUPPLIER, Pieces
from jels.proofs.closed_form.regions import CYCLE_TIME, DEFECT_RATE, RUN_TIME, SHIPMENTS

#: A larger MILP is refused.
MAX_COLUMNS = 1_000_000
#: The fraction of the tolerance that each source of error may use. A larger share needs fewer
#: breakpoints for that source. These are for a family whose defect rate is fixed, and add up to 1.
_SHARES_WITHOUT_RATE = {"open_ends": 0.03, "count_penalty": 0.01, "cycle_chord": 0.96}
#: The same where the defect rate varies. With `_TWO_SIDED` they add up to 1.
_SHARES_WITH_RATE = {
    "open_ends": 0.03,
    "count_penalty": 0.01,
    "cycle_chord": 0.3,
    "size_product": 0.36,
}
#: These errors have either sign, so each party's port is lowered by its part of them.
_TWO_SIDED = {
    "rate_chord": 0.08,
    "coarse_rate_chord": 0.04,
    "cycle_product": 0.08,
    "run_product": 0.1,
}
#: The relative distance kept from an open end where the tolerance allows. A smaller one loses less
#: profit, but a solver's feasibility tolerance could then cross it.
_MAX_OPEN_STEP = 1e-5
#: The largest ratio of neighbouring breakpoints on each axis, before the error bounds refine them.
#: A smaller one costs columns. `_RUN_RATIO` also limits how far the run's weights can stray.
_CYCLE_RATIO, _COARSE_CYCLE_RATIO, _RATE_RATIO, _RUN_RATIO = 1.5, 1.3, 3, 1.06
#: How many defect rates are sampled to find whether a party's profit is convex on a sheet.
_RATE_SAMPLES = 9


@dataclass(frozen=True)
class Sheet:
    """The policies on one piece with one range of shipments, as breakpoints of the cycle time."""

    #: The piece's position in its family.
    piece: int
    #: The breakpoints of the cycle time.
    cycles: Array
    #: For each party and breakpoint, the most that interpolation can overstate its profit.
    overstatement: Array


@dataclass(frozen=True)
class Layer:
    """A family's sheets for `fewest` to `most` shipments."""

    #: The position of its range of shipments among the groups that were asked for.
    group: int
    fewest: int
    most: int
    sheets: list[Sheet]
    #: Breakpoints of the run time. A layer with one number of shipments needs none.
    runs: Array | None

    @property
    def cycles(self) -> Array:
        """The cycle breakpoints of all sheets, one sheet after another."""
        return np.concatenate([sheet.cycles for sheet in self.sheets])


@dataclass(frozen=True)
class Grid:
    """A family's breakpoints. The coarse ones are for products of a time and the defect rate."""

    layers: list[Layer]
    run_range: Span
    rates: Array
    coarse_rates: Array
    coarse_cycles: Array
    coarse_runs: Array
    #: The relative distance that the pieces are kept inside their open ends.
    step: float
    #: How much each party's profit port is lowered, in money per year, to cover two-sided errors.
    margin: float
    #: The most profit given up to make the LP relaxation prefer neighbouring numbers of shipments.
    count_penalty: float


def too_many_columns() -> InputError:
    return InputError(
        f"the linear form would need over {MAX_COLUMNS:,} columns; "
        "raise the tolerance or narrow the ranges"
    )


def _refined(nodes: Array, parts_needed: Callable[[Array, Array], Array]) -> Array:
    """Split each interval geometrically until `parts_needed(low, high)` is at most 1 for all."""
    while len(nodes) > 1:
        parts = np.ceil(np.maximum(parts_needed(nodes[:-1], nodes[1:]), 1))
        if parts.sum() > MAX_COLUMNS:
            raise too_many_columns()
        if parts.max() == 1:
            break
        marks = np.append(0, np.cumsum(parts)).astype(int)
        finer = np.exp(np.interp(np.arange(marks[-1] + 1), marks, np.log(nodes)))
        finer[marks] = nodes
        nodes = finer
    return nodes


def _geometric(low: float, high: float, *through: Array, ratio: float) -> Array:
    """Return breakpoints from `low` to `high` in steps of at most `ratio`.

    They include each of the points in `through` that lies between the two.
    """
    inner = np.concatenate([np.zeros(0), *through])
    inner = inner[(inner > low * (1 + 1e-9)) & (inner < high * (1 - 1e-9))]
    nodes = np.unique([min(low, high), *inner, high])
    nodes = nodes[np.append(np.diff(nodes) > 1e-12 * nodes[1:], True)]
    return _refined(nodes, lambda short, long: np.log(long / short) / math.log(ratio))


def _uniform(span: Span, parts: float) -> Array:
    """Return evenly spaced breakpoints that divide `span` into at least `parts` intervals."""
    if parts > MAX_COLUMNS:
        raise too_many_columns()
    return np.unique(np.linspace(*span, max(math.ceil(parts), 1) + 1))


def chord_error(nodes: Array) -> Array:
    """Return, for each interval, the most that a chord overstates 1/x, relatively.

    That is the most by which mean(x)·mean(1/x) exceeds 1, over weights on the interval's ends.
    """
    return _interval_chord_error(nodes[:-1], nodes[1:])


def _interval_chord_error(low: Array, high: Array) -> Array:
    return np.asarray((high - low) ** 2 / (4 * low * high))


def log_rate_curvature(function: Array, rate: Array) -> Array:
    """Return a bound on a function's second derivative in ln λ, at any rate up to `rate`."""
    return np.asarray(abs(function[..., 1:]) @ np.array(forms.basis_curvatures(rate)))


def adjacent_max(values: Array) -> Array:
    """Return, for each breakpoint, the larger value of its two intervals, along the last axis."""
    edge = np.zeros((*values.shape[:-1], 1))
    return np.asarray(np.maximum(np.append(values, edge, -1), np.append(edge, values, -1)))


def at_rates(function: Array, rates: Array) -> Array:
    """Evaluate functions of λ, given by their basis coefficients on the last axis, at `rates`."""
    basis = np.array([np.ones_like(rates), *forms.basis(rates)])
    return np.asarray(function @ basis[: function.shape[-1]])


class GridPlanner:
    """Places the breakpoints of one family: pieces that share every term in n and in λ."""

    def __init__(self, family: Pieces, tolerance: float) -> None:
        self._family = family
        joint, supplier = family.forms[JOINT], family.forms[SUPPLIER]
        #: The coefficients of each party's profit, indexed by piece, party, term and basis.
        self._parties = np.moveaxis(np.array([supplier, joint - supplier]), -1, 0)
        self._intake = family.size_per_cycle[:, 0]
        self._low, self._high = family.low.copy(), family.high.copy()
        self._rate_varies = family.low[DEFECT_RATE, 0] < family.high[DEFECT_RATE, 0]
        shares = _SHARES_WITH_RATE if self._rate_varies else _SHARES_WITHOUT_RATE
        #: The error allowed to each source, in money per year.
        self._budget = {source: share * tolerance for source, share in shares.items()}
        self._budget |= {source: share * tolerance / 4 for source, share in _TWO_SIDED.items()}
        #: By piece and term, a bound on the coefficient's magnitude, summed over both parties.
        self._size = at_rates(abs(self._parties).sum(axis=1), family.high[DEFECT_RATE, :1])

    def plan(self, groups: list[tuple[int, int]]) -> Grid:
        """Return the family's grid, with a layer for each group of shipments that it allows."""
        step = self._close_open_ends()
        cycles, runs = self._time_ranges(slice(None), *self._counts)
        rates = coarse_rates = self._high[DEFECT_RATE, :1]
        coarse_cycles = coarse_runs = np.zeros(0)
        margin = 0.0
        if self._low[DEFECT_RATE, 0] < self._high[DEFECT_RATE, 0] and cycles[0] <= cycles[1]:
            coarse_rates = self._coarse_rates(cycles, runs)
            coarse_cycles = self._coarse_cycles(cycles, coarse_rates)
            # Half of this error is for the run's weights, which may stray beyond one interval.
            rise = self._largest_change(RUN, coarse_rates)
            coarse_runs = _uniform(
                runs, (runs[1] - runs[0]) * rise / 2 / self._budget["run_product"]
            )
            rates = self._fine_rates(coarse_rates, cycles, runs)
            margin = sum(self._budget[source] for source in _TWO_SIDED)
        layers = (
            self._layer(at, *group, coarse_cycles, coarse_runs) for at, group in enumerate(groups)
        )
        return Grid(
            layers=[layer for layer in layers if layer.sheets],
            run_range=runs,
            rates=rates,
            coarse_rates=coarse_rates,
            coarse_cycles=coarse_cycles,
            coarse_runs=coarse_runs,
            step=step,
            margin=margin,
            count_penalty=self._budget["count_penalty"],
        )

    @property
    def _counts(self) -> tuple[int, int]:
        return int(self._low[SHIPMENTS, 0]), int(self._high[SHIPMENTS, 0])

    def _time_ranges(self, pieces: int | slice, fewest: int, most: int) -> tuple[Span, Span]:
        """Return the ranges of T and of nT, for some pieces and a range of shipments."""
        low, high = self._low[RUN_TIME, 0], self._high[RUN_TIME, 0]
        first = max(self._low[CYCLE_TIME, pieces].min(), low / most)
        last = min(self._high[CYCLE_TIME, pieces].max(), high / fewest)
        return (first, last), (max(low, fewest * first), min(high, most * last))

    def _steepness(self, piece: int, short: Array, long: Array, fewest: int, most: int) -> Array:
        """Return a bound on |a|/T + |b|·T, for cycles from `short` to `long` and a range of n.

        Where profit is c - a/T - b·T, this bounds its derivative with respect to ln T.
        """
        size = self._size[piece]
        shortest_run = np.maximum(fewest * short, self._low[RUN_TIME, 0])
        longest_run = np.minimum(most * long, self._high[RUN_TIME, 0])
        by_cycle = size[PER_CYCLE] / short + size[CYCLE] * long
        return np.asarray(by_cycle + size[PER_RUN] / shortest_run + size[RUN] * longest_run)

    def _steepest(self, short: Array, long: Array) -> Array:
        """Return the largest `_steepness` over all n, and all pieces that meet each interval."""
        steepest = np.zeros(len(short))
        for piece, (low, high) in enumerate(zip(self._low.T, self._high.T, strict=True)):
            first, last = np.maximum(short, low[CYCLE_TIME]), np.minimum(long, high[CYCLE_TIME])
            own = self._steepness(piece, first, last, *self._counts)
            steepest = np.where(first <= last, np.maximum(steepest, own), steepest)
        return steepest

    def _time_terms_curvature(
        self, curvature_of: Callable[[Array], Array], cycles: Span, runs: Span
    ) -> Array:
        """Return a bound on the curvature in the defect rate that comes through the times.

        It covers a party's terms in T and nT, and the effect on profit of an error in the shipment
        size. `curvature_of` bounds the curvature of functions of λ.
        """
        terms = curvature_of(self._parties[0])
        own = terms[:, CYCLE] * cycles[1] + terms[:, RUN] * runs[1]
        steepest = self._steepest(np.array(cycles[:1]), np.array(cycles[1:]))
        return np.asarray(own.max(axis=0) + steepest * curvature_of(self._intake) / self._intake[0])

    def _curvature_in_log_rate(self, rate: Array, cycles: Span, runs: Span) -> Array:
        """Return a bound on a party's profit's second derivative in ln λ, up to `rate`."""
        constant = log_rate_curvature(self._parties[0, :, CONSTANT], rate).max(axis=0)
        return np.asarray(
            constant
            + self._time_terms_curvature(lambda f: log_rate_curvature(f, rate), cycles, runs)
        )

    def _close_open_ends(self) -> float:
        """Move each open end of the pieces inward by a relative step, and return that step.

        The step is as large as its share of the tolerance allows, up to `_MAX_OPEN_STEP`.
        """
        family, low, high = self._family, self._low, self._high
        cycles, runs = self._time_ranges(slice(None), *self._counts)
        is_open = np.asarray((family.open_low | family.open_high).any(axis=1))
        ends = np.append(
            low[CYCLE_TIME][family.open_low[CYCLE_TIME]],
            high[CYCLE_TIME][family.open_high[CYCLE_TIME]],
        )
        slope = self._steepest(ends, ends).max(initial=1e-300)
        if is_open[RUN_TIME]:
            slope += self._steepest(np.array(cycles[:1]), np.array(cycles[1:]))[0]
        if is_open[DEFECT_RATE] and self._rate_varies:
            slope += 2 * self._curvature_in_log_rate(high[DEFECT_RATE, :1], cycles, runs)[0]
            slope += self._size[0, IMPROVEMENT, 0]
        step = min(_MAX_OPEN_STEP, self._budget["open_ends"] / slope)
        inner_low, inner_high = (
            low * (1 + step * family.open_low),
            high * (1 - step * family.open_high),
        )
        self._low, self._high = np.minimum(inner_low, high), np.maximum(inner_high, low)
        return float(step)

    def _largest_change(self, term: int, rates: Array) -> float:
        """Return the most that a party's coefficient changes between neighbouring rates."""
        return float(abs(np.diff(at_rates(self._parties[0, :, term], rates))).max())

    def _coarse_rates(self, cycles: Span, runs: Span) -> Array:
        """Return the breakpoints of λ for the tables of its products with T and nT."""
        ends = self._low[DEFECT_RATE, 0], self._high[DEFECT_RATE, 0]
        # A product's error is in proportion to a cell's area, so both axes get as many cells.
        balanced = math.sqrt(len(self._coarse_cycles(cycles, np.array(ends))))
        u = 1 / (1 - ends[1])
        # The second derivatives of 1, λ, λ/(1-λ) and λ/(1-λ)² at the highest rate.
        basis_curvatures = np.array([0, 0, 2 * u**3, 6 * u**4 - 2 * u**3])[:, None]
        curvature = self._time_terms_curvature(
            lambda function: abs(function) @ basis_curvatures, cycles, runs
        )[0]
        for_chords = (ends[1] - ends[0]) * math.sqrt(
            curvature / 8 / self._budget["coarse_rate_chord"]
        )
        steepest = abs(self._parties[0, :, RUN, 1:]) @ np.array(
            forms.basis_slopes(np.array(ends[1]))
        )
        stray = (_RUN_RATIO - 1) * runs[1] * (ends[1] - ends[0]) * steepest.max()
        return _uniform(ends, max(balanced, for_chords, stray / self._budget["run_product"]))

    def _fine_rates(self, coarse: Array, cycles: Span, runs: Span) -> Array:
        """Return the breakpoints of λ for the terms in λ alone. They include the coarse ones."""

        def parts(low: Array, high: Array) -> Array:
            error = np.log(high / low) ** 2 / 8 * self._curvature_in_log_rate(high, cycles, runs)
            return np.asarray(np.sqrt(error / self._budget["rate_chord"]))

        return _refined(_geometric(coarse[0], coarse[-1], coarse, ratio=_RATE_RATIO), parts)

    def _coarse_cycles(self, cycles: Span, rates: Array) -> Array:
        """Return the breakpoints of T for the table of its products with λ.

        Weights on a cell's corners misstate a product by at most a quarter of the cell's area.
        """
        intake = at_rates(self._intake, rates)
        size_rise, cost_rise = (
            abs(np.diff(intake)).max() / intake.min(),
            self._largest_change(CYCLE, rates),
        )
        if not size_rise:
            return _uniform(
                cycles, (cycles[1] - cycles[0]) * cost_rise / 4 / self._budget["cycle_product"]
            )

        def parts(short: Array, long: Array) -> Array:
            # The size port has a margin for this error, which reaches into the next cells too.
            per_year = adjacent_max(self._steepest(short, long) / short)
            by_size = (
                size_rise
                / 2
                * np.maximum(per_year[:-1], per_year[1:])
                / self._budget["size_product"]
            )
            by_cost = cost_rise / 4 / self._budget["cycle_product"]
            return np.asarray((long - short) * np.maximum(by_size, by_cost))

        return _refined(_geometric(*cycles, ratio=_COARSE_CYCLE_RATIO), parts)

    def _layer(
        self, group: int, fewest: int, most: int, coarse_cycles: Array, coarse_runs: Array
    ) -> Layer:
        """Return the sheets for a range of shipments, cut to what the limits on nT allow."""
        low, high = self._low, self._high
        fewest = max(fewest, math.ceil(low[RUN_TIME, 0] / high[CYCLE_TIME].max() * (1 - 1e-12)))
        most = min(most, math.floor(high[RUN_TIME, 0] / low[CYCLE_TIME].min() * (1 + 1e-12)))
        if fewest > most:
            return Layer(group, fewest, most, [], None)
        # Each coarse breakpoint is a fine one too, so that no fine interval straddles two cells.
        through = [coarse_cycles, coarse_runs / fewest] if fewest == most else [coarse_cycles]
        sheets = (self._sheet(piece, fewest, most, through) for piece in range(len(self._family)))
        runs = self._time_ranges(slice(None), fewest, most)[1]
        return Layer(
            group,
            fewest,
            most,
            [sheet for sheet in sheets if sheet is not None],
            None if fewest == most else _geometric(*runs, coarse_runs, ratio=_RUN_RATIO),
        )

    def _sheet(self, piece: int, fewest: int, most: int, through: list[Array]) -> Sheet | None:
        """Return a piece's breakpoints of T for a range of shipments, or None if it has no T."""
        cycles, _ = self._time_ranges(piece, fewest, most)
        if cycles[0] > cycles[1] * (1 + 1e-12):
            return None
        rate_range = self._low[DEFECT_RATE, piece], self._high[DEFECT_RATE, piece]
        terms = at_rates(self._parties[piece], np.linspace(*rate_range, _RATE_SAMPLES))
        counts = np.array([fewest, most])[:, None, None]
        # A party that gains from 1/T or from T has a convex profit, which a chord overstates.
        gains = [
            np.maximum(gain.max(axis=(0, 2)), 0)[:, None]
            for gain in (
                terms[:, PER_CYCLE] + terms[:, PER_RUN] / counts,
                terms[:, CYCLE] + terms[:, RUN] * counts,
            )
        ]
        allowed = self._budget["cycle_chord"] / (2 if np.any(gains) else 1)

        def parts(short: Array, long: Array) -> Array:
            error = _interval_chord_error(short, long) * self._steepness(
                piece, short, long, fewest, most
            )
            return np.asarray(np.sqrt(error / allowed))

        # With many counts, the run's weights stray as far as a cycle interval is wide.
        ratio = _RUN_RATIO if fewest < most and self._rate_varies else _CYCLE_RATIO
        nodes = _refined(_geometric(*cycles, *through, ratio=ratio), parts)
        over = chord_error(nodes) * (gains[0] / nodes[:-1] + gains[1] * nodes[1:])
        return Sheet(piece, nodes, adjacent_max(over))
