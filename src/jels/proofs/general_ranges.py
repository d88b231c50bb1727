"""Finite variable bounds for the Pyomo model of any pair, narrow enough for an NLP solver.

They are the general proof's search ranges, with the very wide ones narrowed around the optimum.
`ranges.py` derives the bounds for a pair that has the closed form.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Span
from jels.modelling.decisions import declared_decisions
from jels.proofs.intervals.domain import ALLOWED, SEARCHED, Domain
from jels.proofs.prover import Prover
from jels.proofs.question import Answer
from jels.proofs.ranges import WIDE_ABOVE, WIDE_BELOW

#: A search range is kept as it is if its ends are within this ratio or, for an integer, this far
#: apart. A wider one is narrowed, since it would scale the Pyomo model badly.
_MAX_RATIO, _MAX_INTEGER_VALUES = 1e4, 1000
#: A narrowed integer range reaches this many times the best value on each side of 0.
_INTEGER_REACH = 25
#: It reaches at least this far, so that a best value near 0 is well inside it.
_MIN_INTEGER_REACH = 10


@dataclass(frozen=True)
class GeneralRanges:
    """The ranges of one pair's Pyomo model, and the proof's answer, whose policy is within them."""

    domain: Domain
    best: Answer

    @property
    def spans(self) -> dict[str, Span]:
        return {name: tuple(ends[:, 0].tolist()) for name, ends in self.domain.ends.items()}

    @property
    def searched(self) -> list[str]:
        """The names of the ranges that leave out some of what the model allows."""
        return [name for name, kinds in self.domain.kinds.items() if kinds.any()]


def general_ranges_of(prover: Prover, best: Answer, given: Collection[str] = ()) -> GeneralRanges:
    """Return the prover's ranges, with any very wide one narrowed around the best policy.

    The ranges named in `given` are the user's, and stay as they are. Raises SolveError if `best`
    has a failure.
    """
    if best.failures:
        raise best.failures[0].error()
    domain, decisions = prover.domain.of(np.array([0])), declared_decisions(prover.pair)
    for name, ends in domain.ends.items():
        (low, high), value = ends[:, 0], best.measures[name][0]
        if name in given or name not in decisions:
            continue
        if decisions[name].integer:
            radius = max(_INTEGER_REACH * abs(value), _MIN_INTEGER_REACH)
            is_wide, narrowed = high - low > _MAX_INTEGER_VALUES, (-radius, radius)
        else:
            is_wide = 0 < low * _MAX_RATIO < high
            narrowed = value / WIDE_BELOW, value * WIDE_ABOVE
        if is_wide:
            ends[:, 0] = max(low, narrowed[0]), min(high, narrowed[1])
            kinds = domain.kinds[name]
            kinds[:, 0] = np.where(
                (ends[:, 0] == (low, high)) & (kinds[:, 0] == ALLOWED), ALLOWED, SEARCHED
            )
    if "stock_time" in decisions and "stock_time" not in prover.fix:
        longest = domain.ends.get("cycle_time", np.full((2, 1), math.inf))[1]
        np.minimum(domain.ends["stock_time"][1], longest, out=domain.ends["stock_time"][1])
    return GeneralRanges(domain, best)
