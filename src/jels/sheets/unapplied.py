"""Warnings about unapplied columns: those that are passed through but could change the plan.

Such a column may be a parameter under a doubtful or misspelt name, or a term that no column can
give, such as a flat discount. Columns of units get their warnings in side_units.py.
"""

import re
from difflib import get_close_matches

from jels.modelling.parameters import plain_name
from jels.sheets import names
from jels.sheets.columns import Warn, column_option
from jels.sheets.headers import Headers, absent_targets
from jels.sheets.names import Guess, Targets
from jels.sheets.options import ColumnOptions

_BREAKS = "break_quantities"
# Terms that no option can map. Each has the nearest parameter, a pattern for its headers, and
# what the user can do.
_UNMAPPABLE = (
    (
        _BREAKS,
        r"(break|tier)\D*\d|\d.*(break|tier)"
        r"|(?=.*(price|cost)).*(\d ?\+|[@>≥]=? ?\d|\d-\d+ ?(pcs|units))",
        "price breaks are read from a table with one a row, given with --breaks",
    ),
    (
        _BREAKS,
        r"^(trade |supplier |vendor |volume )?disc(ount)?\b\W*(pct|percent|rate)?\W*$",
        "take a flat discount off the price, or give one that depends on quantity with --breaks",
    ),
    (
        "min_shipment",
        r"^mov$|\bmin(imum)?\b.*\b(order|po)\b.*\b(value|amount|spend)",
        "to apply a minimum in money, divide it by the price and give that as the MOQ",
    ),
)

#: How alike a header and a parameter's name must be, as difflib measures it, to suggest a
#: misspelling. A lower cutoff catches more slips, and warns of more of the user's own columns.
_MISSPELT_HEADER = 0.88


def warn_of_unapplied_columns(headers: Headers, options: ColumnOptions, warn: Warn) -> None:
    """Warn of each unmatched column that may give something that no other column does."""
    if not headers.describes_pairs:
        return
    targets = names.targets_of(headers.models)
    absent = absent_targets(headers.columns, headers.models)
    for header in headers.unmatched:
        if advice := _advice(header, absent, targets, has_breaks=options.breaks is not None):
            warn(f"the column {header!r} is only passed through{advice}")


def _advice(header: str, absent: Targets, targets: Targets, has_breaks: bool) -> str:
    """Return the rest of a column's warning, from its punctuation on, or nothing if it needs none.

    With `has_breaks`, the user has given a table of price breaks, so none is suggested.
    """
    found = names.guesses(header, targets, ("own", "names", "perhaps"))
    if found := [guess for guess in found if guess.name in absent]:
        return _advice_on_guesses(header, found, absent, targets)
    for name, pattern, advice in _UNMAPPABLE:
        is_relevant = name in (absent if name == _BREAKS else targets)
        if is_relevant and re.search(pattern, header.replace("_", " "), re.IGNORECASE):
            return "" if name == _BREAKS and has_breaks else f"; {advice}"
    # A result file keeps the results of an earlier run as `input_NAME`.
    if not header.startswith("input_") and (name := _misspelt_target(header, absent)):
        return f"; did you mean {name}? If so, give {column_option(header, name)}"
    return ""


def _advice_on_guesses(header: str, found: list[Guess], absent: Targets, targets: Targets) -> str:
    """Say why the first guess was rejected, or else offer the option for each guess."""
    first = found[0]
    if first.misfit or first.unknown_words:
        cause = first.misfit or f"has the unknown unit {first.unknown_words!r}"
        return f": it is not read as {first.name}, since it {cause}"
    meant = [guess.name for guess in found]
    if meant == ["wholesale_price"] and "price" in header.lower() and "retail_price" in absent:
        meant.append("retail_price")
    return "; " + "; ".join(_offer_option(header, name, targets) for name in meant)


def _offer_option(header: str, name: str, targets: Targets) -> str:
    """Describe a target, with its unit if the header states none, and the option that maps it."""
    meaning, unit = targets[name].meaning or name.replace("_", " "), targets[name].unit
    if name == "pack_size":
        meaning = "the pack, of which orders are multiples"
    stated = names.read_as(header, name, targets).unit
    unit = f" ({unit})" if unit and not (stated.per or stated.lasts or stated.share) else ""
    return f"if it is {meaning[0].lower()}{meaning[1:]}{unit}, give {column_option(header, name)}"


def _misspelt_target(header: str, absent: Targets) -> str:
    """Return the name that a header nearly is, or whose symbol it is in other letter case."""
    candidates = [name for name in absent if not name.startswith(names.TODAY)]
    close = get_close_matches(plain_name(header), candidates, n=1, cutoff=_MISSPELT_HEADER)
    if len(header) > 1:
        close += [name for name in candidates if absent[name].symbol.lower() == header.lower()]
    return close[0] if close else ""
