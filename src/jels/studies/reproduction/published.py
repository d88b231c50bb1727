"""Read the printed tables and errata in `data/published/`, and compare values with them."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from jels.errors import InputError, not_one_of
from jels.modelling.parameters import plain_name
from jels.resources import data_path


@dataclass(frozen=True)
class PrintedRow:
    """A row of a paper's table, or an example. Its figures are text, to keep their digits."""

    model: str
    table: str
    label: str
    #: The name of the shipped example that the row starts from.
    example: str
    #: The parameters in which the row differs from that example.
    changes: dict[str, str]
    #: `optimum` for a best policy, `iterations` for a step of the paper's algorithm.
    source: str
    #: The variant that the table may have been computed with, if any.
    variant: str
    columns: tuple[str, ...]
    #: The printed text of each column that is not blank.
    figures: dict[str, str]


@dataclass(frozen=True)
class Erratum:
    """An error in a paper, with its place and the reason.

    An error in a printed row has that `row`'s label, its `verdict` and the `corrected` figures. An
    error in the equations or the text has none of these, and may be the reason for a `variant`.
    """

    where: str
    reason: str
    row: str = ""
    verdict: str = ""
    corrected: dict[str, str] = field(default_factory=dict)
    variant: str = ""


def _records(*path: str) -> list[dict[str, str]]:
    with data_path("published", *path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _assignments(cell: str) -> dict[str, str]:
    """Parse `name=value; name=value`."""
    parts = (part.partition("=") for part in cell.split(";") if part)
    return {name.strip(): value.strip() for name, _, value in parts}


def published_models(model: str | None = None) -> list[str]:
    """Return the names of all models with published tables, or only the one that `model` names."""
    known = list(dict.fromkeys(table["model"] for table in _records("tables.csv")))
    if model is None:
        return known
    named = [name for name in known if plain_name(name) == plain_name(model)]
    if not named:
        raise InputError(not_one_of("model", model, known))
    return named


def printed_rows(model: str | None = None) -> list[PrintedRow]:
    """Return the rows of one paper, or of all, in order."""
    models = published_models(model)
    rows = []
    for table in _records("tables.csv"):
        if table["model"] not in models:
            continue
        file = table["table"].lower().replace(" ", "-") + ".csv"
        for record in _records(table["model"], file):
            label, changes = record.pop("row"), _assignments(record.pop("changes"))
            figures = {column: text for column, text in record.items() if text}
            rows.append(
                PrintedRow(
                    **table, label=label, changes=changes, columns=tuple(record), figures=figures
                )
            )
    return rows


def errata(model: str) -> list[Erratum]:
    """Return a paper's errors: first those in its equations and text, then those in its rows.

    >>> errata("two-warehouse")[-1].where
    'Table 6'
    """
    models = published_models(model)
    slips = [
        Erratum(slip["where"], slip["reason"], variant=slip["variant"])
        for slip in _records("slips.csv")
        if slip["model"] in models
    ]
    return slips + [
        Erratum(
            row["table"], row["reason"], row["row"], row["verdict"], _assignments(row["corrected"])
        )
        for row in _records("errata.csv")
        if row["model"] in models
    ]


def decimals(printed: str) -> int:
    """Return the number of digits printed after the decimal point."""
    return len(printed.partition(".")[2])


def agrees(printed: str, value: Any) -> bool:
    """Whether a value rounds to the printed figure. There is no other tolerance."""
    if value is None:
        return False
    if printed in ("yes", "no"):
        return bool(value) == (printed == "yes")
    return abs(Decimal(value) - Decimal(printed)) <= Decimal("0.5").scaleb(-decimals(printed))


def differing(printed: Mapping[str, str], values: Mapping[str, Any]) -> list[str]:
    """Return the printed columns that the values do not agree with."""
    return [column for column, text in printed.items() if not agrees(text, values.get(column))]
