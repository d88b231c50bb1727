"""A proved ceiling on each box, and the part of the box that can still beat a given value."""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.proofs.intervals.enclosures import EPSILON, TINY
from jels.proofs.intervals.program import Program
from jels.proofs.intervals.simplex import maximise
from jels.proofs.intervals.taylor import Taylor, middle_and_radius


@dataclass
class Bounds:
    """What is known of each box, along the last axis."""

    #: -inf where no policy of the box is feasible.
    upper_bound: Array
    #: The best corner of the linear relaxation, and a cautious guess at what it earns.
    corner: Array
    estimate: Array
    #: Feasible policies earn at most `plane + slope·δ`.
    plane: Array
    slope: Array
    #: How far the constraints let δ go each way.
    least: Array
    most: Array
    #: What splitting each decision may take off the ceiling.
    branch_score: Array
    #: Whether the ceiling is mostly rounding error, which no splitting removes.
    noisy: Array


def bound_boxes(program: Program, root: Array, low: Array, high: Array) -> Bounds:
    """Weak duality on the Taylor models: the error stays second-order along a constraint too."""
    objective, *constraints = program.taylor_models(root, low, high)
    middle, radius = middle_and_radius(low, high)
    empty = np.broadcast_to(objective.range.undefined, len(root)).copy()
    for constraint, strict, involves in zip(
        constraints, program.strict[:, root], program.involves, strict=True
    ):
        # Whole numbers can sit exactly on an open boundary, which no enclosure can show.
        on_it = (constraint.range.low == 0) | (
            (constraint.centre >= 0) & ~radius[involves].any(axis=0)
        )
        empty |= constraint.range.undefined | (constraint.range.low > 0) | (strict & on_it)
    constraints = [
        constraint for constraint in constraints if np.any((constraint.range.high > 0) & ~empty)
    ]
    rows = np.array([constraint.slope for constraint in constraints]).reshape(
        len(constraints), *low.shape
    )
    rhs = np.array([_right_hand_side(constraint) for constraint in constraints]).reshape(
        -1, len(root)
    )

    point, multipliers, stuck = maximise(objective.slope, rows, rhs)
    credit = np.where(multipliers > 0, multipliers * rhs, 0.0)
    pull = (multipliers[:, None] * rows).sum(axis=0)
    precision = (len(constraints) + len(low) + 4) * EPSILON
    error = precision * (abs(credit) + multipliers * abs(rows).sum(axis=1)).sum(axis=0) + TINY
    empty |= stuck & (credit.sum(axis=0) + abs(pull).sum(axis=0) + error < 0)
    slope = objective.slope - pull
    error += precision * (abs(objective.centre) + objective.linear_radius + abs(objective.over))
    plane = objective.centre + objective.over + credit.sum(axis=0) + error
    upper_bound = np.fmin(plane + abs(slope).sum(axis=0), objective.range.high)

    branch_score, band, spread = (
        objective.branch_score.copy(),
        objective.over.copy(),
        abs(objective.slope),
    )
    width = np.fmin(objective.range.high - objective.range.low, 1e140) + TINY
    for constraint, multiplier in zip(constraints, multipliers, strict=True):
        # A constraint that the corner may break matters even where it has no price yet.
        doubt = constraint.centre + (constraint.slope * point).sum(axis=0) + constraint.over > 0
        doubt &= constraint.range.high > 0
        weight = multiplier + doubt * width / np.fmin(
            constraint.range.high - constraint.range.low + TINY, 1e140
        )
        weight = np.fmin(weight, 1e140)
        branch_score += weight * constraint.branch_score
        spread = spread + weight * abs(constraint.slope)
        band -= np.where(multiplier > 0, multiplier * constraint.under, 0.0)
    # The relaxation ignores that a decision is whole, which costs up to one step's worth.
    branch_score[program.integer] += (spread / np.maximum(radius, 1))[program.integer]
    noisy = (branch_score + abs(slope)).sum(axis=0) < np.where(np.isfinite(band), band / 4, 0.0)
    noisy &= band < 1e130

    least, most = _implied_delta_range(rows, rhs)
    idle = (objective.slope == 0) & ~rows.any(axis=0)
    return Bounds(
        upper_bound=np.where(empty, -np.inf, upper_bound),
        corner=middle + radius * np.where(idle, 0.0, point),
        estimate=np.nan_to_num(
            objective.centre + (objective.slope * point).sum(axis=0) + objective.under, nan=-np.inf
        ),
        plane=plane,
        slope=slope,
        least=least,
        most=most,
        branch_score=branch_score + 1e-3 * abs(slope) + 1e-6 * spread,
        noisy=noisy,
    )


def _right_hand_side(constraint: Taylor) -> Array:
    """A feasible policy has `test.slope·δ` at most this."""
    rhs = -constraint.centre - constraint.under
    return np.where(constraint.range.high > 0, rhs + 2 * EPSILON * abs(rhs), np.inf)


def _implied_delta_range(rows: Array, rhs: Array) -> tuple[Array, Array]:
    """The range of each δ for which `rows·δ <= room` can hold, with the others at their best."""
    size = abs(rows)
    total = size.sum(axis=1)
    spare = rhs + total + (len(rows[0]) + 4 if len(rows) else 0) * EPSILON * (abs(rhs) + total)
    limit = spare[:, None] / size - 1 + 8 * EPSILON
    most = np.fmin.reduce(np.where(rows > 0, limit, 1.0), axis=0, initial=1.0)
    return -np.fmin.reduce(np.where(rows < 0, limit, 1.0), axis=0, initial=1.0), most


def tighten_boxes(
    bounds: Bounds, low: Array, high: Array, integer: Array, cutoff: Array
) -> tuple[Array, Array]:
    """Boxes cut down to where a feasible policy may earn more than `floor`."""
    rhs = bounds.plane - cutoff
    least, most = _implied_delta_range(-bounds.slope[None], (rhs + 2 * EPSILON * abs(rhs))[None])
    middle, radius = middle_and_radius(low, high)
    rounding = 2 * EPSILON * (abs(middle) + radius)
    first = middle + radius * np.maximum(least, bounds.least) - rounding
    last = middle + radius * np.minimum(most, bounds.most) + rounding
    low, high = np.fmax(low, first), np.fmin(high, last)
    low[integer], high[integer] = np.ceil(low[integer]), np.floor(high[integer])
    return low, high
