"""The general formulation's numbers: Pyomo expressions that carry interval bounds.

The economics run on `Term`s. Each operation builds the expression, propagates its bounds by
interval arithmetic, and computes its value at the best policy, which gives scales and starting
values.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression

from jels.errors import LanguageError
from jels.modelling import functions
from jels.modelling.book import Value
from jels.modelling.symbolic import Symbolic, no_number
from jels.proofs.intervals.enclosures import Interval

#: The functions that Pyomo lacks. It can evaluate them, but only jels's engines can solve them.
SPECIAL_FUNCTIONS = ("normal_cdf", "normal_loss")
#: To a solver, a bound beyond this is the same as no bound.
HUGE = 1e18
#: The quadrature of `exprel` has fewer nodes than this. A wider range of its argument needs more
#: nodes, and each is one more exponential.
_MAX_QUADRATURE_NODES = 120
#: The Pyomo form of each smooth function that has a direct one.
_IN_PYOMO: dict[str, Callable[[Any], Any]] = {
    "exp": pyo.exp,
    "log": pyo.log,
    "expm1": lambda x: pyo.exp(x) - 1,
    "log1p": lambda x: pyo.log(1 + x),
}


class TermOwner(Protocol):
    """What a term needs from the book that it is written to."""

    #: Which of `SPECIAL_FUNCTIONS` the block uses.
    special_functions: set[str]

    def step(self, function: str, argument: "Term") -> "Term":
        """Return `ceil` or `ramp` of a term, either of which may need a new integer variable."""


@dataclass(frozen=True, eq=False)
class Term(Symbolic):
    """A Pyomo expression, or a float, whose value is between `low` and `high`."""

    owner: TermOwner
    expression: Any
    low: float
    high: float
    #: Its value at the pair's best policy, or NaN if it is undefined there.
    typical: float
    #: Whether it is defined, and smaller than `HUGE`, everywhere within the variables' bounds.
    well_defined: bool = True

    @property
    def is_constant(self) -> bool:
        return isinstance(self.expression, float)

    @property
    def _interval(self) -> Interval:
        return Interval(np.array([self.low]), np.array([self.high]))

    def _combined(
        self, other: Any, combine: Callable[[Any, Any], Any], bounds: Callable[["Term"], Interval]
    ) -> "Term":
        """Apply a binary operator, folding constants. `bounds` maps the other term to bounds."""
        other = as_term(self.owner, other)
        typical = float(combine(np.float64(self.typical), np.float64(other.typical)))
        if self.is_constant and other.is_constant:
            return as_term(self.owner, typical)
        expression = combine(self.expression, other.expression)
        if pyo.is_constant(expression):
            return as_term(self.owner, expression)
        return self._derived(expression, bounds(other), typical, other.well_defined)

    def _derived(
        self, expression: Any, bounds: Interval, typical: float, well_defined: bool
    ) -> "Term":
        """Return a term made from this one, which is well defined only if this one is."""
        low, high = float(bounds.low[0]), float(bounds.high[0])
        well_defined = well_defined and self.well_defined and -HUGE < low <= high < HUGE
        return Term(self.owner, expression, low, high, typical, well_defined)

    def __add__(self, other: Any) -> "Term":
        def bounds(term: Term) -> Interval:
            return Interval(self._interval.low + term.low, self._interval.high + term.high)

        return self._combined(other, operator.add, bounds)

    def __neg__(self) -> "Term":
        return self * -1.0

    def __mul__(self, other: Any) -> "Term":
        factor = as_term(self.owner, other)
        for zero, rest in ((self, factor), (factor, self)):
            # Pyomo keeps 0·x, whose root has no derivative and whose logarithm raises.
            if zero.is_constant and zero.typical == 0 and rest.well_defined:
                return zero
        return self._combined(
            factor, operator.mul, lambda term: self._interval.product(term._interval)
        )

    def __truediv__(self, divisor: Any) -> "Term":
        other = as_term(self.owner, divisor)
        if other.is_constant and not self.is_constant:
            return self * float(np.divide(1.0, other.typical))
        return self._combined(
            other, operator.truediv, lambda term: self._interval.product(term._interval.power(-1.0))
        )

    def __rtruediv__(self, other: Any) -> "Term":
        return as_term(self.owner, other) / self

    def __pow__(self, other: Any) -> "Term":
        exponent = as_term(self.owner, other)
        if not exponent.is_constant:
            if self.is_constant and self.typical == 0 and exponent.low > 0:
                return self
            # Solvers take a power with a varying exponent only in this form.
            return (exponent * self.apply("log")).apply("exp")
        power = exponent.typical
        found = self._combined(exponent, operator.pow, lambda _: self._interval.power(power))
        defined = power % 1 == 0 or self.low >= 0
        if found.is_constant:
            return found
        return found._derived(found.expression, found._interval, found.typical, defined)

    def __rpow__(self, base: Any) -> "Term":
        return as_term(self.owner, base) ** self

    def apply(self, function: str) -> "Term":
        """Return a function of the modelling language, given by name, applied to this term."""
        typical = float(functions.apply_to_numbers(function, self.typical))
        if self.is_constant:
            return as_term(self.owner, typical)
        if function not in functions.SMOOTH:
            return self.owner.step(function, self)
        if function in SPECIAL_FUNCTIONS:
            self.owner.special_functions.add(function)
            evaluate = _normal_cdf if function == "normal_cdf" else _normal_loss
            expression = UnaryFunctionExpression((self.expression,), function, evaluate)
        elif function in _IN_PYOMO:
            expression = _IN_PYOMO[function](self.expression)
        elif function in ("exprel", "exprel2"):
            expression = self._exponential_mean(function)
        else:
            raise NotImplementedError(f"{function} has no Pyomo form; see modelling/functions.py")
        defined = self.low >= functions.SMOOTH[function].least
        return self._derived(expression, self._interval.applied(function), typical, defined)

    def larger(self, other: Any) -> "Term":
        """Return the maximum of two terms.

        A side that is never the larger is left out, as a huge one would take the other's digits.
        """
        rival = as_term(self.owner, other)
        for winner, loser in ((self, rival), (rival, self)):
            if winner.low >= loser.high:
                return winner
        return as_term(self.owner, super().larger(rival))

    def _exponential_mean(self, function: str) -> Any:
        """Return `exprel` or `exprel2` in a form that is not 0/0 at 0.

        Away from 0 that is the quotient itself. Near 0 it is a quadrature of the function's
        integral: a sum of exponentials, with enough nodes to be accurate to 1e-13 at the bounds.
        """
        order, x = (2 if function == "exprel2" else 1), self.expression
        if self.low >= 1 or self.high <= -1:
            return (pyo.exp(x) - 1) / x if order == 1 else 2 * (pyo.exp(x) - 1 - x) / x**2
        bounds = np.clip([self.low, self.high], -700, 700)
        exact = functions.apply_to_numbers(function, bounds)
        for count in range(2, _MAX_QUADRATURE_NODES):
            nodes, weights = functions.exponential_weights(order, count)
            if np.allclose(np.exp(np.outer(bounds, nodes)) @ weights, exact, rtol=1e-13, atol=0):
                break
        return sum(
            w * pyo.exp(s * x) for s, w in zip(nodes.tolist(), weights.tolist(), strict=True)
        )


def as_term(owner: TermOwner, value: Value) -> Term:
    """Return a term unchanged, or a number as a constant term."""
    if isinstance(value, Term):
        return value
    try:
        number = float(value)
    except LanguageError:
        raise
    except (TypeError, ValueError):
        raise no_number(value) from None
    return Term(owner, number, number, number, number, math.isfinite(number))


def _normal_cdf(x: float) -> float:
    return float(functions.normal_cdf(x))


def _normal_loss(x: float) -> float:
    return float(functions.normal_loss(x))
