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
    point, comma = _example(".", columns, row_numbers), _example(",", columns, row_numbers)
    if bool(point) != bool(comma):
        separator = "." if point else ","
        # Where the delimiter suggests the other separator, this reading may come as a surprise.
        is_unusual = delimiter == (";" if point else ",")
        if is_unusual and (ambiguous := _example(EITHER, columns, row_numbers)):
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
        columns = _with_commas(columns)
    if ambiguous := _example(EITHER, columns, row_numbers):
        raise InputError(
            f"{ambiguous} is ambiguous: its mark may separate thousands or decimals, and "
            f"{context}; give --decimal . if 1,500 means 1500, or --decimal , if 1.500 does"
        )
    if point:
        warn(f"{context}; each is read as a decimal mark")
    return None


def infer_frame_separator(
    columns: Sequence[NumericColumn], row_numbers: Sequence[int], warn: Warn
) -> str | None:
    """Return the decimal separator of a DataFrame's text, or None to read each cell on its own.

    The text may be what `read_table` has left: lists, which it has rewritten with decimal points,
    and bad cells, which must fail again. So a separator is inferred only where it is needed: some
    text has a comma, and some has two readings. If the other cells then imply neither separator,
    `1,500` fails only its row. If they imply both, InputError is raised.
    """
    with_commas = _with_commas(columns)
    if not with_commas or not (ambiguous := _example(EITHER, columns, row_numbers)):
        return None
    point, comma = _example(".", columns, row_numbers), _example(",", columns, row_numbers)
    advice = "give it as a number and not as text"
    if point and comma:
        raise InputError(
            f"{ambiguous} is ambiguous: its mark may separate thousands or decimals, and the table "
            f"has both a decimal point, in {point}, and a comma, in {comma}; {advice}"
        )
    if comma:
        # Python writes decimal points, so this reading may come as a surprise.
        warn(
            f"{ambiguous} is read with ',' as the decimal mark, like {comma}; if that is wrong, "
            f"{advice}"
        )
        return ","
    return "." if point and _example(EITHER, with_commas, row_numbers) else None


def _example(
    separator: str, columns: Sequence[NumericColumn], row_numbers: Sequence[int]
) -> str | None:
    """Name for a message the first cell that implies the separator, if any does."""
    for each in columns:
        if (at := each.first_implying(separator)) is not None:
            header = each.column.header
            return f"{short_repr(each.cells[at])} (row {row_numbers[at]}, column {header})"
    return None


def _with_commas(columns: Sequence[NumericColumn]) -> list[NumericColumn]:
    """Return the columns that have a comma in some cell."""
    return [each for each in columns if "," in normalise_text(each.joined)]
