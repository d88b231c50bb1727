"""Automatic scaling of an NLP, so that an engine sees gradients and curvatures of about 1."""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.solvers.nlp import SmoothProblem, dense_hessian

#: Below this fraction of what a constrained variable could change, a gain is too small as a unit.
_NEGLIGIBLE_GAIN = 1e-12
#: A smaller scale is replaced by 1, as dividing by it could overflow.
_TINY = 1e-200


@dataclass(frozen=True)
class Scaling:
    """What to divide the objective, each variable and each row by."""

    objective: float
    variables: Array
    rows: Array


def scales_at(nlp: SmoothProblem, lower: Array, upper: Array, x: Array) -> Scaling:
    """Return scales from the derivatives at `x`.

    The objective's scale is an estimate of the most that one variable can change it from here. So a
    term that dwarfs the rest sets the scale only until its variable reaches a bound, and the next
    run sees the rest. A variable's scale is the step that changes the objective by about that much.
    A row's scale is its largest change over one such step.
    """
    jacobian = nlp.jacobian(x)
    weights = np.append(1.0, np.zeros(len(nlp.row_lower)))
    slope, curvature = abs(jacobian[0]), abs(dense_hessian(nlp, x, weights).diagonal())
    free = lower < upper
    length = np.where(free, np.minimum(upper - lower, np.maximum(abs(x), 1.0)), 1.0)
    max_descent = np.minimum(np.where(jacobian[0] > 0, x - lower, upper - x), length)
    # A slope or a curvature of 0 gives an infinite or undefined length, which `fmin` passes over.
    with np.errstate(all="ignore"):
        gains = slope * np.fmin(max_descent, slope / curvature)
        gains += curvature * np.minimum(abs(x), max_descent) ** 2
        objective = float(gains.max())
        in_a_row = jacobian[1:].any(axis=0) & free
        if objective < _NEGLIGIBLE_GAIN * (slope * length)[in_a_row].max(initial=0.0):
            # The bounds alone would keep the point here, but a row may move it.
            objective = float((slope * length)[free].max())
        objective = objective if objective > _TINY else 1.0
        variables = np.fmin(np.fmin(np.sqrt(objective / curvature), objective / slope), length)
    rows = abs(jacobian[1:] * variables * free).max(axis=1)
    return Scaling(objective, variables, np.where(rows > _TINY, rows, 1.0))
