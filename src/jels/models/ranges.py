"""How far the built-in models search. `formulations/README.md` has the argument."""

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
    """The least of `per_cycle / T + holding * T`."""
    return 2 * np.sqrt(per_cycle * holding)


def cycles_within(budget: float, per_cycle: float, holding: float) -> Span:
    """The cycles T at which neither `per_cycle / T` nor `holding * T` is above the budget."""
    shortest = per_cycle / budget if per_cycle and budget else SHORTEST_CYCLE
    longest = budget / holding if holding and budget else LONGEST_CYCLE
    return min(shortest, longest), max(shortest, longest)


def with_margin(span: Span, unit: float = 1.0) -> Span:
    """A span times `unit`, widened at both ends."""
    return max(span[0] * unit / MARGIN, SMALLEST), min(span[1] * unit * MARGIN, LARGEST)


def shipments_range(cycles: Span, setup: float, holding: float) -> Span:
    """Holds the n that is best for `setup / (nT) + holding * nT`, at any of the cycles T."""
    if setup and (holding <= 0 or cycles[0] == SHORTEST_CYCLE):
        return 1, FALLBACK_SHIPMENTS
    best = math.sqrt(setup / holding) / cycles[0] if setup else 0.0
    return 1, min(MARGIN * (best + 1), MOST_SHIPMENTS)
