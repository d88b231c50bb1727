"""Choosing the worksheet that holds the table, and reading it as rows of cells."""

from itertools import islice

from openpyxl.utils.cell import range_boundaries

from jels.errors import InputError, not_one_of
from jels.files.header_row import IsHeader, Row, find_header
from jels.files.layout import PLAN, RESULTS, RESULTS_NAME, SUMMARY
from jels.files.text import Warn
from jels.files.xlsx import Sheet, Workbook
from jels.sheets.breaks import is_break_header
from jels.sheets.names import guesses, is_known, targets_of

#: How many rows of each visible sheet are searched for a header, blank ones included. More would
#: find a table that starts lower, and take longer in a workbook of many sheets.
_TOP_ROWS = 300


def read_rows(
    data: bytes,
    sheet: str | int | None,
    warn: Warn,
    is_header: IsHeader = is_known,
    has_breaks: bool = False,
) -> list[Row]:
    """Return the rows of the named sheet, or else of the only one that holds a table.

    Another sheet that looks like price breaks is pointed out, unless the user `has_breaks`.
    """
    try:
        book = Workbook(data)
        if sheet is None:
            chosen = _choose_sheet(book, is_header, has_breaks, warn)
        else:
            chosen = _sheet_named(book, str(sheet))
        rows = list(book.rows(chosen))
        _fill_merged(chosen.merged, rows, is_header)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage to a zip file or its XML raises errors of every type.
        raise InputError(
            f"it is damaged or is not an xlsx workbook ({error}); save it again as .xlsx or CSV"
        ) from None
    return rows


def _fill_merged(merged: list[str], rows: list[Row], is_header: IsHeader) -> None:
    """Copy each merged cell below the header down the rows that it spans, in place.

    A workbook stores its value in the first row only.
    """
    header = find_header(iter(rows), is_header).position if merged else 0
    for reference in merged:
        left, top, _, bottom = ((edge or 1) - 1 for edge in range_boundaries(reference))
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row += [""] * (left + 1 - len(row))
                row[left] = rows[top][left]


def _sheet_named(book: Workbook, name: str) -> Sheet:
    """Find a sheet by its title in any letter case, or else by its number from 1."""
    sheets = {sheet.title.strip().lower(): sheet for sheet in book.sheets}
    numbered = {str(number): sheet for number, sheet in enumerate(book.sheets, start=1)}
    if not (found := (numbered | sheets).get(name.strip().lower())):
        raise InputError(not_one_of("the sheet", name, [sheet.title for sheet in book.sheets]))
    return found


def _choose_sheet(book: Workbook, is_header: IsHeader, has_breaks: bool, warn: Warn) -> Sheet:
    """Return the one visible sheet that holds a table, or the first visible one if none does."""
    visible = _visible_sheets(book)
    tops = {title: list(islice(book.rows(sheet), _TOP_ROWS)) for title, sheet in visible.items()}
    headers = {title: find_header(top, is_header) for title, top in tops.items()}
    counts = {title: header.known_names for title, header in headers.items()}
    # One name in a row may be a glossary or a note, so it counts only where no sheet has more.
    least = 2 if max(counts.values()) > 1 else 1
    tables = [title for title, count in counts.items() if count >= least]
    if not tables:
        for sheet in (sheet for sheet in book.sheets if not sheet.is_visible):
            if find_header(book.rows(sheet), is_header).known_names > 1:
                warn(f"the hidden sheet {sheet.title!r} holds a table; read it with --sheet")
        return next(iter(visible.values()))
    # Beside the items there may be lists of suppliers and prices, which have no demand.
    items = [title for title in tables if _has_demand(tops[title][headers[title].position])]
    if len(items) != 1 and len(tables) > 1:
        titles = ", ".join(map(repr, tables))
        raise InputError(f"the sheets {titles} each hold a table; choose one with --sheet")
    chosen = (items or tables)[0]
    if sum(map(bool, counts.values())) > 1:
        warn(f"the sheet {chosen!r} was read; choose another with --sheet")
        if not has_breaks:
            _suggest_breaks({title: top for title, top in tops.items() if title != chosen}, warn)
    return visible[chosen]


def _visible_sheets(book: Workbook) -> dict[str, Sheet]:
    """Return the visible sheets by title, without the plan and summary of a result workbook."""
    visible = {sheet.title: sheet for sheet in book.sheets if sheet.is_visible}
    if RESULTS_NAME in book.names and RESULTS in visible:
        visible = {title: sheet for title, sheet in visible.items() if title not in (PLAN, SUMMARY)}
    if not visible:
        raise InputError("it has no visible worksheet; name a hidden one with --sheet")
    return visible


def _has_demand(header: Row) -> bool:
    found = (guess.name for cell in header for guess in guesses(str(cell), targets_of([])))
    return "D" in header or "demand" in found


def _suggest_breaks(tops: dict[str, list[Row]], warn: Warn) -> None:
    """Point out each sheet whose top rows have a header like that of price breaks."""
    for title, top in tops.items():
        if find_header(top, is_break_header).known_names > 1:
            warn(f'if the sheet {title!r} has price breaks, --breaks "{title}" applies them')
