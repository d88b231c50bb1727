"""A table's cells, column by column, before anything is known of their meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from jels.errors import first_few
from jels.sheets.cells import Cells, Mask, text_of

#: How many rows a warning names. The others are only counted.
_ROWS_SHOWN = 8


@dataclass(frozen=True)
class Grid:
    """The cells below a table's header."""

    #: The columns by header, from left to right. All are as long as `row_numbers`.
    cells: dict[str, Cells]
    #: By header, the column's position in the file or DataFrame, counted from 0.
    places: dict[str, int]
    #: Each row's number as the user sees it, counted from 1.
    row_numbers: Cells
    #: By row number, why the row cannot be read: it has more cells than the header.
    faults: Mapping[int, str] = field(default_factory=dict)
    #: The places of the columns that are levels of a DataFrame's index.
    index_places: range = range(0)

    def is_in_index(self, header: str) -> bool:
        """Whether a column is a level of a DataFrame's index."""
        return self.places[header] in self.index_places

    def without(self, unwanted: Mask) -> "Grid":
        """Return the grid without the flagged rows."""
        if not unwanted.any():
            return self
        cells = {header: column[~unwanted] for header, column in self.cells.items()}
        return replace(self, cells=cells, row_numbers=self.row_numbers[~unwanted])

    def describe_rows(self, wanted: Mask) -> str:
        """Name the flagged rows for a message, as in `rows 4 ('Bolts'), 9 ('Total')`."""

        def describe(at: int) -> str:
            texts = (text_of(column[at]) for column in self.cells.values())
            text, number = next(filter(None, texts), ""), self.row_numbers[at]
            return f"{number} ({text[:30]!r})" if text else str(number)

        found = np.flatnonzero(wanted).tolist()
        noun = "rows" if len(found) > 1 else "row"
        return f"{noun} {first_few(found, _ROWS_SHOWN, describe)}"
