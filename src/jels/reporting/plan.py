"""A solved table as a plan to forward: a row for each order, in a buyer's words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jels.files.layout import MONEY, PERCENT, TENTHS, WHOLE, Column
from jels.modelling.decisions import declared
from jels.modelling.notation import DAYS_PER_YEAR
from jels.modelling.parameters import plain_name
from jels.modelling.policy import switches
from jels.reporting.advice import limit_text, payment_text
from jels.reporting.wording import decision_unit, spaced
from jels.sheets.table import Table
from jels.studies.tables.batches import Rows, read_rows
from jels.studies.tables.terms import terms_of
from jels.studies.tables.today import today_columns

_REPORTED = {"packs": "Packs", "trucks": "Trucks", "reorder_point": "Reorder point"}


@dataclass
class Plan:
    table: Table
    model: str | None
    defaults: dict[str, Any]
    #: The result columns alone.
    results: pd.DataFrame

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The item and the supplier of each row, as far as the table names them."""
        table = self.table
        return {role: list(map(str, table.cells[header])) for role, header in table.labels.items()}

    def name(self, position: int) -> str:
        words = [" ".join(own[position].split()) for own in self.labels.values()]
        row = f"row {self.table.row_numbers[position]}"
        return f"{' from '.join(filter(None, words))} ({row})" if any(words) else row

    @cached_property
    def rows(self) -> Rows:
        return read_rows(self.table.values, self.model, self.defaults)

    @cached_property
    def terms(self) -> pd.DataFrame:
        return terms_of(self.rows, self.results)

    @cached_property
    def has_supplier(self) -> bool:
        return bool(self.results["supplier_profit"].fillna(0).any())

    def amounts(self) -> Iterator[tuple[str, "pd.Series[float]"]]:
        """The yearly money by title. With no sales it is a cost, and is shown as one."""
        results, is_cost = self.results, self.terms["is_cost"]
        ordered = results["cycle_time"] > 0
        for word, sign, rows in ("cost", -1, is_cost), ("profit", 1, ordered & ~is_cost):
            joint = f"joint {word}" if self.has_supplier else word
            titles = {"joint_profit": f"{joint.capitalize()} a year"}
            if self.has_supplier:
                titles["retailer_profit"] = f"Retailer's {word} a year"
            if "gain" in results and "objective" in results and self.has_supplier:
                titles["today_retailer_profit"] = f"Retailer's {word} today"
            elif "gain" in results:
                titles["today_joint_profit"] = f"{joint.capitalize()} today"
            for name, title in titles.items() if rows.any() else ():
                yield title, sign * results[name].where(rows) + 0.0

    def columns(self) -> list[Column]:
        """A rival that is not chosen is left out. A row that failed stays, with its cause."""
        results = self.results
        remarks = zip(results["status"], results["message"], results["notes"], strict=True)
        optional = [
            *self._decisions(),
            _prices(self.terms["price_paid"]),
            Column("Terms", self._terms()),
            *(Column(title, _cells(amounts), MONEY) for title, amounts in self.amounts()),
            *([Column("Gain a year", _cells(results["gain"]), MONEY)] if "gain" in results else []),
            *self._today(),
            Column("Notes", [self._remark(*row) for row in remarks]),
        ]
        size = results["shipment_size"]
        # An item's name does not tell its rivals apart.
        has_rivals = (results["status"] == "not chosen").any()
        is_named = "supplier" in self.labels if has_rivals else bool(self.labels)
        names = [Column(role.capitalize(), cells) for role, cells in self.labels.items()]
        columns = [
            *names[:1],
            *self._description(),
            *names[1:],
            *([] if is_named else [Column("Row", self.table.row_numbers, "0")]),
            _amount("Order quantity", size),
            Column("Days between orders", _cells(results["cycle_time"] * DAYS_PER_YEAR), TENTHS),
            *(column for column in optional if any(c not in (None, "") for c in column.cells)),
        ]
        shown = np.flatnonzero(results["status"] != "not chosen").tolist()
        return [c._replace(cells=[c.cells[at] for at in shown]) for c in columns]

    def _terms(self) -> list[str]:
        """The terms that apply, and the limit that an order stands at."""
        said = list(map(_terms_text, self.terms["cases"], self.terms["payments"]))
        sizes = self.results["shipment_size"].to_numpy(dtype=float, na_value=np.nan)
        for batch, name in product(self.rows.batches, ("min_shipment", "max_shipment")):
            limit, at = batch.values.get(name, np.nan), batch.positions
            for row in at[(sizes[at] > 0) & np.isclose(sizes[at], limit, rtol=1e-9, atol=0)]:
                binds = limit_text({"name": name, "value": sizes[row], "cost": None})
                said[row] = "; ".join(filter(None, [binds, said[row]]))
        return said

    def _description(self) -> Iterator[Column]:
        """An item's code means little to whoever gets the plan."""
        for header, cells in self.table.cells.items():
            if "description" in plain_name(header) and header not in self.table.labels.values():
                yield Column("Description", list(map(str, cells)))
                return

    def _today(self) -> Iterator[Column]:
        """Today's quantity, and its supplier where a rival replaces that."""
        table, source = self.table, np.arange(len(self.results))
        if "today_row" in self.results:
            numbers = self.results["today_row"].to_numpy(dtype=float, na_value=np.nan)
            source = np.where(numbers > 0, np.searchsorted(table.row_numbers, numbers), source)
        if header := today_columns(table.values.columns, self.rows.models).get("shipment_size"):
            sizes = pd.to_numeric(table.values[header], errors="coerce")
            yield _amount("Quantity today", sizes.iloc[source])
        names = self.labels.get("supplier") or [f"row {n}" for n in table.row_numbers]
        replaced = [names[old] if old != at else "" for at, old in enumerate(source.tolist())]
        yield Column("Supplier today", replaced)

    def _decisions(self) -> Iterator[Column]:
        results = self.results
        for name, title in _REPORTED.items():
            if name in results:
                yield _amount(title, results[name])
        if (results["shipments"] > 1).any():
            yield _amount("Shipments a production run", results["shipments"])
        if "stock_time" in results:
            yield Column("Days in stock", _cells(results["stock_time"] * DAYS_PER_YEAR), TENTHS)
        if results["investment"].fillna(0).any():
            yield Column("Investment", _cells(results["investment"]), MONEY)
        if "defect_rate" in results:
            yield Column("Defect rate", _cells(results["defect_rate"]), PERCENT)
        shown = {"shipments", "cycle_time", "shipment_size", "stock_time", "defect_rate"}
        for model in self.rows.models:
            for name in declared(model):
                # The terms give a yes or no in words.
                if name in results and name not in shown and name not in switches(model):
                    shown.add(name)
                    yield _own_decision(name, results[name], *decision_unit(model, name))

    def _remark(self, status: str, message: str, notes: str) -> str:
        unproved = status == "feasible" and "chosen" not in self.results
        first = f"not planned: {message}" if message else "not proved the best" * unproved
        return "; ".join(filter(None, [first, *notes.split(" | ")]))


def _cells(column: "pd.Series[Any]") -> list[float | None]:
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    return list(np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)))


def _amount(title: str, column: "pd.Series[Any]") -> Column:
    """With no decimals where all are whole, and with enough where some are small."""
    cells = _cells(column)
    sizes = np.abs([cell for cell in cells if cell])
    if np.allclose(sizes, np.round(sizes), rtol=1e-12, atol=0):
        return Column(title, cells, WHOLE)
    return Column(title, cells, TENTHS if sizes.min() >= 1 else "#,##0.000")


def _prices(prices: "pd.Series[float]") -> Column:
    """With the further digits that a discount leaves, and blank where no price is given."""
    return Column("Price paid", _cells(prices.where(prices != 0)), MONEY + "##")


def _terms_text(cases: list[str], payments: list[tuple[float, float]]) -> str:
    return "; ".join([*cases, f"pay {payment_text(None, payments)}"] if payments else cases)


def _own_decision(name: str, column: "pd.Series[Any]", scale: float, unit: str) -> Column:
    title = spaced(name).capitalize() + (f", {unit}" if unit else "")
    if not pd.api.types.is_numeric_dtype(column):
        return Column(title, [None if pd.isna(cell) else str(cell) for cell in column])
    found = _amount(title, column * scale)
    return found._replace(number_format=MONEY) if found.number_format == TENTHS else found
