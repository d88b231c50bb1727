"""Spatial branch and bound on shipments and the defect rate, for many pairs at once.

The search is breadth-first, so that each level of every row's tree is one pass of NumPy. A level is
two arrays. `piece` gives each node's piece. `box` has a column for each node, and its rows are the
least and most shipments, the least and most defect rate and, for a sliced form, the shortest and
longest cycle. `bounding.py` and `slicing.py` give the upper bounds.
"""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.bounding import Boxes, best_point
from jels.proofs.closed_form.forms import Point
from jels.proofs.closed_form.pieces import Pieces
from jels.proofs.closed_form.regions import (
    CYCLE_TIME,
    DEFECT_RATE,
    LONGEST_CYCLE,
    OPEN_STEP,
    RUN_TIME,
    SHIPMENTS,
    SHORTEST_CYCLE,
    Regions,
)
from jels.proofs.closed_form.slicing import Slices
from jels.proofs.reasons import Cause, Reason, unbounded

#: Policies within this share of the stake are equally good, and the one with the fewest shipments
#: wins. A smaller share needs a deeper tree.
TIE = 1e-10
#: A row whose search is still open past this many shipments a run is reported as unbounded.
MAX_SHIPMENTS = 1_000_000
#: Presplitting goes on while there are at most this many boxes. More means fewer levels, but bounds
#: more boxes that could have been pruned.
_PRESPLIT_BOXES = 96
#: A row with more open boxes than this stops where it is, with a valid bound and a wider gap.
_MAX_OPEN_BOXES = 10_000
_EPSILON = float(np.finfo(float).eps)
#: The bound is widened by this share of the turnover and the stake, to cover rounding error.
_BOUND_ROUNDING = 64 * _EPSILON
#: The tie tolerance includes this share of the objective, below which a difference is noise.
_TIE_ROUNDING = 16 * _EPSILON
#: With free investment, a best rate below this share of the highest is taken to be heading for 0.
_VANISHING_RATE = 1e-3
#: A range of defect rates that is narrower than this, relatively, is not split again.
_MIN_RATE_WIDTH = 1e-14
#: The step in ln λ for the final parabola. A smaller one loses digits, and a larger one fits worse.
_POLISH_STEP = 1e-4

#: The values of `Best.outcome`. Each but `FOUND` has its reason in `FAILURES`.
FOUND, NO_POLICY, UNBOUNDED_SHIPMENTS, VANISHING_CYCLE, UNBOUNDED_CYCLE, FREE_QUALITY = range(6)
FAILURES: dict[int, Reason] = {
    NO_POLICY: Reason(
        Cause.INFEASIBLE, "no policy is feasible: the decisions held fixed contradict each other"
    ),
    UNBOUNDED_SHIPMENTS: unbounded(
        f"profit is still rising past {MAX_SHIPMENTS:,} shipments a run",
        guess="shipments cost nothing (see order_cost and shipment_cost) "
        "or the supplier's stock does (no holding cost, or output barely above demand)",
    ),
    VANISHING_CYCLE: unbounded(
        "shipments cost nothing (see order_cost and shipment_cost), so ever smaller ones always pay"
    ),
    UNBOUNDED_CYCLE: unbounded(
        "holding stock or backorders costs nothing, so ever larger shipments always pay"
    ),
    FREE_QUALITY: unbounded(
        "investment costs nothing (see investment_cost_rate), "
        "so an ever lower defect rate always pays"
    ),
}


@dataclass
class Best:
    """For each row, the best policy on any of its pieces, and an upper bound on all of them.

    The policy is `count` shipments, a `cycle` time and a defect `rate`, on `piece`. Its `value` is
    -inf if none is feasible. `outcome` is `FOUND`, which is 0, or a key of `FAILURES`.
    """

    piece: Array
    count: Array
    cycle: Array
    rate: Array
    value: Array
    stake: Array
    bound: Array
    outcome: Array


def search(pieces: Pieces, objective: Array, rows: int, *, presplit: bool = False) -> Best:
    """Maximise a form over the pieces of each row.

    Args:
        pieces: The root nodes. `pieces.row` says which of the `rows` problems each belongs to.
        objective: The form to maximise, shaped (terms, basis, pieces).
        rows: The number of independent problems.
        presplit: Bisect a small set of boxes several times before bounding them, since a level
            costs about the same for one box as for hundreds. The last digits of a row's answer then
            depend on the other rows.
    """
    regions = Regions(**{name: vars(pieces)[name] for name in Regions.__dataclass_fields__})
    tree = _Search(regions, objective, rows)
    quantities = [SHIPMENTS, DEFECT_RATE]
    if len(objective) > forms.TERMS:
        quantities.append(CYCLE_TIME)
    box = np.stack([ends[q] for q in quantities for ends in (pieces.low, pieces.high)])
    piece = np.arange(len(pieces))
    while len(piece):
        if presplit:
            piece, box = _presplit(regions, piece, box)
        piece, box = tree.process_level(piece, box)
    best = tree.best
    found = np.flatnonzero(best.value > -np.inf)
    winners = pieces.take(best.piece[found])
    form = objective.take(best.piece[found], axis=-1)
    if form.shape[1] > 1:
        _polish_rate(best, found, winners, form)
    best.bound[found] += _BOUND_ROUNDING * (winners.turnover + best.stake[found])
    _set_outcomes(tree, found, winners, form)
    return best


def _presplit(regions: Regions, piece: Array, box: Array) -> tuple[Array, Array]:
    """Bisect every box, without bounding it, until there are enough boxes to fill a level."""
    while len(piece) <= _PRESPLIT_BOXES:
        by_rate = _can_split_rate(box, regions.initial_rate[piece])
        by_count = (box[1] > box[0]) & np.isfinite(box[1])
        split = by_rate | by_count
        if not split.any():
            break
        piece = np.concatenate([piece[~split], piece[split], piece[split]])
        box = np.concatenate([box[:, ~split], _bisect(box[:, split], ~by_count[split])], axis=1)
    return piece, box


def _set_outcomes(tree: "_Search", found: Array, winners: Pieces, form: Array) -> None:
    """Mark the rows of `tree.best` that have no optimum. A later cause replaces an earlier one.

    `found` lists the rows with an incumbent, and `winners` and `form` are those incumbents' pieces
    and objectives.
    """
    best = tree.best
    rate, high = best.rate[found], winners.high[DEFECT_RATE]
    free = (form[forms.IMPROVEMENT, 0] == 0) & (rate < _VANISHING_RATE * high)
    free &= winners.low[DEFECT_RATE] == 0
    best.outcome[best.cycle <= SHORTEST_CYCLE] = VANISHING_CYCLE
    best.outcome[best.cycle >= LONGEST_CYCLE / 2] = UNBOUNDED_CYCLE
    best.outcome[tree.bound_past_max_shipments > tree.top_value + tree.tie] = UNBOUNDED_SHIPMENTS
    best.outcome[found[_more_shipments_always_gain(winners, form, rate)]] = UNBOUNDED_SHIPMENTS
    best.outcome[found[free]] = FREE_QUALITY
    best.outcome[best.value == -np.inf] = NO_POLICY


@dataclass
class _Level:
    """One level's boxes after bounding. Each array has an entry for each box."""

    boxes: Boxes
    upper_bound: Array
    #: The shipments and defect rate of the corner that gives the bound.
    count: Array
    rate: Array
    #: The best policy at that corner.
    point: Point
    #: How far that policy falls below the overestimator of a sliced form, and otherwise 0.
    shortfall: Array
    #: Where to cut the cycle's range, as `Slices.evaluate_near` gives it. None unless sliced.
    cut: Array | None


def _more_shipments_always_gain(pieces: Pieces, form: Array, rate: Array) -> Array:
    """Return the pieces on which one more shipment always gains, even if by less than a tie.

    The search cannot see such a gain, so it is read from the signs of the coefficients.
    """
    free = np.isinf(pieces.high[SHIPMENTS]) & (form[forms.COUNT, 0] == 0)
    by_cycle, by_run = (forms.at_rate(form[term], rate) for term in (forms.CYCLE, forms.RUN))
    longer_run = (by_run == 0) & (form[forms.PER_RUN, 0] < 0) & np.isinf(pieces.high[RUN_TIME])
    may_shrink = (pieces.low[CYCLE_TIME] <= SHORTEST_CYCLE) & np.isnan(pieces.fixed_size)
    may_shrink &= (pieces.pack == 0) & ~form[forms.TERMS :, 0].any(axis=0)
    shorter_cycle = (form[forms.PER_CYCLE, 0] == 0) & (by_cycle < 0) & may_shrink
    return np.asarray(free & (longer_run | (shorter_cycle & (form[forms.PER_RUN, 0] < 0))))


class _Search:
    """The state of the branch and bound, with an entry in each array for each row.

    Attributes:
        best: The incumbents, and the highest bound of any leaf so far.
        top_value: The highest value found. The incumbent may be up to `tie` below it, if it has
            fewer shipments.
        tie: The absolute tolerance within which two policies are equally good.
        bound_past_max_shipments: The highest bound of a box dropped for passing `MAX_SHIPMENTS`.
    """

    def __init__(self, regions: Regions, objective: Array, rows: int) -> None:
        self.regions, self.objective = regions, objective
        self.top_value, self.bound_past_max_shipments = np.full((2, rows), -np.inf)
        self.tie = np.zeros(rows)
        self.best = Best(
            piece=np.zeros(rows, dtype=int),
            count=np.full(rows, np.inf),
            cycle=np.ones(rows),
            rate=np.zeros(rows),
            value=np.full(rows, -np.inf),
            stake=np.zeros(rows),
            bound=np.full(rows, -np.inf),
            outcome=np.full(rows, FOUND),
        )

    def process_level(self, piece: Array, box: Array) -> tuple[Array, Array]:
        """Bound each box, update the incumbents, and prune or branch. Return the children."""
        level = self._bound(piece, box)
        boxes, upper_bound, point = level.boxes, level.upper_bound, level.point
        row = boxes.regions.row
        self._update_incumbents(
            piece, row, level.count, level.rate, point.value, point.cycle, point.stake
        )

        promising = self._is_promising(row, upper_bound, boxes.min_shipments)
        many = boxes.max_shipments > boxes.min_shipments
        wide = _can_split_rate(box, boxes.regions.initial_rate)
        # Branch on the cycle where it explains more of the box's gap than the shipments do.
        by_cycle = level.shortfall > self.tie[row] / 8
        if level.cut is not None:
            with np.errstate(invalid="ignore"):
                by_cycle &= ~many | (2 * level.shortfall > upper_bound - point.value)
        too_far = promising & (boxes.min_shipments > MAX_SHIPMENTS) & many & ~by_cycle
        np.maximum.at(self.bound_past_max_shipments, row[too_far], upper_bound[too_far])
        branching = promising & (many | wide | by_cycle) & ~too_far
        if len(row) > _MAX_OPEN_BOXES:
            branching &= np.bincount(row)[row] <= _MAX_OPEN_BOXES
        # A step of OPEN_STEP, out to an open end, moves profit by at most that share of the stake.
        leaf_bound = upper_bound + 4 * OPEN_STEP * point.stake
        np.maximum.at(self.best.bound, row[~branching], leaf_bound[~branching])

        by_rate = branching & wide
        if len(both := np.flatnonzero(by_rate & many)):
            by_rate[both] = self._prefers_rate(level, both)
        children = _bisect(box[:, branching], by_rate[branching])
        if level.cut is not None:
            at = np.flatnonzero(by_cycle[branching])
            lower, upper = np.split(children, 2, axis=1)
            lower[:, at] = upper[:, at] = box[:, branching & by_cycle]
            lower[-1, at], upper[-2, at] = level.cut[:, branching & by_cycle]
        return np.tile(piece[branching], 2), children

    def _bound(self, piece: Array, box: Array) -> _Level:
        """Compute each box's upper bound, and a feasible policy at the corner that gives it."""
        regions, form = self.regions.take(piece), self.objective.take(piece, axis=-1)
        min_shipments, max_shipments, min_rate, max_rate, *cycles = box
        if cycles:
            regions.low[CYCLE_TIME], regions.high[CYCLE_TIME] = cycles
            slices = Slices(regions, form, min_shipments, max_shipments)
            form = slices.overestimator()
        boxes = Boxes(regions, form, min_shipments, max_shipments, min_rate, max_rate)
        upper_bound, count, rate = boxes.upper_bound()
        # No investment buys a rate of 0, so such a corner is tried at a quarter of the box's top
        # rate. Where investment is free, a rate next to 0 stands in.
        rate = np.where(rate, rate, max_rate * np.where(form[forms.IMPROVEMENT, 0], 0.25, 1e-100))
        point = best_point(regions, form, count, rate)
        shortfall, cut = np.zeros(len(piece)), None
        if cycles:
            point, shortfall, cut = slices.evaluate_near(form, count, point)
        return _Level(boxes, upper_bound, count, rate, point, shortfall, cut)

    def _is_promising(self, row: Array, upper_bound: Array, min_shipments: Array) -> Array:
        """Return which boxes cannot be pruned.

        A box may beat the top value, or beat the incumbent with no more shipments, or tie with the
        top value in fewer shipments.
        """
        tie, top_value, best_count = self.tie[row], self.top_value[row], self.best.count[row]
        promising: Array = (
            (upper_bound > top_value + tie / 4)
            | ((min_shipments <= best_count) & (upper_bound > self.best.value[row] + tie / 4))
            | ((min_shipments < best_count) & (upper_bound >= top_value - tie))
        ) & (upper_bound > -np.inf)
        return promising

    def _prefers_rate(self, level: _Level, at: Array) -> Array:
        """For the boxes `at`, return whether to branch on the defect rate and not the shipments.

        Each is bounded again with its rate fixed at the best corner. The fall in the bound is the
        rate's part of the gap, and the rest is the shipments' part. The larger part decides.
        """
        boxes, rate, upper_bound = level.boxes, level.rate[at], level.upper_bound[at]
        regions, form = boxes.regions.take(at), boxes.form.take(at, axis=-1)
        counts = boxes.min_shipments[at], boxes.max_shipments[at]
        at_fixed_rate = Boxes(regions, form, *counts, rate, rate).upper_bound()[0]
        tolerance = self.tie[regions.row] / 4
        with np.errstate(invalid="ignore"):
            count_gap = np.fmax(at_fixed_rate - level.point.value[at], tolerance)
        # Such a box is open only because it may tie in fewer shipments.
        can_only_tie = upper_bound <= self.top_value[regions.row] + tolerance
        return np.asarray((upper_bound - at_fixed_rate > count_gap) & ~can_only_tie)

    def _update_incumbents(self, piece: Array, row: Array, *found: Array) -> None:
        """Of the policies that tie with a row's top value, keep the best with the fewest shipments.

        `found` is the candidates' shipments, rates, values, cycles and stakes.
        """
        best = self.best
        count, _, value, _, stake = found
        np.maximum.at(self.top_value, row, value)
        top = np.flatnonzero((value == self.top_value[row]) & (value > -np.inf))
        self.tie[row[top]] = TIE * stake[top] + _TIE_ROUNDING * abs(value[top])
        tie_threshold = self.top_value - self.tie
        tied = np.flatnonzero((value >= tie_threshold[row]) & (value > -np.inf))
        tied = tied[np.lexsort((-value[tied], count[tied], row[tied]))]
        first = tied[np.diff(row[tied], prepend=-1) != 0]
        at = row[first]
        wins = (
            (best.value[at] < tie_threshold[at])
            | (count[first] < best.count[at])
            | ((count[first] == best.count[at]) & (value[first] > best.value[at]))
        )
        kept = best.piece, best.count, best.rate, best.value, best.cycle, best.stake
        for target, source in zip(kept, (piece, *found), strict=True):
            target[at[wins]] = source[first[wins]]


def _can_split_rate(box: Array, initial_rate: Array) -> Array:
    """Return which boxes have a range of defect rates that is still wide enough to split."""
    return np.asarray(box[3] - box[2] > _MIN_RATE_WIDTH * np.maximum(box[3], 1e-6 * initial_rate))


def _bisect(box: Array, by_rate: Array) -> Array:
    """Split each box in its defect rate or its shipments. Return all lower halves, then all upper.

    The split is at the geometric mean. A range that has no upper end, or that reaches down to a
    rate of almost 0, is split at a fixed ratio from its other end.
    """
    min_shipments, max_shipments, min_rate, max_rate, *cycles = box
    middle_count = np.floor(np.sqrt(min_shipments * max_shipments))
    count = np.where(np.isinf(max_shipments), 4 * min_shipments, middle_count)
    rate = np.where(min_rate > 1e-9 * max_rate, np.sqrt(min_rate * max_rate), max_rate / 4)
    lower_counts = min_shipments, np.where(by_rate, max_shipments, count)
    upper_counts = np.where(by_rate, min_shipments, count + 1), max_shipments
    lower = [*lower_counts, min_rate, np.where(by_rate, rate, max_rate), *cycles]
    upper = [*upper_counts, np.where(by_rate, rate, min_rate), max_rate, *cycles]
    return np.concatenate([lower, upper], axis=-1)


def _polish_rate(best: Best, found: Array, winners: Pieces, form: Array) -> None:
    """Improve the incumbents' defect rates in place, by one parabolic step in ln λ.

    Profit is so flat at its maximum that the search leaves the rate's fifth digit open.
    """
    count, rate, value = best.count[found], best.rate[found], best.value[found]
    step = _POLISH_STEP * (1 - rate)
    below, above = (best_point(winners, form, count, rate * np.exp(s)).value for s in (-step, step))
    with np.errstate(all="ignore"):
        shift = step * (above - below) / (2 * (2 * value - above - below))
    shift = np.clip(np.nan_to_num(shift), -1, 1)
    moved = np.clip(rate * np.exp(shift), winners.low[DEFECT_RATE], winners.high[DEFECT_RATE])
    point = best_point(winners, form, count, moved)
    good = point.value >= value - 4 * _EPSILON * abs(value)
    for target, source in (
        (best.rate, moved),
        (best.value, point.value),
        (best.cycle, point.cycle),
    ):
        target[found[good]] = source[good]
