"""Writing a workbook with XlsxWriter, so that numbers keep every digit and text stays text."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from jels.files.layout import (
    PLAN,
    RESULTS,
    RESULTS_NAME,
    SUMMARY,
    PlanColumn,
    ReportSheets,
    Section,
    SummaryNumber,
)

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# XlsxWriter guards only the first of two escapes, `_xHHHH_`, that share an underscore. Some
# versions also take <r> for markup of their own.
_MISWRITTEN = re.compile(r"_x[0-9A-Fa-f]{4}(_x[0-9A-Fa-f]{4}|\r)|\A<r>.*</r>\Z", re.DOTALL)
#: The longest text that a cell can hold, in UTF-16 code units.
_LONGEST_TEXT = 32_767
#: A spreadsheet keeps 15 digits, so an integer from here on is written as text.
_LARGEST_INTEGER = 10**15
_DATE_FORMATS = {
    datetime.datetime: "yyyy-mm-dd h:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "h:mm:ss",
}
_HEADING = {"bold": True, "bg_color": "#DDE6F0", "bottom": 1, "text_wrap": True, "valign": "top"}
# Column widths, in characters. Longer text wraps.
_WIDEST, _LABEL_WIDTH, _FIGURE_WIDTH = 52, 50, 19
# The height of a line of text, and the most lines that a row is given.
_LINE_POINTS, _MOST_LINES = 15, 27


def write_workbook(
    rows: Iterable[Iterable[object]], path: Path, readable: ReportSheets | None = None
) -> None:
    """Write the rows as the first sheet. With `readable`, add the plan and the summary.

    The workbook then opens on the plan.
    """
    try:
        with Workbook(path, {"constant_memory": True, "use_zip64": True}) as book:
            _write_results(_SheetWriter(book, RESULTS), rows)
            if readable:
                book.define_name(RESULTS_NAME, f"={RESULTS}!$A$1")
                _write_plan(_SheetWriter(book, PLAN), readable.plan)
                _write_summary(_SheetWriter(book, SUMMARY), readable.summary)
    except FileCreateError as error:
        raise error.args[0] from None  # The OSError, which `atomic_output` reports.


class _EveryDigit(float):
    """A float that formats with all its digits. XlsxWriter would write 16, and it may need 17."""

    def __format__(self, spec: str) -> str:
        return repr(self).removesuffix(".0")


class _SheetWriter:
    """A new worksheet, whose cells are written by their Python types. Styles are XlsxWriter's."""

    def __init__(self, book: Any, title: str) -> None:
        self.worksheet = book.add_worksheet(title)
        self._format = cache(lambda **style: book.add_format(style) if style else None)

    def put(self, row: int, column: int, value: Any, **style: Any) -> None:
        """Write one cell. Plain `write` would take some text for a formula, a number or a link."""
        if value is None or value == "":
            return
        if isinstance(value, float) and math.isfinite(value):
            self.worksheet.write_number(row, column, _EveryDigit(value), self._format(**style))
        elif isinstance(value, bool):
            self.worksheet.write_boolean(row, column, value, self._format(**style))
        elif isinstance(value, int) and abs(value) < _LARGEST_INTEGER:
            self.worksheet.write_number(row, column, value, self._format(**style))
        elif isinstance(value, tuple(_DATE_FORMATS)) and getattr(value, "year", 1900) >= 1900:
            style["num_format"] = next(
                f for kind, f in _DATE_FORMATS.items() if isinstance(value, kind)
            )
            self.worksheet.write_datetime(row, column, value, self._format(**style))
        else:
            self._put_text(row, column, str(value), style)

    def _put_text(self, row: int, column: int, text: str, style: dict[str, Any]) -> None:
        """Write text, with what XML cannot hold replaced, and cut to the length of a cell."""
        text = _NOT_IN_XML.sub("\ufffd", text)
        if len(text) > _LONGEST_TEXT // 2:
            units = text.encode("utf-16-le")  # A spreadsheet counts an emoji as two.
            if len(units) > 2 * _LONGEST_TEXT:
                text = units[: 2 * _LONGEST_TEXT - 2].decode("utf-16-le", "ignore") + "…"
        if text.lstrip().startswith(("=", "+", "-", "@", "#")):
            style["quote_prefix"] = True  # Still text after the cell is edited.
        if _MISWRITTEN.search(text):
            # Rich text cut into three runs or more has neither pattern in any run. But a run
            # cannot keep a carriage return.
            text = re.sub("\r\n?", "\n", text)
            runs = [*text[:2], *re.split("(?<=_)(?=x)", text[2:])]
            self.worksheet.write_rich_string(
                row, column, *runs, *filter(None, [self._format(**style)])
            )
        else:
            self.worksheet.write_string(row, column, text, self._format(**style))

    def merge(self, row: int, last_column: int, text: str) -> None:
        """Write wrapped text across a row, from the first column to `last_column`."""
        style = {"text_wrap": True, "valign": "top"}
        self.worksheet.merge_range(row, 0, row, last_column, "", self._format(**style))
        self.put(row, 0, text, **style)


def _write_results(sheet: _SheetWriter, rows: Iterable[Iterable[object]]) -> None:
    sheet.worksheet.freeze_panes(1, 0)
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            sheet.put(number, place, value)


def _write_plan(sheet: _SheetWriter, columns: Sequence[PlanColumn]) -> None:
    """Write the plan as a table with filters and a frozen header, one page wide in print."""
    styles: list[dict[str, Any]] = []
    widths = list(map(_column_width, columns))
    for place, column in enumerate(columns):
        if column.number_format is None:
            # The indent parts the text from a figure to its left.
            style = {"align": "left", "indent": min(place, 1), "text_wrap": True}
        else:
            style = {"align": "right", "num_format": column.number_format}
        styles.append(style | {"valign": "top"})
        sheet.worksheet.set_column(place, place, widths[place])
        sheet.put(0, place, column.title, **(style | _HEADING))
    sheet.worksheet.set_row(0, 3 * _LINE_POINTS)  # The last line is for the filter's buttons.
    wrapped = [place for place, width in enumerate(widths) if width == _WIDEST]
    for number, row in enumerate(zip(*(column.cells for column in columns), strict=True), start=1):
        longest = max((len(str(row[place])) for place in wrapped), default=0)
        if longest > _WIDEST - 3:
            sheet.worksheet.set_row(number, _row_height(longest, _WIDEST - 3))
        for place, value in enumerate(row):
            sheet.put(number, place, value, **styles[place])
    sheet.worksheet.autofilter(0, 0, len(columns[0].cells), len(columns) - 1)
    sheet.worksheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.worksheet.freeze_panes(1, 1)
    sheet.worksheet.repeat_rows(0)
    sheet.worksheet.set_landscape()
    sheet.worksheet.fit_to_pages(1, 0)
    sheet.worksheet.activate()


def _column_width(column: PlanColumn) -> float:
    """Return the characters needed for the widest cell, and for the title on two lines."""
    cells = [cell for cell in column.cells if cell is not None]
    if column.number_format is None:
        widest = 1.1 * max(map(len, map(str, cells)), default=0)
    else:
        decimals = column.number_format.partition(".")[2]
        widest = len(f"-{max(map(abs, cells), default=0):,.0f}.{decimals}")
    title = max(len(column.title) / 2 + 2, *map(len, column.title.split()))
    return min(max(widest, title, 6) + 3, _WIDEST)


def _row_height(characters: int, width: int) -> int:
    """Return the height of wrapped text, in points.

    Not every spreadsheet fits a row to its text, and none does if the cells are merged.
    """
    return min(math.ceil(characters / width), _MOST_LINES) * _LINE_POINTS


def _write_summary(sheet: _SheetWriter, sections: Sequence[Section]) -> None:
    """Write the sections one below another, with a blank row between them."""
    last = max(3, *(len(section.header) - 1 for section in sections))
    sheet.worksheet.set_column(0, 0, _LABEL_WIDTH)
    sheet.worksheet.set_column(1, last, _FIGURE_WIDTH)
    sheet.worksheet.hide_gridlines(2)
    sheet.worksheet.fit_to_pages(1, 0)
    number = 0
    for header, rows in sections:
        for place, title in enumerate([*header, *[" "] * (last + 1 - len(header))]):
            sheet.put(number, place, title, **_HEADING, align="right" if place else "left")
        for row in rows:
            number += 1
            if isinstance(row, str):
                sheet.worksheet.set_row(
                    number, _row_height(len(row), _LABEL_WIDTH + last * _FIGURE_WIDTH)
                )
                sheet.merge(number, last, row)
                continue
            sheet.worksheet.set_row(number, _row_height(len(row[0]), _LABEL_WIDTH))
            for place, cell in enumerate(row):
                value, number_format = (
                    cell if isinstance(cell, SummaryNumber) else (cell, "General")
                )
                style = {"align": "right" if place else "left", "valign": "top", "text_wrap": True}
                sheet.put(number, place, value, num_format=number_format, **style)
        number += 2
