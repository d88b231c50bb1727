"""A user's own DataFrame, read by the same rules as a file."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.notation import tidy
from jels.modelling.parameters import plain_name
from jels.sheets.cells import Cells
from jels.sheets.columns import exact_column
from jels.sheets.headers import ColumnOptions, no_parameters_message
from jels.sheets.table import Grid, Table, parse_table

#: Among a frame's `attrs`, what `read_table` has already settled and said.
STATED_UNITS, ISSUED_WARNINGS = "jels_settled", "jels_said"


def read_frame(
    frame: pd.DataFrame,
    model: str | None,
    defaults: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
) -> tuple[pd.DataFrame, Table]:
    """The frame's rows that are items, and their reading, whose `values` have the same index."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not a {type(frame).__name__}")
    shared = {key: value for key, value in (defaults or {}).items() if plain_name(key) != "model"}
    named = [value for key, value in (defaults or {}).items() if plain_name(key) == "model"]
    cells, places = {}, {}
    for place, header in enumerate(map(tidy, map(str, frame.columns))):
        if header in cells and exact_column(header, []):
            raise InputError(f"the column {header} appears more than once; keep one")
        key = f"{header} ({place})" if header in cells else header
        cells[key], places[key] = _cells(frame.iloc[:, place]), place
    settled = {key: to for key, to in frame.attrs.get(STATED_UNITS, {}).items() if key in cells}
    mapping = settled if columns is None else columns
    choices = ColumnOptions(
        model=model or next(iter(named), None), columns=mapping, defaults=shared
    )
    remarks: list[str] = []
    grid = Grid(cells, places, np.arange(1, len(frame) + 1))
    table = parse_table(grid, choices, lambda *_: (None, False), remarks.append)
    if (
        cells
        and table.models
        and not (table.parameter_columns or shared or "model" in table.values)
    ):
        raise InputError(no_parameters_message(list(grid.cells), table.models))
    said = frame.attrs.get(ISSUED_WARNINGS, ())
    for remark in (remark for remark in remarks if not any(s.endswith(remark) for s in said)):
        warnings.warn(remark, stacklevel=3)
    kept = frame.iloc[np.array(table.row_numbers, dtype=int) - 1]
    table.values.index = kept.index
    return kept, table


def _cells(column: "pd.Series[Any]") -> Cells:
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.to_numpy(dtype=object, copy=True)
    for at in (at for at, cell in enumerate(cells) if isinstance(cell, list | tuple | np.ndarray)):
        cells[at] = "|".join(map(str, np.atleast_1d(np.asarray(cells[at], object)))) or "none"
    cells[column.isna().to_numpy()] = ""
    return cells
