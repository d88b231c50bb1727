"""Stacks: many pairs of one model, held as one pair whose fields are arrays.

One call of `economics` on a stack computes all its rows. A field is an array of shape (rows,), a
tuple of such arrays for a list parameter, or a plain value or None that all rows share.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from jels.modelling.absence import as_column
from jels.modelling.book import Array, Value
from jels.modelling.columns import read_only
from jels.modelling.copying import build_unchecked, constructor_state
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in


def at_rows(value: Value, rows: Array | int) -> Value:
    """Index one field of a stack: by an array of rows, or by an int for plain Python values.

    A value that all rows share is returned as it is.
    """
    if isinstance(value, tuple):
        return tuple(at_rows(entry, rows) for entry in value)
    if not isinstance(value, np.ndarray) or not value.ndim:
        return value
    return value.item(rows) if isinstance(rows, int) else value[rows]


def is_stack(pair: Pair) -> bool:
    """Whether any of the pair's fields holds an array."""
    return any(
        isinstance(value[0] if isinstance(value, tuple) and value else value, np.ndarray)
        for _, value in pair
    )


def stack_fields(model: type[Pair], fields: dict[str, Any]) -> dict[str, Any]:
    """Prepare fields for a stack. A user's model gets read-only views of the arrays."""
    return fields if is_built_in(model) else {k: read_only(value) for k, value in fields.items()}


def rows_of(pair: Pair, rows: Array | int) -> Pair:
    """Select an array of rows as a smaller stack, or one row as a plain pair.

    A pair that is no stack is returned as it is.
    """
    if not is_stack(pair):
        return pair
    fields = {name: at_rows(value, rows) for name, value in pair}
    if isinstance(rows, int) and not is_built_in(type(pair)):
        fields = {name: _nan_to_none(value) for name, value in fields.items()}
    return _with_fields(pair, fields)


def each_row(stack: Pair) -> Iterator[Pair]:
    """Yield every row of a stack of a user's model, as a plain pair.

    This converts each column only once, which is about three times as fast as calling `rows_of` for
    each row. Every row of a user's table passes through it.
    """
    model, state, fields = type(stack), constructor_state(stack), dict(stack)
    columns = {
        name: zip(*map(np.ndarray.tolist, value), strict=True)
        if isinstance(value, tuple)
        else map(_nan_to_none, value.tolist())
        for name, value in fields.items()
        if np.ndim(value) and len(value)
    }
    for row in zip(*columns.values(), strict=True):
        yield build_unchecked(model, fields | dict(zip(columns, row, strict=True)), state)


def _nan_to_none(value: Value) -> Value:
    """Convert a parameter that is left out from a stack's NaN to a pair's None."""
    return value if value == value else None


def stack_key(pair: Pair) -> Hashable:
    """Return a key that is equal for pairs that can be stacked together.

    They must share the model, the length of each list, the `layout()` and the `_state_key`.
    """
    lists = ((name, len(value)) for name, value in pair if isinstance(value, tuple | list))
    return type(pair), tuple(lists), tuple(map(bool, pair.layout().values())), _state_key(pair)


def _state_key(pair: Pair) -> Hashable:
    """Return which parameters of a user's pair are None, and what its constructor stored.

    Its code may branch on either. A pair whose state is unhashable gets a key of its own.
    """
    if is_built_in(type(pair)):
        return None
    absent = tuple(name for name, value in pair if value is None)
    with suppress(TypeError):
        attributes, private = constructor_state(pair)
        return absent, frozenset(attributes.items()), frozenset(private.items())
    return id(pair)


def stack_pairs(pairs: Sequence[Pair]) -> Pair:
    """Combine pairs that have the same `stack_key` into a stack."""
    fields = dict(pairs[0])
    for name, first in pairs[0]:
        values = [vars(pair)[name] for pair in pairs]
        if any(value is not None for value in values):
            column = as_column(values)
            if not is_built_in(type(pairs[0])) and (exact := np.array(values)).dtype.kind in "ib":
                column = exact  # A user's field may be an `int` or a `bool`.
            fields[name] = tuple(column.T) if isinstance(first, tuple | list) else column
    return _with_fields(pairs[0], fields)


def _with_fields(pair: Pair, fields: dict[str, Any]) -> Pair:
    """Copy a pair with other fields, keeping its constructor's state but no cached value."""
    state = None if is_built_in(type(pair)) else constructor_state(pair)
    return build_unchecked(type(pair), stack_fields(type(pair), fields), state)
