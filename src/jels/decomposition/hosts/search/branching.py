"""Splitting the cells in which a mixture is worth more than any one policy."""

import numpy as np

from jels.decomposition.branching import split_by_continuous_decision, split_region
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.column_generation import MasterSolution
from jels.decomposition.hosts.search.outer_approximation import Assignment, OuterApproximation
from jels.decomposition.hosts.search.plans import recover_blocks
from jels.decomposition.hosts.search.rounding import Candidates
from jels.decomposition.primal_recovery import (
    recover_policies,
)
from jels.decomposition.regions import Policies, Regions, highest
from jels.modelling.book import Array

# A policy this many times as far from 0 as another stands for a direction, whatever its kind.
_FAR = 30
# In a host this small, a round costs more than a few more cells do.
_FEW_BLOCKS = 8
# For each block that is torn between two kinds, this many that are nearly so are split too.
_HEIRS = 4


def branch(
    blocks: Blocks,
    outer: OuterApproximation,
    assignment: Assignment,
    mix: MasterSolution,
    known: Candidates,
    gap: float,
    allowance: float,
) -> bool:
    """`gap` is how far the best plan is from the mixture. False if no cell could be split."""
    policies = mix.policies
    centre, owner, taken = recover_blocks(blocks, mix)
    miss = blocks.host.at_ports(mix.x)[centre.block] - blocks.ports(centre)
    loss, distance = (mix.prices[centre.block] * miss).sum(axis=1), abs(miss).sum(axis=1)
    fractional = np.bincount(owner, ~taken) > 0
    little = allowance / (10 + 5 * fractional.sum())
    blamed = loss > little
    if loss[blamed].sum() < gap / 10:
        blamed |= distance > max(0.3 * distance.max(initial=0.0), 1e-9)

    first = policies.take(highest(owner, mix.weights))
    apart = abs(blocks.ports(policies) - blocks.ports(first)[owner]).sum(axis=1) * mix.weights
    second = policies.take(highest(owner, apart * np.where(taken, 1e-3, 1.0)))
    mean = np.zeros(first.values.shape)
    np.add.at(mean, owner, mix.weights[:, None] * policies.values)

    count = (fractional & blamed).sum()
    at, rivals = _heirs(blocks, mix, known, first, ~blamed, 2 * gap / max(count, 1), little)
    at, rivals = at[: _HEIRS * count], rivals.take(np.arange(len(at))[: _HEIRS * count])
    second.put(at, rivals)
    mean[at] = (first.values[at] + rivals.values) / 2

    region_of = dict(zip(outer.regions.block[assignment.regions], assignment.regions, strict=True))
    parents, parts = [], []
    for k in np.append(np.flatnonzero(blamed), at)[:, None]:
        parent = region_of[centre.block[k[0]]]
        region = outer.regions.take(np.array([parent]))
        one, other = first.take(k), second.take(k)
        if region.contain(other)[0] and (found := _parts(blocks, region, one, other, mean[k[0]])):
            parents += [parent] * len(found)
            parts.append(found)
    if parts:
        outer.split(np.array(parents), Regions.concatenate(parts))
    return bool(parts)


def _heirs(
    blocks: Blocks,
    mix: MasterSolution,
    known: Candidates,
    first: Policies,
    eligible: Array,
    most_regret: float,
    little: float,
) -> tuple[Array, Policies]:
    """The blocks likeliest to be torn once the torn ones are split, and the rival kind in each."""
    at = known.best[np.isin(known.policies.block[known.best], first.block[eligible])]
    at = at[known.reduced_cost[at] < most_regret]
    rivals = known.policies.take(at)
    place = np.searchsorted(first.block, rivals.block)
    both, pair = Policies.concatenate([first.take(place), rivals]), np.tile(np.arange(len(at)), 2)
    halfway = recover_policies(
        blocks.pricing, both, pair, np.repeat([0.51, 0.49], len(at)), across_choices=True
    )[0]
    worth = (mix.prices[rivals.block] * blocks.ports(halfway)).sum(axis=1)
    hollow = mix.convexity_duals[rivals.block] - known.reduced_cost[at] / 2 - worth
    merit = np.where(hollow > little, hollow / (known.reduced_cost[at] + little), 0.0)
    best = highest(place, merit)
    best = best[np.argsort(-merit[best])][: np.count_nonzero(merit[best])]
    return place[best], rivals.take(best)


def _parts(
    blocks: Blocks, region: Regions, one: Policies, other: Policies, mean: Array
) -> Regions | None:
    pricing, row = blocks.pricing, region.block[0]
    smooth = (pricing.is_decision & ~pricing.is_discrete)[row]
    sizes = np.sort(abs(np.array([one.values[0], other.values[0]]))[:, smooth], axis=0)
    scale = (blocks.host.used / blocks.scaling.unit)[row]
    finely = pricing.pair_count <= _FEW_BLOCKS
    far = np.any((sizes[1] > _FAR * sizes[0]) & (sizes[0] > 0))
    if far and abs(blocks.ports(other) - blocks.ports(one)).max() > _FAR:
        return split_by_continuous_decision(pricing, region, one, other, mean, scale, finely=finely)
    return split_region(pricing, region, one, other, mean, scale, finely=finely)
