"""Breakpoints for the linear form, placed so that a proved error bound meets the tolerance.

`docs/embedding.md` derives the bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jels.errors import InputError
from jels.structure import forms
from jels.structure.forms import CONSTANT, CYCLE, IMPROVEMENT, PER_CYCLE, PER_RUN, RUN, Array
from jels.structure.pieces import JOINT, SUPPLIER, Pieces
from jels.structure.regions import CYCLE_TIME, DEFECT_RATE, RUN_TIME, SHIPMENTS

MOST_COLUMNS = 1_000_000
# How one party's allowed error is shared out among its sources. Each set adds up to 1.
_SHARES_WITHOUT_RATE = {"open": 0.04, "curve": 0.96}
_SHARES_WITH_RATE = {
    "open": 0.04,
    "curve": 0.3,
    "rate": 0.16,
    "size": 0.3,
    "cycle": 0.1,
    "run": 0.1,
}
# An open end is kept this far away where the tolerance allows, so that no solver can blur it.
_WIDEST_STEP = 1e-5


@dataclass(frozen=True)
class Sheet:
    """The policies on one piece with `fewest` to `most` shipments."""

    fewest: int
    most: int
    cycles: Array
    #: Breakpoints of the run time. A sheet with one number of shipments needs none.
    runs: Array | None


@dataclass(frozen=True)
class Grid:
    """One piece's breakpoints. The coarse ones carry the products of a time and the defect rate."""

    sheets: list[Sheet]
    rates: Array
    coarse_cycles: Array
    coarse_runs: Array
    #: How far inside its open ends the piece is kept.
    step: float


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


def _span(low: float, high: float, *extra: Array, ratio: float = 1.5) -> Array:
    """From low to high in steps of at most `ratio`, through any extra points between them."""
    if low >= high:
        return np.array([high])
    nodes = np.geomspace(low, high, math.ceil(math.log(high / low, ratio)) + 1)
    inner = np.concatenate([nodes[:0], *extra])
    inner = inner[(inner > low * (1 + 1e-12)) & (inner < high * (1 - 1e-12))]
    if len(inner):
        return _refined(
            np.unique([low, *inner, high]), lambda a, b: np.log(b / a) / math.log(ratio)
        )
    return nodes


def spread(low: Array, high: Array) -> Array:
    """The most by which mean(x)·mean(1/x) exceeds 1, over weights on two points."""
    return np.asarray((high - low) ** 2 / (4 * low * high))


def bend(function: Array, rate: Array) -> Array:
    """A bound on the second derivative in ln λ, at any rate up to `rate`."""
    return np.asarray(abs(function[..., 1:]) @ np.array(forms.basis_bends(rate)))


def around(widths: Array) -> Array:
    """For each breakpoint, the larger of the values on its two intervals."""
    return np.asarray(np.maximum(np.append(widths, 0), np.append(0, widths)))


def along_rates(function: Array, rates: Array) -> Array:
    """Functions of the defect rate, with the basis on their last axis, at each of the rates."""
    basis = np.array([np.ones_like(rates), *forms.basis(rates)])
    return np.asarray(function @ basis[: function.shape[-1]])


class Planner:
    """Plans one piece so that each party's profit is interpolated to within `error`."""

    def __init__(self, piece: Pieces, error: float) -> None:
        self._piece = piece
        joint, supplier = piece.forms[JOINT, ..., 0], piece.forms[SUPPLIER, ..., 0]
        self._parties = np.array([supplier, joint - supplier])
        self._low, self._high = piece.low[:, 0].copy(), piece.high[:, 0].copy()
        self._varies = self._low[DEFECT_RATE] < self._high[DEFECT_RATE]
        shares = _SHARES_WITH_RATE if self._varies else _SHARES_WITHOUT_RATE
        self._allowed = {source: share * error for source, share in shares.items()}
        #: The most that each term's coefficient can be, for each party.
        self._size = along_rates(abs(self._parties), self._high[[DEFECT_RATE]])

    def plan(self, groups: list[tuple[int, int]]) -> Grid:
        """The piece's grid, with a sheet for each range of shipments that meets it."""
        step = self._step_inside()
        low, high = self._low, self._high
        counts = int(low[SHIPMENTS]), int(high[SHIPMENTS])
        cycles, runs = self._times(*counts)
        rates, coarse_cycles, coarse_runs = high[[DEFECT_RATE]], np.zeros(0), np.zeros(0)
        if self._varies and cycles[0] <= cycles[1]:
            rates = self._rates(cycles, runs)
            coarse_cycles = self._coarse_cycles(cycles, rates)
            coarse_runs = _refined(np.unique(runs), self._product_error(RUN, "run", rates))
        sheets = [self._sheet(*group, coarse_cycles, coarse_runs) for group in groups]
        return Grid([s for s in sheets if s is not None], rates, coarse_cycles, coarse_runs, step)

    def _times(self, fewest: int, most: int) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ranges of the cycle and of the run, for a range of shipments."""
        low, high = self._low, self._high
        first = max(low[CYCLE_TIME], low[RUN_TIME] / most)
        last = min(high[CYCLE_TIME], high[RUN_TIME] / fewest)
        return (first, last), (max(low[RUN_TIME], fewest * first), min(high[RUN_TIME], most * last))

    def _steepness(self, short: Array, long: Array, fewest: float, most: float) -> Array:
        """A bound on either party's profit change per relative change of a cycle in an interval."""
        size = self._size
        shortest_run = np.maximum(fewest * short, self._low[RUN_TIME])
        longest_run = np.minimum(most * long, self._high[RUN_TIME])
        by_cycle = size[:, PER_CYCLE] / short + size[:, CYCLE] * long
        by_run = size[:, PER_RUN] / shortest_run + size[:, RUN] * longest_run
        return np.asarray((by_cycle + by_run).max(axis=0))

    def _steepest(self, short: Array, long: Array) -> Array:
        return self._steepness(short, long, self._low[SHIPMENTS], self._high[SHIPMENTS])

    def _by_rate(
        self, rate: Array, cycles: tuple[float, float], runs: tuple[float, float]
    ) -> Array:
        """A bound on how either party's profit bends in ln λ, the shipment size's part included."""
        terms = bend(self._parties, rate)
        own = terms[:, CONSTANT] + terms[:, CYCLE] * cycles[1] + terms[:, RUN] * runs[1]
        intake, ends = self._piece.intake[:, 0], np.array(cycles)
        steepest = self._steepest(ends[:1], ends[1:])
        return np.asarray(own.max(axis=0) + steepest * bend(intake, rate) / intake[0])

    def _step_inside(self) -> float:
        piece, low, high = self._piece, self._low, self._high
        opens = piece.open_low[:, 0], piece.open_high[:, 0]
        cycles, runs = self._times(int(low[SHIPMENTS]), int(high[SHIPMENTS]))
        slope = 1e-300
        for end, is_open in zip(np.array(cycles)[:, None], opens, strict=True):
            if is_open[CYCLE_TIME]:
                slope += self._steepest(end, end)[0]
            if is_open[RUN_TIME]:
                slope += self._steepest(np.array(cycles[:1]), np.array(cycles[1:]))[0]
            if is_open[DEFECT_RATE] and self._varies:
                by_rate = self._by_rate(high[[DEFECT_RATE]], cycles, runs)[0]
                slope += by_rate + self._size[:, IMPROVEMENT].max()
        step = min(_WIDEST_STEP, self._allowed["open"] / slope)
        inner_low, inner_high = low * (1 + step * opens[0]), high * (1 - step * opens[1])
        self._low, self._high = np.minimum(inner_low, high), np.maximum(inner_high, low)
        self._varies &= self._low[DEFECT_RATE] < self._high[DEFECT_RATE]
        return float(step)

    def _rates(self, cycles: tuple[float, float], runs: tuple[float, float]) -> Array:
        def curvature(low: Array, high: Array) -> Array:
            error = np.log(high / low) ** 2 / 8 * self._by_rate(high, cycles, runs)
            return np.asarray(np.sqrt(error / self._allowed["rate"]))

        ends = np.array([self._low[DEFECT_RATE], self._high[DEFECT_RATE]])
        # A product's error goes with a cell's area, so the two axes share the cells needed evenly.
        bands = math.sqrt(len(self._coarse_cycles(cycles, ends)) - 1) or 1.0
        width = (ends[1] - ends[0]) / bands
        start = _span(*ends, ratio=4)
        return _refined(start, lambda a, b: np.maximum(curvature(a, b), (b - a) / width))

    def _product_error(
        self, term: int, source: str, rates: Array
    ) -> Callable[[Array, Array], Array]:
        """Weights on a cell's corners misstate a product by at most a quarter of the cell's area."""
        rise = abs(np.diff(along_rates(self._parties[:, term], rates))).max()
        return lambda short, long: (long - short) * rise / 4 / self._allowed[source]

    def _coarse_cycles(self, cycles: tuple[float, float], rates: Array) -> Array:
        intake = along_rates(self._piece.intake[:, 0], rates)
        rise = abs(np.diff(intake)).max() / intake.min()
        cost_error = self._product_error(CYCLE, "cycle", rates)

        def parts(short: Array, long: Array) -> Array:
            # The size port has a margin for this error, which reaches into the next cells too.
            per_year = around(self._steepest(short, long) / short)
            size_error = (long - short) * rise / 2 * np.maximum(per_year[:-1], per_year[1:])
            return np.asarray(
                np.maximum(cost_error(short, long), size_error / self._allowed["size"])
            )

        return _refined(_span(*cycles, ratio=1.25) if rise else np.unique(cycles), parts)

    def _sheet(
        self, fewest: int, most: int, coarse_cycles: Array, coarse_runs: Array
    ) -> Sheet | None:
        low, high = self._low, self._high
        fewest = max(fewest, math.ceil(low[RUN_TIME] / high[CYCLE_TIME] * (1 - 1e-12)))
        most = min(most, math.floor(high[RUN_TIME] / low[CYCLE_TIME] * (1 + 1e-12)))
        if fewest > most:
            return None
        cycles, runs = self._times(fewest, most)
        if cycles[0] > cycles[1] * (1 + 1e-12):
            return None
        single = fewest == most
        allowed = self._allowed["curve"] / (1 if single else 2)

        def by_cycle(short: Array, long: Array) -> Array:
            error = spread(short, long) * self._steepness(short, long, fewest, most)
            return np.asarray(np.sqrt(error / allowed))

        def by_run(short: Array, long: Array) -> Array:
            steepness = (self._size[:, PER_RUN] / short + self._size[:, RUN] * long).max(axis=0)
            return np.asarray(np.sqrt(spread(short, long) * steepness / allowed))

        # Each coarse breakpoint is a fine one too, so that no fine interval straddles two cells.
        if single:
            start = _span(*cycles, coarse_cycles, coarse_runs / fewest)
            return Sheet(fewest, most, _refined(start, by_cycle), None)
        return Sheet(
            fewest,
            most,
            _refined(_span(*cycles, coarse_cycles), by_cycle),
            _refined(_span(*runs, coarse_runs), by_run),
        )
