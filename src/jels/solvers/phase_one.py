"""The phase-one problem, which tells an infeasible model from an engine's failure."""

import numpy as np

from jels.modelling.book import Array
from jels.solvers.nlp import SmoothProblem


class PhaseOne:
    """Minimise the largest violation of any row of `nlp`, as a `SmoothProblem`.

    The violation is one more variable, the last. Each finite side of a row becomes a row of its
    own, divided by the magnitude of its terms at `x`. `start` is `x` with the violation that makes
    it feasible.
    """

    def __init__(self, nlp: SmoothProblem, x: Array) -> None:
        self._nlp = nlp
        bounds = np.concatenate((nlp.row_lower, nlp.row_upper))
        finite = np.flatnonzero(np.isfinite(bounds))
        count = len(nlp.row_lower)
        self._outputs, self._bounds = finite % count + 1, bounds[finite]
        gaps = nlp.values(x)[self._outputs] - self._bounds
        sizes = abs(nlp.jacobian(x)[self._outputs]) @ np.maximum(abs(x), 1.0)
        sizes = np.where(sizes > 0, sizes, np.where(gaps != 0, abs(gaps), 1.0))
        self._factors = np.where(finite < count, 1.0, -1.0) / sizes
        self.row_lower, self.row_upper = np.zeros(len(finite)), np.full(len(finite), np.inf)
        self.row_constants = (nlp.row_constants[self._outputs - 1] + abs(self._bounds)) / sizes
        self.start = np.append(x, (-self._factors * gaps).max(initial=0.0))

    def values(self, x: Array) -> Array:
        rows = self._factors * (self._nlp.values(x[:-1])[self._outputs] - self._bounds)
        return np.asarray(np.append(0.0, rows) + x[-1])

    def jacobian(self, x: Array) -> Array:
        jacobian = np.zeros((len(self._bounds) + 1, len(x)))
        jacobian[1:, :-1] = self._factors[:, None] * self._nlp.jacobian(x[:-1])[self._outputs]
        jacobian[:, -1] = 1.0
        return jacobian

    def hessian_triangle(self, x: Array, weights: Array) -> Array:
        count = len(self._nlp.row_lower) + 1
        inner = np.bincount(self._outputs, self._factors * weights[1:], minlength=count)
        return np.append(self._nlp.hessian_triangle(x[:-1], inner), np.zeros(len(x)))
