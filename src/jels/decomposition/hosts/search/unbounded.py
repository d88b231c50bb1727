"""Whether a host with no finite bound is unbounded, or is stopped by a limit that is far away.

HiGHS's own verdict is not used: a plan and a direction in which it improves without end are.
"""

import numpy as np

from jels.decomposition.highs import MatrixForm, Programme
from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan
from jels.modelling.book import Array

# A step of at most 1 in each column must gain this much, in units of the objective.
_LEAST_GAIN = 1e-7
# A port past this many units is taken to be growing without end.
_FAR_OUT = 500.0
# As shares of a row's terms: the slack of a tight row, and a term that counts.
_TIGHT, _LARGE_TERM = 1e-6, 1e-3


def limits_blocking_ray(blocks: Blocks, plan: Plan, prices: Array) -> Array | None:
    """The limits that would stop the plan's endless improvement. None if it has none.

    So a mask with nothing in it means that the host is unbounded.
    """
    if (ray := _ray(blocks, plan)) is not None:
        matrix, step = blocks.original.limits()[0], blocks.unscaled(ray)
        rises = np.outer([-1, 1], matrix @ step) > 1e-9 * (abs(matrix) @ abs(step))
        return np.asarray(blocks.left_out & rises)
    if blocks.diverging_decisions(plan.x, plan.policies) and blocks.is_any_unbounded(
        plan.x, plan.policies.block, prices
    ):
        return _approached(blocks, plan)
    return None


def _approached(blocks: Blocks, plan: Plan) -> Array:
    """The limits that the far ports, and the variables that they drive, are heading for."""
    host, x = blocks.original, blocks.unscaled(plan.x)
    matrix, ends = host.limits()
    terms, grows = matrix.multiply(x).tocsr(), np.zeros(len(x), dtype=bool)
    grows[host.port[host.used]] = abs(plan.x[host.port[host.used]]) > _FAR_OUT
    size = abs(terms).sum(axis=1)
    applies = np.append(host.in_force(x), np.ones(len(x), dtype=bool)) & np.isfinite(ends)
    is_tight = applies & (ends - np.outer([-1, 1], matrix @ x) < _TIGHT * size)
    # In a tight row, one large term that grows drives the others.
    tight = np.flatnonzero(is_tight.any(axis=0) & (size > 0))
    counts = 1 * (abs(terms[tight]).multiply(1 / size[tight, None]) > _LARGE_TERM)
    while np.any(more := (counts.T @ (counts @ grows) > 0) & ~grows):
        grows |= more
    growing = terms.multiply(grows).tocsr()
    rises = np.array([(growing < 0).sum(axis=1) > 0, (growing > 0).sum(axis=1) > 0])
    net = np.outer([-1, 1], growing.sum(axis=1))
    is_approached = applies & (net > _LARGE_TERM * abs(growing).sum(axis=1))
    return np.asarray(blocks.left_out & rises | is_approached)


def _ray(blocks: Blocks, plan: Plan) -> Array | None:
    """An improving direction in the host's own variables, from an LP on the recession cone.

    Integers may move too: with rational figures, such a ray holds whole points.
    """
    programme = Programme.from_matrices(recession_cone(blocks.host, blocks.host.in_force(plan.x)))
    programme.set_options(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-9)
    found = programme.solve()
    return found.x if found.value > _LEAST_GAIN else None


def recession_cone(host: Host, rows: Array) -> MatrixForm:
    """The directions in which the host's own variables can go without end, within some rows."""
    row_low, row_high = (np.where(np.isinf(e), e, 0.0)[rows] for e in (host.row_low, host.row_high))
    low, high = -1.0 * np.isinf(host.low), 1.0 * np.isinf(host.high)
    low[host.port[host.used]] = high[host.port[host.used]] = 0.0
    continuous = np.zeros(len(low), dtype=bool)
    return MatrixForm(host.matrix[rows], row_low, row_high, low, high, host.cost, continuous, 0.0)
