"""The one reader of tables of pairs: CSV, TSV and xlsx, as people save them."""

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
from jels.files import delimited, limits
from jels.files.header_row import (
    IsHeader,
    Row,
    find_header,
    is_blank_row,
    joined_header,
    transposed_form,
)
from jels.files.pairs import read_columns
from jels.files.text import ZIP_SIGNATURE, Warn, decode, naming, read_bytes
from jels.modelling.notation import tidy
from jels.modelling.parameters import plain_name
from jels.sheets.breaks import FindSeparator, is_break_header, with_breaks
from jels.sheets.columns import exact_column, letter, listed, option
from jels.sheets.frames import ISSUED_WARNINGS, STATED_UNITS
from jels.sheets.headers import ColumnOptions, no_parameters_message
from jels.sheets.names import is_known, stem
from jels.sheets.numeric import NumericColumn, infer_separator
from jels.sheets.table import Grid, Table, parse_table

File = str | PathLike[str]
_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class TableOptions(ColumnOptions):
    """What settles a table that does not explain itself. None leaves it to the reader."""

    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | int | None = None
    #: A file of price breaks, or their sheet in the table's workbook.
    breaks: File | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.decimal not in (None, *_MARKS):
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
    """A CSV, TSV or xlsx table as a DataFrame for `jels.solve_table` or `jels.solve_portfolio`.

    The keywords are the options of `jels batch`. `columns` is a mapping such as
    `{"Usage": "demand per month"}`, or a file that holds one. What the reader had to assume is
    raised as a `UserWarning`, and what it cannot settle as an `InputError`.
    """
    options = TableOptions(
        model=model,
        columns=read_columns(columns) if isinstance(columns, str | PathLike) else columns or {},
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
        # Beside columns that now have their parameters' names, so does an "Order cost".
        frame = frame.rename(
            columns={c.key: c.name for c in table.columns if plain_name(c.key) == c.name}
        )
    periods = [c.name for c in table.columns if c.has_stated_unit and c.parameters[0].kind.days]
    known = {
        ISSUED_WARNINGS: table.warnings,
        STATED_UNITS: {name: f"{name} years" for name in periods},
    }
    frame.attrs = {key: value for key, value in known.items() if value}
    return frame


def open_table(path: File, options: TableOptions | None = None, defer_model: bool = False) -> Table:
    """Read a table. A bad cell is left for its row to report; a bad file raises InputError.

    With `may_wait`, a model can still be named later, so a contract is assumed only if need be.
    """
    options = options or TableOptions()
    remarks: list[str] = []
    mapped = set(map(plain_name, options.columns))

    def warn(source: File, remark: str) -> None:
        if options.breaks is None or "--breaks" not in remark:
            remarks.append(f"{source}: {remark}")

    @cache
    def is_wanted(cell: str) -> bool:
        return bool(mapped & {plain_name(cell), plain_name(stem(cell))}) or is_known(cell)

    with naming(path):
        grid, find_separator = _grid(path, options, is_wanted, partial(warn, path))
        table = parse_table(grid, options, find_separator, partial(warn, path), defer_model)
        if not table.parameter_columns and all(c.name != "model" for c in table.columns):
            raise InputError(no_parameters_message(list(grid.cells), table.models))
        if not table.row_numbers:
            raise InputError("there are no rows with figures below the header")
    if options.breaks is not None:
        source, sheet = options.breaks, None
        if not Path(source).exists() and not Path(source).suffix:
            source, sheet = path, str(source)
        own, tell = replace(options, sheet=sheet, delimiter=None), partial(warn, options.breaks)
        with naming(options.breaks):
            table = with_breaks(table, *_grid(source, own, cache(is_break_header), tell), tell)
    return replace(table, warnings=remarks)


def _grid(
    path: File, options: TableOptions, known: IsHeader, warn: Warn
) -> tuple[Grid, FindSeparator]:
    """The cells below the header, and what finds their decimal mark. Content decides the format."""
    data, delimiter = read_bytes(path, limits.TABLE_BYTES), None
    if data.startswith(ZIP_SIGNATURE):
        from jels.files import workbook  # Here, as openpyxl loads slowly.

        rows = workbook.read_rows(data, options.sheet, warn, known)
    else:
        if options.sheet is not None:
            warn("--sheet is ignored, because this is not a workbook")
        text = decode(data, options.encoding, warn)
        rows, delimiter = delimited.read_rows(text, options.delimiter, known, warn)
    if form := transposed_form(rows, known):
        warn("its names run down a column, so each column beside them is read as a row")
        rows = form
    header, rows, numbers = _under_header(rows, known, warn)
    faults = delimited.overlong_rows(header, rows, numbers, warn) if delimiter else {}

    def find_separator(
        figures: Sequence[NumericColumn], numbers: Sequence[int]
    ) -> tuple[str | None, bool]:
        if options.decimal:
            return _MARKS[options.decimal], True
        return infer_separator(figures, numbers, delimiter, warn), False

    width = max(len(header), max(map(len, rows)))
    limits.check_shape(columns=width, cells=width * len(rows))
    grid = Grid({}, {}, np.array(numbers), {numbers[at]: fault for at, fault in faults.items()})
    for place, column in enumerate(zip_longest(header, *rows, fillvalue="")):
        if not is_blank_row(column):
            name = first = tidy(str(column[0])) or f"column {letter(place)}"
            if name in grid.cells:
                name = f"{name} (column {letter(place)})"
                if not exact_column(first, []):
                    warn(f"two columns are named {first!r}; the later is now {name!r}")
            grid.cells[name], grid.places[name] = np.fromiter(column[1:], object), place
    return grid, find_separator


def _under_header(rows: list[Row], known: IsHeader, warn: Warn) -> tuple[Row, list[Row], list[int]]:
    """The header, the rows below it that are not blank, and their numbers."""
    header = find_header(rows, known)
    if not header.known_names:
        top_rows = rows[: limits.HEADER_ROWS]
        words = ([c for c in row if isinstance(c, str) and c[:1].isalpha()] for row in top_rows)
        seen: list[str] = max(words, key=len, default=[])
        advice = f"say what each holds, as in {option('HEADER', 'demand per month')}"
        if len(seen) < 2:
            advice += "; if that is not the header, try --delimiter or --encoding"
        raise InputError(
            f"no header names a parameter such as demand or order_cost (jels example lists them): "
            f"the columns seem to be {listed(seen) or 'unnamed'}; {advice}"
        )
    last, names = joined_header(rows, header.position, known)
    top = last + 1
    if not all(map(is_blank_row, rows[: last - (names is not rows[last])])):
        warn(f"the header is row {top}; what is above it is not read")
    numbers = [n for n, row in enumerate(rows[top:], start=top + 1) if not is_blank_row(row)]
    if not numbers:
        raise InputError(f"there are no rows below the header in row {top}")
    return names, [rows[number - 1] for number in numbers], numbers
