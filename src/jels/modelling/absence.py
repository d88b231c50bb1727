"""Optional parameters: testing and filling them in the same way for one pair and for a stack.

A parameter that is left out is None. In a stack where only some rows give it, it is an array in
which the other rows have NaN, or None if the parameter is text.
"""

from collections.abc import Sequence
from numbers import Real
from types import NoneType

import numpy as np

from jels.modelling.book import Array, Value


def given(value: Value) -> Value:
    """Return whether a parameter is given: a NumPy bool, or a mask over a stack's rows."""
    if value is None:
        return np.False_
    if isinstance(value, np.ndarray):
        return value != None if value.dtype == object else value == value  # noqa: E711
    return np.True_ if isinstance(value, (tuple, list)) or value == value else np.False_


def any_given(*values: Value) -> Value:
    """Return whether any of the parameters is given: a NumPy bool, or a mask over rows."""
    found: Value = np.False_
    for value in values:
        if value is not None:
            found = found | given(value)
    return found


def filled(value: Value, otherwise: Value = 0.0) -> Value:
    """Return a numeric parameter, with `otherwise` wherever it is left out."""
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), otherwise, value)
    return value if given(value) else otherwise


def as_column(values: Sequence[Value]) -> Array:
    """Gather one parameter of several pairs into an array: of floats, or for text of objects."""
    kinds = set(map(type, values))
    are_numbers = all(issubclass(kind, Real | tuple | list | NoneType) for kind in kinds)
    return np.array(values, dtype=float if are_numbers else object)
