"""The exact method: branch and bound on shipments and the defect rate, for many pairs at once."""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.boxes import Boxes, best_point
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

# Policies within this share of the stake are equally good, and the fewest shipments win.
TIE = 1e-10
# A search still open past this many shipments a run is reported as having no end.
MOST_SHIPMENTS = 1_000_000
_EAGER_BOXES = 96
# A row with more open boxes stops where it is, with a valid bound and a wider gap.
_MOST_BOXES = 10_000
_EPSILON = float(np.finfo(float).eps)

FOUND, NO_POLICY, ENDLESS_SHIPMENTS, VANISHING_CYCLE, ENDLESS_CYCLE, FREE_QUALITY = range(6)
FAILURES: dict[int, Reason] = {
    NO_POLICY: Reason(
        Cause.INFEASIBLE, "no policy is feasible: the decisions held fixed contradict each other"
    ),
    ENDLESS_SHIPMENTS: unbounded(
        f"profit is still rising past {MOST_SHIPMENTS:,} shipments a run",
        guess="shipments cost nothing (see order_cost and shipment_cost) "
        "or the supplier's stock does (no holding cost, or output barely above demand)",
    ),
    VANISHING_CYCLE: unbounded(
        "shipments cost nothing (see order_cost and shipment_cost), so ever smaller ones always pay"
    ),
    ENDLESS_CYCLE: unbounded(
        "holding stock or backorders costs nothing, so ever larger shipments always pay"
    ),
    FREE_QUALITY: unbounded(
        "investment costs nothing (see investment_cost_rate), "
        "so an ever lower defect rate always pays"
    ),
}


@dataclass
class Best:
    """For each row, the best policy on any of its pieces, and a bound on all of them."""

    piece: Array
    count: Array
    cycle: Array
    rate: Array
    value: Array
    stake: Array
    bound: Array
    outcome: Array


def search(pieces: Pieces, objective: Array, rows: int, *, eager: bool = False) -> Best:
    """Maximise a form over the pieces of each row.

    An `eager` search splits a few boxes several times over, as a level costs about the same for
    one box as for hundreds. The last digits of a row's answer then depend on the other rows.
    """
    regions = Regions(**{name: vars(pieces)[name] for name in Regions.__dataclass_fields__})
    tree = _Search(regions, objective, rows)
    quantities = (SHIPMENTS, DEFECT_RATE, CYCLE_TIME)[: 2 + (len(objective) > forms.TERMS)]
    box = np.stack([ends[q] for q in quantities for ends in (pieces.low, pieces.high)])
    piece = np.arange(len(pieces))
    while len(piece):
        while eager and len(piece) <= _EAGER_BOXES:
            by_rate = _is_wide(box, regions.initial_rate[piece])
            by_count = (box[1] > box[0]) & np.isfinite(box[1])
            split = by_rate | by_count
            if not split.any():
                break
            piece = np.concatenate([piece[~split], piece[split], piece[split]])
            box = np.concatenate([box[:, ~split], _halves(box[:, split], ~by_count[split])], axis=1)
        piece, box = tree.descend(piece, box)
    best = tree.best
    found = np.flatnonzero(best.value > -np.inf)
    winners = pieces.take(best.piece[found])
    form = objective.take(best.piece[found], axis=-1)
    if form.shape[1] > 1:
        _polish_rate(best, found, winners, form)
    best.bound[found] += 64 * _EPSILON * (winners.turnover + best.stake[found])

    rate, high = best.rate[found], winners.high[DEFECT_RATE]
    free = (form[forms.IMPROVEMENT, 0] == 0) & (rate < 1e-3 * high)
    free &= winners.low[DEFECT_RATE] == 0
    best.outcome[best.cycle <= SHORTEST_CYCLE] = VANISHING_CYCLE
    best.outcome[best.cycle >= LONGEST_CYCLE / 2] = ENDLESS_CYCLE
    best.outcome[tree.unfinished > tree.peak + tree.tie] = ENDLESS_SHIPMENTS
    best.outcome[found[_more_always_pays(winners, form, rate)]] = ENDLESS_SHIPMENTS
    best.outcome[found[free]] = FREE_QUALITY
    best.outcome[best.value == -np.inf] = NO_POLICY
    return best


def _more_always_pays(pieces: Pieces, form: Array, rate: Array) -> Array:
    """Whether one more shipment always gains, be it by less than a tie."""
    free = np.isinf(pieces.high[SHIPMENTS]) & (form[forms.COUNT, 0] == 0)
    by_cycle, by_run = (forms.at_rate(form[term], rate) for term in (forms.CYCLE, forms.RUN))
    longer_run = (by_run == 0) & (form[forms.PER_RUN, 0] < 0) & np.isinf(pieces.high[RUN_TIME])
    may_shrink = (pieces.low[CYCLE_TIME] <= SHORTEST_CYCLE) & np.isnan(pieces.held_size)
    may_shrink &= (pieces.pack == 0) & ~form[forms.TERMS :, 0].any(axis=0)
    shorter_cycle = (form[forms.PER_CYCLE, 0] == 0) & (by_cycle < 0) & may_shrink
    return np.asarray(free & (longer_run | (shorter_cycle & (form[forms.PER_RUN, 0] < 0))))


class _Search:
    """All open boxes of all rows advance together, one level at a time."""

    def __init__(self, regions: Regions, objective: Array, rows: int) -> None:
        self.regions, self.objective = regions, objective
        self.peak, self.unfinished = np.full((2, rows), -np.inf)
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

    def descend(self, piece: Array, box: Array) -> tuple[Array, Array]:
        """Bound each box, try its best corner, and split the boxes that may hold better."""
        regions, form = self.regions.take(piece), self.objective.take(piece, axis=-1)
        fewest, most, least_rate, most_rate, *cycles = box
        if cycles:
            regions.low[CYCLE_TIME], regions.high[CYCLE_TIME] = cycles
            slices = Slices(regions, form, fewest, most)
            form = slices.smoothed()
        ceiling, count, rate = Boxes(regions, form, fewest, most, least_rate, most_rate).ceiling()
        # A rate of 0 cannot be bought. Where investment is free, one next to it stands in.
        rate = np.where(rate, rate, most_rate * np.where(form[forms.IMPROVEMENT, 0], 0.25, 1e-100))
        point = best_point(regions, form, count, rate)
        row, best, short = regions.row, self.best, np.zeros(len(piece))
        if cycles:
            point, short, cut = slices.tried(form, count, point)
        self._record(piece, row, count, rate, point.value, point.cycle, point.stake)

        tie, peak, best_count = self.tie[row], self.peak[row], best.count[row]
        promising = (
            (ceiling > peak + tie / 4)
            | ((fewest <= best_count) & (ceiling > best.value[row] + tie / 4))
            | ((fewest < best_count) & (ceiling >= peak - tie))
        ) & (ceiling > -np.inf)
        many = most > fewest
        wide = _is_wide(box, regions.initial_rate)
        # Cut the cycle where that explains more of the ceiling's excess than the shipments do.
        by_cycle = short > tie / 8
        if cycles:
            with np.errstate(invalid="ignore"):
                by_cycle &= ~many | (2 * short > ceiling - point.value)
        too_far = promising & (fewest > MOST_SHIPMENTS) & many & ~by_cycle
        np.maximum.at(self.unfinished, row[too_far], ceiling[too_far])
        going = promising & (many | wide | by_cycle) & ~too_far
        if len(row) > _MOST_BOXES:
            going &= np.bincount(row)[row] <= _MOST_BOXES
        # A step of OPEN_STEP, out to an open end, moves profit by at most that share of the stake.
        np.maximum.at(best.bound, row[~going], (ceiling + 4 * OPEN_STEP * point.stake)[~going])

        by_rate = going & wide
        both = np.flatnonzero(by_rate & many)
        if len(both):
            at = rate[both]
            counts = fewest[both], most[both]
            part = Boxes(regions.take(both), form.take(both, axis=-1), *counts, at, at)
            narrowed = part.ceiling()[0]
            # Split the rate where it explains more of the ceiling's excess than the shipments do.
            with np.errstate(invalid="ignore"):
                by_count = np.fmax(narrowed - point.value[both], tie[both] / 4)
            settled = ceiling[both] <= peak[both] + tie[both] / 4
            by_rate[both] = (ceiling[both] - narrowed > by_count) & ~settled
        halves = _halves(box[:, going], by_rate[going])
        if cycles:
            at = np.flatnonzero(by_cycle[going])
            lower, upper = np.split(halves, 2, axis=1)
            lower[:, at] = upper[:, at] = box[:, going & by_cycle]
            lower[-1, at], upper[-2, at] = cut[:, going & by_cycle]
        return np.tile(piece[going], 2), halves

    def _record(self, piece: Array, row: Array, *found: Array) -> None:
        """Keep, of the policies that tie with a row's peak, the best with the fewest shipments."""
        best = self.best
        count, _, value, _, stake = found
        np.maximum.at(self.peak, row, value)
        top = np.flatnonzero((value == self.peak[row]) & (value > -np.inf))
        self.tie[row[top]] = TIE * stake[top] + 16 * _EPSILON * abs(value[top])
        floor = self.peak - self.tie
        tied = np.flatnonzero((value >= floor[row]) & (value > -np.inf))
        tied = tied[np.lexsort((-value[tied], count[tied], row[tied]))]
        first = tied[np.diff(row[tied], prepend=-1) != 0]
        at = row[first]
        wins = (
            (best.value[at] < floor[at])
            | (count[first] < best.count[at])
            | ((count[first] == best.count[at]) & (value[first] > best.value[at]))
        )
        kept = best.piece, best.count, best.rate, best.value, best.cycle, best.stake
        for target, source in zip(kept, (piece, *found), strict=True):
            target[at[wins]] = source[first[wins]]


def _is_wide(box: Array, initial_rate: Array) -> Array:
    """Whether a box's defect rates can still be told apart."""
    return np.asarray(box[3] - box[2] > 1e-14 * np.maximum(box[3], 1e-6 * initial_rate))


def _halves(box: Array, by_rate: Array) -> Array:
    fewest, most, least_rate, most_rate, *cycles = box
    count = np.where(np.isinf(most), 4 * fewest, np.floor(np.sqrt(fewest * most)))
    rate = np.where(least_rate > 1e-9 * most_rate, np.sqrt(least_rate * most_rate), most_rate / 4)
    lower = fewest, np.where(by_rate, most, count), least_rate, np.where(by_rate, rate, most_rate)
    upper = (
        np.where(by_rate, fewest, count + 1),
        most,
        np.where(by_rate, rate, least_rate),
        most_rate,
    )
    return np.concatenate([[*lower, *cycles], [*upper, *cycles]], axis=-1)


def _polish_rate(best: Best, found: Array, winners: Pieces, form: Array) -> None:
    """One parabolic step in ln λ: profit is so flat that the search leaves the fifth digit open."""
    count, rate, value = best.count[found], best.rate[found], best.value[found]
    step = 1e-4 * (1 - rate)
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
