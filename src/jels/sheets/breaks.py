"""Joining a second table, with one price break a row, to a table of contracts.

Each item's breaks become the contract's list parameters: `break_quantities`, and either
`break_prices` or `break_discounts`. A list is written as in a cell, such as `200|500`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.parameters import AMOUNT, FRACTION, Parameter, plain_name, short_repr
from jels.sheets import names, rows
from jels.sheets.cells import is_filled, text_of
from jels.sheets.columns import Column, Warn, guessed_column, quoted_list
from jels.sheets.grid import Grid
from jels.sheets.numeric import FindSeparator, NumericColumn, to_parameter_unit, warn_of_formats
from jels.sheets.table import Table

_QUANTITY, _PRICE, _DISCOUNT = "break_quantities", "break_prices", "break_discounts"
# Here each cell is one number, where the contract's parameters of these names are lists.
_TARGETS = {
    _QUANTITY: Parameter("", unit="units", kind=replace(AMOUNT, unit="units")),
    _PRICE: Parameter("", unit="money/unit", kind=replace(AMOUNT, unit="money/unit")),
    _DISCOUNT: Parameter("", unit="share", kind=FRACTION),
}
#: How many faults one error lists, since a wrong column makes one in every row.
_FAULTS_SHOWN = 20
#: Two prices that differ by no more than this are the same price, apart from rounding.
_SAME_PRICE = 1e-9

#: What joins the tables: the item, and perhaps the supplier, without letter case.
Key = tuple[str, ...]
#: One item's breaks as (quantity, price or discount), by rising quantity.
Schedule = list[tuple[float, float]]


def is_break_header(header: str) -> bool:
    """Whether a cell reads like the header of a break's quantity, price or discount."""
    return _break_column(header) is not None


def with_breaks(table: Table, grid: Grid, find_separator: FindSeparator, warn: Warn) -> Table:
    """Return the table of items with the price breaks in `grid` added to its values.

    An item with no price takes that of its first break, if the smallest order reaches it.
    """
    if not names.is_contract(table.models):
        raise InputError("price breaks need every row's model to be contract")
    if any(column.name in _TARGETS for column in table.columns):
        raise InputError("the items have columns of breaks too; keep those or this table")
    grid = rows.merge_unit_row(grid, is_break_header)
    item_labels, break_labels = _key_headers(table, grid)
    kind, breaks = _read_breaks(grid, break_labels, find_separator, warn)
    keys = list(zip(*(map(_key_text, table.cells[header]) for header in item_labels), strict=True))
    if unknown := [" from ".join(key) for key in breaks.keys() - set(keys)]:
        if len(unknown) == len(breaks):
            raise InputError(f"none of its items is in the column {item_labels[0]!r} of the table")
        warn(
            "no row has these items, so their breaks are not used: "
            f"{quoted_list(sorted(unknown), 8)}"
        )
    schedules = [sorted(breaks.get(key, {}).items()) for key in keys]
    prices = _fill_list_prices(table, keys, schedules) if kind == _PRICE else {}
    schedules = [_without_list_price(schedule, kind) for schedule in schedules]
    added = {_QUANTITY: _as_lists(schedules, 0), kind: _as_lists(schedules, 1), **prices}
    return replace(table, values=table.values.assign(**added), from_breaks=list(added))


def _fill_list_prices(
    table: Table, keys: Sequence[Key], schedules: Sequence[Schedule]
) -> dict[str, "pd.Series[Any]"]:
    """Return the items' column of prices under its key, if the breaks fill any blank in it.

    Raises InputError if an item's own price differs from its break from the first unit.
    """
    key_of = {column.name: column.key for column in table.columns}
    price_key = key_of.get("wholesale_price", "wholesale_price")
    blank = pd.Series(np.nan, index=table.values.index)
    prices = table.values.get(price_key, blank).tolist()
    minimums = pd.to_numeric(table.values.get(key_of.get("min_shipment"), blank), errors="coerce")
    has_filled, faults = False, []
    for at, smallest_order in enumerate(minimums.fillna(1).clip(lower=1)):
        if not schedules[at]:
            continue
        quantity, price = schedules[at][0]
        if quantity <= smallest_order and pd.isna(prices[at]):
            prices[at], has_filled = price, True
        if (
            quantity <= 1
            and isinstance(prices[at], float)
            and abs(price - prices[at]) > _SAME_PRICE
        ):
            faults.append(
                f"{keys[at][0]!r} costs {price:g} from the first unit, but {prices[at]:g} in row "
                f"{table.row_numbers[at]} of the items; correct one, or leave that cell blank"
            )
    if faults:
        raise InputError(*faults[:_FAULTS_SHOWN])
    return {price_key: pd.Series(prices)} if has_filled else {}


def _without_list_price(schedule: Schedule, kind: str) -> Schedule:
    """Drop a price, or a discount of 0, from the first unit. That is the list price, no break."""
    if schedule and schedule[0][0] <= 1 and (kind == _PRICE or schedule[0][1] == 0):
        return schedule[1:]
    return schedule


def _as_lists(schedules: Sequence[Schedule], part: int) -> "pd.Series[Any]":
    """Write each item's quantities (part 0) or values (part 1) as `200|500`, or None if none."""
    texts = ("|".join(repr(each[part]).removesuffix(".0") for each in own) for own in schedules)
    return pd.Series([text or None for text in texts], dtype=object)


def _break_column(header: str) -> Column | None:
    found = names.guesses(header, _TARGETS, ("own", "breaks"))
    return guessed_column(header, found[0], _TARGETS) if found and found[0].is_clear else None


def _key_text(cell: object) -> str:
    return text_of(cell).casefold()


def _key_headers(table: Table, grid: Grid) -> tuple[list[str], list[str]]:
    """Return the headers to join on, in the items and in the breaks.

    They name the item, and then the supplier if both tables do. A header that both tables have
    is preferred to each table's own likeliest label.
    """
    in_items, in_breaks = [], []
    item_headers = {plain_name(header): str(header) for header in table.cells}
    shared = {h: item_headers[plain_name(h)] for h in grid.cells if plain_name(h) in item_headers}
    for role in ("item", "supplier"):
        if header := names.find_label_header(list(shared), role):
            label = shared[header]
        elif label := table.labels.get(role, ""):
            same = [header for header in shared if shared[header] == label]
            header = same[0] if same else names.find_label_header(list(grid.cells), role)
        if header:
            in_items.append(label)
            in_breaks.append(header)
        elif role == "item":
            raise InputError("it and the items each need a column that names the item, such as sku")
    return in_items, in_breaks


def _read_breaks(
    grid: Grid, labels: Sequence[str], find_separator: FindSeparator, warn: Warn
) -> tuple[str, dict[Key, dict[float, float]]]:
    """Return `break_prices` or `break_discounts`, and those values by key and quantity."""
    columns = [column for header in grid.cells if (column := _break_column(header))]
    columns.sort(key=lambda column: column.name != _QUANTITY)
    if [column.name == _QUANTITY for column in columns] != [True, False]:
        raise InputError(
            "it needs one column for the quantity from which a break applies, such as Min qty, and "
            f"one for its Price or Discount (%); it has {quoted_list(list(grid.cells))}"
        )
    grid = rows.drop_notes(grid, [column.header for column in columns], warn)
    numeric = [NumericColumn(column, grid.cells[column.header].tolist()) for column in columns]
    separator, strict = find_separator(numeric, grid.row_numbers.tolist())
    warn_of_formats(numeric, warn)
    read = [to_parameter_unit(n.parse(separator, strict), n.column).tolist() for n in numeric]
    found: dict[Key, dict[float, float]] = defaultdict(dict)
    faults = list(grid.faults.values())
    for at, key in enumerate(_row_keys(grid, labels)):
        values, number = [], grid.row_numbers[at]
        for column, cells in zip(columns, read, strict=True):
            try:
                values.append(column.parameters[0].read("" if pd.isna(cells[at]) else cells[at]))
            except ValueError as reason:
                cell = short_repr(grid.cells[column.header][at])
                faults.append(f"row {number}: {column.header} = {cell} {reason}")
        if len(values) == 2 and found[key].setdefault(values[0], values[1]) != values[1]:
            faults.append(f"row {number}: {key[0]!r} has two breaks at {values[0]:g}; keep one")
    if faults:
        raise InputError(*faults[:_FAULTS_SHOWN])
    return columns[1].name, found


def _row_keys(grid: Grid, labels: Sequence[str]) -> list[Key]:
    """Return each break's key. A row with no item takes its blank labels from the row above.

    A price list often names an item only beside its first break.
    """
    keys, key = [], ("",) * len(labels)
    for at, has_item in enumerate(is_filled(grid.cells[labels[0]])):
        own = [_key_text(grid.cells[header][at]) for header in labels]
        key = tuple(own if has_item else (a or b for a, b in zip(own, key, strict=True)))
        keys.append(key)
    return keys
