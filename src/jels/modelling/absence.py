"""Parameters that may be left out.

An absent one is None. In a stack whose other rows give it, it is NaN, or None in an array of text.
"""

from collections.abc import Sequence
from numbers import Real
from types import NoneType

import numpy as np

from jels.modelling.book import Array, Value


def given(value: Value) -> Value:
    """Whether a parameter is given: a bool, or a mask over a stack's rows."""
    if value is None:
        return np.False_
    if isinstance(value, np.ndarray):
        return value != None if value.dtype == object else value == value  # noqa: E711
    return np.True_ if isinstance(value, (tuple, list)) or value == value else np.False_


def any_given(*values: Value) -> Value:
    """Whether at least one of some parameters is given."""
    found: Value = np.False_
    for value in values:
        if value is not None:
            found = found | given(value)
    return found


def filled(value: Value, otherwise: Value = 0.0) -> Value:
    """A number, with `otherwise` wherever it is absent."""
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), otherwise, value)
    return value if given(value) else otherwise


def as_column(values: Sequence[Value]) -> Array:
    """One parameter of several pairs, as a stack holds it."""
    kinds = set(map(type, values))
    are_numbers = all(issubclass(kind, Real | tuple | list | NoneType) for kind in kinds)
    return np.array(values, dtype=float if are_numbers else object)
