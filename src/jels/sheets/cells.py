"""The cells of a column, and the kinds of cell that are more than a plain number or text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jels.modelling.notation import normalise_text

#: One column: an array of objects, in which a blank is "", or of floats, in which it is NaN.
#: A parsed column of objects has NaN for a blank too.
Cells = NDArray[Any]
#: One flag for each row.
Mask = NDArray[np.bool_]

#: The cell of a formula with no saved value, which must not pass for a blank or a zero.
UNSAVED_FORMULA = "(a formula with no value: open and save the workbook)"
#: For `str.translate`. Texts that differ only in their digits become equal.
DIGITS_TO_ONE = str.maketrans("0123456789", "1" * 10)


class Formatted(float):
    """A workbook's number whose format shows a unit. As a float, it equals the stored number."""

    #: As displayed, but with every digit and a decimal point: `25 %`, `100 /month`, `$ 4.5`.
    text: str
    #: The number as it is stored, which may be an int.
    stored: float
    #: The format, if it shows digits of its own, as `0.00"/100"` does. `text` leaves them out.
    unapplied: str

    def __new__(cls, stored: float, text: str = "", unapplied: str = "") -> "Formatted":
        cell = super().__new__(cls, stored)
        cell.stored, cell.text, cell.unapplied = stored, text, unapplied
        return cell

    def __repr__(self) -> str:
        return repr(self.stored)


class Displayed(str):
    """A workbook's cell that is text if its column is passed through, and else its `number`.

    It is either a number that is best kept as displayed, such as `007` or `3 days`, or a text
    whose format adds a unit.
    """

    #: The value to parse if the column gives a parameter.
    number: float | str

    def __new__(cls, text: str, number: float | str = 0.0) -> "Displayed":
        cell = super().__new__(cls, text)
        cell.number = number
        return cell


class Joined(str):
    """A DataFrame's sequence as text, such as `0|1.125`. No decimal separator applies to it."""


def with_format(stored: float | str, number_format: str) -> str:
    """Return a cell as text that no parameter accepts, so that its row fails and shows why."""
    return f"{stored} (in the number format {number_format})"


def is_blank(cell: object) -> bool:
    """Whether a cell is text that is empty or only white space. NaN does not count."""
    return isinstance(cell, str) and not normalise_text(cell)


def text_of(cell: object) -> str:
    """Return a cell as trimmed text, which is empty for NaN."""
    return "" if cell != cell else normalise_text(str(cell))


def is_filled(cells: Cells) -> Mask:
    """Return which cells of an unparsed column are not blank."""
    if cells.dtype != object:
        return np.asarray(~np.isnan(cells))
    found = np.asarray(cells != "", dtype=bool)
    try:
        spaces = {cell for cell in set(cells) if cell != "" and is_blank(cell)}
    except TypeError:  # A DataFrame's cell may be unhashable, as a list is.
        return found
    return found & ~np.array([cell in spaces for cell in cells]) if spaces else found
