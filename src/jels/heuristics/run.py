"""Running the algorithm of a pair's own paper."""

import math
from collections.abc import Callable
from typing import Any

from jels.heuristics import advance_cash_credit, partial_credit, two_part_credit, two_warehouse
from jels.heuristics.search import PaperRun
from jels.modelling.pair import Pair
from jels.modelling.parameters import LARGEST, SMALLEST
from jels.models.advance_cash_credit import AdvanceCashCredit
from jels.models.partial_credit import PartialCredit
from jels.models.two_part_credit import TwoPartCredit
from jels.models.two_warehouse import TwoWarehouse

__all__ = ["PaperRun", "has_algorithm", "run_algorithm"]

_ALGORITHMS: dict[type[Pair], Callable[[Any], PaperRun]] = {
    AdvanceCashCredit: advance_cash_credit.run,
    PartialCredit: partial_credit.run,
    TwoPartCredit: two_part_credit.run,
    TwoWarehouse: two_warehouse.run,
}
_OUT_OF_RANGE = PaperRun(failure="its formulas give numbers too large or too small to work with")


def has_algorithm(pair: Pair) -> bool:
    """Whether a paper's algorithm applies. A subclass may change the economics, so it has none."""
    return type(pair) in _ALGORITHMS


def run_algorithm(pair: Pair) -> PaperRun:
    """Run the pair's algorithm, and return its policy, or the reason why it has none.

    The policy need not be optimal. Numerical trouble is a `failure` too, and raises nothing.

    >>> import jels
    >>> run_algorithm(jels.example("two-warehouse")).policy["shipments"]
    6
    """
    if not has_algorithm(pair):
        return PaperRun(failure=f"no paper gives an algorithm for {type(pair).__name__}")
    try:
        run = _ALGORITHMS[type(pair)](pair)
    except ArithmeticError:
        return _OUT_OF_RANGE
    cells = (cell for row in run.iterations for cell in row.values() if cell is not None)
    if not all(map(math.isfinite, cells)):
        return _OUT_OF_RANGE
    if run.policy and not SMALLEST <= run.policy["cycle_time"] <= LARGEST:
        return _OUT_OF_RANGE
    return run
