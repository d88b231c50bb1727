"""A reference policy for each block: a typical one, from which its ports' units are taken.

It is the pair's own optimum, unless there is none or the host's rows drive the pair far from it.
Where more of a decision always pays, columns are sought in a box around the reference policy.
That box only steers the search: no bound rests on it.
"""

import numpy as np

from jels.decomposition.hosts.presolve.ports import (
    FIRST_NODE_LIMIT,
    PortRanges,
    joint_profit_at,
    limits_as_regions,
)
from jels.decomposition.pricing import PricingProblem, PricingResult
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array

#: The decisions that may have no best value, each with an ordinary range to fall back on.
OPEN_ENDED = {"shipments": (1, 10), "cycle_time": (0.01, 1), "defect_rate": (1e-6, 1)}
#: A box lets each of those decisions be within this factor of its reference value, and is widened
#: by this factor at a time. A wider box needs fewer rounds, but scales the LP worse.
BOX_STEP = 32.0
#: The factor at which a box stops being widened.
WIDEST_BOX = 32.0**4
#: A pair's own optimum is found once, and everything is scaled by it, so it gets more nodes.
_OPTIMUM_NODE_LIMIT = 100 * FIRST_NODE_LIMIT
#: A reference policy is moved if the host keeps a port this many times off it. Moving it costs a
#: pricing call, and leaving it costs that factor in scaling.
_OFF_SCALE = 16.0


def within_box(pricing: PricingProblem, regions: Regions, centre: Array, factor: Array) -> Regions:
    """Narrow each region's open-ended decisions to within a factor of a centre.

    `centre` is by block and measure, and is first moved into the region. `factor` is by block.
    """
    low, high, factor = regions.low.copy(), regions.high.copy(), factor[regions.block]
    for name in set(OPEN_ENDED) & set(pricing.names):
        at = pricing.names.index(name)
        middle = np.clip(centre[regions.block, at], low[:, at], high[:, at])
        boxed = pricing.is_decision[regions.block, at] & (middle > 0)
        low[boxed, at] = np.maximum(low[:, at], middle / factor)[boxed]
        high[boxed, at] = np.minimum(high[:, at], middle * factor)[boxed]
    return Regions(regions.block, low, high, regions.cases)


def own_optima(pricing: PricingProblem, deadline: float) -> PricingResult:
    """Maximise each pair's joint profit. A pair that is unbounded gets an ordinary policy."""
    regions = pricing.root_regions()
    prices = np.zeros(regions.low.shape)
    prices[:, joint_profit_at(pricing)] = 1
    optima = pricing.solve(regions, prices, deadline=deadline, node_limit=_OPTIMUM_NODE_LIMIT)
    unbounded = np.array([k for k in optima.failures if optima.value[k] > -np.inf], dtype=int)
    centre = optima.policies.values.copy()
    for name in set(OPEN_ENDED) & set(pricing.names):
        at = unbounded, pricing.names.index(name)
        centre[at] = np.clip(centre[at], *OPEN_ENDED[name])
    boxes = within_box(pricing, regions.take(unbounded), centre, np.full(len(regions), BOX_STEP))
    boxed = pricing.solve(
        boxes, prices[unbounded], deadline=deadline, node_limit=_OPTIMUM_NODE_LIMIT
    )
    optima.policies.put(unbounded, boxed.policies)
    optima.stake[unbounded] = boxed.stake
    return optima


def move_towards_limits(
    pricing: PricingProblem,
    reference: PricingResult,
    limits: PortRanges,
    demand: Array,
    is_profit: Array,
    deadline: float,
) -> None:
    """Solve again, in place, each `reference` policy that is far from where the host will have it.

    `limits` are those that the host's rows imply, and `demand` is how large they drive each port.
    """
    ports, most = reference.policies.values[:, : demand.shape[1]], limits[1]
    least = np.maximum(limits[0], np.where(demand > 0, np.minimum(demand, most), -np.inf))
    is_size = (ports > 0) & ~is_profit
    too_small = is_size & (least > _OFF_SCALE * ports)
    too_large = is_size & (_OFF_SCALE * most < ports) & (most > 0)
    at = np.flatnonzero((too_small | too_large).any(axis=1))
    wanted = limits_as_regions(
        pricing, np.where(too_small, least, -np.inf), np.where(too_large, most, np.inf)
    )
    prices = np.eye(len(pricing.names))[np.full(len(at), joint_profit_at(pricing))]
    regions = pricing.root_regions().take(at)
    moved = pricing.solve(regions, prices, wanted, deadline=deadline, node_limit=FIRST_NODE_LIMIT)
    found = moved.value > -np.inf
    found[list(moved.failures)] = False
    reference.policies.put(at[found], moved.policies.take(found))
    reference.stake[at[found]] = moved.stake[found]


def move_to_policies(pricing: PricingProblem, reference: PricingResult, policies: Policies) -> None:
    """Make these their blocks' `reference` policies, and add the profit's change to each stake."""
    change = policies.values - reference.policies.values[policies.block]
    reference.stake[policies.block] += abs(change[:, joint_profit_at(pricing)])
    reference.policies.put(policies.block, policies)
