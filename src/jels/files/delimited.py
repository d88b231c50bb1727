"""Splitting CSV or TSV text into rows of cells, and detecting its delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from jels.errors import InputError
from jels.files import limits
from jels.files.header_row import IsHeader, Row, find_header, is_blank_row
from jels.files.text import Warn
from jels.sheets.cells import is_blank

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
# Excel takes this line as an instruction, and gives it no row number.
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
# A cell that is one ditto mark, given the delimiter.
_DITTO = r'(?:^|[\r\n{0}])"(?:[\r\n{0}]|$)'
#: How many characters are searched for the header under each delimiter. More would allow for
#: longer rows above it, and take longer.
_SAMPLE_LENGTH = 500_000
#: Where delimiters give equally good headers, the commonest in this many characters wins.
_TIE_BREAK_LENGTH = 2000


def read_rows(
    text: str, delimiter: str | None, is_header: IsHeader, warn: Warn
) -> tuple[list[Row], str]:
    """Return the rows, blank ones included, and the delimiter that was given, declared or found."""
    if declared := _SEP_LINE.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    lines = max(text.count("\n"), text.count("\r"))
    limits.check_shape(rows=lines)
    sample = text[:_SAMPLE_LENGTH]
    delimiter = _one_character(delimiter) if delimiter else _detect_delimiter(sample, is_header)
    limits.check_shape(cells=text.count(delimiter))
    if plain := _split_with_ditto_marks(text, delimiter):
        warn('a cell with a lone " is read as it stands, not as a quote or a copy of the last')
        return plain, delimiter
    rows = _split(text, delimiter, _has_spaces_after_delimiters(sample, delimiter, is_header))
    if len(rows) < lines:
        _warn_of_swallowed_rows(rows, delimiter, warn)
    return rows, delimiter


def overlong_rows(header: Row, rows: list[Row], numbers: list[int], warn: Warn) -> dict[int, str]:
    """Return, by row number, the fault of each row whose cells may be in the wrong columns.

    Such a row has more cells than the header. Rows that have fewer only get a warning.
    """
    width, lengths = len(header), Counter(map(len, rows))
    if set(lengths) <= {width}:
        return {}
    named = max(place for place, name in enumerate(header) if not is_blank(name)) + 1
    if short := [number for number, row in zip(numbers, rows, strict=True) if len(row) < named]:
        others = f" (and {len(short) - 1:,} more)" if len(short) > 1 else ""
        warn(f"row {short[0]}{others} has fewer cells than the header; the last are taken as blank")
    # Spare delimiters are harmless, unless a blank last cell could be what was pushed out.
    may_end_blank = any(len(row) == width and is_blank(row[-1]) for row in rows)
    return {
        number: f"row {number} has {len(row)} cells and the header {width}; "
        "put quotes around a value that contains the delimiter"
        for number, row in zip(numbers, rows, strict=True)
        if len(row) > width and (may_end_blank or not is_blank_row(row[width:]))
    }


def _one_character(delimiter: str) -> str:
    """Return the character that the user's `--delimiter` names."""
    character = _DELIMITERS.get(delimiter.lower(), delimiter.replace("\\t", "\t"))
    if len(character) != 1 or character in '"\r\n':
        names = ", ".join(_DELIMITERS)
        raise InputError(f"--delimiter {delimiter!r} must be one character, or one of {names}")
    return character


def _detect_delimiter(sample: str, is_header: IsHeader) -> str:
    """Return the delimiter under which the best header appears."""
    return max(
        _DELIMITERS.values(),
        key=lambda candidate: (
            find_header(_sample_rows(sample, candidate), is_header),
            sample[:_TIE_BREAK_LENGTH].count(candidate),
        ),
    )


def _has_spaces_after_delimiters(sample: str, delimiter: str, is_header: IsHeader) -> bool:
    """Whether the header has a space after each delimiter. If not, spaces belong to the cells."""
    top = list(_sample_rows(sample, delimiter))
    later_names = top[find_header(top, is_header).position][1:] if top else []
    return any(later_names) and all(name[:1] in ("", " ") for name in later_names)


def _sample_rows(sample: str, delimiter: str) -> Iterator[Row]:
    """Yield the sample's rows without any quotes, as far as they can be read."""
    with suppress(csv.Error):  # Reported when the whole file is read.
        for row in csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter):
            yield [cell.replace('"', "") for cell in row]


def _split_with_ditto_marks(text: str, delimiter: str) -> list[Row] | None:
    """Split without regard to quotes, if only ditto marks open any and the rows come out even.

    To a CSV reader, a ditto mark opens a quote that runs on to the next one.
    """
    if not re.search(_DITTO.format(re.escape(delimiter)), text):
        return None
    rows = [line.split(delimiter) for line in re.split("\r\n|\r|\n", text)]
    quoted = {cell for row in rows for cell in row if cell.startswith('"')}
    widths = {len(row) for row in rows if any(row[1:])}
    return rows if quoted == {'"'} and len(widths) == 1 else None


def _split(text: str, delimiter: str, skip_spaces: bool) -> list[Row]:
    """Split the text as strict CSV, or else leniently if that can lose no row."""

    def reader(strict: bool) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=skip_spaces, strict=strict)

    rows: list[Row] = []
    try:
        rows.extend(reader(strict=True))
    except csv.Error as error:
        fault = f"row {len(rows) + 1} cannot be read ({error}); look for a quote that is not closed"
        ends_in_quote = "end of data" in str(error)
    else:
        return rows
    # Text after a closing quote does no harm. A quote that runs on swallows the rows below it.
    with suppress(csv.Error):
        rows = list(reader(strict=False))
        if not ends_in_quote and not any(re.search("[\r\n]", "".join(row)) for row in rows):
            return rows
    raise InputError(fault)


def _warn_of_swallowed_rows(rows: list[Row], delimiter: str, warn: Warn) -> None:
    """Warn of the first cell that has a line break and a whole row's worth of delimiters."""
    for number, row in enumerate(rows, start=1):
        for cell in (cell for cell in row if "\n" in cell or "\r" in cell):
            if cell.count(delimiter) >= max(len(row) - 1, 1):
                warn(f"a cell of row {number} seems to hold whole rows; look for a stray quote")
                return
