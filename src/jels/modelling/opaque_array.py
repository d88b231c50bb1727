"""An array wrapper that stops `np.sum` and its like from adding across policies.

A user's model is written for one policy, but jels runs it on arrays of many. Given plain arrays,
`np.sum([a * T, b * T])` would add up the policies as well as the terms.
"""

from typing import Any, Self

import numpy as np

from jels.modelling import functions
from jels.modelling.book import Account, Array, Book, Case, Condition, Value
from jels.modelling.columns import Column
from jels.modelling.symbolic import Symbolic


class OpaqueArray(Symbolic):
    """An array with an entry for each policy, which NumPy treats as a single object.

    Arithmetic and ufuncs work entry by entry. Branching on it is refused, as on any symbol.
    """

    __slots__ = ("values",)

    def __init__(self, values: Array) -> None:
        self.values = values

    def apply(self, function: str) -> Self:
        return type(self)(functions.apply_to_numbers(function, self.values))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        if method != "__call__":
            return super().__array_ufunc__(ufunc, method, *inputs)
        return type(self)(ufunc(*map(unwrap, inputs)))

    def __add__(self, other: Any) -> Self:
        return type(self)(self.values + unwrap(other))

    def __mul__(self, other: Any) -> Self:
        return type(self)(self.values * unwrap(other))

    def __truediv__(self, other: Any) -> Self:
        return type(self)(self.values / unwrap(other))

    def __rtruediv__(self, other: Any) -> Self:
        return type(self)(other / self.values)

    def __pow__(self, exponent: Any) -> Self:
        return type(self)(self.values ** unwrap(exponent))

    def __rpow__(self, base: Any) -> Self:
        return type(self)(base**self.values)

    def __neg__(self) -> Self:
        return type(self)(-self.values)

    def __abs__(self) -> Self:
        return type(self)(abs(self.values))


def wrap(value: Value) -> Value:
    """Wrap an array of floats in an `OpaqueArray`. Return anything else as it is."""
    is_numbers = isinstance(value, np.ndarray) and value.ndim and value.dtype.kind == "f"
    return OpaqueArray(value) if is_numbers else value


def unwrap(value: Value) -> Value:
    """Restore plain arrays throughout a value, a condition, a case, an account or a container."""
    if isinstance(value, OpaqueArray):
        value = value.values
    if isinstance(value, Column):
        return np.asarray(value)
    if isinstance(value, Condition):
        return type(value)(*map(unwrap, value))
    if isinstance(value, Case):
        return Case(
            value.name, value.words, unwrap(value.when), value.decides, **unwrap(value.terms)
        )
    if isinstance(value, Account):
        return Account(unwrap(value.lines))
    if isinstance(value, dict):
        return {name: unwrap(entry) for name, entry in value.items()}
    return type(value)(map(unwrap, value)) if type(value) in (tuple, list) else value


def unwrap_book(book: Book) -> None:
    """Restore plain arrays in every attribute of a book, in place."""
    vars(book).update(unwrap(vars(book)))
