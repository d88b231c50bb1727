"""Writing a table as CSV, TSV, xlsx or JSON, with every digit and no text run as a formula."""

import datetime
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from jels.errors import InputError
from jels.files import limits
from jels.files.layout import ReportSheets
from jels.files.output import atomic_output, check_output
from jels.sheets.cells import Formatted

SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")

#: How many rows are formatted at a time. More take more memory, and fewer more calls to pandas.
_BLOCK_ROWS = 4000
_FLOATS = TypeAdapter(list[float])
# The start of a cell that a spreadsheet would run as a formula, alone and in cells joined by NUL.
_FORMULA = re.compile(r"\s*[=+\-@]")
_ANY_FORMULA = re.compile(f"\0{_FORMULA.pattern}")
_NEGATIVE_NUMBER = re.compile(r"\s*-(?!0[0-9])\.?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?%?\s*")


def write_table(
    frame: pd.DataFrame,
    path: str | PathLike[str],
    inputs: Iterable[str | PathLike[str] | None] = (),
    readable: Callable[[], ReportSheets] | None = None,
) -> None:
    """Write a table, without its index, in the format of the suffix, and never over `inputs`.

    `readable` builds the plan and summary sheets. It is called only if the file is a workbook.
    """
    check_output(path, inputs, SUFFIXES)
    check_fits(frame, path)
    suffix = Path(path).suffix.lower()
    with atomic_output(path) as draft:
        if suffix == ".xlsx":
            # Imported here so that writing another format does not load XlsxWriter.
            from jels.files.workbook_writer import write_workbook

            header = [str(name) for name in frame.columns]
            columns = [_cells(column) for _, column in frame.items()]
            rows = chain([header], zip(*columns, strict=True))
            write_workbook(rows, draft, readable() if readable else None)
        elif suffix == ".json":
            _write_json(frame, draft)
        else:
            _write_delimited(frame, draft, "\t" if suffix == ".tsv" else ",")


def check_fits(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Refuse a table that the format of `path` cannot hold."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx" and (len(frame) >= limits.ROWS or frame.shape[1] > limits.COLUMNS):
        raise InputError(
            f"cannot write {path}: a worksheet holds {limits.ROWS - 1:,} rows under its header "
            f"and {limits.COLUMNS:,} columns; write .csv instead"
        )
    if suffix == ".json" and len(set(map(str, frame.columns))) < frame.shape[1]:
        raise InputError(f"cannot write {path}: in JSON, each column needs a name of its own")


def delimited_blocks(frame: pd.DataFrame, delimiter: str = ",") -> Iterator[str]:
    """Yield a table as CSV in which no text can become a formula, some thousand lines at a time."""
    # Quoted by the column: csv.writer takes longer, and leaves a carriage return unquoted.
    yield delimiter.join(_text_fields([str(name) for name in frame.columns], delimiter)) + "\n"
    for start in range(0, len(frame), _BLOCK_ROWS):
        columns = [
            _number_fields(column)
            if column.dtype == float
            else _text_fields(_cells(column), delimiter)
            for _, column in frame.iloc[start : start + _BLOCK_ROWS].items()
        ]
        yield "\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n"


def _cells(column: "pd.Series[Any]") -> list[Any]:
    """Return a column as plain Python values, with None for whatever is missing."""
    cells = column.astype(object).tolist()
    if set(map(type, cells)) == {str}:
        return cells
    gaps = column.isna().tolist()
    return [None if gap else _python_value(cell) for cell, gap in zip(cells, gaps, strict=True)]


def _python_value(cell: object) -> object:
    """Return a cell as a number, a boolean, a date or time with no zone, None, or else text."""
    if type(cell) in (float, str, int):
        return cell
    if isinstance(cell, Formatted):
        return cell.stored
    if isinstance(cell, list | tuple | np.ndarray):
        return "|".join(map(str, cell))
    if isinstance(cell, np.number | np.bool_):
        return cell.item()
    if isinstance(cell, datetime.date | datetime.time) and not getattr(cell, "tzinfo", None):
        return cell
    return cell if cell is None or isinstance(cell, int | float) else str(cell)


def _number_fields(column: "pd.Series[float]") -> list[str]:
    """Return the shortest texts that read back exactly, as `repr` does but several times faster."""
    if np.isinf(column.to_numpy()).any():
        return _text_fields(_cells(column), ",")
    return _FLOATS.dump_json(column.tolist()).decode()[1:-1].replace("null", "").split(",")


def _text_fields(cells: list[Any], delimiter: str) -> list[str]:
    """Return a column's cells as CSV fields, quoted and guarded against formulas where needed.

    The whole column is searched first, since most columns need neither.
    """
    try:
        joined, texts = "\0".join(cells), cells
    except TypeError:
        texts = ["" if cell is None else str(cell) for cell in cells]
        joined = "\0".join(texts)
    if any(sign in joined for sign in "=+-@") and _ANY_FORMULA.search(f"\0{joined}"):
        # A spreadsheet takes what follows an apostrophe as text.
        texts = [
            f"'{text}" if _looks_like_formula(cell) else text
            for cell, text in zip(cells, texts, strict=True)
        ]
    if any(special in joined for special in f'"\r\n{delimiter}'):
        needs_quotes = re.compile(f'["\r\n{delimiter}]').search
        texts = ['"' + t.replace('"', '""') + '"' if needs_quotes(t) else t for t in texts]
    return texts


def _looks_like_formula(cell: object) -> bool:
    # Every cell of a CSV input is text, so the user's own -4.5 arrives here as text.
    return bool(
        isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell)
    )


def _write_delimited(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    blocks = list(delimited_blocks(frame, delimiter))
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    encoding = "ascii" if all(map(str.isascii, blocks)) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.writelines(blocks)


def _write_json(frame: pd.DataFrame, path: Path) -> None:
    """Write a list of objects, one a line. Blanks and infinities become null."""
    names = [str(name) for name in frame.columns]
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    columns = [
        [None if cell in (math.inf, -math.inf, "") else cell for cell in _cells(column)]
        for _, column in frame.items()
    ]
    records = (encode(dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True))
    path.write_text("[\n" + ",\n".join(records) + "\n]\n", encoding="utf-8", errors="replace")
