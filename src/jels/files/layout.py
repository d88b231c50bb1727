"""The content of a result workbook's plan and summary sheets, as plain data.

`jels.reporting` builds these, and workbook_writer.py styles and writes them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

#: The titles of the sheets.
RESULTS, PLAN, SUMMARY = "results", "plan", "summary"
#: A defined name that marks a result workbook, so that reading it again skips the other two sheets.
RESULTS_NAME = "jels_results"

#: Number formats.
MONEY, INTEGER, TENTHS, PERCENT = "#,##0.00", "#,##0", "#,##0.0", "0.00%"


class SummaryNumber(NamedTuple):
    """A number in the summary, with its format."""

    value: float
    number_format: str = MONEY


class PlanColumn(NamedTuple):
    """One column of the plan sheet."""

    title: str
    #: One value for each row, and None for a blank.
    cells: Sequence[Any]
    #: None for a column of text.
    number_format: str | None = None


class Section(NamedTuple):
    """A part of the summary. Each row is a sentence, or a label and then texts and numbers."""

    #: The section's title, and then the heading of each further column.
    header: Sequence[str]
    rows: Sequence[str | Sequence[Any]]


class ReportSheets(NamedTuple):
    """The two sheets that are for people to read, beside the sheet of raw results."""

    plan: Sequence[PlanColumn]
    summary: Sequence[Section]
