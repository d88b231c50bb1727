"""Finding the rows of totals, subtotals and averages, which must not be planned as items.

A row is a candidate if it has a word such as "total", or no label at all. An item may be called
"Total wash" too, so most candidates are dropped only if their numbers are sums of other rows, or
if they have fewer numbers than the items do.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jels.sheets.cells import Cells, Mask, is_filled, text_of
from jels.sheets.columns import Warn
from jels.sheets.grid import Grid

_SUM = r"(?:(?:grand|sub)[ -]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|(?:sous-)?total"
# A word that makes its row a candidate.
_TOTAL = re.compile(rf"\b(?:{_SUM}|average|avg|mean)\b", re.IGNORECASE)
# A label that is a word for a sum and no more.
_ONLY_TOTAL = re.compile(rf"\W*(?:{_SUM})\W*", re.IGNORECASE)
# A label whose row need not add up.
_SURE_TOTAL = re.compile(r".*\b(?:grand|sub)[ -]?totals?\b.*|average:?|avg\.?|mean", re.IGNORECASE)

#: How far a total may be from the sum of its rows, relatively. A looser tolerance allows for more
#: rounding in the sheet, and lets more items match by chance.
_SUM_TOLERANCE = 1e-3


def drop_totals(
    grid: Grid, parsed: Mapping[str, Cells], value_headers: Sequence[str], warn: Warn
) -> tuple[Grid, Mapping[str, Cells]]:
    """Return the grid and its parsed numeric columns without the rows of totals."""
    if not (candidates := _candidates(grid, parsed, value_headers)):
        return grid, parsed
    numbers = np.array([pd.to_numeric(c, errors="coerce") for c in parsed.values()], float).T
    is_total = _find_totals(numbers, candidates)
    is_kept = np.zeros_like(is_total)
    is_kept[[at for at, label in candidates.items() if _is_called_total(label)]] = True
    is_kept &= ~is_total
    if is_kept.any():
        kept = grid.describe_rows(is_kept)
        warn(f"kept as items, since the figures are no sums of others: {kept}")
    if not is_total.any():
        return grid, parsed
    warn(f"left out as totals: {grid.describe_rows(is_total)}")
    return grid.without(is_total), {header: cells[~is_total] for header, cells in parsed.items()}


def _candidates(
    grid: Grid, parsed: Mapping[str, Cells], value_headers: Sequence[str]
) -> dict[int, str]:
    """Return, by position, the label of each row that may be a total, or "" if it has none.

    A missing label is a sign only where most rows have one. Text under `value_headers`, such as
    a list or payment terms, is no label. A DataFrame's index counts only where it calls a row a
    total, since its `average` may be a scenario.
    """
    count = len(grid.row_numbers)
    if not parsed or count < 2:
        return {}
    found: dict[int, str] = {}
    for header, unparsed in grid.cells.items():
        cells = parsed.get(header, unparsed)
        if cells.dtype == object and _may_mention_total(cells):
            is_sign = _is_called_total if grid.is_in_index(header) else _TOTAL.search
            found |= {at: text_of(c) for at, c in enumerate(cells) if is_sign(str(c))}
    others = (h for h in grid.cells if h not in (*parsed, *value_headers))
    labels = [grid.cells[header] for header in others if not grid.is_in_index(header)]
    if labels:
        is_unlabelled = ~np.logical_or.reduce([is_filled(cells) for cells in labels])
        if 2 * is_unlabelled.sum() < count:
            found |= dict.fromkeys(np.flatnonzero(is_unlabelled).tolist(), "")
    return found


def _may_mention_total(cells: Cells) -> bool:
    """A quick test of a whole column, which saves most columns a regex search of every cell."""
    text = "\n".join(cell for cell in cells if isinstance(cell, str)).lower()
    return any(word in text for word in ("total", "sum", "gesamt", "average", "avg", "mean"))


def _find_totals(numbers: Cells, candidates: Mapping[int, str]) -> Mask:
    """Return which rows are totals. `numbers` is rows by columns, with NaN for what is no number.

    Candidates are taken from the top, and one that is no total counts as an item for the rest.
    Each may sum the items since the last total, or those below it up to the next candidate. If
    its label names no group, it may also sum all the items.
    """
    count = len(numbers)
    is_total = np.zeros(count, dtype=bool)
    is_item = ~np.isin(np.arange(count), list(candidates))
    usual = np.median(np.isfinite(numbers[is_item]).sum(axis=1)) if is_item.any() else 0
    start = 0
    for at, label in sorted(candidates.items()):
        end = next((n for n in range(at + 1, count) if not is_item[n]), count)
        groups = [numbers[start:at][is_item[start:at]], numbers[at + 1 : end]]
        if not label or _ONLY_TOTAL.fullmatch(label):
            groups.append(numbers[is_item])
        if _is_total(numbers[at], label, groups, usual):
            is_total[at], start = True, at + 1
        else:
            is_item[at] = True
    return is_total


def _is_total(row: Cells, label: str, groups: Sequence[Cells], usual: float) -> bool:
    """Whether a candidate is a total, by its label or as the sum of one of the groups of rows.

    `usual` is how many numbers the median item has.
    """
    given = np.isfinite(row).sum()
    is_sparse = given < usual
    if _SURE_TOTAL.fullmatch(label) and (is_sparse or "total" in label.lower()):
        return True
    if label and (is_sparse if _ONLY_TOTAL.fullmatch(label) else given == 0):
        return True
    # Two items may have equal numbers, so the sum of one row needs other signs of a total.
    least_rows = 1 if _is_called_total(label) or (label and is_sparse) else 2
    # Among thousands of rows, one number is now and then a sum of its neighbours by chance. So a
    # row with no label must add up in half of its columns.
    least_columns = 1 if label else max(np.count_nonzero(np.nan_to_num(row)) / 2, 1)
    return any(_summed_columns(row, group, least_rows) >= least_columns for group in groups)


def _is_called_total(label: str) -> bool:
    """Whether a label is like "Total" or "Acme total", and does not merely contain the word."""
    return bool(_ONLY_TOTAL.fullmatch(label)) or label.lower().rstrip(":").endswith(" total")


def _summed_columns(row: Cells, group: Cells, least_rows: int) -> int:
    """Count the columns in which the row is the group's sum, of `least_rows` nonzeros or more."""
    matches = np.isclose(row, np.nansum(group, axis=0), rtol=_SUM_TOLERANCE, atol=0)
    matches &= (row != 0) & ((np.nan_to_num(group) != 0).sum(axis=0) >= least_rows)
    return int(matches.sum())
