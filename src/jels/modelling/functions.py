"""The functions that `economics` may apply to a decision. Each takes numbers and arrays too.

**Adding a function.** If it can be composed from these, as `floor` is, do only step 1. A new
primitive has one argument, and must meet the conditions of `Smooth`. Follow `normal_loss`:

1. Define it here, and export it from `modelling/__init__.py`. Document it in `docs/language.md`
   and `docs/api.rst`. A primitive returns `x.apply("NAME")` if `x` is a `Symbolic`.
2. Add it to `SMOOTH`, with its derivative, domain and rounding error. Arrays and the interval
   proof need nothing more. A profit that applies it to a decision is outside the closed form.
3. In `modelling/symbolic.py`, add its NumPy or SciPy name, if it has one, to `_UFUNCS`.
   `_FUNCTIONS` there is the list that error messages offer.
4. In `modelling/fallbacks.py`, give its sign and domain in `_Signed.apply`, which otherwise takes
   it to have any sign, and to be defined everywhere.
5. In `programs/gdp/terms.py`, add its Pyomo expression to `_IN_PYOMO`. If Pyomo cannot express it,
   add it to `SPECIAL_FUNCTIONS` and give it an evaluator in `Term.apply`; export and SCIP then
   refuse it by name. SCIP reads fewer functions than Pyomo writes (not `tanh`, for one), so prefer
   an expression in `exp`, `log` and powers, and try `method="scip"`.
6. Unless that expression has only arithmetic, `exp` and `log`, teach it to the derivative tape. In
   `solvers/derivatives.py`, add it to `FUNCTIONS`, and its two derivatives to `DERIVATIVE_RULES`.
7. In `tests/proofs/test_enclosures.py`, add it to `Exact` and `Ours`, which tests step 2. Add a
   cost that uses it to `SPELLINGS` in `tests/modelling/test_language.py`, which tests the MINLP.
   List it in `RAISE_NOTHING` in `tests/test_docstrings.py`.
"""

import math
from collections.abc import Callable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.symbolic import Symbolic

#: Beyond this many standard deviations the normal density underflows to 0.
_TAIL_END = 40.0
#: Within this distance of 0, where their closed forms cancel, `exprel` and `exprel2` are computed
#: by quadrature with this many nodes. A larger radius needs more nodes for the same accuracy.
_QUADRATURE_RADIUS, _QUADRATURE_NODES = 2, 10


def exp(x: Value) -> Value:
    """Compute the exponential function.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        e to the power `x`.
    """
    return np.exp(x)


def log(x: Value) -> Value:
    """Compute the natural logarithm.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        ln `x`. It is -inf at 0 and NaN below 0, and raises no error.
    """
    return np.log(x)


def sqrt(x: Value) -> Value:
    """Compute the square root.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        The root. It is NaN below 0, and raises no error.
    """
    return np.sqrt(x)


def maximum(a: Value, b: Value, *more: Value) -> Value:
    """Take the largest of two or more values. Use it for `max` on a decision.

    Args:
        a: A number, an array, or an expression in the decisions.
        b: Another.
        *more: Any others.

    Returns:
        The largest value, entry by entry for arrays.
    """
    return reduce(np.maximum, more, np.maximum(a, b))


def minimum(a: Value, b: Value, *more: Value) -> Value:
    """Take the smallest of two or more values. Use it for `min` on a decision.

    Args:
        a: A number, an array, or an expression in the decisions.
        b: Another.
        *more: Any others.

    Returns:
        The smallest value, entry by entry for arrays.
    """
    return reduce(np.minimum, more, np.minimum(a, b))


def ceil(x: Value) -> Value:
    """Round up, as for a number of trucks.

    A value within 1e-14 of an integer, relatively, counts as that integer, so rounding error adds
    no truck.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        The least integer that is at least `x`, as a float.

    Example:
        >>> float(ceil(0.1 * 3 / 0.1))
        3.0
    """
    return x.apply("ceil") if isinstance(x, Symbolic) else np.ceil(x - ROUNDING * abs(x)) + 0.0


def floor(x: Value) -> Value:
    """Round down, with the same allowance for rounding error as `ceil`.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        The greatest integer that is at most `x`, as a float.
    """
    return 0.0 - ceil(-x)


def normal_cdf(x: Value) -> Value:
    """Compute the standard normal distribution function.

    A model that applies it to a decision cannot be exported, or solved with SCIP.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        Φ(x), the probability that a standard normal variable is at most `x`.
    """
    from scipy.special import ndtr

    return ndtr(x)


def normal_loss(x: Value) -> Value:
    """Compute the standard normal loss function, as for the expected shortage in a cycle.

    A model that applies it to a decision cannot be exported, or solved with SCIP.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        φ(x) - x(1 - Φ(x)), which is E[max(Z - x, 0)] for a standard normal Z.

    Example:
        >>> round(float(normal_loss(1.0)), 4)
        0.0833
    """
    if isinstance(x, Symbolic):
        return x.apply("normal_loss")
    from scipy.special import erfcx

    # Factoring out the density avoids cancellation for large x. For x < 0, L(x) = L(-x) - x.
    far = np.minimum(abs(x), _TAIL_END)
    tail = _density(far) * (1 - far * math.sqrt(math.pi / 2) * erfcx(far / math.sqrt(2)))
    return tail + np.maximum(-x, 0.0)


def exprel(x: Value) -> Value:
    """Compute (eˣ - 1)/x, without losing digits near 0.

    Write `T * exprel(theta * T)` for `(exp(theta * T) - 1) / theta`, which is 0/0 at a rate of 0.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        The quotient, which is 1 at 0.

    Example:
        >>> round(float(exprel(0.0)), 12)
        1.0
    """
    return x.apply("exprel") if isinstance(x, Symbolic) else _exponential_mean(x, 1, 0)


def exprel2(x: Value) -> Value:
    """Compute 2(eˣ - 1 - x)/x², without losing digits near 0.

    Args:
        x: A number, an array, or an expression in the decisions.

    Returns:
        The quotient, which is 1 at 0.
    """
    return x.apply("exprel2") if isinstance(x, Symbolic) else _exponential_mean(x, 2, 0)


def _density(x: Value) -> Value:
    """Return φ(x), the standard normal density."""
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@cache
def exponential_weights(order: int, count: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes s on (0, 1) and weights w, `count` of each.

    Σ w·exp(sx) approximates `exprel` for order 1, and `exprel2` for order 2.
    """
    nodes, weights = np.polynomial.legendre.leggauss(count)
    weights = weights * ((1 - nodes) / 2) ** (order - 1)
    return (nodes + 1) / 2, weights / weights.sum()


#: The formulas of `_exponential_mean` away from 0, by (order, derivative).
_CLOSED_FORMS: dict[tuple[int, int], Callable[[Array], Array]] = {
    (1, 0): lambda x: np.expm1(x) / x,
    (1, 1): lambda x: (np.exp(x) * (x - 1) + 1) / x / x,
    (2, 0): lambda x: 2 * (np.expm1(x) / x - 1) / x,
    (2, 1): lambda x: 2 * (np.exp(x) * (x - 2) + x + 2) / x / x / x,
}


def _exponential_mean(x: Value, order: int, derivative: int) -> Value:
    """Compute `exprel` (order 1) or `exprel2` (order 2), or its first derivative.

    Each is a weighted mean of exp(sx) over s in (0, 1). That is integrated near 0, and the closed
    form is used elsewhere.
    """
    x = np.asarray(x, dtype=float)
    nodes, weights = exponential_weights(order, _QUADRATURE_NODES)
    near = abs(x) <= _QUADRATURE_RADIUS
    with np.errstate(all="ignore"):
        mean = np.exp(x[..., None] * nodes) @ (weights * nodes**derivative)
        if not near.all():
            closed = _CLOSED_FORMS[order, derivative](np.clip(x, -1e300, 1e3))
            mean = np.where(near, mean, closed)
    return mean[()]


class Smooth(NamedTuple):
    """What the interval proof needs to know of a smooth function of one argument.

    The function must be monotone, so that its range on an interval lies between its end values. Its
    derivative `slope` must be monotone too, or else even and monotone on each side of 0, so that a
    tangent's error is greatest at an end, or at the mirror image of the point of tangency.
    """

    value: Callable[[Value], Value]
    slope: Callable[[Value], Value]
    #: The lower end of its domain.
    least: float = -math.inf
    #: A bound on the relative error of `value` and of `slope`, in units of the last place.
    error: Callable[[Value], Value] = lambda x: 8.0


def _tail_error(x: Value) -> Value:
    """Bound the error of the normal functions in ulps. It grows with x², as that of φ does."""
    return 32 * (1 + np.minimum(abs(x), _TAIL_END) ** 2)


#: The smooth functions that `Symbolic.apply` takes, by name.
SMOOTH = {
    "exp": Smooth(np.exp, np.exp),
    "expm1": Smooth(np.expm1, np.exp),
    "log": Smooth(np.log, lambda x: 1 / x, least=0.0),
    "log1p": Smooth(np.log1p, lambda x: 1 / (1 + x), least=-1.0),
    "exprel": Smooth(exprel, lambda x: _exponential_mean(x, 1, 1), error=lambda x: 32.0),
    "exprel2": Smooth(exprel2, lambda x: _exponential_mean(x, 2, 1), error=lambda x: 32.0),
    "normal_cdf": Smooth(normal_cdf, _density, error=_tail_error),
    "normal_loss": Smooth(normal_loss, lambda x: -normal_cdf(-x), error=_tail_error),
}


def apply_to_numbers(function: str, x: Value) -> Value:
    """Compute on numbers or arrays what `Symbolic.apply` does on symbols."""
    if function in SMOOTH:
        return SMOOTH[function].value(x)
    return ceil(x) if function == "ceil" else np.maximum(x, 0.0)
