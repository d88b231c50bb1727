"""The programme that tells an infeasible model from an engine's breakdown."""

import numpy as np

from jels.modelling.book import Array
from jels.solvers.nlp import Programme


class LeastViolation:
    """Minimise one more variable, the last: the most by which any row of `nlp` is broken.

    Each row is measured against the size of its terms at `x`.
    """

    def __init__(self, nlp: Programme, x: Array) -> None:
        self._nlp = nlp
        ends = np.concatenate((nlp.row_lower, nlp.row_upper))
        finite = np.flatnonzero(np.isfinite(ends))
        count = len(nlp.row_lower)
        self._outputs, self._ends = finite % count + 1, ends[finite]
        gaps = nlp.values(x)[self._outputs] - self._ends
        sizes = abs(nlp.slopes(x)[self._outputs]) @ np.maximum(abs(x), 1.0)
        sizes = np.where(sizes > 0, sizes, np.where(gaps != 0, abs(gaps), 1.0))
        self._factors = np.where(finite < count, 1.0, -1.0) / sizes
        self.row_lower, self.row_upper = np.zeros(len(finite)), np.full(len(finite), np.inf)
        self.row_constants = (nlp.row_constants[self._outputs - 1] + abs(self._ends)) / sizes
        self.start = np.append(x, (-self._factors * gaps).max(initial=0.0))

    def values(self, x: Array) -> Array:
        rows = self._factors * (self._nlp.values(x[:-1])[self._outputs] - self._ends)
        return np.asarray(np.append(0.0, rows) + x[-1])

    def slopes(self, x: Array) -> Array:
        slopes = np.zeros((len(self._ends) + 1, len(x)))
        slopes[1:, :-1] = self._factors[:, None] * self._nlp.slopes(x[:-1])[self._outputs]
        slopes[:, -1] = 1.0
        return slopes

    def curvature(self, x: Array, weights: Array) -> Array:
        count = len(self._nlp.row_lower) + 1
        inner = np.bincount(self._outputs, self._factors * weights[1:], minlength=count)
        return np.append(self._nlp.curvature(x[:-1], inner), np.zeros(len(x)))
