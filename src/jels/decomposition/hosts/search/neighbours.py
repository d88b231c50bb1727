"""Policies near given ones, with the same discrete choice: found by evaluation, with no proof."""

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.primal_recovery import same_discrete_choice
from jels.decomposition.regions import Policies
from jels.modelling.book import Array

#: Ports that are in proportion to this power of the cycle, or nearly so.
_POWER_OF_CYCLE = {"shipment_size": 1, "deliveries": -1}
#: The size that a decision of 0 is taken to have, so that a relative step can move it.
_SIZE_OF_ZERO = 1e-2


def step_sizes(values: Array) -> Array:
    """Return what a relative step of 1 adds to each of some decisions."""
    return np.where(values == 0, _SIZE_OF_ZERO, abs(values))


def neighbours_of(blocks: Blocks, centre: Policies, *radii: float) -> Policies:
    """Take a relative step of each radius, each way, in each continuous decision on its own.

    The stock time moves with the cycle. Only the valid neighbours are returned.
    """
    names, steps = blocks.pricing.names, np.append(radii, np.negative(radii))
    at, decision = np.nonzero(blocks.pricing.is_continuous[centre.block])
    step = np.repeat(steps, len(at))
    start, decision = centre.take(np.tile(at, len(steps))), np.tile(decision, len(steps))
    values, entry = start.values.copy(), (np.arange(len(start)), decision)
    values[entry] += step * step_sizes(values[entry])
    if {"stock_time", "cycle_time"} <= set(names):
        stock, cycle = map(names.index, ("stock_time", "cycle_time"))
        values[decision == cycle, stock] *= 1 + step[decision == cycle]
    moved, valid = _evaluate_moves(blocks, start, values)
    return moved.take(valid)


def pull_towards_centre(
    blocks: Blocks, centre: Policies, policies: Policies, radius: float
) -> Policies:
    """Move each policy straight towards its centre, until it is within a relative radius of it.

    The policies may lie along a constraint that a step in any one decision would cross. Only the
    valid results are returned.
    """
    step, is_decision = policies.values - centre.values, blocks.pricing.is_decision[centre.block]
    distance = (abs(step) / (abs(centre.values) + 1e-300) * is_decision).max(axis=1)
    far = distance > radius
    values = centre.values[far] + step[far] * (radius / distance[far, None])
    moved, valid = _evaluate_moves(blocks, centre.take(far), values)
    return Policies.concatenate([policies.take(~far), moved.take(valid)])


def move_onto(blocks: Blocks, policies: Policies, targets: Array) -> tuple[Policies, Array]:
    """Put each policy's decisions, shipment size or deliveries on their targets.

    `targets` is by policy and measure, with NaN for none. Returns the policies, and a mask that is
    False for each that stays as it was because the move would be invalid, or change its discrete
    choice.
    """
    pricing, values = blocks.pricing, policies.values.copy()
    times = np.isin(pricing.names, ["cycle_time", "stock_time"])
    for measure, name in enumerate(pricing.names[: targets.shape[1]]):
        target, now = targets[:, measure], policies.values[:, measure]
        is_set = np.isfinite(target) & pricing.is_decision[policies.block, measure]
        values[is_set, measure] = target[is_set]
        if name in _POWER_OF_CYCLE and len(at := np.flatnonzero((target > 0) & ~is_set)):
            ratio = (target[at] / now[at]) ** _POWER_OF_CYCLE[name]
            values[np.ix_(at, times)] = policies.values[np.ix_(at, times)] * ratio[:, None]
    at = np.flatnonzero((values != policies.values).any(axis=1))
    found, succeeded = policies.take(np.arange(len(policies))), np.ones(len(policies), dtype=bool)
    moved, succeeded[at] = _evaluate_moves(blocks, policies.take(at), values[at])
    found.put(at[succeeded[at]], moved.take(succeeded[at]))
    return found, succeeded


def _evaluate_moves(blocks: Blocks, start: Policies, values: Array) -> tuple[Policies, Array]:
    """Evaluate new decisions for some policies, clipped to the user's ranges.

    Returns the new policies, and a mask of those that are valid and keep their discrete choice.
    """
    root = blocks.root_regions.take(start.block)
    moved, valid = blocks.pricing.evaluate(start.block, np.clip(values, root.low, root.high))
    return moved, valid & same_discrete_choice(blocks.pricing, moved, start) & root.contain(moved)
