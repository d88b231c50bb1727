"""Price breaks from a second table, one break a row."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.parameters import AMOUNT, FRACTION, Parameter, plain_name, shown
from jels.sheets import names, rows
from jels.sheets.cells import is_filled, text_of
from jels.sheets.columns import Column, Warn, guessed_column, listed
from jels.sheets.headers import is_contract
from jels.sheets.numeric import NumericColumn, to_parameter_unit, warn_of_formats
from jels.sheets.table import Grid, Table, with_units

_QUANTITY, _PRICE, _DISCOUNT = "break_quantities", "break_prices", "break_discounts"
_TARGETS = {
    _QUANTITY: Parameter("", unit="units", kind=replace(AMOUNT, unit="units")),
    _PRICE: Parameter("", unit="money/unit", kind=replace(AMOUNT, unit="money/unit")),
    _DISCOUNT: Parameter("", unit="share", kind=FRACTION),
}
FindSeparator = Callable[[Sequence[NumericColumn], Sequence[int]], tuple[str | None, bool]]
Key = tuple[str, ...]


def is_break_header(header: str) -> bool:
    return _column(header) is not None


def with_breaks(table: Table, grid: Grid, find_separator: FindSeparator, warn: Warn) -> Table:
    """The table with each item's breaks. One from the first unit is the list price."""
    if not is_contract(table.models):
        raise InputError("price breaks need every row's model to be contract")
    read = {column.name: column.key for column in table.columns}
    if read.keys() & _TARGETS.keys():
        raise InputError("the items have columns of breaks too; keep those or this table")
    grid = with_units(grid, is_break_header)
    ours, theirs = _key_columns(table, grid)
    name, breaks = _breaks(grid, theirs, find_separator, warn)
    keys = list(zip(*(map(_key, table.cells[header]) for header in ours), strict=True))
    if unknown := [" from ".join(key) for key in breaks.keys() - set(keys)]:
        if len(unknown) == len(breaks):
            raise InputError(f"none of its items is in the column {ours[0]!r} of the table")
        warn(f"no row has these items, so their breaks are not used: {listed(sorted(unknown), 8)}")
    price_key = read.get("wholesale_price", "wholesale_price")
    blank = pd.Series(np.nan, index=table.values.index)
    prices = table.values.get(price_key, blank).tolist()
    least = pd.to_numeric(table.values.get(read.get("min_shipment"), blank), errors="coerce")
    lists: dict[str, list[str | None]] = {_QUANTITY: [], name: []}
    joined, faults = [_QUANTITY, name], []
    for at, (key, smallest) in enumerate(zip(keys, least.fillna(1).clip(lower=1), strict=True)):
        own = sorted(breaks.get(key, {}).items())
        if own and name == _PRICE and own[0][0] <= smallest and pd.isna(prices[at]):
            prices[at], joined = own[0][1], [_QUANTITY, name, price_key]
        if own and own[0][0] <= 1 and (name == _PRICE or own[0][1] == 0):
            first = own.pop(0)[1]
            if name == _PRICE and isinstance(prices[at], float) and abs(first - prices[at]) > 1e-9:
                faults.append(
                    f"{key[0]!r} costs {first:g} from the first unit, but {prices[at]:g} in row "
                    f"{table.row_numbers[at]} of the items; correct one, or leave that cell blank"
                )
        for place, entries in enumerate(lists.values()):
            entries.append("|".join(repr(each[place]).removesuffix(".0") for each in own) or None)
    if faults:
        raise InputError(*faults[:20])
    added = {key: pd.Series(own, dtype=object) for key, own in lists.items()}
    added |= {price_key: pd.Series(prices)} if price_key in joined else {}
    return replace(table, values=table.values.assign(**added), joined=joined)


def _column(header: str) -> Column | None:
    found = names.guesses(header, _TARGETS, ("own", "breaks"))
    is_sound = found and not (found[0].odd or found[0].misfit or found[0].uom)
    return guessed_column(header, found[0], _TARGETS) if is_sound else None


def _key(cell: object) -> str:
    return text_of(cell).casefold()


def _key_columns(table: Table, grid: Grid) -> tuple[list[str], list[str]]:
    """The headers that name the item, and the supplier if both tables do, in each table."""
    ours, theirs = [], []
    alike = {plain_name(header): str(header) for header in table.cells}
    shared = [header for header in grid.cells if plain_name(header) in alike]
    for role in ("item", "supplier"):
        if header := names.label_among(shared, role):
            ours.append(alike[plain_name(header)])
        elif role in table.labels:
            named = [h for h in shared if alike[plain_name(h)] == table.labels[role]]
            header = named[0] if named else names.label_among(list(grid.cells), role)
            ours += [table.labels[role]] * bool(header)
        if role == "item" and not header:
            raise InputError("it and the items each need a column that names the item, such as sku")
        theirs += [header] if header else []
    return ours, theirs


def _breaks(
    grid: Grid, labels: Sequence[str], find_separator: FindSeparator, warn: Warn
) -> tuple[str, dict[Key, dict[float, float]]]:
    """Whether the table has prices or discounts, and those by item and quantity."""
    columns = sorted(filter(None, map(_column, grid.cells)), key=lambda c: c.name != _QUANTITY)
    if [column.name == _QUANTITY for column in columns] != [True, False]:
        raise InputError(
            "it needs one column for the quantity from which a break applies, such as Min qty, and "
            f"one for its Price or Discount (%); it has {listed(list(grid.cells))}"
        )
    notes = rows.note_rows(grid.cells, [column.header for column in columns], grid.numbers < 0)
    if notes.any():
        warn(f"left out as headings or notes, with no figures: {grid.describe_rows(notes)}")
        grid = grid.without(notes)
    figures = [NumericColumn(column, grid.cells[column.header].tolist()) for column in columns]
    mark, strict = find_separator(figures, grid.numbers.tolist())
    warn_of_formats(figures, warn)
    read = [to_parameter_unit(each.parse(mark, strict), each.column).tolist() for each in figures]
    found: dict[Key, dict[float, float]] = defaultdict(dict)
    faults, key = list(grid.faults.values()), ("",) * len(labels)
    has_item = is_filled(grid.cells[labels[0]])
    for at, number in enumerate(grid.numbers.tolist()):
        # A price list often names an item only beside its first break.
        own = [_key(grid.cells[header][at]) for header in labels]
        key = tuple(own if has_item[at] else (a or b for a, b in zip(own, key, strict=True)))
        values = []
        for column, cells in zip(columns, read, strict=True):
            try:
                values.append(
                    column.parameters[0].read(cells[at] if cells[at] == cells[at] else "")
                )
            except ValueError as reason:
                cell = shown(grid.cells[column.header][at])
                faults.append(f"row {number}: {column.header} = {cell} {reason}")
        if len(values) == 2 and found[key].setdefault(values[0], values[1]) != values[1]:
            faults.append(f"row {number}: {key[0]!r} has two breaks at {values[0]:g}; keep one")
    if faults:
        raise InputError(*faults[:20])
    return columns[1].name, found
