"""Units that stand beside a number: in another column, in a pack's wording or in a number format.

A column such as `Lead time unit` or `Demand period` gives each row's period. The period is
appended to the number, as in `14 days`, so that it is parsed like a unit that was typed there.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from jels.modelling.parameters import plain_name
from jels.modelling.units import QUANTITY_UNITS, Unit, currency_named, is_yearly, split_unit
from jels.sheets import names
from jels.sheets.cells import Cells, Displayed, Formatted, text_of
from jels.sheets.columns import IGNORE, Column, Warn, quoted_list
from jels.sheets.grid import Grid
from jels.sheets.numeric import text_with_unit

# The plain name of a column of units. The group is its subject: `lead_time` in `lead_time_unit`.
_UNIT_HEADER = re.compile(r"(?:(.+)(?<!per)_)?(?:units?|uom|u/m|unit_of_measure|per|period|basis)")
_CURRENCY_HEADER = re.compile("curr|ccy")
_PRICE = re.compile(r"price|pricing|cost")
# A price's basis of ten or more units. A price list's C and M are a hundred and a thousand.
_BULK = re.compile(r"(?:per |/)?(?:10+(?:\.0)?|1[,.]000|c|m|hundred|thousand)(?: ?(?:ea|pcs))?")
_PACK = re.compile(
    r"(?i)(\d+) ?(?:pk|ct|count|-?pack|(?:/|per )(?:cs|case|box|bx|pk|pack|carton|ctn))"
    r"|(?:case|box|pack|carton|cs|bx|pk)(?: of |/| )(\d+)|ea|each"
)


def spell_out_payment_terms(grid: Grid, columns: Sequence[Column], warn: Warn) -> Grid:
    """Write into the payment terms the words that their number formats add, as `"Net "0` does."""
    headers = [column.header for column in columns if column.name == "payment_terms"]
    terms = {header: _terms_as_text(grid.cells[header], header, warn) for header in headers}
    return replace(grid, cells=grid.cells | terms)


def _terms_as_text(cells: Cells, header: str, warn: Warn) -> Cells:
    """Spell out one column. A format with digits of its own, as `"2/10 net "0`, is not applied."""
    found, unapplied = cells.copy(), {}
    for at, cell in enumerate(cells):
        if isinstance(cell, Displayed):
            found[at] = cell = cell.number
        if not isinstance(cell, Formatted):
            continue
        if cell.unapplied and split_unit(cell.text)[0] in (Unit(), Unit(lasts="day")):
            found[at] = unapplied[cell.unapplied] = cell.stored
        else:
            found[at] = text_with_unit(cell)
    for code, stored in unapplied.items():
        warn(
            f"the number format {code} in {header!r} is not applied, so {stored} is read as net "
            f"{stored} days; if the terms are as displayed, type them as text"
        )
    return found


def apply_side_units(
    grid: Grid, columns: Sequence[Column], warn: Warn
) -> tuple[Grid, dict[str, str]]:
    """Add the periods from columns of units to their numbers, and reduce packs to numbers.

    Returns the new grid and `Table.period_columns`. A column of units or currencies that is not
    applied gets a warning if it seems to change what the numbers mean.
    """
    cells, period_columns = dict(grid.cells), {}
    numeric = [column for column in columns if column.is_numeric]
    if not numeric:
        return grid, {}
    for header, subject in _unit_columns(grid, columns).items():
        texts = sorted({text_of(cell) for cell in grid.cells[header]} - {""})
        owner = _column_named(subject, numeric)
        if owner and _needs_period(owner) and texts and all(map(_period, texts)):
            cells[owner.header] = _with_periods(grid.cells[owner.header], grid.cells[header], owner)
            period_columns[owner.header] = header
            warn(f"{owner.header!r} is read in the units that {header!r} gives")
        elif risk := _risk_if_unapplied(header, subject, texts, numeric):
            warn(f"the column {header!r} is only passed through, though {risk}")
    # If goods are counted in cases, `12/cs` is what a case holds, and no multiple of cases.
    if not any(column.uom for column in numeric):
        for header in (column.header for column in numeric if column.name == "pack_size"):
            if grid.cells[header].dtype == object:
                cells[header] = np.array(list(map(_pack_size, grid.cells[header])), dtype=object)
    return replace(grid, cells=cells), period_columns


def _unit_columns(grid: Grid, columns: Sequence[Column]) -> dict[str, str]:
    """Return, by header, the subject of each unread column of units or currencies.

    The subject of `Lead time unit` is `lead_time`, and that of `UOM` is empty. A column that the
    user has mapped to `ignore` is left out.
    """
    taken = {c.header for c in columns if c.name != IGNORE or c.source == "mapped"}
    subjects = {}
    for header in (header for header in grid.cells if header not in taken):
        if match := _UNIT_HEADER.fullmatch(plain_name(header)):
            subjects[header] = match[1] or ""
        elif _CURRENCY_HEADER.search(plain_name(header)):
            subjects[header] = ""
    return subjects


def _column_named(subject: str, numeric: Sequence[Column]) -> Column | None:
    """Return the numeric column that a subject refers to, by its parameter or by its header."""
    meant = {guess.name for guess in names.guesses(subject, names.targets_of([]))}
    return next(
        (c for c in numeric if c.name in meant or plain_name(names.stem(c.header)) == subject), None
    )


def _needs_period(column: Column) -> bool:
    """Whether it is a duration or a flow whose period neither its header nor the user gives."""
    is_timed = column.parameters[0].kind.days or is_yearly(column.parameters[0].unit)
    return is_timed and not (column.unit.per or column.unit.lasts)


def _period(text: str) -> str:
    """Return the period that a text such as `weeks` or `units/month` names, or else nothing."""
    unit, words = split_unit(text)
    return "" if set(words) - {"unit"} else unit.per or unit.lasts


def _lacks_period(cell: object) -> bool:
    """Whether a cell is a number with no period of its own, as `100 pcs` and `2%` are."""
    if not isinstance(cell, str | Number):
        return False
    text = cell.text if isinstance(cell, Formatted) else str(cell)
    unit, _ = split_unit(text)
    return any(map(str.isdigit, text)) and not (unit.per or unit.lasts)


def _with_periods(cells: Cells, units: Cells, column: Column) -> Cells:
    """Append each row's period to its number, as `14 days` or `100 /month`, unless it has one."""
    form = " {}s" if column.parameters[0].kind.days else " /{}"
    endings = {unit: form.format(_period(text_of(unit))) for unit in set(units) if text_of(unit)}

    def append(cell: Any, ending: str) -> object:
        cell = cell.number if isinstance(cell, Displayed) else cell
        if not ending or not _lacks_period(cell):
            return "" if cell != cell else cell
        if isinstance(cell, Formatted):
            return Formatted(cell.stored, cell.text + ending, cell.unapplied)
        return cell + ending if isinstance(cell, str) else Formatted(cell, f"{cell}{ending}")

    both = zip(cells.tolist(), units, strict=True)
    return np.array([append(cell, endings.get(unit, "")) for cell, unit in both], dtype=object)


def _risk_if_unapplied(
    header: str, subject: str, texts: Sequence[str], numeric: Sequence[Column]
) -> str:
    """Say how a column of units with these distinct texts could change the numbers, if it could."""

    def having(some: Sequence[str]) -> str:
        return f"it has {quoted_list(some, 4)}"

    currencies = sorted({currency_named(text) for text in texts} - {""})
    if len(currencies) > 1:
        return f"it mixes currencies ({', '.join(currencies)}); none is converted"
    is_of_price = plain_name(header) == "per" or bool(_PRICE.search(subject))
    bulk = [text for text in texts if _BULK.fullmatch(text.lower())]
    if is_of_price and bulk:
        return f"{having(bulk)}; each price is read as that of one unit, so divide any that is not"
    uoms = [text for text in texts if text.lower() in QUANTITY_UNITS]
    owner = _column_named(subject, numeric)
    if uoms and (is_of_price or (owner and owner.name != "demand")):
        return f"{having(uoms)}; convert any figure that is not counted as the demand is"
    periods = [text for text in texts if _period(text) not in ("", "year")]
    demand = next((c for c in numeric if c.name == "demand" and not c.unit.per), None)
    if periods and demand and not subject:
        return (
            f"{having(periods)}; if those are the periods of {demand.header!r}, which is read as "
            "per year, rename the column 'Demand period'"
        )
    return ""


def _pack_size(cell: object) -> object:
    """Reduce `12/cs` and `Box of 12` to `12`, and `each` to `1`. Any other cell is unchanged."""
    text = cell.number if isinstance(cell, Displayed) else cell
    text = text.text if isinstance(text, Formatted) and not text.unapplied else text
    found = _PACK.fullmatch(text.strip()) if isinstance(text, str) else None
    return (found[1] or found[2] or "1") if found else cell
