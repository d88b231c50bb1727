"""Group a portfolio's rows into items, and note where that grouping may not be what was meant.

Rows that share an item are rival offers, of which a plan takes exactly one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jels.modelling.book import Array
from jels.modelling.parameters import plain_name
from jels.sheets.columns import column_option, quoted_list
from jels.sheets.names import find_label_header
from jels.studies.tables.batch import Batch
from jels.studies.tables.cells import blank_mask, column_named

#: The items that one note names.
_MOST_NAMED = 6
#: Rivals' demands differ if one is over this many times another. Less may be a rounded figure.
_SAME_DEMAND = 1.001


def item_numbers(frame: pd.DataFrame, batches: Sequence[Batch], notes: list[str]) -> Array:
    """Number each row's item from 0, and add to `notes` any warnings about the grouping.

    A row that names no item is an item of its own.
    """
    column = column_named(frame, "item")
    if column is None:
        notes += _ungrouped_notes(frame)
        return np.arange(len(frame))
    names = column.map(lambda name: name.strip() if isinstance(name, str) else name)
    is_blank = blank_mask(column)
    codes = np.where(is_blank, -1 - np.arange(len(frame)), pd.factorize(names)[0])
    item = np.asarray(pd.factorize(codes)[0])
    notes += [*_naming_notes(names, is_blank), *_mismatch_notes(names, item, batches)]
    return item


def _naming_notes(names: "pd.Series[str]", is_blank: Array) -> Iterator[str]:
    """Note the names that differ only in how they are written, and the rows that have none."""
    distinct = pd.Series(names[~is_blank].unique())
    if len(alike := distinct[distinct.map(plain_name).duplicated(keep=False)]):
        yield f"these items are spelt almost alike, and are planned as separate: {_some(alike)}"
    if len(distinct) and (unnamed := int(is_blank.sum())):
        yield (
            f"{names.name!r} is blank in {unnamed:,} of {len(names):,} rows, and each of those is "
            "bought; if one is a rival offer, write its item beside it"
        )


def _mismatch_notes(
    names: "pd.Series[str]", item: Array, batches: Sequence[Batch]
) -> Iterator[str]:
    """Note the rivals whose profits cannot be compared: in price, in revenue or in demand."""

    def parameter(name: str) -> Array:
        found = np.full(len(item), np.nan)
        for batch in batches:
            found[batch.positions] = batch.values.get(name, np.nan)
        return found

    def rivals_disagree(is_so: Array) -> Array:
        rivals = pd.Series(is_so).groupby(item)
        return np.asarray(rivals.transform("any") & ~rivals.transform("all"))

    is_paid = (parameter("wholesale_price") > 0) | (parameter("production_cost") > 0)
    if (odd := rivals_disagree(is_paid)).any():
        yield (
            f"a rival for {_some(names[odd])} has no price, so its goods count as free; give its "
            "price, or delete its row"
        )
    # A model with no given demand sets its own price.
    has_sales = (parameter("retail_price") > 0) | np.isnan(parameter("demand"))
    if (odd := rivals_disagree(has_sales)).any():
        yield (
            f"only some rivals for {_some(names[odd])} have a retail_price, so the others earn "
            "nothing from sales; give it for all or none"
        )
    demands = pd.Series(parameter("demand")).groupby(item)
    differs = (demands.transform("max") > _SAME_DEMAND * demands.transform("min")).to_numpy()
    if differs.any():
        ignored = column_option(str(names.name), "ignore")
        yield (
            f"the rivals for {_some(names[differs])} have different demands, and only the chosen "
            f"row's is met; if they are sites, name them apart, or plan every row with {ignored}"
        )


def _ungrouped_notes(frame: pd.DataFrame) -> list[str]:
    """Note repeats in a column such as `sku`, which makes no rivals, though a user may think so."""
    headers = [header for header in frame if isinstance(header, str)]
    header = find_label_header([h for h in headers if not h.endswith(")")], "item")
    if header is None or not len(repeats := frame[header][frame[header].duplicated()].dropna()):
        return []
    return [
        f"every row is bought, though {header!r} repeats {_some(repeats)}; if such rows are rival "
        f"offers, give {column_option(header, 'item')}"
    ]


def _some(names: "pd.Series[str]") -> str:
    return quoted_list(list(map(str, names.unique())), _MOST_NAMED)
