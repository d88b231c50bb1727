"""What a sheet says beside its figures: columns of units, and a second table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np

from jels.modelling.parameters import plain_name
from jels.modelling.units import MEASURES, currency_named, is_yearly, split_unit
from jels.sheets import names
from jels.sheets.cells import Cells, Displayed, Formatted, text_of
from jels.sheets.columns import IGNORE, Column, Warn, listed

_OF_UNITS = re.compile(r"(?:(.+)(?<!per)_)?(?:units?|uom|u/m|unit_of_measure|per|period|basis)")
_PRICE = re.compile(r"price|pricing|cost")
# A price list's C and M are a hundred and a thousand.
_MANY = re.compile(r"(?:per |/)?(?:10+(?:\.0)?|1[,.]000|c|m|hundred|thousand)(?: ?(?:ea|pcs))?")
_PACK = re.compile(
    r"(?i)(\d+) ?(?:pk|ct|count|-?pack|(?:/|per )(?:cs|case|box|bx|pk|pack|carton|ctn))"
    r"|(?:case|box|pack|carton|cs|bx|pk)(?: of |/| )(\d+)|ea|each"
)


def apply_unit_columns(
    cells: Mapping[str, Cells], columns: Sequence[Column], warn: Warn
) -> tuple[dict[str, Cells], dict[str, str]]:
    """The cells with the periods from a column such as `Lead time unit`, and packs as numbers.

    Also, by the header of each column that took periods, the header of the one that gave them.
    Any other column that seems to change what the figures mean gets a warning.
    """
    found, periods = dict(cells), {}
    read = [column for column in columns if column.is_numeric]
    settled = {c.header for c in columns if c.name != IGNORE or c.source == "mapped"}
    for header in (h for h in cells if h not in settled and read):
        name = plain_name(header)
        if not ((match := _OF_UNITS.fullmatch(name)) or re.search("curr|ccy", name)):
            continue
        texts = sorted({text_of(cell) for cell in cells[header]} - {""})
        subject = (match[1] or "") if match else ""
        owner = _owner(subject, read)
        if owner and _takes_period(owner) and texts and all(map(_period, texts)):
            found[owner.header] = _with_periods(cells[owner.header], cells[header], owner)
            periods[owner.header] = header
            warn(f"{owner.header!r} is read in the units that {header!r} gives")
        else:
            for cause in _unapplied(name, subject, owner, texts, read):
                warn(f"the column {header!r} is only passed through, though {cause}")
    is_by_unit = not any(column.uom for column in read)
    for column in read:
        if column.name == "pack_size" and is_by_unit and cells[column.header].dtype == object:
            found[column.header] = np.array(list(map(_pack, cells[column.header])), dtype=object)
    return found, periods


def _owner(subject: str, read: Sequence[Column]) -> Column | None:
    meant = {guess.name for guess in names.guesses(subject, names.targets_of([]))}
    return next(
        (c for c in read if c.name in meant or plain_name(names.stem(c.header)) == subject), None
    )


def _takes_period(column: Column) -> bool:
    """Whether it needs one, and neither its header nor the user has given it."""
    is_timed = column.parameters[0].kind.days or is_yearly(column.parameters[0].unit)
    return is_timed and not (column.unit.per or column.unit.lasts)


def _period(text: str) -> str:
    unit, words = split_unit(text)
    return "" if set(words) - {"unit"} else unit.per or unit.lasts


def _lacks_period(cell: object) -> bool:
    """Whether it is a figure with no period of its own, as `100 pcs` and `2%` are."""
    if not isinstance(cell, str | Number):
        return False
    text = cell.text if isinstance(cell, Formatted) else str(cell)
    own, _ = split_unit(text)
    return any(map(str.isdigit, text)) and not (own.per or own.lasts)


def _with_periods(cells: Cells, units: Cells, column: Column) -> Cells:
    form = " {}s" if column.parameters[0].kind.days else " /{}"
    endings = {unit: form.format(_period(text_of(unit))) for unit in set(units) if text_of(unit)}

    def joined(cell: Any, ending: str) -> object:
        cell = cell.number if isinstance(cell, Displayed) else cell
        if not ending or not _lacks_period(cell):
            return "" if cell != cell else cell
        if isinstance(cell, Formatted):
            return Formatted(cell.stored, cell.text + ending, cell.unapplied)
        return cell + ending if isinstance(cell, str) else Formatted(cell, f"{cell}{ending}")

    both = zip(cells.tolist(), units, strict=True)
    return np.array([joined(cell, endings.get(unit, "")) for cell, unit in both], dtype=object)


def _unapplied(
    name: str, subject: str, owner: Column | None, texts: Sequence[str], read: Sequence[Column]
) -> Iterator[str]:
    def having(some: Sequence[str]) -> str:
        return f"it has {listed(some, 4)}"

    currencies = sorted({currency_named(text) for text in texts} - {""})
    is_of_price = name == "per" or bool(_PRICE.search(subject))
    many = [text for text in texts if _MANY.fullmatch(text.lower())]
    measures = [text for text in texts if text.lower() in MEASURES]
    periods = [text for text in texts if _period(text) not in ("", "year")]
    demand = next((c for c in read if c.name == "demand" and not c.unit.per), None)
    if len(currencies) > 1:
        yield f"it mixes currencies ({', '.join(currencies)}); none is converted"
    elif is_of_price and many:
        yield f"{having(many)}; each price is read as that of one unit, so divide any that is not"
    elif measures and (is_of_price or (owner and owner.name != "demand")):
        yield f"{having(measures)}; convert any figure that is not counted as the demand is"
    elif periods and demand and not subject:
        yield (
            f"{having(periods)}; if those are the periods of {demand.header!r}, which is read as "
            "per year, rename the column 'Demand period'"
        )


def _pack(cell: object) -> object:
    """`12/cs` and `Box of 12` are 12."""
    text = cell.number if isinstance(cell, Displayed) else cell
    text = text.text if isinstance(text, Formatted) and not text.unapplied else text
    found = _PACK.fullmatch(text.strip()) if isinstance(text, str) else None
    return (found[1] or found[2] or "1") if found else cell


def break_table_at(cells: Mapping[str, Cells], columns: Sequence[Column]) -> int | None:
    """The position of a row that is the header of a table of price breaks."""
    own = [cells[c.header] for c in columns if c.is_numeric and cells[c.header].dtype == object]
    targets = names.targets_of([])

    def meaning(cell: object) -> str:
        is_words = isinstance(cell, str) and cell[:1].isalpha() and len(cell) < 40
        found = names.guesses(str(cell), targets, ("breaks",)) if is_words else []
        return found[0].name if found else ""

    for column in own:
        words = {cell for cell in column if isinstance(cell, str) and cell[:3].isalpha()}
        for word in sorted(words)[:50]:
            at = column.tolist().index(word)
            said = {meaning(other[at]) for other in cells.values()} - {""}
            if "break_quantities" in said and len(said) > 1:
                return int(at)
    return None
