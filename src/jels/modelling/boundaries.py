"""Snapping a policy onto the closed boundaries that it misses only by rounding error."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair

#: The moves that are tried, in units of the last place, smallest first. They span `ROUNDING`.
_ULP_STEPS = np.array(sorted(range(-100, 101), key=abs))

Limits = Mapping[str, tuple[float, float]]


def snap_to_boundaries(
    pair: Pair, policy: Mapping[str, Any], limits: Limits, fixed: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the policy with its continuous decisions moved in their last digits.

    The boundaries are the non-strict conditions of the policy's cases and of the model's
    requirements, and `limits`. Each decision that is not `fixed` is moved in turn to the nearby
    float that best meets the near ones, without changing a case. Where no float is exactly on a
    boundary, the policy ends just inside it.
    """
    policy = {name: policy[name] for name in declared_decisions(pair)}
    book = NumericBook(pair, policy)
    cases = {name: at for name, (_, at) in book.chosen.items()}
    if "shipment_size" in fixed:
        limits = {**limits, "shipment_size": (fixed["shipment_size"],) * 2}
    slack = _relative_slacks(book, cases, limits, 1)[:, 0]
    near = abs(slack) <= ROUNDING
    if not slack[near].any():
        return policy
    for name, decision in declared_decisions(pair).items():
        if decision.integer or decision.is_listed or name in fixed:
            continue
        nearby = policy[name] + _ULP_STEPS * np.spacing(policy[name])
        nearby = np.clip(nearby, *allowed_range(pair, name)) if policy[name] else 0 * nearby
        moved = NumericBook(pair, policy | {name: nearby})
        slack = _relative_slacks(moved, cases, limits, len(nearby))[near]
        allowed = moved.is_valid()
        for disjunction, (_, at) in moved.chosen.items():
            allowed = allowed & (at == cases[disjunction])
        # Prefer being on a boundary to being inside it. Of equals, argmax takes the smallest move.
        merit = (3 * (slack == 0) + 2 * (slack > 0)).sum(axis=0)
        policy[name] = float(nearby[np.where(allowed, merit, -1).argmax()])
    return policy


def _relative_slacks(
    book: NumericBook, cases: Mapping[str, Value], limits: Limits, count: int
) -> Array:
    """Return the relative slack of each closed boundary, which is negative outside it.

    The shape is (boundaries, `count`), for a book of `count` policies. `cases` gives the position
    of the case taken in each disjunction.
    """
    conditions = [c for name, at in cases.items() for c in book.chosen[name][0][at].when]
    conditions += [condition for _, condition in book.requirements]
    sides = [(left, right) for left, right, strict in conditions if not strict]
    measures = book.measures() if limits else {}
    for name, (least, most) in limits.items():
        sides += [(least, measures[name]), (measures[name], most)]
    with np.errstate(all="ignore"):
        slack = [np.subtract(b, a) / (np.maximum(abs(a), abs(b)) + 1e-300) for a, b in sides]
    return np.array([np.broadcast_to(each, count) for each in slack]).reshape(-1, count)
