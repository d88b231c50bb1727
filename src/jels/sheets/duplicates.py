"""Choosing between several columns that give the same parameter or label."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from jels.errors import InputError
from jels.modelling.parameter_lookup import field_named
from jels.modelling.parameters import plain_name
from jels.sheets import names
from jels.sheets.columns import IGNORE, Column, Warn, column_letter, column_option, quoted_list
from jels.sheets.names import Models


def resolve_duplicates(
    columns: Sequence[Column],
    models: Models,
    keep: str | None,
    places: Mapping[str, int],
    warn: Warn,
) -> list[Column]:
    """Return the columns, with all but one of each group of duplicates set to `IGNORE`.

    The column of the highest `_priority` wins. In a tie `keep` decides, which is "first" or
    "last"; without it a tie raises InputError.
    """
    faults, losers = [], set()
    for name, group in _duplicate_groups(columns, models):
        best = [column for column in group if _priority(column) == max(map(_priority, group))]
        lost = [c for c in group if c is not best[-1 if keep == "last" else 0]]
        letters = " and ".join(f"{column_letter(places[c.header])} ({c.header!r})" for c in best)
        fault = f"{name} is given more than once, in columns {letters}"
        # A symbol may mean something else to another model in the table, which still needs it.
        others = {field_named(m, c.header) for c in lost if c.source == "exact" for m in models}
        if others - {None, name}:
            faults.append(f"{fault}; use names, not symbols, in a table of several models")
        elif len(best) > 1 and keep is None:
            faults.append(f"{fault}; {_tie_advice(best)}")
        elif len(best) == 1:
            unused = quoted_list([column.header for column in lost])
            warn(f"{name} is read from {best[0].header!r}, so {unused} is only passed through")
        losers |= {column.header for column in lost}
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return [Column(c.header, IGNORE, c.source) if c.header in losers else c for c in columns]


def _duplicate_groups(
    columns: Sequence[Column], models: Models
) -> Iterator[tuple[str, list[Column]]]:
    """Yield each name that several columns give, with those columns."""
    groups: dict[tuple[object, str], list[Column]] = defaultdict(list)
    for column in (column for column in columns if column.name != IGNORE):
        key = names.without_letter(column.key)
        if not column.is_parameter:
            groups[None, column.name].append(column)
        for model in models or names.known_models():
            if name := field_named(model, key):
                # Until the model is known, a symbol duplicates only the same symbol.
                groups[model, name if models or plain_name(key) == name else key].append(column)
    # A group that several models share is reported once.
    distinct = {(name, *(c.header for c in group)): group for (_, name), group in groups.items()}
    return ((key[0], group) for key, group in distinct.items() if len(group) > 1)


def _priority(column: Column) -> int:
    """Rank a duplicate: a mapped column, then an exact name, then annual demand, then the rest."""
    if column.source == "mapped":
        return 3
    # To a buyer, a "Wholesale price" may be what the goods are sold for.
    if column.source == "exact" and (column.name != "wholesale_price" or " " not in column.header):
        return 2
    return 1 if column.name == "demand" and column.unit.per == "year" else 0


def _tie_advice(tied: Sequence[Column]) -> str:
    """Tell the user how to choose between columns of equal priority."""
    if all(column.source == "exact" for column in tied):
        return "delete one, or choose with --duplicates first or last"
    choices = " or ".join(column_option(column.header, column.name) for column in tied)
    if tied[0].name != "wholesale_price":
        return f"say which counts, with {choices}"
    return (
        f"say which is paid to the supplier, with {choices}; a price that customers pay is "
        f"{column_option('HEADER', 'retail_price')}"
    )
