"""Rows that are not items: units, headings, footnotes and totals."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jels.sheets import names
from jels.sheets.cells import Cells, is_filled, text_of

Mask = NDArray[np.bool_]

_SUM = r"(?:(?:grand|sub)[ -]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|(?:sous-)?total"
_ONLY_TOTAL = re.compile(rf"\W*(?:{_SUM})\W*", re.IGNORECASE)
_SURE_TOTAL = re.compile(r".*\b(?:grand|sub)[ -]?totals?\b.*|average:?|avg\.?|mean", re.IGNORECASE)
_TOTAL = re.compile(rf"\b(?:{_SUM}|average|avg|mean)\b", re.IGNORECASE)
_NOTE = re.compile(
    r"[*†#]+ ?[a-z]|-{3}|={3}|(?:notes?|source|nb|legend|assumptions?)\b ?\d?[:.]|page \d|end of\b"
    r"|(?:report |print |run )?date\b|as (?:of|at)\b"
    r"|(?:prepared|printed|generated|exported|updated|approved|checked) ?(?:by|on|at|:)",
    re.IGNORECASE,
)
# Unlike the units $/100 and 000s.
_FIGURE = re.compile(r"[^\w/]*(?!000s?\b)\d")
_DATE = re.compile(r"\d+([/-])\d+\1\d")
_SHAPES = str.maketrans("0123456789", "1" * 10)


def units_in(
    row: Mapping[str, object], is_known: Callable[[str], bool] = names.is_known
) -> dict[str, str]:
    """By header, the units that a row gives, if it is a row of units."""
    texts = {header: text for header, cell in row.items() if (text := text_of(cell).strip("()[]-"))}
    known = {header: text for header, text in texts.items() if is_known(header)}
    units = sum(map(names.is_unit, known.values()))
    has_figures = any(_FIGURE.match(text) for text in known.values())
    return texts if units and 2 * units >= len(known) and not has_figures else {}


def note_rows(cells: Mapping[str, Cells], figures: Sequence[str], has_own: Mask) -> Mask:
    """The headings, footnotes and repeated headers. `has_own` rows name their model."""
    found = np.zeros(len(has_own), dtype=bool)
    if not figures:
        return found
    labels = [header for header in cells if header not in figures]
    first = cells[next(iter(cells))]
    doubtful = ~found
    for header in figures:
        doubtful[doubtful] = ~_starts_as_number(cells[header][doubtful])
    codes = _codes(cells, labels, ~doubtful) if doubtful.any() else {}
    for at in np.flatnonzero(doubtful):
        row = {header: text for header in cells if (text := text_of(cells[header][at]))}
        own = [header for header in row if header in figures]
        if own and all(row[header] in (header, names.stem(header)) for header in own):
            found[at] = True
        elif has_own[at] or not row:
            found[at] = not row and bool(labels)
        elif _NOTE.match(next(iter(row.values()))):
            found[at] = True
        elif len(row) == 1 and not own:
            ((header, text),) = row.items()
            found[at] = len(text) > 2 and _shape(text) not in codes[header]
        elif len(row) == 1:
            found[at] = len(figures) > 1 and bool(text_of(first[at]))
        else:  # A sentence that its commas have spread over some cells.
            is_spread = len(row) < len(cells) and all(str(cells[h][at])[0] == " " for h in own)
            found[at] = bool(own) and is_spread and " " in text_of(first[at])
    return found


def total_rows(
    cells: Mapping[str, Cells], figures: Mapping[str, Cells], terms: Sequence[str]
) -> tuple[Mask, Mask]:
    """The rows that sum others, and those that are named so but do not.

    `terms` are the headers of all parameters: a blank list or payment term leaves no row unnamed.
    """
    count = len(next(iter(cells.values())))
    found, named = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    texts = [figures.get(header, own) for header, own in cells.items()]
    labels = [own for header, own in cells.items() if header not in (*figures, *terms)]
    if not figures or count < 2:
        return found, named
    said: dict[int, str] = {}
    for own in (own for own in texts if own.dtype == object and _has_total(own)):
        said |= {at: text_of(cell) for at, cell in enumerate(own) if _TOTAL.search(str(cell))}
    unnamed = ~np.logical_or.reduce([is_filled(own) for own in labels]) if labels else found
    if 2 * unnamed.sum() < count:
        said |= dict.fromkeys(np.flatnonzero(unnamed).tolist(), "")
    if not said:
        return found, named
    numbers = np.array([pd.to_numeric(own, errors="coerce") for own in figures.values()], float).T
    is_item = ~np.isin(np.arange(count), list(said))
    usual = np.median(np.isfinite(numbers[is_item]).sum(axis=1)) if is_item.any() else 0
    start = 0
    for at, label in sorted(said.items()):
        given = np.isfinite(numbers[at]).sum()
        is_bare = bool(_ONLY_TOTAL.fullmatch(label))
        is_sure = bool(_SURE_TOTAL.fullmatch(label)) and (given < usual or "total" in label.lower())
        below = next((n for n in range(at + 1, count) if not is_item[n]), count)
        groups = [numbers[start:at][is_item[start:at]], numbers[at + 1 : below]]
        groups += [numbers[is_item]] if is_bare or not label else []
        is_named = is_bare or label.lower().rstrip(":").endswith(" total")
        least = 1 if is_named or (label and given < usual) else 2
        # Among thousands of rows, one figure is now and then a sum of its neighbours by chance.
        needed = 1 if label else max(np.count_nonzero(np.nan_to_num(numbers[at])) / 2, 1)
        found[at] = (
            is_sure
            or (bool(label) and given < (usual if is_bare else 1))
            or any(_sums(numbers[at], group, least) >= needed for group in groups)
        )
        named[at] = not found[at] and is_named
        is_item[at], start = not found[at], at + 1 if found[at] else start
    return found, named


def _has_total(cells: Cells) -> bool:
    text = "\n".join(cell for cell in cells if isinstance(cell, str)).lower()
    return any(word in text for word in ("total", "sum", "gesamt", "average", "avg", "mean"))


def _sums(row: Cells, group: Cells, least: int) -> int:
    """In how many columns a row sums a group of at least so many."""
    matches = np.isclose(row, np.nansum(group, axis=0), rtol=1e-3, atol=0)
    matches &= (row != 0) & ((np.nan_to_num(group) != 0).sum(axis=0) >= least)
    return int(matches.sum())


def _starts_as_number(cells: Cells) -> Mask:
    if cells.dtype != object:
        return is_filled(cells)
    number = re.compile(r"[^\w]*(?:[A-Za-z]{1,3}\W*)?\d|#[A-Z]|\(a formula").match
    return np.array(
        [
            bool(number(c) and not _DATE.match(c))
            if isinstance(c, str)
            else not isinstance(c, date)
            for c in cells
        ],
        dtype=bool,
    )


def _codes(cells: Mapping[str, Cells], labels: Sequence[str], items: Mask) -> dict[str, set[str]]:
    """The shapes of the items' codes, by which an item with no figures differs from a heading."""
    shapes = {h: {_shape(text_of(cell)) for cell in cells[h][items][:1000]} for h in labels}
    return {header: {shape for shape in own if "1" in shape} for header, own in shapes.items()}


def _shape(text: str) -> str:
    return re.sub("1+", "1", re.sub(r"[^\W\d]+", "a", text.translate(_SHAPES)))
