"""Branching rules: split a region so that two of its policies fall in different children.

Hosts and portfolios both branch on the pairs' own decisions, where a convex combination of columns
is worth more than any one policy. In each function here, `region`, `one` and `other` have a single
entry, and the result is the children, or None if the rule cannot separate the two policies.
"""

import numpy as np

from jels.decomposition.pricing import PricingProblem
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array

#: A branching point stays this share of the distance between the policies away from each, so that
#: both children shrink. A larger share takes it further from the mean, the point to cut off.
_MARGIN = 0.05
#: That distance is capped at this logarithm of their ratio. Otherwise an extreme policy would drag
#: the branching point far from the other.
_LONGEST_LOG_RATIO = 5.0
#: Continuous decisions that differ by less than this share are equal, and are not branched on.
_EQUAL = 1e-10
#: The stock time's branching score is multiplied by this if another decision differs too. It
#: follows the cycle, so moving it alone can make the policy invalid, and overstates its effect.
_STOCK_TIME_WEIGHT = 1e-3
#: The points of a fine split, each as (a, b) in `a × share + b`, where the mean is at that share of
#: the distance. More points tighten the relaxation sooner, and make more regions to price.
_FINE_POINTS = ((0.7, 0.0), (1.0, 0.0), (0.85, 0.15), (0.5, 0.5))


def split_region(
    pricing: PricingProblem,
    region: Regions,
    one: Policies,
    other: Policies,
    mean: Array,
    scale: Array,
    *,
    finely: bool = False,
) -> Regions | None:
    """Branch on a case if possible, else on a discrete decision, else on a continuous one."""
    return (
        _split_by_case(region, one, other)
        or _split_by_discrete_decision(pricing, region, one, other, mean)
        or split_by_continuous_decision(pricing, region, one, other, mean, scale, finely=finely)
    )


def _split_by_case(region: Regions, one: Policies, other: Policies) -> Regions | None:
    """Split the first disjunction in which the policies differ, midway between their cases."""
    apart = np.flatnonzero(~(region.cases & one.cases & other.cases)[0].any(axis=1))
    if not len(apart):
        return None
    children, at = Regions.concatenate([region, region]), apart[0]
    first, second = (np.flatnonzero(p.cases[0, at] & region.cases[0, at]) for p in (one, other))
    if not (len(first) and len(second)):
        return None
    early = np.arange(region.cases.shape[2]) <= (first[0] + second[0] - 1) // 2
    children.cases[:, at] &= [early, ~early]
    return children


def _split_by_discrete_decision(
    pricing: PricingProblem, region: Regions, one: Policies, other: Policies, mean: Array
) -> Regions | None:
    """Split the first discrete decision in which they differ: an integer next to its `mean`."""
    ends = np.sort([one.values[0], other.values[0]], axis=0)
    inside = (region.low[0] <= ends[0]) & (ends[0] < ends[1]) & (ends[1] <= region.high[0])
    apart = np.flatnonzero(pricing.is_discrete[region.block[0]] & inside)
    if not len(apart):
        return None
    at = apart[0]
    least, most = ends[:, at]
    children = Regions.concatenate([region, region])
    if pricing.is_integer[region.block[0], at]:
        last = np.clip(np.floor(mean[at]), least, most - 1)
        children.high[0, at], children.low[1, at] = last, last + 1
    else:
        # No option lies at an irrational share of the way, so each is in one child only.
        children.high[0, at] = children.low[1, at] = least + (most - least) / np.pi
    return children


def split_by_continuous_decision(
    pricing: PricingProblem,
    region: Regions,
    one: Policies,
    other: Policies,
    mean: Array,
    scale: Array,
    *,
    finely: bool = False,
) -> Regions | None:
    """Branch spatially, on the continuous decision whose difference moves the ports most.

    `scale` weights each port. The branching point is near the decision's entry in `mean`, which
    is by measure. To split `finely` is to branch on each side of that too, into five children.
    """
    mine, theirs = one.values[0], other.values[0]
    differs = abs(mine - theirs) > _EQUAL * abs(mine)
    apart = np.flatnonzero(pricing.is_continuous[region.block[0]] & differs)
    if not len(apart):
        return None
    # Give the first policy each of the other's decisions in turn.
    swapped = np.tile(mine, (len(apart), 1))
    swapped[np.arange(len(apart)), apart] = theirs[apart]
    tried = pricing.evaluate(np.repeat(region.block, len(apart)), swapped)[0]
    moved = abs(tried.values - mine)[:, : len(scale)] * scale
    if len(apart) > 1:
        moved[np.take(pricing.names, apart) == "stock_time"] *= _STOCK_TIME_WEIGHT
    at = apart[np.nan_to_num(moved).sum(axis=1).argmax()]
    points = _branching_points(np.array([mine[at], theirs[at], mean[at]]), finely=finely)
    children = Regions.concatenate([region] * (len(points) + 1))
    children.high[:-1, at] = children.low[1:, at] = points
    return children


def _branching_points(values: Array, *, finely: bool) -> Array:
    """Return rising points between `values[0]` and `values[1]`, around their mean `values[2]`.

    Distances are measured in logarithms if all three are positive.
    """
    by_ratio = values.min() > 0
    start, end, middle = np.log(values) if by_ratio else values
    way = np.clip(end - start, -_LONGEST_LOG_RATIO, _LONGEST_LOG_RATIO) if by_ratio else end - start
    share = np.clip((middle - start) / way, _MARGIN, 1 - _MARGIN)
    shares = [factor * share + shift for factor, shift in _FINE_POINTS] if finely else [share]
    points = np.sort(start + way * np.array(shares))
    return np.asarray(np.exp(points) if by_ratio else points)
