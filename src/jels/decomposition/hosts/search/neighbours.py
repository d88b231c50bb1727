"""Real policies near given ones, and of the same kind. They cost an evaluation, and no proof."""

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.primal_recovery import same_discrete_choice
from jels.decomposition.regions import Policies
from jels.modelling.book import Array

# Ports that are in proportion to this power of the cycle, or nearly so.
_FOLLOWS_CYCLE = {"shipment_size": 1, "deliveries": -1}


def neighbours_of(blocks: Blocks, centre: Policies, *radii: float) -> Policies:
    """A relative step of each size, each way, in each continuous decision."""
    pricing, steps = blocks.pricing, np.append(radii, np.negative(radii))
    at, decision = np.nonzero((pricing.is_decision & ~pricing.is_discrete)[centre.block])
    at, decision, step = (
        np.tile(at, len(steps)),
        np.tile(decision, len(steps)),
        np.repeat(steps, len(at)),
    )
    start = centre.take(at)
    values, entry = start.values.copy(), (np.arange(len(at)), decision)
    values[entry] += step * np.where(values[entry] == 0, 1e-2, abs(values[entry]))
    if {"stock_time", "cycle_time"} <= set(pricing.names):
        stock, cycle = map(pricing.names.index, ("stock_time", "cycle_time"))
        values[decision == cycle, stock] *= 1 + step[decision == cycle]
    return _allowed(blocks, start, values)


def pull_towards_centre(
    blocks: Blocks, centre: Policies, policies: Policies, radius: float
) -> Policies:
    """Towards the policies that were mixed, which may lie on an edge that a step would cross."""
    step = policies.values - centre.values
    distance = (
        abs(step) / (abs(centre.values) + 1e-300) * blocks.pricing.is_decision[centre.block]
    ).max(1)
    far = distance > radius
    values = centre.values[far] + step[far] * (radius / distance[far, None])
    return Policies.concatenate([policies.take(~far), _allowed(blocks, centre.take(far), values)])


def move_onto(blocks: Blocks, policies: Policies, targets: Array) -> tuple[Policies, Array]:
    """Each policy with a decision, its size or its deliveries put on a target that is not NaN.

    One that would then be of another kind, or not allowed, stays as it is and is marked False.
    """
    pricing, values = blocks.pricing, policies.values.copy()
    times = np.isin(pricing.names, ["cycle_time", "stock_time"])
    for port, name in enumerate(pricing.names[: targets.shape[1]]):
        target, now = targets[:, port], policies.values[:, port]
        at = np.isfinite(target) & pricing.is_decision[policies.block, port]
        values[at, port] = target[at]
        if name in _FOLLOWS_CYCLE and len(at := np.flatnonzero((target > 0) & ~at)):
            ratio = (target[at] / now[at]) ** _FOLLOWS_CYCLE[name]
            values[np.ix_(at, times)] = policies.values[np.ix_(at, times)] * ratio[:, None]
    at = np.flatnonzero((values != policies.values).any(axis=1))
    found, succeeded = policies.take(np.arange(len(policies))), np.ones(len(policies), dtype=bool)
    moved, succeeded[at] = _moved(blocks, policies.take(at), values[at])
    found.put(at[succeeded[at]], moved.take(succeeded[at]))
    return found, succeeded


def _allowed(blocks: Blocks, start: Policies, values: Array) -> Policies:
    moved, allowed = _moved(blocks, start, values)
    return moved.take(allowed)


def _moved(blocks: Blocks, start: Policies, values: Array) -> tuple[Policies, Array]:
    whole = blocks.root_regions.take(start.block)
    moved, valid = blocks.pricing.evaluate(start.block, np.clip(values, whole.low, whole.high))
    return moved, valid & same_discrete_choice(blocks.pricing, moved, start) & whole.contain(moved)
