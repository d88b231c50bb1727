"""Reading a table of pairs from a CSV, TSV or xlsx file.

Every command reads its table through `open_table`. The file becomes rows of cells, the rows below
the header become a `Grid`, and `jels.sheets` interprets that.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import zip_longest
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.files import delimited, header_row, limits
from jels.files.column_maps import read_column_map
from jels.files.header_row import IsHeader, Row, is_blank_row
from jels.files.text import ZIP_SIGNATURE, Warn, decode, errors_prefixed_with, read_bytes
from jels.modelling.notation import normalise_text
from jels.modelling.parameters import plain_name
from jels.sheets.breaks import is_break_header, with_breaks
from jels.sheets.columns import column_letter, column_option, exact_column, quoted_list
from jels.sheets.frames import COMMA_COLUMNS, ISSUED_WARNINGS, STATED_UNITS
from jels.sheets.grid import Grid
from jels.sheets.headers import no_parameters_message
from jels.sheets.names import is_known, stem, with_letter
from jels.sheets.numeric import FindSeparator, NumericColumn
from jels.sheets.options import ColumnOptions
from jels.sheets.pipeline import parse_table
from jels.sheets.separator import infer_separator
from jels.sheets.table import Table

File = str | PathLike[str]
_SEPARATORS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class TableOptions(ColumnOptions):
    """All the options for reading a table's file, as `read_table` documents them."""

    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.decimal not in (None, *_SEPARATORS):
            raise InputError(f"--decimal {self.decimal!r} must be '.' or ',' (point or comma)")


def read_table(
    path: File,
    *,
    model: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
    duplicates: str | None = None,
    columns: Mapping[str, str] | File | None = None,
    breaks: File | None = None,
) -> pd.DataFrame:
    r"""Read a table with one pair a row, for `jels.solve_table` or `jels.solve_portfolio`.

    The keywords are the reading options of `jels batch`. Most files need none of them. What the
    reader had to assume is issued as a `UserWarning`.

    Args:
        path: A CSV, TSV or xlsx file. Its content decides the format.
        model: The model of the rows that have none in a `model` column. If no model is named
            anywhere, a table with a `demand` column and no `breaks` keeps its buyers' names for
            the function that solves it. Any other is read as contracts, unless its columns fit
            another model better.
        decimal: The decimal separator, `"."` or `","`. A cell that is written with the other one
            then fails its row. By default it is inferred from the cells.
        encoding: The code page of a text file that is not Unicode, such as `"cp1250"`. By default
            such a file is read as cp1252, with a warning.
        delimiter: The delimiter of a text file: one character, or `"comma"`, `"semicolon"`,
            `"tab"` or `"pipe"`. By default it is detected among those four.
        sheet: The name of a worksheet, or its number from 1. It is needed where several hold
            items, or the one that does is hidden.
        duplicates: Which of two columns for one parameter counts: `"first"` or `"last"`.
        columns: What columns hold, by header, such as `{"Usage": "demand per month"}`, or the
            path of a file with such a mapping. A meaning is a parameter and perhaps its unit, or
            `"model"`, `"item"`, `"supplier"` or `"ignore"`.
        breaks: A table of price breaks for contracts, with one break a row. It is a file, or the
            name of a sheet in the same workbook.

    Returns:
        One row for each item, without headings, notes and totals. The parameters are under names
        that the model knows, with periods in years, flows per year and rates as fractions. A cell
        that cannot be read stays text, so that only its row fails when the table is solved. Other
        columns are passed through.

    Raises:
        InputError: An option is invalid, the file cannot be read, it has no parameters or no
            rows, or it can be read in two ways. The message then names the option that settles it.

    Example:
        >>> import jels, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "items.csv")
        ...     _ = path.write_text("SKU,Monthly usage,Holding cost (%)\n007,100,25")
        ...     jels.read_table(path).to_dict("records")
        [{'SKU': '007', 'demand': 1200.0, 'retailer_holding_rate': 0.25}]
    """
    options = TableOptions(
        model=model,
        columns=read_column_map(columns) if isinstance(columns, str | PathLike) else columns or {},
        duplicates=duplicates,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
        breaks=breaks,
    )
    table = open_table(path, options, defer_model=breaks is None)
    for warning in table.warnings:
        warnings.warn(warning, stacklevel=2)
    frame = table.values
    if any(column.source not in ("exact", "mapped") for column in table.columns):
        # Other columns have been given their parameters' names, so spell an "Order cost" alike.
        frame = frame.rename(
            columns={c.key: c.name for c in table.columns if plain_name(c.key) == c.name}
        )
    periods = [c.name for c in table.columns if c.has_stated_unit and c.parameters[0].kind.days]
    attrs = {ISSUED_WARNINGS: table.warnings, STATED_UNITS: {p: f"{p} years" for p in periods}}
    if table.separator == ",":
        attrs[COMMA_COLUMNS] = [str(header) for header in table.cells if header not in table.parsed]
    frame.attrs = {key: value for key, value in attrs.items() if value}
    return frame


def open_table(path: File, options: TableOptions | None = None, defer_model: bool = False) -> Table:
    """Read a table and its price breaks, and collect the warnings in `Table.warnings`.

    A bad cell is left for its row to report, and a bad file raises InputError. With
    `defer_model`, a model can still be named later, so a contract is assumed only if need be.
    """
    options = options or TableOptions()
    messages: list[str] = []
    mapped = set(map(plain_name, options.columns))

    def warn(source: File, message: str) -> None:
        messages.append(f"{source}: {message}")

    @cache
    def is_header(cell: str) -> bool:
        return bool(mapped & {plain_name(cell), plain_name(stem(cell))}) or is_known(cell)

    with errors_prefixed_with(path):
        grid, find_separator = _read_grid(path, options, is_header, partial(warn, path))
        table = parse_table(grid, options, find_separator, partial(warn, path), defer_model)
        if not table.parameter_columns and all(c.name != "model" for c in table.columns):
            raise InputError(no_parameters_message(list(grid.cells), table.models))
        if not table.row_numbers:
            raise InputError("there are no rows with figures below the header")
    if options.breaks is not None:
        table = _join_breaks(table, path, options.breaks, options, partial(warn, options.breaks))
    return replace(table, warnings=messages)


def _join_breaks(
    table: Table, path: File, breaks: File, options: TableOptions, warn: Warn
) -> Table:
    """Add the breaks. A name that is no file and has no suffix is a sheet of the file `path`."""
    source, sheet = breaks, None
    if not Path(breaks).exists() and not Path(breaks).suffix:
        source, sheet = path, str(breaks)
    options = replace(options, sheet=sheet, delimiter=None)
    with errors_prefixed_with(breaks):
        grid, find_separator = _read_grid(source, options, cache(is_break_header), warn)
        return with_breaks(table, grid, find_separator, warn)


def _read_grid(
    path: File, options: TableOptions, is_header: IsHeader, warn: Warn
) -> tuple[Grid, FindSeparator]:
    """Return the cells below a file's header, and the function that finds their separator."""
    rows, delimiter = _read_rows(path, options, is_header, warn)
    if form := header_row.transposed_form(rows, is_header):
        warn("its names run down a column, so each column beside them is read as a row")
        rows = form
    header, rows, numbers = _split_at_header(rows, is_header, warn)
    faults = delimited.overlong_rows(header, rows, numbers, warn) if delimiter else {}

    def find_separator(
        columns: Sequence[NumericColumn], row_numbers: Sequence[int]
    ) -> tuple[str | None, bool]:
        if options.decimal:
            return _SEPARATORS[options.decimal], True
        return infer_separator(columns, row_numbers, delimiter, warn), False

    return _as_grid(header, rows, numbers, faults, warn), find_separator


def _read_rows(
    path: File, options: TableOptions, is_header: IsHeader, warn: Warn
) -> tuple[list[Row], str | None]:
    """Return all of a file's rows, and its delimiter, which is None for a workbook."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(ZIP_SIGNATURE):
        from jels.files import workbook  # Imported here because openpyxl loads slowly.

        has_breaks = options.breaks is not None
        return workbook.read_rows(data, options.sheet, warn, is_header, has_breaks), None
    if options.sheet is not None:
        warn("--sheet is ignored, because this is not a workbook")
    text = decode(data, options.encoding, warn)
    return delimited.read_rows(text, options.delimiter, is_header, warn)


def _split_at_header(
    rows: list[Row], is_header: IsHeader, warn: Warn
) -> tuple[Row, list[Row], list[int]]:
    """Return the header, the rows below it that are not blank, and their numbers from 1."""
    found = header_row.find_header(rows, is_header)
    if not found.known_names:
        raise InputError(_no_header_message(rows))
    first, last, header = header_row.joined_header(rows, found.position, is_header)
    top = last + 1
    if not all(map(is_blank_row, rows[:first])):
        warn(f"the header is row {top}; what is above it is not read")
    numbers = [n for n, row in enumerate(rows[top:], start=top + 1) if not is_blank_row(row)]
    if not numbers:
        raise InputError(f"there are no rows below the header in row {top}")
    return header, [rows[number - 1] for number in numbers], numbers


def _no_header_message(rows: list[Row]) -> str:
    """Say that no header was found, and quote the row near the top that has the most words."""
    top_rows = rows[: limits.HEADER_ROWS]
    words = ([c for c in row if isinstance(c, str) and c[:1].isalpha()] for row in top_rows)
    seen: list[str] = max(words, key=len, default=[])
    advice = f"say what each holds, as in {column_option('HEADER', 'demand per month')}"
    if len(seen) < 2:
        advice += "; if that is not the header, try --delimiter or --encoding"
    return (
        f"no header names a parameter such as demand or order_cost (jels example lists them): "
        f"the columns seem to be {quoted_list(seen) or 'unnamed'}; {advice}"
    )


def _as_grid(
    header: Row, rows: list[Row], numbers: list[int], faults: dict[int, str], warn: Warn
) -> Grid:
    """Turn rows into columns under unique headers, and leave out the wholly blank columns."""
    width = max(len(header), max(map(len, rows)))
    limits.check_shape(columns=width, cells=width * len(rows))
    cells, places = {}, {}
    for place, column in enumerate(zip_longest(header, *rows, fillvalue="")):
        if is_blank_row(column):
            continue
        name = written = normalise_text(str(column[0])) or f"column {column_letter(place)}"
        if name in cells:
            name = with_letter(written, column_letter(place))
            # A repeated parameter is reported later, with the option that chooses between them.
            if not exact_column(written, []):
                warn(f"two columns are named {written!r}; the later is now {name!r}")
        cells[name], places[name] = np.fromiter(column[1:], object), place
    return Grid(cells, places, np.array(numbers), faults)
