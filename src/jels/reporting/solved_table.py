"""A table of pairs with its results: the data behind a table's report and its workbook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jels.reporting.wording import is_just_under, order_size_text
from jels.sheets.table import Table
from jels.studies.tables.reading import Rows, read_rows
from jels.studies.tables.results import join_to_inputs
from jels.studies.tables.terms import policy_books, terms_of


class YearlyAmounts(NamedTuple):
    """A column of yearly costs or profits. It is NaN in the rows that its title does not fit."""

    title: str
    amounts: "pd.Series[float]"
    #: Whether these are the amounts of today's policies, which only some rows may have.
    is_today: bool


@dataclass
class SolvedTable:
    """A table as it was read, and the results of its rows in the same order."""

    table: Table
    #: The model of rows that name none.
    model: str | None
    #: The values for blank cells and absent columns.
    defaults: dict[str, Any]
    #: The result columns alone, without the input's.
    results: pd.DataFrame
    #: The solution method, if the workbook is to name one.
    method: str | None = None
    #: The result columns to write, where a user's table has them in another form than `results`.
    written_results: pd.DataFrame | None = None

    def result_table(self, path: str | PathLike[str] | None = None) -> pd.DataFrame:
        """The input's columns and then the results, for a file of this name or else as CSV."""
        results = self.results if self.written_results is None else self.written_results
        return join_to_inputs(self.table.echo(path), results)

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """Each row's `item` and `supplier`, for whichever of the two the table has a column."""
        table = self.table
        return {role: list(map(str, table.cells[header])) for role, header in table.labels.items()}

    def row_name(self, position: int) -> str:
        """A row as a reader knows it: `Hinge from Acme (row 3)`, or `row 3` if it has no labels."""
        words = [" ".join(cells[position].split()) for cells in self.labels.values()]
        row = f"row {self.table.row_numbers[position]}"
        return f"{' from '.join(filter(None, words))} ({row})" if any(words) else row

    @cached_property
    def rows(self) -> Rows:
        """The rows as validated pairs."""
        return read_rows(self.table.values, self.model, self.defaults)

    @cached_property
    def terms(self) -> pd.DataFrame:
        """The cases, price and payments of each row's policy. `terms_of` lists the columns."""
        return terms_of(self.rows, self.results)

    @cached_property
    def has_supplier(self) -> bool:
        """Whether the supplier earns or pays anything in some row."""
        return bool(self.results["supplier_profit"].fillna(0).any())

    def yearly_amounts(self) -> Iterator[YearlyAmounts]:
        """The columns of money: costs for the rows with no sales, and profits for the others."""
        results, is_cost = self.results, self.terms["is_cost"]
        is_ordered = results["cycle_time"] > 0
        for word, sign, rows in ("cost", -1, is_cost), ("profit", 1, is_ordered & ~is_cost):
            if not rows.any():
                continue
            joint = f"joint {word}" if self.has_supplier else word
            titles = {"joint_profit": f"{joint.capitalize()} a year"}
            if self.has_supplier:
                titles["retailer_profit"] = f"Retailer's {word} a year"
            if "gain" in results and "objective" in results and self.has_supplier:
                titles["today_retailer_profit"] = f"Retailer's {word} today"
            elif "gain" in results:
                titles["today_joint_profit"] = f"{joint.capitalize()} today"
            for name, title in titles.items():
                amounts = sign * results[name].where(rows) + 0.0  # Adding 0 turns -0.0 into 0.0.
                yield YearlyAmounts(title, amounts, name.startswith("today_"))


def size_texts(rows: Rows, results: pd.DataFrame, positions: Sequence[int]) -> dict[int, str]:
    """By position, the shipment sizes of some solved rows, as `order_size_text` words them."""
    just_under = np.zeros(len(results), dtype=bool)
    for batch, _, book in policy_books(rows, results, np.isin(np.arange(len(results)), positions)):
        just_under[batch.positions] = is_just_under(book)
    sizes = results["shipment_size"]
    return {at: order_size_text(sizes.iloc[at], just_under[at]) for at in positions}
