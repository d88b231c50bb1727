"""What the sheets of a result workbook are to show, apart from how they are written."""

from collections.abc import Sequence
from typing import Any, NamedTuple

RESULTS, PLAN, SUMMARY = "results", "plan", "summary"
#: A defined name, by which a reader knows that the other sheets only restate the results.
RESULTS_NAME = "jels_results"

MONEY, WHOLE, TENTHS, PERCENT = "#,##0.00", "#,##0", "#,##0.0", "0.00%"


class Figure(NamedTuple):
    value: float
    number_format: str = MONEY


class Column(NamedTuple):
    title: str
    #: None where blank.
    cells: Sequence[Any]
    #: None for text.
    number_format: str | None = None


class Section(NamedTuple):
    """A part of the summary. A row is a sentence, or a label with text and `Figure`s."""

    #: The title, and then the heading of each further column.
    header: Sequence[str]
    rows: Sequence[str | Sequence[Any]]


class Readable(NamedTuple):
    """The sheets for people to read."""

    plan: Sequence[Column]
    summary: Sequence[Section]
