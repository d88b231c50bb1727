"""Primal heuristics: making a promising point feasible, and polishing the best one.

Nothing here is part of the proof, since each point is evaluated before it becomes an incumbent.
Derivatives come from finite differences. The *outputs* are the objective and then each constraint's
excess.
"""

import itertools

import numpy as np

from jels.modelling.book import ROUNDING, Array
from jels.proofs.intervals.enclosures import EPSILON
from jels.proofs.intervals.program import Program

#: A policy stays this far inside a strict constraint, relatively. More would cost profit, and less
#: would let rounding put it on the boundary.
OPEN_STEP = 1e-10
#: The most Newton steps toward feasibility. Each evaluates the graph once for each variable.
_RESTORING_STEPS = 6
#: The relative step of forward differences, about the square root of the machine epsilon.
_FORWARD_STEP = 1e-8
#: The relative step of central differences. It is larger, as they give second derivatives too.
_CENTRAL_STEP = 3e-4
#: A variable that has room for less than this relative step counts as being on its bound.
_MIN_FREE_STEP = 1e-7
#: A constraint is active if it is violated, or within this share of one central step.
_ACTIVE_DISTANCE = 1e-3
#: Singular values of the constraints' Jacobian below this share of the largest count as 0, so that
#: near-parallel constraints cause no huge step.
_JACOBIAN_RCOND = 1e-6
#: The same for the reduced Hessian, whose flat directions are left alone.
_HESSIAN_RCOND = 1e-9
#: After a Newton step, a variable this close to a bound, relatively, is put on it.
_SNAP_TO_BOUND = 1e-9


def _values_around(program: Program, root: Array, points: Array, moves: Array) -> Array:
    """Return the outputs at each point plus each of its moves, shaped (outputs, moves, points)."""
    moved = (points[:, None] + moves).reshape(len(points), moves.shape[1] * len(root))
    values = program.values(np.tile(root, moves.shape[1]), moved)
    return values.reshape(len(values), moves.shape[1], len(root))


def restore_feasibility(
    program: Program, root: Array, points: Array, scale: Array
) -> tuple[Array, ...]:
    """Round the integers, and move onto the violated constraints by Newton's method.

    Each step is the least-norm one, with each variable measured in units of its `scale`. Returns
    the points, the objective there, and whether they meet the question's limits. Other constraints
    may still be violated.
    """
    low, high = program.low[:, root], program.high[:, root]
    points = np.clip(np.where(program.integer[:, None], np.round(points), points), low, high)
    if not len(program.strict):
        return points, program.values(root, points)[0], np.ones(len(root), dtype=bool)
    strict, size = program.strict[:, root], program.size[:, root]
    free = continuous = (low < high) & ~program.integer[:, None]
    scale = scale + 1e-9 * abs(points)
    binding = np.zeros(strict.shape, dtype=bool)
    moves = np.append(np.zeros((len(points), 1)), np.eye(len(points)), axis=1)[..., None]
    for attempt in range(_RESTORING_STEPS + 1):
        step = _FORWARD_STEP * np.maximum(abs(points), scale) + 1e-100
        step = np.where(points + step > high, -step, step)
        found = _values_around(program, root, points, moves * step[:, None])
        excess = found[1:, 0]
        slopes = np.nan_to_num((found[1:, 1:] - found[1:, :1]) / step, posinf=0.0, neginf=0.0)
        magnitude = size + abs(slopes * points).sum(axis=1)
        margin = np.where(strict, OPEN_STEP, EPSILON * (1 + attempt // 3)) * magnitude
        violated = excess > np.where(strict, -margin / 2, 0.0)
        # A variable that stopped at its bound is freed again if only it can mend a violated row.
        stuck = violated & ~(slopes * free).any(axis=1)
        free = free | continuous & (slopes * stuck[:, None]).any(axis=0)
        slopes = slopes * (scale * free)
        norm = np.linalg.norm(slopes, axis=1)
        movable = (violated & (norm > 0)).any(axis=0) & np.isfinite(excess).all(axis=0)
        if attempt == _RESTORING_STEPS or not movable.any():
            break
        binding |= violated
        weight = np.where(binding & (norm > 0) & movable, 1 / norm, 0.0)
        wanted = np.nan_to_num(-(excess + margin) * weight)
        inverse = np.linalg.pinv(
            np.nan_to_num(np.moveaxis(slopes * weight[:, None], -1, 0)), _JACOBIAN_RCOND
        )
        moved = points + scale * free * np.einsum("pij,jp->ip", inverse, wanted)
        points = np.clip(np.where(np.isfinite(moved), moved, points), low, high)
        free = free & (points == moved)
    return points, found[0, 0], _meets_limits(program, root, points, excess, magnitude)


def _meets_limits(
    program: Program, root: Array, points: Array, excess: Array, magnitude: Array
) -> Array:
    """Return which points meet the question's limits, to within rounding of their `magnitude`."""
    if program.has_steps and len(excess[program.limits]):
        # A step's variable may still disagree with its argument, and a limit counts the real one.
        excess = program.values(root, program.with_steps(root, points, -ROUNDING))[1:]
    within = excess[program.limits] <= 16 * EPSILON * magnitude[program.limits]
    return np.asarray(within.all(axis=0))


def snap_to_round_numbers(points: Array) -> Array:
    """Replace each value by the round number that it is a rounding error from, if there is one.

    `restore_feasibility` stops that far inside a closed end, as at 3.9999999999999982 for 4.
    """
    rounded = np.reshape([float(f"{value:.10g}") for value in points.flat], points.shape)
    return np.where(abs(rounded - points) <= 10 * ROUNDING * abs(points), rounded, points)


def reduced_newton_step(program: Program, root: Array, points: Array) -> Array:
    """Return the points after one Newton step on the KKT conditions of the active constraints.

    The step is taken in the null space of those constraints, with the Hessian of the Lagrangian,
    and a second part moves onto the ones that are not strict. Integer variables and variables on
    their bounds stay fixed.
    """
    low, high = program.low[:, root], program.high[:, root]
    scale = np.maximum(abs(points), 1e-2 * np.minimum(high - low, 1.0))
    step = np.minimum(_CENTRAL_STEP * scale, np.minimum(points - low, high - points) / 2)
    free = (step > _MIN_FREE_STEP * scale) & ~program.integer[:, None]
    step = step * free
    here, slopes, hessians = _central_differences(program, root, points, step)

    norm = np.linalg.norm(slopes[:, 1:], axis=2)
    weight = np.where((-_ACTIVE_DISTANCE * norm < here[1:].T) & (norm > 0), 1 / norm, 0.0)
    normals = slopes[:, 1:] * weight[..., None]
    inverse = np.linalg.pinv(normals, _JACOBIAN_RCOND) if normals.size else normals.swapaxes(1, 2)
    multipliers = np.einsum("pij,pi->pj", inverse, slopes[:, 0]) * weight
    projector = (np.eye(len(points)) - inverse @ normals) * free.T[:, None]
    hessian = hessians[:, 0] - np.einsum("pj,pjab->pab", multipliers, hessians[:, 1:])
    reduced = np.linalg.pinv(np.nan_to_num(projector @ hessian @ projector), _HESSIAN_RCOND)
    move = -np.einsum("pij,pj->ip", projector @ reduced @ projector, slopes[:, 0])
    slack = np.where(program.strict[:, root], 0.0, here[1:]).T * weight
    moved = points + step * np.nan_to_num(move - np.einsum("pij,pj->ip", inverse, slack))
    for end in (low, high):
        moved = np.where(abs(moved - end) < _SNAP_TO_BOUND * scale, end, moved)
    return np.asarray(moved)


def _central_differences(
    program: Program, root: Array, points: Array, step: Array
) -> tuple[Array, Array, Array]:
    """Return the outputs' values, gradients and Hessians, with each variable in units of `step`.

    They are shaped (outputs, points), (points, outputs, variables) and (points, outputs, variables,
    variables). A derivative that is not finite becomes 0.
    """
    size = len(points)
    unit, corners = np.eye(size), list(itertools.combinations(range(size), 2))
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in corners)]).reshape(-1, size).T
    moves = np.concatenate([np.zeros((size, 1)), moves, -moves], axis=1)
    found = _values_around(program, root, points, moves[..., None] * step[:, None])
    here, (ahead, behind) = found[:, 0], np.split(found[:, 1:] - found[:, :1], 2, axis=1)
    slopes, second = (ahead - behind)[:, :size] / 2, ahead + behind
    hessians = np.zeros((len(found), size, size, len(root)))
    hessians[:, range(size), range(size)] = second[:, :size]
    for at, (i, j) in enumerate(corners, start=size):
        hessians[:, i, j] = hessians[:, j, i] = (second[:, at] - second[:, i] - second[:, j]) / 2
    slopes = np.nan_to_num(np.moveaxis(slopes, -1, 0), posinf=0.0, neginf=0.0)
    hessians = np.nan_to_num(np.moveaxis(hessians, -1, 0), posinf=0.0, neginf=0.0)
    return here, slopes, hessians
