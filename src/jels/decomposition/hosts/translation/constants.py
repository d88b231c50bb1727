"""A row's right-hand side, where the terms that Pyomo folds into it cancel.

In `x <= 1/12 + M*(1 - z)` the sum 1/12 + M has lost the digits that count. With fixed variables,
`x + y + slack <= 0.3` may be left with a right-hand side of -5e-17.
"""

import math
import sys
from collections.abc import Mapping
from typing import Any

from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from jels.modelling.book import ROUNDING

# Fixed values may miss a row by the first share of their terms, as a plan's may. If the row has
# no other variable, they may miss it by the second, as another solver's may.
_TOLERANCE, _SOLVERS_TOLERANCE = 1e-9, 5e-8
# Terms cancel if their sum is under this share of them.
_CANCELLED = 1 / 16


def big_m_columns(terms: Mapping[int, float], most: Mapping[int, float], end: float) -> list[int]:
    """The integer columns whose terms, at their `most`, cancel nearly all of a row's end."""
    if end == 0:
        return []
    shares = {column: terms[column] * most[column] / end for column in most}
    big = [column for column, share in shares.items() if 1e-3 < share < 2]
    return big if abs(1 - sum(shares[column] for column in big)) < _CANCELLED else []


def fixed_terms(body: Any) -> float:
    """The total size of a linear expression's terms that are fixed at fractional values."""
    fixed = [v for v in identify_variables(body) if v.fixed and v.value % 1]
    if not fixed:
        return 0.0
    free = {id(v): 0.0 for v in identify_variables(body) if not v.fixed}
    factors = differentiate(replace_expressions(body, free), wrt_list=fixed)
    return float(sum(abs(factor * v.value) for factor, v in zip(factors, fixed, strict=True)))


def widened(
    low: float, high: float, constant: float, fixed: float, *, is_empty: bool
) -> tuple[float, float]:
    """The ends less the constant, moved outward by their error where that has cancelled."""
    size = abs(constant) + fixed
    tolerance = ROUNDING * size + (_SOLVERS_TOLERANCE if is_empty else _TOLERANCE) * fixed

    def outward(end: float, sign: int) -> float:
        if -tolerance <= sign * end <= ROUNDING * size:
            return 0.0
        has_cancelled = math.isfinite(end) and abs(end) < _CANCELLED * size
        is_exact = end % 1 == 0 and constant % 1 == 0 and size < 1 / ROUNDING
        return end + sign * 2 * sys.float_info.epsilon * size * (has_cancelled and not is_exact)

    return outward(low - constant, -1), outward(high - constant, 1)
