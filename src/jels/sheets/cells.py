"""Cells, as a file or a DataFrame holds them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jels.modelling.notation import tidy

#: A column. A blank is "", or NaN in an array of floats.
Cells = NDArray[Any]


class Formatted(float):
    """A workbook's number whose format shows a unit. It is the stored number wherever it goes."""

    #: As displayed, but with every digit and a decimal point: `25 %`, `100 /month`, `$ 4.5`.
    text: str
    stored: float
    #: The format, if it shows figures of its own, as in `0.00"/100"`. `text` leaves them out.
    unapplied: str

    def __new__(cls, stored: float, text: str = "", unapplied: str = "") -> "Formatted":
        cell = super().__new__(cls, stored)
        cell.stored, cell.text, cell.unapplied = stored, text, unapplied
        return cell

    def __repr__(self) -> str:
        return repr(self.stored)


class Displayed(str):
    """A workbook's cell that is this text in a column of the user's own.

    That is a number best kept as displayed, such as `007` or `3 days`, or a text whose format adds
    a unit.
    """

    #: What counts in a parameter's column.
    number: float | str

    def __new__(cls, text: str, number: float | str = 0.0) -> "Displayed":
        cell = super().__new__(cls, text)
        cell.number = number
        return cell


def with_format(stored: float | str, number_format: str) -> str:
    """A cell as text that no parameter reads, so that its row fails and shows the format."""
    return f"{stored} (in the number format {number_format})"


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not tidy(cell)


def text_of(cell: object) -> str:
    return "" if cell != cell else tidy(str(cell))


def is_filled(cells: Cells) -> NDArray[np.bool_]:
    if cells.dtype != object:
        return np.asarray(~np.isnan(cells))
    found = np.asarray(cells != "", dtype=bool)
    try:
        spaces = {cell for cell in set(cells) if cell != "" and is_blank(cell)}
    except TypeError:  # A DataFrame's cell may be a list.
        return found
    return found & ~np.array([cell in spaces for cell in cells]) if spaces else found
