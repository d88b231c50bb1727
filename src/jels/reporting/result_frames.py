"""Taking apart a result table that a user hands back: its inputs, results and row numbers."""

import json
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.files.defaults import split_model
from jels.modelling.book import Array
from jels.sheets.frames import named_levels, read_frame
from jels.sheets.table import Table
from jels.studies.tables.results import TEXT_COLUMNS
from jels.studies.tables.today import COLUMNS

_TEXT_COLUMNS = (*TEXT_COLUMNS, "objective", "today_assumed")


def read_inputs(
    frame: pd.DataFrame,
    model: str | None,
    defaults: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
) -> tuple[Table, str | None, dict[str, Any]]:
    """Read a user's frame as `solve_table` does, but keep the warnings in the table.

    Returns the table, the model of rows that name none, and the defaults without a `model` key.
    """
    row_numbers = row_numbers_of(frame.index)
    # A named index, such as the item's code, is part of what a reader needs.
    if levels := named_levels(frame):
        frame = frame.reset_index(levels)
    frame = frame.reset_index(drop=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kept, table = read_frame(frame, model, defaults, columns)
    remarks = [str(each.message) for each in caught if each.category is UserWarning]
    if remarks and row_numbers != list(range(1, len(frame) + 1)):
        remarks.insert(0, "The warnings that follow count rows from 1 in their present order.")
    # `read_frame` turns numbers into floats, which would show the item 7 as 7.0.
    cells = table.cells.copy(deep=False)
    for place, header in enumerate(cells):
        if header not in table.parsed and kept.iloc[:, place].dtype.kind in "fiu":
            cells[header] = _as_written(kept.iloc[:, place])
    numbered = [row_numbers[number - 1] for number in table.row_numbers]
    named, shared = split_model(defaults or {})
    return (
        replace(table, cells=cells, row_numbers=numbered, warnings=remarks),
        model or named,
        shared,
    )


def row_numbers_of(index: "pd.Index[Any]") -> list[int]:
    """Each row's index plus 1, which survives sorting and filtering, or else its position."""
    is_plain = index.dtype.kind in "iu" and index.name is None and index.is_unique
    if is_plain and not index.hasnans and (index >= 0).all():
        return [label + 1 for label in index.tolist()]
    return list(range(1, len(index) + 1))


def _as_written(column: "pd.Series[Any]") -> Array:
    """Numbers as a file's cells hold them: "" for a blank, and an integer as an `int`."""
    cells = column.astype(object).where(column.notna(), "").tolist()
    return np.array(
        [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells], object
    )


def split_columns(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A result table's input columns under their first names, and its result columns."""
    is_result = _result_mask(frame)
    inputs, stated = frame.loc[:, ~is_result], frame.loc[:, is_result]
    first_names = {f"input_{name}": name for name in stated if name not in inputs}
    return inputs.rename(columns=first_names), stated


def with_figures_parsed(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn result columns back into numbers, where `read_table` has left a CSV file's as text."""
    places = np.flatnonzero(_result_mask(frame)).tolist()
    frame = frame.copy(deep=False)
    for place in places:
        column = frame.iloc[:, place]
        if column.dtype.kind == "O" and column.name not in _TEXT_COLUMNS:
            with suppress(ValueError):  # A decision among words stays text.
                frame.isetitem(place, pd.Series(list(map(_parsed, column))).to_numpy())
    return frame


def _parsed(cell: Any) -> Any:
    """A cell of text as the number or truth value that it spells, or else ValueError."""
    if not isinstance(cell, str):
        return cell
    return json.loads(cell.lower()) if cell else math.nan


def _result_mask(frame: pd.DataFrame) -> Array:
    """Which columns are results: those from `status` to `notes`, and today's figures after them.

    Whatever else the user has added counts as input.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"expected what solve_table or solve_portfolio returned, not a {type(frame).__name__}"
        )
    headers = list(frame.columns)
    if "status" not in headers or "notes" not in headers[headers.index("status") :]:
        raise InputError(
            "the table lacks its result columns, from status to notes; pass what solve_table "
            "returned, with its columns in their order"
        )
    if frame.empty:
        raise InputError("the table has no rows")
    start = headers.index("status")
    stop = headers.index("notes", start) + 1
    is_result = np.zeros(len(headers), dtype=bool)
    is_result[start:stop] = True
    if "today_joint_profit" in headers[stop:] or "today_assumed" in headers[stop:]:
        is_result[stop:] = [header in COLUMNS for header in headers[stop:]]
    return is_result
