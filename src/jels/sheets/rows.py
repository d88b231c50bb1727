"""Rows that are not items: a row of units, headings, notes, and the start of a second table.

These are told from items by heuristics on their text. Rows of totals need the parsed numbers
too, and are found in totals.py.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from jels.errors import InputError
from jels.sheets import names
from jels.sheets.cells import DIGITS_TO_ONE, UNSAVED_FORMULA, Cells, Mask, is_filled, text_of
from jels.sheets.columns import LABELS, Column, Warn
from jels.sheets.grid import Grid

# How a footnote, a rule or a report's footer begins.
_NOTE = re.compile(
    r"[*†#]+ ?[a-z]|-{3}|={3}|(?:notes?|source|nb|legend|assumptions?)\b ?\d?[:.]|page \d|end of\b"
    r"|(?:report |print |run )?date\b|as (?:of|at)\b"
    r"|(?:prepared|printed|generated|exported|updated|approved|checked) ?(?:by|on|at|:)",
    re.IGNORECASE,
)
# The start of a number, but not of the units $/100 and 000s.
_NOT_A_UNIT = re.compile(r"[^\w/]*(?!000s?\b)\d")
# The start of a number, perhaps after a currency, or of a workbook's error such as #N/A.
_NUMBER_START = re.compile(r"[^\w]*(?:[A-Za-z]{1,3}\W*)?\d|#[A-Z]")
_DATE = re.compile(r"\d+([/-])\d+\1\d")

#: How many items show what the table's codes look like. More would catch a rare kind of code,
#: and take longer.
_CODES_SAMPLED = 1000
#: How many distinct words of a numeric column are tried as the header of a second table. Each
#: costs a search of the column.
_WORDS_TRIED = 50
#: A cell of this many characters is too long to be a header of that table.
_PROSE_LENGTH = 40


def merge_unit_row(grid: Grid, is_header: Callable[[str], bool]) -> Grid:
    """If the first row is a row of units, move them into the headers, as in `Lead time (days)`.

    `is_header` recognises the headers that are looked for. Labels keep their headers.
    """
    first = {header: cells[0] for header, cells in grid.cells.items() if len(cells)}
    if not (units := units_in(first, is_header)):
        return grid
    labels = {names.find_label_header([h], role) for h in units for role in ("item", "supplier")}
    kept = {h for h in grid.cells if h not in units or h in labels or h.lower() in LABELS}
    renamed = {h: h if h in kept else f"{h} ({units[h]})" for h in grid.cells}
    cells = {renamed[header]: column[1:] for header, column in grid.cells.items()}
    places = {renamed[header]: place for header, place in grid.places.items()}
    return replace(grid, cells=cells, places=places, row_numbers=grid.row_numbers[1:])


def units_in(row: Mapping[str, object], is_header: Callable[[str], bool]) -> dict[str, str]:
    """Return a row's texts by header if it is a row of units, and else nothing.

    It is one if, of its texts under recognised headers, at least half are units and none is a
    number.
    """
    texts = {header: text for header, cell in row.items() if (text := text_of(cell).strip("()[]-"))}
    known = [text for header, text in texts.items() if is_header(header)]
    units = sum(map(names.is_unit, known))
    has_numbers = any(map(_NOT_A_UNIT.match, known))
    return texts if units and 2 * units >= len(known) and not has_numbers else {}


def drop_notes(
    grid: Grid, value_headers: Sequence[str], warn: Warn, model_header: str | None = None
) -> Grid:
    """Drop the headings, footnotes and repeated headers, with a warning.

    Only a row with no number under any of `value_headers` can be one. If it names its model,
    under `model_header`, it is dropped only as a repeated header. A DataFrame's index has a label
    for every row, such as `base` for one that takes all the defaults, so that label has no say.
    """
    if not value_headers:
        return grid
    cells = {h: c for h, c in grid.cells.items() if h in value_headers or not grid.is_in_index(h)}
    count = len(grid.row_numbers)
    no_numbers = np.ones(count, dtype=bool)
    for header in value_headers:
        no_numbers[no_numbers] = ~_starts_as_number(cells[header][no_numbers])
    if not no_numbers.any():
        return grid
    codes = {h: _code_shapes(cells[h][~no_numbers]) for h in cells if h not in value_headers}
    is_note = np.zeros(count, dtype=bool)
    has_model = is_filled(grid.cells[model_header]) if model_header else np.zeros(count, bool)
    for at in np.flatnonzero(no_numbers):
        row = {header: column[at] for header, column in cells.items()}
        is_note[at] = _is_note(row, value_headers, codes, has_model[at])
    if is_note.any():
        warn(f"left out as headings or notes, with no figures: {grid.describe_rows(is_note)}")
    return grid.without(is_note)


def _is_note(
    row: Mapping[str, object],
    value_headers: Sequence[str],
    codes: Mapping[str, set[str]],
    has_model: bool,
) -> bool:
    """Whether a row with no numbers is a note, and not an item that the defaults must fill.

    `codes` has the `_code_shapes` of every column that is not among `value_headers`.
    """
    texts = {header: text for header, cell in row.items() if (text := text_of(cell))}
    if not texts:  # In a table with no labels, an item that takes every default looks like this.
        return bool(codes)
    values = [header for header in texts if header in value_headers]
    if values and all(texts[header] in (header, names.stem(header)) for header in values):
        return True  # The header is repeated.
    if has_model:
        return False
    if _NOTE.match(next(iter(texts.values()))):
        return True
    first_cell = text_of(next(iter(row.values())))
    if len(texts) == 1 and not values:  # A lone label is a heading, unless it is like the codes.
        ((header, text),) = texts.items()
        return len(text) > 2 and _shape(text) not in codes[header]
    if len(texts) == 1:
        return len(value_headers) > 1 and bool(first_cell)
    # A sentence that its commas have spread over some cells, each beginning with a space.
    is_spread = len(texts) < len(row) and all(str(row[header])[0] == " " for header in values)
    return bool(values) and is_spread and " " in first_cell


def _starts_as_number(cells: Cells) -> Mask:
    """Return which cells seem meant as numbers, however badly written. A date is not one."""
    if cells.dtype != object:
        return is_filled(cells)
    return np.array(
        [
            bool(_NUMBER_START.match(cell) and not _DATE.match(cell)) or cell == UNSAVED_FORMULA
            if isinstance(cell, str)
            else not isinstance(cell, date)
            for cell in cells
        ],
        dtype=bool,
    )


def _code_shapes(labels: Cells) -> set[str]:
    """Return the shapes of those labels that have a digit, as an item's code does."""
    shapes = {_shape(text_of(cell)) for cell in labels[:_CODES_SAMPLED]}
    return {shape for shape in shapes if "1" in shape}


def _shape(text: str) -> str:
    """Reduce each run of letters to `a` and of digits to `1`, so that `AB-007` becomes `a-1`."""
    return re.sub("1+", "1", re.sub(r"[^\W\d]+", "a", text.translate(DIGITS_TO_ONE)))


def refuse_break_table(grid: Grid, columns: Sequence[Column]) -> None:
    """Raise InputError if some row is the header of a table of price breaks.

    The breaks below it would otherwise be read as items.
    """
    targets = names.targets_of([])

    def break_column(cell: object) -> str:
        is_words = isinstance(cell, str) and cell[:1].isalpha() and len(cell) < _PROSE_LENGTH
        found = names.guesses(str(cell), targets, ("breaks",)) if is_words else []
        return found[0].name if found else ""

    numeric = (grid.cells[column.header] for column in columns if column.is_numeric)
    for cells in (cells for cells in numeric if cells.dtype == object):
        words = {cell for cell in cells if isinstance(cell, str) and cell[:3].isalpha()}
        for word in sorted(words)[:_WORDS_TRIED]:
            at = cells.tolist().index(word)
            named = {break_column(other[at]) for other in grid.cells.values()} - {""}
            if "break_quantities" in named and len(named) > 1:
                raise InputError(
                    f"row {grid.row_numbers[at]} begins a table of price breaks; move it to a "
                    "file or sheet of its own, and name that with --breaks"
                )


def warn_of_empty_rows(grid: Grid, value_headers: Sequence[str], warn: Warn) -> None:
    """Warn of the items that are blank under all of `value_headers`."""
    is_empty = np.full(len(grid.row_numbers), bool(value_headers))
    for header in value_headers:
        is_empty[is_empty] = ~is_filled(grid.cells[header][is_empty])
    if is_empty.any():
        warn(f"only the defaults give figures for {grid.describe_rows(is_empty)}")
