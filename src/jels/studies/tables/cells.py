"""A column's cells as one parameter's values."""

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
    is_nothing,
    list_entries,
    may_be_a_list,
    plain_name,
)

_PLAIN_DECIMALS = re.compile(r"[0-9.eE+-]*")


class Lists(NamedTuple):
    """All entries of a column of lists, and each row's number of them and first position."""

    entries: Array
    sizes: Array
    starts: Array


def column_named(frame: pd.DataFrame, name: str) -> "pd.Series[Any] | None":
    """The one column with this name, however it is spelt."""
    found = [at for at, header in enumerate(frame.columns) if plain_name(header) == name]
    if len(found) > 1:
        raise InputError(f"the column {name} appears {len(found)} times; keep one")
    return frame.iloc[:, found[0]] if found else None


def blanks(cells: "pd.Series[Any]") -> Array:
    empty = cells.isna().to_numpy()
    if cells.dtype.kind in "fiub":
        return empty
    spaces = [isinstance(cell, str) and not cell.strip() for cell in cells.tolist()]
    return np.asarray(empty | np.array(spaces, dtype=bool))


def read_scalars(
    cells: "pd.Series[Any]", empty: Array, default: object, parameter: Parameter
) -> tuple[Array, Array]:
    """The values as a stack holds them, and which rows have a valid one or may have none."""
    if parameter.kind.parse:
        return _parsed(cells, empty, default, parameter)
    values = np.full(len(cells), default, dtype=float)
    values[~empty] = numbers(cells[~empty], parameter.kind)
    sound = ~np.isnan(values)
    if parameter.is_optional:
        sound |= empty
        sound[~sound] = [is_nothing(cell) for cell in cells[~sound].tolist()]
    return values, sound


def _parsed(
    cells: "pd.Series[Any]", empty: Array, default: object, parameter: Parameter
) -> tuple[Array, Array]:
    codes, texts = pd.factorize(np.where(empty, "", cells.astype(str).to_numpy(dtype=object)))
    found, sound = [], []
    for text in texts:
        try:
            found.append(parameter.read(text) if text else default)
            sound.append(found[-1] is not None or parameter.is_optional)
        except ValueError:
            found.append(None)
            sound.append(False)
    return as_column(found)[codes], np.array(sound, dtype=bool)[codes]


def read_lists(
    cells: "pd.Series[Any]", empty: Array, default: object, parameter: Parameter
) -> tuple[Lists, Array]:
    """The lists, and which rows have a valid one or may have none."""
    own = [default if blank else cell for cell, blank in zip(cells.tolist(), empty, strict=True)]
    split = [[] if is_nothing(cell) else list_entries(cell) for cell in own]
    sizes = np.fromiter(map(len, split), dtype=int, count=len(split))
    entries = numbers(pd.Series(list(chain.from_iterable(split)), dtype=object), parameter.kind)
    sound = ((sizes > 0) | parameter.is_optional) & (sizes <= MAX_LIST_LENGTH)
    sound[np.repeat(np.arange(len(sizes)), sizes)[np.isnan(entries)]] = False
    sound[[at for at in np.flatnonzero(sizes == 1).tolist() if may_be_a_list(own[at])]] = False
    return Lists(entries, sizes, np.cumsum(sizes) - sizes), sound


def numbers(cells: "pd.Series[Any]", kind: Kind) -> Array:
    """Cells as floats, with NaN for each one that is unreadable or out of range."""
    found = None
    held = pd.api.types.infer_dtype(cells, skipna=False)
    plain_text = held == "string" and _PLAIN_DECIMALS.fullmatch("".join(cells.tolist()))
    if plain_text or held in ("floating", "integer", "mixed-integer-float"):
        try:
            found = cells.to_numpy(dtype=float)
        except (ValueError, OverflowError):
            found = None
    if found is None:
        texts: dict[str, float] = {}
        found = np.array([_number(cell, kind, texts) for cell in cells.tolist()], dtype=float)
    return np.where(kind.admits(found), found + 0.0, np.nan)


def _number(cell: object, kind: Kind, texts: dict[str, float]) -> float:
    if isinstance(cell, str) and cell in texts:
        return texts[cell]
    try:
        number = kind.read(cell)
    except ValueError:
        number = np.nan
    if isinstance(cell, str):
        texts[cell] = number
    return number
