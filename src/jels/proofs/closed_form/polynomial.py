"""Symbolic decisions: running a model's arithmetic on these yields its coefficients.

A `Polynomial` maps each monomial to its coefficient, and exponents may be negative. A monomial's
`Key` is a plain tuple in the order of `Powers`, so code reads it by position: `key[0]` to `key[2]`
are the exponents of n, T and t, `key[3]` that of ln(λ₀/λ), `key[4]` that of λ, `key[5]` that of 1 -
λ, and `key[6]` holds the `ceil` factors.
"""

from typing import Any, NamedTuple

import numpy as np

from jels.modelling.book import Value
from jels.modelling.symbolic import Symbolic, Unusable

#: A sum below this share of its first term is taken for rounding error. It is about nine machine
#: epsilons: more would erase real differences, and fewer would leave stray costs.
_CANCELLATION = 2e-15


class Step:
    """ceil(rate × cycle_time), such as the packs or the trucks of a shipment."""

    def __init__(self, rate: Value) -> None:
        self.rate = rate


class Powers(NamedTuple):
    """The exponents of one monomial. `good` is that of (1 - defect rate), and is never positive."""

    shipments: int = 0
    cycle: int = 0
    stock: int = 0
    improvement: int = 0
    defect: int = 0
    good: int = 0
    #: The `ceil` factors that multiply it.
    steps: tuple[Step, ...] = ()


Key = tuple[Any, ...]
ONE: Key = Powers()
_DEFECT: Key = Powers(defect=1)
_CYCLE: Key = Powers(cycle=1)
#: Stands for any function that is not a sum of monomials, so that tracing can go on past it.
_UNKNOWN: Key = Powers(improvement=1000)
#: The exponents that are expanded by repeated multiplication. Any other gives `unknown()`.
_SMALL_POWERS = range(-8, 9)


def cancelling_sum(left: Value, right: Value) -> Value:
    """left + right, and exactly 0 where only rounding error is left.

    A stray 1e-12 of holding cost would give an optimum to a pair that has none.
    """
    total = left + right
    if isinstance(total, float | np.ndarray):
        return total * (abs(total) > _CANCELLATION * abs(left))
    return total


class Polynomial(Symbolic):
    """A sum of monomials in the decisions, whose coefficients are floats or arrays."""

    __slots__ = ("terms",)

    def __init__(self, terms: dict[Key, Value]) -> None:
        self.terms = terms

    def __add__(self, other: Any) -> "Polynomial":
        terms = self.terms.copy()
        for key, coefficient in terms_of(other).items():
            terms[key] = cancelling_sum(terms[key], coefficient) if key in terms else coefficient
        return Polynomial(terms)

    def __neg__(self) -> "Polynomial":
        return Polynomial({key: -coefficient for key, coefficient in self.terms.items()})

    def __mul__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial):
            return Polynomial({key: value * other for key, value in self.terms.items()})
        terms: dict[Key, Value] = {}
        for (a, b, c, d, e, f, own), left in self.terms.items():
            for (g, h, i, j, k, m, other_steps), right in other.terms.items():
                key = (a + g, b + h, c + i, d + j, e + k, f + m, own + other_steps)
                terms[key] = terms[key] + left * right if key in terms else left * right
        return Polynomial(_in_lowest_terms(terms))

    def __truediv__(self, other: Any) -> "Polynomial":
        if isinstance(other, Polynomial):
            return self * other._reciprocal()
        return Polynomial({key: value / other for key, value in self.terms.items()})

    def __rtruediv__(self, other: Any) -> "Polynomial":
        return self._reciprocal().__mul__(other)

    def __pow__(self, exponent: Any) -> "Polynomial":
        if self.terms.keys() == terms_of(exponent).keys() == {ONE}:
            return Polynomial({ONE: self.terms[ONE] ** terms_of(exponent)[ONE]})
        if not (isinstance(exponent, int | float) and exponent in _SMALL_POWERS):
            return unknown()
        base = self if exponent >= 0 else self._reciprocal()
        power = Polynomial({ONE: 1.0})
        for _ in range(abs(int(exponent))):
            power = power * base
        return power

    def __rpow__(self, base: Any) -> "Polynomial":
        return Polynomial({ONE: base}) ** self

    def apply(self, function: str) -> "Polynomial":
        """Apply a named function. Only `ceil` of a positive multiple of T has a known result."""
        if function == "ceil" and self.terms.keys() == {_CYCLE} and np.all(self.terms[_CYCLE] > 0):
            return Polynomial({Powers(steps=(Step(self.terms[_CYCLE]),)): 1.0})
        return unknown()

    def _reciprocal(self) -> "Polynomial":
        """Return 1/self, or `unknown()` if that is not a sum of monomials."""
        terms = self.terms
        if not any(any(key[3:]) for key in terms):
            inverse = {Powers(*(-power for power in key[:3])): c for key, c in terms.items()}
            if len(terms) == 1:
                return Polynomial({key: 1 / c for key, c in inverse.items()})
            by_case = all(isinstance(c, np.ndarray) for c in terms.values())
            if by_case and np.all(sum(c != 0 for c in terms.values()) == 1):
                # Each case has a single monomial, though not the same one, so each is inverted.
                return Polynomial({k: (c != 0) / (c + (c == 0)) for k, c in inverse.items()})
        # What is left is a monomial times a power of (1 - defect rate), or has no such form.
        power = 0
        while (quotient := _divide_by_good_share(terms)) is not None:
            terms, power = quotient, power + 1
        (key, coefficient), *others = terms.items()
        if others or any(key[3:5]) or key[6]:
            return unknown()
        power += key[5]
        inverse_key = Powers(-key[0], -key[1], -key[2], good=min(-power, 0))
        reciprocal = Polynomial({inverse_key: 1 / coefficient})
        return reciprocal * Polynomial({ONE: 1.0, _DEFECT: -1.0}) ** max(-power, 0)


def _divide_by_good_share(terms: dict[Key, Value]) -> dict[Key, Value] | None:
    """Divide by (1 - defect rate) by synthetic division. Return None if there is a remainder."""
    quotient = {}
    for rest in dict.fromkeys((*key[:4], *key[5:]) for key in terms):
        own = {key[4]: c for key, c in terms.items() if (*key[:4], *key[5:]) == rest}
        if len(own) == 1 or not all(isinstance(c, int | float | np.ndarray) for c in own.values()):
            return None
        total: Value = 0.0
        for power in range(min(own), max(own)):
            total = cancelling_sum(total, own.get(power, 0.0))
            quotient[(*rest[:4], power, *rest[4:])] = total
        if np.any(cancelling_sum(total, own[max(own)])):
            return None
    return quotient


def _in_lowest_terms(terms: dict[Key, Value]) -> dict[Key, Value]:
    """Cancel each factor (1 - defect rate) that is in both the numerator and the denominator."""
    while terms and all(key[5] < 0 for key in terms) and (quotient := _divide_by_good_share(terms)):
        terms = {(*key[:5], key[5] + 1, key[6]): c for key, c in quotient.items()}
    return terms


def has_value(key: Key) -> bool:
    """Whether a term can be evaluated, which it cannot if it has a factor from `unknown()`."""
    return bool(key[3] < _UNKNOWN[3])


def is_monomial(key: Key) -> bool:
    """Whether a term is a product of powers alone, with no `ceil` and no unknown factor."""
    return has_value(key) and not key[6]


def unknown() -> Polynomial:
    """Return a placeholder for a function that is not a sum of monomials."""
    return Polynomial({_UNKNOWN: 1.0})


def symbol(**powers: Any) -> Polynomial:
    """Return the monomial with the given `Powers` and a coefficient of 1."""
    return Polynomial({Powers(**powers): 1.0})


def terms_of(value: Value) -> dict[Key, Value]:
    """The terms of a polynomial, or of a constant."""
    if isinstance(value, Unusable):
        value = -value  # This raises the error that says why it is not a number.
    return value.terms if isinstance(value, Polynomial) else {ONE: value}
