"""Breakpoints for the linear form, placed so that a proved error bound meets the tolerance.

`docs/other-solvers.md` derives the bounds.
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

MOST_COLUMNS = 1_000_000
# How the tolerance is shared out among the sources of error. Each set adds up to 1.
_SHARES_WITHOUT_RATE = {"open": 0.03, "count": 0.01, "curve": 0.96}
_SHARES_WITH_RATE = {"open": 0.03, "count": 0.01, "curve": 0.3, "size": 0.36}
# These errors have either sign, so each party's port is lowered by its part of them.
_TWO_SIDED = {"rate": 0.08, "bow": 0.04, "cycle": 0.08, "run": 0.1}
# An open end is kept this far away where the tolerance allows, so that no solver can blur it.
_WIDEST_STEP = 1e-5
_RUN_RATIO = 1.06


@dataclass(frozen=True)
class Sheet:
    """The policies on one piece with some numbers of shipments."""

    piece: int
    cycles: Array
    #: For each party and breakpoint, the most that interpolation can overstate its profit.
    overstatement: Array


@dataclass(frozen=True)
class Layer:
    """A family's sheets for `fewest` to `most` shipments."""

    #: Which of the ranges of shipments that were asked for it lies in.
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
    """A family's breakpoints. The coarse ones carry the products of a time and the defect rate."""

    layers: list[Layer]
    run_range: Span
    rates: Array
    coarse_rates: Array
    coarse_cycles: Array
    coarse_runs: Array
    #: How far inside their open ends the pieces are kept.
    step: float
    #: How much each party's port is lowered.
    margin: float
    #: What may be spent on making the relaxation prefer neighbouring numbers of shipments.
    nudge: float


def too_fine() -> InputError:
    return InputError(
        f"the linear form would need over {MOST_COLUMNS:,} columns; "
        "raise the tolerance or narrow the ranges"
    )


def _refined(nodes: Array, parts_needed: Callable[[Array, Array], Array]) -> Array:
    """Split each interval geometrically until it needs no more than one part."""
    while len(nodes) > 1:
        parts = np.ceil(np.maximum(parts_needed(nodes[:-1], nodes[1:]), 1))
        if parts.sum() > MOST_COLUMNS:
            raise too_fine()
        if parts.max() == 1:
            break
        marks = np.append(0, np.cumsum(parts)).astype(int)
        finer = np.exp(np.interp(np.arange(marks[-1] + 1), marks, np.log(nodes)))
        finer[marks] = nodes
        nodes = finer
    return nodes


def _span(low: float, high: float, *through: Array, ratio: float = 1.5) -> Array:
    """From low to high in steps of at most `ratio`, through any given points between them."""
    inner = np.concatenate([np.zeros(0), *through])
    inner = inner[(inner > low * (1 + 1e-9)) & (inner < high * (1 - 1e-9))]
    nodes = np.unique([min(low, high), *inner, high])
    nodes = nodes[np.append(np.diff(nodes) > 1e-12 * nodes[1:], True)]
    return _refined(nodes, lambda short, long: np.log(long / short) / math.log(ratio))


def _even(span: Span, parts: float) -> Array:
    if parts > MOST_COLUMNS:
        raise too_fine()
    return np.unique(np.linspace(*span, max(math.ceil(parts), 1) + 1))


def spread(nodes: Array) -> Array:
    """For each interval, the most by which mean(x)·mean(1/x) exceeds 1 over weights on its ends."""
    return _spread(nodes[:-1], nodes[1:])


def _spread(low: Array, high: Array) -> Array:
    return np.asarray((high - low) ** 2 / (4 * low * high))


def bend(function: Array, rate: Array) -> Array:
    """A bound on the second derivative in ln λ, at any rate up to `rate`."""
    return np.asarray(abs(function[..., 1:]) @ np.array(forms.basis_bends(rate)))


def around(values: Array) -> Array:
    """For each breakpoint, the larger of the values on its two intervals, along the last axis."""
    edge = np.zeros((*values.shape[:-1], 1))
    return np.asarray(np.maximum(np.append(values, edge, -1), np.append(edge, values, -1)))


def along_rates(function: Array, rates: Array) -> Array:
    """Functions of the defect rate, with the basis on their last axis, at each of the rates."""
    basis = np.array([np.ones_like(rates), *forms.basis(rates)])
    return np.asarray(function @ basis[: function.shape[-1]])


class Planner:
    """Plans a family: pieces that differ only in their cycles and in terms free of n and λ."""

    def __init__(self, family: Pieces, tolerance: float) -> None:
        self._family = family
        joint, supplier = family.forms[JOINT], family.forms[SUPPLIER]
        #: Indexed by piece, party, term and basis.
        self._parties = np.moveaxis(np.array([supplier, joint - supplier]), -1, 0)
        self._intake = family.intake[:, 0]
        self._low, self._high = family.low.copy(), family.high.copy()
        self._varies = family.low[DEFECT_RATE, 0] < family.high[DEFECT_RATE, 0]
        shares = _SHARES_WITH_RATE if self._varies else _SHARES_WITHOUT_RATE
        self._allowed = {source: share * tolerance for source, share in shares.items()}
        self._allowed |= {source: share * tolerance / 4 for source, share in _TWO_SIDED.items()}
        #: The most that each term's coefficient can be on each piece, both parties' added up.
        self._size = along_rates(abs(self._parties).sum(axis=1), family.high[DEFECT_RATE, :1])

    def plan(self, groups: list[tuple[int, int]]) -> Grid:
        """The family's grid, with a layer for each range of shipments that meets it."""
        step = self._step_inside()
        cycles, runs = self._times(slice(None), *self._counts)
        rates = coarse_rates = self._high[DEFECT_RATE, :1]
        coarse_cycles = coarse_runs = np.zeros(0)
        margin = 0.0
        if self._low[DEFECT_RATE, 0] < self._high[DEFECT_RATE, 0] and cycles[0] <= cycles[1]:
            coarse_rates = self._coarse_rates(cycles, runs)
            coarse_cycles = self._coarse_cycles(cycles, coarse_rates)
            # Half of this error is for the run's weights, which may stray beyond one interval.
            rise = self._rise(RUN, coarse_rates)
            coarse_runs = _even(runs, (runs[1] - runs[0]) * rise / 2 / self._allowed["run"])
            rates = self._fine_rates(coarse_rates, cycles, runs)
            margin = sum(self._allowed[source] for source in _TWO_SIDED)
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
            nudge=self._allowed["count"],
        )

    @property
    def _counts(self) -> tuple[int, int]:
        return int(self._low[SHIPMENTS, 0]), int(self._high[SHIPMENTS, 0])

    def _times(self, pieces: int | slice, fewest: int, most: int) -> tuple[Span, Span]:
        """The ranges of the cycle and of the run, for some pieces and a range of shipments."""
        low, high = self._low[RUN_TIME, 0], self._high[RUN_TIME, 0]
        first = max(self._low[CYCLE_TIME, pieces].min(), low / most)
        last = min(self._high[CYCLE_TIME, pieces].max(), high / fewest)
        return (first, last), (max(low, fewest * first), min(high, most * last))

    def _steepness(self, piece: int, short: Array, long: Array, fewest: int, most: int) -> Array:
        """A bound on |a|/T + |b|·T, over an interval of cycles and a range of shipments."""
        size = self._size[piece]
        shortest_run = np.maximum(fewest * short, self._low[RUN_TIME, 0])
        longest_run = np.minimum(most * long, self._high[RUN_TIME, 0])
        by_cycle = size[PER_CYCLE] / short + size[CYCLE] * long
        return np.asarray(by_cycle + size[PER_RUN] / shortest_run + size[RUN] * longest_run)

    def _steepest(self, short: Array, long: Array) -> Array:
        """The same over all shipments, and over whichever pieces meet each interval."""
        steepest = np.zeros(len(short))
        for piece, (low, high) in enumerate(zip(self._low.T, self._high.T, strict=True)):
            first, last = np.maximum(short, low[CYCLE_TIME]), np.minimum(long, high[CYCLE_TIME])
            own = self._steepness(piece, first, last, *self._counts)
            steepest = np.where(first <= last, np.maximum(steepest, own), steepest)
        return steepest

    def _by_rate(self, bends: Callable[[Array], Array], cycles: Span, runs: Span) -> Array:
        """A bound on how a party's terms in T and nT bend with λ, and profit through the size."""
        terms = bends(self._parties[0])
        own = terms[:, CYCLE] * cycles[1] + terms[:, RUN] * runs[1]
        steepest = self._steepest(np.array(cycles[:1]), np.array(cycles[1:]))
        return np.asarray(own.max(axis=0) + steepest * bends(self._intake) / self._intake[0])

    def _in_log_rate(self, rate: Array, cycles: Span, runs: Span) -> Array:
        constant = bend(self._parties[0, :, CONSTANT], rate).max(axis=0)
        return np.asarray(constant + self._by_rate(lambda f: bend(f, rate), cycles, runs))

    def _step_inside(self) -> float:
        family, low, high = self._family, self._low, self._high
        cycles, runs = self._times(slice(None), *self._counts)
        is_open = np.asarray((family.open_low | family.open_high).any(axis=1))
        ends = np.append(
            low[CYCLE_TIME][family.open_low[CYCLE_TIME]],
            high[CYCLE_TIME][family.open_high[CYCLE_TIME]],
        )
        slope = self._steepest(ends, ends).max(initial=1e-300)
        if is_open[RUN_TIME]:
            slope += self._steepest(np.array(cycles[:1]), np.array(cycles[1:]))[0]
        if is_open[DEFECT_RATE] and self._varies:
            slope += 2 * self._in_log_rate(high[DEFECT_RATE, :1], cycles, runs)[0]
            slope += self._size[0, IMPROVEMENT, 0]
        step = min(_WIDEST_STEP, self._allowed["open"] / slope)
        inner_low, inner_high = (
            low * (1 + step * family.open_low),
            high * (1 - step * family.open_high),
        )
        self._low, self._high = np.minimum(inner_low, high), np.maximum(inner_high, low)
        return float(step)

    def _rise(self, term: int, rates: Array) -> float:
        """The most that a party's coefficient changes between neighbouring rates."""
        return float(abs(np.diff(along_rates(self._parties[0, :, term], rates))).max())

    def _coarse_rates(self, cycles: Span, runs: Span) -> Array:
        ends = self._low[DEFECT_RATE, 0], self._high[DEFECT_RATE, 0]
        # A product's error goes with a cell's area, so both axes get as many cells.
        balanced = math.sqrt(len(self._coarse_cycles(cycles, np.array(ends))))
        u = 1 / (1 - ends[1])
        bows = np.array([0, 0, 2 * u**3, 6 * u**4 - 2 * u**3])[:, None]
        bow = self._by_rate(lambda function: abs(function) @ bows, cycles, runs)[0]
        straight = (ends[1] - ends[0]) * math.sqrt(bow / 8 / self._allowed["bow"])
        steepest = abs(self._parties[0, :, RUN, 1:]) @ np.array(
            forms.basis_slopes(np.array(ends[1]))
        )
        stray = (_RUN_RATIO - 1) * runs[1] * (ends[1] - ends[0]) * steepest.max()
        return _even(ends, max(balanced, straight, stray / self._allowed["run"]))

    def _fine_rates(self, coarse: Array, cycles: Span, runs: Span) -> Array:
        def parts(low: Array, high: Array) -> Array:
            error = np.log(high / low) ** 2 / 8 * self._in_log_rate(high, cycles, runs)
            return np.asarray(np.sqrt(error / self._allowed["rate"]))

        return _refined(_span(coarse[0], coarse[-1], coarse, ratio=3), parts)

    def _coarse_cycles(self, cycles: Span, rates: Array) -> Array:
        """Weights on a cell's corners misstate a product by at most a quarter of its area."""
        intake = along_rates(self._intake, rates)
        size_rise, cost_rise = abs(np.diff(intake)).max() / intake.min(), self._rise(CYCLE, rates)
        if not size_rise:
            return _even(cycles, (cycles[1] - cycles[0]) * cost_rise / 4 / self._allowed["cycle"])

        def parts(short: Array, long: Array) -> Array:
            # The size port has a margin for this error, which reaches into the next cells too.
            per_year = around(self._steepest(short, long) / short)
            by_size = (
                size_rise / 2 * np.maximum(per_year[:-1], per_year[1:]) / self._allowed["size"]
            )
            by_cost = cost_rise / 4 / self._allowed["cycle"]
            return np.asarray((long - short) * np.maximum(by_size, by_cost))

        return _refined(_span(*cycles, ratio=1.3), parts)

    def _layer(
        self, group: int, fewest: int, most: int, coarse_cycles: Array, coarse_runs: Array
    ) -> Layer:
        low, high = self._low, self._high
        fewest = max(fewest, math.ceil(low[RUN_TIME, 0] / high[CYCLE_TIME].max() * (1 - 1e-12)))
        most = min(most, math.floor(high[RUN_TIME, 0] / low[CYCLE_TIME].min() * (1 + 1e-12)))
        if fewest > most:
            return Layer(group, fewest, most, [], None)
        # Each coarse breakpoint is a fine one too, so that no fine interval straddles two cells.
        through = [coarse_cycles, coarse_runs / fewest] if fewest == most else [coarse_cycles]
        sheets = (self._sheet(piece, fewest, most, through) for piece in range(len(self._family)))
        runs = self._times(slice(None), fewest, most)[1]
        return Layer(
            group,
            fewest,
            most,
            [sheet for sheet in sheets if sheet is not None],
            None if fewest == most else _span(*runs, coarse_runs, ratio=_RUN_RATIO),
        )

    def _sheet(self, piece: int, fewest: int, most: int, through: list[Array]) -> Sheet | None:
        cycles, _ = self._times(piece, fewest, most)
        if cycles[0] > cycles[1] * (1 + 1e-12):
            return None
        rates = np.linspace(self._low[DEFECT_RATE, piece], self._high[DEFECT_RATE, piece], 9)
        terms, counts = (
            along_rates(self._parties[piece], rates),
            np.array([fewest, most])[:, None, None],
        )
        # A party that gains from 1/T or from T has a convex profit, which a chord overstates.
        gains = [
            np.maximum(gain.max(axis=(0, 2)), 0)[:, None]
            for gain in (
                terms[:, PER_CYCLE] + terms[:, PER_RUN] / counts,
                terms[:, CYCLE] + terms[:, RUN] * counts,
            )
        ]
        allowed = self._allowed["curve"] / (2 if np.any(gains) else 1)

        def parts(short: Array, long: Array) -> Array:
            error = _spread(short, long) * self._steepness(piece, short, long, fewest, most)
            return np.asarray(np.sqrt(error / allowed))

        # With many counts, the run's weights stray as far as a cycle interval is wide.
        ratio = _RUN_RATIO if fewest < most and self._varies else 1.5
        nodes = _refined(_span(*cycles, *through, ratio=ratio), parts)
        over = spread(nodes) * (gains[0] / nodes[:-1] + gains[1] * nodes[1:])
        return Sheet(piece, nodes, around(over))
