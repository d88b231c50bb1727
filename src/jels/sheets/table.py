"""`Table`, the result of reading: the cells as written, and the values that the solvers take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from jels.modelling.pair import Pair
from jels.sheets import names
from jels.sheets.cells import Cells, Displayed, Formatted
from jels.sheets.columns import IGNORE, Column, exact_column, guessed_column
from jels.sheets.names import AS_WRITTEN, HOLDING_RATE
from jels.sheets.values import has_holding_rates


@dataclass(frozen=True)
class Table:
    """A table that has been read. Its rows are the items, without notes and totals."""

    #: The cells as they were written, under the user's headers.
    cells: pd.DataFrame
    #: The same rows for the solvers. The parameters are in their own units, under names that the
    #: models know, and a cell that could not be read is text. The other columns pass through.
    values: pd.DataFrame
    #: Each row's number, as a spreadsheet shows it.
    row_numbers: list[int]
    #: By the position of a column in the input, its new header if a row of units has added to it.
    unit_headers: Mapping[int, str]
    #: What the reader had to assume.
    warnings: list[str]
    #: By position, why a row is unreadable as a whole. Its `values` cannot pass validation.
    faults: dict[int, str]
    #: The columns that are read, or that are ignored although their headers have a meaning.
    columns: list[Column]
    #: The models of the rows. Empty if no model is named, and the contract is not assumed.
    models: list[type[Pair]]
    #: The decimal separator, "." or ",". None if each cell was read on its own.
    separator: str | None
    #: The numeric columns by header, with decimal points but still in the units of the input.
    parsed: Mapping[str, Cells]
    #: By the header of a numeric column, the header of the column that gave each row's period.
    #: Beside converted numbers the latter is renamed, or a second reading would apply it again.
    period_columns: Mapping[str, str]
    #: The columns of `values` that a table of price breaks has added or filled in.
    from_breaks: Sequence[str] = ()

    @property
    def parameter_columns(self) -> list[str]:
        """The columns of `values` that are parameters of the models."""
        found = (exact_column(str(key), self.models) for key in self.values)
        return [column.header for column in found if column and column.is_parameter]

    @property
    def labels(self) -> dict[str, str]:
        """The headers of the columns that name each row's `item` and `supplier`, if any do."""
        read = {column.name: column.header for column in self.columns}
        others = [str(header) for header in self.cells if header not in read.values()]
        found = {r: read.get(r) or names.find_label_header(others, r) for r in ("item", "supplier")}
        return {role: header for role, header in found.items() if header}

    def echo(self, output: str | PathLike[str] | None = None) -> pd.DataFrame:
        """Return the input columns for the result file `output`, whose suffix is its format.

        That file must read back with no option and give the same values. So a parameter that an
        option supplied is added under its own name. Parsed numbers replace the text if the input
        has decimal commas, because a German 30.000 would turn into 30 beside the results' decimal
        points. They also do in xlsx and JSON, where a number should not be stored as text.
        """
        is_typed = Path(output or "").suffix.lower() in (".xlsx", ".json")
        echoed = self.cells.copy(deep=False)
        is_readable = ~self.cells.index.isin(list(self.faults))
        for column in (column for column in self.columns if column.header in self.parsed):
            cells = self.cells[column.header]
            if is_typed or self.separator == "," or {Formatted, Displayed} & {*map(type, cells)}:
                echoed[column.header] = self._echoed_numbers(column).where(is_readable, cells)
        renamed, added = self._echoed_headers()
        extra = {key: self.values[key] for key in added if key in self.values}
        return echoed.rename(columns=renamed).assign(**extra)

    def _echoed_numbers(self, column: Column) -> "pd.Series[Any]":
        """Return a column's numbers in the unit in which a second reading will take them."""
        header = column.header
        is_plain = column.source == "exact" and not has_holding_rates(column, self.parsed)
        if is_plain and header not in self.period_columns:
            return self.values[header]
        return pd.Series(self.parsed[header])

    def _echoed_headers(self) -> tuple[dict[str, str], list[str]]:
        """Return the headers that `echo` renames, and the columns of `values` that it adds."""
        renamed, added = {}, list(self.from_breaks)
        for column in self.columns:
            header, unaided = column.header, self._read_without_options(column.header)
            is_mapped = column.source == "mapped"
            reads_alike = unaided and (unaided.name, unaided.unit) == (column.name, column.unit)
            if column.name == IGNORE:
                renamed[header] = names.as_ignored(header) if unaided else header
            elif column.key in self.from_breaks or (is_mapped and not reads_alike):
                renamed[header] = header + AS_WRITTEN if unaided else header
                added.append(column.key)
                if has_holding_rates(column, self.parsed):
                    added.append(HOLDING_RATE)
            elif is_mapped and column.has_stated_unit and header != column.name:
                renamed[header] = header + AS_WRITTEN
                added.append(column.name)
            if header in self.period_columns and column.name in added:
                renamed[self.period_columns[header]] = self.period_columns[header] + AS_WRITTEN
        return renamed, added

    def _read_without_options(self, header: str) -> Column | None:
        """Return what a header would be read as with no mapping, or None if it means nothing.

        A guess that is not clear gives an ignored column.
        """
        if column := exact_column(names.without_letter(header), self.models):
            return column
        targets = names.targets_of(self.models)
        if not (found := names.guesses(header, targets, names.sources_for(self.models))):
            return None
        is_clear = found[0].is_clear
        return guessed_column(header, found[0], targets) if is_clear else Column(header, IGNORE, "")
