"""Shadow prices: the objective's slope in each row's bound, with every discrete choice fixed.

Successive linear programming in a shrinking trust region finds the local optimum near the plan.
The duals of the last LP, which has no penalty in it, stand for the KKT multipliers there. Where
that LP is degenerate, the row is moved both ways to see whether it has one slope.
"""

import time

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.master import RestrictedMaster
from jels.decomposition.hosts.search.neighbours import neighbours_of, step_sizes
from jels.decomposition.hosts.search.plans import Plan, recover_blocks
from jels.decomposition.primal_recovery import fix_discrete_choices
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array

#: The trust region's first radius, as a share of each decision.
_FIRST_RADIUS = 1e-2
#: The factor by which it shrinks.
_SHRINK = 4
#: It stops shrinking at this radius. A dual is off by about as much, and each step down costs LPs.
_LAST_RADIUS = 1e-4
#: It shrinks once an LP gains less than this times the radius squared, for each block. A gain that
#: small is of second order, so the optimum is inside.
_SMALL_GAIN = 0.1
#: After this many LPs there are no duals.
_MOST_ROUNDS = 80
#: The penalty on artificial variables. It is high so that the LPs stay feasible, as the plan is.
_PENALTY = 1e4
#: To find a port's extremes, its price moves by this many times the block's largest price.
_TILT = 4
#: How far a row is moved, in its units: far more than HiGHS's tolerance, and well under the radius.
_STEP = 1e-7
#: A row's two slopes count as one if they differ by less than this share.
_SAME = 1e-2
#: Near 0 they may differ by this much in a row with ports, which the trust region leaves open.
_FLAT = 1e-3
#: In any other row they may differ by this much, which is rounding error.
_NOISE = 1e-8


def shadow_prices(blocks: Blocks, plan: Plan, deadline: float) -> Array | None:
    """Return the duals by row of the presolved host, with NaN where a row has no one slope.

    Returns None if the LPs fail, or do not converge by the deadline.
    """
    centre, prices = plan.policies, blocks.host.at_ports(blocks.host.cost)
    radius, value = _FIRST_RADIUS, -np.inf
    for _ in range(_MOST_ROUNDS):
        master = RestrictedMaster(blocks, plan.x)
        master.add(_columns_within(blocks, centre, prices, radius))
        master.set_penalty(_PENALTY)
        solution = master.solve(deadline)
        if solution is None or time.monotonic() > deadline:
            return None
        if solution.value - value < _SMALL_GAIN * radius**2 * max(len(centre), 1):
            if radius <= _LAST_RADIUS:
                return _slopes(blocks, master, deadline) if solution.is_feasible else None
            radius /= _SHRINK
        centre, prices, value = recover_blocks(blocks, solution)[0], solution.prices, solution.value
    return None


def _trust_regions(blocks: Blocks, centre: Policies, radius: float) -> Regions:
    """Return a region for each centre: its discrete choice, and a radius on its other decisions."""
    pricing = blocks.pricing
    regions = fix_discrete_choices(pricing, blocks.root_regions.take(centre.block), centre)
    # The stock time follows the cycle.
    is_boxed = pricing.is_continuous[centre.block] & ~np.isin(pricing.names, ["stock_time"])
    step = np.where(is_boxed, radius * step_sizes(centre.values), np.inf)
    low = np.maximum(regions.low, centre.values - step)
    high = np.minimum(regions.high, centre.values + step)
    return Regions(regions.block, low, high, regions.cases)


def _columns_within(blocks: Blocks, centre: Policies, prices: Array, radius: float) -> Policies:
    """Return policies near each centre, in every direction that its ports can take without a jump.

    A step in one decision may violate a constraint of the pair's own. So the trust region is also
    priced, at `prices` and with each port's price tilted each way.
    """
    own = prices[centre.block]
    size = abs(own).max(axis=1, keepdims=True, initial=1.0)
    at, port = np.nonzero(blocks.host.used[centre.block] & ~blocks.presolved.is_profit)
    tilt = _TILT * size[at] * np.eye(own.shape[1])[port]
    regions = _trust_regions(blocks, centre, radius).take(np.r_[: len(centre), at, at])
    # A policy kept to a row's limit could not show what moving that limit is worth.
    with blocks.pricing_within(None):
        priced = blocks.price(regions, np.vstack([own, own[at] + tilt, own[at] - tilt]))
    steps = neighbours_of(blocks, centre, radius)
    near = Policies.concatenate([priced.policies.take(priced.found), steps])

    # Over a jump, such as one more truck, the ports halfway are far from the mean of the ends.
    order = np.argsort(centre.block)
    start = centre.take(order[np.searchsorted(centre.block[order], near.block)])
    halfway = blocks.pricing.evaluate(near.block, (start.values + near.values) / 2)[0]
    bend = blocks.ports(halfway) - (blocks.ports(start) + blocks.ports(near)) / 2
    return Policies.concatenate([centre, near.take(abs(bend).max(axis=1, initial=0.0) <= radius)])


def _slopes(blocks: Blocks, master: RestrictedMaster, deadline: float) -> Array | None:
    """Return a solved master's duals by row of the host, with NaN where there is no one slope.

    A degenerate row's dual may be anything between its two slopes, so those are measured.
    """
    host, programme = blocks.host, master.programme
    master.fix_artificials()
    if programme.solve(deadline).x is None:
        return None
    duals, rows = np.zeros(len(host.indicator)), master.rows
    duals[rows] = programme.duals()[0][: len(rows)]
    can_move = abs(host.matrix) @ (~host.integer & (host.low < host.high)) > 0
    duals[~can_move] = 0.0
    is_port = np.isin(np.arange(len(host.cost)), host.port_columns)
    flat = np.where(abs(host.matrix) @ is_port > 0, _FLAT, _NOISE)
    degenerate = can_move[rows] & ~programme.basis_is_stable(_STEP)[: len(rows)]
    for at, row in zip(np.flatnonzero(degenerate).tolist(), rows[degenerate], strict=True):
        if time.monotonic() > deadline:
            return None
        slopes = []
        for step in (-_STEP, _STEP):
            programme.set_row_bounds(at, host.row_low[row] + step, host.row_high[row] + step)
            if programme.solve(deadline).x is not None:
                slopes.append(programme.duals()[0][at])
        programme.set_row_bounds(at, host.row_low[row], host.row_high[row])
        if len(slopes) == 1:
            duals[row] = slopes[0]
        elif not slopes or not np.isclose(slopes[0], slopes[1], rtol=_SAME, atol=flat[row]):
            duals[row] = np.nan
    return duals
