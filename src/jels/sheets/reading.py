"""What was read from a table, in a few lines."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from jels.modelling.pair import field_named
from jels.modelling.parameters import plain_name
from jels.modelling.units import is_yearly
from jels.sheets.ambiguities import HOLDING_COST, HOLDING_RATE
from jels.sheets.columns import IGNORE, Column, exact_column, listed
from jels.sheets.headers import is_contract
from jels.sheets.table import Table

# Up to this many, columns under their own names are given with their units.
_FEW = 8


def statement(table: Table, defaults: Mapping[str, Any], model: str | None) -> list[str]:
    """Which column is which parameter, what is passed through, and what the defaults fill."""
    read = [column for column in table.columns if column.name != IGNORE]
    literal = [c for c in read if c.header == c.name and c.source == "exact"]
    brief = literal if len(literal) > _FEW else []
    parts = [_reading(column, table) for column in read if column not in brief]
    parts += [f"{len(brief)} columns under their own names, in years and per year"] * bool(brief)
    count, models = len(table.values), ", ".join(model.model for model in table.models)
    lines = [f"Read {_rows(count)}{f' for {models}' * bool(models)}: {'; '.join(parts)}."]
    if table.joined:
        priced = int(table.values["break_quantities"].notna().sum())
        lines.append(f"The table of breaks gives prices for {_rows(priced)}.")
    if others := [str(h) for h in table.cells if h not in {column.header for column in read}]:
        lines.append(f"Passed through: {listed(others)}.")
    filled = _filled(table, defaults, model)
    by_count: dict[int, list[str]] = {}
    for name, rows in filled.items():
        by_count.setdefault(rows, []).append(name)
    groups = [f"{', '.join(names)} in {_rows(n)}" for n, names in sorted(by_count.items()) if n]
    if groups:
        lines.append(f"The defaults filled {'; '.join(groups)}.")
    return [*lines, *(_gaps(table, filled) if is_contract(table.models) else ())]


def _reading(column: Column, table: Table) -> str:
    if not column.parameters:
        return (
            column.name if column.header == column.name else f"{column.header!r} as {column.name}"
        )
    meanings = {field_named(model, column.key) for model in table.models} - {None}
    if len(meanings) > 1:
        return f"{column.header!r} as {' or '.join(sorted(map(str, meanings)))}, by the row's model"
    parameter, unit, name = column.parameters[0], column.unit, column.name
    if is_yearly(parameter.unit):
        unit = unit._replace(per=unit.per or "year")
    if parameter.kind.days:
        unit = unit._replace(lasts=unit.lasts or "year")
    words = [str(unit)]
    parsed = table.parsed.get(column.header)
    if parsed is not None and parsed.dtype == object and not parameter.is_list:
        is_bare = any(isinstance(cell, float) and cell == cell for cell in parsed)
        words = [f"{unit} unless a cell says otherwise" if is_bare else "in each cell's unit"]
        words *= any(unit) or not is_bare
    if name == HOLDING_COST and _splits(table):
        name = f"{name} or, in per cent, {HOLDING_RATE}"
    if column.source == "exact" and plain_name(column.header) != column.name and parameter.meaning:
        words.insert(0, parameter.meaning[0].lower() + parameter.meaning[1:])
    detail = ", ".join(filter(None, words))
    start = name if column.header == name else f"{column.header!r} as {name}"
    return f"{start} ({detail})" if detail else start


def _splits(table: Table) -> bool:
    return HOLDING_RATE in table.values and all(c.name != HOLDING_RATE for c in table.columns)


def _blank(table: Table, name: str, model: Any) -> "pd.Series[bool]":
    keys = [key for key in table.values if field_named(model, key) == name]
    return table.values[keys].isna().all(axis=1)


def _filled(table: Table, defaults: Mapping[str, Any], usual: str | None) -> dict[str, int]:
    """By parameter, how many rows take its default."""
    labels = [c.key for c in table.columns if c.name == "model"]
    named = table.values[labels[0]].fillna(usual or "contract").map(plain_name) if labels else None
    counts: dict[str, int] = {}
    for model in table.models if defaults else ():
        for name in filter(None, (field_named(model, key) for key in defaults)):
            blank = _blank(table, name, model)
            own = blank if named is None else blank & (named == plain_name(model.model))
            counts[name] = counts.get(name, 0) + int(own.sum())
    return counts


def _gaps(table: Table, filled: Mapping[str, int]) -> Iterator[str]:
    """A contract takes an absent cost as 0, which a minimum or maximum order would hide."""
    (model,) = table.models

    def lacking(*names: str) -> int:
        if any(name in filled for name in names):
            return 0
        return int(pd.concat([_blank(table, n, model) for n in names], axis=1).all(axis=1).sum())

    if count := lacking("order_cost", "shipment_cost", "truck_cost"):
        yield f"No order_cost is given for {_rows(count)}, so ordering costs nothing there."
    if count := lacking(HOLDING_COST, HOLDING_RATE, "retailer_interest_charged"):
        yield f"No holding cost is given for {_rows(count)}, so stock costs nothing there."
    rows = len(table.values)
    if 0 < (count := lacking("wholesale_price")) < rows:
        yield f"No price is given for {_rows(count)}, so the goods cost nothing there."
    has_credit = lacking("payment_terms", "credit_period") < rows
    if has_credit and lacking("retailer_interest_charged", "retailer_interest_earned") == rows:
        yield (
            "No interest rate is given, so time to pay is worth nothing; to value it, give "
            "--set retailer_interest_charged=RATE and take that rate out of the holding cost."
        )
    given = {
        column.name for key in table.values if (column := exact_column(str(key), table.models))
    }
    for one, other in (HOLDING_COST, HOLDING_RATE), (HOLDING_RATE, HOLDING_COST):
        if filled.get(one) and other in given and not _blank(table, other, model).all():
            yield f"The default {one} is added to the table's {other}."


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
