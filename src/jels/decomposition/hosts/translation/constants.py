"""Guarding a row's right-hand side against cancellation in the constants that Pyomo folds into it.

In `x <= 1/12 + M*(1 - z)` the sum 1/12 + M has lost the digits that count. With fixed variables,
`x + y + slack <= 0.3` may be left with a right-hand side of -5e-17, and so look infeasible.
"""

import math
import sys
from collections.abc import Mapping
from typing import Any

from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from jels.modelling.book import ROUNDING

#: The share of their terms by which fixed values may violate a row, as a plan's values may.
_TOLERANCE = 1e-9
#: The same for a row with no free variable, whose values may come from another solver.
_EMPTY_ROW_TOLERANCE = 5e-8
#: A term may be a big-M if it is between these shares of the right-hand side.
_LEAST_SHARE, _MOST_SHARE = 1e-3, 2
#: Terms cancel if their sum is under this share of them.
_CANCELLED = 1 / 16


def big_m_columns(terms: Mapping[int, float], upper: Mapping[int, float], end: float) -> list[int]:
    """The integer columns whose terms at their `upper` bounds nearly cancel a right side, `end`."""
    if end == 0:
        return []
    shares = {column: terms[column] * upper[column] / end for column in upper}
    big = [column for column, share in shares.items() if _LEAST_SHARE < share < _MOST_SHARE]
    return big if abs(1 - sum(shares[column] for column in big)) < _CANCELLED else []


def size_of_fixed_terms(body: Any) -> float:
    """The total size of a linear expression's terms that are fixed at fractional values."""
    fixed = [v for v in identify_variables(body) if v.fixed and v.value % 1]
    if not fixed:
        return 0.0
    free = {id(v): 0.0 for v in identify_variables(body) if not v.fixed}
    factors = differentiate(replace_expressions(body, free), wrt_list=fixed)
    return float(sum(abs(factor * v.value) for factor, v in zip(factors, fixed, strict=True)))


def row_limits(
    low: float, high: float, constant: float, fixed: float, *, is_empty: bool
) -> tuple[float, float]:
    """A row's limits less its constant, relaxed by the rounding error where the two cancel.

    `fixed` is the size of the fixed fractional terms in the constant, and `is_empty` says that the
    row has no free variable. A limit that is 0 but for that error becomes 0.
    """
    size = abs(constant) + fixed
    tolerance = ROUNDING * size + (_EMPTY_ROW_TOLERANCE if is_empty else _TOLERANCE) * fixed

    def outward(end: float, sign: int) -> float:
        if -tolerance <= sign * end <= ROUNDING * size:
            return 0.0
        has_cancelled = math.isfinite(end) and abs(end) < _CANCELLED * size
        is_exact = end % 1 == 0 and constant % 1 == 0 and size < 1 / ROUNDING
        return end + sign * 2 * sys.float_info.epsilon * size * (has_cancelled and not is_exact)

    return outward(low - constant, -1), outward(high - constant, 1)
