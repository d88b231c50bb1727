"""What presolve needs to know of each block's ports: their sign, their range and their unit.

The ports are the first measures of the pricing problem. Arrays here are by block and port.
"""

import numpy as np

from jels.decomposition.hosts.problem import Host
from jels.decomposition.pricing import PricingProblem, PricingResult
from jels.decomposition.regions import Regions
from jels.modelling.book import Array

#: A lower and an upper end, each by block and port.
PortRanges = tuple[Array, Array]

#: The nodes that the general proof may at first spend on one region. With fewer it is quicker, and
#: its bounds are looser.
FIRST_NODE_LIMIT = 8000.0
#: The largest value of a port, in its units, that HiGHS can use beside values near 1.
LARGEST_PORT = 1e7
#: A stake counts as at least this share of the joint profit, whose last digits are rounding.
_LEAST_STAKE = 1e-9
#: An amount of money under this share of the stake is as good as 0, and would be a poor unit.
_NO_MONEY = 1e-6
_NEVER_NEGATIVE = ("cycle_time", "deliveries", "shipment_size")
_MONEY = ("investment", "credit_outstanding")


def profit_ports(pricing: PricingProblem, host: Host) -> Array:
    """By port, whether it is a profit."""
    return np.array([name.endswith("_profit") for name in _port_names(pricing, host)])


def nonnegative_ports(pricing: PricingProblem, host: Host) -> Array:
    """By port, whether it is 0 or more in every model."""
    return np.isin(_port_names(pricing, host), _NEVER_NEGATIVE)


def _port_names(pricing: PricingProblem, host: Host) -> list[str]:
    return pricing.names[: host.port.shape[1]]


def limits_as_regions(pricing: PricingProblem, least: Array, most: Array) -> Regions:
    """Return a region for each block, with these limits on its ports and no others."""
    regions, width = pricing.root_regions(), least.shape[1]
    regions.low[:], regions.high[:] = -np.inf, np.inf
    regions.low[:, :width], regions.high[:, :width] = least, most
    return regions


def port_ranges(pricing: PricingProblem, host: Host, deadline: float) -> PortRanges:
    """Bound each used port over all its block's policies, by pricing that port alone."""
    count, width = host.port.shape
    # Side 0 maximises a port, and side 1 its negative. Skip lower bounds on profit: they are
    # usually -inf, and slow to compute.
    sides = [np.ones(width, bool), ~profit_ports(pricing, host)]
    block, side, port = np.nonzero(host.used[:, None] & sides)
    prices = np.eye(width)[port] * (1 - 2 * side)[:, None]
    extremes = pricing.solve(
        pricing.root_regions().take(block), prices, deadline=deadline, node_limit=FIRST_NODE_LIMIT
    )
    extremes.bound[list(extremes.failures)] = np.inf
    ends = np.full((2, count, width), np.inf)
    ends[1] = np.where(nonnegative_ports(pricing, host), 0, np.inf)
    ends[side, block, port] = np.where(
        np.isinf(extremes.bound), ends[side, block, port], extremes.bound
    )
    return -ends[1], ends[0]


def port_units(
    pricing: PricingProblem,
    host: Host,
    reference: PricingResult,
    limits: PortRanges,
    ranges: PortRanges,
) -> Array:
    """Return each port's unit: its size at the `reference` policy, or for a profit the stake.

    A port that is 0 there takes the stake if it is money. Otherwise it takes the smallest end that
    is not 0 among the host's `limits` on it and its own `ranges`, or else 1.
    """
    values = reference.policies.values
    size, profit = abs(values[:, : host.port.shape[1]]), values[:, joint_profit_at(pricing)]
    stake = np.maximum(reference.stake, _LEAST_STAKE * abs(profit))[:, None]
    is_money = np.isin(_port_names(pricing, host), _MONEY)
    unit = np.where(is_money & (size < _NO_MONEY * stake), stake, size)
    ends = abs(np.array([*limits, *ranges]))
    smallest = np.where((ends > 0) & (ends < LARGEST_PORT), ends, np.inf).min(axis=0)
    unit = np.where(unit > 0, unit, np.where(np.isfinite(smallest), smallest, 1.0))
    return np.where(profit_ports(pricing, host), stake, unit)


def joint_profit_at(pricing: PricingProblem) -> int:
    """Return the position of the joint profit, which is always among a host's ports."""
    return pricing.names.index("joint_profit")
