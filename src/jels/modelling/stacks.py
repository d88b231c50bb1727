"""A stack is one pair whose fields are arrays, with an entry for each row of a table."""

from collections.abc import Hashable, Sequence
from copy import copy
from typing import Any

import numpy as np

from jels.modelling.absence import as_column
from jels.modelling.book import Array, Value
from jels.modelling.columns import read_only
from jels.modelling.pair import Pair, is_built_in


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
    part = _with_fields(pair, {name: at_rows(value, rows) for name, value in pair})
    part.model_post_init(None)
    return part


def stack_key(pair: Pair) -> Hashable:
    """What pairs must share to be stacked: the model, the lengths of its lists and the layout."""
    lists = ((name, len(value)) for name, value in pair if isinstance(value, tuple | list))
    private = id(pair) if pair.__pydantic_private__ else None  # These cannot be stacked.
    return type(pair), tuple(lists), tuple(map(bool, pair.layout().values())), private


def stacked(pairs: Sequence[Pair]) -> Pair:
    """Pairs that have the same `stack_key`, as a stack."""
    fields = dict(pairs[0])
    for name, first in pairs[0]:
        values = [vars(pair)[name] for pair in pairs]
        if any(value is not None for value in values):
            column = as_column(values)
            fields[name] = tuple(column.T) if isinstance(first, tuple | list) else column
    return _with_fields(pairs[0], fields)


def _with_fields(pair: Pair, fields: dict[str, Any]) -> Pair:
    """A copy with other parameters, and nothing that was cached for the old ones."""
    other = copy(pair)
    vars(other).clear()
    vars(other).update(stack_fields(type(pair), fields))
    return other
