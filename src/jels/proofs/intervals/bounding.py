"""The upper bound on a box, by weak duality on Taylor models, and bound tightening.

With the box scaled to δ in [-1, 1], the Taylor models give a linear relaxation: maximise the
objective's overestimator subject to `rows·δ <= rhs`. `rows` is shaped (constraints, variables,
boxes), and `rhs` (constraints, boxes). Any multipliers μ >= 0 give a Lagrangian bound, which is
computed here with allowance for rounding. So the bound holds however roughly the LP was solved, and
its error stays second-order in the box's size even along an active constraint.
"""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.proofs.intervals.enclosures import EPSILON, TINY
from jels.proofs.intervals.program import Program
from jels.proofs.intervals.simplex import maximise
from jels.proofs.intervals.taylor import Taylor, middle_and_radius

#: The cap on widths and weights in branching scores, so that their products stay finite.
_LARGE = 1e140
#: A remainder this large comes from a pole or an overflow, and is not taken for rounding error.
_MAX_NOISE = 1e130
#: The weight in a branching score of the Lagrangian's slope. It is small, so that it decides only
#: where the remainders say little.
_SLOPE_WEIGHT = 1e-3
#: The same for the slopes of the objective and constraints, which decide where those cancel too.
_SPREAD_WEIGHT = 1e-6


@dataclass
class Bounds:
    """The results of bounding, with the boxes along the last axis of each array."""

    #: It is -inf where no policy of the box is feasible.
    upper_bound: Array
    #: The solution of the linear relaxation, in the variables' own units.
    corner: Array
    #: The objective's underestimator there, which ranks the boxes for the primal heuristic.
    estimate: Array
    #: The Lagrangian: a feasible policy earns at most `plane + slope·δ`.
    plane: Array
    slope: Array
    #: The range of each δ that the constraints leave.
    least: Array
    most: Array
    #: An estimate of what splitting each variable may take off the bound.
    branch_score: Array
    #: Whether the bound's slack is mostly rounding error, which no splitting removes.
    noisy: Array


def bound_boxes(program: Program, root: Array, low: Array, high: Array) -> Bounds:
    """Bound the objective on each box. `low` and `high` are shaped (variables, boxes)."""
    objective, *constraints = program.taylor_models(root, low, high)
    middle, radius = middle_and_radius(low, high)
    empty = _is_infeasible(program, root, objective, constraints, radius)
    # A constraint that holds throughout every box is left out of the relaxation.
    constraints = [c for c in constraints if np.any((c.range.high > 0) & ~empty)]
    rows = np.array([c.slope for c in constraints]).reshape(len(constraints), *low.shape)
    rhs = np.array([_right_hand_side(c) for c in constraints]).reshape(-1, len(root))

    point, multipliers, lp_infeasible = maximise(objective.slope, rows, rhs)
    plane, slope, is_farkas_ray = _lagrangian(objective, rows, rhs, multipliers)
    empty |= lp_infeasible & is_farkas_ray
    upper_bound = np.fmin(plane + abs(slope).sum(axis=0), objective.range.high)

    score, remainder, spread = _relaxation_error(objective, constraints, multipliers, point)
    # The relaxation ignores integrality, which costs up to the worth of one unit step.
    score[program.integer] += (spread / np.maximum(radius, 1))[program.integer]
    noisy = (score + abs(slope)).sum(axis=0) < np.where(np.isfinite(remainder), remainder / 4, 0.0)
    noisy &= remainder < _MAX_NOISE

    least, most = _implied_delta_range(rows, rhs)
    idle = (objective.slope == 0) & ~rows.any(axis=0)
    estimate = objective.centre + (objective.slope * point).sum(axis=0) + objective.under
    return Bounds(
        upper_bound=np.where(empty, -np.inf, upper_bound),
        corner=middle + radius * np.where(idle, 0.0, point),
        estimate=np.nan_to_num(estimate, nan=-np.inf),
        plane=plane,
        slope=slope,
        least=least,
        most=most,
        branch_score=score + _SLOPE_WEIGHT * abs(slope) + _SPREAD_WEIGHT * spread,
        noisy=noisy,
    )


def _is_infeasible(
    program: Program, root: Array, objective: Taylor, constraints: list[Taylor], radius: Array
) -> Array:
    """Return the boxes that one enclosure rules out: it is undefined, or violated throughout."""
    empty = np.broadcast_to(objective.range.undefined, len(root)).copy()
    for excess, strict, involves in zip(
        constraints, program.strict[:, root], program.involves, strict=True
    ):
        # Integers can sit exactly on a strict constraint's boundary, which no enclosure can show.
        is_point = ~radius[involves].any(axis=0)
        on_boundary = (excess.range.low == 0) | ((excess.centre >= 0) & is_point)
        empty |= excess.range.undefined | (excess.range.low > 0) | (strict & on_boundary)
    return empty


def _lagrangian(
    objective: Taylor, rows: Array, rhs: Array, multipliers: Array
) -> tuple[Array, Array, Array]:
    """Return `plane` and `slope` such that every feasible policy earns at most `plane + slope·δ`.

    This is the objective's overestimator plus `multipliers·(rhs - rows·δ)`, which is never negative
    at a feasible δ. `plane` includes the rounding error of both. The third result says where that
    added term is negative on the whole box, which proves the box infeasible by Farkas' lemma.
    """
    weighted_rhs = np.where(multipliers > 0, multipliers * rhs, 0.0)
    weighted_rows = (multipliers[:, None] * rows).sum(axis=0)
    precision = (len(rows) + len(objective.slope) + 4) * EPSILON
    error = precision * (abs(weighted_rhs) + multipliers * abs(rows).sum(axis=1)).sum(axis=0) + TINY
    is_farkas_ray = weighted_rhs.sum(axis=0) + abs(weighted_rows).sum(axis=0) + error < 0
    error += precision * (abs(objective.centre) + objective.linear_radius + abs(objective.over))
    plane = objective.centre + objective.over + weighted_rhs.sum(axis=0) + error
    return plane, objective.slope - weighted_rows, is_farkas_ray


def _relaxation_error(
    objective: Taylor, constraints: list[Taylor], multipliers: Array, point: Array
) -> tuple[Array, Array, Array]:
    """Estimate where the bound's slack comes from. This guides branching, and proves nothing.

    Returns each variable's share of the remainders, what the remainders add to the bound, and the
    size of each variable's slopes. Each sums over the objective and the weighted constraints.
    """
    score, remainder = objective.branch_score.copy(), objective.over.copy()
    spread = abs(objective.slope)
    width = np.fmin(objective.range.high - objective.range.low, _LARGE) + TINY
    for excess, multiplier in zip(constraints, multipliers, strict=True):
        # A constraint that the LP's solution may violate matters even where its multiplier is 0.
        at_risk = excess.centre + (excess.slope * point).sum(axis=0) + excess.over > 0
        at_risk &= excess.range.high > 0
        own_width = np.fmin(excess.range.high - excess.range.low + TINY, _LARGE)
        weight = np.fmin(multiplier + at_risk * width / own_width, _LARGE)
        score += weight * excess.branch_score
        spread = spread + weight * abs(excess.slope)
        remainder -= np.where(multiplier > 0, multiplier * excess.under, 0.0)
    return score, remainder, spread


def _right_hand_side(constraint: Taylor) -> Array:
    """Return a value that `constraint.slope·δ` cannot exceed at a feasible policy.

    It is infinite where the constraint holds throughout the box.
    """
    rhs = -constraint.centre - constraint.under
    return np.where(constraint.range.high > 0, rhs + 2 * EPSILON * abs(rhs), np.inf)


def _implied_delta_range(rows: Array, rhs: Array) -> tuple[Array, Array]:
    """Return the range of each δ that `rows·δ <= rhs` allows, rounded outward.

    This is one pass of feasibility-based bound tightening: each row by itself, with the other
    variables at their most favourable ends.
    """
    size = abs(rows)
    total = size.sum(axis=1)
    spare = rhs + total + (len(rows[0]) + 4 if len(rows) else 0) * EPSILON * (abs(rhs) + total)
    limit = spare[:, None] / size - 1 + 8 * EPSILON
    most = np.fmin.reduce(np.where(rows > 0, limit, 1.0), axis=0, initial=1.0)
    return -np.fmin.reduce(np.where(rows < 0, limit, 1.0), axis=0, initial=1.0), most


def tighten_boxes(
    bounds: Bounds, low: Array, high: Array, integer: Array, cutoff: Array
) -> tuple[Array, Array]:
    """Return the boxes cut down to where a feasible policy may earn more than `cutoff`.

    The Lagrangian must reach the cutoff, which is one more linear row to tighten by. A box that has
    no such policy may come back with `low > high`.
    """
    rhs = bounds.plane - cutoff
    least, most = _implied_delta_range(-bounds.slope[None], (rhs + 2 * EPSILON * abs(rhs))[None])
    middle, radius = middle_and_radius(low, high)
    rounding = 2 * EPSILON * (abs(middle) + radius)
    first = middle + radius * np.maximum(least, bounds.least) - rounding
    last = middle + radius * np.minimum(most, bounds.most) + rounding
    low, high = np.fmax(low, first), np.fmin(high, last)
    low[integer], high[integer] = np.ceil(low[integer]), np.floor(high[integer])
    return low, high
