"""Finding the header among a file's rows: it is the row near the top with the most known names.

The header may also be spread over two rows, or run down a column as in a form.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from jels.files import limits
from jels.modelling.notation import normalise_text
from jels.sheets.cells import is_blank
from jels.sheets.rows import units_in

#: A blank cell is "". A delimited file gives text; a workbook also numbers, dates and booleans.
Row = list[Any]
#: Whether a cell is one of the headers that the reader is looking for.
IsHeader = Callable[[str], bool]


class HeaderCandidate(NamedTuple):
    """The score of a row as the header. Compared as tuples, the greater is the likelier."""

    #: Whether it has more than twice as many known names as numbers.
    is_mostly_names: bool = False
    known_names: int = 0
    #: Minus its position, so that the upper row wins a tie.
    height: int = 0

    @property
    def position(self) -> int:
        """The row's index, from 0."""
        return -self.height


def is_blank_row(row: Sequence[object]) -> bool:
    return all(map(is_blank, row))


def find_header(rows: Iterable[Row], is_header: IsHeader) -> HeaderCandidate:
    """Return the best candidate near the top. Its `known_names` is 0 if no row has any."""
    filled = ((position, row) for position, row in enumerate(rows) if not is_blank_row(row))
    best = HeaderCandidate()
    for position, row in islice(filled, limits.HEADER_ROWS):
        cells = {normalise_text(str(cell)) for cell in row[: limits.COLUMNS]}
        words = [cell for cell in cells if cell[:1].isalpha() or cell[:1] in "%$#" or " " in cell]
        if known := list(filter(is_header, words)):
            numbers = sum(cell[:1].isdigit() for cell in cells)
            # A size of M or a class of A in a row of numbers is no parameter's symbol.
            if len(known) == 1 and numbers > 1 and len(known[0]) == 1:
                continue
            best = max(best, HeaderCandidate(len(known) > 2 * numbers, len(known), -position))
    return best


def joined_header(rows: list[Row], position: int, is_header: IsHeader) -> tuple[int, int, Row]:
    """Return the positions of the header's first and last rows, and its cells.

    The row at `position` is joined with the one above or below if that gives more known names,
    as Annual above Usage does. Neither row may have a number.
    """
    alone = {normalise_text(str(cell)) for cell in rows[position]}
    best, found = (sum(map(is_header, alone)), False), (position, position, rows[position])
    for last in (last for last in (position, position + 1) if 0 < last < len(rows)):
        both = list(zip_longest(rows[last - 1], rows[last], fillvalue=""))
        header = [normalise_text(f"{upper} {lower}") for upper, lower in both]
        known = set(filter(is_header, header))
        # The row above also wins a tie if it changes a name, as Selling does above Price.
        score = len(known), last == position and not known <= alone
        if score > best and not any(str(c).strip()[:1].isdigit() for pair in both for c in pair):
            best, found = score, (last - 1, last, header)
    return found


def transposed_form(rows: list[Row], is_header: IsHeader) -> list[Row] | None:
    """Transpose a form whose names run down a column. Returns None if the rows are no such form.

    A column of units becomes the first row below the header, where a row of units is expected.
    """
    if len(rows) > limits.HEADER_ROWS or find_header(rows, is_header).known_names > 1:
        return None
    columns: list[Row] = list(map(list, zip_longest(*rows, fillvalue="")))
    header = find_header(columns, lambda cell: len(cell) > 1 and is_header(cell))
    if header.known_names < 2:
        return None
    named = [at for at, cell in enumerate(columns[header.position]) if not is_blank(cell)]
    names, *others = ([column[at] for at in named] for column in columns[header.position :])
    others.sort(
        key=lambda row: not units_in(dict(zip(map(str, names), row, strict=True)), is_header)
    )
    return [names, *others]
