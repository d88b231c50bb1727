"""The sheet of an xlsx workbook that holds the table, as rows of cells."""

from itertools import islice

from openpyxl.utils.cell import range_boundaries

from jels.errors import InputError, not_one_of
from jels.files.header_row import IsHeader, Row, find_header
from jels.files.layout import PLAN, RESULTS, RESULTS_NAME, SUMMARY
from jels.files.text import Warn
from jels.files.xlsx import Sheet, Workbook
from jels.sheets.breaks import is_break_header
from jels.sheets.names import guesses, is_known, targets_of

# How many rows of each sheet are looked at for a header.
_TOP = 300


def read_rows(
    data: bytes, sheet: str | int | None, warn: Warn, known: IsHeader = is_known
) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds a table of pairs."""
    try:
        book = Workbook(data)
        chosen = _only_table(book, known, warn) if sheet is None else _sheet_named(book, str(sheet))
        rows = list(book.rows(chosen))
        _fill_merged(chosen.merged, rows, known)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage to a zip file or its XML raises errors of every type.
        raise InputError(
            f"it is damaged or is not an xlsx workbook ({error}); save it again as .xlsx or CSV"
        ) from None
    return rows


def _fill_merged(merged: list[str], rows: list[Row], known: IsHeader) -> None:
    """A cell merged down over several rows speaks for each, but is stored only in the first."""
    header = find_header(iter(rows), known).position if merged else 0
    for reference in merged:
        left, top, _, bottom = ((edge or 1) - 1 for edge in range_boundaries(reference))
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row += [""] * (left + 1 - len(row))
                row[left] = rows[top][left]


def _sheet_named(book: Workbook, name: str) -> Sheet:
    sheets = {sheet.title.strip().lower(): sheet for sheet in book.sheets}
    numbered = {str(number): sheet for number, sheet in enumerate(book.sheets, start=1)}
    if not (found := (numbered | sheets).get(name.strip().lower())):
        raise InputError(not_one_of("the sheet", name, [sheet.title for sheet in book.sheets]))
    return found


def _has_demand(header: Row) -> bool:
    found = (guess.name for cell in header for guess in guesses(str(cell), targets_of([])))
    return "D" in header or "demand" in found


def _only_table(book: Workbook, known: IsHeader, warn: Warn) -> Sheet:
    visible = {sheet.title: sheet for sheet in book.sheets if sheet.is_visible}
    if RESULTS_NAME in book.names and RESULTS in visible:
        visible = {title: sheet for title, sheet in visible.items() if title not in (PLAN, SUMMARY)}
    if not visible:
        raise InputError("it has no visible worksheet; name a hidden one with --sheet")
    tops = {title: list(islice(book.rows(own), _TOP)) for title, own in visible.items()}
    headers = {title: find_header(top, known) for title, top in tops.items()}
    counts = {title: header.known_names for title, header in headers.items()}
    # One name in a row may be a glossary or a note, so it counts only where no sheet has more.
    least = 2 if max(counts.values()) > 1 else 1
    tables = [title for title, count in counts.items() if count >= least]
    # Beside the items there may be lists of suppliers and prices, which have no demand.
    items = [title for title in tables if _has_demand(tops[title][headers[title].position])]
    tables = items if len(items) == 1 else tables
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables))
        raise InputError(f"the sheets {listed} each hold a table; choose one with --sheet")
    if tables and sum(map(bool, counts.values())) > 1:
        warn(f"the sheet {tables[0]!r} was read; choose another with --sheet")
        for title in (title for title in tops if title != tables[0]):
            if find_header(tops[title], is_break_header).known_names > 1:
                warn(f'if the sheet {title!r} has price breaks, --breaks "{title}" applies them')
    for sheet in () if tables else book.sheets:
        if not sheet.is_visible and find_header(book.rows(sheet), known).known_names > 1:
            warn(f"the hidden sheet {sheet.title!r} holds a table; read it with --sheet")
    return visible[(tables or list(visible))[0]]
