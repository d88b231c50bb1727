"""The closed form: the terms that a yearly figure may have within a case, and their array layout.

    constant(λ) + cycle(λ)·T + run(λ)·nT + per_cycle/T + per_run/(nT) + count·n + improvement·s

Here s = ln(λ₀/λ), and λ₀ is the defect rate before any investment. Each function of λ is a
combination of the basis 1, λ, λ/(1-λ) and λ/(1-λ)², all of them convex and nondecreasing.

A *form* is an array of these coefficients, shaped (terms, basis, pieces). Coefficients have the
sign that they have in the figure, so a cost is negative in a profit. The basis axis has length 1 if
the model does not decide λ. A *sliced* form has two more terms, per_square/T² +
loads·ceil(T/load)/T: see `slicing.py`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from jels.modelling.book import Array, Value
from jels.proofs.closed_form.polynomial import Key, is_monomial, terms_of

#: The first index of a form.
CONSTANT, CYCLE, RUN, PER_CYCLE, PER_RUN, COUNT, IMPROVEMENT = range(7)
PER_SQUARE, LOADS = range(7, 9)
#: The terms in the stock time t: t, t/T and t²/T. `pieces.py` eliminates them.
STOCK, STOCK_SHARE, STOCK_SQUARED = range(9, 12)
#: The terms t/T² and t²/T². With these the best t is not linear in T, so a sliced form keeps all
#: the terms in t.
STOCK_PER_SQUARE, SHARE_SQUARED = range(12, 14)
#: The number of terms in a plain form, and then with each of the three groups above added in turn.
TERMS, SLICED_TERMS, STOCK_TERMS, ALL_TERMS = 7, 9, 12, 14
#: The length of the basis axis in a model that decides λ.
BASIS_SIZE = 4

#: The term for each monomial, by its exponents of n, T, t and s.
_TERM_OF: dict[Key, int] = {
    (0, 0, 0, 0): CONSTANT,
    (0, 1, 0, 0): CYCLE,
    (1, 1, 0, 0): RUN,
    (0, -1, 0, 0): PER_CYCLE,
    (-1, -1, 0, 0): PER_RUN,
    (1, 0, 0, 0): COUNT,
    (0, 0, 0, 1): IMPROVEMENT,
    (0, -2, 0, 0): PER_SQUARE,
    (0, 0, 1, 0): STOCK,
    (0, -1, 1, 0): STOCK_SHARE,
    (0, -1, 2, 0): STOCK_SQUARED,
    (0, -2, 1, 0): STOCK_PER_SQUARE,
    (0, -2, 2, 0): SHARE_SQUARED,
}
#: The basis functions λ^j / (1-λ)^k, as (j, k).
_BASIS = ((0, 0), (1, 0), (1, 1), (1, 2))
#: Other such functions, as signed sums of the basis.
_IN_BASIS = {
    (0, 1): {(0, 0): 1, (1, 1): 1},
    (2, 1): {(1, 1): 1, (1, 0): -1},
    (0, 2): {(0, 0): 1, (1, 1): 1, (1, 2): 1},
    (2, 2): {(1, 2): 1, (1, 1): -1},
}


@dataclass
class Point:
    """The best cycle for a given number of shipments and defect rate, and the objective there.

    `value` is -inf where no cycle is feasible.
    """

    value: Array
    cycle: Array
    #: The yearly costs that the decisions trade against each other.
    stake: Array


class OutsideFormError(Exception):
    """A model's decisions, conditions or figures do not fit the closed form."""


def in_basis(key: Key) -> dict[tuple[int, int], int]:
    """Return a monomial's function of λ as a signed sum over the basis, or as itself if none is."""
    own = key[4], -key[5]
    return _IN_BASIS.get(own, {own: 1})


@cache
def _slots(key: Key, steps: int) -> tuple[tuple[int, int, int], ...]:
    """Return each (term, basis, sign) that a monomial adds to in a form, or () if it fits none.

    `key` holds the six exponents, and `steps` counts the `ceil` factors.
    """
    term, parts = _TERM_OF.get(key[:4]), in_basis(key)
    if steps:
        term = LOADS if (term, steps) == (PER_CYCLE, 1) else None
    if term is None or not parts.keys() <= set(_BASIS) or (term > RUN and any(key[4:])):
        return ()
    return tuple((term, _BASIS.index(part), sign) for part, sign in parts.items())


def has_form(value: Value) -> bool:
    """Whether every term of a polynomial fits a form, apart from monomials that are always 0."""
    return all(
        _slots(key[:6], len(key[6])) or (is_monomial(key) and not np.any(coefficient))
        for key, coefficient in terms_of(value).items()
    )


def add_to_form(form: Array, value: Value) -> None:
    """Add a polynomial or a constant to a form, in place. Raises OutsideFormError if it cannot."""
    if not has_form(value):
        raise OutsideFormError
    for key, coefficient in terms_of(value).items():
        for term, index, sign in _slots(key[:6], len(key[6])):
            form[term, index] += sign * coefficient


def basis(rate: Array) -> tuple[Array, Array, Array]:
    """The basis functions other than 1."""
    odds = rate / (1 - rate)
    return rate, odds, odds / (1 - rate)


def basis_slopes(rate: Array) -> tuple[Array, Array, Array]:
    """The derivatives in λ of the basis functions other than 1."""
    inverse_square = 1 / (1 - rate) ** 2
    return np.ones_like(rate), inverse_square, inverse_square * (1 + rate) / (1 - rate)


def basis_curvatures(rate: Array) -> tuple[Array, Array, Array]:
    """The second derivatives in ln λ of the basis functions other than 1.

    Each rises with λ, and is at least the first derivative in ln λ.
    """
    u = 1 / (1 - rate)
    return rate, rate * u**2 * (1 + 2 * rate * u), rate * u**4 * (1 + 4 * rate + rate**2)


def at_rate(function: Array, rate: Array) -> Array:
    """Evaluate one term's function of the defect rate, from coefficients shaped (basis, ...)."""
    if len(function) == 1:
        return np.asarray(function[0])
    first, second, third = basis(rate)
    return np.asarray(
        function[0] + function[1] * first + function[2] * second + function[3] * third
    )


def improvement(initial: Array, rate: Array) -> Array:
    """ln(initial / rate), and 0 where there were no defects to begin with."""
    flawless = initial == 0
    return np.asarray(np.log((initial + flawless) / (rate + flawless)))


def coefficients(form: Array, initial: Array, count: Array, rate: Array) -> tuple[Array, ...]:
    """The c, a and b of `c - a/T - b·T`, for a number of shipments and a defect rate."""
    c = at_rate(form[CONSTANT], rate) + form[COUNT, 0] * count
    if form.shape[1] > 1:
        c = c + form[IMPROVEMENT, 0] * improvement(initial, rate)
    a = -form[PER_CYCLE, 0] - form[PER_RUN, 0] / count
    b = -at_rate(form[CYCLE], rate) - at_rate(form[RUN], rate) * count
    return c, a, b
