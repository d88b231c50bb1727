"""The box in which a heuristic searches, and the map from its points to policies.

The box must contain the optimum without revealing where it is. So each decision keeps its model's
own range if that is narrow enough. Otherwise it gets a standard range, which is widened by factors
of ten until the optimum is well inside.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.modelling.book import Span, Value
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in
from jels.models.contract import Contract
from jels.proofs.prover import Prover

#: The coordinate that replaces `cycle_time` if a shipment must be an integer number of packs,
#: because a search over real cycles would never hit one.
PACKS = "packs"
#: The ranges that replace a model's own when that is too wide, in years and in units.
_STANDARD_RANGES = {"cycle_time": (0.001, 2.0), "shipment_size": (1.0, 1e4)}
#: The same for any other decision.
_INTEGER_RANGE, _CONTINUOUS_RANGE = (-100.0, 100.0), (-10.0, 10.0)
#: A model's own range is too wide if it spans more than this ratio, or this many integers.
_MAX_RATIO, _MAX_INTEGER_WIDTH = 1e4, 1000
#: The standard range of a defect rate goes down to the initial rate over this.
_MAX_DEFECT_REDUCTION = 1000


@dataclass(frozen=True)
class SearchSpace:
    """A box with a coordinate for each decision of a pair that can vary."""

    #: The lower and upper bound of each coordinate, in the order of a point.
    bounds: dict[str, Span]
    #: The coordinates that must be integers.
    integers: frozenset[str]
    #: The options of each listed decision. Its coordinate is an index into them.
    options: dict[str, tuple[Any, ...]]
    #: The decisions that have only one value, and so no coordinate.
    fixed: dict[str, Any]

    def decisions(self, pair: Pair, coordinates: Any) -> dict[str, Value]:
        """Return the policy at a point. Each coordinate may be an array, to give many policies."""
        found = self.fixed | dict(zip(self.bounds, coordinates, strict=True))
        for name, options in self.options.items():
            found[name] = np.array(options)[found[name].astype(int)]
        if PACKS in found and (pack := _pack_size(pair)):
            yearly_volume = NumericBook(pair, found | {"cycle_time": 1.0}).shipment_size
            found["cycle_time"] = found.pop(PACKS) * pack / yearly_volume
        return found


def _pack_size(pair: Pair) -> float | None:
    return pair.pack_size if isinstance(pair, Contract) else None


def search_space_of(prover: Prover) -> SearchSpace:
    """Return the search space of the prover's pair, which must have a best policy."""
    pair, best = prover.pair, prover.best.policy_of(0)
    bounds: dict[str, Span] = {}
    integers, options = set(), {}
    for name, decision in declared_decisions(pair).items():
        if decision.is_listed:
            options[name] = decision.listed(pair)
            bounds[name] = (0.0, len(options[name]) - 1.0)
            integers.add(name)
        elif name == "cycle_time" and (pack := _pack_size(pair)):
            packs = prover.best.measures["shipment_size"][0] / pack
            bounds[PACKS] = (1.0, _widened(_INTEGER_RANGE, packs)[1])
            integers.add(PACKS)
        else:
            bounds[name] = _bounds_of(prover, name, best)
            if decision.integer:
                integers.add(name)
    single = [name for name, (low, high) in bounds.items() if low == high]
    fixed = {name: best[name] for name in single} if len(single) < len(bounds) else {}
    return SearchSpace(
        bounds={name: span for name, span in bounds.items() if name not in fixed},
        integers=frozenset(integers),
        options={name: listed for name, listed in options.items() if name not in fixed},
        fixed=fixed,
    )


def _bounds_of(prover: Prover, name: str, best: Mapping[str, Any]) -> Span:
    """Return the bounds of a numeric decision, given the optimal policy `best`."""
    pair, value = prover.pair, best[name]
    is_integer = declared_decisions(pair)[name].integer
    least, most = allowed_range(pair, name)
    # A built-in model's search ranges are centred on an estimate of the optimum, which they
    # would give away.
    if prover.best.general[0] and not is_built_in(type(pair)):
        least, most = prover.domain.ends[name][:, 0].tolist()
    if name == "stock_time":
        if "cycle_time" in best:
            return least, min(most, _bounds_of(prover, "cycle_time", best)[1])
        standard = _widened(_STANDARD_RANGES["cycle_time"], prover.best.measures["cycle_time"][0])
        return least, min(most, standard[1])
    if is_integer:
        is_narrow, standard = most - least <= _MAX_INTEGER_WIDTH, _INTEGER_RANGE
    elif name == "defect_rate":
        is_narrow, standard = most <= least * _MAX_RATIO, (most / _MAX_DEFECT_REDUCTION, most)
    elif name in _STANDARD_RANGES:
        is_narrow, standard = most <= least * _MAX_RATIO, _STANDARD_RANGES[name]
    else:
        is_narrow, standard = most - least <= _MAX_RATIO * max(abs(value), 1), _CONTINUOUS_RANGE
    if is_narrow:
        return least, most
    low, high = _widened(standard, value)
    return max(low, least), min(high, most)


def _widened(span: Span, value: float) -> Span:
    """Move each end of a range out by factors of ten, until it is a factor of 2 beyond `value`."""
    low, high = span
    while high < 2 * value:
        high *= 10
    while low < 0 and low > 2 * value:
        low *= 10
    while 0 < value < 2 * low:
        low /= 10
    return low, high
