"""Decide whether a host with no finite dual bound is unbounded, or stopped by a far-off limit.

HiGHS's own verdict is not used. The evidence is a plan and a direction in which it improves
without end: a ray in the host's own variables, or a pair that has no best policy at the prices.
"""

import numpy as np

from jels.decomposition.highs import TIGHT_LP_OPTIONS, MatrixForm, Programme
from jels.decomposition.hosts.presolve.presolved import PresolvedHost
from jels.decomposition.hosts.presolve.reference import BOX_STEP, OPEN_ENDED
from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan
from jels.modelling.book import Array

#: A ray's step of at most 1 in each column must gain this much, in units of the objective. Less
#: could come from the LP's tolerances.
_LEAST_GAIN = 1e-7
#: A ray moves a row if it changes it by more than this share of its terms.
_LEAST_RISE = 1e-9
#: A decision diverges if it is this many times off its reference: just under two box steps.
_DIVERGED = BOX_STEP**1.9
#: A measure within this share of a limit is on it.
_ON_LIMIT = 1e-6
#: A port past this many units is taken to be growing without end.
_FAR_OUT = 500.0
#: As shares of a row's terms: the most slack of a tight row, and the least term that counts.
_TIGHT, _LARGE_TERM = 1e-6, 1e-3


def limits_blocking_ray(blocks: Blocks, plan: Plan, prices: Array) -> Array | None:
    """Return a mask of the original host's limits that would stop a plan's endless improvement.

    So a mask with nothing in it means that the host is unbounded. Returns None if no such
    improvement is found. `prices` are by block and port.
    """
    presolved = blocks.presolved
    if (ray := _improving_ray(blocks.host, plan)) is not None:
        matrix, step = presolved.original.limits()[0], presolved.unscaled(ray)
        rises = np.outer([-1, 1], matrix @ step) > _LEAST_RISE * (abs(matrix) @ abs(step))
        return np.asarray(presolved.left_out & rises)
    if diverging_decisions(blocks, plan) and _has_unbounded_block(blocks, plan, prices):
        return _approached_limits(presolved, plan)
    return None


def diverging_decisions(blocks: Blocks, plan: Plan) -> list[tuple[int, str]]:
    """Return (block, decision) wherever a policy has followed a box that was widened twice.

    A policy that has gone as far as a limit on that measure, or on a profit, does not count.
    """
    presolved, names, block = blocks.presolved, blocks.pricing.names, plan.policies.block
    values = plan.policies.values
    size, usual = abs(values), abs(presolved.reference.values[block])
    ratio = np.maximum(size / (usual + 1e-300), usual / (size + 1e-300))
    far = (ratio > _DIVERGED) & (blocks.box_factor[block, None] > BOX_STEP**2)
    if far.any():
        limits = presolved.implied_by(plan.x).take(block)
        is_near = np.isclose(values, [limits.low, limits.high], _ON_LIMIT, 0)
        is_on_limit = is_near[0] | is_near[1]
        is_on_profit_limit = is_on_limit[:, np.flatnonzero(presolved.is_profit)].any(axis=1)
        far[(far & is_on_limit).any(axis=1) | is_on_profit_limit] = False
    return [
        (int(block[at]), names[measure])
        for measure, at in np.argwhere(far.T)
        if names[measure] in OPEN_ENDED
    ]


def _has_unbounded_block(blocks: Blocks, plan: Plan, prices: Array) -> bool:
    """Whether a block of the plan has no best policy, within the limits that its integers imply."""
    presolved, block = blocks.presolved, plan.policies.block
    unscaled = (prices / presolved.scaling.unit)[block]
    with blocks.pricing_within(presolved.implied_by(plan.x)):
        priced = blocks.solve_unscaled(blocks.root_regions.take(block), unscaled)
    has_no_best = priced.value[list(priced.failures)] > -np.inf
    return bool(has_no_best.any() or np.any(priced.bound == np.inf))


def _approached_limits(presolved: PresolvedHost, plan: Plan) -> Array:
    """Return a mask of the limits that the far ports, and the variables they drive, are nearing."""
    host, x = presolved.original, presolved.unscaled(plan.x)
    matrix, ends = host.limits()
    terms, grows = matrix.multiply(x).tocsr(), np.zeros(len(x), dtype=bool)
    grows[host.port_columns] = abs(plan.x[host.port_columns]) > _FAR_OUT
    size = abs(terms).sum(axis=1)
    applies = np.append(host.in_force(x), np.ones(len(x), dtype=bool)) & np.isfinite(ends)
    is_tight = applies & (ends - np.outer([-1, 1], matrix @ x) < _TIGHT * size)
    # In a tight row, one large term that grows drives the others.
    tight = np.flatnonzero(is_tight.any(axis=0) & (size > 0))
    is_large = 1 * (abs(terms[tight]).multiply(1 / size[tight, None]) > _LARGE_TERM)
    while np.any(more := (is_large.T @ (is_large @ grows) > 0) & ~grows):
        grows |= more
    growing = terms.multiply(grows).tocsr()
    rises = np.array([(growing < 0).sum(axis=1) > 0, (growing > 0).sum(axis=1) > 0])
    net = np.outer([-1, 1], growing.sum(axis=1))
    is_approached = applies & (net > _LARGE_TERM * abs(growing).sum(axis=1))
    return np.asarray(presolved.left_out & rises | is_approached)


def _improving_ray(host: Host, plan: Plan) -> Array | None:
    """Seek an improving direction in the host's own variables, by an LP on the recession cone.

    Integers may move too: with rational coefficients, such a ray passes through integer points.
    """
    programme = Programme.from_matrices(recession_cone(host, host.in_force(plan.x)))
    programme.set_options(**TIGHT_LP_OPTIONS)
    found = programme.solve()
    return found.x if found.value > _LEAST_GAIN else None


def recession_cone(host: Host, rows: Array) -> MatrixForm:
    """Return an LP over the directions in which the host's own variables can go without end.

    Only the `rows` under a mask apply. Each column moves by at most 1, and no port moves.
    """
    row_low, row_high = (np.where(np.isinf(e), e, 0.0)[rows] for e in (host.row_low, host.row_high))
    low, high = -1.0 * np.isinf(host.low), 1.0 * np.isinf(host.high)
    low[host.port_columns] = high[host.port_columns] = 0.0
    integer = np.zeros(len(low), dtype=bool)
    return MatrixForm(host.matrix[rows], row_low, row_high, low, high, host.cost, integer, 0.0)
