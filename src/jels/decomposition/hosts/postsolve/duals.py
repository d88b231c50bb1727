"""Shadow prices: the objective's slope in each row's limit, with all that moves in steps held.

Successive linear programming in a shrinking trust region finds the local optimum near the plan.
The last programme has no penalty in it, and each dual is checked by moving its row both ways.
"""

import time

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.column_generation import RestrictedMaster
from jels.decomposition.hosts.search.neighbours import neighbours_of
from jels.decomposition.hosts.search.plans import Plan, recover_blocks
from jels.decomposition.primal_recovery import fix_discrete_choices
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array

# The trust region, as a share of each decision. A dual is off by about the last one.
_FIRST_RADIUS, _LAST_RADIUS = 1e-2, 1e-4
_MOST_ROUNDS = 80
_PENALTY = 1e4
# How far a row is moved, in its own units: far more than HiGHS's tolerance, and well in the region.
_STEP = 1e-7
# Two slopes are one if they differ by less than this share. Near 0 they may differ by what the
# trust region leaves open in a row with ports, and by rounding in any other.
_SAME, _FLAT, _NOISE = 1e-2, 1e-3, 1e-8


def shadow_prices(blocks: Blocks, plan: Plan, deadline: float) -> Array | None:
    """By row of `blocks.host`, with NaN where there is no one slope. None if the search fails."""
    centre, prices = plan.policies, blocks.host.at_ports(blocks.host.cost)
    radius, value = _FIRST_RADIUS, -np.inf
    for _ in range(_MOST_ROUNDS):
        master = RestrictedMaster(blocks, plan.x)
        master.add(_within_radius(blocks, centre, prices, radius))
        master.set_penalty(_PENALTY)
        mix = master.solve(deadline)
        if mix is None or time.monotonic() > deadline:
            return None
        if mix.value - value < 0.1 * radius**2 * max(len(centre), 1):
            if radius <= _LAST_RADIUS:
                return _slopes(blocks, master, deadline) if mix.is_feasible else None
            radius /= 4
        centre, prices, value = recover_blocks(blocks, mix)[0], mix.prices, mix.value
    return None


def _within_radius(blocks: Blocks, centre: Policies, prices: Array, radius: float) -> Policies:
    """Policies near each centre, in every direction that its ports can take without a jump.

    A step in one decision may break a limit of the pair's own, so the proofs give the others.
    """
    pricing, width = blocks.pricing, blocks.host.port.shape[1]
    regions = fix_discrete_choices(pricing, blocks.root_regions.take(centre.block), centre)
    moves = (pricing.is_decision & ~pricing.is_discrete)[centre.block]
    moves &= ~np.isin(pricing.names, ["stock_time"])  # It follows the cycle.
    step = np.where(moves, radius * np.where(centre.values == 0, 1e-2, abs(centre.values)), np.inf)
    low, high = centre.values - step, centre.values + step
    regions = Regions(
        regions.block, np.maximum(regions.low, low), np.minimum(regions.high, high), regions.cases
    )

    own = prices[centre.block]
    size = abs(own).max(axis=1, keepdims=True, initial=1.0)
    at, port = np.nonzero(blocks.host.used[centre.block] & ~blocks.is_profit)
    tilt = 4 * size[at] * np.eye(width)[port]
    asked = np.concatenate([np.arange(len(centre)), at, at])
    # A policy kept to a row's limit could not show what moving that limit is worth.
    with blocks.pricing_within(None):
        priced_columns = blocks.price(
            regions.take(asked), np.vstack([own, own[at] + tilt, own[at] - tilt])
        )
    near = Policies.concatenate(
        [priced_columns.policies.take(priced_columns.found), neighbours_of(blocks, centre, radius)]
    )

    # Over a jump, such as one more truck, the ports halfway are far from the mean of the ends.
    start = centre.take(
        np.argsort(centre.block)[np.searchsorted(np.sort(centre.block), near.block)]
    )
    halfway = pricing.evaluate(near.block, (start.values + near.values) / 2)[0]
    bend = blocks.ports(halfway) - (blocks.ports(start) + blocks.ports(near)) / 2
    return Policies.concatenate([centre, near.take(abs(bend).max(axis=1, initial=0.0) <= radius)])


def _slopes(blocks: Blocks, master: RestrictedMaster, deadline: float) -> Array | None:
    """A degenerate row's dual may be anything between its two slopes, so those are measured."""
    host, programme = blocks.host, master.programme
    master.fix_artificials()
    if programme.solve(deadline).x is None:
        return None
    duals, rows = np.zeros(len(host.gate)), master.rows
    duals[rows] = programme.duals()[0][: len(rows)]
    can_move = abs(host.matrix) @ (~host.integer & (host.low < host.high)) > 0
    duals[~can_move] = 0.0
    is_port = np.isin(np.arange(len(host.cost)), host.port[host.used])
    flat = np.where(abs(host.matrix) @ is_port > 0, _FLAT, _NOISE)
    doubtful = can_move[rows] & ~programme.basis_is_stable(_STEP)[: len(rows)]
    for at, row in zip(np.flatnonzero(doubtful).tolist(), rows[doubtful], strict=True):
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
