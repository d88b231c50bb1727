"""Whether a host with no finite bound is unbounded, or is stopped by a limit that was left out.

HiGHS's own verdict is not used: a plan and a direction in which it improves without end are.
"""

import numpy as np

from jels.modelling.book import Array
from jels.solvers.hosts.blocks import Blocks
from jels.solvers.hosts.highs import Arrays, Programme
from jels.solvers.hosts.plans import Plan

# A step of at most 1 in each column must gain this much, in units of the objective.
_LEAST_GAIN = 1e-7
# A port past this many units is taken to be growing without end.
_FAR_OUT = 500.0


def limits_in_the_way(blocks: Blocks, plan: Plan, prices: Array) -> Array | None:
    """The loose limits that would stop the plan's endless improvement. None if it has none.

    So a mask with nothing in it means that the host is unbounded.
    """
    matrix = blocks.original.limits()[0]
    if (ray := _ray(blocks, plan)) is not None:
        step = blocks.unscaled(ray)
        rises = np.outer([-1, 1], matrix @ step) > 1e-9 * (abs(matrix) @ abs(step))
        return np.asarray(blocks.left_out & rises)
    if blocks.far_out(plan.x, plan.policies) and blocks.gains_without_end(
        plan.x, plan.policies.row, prices
    ):
        # A port that grows may drive any variable that shares a row with it.
        far = blocks.unscaled(plan.x * (abs(plan.x) > _FAR_OUT))
        terms = matrix.multiply(far).tocsr()
        return np.asarray(
            blocks.left_out & [(terms < 0).sum(axis=1) > 0, (terms > 0).sum(axis=1) > 0]
        )
    return None


def _ray(blocks: Blocks, plan: Plan) -> Array | None:
    """An improving direction in the host's own variables, from an LP on the recession cone.

    Integers may move too: with rational figures, such a ray holds whole points.
    """
    host, rows = blocks.host, blocks.host.in_force(plan.x)
    row_low, row_high = (np.where(np.isinf(e), e, 0.0)[rows] for e in (host.row_low, host.row_high))
    low, high = -1.0 * np.isinf(host.low), 1.0 * np.isinf(host.high)
    low[host.port[host.used]] = high[host.port[host.used]] = 0.0
    continuous = np.zeros(len(low), dtype=bool)
    cone = Arrays(host.matrix[rows], row_low, row_high, low, high, host.cost, continuous, 0.0)
    programme = Programme.of(cone)
    programme.set(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-9)
    found = programme.solve()
    return found.x if found.value > _LEAST_GAIN else None
