"""How large an input may be. Each limit is checked before the work that it guards."""

from jels.errors import InputError

MEGABYTE = 1_000_000

#: A TOML or JSON file, or any other small text file such as a column map.
PAIR_BYTES = 1 * MEGABYTE
TABLE_BYTES = 500 * MEGABYTE
#: All the parts of a workbook together.
UNZIPPED_BYTES = 500 * MEGABYTE
#: The most that a worksheet can hold, titles and blank rows included.
ROWS, COLUMNS = 1_048_576, 16_384
CELLS = 40_000_000
#: The header is sought among this many rows that are not blank.
HEADER_ROWS = 100


def check_bytes(size: int, most: int, what: str = "the file") -> None:
    """Raise InputError if `size` is above `most`. Both are in bytes."""
    if size > most:
        raise InputError(f"{what} is larger than the limit of {most // MEGABYTE} MB")


def check_shape(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Raise InputError if any of the counts is above its limit."""
    counts = {"rows": (rows, ROWS), "columns": (columns, COLUMNS), "cells": (cells, CELLS)}
    for what, (count, most) in counts.items():
        if count > most:
            raise InputError(f"the table has more than the limit of {most:,} {what}; split it")
