"""A stack is one pair whose fields are arrays, with an entry for each row of a table."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from jels.modelling.absence import as_column
from jels.modelling.book import Array, Value
from jels.modelling.columns import read_only
from jels.modelling.copying import restored, state_of
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in


def at_rows(value: Value, rows: Array | int) -> Value:
    """Some rows of a field, or one row as plain numbers. What all rows share stays as it is."""
    if isinstance(value, tuple):
        return tuple(at_rows(entry, rows) for entry in value)
    if not isinstance(value, np.ndarray) or not value.ndim:
        return value
    return value.item(rows) if isinstance(rows, int) else value[rows]


def is_stack(pair: Pair) -> bool:
    return any(
        isinstance(value[0] if isinstance(value, tuple) and value else value, np.ndarray)
        for _, value in pair
    )


def stack_fields(model: type[Pair], fields: dict[str, Any]) -> dict[str, Any]:
    """Parameters as a stack holds them: a user's code must not be able to change the arrays."""
    return fields if is_built_in(model) else {k: read_only(value) for k, value in fields.items()}


def rows_of(pair: Pair, rows: Array | int) -> Pair:
    """A stack of some rows of a stack, or one row as a plain pair."""
    if not is_stack(pair):
        return pair
    fields = {name: at_rows(value, rows) for name, value in pair}
    if isinstance(rows, int) and not is_built_in(type(pair)):
        fields = {name: _nan_to_none(value) for name, value in fields.items()}
    return _with_fields(pair, fields)


def each_row(stack: Pair) -> Iterator[Pair]:
    """Every row of a stack of a user's model, as `rows_of` gives it."""
    model, state, fields = type(stack), state_of(stack), dict(stack)
    columns = {
        name: zip(*map(np.ndarray.tolist, value), strict=True)
        if isinstance(value, tuple)
        else map(_nan_to_none, value.tolist())
        for name, value in fields.items()
        if np.ndim(value) and len(value)
    }
    for row in zip(*columns.values(), strict=True):
        yield restored(model, fields | dict(zip(columns, row, strict=True)), state)


def _nan_to_none(value: Value) -> Value:
    """A parameter that a row leaves out is NaN in a stack, and None in a pair."""
    return value if value == value else None


def stack_key(pair: Pair) -> Hashable:
    """What pairs must share to be stacked: the model, its lists' lengths, the layout and state."""
    lists = ((name, len(value)) for name, value in pair if isinstance(value, tuple | list))
    return type(pair), tuple(lists), tuple(map(bool, pair.layout().values())), _state_key(pair)


def _state_key(pair: Pair) -> Hashable:
    """A user's code may test a parameter with `is None`, or read what its constructor has kept."""
    if is_built_in(type(pair)):
        return None
    absent = tuple(name for name, value in pair if value is None)
    with suppress(TypeError):
        attributes, private = state_of(pair)
        return absent, frozenset(attributes.items()), frozenset(private.items())
    return id(pair)


def stacked(pairs: Sequence[Pair]) -> Pair:
    """Pairs that have the same `stack_key`, as a stack."""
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
    """A copy with other parameters, and nothing that was cached for the old ones."""
    state = None if is_built_in(type(pair)) else state_of(pair)
    return restored(type(pair), stack_fields(type(pair), fields), state)
