"""A check of the KKT conditions at an engine's point, by an active-set Newton method.

No engine's own verdict is trusted. The KKT error is measured by the Newton step that would remove
it, which depends on neither the units of the objective nor those of a row. Taking that step also
gives the solution's last digits, which an engine that stops on the objective's change cannot find.

A *limit* here is the pair of bounds on a variable or on a row. Arrays over limits hold the
variables first.
"""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.solvers.nlp import FEASIBILITY, SmoothProblem, dense_hessian

#: Newton's method has converged when its step is below this fraction of each variable's magnitude.
_STEP_TOLERANCE = 1e-8
#: A variable near 0 is taken to have this magnitude.
_MIN_MAGNITUDE = 1e-5
#: The relative rounding error allowed for in a sum.
_ROUNDING = 1e-14
#: The most Newton steps from one guess of the active set. A point that needs more is rejected.
_MAX_STEPS = 60
#: Newton's method takes this many steps only where the curvature vanishes at the solution.
_QUADRATIC_STEPS = 6
#: A point that violates a limit by more than this fraction of its terms is rejected at once.
_MAX_VIOLATION = 1e-3
#: A limit with a slack below this fraction of its terms is in the first guess of the active set.
_NEARLY_ACTIVE = 1e-7
#: A KKT point is rejected if it is worse than a feasible start by this fraction of the objective.
_MAX_WORSENING = 1e-6
#: Singular values below this fraction of the largest count as 0, so their rows are dependent.
_RANK_TOLERANCE = 1e-11
#: The equilibrated reduced Hessian is positive definite if its eigenvalues are above this.
_MIN_EIGENVALUE = 1e-9
#: Beside a pole, the curvature falls below this fraction of itself over a short probing step.
_POLE_DECAY = 1e-3
#: More sweeps balance the KKT matrix better, at a cost on every Newton step.
_EQUILIBRATION_SWEEPS = 6


@dataclass(frozen=True)
class KktPoint:
    """A point that satisfies the KKT conditions, with its multipliers."""

    x: Array
    #: The objective's derivative with respect to each limit: the variables', and then the rows'.
    multipliers: Array
    #: False if the point may be a saddle, as the second-order sufficient condition may fail.
    is_strict: bool


class _Iterate:
    """A problem linearised at the point `x`."""

    def __init__(self, nlp: SmoothProblem, lower: Array, upper: Array, x: Array) -> None:
        self.nlp, self.x = nlp, x
        values, jacobian = nlp.values(x), nlp.jacobian(x)
        self.objective, self.gradient = float(values[0]), jacobian[0]
        #: The gradient of each limited quantity, one to a row.
        self.normals = np.concatenate((np.eye(len(x)), jacobian[1:]))
        low, high = np.concatenate((lower, nlp.row_lower)), np.concatenate((upper, nlp.row_upper))
        levels = np.concatenate((x, values[1:]))
        #: The distances above the lower ends and below the upper, and which are equalities.
        self.above, self.below, self.equal = levels - low, high - levels, low == high
        #: 1 where the lower end of a limit is the nearer, else -1. `slack` is measured to that end.
        self.side = np.where(self.above <= self.below, 1.0, -1.0)
        self.slack = np.minimum(self.above, self.below)
        #: Each variable's magnitude: `units` for tolerances, and `lengths` for scaling.
        self.units, self.lengths = np.maximum(abs(x), _MIN_MAGNITUDE), np.maximum(abs(x), 1.0)
        # Where large terms cancel, the tolerance grows only by their rounding error.
        leeway = FEASIBILITY * np.minimum(self.units, 1.0) + 100 * _ROUNDING * self.units
        self.tolerance = abs(self.normals) @ leeway + _ROUNDING * abs(levels)
        self.tolerance[len(x) :] += _ROUNDING * nlp.row_constants
        self.feasible = bool((self.slack >= -self.tolerance).all())

    def active_set(self, near: Array) -> tuple[Array, Array]:
        """Return a mask of the active limits among those that are `near`, and the multipliers.

        Limits are dropped until every active inequality has a multiplier of the right sign.
        """
        active = near.copy()
        while True:
            multipliers, independent = self._multipliers(active)
            signed = np.where(active & ~self.equal, multipliers * self.side, np.inf)
            if (signed > 0).all():
                return active, multipliers
            if not independent and (needed := self._nonredundant(active)).sum() < active.sum():
                active = needed
            else:
                active[np.argmin(signed)] = False

    def _multipliers(self, active: Array) -> tuple[Array, bool]:
        """Return least-squares multipliers, and whether the active rows are independent."""
        size = len(self.x)
        multipliers, free = np.zeros(len(active)), ~active[:size]
        rows = size + np.flatnonzero(active[size:])
        rank = 0
        if len(rows) and free.any():
            normals = (self.normals[rows] * self.lengths)[:, free]
            norms = _or_one(abs(normals).max(axis=1))
            target = (self.gradient * self.lengths)[free]
            fit, _, found, _ = np.linalg.lstsq(normals.T / norms, target)
            multipliers[rows], rank = fit / norms, int(found)
        multipliers[:size] = np.where(free, 0.0, self.gradient - multipliers @ self.normals)
        return multipliers, rank == len(rows)

    def _nonredundant(self, active: Array) -> Array:
        """Return a subset of dependent active limits whose multipliers have the right signs.

        It is the equalities, and the support of a least-squares fit with sign constraints.
        """
        from scipy.optimize import lsq_linear

        normals = self.normals[active] * self.side[active, None] * self.lengths
        target = self.gradient * self.lengths
        fit = lsq_linear(
            normals.T / _or_one(abs(normals).max(axis=1)),
            target / (abs(target).max() or 1.0),
            bounds=(np.where(self.equal[active], -np.inf, 0.0), np.inf),
            method="bvls",
            tol=_ROUNDING,
        )
        needed = self.equal.copy()
        needed[active] |= fit.x > 0
        return np.asarray(needed)

    def newton_step(self, active: Array, multipliers: Array, hessian: Array) -> tuple[Array, bool]:
        """Return the Newton step on the active set, and whether the curvature there is positive.

        This is the null-space method: one part of the step satisfies the linearised active limits,
        and the other minimises the quadratic model along them. `hessian` is the Lagrangian's, and
        the curvature is that of the reduced Hessian.
        """
        size = len(self.x)
        free, rows = ~active[:size], size + np.flatnonzero(active[size:])
        gaps = -self.side * self.slack
        step = np.where(free, 0.0, gaps[:size])
        if not free.any():
            return step, True
        free_hessian, normals = hessian[free][:, free], self.normals[rows][:, free]
        scale, row_scale = _equilibrate(free_hessian, normals)
        null_space, range_step, noise = np.diag(scale), np.zeros(len(scale)), 0.0
        if len(rows):
            left, values, right = np.linalg.svd(row_scale[:, None] * normals * scale)
            rank = int((values > _RANK_TOLERANCE * values[0]).sum())
            wanted = row_scale * (gaps[rows] - self.normals[rows] @ step)
            range_step = scale * (right[:rank].T @ (left[:, :rank].T @ wanted / values[:rank]))
            null_space = scale[:, None] * right[rank:].T
            noise = abs(scale * self.gradient[free])[normals.any(axis=0)].max(initial=0.0)
        step[free] = range_step
        curvatures, axes = np.linalg.eigh(null_space.T @ free_hessian @ null_space)
        null_space = null_space @ axes
        slopes = (self.gradient + hessian @ step)[free] @ null_space
        # A slope within the rounding error of its own terms counts as 0.
        terms = abs(self.gradient) + abs(multipliers) @ abs(self.normals)
        terms += abs(hessian) @ abs(self.x)
        slopes[abs(slopes) <= _ROUNDING * (terms[free] @ abs(null_space) + noise)] = 0.0
        # Absolute eigenvalues make this a descent step, and a long one where they are 0.
        step[free] -= null_space @ (slopes / np.maximum(abs(curvatures), 1e-100))
        return step, bool((curvatures > _MIN_EIGENVALUE).all())

    def step_length(self, step: Array, near: Array) -> float:
        """Return the fraction of a step to take, by a ratio test on the linearised limits.

        The step is also cut so that no variable moves by more than its entry in `lengths`.
        """
        change = self.normals @ step
        distance = np.where(change < 0, self.above, self.below)
        blocks = (abs(change) > distance) & (change != 0) & ~(near & (change * self.side < 0))
        alpha = (np.maximum(distance[blocks], 0) / abs(change[blocks])).min(initial=1.0)
        return float(min(alpha, 1 / max((abs(step) / self.lengths).max(), 1.0)))

    def is_smooth(self, multipliers: Array, hessian: Array, lower: Array, upper: Array) -> bool:
        """Return False beside a pole, as of log or sqrt at 0.

        There the curvature is so large that Newton's step is short, although the optimum is far
        off.
        """
        size = len(self.x)
        slope = self.gradient - multipliers @ self.normals
        downhill = np.where(multipliers[:size] == 0, -np.sign(slope), 0.0)
        move = downhill * 100 * _STEP_TOLERANCE * self.units
        here = abs(hessian.diagonal())
        probe = np.clip(self.x + move, lower, upper)
        there = abs(dense_hessian(self.nlp, probe, np.append(1.0, -multipliers[size:])).diagonal())
        return not ((here * abs(move) > abs(slope)) & (there < _POLE_DECAY * here)).any()


def is_feasible(nlp: SmoothProblem, lower: Array, upper: Array, x: Array) -> bool:
    """Whether each limit holds at `x`, to a tolerance relative to its own terms."""
    return _Iterate(nlp, lower, upper, x).feasible


def find_kkt_point(nlp: SmoothProblem, lower: Array, upper: Array, x: Array) -> KktPoint | None:
    """Return the KKT point that Newton's method reaches from `x`, or None if it reaches none."""
    start = _Iterate(nlp, lower, upper, x)
    term_sizes = abs(start.normals) @ start.lengths
    if (start.slack < -_MAX_VIOLATION * term_sizes - start.tolerance).any():
        return None
    # An interior-point method stops short of the limits that bind, so near ones are tried first.
    nearly_active, at_limit = (
        start.slack <= _NEARLY_ACTIVE * term_sizes,
        start.slack <= start.tolerance,
    )
    for guess in (nearly_active, at_limit) if (nearly_active != at_limit).any() else (at_limit,):
        try:
            found = _active_set_newton(start, lower, upper, guess)
        except (ArithmeticError, ValueError):
            continue
        if found is not None:
            return found
    return None


def _active_set_newton(
    start: _Iterate, lower: Array, upper: Array, active: Array
) -> KktPoint | None:
    """Iterate from a guess of the active set. Return None if no KKT point is reached."""
    point, nlp, size = start, start.nlp, len(start.x)
    for count in range(_MAX_STEPS):
        near = active | point.equal | (point.slack <= point.tolerance)
        active, multipliers = point.active_set(near)
        hessian = dense_hessian(nlp, point.x, np.append(1.0, -multipliers[size:]))
        step, is_convex = point.newton_step(active, multipliers, hessian)
        alpha = point.step_length(step, near)
        x = np.clip(point.x + alpha * step, lower, upper)
        x = np.where(active[:size], np.where(point.side[:size] > 0, lower, upper), x)

        magnitude = abs(point.objective) + abs(point.gradient) @ abs(point.x)
        converged = (abs(step) <= _STEP_TOLERANCE * point.units).all()
        # Where the objective is flat but for rounding, the steps never shrink and gain nothing.
        gain = abs(point.gradient) @ np.minimum(abs(step), point.lengths)
        stalled = count == _MAX_STEPS - 1 and gain <= _ROUNDING * magnitude
        on_active_set = point.feasible and (point.slack <= point.tolerance)[active].all()
        is_solution = (converged or stalled) and on_active_set
        if is_solution and point.is_smooth(multipliers, hessian, lower, upper):
            rise = point.objective - start.objective
            allowed = _MAX_WORSENING * (magnitude + abs(start.gradient) @ start.lengths)
            if start.feasible and rise > allowed:
                return None
            nlp.values(x)  # Raises if the last step has left the domain.
            is_strict = is_convex and count < _QUADRATIC_STEPS
            return KktPoint(x if converged else point.x, multipliers, is_strict)
        if (x == point.x).all():
            return None
        point = _Iterate(nlp, lower, upper, x)
    return None


def _equilibrate(hessian: Array, normals: Array) -> tuple[Array, Array]:
    """Return variable and row scales that bring the KKT matrix's largest entries near 1."""
    hessian, normals = abs(hessian), abs(normals)
    if not len(normals) and hessian.diagonal().all():
        return hessian.diagonal() ** -0.5, np.ones(0)
    scale, rows = np.ones(len(hessian)), np.ones(len(normals))
    for _ in range(_EQUILIBRATION_SWEEPS):
        scaled = rows[:, None] * normals * scale
        largest = np.maximum((hessian * scale).max(axis=1) * scale, scaled.max(axis=0, initial=0.0))
        scale, rows = scale / _or_one(largest) ** 0.5, rows / _or_one(scaled.max(axis=1)) ** 0.5
    return scale, rows


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
