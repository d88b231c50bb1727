"""Snapping a policy into its region, so that it evaluates to the case in which it was found.

Optima often lie on a boundary between cases, such as a price break, where a solver's tolerance or
one rounding error would change the case and so the profit.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.decisions import declared_decisions
from jels.modelling.functions import ceil
from jels.modelling.pair import Pair
from jels.proofs.closed_form.regions import CYCLE_TIME, DEFECT_RATE, RUN_TIME, STOCK_TIME, Regions

#: A value this close to a bound, relatively, is put on it, since a solver stops about this near to
#: one that binds.
_SNAP = 1e-7
#: Keeps demand × (5000 / demand) from rounding to below 5000.
_ROUND_UP = 1 + 4 * float(np.finfo(float).eps)
#: The furthest that a policy stays inside an open end, relatively. A larger step costs more profit.
_MAX_OPEN_STEP = 1e-8
#: The step shrinks with the profit, but not below this share of the largest, so that rounding
#: cannot put the policy on the boundary.
_MIN_STEP_SHARE = 1e-4


def open_step(profit: Value, stake: Value) -> Value:
    """Return how far inside an open end to stay, relatively.

    The step is smaller where the profit is small against the stake, so that it costs at most 2e-8
    of the profit, until it reaches its floor.
    """
    return _MAX_OPEN_STEP * np.clip(abs(profit) / (stake + 1e-300), _MIN_STEP_SHARE, 1)


def snap_to_regions(
    regions: Regions, count: Array, cycle: Array, rate: Array, stock: Array, step: Value
) -> dict[str, Array]:
    """Return the nearest policy in each region: on a closed end, or `step` inside an open one.

    A value that is within `_SNAP` of an end moves onto it. The result has the four standard
    decisions.
    """
    low = regions.low * (1 + step * regions.open_low)
    high = regions.high * (1 - step * regions.open_high)
    # Fixed decisions come first where they leave no room for the step.
    too_narrow = low > high
    low, high = np.where(too_narrow, regions.low, low), np.where(too_narrow, regions.high, high)

    original, rate = cycle, _snap_into(rate, low[DEFECT_RATE], high[DEFECT_RATE])
    shortest = np.maximum(low[CYCLE_TIME], low[RUN_TIME] / count)
    longest = np.minimum(high[CYCLE_TIME], high[RUN_TIME] / count)
    if np.isnan(regions.fixed_size).all():
        cycle = _snap_into(cycle, shortest * _ROUND_UP, longest)
    else:
        cycle = regions.cycle_at_fixed_size(rate)
        if len(regions.size_per_cycle) > 1:
            # The size is (a + b·λ/(1-λ))·T, so a rate that is free moves to keep T in its case.
            fixed, by_odds = regions.size_per_cycle[0], regions.size_per_cycle[2]
            inside = np.clip(cycle, shortest * _ROUND_UP, longest)
            odds = (regions.fixed_size / inside - fixed) / np.where(by_odds == 0, 1, by_odds)
            moved = np.clip(odds / (1 + odds), low[DEFECT_RATE], high[DEFECT_RATE])
            rate = np.where((inside != cycle) & (by_odds != 0), moved, rate)
            cycle = regions.cycle_at_fixed_size(rate)
        cycle = cycle * _ROUND_UP
    is_fixed = regions.low[CYCLE_TIME] == regions.high[CYCLE_TIME]
    cycle = np.where(is_fixed, regions.low[CYCLE_TIME], cycle)
    cycle = _keep_steps(regions, original, cycle)
    stock = _snap_into(stock, low[STOCK_TIME], np.minimum(high[STOCK_TIME], cycle))
    return {"shipments": count, "cycle_time": cycle, "defect_rate": rate, "stock_time": stock}


def _keep_steps(regions: Regions, original: Array, moved: Array) -> Array:
    """Return the moved cycle, or the original one if moving it broke a pack or added a truck."""
    if not regions.pack.any() and np.isinf(regions.load).all():
        return moved
    breaks_pack = (regions.pack > 0) & (abs(moved - original) > ROUNDING / 2 * original)
    adds_truck = ceil(moved / regions.load) > ceil(original / regions.load)
    return np.where(breaks_pack | adds_truck, original, moved)


def _snap_into(value: Array, low: Array, high: Array) -> Array:
    """Clip a value to [low, high], and put it on an end that it is within `_SNAP` of."""
    value = np.where(value >= high * (1 - _SNAP), high, value)
    return np.where(value <= low * (1 + _SNAP), np.minimum(low, high * _ROUND_UP), value)


def full_policies(
    pair: Pair,
    standard: Mapping[str, Array],
    options_taken: Sequence[Mapping[str, Any]],
    combination: Array,
) -> dict[str, Array]:
    """Return the decisions that the model declares, for policies in the given combinations.

    Numbers come from `standard`. A listed decision takes the option of its policy's combination.
    """
    return {
        name: standard[name]
        if name in standard
        else np.array([a[name] for a in options_taken])[combination]
        for name in declared_decisions(pair)
    }


def plain_policy(policy: Mapping[str, Array], position: int = 0) -> dict[str, Any]:
    """Return one policy out of arrays of them, in Python's own types."""
    plain = {name: values[position].item() for name, values in policy.items()}
    return plain | {"shipments": int(plain.get("shipments", 1))}
