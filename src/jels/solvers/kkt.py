"""Whether a point is a local optimum, whatever the engine that found it said.

The first-order conditions are measured by the Newton step that would meet them, which depends on
neither the units of the objective nor those of a row. Taking that step also gives the last digits,
which an engine that watches the objective cannot see.
"""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.solvers.nlp import FEASIBILITY, Programme, hessian

# A step is nothing if it is below this share of each variable, or of _SMALLEST for one near 0.
_PRECISION, _SMALLEST = 1e-8, 1e-5
_ROUNDING = 1e-14
_MOST_STEPS = 60
# Newton's method takes longer than this only where the curvature vanishes at the answer.
_QUICK = 6


@dataclass(frozen=True)
class Optimum:
    x: Array
    #: The objective's slope in the binding limit of each variable, and then of each row.
    prices: Array
    #: False if the point may be a saddle, as the objective does not curve up in every direction.
    strict: bool


class _Point:
    """A programme to first order. Its limits are each variable's bounds, and then each row's."""

    def __init__(self, nlp: Programme, lower: Array, upper: Array, x: Array) -> None:
        self.nlp, self.x = nlp, x
        values, slopes = nlp.values(x), nlp.slopes(x)
        self.cost, self.gradient = float(values[0]), slopes[0]
        self.normals = np.concatenate((np.eye(len(x)), slopes[1:]))
        low, high = np.concatenate((lower, nlp.row_lower)), np.concatenate((upper, nlp.row_upper))
        levels = np.concatenate((x, values[1:]))
        self.above, self.below, self.equal = levels - low, high - levels, low == high
        #: To the nearer end of each limit: 1 if it is the lower, and how far inside it x is.
        self.side = np.where(self.above <= self.below, 1.0, -1.0)
        self.slack = np.minimum(self.above, self.below)
        self.units, self.lengths = np.maximum(abs(x), _SMALLEST), np.maximum(abs(x), 1.0)
        # Large terms that cancel excuse their rounding, and no more.
        leeway = FEASIBILITY * np.minimum(self.units, 1.0) + 100 * _ROUNDING * self.units
        self.allowed = abs(self.normals) @ leeway + _ROUNDING * abs(levels)
        self.allowed[len(x) :] += _ROUNDING * nlp.row_constants
        self.feasible = bool((self.slack >= -self.allowed).all())

    def binding(self, near: Array) -> tuple[Array, Array]:
        """Those of the near limits that hold the point back, and their prices."""
        held = near.copy()
        while True:
            prices, independent = self._prices(held)
            push = np.where(held & ~self.equal, prices * self.side, np.inf)
            if (push > 0).all():
                return held, prices
            if not independent and (needed := self._needed(held)).sum() < held.sum():
                held = needed
            else:
                held[np.argmin(push)] = False

    def _prices(self, held: Array) -> tuple[Array, bool]:
        size = len(self.x)
        prices, free = np.zeros(len(held)), ~held[:size]
        rows = size + np.flatnonzero(held[size:])
        rank = 0
        if len(rows) and free.any():
            normals = (self.normals[rows] * self.lengths)[:, free]
            norms = _or_one(abs(normals).max(axis=1))
            target = (self.gradient * self.lengths)[free]
            fit, _, found, _ = np.linalg.lstsq(normals.T / norms, target)
            prices[rows], rank = fit / norms, int(found)
        prices[:size] = np.where(free, 0.0, self.gradient - prices @ self.normals)
        return prices, rank == len(rows)

    def _needed(self, held: Array) -> Array:
        """Among limits that repeat each other, some whose prices have the right sign."""
        from scipy.optimize import lsq_linear

        normals = self.normals[held] * self.side[held, None] * self.lengths
        target = self.gradient * self.lengths
        fit = lsq_linear(
            normals.T / _or_one(abs(normals).max(axis=1)),
            target / (abs(target).max() or 1.0),
            bounds=(np.where(self.equal[held], -np.inf, 0.0), np.inf),
            method="bvls",
            tol=_ROUNDING,
        )
        needed = self.equal.copy()
        needed[held] |= fit.x > 0
        return np.asarray(needed)

    def newton(self, held: Array, prices: Array, bends: Array) -> tuple[Array, bool]:
        """The step to the best point on the held limits, and whether it curves up along them."""
        size = len(self.x)
        free, rows = ~held[:size], size + np.flatnonzero(held[size:])
        gaps = -self.side * self.slack
        step = np.where(free, 0.0, gaps[:size])
        if not free.any():
            return step, True
        curved, normals = bends[free][:, free], self.normals[rows][:, free]
        scale, row_scale = _balance(curved, normals)
        along, toward, noise = np.diag(scale), np.zeros(len(scale)), 0.0
        if len(rows):
            left, values, right = np.linalg.svd(row_scale[:, None] * normals * scale)
            rank = int((values > 1e-11 * values[0]).sum())
            wanted = row_scale * (gaps[rows] - self.normals[rows] @ step)
            toward = scale * (right[:rank].T @ (left[:, :rank].T @ wanted / values[:rank]))
            along = scale[:, None] * right[rank:].T
            noise = abs(scale * self.gradient[free])[normals.any(axis=0)].max(initial=0.0)
        step[free] = toward
        curvatures, axes = np.linalg.eigh(along.T @ curved @ along)
        along = along @ axes
        slopes = (self.gradient + bends @ step)[free] @ along
        terms = abs(self.gradient) + abs(prices) @ abs(self.normals) + abs(bends) @ abs(self.x)
        slopes[abs(slopes) <= _ROUNDING * (terms[free] @ abs(along) + noise)] = 0.0
        # Downhill whatever the curvature's sign, and far where there is none.
        step[free] -= along @ (slopes / np.maximum(abs(curvatures), 1e-100))
        return step, bool((curvatures > 1e-9).all())

    def share_within_limits(self, step: Array, near: Array) -> float:
        """How much of a step reaches no new limit, and no more than doubles a variable."""
        change = self.normals @ step
        room = np.where(change < 0, self.above, self.below)
        blocks = (abs(change) > room) & (change != 0) & ~(near & (change * self.side < 0))
        share = (np.maximum(room[blocks], 0) / abs(change[blocks])).min(initial=1.0)
        return float(min(share, 1 / max((abs(step) / self.lengths).max(), 1.0)))

    def is_smooth(self, prices: Array, bends: Array, lower: Array, upper: Array) -> bool:
        """Beside a pole, as of log or sqrt at 0, Newton's step is short though the way is long."""
        size = len(self.x)
        slope = self.gradient - prices @ self.normals
        move = np.where(prices[:size] == 0, -np.sign(slope), 0.0) * 100 * _PRECISION * self.units
        here = abs(bends.diagonal())
        probe = np.clip(self.x + move, lower, upper)
        there = abs(hessian(self.nlp, probe, np.append(1.0, -prices[size:])).diagonal())
        return not ((here * abs(move) > abs(slope)) & (there < 1e-3 * here)).any()


def is_feasible(nlp: Programme, lower: Array, upper: Array, x: Array) -> bool:
    """Whether each row holds to a small share of its own terms."""
    return _Point(nlp, lower, upper, x).feasible


def optimum_near(nlp: Programme, lower: Array, upper: Array, x: Array) -> Optimum | None:
    """The point near x that meets the first-order conditions, if Newton's method finds one."""
    start = _Point(nlp, lower, upper, x)
    reach = abs(start.normals) @ start.lengths
    if (start.slack < -1e-3 * reach - start.allowed).any():
        return None
    # An interior-point method stops short of the limits that bind, so those nearby are tried first.
    close, touched = start.slack <= 1e-7 * reach, start.slack <= start.allowed
    for guess in (close, touched) if (close != touched).any() else (touched,):
        try:
            found = _converge(start, lower, upper, guess)
        except (ArithmeticError, ValueError):
            continue
        if found is not None:
            return found
    return None


def _converge(start: _Point, lower: Array, upper: Array, held: Array) -> Optimum | None:
    point, nlp, size = start, start.nlp, len(start.x)
    for count in range(_MOST_STEPS):
        near = held | point.equal | (point.slack <= point.allowed)
        held, prices = point.binding(near)
        bends = hessian(nlp, point.x, np.append(1.0, -prices[size:]))
        step, curves_up = point.newton(held, prices, bends)
        share = point.share_within_limits(step, near)
        x = np.clip(point.x + share * step, lower, upper)
        x = np.where(held[:size], np.where(point.side[:size] > 0, lower, upper), x)

        stake = abs(point.cost) + abs(point.gradient) @ abs(point.x)
        arrived = (abs(step) <= _PRECISION * point.units).all()
        # Where the objective is flat but for rounding, the steps never shrink and gain nothing.
        gain = abs(point.gradient) @ np.minimum(abs(step), point.lengths)
        idle = count == _MOST_STEPS - 1 and gain <= _ROUNDING * stake
        on_limits = point.feasible and (point.slack <= point.allowed)[held].all()
        if (arrived or idle) and on_limits and point.is_smooth(prices, bends, lower, upper):
            rise = point.cost - start.cost
            if start.feasible and rise > 1e-6 * (stake + abs(start.gradient) @ start.lengths):
                return None
            nlp.values(x)
            return Optimum(x if arrived else point.x, prices, curves_up and count < _QUICK)
        if (x == point.x).all():
            return None
        point = _Point(nlp, lower, upper, x)
    return None


def _balance(bends: Array, normals: Array) -> tuple[Array, Array]:
    """Scales for the variables and the rows that bring the largest entry of each near 1."""
    bends, normals = abs(bends), abs(normals)
    if not len(normals) and bends.diagonal().all():
        return bends.diagonal() ** -0.5, np.ones(0)
    scale, rows = np.ones(len(bends)), np.ones(len(normals))
    for _ in range(6):
        scaled = rows[:, None] * normals * scale
        largest = np.maximum((bends * scale).max(axis=1) * scale, scaled.max(axis=0, initial=0.0))
        scale, rows = scale / _or_one(largest) ** 0.5, rows / _or_one(scaled.max(axis=1)) ** 0.5
    return scale, rows


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
