"""Spatial branch and bound on a `Program`, for many rows at once.

The open boxes of all rows advance together, so that each level is a few passes of NumPy. A level
bounds its boxes, looks for better incumbents in the likeliest ones, prunes, tightens what is left
and bisects it. Each row has its own incumbent, bound and reason for stopping.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from jels.arrays import argmax_by_group
from jels.modelling.book import Array, Value
from jels.proofs.intervals.bounding import Bounds, bound_boxes, tighten_boxes
from jels.proofs.intervals.primal_heuristics import (
    reduced_newton_step,
    restore_feasibility,
    snap_to_round_numbers,
)
from jels.proofs.intervals.program import Program

#: How a row's search ended: with its gap closed, or with boxes left open because rounding error
#: dominates, the node limit or the deadline was reached, or they have no finite bound.
CLOSED, LOST_DIGITS, OUT_OF_NODES, OUT_OF_TIME, NO_BOUND = range(5)
#: Takes roots and points, and returns what those policies really earn, or -inf where one is
#: invalid.
Objective = Callable[[Array, Array], Array]

#: A box is pruned if it can gain at most this share of the stake, or ten times this share of the
#: objective if that is less. A smaller gap takes more boxes.
_GAP = 1e-9
#: Past this many boxes a row's gap widens, up to a share of the objective that is still `optimal`.
_STRICT_GAP_BOXES, _LOOSEST_GAP = 100_000, 4e-7
#: Near a pole, a 0/0 or lost digits, boxes never close. A row gives up on them after this many.
_MAX_STALLED_BOXES = 20_000
#: With more open boxes than this in all, the row that has most of them stops. This limits memory.
_MAX_OPEN_BOXES = 600_000
#: A variable whose ends differ by more than this factor is split before any other.
_WIDE_RATIO = 30
#: A level costs about the same for one box as for this many, so fewer boxes are split repeatedly.
_PRESPLIT_BOXES = 300
#: The boxes bounded in one NumPy pass, which limits the arrays' size, and in one level. With more
#: open than that, the highest bounds go first.
_BOXES_PER_PASS, _BOXES_PER_LEVEL = 3072, 24_576
#: The boxes tried for an incumbent in each level, by each of two rankings and shared among the
#: rows. More may find a good policy sooner, and each costs a feasibility restoration.
_HEURISTIC_BOXES = 12
#: The Newton steps that polish the final incumbent.
_POLISH_STEPS = 2
#: The scale of the moves that restore a near-final point to feasibility, as a share of each value.
POLISH_SCALE = 1e-3
#: A range that is narrower than this, relatively, is not split again.
_MIN_WIDTH = 1e-14
#: A split divides its variable's score by this, so that a repeated split may choose another.
_SCORE_DECAY = 3


@dataclass
class Boxes:
    """Open branch-and-bound nodes, along the last axis. Each starts with its parent's bound."""

    root: Array
    low: Array
    high: Array
    upper_bound: Array

    def __len__(self) -> int:
        return len(self.root)

    def take(self, index: Value) -> Self:
        return type(self)(*(getattr(self, field.name)[..., index] for field in fields(self)))


def _concatenate_fields(parts: list[Boxes] | list[Bounds]) -> dict[str, Array]:
    return {
        name: np.concatenate([vars(p)[name] for p in parts], axis=-1) for name in vars(parts[0])
    }


class Search:
    """The branch and bound. After `run`, each array holds a result for each row.

    Attributes:
        root, point: The incumbent's root, and its variables, shaped (variables, rows).
        bound: An upper bound on the objective.
        termination: `CLOSED`, or why the highest box that was left open stayed so.
        boxes: The number of boxes that were bounded.
    """

    def __init__(self, program: Program, true_objective: Objective, rows: int) -> None:
        self._program, self._true_objective, self._rows = program, true_objective, rows
        self.root = np.zeros(rows, dtype=int)
        self.point = np.zeros((len(program.low), rows))
        #: The incumbent's value, less the `noise` that rounding may have put into it.
        self.value = np.full(rows, -np.inf)
        self.noise, self.stake = np.zeros((2, rows))
        self.bound = np.full(rows, -np.inf)
        self.termination = np.full(rows, CLOSED)
        #: The middle of the highest box that was left open.
        self.open_at = np.zeros(self.point.shape)
        self.boxes, self._unbounded = np.zeros((2, rows), dtype=int)
        self._open_bound = np.full(rows, -np.inf)

    def run(self, node_limit: float, deadline: float) -> None:
        """Search until every box is pruned or left open, and then polish the incumbents.

        `node_limit` is for each row, and `deadline` is by `time.monotonic`.
        """
        program = self._program
        integer = program.integer[:, None]
        low = program.low = np.where(integer, np.ceil(program.low), program.low)
        high = program.high = np.where(integer, np.floor(program.high), program.high)
        count = len(program.row)
        boxes = Boxes(np.arange(count), low, high, np.full(count, np.inf))
        boxes = boxes.take((low <= high).all(axis=0))
        while len(boxes):
            if len(boxes) > _BOXES_PER_LEVEL:
                row = program.row[boxes.root]
                lead = (boxes.upper_bound - self.value[row]) / (self.stake[row] + 1e-300)
                order = np.argpartition(-np.nan_to_num(lead), _BOXES_PER_LEVEL)
                next_up, waiting = (boxes.take(at) for at in np.split(order, [_BOXES_PER_LEVEL]))
                boxes = Boxes(**_concatenate_fields([self._process_level(next_up), waiting]))
            else:
                boxes = self._process_level(boxes)
            boxes = self._prune_and_check_limits(boxes, node_limit, deadline)
        self._polish()
        self.termination[self._open_bound <= self.bound] = CLOSED
        self.bound = np.maximum(self.bound, self._open_bound)

    def _cutoff(self) -> Array:
        """Return, for each row, the upper bound at or below which a box is pruned.

        This also raises `self.bound` to the cutoff, so that it covers every pruned box.
        """
        size = np.where(np.isfinite(self.value), abs(self.value), 0.0)
        usual = _GAP * np.minimum(self.stake, 10 * size + 1e-3 * self.stake)
        eased = np.minimum(usual * (self.boxes / _STRICT_GAP_BOXES) ** 3, _LOOSEST_GAP * size)
        cutoff = self.value + np.maximum(usual, eased) + 4 * self.noise
        np.maximum(self.bound, cutoff, out=self.bound)
        return np.asarray(cutoff)

    def _prune_and_check_limits(self, boxes: Boxes, node_limit: float, deadline: float) -> Boxes:
        """Return the boxes still to search. Those of a row that must stop are left open."""
        boxes = boxes.take(boxes.upper_bound > self._cutoff()[self._program.row[boxes.root]])
        row = self._program.row[boxes.root]
        over_limit = self.boxes > node_limit
        if len(boxes) > _MAX_OPEN_BOXES:
            over_limit[np.bincount(row).argmax()] = True
        is_noisy = self.noise > _LOOSEST_GAP * (abs(self.value) + self.stake)
        termination = np.select(
            [
                (self._unbounded[row] > _MAX_STALLED_BOXES) & (boxes.upper_bound == np.inf),
                (self._open_bound[row] == np.inf) & (self.boxes[row] > _STRICT_GAP_BOXES),
                is_noisy[row] & (self.boxes[row] > _MAX_STALLED_BOXES),
                over_limit[row],
                np.full(len(row), time.monotonic() > deadline),
            ],
            [NO_BOUND, NO_BOUND, LOST_DIGITS, OUT_OF_NODES, OUT_OF_TIME],
        )
        self._leave_open(boxes.take(termination > 0), termination[termination > 0])
        return boxes.take(termination == 0)

    def _leave_open(self, boxes: Boxes, termination: Array) -> None:
        """Give up on some boxes, and record the bound, place and cause of each row's highest."""
        row = self._program.row[boxes.root]
        # Of the boxes without a finite bound, the narrowest shows best where the trouble is.
        width = ((boxes.high - boxes.low) / (abs(boxes.high) + 1e-300))[~self._program.integer]
        order = np.argsort(width.min(axis=0, initial=1.0))
        top = order[argmax_by_group(row[order], boxes.upper_bound[order], 1)]
        top = top[boxes.upper_bound[top] > self._open_bound[row[top]]]
        self._open_bound[row[top]], self.termination[row[top]] = (
            boxes.upper_bound[top],
            termination[top],
        )
        self.open_at[:, row[top]] = boxes.low[:, top] / 2 + boxes.high[:, top] / 2

    def _process_level(self, boxes: Boxes) -> Boxes:
        """Bound each box, update the incumbents, and prune or branch. Return the children."""
        program = self._program
        parts = [
            boxes.take(slice(at, at + _BOXES_PER_PASS))
            for at in range(0, len(boxes), _BOXES_PER_PASS)
        ]
        part_bounds = [bound_boxes(program, part.root, part.low, part.high) for part in parts]
        bounds = Bounds(**_concatenate_fields(part_bounds))
        boxes.upper_bound = np.minimum(bounds.upper_bound, boxes.upper_bound)
        row = program.row[boxes.root]
        self.boxes += np.bincount(row, minlength=self._rows)
        self._unbounded += np.bincount(row[boxes.upper_bound == np.inf], minlength=self._rows)

        # Branching cannot lower the bound of a final box.
        final = bounds.noisy | ~_can_split(boxes).any(axis=0)
        alive = np.flatnonzero(boxes.upper_bound > self._cutoff()[row])
        self._run_primal_heuristic(boxes, bounds, final, alive)
        cutoff = self._cutoff()[row]
        is_open = boxes.upper_bound > cutoff
        last = boxes.take(is_open & final)
        self._leave_open(last, np.where(last.upper_bound == np.inf, NO_BOUND, LOST_DIGITS))
        return _tighten_and_branch(boxes, bounds, program.integer, cutoff, is_open & ~final)

    def _run_primal_heuristic(
        self, boxes: Boxes, bounds: Bounds, final: Array, alive: Array
    ) -> None:
        """Try the LP's solution and the middle of each row's likeliest boxes and final ones."""
        if not len(alive):
            return
        row = self._program.row[boxes.root[alive]]
        each = max(_HEURISTIC_BOXES // len(np.unique(row)), 1)
        picks = (
            argmax_by_group(row, key[alive], each) for key in (bounds.estimate, boxes.upper_bound)
        )
        at = alive[np.unique(np.concatenate([*picks, np.flatnonzero(final[alive])]))]
        low, high = boxes.low[:, at], boxes.high[:, at]
        points = np.append(np.clip(bounds.corner[:, at], low, high), middle(low, high), axis=1)
        self._update_incumbents(np.tile(boxes.root[at], 2), points, np.tile(high - low, 2))

    def _update_incumbents(
        self, root: Array, points: Array, scale: Array, *, ties_win: bool = False
    ) -> None:
        """Restore points to feasibility, and keep each row's best if it beats the incumbent.

        A point's value is its true objective less its rounding error, so that noise cannot pass for
        profit. With `ties_win`, it may be worse than the incumbent by up to that one's noise.
        """
        program = self._program
        points, value, within = restore_feasibility(program, root, points, scale)
        row = program.row[root]
        to_beat = self.value - self.noise * ties_win
        at = np.flatnonzero(within & (value > (to_beat + self.noise)[row]))
        if not len(at):
            return
        root, row, points = root[at], row[at], points[:, at]
        noise = program.noise(root, points)
        value = np.nan_to_num(
            self._true_objective(root, points) - noise, nan=-np.inf, neginf=-np.inf
        )
        top = argmax_by_group(row, value, 1)
        top = top[value[top] > to_beat[row[top]]]
        if len(top):
            row = row[top]
            self.root[row], self.point[:, row] = root[top], points[:, top]
            self.value[row], self.noise[row] = value[top], noise[top]
            self.stake[row] = program.stake(root[top], points[:, top])

    def _polish(self) -> None:
        """Refine the incumbents by Newton's method, and snap them to round numbers.

        The objective is so flat at its maximum that the search leaves the fifth digit open.
        """
        found = np.flatnonzero(self.value > -np.inf)
        if not len(found) or self._program.integer.all():
            return
        for _ in range(_POLISH_STEPS):
            root = self.root[found]
            points = reduced_newton_step(self._program, root, self.point[:, found])
            self._update_incumbents(root, points, POLISH_SCALE * abs(points), ties_win=True)
        points = snap_to_round_numbers(self.point[:, found])
        if len(at := np.flatnonzero((points != self.point[:, found]).any(axis=0))):
            points = points[:, at]
            self._update_incumbents(
                self.root[found[at]], points, POLISH_SCALE * abs(points), ties_win=True
            )

    def prefer_least(self, least: Array) -> None:
        """Move each decision that makes no difference to its value in `least`.

        `least` is shaped (decisions, rows), and NaN leaves a decision where it is.
        """
        found = np.flatnonzero(self.value > -np.inf)
        if not (len(found) and len(least)):
            return
        root, points, size = self.root[found], self.point[:, found], len(least)
        ends = least[:, found]
        moved = np.repeat(points[:, None], size, axis=1)
        moved[range(size), range(size)] = ends
        values = self._program.values(np.tile(root, size), moved.reshape(len(points), -1))
        values = values.reshape(len(values), size, len(found))
        idle = (values[0] >= self.value[found]) & (values[1:] <= 0).all(axis=0)
        idle &= ends < points[:size]
        if len(at := np.flatnonzero(idle.any(axis=0))):
            points[:size] = np.where(idle, ends, points[:size])
            self._update_incumbents(
                root[at], points[:, at], POLISH_SCALE * abs(points[:, at]), ties_win=True
            )


def _can_split(boxes: Boxes) -> Array:
    """Return which ranges are wide enough to split, shaped (variables, boxes)."""
    finest = _MIN_WIDTH * np.maximum(abs(boxes.low), abs(boxes.high)) + 1e-30
    return np.asarray(boxes.high - boxes.low > finest)


def middle(low: Array, high: Array) -> Array:
    """Return the midpoint, or the geometric mean of a wide positive range."""
    wide = (low > 0) & (high > 4 * low)
    return np.where(wide, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2)


def _tighten_and_branch(
    boxes: Boxes, bounds: Bounds, integer: Array, cutoff: Array, wanted: Array
) -> Boxes:
    """Apply bound tightening to the `wanted` boxes, and return the children of what is left."""
    low, high = tighten_boxes(bounds, boxes.low, boxes.high, integer, cutoff)
    kept = wanted & (low <= high).all(axis=0)
    width_left = np.nan_to_num((high - low) / (boxes.high - boxes.low))[:, kept]
    score = np.fmin(bounds.branch_score[:, kept], 1e200)
    boxes = Boxes(boxes.root, low, high, boxes.upper_bound).take(kept)
    # A box that tightening has done more for than a split would is bounded again first.
    shrunk = (score * width_left).max(axis=0, initial=0.0) < score.max(axis=0, initial=0.0) / 4
    boxes, score = _split(boxes, score * width_left**2, integer, ~shrunk)
    while 0 < len(boxes) <= _PRESPLIT_BOXES:
        count = len(boxes)
        boxes, score = _split(boxes, score, integer, np.ones(count, dtype=bool))
        if len(boxes) == count:
            break
    return boxes


def _split(boxes: Boxes, branch_score: Array, integer: Array, wanted: Array) -> tuple[Boxes, Array]:
    """Bisect each `wanted` box in its variable with the highest score.

    Returns all the boxes, with the upper halves last, and their scores. It changes `branch_score`.
    """
    can = _can_split(boxes)
    at = np.flatnonzero(wanted & can.any(axis=0))
    if not len(at):
        return boxes, branch_score
    # Where all the scores are 0, the relatively widest variable is split.
    width = (boxes.high - boxes.low) / (abs(boxes.low) + abs(boxes.high))
    score = branch_score + 1e-290 * width
    # Over orders of magnitude a linear model says nothing, and neither does the size of its score.
    ratio = np.where((boxes.low > 0) & (branch_score > 0), boxes.high / boxes.low, 0.0)
    score = np.where((ratio > _WIDE_RATIO).any(axis=0), ratio, score)
    axis = np.where(can, score, -1.0)[:, at].argmax(axis=0)
    cut = middle(boxes.low[axis, at], boxes.high[axis, at])
    cut = np.where(integer[axis], np.floor(cut), cut)
    branch_score[axis, at] /= _SCORE_DECAY
    order = np.append(np.arange(len(boxes)), at)
    halves, upper = boxes.take(order), np.arange(len(boxes), len(order))
    halves.high[axis, at], halves.low[axis, upper] = cut, cut + integer[axis]
    return halves, branch_score[:, order]
