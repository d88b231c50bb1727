"""Many tiny linear programmes at once, by a dense dual simplex method in NumPy.

A proof depends on its speed but not on its accuracy, since any multipliers give a valid bound.
"""

import numpy as np

from jels.modelling.book import Array

#: The feasibility and pivot tolerance, on rows that are scaled to a 1-norm of 1.
_TOLERANCE = 1e-11
#: The iteration limit, per variable. An LP that reaches it gives a weaker bound, but a valid one.
_PIVOTS_PER_VARIABLE = 4


def maximise(objective: Array, rows: Array, rhs: Array) -> tuple[Array, Array, Array]:
    """Maximise `objective·δ` over δ in [-1, 1] subject to `rows·δ <= rhs`, for each box.

    The arguments are shaped (variables, boxes), (constraints, variables, boxes) and (constraints,
    boxes). Returns δ, the rows' multipliers, and a mask of the infeasible LPs. For those the
    multipliers are a Farkas ray.
    """
    point = np.where(objective < 0, -1.0, 1.0)
    multipliers, infeasible = np.zeros(rhs.shape), np.zeros(objective.shape[1], dtype=bool)
    to_pivot = np.flatnonzero(((rows * point).sum(axis=1) > rhs).any(axis=0))
    if len(to_pivot):
        scale = abs(rows[..., to_pivot]).sum(axis=1) + 1e-300
        scaled = np.moveaxis(rows[..., to_pivot] / scale[:, None], -1, 0)
        found = _dual_simplex(objective[:, to_pivot].T, scaled, (rhs[:, to_pivot] / scale).T)
        point[:, to_pivot], multipliers[:, to_pivot], infeasible[to_pivot] = (
            found[0].T,
            found[1].T / scale,
            found[2],
        )
    return np.clip(np.nan_to_num(point), -1, 1), np.nan_to_num(multipliers), infeasible


def _dual_simplex(objective: Array, rows: Array, rhs: Array) -> tuple[Array, Array, Array]:
    """Do the work of `maximise`, with the boxes on the first axis of every array.

    It starts at the best corner of the cube, which is dual feasible. A vertex has as many active
    bounds or rows as there are variables: `active` lists them, `side` says whether each is at its
    upper (+1) or lower (-1) end, and `ends` holds those values. Each pivot makes the most violated
    one active, and the ratio test picks the one that leaves.
    """
    count, size = objective.shape
    # Each variable, each row and the objective, as a linear function of the active ones.
    tableau = np.concatenate(
        [np.tile(np.eye(size), (count, 1, 1)), rows, objective[:, None]], axis=1
    )
    upper = np.append(np.ones((count, size)), rhs, axis=1)
    lower = np.append(-np.ones(size), np.full(rhs.shape[1], -np.inf))
    active, side = np.tile(np.arange(size), (count, 1)), np.where(objective < 0, -1.0, 1.0)
    ends, weights = side.copy(), np.zeros(upper.shape)
    infeasible, running = np.zeros(count, dtype=bool), np.arange(count)
    for _ in range(_PIVOTS_PER_VARIABLE * (size + 2)):
        values = np.einsum("bij,bj->bi", tableau[running, :-1], ends[running])
        excess = np.maximum(values - upper[running], lower - values)
        worst, broken = excess.argmax(axis=1), excess.max(axis=1) > _TOLERANCE
        sign = np.where(values[np.arange(len(running)), worst] > upper[running, worst], 1.0, -1.0)
        running, worst, sign = running[broken], worst[broken], sign[broken]
        if not len(running):
            break
        row = tableau[running, worst]
        eligible = row * sign[:, None] * side[running] > _TOLERANCE
        if (stuck := ~eligible.any(axis=1)).any():
            at = running[stuck]
            infeasible[at] = True
            weights[at[:, None], active[at]] = -row[stuck] * sign[stuck, None]
            weights[at, worst[stuck]] = 1.0
            running, worst, sign, row, eligible = (
                a[~stuck] for a in (running, worst, sign, row, eligible)
            )
        leaving = np.where(eligible, abs(tableau[running, -1] / row), np.inf).argmin(axis=1)
        column = tableau[running, :, leaving] / row[np.arange(len(running)), leaving][:, None]
        tableau[running] -= column[:, :, None] * row[:, None, :]
        tableau[running, :, leaving] = column
        active[running, leaving], side[running, leaving] = worst, sign
        ends[running, leaving] = np.where(sign > 0, upper[running, worst], -1.0)
    solved = np.flatnonzero(~infeasible)
    weights[solved[:, None], active[solved]] = tableau[solved, -1]
    point = np.einsum("bij,bj->bi", tableau[:, :size], ends)
    return point, np.maximum(weights[:, size:], 0), infeasible
