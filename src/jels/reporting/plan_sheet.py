"""The workbook's sheet `plan`: a row for each order, in a buyer's words.

This module chooses the columns and their number formats, and `jels.files` writes the cells.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jels.files.layout import INTEGER, MONEY, PERCENT, TENTHS, PlanColumn
from jels.modelling.decisions import declared_decisions
from jels.modelling.parameters import plain_name
from jels.modelling.policy import yes_or_no_decisions
from jels.modelling.units import DAYS_PER_YEAR
from jels.reporting.advice import limit_text, payment_text
from jels.reporting.solved_table import SolvedTable
from jels.reporting.wording import decision_unit, spaced
from jels.studies.tables.today import today_columns

#: The reported figures that the plan shows, with their titles.
REPORTED_TITLES = {"packs": "Packs", "trucks": "Trucks", "reorder_point": "Reorder point"}


def plan_columns(solved: SolvedTable) -> list[PlanColumn]:
    """The sheet's columns from left to right, without the optional ones that would be blank.

    A rival that is not chosen is left out. A row that failed stays, with its cause.
    """
    results = solved.results
    optional = [
        *_decision_columns(solved),
        _price_column(solved.terms["price_paid"]),
        _terms_column(solved),
        *(
            PlanColumn(title, _cells(amounts), MONEY)
            for title, amounts, _ in solved.yearly_amounts()
        ),
        *([PlanColumn("Gain a year", _cells(results["gain"]), MONEY)] if "gain" in results else []),
        *_today_columns(solved),
        _notes_column(results),
    ]
    columns = [
        *_label_columns(solved),
        _quantity_column("Order quantity", results["shipment_size"]),
        PlanColumn("Days between orders", _cells(results["cycle_time"] * DAYS_PER_YEAR), TENTHS),
        *(column for column in optional if any(c not in (None, "") for c in column.cells)),
    ]
    shown = np.flatnonzero(results["status"] != "not chosen").tolist()
    return [c._replace(cells=[c.cells[at] for at in shown]) for c in columns]


def _label_columns(solved: SolvedTable) -> list[PlanColumn]:
    """The item, its description and the supplier, and the row's number if those fall short."""
    table, labels = solved.table, solved.labels
    columns = [PlanColumn(role.capitalize(), cells) for role, cells in labels.items()]
    # An item's code alone means little to whoever gets the plan.
    for header, cells in table.cells.items():
        if "description" in plain_name(header) and header not in table.labels.values():
            columns.insert(1, PlanColumn("Description", list(map(str, cells))))
            break
    # An item's name does not tell its rivals apart.
    has_rivals = (solved.results["status"] == "not chosen").any()
    is_named = "supplier" in labels if has_rivals else bool(labels)
    return columns if is_named else [*columns, PlanColumn("Row", table.row_numbers, "0")]


def _decision_columns(solved: SolvedTable) -> Iterator[PlanColumn]:
    """The reported figures, and the decisions other than the order's size and its cycle."""
    results = solved.results
    for name, title in REPORTED_TITLES.items():
        if name in results:
            yield _quantity_column(title, results[name])
    if (results["shipments"] > 1).any():
        yield _quantity_column("Shipments a production run", results["shipments"])
    if "stock_time" in results:
        yield PlanColumn("Days in stock", _cells(results["stock_time"] * DAYS_PER_YEAR), TENTHS)
    if results["investment"].fillna(0).any():
        yield PlanColumn("Investment", _cells(results["investment"]), MONEY)
    if "defect_rate" in results:
        yield PlanColumn("Defect rate", _cells(results["defect_rate"]), PERCENT)
    shown = {"shipments", "cycle_time", "shipment_size", "stock_time", "defect_rate"}
    for model in solved.rows.models:
        for name in declared_decisions(model):
            # The column of terms already gives a yes-or-no decision in words.
            if name in results and name not in shown and name not in yes_or_no_decisions(model):
                shown.add(name)
                yield _own_decision_column(name, results[name], *decision_unit(model, name))


def _own_decision_column(
    name: str, column: "pd.Series[Any]", scale: float, unit: str
) -> PlanColumn:
    """A decision that a model adds to the standard ones, times `scale` to be in `unit`."""
    title = spaced(name).capitalize() + (f", {unit}" if unit else "")
    if not pd.api.types.is_numeric_dtype(column):
        return PlanColumn(title, [None if pd.isna(cell) else str(cell) for cell in column])
    found = _quantity_column(title, column * scale)
    return found._replace(number_format=MONEY) if found.number_format == TENTHS else found


def _price_column(prices: "pd.Series[float]") -> PlanColumn:
    """The price paid, with any further digits that a discount leaves. A price of 0 is blank."""
    return PlanColumn("Price paid", _cells(prices.where(prices != 0)), MONEY + "##")


def _terms_column(solved: SolvedTable) -> PlanColumn:
    """The minimum or maximum order if it binds, the cases that apply, and when to pay."""
    texts = [
        "; ".join([*cases, f"pay {payment_text(None, payments)}"] if payments else cases)
        for cases, payments in zip(solved.terms["cases"], solved.terms["payments"], strict=True)
    ]
    sizes = solved.results["shipment_size"].to_numpy(dtype=float, na_value=np.nan)
    for batch, name in product(solved.rows.batches, ("min_shipment", "max_shipment")):
        limit, at = batch.values.get(name, np.nan), batch.positions
        for row in at[(sizes[at] > 0) & np.isclose(sizes[at], limit, rtol=1e-9, atol=0)]:
            binds = limit_text({"name": name, "value": sizes[row], "cost": None})
            texts[row] = "; ".join(filter(None, [binds, texts[row]]))
    return PlanColumn("Terms", texts)


def _today_columns(solved: SolvedTable) -> Iterator[PlanColumn]:
    """Today's order quantity, and today's supplier in the rows where a rival replaces it."""
    table, results = solved.table, solved.results
    source = np.arange(len(results))  # For each row, the position of the row with today's policy.
    if "today_row" in results:
        found = pd.Index(table.row_numbers).get_indexer(pd.Index(results["today_row"].fillna(0)))
        source = np.where(found >= 0, found, source)
    if header := today_columns(table.values.columns, solved.rows.models).get("shipment_size"):
        sizes = pd.to_numeric(table.values[header], errors="coerce")
        yield _quantity_column("Quantity today", sizes.iloc[source])
    names = solved.labels.get("supplier") or [f"row {n}" for n in table.row_numbers]
    replaced = [names[old] if old != at else "" for at, old in enumerate(source.tolist())]
    yield PlanColumn("Supplier today", replaced)


def _notes_column(results: pd.DataFrame) -> PlanColumn:
    """Each row's notes, after the cause of its failure or a warning that it is not proved."""
    # A portfolio is proved as a whole, and its summary gives the gap.
    is_portfolio = "chosen" in results
    texts = []
    for status, message, notes in results[["status", "message", "notes"]].to_numpy().tolist():
        verdict = ""
        if message:
            verdict = f"not planned: {message}"
        elif status == "feasible" and not is_portfolio:
            verdict = "not proved the best"
        texts.append("; ".join(filter(None, [verdict, *notes.split(" | ")])))
    return PlanColumn("Notes", texts)


def _quantity_column(title: str, column: "pd.Series[Any]") -> PlanColumn:
    """A column shown with no decimals if all are integers, three if some are below 1, else one."""
    cells = _cells(column)
    sizes = np.abs([cell for cell in cells if cell])
    if np.allclose(sizes, np.round(sizes), rtol=1e-12, atol=0):
        return PlanColumn(title, cells, INTEGER)
    return PlanColumn(title, cells, TENTHS if sizes.min() >= 1 else "#,##0.000")


def _cells(column: "pd.Series[Any]") -> list[float | None]:
    """A column as floats, with None for whatever is missing or infinite."""
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    return list(np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)))
