"""Detecting an ambiguous model: two cases that both apply to a policy, with different profits."""

from collections.abc import Mapping

import numpy as np

from jels.errors import ModelError
from jels.modelling.book import Case, Value
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair

#: Cases that share only a boundary overlap by less than this, relatively.
_BOUNDARY = 1e-9
#: Profits that differ by less than this share of the size of all lines differ only by rounding.
_PROFIT_TOLERANCE = 1e-12


def refuse_overlaps(
    pair: Pair, policy: Mapping[str, Value], *, on_boundaries: bool = False
) -> None:
    """Raise ModelError if two cases apply and earn differently at a policy.

    The policy may hold arrays. Cases that only meet at a boundary are ignored, since the first one
    applies there. Set `on_boundaries` to refuse those too, where a solver may pick the other.
    """
    first = NumericBook(pair, policy)
    for name, (cases, position) in first.chosen.items():
        inside = [
            first.applies(case) & (on_boundaries or _holds_with_margin(case)) for case in cases
        ]
        earlier: Value = False
        for index, case in enumerate(cases):
            both = earlier & inside[index]
            earlier = earlier | inside[index]
            if not np.any(both):
                continue
            second = NumericBook(pair, policy, {name: np.where(both, index, position)})
            differ = np.ravel(both & first.is_valid() & _earn_differently(first, second))
            if differ.any():
                at = int(differ.argmax())
                one = cases[_entry(position, at)]
                where = policy_in_words({key: _entry(v, at) for key, v in policy.items()})
                raise ModelError(
                    f"{pair.model}: the cases {one.name} and {case.name} of {name} both apply at "
                    f"{where}, and earn differently there. Give them conditions that exclude each "
                    "other, one of them strict (below or above) where they meet; if the parties "
                    "may choose between them, declare a decision and give each case decides={...}"
                )


def _holds_with_margin(case: Case) -> Value:
    """Return whether all the conditions of a case hold by more than `_BOUNDARY`."""
    clear: Value = True
    for left, right, _ in case.when:
        clear = clear & (right - left > _BOUNDARY * (abs(left) + abs(right)))
    return clear


def _earn_differently(first: NumericBook, second: NumericBook) -> Value:
    """Return whether either party's profit differs by more than rounding error."""
    lines = *first.supplier.lines.values(), *first.retailer.lines.values()
    noise = _PROFIT_TOLERANCE * sum(map(abs, lines))
    by_supplier = abs(first.supplier.profit - second.supplier.profit)
    return np.maximum(by_supplier, abs(first.retailer.profit - second.retailer.profit)) > noise


def _entry(values: Value, at: int) -> Value:
    """Return one entry of an array as a Python value. A single value stands for every entry."""
    flat = np.ravel(values)
    return flat.item(at if len(flat) > 1 else 0)


def policy_in_words(policy: Mapping[str, object]) -> str:
    """Format a policy for a message, as "shipments = 3, cycle_time = 0.25"."""
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in policy.items()
    )
