"""The numeric columns of a table: finding their decimal mark, and reading them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from jels.errors import InputError
from jels.modelling.notation import (
    EITHER,
    currencies,
    decimal_marks,
    parse_number,
    tidy,
    with_decimal_point,
)
from jels.modelling.parameters import may_be_a_list, shown
from jels.modelling.units import MEASURES, Unit, split_unit
from jels.sheets.cells import Cells, Displayed, Formatted, with_format
from jels.sheets.columns import Column, Warn

# As exact as float(), and three times as fast on long decimals.
_FLOATS = TypeAdapter(list[float])
_OTHER_MARK = {".": ",", ",": "."}
_DIGITS_ALIKE = str.maketrans("0123456789", "1" * 10)
# Programs write 2.5e-05 with a point in any locale, so it shows nothing of the other cells.
_SCIENTIFIC = re.compile("(?<![1.,])[1.,]+[eE][+-]?1+")
_NUMERAL = re.compile(r"-?[0-9][0-9.]*(?:e[+-]?[0-9]+)?")
_BARE_SHAPES = {mark: re.compile(rf" *(-?1+([{mark}]1+)?([eE][+-]?1+)? *)?") for mark in ".,"}


@dataclass
class NumericColumn:
    """One numeric column.

    A cell's shape is its text with every digit made a 1. A column of any length has few shapes,
    and they answer most questions about it.
    """

    column: Column
    cells: Sequence[Any]
    #: What the table counts goods in, such as kg, if its headers or formats say.
    uom: str = ""

    def __post_init__(self) -> None:
        if Displayed in set(map(type, self.cells)):
            self.cells = [c.number if isinstance(c, Displayed) else c for c in self.cells]
        self.texts = self.cells
        try:
            self.joined = "\0".join(self.texts)
        except TypeError:  # A workbook's numbers are not text.
            self.texts = [cell for cell in self.cells if isinstance(cell, str)]
            self.joined = "\0".join(self.texts)
        self.shapes = set(self.joined.translate(_DIGITS_ALIKE).split("\0"))
        self.currencies = currencies(self.shapes) | {self.column.unit.currency} - {""}
        #: The measures that its number formats name.
        self.format_uoms: set[str] = set()
        if self.texts is not self.cells:
            shown = "\0".join(cell.text for cell in self.cells if isinstance(cell, Formatted))
            shapes = set(shown.translate(_DIGITS_ALIKE).split("\0"))
            self.currencies |= currencies(shapes)
            words = {
                word for shape in shapes for word in split_unit(_NUMERAL.sub(" ", shape, 1))[1]
            }
            self.format_uoms = {MEASURES[word] for word in words & MEASURES.keys()}

    def first_implying(self, mark: str) -> int | None:
        """The position of the first cell that implies a decimal mark, or `EITHER`."""
        # 0.125 has the shape of 1.125, so a shape that allows either mark settles nothing.
        shapes = {
            shape
            for shape in self.shapes
            if mark in (marks := decimal_marks(_SCIENTIFIC.sub("", shape)))
            or (EITHER in marks and (mark == EITHER or mark in tidy(shape)))
        }
        for text in dict.fromkeys(self.texts if shapes else ()):
            shows = text.translate(_DIGITS_ALIKE) in shapes and mark in decimal_marks(text)
            if shows and not self._may_be_a_list(text):
                return self.cells.index(text)
        return None

    def _may_be_a_list(self, text: str) -> bool:
        """Thousands are left to the table's mark, but `9,8` must not set that mark itself."""
        takes_list = any(p.is_list for p in self.column.parameters)
        return takes_list and may_be_a_list(text) and "," in decimal_marks(text)

    def parse(self, mark: str | None, strict: bool) -> Cells:
        """Floats as they stand, NaN for a blank, and any other cell as text with decimal points.

        With `insist`, a cell written with the other mark is made unreadable.
        """
        if not self.cells:
            return np.array([])
        bare = _BARE_SHAPES[mark or "."]
        entries = {entry for shape in self.shapes for entry in shape.split("|")}
        if self.texts is self.cells and all(map(bare.fullmatch, entries)):
            texts = self.joined.replace(",", ".").replace(" ", "").split("\0")
            if "|" in self.joined:
                return np.array([text or np.nan for text in texts], dtype=object)
            return np.array(_FLOATS.validate_python([text or "nan" for text in texts]))
        if mark == "." and not self.currencies and "," not in tidy(self.joined):
            mark = mark if strict else None  # Nothing here needs settling.
        read = {text: self._read(text, mark, strict) for text in set(self.texts)}
        values = [read[c] if isinstance(c, str) else self.parse_stored(c) for c in self.cells]
        return np.array(values, dtype=object if str in map(type, values) else float)

    def _read(self, text: str, mark: str | None, strict: bool) -> float | str:
        if not (text := tidy(text)):
            return np.nan
        if mark != "," and self._may_be_a_list(text):
            return text  # For its row to refuse.
        if mark and strict and _OTHER_MARK[mark] in decimal_marks(text):
            return f"{text} (against --decimal {mark})"
        settled = with_decimal_point(text, mark) if mark else text
        parameters = self.column.parameters
        takes_money = not any(p.kind.days or p.kind.percent for p in parameters)
        if not any(p.is_list for p in parameters) and (takes_money or not currencies([text])):
            with suppress(ValueError):
                return parse_number(settled)
        return settled

    def parse_stored(self, cell: object) -> float | str:
        """A workbook's number as a float, or as text with the unit that its format adds.

        A date or a boolean becomes text, which no model reads.
        """
        if isinstance(cell, Formatted):
            is_bare = _restates_measure(_NUMERAL.sub(" ", cell.text, 1), self.uom)
            return float(cell) if is_bare else _with_unit(cell)
        if isinstance(cell, list | tuple | np.ndarray):
            return "|".join(map(str, cell))
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
            return f"{cell} (a {type(cell).__name__} cell)"
        return float(str(cell))  # Through text, an integer too large for a float becomes infinite.


def to_parameter_unit(parsed: Cells, column: Column) -> Cells:
    """The figures in the parameter's unit. What cannot be read is left for its row to report."""
    if parsed.dtype != object:
        return np.asarray(column.unit.standard(parsed))
    forms = {(p.kind.days, p.kind.percent, p.kind.unit, p.is_list) for p in column.parameters}
    days, percent, unit, is_list = forms.pop()
    if forms or (is_list and not any(column.unit)):
        return parsed

    def number(text: str) -> float:
        return parse_number(text, days=days, percent=percent, unit=unit, given=column.unit)

    def read(text: str) -> float | str:
        if is_list and may_be_a_list(text):
            return text
        try:
            return "|".join(repr(number(e)) for e in text.split("|")) if is_list else number(text)
        except ValueError:
            return text

    texts = {text: read(text) for text in set(parsed) if isinstance(text, str)}
    values = [texts[c] if isinstance(c, str) else column.unit.standard(c) for c in parsed]
    return np.array(values, dtype=object if str in map(type, values) else float)


def infer_separator(
    columns: Sequence[NumericColumn], row_numbers: Sequence[int], delimiter: str | None, warn: Warn
) -> str | None:
    """The decimal mark that the cells show, or None if each cell can be read on its own."""

    def example(mark: str, among: Sequence[NumericColumn] = columns) -> str | None:
        for column in among:
            if (at := column.first_implying(mark)) is not None:
                header = column.column.header
                return f"{shown(column.cells[at])} (row {row_numbers[at]}, column {header})"
        return None

    point, comma = example("."), example(",")
    if bool(point) != bool(comma):
        mark = "." if point else ","
        # A delimiter hints at the other mark, so this reading may come as a surprise.
        if delimiter == (";" if point else ",") and (doubt := example(EITHER)):
            warn(
                f"{doubt} is read with {mark!r} as the decimal mark, like {point or comma}; "
                "if that is wrong, give --decimal"
            )
        return mark
    context = "nothing else in the table shows which it is"
    if point:
        context = f"the table has both a decimal point, in {point}, and a comma, in {comma}"
    elif delimiter == ",":
        # Here a point is a decimal point, so only a comma raises a doubt.
        columns = [column for column in columns if "," in tidy(column.joined)]
    if doubt := example(EITHER, columns):
        raise InputError(
            f"{doubt} is ambiguous: its mark may separate thousands or decimals, and {context}; "
            "give --decimal . if 1,500 means 1500, or --decimal , if 1.500 does"
        )
    if point:
        warn(f"{context}; each is read as a decimal mark")
    return None


def warn_of_currencies(columns: Sequence[NumericColumn], warn: Warn) -> None:
    named = {currency for column in columns for currency in column.currencies}
    if len(named) > 1:
        warn(f"it mixes currencies ({', '.join(sorted(named))}), and none is converted")


def resolve_uom(figures: Sequence[NumericColumn], columns: Sequence[Column], warn: Warn) -> None:
    """Take the measure that demand is counted in, or else the only one that any format names."""
    named = {uom for each in figures for uom in each.format_uoms}
    of_demand = {column.uom for column in columns if column.name == "demand"} - {""}
    of_demand = of_demand or {
        m for f in figures if f.column.name == "demand" for m in f.format_uoms
    }
    if not named or len(of_demand or named) > 1:
        return
    (uom,) = of_demand or named
    for each in figures:
        each.uom = uom
        if each.format_uoms and not of_demand:
            warn(
                f"the number format in {each.column.header!r} counts by the {uom}, which "
                "demand is not said to; it is read as it is stored, so convert it unless every "
                f"quantity and unit cost is by the {uom}"
            )


def warn_of_formats(columns: Sequence[NumericColumn], warn: Warn) -> None:
    for each in (each for each in columns if each.texts is not each.cells):
        odd = {c.unapplied: c for c in each.cells if isinstance(c, Formatted) and c.unapplied}
        for code, cell in odd.items():
            if isinstance(each.parse_stored(cell), float):  # Otherwise its row fails, and says why.
                warn(
                    f"the number format {code} in {each.column.header!r} is not applied, so {cell} "
                    "is read as it is stored; if the format stands for a scale, convert the column"
                )


def terms_as_text(cells: Cells, header: str, warn: Warn) -> Cells:
    """A column of payment terms, with the words that its formats add, as in `"Net "0`."""
    found, unapplied = cells.copy(), {}
    for at, cell in enumerate(cells):
        if isinstance(cell, Displayed):
            found[at] = cell = cell.number
        if not isinstance(cell, Formatted):
            continue
        if cell.unapplied and split_unit(cell.text)[0] in (Unit(), Unit(lasts="day")):
            found[at] = unapplied[cell.unapplied] = cell.stored
        else:
            found[at] = _with_unit(cell)
    for code, stored in unapplied.items():
        warn(
            f"the number format {code} in {header!r} is not applied, so {stored} is read as net "
            f"{stored} days; if the terms are as displayed, type them as text"
        )
    return found


def _with_unit(cell: Formatted) -> str:
    # Without its figure, "per 2 weeks" would pass for "per week".
    return with_format(cell, cell.unapplied) if cell.unapplied else cell.text


@lru_cache(maxsize=256)
def _restates_measure(shown_unit: str, uom: str) -> bool:
    """Whether a format's unit says no more than what the table counts goods in."""
    unit, words = split_unit(shown_unit)
    is_counted = all(word == "unit" or MEASURES.get(word) == uom for word in words)
    return is_counted and not any(unit._replace(currency=""))
