"""Finding two cases that both apply to a policy and earn differently there."""

from collections.abc import Mapping

import numpy as np

from jels.errors import ModelError
from jels.modelling.accounts import Accounts
from jels.modelling.book import Case, Value
from jels.modelling.pair import Pair

#: Cases that share only a boundary overlap by less than this, relatively.
_BOUNDARY = 1e-9
#: Profits that differ by less than this share of the size of all lines differ only by rounding.
_PROFIT_TOLERANCE = 1e-12


def refuse_overlaps(
    pair: Pair, policy: Mapping[str, Value], *, on_boundaries: bool = False
) -> None:
    """Raise ModelError if two cases earn differently at a policy, or at any of an array of them.

    On a boundary the first case applies, which does no harm unless a solver has picked the other.
    """
    first = Accounts(pair, policy)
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
            second = Accounts(pair, policy, {name: np.where(both, index, position)})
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
    clear: Value = True
    for left, right, _ in case.when:
        clear = clear & (right - left > _BOUNDARY * (abs(left) + abs(right)))
    return clear


def _earn_differently(first: Accounts, second: Accounts) -> Value:
    lines = *first.supplier.lines.values(), *first.retailer.lines.values()
    noise = _PROFIT_TOLERANCE * sum(map(abs, lines))
    by_supplier = abs(first.supplier.profit - second.supplier.profit)
    return np.maximum(by_supplier, abs(first.retailer.profit - second.retailer.profit)) > noise


def _entry(values: Value, at: int) -> Value:
    flat = np.ravel(values)
    return flat.item(at if len(flat) > 1 else 0)


def policy_in_words(policy: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in policy.items()
    )
