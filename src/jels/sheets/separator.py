"""Inferring a table's decimal separator from the cells that have only one reading.

`1,500` and `1.500` each have two readings, but `0.5` or `0,5` elsewhere in the table decides
them. Messages call the separator a "decimal mark".
"""

from collections.abc import Sequence

from jels.errors import InputError
from jels.modelling.notation import EITHER, normalise_text
from jels.modelling.parameters import short_repr
from jels.sheets.columns import Warn
from jels.sheets.numeric import NumericColumn


def infer_separator(
    columns: Sequence[NumericColumn], row_numbers: Sequence[int], delimiter: str | None, warn: Warn
) -> str | None:
    """Return the decimal separator that the cells imply, or None if each can be read on its own.

    `delimiter` is that of a text file, and None for a workbook. Raises InputError if a cell has
    two readings, and the other cells imply both separators or neither.
    """

    def example(separator: str, among: Sequence[NumericColumn] = columns) -> str | None:
        for each in among:
            if (at := each.first_implying(separator)) is not None:
                header = each.column.header
                return f"{short_repr(each.cells[at])} (row {row_numbers[at]}, column {header})"
        return None

    point, comma = example("."), example(",")
    if bool(point) != bool(comma):
        separator = "." if point else ","
        # Where the delimiter suggests the other separator, this reading may come as a surprise.
        if delimiter == (";" if point else ",") and (ambiguous := example(EITHER)):
            warn(
                f"{ambiguous} is read with {separator!r} as the decimal mark, like "
                f"{point or comma}; if that is wrong, give --decimal"
            )
        return separator
    context = "nothing else in the table shows which it is"
    if point:
        context = f"the table has both a decimal point, in {point}, and a comma, in {comma}"
    elif delimiter == ",":
        # In a comma-separated file a point is a decimal point, so only a comma is ambiguous.
        columns = [each for each in columns if "," in normalise_text(each.joined)]
    if ambiguous := example(EITHER, columns):
        raise InputError(
            f"{ambiguous} is ambiguous: its mark may separate thousands or decimals, and "
            f"{context}; give --decimal . if 1,500 means 1500, or --decimal , if 1.500 does"
        )
    if point:
        warn(f"{context}; each is read as a decimal mark")
    return None
