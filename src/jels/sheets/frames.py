"""Reading a user's own DataFrame by the same rules as a file."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.notation import EITHER, normalise_text
from jels.modelling.parameters import plain_name
from jels.sheets.cells import Cells, Joined
from jels.sheets.columns import exact_column
from jels.sheets.grid import Grid
from jels.sheets.headers import no_parameters_message
from jels.sheets.numeric import NumericColumn
from jels.sheets.options import ColumnOptions
from jels.sheets.pipeline import parse_table
from jels.sheets.separator import infer_frame_separator
from jels.sheets.table import Table

# Keys of `DataFrame.attrs`, by which `read_table` tells a later `read_frame` what it has done.
#: A column mapping for the periods whose unit the user stated, which are not questioned again.
STATED_UNITS = "jels_settled"
#: The warnings that were given, each after the file's name. They are not repeated.
ISSUED_WARNINGS = "jels_said"
#: The columns that were passed through from a file with decimal commas, and so still have them.
COMMA_COLUMNS = "jels_comma_columns"


def read_frame(
    frame: pd.DataFrame,
    model: str | None,
    defaults: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
) -> tuple[pd.DataFrame, Table]:
    """Return the frame's rows that are items, and the table whose `values` have the same index.

    A row of units moves into the headers of those rows, so that they read alike a second time. A
    named level of the index is read as a column. The decimal separator is inferred from the cells
    of text, and applies to them alone. Warnings are issued as `UserWarning`, and point at the
    caller of the public function that called this one.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not a {type(frame).__name__}")
    if not isinstance(defaults or {}, Mapping):
        raise InputError(
            f"defaults are a mapping such as {{'order_cost': 50}}, not a {type(defaults).__name__}"
        )
    shared = {key: value for key, value in (defaults or {}).items() if plain_name(key) != "model"}
    named = [value for key, value in (defaults or {}).items() if plain_name(key) == "model"]
    grid = _grid_of(frame)
    stated = {key: to for key, to in frame.attrs.get(STATED_UNITS, {}).items() if key in grid.cells}
    options = ColumnOptions(
        model=model or next(iter(named), None),
        columns=stated if columns is None else columns,
        defaults=shared,
    )
    messages: list[str] = []

    def find_separator(
        numeric: Sequence[NumericColumn], row_numbers: Sequence[int]
    ) -> tuple[str | None, bool]:
        separator = infer_frame_separator(numeric, row_numbers, messages.append)
        if separator != ",":
            _refuse_late_comma_columns(numeric, frame.attrs.get(COMMA_COLUMNS, ()))
        return separator, False

    table = parse_table(grid, options, find_separator, messages.append)
    has_input = table.parameter_columns or shared or "model" in table.values
    if grid.cells and table.models and not has_input:
        raise InputError(no_parameters_message(list(grid.cells), table.models))
    issued = frame.attrs.get(ISSUED_WARNINGS, ())
    for message in messages:
        if not any(earlier.endswith(message) for earlier in issued):
            warnings.warn(message, stacklevel=3)
    kept = frame.iloc[np.array(table.row_numbers, dtype=int) - 1]
    kept = _with_headers(kept, table.unit_headers)
    table.values.index = kept.index
    return kept, table


def _refuse_late_comma_columns(numeric: Sequence[NumericColumn], headers: Sequence[str]) -> None:
    """Refuse to read 5.000 as 5 in a column that is named only after its file has been read."""
    for each in numeric:
        if each.column.header in headers and (at := each.first_implying(EITHER)) is not None:
            raise InputError(
                f"the column {each.column.header!r} has {each.cells[at]!r}, from a file with "
                "decimal commas; give the model and the columns to read_table, which converts them"
            )


def _with_headers(frame: pd.DataFrame, headers: Mapping[int, str]) -> pd.DataFrame:
    """Rename some of a frame's columns and levels, which are given by their places in its grid."""
    if not headers:
        return frame
    columns = [headers.get(place, name) for place, name in enumerate(frame.columns)]
    # A level that repeats a column must keep that column's name, or it would be read next time.
    renamed: dict[Hashable, Hashable] = dict(zip(frame.columns, columns, strict=True))
    names = [renamed.get(name, name) for name in frame.index.names]
    for place, at in enumerate(named_levels(frame), start=len(columns)):
        names[at] = headers.get(place, names[at])
    return frame.set_axis(columns, axis=1).set_axis(frame.index.set_names(names))


def _grid_of(frame: pd.DataFrame) -> Grid:
    """Return a frame's cells, with its rows numbered from 1 and its headers made unique.

    The `named_levels` of its index follow its columns.
    """
    columns = list(frame.items())
    for at in named_levels(frame):
        columns.append((frame.index.names[at], pd.Series(frame.index.get_level_values(at))))
    cells, places = {}, {}
    for place, (name, column) in enumerate(columns):
        header = normalise_text(str(name))
        if header in cells and exact_column(header, []):
            raise InputError(f"the column {header} appears more than once; keep one")
        key = f"{header} ({place})" if header in cells else header
        cells[key], places[key] = _cells_of(column), place
    index_places = range(frame.shape[1], len(columns))
    return Grid(cells, places, np.arange(1, len(frame) + 1), index_places=index_places)


def named_levels(frame: pd.DataFrame) -> list[int]:
    """Return the positions of the index's levels that have a name, which no column has too."""
    names = enumerate(frame.index.names)
    return [at for at, name in names if isinstance(name, str) and name not in list(frame.columns)]


def _cells_of(column: "pd.Series[Any]") -> Cells:
    """Return a column as `Cells`. A sequence becomes text such as `0|500`, or `none` if empty."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.to_numpy(dtype=object, copy=True)
    for at in (at for at, cell in enumerate(cells) if isinstance(cell, list | tuple | np.ndarray)):
        entries = np.atleast_1d(np.asarray(cells[at], object))
        cells[at] = Joined("|".join(map(str, entries)) or "none")
    cells[column.isna().to_numpy()] = ""
    return cells
