"""Primal recovery: from a convex combination of a pair's policies to one real policy.

A policy's *discrete choice* is its cases together with its discrete decisions, such as the number
of shipments. Policies that share a discrete choice can be averaged. A combination that spans
several is *fractional*, and must be rounded or branched on.
"""

import numpy as np

from jels.arrays import argmax_by_group
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.regions import Policies, Regions, share_cases, unique_rows
from jels.modelling.book import Array

#: The relative step that tests whether a cycle can move: over rounding error, and under a pack.
_PROBE_STEP = 1e-7
#: The decisions that are averaged by their harmonic mean.
_HARMONIC = ("cycle_time", "shipment_size")


def same_discrete_choice(pricing: PricingProblem, one: Policies, other: Policies) -> Array:
    """By position, whether two policies are of one block, and share their discrete choice."""
    decisions = ((one.values == other.values) | ~pricing.is_discrete[one.block]).all(axis=1)
    return np.asarray((one.block == other.block) & decisions & share_cases(one.cases, other.cases))


def discrete_choice_ids(pricing: PricingProblem, policies: Policies) -> Array:
    """Number the policies from 0, with one number for each block and discrete choice."""
    discrete = policies.values * pricing.is_discrete[policies.block]
    table = np.column_stack([policies.block, discrete, policies.cases.argmax(axis=2)])
    return unique_rows(table)[1]


def fix_discrete_choices(pricing: PricingProblem, regions: Regions, policies: Policies) -> Regions:
    """Narrow each region to the discrete choice of the policy in the same position."""
    discrete = pricing.is_discrete[regions.block]
    low, high = (np.where(discrete, policies.values, end) for end in (regions.low, regions.high))
    return Regions(regions.block, low, high, regions.cases & policies.cases)


def mark_discrete_cycles(pricing: PricingProblem, policies: Policies) -> None:
    """Mark in `pricing.is_discrete` each cycle that cannot move a little either way.

    A shipment of whole packs has such a cycle. Pairs whose shipment size is fixed are left out.
    """
    at, decision = np.nonzero(pricing.is_continuous[policies.block])
    stuck = np.take(pricing.names, decision) == "cycle_time"
    for step in (1 - _PROBE_STEP, 1 + _PROBE_STEP):
        at, decision = at[stuck], decision[stuck]
        values = policies.values[at]
        values[:, np.isin(pricing.names, ["cycle_time", "stock_time"])] *= step
        stuck = ~pricing.evaluate(policies.block[at], values)[1]
    stuck &= ~pricing.has_fixed_size[policies.block[at]]
    pricing.is_discrete[policies.block[at[stuck]], decision[stuck]] = True


def recover_policies(
    pricing: PricingProblem,
    policies: Policies,
    owner: Array,
    weight: Array,
    *,
    across_choices: bool = False,
) -> tuple[Policies, Array]:
    """Average each owner's policies into one.

    `owner` numbers the combination that each policy is in, from 0, and `weight` is its weight
    there. Only the policies that share the heaviest one's discrete choice are averaged, unless
    `across_choices`. Where the average is not a valid policy, the heaviest stands in for it.

    Returns a policy for each owner, and a mask of the `policies` that were averaged.
    """
    recovered = policies.take(argmax_by_group(owner, weight))
    averaged = same_discrete_choice(pricing, policies, recovered.take(owner)) | across_choices
    share = weight * averaged / np.bincount(owner, weight * averaged)[owner]
    values = _mean_decisions(pricing, policies, owner, share, recovered)
    moved = np.flatnonzero((values != recovered.values).any(axis=1))
    means, valid = pricing.evaluate(recovered.block[moved], values[moved])
    valid &= same_discrete_choice(pricing, means, recovered.take(moved)) | across_choices
    recovered.put(moved[valid], means.take(valid))
    return recovered, averaged


def _mean_decisions(
    pricing: PricingProblem, policies: Policies, owner: Array, share: Array, heaviest: Policies
) -> Array:
    """Return the heaviest policies' values, with each continuous decision replaced by its mean.

    Where profit is `c - a/T - b·T`, the harmonic mean of the cycles and the geometric mean of the
    defect rates earn no less, and use no more, than the convex combination does. Each mean is
    taken relative to the heaviest policy, so that equal values keep every digit.
    """
    anchor, values = heaviest.values, heaviest.values.copy()
    for at in np.flatnonzero(pricing.is_continuous.any(axis=0)).tolist():
        name, own, first = pricing.names[at], policies.values[:, at], anchor[owner, at]
        ratio = np.divide(own, first, out=np.ones(len(own)), where=(first > 0) & (own > 0))
        if name in _HARMONIC:
            values[:, at] /= 1 + np.bincount(owner, share * (1 / ratio - 1))
        elif name == "defect_rate":
            values[:, at] *= np.exp(np.bincount(owner, share * np.log(ratio)))
        else:
            values[:, at] += np.bincount(owner, share * (own - first))
    if {"stock_time", "cycle_time"} <= set(pricing.names):
        # The stock time is averaged as a share of the cycle.
        stock, cycle = map(pricing.names.index, ("stock_time", "cycle_time"))
        part = policies.values[:, stock] / np.maximum(policies.values[:, cycle], 1e-300)
        follows = pricing.is_decision[heaviest.block, cycle]
        follows &= values[:, stock] != anchor[:, stock]
        values[follows, stock] = (np.bincount(owner, share * part) * values[:, cycle])[follows]
    return values
