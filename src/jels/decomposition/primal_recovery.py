"""From a weighted mixture of a pair's policies to one real policy, or to two smaller cells."""

import numpy as np

from jels.decomposition.pricing import PricingProblem
from jels.decomposition.regions import Policies, Regions, highest, share_cases, unique_rows
from jels.modelling.book import Array

_LITTLE = 1e-7
_HARMONIC = ("cycle_time", "shipment_size")
# A cut stays this share of the way from either policy, so that both halves shrink.
_MARGIN, _LONGEST = 0.05, 5.0


def same_discrete_choice(pricing: PricingProblem, one: Policies, other: Policies) -> Array:
    """Whether two policies are of one pair, and share their cases and stepped decisions."""
    steps = ((one.values == other.values) | ~pricing.is_discrete[one.block]).all(axis=1)
    cases = share_cases(one.cases, other.cases)
    return np.asarray((one.block == other.block) & steps & cases)


def mark_discrete_cycles(pricing: PricingProblem, policies: Policies) -> None:
    """Count as stepped each cycle that cannot move a little, as one of whole packs cannot."""
    at, decision = np.nonzero((pricing.is_decision & ~pricing.is_discrete)[policies.block])
    stuck = np.take(pricing.names, decision) == "cycle_time"
    for step in (1 - _LITTLE, 1 + _LITTLE):
        at, decision = at[stuck], decision[stuck]
        values = policies.values[at]
        values[:, np.isin(pricing.names, ["cycle_time", "stock_time"])] *= step
        stuck = ~pricing.evaluate(policies.block[at], values)[1]
    stuck &= ~pricing.has_fixed_size[policies.block[at]]
    pricing.is_discrete[policies.block[at[stuck]], decision[stuck]] = True


def discrete_choice_ids(pricing: PricingProblem, policies: Policies) -> Array:
    """A number for each policy, which it shares with those like it."""
    steps = policies.values * pricing.is_discrete[policies.block]
    return unique_rows(np.column_stack([policies.block, steps, policies.cases.argmax(axis=2)]))[1]


def recover_policies(
    pricing: PricingProblem,
    policies: Policies,
    owner: Array,
    weight: Array,
    *,
    across: bool = False,
) -> tuple[Policies, Array]:
    """One policy for each owner, numbered from 0, and which of the policies went into it.

    Those are the ones like its heaviest, or `across` kinds all of them.
    Where profit is `c - a/T - b·T`, the harmonic mean of
    their cycles and the geometric mean of their defect rates earn no less and use no more than
    the mixture does.
    """
    heaviest = policies.take(highest(owner, weight))
    taken = same_discrete_choice(pricing, policies, heaviest.take(owner)) | across
    share = weight * taken / np.bincount(owner, weight * taken)[owner]
    anchor, values = heaviest.values, heaviest.values.copy()
    for at in np.flatnonzero((pricing.is_decision & ~pricing.is_discrete).any(axis=0)).tolist():
        name, own, first = pricing.names[at], policies.values[:, at], anchor[owner, at]
        ratio = np.divide(own, first, out=np.ones(len(own)), where=(first > 0) & (own > 0))
        if name in _HARMONIC:
            values[:, at] /= 1 + np.bincount(owner, share * (1 / ratio - 1))
        elif name == "defect_rate":
            values[:, at] *= np.exp(np.bincount(owner, share * np.log(ratio)))
        else:
            values[:, at] += np.bincount(owner, share * (own - first))
    if {"stock_time", "cycle_time"} <= set(pricing.names):
        stock, cycle = map(pricing.names.index, ("stock_time", "cycle_time"))
        part = policies.values[:, stock] / np.maximum(policies.values[:, cycle], 1e-300)
        follows = pricing.is_decision[heaviest.block, cycle] & (
            values[:, stock] != anchor[:, stock]
        )
        values[follows, stock] = (np.bincount(owner, share * part) * values[:, cycle])[follows]
    moved = np.flatnonzero((values != anchor).any(axis=1))
    means, valid = pricing.evaluate(heaviest.block[moved], values[moved])
    valid &= same_discrete_choice(pricing, means, heaviest.take(moved)) | across
    heaviest.put(moved[valid], means.take(valid))
    return heaviest, taken


def fix_discrete_choices(pricing: PricingProblem, regions: Regions, policies: Policies) -> Regions:
    """The part of each cell whose policies are like the one given."""
    stepped = pricing.is_discrete[regions.block]
    low, high = (np.where(stepped, policies.values, end) for end in (regions.low, regions.high))
    return Regions(regions.block, low, high, regions.cases & policies.cases)


def split_by_case(region: Regions, one: Policies, other: Policies) -> Regions | None:
    """Two cells out of one, which part two policies by a case if they differ in any."""
    apart = np.flatnonzero(~(region.cases & one.cases & other.cases)[0].any(axis=1))
    if not len(apart):
        return None
    halves, at = Regions.concatenate([region, region]), apart[0]
    first, second = (np.flatnonzero(p.cases[0, at] & region.cases[0, at]) for p in (one, other))
    if not (len(first) and len(second)):
        return None
    early = np.arange(region.cases.shape[2]) <= (first[0] + second[0] - 1) // 2
    halves.cases[:, at] &= [early, ~early]
    return halves


def split_by_discrete_decision(
    pricing: PricingProblem, region: Regions, one: Policies, other: Policies, mean: Array
) -> Regions | None:
    """The same by a whole or listed decision, next to its `mean` in the mixture."""
    ends = np.sort([one.values[0], other.values[0]], axis=0)
    inside = (region.low[0] <= ends[0]) & (ends[0] < ends[1]) & (ends[1] <= region.high[0])
    apart = np.flatnonzero(pricing.is_discrete[region.block[0]] & inside)
    if not len(apart):
        return None
    at = apart[0]
    least, most = ends[:, at]
    halves = Regions.concatenate([region, region])
    if pricing.is_integer[region.block[0], at]:
        last = np.clip(np.floor(mean[at]), least, most - 1)
        halves.high[0, at], halves.low[1, at] = last, last + 1
    else:
        # No option lies on this cut, so each is in one half only.
        halves.high[0, at] = halves.low[1, at] = least + (most - least) / np.pi
    return halves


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
    """The same by the continuous decision that moves the first measures most, for their `scale`.

    The cut is near the mixture's `mean`. To split `finely` is to cut on each side of it too.
    """
    mine, theirs = one.values[0], other.values[0]
    smooth = (pricing.is_decision & ~pricing.is_discrete)[region.block[0]]
    apart = np.flatnonzero(smooth & (abs(mine - theirs) > 1e-10 * abs(mine)))
    if not len(apart):
        return None
    swapped = np.tile(mine, (len(apart), 1))
    swapped[np.arange(len(apart)), apart] = theirs[apart]
    tried = pricing.evaluate(np.repeat(region.block, len(apart)), swapped)[0]
    moved = abs(tried.values - mine)[:, : len(scale)] * scale
    # The stock time follows the cycle, and would break the policy if it moved alone.
    moved[np.take(pricing.names, apart) == "stock_time"] *= 1e-3 if len(apart) > 1 else 1
    at = apart[np.nan_to_num(moved).sum(axis=1).argmax()]
    ends = np.array([mine[at], theirs[at], mean[at]])
    by_ratio = ends.min() > 0
    start, end, middle = np.log(ends) if by_ratio else ends
    # Beside a policy that is far out, a share of the way would be far out too.
    way = np.clip(end - start, -_LONGEST, _LONGEST) if by_ratio else end - start
    share = np.clip((middle - start) / way, _MARGIN, 1 - _MARGIN)
    shares = [0.7 * share, share, 0.85 * share + 0.15, (1 + share) / 2] if finely else [share]
    cuts = np.sort(start + way * np.array(shares))
    parts = Regions.concatenate([region] * (len(cuts) + 1))
    parts.high[:-1, at] = parts.low[1:, at] = np.exp(cuts) if by_ratio else cuts
    return parts
