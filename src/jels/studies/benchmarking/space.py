"""A pair's decisions as a point in a box.

The box must hold the optimum without showing where it is. So it is a model's own range where that
is narrow enough, and else one standard range, which grows tenfold until the optimum is well inside.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.modelling.accounts import Accounts
from jels.modelling.book import Span, Value
from jels.modelling.decisions import allowed_range, declared
from jels.modelling.pair import Pair, is_built_in
from jels.models.contract import Contract
from jels.proofs.prover import Prover

#: Stands for `cycle_time` where a shipment is a whole number of packs, which no real number hits.
PACKS = "packs"
_STANDARD = {"cycle_time": (0.001, 2.0), "shipment_size": (1.0, 1e4)}
_WHOLE, _OTHER = (-100.0, 100.0), (-10.0, 10.0)
_WIDEST_RATIO, _MOST_WHOLE_VALUES = 1e4, 1000


@dataclass(frozen=True)
class Space:
    #: For each coordinate of a point, its least and most.
    bounds: dict[str, Span]
    whole: frozenset[str]
    #: The listed decisions, whose coordinate is a position in the list.
    options: dict[str, tuple[Any, ...]]
    #: The decisions that have only one value, and so no coordinate.
    fixed: dict[str, Any]

    def decisions(self, pair: Pair, coordinates: Any) -> dict[str, Value]:
        """The policy at a point in the box, or at arrays of each coordinate."""
        found = self.fixed | dict(zip(self.bounds, coordinates, strict=True))
        for name, options in self.options.items():
            found[name] = np.array(options)[found[name].astype(int)]
        if PACKS in found and (pack := _pack_size(pair)):
            yearly = Accounts(pair, found | {"cycle_time": 1.0}).shipment_size
            found["cycle_time"] = found.pop(PACKS) * pack / yearly
        return found


def _pack_size(pair: Pair) -> float | None:
    return pair.pack_size if isinstance(pair, Contract) else None


def space_of(prover: Prover) -> Space:
    """The space of one pair that has a best policy."""
    pair, best = prover.pair, prover.best.policy_of(0)
    bounds: dict[str, Span] = {}
    whole, options = set(), {}
    for name, decision in declared(pair).items():
        if decision.is_listed:
            options[name] = decision.listed(pair)
            bounds[name] = (0.0, len(options[name]) - 1.0)
            whole.add(name)
        elif name == "cycle_time" and (pack := _pack_size(pair)):
            packs = prover.best.measures["shipment_size"][0] / pack
            bounds[PACKS] = (1.0, _grown(_WHOLE, packs)[1])
            whole.add(PACKS)
        else:
            bounds[name] = _span(prover, name, best)
            if decision.integer:
                whole.add(name)
    single = [name for name, (low, high) in bounds.items() if low == high]
    fixed = {name: best[name] for name in single} if len(single) < len(bounds) else {}
    return Space(
        bounds={name: span for name, span in bounds.items() if name not in fixed},
        whole=frozenset(whole),
        options={name: listed for name, listed in options.items() if name not in fixed},
        fixed=fixed,
    )


def _span(prover: Prover, name: str, best: Mapping[str, Any]) -> Span:
    pair, value = prover.pair, best[name]
    is_whole = declared(pair)[name].integer
    least, most = allowed_range(pair, name)
    # The built-in models' search ranges are centred on an estimate of the optimum.
    if prover.best.general[0] and not is_built_in(type(pair)):
        least, most = prover.domain.ends[name][:, 0].tolist()
    if name == "stock_time":
        if "cycle_time" in best:
            return least, min(most, _span(prover, "cycle_time", best)[1])
        standard = _grown(_STANDARD["cycle_time"], prover.best.measures["cycle_time"][0])
        return least, min(most, standard[1])
    if is_whole:
        is_narrow, standard = most - least <= _MOST_WHOLE_VALUES, _WHOLE
    elif name == "defect_rate":
        is_narrow, standard = most <= least * _WIDEST_RATIO, (most / 1000, most)
    elif name in _STANDARD:
        is_narrow, standard = most <= least * _WIDEST_RATIO, _STANDARD[name]
    else:
        is_narrow, standard = most - least <= _WIDEST_RATIO * max(abs(value), 1), _OTHER
    if is_narrow:
        return least, most
    low, high = _grown(standard, value)
    return max(low, least), min(high, most)


def _grown(span: Span, value: float) -> Span:
    low, high = span
    while high < 2 * value:
        high *= 10
    while low < 0 and low > 2 * value:
        low *= 10
    while 0 < value < 2 * low:
        low /= 10
    return low, high
