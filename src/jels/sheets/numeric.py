"""Parsing the numeric columns of a table, and converting them to their parameters' units.

A number takes two steps. `parse_numbers` settles how it is written, and leaves it in the unit of
the input: `1.500,5` becomes the float 1500.5, and `2,5 weeks` the text `2.5 weeks`. Totals and
ambiguities are looked for in that form. `to_parameter_unit` then applies the units.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from jels.modelling.notation import (
    EITHER,
    currencies,
    decimal_marks,
    normalise_text,
    parse_number,
    with_decimal_point,
)
from jels.modelling.parameters import may_be_a_list
from jels.modelling.units import QUANTITY_UNITS, split_unit
from jels.sheets.cells import DIGITS_TO_ONE, Cells, Displayed, Formatted, Joined, with_format
from jels.sheets.columns import Column, Warn
from jels.sheets.grid import Grid
from jels.sheets.headers import Headers

# As exact as float(), and three times as fast on long decimals.
_FLOATS = TypeAdapter(list[float])
_OTHER_SEPARATOR = {".": ",", ",": "."}
# What `parse` adds to a cell that is written with the other separator than the user chose.
_AGAINST = "(against --decimal"
# Programs write 2.5e-05 with a point in any locale, so it shows nothing of the other cells.
_SCIENTIFIC = re.compile("(?<![1.,])[1.,]+[eE][+-]?1+")
_NUMERAL = re.compile(r"-?[0-9][0-9.]*(?:e[+-]?[0-9]+)?")
# By decimal separator, the shape of a blank or of a number with no unit and no thousands.
_PLAIN_SHAPES = {sep: re.compile(rf" *(-?1+([{sep}]1+)?([eE][+-]?1+)? *)?") for sep in ".,"}


class NumericColumn:
    """The unparsed cells of one numeric column.

    A cell's shape is its text with every digit replaced by 1. A column of any length has few
    shapes, so most questions are put to them and not to the cells.
    """

    def __init__(self, column: Column, cells: Sequence[Any]) -> None:
        if Displayed in set(map(type, cells)):
            cells = [cell.number if isinstance(cell, Displayed) else cell for cell in cells]
        self.column, self.cells = column, cells
        #: The cells that are text, and the same joined by NUL, to treat them in one call.
        self.texts = cells
        try:
            self.joined = "\0".join(self.texts)
        except TypeError:  # A workbook's numbers are not text.
            self.texts = [cell for cell in cells if isinstance(cell, str)]
            self.joined = "\0".join(self.texts)
        self.is_all_text = self.texts is cells
        self.shapes = _shapes(self.joined)
        #: The currencies that its header, its cells or their number formats name.
        self.currencies = (currencies(self.shapes) | {column.unit.currency}) - {""}
        #: The units of measure that its number formats name.
        self.format_uoms: set[str] = set()
        #: The unit of measure of the whole table, such as `kg`. `_resolve_uom` sets it.
        self.uom = ""
        if not self.is_all_text:
            shapes = _shapes("\0".join(cell.text for cell in cells if isinstance(cell, Formatted)))
            self.currencies |= currencies(shapes)
            words = {word for shape in shapes for word in split_unit(_without_number(shape))[1]}
            self.format_uoms = {QUANTITY_UNITS[word] for word in words & QUANTITY_UNITS.keys()}

    def first_implying(self, separator: str) -> int | None:
        """Return the position of the first cell that implies this decimal separator, if any does.

        With `EITHER`, it is the first cell that has two readings, as `1,500` has. Neither a
        sequence nor a cell that an earlier reading refused for its separator implies anything.
        """
        # 0.125 implies a point but has the shape of the ambiguous 1.125. So the shapes can only
        # narrow the search, and the cells themselves decide.
        shapes = {
            shape
            for shape in self.shapes
            if separator in (implied := decimal_marks(_SCIENTIFIC.sub("", shape)))
            or (EITHER in implied and (separator == EITHER or separator in normalise_text(shape)))
        }
        typed = (text for text in self.texts if not isinstance(text, Joined))
        for text in dict.fromkeys(typed if shapes else ()):
            implies = text.translate(DIGITS_TO_ONE) in shapes and separator in decimal_marks(text)
            if implies and _AGAINST not in text and not self._may_be_a_list(text):
                return self.cells.index(text)
        return None

    def _may_be_a_list(self, text: str) -> bool:
        """Whether a text such as `9,8` may be two entries, and so is no sign of a decimal comma.

        One such as `1,500` does not count, and is left to the table's separator.
        """
        takes_list = any(parameter.is_list for parameter in self.column.parameters)
        return takes_list and may_be_a_list(text) and "," in decimal_marks(text)

    def parse(self, separator: str | None, strict: bool) -> Cells:
        """Return a float for a plain number, NaN for a blank, and else text with decimal points.

        With `strict`, a cell written with the other separator becomes text that fails its row.
        """
        if not self.cells:
            return np.array([])
        plain = _PLAIN_SHAPES[separator or "."]
        entries = {entry for shape in self.shapes for entry in shape.split("|")}
        if self.is_all_text and all(map(plain.fullmatch, entries)):  # The usual, fast case.
            texts = self.joined.replace(",", ".").replace(" ", "").split("\0")
            if "|" in self.joined:
                return np.array([text or np.nan for text in texts], dtype=object)
            return np.array(_FLOATS.validate_python([text or "nan" for text in texts]))
        if separator == "." and not (
            strict or self.currencies or "," in normalise_text(self.joined)
        ):
            separator = None  # Each cell reads the same on its own, so none need be rewritten.
        read = {text: self._parse_text(text, separator, strict) for text in set(self.texts)}
        values = [read[c] if isinstance(c, str) else self.parse_stored(c) for c in self.cells]
        for at in (at for at, c in enumerate(self.cells if separator else ()) if type(c) is Joined):
            values[at] = self._parse_text(self.cells[at], None, strict=False)
        return np.array(values, dtype=object if str in map(type, values) else float)

    def _parse_text(self, text: str, separator: str | None, strict: bool) -> float | str:
        """Parse one cell that is text, as `parse` describes."""
        if not (text := normalise_text(text)):
            return np.nan
        if separator != "," and self._may_be_a_list(text):
            return text  # For its row to refuse.
        if separator and strict and _OTHER_SEPARATOR[separator] in decimal_marks(text):
            return f"{text} {_AGAINST} {separator})"
        with_point = with_decimal_point(text, separator) if separator else text
        parameters = self.column.parameters
        takes_money = not any(p.kind.days or p.kind.percent for p in parameters)
        if not any(p.is_list for p in parameters) and (takes_money or not currencies([text])):
            with suppress(ValueError):
                return parse_number(with_point)
        return with_point

    def parse_stored(self, cell: object) -> float | str:
        """Return a cell that is not text as a float, or as text with the unit that its format adds.

        A date or a boolean becomes text, which no model accepts.
        """
        if isinstance(cell, Formatted):
            is_plain = _restates_uom(_without_number(cell.text), self.uom)
            return float(cell) if is_plain else text_with_unit(cell)
        if isinstance(cell, list | tuple | np.ndarray):
            return "|".join(map(str, cell))
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
            return f"{cell} (a {type(cell).__name__} cell)"
        return float(str(cell))  # Through text, an integer too large for a float becomes infinite.


#: Takes a table's numeric columns and its row numbers. Returns the decimal separator, or None if
#: each cell is to be read on its own, and whether the user chose it.
FindSeparator = Callable[[Sequence[NumericColumn], Sequence[int]], tuple[str | None, bool]]


@dataclass(frozen=True)
class Numbers:
    """The parsed numeric columns of a table."""

    #: By header, each column as `NumericColumn.parse` gives it.
    parsed: Mapping[str, Cells]
    separator: str | None
    #: The headers of the parsed columns that show a currency.
    money_headers: set[str]


def parse_numbers(
    grid: Grid, headers: Headers, find_separator: FindSeparator, warn: Warn
) -> Numbers:
    """Parse the numeric columns with one decimal separator. Columns of floats stay as they are.

    Deferred columns are parsed too, because only the whole file can show their separator.
    """
    numeric = [column for column in headers.columns if column.is_numeric]
    deferred = [column for column in headers.deferred if column.is_numeric]
    # The cells of an overlong row may be in the wrong columns, so they are taken as blank.
    is_overlong = np.isin(grid.row_numbers, list(grid.faults))
    unparsed = [
        NumericColumn(column, np.where(is_overlong, "", grid.cells[column.header]).tolist())
        for column in [*numeric, *deferred]
        if grid.cells[column.header].dtype == object
    ]
    separator, strict = find_separator(unparsed, grid.row_numbers.tolist())
    named = {currency for each in unparsed for currency in each.currencies}
    if len(named) > 1:
        warn(f"it mixes currencies ({', '.join(sorted(named))}), and none is converted")
    _resolve_uom(unparsed, headers.columns, warn)
    warn_of_formats(unparsed, warn)
    parsed = {column.header: grid.cells[column.header] for column in numeric}
    for each in unparsed:
        # A deferred count that shows money keeps its text, for the later reading to question.
        if each.column in numeric or not (each.currencies and each.column.is_count):
            parsed[each.column.header] = each.parse(separator, strict)
    return Numbers(parsed, separator, {each.column.header for each in unparsed if each.currencies})


def _resolve_uom(numeric: Sequence[NumericColumn], columns: Sequence[Column], warn: Warn) -> None:
    """Set `uom` on every numeric column, if number formats name any unit of measure.

    It is the one that demand is counted in, or else the only one that is named. A cell whose
    format names another keeps it as text, and fails its row.
    """
    named = {uom for each in numeric for uom in each.format_uoms}
    of_demand = {column.uom for column in columns if column.name == "demand"} - {""}
    if not of_demand:
        of_demand = {
            u for each in numeric if each.column.name == "demand" for u in each.format_uoms
        }
    if not named or len(of_demand or named) > 1:
        return
    (uom,) = of_demand or named
    for each in numeric:
        each.uom = uom
        if each.format_uoms and not of_demand:
            warn(
                f"the number format in {each.column.header!r} counts by the {uom}, which "
                "demand is not said to; it is read as it is stored, so convert it unless every "
                f"quantity and unit cost is by the {uom}"
            )


def warn_of_formats(numeric: Sequence[NumericColumn], warn: Warn) -> None:
    """Warn of each number format whose own digits are not applied, such as `0.00"/100"`."""
    for each in (each for each in numeric if not each.is_all_text):
        examples = {c.unapplied: c for c in each.cells if isinstance(c, Formatted) and c.unapplied}
        for code, cell in examples.items():
            if isinstance(each.parse_stored(cell), float):  # Otherwise its row fails, and says why.
                warn(
                    f"the number format {code} in {each.column.header!r} is not applied, so {cell} "
                    "is read as it is stored; if the format stands for a scale, convert the column"
                )


def to_parameter_unit(parsed: Cells, column: Column) -> Cells:
    """Convert a parsed column to years, amounts per year and fractions.

    A cell that cannot be converted stays text, for its row to report.
    """
    if parsed.dtype != object:
        return np.asarray(column.unit.convert(parsed))
    forms = {(p.kind.days, p.kind.percent, p.kind.unit, p.is_list) for p in column.parameters}
    if len(forms) > 1:  # The column is a symbol that each row's model must read in its own way.
        return parsed
    ((days, percent, unit, is_list),) = forms
    if is_list and not any(column.unit):
        return parsed

    def number(text: str) -> float:
        return parse_number(text, days=days, percent=percent, unit=unit, given=column.unit)

    def convert(text: str) -> float | str:
        if is_list and may_be_a_list(text):
            return text
        try:
            return "|".join(repr(number(e)) for e in text.split("|")) if is_list else number(text)
        except ValueError:
            return text

    texts = {text: convert(text) for text in set(parsed) if isinstance(text, str)}
    values = [texts[c] if isinstance(c, str) else column.unit.convert(c) for c in parsed]
    return np.array(values, dtype=object if str in map(type, values) else float)


def text_with_unit(cell: Formatted) -> str:
    """Return a number with its format's unit, or text that fails if the format has own digits."""
    # Without its digit, "per 2 weeks" would pass for "per week".
    return with_format(cell, cell.unapplied) if cell.unapplied else cell.text


def _shapes(joined: str) -> set[str]:
    """Return the distinct shapes of texts that are joined by NUL."""
    return set(joined.translate(DIGITS_TO_ONE).split("\0"))


def _without_number(text: str) -> str:
    return _NUMERAL.sub(" ", text, count=1)


@lru_cache(maxsize=256)
def _restates_uom(format_unit: str, uom: str) -> bool:
    """Whether a format's unit names only a currency, plain units or the table's unit of measure."""
    unit, words = split_unit(format_unit)
    is_counted = all(word == "unit" or QUANTITY_UNITS.get(word) == uom for word in words)
    return is_counted and not any(unit._replace(currency=""))
