"""Fault injection, to find a model that catches the error of a division, root or logarithm.

No symbol or NumPy float raises such an error, so every reader would miss the model's `except`
branch. A sign analysis finds the operations that may have no value. The model is run once for each,
with that operation raising an error, and must not run to its end.
"""

from contextlib import suppress
from itertools import count
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.errors import LanguageError
from jels.modelling.book import Book, Case, Value
from jels.modelling.decisions import Decision, declared_decisions
from jels.modelling.numeric_book import fill_book
from jels.modelling.pair import Pair
from jels.modelling.symbolic import Symbolic

#: What is known of a sign, weakest first, so that `min` gives what holds for several values.
_ANY, _NOT_NEGATIVE, _POSITIVE = range(3)
_POSITIVE_FUNCTIONS = ("exp", "exprel", "exprel2", "normal_cdf", "normal_loss")
_ALWAYS_POSITIVE = ("shipments", "cycle_time", "shipment_size")


def refuse_fallbacks(pair: Pair) -> None:
    """Raise LanguageError if `economics` goes on after an error that a policy may cause."""
    for fault_at in count():
        book, has_ended = _Injector(fault_at), False
        with suppress(Exception):  # The injected error, or one that the reader itself reports.
            values = {
                n: _Signed(book, _sign_of(pair, d)) for n, d in declared_decisions(pair).items()
            }
            fill_book(book, pair, values, _Signed(book, _NOT_NEGATIVE))
            has_ended = True
        if book.risky_operations <= fault_at:
            return
        if has_ended:
            raise LanguageError(
                f"{pair.model}: economics() catches the error of a division, root or logarithm "
                "that involves a decision, which jels cannot follow: remove the try, and write "
                "book.choose(name, Case(..., when=[at_most(x.crew, 0)], cost=0), Case(..., "
                "when=[above(x.crew, 0)], cost=10 / x.crew)), or exprel for a quotient that is 0/0"
            )


def _sign_of(pair: Pair, decision: Decision) -> int:
    """Return what a decision's lower bound or options show of its sign."""
    if decision.name in _ALWAYS_POSITIVE:
        return _POSITIVE
    usual = _NOT_NEGATIVE if decision.name in ("defect_rate", "stock_time") else _ANY
    least = decision.least
    if callable(least):
        with suppress(TypeError, ValueError):  # It may take no arrays.
            least = least(pair)
    return max(usual, min(map(_sign, decision.listed(pair) or [least])))


def _sign(value: Value) -> int:
    """Return what is known of the sign of a symbol, a number, or all entries of an array."""
    if isinstance(value, _Signed):
        return value.sign
    if isinstance(value, np.ndarray):
        value = value.min()
    if not isinstance(value, float | int | np.number):
        return _ANY
    return _POSITIVE if value > 0 else _NOT_NEGATIVE if value == 0 else _ANY


class _Injector(Book):
    """A book that counts the operations that may fail, and fails the one at `fault_at`."""

    def __init__(self, fault_at: int) -> None:
        super().__init__()
        self._fault_at, self.risky_operations = fault_at, 0

    def may_raise(self, error: type[Exception]) -> None:
        """Count an operation that may fail, and raise `error` if it is the chosen one."""
        self.risky_operations += 1
        if self.risky_operations == self._fault_at + 1:
            raise error

    def divide_by(self, divisor: Value) -> None:
        """Count a division, unless its divisor is known not to be 0."""
        if isinstance(divisor, _Signed) and divisor.sign == _POSITIVE:
            return
        if isinstance(divisor, Symbolic) or np.any(divisor == 0):
            self.may_raise(ZeroDivisionError)

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        signs = {k: min(_sign(case.terms[k]) for case in cases) for k in cases[0].terms}
        return SimpleNamespace(**{term: _Signed(self, sign) for term, sign in signs.items()})


class _Signed(Symbolic):
    """A symbol that carries only what is known of its sign."""

    __slots__ = ("book", "sign")

    def __init__(self, book: _Injector, sign: int) -> None:
        self.book, self.sign = book, sign

    def apply(self, function: str) -> "_Signed":
        """Check the domain and give the sign. A function not named here may have any sign."""
        if self.sign < {"log": _POSITIVE, "log1p": _NOT_NEGATIVE}.get(function, _ANY):
            self.book.may_raise(ValueError)
        if function == "ramp":
            return _Signed(self.book, max(self.sign, _NOT_NEGATIVE))
        if function in ("ceil", "expm1", "log1p"):
            return self
        return _Signed(self.book, _POSITIVE if function in _POSITIVE_FUNCTIONS else _ANY)

    def larger(self, other: Any) -> "_Signed":
        return _Signed(self.book, max(self.sign, _sign(other)))

    def __add__(self, other: Any) -> "_Signed":
        signs = self.sign, _sign(other)
        return _Signed(self.book, _ANY if _ANY in signs else max(signs))

    def __mul__(self, other: Any) -> "_Signed":
        return _Signed(self.book, min(self.sign, _sign(other)))

    def __truediv__(self, other: Any) -> "_Signed":
        self.book.divide_by(other)
        return self.__mul__(other)

    def __pow__(self, exponent: Any) -> "_Signed":
        return self._power(self, exponent)

    def __rpow__(self, base: Any) -> "_Signed":
        return self._power(base, self)

    def _power(self, base: Value, exponent: Value) -> "_Signed":
        """Count a possible division by 0, and a possible root of a negative number."""
        if _sign(exponent) == _ANY:
            self.book.divide_by(base)
        if _sign(base) == _ANY and (isinstance(exponent, Symbolic) or np.any(exponent % 1)):
            self.book.may_raise(ValueError)
        return _Signed(self.book, _sign(base))

    def __neg__(self) -> "_Signed":
        return _Signed(self.book, _ANY)
