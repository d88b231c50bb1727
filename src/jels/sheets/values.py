"""Building the DataFrame that the solvers take: each parameter under its name, in its unit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jels.sheets import names
from jels.sheets.cells import Cells, text_of
from jels.sheets.columns import IGNORE, LABELS, Column
from jels.sheets.grid import Grid
from jels.sheets.headers import Headers
from jels.sheets.names import HOLDING_COST, HOLDING_RATE
from jels.sheets.numeric import to_parameter_unit

# The terms of a contract that a buyer's sheet may mark as absent, and the marks that it uses.
# A size may also be marked with 0.
_SIZES = ("pack_size", "max_shipment", "warehouse_capacity")
_OPTIONAL = (*_SIZES, "min_shipment", "safety_stock", "lead_time", "payment_terms")
_ABSENT = {"-", "--", "—", "n/a", "na", "n.a.", "nil", "null", "no moq"}


def parameter_values(
    grid: Grid, headers: Headers, parsed: Mapping[str, Cells], period_columns: Mapping[str, str]
) -> pd.DataFrame:
    """Return `Table.values`, with the grid's columns in their order. See `Table` for the rest."""
    by_header = {column.header: column for column in headers.columns}
    values: dict[str, Cells] = {}
    for header, cells in grid.cells.items():
        column = by_header.get(header)
        if column and column.name != IGNORE:
            values |= _read_column(column, cells, headers, parsed)
        else:
            key = names.as_ignored(header) if column else header
            key = header + names.IGNORED if key in values else key
            values[key] = parsed[header] if header in parsed else _blanks_as_none(cells)
    applied = {header: header + names.AS_WRITTEN for header in period_columns.values()}
    return as_frame(values).rename(columns=applied)


def invalidate_rows(values: pd.DataFrame, positions: list[int], headers: Headers) -> None:
    """Write text that cannot pass validation into the rows that have too many cells, in place.

    Their numbers were not parsed, so a caller could otherwise solve them on the defaults alone.
    """
    candidates = [c for c in headers.columns if c.is_parameter or c.name == "model"]
    if not positions or not candidates:
        return
    key = min(candidates, key=lambda column: column.name != "model").key
    values[key] = values[key].astype(object)
    values.loc[positions, key] = "(the row has more cells than the header)"


def as_frame(columns: Mapping[str, Cells]) -> pd.DataFrame:
    """Return the columns as a DataFrame, without letting pandas infer other dtypes."""
    return pd.DataFrame({key: pd.Series(c, dtype=c.dtype) for key, c in columns.items()})


def has_holding_rates(column: Column, parsed: Mapping[str, Cells]) -> bool:
    """Whether the column gives the holding cost, and some of its cells are percentages."""
    return column.name == HOLDING_COST and any(map(_is_percentage, parsed[column.header]))


def _read_column(
    column: Column, cells: Cells, headers: Headers, parsed: Mapping[str, Cells]
) -> dict[str, Cells]:
    """Return what one recognised column gives, by its key in `Table.values`."""
    if column.name in LABELS:
        # Trimmed, because a stray space would part an item from its rival suppliers.
        return {column.key: np.array([text_of(cell) or None for cell in cells], dtype=object)}
    has_rate_column = any(other.name == HOLDING_RATE for other in headers.columns)
    if not column.is_numeric:
        values = _blanks_as_none(cells)
    elif headers.is_contract and not has_rate_column and has_holding_rates(column, parsed):
        return _split_holding_cost(column, parsed[column.header], headers)
    else:
        values = to_parameter_unit(parsed[column.header], column)
    if headers.is_contract and column.name in _OPTIONAL and column.header != column.name:
        marks = _ABSENT | {"0.0"} if column.name in _SIZES else _ABSENT
        values = np.where([str(cell).strip().lower() in marks for cell in values], np.nan, values)
    return {column.key: values}


def _split_holding_cost(column: Column, cells: Cells, headers: Headers) -> dict[str, Cells]:
    """Split a column of holding costs in two: rates from its percentages, costs from the rest."""
    is_rate = np.array([_is_percentage(cell) for cell in cells])
    as_rate = replace(column, parameters=[names.targets_of(headers.models)[HOLDING_RATE]])
    return {
        HOLDING_RATE: to_parameter_unit(np.where(is_rate, cells, np.nan), as_rate),
        column.key: to_parameter_unit(np.where(is_rate, np.nan, cells), column),
    }


def _is_percentage(cell: object) -> bool:
    return isinstance(cell, str) and any(word in cell.lower() for word in ("%", "cent", "pct"))


def _blanks_as_none(cells: Cells) -> Cells:
    return np.where(cells == "", np.array(None), cells) if cells.dtype == object else cells
