"""Pyomo expressions for any model's economics, each with its bounds and a typical value."""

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

#: The functions that Pyomo lacks. They evaluate, and jels's own engines take them.
OWN_FUNCTIONS = ("normal_cdf", "normal_loss")
#: Bounds beyond this are as good as none to a solver.
LARGEST = 1e18
_IN_PYOMO: dict[str, Callable[[Any], Any]] = {
    "exp": pyo.exp,
    "log": pyo.log,
    "expm1": lambda x: pyo.exp(x) - 1,
    "log1p": lambda x: pyo.log(1 + x),
}


class Owner(Protocol):
    #: Which of `OWN_FUNCTIONS` the block holds.
    own_functions: set[str]

    def step(self, function: str, argument: "Term") -> "Term":
        """`ceil` or `ramp`, which needs a whole variable."""


@dataclass(frozen=True, eq=False)
class Term(Symbolic):
    owner: Owner
    expression: Any
    low: float
    high: float
    #: Its value at the pair's best policy, which is NaN where it has none.
    typical: float
    #: Whether it is defined, and short of `LARGEST`, everywhere within the variables' bounds.
    total: bool = True

    @property
    def is_constant(self) -> bool:
        return isinstance(self.expression, float)

    @property
    def _range(self) -> Interval:
        return Interval(np.array([self.low]), np.array([self.high]))

    def _combined(
        self, other: Any, combine: Callable[[Any, Any], Any], ends: Callable[["Term"], Interval]
    ) -> "Term":
        other = as_term(self.owner, other)
        typical = float(combine(np.float64(self.typical), np.float64(other.typical)))
        if self.is_constant and other.is_constant:
            return as_term(self.owner, typical)
        expression = combine(self.expression, other.expression)
        if pyo.is_constant(expression):
            return as_term(self.owner, expression)
        return self._made(expression, ends(other), typical, other.total)

    def _made(self, expression: Any, ends: Interval, typical: float, total: bool) -> "Term":
        low, high = float(ends.low[0]), float(ends.high[0])
        total = total and self.total and -LARGEST < low <= high < LARGEST
        return Term(self.owner, expression, low, high, typical, total)

    def __add__(self, other: Any) -> "Term":
        def ends(term: Term) -> Interval:
            return Interval(self._range.low + term.low, self._range.high + term.high)

        return self._combined(other, operator.add, ends)

    def __neg__(self) -> "Term":
        return self * -1.0

    def __mul__(self, other: Any) -> "Term":
        factor = as_term(self.owner, other)
        for zero, rest in ((self, factor), (factor, self)):
            # Pyomo keeps 0·x, whose root has no slope and whose logarithm raises.
            if zero.is_constant and zero.typical == 0 and rest.total:
                return zero
        return self._combined(factor, operator.mul, lambda term: self._range.product(term._range))

    def __truediv__(self, divisor: Any) -> "Term":
        other = as_term(self.owner, divisor)
        if other.is_constant and not self.is_constant:
            return self * float(np.divide(1.0, other.typical))
        return self._combined(
            other, operator.truediv, lambda term: self._range.product(term._range.power(-1.0))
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
        found = self._combined(exponent, operator.pow, lambda _: self._range.power(power))
        defined = power % 1 == 0 or self.low >= 0
        return (
            found
            if found.is_constant
            else found._made(found.expression, found._range, found.typical, defined)
        )

    def __rpow__(self, base: Any) -> "Term":
        return as_term(self.owner, base) ** self

    def apply(self, function: str) -> "Term":
        typical = float(functions.applied(function, self.typical))
        if self.is_constant:
            return as_term(self.owner, typical)
        if function not in functions.SMOOTH:
            return self.owner.step(function, self)
        if function in OWN_FUNCTIONS:
            self.owner.own_functions.add(function)
            evaluate = _normal_cdf if function == "normal_cdf" else _normal_loss
            expression = UnaryFunctionExpression((self.expression,), function, evaluate)
        elif function in _IN_PYOMO:
            expression = _IN_PYOMO[function](self.expression)
        else:
            expression = self._exponential_mean(function)
        defined = self.low >= functions.SMOOTH[function].least
        return self._made(expression, self._range.applied(function), typical, defined)

    def larger(self, other: Any) -> "Term":
        """A side that always loses is left out, as a huge one would take the other's digits."""
        rival = as_term(self.owner, other)
        for winner, loser in ((self, rival), (rival, self)):
            if winner.low >= loser.high:
                return winner
        return as_term(self.owner, super().larger(rival))

    def _exponential_mean(self, function: str) -> Any:
        """A sum of exponentials that equals `exprel` to 1e-13, and is not 0/0 at 0."""
        order, x = 1 + (function == "exprel2"), self.expression
        if self.low >= 1 or self.high <= -1:
            return (pyo.exp(x) - 1) / x if order == 1 else 2 * (pyo.exp(x) - 1 - x) / x**2
        ends = np.clip([self.low, self.high], -700, 700)
        exact = functions.applied(function, ends)
        for count in range(2, 120):
            nodes, weights = functions.exponential_weights(order, count)
            if np.allclose(np.exp(np.outer(ends, nodes)) @ weights, exact, rtol=1e-13, atol=0):
                break
        return sum(
            w * pyo.exp(s * x) for s, w in zip(nodes.tolist(), weights.tolist(), strict=True)
        )


def as_term(owner: Owner, value: Value) -> Term:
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
