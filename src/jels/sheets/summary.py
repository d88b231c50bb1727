"""The lines that tell the user how a table was read, so that a misreading can be seen."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import field_named
from jels.modelling.parameters import plain_name
from jels.modelling.units import is_yearly
from jels.sheets.columns import IGNORE, Column, exact_column, quoted_list
from jels.sheets.names import CONTRACT, HOLDING_COST, HOLDING_RATE, is_contract
from jels.sheets.table import Table

#: Up to this many columns under their own names are described one by one. More are only counted.
_MOST_DESCRIBED = 8


def summarise_table(table: Table, defaults: Mapping[str, Any], model: str | None) -> list[str]:
    """Say which column is which parameter, what is passed through, and what the defaults fill.

    `model` is that of the rows that name none. For contracts, missing costs are pointed out too.
    """
    read = [column for column in table.columns if column.name != IGNORE]
    lines = [_describe_columns(table, read)]
    if table.from_breaks:
        priced = int(table.values["break_quantities"].notna().sum())
        lines.append(f"The table of breaks gives prices for {_rows(priced)}.")
    if others := [str(h) for h in table.cells if h not in {column.header for column in read}]:
        lines.append(f"Passed through: {quoted_list(others)}.")
    filled = _count_defaults(table, defaults, model)
    by_count = defaultdict(list)
    for name, count in filled.items():
        by_count[count].append(name)
    groups = [f"{', '.join(names)} in {_rows(n)}" for n, names in sorted(by_count.items()) if n]
    if groups:
        lines.append(f"The defaults filled {'; '.join(groups)}.")
    if is_contract(table.models):
        lines += _cost_notes(table, filled)
    return lines


def _describe_columns(table: Table, read: list[Column]) -> str:
    """Return the first line, which names the models and what each column was read as."""
    literal = [c for c in read if c.header == c.name and c.source == "exact"]
    counted = literal if len(literal) > _MOST_DESCRIBED else []
    parts = [_describe_column(column, table) for column in read if column not in counted]
    if counted:
        parts.append(f"{len(counted)} columns under their own names, in years and per year")
    models = f" for {', '.join(model.model for model in table.models)}" if table.models else ""
    return f"Read {_rows(len(table.values))}{models}: {'; '.join(parts)}."


def _describe_column(column: Column, table: Table) -> str:
    """Describe one column, as in `'Monthly usage' as demand (per month)`."""
    header, name = column.header, column.name
    if not column.parameters:
        return name if header == name else f"{header!r} as {name}"
    meanings = {field_named(model, column.key) for model in table.models} - {None}
    if len(meanings) > 1:
        return f"{header!r} as {' or '.join(sorted(map(str, meanings)))}, by the row's model"
    details = [_describe_unit(column, table)]
    meaning = column.parameters[0].meaning
    if column.source == "exact" and plain_name(header) != name and meaning:  # It is a symbol.
        details.insert(0, meaning[0].lower() + meaning[1:])
    if name == HOLDING_COST and _holding_cost_was_split(table):
        name = f"{name} or, in per cent, {HOLDING_RATE}"
    detail = ", ".join(filter(None, details))
    start = name if header == name else f"{header!r} as {name}"
    return f"{start} ({detail})" if detail else start


def _describe_unit(column: Column, table: Table) -> str:
    """Return the unit in which a column's numbers were read, or nothing if there is none."""
    parameter, unit = column.parameters[0], column.unit
    if is_yearly(parameter.unit):
        unit = unit._replace(per=unit.per or "year")
    if parameter.kind.days:
        unit = unit._replace(lasts=unit.lasts or "year")
    parsed = table.parsed.get(column.header)
    if parsed is None or parsed.dtype != object or parameter.is_list:
        return str(unit)
    if not any(isinstance(cell, float) and cell == cell for cell in parsed):
        return "in each cell's unit"
    return f"{unit} unless a cell says otherwise" if any(unit) else ""


def _holding_cost_was_split(table: Table) -> bool:
    """Whether the holding rates came from percentages in the column of holding costs."""
    return HOLDING_RATE in table.values and all(c.name != HOLDING_RATE for c in table.columns)


def _is_blank(table: Table, name: str, model: type[Pair]) -> "pd.Series[bool]":
    """Return which rows have no value for a parameter. All are blank if it has no column."""
    keys = [key for key in table.values if field_named(model, key) == name]
    return table.values[keys].isna().all(axis=1)


def _count_defaults(
    table: Table, defaults: Mapping[str, Any], default_model: str | None
) -> dict[str, int]:
    """Return, by parameter, how many rows take its default."""
    row_models = None
    if keys := [column.key for column in table.columns if column.name == "model"]:
        row_models = table.values[keys[0]].fillna(default_model or CONTRACT).map(plain_name)
    counts: dict[str, int] = {}
    for model in table.models:
        for name in filter(None, (field_named(model, key) for key in defaults)):
            takes_it = _is_blank(table, name, model)
            if row_models is not None:
                takes_it = takes_it & (row_models == plain_name(model.model))
            counts[name] = counts.get(name, 0) + int(takes_it.sum())
    return counts


def _cost_notes(table: Table, filled: Mapping[str, int]) -> Iterator[str]:
    """Point out the costs that contracts lack, and a default holding cost that adds to another.

    A contract takes an absent cost as 0, which a minimum or maximum order would hide. `filled`
    is the result of `_count_defaults`.
    """
    (model,) = table.models

    def rows_lacking(*names: str) -> int:
        if any(name in filled for name in names):
            return 0
        return int(pd.concat([_is_blank(table, n, model) for n in names], axis=1).all(axis=1).sum())

    if count := rows_lacking("order_cost", "shipment_cost", "truck_cost"):
        yield f"No order_cost is given for {_rows(count)}, so ordering costs nothing there."
    if count := rows_lacking(HOLDING_COST, HOLDING_RATE, "retailer_interest_charged"):
        yield f"No holding cost is given for {_rows(count)}, so stock costs nothing there."
    rows = len(table.values)
    if 0 < (count := rows_lacking("wholesale_price")) < rows:
        yield f"No price is given for {_rows(count)}, so the goods cost nothing there."
    has_credit = rows_lacking("payment_terms", "credit_period") < rows
    if has_credit and rows_lacking("retailer_interest_charged", "retailer_interest_earned") == rows:
        yield (
            "No interest rate is given, so time to pay is worth nothing; to value it, give "
            "--set retailer_interest_charged=RATE and take that rate out of the holding cost."
        )
    given = {c.name for key in table.values if (c := exact_column(str(key), table.models))}
    for one, other in (HOLDING_COST, HOLDING_RATE), (HOLDING_RATE, HOLDING_COST):
        if filled.get(one) and other in given and not _is_blank(table, other, model).all():
            yield f"The default {one} is added to the table's {other}."


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
