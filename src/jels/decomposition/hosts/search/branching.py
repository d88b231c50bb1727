"""Choose the regions to split: those in which a convex combination beats any one policy.

Cuts can only describe a region's convex hull, so that gap closes only by splitting the region.
There is no tree. The children replace their parent in the MILP's disjunction, and HiGHS does the
enumeration. Many regions may be split in one round, each by `jels.decomposition.branching`.
"""

import numpy as np

from jels.arrays import argmax_by_group
from jels.decomposition.branching import split_by_continuous_decision, split_region
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.cuts import CutPool
from jels.decomposition.hosts.search.master import FEASIBILITY_TOLERANCE, MasterSolution
from jels.decomposition.hosts.search.outer_approximation import Assignment
from jels.decomposition.hosts.search.plans import recover_blocks
from jels.decomposition.hosts.search.rounding import Candidates
from jels.decomposition.primal_recovery import recover_policies
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array

#: A block is not split for a loss under the target gap divided by this. A larger divisor splits
#: more blocks in a round, which saves rounds and enlarges the MILP.
_LOSS_DIVISOR = 10
#: That divisor grows by this for each fractional block, so that many small losses do not add up.
_LOSS_DIVISOR_PER_BLOCK = 5
#: If the blocks' losses add up to less than the gap divided by this, they do not explain it.
_EXPLAINED_DIVISOR = 10
#: Blocks are then also split if their ports miss the solution's by this share of the largest miss.
_SHARE_OF_LARGEST_MISS = 0.3
#: A column of the heaviest one's discrete choice counts this little as the one to separate from
#: it, so that a column of another choice is preferred.
_SAME_CHOICE_WEIGHT = 1e-3
#: For each fractional block that is split, this many that are nearly fractional are split too. That
#: saves the rounds in which each would turn fractional, and enlarges the MILP.
_LOOKAHEAD = 4
#: A block is nearly fractional only if its competing choice loses under this many times the gap
#: per fractional block.
_LOOKAHEAD_LOSS = 2
#: The weights that average two policies about evenly, with the first as the heaviest.
_HALFWAY = (0.51, 0.49)
#: A policy this many times as far from 0 as another stands for a ray, whatever its discrete choice.
_FAR = 30
#: In a host of so few blocks a round costs more than a few more regions do, so it splits finely.
_FEW_BLOCKS = 8


def branch(
    blocks: Blocks,
    cuts: CutPool,
    assignment: Assignment,
    solution: MasterSolution,
    candidates: Candidates,
    gap: float,
    target_gap: float,
) -> bool:
    """Split the assignment's regions that account for its gap. False if none could be split.

    `solution` is the assignment's master solution, and `gap` is how far its bound is above the
    incumbent. Arrays here have an entry for each block that has columns in the solution.
    """
    recovered, owner, averaged = recover_blocks(blocks, solution)
    is_fractional = np.bincount(owner, ~averaged) > 0
    negligible = target_gap / (_LOSS_DIVISOR + _LOSS_DIVISOR_PER_BLOCK * is_fractional.sum())
    is_chosen = _blocks_with_gap(blocks, solution, recovered, gap, negligible)
    first, second, mean = _columns_to_separate(blocks, solution, owner, averaged)

    count = (is_fractional & is_chosen).sum()
    most_loss = _LOOKAHEAD_LOSS * gap / max(count, 1)
    ahead, competing = _nearly_fractional(
        blocks, solution, candidates, first, ~is_chosen, most_loss, negligible
    )
    ahead = ahead[: _LOOKAHEAD * count]
    competing = competing.take(np.arange(len(ahead)))
    second.put(ahead, competing)
    mean[ahead] = (first.values[ahead] + competing.values) / 2

    region_of = dict(zip(cuts.regions.block[assignment.regions], assignment.regions, strict=True))
    parents, children = [], []
    for at in np.append(np.flatnonzero(is_chosen), ahead):
        parent = region_of[recovered.block[at]]
        region = cuts.regions.take(np.array([parent]))
        one, other = first.take(np.array([at])), second.take(np.array([at]))
        if region.contain(other)[0] and (found := _split(blocks, region, one, other, mean[at])):
            parents += [parent] * len(found)
            children.append(found)
    if children:
        cuts.split(np.array(parents), Regions.concatenate(children))
    return bool(children)


def _blocks_with_gap(
    blocks: Blocks, solution: MasterSolution, recovered: Policies, gap: float, negligible: float
) -> Array:
    """By block, whether its `recovered` policy earns less than the solution, or misses it."""
    miss = blocks.host.at_ports(solution.x)[recovered.block] - blocks.ports(recovered)
    loss, distance = (solution.prices[recovered.block] * miss).sum(axis=1), abs(miss).sum(axis=1)
    has_gap = loss > negligible
    if loss[has_gap].sum() < gap / _EXPLAINED_DIVISOR:
        largest = distance.max(initial=0.0)
        has_gap |= distance > max(_SHARE_OF_LARGEST_MISS * largest, FEASIBILITY_TOLERANCE)
    return np.asarray(has_gap)


def _columns_to_separate(
    blocks: Blocks, solution: MasterSolution, owner: Array, averaged: Array
) -> tuple[Policies, Policies, Array]:
    """By block, return its heaviest column, the one that pulls furthest from it, and the mean."""
    columns, weights = solution.policies, solution.weights
    first = columns.take(argmax_by_group(owner, weights))
    pull = abs(blocks.ports(columns) - blocks.ports(first)[owner]).sum(axis=1) * weights
    pull[averaged] *= _SAME_CHOICE_WEIGHT
    second = columns.take(argmax_by_group(owner, pull))
    mean = np.zeros(first.values.shape)
    np.add.at(mean, owner, weights[:, None] * columns.values)
    return first, second, mean


def _nearly_fractional(
    blocks: Blocks,
    solution: MasterSolution,
    candidates: Candidates,
    first: Policies,
    eligible: Array,
    most_loss: float,
    negligible: float,
) -> tuple[Array, Policies]:
    """Find the blocks most likely to turn fractional next, each with its competing discrete choice.

    A choice competes if it loses little, and an even combination of it with the block's column in
    `first` beats the policy halfway between them. Returns positions in `first`, likeliest first,
    and the competing policies.
    """
    at = candidates.best
    at = at[np.isin(candidates.policies.block[at], first.block[eligible])]
    at = at[candidates.loss[at] < most_loss]
    competing, loss = candidates.policies.take(at), candidates.loss[at]
    place = np.searchsorted(first.block, competing.block)
    both = Policies.concatenate([first.take(place), competing])
    owner, weights = np.tile(np.arange(len(at)), 2), np.repeat(_HALFWAY, len(at))
    halfway = recover_policies(blocks.pricing, both, owner, weights, across_choices=True)[0]
    combined = solution.convexity_duals[competing.block] - loss / 2
    nonconvexity = combined - blocks.worth(halfway, solution.prices)
    score = np.where(nonconvexity > negligible, nonconvexity / (loss + negligible), 0.0)
    best = argmax_by_group(place, score)
    best = best[np.argsort(-score[best])][: np.count_nonzero(score[best])]
    return place[best], competing.take(best)


def _split(
    blocks: Blocks, region: Regions, one: Policies, other: Policies, mean: Array
) -> Regions | None:
    """Split one region between two policies: on a continuous decision if one stands for a ray."""
    pricing, block = blocks.pricing, region.block[0]
    values = np.array([one.values[0], other.values[0]])[:, pricing.is_continuous[block]]
    smaller, larger = np.sort(abs(values), axis=0)
    is_far = np.any((larger > _FAR * smaller) & (smaller > 0))
    is_ray = is_far and abs(blocks.ports(other) - blocks.ports(one)).max() > _FAR
    split = split_by_continuous_decision if is_ray else split_region
    scale = (blocks.host.used / blocks.presolved.scaling.unit)[block]
    finely = pricing.pair_count <= _FEW_BLOCKS
    return split(pricing, region, one, other, mean, scale, finely=finely)
