"""How far the built-in models search. `formulations/README.md` has the argument."""

import math

import numpy as np

from jels.modelling.book import Span, Value
from jels.modelling.parameters import LARGEST, SMALLEST

#: How far a limit or a held decision may push the policy past what holds the free optimum.
ROOM = 100.0
#: Where a cost that would stop a decision is 0, the search ends here, and the result says so.
SHORTEST_CYCLE, LONGEST_CYCLE, SHIPMENTS_TRIED = 1e-9, 1e6, 1e3
#: As in the closed form.
MOST_SHIPMENTS = 1e6
#: Enough numbers of shipments to find a good policy among.
SOME_SHIPMENTS = 2.0 ** np.arange(20)


def least_cost(per_cycle: Value, holding: Value) -> Value:
    """The least of `per_cycle / T + holding * T`."""
    return 2 * np.sqrt(per_cycle * holding)


def cycles_within(budget: float, per_cycle: float, holding: float) -> Span:
    """The cycles T at which neither `per_cycle / T` nor `holding * T` is above the budget."""
    shortest = per_cycle / budget if per_cycle and budget else SHORTEST_CYCLE
    longest = budget / holding if holding and budget else LONGEST_CYCLE
    return min(shortest, longest), max(shortest, longest)


def with_room(span: Span, unit: float = 1.0) -> Span:
    """A span times `unit`, widened at both ends."""
    return max(span[0] * unit / ROOM, SMALLEST), min(span[1] * unit * ROOM, LARGEST)


def shipments_for(cycles: Span, setup: float, holding: float) -> Span:
    """Holds the n that is best for `setup / (nT) + holding * nT`, at any of the cycles T."""
    if setup and (holding <= 0 or cycles[0] == SHORTEST_CYCLE):
        return 1, SHIPMENTS_TRIED
    best = math.sqrt(setup / holding) / cycles[0] if setup else 0.0
    return 1, min(ROOM * (best + 1), MOST_SHIPMENTS)
