"""A table twice over: as it was written, and as the solvers take it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.pair import Pair
from jels.modelling.parameters import plain_name
from jels.sheets import names, rows, unapplied
from jels.sheets.ambiguities import HOLDING_COST, HOLDING_RATE, find_ambiguities
from jels.sheets.cells import Cells, Displayed, Formatted, is_filled, text_of
from jels.sheets.columns import IGNORE, LABELS, Column, Warn, exact_column, guessed_column
from jels.sheets.headers import ColumnOptions, Headers, read_headers
from jels.sheets.numeric import (
    NumericColumn,
    resolve_uom,
    terms_as_text,
    to_parameter_unit,
    warn_of_currencies,
    warn_of_formats,
)

# Terms that a buyer's sheet marks as absent with a dash, n/a or, for a size, 0.
_SIZES = ("pack_size", "max_shipment", "warehouse_capacity")
_OPTIONAL = (*_SIZES, "min_shipment", "safety_stock", "lead_time", "payment_terms")
_NOTHING = {"-", "--", "—", "n/a", "na", "n.a.", "nil", "null", "no moq"}
_ROWS_SHOWN = 8


@dataclass(frozen=True)
class Grid:
    """The cells below a table's header."""

    cells: dict[str, Cells]
    #: Where each column stands, from 0, and each row's number as the user sees it.
    places: dict[str, int]
    numbers: Cells
    #: By its number, why a row is unreadable as a whole.
    faults: Mapping[int, str] = field(default_factory=dict)

    def without(self, unwanted: rows.Mask) -> "Grid":
        if not unwanted.any():
            return self
        cells = {header: own[~unwanted] for header, own in self.cells.items()}
        return replace(self, cells=cells, numbers=self.numbers[~unwanted])

    def describe_rows(self, wanted: rows.Mask) -> str:
        """Some rows by their numbers and first words."""

        def name(at: int) -> str:
            text = next(filter(None, (text_of(own[at]) for own in self.cells.values())), "")
            return f"{self.numbers[at]} ({text[:30]!r})" if text else str(self.numbers[at])

        found = np.flatnonzero(wanted).tolist()
        more = f" and {len(found) - _ROWS_SHOWN:,} more" * (len(found) > _ROWS_SHOWN)
        return f"row{'s' * (len(found) > 1)} {', '.join(map(name, found[:_ROWS_SHOWN]))}{more}"


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame
    #: The parameters in their own units, under names that the models know, and the other columns.
    values: pd.DataFrame
    #: As a spreadsheet shows them.
    row_numbers: list[int]
    warnings: list[str]
    #: By position, why a row is unreadable as a whole. Its `values` cannot pass validation.
    faults: dict[int, str]
    #: The columns that are read, or that are set aside though their headers have a meaning.
    columns: list[Column]
    models: list[type[Pair]]
    decimal: str | None
    #: The numeric columns by header, with decimal points but in the units of the input.
    parsed: Mapping[str, Cells]
    #: By header, the column that gave each row's period. Beside converted figures it is renamed,
    #: or a second reading would apply it again.
    periods: Mapping[str, str]
    #: The columns of `values` that come from a second table.
    joined: Sequence[str] = ()

    @property
    def parameter_columns(self) -> list[str]:
        """Among `values`."""
        found = (exact_column(str(key), self.models) for key in self.values)
        return [column.header for column in found if column and column.is_parameter]

    @property
    def labels(self) -> dict[str, str]:
        """The headers of the columns that name each row's `item` and `supplier`, if any do."""
        read = {column.name: column.header for column in self.columns}
        others = [str(header) for header in self.cells if header not in read.values()]
        found = {r: read.get(r) or names.label_among(others, r) for r in ("item", "supplier")}
        return {role: header for role, header in found.items() if header}

    def echo(self, output: str | PathLike[str] | None = None) -> pd.DataFrame:
        """The input as it should appear in a result file, which reads the same with no option.

        Results have decimal points, beside which a German 30.000 would turn into 30; and where
        a format has types, a number should not be stored as text.
        """
        is_typed = Path(output or "").suffix.lower() in (".xlsx", ".json") or self.decimal == ","
        echoed, renamed = self.cells.copy(deep=False), {}
        sound = ~self.cells.index.isin(list(self.faults))
        added = list(self.joined)
        for column in self.columns:
            header, cells = column.header, self.cells[column.header]
            if header in self.parsed and (is_typed or {Formatted, Displayed} & {*map(type, cells)}):
                is_plain = column.source == "exact" and not _has_percentages(column, self.parsed)
                is_plain &= header not in self.periods
                own = self.values[header] if is_plain else pd.Series(self.parsed[header])
                echoed[header] = own.where(sound, cells)
            alone = self._read_alone(header)
            if column.name == IGNORE:
                renamed[header] = _ignored(header) if alone else header
            elif column.key in self.joined or (
                column.source == "mapped" and _differ(column, alone)
            ):
                renamed[header] = header + names.AS_WRITTEN * bool(alone)
                added += [column.key, *[HOLDING_RATE] * _has_percentages(column, self.parsed)]
            elif column.source == "mapped" and column.has_stated_unit and header != column.name:
                renamed[header] = header + names.AS_WRITTEN
                added.append(column.name)
            if header in self.periods and column.name in added:
                renamed[self.periods[header]] = self.periods[header] + names.AS_WRITTEN
        extra = {key: self.values[key] for key in added if key in self.values}
        return echoed.rename(columns=renamed).assign(**extra)

    def _read_alone(self, header: str) -> Column | None:
        targets = names.targets_of(self.models)
        is_contract = [model.model for model in self.models] == ["contract"]
        found = names.guesses(header, targets, ("own", "names")[: 1 + is_contract])
        column = exact_column(header.partition(" (column ")[0], self.models)
        if column or not found:
            return column
        is_sound = not (found[0].odd or found[0].uom or found[0].misfit)
        return guessed_column(header, found[0], targets) if is_sound else Column(header, IGNORE, "")


def _differ(column: Column, alone: Column | None) -> bool:
    return not alone or (alone.name, alone.unit) != (column.name, column.unit)


def _ignored(header: str) -> str:
    return header.partition(" (column ")[0].removesuffix(names.IGNORED) + names.IGNORED


def parse_table(
    grid: Grid,
    choices: ColumnOptions,
    find_separator: Callable[[Sequence[NumericColumn], Sequence[int]], tuple[str | None, bool]],
    warn: Warn,
    defer_model: bool = False,
) -> Table:
    """Read a table. A bad cell is left for its row to report; a doubt raises InputError.

    `find_mark` gives the decimal mark, and whether the user insists on it.
    """
    mapped = set(map(plain_name, choices.columns))
    grid = with_units(grid, lambda header: plain_name(header) in mapped or names.is_known(header))
    headers = read_headers(grid.cells, grid.places, choices, warn, defer_model)
    own = [column.header for column in headers.columns if column.parameters]
    models = [is_filled(grid.cells[c.header]) for c in headers.columns if c.name == "model"]
    remarks = rows.note_rows(grid.cells, own, models[0] if models else grid.numbers < 0)
    if remarks.any():
        warn(f"left out as headings or notes, with no figures: {grid.describe_rows(remarks)}")
        grid = grid.without(remarks)
    if (second := unapplied.break_table_at(grid.cells, headers.columns)) is not None:
        raise InputError(
            f"row {grid.numbers[second]} begins a table of price breaks; move it to a file or "
            "sheet of its own, and name that with --breaks"
        )
    for header in (c.header for c in headers.columns if c.name == "payment_terms"):
        terms = terms_as_text(grid.cells[header], header, warn)
        grid = replace(grid, cells=grid.cells | {header: terms})
    whole, periods = unapplied.apply_unit_columns(grid.cells, headers.columns, warn)
    # The cells of a row that has slid are evidence of nothing.
    slid = np.isin(grid.numbers, list(grid.faults))
    numeric = [column for column in headers.columns if column.is_numeric]
    figures = [
        NumericColumn(column, np.where(slid, "", whole[column.header]).tolist())
        for column in [*numeric, *_waiting(grid, headers, defer_model)]
        if whole[column.header].dtype == object
    ]
    mark, strict = find_separator(figures, grid.numbers.tolist())
    warn_of_currencies(figures, warn)
    resolve_uom(figures, headers.columns, warn)
    warn_of_formats(figures, warn)
    parsed = {column.header: grid.cells[column.header] for column in numeric}
    parsed |= {
        each.column.header: each.parse(mark, strict)
        for each in figures
        # Money in a count that waits for its model must still show when that is named.
        if each.column in numeric or not (each.currencies and each.column.is_count)
    }
    totals, unsure = rows.total_rows(grid.cells, parsed, own)
    if unsure.any():
        warn(
            f"kept as items, since the figures are no sums of others: {grid.describe_rows(unsure)}"
        )
    if totals.any():
        warn(f"left out as totals: {grid.describe_rows(totals)}")
        grid, parsed = grid.without(totals), {h: own[~totals] for h, own in parsed.items()}
    money = {each.column.header for each in figures if each.currencies}
    if found := list(find_ambiguities(headers, parsed, money, choices, warn)):
        raise InputError(*found)
    for hint in headers.hints if own or models else ():
        warn(hint)
    bare = np.full(len(grid.numbers), bool(own))
    for header in own:
        bare[bare] = ~is_filled(grid.cells[header][bare])
    if bare.any():
        warn(f"only the defaults give figures for {grid.describe_rows(bare)}")
    faults = {at: grid.faults[n] for at, n in enumerate(grid.numbers.tolist()) if n in grid.faults}
    cells, values = _frame(grid.cells), _frame(_values(grid, headers, parsed))
    values = values.rename(columns={h: h + names.AS_WRITTEN for h in periods.values()})
    numbers = grid.numbers.tolist()
    table = Table(
        cells, values, numbers, [], faults, headers.columns, headers.models, mark, parsed, periods
    )
    if faults and (own or models):
        # So that no caller can solve these rows on defaults alone.
        key = min(
            (c for c in headers.columns if c.is_parameter or c.name == "model"),
            key=lambda c: c.name != "model",
        ).key
        values[key] = values[key].astype(object)
        values.loc[list(faults), key] = "(the row has more cells than the header)"
    return table


def _waiting(grid: Grid, headers: Headers, defer_model: bool) -> list[Column]:
    """The columns that a contract would read, whose decimal mark only the file can settle."""
    if headers.models or not defer_model:
        return []
    targets, read = names.targets_of([]), {column.header for column in headers.columns}
    found = ((h, names.guesses(h, targets)) for h in grid.cells if h not in read)
    return [c for h, own in found if own and (c := guessed_column(h, own[0], targets)).is_numeric]


def with_units(grid: Grid, is_known: Callable[[str], bool]) -> Grid:
    """The table with a row of units made part of its headers."""
    first = {header: own[0] for header, own in grid.cells.items() if len(own)}
    if not (units := rows.units_in(first, is_known)):
        return grid
    labels = {names.label_among([h], role) for h in units for role in ("item", "supplier")}
    kept = {h for h in grid.cells if h not in units or h in labels or h.lower() in LABELS}
    new = {h: h if h in kept else f"{h} ({units[h]})" for h in grid.cells}
    cells = {new[header]: own[1:] for header, own in grid.cells.items()}
    places = {new[header]: place for header, place in grid.places.items()}
    return Grid(cells, places, grid.numbers[1:], grid.faults)


def _values(grid: Grid, headers: Headers, parsed: Mapping[str, Cells]) -> dict[str, Cells]:
    read = {column.header: column for column in headers.columns}
    targets, values = names.targets_of(headers.models), {}
    has_rate = HOLDING_RATE in (column.name for column in headers.columns)
    for header, cells in grid.cells.items():
        column = read.get(header)
        if column is None or column.name == IGNORE:
            key = _ignored(header) if column else header
            key = header + names.IGNORED if key in values else key
            values[key] = parsed[header] if header in parsed else _or_none(cells)
            continue
        if column.name in LABELS:
            # Trimmed, because a stray space would part an item from its rival suppliers.
            found = np.array([text_of(cell) or None for cell in cells], dtype=object)
        elif not column.is_numeric:
            found = _or_none(cells)
        elif headers.is_contract and not has_rate and _has_percentages(column, parsed):
            is_rate = np.array([_is_percentage(cell) for cell in parsed[header]])
            rate = replace(column, parameters=[targets[HOLDING_RATE]])
            values[HOLDING_RATE] = to_parameter_unit(
                np.where(is_rate, parsed[header], np.nan), rate
            )
            found = to_parameter_unit(np.where(is_rate, np.nan, parsed[header]), column)
        else:
            found = to_parameter_unit(parsed[header], column)
        if headers.is_contract and column.name in _OPTIONAL and header != column.name:
            marks = {*_NOTHING, *["0.0"] * (column.name in _SIZES)}
            found = np.where([str(cell).strip().lower() in marks for cell in found], np.nan, found)
        values[column.key] = found
    return values


def _has_percentages(column: Column, parsed: Mapping[str, Cells]) -> bool:
    """Whether a column of holding costs has some that are rates."""
    return column.name == HOLDING_COST and any(map(_is_percentage, parsed[column.header]))


def _is_percentage(cell: object) -> bool:
    return isinstance(cell, str) and any(word in cell.lower() for word in ("%", "cent", "pct"))


def _or_none(cells: Cells) -> Cells:
    return np.where(cells == "", np.array(None), cells) if cells.dtype == object else cells


def _frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(own, dtype=own.dtype) for name, own in columns.items()})
