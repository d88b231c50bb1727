"""Deriving finite search ranges from the data, for the models outside the closed form.

If some policy costs at most a *budget* U, and every policy costs at least a/T + bT, then the best
cycle T lies between a/U and U/b. That bounds the best number of shipments in turn. Each range is
then widened by `MARGIN`. "Search ranges" in `formulations/README.md` has the argument.
"""

import math

import numpy as np

from jels.modelling.book import Span, Value
from jels.modelling.parameters import LARGEST, SMALLEST

#: The factor by which a range that contains the unconstrained optimum is widened, as room for
#: limits and fixed decisions to move the optimum. A wider range gives the proof more to search.
MARGIN = 100.0
#: The bounds that are used when the cost that would bound a decision is 0. A result that lies on
#: the end of its range says so.
SHORTEST_CYCLE, LONGEST_CYCLE, FALLBACK_SHIPMENTS = 1e-9, 1e6, 1e3
#: The most shipments that any range allows, as in the closed form.
MOST_SHIPMENTS = 1e6
#: The numbers of shipments that are tried, to find a good policy whose cost serves as a budget.
TRIAL_SHIPMENTS = 2.0 ** np.arange(20)


def least_cost(per_cycle: Value, holding: Value) -> Value:
    """Return the minimum over T of `per_cycle / T + holding * T`, as in the EOQ formula."""
    return 2 * np.sqrt(per_cycle * holding)


def cycles_within(budget: float, per_cycle: float, holding: float) -> Span:
    """Return the range of T in which neither `per_cycle / T` nor `holding * T` is over budget."""
    shortest = per_cycle / budget if per_cycle and budget else SHORTEST_CYCLE
    longest = budget / holding if holding and budget else LONGEST_CYCLE
    return min(shortest, longest), max(shortest, longest)


def with_margin(span: Span, unit: float = 1.0) -> Span:
    """Multiply a range by `unit`, and widen it by `MARGIN` at both ends."""
    return max(span[0] * unit / MARGIN, SMALLEST), min(span[1] * unit * MARGIN, LARGEST)


def shipments_range(cycles: Span, setup: float, holding: float) -> Span:
    """Return a range, with its margin, that contains the best number of shipments n.

    That n minimises `setup / (nT) + holding * nT`, for some T in `cycles`.
    """
    if setup and (holding <= 0 or cycles[0] == SHORTEST_CYCLE):
        return 1, FALLBACK_SHIPMENTS
    best = math.sqrt(setup / holding) / cycles[0] if setup else 0.0
    return 1, min(MARGIN * (best + 1), MOST_SHIPMENTS)
