"""Rows written as an xlsx workbook, with every digit kept and text that stays text."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_TEXT = 32_767
_LARGEST_INTEGER = 10**15


def write_workbook(rows: Iterable[Iterable[object]], path: Path) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    book.save(path)


def _cell(sheet: Any, value: object) -> object:
    if isinstance(value, float) and math.isfinite(value):
        if float(f"{value:.16g}") == value:
            return value
        # openpyxl would write 16 digits, and this float needs 17.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    is_too_long = isinstance(value, int) and abs(value) >= _LARGEST_INTEGER
    if not (is_too_long or isinstance(value, str | float)):
        return value
    text = _NOT_IN_XML.sub("\ufffd", str(value))
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - 1] + "…"
    if not text.lstrip().startswith(("=", "+", "-", "@", "#")):
        return text or None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # Not a formula, nor an error such as #N/A.
    cell.quotePrefix = True  # And still text after the cell is edited.
    return cell
