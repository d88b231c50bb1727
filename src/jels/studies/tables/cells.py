"""Convert a column of a table to an array of one parameter's values.

These are the vectorised forms of `Parameter.read`. They mark an invalid cell, and do not raise.
"""

import re
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.absence import as_column
from jels.modelling.book import Array
from jels.modelling.parameters import (
    MAX_LIST_LENGTH,
    Kind,
    Parameter,
    is_left_out,
    list_entries,
    may_be_a_list,
    plain_name,
)

#: Text of these characters alone needs no parser for units, so NumPy can convert it.
_PLAIN_DECIMALS = re.compile(r"[0-9.eE+-]*")


class Lists(NamedTuple):
    """A column of lists, flattened: row i is `entries[starts[i] : starts[i] + sizes[i]]`."""

    entries: Array
    sizes: Array
    starts: Array


def column_named(frame: pd.DataFrame, name: str) -> "pd.Series[Any] | None":
    """Return the column whose header is `name`, in any letter case or spacing, or None.

    Raises `InputError` if there is more than one.
    """
    found = [at for at, header in enumerate(frame.columns) if plain_name(header) == name]
    if len(found) > 1:
        raise InputError(f"the column {name} appears {len(found)} times; keep one")
    return frame.iloc[:, found[0]] if found else None


def blank_mask(cells: "pd.Series[Any]") -> Array:
    """Return a mask of the cells that are missing or hold only white space."""
    empty = cells.isna().to_numpy()
    if cells.dtype.kind in "fiub":
        return empty
    spaces = [isinstance(cell, str) and not cell.strip() for cell in cells.tolist()]
    return np.asarray(empty | np.array(spaces, dtype=bool))


def read_scalars(
    cells: "pd.Series[Any]", empty: Array, default: object, parameter: Parameter
) -> tuple[Array, Array]:
    """Return a scalar parameter's values as a stack holds them, and a mask of the valid rows.

    The cells that `empty` marks take `default`. A row with no value is valid only if the parameter
    is optional.
    """
    if parameter.kind.parse:
        return _read_with_parser(cells, empty, default, parameter)
    values = np.full(len(cells), default, dtype=float)
    values[~empty] = read_numbers(cells[~empty], parameter.kind)
    valid = ~np.isnan(values)
    if parameter.is_optional:
        valid |= empty
        valid[~valid] = [is_left_out(cell) for cell in cells[~valid].tolist()]
    return values, valid


def _read_with_parser(
    cells: "pd.Series[Any]", empty: Array, default: object, parameter: Parameter
) -> tuple[Array, Array]:
    """Read a parameter with a parser of its own, such as yes or no, once for each distinct text."""
    codes, texts = pd.factorize(np.where(empty, "", cells.astype(str).to_numpy(dtype=object)))
    found, valid = [], []
    for text in texts:
        try:
            found.append(parameter.read(text) if text else default)
            valid.append(found[-1] is not None or parameter.is_optional)
        except ValueError:
            found.append(None)
            valid.append(False)
    return as_column(found)[codes], np.array(valid, dtype=bool)[codes]


def read_lists(
    cells: "pd.Series[Any]", empty: Array, default: object, parameter: Parameter
) -> tuple[Lists, Array]:
    """Return a list parameter's values and a mask of the valid rows, as `read_scalars` does."""
    own = [default if blank else cell for cell, blank in zip(cells.tolist(), empty, strict=True)]
    split = [[] if is_left_out(cell) else list_entries(cell) for cell in own]
    sizes = np.fromiter(map(len, split), dtype=int, count=len(split))
    entries = read_numbers(
        pd.Series(list(chain.from_iterable(split)), dtype=object), parameter.kind
    )
    valid = ((sizes > 0) | parameter.is_optional) & (sizes <= MAX_LIST_LENGTH)
    valid[np.repeat(np.arange(len(sizes)), sizes)[np.isnan(entries)]] = False
    valid[[at for at in np.flatnonzero(sizes == 1).tolist() if may_be_a_list(own[at])]] = False
    return Lists(entries, sizes, np.cumsum(sizes) - sizes), valid


def read_numbers(cells: "pd.Series[Any]", kind: Kind) -> Array:
    """Return the cells as floats, with NaN for each one that is unreadable or out of range."""
    found = None
    inferred = pd.api.types.infer_dtype(cells, skipna=False)
    plain_text = inferred == "string" and _PLAIN_DECIMALS.fullmatch("".join(cells.tolist()))
    if plain_text or inferred in ("floating", "integer", "mixed-integer-float"):
        try:
            found = cells.to_numpy(dtype=float)
        except (ValueError, OverflowError):
            found = None
    if found is None:
        cache: dict[str, float] = {}
        found = np.array([_read_number(cell, kind, cache) for cell in cells.tolist()], dtype=float)
    # Adding 0.0 turns -0.0 into 0.0.
    return np.where(kind.admits(found), found + 0.0, np.nan)


def _read_number(cell: object, kind: Kind, cache: dict[str, float]) -> float:
    """Read one cell, or give NaN. Text is cached, because a column often repeats its values."""
    if isinstance(cell, str) and cell in cache:
        return cache[cell]
    try:
        number = kind.read(cell)
    except ValueError:
        number = np.nan
    if isinstance(cell, str):
        cache[cell] = number
    return number
